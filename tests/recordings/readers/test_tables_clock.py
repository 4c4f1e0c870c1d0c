"""Rates and gaps from simulated clocks."""

import numpy as np
import pytest
from table_files import MUSE, UNIX, dates, muse, read, text

from eegkeras.errors import RecordingError

ROWS = 6000
INDEX = np.arange(ROWS)


def random():
    return np.random.default_rng(0)


def packet_end(times, size):
    return times[np.minimum(INDEX // size * size + size - 1, ROWS - 1)]


def stalled(times):
    """The computer is busy for 0.4 s, and then catches up."""
    return np.where((times > 5) & (times < 5.4), 5.4 + INDEX * 1e-7, times)


CLOCKS = {
    "exact": lambda t: t,
    "rounded": lambda t: t.round(3),
    "jitter": lambda t: t + random().normal(0, 0.004, ROWS),
    "slight jitter": lambda t: t + random().normal(0, 0.0005, ROWS),
    "late packets": lambda t: t + random().exponential(0.006, ROWS)[INDEX // 12],
    "late long packets": lambda t: t + random().uniform(0, 0.02, ROWS)[INDEX // 120],
    "a stamp a packet": lambda t: packet_end(t, 12) + random().uniform(0, 0.01, ROWS)[INDEX // 12],
    "stamped in a loop": lambda t: packet_end(t, 120) + INDEX % 120 * 2e-6,
    "first of a packet": lambda t: np.where(INDEX % 12, np.nan, t),
    "Windows ticks": lambda t: t // 0.015625 * 0.015625,
    "whole seconds": lambda t: np.floor(t + 0.3),
    "stall": stalled,
    "stray stamps": lambda t: t + 3 * (INDEX == 1000) - 50 * (INDEX == 4500),
    "stray packet": lambda t: t - 0.5 * (INDEX // 12 == 70),
    "set back": lambda t: t - 0.1 * (INDEX >= 2000),
}


def with_clock(tmp_path, stamps, name="timestamps", title="", **options):
    table = muse(len(stamps))[MUSE[:2]].assign(**{name: stamps})
    (tmp_path / "a.csv").write_text(title + text(table))
    return read(tmp_path / "a.csv", **options)


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("sfreq", [256, 500])
def test_an_untidy_clock_gives_the_rate_and_no_gap(tmp_path, clock, sfreq):
    recording = with_clock(tmp_path, UNIX + CLOCKS[clock](INDEX / sfreq))
    assert (recording.sfreq, recording.boundaries, recording.warnings) == (sfreq, (), ())


@pytest.mark.parametrize("clock", CLOCKS)
def test_a_true_gap_shows_through_an_untidy_clock(tmp_path, clock):
    recording = with_clock(tmp_path, UNIX + CLOCKS[clock](INDEX / 256) + 3 * (INDEX >= 3600))
    assert (recording.sfreq, recording.boundaries) == (256, (3600,))
    assert "before line 3602" in recording.warnings[0]


@pytest.mark.parametrize("lost", [1, 12])
def test_a_few_lost_samples_are_gaps(tmp_path, lost):
    times = (INDEX + lost * (INDEX // 1500)) / 256
    recording = with_clock(tmp_path, (UNIX + times).round(3))
    assert (recording.sfreq, recording.boundaries) == (256, (1500, 3000, 4500))


def test_a_clock_that_restarts_with_each_trial_gives_boundaries(tmp_path):
    recording = with_clock(tmp_path, INDEX % 200 / 250 - 0.2, "time")
    assert (recording.sfreq, recording.boundaries) == (250, tuple(range(200, ROWS, 200)))


def test_a_counter_shows_lost_samples_and_its_wraps_are_none(tmp_path):
    counter = (INDEX + 3 * (INDEX >= 700)) % 256
    assert with_clock(tmp_path, counter, "Sample Index", sfreq=250).boundaries == (700,)


def test_without_a_clock_trials_are_kept_apart(tmp_path):
    assert with_clock(tmp_path, INDEX // 2000, "trial", sfreq=250).boundaries == (2000, 4000)


@pytest.mark.parametrize(
    ("true", "expected"), [(199.5, 199.5), (173.61, 173.61), (333, 333), (255.7, 256), (250.3, 250)]
)
@pytest.mark.parametrize("clock", ["rounded", "jitter"])
def test_an_odd_rate_stays_and_a_crystals_error_goes(tmp_path, clock, true, expected):
    sfreq = with_clock(tmp_path, CLOCKS[clock](INDEX / true)).sfreq
    assert sfreq == pytest.approx(expected, abs=0.011 * (clock == "jitter" and true == 173.61))


SECONDS = INDEX[:600] / 256


@pytest.mark.parametrize(
    ("name", "stamps"),
    [
        ("Time", SECONDS),
        ("time", SECONDS * 1e3),
        ("Time (ms)", (SECONDS * 1e3).round().astype(int)),
        ("t_us", SECONDS * 1e6),
        ("timestamp", ((UNIX + SECONDS) * 1e3).astype(int)),
        ("timestamp", ((UNIX + SECONDS) * 1e9).astype(int)),
        ("timestamp", 45000 + SECONDS / 86400),
        ("Laufzeit", SECONDS),
        ("time", dates(SECONDS)),
        ("time", dates(SECONDS, "%Y-%m-%dT%H:%M:%S.%f+02:00")),
        ("time", dates(SECONDS, start="2024-12-31 23:59:59")),
        ("when", dates(SECONDS, "%d.%m.%Y %H:%M:%S,%f")),
        ("time", dates(SECONDS, "%m/%d/%Y %I:%M:%S.%f %p", "2024-01-02 12:59:59")),
        ("time", dates(SECONDS, "%M:%S.%f", "2024-01-02 10:59:59")),
    ],
)
def test_times_in_any_form_give_the_same_rate(tmp_path, name, stamps):
    recording = with_clock(tmp_path, stamps, name)
    assert (recording.sfreq, recording.boundaries) == (256, ())
    assert recording.ch_names == ("TP9", "AF7")


def test_a_slow_log_is_not_taken_for_milliseconds(tmp_path):
    with pytest.raises(RecordingError, match="no clear unit"):
        with_clock(tmp_path, INDEX / 2, "time")
    assert with_clock(tmp_path, INDEX / 2, "time (ms)").sfreq == 2000


@pytest.mark.parametrize("stamps", [INDEX, np.full(ROWS, 1.6e9)], ids=["counts", "stands still"])
def test_a_clock_that_shows_no_rate_asks_for_one(tmp_path, stamps):
    with pytest.raises(RecordingError, match=r"column 'time' .*sfreq="):
        with_clock(tmp_path, stamps, "time")
    recording = with_clock(tmp_path, stamps, "time", sfreq=128)
    assert (recording.sfreq, recording.warnings) == (128, ())


def test_a_clash_of_rates_is_named(tmp_path):
    title = "# Sampling rate: 250 Hz\n"
    with pytest.raises(RecordingError, match=r"says 250 Hz, but its clock shows 256 Hz.*sfreq="):
        with_clock(tmp_path, SECONDS, title=title)
    assert "header says 250 Hz" in with_clock(tmp_path, SECONDS, title=title, sfreq=256).warnings[0]
    recording = with_clock(tmp_path, SECONDS, sfreq=128)
    assert recording.sfreq == 128
    assert recording.warnings == ("--sfreq 128 is used, but the file's clock shows 256 Hz.",)
