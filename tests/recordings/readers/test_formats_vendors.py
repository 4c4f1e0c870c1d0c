"""The quirks of each vendor's format."""

import edfio
import format_writers as write
import mne
import numpy as np
import pytest
from format_writers import EVENTS, NAMES, RATE, SIGNAL
from helpers import noise

import eegkeras as ek
from eegkeras.errors import RecordingError
from eegkeras.preprocessing import Recipe
from eegkeras.preprocessing._windows import labelled_windows, resolve
from eegkeras.recordings._readers.base import NotARecordingError, ReadOptions
from eegkeras.recordings._reading import read_recording
from eegkeras.recordings._sources import find_sources


def read(path, **options):
    return read_recording(path, ReadOptions(**options))


def events_of(recording):
    return list(zip(recording.events["sample"], recording.events["name"], strict=True))


KNOWN = [(sample, str(code)) for sample, code in EVENTS]


def test_edf_with_gaps_places_events_by_their_records(tmp_path):
    starts = [0.25, 1.25, 2.25, 60, 61, 62, 62.9999 + 40, 104]
    notes = [(1.75, "before"), (30, "lost"), (60, "resumed"), (61.2, "after"), (104.5, "last")]
    recording = read(write.interrupted_edf(tmp_path / "a.edf", starts, notes))
    assert recording.boundaries == (3 * RATE, 6 * RATE)
    assert events_of(recording) == [
        (375, "before"),
        (750, "resumed"),
        (1050, "after"),
        (1875, "last"),
    ]
    assert recording.warnings == ("1 annotation in a gap of the recording: left out.",)
    np.testing.assert_allclose(recording.signal, SIGNAL.round(), atol=1e-4)
    recipe = resolve(Recipe(events=["before", "after"], window=(0, 1.6)), recording)
    reasons = labelled_windows(recording, recipe, "a").table["reason"]
    assert list(reasons) == ["across a gap or boundary", ""]


def test_edf_annotations_in_latin1(tmp_path):
    path = write.interrupted_edf(tmp_path / "a.edf", range(8), [(2, "fermé")], encoding="latin-1")
    assert events_of(read(path)) == [(500, "fermé")]
    assert read(path).boundaries == ()


@pytest.mark.parametrize(
    ("unit", "microvolts"),
    [
        ("", 1),
        ("uv", 1),
        ("UV", 1),
        ("µV", 1),
        ("Âµv", 1),
        ("microV", 1),
        ("mv", 1e3),
        ("nV", 1e-3),
    ],
)
def test_edf_unit_spellings(tmp_path, unit, microvolts):
    values = SIGNAL.round()
    path = write.plain_edf(
        tmp_path / "a.edf", [len(values.T)] * 4, [values.astype("<i2").tobytes()], NAMES, [unit] * 4
    )
    recording = read(path)
    np.testing.assert_allclose(recording.signal, values * microvolts, rtol=1e-6)
    assert recording.warnings == ()


def test_edf_with_a_unit_that_is_no_voltage(tmp_path):
    assert (
        "'counts', which is no voltage"
        in read(write.edf(tmp_path / "a.edf", unit="counts")).warnings[0]
    )
    sensor = edfio.EdfSignal(noise(2000), RATE, label="Nonin", physical_dimension="bpm")
    assert read(write.edf(tmp_path / "b.edf", more=[sensor])).other_channels == {"Nonin": "misc"}


def test_the_eeg_sets_the_rate_of_an_edf(tmp_path):
    pulses = write.trigger_row([(4000, 7)], 8000, width=1)  # too short for the EEG's rate
    more = [
        edfio.EdfSignal(noise(8000), 1000, label="ECG II", physical_dimension="mV"),
        edfio.EdfSignal(noise(8), 1, label="Resp nasal"),
        edfio.EdfSignal(noise(2000), RATE, label="EOG Fp1", physical_dimension="uV"),
        edfio.EdfSignal(pulses, 1000, label="Trigger"),
    ]
    path = write.edf(tmp_path / "a.edf", events=[], more=more)
    recording = read(path)
    assert (recording.sfreq, recording.ch_names, recording.warnings) == (RATE, tuple(NAMES), ())
    np.testing.assert_allclose(recording.signal, SIGNAL, atol=0.001)
    assert events_of(recording) == [(1000, "7")]
    assert ek.read(path).get_channel_types()[4:] == ["misc", "eog"]


def test_slower_eeg_is_resampled_without_joins(tmp_path, monkeypatch):
    monkeypatch.setattr("eegkeras.recordings._recording._VALUES_AT_ONCE", 999)
    wave = 20 * np.sin(2 * np.pi * 3 * np.arange(2000) / RATE)
    slow = edfio.EdfSignal(wave[::2], RATE / 2, label="Pz", physical_dimension="uV")
    recording = read(write.edf(tmp_path / "a.edf", more=[slow]))
    np.testing.assert_allclose(recording.signal[4], wave, atol=0.01)
    assert recording.warnings == ("Pz: resampled up to the rate of the other EEG.",)


def test_a_scaled_trigger_channel_is_rounded(tmp_path):
    line = edfio.EdfSignal(write.trigger_row(), RATE, label="Status", physical_range=(-1, 1000))
    assert events_of(read(write.edf(tmp_path / "a.edf", events=[], more=[line]))) == KNOWN


def test_a_bdf_that_is_named_edf_is_not_misread(tmp_path):
    with pytest.raises(RecordingError, match=r"this is a \.bdf file"):
        read(write.bdf(tmp_path / "a.edf"))


@pytest.mark.parametrize(("version", "unit", "size"), [(1, "µV", 1), (1, "mV", 1e3), (2, "V", 1e6)])
def test_gdf_units_that_mne_does_not_know(tmp_path, version, unit, size):
    recording = read(write.gdf(tmp_path / "a.gdf", SIGNAL / size, version, unit))
    np.testing.assert_allclose(recording.signal, SIGNAL, atol=1e-4)


def test_a_new_run_in_gdf_is_a_boundary(tmp_path):
    path = write.gdf(tmp_path / "a.gdf", events=[(0, 32766), (700, 32766), (900, 769)])
    assert read(path).boundaries == (700,)


def test_renamed_brainvision_files_keep_their_own_parts(tmp_path):
    write.brainvision(tmp_path / "old.vhdr", -SIGNAL)
    header = (tmp_path / "old.vhdr").read_bytes()
    path = write.brainvision(tmp_path / "new.vhdr")
    path.write_bytes(header)
    np.testing.assert_allclose(read(path).signal, SIGNAL, atol=1e-4)
    for part in tmp_path.glob("*.vmrk"):
        part.unlink()
    assert "markers, old.vmrk, are missing" in read(path).warnings[0]
    with pytest.raises(RecordingError, match=r"Name its \.vhdr file"):
        read(tmp_path / "new.eeg")
    for part in tmp_path.glob("*.eeg"):
        part.unlink()
    with pytest.raises(RecordingError, match=r"its signal, old\.eeg, is missing"):
        read(path)


def test_a_pause_in_brainvision_is_a_boundary(tmp_path):
    path = write.brainvision(tmp_path / "a.vhdr")
    with path.with_suffix(".vmrk").open("a") as file:
        file.write("Mk5=New Segment,,1801,1,0\nMk6=Bad Interval,Userdefined,1901,50,0\n")
    recording = read(path)
    assert (recording.boundaries, recording.bad_spans) == ((1800,), ((1900, 1950),))


@pytest.mark.parametrize("hdf5", [False, True])
def test_eeglab_event_fields_and_boundaries(tmp_path, hdf5):
    events = [
        {"type": "go", "latency": 101.0, "duration": 25.0, "rt": 0.4, "side": "left"},
        {"type": "boundary", "latency": 501.5, "duration": 9000.0, "rt": [], "side": ""},
        {"type": 251.0, "latency": 901.0, "duration": [], "rt": [], "side": "r"},
    ]
    recording = read(write.eeglab(tmp_path / "a.set", events=events, hdf5=hdf5, group="control"))
    assert events_of(recording) == [(100, "go"), (900, "251")]
    assert (recording.boundaries, recording.bad_spans) == ((501,), ())
    np.testing.assert_array_equal(recording.events[["duration", "rt"]], [[0.1, 0.4], [0, np.nan]])
    assert list(recording.events["side"]) == ["left", "r"]
    assert recording.attributes == {"group": "control"}


@pytest.mark.parametrize("hdf5", [False, True])
@pytest.mark.parametrize("count", [0, 1])
def test_eeglab_with_one_channel_and_hardly_an_event(tmp_path, hdf5, count):
    events = [{"type": "go", "latency": 11.0}][:count]
    recording = read(write.eeglab(tmp_path / "a.set", SIGNAL[:1], events, hdf5=hdf5))
    assert (recording.ch_names, events_of(recording)) == (("Fz",), [(10, "go")][:count])


def test_eeglab_agrees_with_mne_on_positions_and_types(tmp_path):
    raw = write.known_raw(noise(5, 2000), [*NAMES, "Pz"]).set_montage("colin27_1020")
    raw.export(tmp_path / "a.set", verbose="error")
    theirs = mne.io.read_raw_eeglab(tmp_path / "a.set", verbose="error")
    expected = [channel["loc"][:3] for channel in theirs.info["chs"]]
    np.testing.assert_allclose(read(tmp_path / "a.set").positions, expected, atol=1e-6)
    channels = [
        {"labels": n, "type": t} for n, t in zip(NAMES, ["EEG", "EOG", "", "wet"], strict=True)
    ]
    assert read(write.eeglab(tmp_path / "b.set", chanlocs=channels)).other_channels == {"C3": "eog"}


@pytest.mark.parametrize("how", [{}, {"fdt": True}, {"hdf5": True}])
def test_an_eeglab_epoch_is_named_by_the_event_at_its_time_zero(tmp_path, how):
    trials = noise(3, 4, 100)
    events = [
        {"type": name, "latency": 100.0 * trial + at + 1, "epoch": trial + 1.0, "rt": trial + at}
        for trial, stimulus in enumerate("aba")
        for name, at in [("cue", 5.0), (stimulus, 25.0), ("press", 80.0)]
    ]
    path = write.eeglab(tmp_path / "a.set", trials.transpose(1, 2, 0), events, xmin=-0.1, **how)
    recording = read(path)
    assert (recording.layout, recording.boundaries) == ("trials", (100, 200))
    assert events_of(recording) == [(25, "a"), (125, "b"), (225, "a")]
    assert list(recording.events["rt"]) == [25, 26, 27]
    np.testing.assert_allclose(recording.signal, np.hstack(trials), atol=1e-4)


def test_a_missing_fdt_is_named(tmp_path):
    path = write.eeglab(tmp_path / "a.set", fdt=True).rename(tmp_path / "b.set")
    assert find_sources(path, ReadOptions())[0].files == (path, tmp_path / "a.fdt")
    np.testing.assert_allclose(read(path).signal, SIGNAL, atol=1e-4)
    (tmp_path / "a.fdt").unlink()
    with pytest.raises(RecordingError, match=r"b\.fdt, is missing"):
        read(path)


@pytest.mark.parametrize("name", ["a-epo.fif", "a.fif.gz", "a.set"])
def test_epochs_are_read_as_a_raw_of_trials_end_to_end(tmp_path, name):
    events = np.array([(sample, 0, code) for sample, code in EVENTS])
    ids = {"left": 1, "right": 2, "rest": 12}
    epochs = mne.Epochs(write.known_raw(), events, ids, -0.2, 0.396, None, verbose="error")
    save = epochs.load_data().export if name.endswith("set") else epochs.save
    save(tmp_path / name, verbose="error")
    raw = ek.read(tmp_path / name)
    np.testing.assert_allclose(raw.get_data(), np.hstack(epochs.get_data()), atol=1e-10)
    again = ek.recordings.Recording.from_raw(raw, "again")
    assert events_of(again) == [(50, "left"), (200, "right"), (350, "left"), (500, "rest")]
    assert again.boundaries == (150, 300, 450)


@pytest.mark.parametrize("naming", ["neuromag", "bids"])
@pytest.mark.parametrize("kind", ["raw", "epo"])
def test_a_split_fif_is_one_recording(tmp_path, naming, kind):
    signal = noise(4, 150_000)
    data = write.known_raw(signal)
    if kind == "epo":
        data = mne.EpochsArray(
            np.stack(np.split(data.get_data(), 50, 1)), data.info, verbose="error"
        )
    data.save(tmp_path / f"x_{kind}.fif", split_size="2MB", split_naming=naming, verbose="error")
    (source,) = find_sources(tmp_path, ReadOptions())
    assert len(source.files) == len(list(tmp_path.iterdir())) > 1
    np.testing.assert_allclose(source.read().signal, signal, atol=1e-4)
    source.files[-1].unlink()
    with pytest.raises(RecordingError):
        source.read()


def test_numbered_fif_files_are_no_parts_and_averages_no_recordings(tmp_path):
    for name in ("run.fif", "run-1.fif"):
        write.fif(tmp_path / name)
    assert len(find_sources(tmp_path, ReadOptions())) == 2
    mne.EvokedArray(SIGNAL, write.known_raw().info).save(tmp_path / "a-ave.fif")
    with pytest.raises(NotARecordingError):
        read(tmp_path / "a-ave.fif")


def test_a_fif_whose_tags_go_round_in_a_circle(tmp_path):
    content = bytearray(write.fif(tmp_path / "a.fif").read_bytes())
    content[48:52] = (36).to_bytes(4)  # the second tag names itself as the next
    (tmp_path / "a.fif").write_bytes(content)
    with pytest.raises(RecordingError, match="no chain"):
        read(tmp_path / "a.fif")


@pytest.mark.parametrize("bits", [16, 32])
@pytest.mark.parametrize("stated", [0, 1, 2**30])
@pytest.mark.parametrize("step", [0.005, 0.168])
@pytest.mark.parametrize("n_channels", [3, 4])
def test_the_width_of_a_cnt_without_a_length_shows_in_its_signal(
    tmp_path, bits, stated, step, n_channels
):
    signal = SIGNAL[:n_channels] + 30 * np.arange(n_channels)[:, None]
    recording = read(write.cnt(tmp_path / "a.cnt", signal, bits, stated, step))
    np.testing.assert_allclose(recording.signal, signal, atol=step)
    assert events_of(recording) == KNOWN
    assert f"read as {bits}-bit" in recording.warnings[0]


@pytest.mark.parametrize(
    ("signal", "bits", "stated"), [(SIGNAL, 32, 4000), (SIGNAL, 16, 1000), (0 * SIGNAL, 16, 0)]
)
def test_a_cnt_of_doubtful_width_is_refused(tmp_path, signal, bits, stated):
    with pytest.raises(RecordingError, match="16 bits or 32"):
        read(write.cnt(tmp_path / "a.cnt", signal, bits, stated))


def test_the_other_cnt_format_is_named(tmp_path):
    (tmp_path / "a.cnt").write_bytes(b"RIFF" + bytes(2000))
    with pytest.raises(RecordingError, match="ANT Neuro"):
        read(tmp_path / "a.cnt")


def test_xdf_gaps_are_boundaries_but_late_packets_are_not(tmp_path):
    true = 50 + np.arange(2000) / RATE + 0.2 * (np.arange(2000) >= 900)
    delays = np.random.default_rng(0).exponential(0.001, 2000)
    delays[300:330] += np.linspace(0.12, 0, 30)
    markers = write.marker_stream([true[100], true[899] + 0.1, true[1500]], ["a", "lost", "b"])
    path = write.xdf_of(tmp_path / "a.xdf", write.eeg_stream(stamps=true + delays), markers)
    recording = read(path)
    assert (recording.sfreq, recording.boundaries) == (RATE, (900,))
    assert list(recording.events["name"]) == ["a", "b"]
    np.testing.assert_allclose(recording.events["sample"], [100, 1500], atol=1)
    assert recording.warnings == ("1 marker of task at a time without EEG: left out.",)


def test_xdf_markers_follow_a_clock_that_drifts(tmp_path):
    stamps = np.arange(2000) / (RATE * 1.005)
    markers = write.marker_stream([stamps[1900]], [""], values=np.array([[7.0]]))
    recording = read(write.xdf_of(tmp_path / "a.xdf", write.eeg_stream(stamps=stamps), markers))
    assert (recording.sfreq, events_of(recording)) == (RATE, [(1900, "7")])


def test_xdf_streams_and_units(tmp_path):
    small = write.eeg_stream(SIGNAL[:, :100], name="spare")
    path = write.xdf_of(tmp_path / "a.xdf", small, write.eeg_stream(SIGNAL / 1e6, unit="volts"))
    recording = read(path)
    np.testing.assert_allclose(recording.signal, SIGNAL, atol=1e-4)
    assert "not spare (EEG)" in recording.warnings[0]
    with pytest.raises(NotARecordingError, match=r"amplifier \(Gaze\)"):
        read(write.xdf_of(path, write.eeg_stream(kind="Gaze")))
