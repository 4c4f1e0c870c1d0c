"""A build that goes subject by subject.

MOABB tells a subject's sessions and runs only by reading them all. So they can't be listed first,
as files are, without reading everything twice.
"""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from tqdm.auto import tqdm

from eegkeras._messages import listing
from eegkeras._wording import keeping_flags
from eegkeras._workers import Workers
from eegkeras.datasets._building import processing
from eegkeras.datasets._building.build import Build, BuildOptions
from eegkeras.datasets._building.processing import Processed, Rules, Skipped
from eegkeras.datasets._moabb.request import MoabbRequest
from eegkeras.datasets._moabb.runs import runs_of
from eegkeras.errors import RecipeError, RecordingError
from eegkeras.preprocessing import Recipe
from eegkeras.preprocessing._internal import class_of_path
from eegkeras.recordings import Source
from eegkeras.recordings._internal import matches_glob

_Outcome = Processed | Skipped
_WITHOUT_CLASS = "matches no --label-from pattern"


@dataclasses.dataclass(frozen=True)
class _Subject:
    """The names of all of a subject's runs, those of them to use, and what was skipped."""

    names: list[str]
    runs: list[Source]
    skipped: list[Skipped]


class SubjectBuild(Build):
    """The sources of the base class are the runs of the first subject who has any."""

    def __init__(self, request: MoabbRequest, options: BuildOptions) -> None:
        self._request = request
        self._later_subjects = list(request.subjects)
        self._run_names: list[str] = []
        runs: list[Source] = []
        skipped: list[Skipped] = []
        while self._later_subjects and not runs:
            subject = _read_subject(request, self._later_subjects.pop(0), options.skip_bad)
            self._run_names += subject.names
            skipped += subject.skipped
            runs = subject.runs
        if not runs:
            self._refuse_for_lack_of_runs(skipped)
        super().__init__(runs, request.recipe, options)
        for each in skipped:
            self._skip(each)

    def expected_bytes(self) -> int:
        return super().expected_bytes() * (1 + len(self._later_subjects))

    def blocks(self) -> Iterator[tuple[np.ndarray, dict[str, np.ndarray]]]:
        yield from super().blocks()
        self._check_patterns_matched()
        skipped = self.summary.skipped
        if unmatched := [name for name in skipped if skipped[name] == _WITHOUT_CLASS]:
            self.summary.warnings.append(
                f"Skipped, as matching no --label-from pattern: {listing(unmatched, 3)}."
            )

    def _skip(self, skipped: Skipped) -> None:
        if skipped.reason == _WITHOUT_CLASS:  # these share one warning
            self.summary.skipped[skipped.name] = skipped.reason
        else:
            super()._skip(skipped)

    def _labelled_by_path(self, sources: Sequence[Source], recipe: Recipe) -> list[Source]:
        """All of them: `_read_subject` has chosen, and a class may belong to later subjects."""
        return list(sources)

    def _outcomes(self, first: _Outcome, doing: str) -> Iterator[_Outcome]:
        later = self._later_subjects
        workers = Workers(self._options.jobs, self._options.scheduler)
        shared = (self._request, self._rules)
        quiet = not (self._options.verbose and later)
        with tqdm(total=1 + len(later), desc=doing, unit=" subjects", disable=quiet) as bar:
            yield first
            yield from (processing.process(run, self._rules) for run in self._sources[1:])
            bar.update()
            if workers.serial:
                subjects: Iterator[Any] = (_process_subject(each, shared) for each in later)
            else:
                subjects = workers.map(_process_subject, later, shared, in_order=True)
            for names, outcomes in subjects:
                self._run_names += names
                yield from outcomes
                del outcomes  # or they would stay in memory while the next subject is read
                bar.update()

    def _refuse_for_lack_of_runs(self, skipped: Sequence[Skipped]) -> None:
        if self._run_names:
            self._check_patterns_matched()
        causes = " ".join(each.reason for each in skipped[:3])
        raise RecordingError(
            f"No run of {self._request.name} could be used. {causes or 'Check its sessions.'}"
        )

    def _check_patterns_matched(self) -> None:
        recipe = self._request.recipe
        patterns = {f"--include {glob!r}": [glob] for glob in recipe.include or ()}
        for name, globs in (recipe.label_from or {}).items():
            patterns[f"--label-from {name}={'+'.join(globs)}"] = list(globs)
        for given, wanted in patterns.items():
            if not any(matches_glob(name, wanted) for name in self._run_names):
                raise RecipeError(
                    f"{given} matches no run. The runs are: {listing(self._run_names, 5)}."
                )


def _read_subject(request: MoabbRequest, subject: Any, skip_bad: bool) -> _Subject:
    try:
        runs = runs_of(request, subject)
    except RecordingError as error:
        if not skip_bad:
            raise
        name = f"sub-{subject}"
        with keeping_flags():  # the cache stores the text, for the command line too
            return _Subject([], [], [Skipped(name, f"{name}: {error}")])
    names = [run.name for run in runs]
    recipe = request.recipe
    if recipe.include:
        runs = [run for run in runs if matches_glob(run.name, recipe.include)]
    if not recipe.label_from:
        return _Subject(names, runs, [])
    unmatched = [run.name for run in runs if class_of_path(recipe, run.name) is None]
    return _Subject(
        names,
        [run for run in runs if run.name not in unmatched],
        [Skipped(name, _WITHOUT_CLASS) for name in unmatched],
    )


def _process_subject(
    subject: Any, shared: tuple[MoabbRequest, Rules]
) -> tuple[list[str], list[_Outcome]]:
    """The names of all the subject's runs, and the windows of each chosen one. A worker's task."""
    request, rules = shared
    read = _read_subject(request, subject, rules.skip_bad)
    processed = [processing.process_wholly(run, rules) for run in read.runs]
    return read.names, [*read.skipped, *processed]
