"""Which predictions are flagged, and why. `predict`, `Stream` and the SavedModel all ask here."""

import dataclasses
import functools
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from eegkeras._messages import counted, warn
from eegkeras.datasets import Spec
from eegkeras.preprocessing import Recipe
from eegkeras.preprocessing._internal import (
    ALL_FAULTY,
    NOT_FINITE,
    OVER_THRESHOLD,
    SOME_FAULTY,
    all_and_some,
    channel_counts,
    faults_of_windows,
    flat_or_railed,
    may_be_reference,
    recorded_reference,
)
from eegkeras.serving._amplitude_range import AmplitudeRange

OUT_OF_RANGE = "amplitude far from that of training"
# A window with several faults gets the first of these.
REASONS = (
    NOT_FINITE,
    ALL_FAULTY,
    SOME_FAULTY,
    OVER_THRESHOLD,
    OUT_OF_RANGE,
    "",
)


@dataclasses.dataclass(frozen=True, eq=False)
class Flags:
    """What a decoder holds against a window. Methods with `xp` take NumPy or `keras.ops`.

    `amplitude_range` is None for a decoder that never saw its training data.
    """

    spec: Spec
    recipe: Recipe
    amplitude_range: AmplitudeRange | None

    @property
    def dead_in_training(self) -> tuple[str, ...] | None:
        """The channels that may be flat, or None if that is unknown."""
        return self.amplitude_range.dead_channels if self.amplitude_range else None

    @property
    def one_fault_is_enough(self) -> bool:
        """Whether one flat or railed channel flags a window: the model isn't used to that."""
        return bool(self.recipe.reject or self.amplitude_range)

    @property
    def predicts_without_signal(self) -> bool:
        """Whether a window without a sound channel keeps its prediction beside its flag.

        Runs that were stored without a range must go on giving the numbers that they gave.
        """
        return self.amplitude_range is None

    def may_be_flat(self, names: Sequence[str]) -> np.ndarray:
        """The mask of the channels that were dead in training; else of possible references."""
        if self.dead_in_training is None:
            return may_be_reference(names, self.recipe)
        return np.array([name in self.dead_in_training for name in names])

    def faults(
        self, xp: Any, windows: Any, may_be_flat: np.ndarray, sfreq: float
    ) -> tuple[Any, Any, Any]:
        """Of finite windows: `(windows, channels)` faults, and which have all and some."""
        if self.spec.kind != "signal":  # band powers may well be equal, or zero
            faults = xp.zeros_like(windows[..., 0], dtype="bool")
        elif xp is np:
            faults = faults_of_windows(windows, sfreq)
        else:
            faults = flat_or_railed(xp, windows, sfreq)
        excused = may_be_flat
        if self.dead_in_training is None and may_be_flat.any():
            excused = recorded_reference(xp, windows, may_be_flat)
        every, some = all_and_some(xp, faults, excused, self.spec.n_channels)
        return faults & ~excused, every, some

    def out_of_range(self, xp: Any, sizes: Any) -> Any:
        """From `(windows, channels)` amplitudes to a mask of the windows."""
        if self.amplitude_range is None:
            return xp.zeros_like(sizes[:, 0], dtype="bool")
        return self.amplitude_range.outside(xp, sizes)

    def reason_ids(
        self,
        xp: Any,
        sizes: Any,
        *,
        not_finite: Any = False,
        every: Any = False,
        some: Any = False,
        over_threshold: Any = False,
    ) -> Any:
        """For each window, the place of its reason in `REASONS`. The keywords are masks."""
        masks = [not_finite, every, some & self.one_fault_is_enough, over_threshold]
        masks.append(self.out_of_range(xp, sizes))
        ids = len(masks)
        for index, mask in reversed(list(enumerate(masks))):
            ids = xp.where(mask, index, ids)
        return ids

    def reasons(self, sizes: np.ndarray, **masks: Any) -> np.ndarray:
        """`reason_ids` as text, which is empty for a sound window."""
        return self._texts[self.reason_ids(np, sizes, **masks)]

    @functools.cached_property
    def _texts(self) -> np.ndarray:
        return np.array(REASONS, dtype=object)

    def warn_of_faults(self, where: str, faulty: Iterable[Sequence[str]]) -> None:
        """`faulty` names each window's channels. A few flagged rows speak for themselves."""
        faulty = list(faulty)
        count = sum(map(bool, faulty))
        if count > (len(faulty) / 2 if self.one_fault_is_enough else 0):
            channels = Counter(name for names in faulty for name in names)
            fate = "flagged" if self.one_fault_is_enough else "predicted all the same"
            warn(
                f"{where}: {counted(count, 'window')} {fate}, with "
                f"{channel_counts(channels)}. Check the electrodes."
            )

    def warn_of_range(self, where: str, sizes: np.ndarray) -> None:
        """Where most windows are out of range, the cause is no passing artefact."""
        outside = self.out_of_range(np, sizes)
        if self.amplitude_range and outside.sum() > len(sizes) / 2:
            comparison = self.amplitude_range.comparison(sizes[outside], self.spec)
            warn(f"{where}: {counted(outside.sum(), 'window')} flagged, since {comparison}")
