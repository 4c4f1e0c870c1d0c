"""What other packages of eegkeras may use of `preprocessing`. It is no public interface."""

from eegkeras.preprocessing import _parsing as parsing
from eegkeras.preprocessing._alignment import (
    ALIGNED_UV,
    RIDGE,
    alignment_matrix,
    covariance_behind,
    inverse_root,
)
from eegkeras.preprocessing._help import takes_recipe_settings
from eegkeras.preprocessing._labels import (
    NO_LABEL,
    class_name,
    class_of_path,
    declared_classes,
    is_regression,
    sorted_classes,
)
from eegkeras.preprocessing._live import TOO_LATE, Due, LiveWindows
from eegkeras.preprocessing._montage import channel_positions, raw_channels, spelled_as_in
from eegkeras.preprocessing._parsing import codes_of, quoting_advice
from eegkeras.preprocessing._placement import ACROSS_BOUNDARY, OUTSIDE, chosen_events, tile_step
from eegkeras.preprocessing._quality import (
    ALL_FAULTY,
    NOT_FINITE,
    SOME_FAULTY,
    all_and_some,
    channel_counts,
    faults_of_windows,
    flat_or_railed,
    is_usual_reference,
    may_be_reference,
    recorded_reference,
)
from eegkeras.preprocessing._recipe import LABEL_RULES, as_recipe, read_options, without_labels
from eegkeras.preprocessing._signal_path import SignalPath, samples_in, signal_path
from eegkeras.preprocessing._windows import (
    OVER_THRESHOLD,
    Windows,
    labelled_windows,
    path_for,
    resolve,
    unlabelled_windows,
)

__all__ = [
    "ACROSS_BOUNDARY",
    "ALIGNED_UV",
    "ALL_FAULTY",
    "LABEL_RULES",
    "NOT_FINITE",
    "NO_LABEL",
    "OUTSIDE",
    "OVER_THRESHOLD",
    "RIDGE",
    "SOME_FAULTY",
    "TOO_LATE",
    "Due",
    "LiveWindows",
    "SignalPath",
    "Windows",
    "alignment_matrix",
    "all_and_some",
    "as_recipe",
    "channel_counts",
    "channel_positions",
    "chosen_events",
    "class_name",
    "class_of_path",
    "codes_of",
    "covariance_behind",
    "declared_classes",
    "faults_of_windows",
    "flat_or_railed",
    "inverse_root",
    "is_regression",
    "is_usual_reference",
    "labelled_windows",
    "may_be_reference",
    "parsing",
    "path_for",
    "quoting_advice",
    "raw_channels",
    "read_options",
    "recorded_reference",
    "resolve",
    "samples_in",
    "signal_path",
    "sorted_classes",
    "spelled_as_in",
    "takes_recipe_settings",
    "tile_step",
    "unlabelled_windows",
    "without_labels",
]
