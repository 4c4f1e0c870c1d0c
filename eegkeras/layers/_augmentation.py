"""Augmentation that suits EEG. No layer mirrors the scalp: left and right often are the label."""

import math
import numbers
from typing import Any

import keras
import numpy as np
import scipy.stats
import tensorflow as tf
from keras import ops

from eegkeras._messages import check_count
from eegkeras.errors import ModelError
from eegkeras.layers._base import VersionedLayer, check_signal_shape, register

# Mixup draws its weights from a table of this many quantiles of their Beta distribution.
_BETA_QUANTILES = 256


class _Augmentation(VersionedLayer):
    """Changes `(batch, channels, times)` at random in training, and does nothing otherwise.

    A subclass implements `_augment`, and passes its own arguments as `settings`, which go into
    the config.
    """

    def __init__(self, seed: int | None, settings: dict[str, Any], **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self._settings = {**settings, "seed": seed}
        self.seed_generator = keras.random.SeedGenerator(seed)

    def build(self, input_shape: tuple[int, ...]) -> None:
        check_signal_shape(self, input_shape)

    def call(self, inputs: Any, training: bool | None = None) -> Any:
        return self._augment(inputs) if training else inputs

    def _augment(self, inputs: Any) -> Any:
        raise NotImplementedError

    def _random_integers(self, inputs: Any, low: int, high: int) -> Any:
        """One integer for each window, `(batch, 1)`, from `low` to `high`, both included."""
        batch = ops.shape(inputs)[0]
        return keras.random.randint((batch, 1), low, high + 1, seed=self.seed_generator)

    def compute_output_shape(self, input_shape: tuple[int, ...]) -> tuple[int, ...]:
        return input_shape

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), **self._settings}


def _check_positive(name: str, value: object, *, under: float = math.inf) -> None:
    if not isinstance(value, numbers.Real) or not 0 < float(value) < under:
        raise ModelError(f"{name} must be above 0 and under {under}; got {value!r}.")


def _flattened_where(mask: Any, inputs: Any) -> Any:
    """Replace masked samples by their channel's mean. Under an offset, zero would be a jump."""
    return ops.where(mask, ops.mean(inputs, axis=2, keepdims=True), inputs)


@register
class RandomTimeShift(_Augmentation):
    """In training, roll each window by its own random number of samples, all channels alike.

    What leaves at one end comes back at the other. A network that reads rhythms then can't learn
    a window by its phase.

    Args:
        most: The largest shift either way, in samples.
        seed: Seeds the random shifts.
        **kwargs: Arguments of `keras.layers.Layer`, such as `name` and `dtype`.

    Raises:
        ModelError: `most` is not a whole number of 0 or more, or the input has another shape.

    Shapes:
        `(batch, channels, times)`, unchanged.

    Examples:
        >>> RandomTimeShift(64)(keras.Input((30, 384))).shape
        (None, 30, 384)
    """

    def __init__(self, most: int, *, seed: int | None = None, **kwargs: Any) -> None:
        super().__init__(seed, {"most": most}, **kwargs)
        check_count("The largest shift", most, ModelError, least=0)
        self.most = most

    def _augment(self, inputs: Any) -> Any:
        if not self.most:
            return inputs
        n_times = inputs.shape[2]
        shifts = self._random_integers(inputs, -self.most, self.most)
        sources = (ops.arange(n_times) - shifts) % n_times  # (batch, times)
        return tf.gather(inputs, sources, axis=2, batch_dims=1)


@register
class RandomNoise(_Augmentation):
    """In training, add white noise in proportion to each channel's standard deviation.

    Args:
        ratio: The standard deviation of the noise, divided by that of the channel in that window.
        seed: Seeds the noise.
        **kwargs: Arguments of `keras.layers.Layer`, such as `name` and `dtype`.

    Raises:
        ModelError: `ratio` is not above 0, or the input has another shape.

    Shapes:
        `(batch, channels, times)`, unchanged.

    Examples:
        >>> RandomNoise(0.2)(keras.Input((30, 384))).shape
        (None, 30, 384)
    """

    def __init__(self, ratio: float = 0.2, *, seed: int | None = None, **kwargs: Any) -> None:
        super().__init__(seed, {"ratio": ratio}, **kwargs)
        _check_positive("ratio", ratio)
        self.ratio = ratio

    def _augment(self, inputs: Any) -> Any:
        noise = keras.random.normal(ops.shape(inputs), dtype=inputs.dtype, seed=self.seed_generator)
        spread = ops.stop_gradient(ops.std(inputs, axis=2, keepdims=True))  # (batch, channels, 1)
        return inputs + self.ratio * spread * noise


@register
class RandomChannelDropout(_Augmentation):
    """In training, make channels flat at random, as a loose electrode would.

    Args:
        rate: The probability that a channel is flat, drawn anew for each window.
        seed: Seeds the choice of channels.
        **kwargs: Arguments of `keras.layers.Layer`, such as `name` and `dtype`.

    Raises:
        ModelError: `rate` is not between 0 and 1, or the input has another shape.

    Shapes:
        `(batch, channels, times)`, unchanged.

    Examples:
        >>> RandomChannelDropout(0.1)(keras.Input((30, 384))).shape
        (None, 30, 384)
    """

    def __init__(self, rate: float = 0.1, *, seed: int | None = None, **kwargs: Any) -> None:
        super().__init__(seed, {"rate": rate}, **kwargs)
        _check_positive("rate", rate, under=1)
        self.rate = rate

    def _augment(self, inputs: Any) -> Any:
        batch, channels, _ = ops.shape(inputs)
        draws = keras.random.uniform((batch, channels, 1), seed=self.seed_generator)
        return _flattened_where(draws < self.rate, inputs)


@register
class RandomTimeMask(_Augmentation):
    """In training, make one random stretch of each window flat, in all channels.

    Args:
        share: The stretch's length, as a share of the window.
        seed: Seeds the position of the stretch.
        **kwargs: Arguments of `keras.layers.Layer`, such as `name` and `dtype`.

    Raises:
        ModelError: `share` is not between 0 and 1, or the input has another shape.

    Shapes:
        `(batch, channels, times)`, unchanged.

    Examples:
        >>> RandomTimeMask(0.1)(keras.Input((30, 384))).shape
        (None, 30, 384)
    """

    def __init__(self, share: float = 0.1, *, seed: int | None = None, **kwargs: Any) -> None:
        super().__init__(seed, {"share": share}, **kwargs)
        _check_positive("share", share, under=1)
        self.share = share

    def _augment(self, inputs: Any) -> Any:
        n_times = inputs.shape[2]
        n_masked = max(1, round(self.share * n_times))
        times = ops.arange(n_times)
        starts = self._random_integers(inputs, 0, n_times - n_masked)
        since_start = times - starts  # (batch, times)
        masked = (since_start >= 0) & (since_start < n_masked)
        return _flattened_where(masked[:, None], inputs)


@register
class Mixup(_Augmentation):
    """In training, mix each window with another of its batch.

    Zhang et al. (2018), "mixup: Beyond Empirical Risk Minimization", mix the labels too, by a
    weight from Beta(alpha, alpha). Keeping each label and drawing from Beta(alpha + 1, alpha) has
    the same expected gradient under cross-entropy and squared error, so this layer needs no labels.

    Args:
        alpha: The strength of the mixing. Near 0, windows stay much as they are; at 1, the weight
            of Zhang et al. (2018) is uniform.
        seed: Seeds the weights and the choice of partners.
        **kwargs: Arguments of `keras.layers.Layer`, such as `name` and `dtype`.

    Raises:
        ModelError: `alpha` is not above 0, or the input has another shape.

    Shapes:
        `(batch, channels, times)`, unchanged.

    Examples:
        >>> Mixup(0.4)(keras.Input((30, 384))).shape
        (None, 30, 384)
    """

    def __init__(self, alpha: float = 0.4, *, seed: int | None = None, **kwargs: Any) -> None:
        super().__init__(seed, {"alpha": alpha}, **kwargs)
        _check_positive("alpha", alpha)
        self.alpha = alpha
        levels = (np.arange(_BETA_QUANTILES) + 0.5) / _BETA_QUANTILES
        self._own_shares = scipy.stats.beta.ppf(levels, alpha + 1, alpha).astype("float32")

    def _augment(self, inputs: Any) -> Any:
        quantiles = self._random_integers(inputs, 0, _BETA_QUANTILES - 1)
        own_share = ops.take(self._own_shares, quantiles)
        own_share = ops.cast(own_share[:, None], inputs.dtype)  # (batch, 1, 1)
        # Sorting by random keys shuffles the batch.
        sort_keys = self._random_integers(inputs, 0, 2**30)
        partners = ops.argsort(sort_keys[:, 0])
        return own_share * inputs + (1 - own_share) * tf.gather(inputs, partners)
