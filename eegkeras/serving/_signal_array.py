"""What an array of `(channels, times)` stands for: one prepared window, or a raw recording."""

from collections.abc import Mapping
from typing import Any

import mne
import numpy as np

from eegkeras._messages import counted, listing, warn
from eegkeras.datasets import Spec
from eegkeras.errors import DataError
from eegkeras.preprocessing import Recipe
from eegkeras.preprocessing._internal import parsing, raw_channels


def as_source(
    array: np.ndarray, spec: Spec, recipe: Recipe, options: Mapping[str, Any]
) -> tuple[Any, dict[str, Any]]:
    """The array as a batch of one window or as an MNE Raw, and the options that go with that.

    `options` are those that `Decoder.predict` was given. A rate among them marks raw signal.
    """
    if "sfreq" not in options or spec.kind != "signal":
        if array.shape != spec.shape:
            raise DataError(
                f"One window of this model has the shape {spec.shape}, as (channels, times); got "
                f"{array.shape}. If this is a continuous recording, give its rate with sfreq=."
            )
        return array[None], dict(options)

    remaining = {"units": "uV", **options}
    names = remaining.pop("channel_names", None)
    if names is None:
        names = raw_channels(spec.ch_names, recipe)[0]
    names = parsing.names("channel_names", names)
    _check_rows(array, names)
    if recipe.events and not (recipe.stride or "stride" in options or "events" in options):
        warn(
            "The model's windows lie at events, and an array has none, so windows tile it. To "
            "predict at events, pass an MNE Raw with annotations. To tile it, give stride=."
        )
        remaining["stride"] = spec.duration
    sfreq = parsing.positive("sfreq", options["sfreq"])
    info = mne.create_info(list(names), sfreq, "eeg", verbose="error")
    return mne.io.RawArray(array.astype(float), info, verbose="error"), remaining


def _check_rows(array: np.ndarray, names: tuple[str, ...]) -> None:
    if array.dtype.kind not in "iuf":
        raise DataError(f"A signal must hold real numbers; got an array of {array.dtype}.")
    if len(array) == len(names):
        return
    if array.shape[1] == len(names):
        remedy = "Its axes look swapped: pass its transpose."
    else:
        remedy = "Name each of its rows with channel_names=."
    raise DataError(
        f"The array has the shape {array.shape}, as (channels, times), and should have "
        f"{counted(len(names), 'row')}: {listing(names)}. {remedy}"
    )
