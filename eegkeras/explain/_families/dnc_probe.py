"""Running a model's DNCs a step at a time, to see the states that an RNN layer keeps to itself."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import keras
import numpy as np

from eegkeras._messages import check_count
from eegkeras.datasets._arrays import checked_trials
from eegkeras.errors import DataError, ModelError
from eegkeras.layers import ConvGRUCell, DNCCell, Topomap
from eegkeras.models._core.graph import calls_in
from eegkeras.models._core.parts import BATCH_SIZE
from eegkeras.serving import Decoder

_NOISE_MICROVOLTS = 10


@dataclasses.dataclass(frozen=True)
class MemoryWeights:
    """Where a DNC wrote and read: `write` is `(steps, slots)`, `read` `(steps, heads, slots)`."""

    write: np.ndarray
    read: np.ndarray


class Probe:
    """The DNCs of a decoder's model, in order, and its scalp images if it has any."""

    def __init__(self, decoder: Decoder) -> None:
        self.spec, self.name = decoder.spec, decoder._name
        self._model = decoder.model
        calls = calls_in(decoder.model)
        self._dncs = [c for c in calls if isinstance(getattr(c.layer, "cell", None), DNCCell)]
        self._imaging = next((c for c in calls if isinstance(c.layer, Topomap)), None)
        self.layers = [call.layer for call in self._dncs]

    @property
    def topomap(self) -> Topomap | None:
        """The layer whose images the first DNC's maps lie over, if they do."""
        if self._imaging is None or not self.layers:
            return None
        topomap, controller = self._imaging.layer, self.layers[0].cell.controller
        on_scalp = (
            isinstance(controller, ConvGRUCell) and controller.map_size == (topomap.size,) * 2
        )
        return topomap if on_scalp else None

    def check(self) -> None:
        if not self.layers:
            raise ModelError(
                f"There is nothing to explain in {self.name}: the explanations are of a DNC's "
                "feature maps and memory, and it has no DNC. The model stacked-dnc has."
            )

    def noise(self, draws: int, seed: int) -> np.ndarray:
        """Each draw is one white-noise image over the scalp, shown at every step.

        Real images are scaled to about the same size. Without images, it is a noisy signal.
        """
        check_count("draws", draws, DataError)
        check_count("--seed", seed, DataError, least=0)

        def in_pairs(*shape: int) -> np.ndarray:
            # Each draw is followed by its negative, so that their mean has none of the noise.
            noise = np.random.default_rng(seed).standard_normal((draws, *shape), np.float32)
            noise[1::2] = -noise[: draws - 1 : 2]
            return noise

        if self._imaging is None:
            return _NOISE_MICROVOLTS * in_pairs(*self.spec.shape)
        shape = self._imaging.outputs[0].shape
        images = in_pairs(*[1] * (len(shape) - 4), *shape[-3:])
        images *= self._imaging.layer.inside[:, :, None]
        return np.broadcast_to(images, (draws, *shape[1:])).copy()

    def states(
        self, index: int, windows: np.ndarray | None, draws: int, seed: int
    ) -> Iterator[list[list[Any]]]:
        """For each batch of the windows, or else of noise, one DNC's states after each step."""
        start = self._model.inputs[0]
        if windows is None:
            inputs = self.noise(draws, seed)
            start = start if self._imaging is None else self._imaging.outputs[0]
        else:
            inputs = checked_trials(windows, self.spec.n_channels)
            if inputs.shape[1:] != self.spec.shape:
                raise DataError(
                    f"The model takes windows of {self.spec.shape}; got {inputs.shape[1:]}. Cut "
                    "them with recipe=decoder.recipe."
                )
        layer, end = self.layers[index], self._dncs[index].inputs[0]
        before = keras.layers.Identity() if start is end else keras.Model(start, end)
        for first in range(0, len(inputs), BATCH_SIZE):
            steps = keras.ops.unstack(before(inputs[first : first + BATCH_SIZE]), axis=1)
            history = [layer.get_initial_state(len(steps[0]))]
            for step in steps[::-1] if layer.go_backwards else steps:
                history.append(layer.cell(step, history[-1])[1])
            yield history[1:]


def feature_maps(
    decoder: Decoder, windows: np.ndarray | None = None, *, draws: int = 1, seed: int = 0
) -> np.ndarray:
    """The first DNC's feature maps after the last frame: `(inputs, height, width, maps)`.

    Args:
        decoder: With a DNC on scalp images, such as `stacked-dnc`.
        windows: `(windows, channels, times)`. Without them the input is the paper's probe: one
            white-noise image, shown at every frame.
        draws: How many such images. Every second one is the negative of the one before.
        seed: Of the noise.
    """
    probe = Probe(decoder)
    probe.check()
    if probe.topomap is None:
        raise ModelError(
            f"The first DNC of {probe.name} has no maps of the scalp: that takes a ConvGRUCell on "
            "a Topomap's images. `plot_memory` shows its memory."
        )
    last = [steps[-1][0] for steps in probe.states(0, windows, draws, seed)]
    return np.concatenate(last).reshape(-1, *probe.layers[0].cell.controller.output_map_shape)


def memory_weights(
    decoder: Decoder, window: np.ndarray | None = None, *, seed: int = 0
) -> list[MemoryWeights]:
    """For each DNC, its write and read weights at each step of one window.

    Args:
        decoder: With a `DNCCell` in its model.
        window: `(channels, times)`; by default white noise, as in `feature_maps`.
        seed: Of the noise.
    """
    probe = Probe(decoder)
    probe.check()
    windows = None if window is None else np.asarray(window)[None]
    found = []
    for index, layer in enumerate(probe.layers):
        (steps,) = probe.states(index, windows, 1, seed)
        memories = [layer.cell.memory_state(states) for states in steps]
        write = np.concatenate([memory.write_weights for memory in memories])
        found.append(MemoryWeights(write, np.concatenate([m.read_weights for m in memories])))
    return found
