"""Which people and recordings shaped a model, so that a later score can tell if they come again."""

import contextlib
import dataclasses
import hashlib
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from eegkeras.datasets import Dataset
from eegkeras.datasets._internal import is_at_hand, load_again, plain_id, rows_by_recording
from eegkeras.errors import EEGKerasError, EEGKerasWarning
from eegkeras.recordings._internal import UNKNOWN

_DIGEST_BYTES = 8
_CHUNK_SIZE = 256


@dataclasses.dataclass(frozen=True)
class Seen:
    """What a run records of its training data, under `trained_on`.

    Attributes:
        subjects: The ids of the people.
        recordings: The name of each recording.
        digests: Of the first and the last window of each, by which a renamed copy is known.
    """

    subjects: frozenset[str] = frozenset()
    recordings: frozenset[str] = frozenset()
    digests: frozenset[str] = frozenset()

    @classmethod
    def of(cls, parts: Iterable[Dataset]) -> "Seen":
        seen = cls()
        for part in parts:
            table = part.metadata
            ends = [row for rows in rows_by_recording(table).values() for row in rows[[0, -1]]]
            seen |= cls(
                frozenset(table["subject"]),
                frozenset(table["recording"]),
                frozenset(_digests(part[ends])),
            )
        return seen

    @classmethod
    def of_run(cls, run: Mapping[str, Any]) -> "Seen | None":
        """With all that it was fine-tuned from; or None if any of that isn't known."""
        if stored := run.get("trained_on"):
            seen = cls(**{name: frozenset(stored[name]) for name in vars(cls())})
        elif source := _source_of(run):
            # Release 0.1.0 recorded only the source, so its held-out part counts as seen too.
            seen = cls.of([source])
        else:
            return None
        if "fine_tuned_from" not in run:
            return seen
        earlier = cls.of_run(run["fine_tuned_from"])
        return earlier and seen | earlier

    def __or__(self, other: "Seen") -> "Seen":
        return Seen(**{name: own | getattr(other, name) for name, own in vars(self).items()})

    def to_dict(self) -> dict[str, list[str]]:
        return {name: sorted(values) for name, values in vars(self).items()}

    def people_in(self, data: Dataset) -> list[str]:
        """The subjects of the data that have the id of one that was seen, however it is spelled."""
        known = {plain_id(subject) for subject in self.subjects - {UNKNOWN}}
        return [name for name in data.metadata["subject"].unique() if plain_id(name) in known]

    def recordings_in(self, data: Dataset) -> list[str]:
        """The recordings of the data that hold a window that was seen, under whatever name."""
        was_seen = [digest in self.digests for digest in _digests(data)]
        return list(data.metadata.loc[was_seen, "recording"].unique())

    def namesakes_in(self, data: Dataset) -> list[str]:
        """The recordings of the data that are named like one that was seen."""
        return [name for name in data.metadata["recording"].unique() if name in self.recordings]


def _source_of(run: Mapping[str, Any]) -> Dataset | None:
    """The data that a run was made from, if it can be loaded without a download."""
    if not (run.get("data") and is_at_hand(run["data"])):
        return None
    # An error means that its files have changed since.
    with warnings.catch_warnings(), contextlib.suppress(EEGKerasError):
        warnings.simplefilter("ignore", EEGKerasWarning)  # they were given in training
        return load_again(run["data"], verbose=False)
    return None


def _digests(data: Dataset) -> list[str]:
    """Of each window before alignment, which would differ with the other recordings."""
    return [
        hashlib.blake2b(np.ascontiguousarray(window).data, digest_size=_DIGEST_BYTES).hexdigest()
        for chunk in data._unaligned()._chunks(_CHUNK_SIZE)
        for window in chunk
    ]
