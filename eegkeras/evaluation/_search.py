"""`tune`: evaluating a model whose hyperparameters are searched inside each training fold."""

import dataclasses
import functools
import inspect
import itertools
import numbers
from collections.abc import Mapping
from typing import Any

import pandas as pd

from eegkeras._default_models import QUICK_NETWORK
from eegkeras._extras import import_extra
from eegkeras._messages import check_count, warn
from eegkeras._training_settings import SETTINGS
from eegkeras.datasets import Dataset, Spec
from eegkeras.errors import ModelError
from eegkeras.evaluation._evaluate import evaluate
from eegkeras.evaluation._result import Result
from eegkeras.evaluation._trials import SEARCHED_SETTINGS, Space, search
from eegkeras.models import Entry
from eegkeras.models._internal import (
    ModelLike,
    Reasons,
    as_entry,
    check_can_be_saved,
    check_training_data,
)
from eegkeras.serving import Decoder
from eegkeras.training import train

_SETTINGS_OF_TRAIN = (*SETTINGS, "verbose")
# The ranges that are searched by default: of each option that the model has, and of any network.
_USUAL_OPTION_RANGES = {"dropout": (0.1, 0.6), "C": (0.01, 10.0)}
_USUAL_LEARNING_RATES = (1e-4, 1e-2)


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
        """Search once more, on all the data, for the model whose score `result` estimates.

        Args:
            seed: The seed of the search and of training.

        Returns:
            A Decoder with the model of the trial that validates best.

        Raises:
            DataError: The data is too small to split off validation examples.
        """
        return train(self.result.data, self._searching, seed=seed, **self._settings)

    def __repr__(self) -> str:
        kept = self.trials[self.trials["kept"]]
        return f"{self.result}\n\nKept:\n{kept.to_string(index=False)}"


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
        model: A name from `models.names()`, or a function from a Spec to a Keras model.
        protocol: How the folds are made: `cross-subject`, `cross-session`, `within-subject`,
            `pooled` or `fine-tune`, as in `evaluate`.
        space: What to search, by the name of an option of the model, `learning_rate` or
            `batch_size`: a list of values, or a `(low, high)` range. A range is searched on a
            logarithmic scale if `high` is at least 20 times `low`. By default the learning rate,
            and `dropout` or `C` where the model has them.
        trials: The number of trainings in each fold.
        options: The options of the model that stay fixed.
        **settings: The other arguments of `evaluate`.

    Returns:
        A `Tuning`: the test scores, the trials of each fold, and a way to train the model to keep.

    Raises:
        ModelError: The `tune` extra is missing, `space` or `trials` is invalid, a value is both
            fixed and searched, or the model is unknown, can't be saved or doesn't suit the data.
        DataError: `data` has no labels or only one class, or can't be split by this protocol.
    """
    import_extra("keras_tuner", "tune", "tune", ModelError)
    entry = as_entry(model)
    options = dict(options or {})
    check_can_be_saved(entry)
    check_count("trials", trials, ModelError)
    check_training_data(data, "The data")

    fixed = set(options) | {name for name in SEARCHED_SETTINGS if settings.get(name)}
    space = _usual_space(entry, fixed) if space is None else dict(space)
    _check_space(space, fixed)
    searched_options = [name for name in space if name not in SEARCHED_SETTINGS]
    entry.check(data.spec, options | dict.fromkeys(searched_options))
    unused = _unused_in_every_trial(entry, data.spec, options, space)
    for name in (*options, *space):
        if name in unused:
            why = unused[name]
            warn(f"{name} has no effect on {entry.name} ({why}). Leave it out of the search.")
    unused.pop("seeds", None)  # the seed draws the trials, even for a model without chance

    # To `evaluate`, the whole search is one model, which is assembled from the training data.
    searching = dataclasses.replace(
        entry,
        build=lambda spec: None,
        stages=(),
        tuning_stages=entry.tuning_stages or entry.stages,
        ignores=lambda spec, options: unused,
        min_times=lambda spec: 1,
        assemble=functools.partial(
            search, entry=entry, options=options, space=space, n_trials=trials
        ),
    )
    result = evaluate(data, searching, protocol, **settings)
    of_train = {name: value for name, value in settings.items() if name in _SETTINGS_OF_TRAIN}
    return Tuning(result, searching, of_train)


def _usual_space(entry: Entry, fixed: set[str]) -> Space:
    """What is searched by default, less what the user has fixed."""
    known = inspect.signature(entry.build).parameters
    space = {name: ends for name, ends in _USUAL_OPTION_RANGES.items() if name in known}
    if entry.is_network:
        space["learning_rate"] = _USUAL_LEARNING_RATES
    return {name: ends for name, ends in space.items() if name not in fixed}


def _check_space(space: Space, fixed: set[str]) -> None:
    if not space:
        raise ModelError("There is nothing to search. Give space, as in {'dropout': [0.25, 0.5]}.")
    for name, values in space.items():
        if name in fixed:
            raise ModelError(f"{name} is both fixed and in the space. Leave out one of the two.")
        is_list_of_values = isinstance(values, list) and len(values) > 0
        if not is_list_of_values and not _is_range(values):
            raise ModelError(
                f"space[{name!r}] must be a list of values or (low, high); got {values!r}."
            )


def _is_range(values: Any) -> bool:
    if not isinstance(values, tuple) or len(values) != 2:
        return False
    low, high = values
    return isinstance(low, numbers.Real) and isinstance(high, numbers.Real) and low < high


def _unused_in_every_trial(
    entry: Entry, spec: Spec, options: Mapping[str, Any], space: Space
) -> Reasons:
    """What has no effect on the model anywhere in the space. A range is tried at its two ends."""

    def unused_with(values: tuple[Any, ...]) -> Reasons:
        searched = dict(zip(space, values, strict=True))
        return entry._unused(spec, {**options, **searched})

    combinations = itertools.product(*space.values())
    unused = unused_with(next(combinations))
    for values in combinations:
        if not unused:
            break
        also_unused = unused_with(values)
        unused = {name: why for name, why in unused.items() if name in also_unused}
    return unused
