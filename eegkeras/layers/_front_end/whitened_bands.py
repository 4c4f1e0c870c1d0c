"""Band power after spatial whitening, and the coupling between electrodes."""

from typing import Any

import numpy as np
from keras import ops

from eegkeras._messages import check_count
from eegkeras.errors import ModelError
from eegkeras.layers._base import VersionedLayer, register
from eegkeras.layers._front_end.band_power import BandPower, Bands

# Whitening adds this share of the mean variance to every direction, so that it doesn't blow up
# those that hold only noise.
_SHRINKAGE = 0.1
_POWER_FLOOR = 1e-4  # whitened power is about 1
_LEAST_SCALE = 0.01  # of a logarithm or a correlation; a dead channel's don't vary at all
_LARGEST_Z_SCORE = 3.0
# Adam moves every weight at about one pace, so a sum of many is scaled down to grow no faster.
_COUPLING_GAIN = 5.5


@register
class WhitenedBandPower(BandPower):
    """Each frame's log band power as z-scores, after the channels are whitened in each band.

    Neighbouring electrodes record mostly the same sources, and the strongest of those differ most
    between people. Symmetric (ZCA) whitening takes out what an electrode shares with the others,
    and leaves it in its place on the scalp. The z-scores are clipped at ±3, against artefacts.
    `adapt` takes the whitening and the z-scores' statistics from training data.

    Args:
        sfreq: The sampling rate in Hz.
        frame_seconds: The length of a frame.
        bands: `(low, high)` in Hz by name.
        partners: After the bands' powers, also give each channel's correlation in each band with
            this many channels, which are evenly spaced in the list of channels.

    Shapes:
        `(batch, channels, times)` to `(batch, frames, channels, bands * (1 + partners))`.
    """

    def __init__(
        self,
        sfreq: float,
        frame_seconds: float,
        *,
        bands: Bands | None = None,
        partners: int = 0,
        **kwargs: Any,
    ) -> None:
        super().__init__(sfreq, frame_seconds, bands=bands, **kwargs)
        check_count("partners", partners, ModelError, least=0)
        self.partners = partners
        # For each band, the cosines and sines whose squared coefficients sum to its power.
        self._bases = [
            self._basis[:, weights > 0] * np.sqrt(weights[weights > 0])
            for weights in self._averaging.T
        ]

    def build(self, input_shape: tuple[int, ...]) -> None:
        super().build(input_shape)
        _, _, channels, maps = self.compute_output_shape(input_shape)

        def weight(name: str, initializer: str, *shape: int) -> Any:
            return self.add_weight(name=name, shape=shape, initializer=initializer, trainable=False)

        self.whitening = weight("whitening", "zeros", len(self.bands), channels, channels)
        self.whitening.assign(np.broadcast_to(np.eye(channels), self.whitening.shape))
        self.centre = weight("centre", "zeros", channels, maps)
        self.scale = weight("scale", "ones", channels, maps)
        chosen = np.linspace(0, channels - 1, self.partners).round().astype(int)
        self._to_partners = np.eye(channels, dtype="float32")[:, chosen]  # (channels, partners)

    def adapt(self, data: np.ndarray) -> None:
        """Take the whitening and the statistics from a batch of training examples."""
        if not self.built:
            self.build(data.shape)
        frames = self._frames(ops.convert_to_tensor(data, "float32"))
        coefficients = (self._coefficients(frames, basis, data.shape) for basis in self._bases)
        self.whitening.assign(np.stack([_whitening_of(np.asarray(each)) for each in coefficients]))
        features = np.asarray(self._features(frames, data.shape))
        self.centre.assign(features.mean(axis=0))
        self.scale.assign(np.maximum(features.std(axis=0), _LEAST_SCALE))

    def call(self, inputs: Any) -> Any:
        features = self._features(self._frames(inputs), inputs.shape)
        z_scores = (features - self.centre) / self.scale
        clipped = ops.minimum(ops.maximum(z_scores, -_LARGEST_Z_SCORE), _LARGEST_Z_SCORE)
        return ops.reshape(clipped, (-1, *self.compute_output_shape(inputs.shape)[1:]))

    def _coefficients(self, frames: Any, basis: np.ndarray, input_shape: tuple[int, ...]) -> Any:
        """One band's Fourier coefficients, as `(batch * frames, coefficients, channels)`."""
        _, n_frames, channels, _ = self.compute_output_shape(input_shape)
        count = basis.shape[1]
        x = ops.reshape(ops.matmul(frames, basis), (-1, channels, n_frames * count))
        return ops.reshape(ops.transpose(x, (0, 2, 1)), (-1, count, channels))

    def _features(self, frames: Any, input_shape: tuple[int, ...]) -> Any:
        """Log powers and correlations, as `(batch * frames, channels, maps)`."""
        log_powers = []
        correlations = []
        for band, basis in enumerate(self._bases):
            x = ops.matmul(self._coefficients(frames, basis, input_shape), self.whitening[band])
            power = ops.sum(ops.square(x), axis=1, keepdims=True) + _POWER_FLOOR
            log_powers.append(ops.transpose(ops.log(power), (0, 2, 1)))
            if self.partners:
                x = x * ops.rsqrt(power)
                with_partners = ops.einsum("nkc,nkp->ncp", x, ops.matmul(x, self._to_partners))
                correlations.append(with_partners * (1 - self._to_partners))  # not with itself
        return ops.concatenate([*log_powers, *correlations], axis=2)

    def compute_output_shape(self, input_shape: tuple[int, ...]) -> tuple[int, ...]:
        batch, frames, channels, bands = super().compute_output_shape(input_shape)
        return batch, frames, channels, bands * (1 + self.partners)

    def get_config(self) -> dict[str, Any]:
        config = super().get_config()
        del config["taper"], config["log"]
        return {**config, "partners": self.partners}


def _whitening_of(coefficients: np.ndarray) -> np.ndarray:
    """The inverse root of the mean covariance of `(frames, coefficients, channels)`."""
    channels = coefficients.shape[2]
    powers = np.square(coefficients, dtype=float).sum(axis=(1, 2))
    if not powers.any():
        return np.eye(channels)
    # Each frame counts equally, however strong it is.
    powers, coefficients = powers[powers > 0], coefficients[powers > 0]
    rows = (coefficients / np.sqrt(powers)[:, None, None]).reshape(-1, channels)
    variances, directions = np.linalg.eigh(rows.T @ rows * np.median(powers) / len(powers))
    return (directions / np.sqrt(variances + _SHRINKAGE * variances.mean())) @ directions.T


@register
class CouplingMaps(VersionedLayer):
    """Keep each electrode's band powers, and learn a few weighted sums of its correlations.

    Every electrode has weights of its own, so a map can stand for any pattern of coupling.

    Args:
        n_bands: How many of the input's first maps are band powers.
        maps: How many sums to learn.

    Shapes:
        `(..., channels, n_bands + correlations)` to `(..., channels, n_bands + maps)`.
    """

    def __init__(self, n_bands: int, maps: int, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        check_count("coupling_maps", maps, ModelError)
        self.n_bands = n_bands
        self.maps = maps

    def build(self, input_shape: tuple[int, ...]) -> None:
        channels, inputs = input_shape[-2:]
        shape = (channels, inputs - self.n_bands, self.maps)
        # From zero, the maps hold only what the labels teach, and no random mixture of the noise.
        self.kernel = self.add_weight(name="kernel", shape=shape, initializer="zeros")

    def call(self, inputs: Any) -> Any:
        x = ops.reshape(inputs, (-1, *inputs.shape[-2:]))  # frames join the batch
        by_channel = ops.transpose(x[:, :, self.n_bands :], (1, 0, 2))
        sums = ops.transpose(ops.matmul(by_channel, self.kernel), (1, 0, 2))
        sums = sums * (_COUPLING_GAIN / by_channel.shape[2] ** 0.5)
        joined = ops.concatenate([x[:, :, : self.n_bands], sums], axis=2)
        return ops.reshape(joined, (-1, *self.compute_output_shape(inputs.shape)[1:]))

    def compute_output_shape(self, input_shape: tuple[int, ...]) -> tuple[int, ...]:
        return *input_shape[:-1], self.n_bands + self.maps

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "n_bands": self.n_bands, "maps": self.maps}
