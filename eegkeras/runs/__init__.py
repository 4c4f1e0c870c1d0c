"""Run folders, as `eegkeras train` writes them: a tested model, its export and its report."""

from eegkeras.runs._running import Run, repeat, resume, start

__all__ = ["Run", "repeat", "resume", "start"]
