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

from eegkeras._messages import listing, quiet_log
from eegkeras._storage import local_path
from eegkeras.datasets._building import cache, records
from eegkeras.datasets._building.build import Build, BuildOptions
from eegkeras.datasets._building.shards import features_of, write_shards
from eegkeras.datasets._spec import has_label
from eegkeras.errors import StorageError
from eegkeras.preprocessing import Recipe
from eegkeras.recordings import Source

_SPLIT = "train"
_RANDOM_ACCESS = "For random access, index the Dataset that `eegkeras.load` gives."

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

    Raises:
        StorageError: `file_format` is not TFRecord, or `data_dir` is no local path.
    """

    VERSION = tfds.core.Version(cache.TFDS_VERSION)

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
        check_file_format(kwargs.get("file_format"))
        local_path(kwargs.get("data_dir") or cache.cache_root(None), "data_dir")
        super().__init__(**kwargs)

    @abc.abstractmethod
    def recipe(self) -> Recipe:
        """Say how the recordings become examples. A subclass implements this.

        Returns:
            The Recipe of the build.
        """

    @abc.abstractmethod
    def sources(self) -> Sequence[Source]:
        """List the recordings without reading them. A subclass implements this.

        Returns:
            A `Source` for each recording, in the order of the examples.
        """

    def download_and_prepare(self, **kwargs: Any) -> None:
        """Build the dataset unless it is there. It appears whole or not at all.

        Args:
            **kwargs: Arguments of TFDS's `download_and_prepare`, such as `download_config`.

        Raises:
            StorageError: The dataset can't be written, or an argument asks for what this builder
                doesn't do, such as another file format or a number of shards.
            RecordingError: A recording can't be read.
            RecipeError: The recipe doesn't fit a recording.
            DataError: No window is left.
        """
        self._check_request(**kwargs)
        folder = Path(self.data_dir)
        try:
            folder.parent.mkdir(parents=True, exist_ok=True)
            with filelock.FileLock(folder.parent / ".lock"):
                cache.remove_killed_builds(folder.parent)
                super().download_and_prepare(**kwargs)
                if not self.info.splits:  # another process built it while this one waited
                    self.info.read_from_directory(self.data_dir)
        except (OSError, tf.errors.OpError) as error:
            cause = getattr(error, "strerror", None) or getattr(error, "message", error)
            raise StorageError(
                f"The dataset can't be written to {folder} ({cause}). Free some space, or choose "
                "another place with --data-dir."
            ) from error

    def _check_request(
        self, *, file_format: Any = None, download_config: Any = None, **_: Any
    ) -> None:
        """Refuse what TFDS's own writer would honour and ours doesn't."""
        check_file_format(file_format)
        config = download_config or tfds.download.DownloadConfig()
        for name in ("max_examples_per_split", "num_shards"):
            if getattr(config, name) is not None:
                raise StorageError(
                    f"{self.name} doesn't take TFDS's {name}. Leave it out; for fewer examples, "
                    "give subjects= or include=."
                )
        if config.download_mode.overwrite_dataset:  # TFDS then deletes the whole folder
            entries = Path(self.data_dir).glob("*")
            if others := [entry.name for entry in entries if not cache.is_part_of_build(entry)]:
                raise StorageError(
                    f"Building {self.data_dir} anew would delete {listing(others)}, which "
                    "eegkeras didn't write. Move that away first."
                )

    def as_data_source(self, *_: Any, **__: Any) -> Any:
        """Refuse to make a TFDS data source, which needs another file format.

        For random access, index the Dataset that `eegkeras.load` gives.

        Returns:
            Never. TFDS's own method would advise deleting the data.

        Raises:
            StorageError: Always.
        """
        raise StorageError(f"TFDS's data sources can't read TFRecord files. {_RANDOM_ACCESS}")

    def _as_dataset(
        self, split: Any, decoders: Any, read_config: Any, shuffle_files: bool
    ) -> tf.data.Dataset:
        if shuffle_files:  # which TFDS refuses for a dataset that has an order
            read_config = read_config.replace(enable_ordering_guard=False)
        with quiet_log("absl"):
            return super()._as_dataset(split, decoders, read_config, shuffle_files)

    def _log_download_bytes(self) -> None:
        """TFDS would announce a download of unknown size, even where there is none."""

    def _log_download_done(self) -> None:
        """TFDS would announce the end of a download, even where there was none."""

    def _info(self) -> tfds.core.DatasetInfo:
        # The features follow from the recordings; TFDS restores them from a built dataset.
        return tfds.core.DatasetInfo(builder=self, disable_shuffling=True, **self._about())

    def _about(self) -> dict[str, Any]:
        return {"description": "EEG windows in microvolts.", "supervised_keys": ("eeg", "label")}

    def _new_build(self) -> Build:
        return Build(self.sources(), self.recipe(), self._options)

    def _split_generators(self, dl_manager: Any) -> dict[str, Iterator[tuple[int, Any]]]:
        self._build = self._new_build()
        self.info._features = features_of(self._build.spec)
        self.info.as_proto.features.CopyFrom(self.info.features.to_proto())
        needed = self._build.expected_bytes()
        free = shutil.disk_usage(self.data_dir).free
        if needed > free:
            raise StorageError(
                f"This recipe makes about {_size(needed)} of examples, and "
                f"{self.data_dir_root} has {_size(free)} free. Raise --stride, lower "
                "--resample, or choose another --data-dir."
            )
        return {_SPLIT: self._generate_examples(self._build)}

    def _generate_examples(self, build: Build) -> Iterator[tuple[int, dict[str, Any]]]:
        key = 0
        for windows, columns in build.blocks():
            columns["has_label"] = has_label(columns["label"])
            values = {name: column.tolist() for name, column in columns.items()}
            for row, window in enumerate(windows):
                yield key, {"eeg": window} | {name: values[name][row] for name in values}
                key += 1

    def _generate_splits(self, dl_manager: Any, download_config: Any) -> list[Any]:
        # TFDS's own writer holds examples in memory to sort them. Ours come in order.
        examples = (example for _, example in self._split_generators(dl_manager)[_SPLIT])
        folder = Path(self.data_dir)
        build = self._build
        del self._build
        files, columns = write_shards(examples, folder, build.spec)
        template = self._get_filename_template(split_name=_SPLIT)
        names = template.sharded_filenames(len(files))
        shards = [file.rename(folder / name) for file, name in zip(files, names, strict=True)]
        records.write_index(folder, shards, columns, build.spec, build.recipe, build.summary)
        # One file is read in order anyway, and the mark makes TFDS refuse `shuffle_files`.
        self.info.as_proto.disable_shuffling = len(shards) > 1
        split = tfds.core.SplitInfo(
            name=_SPLIT,
            shard_lengths=np.bincount(columns["shard"]).tolist(),
            num_bytes=sum(shard.stat().st_size for shard in shards),
            filename_template=template,
        )
        return [split]


def check_file_format(file_format: Any) -> None:
    name = getattr(file_format, "value", file_format)
    if name not in (None, "tfrecord"):
        raise StorageError(
            f"eegkeras writes TFRecord files, so file_format can't be {name!r}. Leave it out. "
            + _RANDOM_ACCESS
        )


def _size(n_bytes: int) -> str:
    return f"{n_bytes / 1e9:,.1f} GB" if n_bytes >= 1e9 else f"{n_bytes / 1e6:.1f} MB"


class EegkerasRecordings(EEGBuilder, skip_registration=True):  # type: ignore[call-arg]
    """A user's own files. Each combination of files and recipe is a config, named by `key`."""

    name = cache.RECORDINGS

    def __init__(self, sources: Sequence[Source], recipe: Recipe, key: str, **kwargs: Any) -> None:
        self._given_sources, self._given_recipe = sources, recipe
        with quiet_log("absl"):  # TFDS warns of every config that its class doesn't list
            super().__init__(config=tfds.core.BuilderConfig(name=key), **kwargs)

    def recipe(self) -> Recipe:
        return self._given_recipe

    def sources(self) -> Sequence[Source]:
        return self._given_sources
