"""`tune`."""

import dataclasses
import functools
import inspect
import itertools
import numbers
import tempfile
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from eegkeras._default_models import QUICK_NETWORK
from eegkeras._extras import import_extra
from eegkeras._messages import check_count, warn
from eegkeras._training_settings import SETTINGS
from eegkeras.datasets import Dataset, Spec
from eegkeras.errors import DataError, ModelError
from eegkeras.evaluation._evaluate import evaluate
from eegkeras.evaluation._result import Result
from eegkeras.models import Assembled, AssemblyContext, Entry
from eegkeras.models._core.entry import Reasons
from eegkeras.models._core.parts import example_weights
from eegkeras.models._creation import check_can_be_saved, check_training_data
from eegkeras.models._registry import ModelLike, as_entry
from eegkeras.serving import Decoder
from eegkeras.training import train

Space = Mapping[str, list[Any] | tuple[float, float]]
_SEARCHED_SETTINGS = ("learning_rate", "batch_size")
_SETTINGS_OF_TRAIN = (*SETTINGS, "verbose")
_USUAL_SPACE: dict[str, Any] = {"dropout": (0.1, 0.6), "C": (0.01, 10.0)}
_LOGARITHMIC_FROM = 20


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Tuning:
    """The outcome of `tune`.

    Attributes:
        result: The test scores of the whole procedure, search included.
    """

    result: Result
    _searching: Entry
    _settings: Mapping[str, Any]

    @property
    def trials(self) -> pd.DataFrame:
        """A row for each fold and trial: its values, `validation_loss` and `kept`."""
        return self.result.choices

    def train(self, *, seed: int = 0) -> Decoder:
        """Search once more, on all the data, for the model whose score `result` estimates."""
        return train(self.result.data, self._searching, seed=seed, **self._settings)

    def __repr__(self) -> str:
        return f"{self.result}\n\nKept:\n{self.trials[self.trials['kept']].to_string(index=False)}"


def tune(
    data: Dataset,
    model: ModelLike = QUICK_NETWORK,
    protocol: str = "cross-subject",
    *,
    space: Space | None = None,
    trials: int = 8,
    options: Mapping[str, Any] | None = None,
    **settings: Any,
) -> Tuning:
    """Evaluate a model whose settings are searched anew inside each training fold.

    KerasTuner's Bayesian search proposes them, and the fold's validation loss judges them. It
    needs the `tune` extra.

    Args:
        data: The examples.
        model: As in `train`.
        protocol: As in `evaluate`.
        space: By option of the model, `learning_rate` or `batch_size`: a list of values, or a
            `(low, high)` range, which is searched by its logarithm if `high` is 20 times `low`.
            By default the learning rate, and `dropout` or `C` where the model has them.
        trials: Trainings in each fold.
        options: Those of the model that stay fixed.
        **settings: The other arguments of `evaluate`.
    """
    import_extra("keras_tuner", "tune", "tune", ModelError)
    entry, options = as_entry(model), dict(options or {})
    check_can_be_saved(entry)
    check_count("trials", trials, ModelError)
    check_training_data(data, "The data")
    fixed = {*options, *(name for name in _SEARCHED_SETTINGS if settings.get(name))}
    space = (
        {n: v for n, v in _usual_space(entry).items() if n not in fixed}
        if space is None
        else dict(space)
    )
    _check_space(space, fixed)
    entry.check(data.spec, options | {n: None for n in space if n not in _SEARCHED_SETTINGS})
    unused = _unused_in_every_trial(entry, data.spec, options, space)
    for name in (name for name in (*options, *space) if name in unused):
        warn(f"{name} has no effect on {entry.name} ({unused[name]}). Leave it out of the search.")
    unused.pop("seeds", None)  # they draw the trials
    searching = dataclasses.replace(
        entry,
        build=lambda spec: None,
        stages=(),
        tuning_stages=entry.tuning_stages or entry.stages,
        ignores=lambda spec, options: unused,
        min_times=lambda spec: 1,
        assemble=functools.partial(_search, entry, options, space, trials),
    )
    of_train = {name: value for name, value in settings.items() if name in _SETTINGS_OF_TRAIN}
    return Tuning(evaluate(data, searching, protocol, **settings), searching, of_train)


def _unused_in_every_trial(
    entry: Entry, spec: Spec, options: Mapping[str, Any], space: Space
) -> Reasons:
    """A range is tried at its two ends."""
    trials = (
        dict(zip(space, values, strict=True)) for values in itertools.product(*space.values())
    )
    unused = entry._unused(spec, {**options, **next(trials)})
    for values in trials:
        if not unused:
            break
        also = entry._unused(spec, {**options, **values})
        unused = {name: why for name, why in unused.items() if name in also}
    return unused


def _usual_space(entry: Entry) -> dict[str, Any]:
    known = inspect.signature(entry.build).parameters
    usual = {name: values for name, values in _USUAL_SPACE.items() if name in known}
    return usual | {"learning_rate": (1e-4, 1e-2)} if entry.is_network else usual


def _check_space(space: Space, fixed: set[str]) -> None:
    if not space:
        raise ModelError("There is nothing to search. Give space, as in {'dropout': [0.25, 0.5]}.")
    for name, values in space.items():
        if name in fixed:
            raise ModelError(f"{name} is both fixed and in the space. Leave out one of the two.")
        numeric = isinstance(values, tuple) and all(isinstance(v, numbers.Real) for v in values)
        if not (
            values
            if isinstance(values, list)
            else numeric and len(values) == 2 and values[0] < values[1]
        ):
            raise ModelError(
                f"space[{name!r}] must be a list of values or (low, high); got {values!r}."
            )


def _proposed(hyperparameters: Any, name: str, values: Any) -> Any:
    if isinstance(values, list):  # by position, since KerasTuner takes only plain values
        return values[hyperparameters.Choice(name, list(range(len(values))), ordered=False)]
    low, high = values
    kind = hyperparameters.Int if isinstance(low + high, int) else hyperparameters.Float
    return kind(
        name, low, high, sampling="log" if 0 < _LOGARITHMIC_FROM * low <= high else "linear"
    )


def _search(
    entry: Entry,
    options: dict[str, Any],
    space: Space,
    trials: int,
    _: Any,
    context: AssemblyContext,
) -> Assembled:
    import keras_tuner

    if not context.validation:
        raise DataError("A search needs validation data. Give it a share in --ratios or the folds.")
    validation = context.validation[context.validation.has_label]
    rows: list[dict[str, Any]] = []
    best: dict[str, Any] = {"loss": np.inf}

    def fit(values: dict[str, Any], number: int, held_out: Dataset | None) -> Any:
        own = {name: value for name, value in values.items() if name not in _SEARCHED_SETTINGS}
        settings = {name: value for name, value in values.items() if name not in own}
        return context.train_network(
            entry, options | own, context.train, held_out, number=number, **settings
        )

    class Tuner(keras_tuner.engine.base_tuner.BaseTuner):
        def _try_run_and_update_trial(self, trial: Any, **_: Any) -> None:
            """KerasTuner would print an error and go on, which hides a user's mistake."""
            self._run_and_update_trial(trial)
            trial.status = "COMPLETED"

        def run_trial(self, trial: Any, **_: Any) -> dict[str, float]:
            values = {n: _proposed(trial.hyperparameters, n, v) for n, v in space.items()}
            # A model that is no network would learn from the validation data.
            network, predict = fit(values, len(rows), validation if entry.is_network else None)
            loss = _loss(predict(validation), validation.labels, balanced=context.balanced)
            if loss < best["loss"] or not rows:
                best.update(loss=loss, trial=len(rows), model=network, values=values)
            rows.append({"trial": len(rows), **values, "validation_loss": loss})
            return {"loss": loss}

    searched = keras_tuner.HyperParameters()
    for name, values in space.items():
        _proposed(searched, name, values)
    # Few values are best drawn without repeats. KerasTuner takes a seed of 0 for none.
    lists_only = all(isinstance(values, list) for values in space.values())
    oracles = keras_tuner.oracles
    kind = oracles.RandomSearchOracle if lists_only else oracles.BayesianOptimizationOracle
    oracle = kind(
        keras_tuner.Objective("loss", "min"),
        trials,
        seed=context.seed + 1,
        hyperparameters=searched,
    )
    with tempfile.TemporaryDirectory() as scratch:
        Tuner(oracle, directory=scratch, project_name="search").search(verbose=0)
    if not entry.is_network:
        best["model"] = fit(best["values"], len(rows), validation)[0]
    return Assembled(best["model"], [row | {"kept": row["trial"] == best["trial"]} for row in rows])


def _loss(outputs: np.ndarray, labels: np.ndarray, *, balanced: bool) -> float:
    """Without any weight penalty, which would differ between trials."""
    if labels.dtype.kind == "f":
        return float(np.mean((outputs[:, 0] - labels) ** 2))
    losses = -np.log(outputs[np.arange(len(labels)), labels] + 1e-7)
    return float(example_weights(labels) @ losses if balanced else losses.mean())
