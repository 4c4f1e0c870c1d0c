"""How large each channel was in training, and which windows are far from that."""

import dataclasses
import math
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from eegkeras.datasets import Dataset, Spec
from eegkeras.errors import DataError
from eegkeras.preprocessing._internal import is_usual_reference

# Factors beyond the quartiles of training, set with benchmarks/flags.py. Another gain
# moves all channels, and people differ little in that. One channel alone varies far more, most of
# all upwards, with blinks and loose contacts.
_MOST_CHANNELS_FACTOR = 3.5
_ONE_CHANNEL_FACTOR_BELOW = 20
_ONE_CHANNEL_FACTOR_ABOVE = 50
# A filter leaves a flat channel with rounding errors, which are far under this share of the others.
_DEAD_SHARE = 1e-3
# The standard deviation of fewer samples, as after --time-bin, is often near zero by chance.
_FEWEST_SAMPLES = 8
_VALUES_TO_MEASURE = 2**24
_FEWEST_WINDOWS_TO_MEASURE = 512
_WINDOWS_AT_ONCE = 64


def amplitudes(xp: Any, windows: Any, spec: Spec) -> Any:
    """From prepared `(windows, channels, times)` to a size for each window and channel.

    `xp` is NumPy, or `keras.ops` in a graph.
    """
    if spec.kind == "signal":
        return xp.std(windows, axis=-1)
    return xp.sqrt(xp.mean(xp.abs(windows), axis=-1))  # power is the square of amplitude


@dataclasses.dataclass(frozen=True, eq=False)
class AmplitudeRange:
    """Each channel's quartiles of `amplitudes` in training.

    They are taken for each class, since a rare one, such as seizures, can be far larger than the
    others.

    Attributes:
        low: The lowest of the classes' lower quartiles; NaN for a channel that is not judged.
        high: The highest of their upper quartiles, likewise.
        dead_channels: Those that were flat or railed in most windows, such as a reference.
    """

    low: np.ndarray
    high: np.ndarray
    dead_channels: tuple[str, ...]

    @classmethod
    def of(cls, data: Dataset) -> "AmplitudeRange":
        classes = data.labels if data.spec.classes else np.zeros(len(data))
        parts = [data[classes == label] for label in np.unique(classes)]
        sizes = [_amplitudes_of_a_sample(part, _VALUES_TO_MEASURE // len(parts)) for part in parts]
        low = np.min([np.quantile(part, 0.25, axis=0) for part in sizes], axis=0)
        high = np.max([np.quantile(part, 0.75, axis=0) for part in sizes], axis=0)

        names = np.array(data.spec.ch_names)
        is_dead = np.isin(names, _dead_in_the_build(data))
        if data.spec.kind == "signal" and data.spec.n_times < _FEWEST_SAMPLES:
            low[:] = high[:] = np.nan
        else:
            median = np.median(np.concatenate(sizes), axis=0)
            is_dead |= median <= _DEAD_SHARE * np.median(median)
            low[is_dead] = high[is_dead] = np.nan
        dead_channels = tuple(names[is_dead].tolist())
        return cls(low.astype(np.float32), high.astype(np.float32), dead_channels)

    def outside(self, xp: Any, sizes: Any) -> Any:
        """From `(windows, channels)` amplitudes to the mask of windows far outside the range."""
        # Every comparison with NaN is false, which leaves out the channels that are not judged.
        half = np.count_nonzero(~np.isnan(self.low)) // 2
        most_small = xp.sum(sizes < self.low / _MOST_CHANNELS_FACTOR, axis=-1) > half
        most_large = xp.sum(sizes > self.high * _MOST_CHANNELS_FACTOR, axis=-1) > half
        return most_small | most_large | xp.any(self._far_off(sizes), axis=-1)

    def _far_off(self, sizes: Any) -> Any:
        too_small = sizes < self.low / _ONE_CHANNEL_FACTOR_BELOW
        return too_small | (sizes > self.high * _ONE_CHANNEL_FACTOR_ABOVE)

    def comparison(self, sizes: np.ndarray, spec: Spec) -> str:
        """For a warning: how windows that are `outside` differ in amplitude, and the remedy."""
        typical = np.median(sizes, axis=0)
        ratios = typical / ((self.low + self.high) / 2)
        overall = float(np.nanmedian(ratios))
        far_off = np.flatnonzero(self._far_off(typical))
        if len(far_off) and 1 / _MOST_CHANNELS_FACTOR < overall < _MOST_CHANNELS_FACTOR:
            return (
                f"{spec.ch_names[far_off[0]]} is {ratios[far_off[0]]:.2g} times as large as in "
                "training. Check that electrode."
            )
        return (
            f"the signal is {overall:.2g} times as large as in training. Check the amplifier's "
            "gain, and name any unit other than microvolts with --units."
        )

    def to_dict(self) -> dict[str, Any]:
        def plain(values: np.ndarray) -> list[float | None]:
            return [None if math.isnan(value) else value for value in values.tolist()]

        return {
            "low": plain(self.low),
            "high": plain(self.high),
            "dead_channels": list(self.dead_channels),
        }

    @classmethod
    def from_dict(cls, content: Mapping[str, Any], spec: Spec) -> "AmplitudeRange":
        try:
            low = np.array(content["low"], np.float32).reshape(spec.n_channels)
            high = np.array(content["high"], np.float32).reshape(spec.n_channels)
            return cls(low, high, tuple(content["dead_channels"]))
        except (LookupError, TypeError, ValueError) as error:
            raise DataError(
                f"The run's amplitude_range is not one of {spec.n_channels} channels ({error}). "
                "Remove it, or measure it again with Decoder.with_amplitude_range."
            ) from error


def _amplitudes_of_a_sample(data: Dataset, n_values: int) -> np.ndarray:
    count = max(_FEWEST_WINDOWS_TO_MEASURE, n_values // math.prod(data.spec.shape))
    sample = data[np.linspace(0, len(data) - 1, min(count, len(data))).astype(int)]
    chunks = sample._chunks(_WINDOWS_AT_ONCE)
    return np.concatenate([amplitudes(np, chunk, data.spec) for chunk in chunks])


def _dead_in_the_build(data: Dataset) -> list[str]:
    """Re-referencing fills a flat channel with the others, so only the build knows of it."""
    summary = data.summary  # that of the whole dataset, of which `data` may be a part
    windows: Counter[str] = Counter()
    for recording, count in data.metadata["recording"].value_counts().items():
        windows.update(dict.fromkeys(summary.dead_channels.get(str(recording), ()), count))
    dead = [name for name, count in windows.items() if count > len(data) / 2]
    half_of_all = sum(summary.kept.values()) / 2
    references = [
        name
        for name, count in summary.faulty_channels.items()
        if is_usual_reference(name) and count > half_of_all
    ]
    return dead + references
