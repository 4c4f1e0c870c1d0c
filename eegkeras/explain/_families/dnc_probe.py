"""Running a model's DNCs a step at a time, to see the states that an RNN layer keeps to itself."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import keras
import numpy as np

from eegkeras._messages import check_count
from eegkeras.datasets._internal import checked_trials
from eegkeras.errors import DataError, ModelError
from eegkeras.layers import ConvGRUCell, DNCCell, Topomap
from eegkeras.models._internal import BATCH_SIZE, calls_in
from eegkeras.serving import Decoder

_NOISE_MICROVOLTS = 10


@dataclasses.dataclass(frozen=True)
class MemoryWeights:
    """Where a differentiable neural computer (DNC) wrote and read, from `memory_weights`.

    Attributes:
        write: The write head's weight on each memory slot, `(steps, slots)`.
        read: Each read head's weight on each memory slot, `(steps, heads, slots)`.
    """

    write: np.ndarray
    read: np.ndarray


class Probe:
    """The DNCs of a decoder's model, in order, and its scalp images if it has any."""

    def __init__(self, decoder: Decoder) -> None:
        self.spec = decoder.spec
        self.name = decoder._name
        self._model = decoder.model
        calls = calls_in(decoder.model)
        self._dncs = [call for call in calls if _runs_dnc(call.layer)]
        self._imaging = next((call for call in calls if isinstance(call.layer, Topomap)), None)
        self.layers = [call.layer for call in self._dncs]

    @property
    def topomap(self) -> Topomap | None:
        """The layer that makes the scalp images, if the first DNC's maps have the same pixels."""
        if self._imaging is None or not self.layers:
            return None
        topomap = self._imaging.layer
        controller = self.layers[0].cell.controller
        image_size = (topomap.size, topomap.size)
        if isinstance(controller, ConvGRUCell) and controller.map_size == image_size:
            return topomap
        return None

    def require_dnc(self) -> None:
        if not self.layers:
            raise ModelError(
                f"There is nothing to explain in {self.name}: the explanations are of a DNC's "
                "feature maps and memory, and it has no DNC. The model stacked-dnc has."
            )

    def states(
        self, index: int, windows: np.ndarray | None, *, draws: int, seed: int
    ) -> Iterator[list[list[Any]]]:
        """For each batch of the windows, or else of noise, one DNC's states after each step."""
        start = self._model.inputs[0]
        if windows is not None:
            inputs = self._checked(windows)
        else:
            inputs = self._noise(draws, seed)
            if self._imaging is not None:  # the noise takes the place of the scalp images
                start = self._imaging.outputs[0]
        dnc_input = self._dncs[index].inputs[0]
        up_to_dnc = keras.layers.Identity() if start is dnc_input else keras.Model(start, dnc_input)
        for first in range(0, len(inputs), BATCH_SIZE):
            sequences = up_to_dnc(inputs[first : first + BATCH_SIZE])  # (batch, steps, ...)
            yield _states_after_each_step(self.layers[index], sequences)

    def _checked(self, windows: np.ndarray) -> np.ndarray:
        checked = checked_trials(windows, self.spec.n_channels)
        if checked.shape[1:] != self.spec.shape:
            raise DataError(
                f"The model takes windows of {self.spec.shape}; got {checked.shape[1:]}. Cut "
                "them with recipe=decoder.recipe."
            )
        return checked

    def _noise(self, draws: int, seed: int) -> np.ndarray:
        """For each draw, one white-noise image over the scalp, repeated at every frame.

        Real images are scaled to about the same size. A model without images gets a noisy signal.
        """
        check_count("draws", draws, DataError)
        check_count("--seed", seed, DataError, least=0)
        if self._imaging is None:
            return _NOISE_MICROVOLTS * _antithetic_noise(draws, self.spec.shape, seed)
        shape = self._imaging.outputs[0].shape[1:]  # ([frames,] height, width, bands)
        frame_axes = shape[:-3]
        image_shape = shape[-3:]
        one_frame = (1,) * len(frame_axes)
        images = _antithetic_noise(draws, (*one_frame, *image_shape), seed)
        images *= self._imaging.layer.inside[:, :, None]
        return np.broadcast_to(images, (draws, *shape)).copy()


def _runs_dnc(layer: keras.layers.Layer) -> bool:
    return isinstance(getattr(layer, "cell", None), DNCCell)


def _antithetic_noise(draws: int, shape: tuple[int, ...], seed: int) -> np.ndarray:
    """White noise in which each draw is followed by its negative, so that their mean is zero."""
    noise = np.random.default_rng(seed).standard_normal((draws, *shape), np.float32)
    noise[1::2] = -noise[: draws - 1 : 2]
    return noise


def _states_after_each_step(layer: keras.layers.RNN, sequences: Any) -> list[list[Any]]:
    steps = keras.ops.unstack(sequences, axis=1)
    if layer.go_backwards:
        steps = steps[::-1]
    states = layer.get_initial_state(len(sequences))
    history = []
    for step in steps:
        _, states = layer.cell(step, states)
        history.append(states)
    return history


def feature_maps(
    decoder: Decoder, windows: np.ndarray | None = None, *, draws: int = 1, seed: int = 0
) -> np.ndarray:
    """Compute the first DNC's feature maps after the last frame.

    Args:
        decoder: Its model must have a DNC on scalp images, such as `stacked-dnc`.
        windows: The input, `(windows, channels, times)` in microvolts. By default it is the probe
            of Ming et al. (2018): one white-noise image, shown at every frame.
        draws: How many noise images. Every second one is the negative of the one before.
        seed: Seeds the noise.

    Returns:
        An array of shape `(windows or draws, height, width, maps)`.

    Raises:
        ModelError: The model has no DNC, or its first DNC has no maps of the scalp.
        DataError: The windows don't have the model's shape, `draws` is under 1, or `seed` is
            negative.
    """
    probe = Probe(decoder)
    probe.require_dnc()
    if probe.topomap is None:
        raise ModelError(
            f"The first DNC of {probe.name} has no maps of the scalp: that takes a ConvGRUCell on "
            "a Topomap's images. `plot_memory` shows its memory."
        )
    flat_maps = []
    for history in probe.states(0, windows, draws=draws, seed=seed):
        final_states = history[-1]
        flat_maps.append(final_states[0])  # the controller's state comes first
    map_shape = probe.layers[0].cell.controller.output_map_shape
    return np.concatenate(flat_maps).reshape(-1, *map_shape)


def memory_weights(
    decoder: Decoder, window: np.ndarray | None = None, *, seed: int = 0
) -> list[MemoryWeights]:
    """Compute each DNC's write and read weights at each step of one window.

    Args:
        decoder: Its model must have a `DNCCell`.
        window: The input, `(channels, times)` in microvolts; by default white noise, as in
            `feature_maps`.
        seed: Seeds the noise.

    Returns:
        The weights of each DNC, in the model's order.

    Raises:
        ModelError: The model has no DNC.
        DataError: The window doesn't have the model's shape, or `seed` is negative.
    """
    probe = Probe(decoder)
    probe.require_dnc()
    windows = None if window is None else np.asarray(window)[None]
    weights = []
    for index, layer in enumerate(probe.layers):
        (history,) = probe.states(index, windows, draws=1, seed=seed)
        memories = [layer.cell.memory_state(states) for states in history]
        # Each step has a batch of one window, so joining the batches gives an axis of steps.
        write = np.concatenate([memory.write_weights for memory in memories])
        read = np.concatenate([memory.read_weights for memory in memories])
        weights.append(MemoryWeights(write=write, read=read))
    return weights
