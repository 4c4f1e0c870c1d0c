"""Writing examples into TFRecord shards as they come, and noting where each one lies."""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import tensorflow as tf
import tensorflow_datasets as tfds

from eegkeras.datasets._building.processing import IDENTITY
from eegkeras.datasets._spec import Spec

_SHARD_BYTES = 2**28
_RECORD_HEADER_BYTES = 12
_RECORD_FOOTER_BYTES = 4


def features_of(spec: Spec) -> tfds.features.FeaturesDict:
    label = tfds.features.ClassLabel(names=spec.classes) if spec.classes else np.float32
    return tfds.features.FeaturesDict(
        {
            "eeg": tfds.features.Tensor(shape=spec.shape, dtype=np.float32, encoding="bytes"),
            "label": label,
            "has_label": np.bool_,
            # TFDS would otherwise keep a float64 as float32, too coarse for a long recording.
            "onset": tfds.features.Tensor(shape=(), dtype=np.float64, encoding="bytes"),
            **{column: tfds.features.Text() for column in IDENTITY},
        }
    )


def write_shards(
    examples: Iterable[Mapping[str, Any]], folder: Path, spec: Spec
) -> tuple[list[Path], dict[str, np.ndarray]]:
    """Returns the files, and for each example its `shard`, `offset` and all but its signal."""
    files: list[Path] = []
    columns = defaultdict(list)
    per_shard = max(1, _SHARD_BYTES // (4 * spec.n_channels * spec.n_times))
    for shard, members in enumerate(_in_runs(iter(examples), per_shard)):
        files.append(folder / f"shard-{shard}")
        position = 0
        with tf.io.TFRecordWriter(str(files[-1])) as writer:
            for example in members:
                signal = example["eeg"].astype("<f4", copy=False).tobytes()
                record = _serialise(signal, example, spec)
                writer.write(record)
                columns["shard"].append(shard)
                columns["offset"].append(position + _RECORD_HEADER_BYTES + _find(signal, record))
                for column in ("label", "onset", *IDENTITY):
                    columns[column].append(example[column])
                position += _RECORD_HEADER_BYTES + len(record) + _RECORD_FOOTER_BYTES
    return files, {
        name: np.array(values, dtype=object if name in IDENTITY else None)
        for name, values in columns.items()
    }


def _in_runs(items: Iterator[Any], size: int) -> Iterator[Iterator[Any]]:
    for first in items:
        yield itertools.chain([first], itertools.islice(items, size - 1))


def _find(signal: bytes, record: bytes) -> int:
    """`record.index(signal)`, without the cost of preparing so long a pattern."""
    start = record.index(signal[:16])
    while not record.startswith(signal, start):
        start = record.index(signal[:16], start + 1)
    return start


def _serialise(signal: bytes, example: Mapping[str, Any], spec: Spec) -> bytes:
    """What `features_of(spec).serialize_example` gives, in a fraction of its time."""
    message = tf.train.Example()
    feature = message.features.feature
    feature["eeg"].bytes_list.value.append(signal)
    label = feature["label"].int64_list if spec.classes else feature["label"].float_list
    label.value.append(example["label"])
    feature["has_label"].int64_list.value.append(int(example["has_label"]))
    feature["onset"].bytes_list.value.append(np.float64(example["onset"]).tobytes())
    for column in IDENTITY:
        feature[column].bytes_list.value.append(example[column].encode(errors="replace"))
    return message.SerializeToString(deterministic=True)
