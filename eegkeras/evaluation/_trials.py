"""The search that `tune` runs inside one training fold, with KerasTuner."""

import dataclasses
import tempfile
from collections.abc import Callable, Mapping
from typing import Any

import keras
import numpy as np

from eegkeras.datasets import Dataset
from eegkeras.errors import DataError
from eegkeras.models import Assembled, AssemblyContext, Entry
from eegkeras.models._internal import example_weights

# By the name of a hyperparameter, a list of its values or a `(low, high)` range.
Space = Mapping[str, list[Any] | tuple[float, float]]

# The settings of training that a space may hold. Any other name in it is an option of the model.
SEARCHED_SETTINGS = ("learning_rate", "batch_size")
# A range is searched on a logarithmic scale if `high` is at least this many times `low`.
_LOGARITHMIC_FROM = 20
_EPSILON = 1e-7  # keeps the logarithm of a probability of 0 finite


@dataclasses.dataclass(frozen=True)
class _Trial:
    number: int
    values: dict[str, Any]
    loss: float
    model: keras.Model


def search(
    _built: None,
    context: AssemblyContext,
    *,
    entry: Entry,
    options: dict[str, Any],
    space: Space,
    n_trials: int,
) -> Assembled:
    """An Entry's `assemble`: train `entry` with several values, and keep what validates best.

    Returns:
        The best trial's model, and a row for each trial.
    """
    if not context.validation:
        raise DataError("A search needs validation data. Give it a share in --ratios or the folds.")
    validation = context.validation[context.validation.has_label]
    trials = _Trials(entry, options, context, validation, n_trials)
    _run_tuner(trials.run, space, n_trials=n_trials, seed=context.seed)
    return trials.outcome()


class _Trials:
    """Trains and judges one trial after another, and keeps only the best one's model."""

    def __init__(
        self,
        entry: Entry,
        options: dict[str, Any],
        context: AssemblyContext,
        validation: Dataset,
        n_trials: int,
    ) -> None:
        self._n_trainings = n_trials if entry.is_network else n_trials + 1  # see `outcome`
        self._entry = entry
        self._options = options
        self._context = context
        self._validation = validation
        self._rows: list[dict[str, Any]] = []
        self._best: _Trial | None = None

    def run(self, values: dict[str, Any]) -> float:
        """Train with these values of the hyperparameters, and return the validation loss."""
        number = len(self._rows)
        # A network only stops by the validation data, but any other model would learn from it.
        shown = self._validation if self._entry.is_network else None
        model, predict = self._train(values, shown, number=number)
        outputs = predict(self._validation)
        loss = _loss(outputs, self._validation.labels, balanced=self._context.balanced)
        if self._best is None or loss < self._best.loss:
            self._best = _Trial(number, values, loss, model)
        self._rows.append({"trial": number, **values, "validation_loss": loss})
        return loss

    def outcome(self) -> Assembled:
        best = self._best
        assert best is not None
        model = best.model
        if not self._entry.is_network:  # now that the choice is made, it may learn from both parts
            model, _ = self._train(best.values, self._validation, number=len(self._rows))
        rows = [row | {"kept": row["trial"] == best.number} for row in self._rows]
        return Assembled(model, rows)

    def _train(
        self, values: dict[str, Any], validation: Dataset | None, *, number: int
    ) -> tuple[keras.Model, Callable[[Dataset], np.ndarray]]:
        options = dict(self._options)
        settings = {}
        for name, value in values.items():
            if name in SEARCHED_SETTINGS:
                settings[name] = value
            else:
                options[name] = value
        return self._context.train_network(
            self._entry,
            options,
            self._context.train,
            validation,
            number=number,
            count=self._n_trainings,
            **settings,
        )


def _run_tuner(
    loss_of: Callable[[dict[str, Any]], float], space: Space, *, n_trials: int, seed: int
) -> None:
    """Let KerasTuner call `loss_of` with up to `n_trials` sets of values from the space."""
    import keras_tuner

    class Tuner(keras_tuner.engine.base_tuner.BaseTuner):
        def _try_run_and_update_trial(self, trial: Any, **_: Any) -> None:
            """KerasTuner would print an error and go on, which hides a user's mistake."""
            self._run_and_update_trial(trial)
            trial.status = "COMPLETED"

        def run_trial(self, trial: Any, **_: Any) -> dict[str, float]:
            return {"loss": loss_of(_proposed_values(trial.hyperparameters, space))}

    hyperparameters = keras_tuner.HyperParameters()
    _proposed_values(hyperparameters, space)  # asking for a value declares the hyperparameter
    if all(isinstance(values, list) for values in space.values()):
        # A few listed values are best drawn without repeats.
        oracle_class = keras_tuner.oracles.RandomSearchOracle
    else:
        oracle_class = keras_tuner.oracles.BayesianOptimizationOracle
    oracle = oracle_class(
        objective=keras_tuner.Objective("loss", "min"),
        max_trials=n_trials,
        seed=seed + 1,  # KerasTuner takes a seed of 0 for none
        hyperparameters=hyperparameters,
    )
    with tempfile.TemporaryDirectory() as scratch:
        Tuner(oracle, directory=scratch, project_name="search").search(verbose=0)


def _proposed_values(hyperparameters: Any, space: Space) -> dict[str, Any]:
    """The value that KerasTuner's `hyperparameters` hold for each name in the space."""
    return {name: _proposed_value(hyperparameters, name, values) for name, values in space.items()}


def _proposed_value(hyperparameters: Any, name: str, values: Any) -> Any:
    if isinstance(values, list):
        # KerasTuner takes only plain values, so it chooses a position in the list.
        position = hyperparameters.Choice(name, list(range(len(values))), ordered=False)
        return values[position]
    low, high = values
    sampling = "log" if low > 0 and high >= _LOGARITHMIC_FROM * low else "linear"
    if isinstance(low, int) and isinstance(high, int):
        return hyperparameters.Int(name, low, high, sampling=sampling)
    return hyperparameters.Float(name, low, high, sampling=sampling)


def _loss(outputs: np.ndarray, labels: np.ndarray, *, balanced: bool) -> float:
    """The mean squared error or the cross-entropy.

    Unlike Keras's `val_loss`, it holds no weight penalty, which would differ between trials.
    """
    if labels.dtype.kind == "f":
        return float(np.mean((outputs[:, 0] - labels) ** 2))
    of_true_class = outputs[np.arange(len(labels)), labels]
    losses = -np.log(of_true_class + _EPSILON)
    if balanced:
        return float(example_weights(labels) @ losses)
    return float(losses.mean())
