"""A simulated person: what every paradigm adds its own activity to."""

import dataclasses
import zlib
from collections.abc import Iterable, Sequence

import numpy as np
from scipy import fft

from eegkeras._messages import check_count
from eegkeras.errors import DataError
from eegkeras.recordings._channels.channel_names import positions_of
from eegkeras.recordings._events.event_tables import event_table
from eegkeras.recordings._recording import Recording

TEN_TWENTY = (
    *("Fp1", "Fp2", "F7", "F3", "Fz", "F4", "F8", "T7", "C3", "Cz"),
    *("C4", "T8", "P7", "P3", "Pz", "P4", "P8", "O1", "O2"),
)
THIRTY_TWO = (
    *("Fp1", "Fp2", "AF3", "AF4", "F7", "F3", "Fz", "F4", "F8", "FC5", "FC1", "FC2", "FC6"),
    *("T7", "C3", "Cz", "C4", "T8", "CP5", "CP1", "CP2", "CP6"),
    *("P7", "P3", "Pz", "P4", "P8", "PO3", "PO4", "O1", "Oz", "O2"),
)
_BACKGROUND_SOURCES = (*TEN_TWENTY, "Oz", "FCz", "CPz")


def generators(
    task: str, seed: int, subject: int, session: int, **sizes: int
) -> tuple[np.random.Generator, np.random.Generator]:
    """One for who the person is, and one for what happens in this session."""
    check_count("seed", seed, DataError, least=0)
    for name, count in {"subject": subject, "session": session, **sizes}.items():
        check_count(name, count, DataError)
    person = [zlib.crc32(task.encode()), seed, subject]
    return np.random.default_rng(person), np.random.default_rng([*person, session])


def dealt(rng: np.random.Generator, trials: int, kinds: int) -> np.ndarray:
    """The kind of each trial: equally many of each, in random order."""
    return rng.permutation(trials) % kinds


def pink_noise(rng: np.random.Generator, shape: tuple[int, int], sfreq: float) -> np.ndarray:
    """Rows of unit variance whose power falls as 1/f above 0.5 Hz."""
    frequencies = _frequencies(shape[1], sfreq)
    return _shaped_noise(rng, shape, np.maximum(frequencies, 0.5) ** -0.5)


def rhythm(
    rng: np.random.Generator, n_times: int, sfreq: float, peak: float, width: float = 0.7
) -> np.ndarray:
    """An oscillation of unit variance around `peak` Hz, which waxes and wanes."""
    frequencies = _frequencies(n_times, sfreq)
    return _shaped_noise(rng, (1, n_times), bump(frequencies, peak, width))[0]


def bump(x: np.ndarray, centre: float, width: float) -> np.ndarray:
    return np.exp(-0.5 * ((x - centre) / width) ** 2)


def _frequencies(n_times: int, sfreq: float) -> np.ndarray:
    return fft.rfftfreq(fft.next_fast_len(n_times, real=True), 1 / sfreq)


def _shaped_noise(rng: np.random.Generator, shape: tuple[int, int], gain: np.ndarray) -> np.ndarray:
    length = fft.next_fast_len(shape[1], real=True)  # a prime length is many times slower
    noise = np.empty(shape)
    for row in noise:
        row[:] = fft.irfft(fft.rfft(rng.standard_normal(length)) * gain, length)[: shape[1]]
    return noise / noise.std(axis=1, keepdims=True)


@dataclasses.dataclass(frozen=True)
class Head:
    """What differs between people. Amplitudes are in microvolts."""

    ch_names: tuple[str, ...]
    electrodes: np.ndarray
    background_uv: float
    alpha_uv: float
    alpha_hz: float
    blinks_per_second: float

    @classmethod
    def draw(cls, rng: np.random.Generator, ch_names: Sequence[str] = TEN_TWENTY) -> "Head":
        cap_shift = rng.normal(0, 0.006, 3)
        return cls(
            ch_names=tuple(ch_names),
            electrodes=positions_of(ch_names) + cap_shift,
            background_uv=rng.uniform(8, 12),
            alpha_uv=rng.uniform(4, 11),
            alpha_hz=rng.uniform(9, 11.5),
            blinks_per_second=rng.uniform(0.08, 0.2),
        )

    def scalp_map(self, centre: str, spread: float) -> np.ndarray:
        """How much of a source under electrode `centre` each channel sees; `spread` in metres."""
        distances = np.linalg.norm(self.electrodes - positions_of([centre]), axis=1)
        return bump(distances, 0, spread)

    def resting_signal(
        self,
        rng: np.random.Generator,
        n_times: int,
        sfreq: float,
        alpha_gain: np.ndarray | float = 1,
    ) -> np.ndarray:
        """1/f background, occipital alpha, blinks and sensor noise: `(channels, times)`."""
        mixing = np.column_stack([self.scalp_map(name, 0.05) for name in _BACKGROUND_SOURCES])
        mixing *= self.background_uv / np.linalg.norm(mixing, axis=1, keepdims=True)
        signal = mixing @ pink_noise(rng, (mixing.shape[1], n_times), sfreq)
        alpha = self.alpha_uv * alpha_gain * rhythm(rng, n_times, sfreq, self.alpha_hz)
        signal += np.outer(self.scalp_map("POz", 0.06), alpha)
        signal += np.outer(self.scalp_map("Fpz", 0.04), self._blinks(rng, n_times, sfreq))
        for channel in signal:
            channel += rng.normal(0, 2, n_times)
        return signal

    def recording(
        self, signal: np.ndarray, sfreq: float, samples: np.ndarray, names: Iterable[object]
    ) -> Recording:
        """With an event at each of `samples`. The positions are those that the cap should have."""
        samples = np.round(samples).astype(int)
        events = event_table(samples / sfreq, list(map(str, names))).assign(sample=samples)
        return Recording(
            name="the simulated recording",
            signal=signal.astype(np.float32),
            sfreq=float(sfreq),
            ch_names=self.ch_names,
            positions=positions_of(self.ch_names),
            events=events.sort_values("sample", kind="stable", ignore_index=True),
            simulated=True,
        )

    def _blinks(self, rng: np.random.Generator, n_times: int, sfreq: float) -> np.ndarray:
        starts = rng.random(n_times) < self.blinks_per_second / sfreq
        shape = np.hanning(round(0.35 * sfreq))
        return np.convolve(starts * rng.uniform(90, 180, n_times), shape)[:n_times]
