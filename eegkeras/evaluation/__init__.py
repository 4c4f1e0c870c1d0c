"""Scores on data that the model never saw."""

from eegkeras.evaluation._evaluate import evaluate
from eegkeras.evaluation._result import Result
from eegkeras.evaluation._search import Tuning, tune

__all__ = ["Result", "Tuning", "evaluate", "tune"]
