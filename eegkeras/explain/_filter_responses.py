"""The frequency responses of the temporal filters that a model has learned."""

import dataclasses
from collections.abc import Iterator

import keras
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from sklearn.cluster import KMeans

from eegkeras import layers
from eegkeras._default_models import QUICK_NETWORK
from eegkeras._messages import check_count, counted, listing
from eegkeras._plots import panels
from eegkeras.errors import ModelError
from eegkeras.models._core.graph import is_connected
from eegkeras.serving import Decoder

_FREQUENCIES = 257
_SHORTEST_FILTER = 4  # fewer taps can hardly prefer a band


@dataclasses.dataclass(frozen=True)
class _Bank:
    kernels: np.ndarray  # (filters, taps)
    samples: int  # of the whole window, as the filters see it


def _along_first_axis(kernel: keras.Variable) -> np.ndarray:
    return np.asarray(kernel).reshape(kernel.shape[0], -1).T


def _bank_of(layer: keras.layers.Layer) -> _Bank | None:
    match layer:
        case layers.TemporalSpatialConv() | layers.MergedTemporalSpatialConv():
            return _Bank(np.asarray(layer.temporal_kernel), layer.input.shape[2])
        case layers.SeparableTemporalConv():
            return _Bank(np.asarray(layer.depthwise_kernel), layer.input.shape[2])
        case layers.TemporalConv():
            return _Bank(_along_first_axis(layer.kernel), layer.input.shape[2])
        case layers.SliceCNN():
            return _Bank(np.asarray(layer.first.temporal_kernel), layer.input.shape[2])
        case layers.Adapter():
            return _Bank(_along_first_axis(layer.convolutions[0].kernel), layer.input.shape[2])
        case keras.layers.RNN(cell=layers.RecurrentResidualCell() as cell):
            return _Bank(_along_first_axis(cell.kernel), layer.input.shape[1] * cell.step_shape[1])
        case keras.layers.Conv1D():
            return _Bank(_along_first_axis(layer.kernel), layer.input.shape[1])
        case keras.layers.Conv2D():
            return _Bank(_along_first_axis(np.swapaxes(layer.kernel, 0, 1)), layer.input.shape[2])
    return None


def _banks(model: keras.Model) -> Iterator[tuple[str, _Bank]]:
    for layer in model.layers:
        bank = _bank_of(layer) if is_connected(layer) else None
        if bank and bank.kernels.shape[1] >= _SHORTEST_FILTER:
            yield layer.name, bank
        elif isinstance(layer, layers.BandPower | layers.BandFrames | keras.layers.RNN):
            return  # what follows is no longer a waveform


def filter_layers(model: keras.Model) -> list[str]:
    return [name for name, _ in _banks(model)]


def filter_responses(decoder: Decoder, layer: str | None = None) -> pd.DataFrame:
    """The amplitude response of a layer's temporal filters: a column each, indexed by hertz.

    Args:
        decoder: With a model that convolves the signal along time.
        layer: Its name; by default the first that has such filters.
    """
    banks = dict(_banks(decoder.model))
    if not banks:
        raise ModelError(
            f"{decoder.model.name} has no temporal filters. Train a model that convolves the "
            f"signal along time, such as {QUICK_NETWORK}."
        )
    if layer is not None and layer not in banks:
        raise ModelError(f"No layer {layer!r} has temporal filters. These do: {listing(banks)}.")
    bank = banks[layer or next(iter(banks))]
    rate = decoder.spec.sfreq / max(1, round(decoder.spec.n_times / bank.samples))
    hertz = np.linspace(0, rate / 2, _FREQUENCIES)
    waves = np.exp(-2j * np.pi * np.outer(hertz, np.arange(bank.kernels.shape[1])) / rate)
    return pd.DataFrame(np.abs(waves @ bank.kernels.T), pd.Index(hertz, name="hz"))


def plot_filter_responses(
    decoder: Decoder, layer: str | None = None, *, clusters: int = 8, seed: int = 0
) -> Figure:
    """The mean response of each cluster of filters, up to the pass band's end (Figure 3.11).

    The responses are clustered and not the taps, since a filter's sign and delay don't matter.
    """
    check_count("clusters", clusters, ModelError)
    responses = filter_responses(decoder, layer)
    responses = responses.loc[: (decoder.recipe.band or (None, None))[1]]
    count = min(clusters, len(responses.T.drop_duplicates()))
    members = KMeans(count, n_init=4, random_state=seed).fit_predict(responses.T.to_numpy())
    title = f"{layer or filter_layers(decoder.model)[0]}: {counted(len(members), 'filter')}"
    figure, (panel,) = panels([title], decoder._simulated, (7.5, 3.8))
    for cluster, size in pd.Series(members).value_counts().items():
        panel.plot(responses.loc[:, members == cluster].mean(axis=1), label=counted(size, "filter"))
    panel.set(xlabel="frequency (Hz)", ylabel="amplitude gain", ylim=(0, None))
    panel.margins(x=0)
    panel.legend(frameon=False, fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))
    return figure
