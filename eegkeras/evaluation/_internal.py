"""What other packages of eegkeras may use of `evaluation`. It is no public interface."""

from eegkeras.evaluation._classical import FittedBaseline, fit_baseline
from eegkeras.evaluation._learner import Outcome, examples_to_score, network_outputs
from eegkeras.evaluation._new_data import recipe_for_scoring, score
from eegkeras.evaluation._result import FINE_TUNED, TRAINED
from eegkeras.evaluation._scoreboard import Scoreboard
from eegkeras.evaluation._scores.caveats import notes_on
from eegkeras.evaluation._scores.pooling import NEW_DATA
from eegkeras.evaluation._scores.verdict import NO_TEST_DATA

__all__ = [
    "FINE_TUNED",
    "NEW_DATA",
    "NO_TEST_DATA",
    "TRAINED",
    "FittedBaseline",
    "Outcome",
    "Scoreboard",
    "examples_to_score",
    "fit_baseline",
    "network_outputs",
    "notes_on",
    "recipe_for_scoring",
    "score",
]
