"""Labels that last a while: tables of spans, hypnograms, the background, and a target a row."""

import datetime
import re

import mne
import numpy as np
import pandas as pd
import pytest
from clinical_files import write_hypnogram, write_signal
from helpers import noise, write_edf
from labelling import labelled

import eegkeras as ek
from eegkeras.errors import EEGKerasWarning, RecipeError, RecordingError

SEIZURES = {"events": "seiz", "background": "other", "window": (0, 2)}
STAGES = [(0, 20, "Sleep stage W"), (20, 40, "Sleep stage 2")]
TUH_HEAD = "# version = csv_v1.0.0\n#\nchannel,start_time,stop_time,label,confidence\n"


def minute(path, table=None, seed=0):
    """A minute at 64 Hz, and perhaps its table of events."""
    write_edf(path, noise(2, 60 * 64, seed=seed), 64)
    if table:
        path.with_name(f"{path.stem}_events.csv").write_text(table)
    return path


def every(step, start, stop):
    return list(range(start, stop, step))


@pytest.mark.parametrize(
    "table",
    [
        "start,end,label\n10,20,seiz\n",
        "Label;Start (ms);End (ms)\nseiz;10000;20000\n",
        "start_sample,end_sample,label\n640,1280,seiz\n",
        "start,stop,type\n00:00:10,00:00:20,seiz\n",
        "onset,offset,label\n10,20,seiz\n",
        "seizure_start,seizure_end,label\n10,20,seiz\n",
        "start,end,duration,label\n10,20,10,seiz\n",
        "start,end,label\n10,17,seiz\n13,20,seiz\n30,40,chewing\n",
    ],
)
def test_the_background_is_all_that_the_chosen_spans_leave(tmp_path, table):
    result = labelled(minute(tmp_path / "r.edf", table), **SEIZURES)
    assert result.onsets("seiz") == every(2, 10, 20)
    assert result.onsets("other") == every(2, 0, 10) + every(2, 20, 60)
    assert not result.warnings


def test_no_window_crosses_the_edge_of_a_span_or_a_bad_stretch(tmp_path):
    file = minute(tmp_path / "r.edf", "start,end,label\n5,10,seiz\n50,60,BAD_pop\n")
    data = ek.load(file, verbose=False, **SEIZURES)
    assert data.spec.classes == ("other", "seiz")
    X, y = data.arrays()
    onsets = [0, 2, 5, 7, *every(2, 10, 50)]
    assert list(y) == [0, 0, 1, 1] + [0] * 20
    signal = mne.io.read_raw_edf(file, verbose="error").get_data(units="uV")
    np.testing.assert_allclose(X, [signal[:, 64 * at :][:, :128] for at in onsets], atol=1e-3)


def test_where_two_classes_overlap_neither_gets_a_window(tmp_path):
    file = minute(tmp_path / "r.edf", "start,end,label\n10,20,a\n15.5,29.5,b\n")
    result = labelled(file, events="a,b", window=(0, 2), stride=2)
    assert (result.onsets("a"), result.onsets("b")[0]) == ([10, 12, 14], 19.5)
    assert result.dropped == {"two labels at one time": {"a": 2, "b": 2}}


@pytest.mark.parametrize(
    ("table", "error", "message"),
    [
        ("start,end,label\n20,10,seiz\n", RecordingError, "line 2 ends before it starts"),
        ("onset,label\n10,seiz\n", RecipeError, "'seiz' at 10 s has no duration"),
        (None, RecipeError, "nor any other.*NAME_events.csv"),
    ],
)
def test_spans_that_are_unclear_are_refused(tmp_path, table, error, message):
    with pytest.raises(error, match=message):
        labelled(minute(tmp_path / "r.edf", table), **SEIZURES)


@pytest.mark.parametrize(
    ("rows", "settings", "message"),
    [
        ("0,30,a\n30,60,b", {"events": "a,b"}, "over 90% of their time unused.*--stride 2"),
        ("0,30,a\n30,31,b", {"events": "a,b", "stride": 2}, "spans of b that are shorter"),
        ("0,30,seiz\n40,41,seiz", SEIZURES, "spans of seiz that are shorter"),
        ("0,4,a\n30,34,b", {"events": "a,b"}, "^$"),
        ("0,30,a\n30,31,b\n31,60,b", {"events": "a,b", "stride": 2}, "^$"),
    ],
)
def test_what_is_left_unused_is_said(tmp_path, rows, settings, message):
    file = minute(tmp_path / "r.edf", f"start,end,label\n{rows}\n")
    warnings = labelled(file, **settings | {"window": (0, 2)}).warnings
    assert re.search(message, "".join(warnings))


def test_durations_that_contradict_the_ends_are_named(tmp_path):
    file = minute(tmp_path / "r.edf", "start,end,duration,label\n10,20,10000,seiz\n")
    assert "line 2 doesn't fit its start and end" in labelled(file, **SEIZURES).warnings[0]


def test_a_misnamed_table_does_not_pass_for_a_recording_without_seizures(tmp_path):
    minute(tmp_path / "run1.edf", "start,end,label\n10,20,seiz\n")
    minute(tmp_path / "run2.edf", seed=1)
    assert not labelled(tmp_path, **SEIZURES).warnings
    (tmp_path / "run_2_events.csv").write_text("start,end,label\n10,20,seiz\n")
    (warning,) = labelled(tmp_path, **SEIZURES).warnings
    assert re.match("run2.edf: .* run_2_events.csv beside it is not used", warning)


def test_tuh_has_a_table_for_the_whole_head_and_one_by_channel(tmp_path):
    file = minute(tmp_path / "aaaaaxya/s001_2002/01_tcp_ar/aaaaaxya_s001_t000.edf")
    by_channel = [f"{name},8,18,cpsz,1\n" for name in ("FP1-F7", "F7-T3", "T3-T5") * 10]
    file.with_suffix(".csv").write_text(TUH_HEAD + "".join(by_channel))
    result = labelled(tmp_path, **SEIZURES | {"events": "cpsz"})
    assert (result.onsets("cpsz"), result.warnings) == (every(2, 8, 18), [])
    file.with_suffix(".csv_bi").write_text(TUH_HEAD + "TERM,10.0000,20.0000,seiz,1.0000\n")
    result = labelled(tmp_path, **SEIZURES)
    assert (result.onsets("seiz"), result.warnings) == (every(2, 10, 20), [])


def test_a_signal_of_the_same_name_stays_a_recording(tmp_path):
    minute(tmp_path / "r.edf")
    table = pd.DataFrame(noise(256, 2, seed=1), columns=["Fz", "C3"])
    table.assign(time=np.arange(256) / 64, duration=1, label="a").to_csv(
        tmp_path / "r.csv", index=False
    )
    assert [row["n_times"] for row in ek.inspect(tmp_path)] == [256, 60 * 64]


SUMMARY = """Data Sampling Rate: 64 Hz
Channel 1: FP1-F7

File Name: chb01_01.edf
File Start Time: 11:42:54
Number of Seizures in File: 0

File Name: chb01_02.edf
Number of Seizures in File: 2
Seizure 1 Start Time: 10 seconds
Seizure 1 End Time:  14 seconds
Seizure 2 Start Time: 40 seconds
Seizure 1 End Time: 42 seconds
"""


def test_chb_mit_lists_its_seizures_in_a_summary(tmp_path):
    for run in (1, 2, 3):
        minute(tmp_path / f"chb01_0{run}.edf", seed=run)
    summary, settings = tmp_path / "chb01-summary.txt", SEIZURES | {"events": "seizure"}
    summary.write_text(SUMMARY)
    (tmp_path / "chb01_02.edf.seizures").touch()
    result = labelled(tmp_path, **settings)
    seizures = result.windows[result.windows["label"] == "seizure"]
    assert (set(seizures["recording"]), list(seizures["onset"])) == ({"chb01_02.edf"}, [10, 12, 40])
    assert (len(result.windows), result.warnings) == (90, [])

    (tmp_path / "chb01_03.edf.seizures").touch()
    assert "lists no seizure for it" in labelled(tmp_path, **settings).warnings[0]
    summary.write_text(SUMMARY.replace("40 seconds", "0:40"))
    with pytest.raises(RecordingError, match=r"summary.txt: the entry of chb01_02.* 2 seizures"):
        labelled(tmp_path, **settings)


def night(path, **header):
    return write_signal(path, noise(1, 6000), ["EEG Fpz-Cz"], **header)


@pytest.mark.parametrize(
    ("recording", "hypnogram"),
    [
        ("SC4001E0-PSG.edf", "SC4001EC-Hypnogram.edf"),
        ("SN001.edf", "SN001_sleepscoring.edf"),
        ("night_psg.edf", "night_hypnogram.edf"),
    ],
)
def test_a_hypnogram_gives_what_mne_reads_from_it(tmp_path, recording, hypnogram):
    file = night(tmp_path / recording)
    expected = mne.read_annotations(write_hypnogram(tmp_path / hypnogram, STAGES))
    found = ek.read(file).annotations
    for field in ("onset", "duration", "description"):
        assert list(getattr(found, field)) == list(getattr(expected, field))
    assert [row["warnings"] for row in ek.inspect(tmp_path)] == [[]]


def test_a_hypnogram_that_starts_later_is_moved(tmp_path):
    file = night(tmp_path / "n.edf", starttime=datetime.time(22, 0, 0))
    write_hypnogram(tmp_path / "n-Hypnogram.edf", STAGES[:1], starttime=datetime.time(22, 0, 30))
    assert list(ek.read(file).annotations.onset) == [30]
    write_hypnogram(tmp_path / "n-Hypnogram.edf", STAGES[:1], starttime=datetime.time(23, 0, 0))
    with pytest.raises(RecordingError, match="no annotation lies within the recording"):
        ek.read(file)


def test_a_hypnogram_of_no_recording_is_told_how_to_be_named(tmp_path):
    night(tmp_path / "n.edf")
    write_hypnogram(tmp_path / "stages.edf", STAGES)
    with pytest.warns(EEGKerasWarning, match=r"stages\.edf .* as NAME-Hypnogram\.edf"):
        assert [row["events"] for row in ek.inspect(tmp_path)] == [{}]


@pytest.mark.parametrize(
    "force",
    [
        np.sin(np.arange(640) / 50),
        np.where(np.arange(640) % 16, np.nan, np.arange(640)),
        np.where(np.arange(640) < 320, np.arange(640), np.nan),
        np.arange(640) // 128,
    ],
    ids=["smooth", "slower than the EEG", "ends early", "held in blocks"],
)
def test_a_target_on_each_row_is_averaged_over_the_window(tmp_path, force):
    table = pd.DataFrame(noise(640, 2), columns=["Cz", "Pz"]).assign(Force=force)
    table.assign(time=np.arange(640) / 64).to_csv(tmp_path / "r.csv", index=False)
    result = labelled(tmp_path / "r.csv", target="force", window=(0, 1), resample=32)
    expected = table["Force"].groupby(table.index // 64).mean().dropna()
    assert (result.channels, list(result.windows["onset"])) == (("Cz", "Pz"), list(expected.index))
    np.testing.assert_allclose(result.windows["label"], expected, rtol=1e-6)
