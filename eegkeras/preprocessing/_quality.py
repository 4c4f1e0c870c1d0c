"""Which channels of a window are flat or railed, judged on the raw signal.

Building, `predict`, `Stream` and the SavedModel all call `flat_or_railed`. Its argument `xp` is
the array library: NumPy, or `keras.ops` in a graph, which has the same functions.
"""

import math
import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from eegkeras._messages import listing
from eegkeras.preprocessing._recipe import Recipe

NOT_FINITE = "NaN or infinite samples"
ALL_FAULTY = "every channel flat or railed"
SOME_FAULTY = "a channel flat or railed"

# A fault counts once it takes this share of a window.
_SHARE = 0.25
# Sound EEG in steps of 1 µV keeps one value for up to 9 samples at 80 Hz, and 15 at 1,000 Hz.
_FEWEST_SAMPLES = 16
_SHORTEST_SECONDS = 0.1
_ALWAYS_FLAT_SECONDS = 2.0
# A signal of a few levels often lies at its extremes. Rails have many levels between them, or
# lie far apart.
_FEWEST_LEVELS = 8
_NARROWEST_RAILS_UV = 50.0

_USUAL_REFERENCE = re.compile(
    r"(f?c|cp)z|[am][12]|tp(9|10)|e(33|65|129|257)|.*ref.*", re.IGNORECASE
)
_VALUES_AT_ONCE = 2**20


def flat_or_railed(xp: Any, windows: Any, sfreq: float) -> Any:
    """From raw `(windows, channels, times)` microvolts to a mask `(windows, channels)`."""
    n_channels, n_times = windows.shape[1:]
    if n_times >= _FEWEST_SAMPLES:
        return _flat(xp, windows, sfreq) | _railed(xp, windows, sfreq)
    # One channel can be constant for so few samples by chance, but many can't all be.
    constant = xp.max(windows, axis=-1) == xp.min(windows, axis=-1)
    beyond_chance = n_channels * (n_times - 1) >= _FEWEST_SAMPLES
    return constant & xp.all(constant, axis=-1, keepdims=True) & beyond_chance


def _samples_of_a_fault(n_times: int, sfreq: float) -> int:
    return math.ceil(max(_SHARE * n_times, _FEWEST_SAMPLES, _SHORTEST_SECONDS * sfreq))


def _flat(xp: Any, windows: Any, sfreq: float) -> Any:
    """Whether a channel keeps one value, whichever it is, for long enough."""
    n_times = windows.shape[-1]
    always = max(_FEWEST_SAMPLES, round(_ALWAYS_FLAT_SECONDS * sfreq))
    run = min(_samples_of_a_fault(n_times, sfreq), always, n_times)
    previous = xp.concatenate([windows[..., :1], windows[..., :-1]], axis=-1)
    changes_so_far = xp.cumsum(windows != previous, axis=-1)
    at_start = changes_so_far[..., : n_times - run + 1]
    at_end = changes_so_far[..., run - 1 :]
    return xp.any(at_start == at_end, axis=-1)


def _railed(xp: Any, windows: Any, sfreq: float) -> Any:
    """Whether a channel stays at its highest or lowest value, or flips between the two."""
    highest = xp.max(windows, axis=-1, keepdims=True)
    lowest = xp.min(windows, axis=-1, keepdims=True)
    at_extreme = (windows == highest) | (windows == lowest)
    # The peaks of a pure sine are all equal too, but they don't follow one another.
    held = xp.sum(at_extreme[..., :-1] & _repeats(xp, windows), axis=-1)
    span = highest - lowest
    steps = xp.abs(windows[..., 1:] - windows[..., :-1])
    resolution = xp.min(xp.where(steps > 0, steps, span), axis=-1, keepdims=True)
    are_rails = (span >= _FEWEST_LEVELS * resolution) | (span >= _NARROWEST_RAILS_UV)
    return (held > _samples_of_a_fault(windows.shape[-1], sfreq)) & are_rails[..., 0]


def _repeats(xp: Any, signal: Any) -> Any:
    """For each sample but the last, whether one of the next two has its value."""
    as_next = signal[..., :-1] == signal[..., 1:]
    as_next_but_one = signal[..., :-2] == signal[..., 2:]
    return as_next | xp.concatenate([as_next_but_one, as_next[..., -1:]], axis=-1)


def faults_in(signal: np.ndarray, firsts: np.ndarray, n_times: int, sfreq: float) -> np.ndarray:
    """`flat_or_railed` for the windows that start at these samples of `(channels, times)`.

    One quick pass clears nearly all of a sound signal, and only the rest is looked at closely.
    """
    faults = np.zeros((len(firsts), len(signal)), bool)
    if not len(firsts):
        return faults
    views = np.lib.stride_tricks.sliding_window_view(signal, n_times, axis=1)
    if n_times < _FEWEST_SAMPLES:
        return flat_or_railed(np, views[:, firsts].transpose(1, 0, 2), sfreq)
    channels, windows = np.nonzero(_suspects(signal, firsts, n_times))
    at_once = max(1, _VALUES_AT_ONCE // n_times)
    for start in range(0, len(windows), at_once):
        channel = channels[start : start + at_once]
        window = windows[start : start + at_once]
        suspects = views[channel, firsts[window]]  # (suspects, times)
        faults[window, channel] = flat_or_railed(np, suspects[None], sfreq)[0]
    return faults


def faults_of_windows(windows: np.ndarray, sfreq: float) -> np.ndarray:
    """`flat_or_railed` in NumPy, with the quick pass of `faults_in`."""
    count, n_channels, n_times = windows.shape
    end_to_end = windows.transpose(1, 0, 2).reshape(n_channels, -1)
    return faults_in(end_to_end, np.arange(count) * n_times, n_times, sfreq)


def _suspects(signal: np.ndarray, firsts: np.ndarray, n_times: int) -> np.ndarray:
    """The mask `(channels, windows)` of those with enough repeated values to have a fault."""
    first_bytes = firsts // 8
    last_bytes = (firsts + n_times - 2) // 8
    suspects = np.empty((len(signal), len(firsts)), bool)
    rows = max(1, _VALUES_AT_ONCE // signal.shape[1])
    for row in range(0, len(signal), rows):
        packed = np.packbits(_repeats(np, signal[row : row + rows]), axis=1)  # 8 samples a byte
        # The shortest flat run fills a byte. Railing needs repeats in a share of the window.
        evidence = np.where(packed == 0xFF, np.int64(n_times), np.bitwise_count(packed))
        so_far = evidence.cumsum(axis=1)
        inside = so_far[:, last_bytes] - so_far[:, first_bytes] + evidence[:, first_bytes]
        suspects[row : row + rows] = inside > _SHARE * n_times
    return suspects


def is_usual_reference(name: str) -> bool:
    return bool(_USUAL_REFERENCE.fullmatch(name))


def may_be_reference(names: Sequence[str], recipe: Recipe) -> np.ndarray:
    """The mask of the channels that would be taken for the recording's reference, if all zero.

    Re-referencing gives such a channel its signal back, wherever it lies.
    """
    return np.array([bool(recipe.reference) or is_usual_reference(name) for name in names])


def recorded_reference(xp: Any, signal: Any, candidates: np.ndarray) -> Any:
    """From `(..., channels, times)`, the mask of the one channel that is the reference.

    A recording may hold its reference electrode, measured against itself. That is no fault.
    """
    silent = xp.all(signal == 0, axis=-1)
    return silent & candidates & (xp.sum(silent, axis=-1, keepdims=True) == 1)


def all_and_some(xp: Any, faults: Any, excused: Any, n_chosen: int) -> tuple[Any, Any]:
    """Of `(windows, channels)` faults: the windows without a sound channel, and with a fault.

    `excused` channels count for neither side: a reference, or one that is rebuilt from the others.
    Those after the first `n_chosen` only serve as the reference, and can't make up for the rest.
    """
    some = xp.any(faults & ~excused, axis=-1)
    return some & xp.all((faults | excused)[..., :n_chosen], axis=-1), some


def channel_counts(windows: Counter[str]) -> str:
    """For a message: the channels with faults, each with its number of windows."""
    counts = (f"{name} ({count:,})" for name, count in windows.most_common())
    return f"a flat, railed or all-zero channel: {listing(counts)}"
