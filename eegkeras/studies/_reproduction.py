"""What `reproduce` found."""

import dataclasses
import textwrap
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

import pandas as pd

from eegkeras import _display
from eegkeras._storage import EVALUATION_FILES, REPORT, OutputFiles, PathLike, staged, write_csv

if TYPE_CHECKING:
    from eegkeras.evaluation import Result


def files_of(protocols: Iterable[str]) -> OutputFiles:
    """What `Reproduction.save` writes for evaluations with these protocols.

    Earlier evaluations in any subfolder are outdated, since they would pass for this study's.
    """
    layout = OutputFiles(
        files=("comparison.csv", "summary.txt"), outdates=EVALUATION_FILES.within("*").files
    )
    for protocol in protocols:
        layout += EVALUATION_FILES.within(protocol)
    return layout


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Reproduction:
    """The outcome of `reproduce`. Printing it gives all of this.

    Attributes:
        study: The study's name.
        paper: The title of the publication that the study follows.
        verdict: What data the study ran on, and whether our scores can be compared with the
            paper's.
        table: A row for each of the paper's figures, with `paper`, `ours` and `chance`.
        departures: How the run differed from the paper's.
        results: The evaluations, by the paper's table.
    """

    study: str
    paper: str
    verdict: str
    table: pd.DataFrame
    departures: list[str]
    results: Mapping[str, "Result"]

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write `comparison.csv`, `summary.txt`, and each evaluation's files under its protocol.

        Args:
            path: A new or empty folder.
            overwrite: Replace an earlier reproduction there. Other files stay.

        Raises:
            StorageError: The folder is not empty and `overwrite` is False, or it can't be written.
        """
        from eegkeras.explain import write_report

        writes = files_of(result.protocol for result in self.results.values())
        with staged(path, overwrite=overwrite, writes=writes) as folder:
            write_csv(self.table, folder / "comparison.csv")
            (folder / "summary.txt").write_text(f"{self}\n", encoding="utf-8")
            for result in self.results.values():
                result.save(folder / result.protocol)
                write_report(result, folder / result.protocol / REPORT)

    @property
    def _title(self) -> str:
        return f'{self.study}, from "{self.paper}"'

    @property
    def _verdicts_on_scores(self) -> list[str]:
        return [
            f"{table}. {line}"
            for table, result in self.results.items()
            for line in result.verdict.splitlines()
        ]

    def _repr_html_(self) -> str:
        return _display.card(
            self._title,
            facts={"data": self.verdict},
            tables=[self.table],
            notes=self.departures,
            opening=self._verdicts_on_scores,
        )

    def __repr__(self) -> str:
        table = self.table.to_string(index=False, float_format="{:.3f}".format, na_rep="-")
        notes = dict.fromkeys(note for result in self.results.values() for note in result.notes)
        lines = [self._title, _wrapped(self.verdict)]
        lines += [_wrapped(verdict) for verdict in self._verdicts_on_scores]
        lines += ["", table, "", "Departures from the paper:"]
        lines += [_wrapped(departure, prefix="- ") for departure in self.departures]
        lines += [_wrapped(note, prefix="Note: ") for note in notes]
        return "\n".join(lines)


def _wrapped(text: str, prefix: str = "") -> str:
    indent = " " * len(prefix)
    return textwrap.fill(text, width=100, initial_indent=prefix, subsequent_indent=indent)
