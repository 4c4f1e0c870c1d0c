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
from eegkeras.layers._front_end.topomap import project
from eegkeras.models._band_power.ranking import RANKING_MEASURES, has_ranked_inputs
from eegkeras.serving import Decoder
from eegkeras.serving._prediction import check_prepared_alike
from eegkeras.training._families.band_power import rank_inputs

_NAMED = 10
_UNITS = {"contribution": "share of the output", "angle": "degrees to the nearest other input"}


def has_positions(decoder: Decoder) -> bool:
    return any(position is not None for position in decoder.spec.positions)


def plot_input_ranking(decoder: Decoder, by: str = "contribution") -> Figure:
    """Each band's electrodes on the scalp, coloured by `rank_inputs`. The top ten are named."""
    ranking, spec = rank_inputs(decoder, by), decoder.spec
    if not has_positions(decoder):
        raise ModelError("No electrode has a position. Give them 10-20 names, or use rank_inputs.")
    places = {
        name: project(np.array([position]))[0]
        for name, position in zip(spec.ch_names, spec.positions, strict=True)
        if position is not None
    }
    ranking = ranking.assign(named=np.arange(len(ranking)) < _NAMED)
    colours = {"cmap": "YlOrRd", "vmin": ranking[by].min(), "vmax": ranking[by].max()}
    bands = list(spec.bands or decoder.model.get_layer("band_power").bands)
    figure, axes = panels(bands, decoder._simulated, (3.3, 3.3))
    for panel, band in zip(axes, bands, strict=True):
        rows = ranking[(ranking["band"] == band) & ranking["electrode"].isin(places)]
        points = np.array([places[name] for name in rows["electrode"]]).reshape(-1, 2)
        draw_head(panel)
        dots = panel.scatter(*points.T, c=rows[by], s=110, edgecolors="#888888", **colours)
        for name in rows.loc[rows["named"], "electrode"]:
            above = {"xytext": (0, 7), "textcoords": "offset points", "ha": "center"}
            panel.annotate(plain(name), places[name], fontsize=8, weight="bold", **above)
    figure.colorbar(dots, ax=axes, shrink=0.7, label=_UNITS[by])
    return figure


def autoencoder_of(model: keras.Model) -> Any:
    return next((layer for layer in model.layers if isinstance(layer, ImageAutoencoder)), None)


def plot_reconstructions(decoder: Decoder, data: Dataset, *, count: int = 3) -> Figure:
    """Evenly spaced examples, a row each: every band's image, and beside it the decoder's."""
    model = decoder.model
    if (autoencoder := autoencoder_of(model)) is None:
        raise ModelError(f"{model.name} has no autoencoder. Train one with --model autoencoder.")
    check_prepared_alike(data, decoder.spec, decoder.recipe)
    chosen = data[np.linspace(0, len(data) - 1, min(count, len(data))).astype(int)]
    images = np.asarray(keras.Model(model.inputs[0], autoencoder.input)(chosen.arrays()[0]))
    pairs = np.stack([images, autoencoder.reconstruct(images)], axis=-1)
    bands = decoder.spec.bands or model.get_layer("band_power").bands
    titles = [f"{band}{suffix}" for band in bands for suffix in ("", ", rebuilt")]
    simulated = data.summary.simulated or decoder._simulated
    untitled = [""] * len(titles) * (len(images) - 1)
    figure, axes = panels(titles + untitled, simulated, (1.6, 1.7), columns=len(titles))
    limit = float(np.percentile(np.abs(images), 99)) or 1
    drawn = np.moveaxis(pairs, (1, 2), (3, 4)).reshape(-1, *images.shape[1:3])
    for panel, values in zip(axes, drawn, strict=True):
        image = draw_on_head(panel, values, model.get_layer("topomap"), limit)
    figure.colorbar(image, ax=axes, shrink=0.6, label="log power, in standard units")
    return figure


def explanation_sections(shown: Shown) -> list[Section]:
    sections = []
    if shown.data and autoencoder_of(shown.decoder.model):
        sections += _reconstruction_sections(shown.decoder, shown.data)
    if has_ranked_inputs(shown.decoder.model):
        sections += _ranking_sections(shown.decoder)
    return sections


def _reconstruction_sections(decoder: Decoder, data: Dataset) -> list[Section]:
    if decoder.run.get("settings", {}).get("options", {}).get("training") == "none":
        return [Section("Reconstructions", "With training=none, the decoder was never trained.")]
    text = "A row an example: each band's scalp image, and beside it what the decoder rebuilds."
    figure = plot_reconstructions(decoder, data)
    return [Section("Reconstructions", text, figure=figure)]


def _ranking_sections(decoder: Decoder) -> list[Section]:
    texts = (
        "The ten inputs with the largest share of the weights that lead to the output.",
        "The ten inputs whose weights are least like those of any other input.",
    )
    placed = has_positions(decoder)
    return [
        Section(
            f"Inputs by {measure}",
            f"{text} It depends on the first weights too, so compare several seeds.",
            table=rank_inputs(decoder, measure).head(10),
            figure=plot_input_ranking(decoder, measure) if placed else None,
        )
        for measure, text in zip(RANKING_MEASURES, texts, strict=True)
    ]
