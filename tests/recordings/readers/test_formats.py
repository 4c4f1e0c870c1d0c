"""What every reader promises, and the files of real tools."""

import functools
import shutil

import format_writers as write
import mne
import numpy as np
import pytest
from format_writers import EVENTS, FORMATS, NAMES, RATE, SIGNAL
from helpers import noise, run_python
from hypothesis import given, settings
from hypothesis import strategies as st

import eegkeras as ek
from eegkeras.errors import EEGKerasWarning, RecipeError, RecordingError
from eegkeras.recordings._events.event_tables import match_events
from eegkeras.recordings._read_options import ReadOptions
from eegkeras.recordings._readers import SUFFIXES, tables
from eegkeras.recordings._reading import read_recording
from eegkeras.recordings._sources import find_sources

every_format = pytest.mark.parametrize("name", FORMATS)
# Tables and `.npy` files hold less than the contract asks for, and have tests of their own.
OWN_SUFFIXES = [suffix for suffix in SUFFIXES if suffix not in (*tables.READER.suffixes, ".npy")]


@pytest.fixture(scope="module")
def known(tmp_path_factory):
    """The known recording in a format, alone in its folder."""
    return functools.cache(lambda name: FORMATS[name][0](tmp_path_factory.mktemp("known") / name))


def read(path, **options):
    return read_recording(path, ReadOptions(**options))


def test_every_suffix_is_under_contract():
    assert all(any(name.endswith(suffix) for name in FORMATS) for suffix in OWN_SUFFIXES)


@every_format
def test_the_known_recording_comes_back(known, name):
    recording = read(known(name))
    assert recording.signal.dtype == np.float32
    np.testing.assert_allclose(recording.signal, SIGNAL, atol=0.006)
    assert (recording.sfreq, recording.ch_names) == (RATE, tuple(NAMES))
    assert np.isfinite(recording.positions).all()
    assert (recording.doubts(), recording.boundaries, recording.bad_spans) == ([], (), ())
    events = recording.events
    assert len(events) == len(EVENTS)
    np.testing.assert_allclose(events["onset"] * RATE, events["sample"], atol=0.01)
    for wanted in (1, 2, 12):
        found = events["sample"][match_events(events, str(wanted))]
        assert list(found) == [sample for sample, code in EVENTS if code == wanted]


@every_format
def test_read_gives_a_raw_with_the_events(known, name, tmp_path):
    raw = ek.read(known(name))
    np.testing.assert_allclose(raw.get_data("eeg", units="uV"), SIGNAL, atol=0.006)
    assert list(raw.get_montage().get_positions()["ch_pos"]) == NAMES
    raw.save(tmp_path / "again_raw.fif", verbose="error")
    again, direct = read(tmp_path / "again_raw.fif").events, read(known(name)).events
    assert again[["sample", "name"]].equals(direct[["sample", "name"]])


@every_format
def test_a_folder_has_one_source_with_every_file_that_it_opens(known, name):
    path = known(name)
    (source,) = find_sources(path.parents[3] if name == "bids" else path.parent, ReadOptions())
    assert source.files[0] == path
    beside = {file for file in path.parent.iterdir() if file.suffix != ".json"}
    assert beside <= set(source.files)


@every_format
def test_a_contradicting_rate_is_reported(known, name):
    recording = read(known(name), sfreq=256)
    assert recording.sfreq == RATE
    assert "--sfreq 256 is not used" in recording.warnings[0]
    assert read(known(name), sfreq=RATE).warnings == ()


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in FORMATS if not name.endswith("cnt")])
@pytest.mark.parametrize("factor", [1e-3, 1e3])
def test_the_unit_that_the_amplitude_warning_names_mends_the_file(tmp_path, name, factor):
    if name == "a.bdf":
        factor = min(factor, 210)  # all that 24 bits hold
    path = FORMATS[name][0](tmp_path / name, SIGNAL.clip(-39, 39) * factor)
    (doubt,) = read(path).doubts()
    unit = doubt.removesuffix(" would fit.").rpartition("--units ")[2]
    mended = read(path, units=unit)
    assert mended.doubts() == []
    expected = SIGNAL.clip(-39, 39) * (0.21 if factor == 210 else 1)
    np.testing.assert_allclose(mended.signal, expected, atol=0.51 if name == "a.bdf" else 0.01)
    raw = ek.read(path, units=unit)
    np.testing.assert_allclose(raw.get_data("eeg", units="uV"), mended.signal, atol=1e-4)


def test_units_can_be_the_size_of_a_step(tmp_path):
    path = write.cnt(tmp_path / "counts.cnt", SIGNAL / 0.002, bits=32, step=1)
    np.testing.assert_allclose(read(path, units="0.002 µV").signal, SIGNAL, atol=0.002)
    with pytest.raises(RecipeError, match="units= must be"):
        read(path, units="0uV")


def test_units_meant_for_other_files_do_not_spoil_a_sound_one(known):
    recording = read(known("a.edf"), units="V")
    np.testing.assert_allclose(recording.signal, SIGNAL, atol=0.006)
    assert "--units V is not used" in recording.warnings[0]


@every_format
def test_events_come_from_a_table_beside_any_format(known, name, tmp_path):
    path = shutil.copytree(known(name).parent, tmp_path / "copy") / known(name).name
    stem = path.name.partition(".")[0].removesuffix("_eeg")
    table = path.with_name(f"{stem}_events.tsv")
    table.write_text("onset\ttrial_type\tvalue\trt\n1\tgo\t1\t0.4\n2\tBAD_blink\tn/a\tn/a\n")
    (source,) = find_sources(path.parent, ReadOptions())
    assert table in source.files
    recording = source.read()
    (event,) = recording.events[match_events(recording.events, "1")].itertuples()
    assert (event.name, event.sample, event.rt) == ("go", RATE, 0.4)
    assert recording.bad_spans == ((2 * RATE, 2 * RATE + 1),)
    # The file keeps the kinds of event that the table lacks, except in BIDS.
    assert match_events(recording.events, "12").sum() == (name != "bids")


def test_events_outside_the_recording_are_reported(tmp_path):
    (tmp_path / "a_events.tsv").write_text("onset\ttrial_type\n1500\tgo\n")
    assert "1 event outside" in read(write.edf(tmp_path / "a.edf")).warnings[0]


@every_format
def test_a_file_that_is_cut_short_is_refused_or_reported(known, name, tmp_path):
    path = shutil.copytree(known(name).parent, tmp_path / "copy") / known(name).name
    largest = max(path.parent.iterdir(), key=lambda file: file.stat().st_size)
    largest.write_bytes(largest.read_bytes()[: largest.stat().st_size * 6 // 10])
    try:
        recording = read(path)
    except RecordingError as error:
        assert path.name in str(error)
    else:
        assert recording.warnings
        length = recording.signal.shape[1]
        np.testing.assert_allclose(recording.signal, SIGNAL[:, :length], atol=0.006)


def result_or_our_error(path):
    try:
        recording = read(path)
    except RecordingError as error:
        assert path.parent.name in str(error)
    else:
        assert recording.signal.shape[0] == len(recording.ch_names) > 0
        assert recording.signal.shape[1] > 0 and recording.sfreq > 0
        assert (np.diff(recording.segments) > 0).all()
        recording.doubts()


@pytest.mark.parametrize("suffix", OWN_SUFFIXES)
@settings(derandomize=True, deadline=None, max_examples=15, database=None)
@given(content=st.binary(max_size=1200))
def test_any_bytes_give_our_error(tmp_path_factory, suffix, content):
    path = tmp_path_factory.getbasetemp() / f"any{suffix}"
    path.write_bytes(content)
    with pytest.raises(RecordingError, match="any"):
        read(path)


def mutations(content, seed, count):
    """Most changes fall near an end, where the headers and events are."""
    rng = np.random.default_rng(seed)
    for _ in range(count):
        changed = bytearray(content)
        for _ in range(rng.integers(1, 5)):
            reach = rng.choice([400, 2000, -1200, len(content)])
            place = int(reach * rng.random()) % len(content)
            changed[place] = rng.choice([0, 1, 127, 255, ord("9"), ord("-"), rng.integers(256)])
        yield changed[: rng.integers(len(content))] if rng.random() < 0.1 else changed


@pytest.mark.slow
@every_format
def test_a_mutated_file_gives_a_result_or_our_error(known, name, tmp_path):
    path = shutil.copytree(known(name).parent, tmp_path / "copy") / known(name).name
    for file in sorted(path.parent.iterdir()):
        content = file.read_bytes()
        for changed in mutations(content, seed=0, count=5 if name == "bids" else 20):
            file.write_bytes(changed)
            result_or_our_error(path)
        file.write_bytes(content)


def test_a_long_recording_is_never_held_as_float64(tmp_path):
    import tracemalloc

    signal = noise(4, 2**22).astype("f4")
    path = write.eeglab(tmp_path / "long.set", signal, fdt=True)
    tracemalloc.start()
    recording = read(path)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    np.testing.assert_allclose(recording.signal[:, ::101], signal[:, ::101], rtol=1e-6)
    assert peak < 2 * signal.nbytes


def test_reading_one_format_imports_no_other_library(known):
    code = (
        "import sys, eegkeras; eegkeras.inspect(sys.argv[1]);"
        "print({'tensorflow', 'pyxdf', 'pymatreader', 'mne_bids'} & set(sys.modules))"
    )
    assert run_python(code, known("a.edf")).strip() == "set()"


REAL = {
    "formats/bdf/test.bdf": (2048, 2048, 66, {"128": 1}),
    "formats/bdf/test_bdf_stim_channel.bdf": (500, 5000, 3, {"1": 7, "2": 1, "4": 1}),
    "formats/brainvision/test.vhdr": (1000, 7900, 26, {"Stimulus/S255": 5, "Stimulus/S253": 2}),
    "formats/brainvision/test_old_layout_latin1_software_filter.vhdr": (250, 251, 25, {}),
    "formats/edf/test.edf": (512, 3072, 136, {"type A": 3, "4096": 7, "4100": 6}),
    "formats/edf/test_edf_stim_channel.edf": (128, 1228, 19, {"100": 12}),
    "formats/fif/test_bin_raw.fif": (1000, 7900, 32, {"253": 2, "254": 3, "255": 5}),
    "formats/bids/tiny_bids": (5000, 10000, 64, {"start_experiment": 1, "show_stimulus": 1}),
    "eegmmidb/S001/S001R03.edf": (160, 20000, 64, {"T0": 15, "T1": 8, "T2": 7}),
}


@pytest.mark.parametrize("name", REAL)
def test_real_files_have_their_counts_and_the_signal_that_mne_reads(real_data, name):
    (row,) = ek.inspect(real_data / name)
    *sizes, events = REAL[name]
    assert [row["sfreq"], row["n_times"], len(row["channels"])] == sizes
    assert events.items() <= row["events"].items()
    assert not any("--units" in warning for warning in row["warnings"])
    raw = mne.io.read_raw(row["path"], verbose="error")
    expected = raw.get_data([n for n in raw.ch_names if n not in row["other_channels"]]) * 1e6
    np.testing.assert_allclose(read(real_data / row["path"]).signal, expected, rtol=1e-6)


def test_real_xdf_files(real_data):
    recording = read(real_data / "formats/xdf/clock_resets.xdf")
    assert (recording.signal.shape, recording.boundaries) == ((8, 27815), (12876,))
    assert len(recording.events) == 175
    assert "--sfreq 92.93" in recording.warnings[0]
    assert read(real_data / "formats/xdf/clock_resets.xdf", sfreq=92.93).warnings == ()
    with pytest.warns(EEGKerasWarning, match="1 marker"):
        raw = ek.read(real_data / "formats/xdf/minimal.xdf")
    assert (raw.n_times, raw.annotations.description[1]) == (9, "Hello")


def test_real_folders_without_a_recording_point_to_the_datasets(real_data):
    for folder in ("formats/uci", "mind-load", "driving-events"):
        with pytest.raises(RecordingError, match="eegkeras datasets"):
            ek.inspect(real_data / folder)
