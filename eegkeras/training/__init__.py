"""Training. The callbacks are in `eegkeras.callbacks`."""

from eegkeras.training._families.adaptation import Selection, select_samples
from eegkeras.training._families.band_power import prune
from eegkeras.training._fine_tuning import fine_tune
from eegkeras.training._train import train

__all__ = ["Selection", "fine_tune", "prune", "select_samples", "train"]
