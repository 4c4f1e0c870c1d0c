"""Lost and repeated rows, cut trials and BrainFlow's boards, in simulated tables."""

import numpy as np
import pandas as pd
import pytest
from table_files import UNIX, marks, read, save, signal, text

import eegkeras as ek
from eegkeras.errors import RecordingError
from eegkeras.recordings._readers.base import NotARecordingError

ROWS = 4020
INDEX = np.arange(ROWS)
MARKED = [301, 1202, 2103, 3004]
GANGLION = np.where(INDEX % 201, 100 + (INDEX % 201 + 1) // 2, 0)
# The counts, and how many samples are sent, and so lost, together.
COUNTERS = {
    "256": (INDEX % 256, 1),
    "128": (INDEX % 128, 1),
    "129": ((INDEX + 77) % 129, 1),
    "200": (INDEX % 200, 1),
    "from 1": (INDEX % 255 + 1, 1),
    "65536": ((INDEX + 63000) % 65536, 1),
    "never wraps": (INDEX + 10**6, 1),
    "Daisy": (2 * INDEX % 256, 1),
    "Ganglion": (GANGLION, 2),
    "pairs": (INDEX // 2 % 100, 2),
    "Muse": ((INDEX // 12 + 65400) % 65536, 12),
}


def board(counter=INDEX % 256, sfreq=250):
    """Slow waves, with a stamp of arrival for each ten samples."""
    seconds = INDEX / sfreq
    arrival = seconds[INDEX // 10 * 10] + np.random.default_rng(0).uniform(0, 0.004, ROWS)
    waves = 30 * np.sin(2 * np.pi * np.outer(seconds, [3.1, 4.7]) + 1)
    return pd.DataFrame(
        {
            "Sample Index": counter,
            "Cz": waves[:, 0].round(4),
            "Pz": waves[:, 1].round(4),
            "Timestamp": UNIX + arrival,
            "Marker": np.isin(INDEX, MARKED).astype(int),
        }
    )


def thinned(table, share, packets=INDEX):
    """Without a random share of its packets, but with its ends and its markers."""
    lost = (np.random.default_rng(1).random(ROWS) < share)[packets]
    return table[~lost | np.isin(packets, packets[[0, 12, -1, *MARKED]])]


def packets_of(counter):
    return np.cumsum(np.diff(counter, prepend=counter[0]) != 0)


@pytest.mark.parametrize("name", COUNTERS)
def test_a_sound_counter_changes_nothing(tmp_path, name):
    recording = read(save(tmp_path, board(COUNTERS[name][0])[5:]))
    assert (recording.sfreq, recording.signal.shape[1]) == (250, ROWS - 5)
    assert (recording.boundaries, recording.warnings) == ((), ())


@pytest.mark.parametrize("name", COUNTERS)
def test_many_lost_samples_leave_the_rate_and_are_counted(tmp_path, name):
    counter, together = COUNTERS[name]
    table = thinned(board(counter), 0.15, packets_of(counter))
    recording = read(save(tmp_path, table))
    assert recording.sfreq == 250
    assert f"lacks {ROWS - len(table):,} samples" in recording.warnings[0]
    if together == 12:  # 48 ms are too long to make up
        assert recording.boundaries == tuple(np.flatnonzero(np.diff(table.index) > 1) + 1)
        assert "median stretch" in recording.warnings[1]
    else:
        assert [sample for sample, _ in marks(recording)] == MARKED
        assert not recording.events["duration"].any()
        sound = np.ones(ROWS, bool)
        for start, stop in recording.bad_spans:
            sound[start:stop] = False
        assert sound.mean() > 0.99
        np.testing.assert_allclose(recording.signal[0, sound], board()["Cz"][sound], atol=1.5)


def test_windows_are_cut_through_short_losses_but_not_through_long_ones(tmp_path):
    table = thinned(board(), 0.15)
    path = save(tmp_path, table[(table.index < 1300) | (table.index >= 1330)])
    with pytest.warns(ek.errors.EEGKerasWarning):
        data = ek.load(path, events={"go": 1}, window=(0, 1), data_dir=tmp_path / "cache")
    np.testing.assert_allclose(data.metadata["onset"] * 250, [301, 2103, 3004])


def test_rare_losses_are_breaks_and_whole_cycles_are_counted(tmp_path):
    recording = read(save(tmp_path, board().drop([700, *range(2000, 2300)])))
    assert (recording.sfreq, recording.boundaries) == (250, (700, 1999))
    assert "lacks 301 samples" in recording.warnings[0]


def test_a_signal_that_is_mostly_lost_is_not_made_up(tmp_path):
    table = thinned(board(), 0.6)
    recording = read(save(tmp_path, table))
    assert (recording.sfreq, recording.signal.shape[1]) == (250, len(table))
    assert "median stretch between breaks lasts 0.004 s" in recording.warnings[1]


def test_labels_keep_their_spans_through_losses(tmp_path):
    table = board().drop(columns="Marker").assign(label=np.where(INDEX < 2103, "open", "closed"))
    recording = read(save(tmp_path, thinned(table, 0.15)))
    assert marks(recording) == [(0, "open"), (2103, "closed")]


@pytest.mark.parametrize("rate_of_rows", [250, 212.5])
def test_times_that_were_made_from_row_numbers_give_the_true_rate(tmp_path, rate_of_rows):
    table = board()[INDEX % 20 // 3 != 2]
    table = table.assign(Timestamp=UNIX + np.arange(len(table)) / rate_of_rows)
    recording = read(save(tmp_path, table))
    assert (recording.sfreq, recording.signal.shape[1]) == (250, ROWS)


def test_a_stated_or_given_rate_is_checked_against_clock_and_counter(tmp_path):
    content = text(thinned(board(), 0.15))
    assert len(read(save(tmp_path, "# fs = 250\n" + content)).warnings) == 1
    with pytest.raises(RecordingError, match="says 214 Hz, but its clock shows 250 Hz"):
        read(save(tmp_path, "# fs = 214\n" + content))
    assert "clock shows 250 Hz" in read(save(tmp_path, content), sfreq=214).warnings[0]


def test_without_a_counter_an_exact_clock_counts_and_an_unsteady_one_warns(tmp_path):
    table = thinned(board().drop(columns="Sample Index"), 0.15)
    exact = read(save(tmp_path, table.assign(Timestamp=(table.index / 256).round(3))))
    assert (exact.sfreq, [sample for sample, _ in marks(exact)]) == (256, MARKED)
    assert "may have been lost" in read(save(tmp_path, table)).warnings[0]


def test_rounded_stamps_are_no_losses(tmp_path):
    table = board().drop(columns="Sample Index").assign(Timestamp=(INDEX / 800).round(3))
    recording = read(save(tmp_path, table))
    assert (recording.sfreq, recording.signal.shape[1]) == (800, ROWS)


def test_a_wrong_count_is_no_loss_and_a_restart_is_a_break(tmp_path):
    counter = np.where(INDEX < 3000, INDEX + 5000, INDEX + 3000)
    counter[40] = 77
    recording = read(save(tmp_path, board(counter).drop(columns="Timestamp")), sfreq=250)
    assert (recording.boundaries, len(recording.warnings)) == ((3000,), 1)


REPEATS = {
    "each row": np.repeat(INDEX, 2),
    "each row thrice": np.repeat(INDEX, 3),
    "some rows": np.sort(np.r_[INDEX, MARKED, 7]),
    "each packet": np.tile(INDEX.reshape(-1, 12), 2).ravel(),
    "reads that overlap": np.concatenate([INDEX[max(n - 300, 0) : n + 402] for n in INDEX[::402]]),
}


@pytest.mark.parametrize("repeats", REPEATS)
@pytest.mark.parametrize("name", ["256", "Daisy", "Ganglion", "Muse", None])
def test_repeated_rows_and_their_markers_count_once(tmp_path, name, repeats):
    table = board(COUNTERS[name][0]) if name else board().drop(columns="Sample Index")
    recording = read(save(tmp_path, table.iloc[REPEATS[repeats]]))
    assert (recording.sfreq, recording.boundaries) == (250, ())
    np.testing.assert_allclose(recording.signal.T, table[["Cz", "Pz"]], atol=1e-4)
    assert [sample for sample, _ in marks(recording)] == MARKED
    (warning,) = recording.warnings
    assert warning.startswith(f"{len(REPEATS[repeats]) - ROWS:,} rows")


@pytest.mark.parametrize("name", ["Muse", None])
def test_samples_that_are_equal_by_chance_hide_no_repeats(tmp_path, name):
    table = board(COUNTERS[name][0]) if name else board().drop(columns="Sample Index")
    table.loc[626, ["Cz", "Pz"]] = table.loc[624, ["Cz", "Pz"]]
    assert read(save(tmp_path, table.iloc[REPEATS["each row"]])).sfreq == 250


def test_a_row_of_totals_is_no_sample_and_no_event(tmp_path):
    table = board()
    table.loc[ROWS] = table.drop(columns="Timestamp").sum()
    recording = read(save(tmp_path, table))
    assert (recording.signal.shape[1], [at for at, _ in marks(recording)]) == (ROWS, MARKED)
    assert "row of totals" in recording.warnings[0]


def test_a_repeat_with_a_time_and_a_marker_of_its_own(tmp_path):
    table = board().iloc[REPEATS["each row"]].reset_index(drop=True)
    table.loc[1::2, "Timestamp"] += 0.0003
    table.loc[::2, "Marker"] = 0
    recording = read(save(tmp_path, table))
    assert (recording.sfreq, [sample for sample, _ in marks(recording)]) == (250, MARKED)


@pytest.mark.parametrize("name", ["256", "Muse", None])
@pytest.mark.parametrize("kind", ["frozen", "coarse", "periodic"])
def test_samples_that_are_merely_equal_are_kept(tmp_path, name, kind):
    values = {
        "frozen": np.where(INDEX // 1000 == 1, 5.0, signal(1, ROWS)[:, 0]),
        "coarse": (signal(1, ROWS)[:, 0] / 4).round(),
        "periodic": signal(1)[INDEX % 32, 0],
    }[kind]
    table = board(COUNTERS[name][0]) if name else board().drop(columns="Sample Index")
    table = table.assign(Cz=values, Timestamp=UNIX + INDEX // 12 * 12 / 250).drop(columns="Pz")
    recording = read(save(tmp_path, table.drop(range(2400, 2460))))
    assert recording.signal.shape[1] == ROWS - 60


@pytest.mark.parametrize(("length", "apart"), [(256, 22), (32, 1), (128, 0.2), (700, 3.1)])
@pytest.mark.parametrize("clock", ["Time:256Hz", "time"])
@pytest.mark.parametrize(("numbered", "sfreq"), [(True, None), (False, 256)])
def test_cut_trials_have_their_own_rate(tmp_path, length, apart, clock, numbered, sfreq):
    trial = INDEX // length
    table = board()[["Cz", "Pz"]].assign(**{clock: 10 + apart * trial + INDEX % length / 256})
    recording = read(save(tmp_path, table.assign(Epoch=trial) if numbered else table), sfreq=sfreq)
    assert (recording.sfreq, recording.boundaries) == (256, tuple(range(length, ROWS, length)))


def test_trials_need_neither_a_number_nor_a_rate_and_blocks_are_no_trials(tmp_path):
    table = board()[["Cz", "Pz"]]
    cut = read(save(tmp_path, table.assign(time=22 * (INDEX // 256) + INDEX % 256 / 256)))
    assert (cut.sfreq, len(cut.boundaries)) == (256, ROWS // 256)
    whole = read(save(tmp_path, table.assign(time=INDEX / 256, Epoch=INDEX // 32)))
    assert (whole.sfreq, whole.boundaries) == (256, ())


def brainflow(folder, width, sfreq, lively, rows=600):
    table = np.zeros((rows, width))
    table[:, 0], table[:, -2] = INDEX[:rows] % 256, UNIX + INDEX[:rows] / sfreq
    table[:, lively] = signal(len(lively), rows)
    np.savetxt(folder / "board.csv", table, "%.6f", "\t")
    return folder / "board.csv"


# The width, the rate, the last column that varies, and the EEG's first and last columns.
BOARDS = {
    "Callibri": (4, 250, 1, 1, 1),
    "Synchroni Trio": (6, 250, 3, 1, 2),
    "Muse S Athena": (11, 256, 8, 1, 4),
    "BrainBit": (12, 250, 4, 1, 4),
    "Crown": (12, 256, 8, 1, 8),
    "Explore": (12, 250, 8, 1, 8),
    "Knight": (13, 125, 8, 1, 8),
    "early Muse": (13, 256, 10, 1, 4),
    "8 channels at another rate": (13, 200, 4, 1, 4),
    "Knight with motion": (22, 125, 8, 1, 8),
    "ANT 16": (22, 2000, 16, 1, 16),
    "Ganglion with WiFi": (25, 1600, 7, 1, 4),
    "NTL": (25, 250, 11, 1, 8),
    "OB3000": (27, 500, 24, 1, 23),
    "Galea": (29, 250, 24, 9, 24),
    "ANT 32 with bipolar inputs": (62, 2000, 56, 1, 32),
}


@pytest.mark.parametrize("name", BOARDS)
def test_rate_and_signal_tell_a_brainflow_board(tmp_path, name):
    width, sfreq, varying, first, last = BOARDS[name]
    recording = read(brainflow(tmp_path, width, sfreq, range(1, varying + 1)))
    expected = signal(varying, 600)[:, first - 1 : last]
    np.testing.assert_allclose(recording.signal.T, expected, atol=1e-4)
    assert (recording.sfreq, recording.warnings) == (sfreq, ())


def test_boards_that_nothing_tells_apart_are_named_with_the_flag(tmp_path):
    path = brainflow(tmp_path, 11, 250, range(1, 9))
    recording = read(path)
    assert len(recording.ch_names) == 8
    assert "7 (Synchroni Octo)" in recording.warnings[0]
    assert "--channel-names" in recording.warnings[0]
    settled = read(path, channel_names=("Fz", "Cz", "Pz", "Oz", "C3", "C4", "O1"))
    assert (len(settled.ch_names), settled.warnings) == (7, ())


def test_an_unknown_board_needs_names_and_a_motion_file_is_no_recording(tmp_path):
    path = brainflow(tmp_path, 10, 250, range(1, 6))
    with pytest.raises(RecordingError, match="channel_names="):
        read(path)
    assert read(path, channel_names=("Fz", "Cz", "Pz")).signal.shape == (3, 600)
    with pytest.raises(NotARecordingError, match="without EEG"):
        read(brainflow(tmp_path, 9, 52, range(1, 7)))
