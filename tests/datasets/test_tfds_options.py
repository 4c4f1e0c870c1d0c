"""TFDS's own options, and what a build does to the cache."""

import pytest
import tensorflow_datasets as tfds

import data_builders  # noqa: F401
import eegkeras as ek
from eegkeras.datasets._building import shards
from eegkeras.errors import StorageError

TINY = {"source_options": {"subjects": 1, "trials": 12}, "verbose": False}
EXAMPLE_BYTES = 4 * 19 * 128


def onsets(examples):
    return [float(example["onset"]) for example in examples]


def test_files_are_shuffled_only_on_request(tmp_path, monkeypatch):
    monkeypatch.setattr(shards, "_SHARD_BYTES", 2 * EXAMPLE_BYTES)
    data = ek.load("simulated/eyes", data_dir=tmp_path, **TINY)
    in_order = list(data.metadata["onset"])
    how = {"split": "train", "data_dir": tmp_path, "builder_kwargs": TINY}
    seeded = tfds.ReadConfig(shuffle_seed=1)
    shuffled = onsets(tfds.load("simulated/eyes", shuffle_files=True, read_config=seeded, **how))
    assert shuffled != in_order == sorted(shuffled)
    assert onsets(tfds.load("simulated/eyes", **how)) == in_order
    assert onsets(tfds.builder_from_directory(data.path).as_dataset("train")) == in_order


def test_a_dataset_of_one_file_takes_shuffle_files_without_our_builder(tmp_path):
    data = ek.load("simulated/eyes", data_dir=tmp_path, **TINY)
    examples = tfds.builder_from_directory(data.path).as_dataset("train", shuffle_files=True)
    assert onsets(examples) == list(data.metadata["onset"])


def test_what_our_writer_cant_do_is_refused_before_it_writes(tmp_path):
    builder = tfds.builder("simulated/eyes", data_dir=tmp_path, file_format="tfrecord", **TINY)
    few = tfds.download.DownloadConfig(max_examples_per_split=3)
    for attempt in (
        lambda: builder.download_and_prepare(file_format="array_record"),
        lambda: builder.download_and_prepare(file_format=tfds.core.FileFormat.PARQUET),
        lambda: builder.download_and_prepare(download_config=few),
        lambda: tfds.builder("simulated/eyes", data_dir=tmp_path, file_format="array_record"),
        builder.as_data_source,
    ):
        with pytest.raises(StorageError, match=r"TFRecord|max_examples_per_split"):
            attempt()
    assert not list(tmp_path.iterdir())


def test_a_build_removes_only_its_own_files_from_the_cache(tmp_path):
    builder = tfds.builder("simulated/eyes", data_dir=tmp_path, **TINY)
    parent = tmp_path / builder.data_path.parent
    ours = ["incomplete.AB12CD_1.0.0/shard-0", "incomplete.ZZ12CD_1.0.0/index.npz"]
    theirs = ["incomplete.ZZ12CD_1.0.0/notes.txt", "my incomplete work/shard-0", "incomplete.txt"]
    for name in ours + theirs:
        (parent / name).parent.mkdir(parents=True, exist_ok=True)
        (parent / name).touch()
    builder.download_and_prepare()
    assert [name for name in ours + theirs if (parent / name).exists()] == theirs
    assert not (parent / ours[0]).parent.exists()
    # A cache at a path of 100 characters leaves room within the 259 of Windows.
    longest = max(len(str(file.relative_to(tmp_path))) for file in tmp_path.rglob("*"))
    assert 100 + len("incomplete.AB12CD_") + longest <= 259

    anew = tfds.download.DownloadConfig(download_mode=tfds.GenerateMode.FORCE_REDOWNLOAD)
    (parent / "1.0.0/notes.txt").touch()
    with pytest.raises(StorageError, match=r"would delete notes\.txt"):
        builder.download_and_prepare(download_config=anew)
    (parent / "1.0.0/notes.txt").unlink()
    builder.download_and_prepare(download_config=anew)
    assert len(onsets(builder.as_dataset("train"))) == 12
