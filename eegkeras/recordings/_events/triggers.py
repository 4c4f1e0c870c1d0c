"""From the values of a trigger channel or a marker column to the codes that were sent.

Everything after the first pass works on runs of equal values, of which there are few.
"""

import dataclasses

import numpy as np

from eegkeras._messages import warn
from eegkeras.recordings._units import LARGEST_CODE_IN_VOLTS

_BIOSEMI_CODE_BITS = 2**16 - 1  # the bits above hold the amplifier's state
_BIOSEMI_NEW_EPOCH = 2**16
_RESTING_SHARE = 0.8
_LONGEST_PULSE_SECONDS = 0.25  # codes that usually last longer are held
_MOST_RUNS_OF_A_PULSE = 5  # with two others that overlap it

# What shows that a line stays on.
_LOWEST_UPPER_LINE = 8
_LOWEST_SURE_UPPER_LINE = 64
_FEWEST_PULSES_ON_A_LINE = 3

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
    in_volts = np.abs(runs.levels).max() < LARGEST_CODE_IN_VOLTS  # given the unit of the EEG
    whole = _whole_levels(runs.with_levels(runs.levels * 1e6) if in_volts else runs, name)
    if whole is None:
        return None
    runs = whole
    pauses = np.empty(0, int)
    if name.casefold() == "status":
        pauses = _biosemi_pauses(runs)
        runs = runs.with_levels(runs.levels & (mask or _BIOSEMI_CODE_BITS))
    elif mask:
        runs = runs.with_levels(runs.levels & mask)
    if _is_restless(runs, sfreq):
        _warn_of_analogue(name)
        return None
    return _line(runs, pauses, name, sfreq, mask)


def decode_column(runs: Runs, name: str, sfreq: float, mask: int | None) -> Line:
    """The events of a marker column of whole numbers."""
    runs = runs.with_levels(_rounded(runs.levels))
    pauses = np.empty(0, int)
    # Other programs have a column of this name too, but not with upper bits on every row.
    if name.casefold() == "status" and (np.abs(runs.levels) > _BIOSEMI_CODE_BITS).all():
        pauses = _biosemi_pauses(runs)
        runs = runs.with_levels(runs.levels & (mask or _BIOSEMI_CODE_BITS))
    elif mask:
        runs = runs.with_levels(runs.levels & mask)
    off = runs.lengths[runs.levels == 0]
    if _is_switch(runs) and np.median(off) > _LONGEST_PULSE_SECONDS * sfreq:
        # A program that writes 1 during long blocks means those, and not the rests between them.
        return Line(runs[runs.levels != 0], pauses, is_switch=True)
    return _line(runs, pauses, name, sfreq, mask)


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


def _is_switch(runs: Runs) -> bool:
    return len(np.unique(runs.levels)) == 2 and 0 in runs.levels


def _line(runs: Runs, pauses: np.ndarray, name: str, sfreq: float, mask: int | None) -> Line:
    runs, resting = _with_resting_level(runs, sfreq)
    is_switch = _is_switch(runs)
    if is_switch and resting and not runs.levels[1:-1].all():
        if runs.levels[0] == resting:  # the line is active when it is low
            runs = runs.with_levels(resting - runs.levels)
        resting = 0
    return Line(_codes(runs, resting, name, sfreq, mask), pauses, is_switch)


def _codes(runs: Runs, resting: int, name: str, sfreq: float, mask: int | None) -> Runs:
    runs = _settled(runs, resting, sfreq)
    if not mask and (hiding := _lines_that_stay_on(runs)):
        port = 2 ** max(8, int(runs.levels.max()).bit_length()) - 1
        warn(
            f"an upper line of {name} stays on, which adds {hiding} to its codes. To leave that "
            f"line out, add --trigger-mask {port & ~hiding}."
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
    low = np.median(runs.levels[~is_high])
    high = np.median(runs.levels[is_high])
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


def _is_upper_line(level: int) -> bool:
    """Whether it is what lines above the first three give, as 8, 128 and 248 are."""
    return level != 0 and level % _LOWEST_UPPER_LINE == 0


def _with_resting_level(runs: Runs, sfreq: float) -> tuple[Runs, int]:
    """The value that means no event. Unconnected lines above the first eight are taken off."""
    distinct, which = np.unique(runs.levels, return_inverse=True)
    shares = np.bincount(which, runs.lengths) / runs.lengths.sum()
    usual = int(distinct[shares.argmax()])
    returns = runs.levels[0] == usual or (runs.levels == usual).sum() > 1
    if (runs.levels & 0xFF00 == 0xFF00).all() and 0 < usual < 0xFFFF:
        return _with_resting_level(runs.with_levels(runs.levels - 0xFF00), sfreq)
    if not returns or shares.max() < _RESTING_SHARE:
        return runs, 0
    if usual % 256 == 0 and (runs.levels & usual == usual).all():
        return runs.with_levels(runs.levels - usual), 0
    all_lines_high = usual & (usual + 1) == 0 and usual >= 15
    later = runs.levels[np.argmax(runs.levels == usual) :]
    is_stuck = _is_upper_line(usual) and bool((later & usual == usual).all())
    codes = runs.lengths[(runs.levels != usual) & (runs.levels != 0)]
    are_held = len(codes) > 0 and np.median(codes) > _LONGEST_PULSE_SECONDS * sfreq
    # Otherwise the usual value is a code like the others, such as that of a fixation cross.
    is_idle = all_lines_high or is_stuck or (runs.levels[0] != 0 and not are_held)
    return runs, usual if is_idle else 0


def _settled(runs: Runs, resting: int, sfreq: float) -> Runs:
    """Join the values that a port passes through, as 1 in 0, 1, 3, 3, 3, to the one it reaches."""
    levels = runs.levels
    places = np.arange(len(runs))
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


def _resumed(runs: Runs) -> np.ndarray:
    """Mask of the runs in which a pulse only shows again after another overlapped it: 1, 129, 1.

    Where each code is held until the next, going back to an earlier one is an event.
    """
    levels = runs.levels
    lengths = runs.lengths
    off = runs.levels == 0
    before = levels[:-2]
    during = levels[1:-1]
    after = levels[2:]
    middles = np.flatnonzero((before != 0) & (after == before) & (during & before == before)) + 1
    around = levels[middles - 1]
    added = levels[middles] ^ around

    burst = np.cumsum(off)[middles]  # the runs from one 0 to the next
    firsts = np.append(0, np.flatnonzero(off))
    lines_that_stay = np.bitwise_and.reduceat(np.where(off, -1, levels), firsts)[burst]
    is_short = np.diff(firsts, append=len(runs))[burst] - 1 <= _MOST_RUNS_OF_A_PULSE
    is_one_pulse = is_short & (burst < off.sum()) & (lines_that_stay & around == around)

    # Either one of the two has upper lines of its own, as buttons do, or all three parts together
    # last about as long as a plain pulse.
    length = lengths[middles - 1] + lengths[middles] + lengths[middles + 1]
    upper = np.maximum(added, around)
    lower = np.minimum(added, around)
    has_own_lines = (upper % 16 == 0) & (lower < _lowest_line(upper)) & (length > 3)
    plain = lengths[1:-1][off[:-2] & off[2:]]
    fits = length <= 1.5 * np.median(plain) if len(plain) else False
    resumed = np.zeros(len(runs), bool)
    resumed[middles[is_one_pulse & (has_own_lines | fits)] + 1] = True
    return resumed


def _lowest_line(levels: np.ndarray) -> np.ndarray:
    return levels & -levels


def _lines_that_stay_on(runs: Runs) -> int:
    """What upper lines add to the codes, for all of the recording or a part; else 0."""
    if len(runs) < 3:
        return 0
    return _base_of_pulses(runs) or _idle_line_under_held_codes(runs) or _line_that_shifts(runs)


def _base_of_pulses(runs: Runs) -> int:
    """The level that pulses start from and go back to, as 128 in 128, 131, 128, 130, 128."""
    before = runs.levels[:-2]
    during = runs.levels[1:-1]
    after = runs.levels[2:]
    is_on_top = (before >= _LOWEST_UPPER_LINE) & (after == before) & (during & before == before)
    # Codes use the lowest lines, and a line that is stuck is none of those.
    is_on_top &= _lowest_line(during ^ before) < _lowest_line(before)
    bases, counts = np.unique(before[is_on_top], return_counts=True)
    if not len(bases) or counts.max() < _FEWEST_PULSES_ON_A_LINE:
        return 0
    base = int(bases[counts.argmax()])
    rests = runs.lengths[runs.levels == base]
    pulses = runs.lengths[1:-1][is_on_top & (before == base)]
    # Held codes go back and forth too, but by chance, and last about as long as each other.
    is_regular = 2 * len(pulses) > len(rests)
    is_brief = 2 * np.median(pulses) <= np.median(rests)
    return base if is_regular and is_brief and _is_upper_line(base) else 0


def _idle_line_under_held_codes(runs: Runs) -> int:
    """Codes that are held never go back to the line alone, but it shows before the first."""
    idle = int(runs.levels[0])
    is_one_high_line = idle >= _LOWEST_SURE_UPPER_LINE and idle.bit_count() == 1
    return idle if is_one_high_line and ((runs.levels ^ idle) < idle).all() else 0


def _line_that_shifts(runs: Runs) -> int:
    """The top line, if it switches once and the same codes come with it as without it."""
    line = 1 << max(int(runs.levels.max()).bit_length() - 1, 0)
    is_on = runs.levels & line != 0
    if line < _LOWEST_SURE_UPPER_LINE or np.count_nonzero(np.diff(is_on)) != 1:
        return 0
    shared = np.intersect1d(runs.levels[is_on] - line, runs.levels[~is_on])
    return line if np.count_nonzero(shared) > 1 else 0
