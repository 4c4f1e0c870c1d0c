"""Write the manual's tables and pictures from the files in `benchmarks/results`.

    make tables

A table stands between the lines `<!-- table: NAME -->` and `<!-- end of table -->`.
"""

import argparse
import re
import sys
from pathlib import Path

import accuracy_tables
import check_tables
import live_tables
import paper_tables
import plots
import speed_tables

ROOT = Path(__file__).parents[2]
TABLES = {
    **accuracy_tables.TABLES,
    **live_tables.TABLES,
    **check_tables.TABLES,
    **paper_tables.TABLES,
    **speed_tables.TABLES,
}
_TABLE = re.compile(r"(<!-- table: (.+?) -->\n).*?(<!-- end of table -->)", re.DOTALL)


def with_current_tables(page: str) -> str:
    return _TABLE.sub(lambda found: f"{found[1]}\n{TABLES[found[2]]()}\n\n{found[3]}", page)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--check", action="store_true", help="only fail if a table is out of date")
    parser.add_argument("pages", nargs="*", type=Path, help="by default the README and the manual")
    arguments = parser.parse_args()
    for path in arguments.pages or [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]:
        page = path.read_text(encoding="utf-8")
        if (current := with_current_tables(page)) == page:
            continue
        if arguments.check:
            sys.exit(f"A table in {path} differs from its result file. Run: make tables")
        path.write_text(current, encoding="utf-8")
    if not arguments.check:
        for name, plot in plots.PLOTS.items():
            plot().savefig(ROOT / "docs" / name, dpi=110)


if __name__ == "__main__":
    main()
