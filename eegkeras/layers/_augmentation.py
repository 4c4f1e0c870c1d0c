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

_QUANTILES = 256


class _Augmentation(VersionedLayer):
    """Changes `(batch, channels, times)` at random in training, and does nothing otherwise."""

    def __init__(self, seed: int | None, settings: dict[str, Any], **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self._settings = {**settings, "seed": seed}
        self.seed_generator = keras.random.SeedGenerator(seed)

    def build(self, input_shape: tuple[int, ...]) -> None:
        check_signal_shape(self, input_shape)

    def call(self, inputs: Any, training: bool | None = None) -> Any:
        return self._changed(inputs) if training else inputs

    def _changed(self, inputs: Any) -> Any:
        raise NotImplementedError

    def _whole_numbers(self, inputs: Any, low: int, high: int) -> Any:
        """`(batch, 1)`, from `low` to `high`, both included."""
        return keras.random.randint(
            (ops.shape(inputs)[0], 1), low, high + 1, seed=self.seed_generator
        )

    def compute_output_shape(self, input_shape: tuple[int, ...]) -> tuple[int, ...]:
        return input_shape

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), **self._settings}


def _check_between(name: str, value: object, high: float) -> None:
    if not isinstance(value, numbers.Real) or not 0 < float(value) < high:
        raise ModelError(f"{name} must be above 0 and under {high}; got {value!r}.")


def _flattened_where(mask: Any, inputs: Any) -> Any:
    """Each channel's own mean, and not zero, which an offset would make a huge step."""
    return ops.where(mask, ops.mean(inputs, axis=2, keepdims=True), inputs)


@register
class RandomTimeShift(_Augmentation):
    """In training, roll each window by its own random number of samples, all channels alike.

    What leaves at one end comes back at the other. A network that reads rhythms then can't learn
    a window by its phase.

    Args:
        most: The largest shift either way, in samples.
        seed: Of the shifts.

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

    def _changed(self, inputs: Any) -> Any:
        if not self.most:
            return inputs
        length, shifts = inputs.shape[2], self._whole_numbers(inputs, -self.most, self.most)
        return tf.gather(inputs, (ops.arange(length) - shifts) % length, axis=2, batch_dims=1)


@register
class RandomNoise(_Augmentation):
    """In training, add white noise in proportion to each channel's spread in the window.

    Args:
        ratio: The noise's standard deviation over the channel's.
        seed: Of the noise.

    Shapes:
        `(batch, channels, times)`, unchanged.

    Examples:
        >>> RandomNoise(0.2)(keras.Input((30, 384))).shape
        (None, 30, 384)
    """

    def __init__(self, ratio: float = 0.2, *, seed: int | None = None, **kwargs: Any) -> None:
        super().__init__(seed, {"ratio": ratio}, **kwargs)
        _check_between("ratio", ratio, math.inf)
        self.ratio = ratio

    def _changed(self, inputs: Any) -> Any:
        noise = keras.random.normal(ops.shape(inputs), dtype=inputs.dtype, seed=self.seed_generator)
        return (
            inputs + self.ratio * ops.stop_gradient(ops.std(inputs, axis=2, keepdims=True)) * noise
        )


@register
class RandomChannelDropout(_Augmentation):
    """In training, make channels flat at random, as a loose electrode would.

    Args:
        rate: The chance of each channel in each window.
        seed: Of the choice.

    Shapes:
        `(batch, channels, times)`, unchanged.

    Examples:
        >>> RandomChannelDropout(0.1)(keras.Input((30, 384))).shape
        (None, 30, 384)
    """

    def __init__(self, rate: float = 0.1, *, seed: int | None = None, **kwargs: Any) -> None:
        super().__init__(seed, {"rate": rate}, **kwargs)
        _check_between("rate", rate, 1)
        self.rate = rate

    def _changed(self, inputs: Any) -> Any:
        draws = keras.random.uniform((*ops.shape(inputs)[:2], 1), seed=self.seed_generator)
        return _flattened_where(draws < self.rate, inputs)


@register
class RandomTimeMask(_Augmentation):
    """In training, make one random stretch of each window flat, in all channels.

    Args:
        share: The stretch's length, as a share of the window.
        seed: Of its place.

    Shapes:
        `(batch, channels, times)`, unchanged.

    Examples:
        >>> RandomTimeMask(0.1)(keras.Input((30, 384))).shape
        (None, 30, 384)
    """

    def __init__(self, share: float = 0.1, *, seed: int | None = None, **kwargs: Any) -> None:
        super().__init__(seed, {"share": share}, **kwargs)
        _check_between("share", share, 1)
        self.share = share

    def _changed(self, inputs: Any) -> Any:
        length = inputs.shape[2]
        masked = max(1, round(self.share * length))
        into = ops.arange(length) - self._whole_numbers(inputs, 0, length - masked)
        return _flattened_where(((into >= 0) & (into < masked))[:, None], inputs)


@register
class Mixup(_Augmentation):
    """In training, blend each window with another of its batch.

    "mixup: Beyond Empirical Risk Minimization" blends the labels too, by a weight from
    Beta(alpha, alpha). Keeping each label and drawing from Beta(alpha + 1, alpha) has the same
    expected gradient under cross-entropy and squared error, so this layer needs no labels.

    Args:
        alpha: Near 0, windows stay much as they are; at 1, the paper's weight is uniform.
        seed: Of weights and partners.

    Shapes:
        `(batch, channels, times)`, unchanged.

    Examples:
        >>> Mixup(0.4)(keras.Input((30, 384))).shape
        (None, 30, 384)
    """

    def __init__(self, alpha: float = 0.4, *, seed: int | None = None, **kwargs: Any) -> None:
        super().__init__(seed, {"alpha": alpha}, **kwargs)
        _check_between("alpha", alpha, math.inf)
        self.alpha = alpha
        levels = (np.arange(_QUANTILES) + 0.5) / _QUANTILES
        self._own_shares = scipy.stats.beta.ppf(levels, alpha + 1, alpha).astype("float32")

    def _changed(self, inputs: Any) -> Any:
        own = ops.take(self._own_shares, self._whole_numbers(inputs, 0, _QUANTILES - 1))
        own = ops.cast(own[:, None], inputs.dtype)
        partners = ops.argsort(self._whole_numbers(inputs, 0, 2**30)[:, 0])
        return own * inputs + (1 - own) * tf.gather(inputs, partners)
