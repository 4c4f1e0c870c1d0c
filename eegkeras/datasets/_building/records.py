"""The folder of a built dataset: TFDS records, and an index that finds any example in them.

The index is what lets any subset be read in any order without holding the dataset in memory.
"""

import dataclasses
import itertools
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from eegkeras._storage import check_format, read_json, write_json
from eegkeras.datasets._building.processing import IDENTITY
from eegkeras.datasets._building.summary import BuildSummary
from eegkeras.datasets._spec import Spec
from eegkeras.errors import StorageError
from eegkeras.preprocessing import Recipe

MANIFEST = "eegkeras.json"
_INDEX = "index.npz"
_FORMAT_VERSION = 1


@dataclasses.dataclass(frozen=True, eq=False)
class RecordStore:
    """Reads the `eeg` bytes of examples straight from TFRecord files, like rows of an array."""

    files: Sequence[Path]
    shard: np.ndarray
    offset: np.ndarray
    example_shape: tuple[int, int]

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self.offset), *self.example_shape

    def __getitem__(self, rows: np.ndarray) -> np.ndarray:
        examples = np.empty((len(rows), *self.example_shape), dtype="<f4")
        shards, offsets = self.shard[rows], self.offset[rows]
        in_file_order = np.lexsort((offsets, shards))
        for shard, positions in itertools.groupby(in_file_order, key=shards.__getitem__):
            try:
                with self.files[shard].open("rb", buffering=0) as file:
                    for position in positions:
                        file.seek(offsets[position])
                        if file.readinto(examples[position].data) != examples[position].nbytes:
                            raise OSError("it is cut short")
            except OSError as error:
                raise _damaged(self.files[shard].parent, error) from error
        return examples


def write_index(
    folder: Path,
    shards: Sequence[Path],
    columns: dict[str, np.ndarray],
    spec: Spec,
    recipe: Recipe,
    summary: BuildSummary,
) -> None:
    """`columns` has `shard`, `offset`, `label`, `onset` and `IDENTITY`."""
    arrays: dict[str, Any] = dict(columns)
    names = {}
    for column in IDENTITY:
        arrays[column], distinct = pd.factorize(columns[column])
        names[column] = distinct.tolist()
    np.savez(folder / _INDEX, **arrays)
    manifest = {
        "format_version": _FORMAT_VERSION,
        "spec": spec.to_dict(),
        "recipe": recipe.to_dict(),
        "summary": dataclasses.asdict(summary),
        "shards": {shard.name: shard.stat().st_size for shard in shards},
        "names": names,
    }
    write_json(folder / MANIFEST, manifest)


def open_records(folder: Path) -> tuple[RecordStore, pd.DataFrame, Spec, Recipe, BuildSummary]:
    manifest = read_json(folder / MANIFEST, "dataset description")
    check_format(manifest.get("format_version"), _FORMAT_VERSION, f"The dataset in {folder}")
    try:
        spec = Spec.from_dict(manifest["spec"])
        files = [folder / Path(name).name for name in manifest["shards"]]
        for file, size in zip(files, manifest["shards"].values(), strict=True):
            if file.stat().st_size != size:
                raise ValueError(f"{file.name} has the wrong size")
        with np.load(folder / _INDEX, allow_pickle=False) as index:
            store = RecordStore(files, index["shard"], index["offset"], spec.shape)
            table = pd.DataFrame(
                {"label": index["label"], "onset": index["onset"]}
                | {c: np.array(manifest["names"][c], dtype=object)[index[c]] for c in IDENTITY}
            )
        summary = BuildSummary(**manifest["summary"])
        return store, table, spec, Recipe.from_dict(manifest["recipe"]), summary
    except (OSError, EOFError, ValueError, LookupError, TypeError, zipfile.BadZipFile) as error:
        raise _damaged(folder, error) from error


def _damaged(folder: Path, error: Exception) -> StorageError:
    return StorageError(
        f"The dataset in {folder} is damaged ({error}). Delete that folder, and it is built again."
    )
