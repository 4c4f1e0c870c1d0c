"""Which channels are EEG: by name, by sidecar, by signal and by the user, in every format."""

import json

import edfio
import format_writers
import mne
import numpy as np
import pandas as pd
import pytest
from helpers import make_raw, noise, write_edf

import eegkeras as ek
from eegkeras.cli import main
from eegkeras.errors import EEGKerasWarning, RecipeError, RecordingError
from eegkeras.recordings import Recording
from eegkeras.recordings._read_options import ReadOptions
from eegkeras.recordings._reading import read_recording

RATE, LENGTH = 250, 1000
SITES = ["Fz", "Cz", "Pz", "Oz"]
TIMES = np.arange(LENGTH)
PULSES = 1.0 * (TIMES % 100 < 10)
SQUARE = 1.0 * (TIMES // 50 % 2)


def lively(names):
    """Every channel varies as EEG does, so only its name can rule it out."""
    return dict(zip(names, noise(len(names), LENGTH).round(2), strict=True))


def as_edf(folder, channels):
    return write_edf(folder / "a.edf", list(channels.values()), RATE, ch_names=list(channels))


def as_csv(folder, channels):
    pd.DataFrame({"time": TIMES / RATE} | channels).to_csv(folder / "a.csv", index=False)
    return folder / "a.csv"


def as_fif(folder, channels):
    raw = make_raw(np.array(list(channels.values())), RATE, ch_names=channels)
    raw.save(folder / "a_raw.fif", verbose="error")
    return folder / "a_raw.fif"


def as_npz(folder, channels):
    millivolts = np.array(list(channels.values())) / 1000
    np.savez(folder / "a.npz", X=millivolts, sfreq=RATE, ch_names=list(channels), units="mV")
    return folder / "a.npz"


def as_xdf(folder, channels):
    labels = [(name, "microvolts") for name in channels]
    values = np.array(list(channels.values())).T
    stream = format_writers.stream("amp", "EEG", values, 9 + TIMES / RATE, RATE, labels)
    return format_writers.xdf_of(folder / "a.xdf", stream)


every_format = pytest.mark.parametrize("write", [as_edf, as_csv, as_fif, as_npz, as_xdf])


def read(path, **options):
    return read_recording(path, ReadOptions(**options))


DEVICES = {
    "ANT": ([*(f"Z{n}" for n in range(1, 15)), "L1", "R1", "LL1"], ["BIP1", "BIP2", "EOG"]),
    "Emotiv": (["AF3", "T7", "Pz"], ["RAW_CQ", "CQ_AF3", "SYNC", "GYROX", "FwBufferSize"]),
    "Nihon Kohden": (["Fp1", "C3", "POL T1"], ["POL E", "POL X1", "POL DC01", "POL $A1"]),
    "Muse": (["TP9", "AF7"], ["Right AUX", "Delta_TP9", "HSI_TP9", "Mellow"]),
    "DSI": (["P3-Pz", "C3-Pz"], ["CM-Pz", "X1-Pz"]),
    "BioSemi": (["A1", "A2", "A3", "A4", "B1", "B2"], ["EXG1", "EXG8", "Erg1", "Ana1"]),
    "motion axes": (SITES, ["X1", "Y1", "Z1"]),
    "depth electrodes": ([f"{shaft}{n}" for shaft in ("LA", "X", "RH") for n in range(1, 5)], []),
    "sensors": (SITES, ["Photodiode", "StimTrak", "Theta Fz", "THOR RES", "Leg L", "Imp Cz"]),
}


@pytest.mark.parametrize("write", [as_edf, as_csv])
@pytest.mark.parametrize("device", DEVICES)
def test_a_device_has_the_same_eeg_in_edf_and_csv(device, write, tmp_path):
    eeg, others = DEVICES[device]
    recording = read(write(tmp_path, lively([*eeg, *others])))
    assert list(recording.ch_names) == eeg
    assert not any(recording.verdicts[name].is_eeg for name in others)


UNLIKE_EEG = {
    "pulses": (4000 * PULSES, "only a few values"),
    "screen": (900 * SQUARE + noise(LENGTH, seed=1), "switches between two levels"),
    "stepped": (np.repeat(noise(LENGTH // 25, seed=2), 25), "holds each value"),
    "huge": (300 * noise(LENGTH, seed=3), "times as large"),
    "codes": (3000 * (TIMES % 250 < 4) * (1 + TIMES // 250) + noise(LENGTH, seed=6), "as large"),
    "tiny": (noise(LENGTH, seed=4) / 300, "under 1/50"),
    "sawtooth": (TIMES % 256.0, "like a counter"),
    "nothing": (np.zeros(LENGTH), "flat"),
}
MIXED = lively([*SITES, "temple"]) | {name: values for name, (values, _) in UNLIKE_EEG.items()}
MIXED["Iz"] = noise(LENGTH, seed=5)  # a table's last column may hold labels


@every_format
def test_the_signal_decides_for_unknown_names(write, tmp_path):
    (row,) = ek.inspect(write(tmp_path, MIXED))
    assert row["channels"] == [*SITES, "temple", "Iz"]
    for name, (_, reason) in UNLIKE_EEG.items():
        assert reason in row["channel_reasons"][name]
    assert "To use one, name it in --channels" in " ".join(row["warnings"])


def test_a_faulty_electrode_stays():
    """A build needs the same channels of every recording, and can interpolate a dead one."""
    for names in (SITES, ["E1", "E2", "E3", "E4", "E5", "E6"]):
        signal = noise(len(names), LENGTH)
        signal[1], signal[2] = 0, signal[2] * 100
        recording = Recording.from_raw(make_raw(signal, ch_names=names), "a")
        assert list(recording.ch_names) == names


def test_a_numbered_channel_of_codes_is_no_electrode():
    signal = np.vstack([noise(3, LENGTH), 5 * PULSES])
    raw = make_raw(signal, ch_names=["ch1", "ch2", "ch3", "ch4"])
    assert Recording.from_raw(raw, "a").ch_names == ("ch1", "ch2", "ch3")


@pytest.mark.parametrize("name", ["eegmmidb", "tasks/ssvep", "tasks/arithmetic", "muse-p300"])
def test_real_eeg_passes_the_check_under_unknown_names(real_data, name):
    file = min(f for f in (real_data / name).rglob("*") if f.suffix in (".edf", ".csv"))
    signal = read(file).signal
    names = [
        "x" + "y" * (row // 20) + "abcdefghijklmnopqrst"[row % 20] for row in range(len(signal))
    ]
    recording = Recording.from_raw(make_raw(signal.astype(float), ch_names=names), "a")
    assert list(recording.ch_names) == names


@every_format
def test_any_channel_can_be_asked_for_in_microvolts(write, tmp_path):
    """As a stored recipe asks for a channel that was taken for EEG when it was made."""
    others = {"TTL": 5e6 * PULSES, "POL $A1": -12000 + 500 * SQUARE, "pulses": 40 * PULSES}
    channels = others | lively(["BIP1", "EOG", *SITES])
    asked = ("Cz", "TTL", "POL $A1", "pulses", "BIP1", "EOG")
    file = write(tmp_path, channels)
    assert list(read(file).ch_names) == SITES
    recording = read(file, channels=asked)
    for name in asked:
        found = recording.signal[recording.ch_names.index(name)]
        np.testing.assert_allclose(found, channels[name], rtol=1e-4, atol=0.01)


def with_sidecar(folder, types):
    file = folder / "sub-01/eeg/sub-01_task-a_eeg.edf"
    write_edf(file, noise(len(types), LENGTH), RATE, ch_names=list(types))
    table = pd.DataFrame({"name": list(types), "type": list(types.values())})
    table.to_csv(file.with_name("sub-01_task-a_channels.tsv"), sep="\t", index=False)
    return file


def test_the_user_wins_over_a_sidecar_and_that_over_a_name(tmp_path):
    file = with_sidecar(tmp_path, {"Cz": "EEG", "Fp1": "EOG", "EXG1": "EEG", "Pz": "EEG"})
    (row,) = ek.inspect(file)
    assert row["channels"] == ["Cz", "EXG1", "Pz"]
    assert row["channel_reasons"]["Fp1"] == "channels.tsv gives its type as eog"
    assert ek.inspect(file, exclude="exg1,Pz")[0]["channels"] == ["Cz"]
    assert ek.inspect(file, channels="Fp1,Cz")[0]["channels"] == ["Fp1", "Cz"]
    np.testing.assert_allclose(ek.read(file).get_data(), noise(4, LENGTH) * 1e-6, atol=1e-8)


@every_format
def test_exclude(write, tmp_path):
    file = write(tmp_path, lively(SITES))
    raw = ek.read(file, exclude=["CZ"])
    assert raw.get_channel_types(SITES) == ["eeg", "misc", "eeg", "eeg"]
    assert "Did you mean 'Cz'?" in ek.inspect(file, exclude="Czz")[0]["warnings"][0]
    with pytest.raises(RecordingError, match="exclude= leaves it no EEG"):
        ek.read(file, exclude=SITES)


def nameless_csv(folder, signal):
    np.savetxt(folder / "a.csv", signal.T, "%.3f", ",")
    return folder / "a.csv"


def nameless_npy(folder, signal):
    np.save(folder / "a.npy", signal)
    return folder / "a.npy"


@pytest.mark.parametrize("write", [nameless_csv, nameless_npy])
def test_channel_names(write, tmp_path):
    signal = noise(4, LENGTH)
    file = write(tmp_path, signal)
    recording = read(file, sfreq=RATE, channel_names=("O1", "EOG", "T3", "Cz"))
    assert recording.ch_names == ("O1", "T7", "Cz")
    np.testing.assert_allclose(recording.signal, signal[[0, 2, 3]], atol=1e-3)
    assert np.isfinite(recording.positions).all()
    with pytest.raises(RecordingError, match=r"channel_names= (gives|has) 3 names"):
        ek.read(file, sfreq=RATE, channel_names="O1,O2,Cz")


@pytest.mark.parametrize(
    "middle", [np.zeros(LENGTH), UNLIKE_EEG["screen"][0]], ids=["dead", "screen"]
)
def test_a_column_without_eeg_shifts_no_other_columns_number(middle, tmp_path):
    signal = noise(4, LENGTH)
    signal[1] = middle
    recording = read(nameless_csv(tmp_path, signal), sfreq=RATE)
    found = recording.signal[recording.ch_names.index("Ch3")]
    np.testing.assert_allclose(found, signal[2], atol=1e-3)


def test_a_montage_gives_the_positions_that_mne_gives(tmp_path):
    names = ["E1", "E7", "E20", "E31"]
    file = as_edf(tmp_path, lively(names))
    assert ek.inspect(file)[0]["unplaced_channels"] == names
    expected = mne.io.read_raw(file, verbose="error").set_montage("GSN-HydroCel-32")
    found = ek.read(file, montage="GSN-HydroCel-32")
    for ours, theirs in zip(found.info["chs"], expected.info["chs"], strict=True):
        np.testing.assert_allclose(ours["loc"][:3], theirs["loc"][:3], atol=1e-6)
    with pytest.raises(RecordingError, match="montage= has none of its channels"):
        ek.read(file, montage="biosemi16")
    with pytest.raises(RecipeError, match="Did you mean 'biosemi16'"):
        ek.Recipe(montage="biosemi-16")


PLACES = {"left": (-0.09, 0.0, 0.03), "right": (0.09, 0.0, 0.03), "top": (0.0, 0.0, 0.1)}


def test_a_recipe_keeps_a_montage_without_its_file(tmp_path):
    rows = [f"{name}\t{x * 1000}\t{y * 1000}\t{z * 1000}" for name, (x, y, z) in PLACES.items()]
    (file := tmp_path / "cap.tsv").write_text("\n".join(["name\tx\ty\tz", *rows]))
    recipe = ek.Recipe(montage=file)
    recipe.save(tmp_path / "recipe.json")
    file.write_text("no positions")
    assert ek.Recipe.load(tmp_path / "recipe.json") == recipe
    assert dict(recipe.montage) == PLACES
    with pytest.raises(RecipeError, match=r"cap\.tsv"):
        ek.Recipe(montage=file)


def test_a_channel_that_is_no_eeg_can_be_the_reference():
    signal = noise(4, LENGTH)
    raw = make_raw(signal, RATE, ch_names=["Cz", "Pz", "EXG1", "EXG2"])
    data = ek.load(raw, window=(0, 4), reference="EXG1,EXG2", verbose=False)
    assert data.spec.ch_names == ("Cz", "Pz")
    np.testing.assert_allclose(data.arrays()[0][0], signal[:2] - signal[2:].mean(0), atol=1e-4)


def test_a_channel_of_the_first_recording_is_taken_from_a_later_one_where_it_failed():
    signals = [noise(5, LENGTH, seed=seed) for seed in (1, 2)]
    signals[1][4] *= 100
    raws = [make_raw(signal, RATE, ch_names=[*SITES, "temple"]) for signal in signals]
    with pytest.warns(EEGKerasWarning) as caught:
        data = ek.load(raws, window=(0, 4), verbose=False)
    assert any("used all the same" in str(warning.message) for warning in caught)
    np.testing.assert_allclose(data.arrays()[0], signals, rtol=1e-5)


def test_arrays_take_the_options_and_warn_of_a_trigger():
    X = noise(4, 4, RATE)
    X[:, 3] = 900 * SQUARE.reshape(4, RATE) + noise(4, RATE, seed=1)
    names = [*PLACES, "line"]
    data = ek.from_arrays(X, sfreq=RATE, channel_names=names, exclude="line", montage=PLACES)
    assert data.spec.ch_names == tuple(PLACES)
    np.testing.assert_allclose(data.spec.positions, list(PLACES.values()))
    np.testing.assert_allclose(data.arrays()[0], X[:, :3], rtol=1e-6)
    with pytest.warns(EEGKerasWarning, match="like a trigger and unlike EEG: line"):
        assert ek.from_arrays(X, sfreq=RATE, ch_names=names).spec.n_channels == 4


def test_inspect_prints_each_reason(tmp_path, capsys):
    file = as_edf(tmp_path, lively([*SITES, "BIP1"]) | {"line": PULSES})
    assert main(["inspect", str(file), "--exclude", "Oz"]) == 0
    text = capsys.readouterr().out
    assert "EEG, since its name is a scalp site" in text
    assert "Oz: not EEG, since --exclude names it" in text
    assert "line: not EEG, since it takes only a few values" in text
    assert main(["inspect", str(file), "--json"]) == 0
    assert list(json.loads(capsys.readouterr().out)[0]["channel_reasons"]) == [
        *SITES,
        "BIP1",
        "line",
    ]


def test_too_many_channels_and_too_high_a_rate_are_refused(tmp_path):
    names = [f"E{number}" for number in range(8193)]
    (wide := tmp_path / "wide.csv").write_text(",".join(names) + ("\n" + "1," * 8192 + "1") * 3)
    with pytest.raises(RecordingError, match="the limit is 8,192"):
        ek.read(wide, sfreq=RATE)
    with pytest.raises(RecordingError, match="8,193 channels"):
        Recording.from_trials(np.zeros((1, 8193, 2)), RATE, names, "X")
    signal = edfio.EdfSignal(noise(2000), 2e6, label="Cz", physical_dimension="uV")
    edfio.Edf([signal], data_record_duration=0.001).write(fast := tmp_path / "fast.edf")
    with pytest.raises(RecordingError, match="2,000,000 Hz"):
        ek.read(fast)


def test_a_saved_model_reads_new_files_with_the_options_of_training(tmp_path):
    signal = noise(4, LENGTH)
    names = ["top", "line", "left", "right"]
    reading = {"sfreq": RATE, "channel_names": names, "exclude": "line", "montage": PLACES}
    file = nameless_npy(tmp_path, signal)
    np.save(tmp_path / "b.npy", noise(4, LENGTH, seed=1))
    data = ek.load(tmp_path, label_from={"a": "a.npy", "b": "b.npy"}, window=(0, 1), **reading)
    np.testing.assert_allclose(data.spec.positions, [PLACES[n] for n in ("top", "left", "right")])
    data.recipe.save(tmp_path / "recipe.json")
    model = ek.models.create("mlp", data, seed=0)
    decoder = ek.Decoder(model, data.spec, ek.Recipe.load(tmp_path / "recipe.json"))
    windows = signal[[0, 2, 3]].reshape(3, 4, RATE).transpose(1, 0, 2)
    expected = np.asarray(model(windows.astype("float32")))[:, 0]
    np.testing.assert_allclose(decoder.predict(file)["p_a"], expected, atol=1e-5)
    # A file that names its channels is matched by name, and not by the stored order.
    named = as_edf(tmp_path, dict(zip(names[::-1], signal[::-1], strict=True)) | lively(["Cz"]))
    with pytest.warns(EEGKerasWarning, match="the file has these names itself"):
        np.testing.assert_allclose(decoder.predict(named)["p_a"], expected, atol=1e-3)
