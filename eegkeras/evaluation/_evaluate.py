"""`evaluate`."""

import uuid
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from eegkeras._default_models import QUICK_NETWORK
from eegkeras._messages import check_count, listing
from eegkeras._storage import PathLike
from eegkeras._training_settings import TrainingSettings, takes_training_settings
from eegkeras._workers import Workers
from eegkeras.datasets import Dataset, Spec
from eegkeras.datasets._splits import FINE_TUNE, Fold, make_folds, make_tuning_folds
from eegkeras.errors import DataError, ModelError
from eegkeras.evaluation._learner import Contender, Contest, FoldJob
from eegkeras.evaluation._result import Result
from eegkeras.evaluation._running import run_jobs
from eegkeras.evaluation._saved_folds import SavedFolds
from eegkeras.evaluation._scoreboard import Scoreboard
from eegkeras.evaluation._scores.caveats import notes_on
from eegkeras.models import Entry, Scoring
from eegkeras.models._core.entry import Reasons
from eegkeras.models._core.fine_tuning import Freeze, as_network, freeze_layers
from eegkeras.models._core.scoring import USUAL_SCORING
from eegkeras.models._creation import build_network, check_training_data
from eegkeras.models._registry import ModelLike, as_entry, is_built_in
from eegkeras.training._train import check_adapts, warn_of_missing_classes
from eegkeras.training._unused import (
    check_augments,
    unused_by,
    unused_without_networks,
    warn_of_unused,
)

# Each fold, with the splits on which its model is fine-tuned.
_FoldsWithTuning = list[tuple[Fold, list[Fold]]]


@takes_training_settings
def evaluate(
    data: Dataset,
    models: ModelLike | Sequence[ModelLike] | Mapping[str, ModelLike] = QUICK_NETWORK,
    protocol: str = "cross-subject",
    *,
    folds: int | Sequence[Any] | None = None,
    ratios: Sequence[float] | str | None = None,
    positive: str | None = None,
    adapt_to_test: bool = False,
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
        models: Names from `models.names()`, or functions from a Spec to a Keras model that ends
            in a softmax (or one number); one, a list, or a dict by the names to report.
        protocol: `cross-subject`, `cross-session`, `within-subject`, `pooled` or `fine-tune`.
        folds: How many. Or explicit folds: each is `(train, test)`, `(train, validation, test)`
            or a list of test subjects, and each part lists positions or subject ids.
        ratios: Instead of folds, one split, as `(7, 1, 2)` or `"7:1:2"`. Under `fine-tune`,
            how each held-out person's data is split; by default 60:20:20.
        positive: Which of two classes F1 is given for; by default the rarer.
        adapt_to_test: Give the test examples, without labels, to models that adapt to new people.
            Their scores have `saw_test_signal` set.
        freeze: Under `fine-tune`, the layers that stay as they are, as in `fine_tune`.
        options: Passed to the architecture. With several models, a dict of them by model name.
        seed: One or several. Each trains anew in the same folds, which the first one draws.
        jobs: Local processes among which models, folds and seeds are shared; -1 for every core.
        scheduler: The address of a Dask scheduler whose workers do that work instead.
        checkpoint: A folder in which each finished fold of the registry's own models is saved.
            One that is there, of the same data and settings, is not trained again.
        verbose: Show progress.
        **settings: The settings of training, such as `epochs`; by default each model's own.
    """
    entries = _entries(models)
    options_of = _options_by_model(options or {}, entries)
    chosen = TrainingSettings(**settings)
    tunes = protocol == FINE_TUNE
    tuned = [as_network(entry) for entry in entries.values() if tunes and entry.can_be_saved]
    check_augments([*entries.values(), *tuned], chosen)
    workers = Workers(jobs, scheduler)
    seeds = _seeds(seed)
    check_training_data(data, "The data")
    for name, entry in entries.items():
        entry.check(data.spec, options_of[name])
    if adapt_to_test:
        check_adapts(list(entries.values()))
    adapting = [name for name, entry in entries.items() if adapt_to_test and entry.uses_unlabelled]
    scoring = _shared_scoring(entries)
    scoring.check(data, protocol)
    _check_freeze(data, protocol, freeze, entries, options_of)
    board = Scoreboard(data, protocol, positive, scoring)
    plan = _make_folds(data, protocol, folds, ratios, seeds[0])
    every_fold = [fold for general, own in plan for fold in (general, *own)]
    validates = any(len(fold.validation) for fold in every_fold)
    unused = {}
    for name, entry in entries.items():
        entry._warn_of_unused_options(data.spec, options_of[name])
        unused[name] = _unused(entry, data.spec, options_of[name], tunes=tunes, validates=validates)
    others = {"freeze": freeze, "seeds": len(seeds) > 1, "checkpoint": checkpoint is not None}
    given = warn_of_unused([*chosen.given(), *(n for n, v in others.items() if v)], unused)

    contenders = {n: Contender(e, options_of[n], n in adapting) for n, e in entries.items()}
    contest = Contest(data, contenders, chosen, scoring, freeze, uuid.uuid4().hex)
    # Under `fine-tune`, each held-out person counts as a fold.
    firsts = np.cumsum([0, *(len(own) or 1 for _, own in plan)]).tolist()
    fold_jobs = [
        FoldJob(name, one_seed, general, own, first)
        for name in entries
        for (general, own), first in zip(plan, firsts, strict=False)
        for one_seed in seeds
    ]
    saved = None if checkpoint is None else SavedFolds(checkpoint, contest)
    run_jobs(contest, fold_jobs, workers, saved, board, verbose)
    notes = [f"{name} saw the test examples in training, without labels." for name in adapting]
    notes += [
        f"{name} can't be fine-tuned. It was fitted anew, on the others' data and the person's own."
        for name, entry in entries.items()
        if tunes and not entry.can_be_saved
    ]
    result = board.result([*notes, *notes_on(data, protocol, every_fold)])
    if not tunes:
        for name in entries.keys() - {model for model, _, _ in result.histories}:
            unused[name] = unused_without_networks(entries[name]) | unused[name]
        warn_of_unused((setting for setting in given if setting != "checkpoint"), unused)
    return result


def _unused(
    entry: Entry, spec: Spec, options: Mapping[str, Any], *, tunes: bool, validates: bool
) -> Reasons:
    """What has no effect on the model in any part of the protocol."""
    reasons = unused_by(entry, spec, options, validates=validates)
    if not entry.can_be_saved:
        reasons["freeze"] = "it has no layers"
    elif tunes:
        in_tuning = unused_by(as_network(entry), spec, {}, validates=validates)
        reasons = {name: why for name, why in reasons.items() if name in in_tuning}
    reasons.pop("checkpoint", None)  # here it keeps folds, and not epochs
    if not is_built_in(entry):
        reasons["checkpoint"] = "only the folds of the registry's own models are saved"
    return reasons


def _make_folds(
    data: Dataset, protocol: str, folds: Any, ratios: Any, seed: int
) -> _FoldsWithTuning:
    if protocol == FINE_TUNE:
        plan = make_tuning_folds(data._holdout(), folds, ratios, seed)
    else:
        plan = [(fold, []) for fold in make_folds(data._holdout(), protocol, folds, ratios, seed)]
    for number, (general, own) in enumerate(plan):
        for fold in (general, *own):
            _check_fold(data, fold, number)
    return plan


def _shared_scoring(entries: Mapping[str, Entry]) -> Scoring:
    """Where one model has a scoring of its own, all are scored that way."""
    own = {name: e.scoring for name, e in entries.items() if e.scoring != USUAL_SCORING}
    if len(set(own.values())) > 1:
        raise ModelError(f"{listing(own)} are scored in different ways. Evaluate them apart.")
    return next(iter(own.values()), USUAL_SCORING)


def _check_freeze(
    data: Dataset, protocol: str, freeze: Freeze, entries: Mapping[str, Entry], options: Any
) -> None:
    if freeze and protocol != FINE_TUNE:
        raise ModelError("--freeze is for fine-tuning. Add --protocol fine-tune, or leave it out.")
    for name, entry in entries.items():
        if freeze and entry.is_network:
            freeze_layers(build_network(entry, data, options[name], 0, None), freeze)


def _entries(models: Any) -> dict[str, Entry]:
    if isinstance(models, Mapping):
        named = [(str(name), as_entry(model)) for name, model in models.items()]
    else:
        listed = [name.strip() for name in models.split(",")] if isinstance(models, str) else models
        entries = map(as_entry, listed if isinstance(listed, list | tuple) else [listed])
        named = [(entry.name, entry) for entry in entries]
    names = [name for name, _ in named]
    if not names or len({*names, "chance"}) <= len(names):
        raise ModelError(
            f"Give at least one model, each under a name of its own other than 'chance'; got "
            f"{listing(names)}. In Python, a dict names them."
        )
    return dict(named)


def _options_by_model(options: Mapping[str, Any], entries: Mapping[str, Entry]) -> dict[str, Any]:
    if all(name in entries and isinstance(value, Mapping) for name, value in options.items()):
        return {name: options.get(name, {}) for name in entries}
    if len(entries) > 1:
        raise ModelError(
            f"With several models, say whose each option is: options={{{next(iter(entries))!r}: "
            f"{{...}}}}, or --option {next(iter(entries))}.NAME=VALUE; got {listing(options)}."
        )
    return dict.fromkeys(entries, options)


def _seeds(seed: Any) -> list[int]:
    seeds = list(seed) if np.iterable(seed) else [seed]
    for one in seeds or [None]:
        check_count("--seed", one, DataError, least=0)
    return list(dict.fromkeys(map(int, seeds)))


def _check_fold(data: Dataset, fold: Fold, number: int) -> None:
    test = data[fold.test]
    where = f"fold {number} (which tests {listing(sorted(set(test.metadata['subject'])), 3)})"
    check_training_data(data[fold.train], f"The training data of {where}")
    warn_of_missing_classes(data[fold.train], f"The training data of {where}")
    if not test.has_label.any():
        raise DataError(f"There is no labelled test example in {where}. Use fewer --folds.")
