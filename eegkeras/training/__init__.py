"""Training. The callbacks are in `eegkeras.callbacks`."""

from eegkeras.training._family_tools.pruning import prune
from eegkeras.training._family_tools.selection import Selection, select_samples
from eegkeras.training._fine_tuning import fine_tune
from eegkeras.training._train import train

__all__ = ["Selection", "fine_tune", "prune", "select_samples", "train"]
