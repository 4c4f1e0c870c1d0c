"""Whether a channel's values behave as EEG does. Nothing here depends on their unit."""

import dataclasses
import enum
import math
from collections.abc import Sequence

import numpy as np

# Most channels are cleared by a few short stretches. Only a suspect is read in full.
_STRETCHES = 16
_STRETCH_SAMPLES = 128
FEWEST_SAMPLES = 32
_MOST_REFERENCES = 16

_MOST_LEVELS = 16
_HELD_SHARE = 0.2  # of the samples at which the value changes
_ONE_WAY_SHARE = 0.9
_SAME_STEP_SHARE = 0.7
_UNIX_SECONDS = (1e9, 2e9)

# A line that switches between two noisy levels spends hardly any time between them.
_LEVEL_MARGIN = 0.2  # of its range
_FEWEST_SWITCHES = 8
_SHORTEST_PULSE_SAMPLES = 3  # anything shorter is a spike

_LARGEST_RATIO = 20
_SMALLEST_RATIO = 1 / 50


class Finding(enum.Enum):
    """Why a channel doesn't look like EEG. Each value is a clause about the channel."""

    FLAT = "it is flat"
    RAMP = "it rises or falls steadily, like a counter or a clock"
    LEVELS = "it takes only a few values"
    HELD = "it holds each value for many samples"
    SWITCHES = "it switches between two levels"
    RAILED = "it jumps between the ends of the amplifier's range"
    LARGE = f"it is over {_LARGEST_RATIO} times as large as the EEG"
    SMALL = f"it is under 1/{1 / _SMALLEST_RATIO:.0f} the size of the EEG"


@dataclasses.dataclass(frozen=True)
class Profile:
    """A channel judged by itself.

    Attributes:
        shape: What is unlike EEG in it, whatever the other channels hold.
        levels: The number of distinct values in the stretches.
        changing: The share of their samples at which the value changes.
        spread: The standard deviation within a stretch, so without offset and drift.
        span: The range of the stretches' values, without the extremes.
        low: The smallest value of the whole channel.
        high: The largest.
        has_pulses: Whether its range comes from repeated pulses, too rare to show in `span`.
    """

    shape: Finding | None
    levels: int = 1
    changing: float = 0.0
    spread: float = 0.0
    span: float = 0.0
    low: float = 0.0
    high: float = 0.0
    has_pulses: bool = False


def profile_of(values: np.ndarray) -> Profile:
    low, high = float(values.min()), float(values.max())
    if not np.isfinite(high - low):
        finite = values[np.isfinite(values)]
        return profile_of(finite) if 0 < len(finite) < len(values) else Profile(Finding.FLAT)
    if low == high:
        # In float32, Unix time moves only every two minutes.
        is_time = _UNIX_SECONDS[0] < low < _UNIX_SECONDS[1]
        return Profile(Finding.RAMP if is_time else Finding.FLAT, low=low, high=high)

    stretches = _stretches(values)
    steps = np.diff(stretches)
    ordered = np.sort(stretches, axis=None)
    levels = 1 + np.count_nonzero(ordered[1:] != ordered[:-1])
    changing = np.count_nonzero(steps) / steps.size
    spreads = np.sort(stretches.std(axis=1))
    spreads = spreads[spreads > 0]
    extremes = len(ordered) // 50
    span = float(ordered[-1 - extremes] - ordered[extremes])

    shape = None
    if len(values) >= FEWEST_SAMPLES:
        if levels <= _MOST_LEVELS or changing < 2 * _HELD_SHARE or _is_ramp(steps):
            shape = _shape_of_steps(values)
        if shape is None and _switches(values, low, high):
            shape = Finding.SWITCHES
    return Profile(
        shape,
        levels=int(levels),
        changing=float(changing),
        spread=float(spreads[len(spreads) // 2]) if len(spreads) else 0.0,
        span=span,
        low=low,
        high=high,
        has_pulses=high - low > _LARGEST_RATIO * span
        and _has_pulses(values, rest=ordered[len(ordered) // 2], height=high - low),
    )


def _stretches(values: np.ndarray) -> np.ndarray:
    length = min(len(values), _STRETCH_SAMPLES)
    count = min(_STRETCHES, len(values) // length)
    starts = np.arange(count) * (len(values) - length) // max(count - 1, 1)
    return values[starts[:, np.newaxis] + np.arange(length)].astype(float)


def _is_ramp(steps: np.ndarray) -> bool:
    """Rises alone, or with the falls of a wrap. A slow wave falls as long as it rises."""
    rises = np.count_nonzero(steps > 0)
    falls = np.count_nonzero(steps < 0)
    moves = rises + falls
    if moves < FEWEST_SAMPLES / 2 or moves < steps.size / 100:
        return False
    if max(rises, falls) > _ONE_WAY_SHARE * moves:
        return True
    if rises <= _SAME_STEP_SHARE * moves:
        return False
    usual = np.median(steps[steps > 0])
    return bool(np.isclose(steps, usual, rtol=0.01, atol=0).sum() > _SAME_STEP_SHARE * moves)


def _shape_of_steps(values: np.ndarray) -> Finding | None:
    steps = np.diff(values)
    if _is_ramp(steps):
        return Finding.RAMP
    changes = np.flatnonzero(steps)
    if len(np.unique(values[np.append(0, changes + 1)])) <= _MOST_LEVELS:
        return Finding.LEVELS
    # An electrode that died early changes seldom too, but while it lived it changed all the time.
    in_a_row = np.count_nonzero(changes[3:] - changes[:-3] == 3)
    if len(changes) < _HELD_SHARE * len(steps) and in_a_row < len(changes) / 2:
        return Finding.HELD
    return None


def _switches(values: np.ndarray, low: float, high: float) -> bool:
    margin = _LEVEL_MARGIN * (high - low)
    is_high = values > high - margin
    n_high = np.count_nonzero(is_high)
    n_low = np.count_nonzero(values < low + margin)
    rarer = min(n_high, n_low)
    between = len(values) - n_high - n_low
    if between > rarer / 4:
        return False
    switches = np.count_nonzero(is_high[1:] != is_high[:-1])
    return bool(switches >= _FEWEST_SWITCHES and rarer >= _SHORTEST_PULSE_SAMPLES * switches / 2)


def _has_pulses(values: np.ndarray, rest: float, height: float) -> bool:
    is_away = np.abs(values - rest) > _LEVEL_MARGIN * height
    switches = np.count_nonzero(is_away[1:] != is_away[:-1])
    long_enough = np.count_nonzero(is_away) >= _SHORTEST_PULSE_SAMPLES * switches / 2
    return bool(switches >= _FEWEST_SWITCHES and long_enough)


@dataclasses.dataclass(frozen=True)
class Yardstick:
    """What the EEG of one recording is like, for judging its other channels.

    The fields are those of `Profile`, over the EEG. `height` is one channel's whole range.
    """

    levels: int
    changing: float
    spread: float | None
    span: float
    height: float
    low: float
    high: float
    switches: bool

    @classmethod
    def of(cls, sites: Sequence[np.ndarray], others: Sequence[Profile]) -> "Yardstick | None":
        """From the known scalp sites, or else the other channels. None if nothing there varies."""
        spaced = sites[:: max(1, math.ceil(len(sites) / _MOST_REFERENCES))]
        known = [profile_of(values) for values in spaced]
        varying = [p for p in (*known, *others) if p.shape not in (Finding.FLAT, Finding.RAMP)]
        if not varying:
            return None
        sound_sites = [p for p in known if p.shape is None and p.spread]
        sound = sound_sites or [p for p in others if p.shape is None and p.spread]
        # Of two unknown channels that differ in size, either may be the EEG.
        is_telling = bool(sound_sites) or len(sound) > 2
        spread = float(np.median([p.spread for p in sound])) if is_telling else None
        usual = [p for p in sound if spread is None or p.spread <= _LARGEST_RATIO * spread]
        spans = [p.span for p in usual or varying]
        heights = [p.high - p.low for p in usual or varying]
        typical = [p for p in known if p.shape not in (Finding.FLAT, Finding.RAMP)] or varying
        return cls(
            switches=sum(p.shape is Finding.SWITCHES for p in typical) > 0.75 * len(typical),
            levels=max(p.levels for p in varying),
            changing=max(p.changing for p in varying),
            spread=spread,
            span=max(spans) if sound_sites else float(np.median(spans)),
            height=max(heights) if sound_sites else float(np.median(heights)),
            low=min(p.low for p in usual or varying),
            high=max(p.high for p in usual or varying),
        )

    def finding(self, profile: Profile) -> Finding | None:
        shape = profile.shape
        # A recording may be coarse or stepped throughout, and that is no fault of one channel.
        if shape is Finding.SWITCHES and self.switches:  # an amplifier's test signal
            shape = None
        if shape is Finding.LEVELS and self.levels <= 2 * _MOST_LEVELS:
            shape = Finding.HELD
        if shape is Finding.HELD and profile.changing >= 2 * _HELD_SHARE * self.changing:
            shape = None
        if shape in (Finding.LEVELS, Finding.HELD, Finding.SWITCHES):
            encloses = profile.low <= self.low and profile.high >= self.high
            return Finding.RAILED if encloses else shape
        if shape is not None or self.spread is None:
            return shape
        if max(profile.spread / self.spread, profile.span / (self.span or np.inf)) > _LARGEST_RATIO:
            return Finding.LARGE
        if profile.has_pulses and profile.high - profile.low > _LARGEST_RATIO * self.height:
            return Finding.LARGE
        return Finding.SMALL if 0 < profile.spread < _SMALLEST_RATIO * self.spread else None
