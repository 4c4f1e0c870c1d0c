"""The TFDS builders."""

import abc
import shutil
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import filelock
import numpy as np
import tensorflow as tf
import tensorflow_datasets as tfds

from eegkeras._messages import quiet_log
from eegkeras.datasets import _cache, _records, _shards
from eegkeras.datasets._assembly import Assembly, BuildOptions
from eegkeras.datasets._dataset import has_label
from eegkeras.errors import StorageError
from eegkeras.preprocessing._recipe import Recipe
from eegkeras.recordings._sources import Source

_SPLIT = "train"

# Without this, TFDS may look every dataset up on Google Cloud Storage.
tfds.core.utils.gcs_utils._is_gcs_disabled = True


class EEGBuilder(tfds.core.GeneratorBasedBuilder, skip_registration=True):  # type: ignore[call-arg]
    """Base of every TFDS builder that turns recordings into examples by a `Recipe`.

    A subclass gives `recipe()` and `sources()`. There is one split, `train`, in recording order:
    `Dataset.split` makes the splits that don't leak.

    Args:
        jobs: Recordings to read at once; -1 for every core.
        scheduler: The address of a Dask scheduler whose workers read them instead.
        skip_bad: Go on without recordings that can't be read.
        verbose: Show a progress bar.
        **kwargs: TFDS's own: `data_dir`, `config`, `version`.
    """

    VERSION = tfds.core.Version(_cache.TFDS_VERSION)

    def __init__(
        self,
        *,
        jobs: int = 1,
        scheduler: str | None = None,
        skip_bad: bool = False,
        verbose: bool = True,
        **kwargs: Any,
    ) -> None:
        self._options = BuildOptions(jobs, skip_bad, verbose, scheduler)
        super().__init__(**kwargs)

    @abc.abstractmethod
    def recipe(self) -> Recipe:
        """How the recordings become examples."""

    @abc.abstractmethod
    def sources(self) -> Sequence[Source]:
        """The recordings, in order."""

    def download_and_prepare(self, **kwargs: Any) -> None:
        """Build the dataset unless it is there. It appears whole or not at all."""
        folder = Path(self.data_dir)
        try:
            folder.parent.mkdir(parents=True, exist_ok=True)
            with filelock.FileLock(folder.parent / ".lock"):
                for left_by_a_killed_build in folder.parent.glob("*incomplete*"):
                    shutil.rmtree(left_by_a_killed_build)
                super().download_and_prepare(**kwargs)
                if not self.info.splits:  # another process built it while this one waited
                    self.info.read_from_directory(self.data_dir)
        except (OSError, tf.errors.OpError) as error:
            cause = getattr(error, "strerror", None) or getattr(error, "message", error)
            raise StorageError(
                f"The dataset can't be written to {folder} ({cause}). Free some space, or choose "
                "another place with --data-dir."
            ) from error

    def _log_download_bytes(self) -> None:
        """TFDS would announce a download of unknown size, even where there is none."""

    def _log_download_done(self) -> None:
        """As above."""

    def _info(self) -> tfds.core.DatasetInfo:
        # The features follow from the recordings; TFDS restores them from a built dataset.
        return tfds.core.DatasetInfo(builder=self, disable_shuffling=True, **self._about())

    def _about(self) -> dict[str, Any]:
        return {"description": "EEG windows in microvolts.", "supervised_keys": ("eeg", "label")}

    def _assemble(self) -> Assembly:
        return Assembly(self.sources(), self.recipe(), self._options)

    def _split_generators(self, dl_manager: Any) -> dict[str, Iterator[tuple[int, Any]]]:
        self._assembly = self._assemble()
        self.info._features = _shards.features_of(self._assembly.spec)
        self.info.as_proto.features.CopyFrom(self.info.features.to_proto())
        needed, free = self._assembly.expected_bytes(), shutil.disk_usage(self.data_dir).free
        if needed > free:
            raise StorageError(
                f"This recipe makes about {_size(needed)} of examples, and "
                f"{self.data_dir_root} has {_size(free)} free. Raise --stride, lower "
                "--resample, or choose another --data-dir."
            )
        return {_SPLIT: self._generate_examples(self._assembly)}

    def _generate_examples(self, assembly: Assembly) -> Iterator[tuple[int, dict[str, Any]]]:
        key = 0
        for windows, columns in assembly.blocks():
            columns["has_label"] = has_label(columns["label"])
            values = {name: column.tolist() for name, column in columns.items()}
            for row, window in enumerate(windows):
                yield key, {"eeg": window} | {name: values[name][row] for name in values}
                key += 1

    def _generate_splits(self, dl_manager: Any, download_config: Any) -> list[Any]:
        # TFDS's own writer holds examples in memory to sort them. Ours come in order.
        examples = (example for _, example in self._split_generators(dl_manager)[_SPLIT])
        folder, assembly = Path(self.data_dir), self._assembly
        del self._assembly
        files, columns = _shards.write_shards(examples, folder, assembly.spec)
        template = self._get_filename_template(split_name=_SPLIT)
        names = template.sharded_filenames(len(files))
        shards = [file.rename(folder / name) for file, name in zip(files, names, strict=True)]
        _records.write_index(
            folder, shards, columns, assembly.spec, assembly.recipe, assembly.summary
        )
        split = tfds.core.SplitInfo(
            name=_SPLIT,
            shard_lengths=np.bincount(columns["shard"]).tolist(),
            num_bytes=sum(shard.stat().st_size for shard in shards),
            filename_template=template,
        )
        return [split]


def _size(n_bytes: int) -> str:
    return f"{n_bytes / 1e9:,.1f} GB" if n_bytes >= 1e9 else f"{n_bytes / 1e6:.1f} MB"


class EegkerasRecordings(EEGBuilder, skip_registration=True):  # type: ignore[call-arg]
    """A user's own files. Each combination of files and recipe is a config, named by `key`."""

    name = _cache.RECORDINGS

    def __init__(self, sources: Sequence[Source], recipe: Recipe, key: str, **kwargs: Any) -> None:
        self._given_sources, self._given_recipe = sources, recipe
        with quiet_log("absl"):  # TFDS warns of every config that its class doesn't list
            super().__init__(config=tfds.core.BuilderConfig(name=key), **kwargs)

    def recipe(self) -> Recipe:
        return self._given_recipe

    def sources(self) -> Sequence[Source]:
        return self._given_sources
