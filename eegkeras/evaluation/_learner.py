"""Fitting one model in fold after fold, in this process or in a worker."""

import dataclasses
import functools
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import keras
import numpy as np

from eegkeras import _progress
from eegkeras._training_settings import TrainingSettings
from eegkeras.datasets import Dataset
from eegkeras.datasets._internal import Fold, joined
from eegkeras.evaluation._classical import fit_baseline
from eegkeras.evaluation._own_estimators import fit_own_estimator, is_own_estimator
from eegkeras.evaluation._result import FINE_TUNED, TRAINED
from eegkeras.models import Entry, Scoring
from eegkeras.models._internal import Freeze, tuning_entry
from eegkeras.serving._internal import carried_through, predict_dataset
from eegkeras.training._internal import History, Trained, Trainer, TrainingJob, trainer_for

_SEEDS_OF_FOLDS = 10**6


@dataclasses.dataclass(frozen=True)
class EvaluatedModel:
    """One of the models that `evaluate` was given.

    Attributes:
        entry: What the registry knows of it.
        options: Those that the user gave it.
        adapts: Whether its training sees the test examples, without their labels.
    """

    entry: Entry
    options: Mapping[str, Any]
    adapts: bool


@dataclasses.dataclass(frozen=True)
class EvaluationSetup:
    """What all jobs of one evaluation share.

    Attributes:
        data: All the examples. A fold lists rows of it.
        models: By the name under which each is reported.
        settings: The user's settings of training.
        scoring: How labels are prepared and outputs are scored.
        freeze: The layers that fine-tuning leaves as they are.
        token: Unique to this evaluation, so that a worker can tell when another has begun.
        n_folds: The number of folds in which each model is trained, once they are made.
    """

    data: Dataset
    models: Mapping[str, EvaluatedModel]
    settings: TrainingSettings
    scoring: Scoring
    freeze: Freeze
    token: str
    n_folds: int | None = None

    def prepared(self, rows: np.ndarray) -> Dataset:
        """Some rows of the data, with their labels as a model learns them."""
        return self.scoring.prepared(self.data[rows])

    def test_part(self, fold: Fold) -> Dataset:
        data = self.data._calibrated_by(fold.calibration) if len(fold.calibration) else self.data
        return data[fold.test]

    def test_examples(self, fold: Fold) -> Dataset:
        return examples_to_score(self.test_part(fold), self.scoring)


def examples_to_score(test: Dataset, scoring: Scoring) -> Dataset:
    """The labelled test examples; or all of them, if whole recordings are scored."""
    test = scoring.prepared(test)
    return test if scoring.whole_recordings else test[test.has_label]


@dataclasses.dataclass(frozen=True)
class FoldJob:
    """One training of one model, with its tests. A worker does one job at a time.

    Under `fine-tune`, the model is then tested and fine-tuned on each held-out person in turn, and
    each of these people counts as a fold in the results.

    Attributes:
        model: The name under which the model is reported.
        seed: The user's seed, under which it is reported.
        fold: The rows on which it is trained and, without fine-tuning, tested.
        tuning_folds: Under `fine-tune`, a split of each held-out person's rows; else empty.
        first_number: The number that the job's first fold has in the results.
    """

    model: str
    seed: int
    fold: Fold
    tuning_folds: Sequence[Fold]
    first_number: int

    @property
    def training_seed(self) -> int:
        """The user's seed in the first fold, and in each other fold one that is drawn from it.

        With the same first weights in every fold, their luck would not average out over the folds.
        """
        if self.first_number == 0:
            return self.seed
        return int(np.random.default_rng([self.seed, self.first_number]).integers(_SEEDS_OF_FOLDS))

    @property
    def tested_folds(self) -> dict[int, Fold]:
        """The folds on which the model is tested, by their number in the results."""
        return dict(enumerate(self.tuning_folds or [self.fold], start=self.first_number))


@dataclasses.dataclass(frozen=True)
class Outcome:
    """What one model predicted in one fold. Saved folds store the names of these fields.

    Attributes:
        fold: The fold's number in the results.
        stage: `TRAINED` or `FINE_TUNED`.
        outputs: `(test examples, classes or 1)`.
        history: The learning curves, if a network was trained.
        choices: For an ensemble or a search, a row for each alternative that was weighed.
        seconds: The time that training and predicting took.
    """

    fold: int
    stage: str
    outputs: np.ndarray
    history: History
    choices: Sequence[Mapping[str, Any]]
    seconds: float


@dataclasses.dataclass(frozen=True)
class _Fitted:
    """A model of any kind after training, and the record of that training."""

    predict: Callable[[Dataset], np.ndarray]
    history: History = dataclasses.field(default_factory=dict)
    choices: Sequence[Mapping[str, Any]] = ()


def network_outputs(network: keras.Model, test: Dataset) -> np.ndarray:
    """`(examples, classes or 1)`, carried through each recording if it is a running output."""
    return carried_through(network, predict_dataset(network, test), test.metadata)


class FoldFitter:
    """Runs the jobs of one model, and keeps its compiled network from one job to the next."""

    def __init__(self, setup: EvaluationSetup, model_name: str) -> None:
        self._setup = setup
        self._model_name = model_name
        self._model = setup.models[model_name]
        self._trainer = trainer_for(self._model.entry, self._model.options, setup.n_folds)
        self._network: keras.Model | None = None  # the one that fine-tuning starts from
        self._fine_tuner: Trainer | None = None

    def can_run(self, job: FoldJob, setup: EvaluationSetup) -> bool:
        """Whether the job is of the same evaluation and the same model."""
        return setup.token == self._setup.token and job.model == self._model_name

    def run(self, job: FoldJob) -> list[Outcome]:
        """Train and test, with an outcome for each fold and stage."""
        outcomes = []
        started = time.perf_counter()
        trained = self._train(job)
        for number, fold in job.tested_folds.items():
            outcomes.append(self._test(trained, fold, number, stage=TRAINED, started=started))
            started = time.perf_counter()
            if job.tuning_folds:
                tuned = self._fine_tune(job, fold)
                outcomes.append(self._test(tuned, fold, number, stage=FINE_TUNED, started=started))
                started = time.perf_counter()
        return outcomes

    def _train(self, job: FoldJob) -> _Fitted:
        fold = job.fold
        if not self._model.entry.can_be_saved:
            return self._fit_classical([fold.train, fold.validation], job.training_seed)
        training = self._training_job(fold, job.training_seed, adapts=self._model.adapts)
        trained = self._trainer.fit(training)
        if trained.model is not self._network:
            self._network = trained.model
            self._fine_tuner = None  # it would start from the earlier network
        return _as_fitted(trained)

    def _fine_tune(self, job: FoldJob, fold: Fold) -> _Fitted:
        """Fine-tune the job's trained network on one person's `fold`, as `fine_tune` does.

        A scikit-learn model is fitted anew instead, on the others' data and the person's own.
        """
        entry = self._model.entry
        if not entry.can_be_saved:
            train = joined([job.fold.train, job.fold.validation, fold.train])
            return self._fit_classical([train, fold.validation], job.training_seed)
        if self._fine_tuner is None:
            spec = self._setup.data.spec
            tuning = tuning_entry(entry, self._network, spec, spec, self._setup.freeze)
            self._fine_tuner = trainer_for(tuning, self._model.options)
        training = self._training_job(fold, job.training_seed, adapts=False)
        with _progress.step("fine-tuning"):
            return _as_fitted(self._fine_tuner.fit(training))

    def _fit_classical(self, parts: list[np.ndarray], seed: int) -> _Fitted:
        """Fit a scikit-learn model to the rows of all `parts`: it needs no validation data."""
        train = self._setup.prepared(joined(parts))
        entry = self._model.entry
        options = self._model.options
        if is_own_estimator(entry):
            return _Fitted(fit_own_estimator(entry, options, train, seed))
        baseline = fit_baseline(entry, options, train, balanced=self._setup.settings.balanced)
        return _Fitted(lambda test: baseline.outputs(test.arrays()[0]))

    def _training_job(self, fold: Fold, seed: int, *, adapts: bool) -> TrainingJob:
        setup = self._setup
        return TrainingJob(
            train=setup.prepared(fold.train),
            validation=setup.prepared(fold.validation),
            seed=seed,
            settings=setup.settings,
            unlabelled=setup.test_part(fold) if adapts else None,
        )

    def _test(
        self, fitted: _Fitted, fold: Fold, number: int, *, stage: str, started: float
    ) -> Outcome:
        outputs = fitted.predict(self._setup.test_examples(fold))
        return Outcome(
            fold=number,
            stage=stage,
            outputs=outputs,
            history=fitted.history,
            choices=fitted.choices,
            seconds=time.perf_counter() - started,
        )


def _as_fitted(trained: Trained) -> _Fitted:
    predict = functools.partial(network_outputs, trained.model)
    return _Fitted(predict, trained.history, trained.choices)
