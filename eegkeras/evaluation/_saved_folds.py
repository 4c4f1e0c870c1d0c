"""Finished folds on disk, each under a name that stands for all that went into it."""

import dataclasses
import hashlib
import itertools
import json
import os
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from eegkeras._storage import PathLike, check_output, is_ours, staged
from eegkeras.evaluation._learner import Contest, FoldJob, Outcome
from eegkeras.models._registry import is_built_in
from eegkeras.serving._run_folder import versions

_FORMAT_VERSION = 1


class SavedFolds:
    def __init__(self, folder: PathLike, contest: Contest) -> None:
        check_output(folder, overwrite=True)
        self._folder, self._contest = Path(folder), contest
        shared = [dataclasses.asdict(contest.settings), repr(contest.scoring), contest.freeze]
        self._shared = [_FORMAT_VERSION, versions(), contest.data._fingerprint(), *shared]

    def _file(self, job: FoldJob) -> Path | None:
        """None for a model or an option that is code: no name could tell that it has changed."""
        contender = self._contest.contenders[job.model]
        if not is_built_in(contender.entry):
            return None
        rows = [
            [f.train.tolist(), f.validation.tolist(), f.test.tolist()]
            for f in (job.general, *job.own)
        ]
        own = [
            contender.entry.name,
            contender.options,
            contender.adapts,
            job.seed,
            job.first,
            rows,
        ]
        try:
            content = json.dumps([self._shared, own], sort_keys=True)
        except TypeError:
            return None
        name = hashlib.sha256(content.encode()).hexdigest()[:32]
        # A file that isn't ours keeps its name, and the fold takes the next.
        stems = itertools.chain([name], (f"{name}-{number}" for number in itertools.count(2)))
        files = (self._folder / f"{stem}.npz" for stem in stems)
        return next(file for file in files if not os.path.lexists(file) or is_ours(file))

    def read(self, job: FoldJob) -> list[Outcome] | None:
        """None if it isn't there, or is damaged: it is then trained again."""
        if (file := self._file(job)) is None:
            return None
        try:
            with np.load(file, allow_pickle=False) as stored:
                facts = json.loads(str(stored["facts"]))
                return [Outcome(outputs=stored[f"outputs_{i}"], **f) for i, f in enumerate(facts)]
        except (OSError, EOFError, ValueError, LookupError, TypeError, zipfile.BadZipFile):
            return None

    def write(self, job: FoldJob, outcomes: list[Outcome]) -> None:
        if (file := self._file(job)) is None:
            return
        facts = [{k: v for k, v in vars(outcome).items() if k != "outputs"} for outcome in outcomes]
        arrays: dict[str, Any] = {f"outputs_{i}": o.outputs for i, o in enumerate(outcomes)}
        with staged(file, overwrite=True, folder=False) as path, path.open("wb") as stream:
            np.savez(stream, facts=json.dumps(facts), **arrays)
