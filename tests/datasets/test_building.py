"""From files to a TFDS dataset, and the cache."""

import json
import os
import shutil

import numpy as np
import pandas as pd
import pytest
from helpers import noise, run_python, write_edf, write_study

import eegkeras as ek
from eegkeras.datasets._building import shards
from eegkeras.errors import RecipeError, RecordingError, StorageError

RECIPE = {"events": "a,b", "window": (0, 0.5), "verbose": False}


@pytest.fixture
def study(tmp_path):
    return write_study(tmp_path / "study", subjects=2, seconds=10)


@pytest.mark.parametrize("settings", [{}, {"time_to": "b", "events": "a"}])
def test_tfds_reads_what_we_wrote(study, monkeypatch, settings):
    import tensorflow_datasets as tfds

    monkeypatch.setattr(shards, "_SHARD_BYTES", 4000)
    data = ek.load(study, **RECIPE | settings)
    builder = tfds.builder_from_directory(data.path)
    assert builder.info.splits["train"].num_shards > 2
    assert builder.info.splits["train"].num_examples == len(data)
    records = builder.as_dataset(split="train").batch(1000)
    (found,) = tfds.as_numpy(records)
    X, y = data.arrays()
    np.testing.assert_array_equal(found["eeg"], X)
    np.testing.assert_array_equal(found["label"], y)
    np.testing.assert_array_equal(found["onset"], data.metadata["onset"])
    assert found["has_label"].all()
    for column in ("subject", "session", "recording"):
        assert [text.decode() for text in found[column]] == list(data.metadata[column])
    rows = np.random.default_rng(0).permutation(len(data))
    np.testing.assert_array_equal(data[rows].arrays()[0], found["eeg"][rows])


def test_examples_are_the_files_signal(study):
    data = ek.load(study, **RECIPE)
    last = data.metadata.iloc[-1]
    assert tuple(last) == ("a", "subject2", "session2", "subject2/session2/eeg.edf", 8.0)
    expected = ek.read(study / last["recording"]).get_data(units="uV")[:, 1024:1088]
    np.testing.assert_allclose(data.arrays()[0][-1], expected, atol=1e-4)


@pytest.mark.slow
def test_cache_is_hit_until_a_file_or_the_recipe_changes(study, cache):
    first = ek.load(study, **RECIPE)
    assert first.path.is_relative_to(cache)
    code = f"""
import sys, eegkeras as ek
print(ek.load(sys.argv[1], **{RECIPE}).path, "tensorflow" in sys.modules)
"""
    assert run_python(code, study).split() == [str(first.path), "False"]
    assert ek.load(study, band=(1, 30), **RECIPE).path != first.path

    file = study / "subject1/session1/eeg.edf"
    status, content = file.stat(), bytearray(file.read_bytes())
    content[1280 + 1000] ^= 0x40
    file.write_bytes(content)
    os.utime(file, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert ek.load(study, **RECIPE).path != first.path


def test_built_dataset_opens_by_itself(study, tmp_path):
    data = ek.load(study, **RECIPE)
    copy = shutil.copytree(data.path, tmp_path / "copy")
    shutil.rmtree(study)
    opened = ek.load(copy)
    assert (opened.spec, opened.recipe, opened.summary) == (data.spec, data.recipe, data.summary)
    np.testing.assert_array_equal(opened.arrays()[0], data.arrays()[0])

    manifest = json.loads((copy / "eegkeras.json").read_text())
    next(copy.glob("*.tfrecord*")).write_bytes(b"cut")
    with pytest.raises(StorageError, match="damaged"):
        ek.load(copy)
    (copy / "eegkeras.json").write_text(json.dumps(manifest | {"format_version": 2}))
    with pytest.raises(StorageError, match="Upgrade eegkeras"):
        ek.load(copy)


def test_labels_by_path(study):
    labels = {"late": "*session2*", "early": "subject1/session1/*"}
    with pytest.warns(ek.EEGKerasWarning, match="no label_from= pattern: subject2/session1"):
        data = ek.load(study, label_from=labels, window=(0, 1), verbose=False)
    assert data.spec.classes == ("early", "late")
    assert data.summary.kept == {"early": 10, "late": 20}
    with pytest.raises(RecipeError, match="both 'a' and 'b'"):
        ek.load(study, label_from="a=*subject1*,b=*session1*", window=(0, 1))
    with pytest.raises(RecipeError, match="'b=nothing' matches no recording"):
        ek.load(study, label_from="a=*,b=nothing", window=(0, 1))


def test_number_on_each_row_of_a_table_is_a_target(tmp_path):
    table = pd.DataFrame(noise(768, 2), columns=["Fz", "Cz"])
    table.assign(effort=np.repeat([0.5, 2.25, 7], 256)).to_csv(tmp_path / "a.csv", index=False)
    data = ek.load(tmp_path, sfreq=128, target="effort", window=(0, 1))
    assert data.spec.ch_names == ("Fz", "Cz")
    assert list(data.labels) == [0.5, 0.5, 2.25, 2.25, 7, 7]

    decoder = ek.Decoder(ek.models.create("eegnet", data), data.spec, data.recipe)
    table.to_csv(tmp_path / "unlabelled.csv", index=False)
    labelled, unlabelled = (
        decoder.predict(tmp_path / name) for name in ("a.csv", "unlabelled.csv")
    )
    assert list(labelled["onset"]) == list(range(6))
    assert labelled["prediction"].equals(unlabelled["prediction"])


def test_choosing_files(study):
    data = ek.load(study, subjects="subject2", include="*session1*", **RECIPE)
    assert set(data.metadata["recording"]) == {"subject2/session1/eeg.edf"}
    with pytest.raises(RecipeError, match=r"no subject 'subject3'.*subject1, subject2"):
        ek.load(study, subjects="subject3", **RECIPE)


def test_channels_are_matched_by_name_and_class_ids_hold(tmp_path):
    signal = noise(3, 512)
    write_edf(tmp_path / "1.edf", signal, events=[(1, "b")], ch_names=["Fz", "T7", "Cz"])
    reordered = ["CZ..", "EEG Fz-REF", "T3"]
    write_edf(tmp_path / "2.edf", 2 * signal[[2, 0, 1]], events=[(1, "a")], ch_names=reordered)
    X, y = ek.load(tmp_path, **RECIPE).arrays()
    np.testing.assert_allclose(X[1], 2 * X[0], atol=0.01)
    assert list(y) == [1, 0]


def test_missing_channel_names_the_file(study):
    write_edf(study / "subject3/eeg.edf", noise(2, 512), events=[(1, "a")])
    with pytest.raises(RecipeError, match=r"subject3/eeg\.edf has no EEG channel 'Cz'"):
        ek.load(study, **RECIPE)


def test_other_rate_is_refused_with_the_mend(study):
    write_edf(study / "subject3/eeg.edf", noise(3, 1000), 250, [(1, "a")])
    with pytest.raises(RecipeError, match=r"subject3/eeg\.edf is sampled at 250.*resample=128"):
        ek.load(study, **RECIPE)
    assert len(ek.load(study, resample=128, **RECIPE)) == 33


def test_identical_recordings_are_dropped(study):
    shutil.copytree(study / "subject1/session1", study / "subject2/session3")
    for _ in ("built", "cached"):
        with pytest.warns(ek.EEGKerasWarning, match="session3/eeg.edf: identical to subject1"):
            assert len(ek.load(study, **RECIPE)) == 32


@pytest.mark.parametrize("name", ["a_first.edf", "z_last.edf"])
def test_unreadable_file_stops_the_build_unless_skipped(study, tmp_path, name):
    (study / name).write_bytes(b"0       not an EDF file")
    with pytest.raises(RecordingError, match=f"{name}.*skip_bad=True"):
        ek.load(study, data_dir=tmp_path / "cache", **RECIPE)
    assert not list((tmp_path / "cache").rglob("*.json"))
    with pytest.warns(ek.EEGKerasWarning, match=f"Skipped.*{name}"):
        data = ek.load(study, skip_bad=True, **RECIPE)
    assert (len(data), list(data.summary.skipped)) == (32, [name])


@pytest.mark.slow
def test_parallel_build_equals_serial(tmp_path):
    study = write_study(tmp_path / "study", subjects=4, seconds=6)
    serial, parallel = (
        ek.load(study, band=(1, 30), jobs=jobs, data_dir=tmp_path / str(jobs), **RECIPE)
        for jobs in (1, 2)
    )
    np.testing.assert_array_equal(parallel.arrays()[0], serial.arrays()[0])
    assert parallel.metadata.equals(serial.metadata)
    assert parallel.summary == serial.summary


def test_real_p300_counts(real_data):
    settings = {"events": {"target": 2, "standard": 1}, "window": (0, 0.75), "band": (1, 30)}
    data = ek.load(
        real_data / "muse-p300", subjects="subject1", resample=128, reject=100, **settings
    )
    assert data.summary.table()["found"].to_dict() == {"standard": 2606, "target": 483}
    assert data.spec.ch_names == ("TP9", "AF7", "AF8", "TP10")
    assert data.spec.shape == (4, 96)
    assert np.ptp(data.arrays()[0], axis=2).max() <= 100
