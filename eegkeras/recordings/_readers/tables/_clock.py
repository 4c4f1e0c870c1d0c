"""The sampling period and the gaps that a column of time stamps shows.

A stamp says when a sample reached the computer, not when it was taken. Stamps jitter, step back
and come in packets, but they return to a straight line. After a true gap they stay off it.
"""

import dataclasses

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

_WINDOW = 256  # stamps within which a delayed clock catches up
_EVEN_SHARE = 0.985
_UNEVEN = 0.6  # of a step; stamps in whole milliseconds err by half a step at 512 Hz
_FEWEST_STAMPS = 3
_MOST_TICKS_SKIPPED = 32
_WANDER_BLOCKS = 16


@dataclasses.dataclass(frozen=True)
class Timing:
    """In the clock's own unit.

    Attributes:
        period: Time from one sample to the next.
        doubt: The relative error that jitter could have put into `period`.
        rows: The rows at which the clock jumps for good.
        jumps: By how much, at each of `rows`. Negative is backwards.
        wanders: Whether the stamps stray from a straight line for long, and by more than jitter.
    """

    period: float
    doubt: float
    rows: np.ndarray
    jumps: np.ndarray
    wanders: bool


def timing_of(
    stamps: np.ndarray, known_gaps: np.ndarray, places: np.ndarray | None = None
) -> Timing | None:
    """None if the clock doesn't advance. Rows without a stamp are NaN.

    `places` has the number of each row's sample, if samples are known to be missing between them.
    """
    rows = np.flatnonzero(np.isfinite(stamps))
    times = stamps[rows]
    # Of the rows that share a stamp, the first counts. The file may start within a packet.
    fresh = np.diff(times, prepend=np.nan) != 0
    if len(rows) > 1 and fresh.mean() < 0.5:
        fresh[0] = False
    rows, times = rows[fresh], times[fresh]
    if len(rows) < _FEWEST_STAMPS or np.abs(times).max() > 1e20:
        return None
    times = times - times[0]
    samples = rows if places is None else places[rows]
    period, spread = _rough_period(samples, times)
    jumps = np.empty(0, int)
    for attempt in range(2):  # a better period shows smaller jumps
        if not period > 0:
            return None
        earlier = jumps
        jumps = _jumps(samples, times, period, spread)
        if attempt and np.array_equal(earlier, jumps):
            break
        breaks = np.union1d(jumps, rows.searchsorted(known_gaps))
        period, doubt, errors = _fit(samples, times, breaks, period)
    if not period > 0:
        return None
    sizes = times[jumps] - times[jumps - 1] - (samples[jumps] - samples[jumps - 1]) * period
    return Timing(period, doubt, rows[jumps], sizes, _wanders(errors / period))


def _rough_period(rows: np.ndarray, times: np.ndarray) -> tuple[float, float | None]:
    """The period; and if nearly all steps are even, how much they differ."""
    steps = np.diff(times) / np.diff(rows)
    usual = _median(steps)
    lag = int(np.clip(len(rows) // 8, 1, _WINDOW))
    overall = _median((times[lag:] - times[:-lag]) / (rows[lag:] - rows[:-lag]))
    even = steps[np.abs(steps - usual) < _UNEVEN * usual]
    # Stamps that a loop gives to a packet's samples are even too, but far too close together.
    if len(even) >= _EVEN_SHARE * len(steps) and 20 * usual > overall:
        return float(even.mean()), float(np.ptp(even) * _median(np.diff(rows)))
    return overall, None


def _stride(values: np.ndarray) -> int:
    """Leaves a few thousand values, which is enough. Odd, so as not to keep time with packets."""
    return len(values) // 4001 * 2 + 1


def _median(values: np.ndarray) -> float:
    return float(np.median(values[:: _stride(values)]))


def _jumps(rows: np.ndarray, times: np.ndarray, period: float, spread: float | None) -> np.ndarray:
    """Where the stamps after lie wholly above or below those before, by more than jitter."""
    delay = times - rows * period
    steps = np.diff(delay)
    tick = period * _median(np.diff(rows))
    window = int(np.clip(len(delay) // 4, 2, _WINDOW))
    if spread is None:
        stretches = delay[: len(delay) // window * window].reshape(-1, window)
        spread = float(np.quantile(np.ptp(stretches, axis=1), 0.25))
    back = -steps[(steps < -period) & (steps > -32 * period)]
    if len(back) > 2:  # a clock that often steps back errs as far forwards
        spread = max(spread, float(np.quantile(back, 0.9)))
    at = np.flatnonzero(np.abs(steps) > max(0.7 * period, tick - period / 2, 1.25 * spread)) + 1
    if not len(at):
        return at
    low, high = (
        extreme(delay, window, mode="nearest", origin=-(window // 2))[at]  # of the stamps after
        for extreme in (minimum_filter1d, maximum_filter1d)
    )
    sizes = steps[at - 1]
    nearest = np.where(sizes > 0, low, high)
    lasting = (nearest - delay[at - 1]) / sizes > 0.5
    at = at[lasting]
    sizes = sizes[lasting]
    nearest = nearest[lasting]
    # The return from a few stray stamps lasts too, but only to where the clock was.
    before = np.array([np.median(delay[max(row - window, 0) : row]) for row in at])
    return at[(nearest - before) / sizes > 0.5]


def _fit(
    rows: np.ndarray, times: np.ndarray, breaks: np.ndarray, rough: float
) -> tuple[float, float, np.ndarray]:
    """The slope of parallel lines, one through each stretch; its relative error; the residuals."""
    some = np.arange(0, len(rows), 1 if len(breaks) else _stride(rows))
    # A least-squares fit of times y to rows x, and another without the outliers of the first.
    stretch = breaks.searchsorted(some, "right")
    x = rows[some].astype(float)
    y = times[some]
    for last in (False, True):
        counts = np.maximum(np.bincount(stretch), 1)
        dx, dy = (v - (np.bincount(stretch, v) / counts)[stretch] for v in (x, y))
        if not (variance := float(np.square(dx).mean())):
            return rough, 1.0, dy
        period = float((dx * dy).mean()) / variance
        errors = dy - period * dx
        distance = np.abs(errors - _median(errors))
        close = distance <= 8 * _median(distance) + abs(period)
        if last or close.all():
            break
        x = x[close]
        y = y[close]
        stretch = stretch[close]
    return period, float(errors.std() / (np.sqrt(variance) * abs(period or 1))), errors


def _wanders(errors: np.ndarray) -> bool:
    """`errors` are in periods."""
    size = len(errors) // _WANDER_BLOCKS
    if size < _WANDER_BLOCKS:
        return False
    blocks = errors[: size * _WANDER_BLOCKS].reshape(_WANDER_BLOCKS, size)
    return bool(np.ptp(blocks.mean(axis=1)) > max(4, blocks.std(axis=1).mean()))


def is_even(stamps: np.ndarray) -> bool:
    """Whether every row is one step after the last, but for rounding."""
    steps = np.diff(stamps)
    return bool(np.ptp(steps) < _UNEVEN * _median(steps))


def skipped_ticks(stamps: np.ndarray) -> np.ndarray | None:
    """For each row, the samples missing before it, if the clock is exact enough to count them."""
    steps = np.diff(stamps)
    if len(steps) < _WINDOW or not (np.isfinite(steps) & (steps > 0)).all():
        return None
    short = np.quantile(steps[:: _stride(steps)], 0.2, method="lower")
    ticks = steps / steps[np.abs(steps / short - 1) < 0.4].mean()
    counted = ticks < _MOST_TICKS_SKIPPED
    whole = np.maximum(ticks.round(), 1)
    if (np.abs(ticks - whole)[counted] > 0.3).mean() > 0.001:
        return None
    skipped = np.where(counted, whole - 1, 0).astype(int)
    # Rounded stamps skip too, as do packets and trials, but at regular intervals.
    behind = np.cumsum(skipped - skipped.mean())
    return np.append(0, skipped) if np.ptp(behind) > 1.5 * skipped.max() else None


def uneven_rows(stamps: np.ndarray) -> np.ndarray:
    """The rows that interrupt an otherwise even clock, as the starts of short trials do."""
    steps = np.diff(stamps)
    usual = _median(steps)
    uneven = ~(np.abs(steps - usual) < _UNEVEN * usual)
    return np.flatnonzero(uneven) + 1 if uneven.mean() < 0.2 else np.empty(0, int)


def jumps_among(stamps: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Those of `rows` at which the clock steps much further than it does elsewhere, or back."""
    steps = np.diff(stamps)
    others = np.delete(steps, rows - 1)
    others = others[np.isfinite(others)]
    if len(others) < len(rows) or not len(rows) or not (period := others.mean()) > 0:
        return np.empty(0, int)
    jitter = np.quantile(np.abs(others - period), 0.995)
    return rows[np.abs(steps[rows - 1] - period) > max(0.7 * period, 1.25 * jitter)]


def without_jumps(stamps: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The stamps as if the stretches that start at `rows` followed straight on."""
    if not len(rows):
        return stamps
    steps = np.diff(stamps)
    jumps = np.zeros(len(stamps))
    jumps[rows] = np.nan_to_num(steps[rows - 1] - np.nanmean(np.delete(steps, rows - 1)))
    return stamps - np.cumsum(jumps)


def without_wraps(times_of_day: np.ndarray) -> np.ndarray:
    """Carry on past midnight, or past the hour for times that have only minutes."""
    known = np.isfinite(times_of_day)
    times = times_of_day[known]
    turn = 3600 if len(times) and times.max() < 3600 else 86400
    unwrapped = times_of_day.copy()
    unwrapped[known] += turn * np.cumsum(np.diff(times, prepend=times[:1]) < -0.9 * turn)
    return unwrapped
