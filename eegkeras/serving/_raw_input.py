"""A recipe's arithmetic as TensorFlow operations that LiteRT and ONNX have too."""

import dataclasses
import functools
import math
from typing import Any

import numpy as np
import scipy.signal
import tensorflow as tf

from eegkeras._messages import listing, warn
from eegkeras.datasets import Spec
from eegkeras.errors import RecipeError
from eegkeras.preprocessing import Recipe
from eegkeras.preprocessing._internal import (
    ALIGNED_UV,
    RIDGE,
    SignalPath,
    parsing,
    raw_channels,
    signal_path,
    spelled_as_in,
)

_NARROWEST_BLOCK = 32


def recipe_of_model(spec: Spec, recipe: Recipe) -> Recipe:
    """The recipe, with what it leaves open taken from the Spec. It must give the Spec's windows."""
    channels = spelled_as_in(spec.ch_names, recipe.channels or spec.ch_names)
    if recipe.channels not in (None, spec.ch_names) and channels != spec.ch_names:
        raise RecipeError(
            f"The recipe chooses the channels {listing(channels)}, and the model takes "
            f"{listing(spec.ch_names)}. Give the recipe of the model's training data."
        )
    rate = recipe.resample or spec.sfreq
    window = recipe.window or (spec.tmin, spec.tmin + spec.duration)
    recipe = recipe.replace(channels=spec.ch_names, window=window, resample=rate)
    path = signal_path(recipe.replace(band=None, notch=None), rate)
    if path.n_times != spec.n_times or not math.isclose(path.sfreq, spec.sfreq, rel_tol=1e-4):
        raise RecipeError(
            f"The recipe makes windows of {path.n_times} samples at {path.sfreq:g} Hz, and the "
            f"model takes {spec.n_times} at {spec.sfreq:g} Hz. Give the recipe of the model's "
            "training data."
        )
    return recipe


@dataclasses.dataclass(frozen=True, eq=False)
class RawInput:
    """The raw signal around one window, at one rate, and how it becomes that window.

    Attributes:
        channels: The model's, and then those that only the reference needs.
        references: The rows whose mean is subtracted.
        n_kept: How many of the channels are the model's.
    """

    recipe: Recipe
    sfreq: float
    path: SignalPath
    channels: tuple[str, ...]
    references: tuple[int, ...]
    n_kept: int

    @classmethod
    def of(cls, spec: Spec, recipe: Recipe, sfreq: float | None) -> "RawInput":
        rate = parsing.positive("--sfreq", sfreq) if sfreq is not None else spec.source_sfreq
        recipe = recipe_of_model(spec, recipe)
        rate = rate or recipe.resample
        assert rate
        path = signal_path(recipe, rate)
        channels, references = raw_channels(spec.ch_names, recipe)
        return cls(recipe, rate, path, channels, references, spec.n_channels)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.channels), self.path.stretch[1] - self.path.stretch[0]

    @property
    def margins(self) -> tuple[int, int]:
        """Raw samples before the window's first and after its last."""
        path = self.path
        length = (path.length - 1) * path.resampler.down // path.resampler.up + 1
        return -path.stretch[0], path.stretch[1] - length

    @property
    def steps_left_out(self) -> list[str]:
        """They are fitted to a whole recording, so no graph holds them."""
        steps = list(self.recipe.clean or ())
        if self.recipe.interpolate:
            steps.append("interpolate")
        return steps

    def warn_of_steps_left_out(self, what: str) -> None:
        if self.steps_left_out:
            warn(
                f"{what} lacks these steps of the recipe, which need a whole recording: "
                f"{listing(self.steps_left_out)}. Apply them to the signal first, or use "
                "`eegkeras predict`, which does."
            )

    def without_margins(self, raw: Any) -> Any:
        """From `(batch, *shape)` to the samples of the window and its baseline."""
        before, after = self.path.margins
        return raw[..., before : self.shape[1] - after]

    def windows(self, raw: Any) -> tuple[Any, Any]:
        """From `(batch, *shape)` to prepared windows, and which are over the threshold."""
        path = self.path
        signal = raw[:, : self.n_kept]
        if self.references:
            signal -= tf.reduce_mean(tf.gather(raw, self.references, axis=1), 1, keepdims=True)
        grid = self._filtered(signal)  # (batch, channels, samples of the window and its baseline)
        zero = -path.grid[0]
        windows = grid[..., zero : zero + path.length]
        spans = tf.reduce_max(tf.reduce_max(windows, 2) - tf.reduce_min(windows, 2), 1)
        if path.baseline:
            span = grid[..., zero + path.baseline[0] : zero + path.baseline[1]]
            windows -= tf.reduce_mean(span, 2, keepdims=True)
        if path.bin_size > 1:
            whole_bins = windows[..., : path.n_times * path.bin_size]
            bins = tf.reshape(whole_bins, (-1, self.n_kept, path.n_times, path.bin_size))
            windows = tf.reduce_mean(bins, 3)
        return windows, spans > (self.recipe.reject or np.inf)

    def _filtered(self, signal: Any) -> Any:
        path = self.path
        if not any(path.margins):
            return signal
        depth, step, width = self._block_kernel.shape
        length = path.grid[1] - path.grid[0]
        blocks = math.ceil(length / width)
        needed = (blocks + depth - 1) * step
        level = tf.reduce_mean(signal, 2, keepdims=True)  # or float32 loses the signal under it
        padding = [(0, 0), (0, 0), (0, max(0, needed - self.shape[1]))]
        padded = tf.pad(signal - level, padding)[..., :needed]
        rows = tf.reshape(padded, (-1, needed // step, step))  # (batch * channels, blocks, step)
        filtered = tf.nn.conv1d(rows, self._block_kernel, 1, "VALID")  # (..., blocks, width)
        grid = tf.reshape(filtered, (-1, self.n_kept, blocks * width))[..., :length]
        return grid + level * float(path.kernel.sum())

    @functools.cached_property
    def _block_kernel(self) -> np.ndarray:
        """Filter and resampler in one `(depth, step, width)` kernel.

        Every `step` raw samples give `width` new ones, by the same weights. So the two are a
        convolution over blocks of samples, which computes only the samples that are kept.
        """
        path = self.path
        resampler = path.resampler
        up, down = resampler.up, resampler.down
        first, stop = path.grid
        width = min(math.ceil(_NARROWEST_BLOCK / up) * up, stop - first)
        outputs = np.arange(first, first + width)
        last_source = (outputs[-1] * down + resampler.lead) // up
        sources = np.arange(path.extent[0] - resampler.reach[0], last_source + 1)
        weights = resampler.weights(sources, outputs)
        weights = scipy.signal.convolve(weights, path.kernel[::-1, None])
        step = len(weights) if width == stop - first else width * down // up
        weights = np.pad(weights, [(0, -len(weights) % step), (0, 0)])
        return weights.reshape(-1, step, width).astype(np.float32)

    def alignment(self, raw: Any) -> Any:
        """`preprocessing._alignment` in the graph, from one person's `(batch, *shape)`."""
        windows, rejected = self.windows(raw)
        usable = tf.cast(tf.boolean_mask(windows, ~rejected), tf.float64)
        centred = usable - tf.reduce_mean(usable, 2, keepdims=True)
        covariance = tf.reduce_mean(tf.matmul(centred, centred, transpose_b=True), 0)
        covariance = tf.debugging.check_numerics(covariance, "no usable window to align by")
        power, directions = tf.linalg.eigh(covariance / self.path.n_times)
        gains = ALIGNED_UV * tf.math.rsqrt(power + RIDGE * tf.reduce_mean(power))
        return tf.cast(tf.matmul(directions * gains, directions, transpose_b=True), tf.float32)
