"""What other packages of eegkeras may use of `training`. It is no public interface."""

from eegkeras.training._callbacks import EarlyStopping, ExportSavedModel
from eegkeras.training._devices import device_report
from eegkeras.training._families.adaptation import mapped_values
from eegkeras.training._families.band_power import rank_inputs
from eegkeras.training._fine_tuning import entry_of
from eegkeras.training._front_end import Extractor
from eegkeras.training._network_trainer import History, Trained, TrainingJob
from eegkeras.training._train import as_stored, check_adapts, provenance, warn_of_missing_classes
from eegkeras.training._trainer import Trainer, trainer_for
from eegkeras.training._unused import (
    check_augments,
    unused_by,
    unused_without_networks,
    warn_of_unused,
)

__all__ = [
    "EarlyStopping",
    "ExportSavedModel",
    "Extractor",
    "History",
    "Trained",
    "Trainer",
    "TrainingJob",
    "as_stored",
    "check_adapts",
    "check_augments",
    "device_report",
    "entry_of",
    "mapped_values",
    "provenance",
    "rank_inputs",
    "trainer_for",
    "unused_by",
    "unused_without_networks",
    "warn_of_missing_classes",
    "warn_of_unused",
]
