"""Finished folds on disk, each under a name that stands for all that went into it."""

import hashlib
import json
import os
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from eegkeras._storage import PathLike, check_output, is_ours, staged
from eegkeras.datasets import Spec
from eegkeras.evaluation._estimator_key import estimator_key
from eegkeras.evaluation._learner import EvaluationSetup, FoldJob, Outcome
from eegkeras.evaluation._own_estimators import is_own_estimator
from eegkeras.models import Entry
from eegkeras.models._internal import is_built_in
from eegkeras.serving._internal import versions

_FORMAT_VERSION = 1
_NAME_LENGTH = 32  # hexadecimal digits of the hash


def model_key(entry: Entry, spec: Spec, options: Mapping[str, Any]) -> list[Any] | None:
    """What tells a model from all others; or None for the user's code, which may have changed."""
    if is_own_estimator(entry):
        return estimator_key(entry.build(spec, **options))
    return [entry.name, options] if is_built_in(entry) else None


class SavedFolds:
    """The folder of `evaluate(checkpoint=...)`, with an `.npz` file for each finished job."""

    def __init__(self, folder: PathLike, setup: EvaluationSetup) -> None:
        check_output(folder, overwrite=True)
        self._folder = Path(folder)
        self._models = setup.models
        self._model_keys = {
            name: model_key(model.entry, setup.data.spec, model.options)
            for name, model in setup.models.items()
        }
        self._inputs_of_every_job = [
            _FORMAT_VERSION,
            versions(),
            setup.data._fingerprint(),
            setup.settings.stored(),
            repr(setup.scoring),
            setup.freeze,
        ]

    def read(self, job: FoldJob) -> list[Outcome] | None:
        """The job's outcomes; or None if its file is missing or damaged, so that it runs again."""
        file = self._file(job)
        if file is None:
            return None
        try:
            with np.load(file, allow_pickle=False) as stored:
                facts = json.loads(str(stored["facts"]))
                return [
                    Outcome(outputs=stored[f"outputs_{index}"], **fields)
                    for index, fields in enumerate(facts)
                ]
        except (OSError, EOFError, ValueError, LookupError, TypeError, zipfile.BadZipFile):
            return None

    def write(self, job: FoldJob, outcomes: list[Outcome]) -> None:
        file = self._file(job)
        if file is None:
            return
        facts = []
        arrays: dict[str, Any] = {}
        for index, outcome in enumerate(outcomes):
            fields = dict(vars(outcome))
            arrays[f"outputs_{index}"] = fields.pop("outputs")
            facts.append(fields)
        with staged(file, overwrite=True, folder=False) as path, path.open("wb") as stream:
            np.savez(stream, facts=json.dumps(facts), **arrays)

    def _file(self, job: FoldJob) -> Path | None:
        """Where the job's outcomes are kept; or None for a job that is never saved."""
        name = self._hash_of_inputs(job)
        if name is None:
            return None
        # A file that isn't ours keeps its name, and the fold takes the next.
        file = self._folder / f"{name}.npz"
        number = 1
        while os.path.lexists(file) and not is_ours(file):
            number += 1
            file = self._folder / f"{name}-{number}.npz"
        return file

    def _hash_of_inputs(self, job: FoldJob) -> str | None:
        """None if the model or an option is the user's code, whose changes no hash would show."""
        key = self._model_keys[job.model]
        if key is None:
            return None
        rows = [
            [fold.train.tolist(), fold.validation.tolist(), fold.test.tolist()]
            for fold in (job.fold, *job.tuning_folds)
        ]
        inputs = [*key, self._models[job.model].adapts, job.seed, job.first_number, rows]
        try:
            content = json.dumps([self._inputs_of_every_job, inputs], sort_keys=True)
        except TypeError:
            return None
        return hashlib.sha256(content.encode()).hexdigest()[:_NAME_LENGTH]
