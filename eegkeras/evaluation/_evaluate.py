"""`evaluate`: training and testing models in the folds of a protocol."""

import dataclasses
import uuid
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from sklearn.base import BaseEstimator

from eegkeras._default_models import QUICK_NETWORK
from eegkeras._messages import check_count, listing
from eegkeras._storage import PathLike
from eegkeras._training_settings import TrainingSettings, takes_training_settings
from eegkeras._workers import Workers
from eegkeras.datasets import Dataset, Spec
from eegkeras.datasets._internal import (
    FINE_TUNE,
    Fold,
    make_folds,
    make_tuning_folds,
    warn_if_alignment_removes_labels,
)
from eegkeras.errors import DataError, ModelError
from eegkeras.evaluation._learner import EvaluatedModel, EvaluationSetup, FoldJob
from eegkeras.evaluation._own_estimators import (
    entry_of_estimator,
    is_estimator,
    is_own_estimator,
    warn_of_doubts,
)
from eegkeras.evaluation._result import Result
from eegkeras.evaluation._running import run_jobs
from eegkeras.evaluation._saved_folds import SavedFolds, model_key
from eegkeras.evaluation._scoreboard import Scoreboard
from eegkeras.evaluation._scores.caveats import notes_on
from eegkeras.evaluation._short_calibration import notes_on_calibration, with_short_calibration
from eegkeras.models import Entry, Scoring
from eegkeras.models._internal import (
    USUAL_SCORING,
    Freeze,
    ModelLike,
    Reasons,
    as_entry,
    as_network,
    build_network,
    check_training_data,
    freeze_layers,
)
from eegkeras.training._internal import (
    check_adapts,
    check_augments,
    unused_by,
    unused_without_networks,
    warn_of_missing_classes,
    warn_of_unused,
)

_Model: TypeAlias = ModelLike | BaseEstimator
# Each fold, with the splits on which its model is then fine-tuned: none, but under `fine-tune`.
_FoldsWithTuning = list[tuple[Fold, list[Fold]]]


@takes_training_settings
def evaluate(
    data: Dataset,
    models: _Model | Sequence[_Model] | Mapping[str, _Model] = QUICK_NETWORK,
    protocol: str = "cross-subject",
    *,
    folds: int | Sequence[Any] | None = None,
    ratios: Sequence[float] | str | None = None,
    positive: str | None = None,
    adapt_to_test: bool = False,
    calibration_seconds: float | None = None,
    freeze: Freeze = None,
    options: Mapping[str, Any] | None = None,
    seed: int | Sequence[int] = 0,
    jobs: int = 1,
    scheduler: str | None = None,
    checkpoint: PathLike | None = None,
    verbose: bool = True,
    **settings: Any,
) -> Result:
    """Train and test each model in the same folds. No model sees a test label in training.

    An argument that has no effect on any of the models gets a warning.

    Args:
        data: The examples.
        models: Names from `models.names()`, functions from a Spec to a Keras model that ends in
            a softmax (or one number), or scikit-learn estimators; one, a list, or a dict by the
            names to report. An estimator is cloned for each fold, and gets microvolts.
        protocol: How the folds are made. `cross-subject` tests on other people, `cross-session` on
            each person's other sessions, and `within-subject` on contiguous blocks of each person's
            data. `pooled` shuffles everyone's trials, which overestimates the score. `fine-tune`
            trains on the others, and then adapts and tests within each held-out person.
        folds: The number of folds. Or explicit folds: each is `(train, test)`,
            `(train, validation, test)` or a list of test subjects, and each part lists positions
            or subject ids.
        ratios: Instead of folds, one split, as `(7, 1, 2)` or `"7:1:2"`. Under `fine-tune`,
            how each held-out person's data is split; by default 60:20:20.
        positive: Which of two classes F1 is given for; by default the rarer.
        adapt_to_test: Give the test examples, without labels, to models that adapt to new people.
            Their scores have `saw_test_signal` set.
        calibration_seconds: For aligned data: align each test person by their first seconds
            alone, and leave those out of the test.
        freeze: Under `fine-tune`, the layers that stay as they are, as in `fine_tune`.
        options: Passed to the architecture, or to an estimator's `set_params`. With several
            models, a dict of them by model name.
        seed: One seed or several. Each trains anew in the same folds, which the first one draws.
            Each fold starts from weights of its own.
        jobs: Local processes among which models, folds and seeds are shared; -1 for every core.
        scheduler: The address of a Dask scheduler whose workers do that work instead.
        checkpoint: A folder in which each finished fold is saved, except those of models with
            code of your own. A fold that is there, of the same data and settings, is not trained
            again.
        verbose: Show progress.
        **settings: The settings of training, such as `epochs`; by default each model's own.

    Returns:
        A `Result`. Its `scores` has a row for each model, fold and seed, its `predictions` holds
        the outputs for the test examples, and its `verdict` sums up each model.

    Raises:
        DataError: `data` has no labels or only one class, or can't be split by this protocol; or
            `protocol`, `folds`, `ratios`, `positive` or `seed` is invalid.
        ModelError: A model, an option or a setting's value is invalid, a model doesn't suit the
            data, or training diverged.
        StorageError: `checkpoint` can't be written.
        ClusterError: The work can't be sent to other processes, or the cluster can't do it.
        RecipeError: `jobs` is invalid.

    Examples:
        >>> import numpy as np, eegkeras as ek
        >>> X = np.random.default_rng(0).normal(0, 10, (60, 3, 64))
        >>> X[::2, 0] *= 3  # movement shows in the first channel
        >>> subjects = np.repeat(["a", "b", "c"], 20)
        >>> data = ek.from_arrays(X, ["move", "rest"] * 30, sfreq=64, subject_ids=subjects)
        >>> scores = ek.evaluate(data, "riemann", "cross-subject", verbose=False).scores
        >>> scores[scores["model"] == "riemann"]["accuracy"].tolist()
        [1.0, 1.0, 1.0]
    """
    entries = _entries_by_name(models)
    options_of = _options_by_model(options or {}, entries)
    chosen = TrainingSettings.from_keywords(settings)
    tunes = protocol == FINE_TUNE
    check_augments(_all_that_is_trained(entries, tunes=tunes), chosen)
    workers = Workers(jobs, scheduler)
    seeds = _checked_seeds(seed)
    check_training_data(data, "The data")
    warn_if_alignment_removes_labels(data)
    evaluated = _checked_models(entries, options_of, data.spec, adapt_to_test=adapt_to_test)
    scoring = _shared_scoring(entries)
    scoring.check(data, protocol)
    setup = EvaluationSetup(
        data=data,
        models=evaluated,
        settings=chosen,
        scoring=scoring,
        freeze=freeze,
        token=uuid.uuid4().hex,
    )
    _check_freeze(setup, tunes=tunes)
    board = Scoreboard(data, protocol, positive, scoring)

    folds_with_tuning = _make_folds(data, protocol, folds, ratios, seeds[0])
    if calibration_seconds is not None:
        folds_with_tuning = _with_calibration(data, folds_with_tuning, calibration_seconds)
    setup = dataclasses.replace(setup, n_folds=len(folds_with_tuning))
    every_fold = []
    for fold, tuning_folds in folds_with_tuning:
        every_fold += [fold, *tuning_folds]

    validates = any(len(fold.validation) for fold in every_fold)
    unused = {}
    for name, model in evaluated.items():
        model.entry._warn_of_unused_options(data.spec, model.options)
        unused[name] = _unused(
            model.entry, data.spec, model.options, tunes=tunes, validates=validates
        )
    in_use = warn_of_unused(_names_of_given(setup, seeds, checkpoint), unused)

    fold_jobs = _fold_jobs(list(evaluated), folds_with_tuning, seeds)
    saved = None if checkpoint is None else SavedFolds(checkpoint, setup)
    run_jobs(setup, fold_jobs, board, workers=workers, saved=saved, verbose=verbose)
    notes = _notes_on_models(evaluated, tunes=tunes) + notes_on(data, protocol, every_fold)
    if calibration_seconds is not None:
        notes += notes_on_calibration(data, every_fold, calibration_seconds)
    result = board.result(notes)
    if not tunes:
        _warn_where_no_network_was_trained(result, entries, in_use, unused)
    return result


def _entries_by_name(models: Any) -> dict[str, Entry]:
    """The entry of each model, by the name under which it is reported."""
    if isinstance(models, Mapping):
        names = [str(name) for name in models]
        entries = [_as_entry(model) for model in models.values()]
    else:
        entries = [_as_entry(model) for model in _as_list(models)]
        names = [entry.name for entry in entries]
    if not names or len(set(names)) < len(names) or "chance" in names:
        raise ModelError(
            f"Give at least one model, each under a name of its own other than 'chance'; got "
            f"{listing(names)}. In Python, a dict names them."
        )
    return dict(zip(names, entries, strict=True))


def _as_entry(model: _Model) -> Entry:
    return entry_of_estimator(model) if is_estimator(model) else as_entry(model)


def _as_list(models: Any) -> list[_Model]:
    if isinstance(models, str):
        return [name.strip() for name in models.split(",")]
    if isinstance(models, list | tuple):
        return list(models)
    return [models]


def _options_by_model(options: Mapping[str, Any], entries: Mapping[str, Entry]) -> dict[str, Any]:
    """Each model's options. Those of a single model may be given without its name."""
    if all(name in entries and isinstance(value, Mapping) for name, value in options.items()):
        return {name: options.get(name, {}) for name in entries}
    if len(entries) > 1:
        example = next(iter(entries))
        raise ModelError(
            f"With several models, say whose each option is: options={{{example!r}: "
            f"{{...}}}}, or on the command line {example}.NAME=VALUE; got {listing(options)}."
        )
    return dict.fromkeys(entries, options)


def _all_that_is_trained(entries: Mapping[str, Entry], *, tunes: bool) -> list[Entry]:
    """The models' entries, and under `fine-tune` also those by which they are trained further."""
    trained = list(entries.values())
    if tunes:
        trained += [as_network(entry) for entry in entries.values() if entry.can_be_saved]
    return trained


def _checked_seeds(seed: Any) -> list[int]:
    """One seed or several as a list, without repeats."""
    seeds = list(seed) if np.iterable(seed) else [seed]
    if not seeds:
        seeds = [None]  # refused below, like any other value that is no seed
    for value in seeds:
        check_count("--seed", value, DataError, least=0)
    return list(dict.fromkeys(map(int, seeds)))


def _checked_models(
    entries: Mapping[str, Entry], options_of: Mapping[str, Any], spec: Spec, *, adapt_to_test: bool
) -> dict[str, EvaluatedModel]:
    models = {}
    for name, entry in entries.items():
        entry.check(spec, options_of[name])
        if is_own_estimator(entry):
            warn_of_doubts(name, entry.build(spec, **options_of[name]), spec)
        adapts = bool(adapt_to_test) and entry.uses_unlabelled
        models[name] = EvaluatedModel(entry, options_of[name], adapts=adapts)
    if adapt_to_test:
        check_adapts(list(entries.values()))
    return models


def _shared_scoring(entries: Mapping[str, Entry]) -> Scoring:
    """Where one model has a scoring of its own, all are scored that way."""
    own = {name: entry.scoring for name, entry in entries.items() if entry.scoring != USUAL_SCORING}
    if len(set(own.values())) > 1:
        raise ModelError(f"{listing(own)} are scored in different ways. Evaluate them apart.")
    return next(iter(own.values()), USUAL_SCORING)


def _check_freeze(setup: EvaluationSetup, *, tunes: bool) -> None:
    """Try `freeze` on each network, so that a wrong name is reported before any training."""
    if not setup.freeze:
        return
    if not tunes:
        raise ModelError("--freeze is for fine-tuning. Add --protocol fine-tune, or leave it out.")
    for model in setup.models.values():
        if model.entry.is_network:
            network = build_network(
                model.entry, setup.data, model.options, seed=0, learning_rate=None
            )
            freeze_layers(network, setup.freeze)


def _make_folds(
    data: Dataset, protocol: str, folds: Any, ratios: Any, seed: int
) -> _FoldsWithTuning:
    """The protocol's folds, each checked to have data to train on and to test on."""
    holdout = data._holdout()
    if protocol == FINE_TUNE:
        made = make_tuning_folds(holdout, folds, ratios, seed)
    else:
        made = [(fold, []) for fold in make_folds(holdout, protocol, folds, ratios, seed)]
    for number, (fold, tuning_folds) in enumerate(made):
        _check_fold(data, fold, number)
        for tuning_fold in tuning_folds:
            _check_fold(data, tuning_fold, number)
    return made


def _with_calibration(data: Dataset, folds: _FoldsWithTuning, seconds: float) -> _FoldsWithTuning:
    if any(tuning_folds for _, tuning_folds in folds):
        raise DataError("--calibration-seconds is not for fine-tuning. Use cross-subject.")
    shortened = [with_short_calibration(data, fold, seconds) for fold, _ in folds]
    for number, fold in enumerate(shortened):
        _check_fold(data, fold, number)
    return [(fold, []) for fold in shortened]


def _check_fold(data: Dataset, fold: Fold, number: int) -> None:
    train = data[fold.train]
    test = data[fold.test]
    subjects = sorted(set(test.metadata["subject"]))
    where = f"fold {number} (which tests {listing(subjects, most=3)})"
    check_training_data(train, f"The training data of {where}")
    warn_of_missing_classes(train, f"The training data of {where}")
    if not test.has_label.any():
        raise DataError(f"There is no labelled test example in {where}. Use fewer --folds.")


def _fold_jobs(
    model_names: Sequence[str], folds_with_tuning: _FoldsWithTuning, seeds: Sequence[int]
) -> list[FoldJob]:
    """A job for each model, fold and seed. One model's jobs are adjacent, so it compiles once."""
    jobs = []
    for name in model_names:
        first_number = 0
        for fold, tuning_folds in folds_with_tuning:
            for seed in seeds:
                job = FoldJob(
                    model=name,
                    seed=seed,
                    fold=fold,
                    tuning_folds=tuning_folds,
                    first_number=first_number,
                )
                jobs.append(job)
            # Under `fine-tune`, each held-out person counts as a fold.
            first_number += max(1, len(tuning_folds))
    return jobs


def _notes_on_models(models: Mapping[str, EvaluatedModel], *, tunes: bool) -> list[str]:
    notes = [
        f"{name} saw the test examples in training, without labels."
        for name, model in models.items()
        if model.adapts
    ]
    notes += [
        f"{name} can't be fine-tuned. It was fitted anew, on the others' data and the person's own."
        for name, model in models.items()
        if tunes and not model.entry.can_be_saved
    ]
    return notes


def _names_of_given(
    setup: EvaluationSetup, seeds: Sequence[int], checkpoint: PathLike | None
) -> list[str]:
    """The names of the settings and arguments that the user gave, for `warn_of_unused`."""
    given = setup.settings.given()
    if setup.freeze:
        given.append("freeze")
    if len(seeds) > 1:
        given.append("seeds")
    if checkpoint is not None:
        given.append("checkpoint")
    return given


def _unused(
    entry: Entry, spec: Spec, options: Mapping[str, Any], *, tunes: bool, validates: bool
) -> Reasons:
    """What has no effect on the model in any part of the protocol, with the reason for each."""
    if is_own_estimator(entry):
        reasons = entry.ignores(spec, options)  # unlike our baselines, it may depend on the seed
    else:
        reasons = unused_by(entry, spec, options, validates=validates)
    if not entry.can_be_saved:
        reasons["freeze"] = "it has no layers"
    elif tunes:
        in_tuning = unused_by(as_network(entry), spec, {}, validates=validates)
        reasons = {name: why for name, why in reasons.items() if name in in_tuning}
    reasons.pop("checkpoint", None)  # in `evaluate` it keeps folds, so it needs no epochs
    if model_key(entry, spec, options) is None:
        reasons["checkpoint"] = (
            "it holds code of your own, whose changes a saved fold would not show"
            if is_own_estimator(entry)
            else "only the folds of the registry's own models are saved"
        )
    return reasons


def _warn_where_no_network_was_trained(
    result: Result,
    entries: Mapping[str, Entry],
    given: Sequence[str],
    unused: Mapping[str, Reasons],
) -> None:
    """Warn of settings that had no effect because a model chose, in every fold, no network."""
    with_networks = {model for model, _fold, _seed in result.histories}
    unused = dict(unused)
    for name, entry in entries.items():
        if name not in with_networks:
            unused[name] = unused_without_networks(entry) | unused[name]
    warn_of_unused([setting for setting in given if setting != "checkpoint"], unused)
