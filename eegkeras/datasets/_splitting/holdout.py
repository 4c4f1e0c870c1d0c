"""Ways to set examples aside. Everything here takes and gives row numbers."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from eegkeras.datasets._splitting.people import People
from eegkeras.recordings._internal import natural_key

_FEWEST_WINDOWS_FOR_BLOCKS = 5
_TIME_TOLERANCE = 1e-6
# Of a number's variance, the most that may lie within people for it to be their own. An age
# changes a little from one visit to the next.
_MOST_VARIANCE_WITHIN_PEOPLE = 0.05


class Holdout:
    """Knows whose each example is and when it lies, and nothing of its signal.

    Args:
        table: `label` (a class id or a number; NaN for none), `subject`, `session`, `recording`
            and `onset`.
        span: Seconds of signal in a window. Two that start closer than this overlap.
        regression: Whether the labels are numbers.
        ids_are_stated: Whether the user said how to find the subject ids.

    Attributes:
        label: Class ids, with -1 for none; 0 throughout for numbers.
        subject: The person of each example, as `people` settles it.
    """

    def __init__(
        self, table: pd.DataFrame, span: float, *, regression: bool, ids_are_stated: bool
    ) -> None:
        self.rows = np.arange(len(table))
        self.regression = regression
        self._values = table["label"].to_numpy(dtype=float)
        class_ids = np.zeros(len(table)) if regression else np.nan_to_num(self._values, nan=-1)
        self.label = class_ids.astype(int)
        self.people = People(table, ids_are_stated=ids_are_stated)
        self.subject = self.people.of_example
        self.session = table["session"].to_numpy(dtype=object)
        self._recording = pd.factorize(table["recording"])[0]
        self._onset = table["onset"].to_numpy()
        self._span = span

    def classes(self, rows: np.ndarray) -> set[int]:
        return set(np.unique(self.label[rows]).tolist()) - {-1}

    def label_belongs_to_person(self, rows: np.ndarray) -> bool:
        """Whether knowing the person gives the label away, as with a diagnosis or an age."""
        if not self.regression:
            return self._one_class_each(self.subject, rows)
        numbers = pd.Series(self._values[rows])
        within_people = numbers - numbers.groupby(self.subject[rows]).transform("mean")
        return bool(within_people.var() < _MOST_VARIANCE_WITHIN_PEOPLE * numbers.var())

    def label_varies_within_people(self, rows: np.ndarray) -> bool:
        return bool(pd.Series(self._values[rows]).groupby(self.subject[rows]).nunique().max() > 1)

    @property
    def needs_whole_people(self) -> bool:
        """Whether a split within people might only measure who the person is."""
        may_be_several_people = self.people.in_several_classes and len(set(self.subject)) > 1
        return self.label_belongs_to_person(self.rows) or bool(may_be_several_people)

    def _one_class_each(self, owner: np.ndarray, rows: np.ndarray) -> bool:
        return len(self.classes(rows)) > 1 and all(
            len(self.classes(part)) <= 1 for part in _grouped(owner, rows)
        )

    def by_subject(self, rows: np.ndarray) -> dict[str, np.ndarray]:
        """In sorted order of the ids."""
        return dict(sorted((self.subject[p[0]], p) for p in _grouped(self.subject, rows)))

    def by_session(self, rows: np.ndarray) -> list[np.ndarray]:
        return sorted(_grouped(self.session, rows), key=lambda p: natural_key(self.session[p[0]]))

    def subject_strata(self, rows: np.ndarray) -> list[list[np.ndarray]]:
        """The subjects' rows: a list for each class if that belongs to the person, else one.

        Where a number belongs to the person, that list is in its order, so that dealing it out
        gives each fold the whole range.
        """
        subjects = list(self.by_subject(rows).values())
        if not self.label_belongs_to_person(rows):
            return [subjects]
        if self.regression:
            numbers = [pd.Series(self._values[part]).mean() for part in subjects]
            return [[subjects[index] for index in np.argsort(numbers, kind="stable")]]
        labels = np.array([self.label[part].max() for part in subjects])
        return [[subjects[i] for i in np.flatnonzero(labels == c)] for c in np.unique(labels)]

    def in_time_order(self, rows: np.ndarray) -> np.ndarray:
        return rows[np.lexsort((self._onset[rows], self._recording[rows]))]

    def sequences(self, rows: np.ndarray, *, each_recording: bool = False) -> list[np.ndarray]:
        """One subject's rows in time order, as the runs that are each cut into blocks.

        If a recording has only one class, a block of the whole would too. Then each recording
        is a run, or each class where recordings are single trials.
        """
        ordered = self.in_time_order(rows)
        recordings = list(_grouped(self._recording, ordered))
        long_enough = np.median([len(part) for part in recordings]) >= _FEWEST_WINDOWS_FOR_BLOCKS
        if self._one_class_each(self._recording, rows):
            return recordings if long_enough else list(_grouped(self.label, ordered))
        return recordings if each_recording and long_enough else [ordered]

    def some_subjects(self, rows: np.ndarray, share: float, rng: np.random.Generator) -> np.ndarray:
        return joined(
            stratum[index]
            for stratum in self.subject_strata(rows)
            for index in rng.permutation(len(stratum))[: _portion(len(stratum), share)]
        )

    def last_sessions(self, rows: np.ndarray, share: float) -> np.ndarray:
        return joined(
            session
            for subject in self.by_subject(rows).values()
            for session in _tail(self.by_session(subject), share)
        )

    def last_blocks(self, rows: np.ndarray, share: float, *, each_recording: bool) -> np.ndarray:
        return joined(
            _tail(run, share)
            for subject in self.by_subject(rows).values()
            for run in self.sequences(subject, each_recording=each_recording)
        )

    def last_block_of_each_class(self, rows: np.ndarray, share: float) -> np.ndarray:
        return joined(
            self.last_blocks(part, share, each_recording=False)
            for part in _grouped(self.label, rows)
        )

    def shuffled_classes(self, rows: np.ndarray, rng: np.random.Generator) -> list[np.ndarray]:
        return [rng.permutation(part) for part in _grouped(self.label, rows)]

    def some_trials(self, rows: np.ndarray, share: float, rng: np.random.Generator) -> np.ndarray:
        return joined(_tail(part, share) for part in self.shuffled_classes(rows, rng))

    def overlapping(self, rows: np.ndarray, others: np.ndarray) -> np.ndarray:
        """Mask of the `rows` that share signal with any of `others`."""
        if not len(others) or not len(rows):
            return np.zeros(len(rows), dtype=bool)
        # One time axis, on which the recordings lie too far apart to meet.
        times = self._onset + self._recording * (np.ptp(self._onset) + 2 * self._span)
        fences = np.concatenate([[-np.inf], np.sort(times[others]), [np.inf]])
        after = np.searchsorted(fences, times[rows])
        nearest = np.minimum(fences[after] - times[rows], times[rows] - fences[after - 1])
        return nearest < self._span - _TIME_TOLERANCE


def joined(parts: Iterable[np.ndarray]) -> np.ndarray:
    return np.sort(np.concatenate([np.empty(0, dtype=int), *parts]))


def _grouped(keys: np.ndarray, rows: np.ndarray) -> Iterator[np.ndarray]:
    for positions in pd.Series(rows).groupby(keys[rows], sort=False).indices.values():
        yield rows[positions]


def _portion(count: int, share: float) -> int:
    """At least one and never all; so none of one."""
    return min(max(round(count * share), 1), count - 1) if share else 0


def _tail(items: Any, share: float) -> Any:
    return items[len(items) - _portion(len(items), share) :]
