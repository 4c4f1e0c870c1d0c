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
    ANY_INPUT,
    Assembled,
    AssemblyContext,
    Entry,
    Reasons,
    fitted_in_one_step,
)

# Williams (2017) compares networks with `svm` and `smlr`.
_WILLIAMS_2017 = "Deep Learning and Transfer Learning in the Classification of EEG Signals"


def _check_strength(C: object) -> None:
    if not isinstance(C, numbers.Real) or not 0 < float(C) < math.inf:
        raise ModelError(f"C must be a number above 0; got {C!r}.")


def _on_flat_windows(estimator: Any) -> Pipeline:
    return make_pipeline(steps.Flatten(), StandardScaler(), estimator)


def _svm(spec: Spec, *, C: float = 1.0) -> Pipeline:
    """A support vector machine with an RBF kernel. A smaller `C` regularises more."""
    _check_strength(C)
    # One matrix product for the whole kernel is many times faster than libsvm's own loop.
    kernel = functools.partial(rbf_kernel, gamma=1 / (spec.n_channels * spec.n_times))
    if spec.regression:
        machine = TransformedTargetRegressor(SVR(C=C, kernel=kernel), transformer=StandardScaler())
    else:
        machine = SVC(C=C, kernel=kernel, class_weight="balanced")
    return _on_flat_windows(machine)


def _logistic(C: float, **options: Any) -> LogisticRegression:
    # From scikit-learn 1.10 on, the strength is `alpha`.
    strength = {"alpha": 1 / C} if hasattr(LogisticRegression(), "alpha") else {"C": C}
    return LogisticRegression(**strength, class_weight="balanced", max_iter=1000, **options)


def _smlr(spec: Spec, *, C: float = 0.1) -> Pipeline:
    """Sparse multinomial logistic regression. A smaller `C` sets more weights to 0."""
    _check_strength(C)
    return _on_flat_windows(_logistic(C, l1_ratio=1, solver="saga", tol=3e-3, random_state=0))


def _in_tangent_space(covariances: Any, spec: Spec, C: float) -> Pipeline:
    _check_strength(C)
    regression = Ridge(1 / C) if spec.regression else _logistic(C)
    return make_pipeline(covariances, steps.tangent_space(), regression)


def _riemann(spec: Spec, *, C: float = 1.0) -> Pipeline:
    """A linear model on each window's covariance in the tangent space.

    From Barachant et al. (2012), "Multiclass Brain-Computer Interface Classification by Riemannian
    Geometry". A smaller `C` regularises more.
    """
    return _in_tangent_space(steps.Covariances(), spec, C)


def _xdawn(spec: Spec, *, filters: int = 4, C: float = 1.0) -> Pipeline:
    """A linear model on xDAWN covariances in the tangent space, with `filters` for each class.

    The filters are from Rivet et al. (2009), "xDAWN algorithm to enhance evoked potentials:
    application to brain-computer interface". A smaller `C` regularises more.
    """
    check_count("filters", filters, ModelError)
    return _in_tangent_space(steps.XdawnCovariances(filters), spec, C)


def _xdawn_ignores(spec: Spec, options: Mapping[str, Any]) -> Reasons:
    reasons = fitted_in_one_step(spec, options)
    filters = options.get("filters")
    if isinstance(filters, int) and filters > spec.n_channels:
        reasons["filters"] = f"there are at most {spec.n_channels}, one for each channel"
    return reasons


def fitted(estimator: Any, data: Dataset, *, balanced: bool) -> Any:
    """Fit a scikit-learn estimator and return it. Unless `balanced`, classes get no weights."""
    if not balanced and hasattr(estimator, "get_params"):
        _remove_class_weights(estimator)
    X, y = data.arrays()
    with threadpoolctl.threadpool_limits(1):  # so that every worker gets the same result
        return estimator.fit(X, y)


def _remove_class_weights(estimator: Any) -> None:
    unweighted = {
        name: None
        for name, value in estimator.get_params().items()
        if name.endswith("class_weight") and value == "balanced"
    }
    estimator.set_params(**unweighted)


def _assemble(name: str, pipeline: Pipeline, context: AssemblyContext) -> Assembled:
    """Fit the pipeline, on the validation data too since there is no epoch to choose."""
    pipeline = fitted(pipeline, context.data, balanced=context.balanced)
    return Assembled(as_model(pipeline, context.data.spec, name))


_SHARED: dict[str, Any] = {"stages": (), "takes_augmentation": False}
_OF_COVARIANCES: dict[str, Any] = {
    **_SHARED,
    "min_times": lambda spec: 2,
    "export_formats": ("savedmodel",),  # LiteRT and ONNX have no eigendecomposition
}
ENTRIES = (
    Entry(
        "svm",
        _svm,
        description="RBF support vector machine on the flattened window; for evaluation only",
        paper=_WILLIAMS_2017,
        inputs=ANY_INPUT,
        ignores=fitted_in_one_step,
        export_formats=(),
        **_SHARED,
    ),
    Entry(
        "smlr",
        _smlr,
        description="Sparse (L1) multinomial logistic regression on the flattened window",
        paper=_WILLIAMS_2017,
        tasks=("classification",),
        inputs=ANY_INPUT,
        assemble=functools.partial(_assemble, "smlr"),
        ignores=fitted_in_one_step,
        **_SHARED,
    ),
    Entry(
        "riemann",
        _riemann,
        description="Linear model in the tangent space of covariance matrices; for rhythms",
        paper="Multiclass Brain-Computer Interface Classification by Riemannian Geometry",
        assemble=functools.partial(_assemble, "riemann"),
        ignores=fitted_in_one_step,
        **_OF_COVARIANCES,
    ),
    Entry(
        "xdawn",
        _xdawn,
        description="Linear model on xDAWN covariances in the tangent space; for evoked responses",
        paper="xDAWN algorithm to enhance evoked potentials: application to brain-computer "
        "interface",
        assemble=functools.partial(_assemble, "xdawn"),
        ignores=_xdawn_ignores,
        **_OF_COVARIANCES,
    ),
)
