"""A Raw over numbers that stay as they are stored until they are asked for."""

from collections.abc import Callable, Sequence
from pathlib import Path

import mne
import numpy as np

from eegkeras.recordings._channels.channel_names import ChannelFacts, is_trigger_name
from eegkeras.recordings._units import microvolts_in

Fetch = Callable[[np.ndarray, int, int], np.ndarray]


class LazyRaw(mne.io.BaseRaw):
    """`fetch(channels, start, stop)` gives stored values, which `gains` turn into volts."""

    def __init__(
        self, info: mne.Info, n_times: int, fetch: Fetch, gains: np.ndarray, path: Path
    ) -> None:
        if n_times < 1:
            raise ValueError("it holds no samples")
        extras = [{"fetch": fetch, "gains": gains}]
        super().__init__(info, last_samps=[n_times - 1], filenames=[path], raw_extras=extras)

    def _read_segment_file(
        self,
        data: np.ndarray,
        idx: slice | np.ndarray,
        fi: int,
        start: int,
        stop: int,
        cals: np.ndarray,
        mult: np.ndarray | None,
    ) -> None:
        # No reader that uses this class has calibrations or projectors for `cals` and `mult`.
        fetch = self._raw_extras[fi]["fetch"]
        gains = self._raw_extras[fi]["gains"]
        channels = np.arange(len(gains))[idx]
        np.multiply(fetch(channels, start, stop), gains[channels, np.newaxis], out=data)


def gains_to_volts(info: mne.Info, units: Sequence[str]) -> np.ndarray:
    """A factor for each channel. Trigger codes are left as they are."""
    return np.array(
        [
            1.0 if kind == "stim" or is_trigger_name(name) else microvolts_in(unit) / 1e6
            for name, kind, unit in zip(info.ch_names, info.get_channel_types(), units, strict=True)
        ]
    )


def codes_in(unit: str, names: Sequence[str]) -> ChannelFacts:
    """The unit of the channels that `gains_to_volts` leaves as they are, should one be used."""
    codes = filter(is_trigger_name, names)
    return ChannelFacts(unscaled=dict.fromkeys(codes, microvolts_in(unit)))


def raw_over(values: np.ndarray, info: mne.Info, units: Sequence[str], path: Path) -> LazyRaw:
    """From `(channels, times)` numbers of any type, with the unit of each channel."""

    def fetch(channels: np.ndarray, start: int, stop: int) -> np.ndarray:
        return values[channels, start:stop]

    return LazyRaw(info, values.shape[1], fetch, gains_to_volts(info, units), path)


def rescaled(raw: mne.io.BaseRaw, gains: np.ndarray, path: Path) -> mne.io.BaseRaw:
    """`raw` with each channel multiplied by its gain."""
    if np.allclose(gains, 1, rtol=1e-9):
        return raw
    scaled = LazyRaw(raw.info, raw.n_times, raw.get_data, gains, path)
    return scaled.set_annotations(raw.annotations)


def epochs_of(trials: np.ndarray, info: mne.Info, tmin: float) -> mne.BaseEpochs:
    """From `(trials, channels, times)` microvolts."""
    gains = gains_to_volts(info, ["uV"] * len(info.ch_names))
    volts = np.multiply(trials, gains[:, np.newaxis], order="C")
    return mne.EpochsArray(volts, info, tmin=tmin, verbose="error")
