"""Many sources become one dataset: one Spec, one set of class ids, and a count of every window."""

import dataclasses
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from tqdm.auto import tqdm

from eegkeras._messages import counted, listing, suggestion
from eegkeras._workers import Workers
from eegkeras.datasets._building import processing
from eegkeras.datasets._building.fault_count import FaultCount
from eegkeras.datasets._building.processing import IDENTITY, Processed, Rules, Skipped
from eegkeras.datasets._building.summary import ALL_WINDOWS, BuildSummary
from eegkeras.datasets._spec import Spec
from eegkeras.errors import DataError, RecipeError, RecordingError
from eegkeras.preprocessing import Recipe
from eegkeras.preprocessing._internal import (
    ALL_FAULTY,
    NOT_FINITE,
    OVER_THRESHOLD,
    SOME_FAULTY,
    channel_positions,
    class_of_path,
    declared_classes,
    is_regression,
    path_for,
    quoting_advice,
    resolve,
    sorted_classes,
)
from eegkeras.recordings import Recording, Source
from eegkeras.recordings._internal import PUBLIC_STUDY_HINT, check_subjects, natural_key

NO_CLASS = -1


@dataclasses.dataclass(frozen=True)
class BuildOptions:
    """How to build, as against what to build."""

    jobs: int = 1
    skip_bad: bool = False
    verbose: bool = True
    scheduler: str | None = None

    def __post_init__(self) -> None:
        Workers(self.jobs, self.scheduler)  # which checks both


class Build:
    """Settles the Spec from the first recording, then yields examples a recording at a time.

    Args:
        classes: The class names, where the caller knows them; that saves a pass over the data.
        keep_unlabelled: Keep, with a mask, the windows that the recipe finds no label for.
    """

    def __init__(
        self,
        sources: Sequence[Source],
        recipe: Recipe,
        options: BuildOptions,
        *,
        classes: Sequence[str] | None = None,
        keep_unlabelled: bool = False,
    ) -> None:
        self.summary = BuildSummary()
        self._options = options
        self._faults = FaultCount()
        self._sources = self._labelled_by_path(sources, recipe)
        first = self._read_first()
        self.recipe = resolve(recipe, first)
        signal_path = path_for(first, self.recipe)
        self._rules = Rules(recipe, self.recipe, first.name, options.skip_bad, keep_unlabelled)
        self._first: Processed | Skipped | None = processing.process(
            self._sources[0], self._rules, first
        )
        regression = is_regression(recipe)
        classes = classes or declared_classes(recipe)
        if not (classes or regression) and (recipe.label_column or first.layout != "continuous"):
            classes = self._find_classes()
        channels = self.recipe.channels or ()
        self.spec = Spec(
            channels,
            signal_path.sfreq,
            signal_path.n_times,
            classes=classes or None,
            regression=regression,
            positions=channel_positions(first, channels).tolist(),
            tmin=0.0 if self.recipe.stride else signal_path.offset / first.sfreq,
            bands=first.bands,
            source_sfreq=first.sfreq,
        )

    def expected_bytes(self) -> int:
        """The size of the examples before rejection, scaled up from the first recording."""
        if not isinstance(self._first, Processed):
            return 0
        first_bytes = (self._first.table["reason"] == "").sum() * np.prod(self.spec.shape) * 4
        sizes = [sum(file.stat().st_size for file in s.files) for s in self._sources]
        return int(first_bytes * (sum(sizes) / sizes[0] if sizes[0] else len(sizes)))

    def blocks(self) -> Iterator[tuple[np.ndarray, dict[str, np.ndarray]]]:
        """Yield windows with their `label`, `onset` and `IDENTITY` columns. Can run once."""
        first = self._first
        self._first = None
        assert first is not None
        outcomes = self._outcomes(first, "Reading")
        del first
        by_fingerprint: dict[str, str] = {}
        events: Counter[str] = Counter()
        codes: set[str] = set()
        subjects: set[str] = set()
        noted = defaultdict(list)
        for outcome in outcomes:
            if isinstance(outcome, Processed):
                twin = by_fingerprint.setdefault(outcome.fingerprint, outcome.name)
                if twin != outcome.name:
                    outcome = Skipped(outcome.name, f"{outcome.name}: identical to {twin}.")
            if isinstance(outcome, Skipped):
                self._skip(outcome)
                continue
            events.update(outcome.event_counts)
            codes |= outcome.codes_found
            subjects.update(outcome.table["subject"].unique())
            for note in outcome.notes:
                noted[note].append(outcome.name)
            self.summary.recordings += 1
            self.summary.simulated |= outcome.simulated
            yield from self._kept_blocks(outcome)
            del outcome  # or it would stay in memory while the next is read
        self.summary.warnings += [f"{listing(names, 3)}: {note}" for note, names in noted.items()]
        self._faults.report(self.summary)
        self._check_events_were_found(events, codes)
        if self.recipe.subjects and subjects:
            check_subjects(self.recipe.subjects, subjects)
        self._check_some_window_was_kept()

    def _labelled_by_path(self, sources: Sequence[Source], recipe: Recipe) -> list[Source]:
        """The sources, without those that `label_from` gives no class."""
        if not recipe.label_from:
            return list(sources)
        classes = {source.name: class_of_path(recipe, source.name) for source in sources}
        for name, patterns in recipe.label_from.items():
            if name not in classes.values():
                raise RecipeError(
                    f"--label-from {name}={'+'.join(patterns)} matches no recording. The paths "
                    f"are: {listing(classes, 5)}."
                )
        if unmatched := [name for name, label in classes.items() if label is None]:
            self.summary.skipped |= dict.fromkeys(unmatched, "matches no --label-from pattern")
            self.summary.warnings.append(
                f"Skipped, as matching no --label-from pattern: {listing(unmatched, 3)}."
            )
        return [source for source in sources if classes[source.name] is not None]

    def _read_first(self) -> Recording:
        while self._sources:
            recording = processing.read_or_skip(self._sources[0], self._options.skip_bad)
            if isinstance(recording, Recording):
                return recording
            self._skip(recording)
            del self._sources[0]
        causes = listing(self.summary.warnings, 3)
        raise RecordingError(f"No recording could be read. {causes} {PUBLIC_STUDY_HINT}")

    def _skip(self, skipped: Skipped) -> None:
        self.summary.skipped[skipped.name] = skipped.reason
        self.summary.warnings.append(f"Skipped {skipped.reason}")

    def _outcomes(self, first: Processed | Skipped, doing: str) -> Iterator[Processed | Skipped]:
        rest = self._sources[1:]
        workers = Workers(self._options.jobs, self._options.scheduler)
        quiet = not (self._options.verbose and rest)
        with tqdm(total=len(self._sources), desc=doing, unit=" recordings", disable=quiet) as bar:
            yield first
            del first
            bar.update()
            if workers.serial:
                outcomes: Iterator[Any] = (processing.process(s, self._rules) for s in rest)
            else:
                outcomes = workers.map(processing.process_wholly, rest, self._rules, in_order=True)
            for outcome in outcomes:
                yield outcome
                del outcome  # or it would stay in memory while the next is read
                bar.update()

    def _find_classes(self) -> tuple[str, ...]:
        assert self._first is not None
        names: set[str] = set()
        for outcome in self._outcomes(self._first, "Finding classes"):
            if isinstance(outcome, Processed):
                table = outcome.table[outcome.table["reason"] != processing.OTHER_SUBJECT]
                names.update(table["label"].dropna())
        return sorted_classes(names)

    def _kept_blocks(self, outcome: Processed) -> Iterator[tuple[np.ndarray, dict[str, Any]]]:
        table = outcome.table
        columns = {name: table[name].to_numpy() for name in ("onset", *IDENTITY)}
        columns["label"] = self._encode(table["label"])
        reasons = table["reason"].to_numpy(dtype=object, copy=True)
        faulty = table["faulty"].to_numpy(object).astype(bool)
        for rows, windows, rejected in outcome.blocks:
            reasons[rows[rejected]] = np.where(faulty[rows[rejected]], SOME_FAULTY, OVER_THRESHOLD)
            if not rejected.all():
                kept = rows[~rejected]
                yield windows[~rejected], {name: values[kept] for name, values in columns.items()}
        self._faults.add(outcome.name, table, reasons)
        self._count(reasons, table["label"])

    def _count(self, reasons: np.ndarray, labels: pd.Series) -> None:
        """Add a recording's windows to the summary. Those with an empty reason were kept."""
        for (reason, label), count in Counter(zip(reasons, labels, strict=True)).items():
            if reason == processing.OTHER_SUBJECT:
                continue
            counts = self.summary.dropped.setdefault(reason, {}) if reason else self.summary.kept
            name = (label or "(no label)") if self.spec.classes else ALL_WINDOWS
            counts[name] = counts.get(name, 0) + count

    def _encode(self, labels: pd.Series) -> np.ndarray:
        if self.spec.regression:
            return labels.to_numpy(dtype=np.float32)
        ids = {name: index for index, name in enumerate(self.spec.classes or ())}
        return np.array([ids.get(label, NO_CLASS) for label in labels], dtype=np.int64)

    @property
    def _where(self) -> str:
        """The sources, for a message."""
        first = self._rules.first_name
        return f"{first} and the rest" if len(self._sources) > 1 else first

    def _check_events_were_found(self, events: Counter[str], codes: set[str]) -> None:
        where = self._where
        for code in processing.event_codes(self.recipe):
            if code not in codes and not events:
                raise RecipeError(
                    f"There is no event {code!r} in {where}, nor any other. If they are kept "
                    "apart, put them beside each NAME.edf, as NAME_events.csv with the columns "
                    "start, end and label, or as NAME-Hypnogram.edf."
                )
            if code not in codes:
                found = [f"{name} ({events[name]:,})" for name in sorted(events, key=natural_key)]
                raise RecipeError(
                    f"There is no event {code!r} in {where}.{suggestion(code, events)} "
                    f"The events are: {listing(found, most=40)}. Name some of them in --events."
                    f"{quoting_advice(events)}"
                )

    def _check_some_window_was_kept(self) -> None:
        if self.summary.kept:
            return
        where = self._where
        dropped = {reason: sum(counts.values()) for reason, counts in self.summary.dropped.items()}
        if not dropped:
            raise DataError(f"No window fits into {where}. Shorten --window; it is in seconds.")
        causes = listing(f"{counted(count, 'window')} {why}" for why, count in dropped.items())
        raise DataError(f"Every window of {where} was rejected: {causes}. {self._remedy(dropped)}")

    def _remedy(self, dropped: dict[str, int]) -> str:
        commonest = max(dropped, key=dropped.__getitem__)
        if commonest == SOME_FAULTY:
            return self._faults.remedy()
        if commonest in (ALL_FAULTY, NOT_FINITE):
            return "Check that the electrodes were connected, and that the export kept the signal."
        if OVER_THRESHOLD in dropped:
            return (
                f"Raise --reject ({self.recipe.reject:g} µV peak to peak), or remove drift with "
                "--band."
            )
        return "Check the labels and --window, which is in seconds from each event."
