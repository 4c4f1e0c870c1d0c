"""Publishing predictions as an LSL stream."""

import hashlib
import math
import time
from collections.abc import Sequence

import numpy as np
import pandas as pd

from eegkeras.live._inlet import liblsl
from eegkeras.preprocessing._internal import (
    ACROSS_BOUNDARY,
    ALL_FAULTY,
    NOT_FINITE,
    OUTSIDE,
    OVER_THRESHOLD,
    SOME_FAULTY,
    TOO_LATE,
)
from eegkeras.serving._internal import GAP, OUT_OF_RANGE

STOPPED = "the source has stopped"
# The channel `reason` holds a place in this list. Clients rely on it, so only add to its end.
REASONS = (
    "",
    "another fault",
    STOPPED,
    GAP,
    NOT_FINITE,
    ALL_FAULTY,
    SOME_FAULTY,
    OVER_THRESHOLD,
    OUT_OF_RANGE,
    OUTSIDE,
    ACROSS_BOUNDARY,
    TOO_LATE,
)
_CODES = {reason: code for code, reason in enumerate(REASONS)}
_SECONDS_TO_SEND = 0.2


class Outlet:
    """A sample for each row of a `Stream`, and a channel for each column.

    Args:
        name: Of the stream to publish.
        columns: Those of the rows.
        classes: The names that `prediction` is a place in; None if it is a number.
    """

    def __init__(self, name: str, columns: Sequence[str], classes: Sequence[str] | None) -> None:
        self.labels = [column for column in columns if column != "onset"] + ["since_onset"]
        self._places = {name: place for place, name in enumerate(classes or ())}
        lsl = liblsl()
        # Clients reconnect by this id, which they must not do to a model with other channels.
        digest = hashlib.sha256(repr((name, self.labels)).encode()).hexdigest()[:12]
        info = lsl.StreamInfo(
            name, "Predictions", len(self.labels), 0.0, "float64", f"eegkeras-{digest}"
        )
        info.set_channel_names(self.labels)
        info.set_channel_types("misc")
        info.set_channel_units("none")
        for parent, child, values in (
            ("classes", "class", classes or ()),
            ("reasons", "reason", REASONS),
        ):
            element = info.desc.append_child(parent)
            for value in values:
                element.append_child_value(child, value)
        self._outlet = lsl.StreamOutlet(info)

    def publish(self, rows: pd.DataFrame, stamps: np.ndarray) -> None:
        for values, stamp in zip(rows.to_numpy(object), stamps.tolist(), strict=True):
            row = dict(zip(rows.columns, values, strict=True))
            row["since_onset"] = stamp - row["onset"]
            row["reason"] = _CODES.get(row["reason"], _CODES["another fault"])
            if self._places:
                row["prediction"] = self._places.get(row["prediction"], math.nan)
            sample = [math.nan if row[label] is pd.NA else row[label] for label in self.labels]
            self._outlet.push_sample(np.array(sample, float), stamp)

    def close(self) -> None:
        if self._outlet.has_consumers:
            time.sleep(_SECONDS_TO_SEND)  # liblsl drops what it hasn't sent
        del self._outlet  # mne-lsl closes an outlet as it is deleted
