"""The formats that are left to MNE. Every file here is written by the test."""

import importlib.util

import format_writers as write
import numpy as np
import pytest
import vendor_writers as vendors
from format_writers import EVENTS, NAMES, RATE, SIGNAL

import eegkeras as ek
from eegkeras.errors import EEGKerasWarning, RecordingError
from eegkeras.recordings._read_options import ReadOptions
from eegkeras.recordings._reading import read_recording
from eegkeras.recordings._sources import find_sources

NUMBERS = [str(code) for _, code in EVENTS]
EGI_CODES = [f"D{code:03}" for _, code in EVENTS]
# The writer, the package that MNE needs, the names of the events, and the names of the channels.
FORMATS = {
    "EGI raw": (vendors.egi_raw, None, EGI_CODES, None),
    "EGI raw in steps": (lambda folder: vendors.egi_raw(folder, True), None, EGI_CODES, None),
    "EGI mff": (vendors.egi_mff, "mffpy", EGI_CODES, None),
    "Nihon Kohden": (vendors.nihon_kohden, None, NUMBERS, NAMES),
    "Persyst": (vendors.persyst, None, NUMBERS, NAMES),
    "BCI2000": (vendors.bci2000, None, NUMBERS, NAMES),
    "Nicolet": (vendors.nicolet, None, [], NAMES),
    "eXimia": (vendors.eximia, None, ["GateIn", "Trig1", "GateIn", "Trig2"], None),
    "Blackrock": (vendors.blackrock, None, [], NAMES),
    "Neuroelectrics": (vendors.neuroelectrics, "defusedxml", NUMBERS, NAMES),
    "Curry": (vendors.curry, "curryreader", NUMBERS, NAMES),
    "ANT": (vendors.ant, "antio", [], NAMES),
    "ANT RF64": (lambda folder: vendors.ant(folder, rf64=True), "antio", [], NAMES),
    "ahdr": (vendors.brainvision_ahdr, None, [f"Stimulus/S{c:3}" for _, c in EVENTS], NAMES),
}


def read(path):
    return read_recording(path, ReadOptions())


@pytest.mark.parametrize("name", FORMATS)
def test_the_known_recording_is_found_once_and_comes_back(tmp_path, name):
    writer, package, events, channels = FORMATS[name]
    if package:
        pytest.importorskip(package)
    path = writer(tmp_path)
    (source,) = find_sources(tmp_path, ReadOptions())
    assert source.name == path.name
    assert set(source.files) == {path, *(file for file in tmp_path.rglob("*") if file.is_file())}
    recording = source.read()
    np.testing.assert_allclose(recording.signal[:4], SIGNAL, atol=0.05)
    assert recording.sfreq == (1450 if name == "eXimia" else RATE)
    assert channels is None or list(recording.ch_names) == channels
    assert list(recording.events["name"]) == events
    assert list(recording.events["sample"]) == [at for at, _ in EVENTS][: len(events)]
    assert (recording.warnings, recording.boundaries) == ((), ())
    assert list(ek.read(path).annotations.description) == events


def test_pauses_are_boundaries(tmp_path, monkeypatch):
    monkeypatch.setattr("eegkeras.recordings._recording._VALUES_AT_ONCE", 3000)
    recording = read(vendors.nihon_kohden(tmp_path, edges=(0, 250, 900, 1000, 2000)))
    assert recording.boundaries == (250, 900, 1000)
    np.testing.assert_allclose(recording.signal, SIGNAL, atol=0.05)
    assert read(vendors.persyst(tmp_path, "0=10\n500=12\n1000=90.5")).boundaries == (1000,)
    epochs = {"epoc": write.trigger_row([(0, 1), (800, 1)], width=1)}
    assert read(vendors.egi_raw(tmp_path, lines=epochs)).boundaries == (800,)


def test_strays_and_the_originals_of_exports_are_no_recordings(tmp_path):
    write.brainvision(tmp_path / "b.vhdr")
    write.edf(tmp_path / "a.edf")
    vendors.nihon_kohden(tmp_path)
    for suffix in ("dat", "bin", "raw", "eeg", "data", "lay", "nxe", "ns3", "cdt", "asc", "nedf"):
        (tmp_path / f"stray.{suffix}").write_bytes(bytes(range(255)))
    (tmp_path / "results.ds").mkdir()
    write.edf(tmp_path / "results.ds" / "c.edf")
    names = [source.name for source in find_sources(tmp_path, ReadOptions())]
    assert names == ["a.edf", "b.vhdr", "results.ds/c.edf"]
    assert read(tmp_path / "a.EEG").ch_names == tuple(NAMES)


def test_a_missing_package_is_named_and_stops_no_folder(tmp_path, monkeypatch):
    find_spec = importlib.util.find_spec
    missing = ("curryreader", "mffpy", "antio")
    monkeypatch.setattr(
        importlib.util,
        "find_spec",
        lambda name, *rest: (name not in missing and find_spec(name, *rest)) or None,
    )
    (tmp_path / "b.mff").mkdir()
    (tmp_path / "b.mff" / "signal1.bin").touch()
    vendors.curry(tmp_path)
    for path, package in [
        ("a.cdt", "curryreader"),
        ("a.cdt.dpa", "curryreader"),
        ("b.mff", "mffpy"),
    ]:
        with pytest.raises(RecordingError, match=f"pip install {package}"):
            ek.inspect(tmp_path / path)
    with pytest.raises(ek.EEGKerasError, match="pip install curryreader"):
        ek.load(tmp_path, window=(0, 1), data_dir=tmp_path / ".cache")

    write.edf(tmp_path / "c.edf")
    (tmp_path / "settings.con").write_text("colour = red")
    with pytest.warns(EEGKerasWarning) as caught:
        assert len(ek.inspect(tmp_path)) == 1
    assert "pip install mffpy" in " ".join(str(warning.message) for warning in caught)

    (tmp_path / "d.cnt").write_bytes(b"RF64" + bytes(2000))
    with pytest.raises(RecordingError, match="pip install antio"):
        read(tmp_path / "d.cnt")


def test_ant_file_that_would_crash_its_library_is_refused(tmp_path):
    pytest.importorskip("antio")
    with pytest.raises(RecordingError, match="lacks the recording information"):
        read(vendors.ant(tmp_path, with_info=False))
