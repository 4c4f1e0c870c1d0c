"""What other packages of eegkeras may use of `evaluation`. It is no public interface."""

from eegkeras.evaluation._learner import Outcome, examples_to_score, network_outputs
from eegkeras.evaluation._result import FINE_TUNED, TRAINED
from eegkeras.evaluation._scoreboard import Scoreboard
from eegkeras.evaluation._scores.caveats import notes_on

__all__ = [
    "FINE_TUNED",
    "TRAINED",
    "Outcome",
    "Scoreboard",
    "examples_to_score",
    "network_outputs",
    "notes_on",
]
