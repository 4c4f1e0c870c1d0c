"""What one example looks like."""

import dataclasses
import json
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np

from eegkeras._messages import check_count
from eegkeras.errors import DataError
from eegkeras.recordings._internal import positions_of

Task = Literal["classification", "regression"]
InputKind = Literal["signal", "band-power"]


def has_label(labels: np.ndarray) -> np.ndarray:
    """The mask of the labels that are present. An absent one is -1, or NaN among numbers."""
    return ~np.isnan(labels) if labels.dtype.kind == "f" else labels >= 0


@dataclasses.dataclass(frozen=True)
class Spec:
    """Describes an example: `eeg` of shape `(channels, times)`, and its label.

    Attributes:
        ch_names: The channels, in order.
        sfreq: The sampling rate in Hz.
        n_times: Samples in a window.
        classes: Class names in the order of their ids; None if there are no classes.
        regression: Whether the label is a number.
        positions: `(x, y, z)` head coordinates in metres for each channel, or None for one of
            unknown place. By default the standard positions of the names.
        tmin: Seconds from an example's `onset` to its first sample.
        bands: Band names, if the values are band powers and not microvolts. The last axis then
            runs through the bands of the first frame, then those of the second, and so on.
        source_sfreq: The rate of the first recording, which exports and streams take by default.

    Raises:
        DataError: `n_times` or `sfreq` is not above 0, both `classes` and `regression` are given,
            or `positions` and `ch_names` differ in length.

    Examples:
        >>> Spec(["C3", "Cz", "C4"], sfreq=128, n_times=256, classes=["left", "right"]).shape
        (3, 256)
    """

    ch_names: Sequence[str]
    sfreq: float
    n_times: int
    classes: Sequence[str] | None = None
    regression: bool = False
    positions: Sequence[Sequence[float] | None] = dataclasses.field(default=(), repr=False)
    tmin: float = 0.0
    bands: Sequence[str] | None = None
    source_sfreq: float | None = dataclasses.field(default=None, compare=False, repr=False)

    def __post_init__(self) -> None:
        check_count("n_times", self.n_times, DataError)
        if not 0 < self.sfreq < np.inf:
            raise DataError(f"sfreq must be above 0; got {self.sfreq!r}.")
        if self.classes is not None and self.regression:
            raise DataError("A Spec has classes or is for regression. Give one of the two.")
        positions = self.positions if len(self.positions) else positions_of(self.ch_names)
        if len(positions) != len(self.ch_names):
            raise DataError(f"{len(self.ch_names)} channels need as many positions.")
        plain = {
            "ch_names": tuple(map(str, self.ch_names)),
            "sfreq": float(self.sfreq),
            "n_times": int(self.n_times),
            "classes": None if self.classes is None else tuple(map(str, self.classes)),
            "positions": tuple(
                None if p is None or np.isnan(p).any() else tuple(map(float, p)) for p in positions
            ),
            "bands": None if self.bands is None else tuple(self.bands),
        }
        for name, value in plain.items():
            object.__setattr__(self, name, value)

    @property
    def n_channels(self) -> int:
        """The number of channels."""
        return len(self.ch_names)

    @property
    def n_outputs(self) -> int:
        """How many values a model gives for an example: one a class, or one number."""
        return len(self.classes) if self.classes else 1

    @property
    def shape(self) -> tuple[int, int]:
        """`(channels, times)`."""
        return self.n_channels, self.n_times

    @property
    def duration(self) -> float:
        """The window's length in seconds."""
        return self.n_times / self.sfreq

    @property
    def task(self) -> Task | None:
        """`classification`, `regression`, or None for data without labels."""
        if self.regression:
            return "regression"
        return "classification" if self.classes else None

    @property
    def kind(self) -> InputKind:
        """`signal` or `band-power`."""
        return "band-power" if self.bands else "signal"

    def to_dict(self) -> dict[str, Any]:
        """Convert the Spec to plain JSON values.

        Returns:
            Every attribute by name, with lists in place of tuples.
        """
        return json.loads(json.dumps(dataclasses.asdict(self)))

    @classmethod
    def from_dict(cls, content: Mapping[str, Any]) -> "Spec":
        """Make a Spec from what `to_dict` returned.

        Args:
            content: The attributes by name.

        Returns:
            The Spec.

        Raises:
            DataError: A value is invalid, as in the constructor.
        """
        return cls(**content)
