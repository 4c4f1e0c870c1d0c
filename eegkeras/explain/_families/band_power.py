"""Plots of `band-mlp` and `autoencoder`. Each returns a Matplotlib figure."""

from typing import Any

import keras
import numpy as np
from matplotlib.figure import Figure

from eegkeras._plots import panels, plain
from eegkeras.datasets import Dataset
from eegkeras.errors import ModelError
from eegkeras.explain._head import draw_head, draw_on_head
from eegkeras.explain._page import Section
from eegkeras.explain._shown import Shown
from eegkeras.layers import ImageAutoencoder
from eegkeras.layers._internal import project
from eegkeras.models._internal import RANKING_MEASURES, has_ranked_inputs
from eegkeras.serving import Decoder
from eegkeras.serving._internal import check_prepared_alike
from eegkeras.training._internal import rank_inputs

_TOP_INPUTS = 10
_UNITS = {"contribution": "share of the output", "angle": "degrees to the nearest other input"}
_RANKING_TEXTS = {
    "contribution": "The ten inputs with the largest share of the weights that lead to the output.",
    "angle": "The ten inputs whose weights are least like those of any other input.",
}


def _has_positions(decoder: Decoder) -> bool:
    return any(position is not None for position in decoder.spec.positions)


def _band_names(decoder: Decoder) -> list[str]:
    return list(decoder.spec.bands or decoder.model.get_layer("band_power").bands)


def plot_input_ranking(decoder: Decoder, by: str = "contribution") -> Figure:
    """Plot each band's electrodes on the scalp, coloured by their value in `rank_inputs`.

    Args:
        decoder: A trained `band-mlp`, pruned or not.
        by: The measure to colour by: `contribution` or `angle`.

    Returns:
        A Matplotlib figure with a head for each band. The ten highest-ranked inputs are named.

    Raises:
        ModelError: The model is no `band-mlp`, the measure is unknown, or no electrode has a
            position.
    """
    spec = decoder.spec
    ranking = rank_inputs(decoder, by)
    if not _has_positions(decoder):
        raise ModelError("No electrode has a position. Give them 10-20 names, or use rank_inputs.")
    places = {
        name: project(np.array([position]))[0]
        for name, position in zip(spec.ch_names, spec.positions, strict=True)
        if position is not None
    }
    ranking = ranking.assign(named=np.arange(len(ranking)) < _TOP_INPUTS)
    colours = {"cmap": "YlOrRd", "vmin": ranking[by].min(), "vmax": ranking[by].max()}
    bands = _band_names(decoder)
    figure, axes = panels(bands, simulated=decoder._simulated, size=(3.3, 3.3))
    for panel, band in zip(axes, bands, strict=True):
        rows = ranking[(ranking["band"] == band) & ranking["electrode"].isin(places)]
        points = np.array([places[name] for name in rows["electrode"]]).reshape(-1, 2)
        draw_head(panel)
        dots = panel.scatter(*points.T, c=rows[by], s=110, edgecolors="#888888", **colours)
        for name in rows.loc[rows["named"], "electrode"]:
            above = {"xytext": (0, 7), "textcoords": "offset points", "ha": "center"}
            panel.annotate(plain(panel, name), places[name], fontsize=8, weight="bold", **above)
    figure.colorbar(dots, ax=axes, shrink=0.7, label=_UNITS[by])
    return figure


def _autoencoder_of(model: keras.Model) -> Any:
    return next((layer for layer in model.layers if isinstance(layer, ImageAutoencoder)), None)


def plot_reconstructions(decoder: Decoder, data: Dataset, *, count: int = 3) -> Figure:
    """Plot each band's scalp image beside the autoencoder's reconstruction of it.

    Args:
        decoder: A trained `autoencoder`.
        data: Examples, preprocessed like the model's training data.
        count: How many examples to show. They are evenly spaced over the data.

    Returns:
        A Matplotlib figure with a row for each example.

    Raises:
        ModelError: The model has no autoencoder.
        DataError: The data is empty, or its channels, rate or window differ from the model's.
    """
    model = decoder.model
    autoencoder = _autoencoder_of(model)
    if autoencoder is None:
        raise ModelError(f"{model.name} has no autoencoder. Train one with --model autoencoder.")
    check_prepared_alike(data, decoder.spec, decoder.recipe)
    chosen = np.linspace(0, len(data) - 1, min(count, len(data))).astype(int)
    windows, _ = data[chosen].arrays()
    imaging = keras.Model(model.inputs[0], autoencoder.input)
    images = np.asarray(imaging(windows))  # (examples, height, width, bands)
    rebuilt = autoencoder.reconstruct(images)
    pairs = np.stack([images, rebuilt], axis=-1)  # (examples, height, width, bands, 2)
    pairs = np.moveaxis(pairs, (1, 2), (3, 4))  # (examples, bands, 2, height, width)
    panel_images = pairs.reshape(-1, *pairs.shape[-2:])  # (panels, height, width)

    first_row = []
    for band in _band_names(decoder):
        first_row += [band, f"{band}, rebuilt"]
    titles = first_row + [""] * (len(panel_images) - len(first_row))
    simulated = data.summary.simulated or decoder._simulated
    figure, axes = panels(titles, simulated=simulated, size=(1.6, 1.7), columns=len(first_row))
    limit = float(np.percentile(np.abs(images), 99)) or 1
    for panel, values in zip(axes, panel_images, strict=True):
        image = draw_on_head(panel, values, model.get_layer("topomap"), limit)
    figure.colorbar(image, ax=axes, shrink=0.6, label="log power, in standard units")
    return figure


def explanation_sections(shown: Shown) -> list[Section]:
    sections = []
    if shown.data and _autoencoder_of(shown.decoder.model):
        sections += _reconstruction_sections(shown.decoder, shown.data)
    if has_ranked_inputs(shown.decoder.model):
        sections += _ranking_sections(shown.decoder)
    return sections


def _reconstruction_sections(decoder: Decoder, data: Dataset) -> list[Section]:
    options = decoder.run.get("settings", {}).get("options", {})
    if options.get("training") == "none":
        return [Section("Reconstructions", "With training=none, the decoder was never trained.")]
    text = "A row an example: each band's scalp image, and beside it what the decoder rebuilds."
    figure = plot_reconstructions(decoder, data)
    return [Section("Reconstructions", text, figure=figure)]


def _ranking_sections(decoder: Decoder) -> list[Section]:
    caution = "It depends on the first weights too, so compare several seeds."
    return [
        Section(
            f"Inputs by {measure}",
            f"{_RANKING_TEXTS[measure]} {caution}",
            table=rank_inputs(decoder, measure).head(_TOP_INPUTS),
            figure=plot_input_ranking(decoder, measure) if _has_positions(decoder) else None,
        )
        for measure in RANKING_MEASURES
    ]
