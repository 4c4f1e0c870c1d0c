"""The classical baselines."""

import functools
import math
import numbers
from collections.abc import Mapping
from typing import Any

import threadpoolctl
from sklearn.compose import TransformedTargetRegressor
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC, SVR

from eegkeras._messages import check_count
from eegkeras.datasets import Dataset, Spec
from eegkeras.errors import ModelError
from eegkeras.models._classical import pipeline_steps as steps
from eegkeras.models._classical.as_layers import as_model
from eegkeras.models._core.entry import (
    Assembled,
    AssemblyContext,
    Entry,
    Reasons,
    fitted_in_one_step,
)

_BASELINES_OF = "Deep Learning and Transfer Learning in the Classification of EEG Signals"


def _check_strength(C: object) -> None:
    if not isinstance(C, numbers.Real) or not 0 < float(C) < math.inf:
        raise ModelError(f"C must be a number above 0; got {C!r}.")


def _on_flat_windows(estimator: Any, C: object) -> Pipeline:
    _check_strength(C)
    return make_pipeline(steps.Flatten(), StandardScaler(), estimator)


def _svm(spec: Spec, *, C: float = 1.0) -> Pipeline:
    # One matrix product for the whole kernel is many times faster than libsvm's own loop.
    kernel = functools.partial(rbf_kernel, gamma=1 / (spec.n_channels * spec.n_times))
    machine: Any = (
        TransformedTargetRegressor(SVR(C=C, kernel=kernel), transformer=StandardScaler())
        if spec.regression
        else SVC(C=C, kernel=kernel, class_weight="balanced")
    )
    return _on_flat_windows(machine, C)


def _logistic(C: float, **options: Any) -> LogisticRegression:
    _check_strength(C)
    # From scikit-learn 1.10 on, the strength is `alpha`.
    strength = {"alpha": 1 / C} if hasattr(LogisticRegression(), "alpha") else {"C": C}
    return LogisticRegression(**strength, class_weight="balanced", max_iter=1000, **options)


def _smlr(spec: Spec, *, C: float = 0.1) -> Pipeline:
    regression = _logistic(
        C,
        l1_ratio=1,
        solver="saga",
        tol=3e-3,
        random_state=0,
    )
    return _on_flat_windows(regression, C)


def _in_tangent_space(covariances: Any, spec: Spec, C: float) -> Pipeline:
    logistic = _logistic(C)
    return make_pipeline(
        covariances, steps.tangent_space(), Ridge(1 / C) if spec.regression else logistic
    )


def _riemann(spec: Spec, *, C: float = 1.0) -> Pipeline:
    return _in_tangent_space(steps.Covariances(), spec, C)


def _xdawn(spec: Spec, *, filters: int = 4, C: float = 1.0) -> Pipeline:
    check_count("filters", filters, ModelError)
    return _in_tangent_space(steps.XdawnCovariances(filters), spec, C)


def _xdawn_ignores(spec: Spec, options: Mapping[str, Any]) -> Reasons:
    reasons, filters = fitted_in_one_step(spec, options), options.get("filters")
    if isinstance(filters, int) and filters > spec.n_channels:
        reasons["filters"] = f"there are at most {spec.n_channels}, one for each channel"
    return reasons


def fitted(estimator: Any, data: Dataset, *, balanced: bool) -> Any:
    """On one thread, so that every worker gets the same result."""
    if not balanced and hasattr(estimator, "get_params"):
        weighting = (
            name
            for name, value in estimator.get_params().items()
            if name.endswith("class_weight") and value == "balanced"
        )
        estimator.set_params(**dict.fromkeys(weighting))
    X, y = data.arrays()
    with threadpoolctl.threadpool_limits(1):
        return estimator.fit(X, y)


def _assemble(name: str, pipeline: Pipeline, context: AssemblyContext) -> Assembled:
    """There is no epoch to choose, so it learns from the validation data too."""
    pipeline = fitted(pipeline, context.data, balanced=context.balanced)
    return Assembled(as_model(pipeline, context.data.spec, name))


def _entry(name: str, build: Any, description: str, paper: str, **facts: Any) -> Entry:
    facts = {
        "assemble": functools.partial(_assemble, name),
        "ignores": fitted_in_one_step,
        "takes_augmentation": False,
        **facts,
    }
    return Entry(name, build, description=description, paper=paper, stages=(), **facts)


_ANY_INPUT = ("signal", "band-power")
# LiteRT and ONNX have no eigendecomposition.
_OF_COVARIANCES: dict[str, Any] = {"min_times": lambda spec: 2, "export_formats": ("savedmodel",)}
ENTRIES = (
    _entry(
        "svm",
        _svm,
        "RBF support vector machine on the flattened window; for evaluation only",
        _BASELINES_OF,
        inputs=_ANY_INPUT,
        assemble=None,
        export_formats=(),
    ),
    _entry(
        "smlr",
        _smlr,
        "Sparse (L1) multinomial logistic regression on the flattened window",
        _BASELINES_OF,
        tasks=("classification",),
        inputs=_ANY_INPUT,
    ),
    _entry(
        "riemann",
        _riemann,
        "Linear model in the tangent space of covariance matrices; for rhythms",
        "Multiclass Brain-Computer Interface Classification by Riemannian Geometry",
        **_OF_COVARIANCES,
    ),
    _entry(
        "xdawn",
        _xdawn,
        "The same on xDAWN's filters and templates; for evoked responses",
        "xDAWN algorithm to enhance evoked potentials: application to brain-computer interface",
        ignores=_xdawn_ignores,
        **_OF_COVARIANCES,
    ),
)
