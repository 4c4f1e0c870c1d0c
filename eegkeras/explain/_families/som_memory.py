"""Plots of a memory of self-organising maps. Each returns a Matplotlib figure."""

import math

import keras
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from sklearn.manifold import TSNE

from eegkeras._plots import panels, plain
from eegkeras.datasets import Dataset
from eegkeras.errors import DataError, ModelError
from eegkeras.explain._page import Section
from eegkeras.explain._shown import Shown
from eegkeras.layers import ClassMemory
from eegkeras.serving import Decoder
from eegkeras.serving._internal import check_prepared_alike
from eegkeras.training._internal import Extractor

_MOST_EXAMPLES = 1000
_FEWEST_EXAMPLES = 10
_JITTER = 0.1  # in standard deviations of the features


def _memory_layer(model: keras.Model) -> ClassMemory | None:
    return next((layer for layer in model.layers if isinstance(layer, ClassMemory)), None)


def _required_memory(decoder: Decoder) -> ClassMemory:
    memory = _memory_layer(decoder.model)
    if memory is None:
        raise ModelError(f"{decoder.model.name} has no maps. Train one with --model macnn.")
    return memory


def plot_u_matrices(decoder: Decoder) -> Figure:
    """Plot each class's self-organising map, shaded by each unit's distance to its neighbours.

    Args:
        decoder: A trained `macnn`.

    Returns:
        A Matplotlib figure with a panel for each class.

    Raises:
        ModelError: The model has no self-organising maps.
    """
    memory = _required_memory(decoder)
    figure, axes = panels(decoder.spec.classes or (), simulated=decoder._simulated)
    for panel, som in zip(axes, memory.maps, strict=True):
        image = panel.imshow(som.u_matrix(), cmap="Greys", vmin=0)
        figure.colorbar(image, ax=panel, shrink=0.8, label="distance to neighbours")
        panel.set(xlabel="column", ylabel="row")
        for axis in (panel.xaxis, panel.yaxis):
            axis.set_major_locator(MaxNLocator(5, integer=True))
    return figure


def plot_feature_embedding(decoder: Decoder, data: Dataset, *, seed: int = 0) -> Figure:
    """Plot a t-SNE of the CNN's features, and one of the map units that they recall.

    Args:
        decoder: A trained `macnn`.
        data: Examples, preprocessed like the model's training data. Up to 1,000 are shown, evenly
            spread over the data.
        seed: Seeds t-SNE, and the noise that spreads the examples that recall one unit.

    Returns:
        A Matplotlib figure with two panels, coloured by true class.

    Raises:
        ModelError: The model has no self-organising maps.
        DataError: There are under 10 examples, or their channels, rate or window differ from the
            model's.
    """
    memory = _required_memory(decoder)
    check_prepared_alike(data, decoder.spec, decoder.recipe)
    if len(data) < _FEWEST_EXAMPLES:
        raise DataError(f"t-SNE needs at least {_FEWEST_EXAMPLES} examples; got {len(data)}.")
    step = math.ceil(len(data) / _MOST_EXAMPLES)
    sample = data[::step]
    cnn = keras.Model(decoder.model.inputs[0], memory.input)
    features, _ = Extractor(cnn)(sample).arrays()  # (examples, features)
    # Many examples recall one unit. A little noise makes them a cloud, and not a single dot.
    noise = np.random.default_rng(seed).normal(0, _JITTER * features.std(), features.shape)
    views = {"CNN features": features, "recalled units": _recalled_units(memory, features) + noise}

    simulated = data.summary.simulated or decoder._simulated
    figure, axes = panels(list(views), simulated=simulated, size=(4.4, 4))
    labels = sample.metadata["label"].fillna("no label")
    for panel, points in zip(axes, views.values(), strict=True):
        embedding = TSNE(perplexity=min(30, len(points) / 4), max_iter=500, random_state=seed)
        places = embedding.fit_transform(points)
        for name in labels.value_counts().index:  # the rarer classes on top
            panel.plot(*places[labels == name].T, ".", markersize=4, label=f" {plain(panel, name)}")
        panel.set(xticks=[], yticks=[])
        panel.legend(frameon=False, fontsize=8)
    return figure


def _recalled_units(memory: ClassMemory, features: np.ndarray) -> np.ndarray:
    """For each example, the nearest unit in any class's map: `(examples, features)`."""
    # (classes, examples, features)
    best_units = np.array([som.units.numpy()[som.best_units(features)] for som in memory.maps])
    nearest_class = np.linalg.norm(best_units - features, axis=-1).argmin(axis=0)  # (examples,)
    return best_units[nearest_class, np.arange(len(features))]


def explanation_sections(shown: Shown) -> list[Section]:
    decoder = shown.decoder
    data = shown.data
    if not _memory_layer(decoder.model):
        return []
    text = "Each class's map. Light areas hold similar memories, and dark ridges divide them."
    sections = [Section("U-matrices", text, figure=plot_u_matrices(decoder))]
    if data is not None and data.spec.classes:
        text = (
            "t-SNE of the CNN's features, and of the unit that each example recalls, with a little "
            "noise. The recalled units are of two or more maps, so they form clusters even "
            "where the classes overlap: look at the colours within each cluster."
        )
        figure = plot_feature_embedding(decoder, data, seed=shown.seed)
        sections.append(Section("Features", text, figure=figure))
    return sections
