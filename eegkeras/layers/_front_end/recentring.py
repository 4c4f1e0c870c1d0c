"""Features as z-scores: among all training examples, or among one person's own windows."""

import contextlib
import contextvars
from collections.abc import Iterator
from typing import Any

import keras
import numpy as np
from keras import ops

from eegkeras.layers._base import FrontEnd, register

# A person's statistics start from those of the training data, which count as some windows.
_WINDOWS_OF_THE_USUAL_SCALE = 8
_SHARES_BETWEEN_PEOPLE = (0.05, 0.5)  # the range taken for the share of a feature's variance
_LEAST_SCALE = 1e-4  # the features are logarithms, or of unit size

_statistics_in_force: contextvars.ContextVar[Any] = contextvars.ContextVar(
    "statistics_in_force", default=None
)


@register
class Recentre(FrontEnd):
    """Turn features into z-scores, and clip them, so that no artefact outweighs the rest.

    Statistics are `(2, features)`: the means and the standard deviations. The weight `statistics`
    has those that the layer applies, which are a person's in a calibrated model. The weight `usual`
    has those of the training data, and a third row: how many of a person's windows its mean counts
    as. The weight `limit` is the largest z-score of each feature.

    Args:
        personal: Whether the model learned from features that were recentred for each person.

    Shapes:
        `(batch, features)`, unchanged.
    """

    def __init__(self, personal: bool = False, **kwargs: Any) -> None:
        kwargs.setdefault("dtype", "float32")
        super().__init__(**kwargs)
        self.personal = personal

    def build(self, input_shape: tuple[int, ...]) -> None:
        def weight(name: str, *shape: int) -> Any:
            return self.add_weight(name=name, shape=shape, initializer="ones", trainable=False)

        self.usual = weight("usual", 3, input_shape[1])
        self.statistics = weight("statistics", 2, input_shape[1])
        self.limit = weight("limit", input_shape[1])

    def adapt(self, data: np.ndarray) -> None:
        """Apply the statistics of one person's features from now on."""
        statistics = personal_statistics(
            np.asarray(self.usual), len(data), data.mean(0), data.var(0)
        )
        self.statistics.assign(np.stack(statistics))

    def call(self, inputs: Any) -> Any:
        given = _statistics_in_force.get() if self.personal else None
        statistics = ops.convert_to_tensor(self.statistics if given is None else given)
        z_scores = (inputs - statistics[..., 0, :]) / statistics[..., 1, :]
        return ops.minimum(ops.maximum(z_scores, -self.limit), self.limit)

    def compute_output_shape(self, input_shape: tuple[int, ...]) -> tuple[int, ...]:
        return input_shape

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "personal": self.personal}


def usual_statistics(features: np.ndarray, owners: np.ndarray | None) -> np.ndarray:
    """`Recentre.usual` for the training data's `(examples, features)`, and whose each row is."""
    mean = features.mean(axis=0, dtype=float)
    centred = features - mean.astype(features.dtype)
    scale = np.maximum(centred.std(axis=0), _LEAST_SCALE)
    # Empirical Bayes: the less people differ in these features, the more the usual mean counts.
    between = 0.5
    if owners is not None and len(names := np.unique(owners)) > 1:
        means = np.stack([centred[owners == name].mean(axis=0) for name in names]) / scale
        between = np.mean(means.var(axis=0, ddof=1)) - len(names) / len(owners)
    between = float(np.clip(between, *_SHARES_BETWEEN_PEOPLE))
    return np.stack([mean, scale, np.full(len(mean), 1 / between - 1)]).astype(np.float32)


def personal_statistics(usual: Any, count: Any, mean: Any, variance: Any) -> tuple[Any, Any]:
    """The means and scales for a person, from the moments of `count` windows: arrays or tensors."""
    centre = usual[0] + count / (count + usual[2]) * (mean - usual[0])
    own = count / (count + _WINDOWS_OF_THE_USUAL_SCALE)
    return centre, (own * variance + (1 - own) * usual[1] ** 2) ** 0.5


def recentring_of(model: keras.Model) -> Recentre | None:
    """The layer that recentres the model's features for each person, if it has one."""
    found = (layer for layer in model.layers if isinstance(layer, Recentre) and layer.personal)
    return next(found, None)


@contextlib.contextmanager
def recentred_by(statistics: Any) -> Iterator[None]:
    """Models that are called or traced in this block apply these statistics, unless None.

    They are `(2, features)`, or `(batch, 2, features)` for a batch of several people.
    """
    token = _statistics_in_force.set(statistics)
    try:
        yield
    finally:
        _statistics_in_force.reset(token)
