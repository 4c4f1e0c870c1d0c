"""What other packages of eegkeras may use of `datasets`. It is no public interface."""

from eegkeras.datasets._alignment_check import (
    alignment_removes_labels,
    warn_if_alignment_removes_labels,
)
from eegkeras.datasets._arrays import checked_trials
from eegkeras.datasets._in_memory import mne_sources
from eegkeras.datasets._loading import is_at_hand, is_from_files, load_again, sources_for
from eegkeras.datasets._memory import IN_MEMORY_BYTES
from eegkeras.datasets._recording_order import rows_by_recording
from eegkeras.datasets._splitting.holdout import joined
from eegkeras.datasets._splitting.inner_folds import inner_folds
from eegkeras.datasets._splitting.people import plain_id
from eegkeras.datasets._splitting.protocols import (
    FINE_TUNE,
    Fold,
    default_protocol,
    make_folds,
    make_tuning_folds,
    split_off_validation,
    split_once,
)
from eegkeras.datasets._studies.reaction_times import (
    AVERAGING_SECONDS,
    LONGEST_SECONDS,
    SHORTEST_SECONDS,
)

__all__ = [
    "AVERAGING_SECONDS",
    "FINE_TUNE",
    "IN_MEMORY_BYTES",
    "LONGEST_SECONDS",
    "SHORTEST_SECONDS",
    "Fold",
    "alignment_removes_labels",
    "checked_trials",
    "default_protocol",
    "inner_folds",
    "is_at_hand",
    "is_from_files",
    "joined",
    "load_again",
    "make_folds",
    "make_tuning_folds",
    "mne_sources",
    "plain_id",
    "rows_by_recording",
    "sources_for",
    "split_off_validation",
    "split_once",
    "warn_if_alignment_removes_labels",
]
