"""What other packages of eegkeras may use of `serving`. It is no public interface."""

from eegkeras.serving._amplitude_range import amplitudes
from eegkeras.serving._chunks import GAP
from eegkeras.serving._flags import OUT_OF_RANGE
from eegkeras.serving._inference import carried_through, output_table, outputs_in, predict_dataset
from eegkeras.serving._prediction import (
    check_prepared_alike,
    recipe_for_labelled_data,
    recipe_for_new_data,
)
from eegkeras.serving._raw_input import RawInput, recipe_of_model
from eegkeras.serving._run_folder import read_description, versions
from eegkeras.serving._seen import Seen
from eegkeras.serving._sensitivity import (
    USUAL_WINDOW_COUNT,
    band_masks,
    effects_of_parts,
    random_windows,
    times_of,
    unbounded_outputs,
)

__all__ = [
    "GAP",
    "OUT_OF_RANGE",
    "USUAL_WINDOW_COUNT",
    "RawInput",
    "Seen",
    "amplitudes",
    "band_masks",
    "carried_through",
    "check_prepared_alike",
    "effects_of_parts",
    "output_table",
    "outputs_in",
    "predict_dataset",
    "random_windows",
    "read_description",
    "recipe_for_labelled_data",
    "recipe_for_new_data",
    "recipe_of_model",
    "times_of",
    "unbounded_outputs",
    "versions",
]
