"""A user's own scikit-learn estimator as one of the models of `evaluate`."""

import contextlib
import dataclasses
import inspect
import math
import numbers
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import mne
import numpy as np
import sklearn
import threadpoolctl
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils import get_tags
from sklearn.utils.metadata_routing import get_routing_for_object

from eegkeras._messages import warn
from eegkeras.datasets import Dataset, Spec
from eegkeras.errors import EEGKerasError, ModelError
from eegkeras.evaluation._classical import probabilities_of
from eegkeras.models import Entry
from eegkeras.models._internal import OF_NETWORKS, Reasons

_TASKS_OF_TYPE = {
    "classifier": ("classification",),
    "regressor": ("regression",),
    None: ("classification", "regression"),  # a class that inherits from neither mixin
}
# How scikit-learn refuses trials. Its tags can't tell: few estimators for EEG declare 3-D input.
_WANTS_TWO_AXES = "Found array with dim 3"
_NAMES_FOR_SUBJECTS = {"groups", "subjects"}


@dataclasses.dataclass(frozen=True, eq=False)
class _Unfitted:
    """The `build` of an estimator's entry. It gives a new clone, with options as parameters."""

    estimator: Any

    def __call__(self, spec: Spec, **options: Any) -> Any:
        try:
            estimator = clone(self.estimator)
            if options:
                estimator.set_params(**options)
                estimator = clone(estimator)  # an option may itself be an estimator of the user's
        except (ValueError, TypeError, RuntimeError, AttributeError) as error:
            raise ModelError(
                f"{_name_of(self.estimator)} can't be set up anew for each fold ({error}). It "
                "must survive sklearn.base.clone, and options must be parameters of its set_params."
            ) from error
        _describe_trials(_first_step(estimator), spec)
        return estimator

    def ignores(self, spec: Spec, options: Mapping[str, Any]) -> Reasons:
        its_own = "a scikit-learn estimator follows its own parameters"
        reasons = dict.fromkeys((*OF_NETWORKS, "balanced", "budget"), its_own)
        if _open_random_states(self(spec, **options)):
            del reasons["seeds"]
        return {name: why for name, why in reasons.items() if name not in options}


def is_estimator(model: Any) -> bool:
    """Whether a model is an estimator of scikit-learn's kind, or the class of one."""
    return hasattr(model, "fit") and hasattr(model, "get_params")


def is_own_estimator(entry: Entry) -> bool:
    """Whether an entry comes from `entry_of_estimator`."""
    return isinstance(entry.build, _Unfitted)


def entry_of_estimator(estimator: Any) -> Entry:
    """An entry without stages. The estimator itself is never fitted or changed."""
    if inspect.isclass(estimator):
        name = estimator.__name__
        raise ModelError(f"{name} is a class. Give an estimator, as in {name}().")
    name = _name_of(estimator)
    kind = get_tags(estimator).estimator_type if hasattr(estimator, "__sklearn_tags__") else None
    if kind not in _TASKS_OF_TYPE or not hasattr(estimator, "predict"):
        raise ModelError(
            f"{name} is neither a classifier nor a regressor. End it in one, as in "
            "make_pipeline(CSP(), LinearDiscriminantAnalysis())."
        )
    build = _Unfitted(estimator)
    return Entry(
        name,
        build,
        tasks=_TASKS_OF_TYPE[kind],
        inputs=("signal", "band-power"),
        stages=(),
        export_formats=(),
        ignores=build.ignores,
        takes_augmentation=False,
    )


def _name_of(estimator: Any) -> str:
    if not isinstance(estimator, Pipeline):
        return type(estimator).__name__
    return "+".join(map(_name_of, _steps_of(estimator)))


def _steps_of(pipeline: Pipeline) -> list[Any]:
    return [step for _, step in pipeline.steps if step not in (None, "passthrough")]


def _describe_trials(first_step: Any, spec: Spec) -> None:
    """Fill in `sfreq` and `ch_names`, as `EEGClassifier` has them, where they were left open."""
    if not is_estimator(first_step) or isinstance(first_step, FrozenEstimator):
        return
    parameters = first_step.get_params(deep=False)
    if not {"sfreq", "ch_names"} <= parameters.keys():
        return
    if parameters["ch_names"] is None:
        first_step.set_params(ch_names=list(spec.ch_names))
    if parameters["sfreq"] is None:
        first_step.set_params(sfreq=spec.sfreq)


def warn_of_doubts(name: str, estimator: Any, spec: Spec) -> None:
    """Warn of what would make an estimator's scores wrong, though it runs."""
    parts = [estimator, *estimator.get_params().values()]
    if any(isinstance(part, FrozenEstimator) for part in parts):
        warn(
            f"{name} has a FrozenEstimator, which is not fitted anew in each fold. If it was "
            "fitted on any of this data, the scores are too high."
        )
    stated = getattr(_first_step(estimator), "sfreq", None)
    if isinstance(stated, numbers.Real) and not math.isclose(stated, spec.sfreq, rel_tol=1e-6):
        warn(f"{name} has sfreq={stated}, and the data is at {spec.sfreq:g} Hz. Make them agree.")


def _open_random_states(estimator: Any) -> list[str]:
    """The names of the parameters `random_state`, at any depth, that the user left at None."""
    return [
        name
        for name, value in estimator.get_params().items()
        if name.rpartition("__")[2] == "random_state" and value is None
    ]


def fit_own_estimator(
    entry: Entry, options: Mapping[str, Any], train: Dataset, seed: int
) -> Callable[[Dataset], np.ndarray]:
    """Fit a clone to the labelled examples of `train`, as float64 microvolts and class ids.

    Returns:
        A function from a dataset to outputs like a network's: `(examples, classes or 1)`.
    """
    labelled = train[train.has_label]
    estimator = entry.build(train.spec, **options)
    if left_open := _open_random_states(estimator):
        estimator.set_params(**dict.fromkeys(left_open, seed))
    with _running(entry.name, "be fitted"):
        fitted, is_flat = _fit_in_either_shape(estimator, labelled)
    class_ids = np.asarray(getattr(fitted, "classes_", np.unique(labelled.labels)))

    def outputs_for(test: Dataset) -> np.ndarray:
        examples = _examples(test, flat=is_flat)
        with _running(entry.name, "predict"):
            if test.spec.classes:
                outputs = np.zeros((len(test), test.spec.n_outputs))
                outputs[:, class_ids] = _probabilities(entry.name, fitted, examples, class_ids)
            else:
                outputs = np.asarray(fitted.predict(examples), float).reshape(len(test), 1)
        if not np.isfinite(outputs).all():
            raise ModelError(
                f"{entry.name} predicts NaN or infinite values. Regularise it, or leave out flat "
                "channels with --channels."
            )
        return outputs

    return outputs_for


@contextlib.contextmanager
def _running(name: str, action: str) -> Iterator[None]:
    # One thread, so that every worker gets the same result. MNE's CSP logs each covariance.
    with threadpoolctl.threadpool_limits(1), mne.use_log_level("warning"):
        try:
            yield
        except EEGKerasError:
            raise
        except Exception as error:  # the user's code may raise anything
            raise ModelError(
                f"{name} could not {action} ({type(error).__name__}: {error}). Check it on "
                "`data.arrays()`: (trials, channels, times) in microvolts, and class ids or "
                "numbers."
            ) from error


def _examples(data: Dataset, *, flat: bool) -> np.ndarray:
    """A copy, which the estimator may overwrite."""
    examples = data.arrays()[0].astype(float)
    return examples.reshape(len(examples), -1) if flat else examples


def _fit_in_either_shape(estimator: Any, train: Dataset) -> tuple[Any, bool]:
    """A fitted clone, and whether it takes each window flattened into a row."""
    try:
        return _fit(clone(estimator), train, flat=False), False
    except ValueError as refusal:
        # A first step that takes trials might take a table too, as the channels of one trial.
        if _WANTS_TWO_AXES not in str(refusal) or _takes_trials(_first_step(estimator), train):
            raise
    return _fit(clone(estimator), train, flat=True), True


def _first_step(estimator: Any) -> Any:
    """The part that is handed `X` itself, within any pipelines, searches and wrappers."""
    if isinstance(estimator, FrozenEstimator):  # what it holds is the user's own object
        return estimator
    if isinstance(estimator, Pipeline):
        return _first_step(_steps_of(estimator)[0])
    if is_estimator(getattr(estimator, "estimator", None)):
        return _first_step(estimator.estimator)
    return estimator


def _takes_trials(step: Any, train: Dataset) -> bool:
    try:
        _fit(clone(step), train, flat=False)
    except ValueError as refusal:
        return _WANTS_TWO_AXES not in str(refusal)
    return True


def _fit(estimator: Any, train: Dataset, *, flat: bool) -> Any:
    examples = _examples(train, flat=flat)
    labels = train.labels.astype(float) if train.spec.regression else train.labels
    if asked := _asks_for_subjects(estimator):
        with sklearn.config_context(enable_metadata_routing=True):
            subjects = train._holdout().subject.astype(str)
            estimator.fit(examples, labels, **dict.fromkeys(asked, subjects))
    else:
        estimator.fit(examples, labels)
    return estimator


def _asks_for_subjects(estimator: Any) -> set[str]:
    """The names under which it requests the subjects, as a search with `GroupKFold` does."""
    try:
        with sklearn.config_context(enable_metadata_routing=True):
            return get_routing_for_object(estimator).consumes("fit", _NAMES_FOR_SUBJECTS)
    except NotImplementedError:  # a few meta-estimators route nothing
        return set()


def _probabilities(
    name: str, estimator: Any, examples: np.ndarray, class_ids: np.ndarray
) -> np.ndarray:
    """A column for each of `class_ids`. An estimator that only decides gives ones and zeros."""
    decided = np.asarray(estimator.predict(examples.copy())).reshape(len(examples))
    if not np.isin(decided, class_ids).all():
        raise ModelError(
            f"{name} predicts values that are not the class ids which it was fitted to. For "
            "classes, give a classifier."
        )
    if not _scores_each_class(estimator, len(class_ids)):
        return (decided[:, None] == class_ids).astype(float)
    probabilities = np.asarray(probabilities_of(estimator, examples))
    of_decided = probabilities[decided[:, None] == class_ids]
    if (of_decided < probabilities.max(axis=1) - 1e-6).any():
        warn(
            f"The predict of {name} does not always give the class that it scores highest, as "
            "with a tuned threshold. Accuracy and F1 are of the class that it scores highest."
        )
    return probabilities


def _scores_each_class(estimator: Any, n_classes: int) -> bool:
    if hasattr(estimator, "predict_proba"):
        return True
    scores_pairs = n_classes > 2 and any(
        name.endswith("decision_function_shape") and value == "ovo"
        for name, value in estimator.get_params().items()
    )
    return hasattr(estimator, "decision_function") and not scores_pairs
