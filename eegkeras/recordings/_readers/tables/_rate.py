"""One sampling rate from the title, the clock, the counter and `--sfreq`."""

import dataclasses
import math

import numpy as np

from eegkeras._messages import counted, warn
from eegkeras.errors import RecordingError
from eegkeras.recordings._readers.tables import _clock, _devices, _names, _screening
from eegkeras.recordings._readers.tables._columns import Columns
from eegkeras.recordings._readers.tables._counter import Losses, losses_of
from eegkeras.recordings._readers.tables._layout import Layout
from eegkeras.recordings._readers.tables._values import seconds_in

_USUAL_RATES = np.array(
    [
        *(2**power for power in range(6, 15)),
        *(125 * 2**power for power in range(8)),
        *(100, 160, 200, 220, 300, 400, 600, 1200, 1600, 2400, 2500, 4800, 5000, 10000),
    ]
)
_CRYSTAL_ERROR = 0.002  # an OpenBCI board at "250 Hz" gives 250.33
_CLASH = 0.02
_SLOWEST_EEG, _FASTEST_EEG = 20.0, 50_000.0
_LONGEST_LOG = 20_000  # rows
_LONGEST_STEP_BACK = 0.25  # seconds; a clock that goes back further has started again
_UNITS = (1.0, 1e-3, 1e-6, 1e-9, 86400.0)  # spreadsheets count days


@dataclasses.dataclass(frozen=True)
class Pace:
    """What a table's clock and counter show together.

    Attributes:
        rate: Samples a second, those that were lost included; None if no clock shows it.
        doubt: The relative error that jitter could have put into `rate`.
        lost: For each row, how many samples are missing just before it.
        breaks: The rows that follow a pause, a cut or a restart.
        wanders: Whether the clock strays from a steady rate, as it does when samples are lost.
    """

    rate: float | None
    doubt: float
    lost: np.ndarray
    breaks: np.ndarray
    wanders: bool = False


def rate_and_pace(layout: Layout, columns: Columns, asked: float | None) -> tuple[float, Pace]:
    stated = _devices.stated_rate(layout)
    losses = None if columns.counter is None else losses_of(columns.counter)
    trials = np.empty(0, int)
    if columns.trial is not None:
        trials = np.flatnonzero(np.diff(columns.trial.codes)) + 1
    for column in columns.clocks:
        if pace := _pace_by_clock(layout, columns, column, losses, trials, asked or stated):
            _refuse_if_no_eeg_rate(layout, column, pace.rate or 0.0, asked)
            _mention_lost_stamps(layout, columns, column)
            break
    else:
        losses = losses or Losses.none(len(columns.lines))
        lost = losses.lost.copy()
        lost[trials] = 0  # a count may start again with each trial
        pace = Pace(None, 0.0, lost, np.union1d(losses.restarts, trials))
    return _settled_rate(layout, columns, asked, stated, pace), pace


def _pace_by_clock(
    layout: Layout,
    columns: Columns,
    column: int,
    losses: Losses | None,
    trials: np.ndarray,
    expected: float | None,
) -> Pace | None:
    stamps = columns.clocks[column]
    cuts = _clock.jumps_among(stamps, trials)
    if losses is None:
        losses = Losses.none(len(stamps))
        if (skipped := _clock.skipped_ticks(_clock.without_jumps(stamps, cuts))) is not None:
            losses = dataclasses.replace(losses, lost=skipped)

    def pace_with(cuts: np.ndarray, losses: Losses) -> Pace | None:
        lost = losses.lost.copy()
        lost[cuts] = 0
        known = np.union1d(cuts, losses.restarts)
        places = dataclasses.replace(losses, lost=lost).places
        timing = _clock.timing_of(_clock.without_jumps(stamps, cuts), known, places)
        unit = timing and _unit(layout, columns, column, timing, expected)
        if not (timing and unit):
            return None
        lasting = (timing.jumps > 0) | (timing.jumps * unit < -_LONGEST_STEP_BACK)
        breaks = np.union1d(known, timing.rows[lasting])
        lost = _with_whole_cycles(lost, losses.cycle, timing)
        return Pace(1 / (timing.period * unit), timing.doubt, lost, breaks, timing.wanders)

    pace = pace_with(cuts, losses)
    if losses.lost.any() and _clock.is_even(stamps):
        # Such times were made up from row numbers, at the true rate or at that of the rows.
        by_rows = pace_with(cuts, Losses.none(len(stamps)))
        if by_rows and by_rows.rate:
            stretched = by_rows.rate * (1 + losses.lost.mean())
            rate = by_rows.rate if _is_likely(by_rows, expected) else stretched
            return Pace(rate, by_rows.doubt, losses.lost, losses.restarts)
    elif not _is_likely(pace, expected) and len(uneven := _clock.uneven_rows(stamps)):
        # Short trials look like packets whose samples were stamped in a quick loop.
        as_trials = pace_with(uneven, losses)
        if _is_likely(as_trials, expected):
            return as_trials
    return pace


def _is_likely(pace: Pace | None, expected: float | None) -> bool:
    """Whether it gives the rate that is expected, or else one that devices have."""
    if pace is None or pace.rate is None:
        return False
    if expected:
        return abs(pace.rate / expected - 1) <= _CLASH
    return _round(pace.rate, min(pace.doubt, _CLASH)) in _USUAL_RATES


def _with_whole_cycles(lost: np.ndarray, cycle: int | None, timing: _clock.Timing) -> np.ndarray:
    """A counter that wraps is blind to the loss of whole cycles. The clock tells how many."""
    if cycle is None:
        return lost
    cycles = timing.jumps / timing.period / cycle
    whole = np.abs(cycles - cycles.round()) < 0.1
    rows = timing.rows
    lost = lost.copy()
    # If the two don't agree, the counter stood still or started again during a pause.
    lost[rows] = np.where(whole, np.maximum(lost[rows] + cycles.round() * cycle, 0), 0)
    return lost


def _unit(
    layout: Layout, columns: Columns, column: int, timing: _clock.Timing, expected: float | None
) -> float | None:
    """Seconds in one unit of a clock, or None if that can't be told."""
    if column in columns.dated:
        return 1.0
    if layout.names and (unit := seconds_in(_clock_unit(layout.names[column]))):
        return unit
    stamps = columns.clocks[column]
    first = stamps[np.isfinite(stamps).argmax()]
    for unit in _UNITS[:4]:
        # Unix time. Its steps are short, unlike those of a device's count of microseconds.
        if 1e9 < first * unit < 4e9 and timing.period * unit < 60:
            return unit
    rates = {unit: 1 / (timing.period * unit) for unit in _UNITS}
    counts_rows = math.isclose(timing.period, 1, rel_tol=1e-6)
    if expected:
        unit = min(rates, key=lambda unit: abs(math.log(rates[unit] / expected)))
        return None if counts_rows and not math.isclose(rates[unit], expected) else unit
    if _SLOWEST_EEG <= rates[1.0] <= _FASTEST_EEG:
        return 1.0
    # A step near 1 is milliseconds at 1000 Hz, or seconds in a log of a row a second.
    fastest = 4200 if len(stamps) > _LONGEST_LOG else 900
    likely = (unit for unit, rate in rates.items() if _SLOWEST_EEG <= rate <= fastest)
    return None if counts_rows else next(likely, None)


def _clock_unit(name: str) -> str:
    bare, unit = _names.split_unit(name)
    return unit or bare


def _refuse_if_no_eeg_rate(layout: Layout, column: int, rate: float, asked: float | None) -> None:
    if _SLOWEST_EEG <= rate <= _FASTEST_EEG or (asked and abs(rate / asked - 1) < _CLASH):
        return
    finding = f"column {layout.name_of(column)} shows {rate:.3g} rows a second"
    if not _screening.names_its_eeg(layout):
        raise _screening.stray(layout, finding)
    remedy = (
        "In Mind Monitor's settings, set the recording interval to Constant and record again."
        if _devices.is_mind_monitor(layout)
        else "Export the raw signal; or if that column is wrong, remove it and give --sfreq."
    )
    raise RecordingError(f"{layout.path}: {finding}, so this is no EEG signal. {remedy}")


def _mention_lost_stamps(layout: Layout, columns: Columns, column: int) -> None:
    lost = ~np.isfinite(columns.clocks[column])
    if 0 < lost.mean() < 0.5:  # more than that is a stamp a packet
        warn(
            f"column {layout.name_of(column)} has no time in {counted(lost.sum(), 'row')}, first "
            f"on line {columns.lines[lost.argmax()]}. Their samples were kept."
        )


def _settled_rate(
    layout: Layout, columns: Columns, asked: float | None, stated: float | None, pace: Pace
) -> float:
    """The user's rate wins over the header's, and that over the clock's."""
    measured, doubt = pace.rate, pace.doubt

    def clock_denies(rate: float) -> bool:
        return measured is not None and abs(measured / rate - 1) > _CLASH + doubt

    shown = _round(measured, doubt) if measured else None
    if asked:
        if stated and not math.isclose(stated, asked):
            warn(f"--sfreq {asked:g} is used, but the file's header says {stated:g} Hz.")
        elif clock_denies(asked):
            warn(f"--sfreq {asked:g} is used, but the file's clock shows {shown:g} Hz.")
        return float(asked)
    if stated and clock_denies(stated):
        raise RecordingError(
            f"{layout.path}: its header says {stated:g} Hz, but its clock shows {shown:g} Hz. "
            "Samples may have been lost. Say which is right with --sfreq."
        )
    if stated:
        return stated
    if shown and doubt < 2.5 * _CLASH:
        if pace.wanders and shown not in _USUAL_RATES:
            warn(
                f"its clock is unsteady and shows {shown:g} Hz, which is no usual rate. Samples "
                "may have been lost, and no counter tells where. If so, give the true rate with "
                "--sfreq."
            )
        return shown
    why = "it doesn't state its sampling rate, and has no clock"
    if columns.clocks:
        name = layout.name_of(next(iter(columns.clocks)))
        fault = "is too uneven to show" if shown else "has no clear unit or step to show"
        why = f"column {name} {fault} the sampling rate"
    raise RecordingError(
        f"{layout.path}: {why}. Give the rate in Hz with --sfreq, as in --sfreq 128."
    )


def _round(rate: float, doubt: float) -> float:
    """The plainest rate that the clock allows."""
    usual = float(_USUAL_RATES[np.abs(_USUAL_RATES - rate).argmin()])
    if abs(rate / usual - 1) <= max(_CRYSTAL_ERROR, doubt):
        return usual
    if abs(round(rate) / rate - 1) <= max(_CRYSTAL_ERROR / 10, doubt):
        return float(round(rate))
    rounded = (round(rate, digits) for digits in (1, 2, 3))
    return next((r for r in rounded if abs(r / rate - 1) <= max(doubt, 1e-6)), round(rate, 4))
