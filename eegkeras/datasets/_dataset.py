"""The Dataset."""

import copy
import dataclasses
import hashlib
import json
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from eegkeras import _display
from eegkeras._messages import counted, listing
from eegkeras.datasets._aligned import AlignedStore, OneMatrixStore, owners_in
from eegkeras.datasets._building import records
from eegkeras.datasets._building.processing import IDENTITY
from eegkeras.datasets._building.summary import BuildSummary
from eegkeras.datasets._spec import Spec, has_label
from eegkeras.datasets._splitting import protocols
from eegkeras.datasets._splitting.holdout import Holdout
from eegkeras.errors import DataError
from eegkeras.preprocessing import Recipe
from eegkeras.preprocessing._internal import samples_in

if TYPE_CHECKING:
    import tensorflow as tf


class Dataset:
    """Examples with their Spec and Recipe. Made by `load` and `from_arrays`.

    The constructor is for eegkeras's own use. Index a Dataset with positions, a mask or a slice to
    get a part; parts share the examples' storage.

    Args:
        store: The examples: indexed by rows, it gives `(rows, channels, times)`.
        table: A row an example, with `label`, `subject`, `session`, `recording` and `onset`.
        spec: Describes an example.
        recipe: How the examples were made.
        summary: What the build kept and dropped.
        path: The folder of the TFDS dataset, if there is one.

    Attributes:
        spec: What an example looks like.
        recipe: How the examples were made, with what it left to the data filled in.
        summary: What the build kept and dropped. A part has that of the whole.
        path: The folder of the TFDS dataset, or None if the examples are in memory.
    """

    def __init__(
        self,
        store: Any,
        table: pd.DataFrame,
        spec: Spec,
        recipe: Recipe,
        summary: BuildSummary,
        path: Path | None = None,
    ) -> None:
        self.spec = spec
        self.recipe = recipe
        self.summary = summary
        self.path = path
        self._origin: dict[str, Any] | None = None  # what `load_again` needs
        self._rows = np.arange(len(table))  # each example's row in the store
        label_type = np.float32 if spec.regression else np.int64
        self._table = table.astype({"label": label_type} | dict.fromkeys(IDENTITY, str))
        self._store = AlignedStore(store, self._owners()) if recipe.align else store

    @classmethod
    def _open(cls, folder: Path) -> "Dataset":
        return cls(*records.open_records(folder), path=folder)

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, which: Any) -> "Dataset":
        chosen = which if isinstance(which, slice) else np.atleast_1d(np.asarray(which))
        if not isinstance(chosen, slice) and not chosen.size:
            chosen = chosen.astype(int)
        part = copy.copy(self)
        part._rows = self._rows[chosen]
        part._table = self._table.iloc[chosen].reset_index(drop=True)
        return part

    def __repr__(self) -> str:
        spec = self.spec
        counts = self.metadata["label"].value_counts()
        labels = listing(f"{name} {counts.get(name, 0):,}" for name in spec.classes or ())
        return (
            f"<Dataset: {counted(len(self), 'example')} of {counted(spec.n_channels, 'channel')} x "
            f"{spec.n_times} samples at {spec.sfreq:g} Hz, "
            f"{counted(self._table['subject'].nunique(), 'subject')}, "
            f"{labels if spec.classes else spec.task or 'no labels'}"
            f"{', simulated' if self.summary.simulated else ''}>"
        )

    def _repr_html_(self) -> str:
        spec, table = self.spec, self.metadata
        facts = {
            "channels": f"{spec.n_channels}: {listing(spec.ch_names)}",
            "window": f"{spec.n_times} samples at {spec.sfreq:g} Hz",
            "subjects": f"{table['subject'].nunique()}: {listing(table['subject'].unique())}",
            "labels": spec.task or "none",
            "recipe": self.recipe.replace(channels=None),
        }
        tables = []
        if spec.classes:
            tables.append(table["label"].value_counts().sort_index().to_frame("examples").T)
        notes = ["Simulated data."] if self.summary.simulated else []
        return _display.card(f"Dataset: {counted(len(self), 'example')}", facts, tables, notes)

    def plot(self, channel: str | None = None) -> Any:
        """Plot each class's mean signal and spectrum, as `explain.plot_dataset` does.

        Args:
            channel: The channel to show; by default the one on which the class means differ most.

        Returns:
            A Matplotlib figure.

        Raises:
            DataError: There are no examples, or there is no such channel.
        """
        from eegkeras.datasets._overview import overview_figure

        return overview_figure(
            self.metadata,
            self._read,
            spec=self.spec,
            recipe=self.recipe,
            channel=channel,
            simulated=self.summary.simulated,
        )

    @property
    def labels(self) -> np.ndarray:
        """Class ids or numbers, of shape `(examples,)`. An absent label is -1 or NaN."""
        return self._table["label"].to_numpy(copy=True)

    @property
    def has_label(self) -> np.ndarray:
        """The mask of the examples that have a label, of shape `(examples,)`."""
        return has_label(self.labels)

    @property
    def metadata(self) -> pd.DataFrame:
        """A row an example: `label` (class name or number), subject, session, recording, onset."""
        table = self._table[["label", *IDENTITY, "onset"]]
        if self.spec.regression:
            return table.copy()
        return table.assign(label=np.array([*(self.spec.classes or ()), None])[self.labels])

    def arrays(self) -> tuple[np.ndarray, np.ndarray]:
        """Read all the examples into memory, as for scikit-learn.

        Returns:
            The pair `(X, y)`. `X` is float32 `(examples, channels, times)` in microvolts. `y` is
            `(examples,)`: positions in `spec.classes`, or for regression numbers. An absent label
            is -1 or NaN.

        Examples:
            >>> import numpy as np, eegkeras as ek
            >>> trials = np.random.default_rng(0).normal(0, 10, (4, 3, 64))
            >>> X, y = ek.from_arrays(trials, ["rest", "move"] * 2, sfreq=64).arrays()
            >>> X.shape, y.tolist()
            ((4, 3, 64), [1, 0, 1, 0])
        """
        return self._store[self._rows], self.labels

    def split(
        self,
        protocol: str = "cross-subject",
        *,
        ratios: Sequence[float] | str | None = None,
        folds: int | Sequence[Any] | None = None,
        fold: int = 0,
        seed: int = 0,
    ) -> tuple["Dataset", "Dataset", "Dataset"]:
        """Split into `(train, validation, test)`.

        Windows that overlap a window of a later part are dropped, except under `pooled`.

        Args:
            protocol: `cross-subject` holds out people; `cross-session` each person's last
                sessions; `within-subject` the end of each person's data, in contiguous blocks;
                `pooled` shuffled trials, which overestimates the score.
            ratios: Shares of the three parts, as `(7, 1, 2)` or `"7:1:2"`; by default 70:15:15.
                A share of 0 leaves that part empty.
            folds: Instead of `ratios`, take one of the folds of `evaluate`: their number, or
                explicit folds as described there.
            fold: Which of those folds to take, from 0.
            seed: Chooses the people or trials that are held out.

        Returns:
            Three Datasets: the training, validation and test examples. They share this one's
            storage.

        Raises:
            DataError: The protocol is unknown, `ratios`, `folds` or `fold` is invalid, or the data
                has too few subjects, sessions or examples for the split.

        Examples:
            >>> import numpy as np, eegkeras as ek
            >>> X = np.random.default_rng(0).normal(0, 10, (40, 3, 64))
            >>> subjects = np.repeat(["a", "b", "c", "d"], 10)
            >>> data = ek.from_arrays(X, ["move", "rest"] * 20, sfreq=64, subject_ids=subjects)
            >>> train, validation, test = data.split("cross-subject", ratios=(2, 1, 1))
            >>> len(train), len(validation), len(test)
            (20, 10, 10)
        """
        if folds is None:
            chosen = protocols.split_once(self._holdout(), protocol, ratios, seed)
        else:
            every = protocols.make_folds(self._holdout(), protocol, folds, ratios, seed)
            if not 0 <= fold < len(every):
                raise DataError(f"fold must be from 0 to {len(every) - 1}; got {fold!r}.")
            chosen = every[fold]
        return self[chosen.train], self[chosen.validation], self[chosen.test]

    def batches(
        self,
        batch_size: int = 64,
        *,
        shuffle: bool = False,
        balanced: bool = False,
        drop_remainder: bool = False,
        seed: int = 0,
    ) -> "tf.data.Dataset":
        """Make one epoch of prefetched batches for Keras. Large data is read from disk as needed.

        Args:
            batch_size: Examples in a batch.
            shuffle: A new random order each epoch.
            balanced: Shuffle, and draw each class equally often. An epoch keeps its length.
            drop_remainder: Leave out a last, short batch.
            seed: Sets the order of every epoch.

        Returns:
            A `tf.data.Dataset` of `(eeg, label)`, of shapes `(batch, channels, times)` and
            `(batch,)`. Without labels, a batch is `eeg` alone. If only some examples have a label,
            it is `(eeg, label, mask)`, and Keras takes the mask as sample weights.

        Raises:
            DataError: `batch_size` or `seed` is invalid, there are too few examples for one batch,
                or `balanced` is set for data without classes.

        Examples:
            >>> import numpy as np, eegkeras as ek
            >>> X = np.random.default_rng(0).normal(0, 10, (40, 3, 64))
            >>> data = ek.from_arrays(X, ["move", "rest"] * 20, sfreq=64)
            >>> eeg, label = next(data.batches(16, shuffle=True).as_numpy_iterator())
            >>> eeg.shape, label.shape
            ((16, 3, 64), (16,))
        """
        from eegkeras.datasets import _batches

        if balanced and not self.spec.classes:
            raise DataError("balanced=True draws classes equally, and this data has no classes.")
        is_partly_labelled = self.spec.task and not self.has_label.all()
        sampler = _batches.Sampler(
            self.labels, self.has_label, shuffle=shuffle, balanced=balanced, seed=seed
        )
        return _batches.batches(
            self._read,
            self._example_shape,
            labels=self.labels if self.spec.task else None,
            weights=self.has_label if is_partly_labelled else None,
            sampler=sampler,
            batch_size=batch_size,
            drop_remainder=drop_remainder,
        )

    def _filled_batches(self, batch_size: int, balanced: bool = False) -> "tf.data.Dataset":
        """`(eeg, label, weight)` for validation. What fills the last batch has no weight.

        A short one would make XLA compile again, and could leave a replica without examples.
        """
        from eegkeras.datasets import _batches

        n_batches = math.ceil(len(self) / batch_size)
        rows = np.arange(n_batches * batch_size) % len(self)
        labels = self.labels[rows]
        weights = 1 / np.bincount(self.labels)[labels] if balanced else np.ones(len(rows))
        weights[len(self) :] = 0
        sampler = _batches.Sampler(labels, weights > 0, shuffle=False, balanced=False, seed=0)
        return _batches.batches(
            self[rows]._read,
            self._example_shape,
            labels=labels,
            weights=weights / weights.mean(),
            sampler=sampler,
            batch_size=batch_size,
            drop_remainder=True,
        )

    @property
    def _example_shape(self) -> tuple[int, ...]:
        return self._store.shape[1:]

    def _read(self, positions: np.ndarray) -> np.ndarray:
        return self._store[self._rows[positions]]

    def _chunks(self, size: int) -> Iterator[np.ndarray]:
        return map(self._read, np.split(np.arange(len(self)), range(size, len(self), size)))

    def _owners(self) -> np.ndarray:
        """For aligned data: the subject or session that each example is aligned with."""
        assert self.recipe.align
        return owners_in(self._table, self.recipe.align)

    def _calibration_of(self, owner: str) -> Iterator[np.ndarray]:
        """The aligned examples that describe an owner, in chunks. A part has those of the whole."""
        if isinstance(self._store, AlignedStore):
            return self._store.calibration_of(owner)
        return self[self._owners() == owner]._chunks(256)

    def _calibrated_by(self, positions: np.ndarray) -> "Dataset":
        """The same examples, with the owners of these few aligned by them alone."""
        other = copy.copy(self)
        other._store = self._store.calibrated_by(self._rows[positions])
        return other

    def _unaligned(self) -> "Dataset":
        """The same examples as they were built, before any alignment."""
        other = copy.copy(self)
        if isinstance(self._store, AlignedStore):
            other._store = self._store._store
        return other

    def _aligned_by(self, matrix: np.ndarray) -> "Dataset":
        """The same examples, with a calibrated Decoder's matrix in place of their own alignment."""
        other = self._unaligned()
        other._store = OneMatrixStore(other._store, matrix)
        return other

    def _with_examples(self, examples: np.ndarray) -> "Dataset":
        """The same labels and metadata, over other values: the output of a front end."""
        other = copy.copy(self)
        other._store = examples
        other._rows = np.arange(len(self))
        return other

    def _joined(self, other: "Dataset") -> "Dataset":
        """Both, with each recording's examples in time order if they share their storage."""
        both = copy.copy(self)
        both._table = pd.concat([self._table, other._table], ignore_index=True)
        if other._store is self._store:
            both._rows = np.concatenate([self._rows, other._rows])
            return both[np.argsort(both._rows, kind="stable")]
        return both._with_examples(np.concatenate([self.arrays()[0], other.arrays()[0]]))

    def _fingerprint(self) -> str:
        """Equal for the same examples, labels, metadata, Spec and Recipe."""
        described = [self.spec.to_dict(), self.recipe.to_dict(), self.metadata.to_csv()]
        digest = hashlib.sha256(json.dumps(described).encode())
        for chunk in self._chunks(256):
            digest.update(np.ascontiguousarray(chunk).data)
        return digest.hexdigest()

    def _with_labels(self, labels: np.ndarray) -> "Dataset":
        other = copy.copy(self)
        other._table = self._table.assign(label=labels)
        return other

    def _without_labels(self) -> "Dataset":
        other = self._with_labels(np.full(len(self), -1))
        other.spec = dataclasses.replace(self.spec, classes=None, regression=False)
        return other

    def _holdout(self) -> Holdout:
        """What a split needs to know. A window's span of signal includes its baseline."""
        assert self.recipe.window and self.recipe.resample
        start, end = self.recipe.window
        rate = self.recipe.resample
        spans = [(start, start + samples_in(end - start, rate) / rate), self.recipe.baseline]
        edges = [edge for span in spans if span for edge in span]
        labels = np.where(self.has_label, self.labels, np.nan) if self.spec.task else 0.0
        return Holdout(
            self._table.assign(label=labels),
            max(edges) - min(edges),
            regression=self.spec.regression,
            ids_are_stated=self.recipe.subject_from is not None,
        )
