"""From the values of a trigger channel or a marker column to the codes that were sent.

Everything after the first pass works on runs of equal values, of which there are few.
"""

import dataclasses

import numpy as np

from eegkeras._messages import warn

_LARGEST_CODE_IN_VOLTS = 0.1
_BIOSEMI_CODE_BITS = 2**16 - 1  # the bits above hold the amplifier's state
_BIOSEMI_NEW_EPOCH = 2**16
_RESTING_SHARE = 0.8
_LOWEST_UPPER_LINE = 8

# What tells an analogue input from a line of codes.
_FEWEST_STEPS_TO_JUDGE = 100
_MOST_STEPS_SHARE = 0.25
_MOST_CODES_WITHOUT_DRIFT = 8
_DRIFT_CORRELATION = 0.9
_LONGEST_DRIFT_STEP_SECONDS = 0.1
_ROUNDING_ERROR = 0.25
_LEVEL_MARGIN = 0.2  # of the distance between the two levels of a noisy line

# The lines of a port change within microseconds, but an amplifier may sample between them.
_SETTLING_SECONDS = 0.0005
_MOST_SETTLING_STEPS = 3


@dataclasses.dataclass(frozen=True)
class Runs:
    """Stretches of equal values: the first sample, the length and the value of each."""

    starts: np.ndarray
    lengths: np.ndarray
    levels: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray) -> "Runs":
        starts = np.append(0, np.flatnonzero(values[1:] != values[:-1]) + 1)
        return cls(starts, np.diff(starts, append=len(values)), values[starts])

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, chosen: np.ndarray | slice) -> "Runs":
        return Runs(self.starts[chosen], self.lengths[chosen], self.levels[chosen])

    def with_levels(self, levels: np.ndarray) -> "Runs":
        """With another value for each run. Neighbours that become equal are joined."""
        joined = Runs.of(levels)
        lengths = np.add.reduceat(self.lengths, joined.starts)
        return Runs(self.starts[joined.starts], lengths, joined.levels)


@dataclasses.dataclass(frozen=True)
class Line:
    """What a trigger channel holds.

    Attributes:
        codes: A run for each event.
        pauses: The samples at which a paused recording resumes.
        is_switch: Whether it is only ever on or off, so that its level says nothing.
    """

    codes: Runs
    pauses: np.ndarray
    is_switch: bool


def decode_channel(values: np.ndarray, name: str, sfreq: float, mask: int | None) -> Line | None:
    """The events of a trigger channel. An analogue input gives a warning and None."""
    runs = Runs.of(np.nan_to_num(values, posinf=0, neginf=0))
    in_volts = np.abs(runs.levels).max() < _LARGEST_CODE_IN_VOLTS  # given the unit of the EEG
    whole = _whole_levels(runs.with_levels(runs.levels * 1e6) if in_volts else runs, name)
    if whole is None:
        return None
    runs, pauses = whole, np.empty(0, int)
    if name.casefold() == "status":
        pauses = _biosemi_pauses(runs)
        runs = runs.with_levels(runs.levels & (mask or _BIOSEMI_CODE_BITS))
    elif mask:
        runs = runs.with_levels(runs.levels & mask)
    if _is_restless(runs, sfreq):
        _warn_of_analogue(name)
        return None

    runs, resting = _with_resting_level(runs)
    is_switch = len(set(np.unique(runs.levels).tolist()) - {0}) == 1 and 0 in runs.levels
    if is_switch and resting and not runs.levels[1:-1].all():
        if runs.levels[0] == resting:  # the line is active when it is low
            runs = runs.with_levels(resting - runs.levels)
        resting = 0
    return Line(_codes(runs, resting, name, sfreq, mask), pauses, is_switch)


def decode_column(runs: Runs, name: str, sfreq: float, mask: int | None) -> Runs:
    """The events of a marker column of whole numbers, which rests at 0 and has been masked."""
    return _codes(runs.with_levels(_rounded(runs.levels)), 0, name, sfreq, mask)


def digital_column(runs: Runs, name: str, sfreq: float) -> Runs | None:
    """A numeric marker column without its noise. An analogue input gives a warning and None."""
    if 2 * runs.lengths[runs.levels == 0].sum() > runs.lengths.sum() and runs.levels.min() >= 0:
        return runs
    clean = _whole_levels(runs, name) if _is_noisy(runs) else runs
    if clean is None:
        return None
    # Back-to-back markers may fill a column, but they are of few kinds.
    if len(np.unique(clean.levels)) > _MOST_CODES_WITHOUT_DRIFT and _is_restless(clean, sfreq):
        _warn_of_analogue(name)
        return None
    return clean


def _codes(runs: Runs, resting: int, name: str, sfreq: float, mask: int | None) -> Runs:
    runs = _settled(runs, resting, sfreq)
    if not mask and (hiding := _line_that_stays_on(runs)):
        warn(
            f"an upper line of {name} stays on, which adds {hiding} to its codes. To leave that "
            f"line out, add --trigger-mask {(hiding & -hiding) - 1}."
        )
    return runs[(runs.levels != resting) & (runs.levels != 0) & ~_resumed(runs)]


def _warn_of_analogue(name: str) -> None:
    warn(f"{name} changes all the time, unlike a trigger channel, and gives no events.")


def _rounded(levels: np.ndarray) -> np.ndarray:
    return levels.round().clip(-(2**53), 2**53).astype(np.int64)


def _changes_often(runs: Runs) -> bool:
    return len(runs) > max(_FEWEST_STEPS_TO_JUDGE, _MOST_STEPS_SHARE * runs.lengths.sum())


def _is_noisy(runs: Runs) -> bool:
    """Whether the values are measured voltages, as against codes that were at most rescaled."""
    if len(runs) <= _FEWEST_STEPS_TO_JUDGE:
        return False
    if _changes_often(runs):
        return True
    distinct = np.unique(runs.levels)
    return len(distinct) > 4 * max(_MOST_CODES_WITHOUT_DRIFT, len(np.unique(distinct.round())))


def _whole_levels(runs: Runs, name: str) -> Runs | None:
    if _is_noisy(runs):
        if (switched := _as_noisy_switch(runs)) is not None:
            return switched
        errors = np.abs(runs.levels - runs.levels.round())
        if np.average(errors > _ROUNDING_ERROR, weights=runs.lengths) > 0.001:
            _warn_of_analogue(name)
            return None
    levels = _rounded(runs.levels)
    if not levels.any() and len(np.unique(runs.levels)) == 2:  # a switch of under half a volt
        levels = (np.abs(runs.levels) == np.abs(runs.levels).max()).astype(np.int64)
    return runs.with_levels(levels)


def _as_noisy_switch(runs: Runs) -> Runs | None:
    """A TTL pulse on an analogue input: nearly every value is close to one of two levels."""
    is_high = runs.levels > (runs.levels.min() + runs.levels.max()) / 2
    if is_high.all() or not is_high.any():
        return None
    low, high = np.median(runs.levels[~is_high]), np.median(runs.levels[is_high])
    distance = np.abs(runs.levels - np.where(is_high, high, low))
    noise = np.median(distance)
    # The codes of a port whose lowest line flickers are whole numbers, and not two levels.
    if noise > _LEVEL_MARGIN * (high - low) / 4 or (runs.levels == runs.levels.round()).all():
        return None
    switched = runs.with_levels(is_high.astype(np.int64))
    # Far from both levels lie only the samples on an edge.
    astray = runs.lengths[distance > min(_LEVEL_MARGIN * (high - low), 8 * noise)].sum()
    rarer = min(runs.lengths[is_high].sum(), runs.lengths[~is_high].sum())
    if len(switched) < 4 or _changes_often(switched) or astray > min(rarer / 2, 2 * len(switched)):
        return None
    on = max(1, round(high - low))
    return switched.with_levels(switched.levels * on)


def _is_restless(runs: Runs, sfreq: float) -> bool:
    """Whether whole numbers change at most samples, or creep up and down as a slow wave does."""
    if _changes_often(runs):
        return True
    if len(runs) <= _FEWEST_STEPS_TO_JUDGE:
        return False
    distinct, ranks = np.unique(runs.levels, return_inverse=True)
    rising = (np.diff(ranks) > 0).mean()
    return bool(
        len(distinct) > _MOST_CODES_WITHOUT_DRIFT
        and 0.2 < rising < 0.8  # a count of trials only rises
        and np.median(runs.lengths) < _LONGEST_DRIFT_STEP_SECONDS * sfreq
        and np.corrcoef(ranks[1:], ranks[:-1])[0, 1] > _DRIFT_CORRELATION
    )


def _biosemi_pauses(runs: Runs) -> np.ndarray:
    # A 16-bit code that was stored as a negative number has every upper bit set.
    is_negative_code = (runs.levels < 0) & (runs.levels >= -(2**15))
    new_epoch = (runs.levels & _BIOSEMI_NEW_EPOCH != 0) & ~is_negative_code
    return runs.starts[1:][new_epoch[1:] & ~new_epoch[:-1]]


def _is_upper_line(levels: np.ndarray) -> np.ndarray:
    """Mask of the values that one high line gives, or several above the first four."""
    is_one_line = (levels & (levels - 1) == 0) & (levels >= _LOWEST_UPPER_LINE)
    return is_one_line | ((levels != 0) & (levels % 16 == 0))


def _with_resting_level(runs: Runs) -> tuple[Runs, int]:
    """The value that means no event. Unconnected lines above the first eight are taken off."""
    distinct, which = np.unique(runs.levels, return_inverse=True)
    shares = np.bincount(which, runs.lengths) / runs.lengths.sum()
    usual = int(distinct[shares.argmax()])
    returns = runs.levels[0] == usual or (runs.levels == usual).sum() > 1
    if (runs.levels & 0xFF00 == 0xFF00).all() and 0 < usual < 0xFFFF:
        return _with_resting_level(runs.with_levels(runs.levels - 0xFF00))
    if not returns or shares.max() < _RESTING_SHARE:
        return runs, 0
    if usual % 256 == 0 and (runs.levels & usual == usual).all():
        return runs.with_levels(runs.levels - usual), 0
    all_lines_high = usual & (usual + 1) == 0 and usual >= 15
    is_idle = all_lines_high or _is_upper_line(np.array(usual))
    # A line that starts at 0 and then keeps to one code most of the time is holding that code.
    return runs, usual if is_idle or runs.levels[0] != 0 else 0


def _settled(runs: Runs, resting: int, sfreq: float) -> Runs:
    """Join the values that a port passes through, as 1 in 0, 1, 3, 3, 3, to the one it reaches."""
    levels, places = runs.levels, np.arange(len(runs))
    is_code = (levels != resting) & (levels != 0)
    brief = is_code & (runs.lengths <= max(1, int(_SETTLING_SECONDS * sfreq)))
    if not brief.any():
        return runs
    # The nearest lasting runs on either side. An end of the recording has none.
    before = np.maximum.accumulate(np.where(brief, 0, places))
    after = np.minimum.accumulate(np.where(brief, places[-1], places)[::-1])[::-1]
    old, new = levels[before], levels[after]
    # On the way from one value to another, only the lines in which they differ can change.
    on_the_way = (levels ^ old) & ~(old ^ new) == 0
    astray_so_far = np.cumsum(brief & ~on_the_way)
    passing = (
        brief
        & ~(brief[before] | brief[after])
        & (astray_so_far[after] == astray_so_far[before])
        & (after - before - 1 <= _MOST_SETTLING_STEPS)
    )
    passing &= ~_is_sent_briefly(levels, brief & ~passing, passing, is_code & ~brief)
    return runs.with_levels(np.where(passing, new, levels))


def _is_sent_briefly(
    levels: np.ndarray, sure: np.ndarray, doubtful: np.ndarray, lasting: np.ndarray
) -> np.ndarray:
    """Mask of the runs whose code is, by the rest of the recording, sent for a single sample."""
    _, code = np.unique(levels, return_inverse=True)
    as_brief, as_lasting = (np.bincount(code, runs)[code] for runs in (sure, lasting))
    # Of a code that shows nowhere else, the other brief values have to tell.
    return np.where(as_brief == as_lasting, sure.sum() >= doubtful.sum(), as_brief > as_lasting)


def _overlaps(runs: Runs) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The middle of each 1, 129, 1: its place, the value around it, and the lines that it adds."""
    before, during, after = runs.levels[:-2], runs.levels[1:-1], runs.levels[2:]
    middles = np.flatnonzero((before != 0) & (after == before) & (during & before == before)) + 1
    around = runs.levels[middles - 1]
    return middles, around, runs.levels[middles] ^ around


def _rides_on_upper_line(runs: Runs) -> np.ndarray:
    """The places of the pulses that start from an upper line and go back to it: 128, 131, 128."""
    middles, around, added = _overlaps(runs)
    sides = runs.lengths[middles - 1] + runs.lengths[middles + 1]
    is_below = (added > 0) & (added < around & -around)
    return middles[_is_upper_line(around) & is_below & (3 * runs.lengths[middles] <= sides)]


def _resumed(runs: Runs) -> np.ndarray:
    """Mask of the runs in which a code only shows again, after another overlapped it.

    Where each code is held until the next, going back to an earlier one is an event.
    """
    resumed = np.zeros(len(runs), bool)
    off = runs.levels == 0
    if not off.any():
        return resumed
    resumed[_rides_on_upper_line(runs) + 1] = True
    middles, around, added = _overlaps(runs)
    burst = np.cumsum(off)[middles]  # the runs from one 0 to the next
    firsts = np.append(0, np.flatnonzero(off))
    lines_that_stay = np.bitwise_and.reduceat(np.where(off, -1, runs.levels), firsts)[burst]
    is_one_pulse = (lines_that_stay & around == around) & (burst < off.sum())
    # Either the second code has lines of its own, as buttons do, or all three parts together
    # last about as long as a plain pulse.
    length = runs.lengths[middles - 1] + runs.lengths[middles] + runs.lengths[middles + 1]
    has_own_lines = (added % 16 == 0) & (added > around) & (length > 3)
    plain = runs.lengths[1:-1][off[:-2] & off[2:]]
    fits = length <= 1.5 * np.median(plain) if len(plain) else False
    resumed[middles[is_one_pulse & (has_own_lines | fits)] + 1] = True
    return resumed


def _line_that_stays_on(runs: Runs) -> int:
    """What an upper line adds to the codes, for all of the recording or a part; else 0."""
    bases, counts = np.unique(runs.levels[_rides_on_upper_line(runs) - 1], return_counts=True)
    if len(bases) and counts.max() > 1:
        return int(bases[counts.argmax()])
    # Codes that are held never go back to the line alone, but it shows before the first.
    idle, common = int(runs.levels[0]), int(np.bitwise_and.reduce(runs.levels))
    is_one_high_line = idle >= 64 and idle & (idle - 1) == 0
    is_above_codes = (runs.levels ^ idle).max() < idle
    return idle if len(runs) > 2 and is_one_high_line and common == idle and is_above_codes else 0
