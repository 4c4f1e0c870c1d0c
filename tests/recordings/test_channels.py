"""Channel names, kinds and positions; trigger channels; and finding events by name."""

import mne
import numpy as np
import pytest
from helpers import make_raw, noise
from hypothesis import given, settings
from hypothesis import strategies as st

from eegkeras.errors import EEGKerasWarning
from eegkeras.recordings import Recording
from eegkeras.recordings._channels.channel_names import (
    kind_from_name,
    normalise_name,
    normalise_names,
    positions_of,
)
from eegkeras.recordings._events.event_tables import event_table, match_events

SPELLINGS = {
    "Oz": [
        "Oz..",
        "OZ",
        " oz ",
        "EEG OZ",
        "EEG.Oz",
        "EEG:Oz",
        "EEGOz",
        "Oz_EEG",
        "RAW_Oz",
        "Oz (µV)",
    ],
    "T7": ["T3", "EEG T3-REF", "t3-le", "T3-A1", "T7:M2", "T3 - Avg", "T3-A1A2", "POL T3", "T3-G2"],
    "Fp1-F7": ["FP1-F7", "EEG Fp1-F7"],
    "T7-P7": ["T3-T5"],
    "EEG 001": ["EEG 001"],
    "EOG Fp1": ["EOG Fp1"],
}
KINDS = {
    "eeg": (
        "Fpz-Cz, EEG 001, EEG-0, E17, ch3, A17, M1, CB1, Temporal L, Left Ear, Sentinel, EXG "
        "Channel 0, Tacc, Occipital, EEG T1-REF, Sp1, Local 2, 12, Лоб"
    ),
    "eog": (
        "EOG, VEOGu, HEO, EOG-left, EOG:ch01, EEG ROC-REF, LOC-A2, E1-M2, EOG Fp1, IO1, LeftEye"
    ),
    "ecg": ("ECG, EEG EKG1-REF, ECG II"),
    "emg": ("EMG submental, Chin1"),
    "stim": ("Status, TRIGGER, STI 014, STI101, DIG DTRIG"),
    "misc": (
        "Right AUX, AUX1, COUNTER, GYROX, AccX, acc_z, Accel Channel 0, x_dir_acc, timestamps,"
        " TIME_STAMP_s, Sample Index, vehicle position, Resp oro-nasal, Temp rectal, SpO2, "
        "GSR1, EXG3, Erg1, Ergo-Left, CQ_AF3, POW.AF3.Theta, EEG PHOTIC-REF, POL DC01, X, -, "
        "--0, Battery, INTERPOLATED, Packet Counter"
    ),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_spellings(name):
    assert {normalise_name(spelling) for spelling in SPELLINGS[name]} == {name}


@pytest.mark.parametrize("kind", KINDS)
def test_kinds(kind):
    assert [name for name in KINDS[kind].split(", ") if kind_from_name(name) != kind] == []


def test_every_electrode_of_a_known_cap_is_eeg():
    for cap in ("colin27_1005", "biosemi256", "GSN-HydroCel-257", "easycap-M10", "mgh70"):
        names = mne.channels.make_standard_montage(cap).ch_names
        assert {kind_from_name(name) for name in names} == {"eeg"}


@pytest.mark.slow
@settings(derandomize=True, deadline=None, database=None)
@given(st.lists(st.text("EGTF37p1z -.A", min_size=1) | st.text(min_size=1), unique=True))
def test_distinct_names_stay_distinct(names):
    assert len(set(normalise_names(names))) == len(names)
    assert {kind_from_name(name) for name in names} <= set(KINDS)


def test_two_references_of_one_electrode_keep_their_names():
    assert normalise_names(["C3-A1", "C3-A2", "cz"]) == ["C3-A1", "C3-A2", "Cz"]


def test_positions_are_in_metres_whatever_the_file_used():
    names = ["Fz", "T3", "Oz", "C4"]
    raw = make_raw(noise(4, 10), ch_names=["Fz", "T7", "Oz", "C4"]).set_montage("colin27_1005")
    standard = np.array([channel["loc"][:3] for channel in raw.info["chs"]])
    np.testing.assert_allclose(positions_of(names), standard, atol=1e-6)
    for scale in (1, 100, 1000):
        np.testing.assert_allclose(positions_of(list("abcd"), standard * scale), standard)
    sphere = standard / np.linalg.norm(standard, axis=1, keepdims=True)
    np.testing.assert_allclose(positions_of(names, sphere), sphere * 0.095)
    np.testing.assert_allclose(positions_of(names, np.ones((4, 3))), standard, atol=1e-6)


def test_a_cap_in_banks_gets_no_false_positions():
    assert np.isnan(positions_of(mne.channels.make_standard_montage("biosemi128").ch_names)).all()


def test_eeg_under_another_type_is_not_lost_in_silence():
    untyped = mne.io.RawArray(
        noise(3, 10), mne.create_info(["Cz", "Pz", "speed"], 10), verbose=False
    )
    with pytest.warns(EEGKerasWarning, match="Cz, Pz are taken"):
        assert Recording.from_raw(untyped, "a").other_channels == {"speed": "misc"}
    with pytest.warns(EEGKerasWarning, match="EXG1, EXG2 are taken"):
        Recording.from_raw(make_raw(noise(2, 10), ch_names=["EXG1", "EXG2"]), "a")
    with pytest.warns(EEGKerasWarning, match="EXG1, EXG2 are not taken"):
        Recording.from_raw(make_raw(noise(3, 10), ch_names=["Cz", "EXG1", "EXG2"]), "a")


def with_trigger(levels, notes=()):
    info = mne.create_info(["Cz", "STI 014"], 100, ["eeg", "stim"])
    raw = mne.io.RawArray([noise(len(levels)) * 1e-6, levels], info, verbose="error")
    for onset, name in notes:
        raw.annotations.append(onset, 0, name)
    return raw


def pulses(raw):
    events = Recording.from_raw(raw.set_annotations(None), "a").events
    return [[at, int(name)] for at, name in zip(events["sample"], events["name"], strict=True)]


def found_by_mne(raw):
    events = mne.find_events(
        raw, consecutive=True, shortest_event=1, initial_event=True, verbose="error"
    )
    return events[:, [0, 2]].tolist()


@pytest.mark.parametrize("seed", range(5))
def test_pulses_are_those_that_mne_finds(seed):
    rng = np.random.default_rng(seed)
    levels = rng.permutation(np.r_[1:40, np.zeros(40)])
    raw = with_trigger(np.repeat(levels, rng.integers(1, 9, len(levels))))
    assert pulses(raw) == found_by_mne(raw)


@pytest.mark.parametrize(
    "name",
    ["bdf/test.bdf", "bdf/test_bdf_stim_channel.bdf", "edf/test.edf", "fif/test_bin_raw.fif"],
)
def test_real_pulses_are_those_that_mne_finds(real_data, name):
    raw = mne.io.read_raw(real_data / "formats" / name, verbose="error")
    assert pulses(raw) == found_by_mne(raw) != []


@pytest.mark.parametrize(
    ("levels", "lengths", "expected"),
    [
        ([0, 1, 129, 1, 0], [5, 2, 2, 2, 5], [[5, 1], [7, 129]]),
        ([255, 3, 255], [50, 2, 50], [[50, 3]]),
        ([65280, 65283, 65280], [50, 2, 50], [[50, 3]]),
        ([1, 3, 1], [30, 40, 30], [[0, 1], [30, 3], [70, 1]]),
        ([0, 1, 2], [2, 90, 8], [[2, 1], [92, 2]]),
    ],
    ids=["a button during a pulse", "rests high", "idle lines", "states", "one long state"],
)
def test_trigger_channels_that_do_not_simply_pulse(levels, lengths, expected):
    assert pulses(with_trigger(np.repeat(levels, lengths))) == expected


def test_codes_that_were_scaled_like_microvolts():
    assert pulses(with_trigger(np.repeat([0, 251e-6, 0], 10))) == [[10, 251]]


def test_noise_in_a_trigger_channel_gives_no_events():
    with pytest.warns(EEGKerasWarning, match="changes all the time"):
        assert pulses(with_trigger(noise(1000))) == []


def test_an_event_in_both_annotations_and_triggers_counts_once():
    levels = np.zeros(500)
    levels[[100, 200, 300]] = 5, 5, 6
    raw = with_trigger(levels, [(1.01, "Stimulus/S  5"), (3, "target")])
    events = Recording.from_raw(raw, "a").events
    assert list(events["sample"][match_events(events, "5")]) == [101, 200]
    assert list(events["name"][events["sample"] == 300]) == ["target", "6"]


EVENT_NAMES = [
    "Stimulus/S255",
    "Response/R255",
    "Comment/255",
    "Stimulus/S  1",
    "Response/7",
    "Event/254",
    "T1",
    "auditory/left",
    "visual/left",
    "Target",
    "2.0",
    "edge_seen",
]


@pytest.mark.parametrize(
    ("code", "expected"),
    [
        ("255", ["Stimulus/S255"]),
        ("S255", ["Stimulus/S255"]),
        ("R255", ["Response/R255"]),
        ("comment/255", ["Comment/255"]),
        ("1", ["Stimulus/S  1"]),
        ("Stimulus/S1", ["Stimulus/S  1"]),
        ("7", []),
        ("254", ["Event/254"]),
        ("2", ["2.0"]),
        ("target", ["Target"]),
        ("left", ["auditory/left", "visual/left"]),
        ("auditory", ["auditory/left"]),
        ("edge_seen", ["edge_seen"]),
        ("25", []),
    ],
)
def test_events_are_found_by_what_users_type(code, expected):
    raw = make_raw(noise(1, 2000), events=list(enumerate(EVENT_NAMES)))
    events = Recording.from_raw(raw, "a").events
    assert list(events["name"][match_events(events, code)]) == expected
    assert not match_events(event_table([], []), code).any()
