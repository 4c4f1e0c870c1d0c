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
from eegkeras._plots import legend_beside, panels
from eegkeras.errors import ModelError
from eegkeras.models._internal import is_connected
from eegkeras.serving import Decoder

_N_FREQUENCIES = 257
_SHORTEST_FILTER = 4  # fewer taps can hardly prefer a band


@dataclasses.dataclass(frozen=True)
class _FilterBank:
    """The temporal filters of one layer."""

    kernels: np.ndarray  # (filters, taps)
    n_times: int  # the window's length at this layer, after any pooling or striding


def _filters_in(kernel: keras.Variable) -> np.ndarray:
    """A kernel whose first axis is time, as `(filters, taps)`."""
    return np.asarray(kernel).reshape(kernel.shape[0], -1).T


def _bank_of(layer: keras.layers.Layer) -> _FilterBank | None:
    match layer:
        case layers.TemporalSpatialConv() | layers.MergedTemporalSpatialConv():
            kernels = np.asarray(layer.temporal_kernel)
        case layers.SeparableTemporalConv():
            kernels = np.asarray(layer.depthwise_kernel)
        case layers.TemporalConv():
            kernels = _filters_in(layer.kernel)
        case layers.SliceCNN():
            kernels = np.asarray(layer.first.temporal_kernel)
        case layers.Adapter():
            kernels = _filters_in(layer.convolutions[0].kernel)
        case keras.layers.Conv2D():
            kernels = _filters_in(np.swapaxes(layer.kernel, 0, 1))  # time is the image's width
        case keras.layers.Conv1D():
            return _FilterBank(_filters_in(layer.kernel), n_times=layer.input.shape[1])
        case keras.layers.RNN(cell=layers.RecurrentResidualCell() as cell):
            n_steps = layer.input.shape[1]
            return _FilterBank(_filters_in(cell.kernel), n_times=n_steps * cell.step_shape[1])
        case _:
            return None
    return _FilterBank(kernels, n_times=layer.input.shape[2])


def _banks(model: keras.Model) -> Iterator[tuple[str, _FilterBank]]:
    """Each layer that filters the waveform along time, as its name and its filters."""
    for layer in model.layers:
        bank = _bank_of(layer) if is_connected(layer) else None
        if bank and bank.kernels.shape[1] >= _SHORTEST_FILTER:
            yield layer.name, bank
        elif isinstance(layer, layers.BandPower | layers.BandFrames | keras.layers.RNN):
            return  # what follows is no longer a waveform


def filter_layers(model: keras.Model) -> list[str]:
    """The names of the layers that have temporal filters."""
    return [name for name, _ in _banks(model)]


def filter_responses(decoder: Decoder, layer: str | None = None) -> pd.DataFrame:
    """Compute the amplitude response of each temporal filter of a layer.

    Args:
        decoder: Its model must convolve the signal along time.
        layer: The layer's name; by default the first that has temporal filters.

    Returns:
        The gains, with a column for each filter. The index is the frequency in Hz, from 0 to half
        the sampling rate at that layer.

    Raises:
        ModelError: The model, or the layer named, has no temporal filters.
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
    decimation = max(1, round(decoder.spec.n_times / bank.n_times))
    sfreq = decoder.spec.sfreq / decimation
    hertz = np.linspace(0, sfreq / 2, _N_FREQUENCIES)
    taps = np.arange(bank.kernels.shape[1])
    fourier_basis = np.exp(-2j * np.pi * np.outer(hertz, taps) / sfreq)  # (frequencies, taps)
    gains = np.abs(fourier_basis @ bank.kernels.T)  # (frequencies, filters)
    return pd.DataFrame(gains, index=pd.Index(hertz, name="hz"))


def plot_filter_responses(
    decoder: Decoder, layer: str | None = None, *, clusters: int = 8, seed: int = 0
) -> Figure:
    """Plot the mean response of each cluster of filters, up to the end of the recipe's band.

    The responses are clustered and not the taps, since a filter's sign and delay don't matter. The
    plot follows Figure 3.11 of Ming (n.d.), "Recurrent Residual Network".

    Args:
        decoder: Its model must convolve the signal along time.
        layer: The layer's name; by default the first that has temporal filters.
        clusters: The most clusters to form, by k-means.
        seed: Seeds k-means.

    Returns:
        A Matplotlib figure with a curve for each cluster.

    Raises:
        ModelError: The model, or the layer named, has no temporal filters; or `clusters` is under
            1.
    """
    check_count("clusters", clusters, ModelError)
    responses = filter_responses(decoder, layer)  # (frequencies, filters)
    if decoder.recipe.band:
        _, highest_hertz = decoder.recipe.band
        responses = responses.loc[:highest_hertz]
    n_distinct = len(responses.T.drop_duplicates())
    kmeans = KMeans(n_clusters=min(clusters, n_distinct), n_init=4, random_state=seed)
    cluster_of_filter = kmeans.fit_predict(responses.T.to_numpy())

    layer_name = layer or filter_layers(decoder.model)[0]
    title = f"{layer_name}: {counted(len(cluster_of_filter), 'filter')}"
    figure, (panel,) = panels([title], simulated=decoder._simulated, size=(7.5, 3.8))
    for cluster, size in pd.Series(cluster_of_filter).value_counts().items():
        mean_response = responses.loc[:, cluster_of_filter == cluster].mean(axis=1)
        panel.plot(mean_response, label=counted(size, "filter"))
    panel.set(xlabel="frequency (Hz)", ylabel="amplitude gain", ylim=(0, None))
    panel.margins(x=0)
    legend_beside(panel)
    return figure
