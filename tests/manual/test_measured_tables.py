"""The manual's measured tables are those of the committed result files."""

import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
pytestmark = pytest.mark.slow


def check(*pages):
    command = [sys.executable, ROOT / "benchmarks/tables/write.py", "--check", *pages]
    return subprocess.run(command, capture_output=True, text=True)


def test_every_table_equals_its_result_file():
    done = check()
    assert done.returncode == 0, done.stderr


def test_a_changed_figure_is_found(tmp_path):
    page = tmp_path / "auto.md"
    text = (ROOT / "docs/auto.md").read_text(encoding="utf-8")
    page.write_text(text.replace("| `ssvep` | 0.", "| `ssvep` | 0.9"), encoding="utf-8")
    assert "differs from its result file" in check(page).stderr
