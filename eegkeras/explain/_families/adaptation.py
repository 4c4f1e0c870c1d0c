"""Plots of what the subject adaptation network has learned. Each returns a Matplotlib figure."""

import keras
import numpy as np
from matplotlib.figure import Figure

from eegkeras._plots import ShownFigure, mark_simulated, panels, plain
from eegkeras.datasets import Dataset
from eegkeras.errors import ModelError
from eegkeras.explain._head import draw_on_head
from eegkeras.explain._page import Section
from eegkeras.explain._shown import Shown
from eegkeras.layers import Topomap
from eegkeras.models._internal import mapper_holder
from eegkeras.recordings._internal import natural_key
from eegkeras.serving import Decoder
from eegkeras.training import Selection, select_samples
from eegkeras.training._internal import Extractor, mapped_values

_BINS = 30
_LETTERS_ALONG_AN_AXIS = 56
_MOST_LEGEND_ENTRIES = 10
_JITTER = 0.3  # spreads the trials of a class sideways, so that they don't hide one another
# By the sign of the difference in rank between a trial's mapped value and its label.
_VERDICTS = {-1: "EEG ranks lower", 0: "selected", 1: "EEG ranks higher"}


def plot_mapped_values(decoder: Decoder, data: Dataset) -> Figure:
    """Plot histograms of `mapped_values` over the distribution that the mapper was to match.

    Args:
        decoder: A trained `san`.
        data: Examples, preprocessed like the model's training data.

    Returns:
        A Matplotlib figure with a panel by class, if there are classes, and one by subject.

    Raises:
        ModelError: The model has no mapper.
        DataError: The data is empty, or its channels, rate or window differ from the model's.
    """
    rows = data.metadata.assign(mapped=mapped_values(decoder, data))
    target = mapper_holder(decoder.model).branch.target_quantiles.numpy()
    edges = np.histogram_bin_edges(np.concatenate([rows["mapped"], target]), _BINS)
    column_by_title = {"by class": "label"} if data.spec.classes else {}
    column_by_title["by subject"] = "subject"
    simulated = data.summary.simulated or decoder._simulated
    figure, axes = panels(list(column_by_title), simulated=simulated, size=(4.8, 3.3))
    for panel, column in zip(axes, column_by_title.values(), strict=True):
        panel.hist(target, edges, density=True, color="#dddddd", label="target distribution")
        names = sorted(rows[column].dropna().unique(), key=natural_key)
        for name in names:
            label = f" {plain(panel, name)}" if len(names) <= _MOST_LEGEND_ENTRIES else ""
            values = rows.loc[rows[column] == name, "mapped"]
            panel.hist(values, edges, density=True, histtype="step", linewidth=1.4, label=label)
        panel.set(xlabel="mapped value", ylabel="density")
        panel.legend(frameon=False, fontsize=8)
    return figure


def plot_selection(selection: Selection) -> Figure:
    """Plot each trial's mapped value against its label, and mark the selected trials.

    Args:
        selection: What `select_samples` returned.

    Returns:
        A Matplotlib figure, whose title gives Spearman's correlation of the two.
    """
    table = selection.table
    source = selection.source
    title = f"Spearman {selection.correlation:.2f}"
    figure, (panel,) = panels([title], simulated=source.summary.simulated, size=(5.5, 4))
    labels = source.labels.astype(float)
    classes = source.spec.classes
    if classes:
        labels += np.random.default_rng(0).uniform(-_JITTER, _JITTER, len(labels))
        width = _LETTERS_ALONG_AN_AXIS // len(classes)
        panel.set_xticks(range(len(classes)), [plain(panel, name, width) for name in classes])
    selected = table["selected"].to_numpy(bool)
    for rows, name, colour in ((~selected, "left out", "#aaaaaa"), (selected, "selected", "C1")):
        label = f"{name} ({rows.sum():,})"
        panel.plot(labels[rows], table["mapped"][rows], ".", color=colour, alpha=0.6, label=label)
    panel.set(xlabel="measured label", ylabel="mapped value")
    panel.legend(frameon=False, fontsize=8)
    return figure


def _topomap_of(model: keras.Model) -> Topomap | None:
    return next((layer for layer in model.layers if isinstance(layer, Topomap)), None)


def plot_selected_groups(selection: Selection) -> Figure:
    """Plot mean scalp images of the selected trials, and of those left out on either side.

    Args:
        selection: What `select_samples` returned.

    Returns:
        A Matplotlib figure. The rows are the low and the high labels. The columns are the trials
        whose EEG ranks lower than their label, the selected trials, and those whose EEG ranks
        higher. Bands and frames are averaged.

    Raises:
        ModelError: The selection's model makes no scalp images.
    """
    model = selection.decoder.model
    topomap = _topomap_of(model)
    if topomap is None:
        raise ModelError(f"{model.name} makes no scalp images. Train it with --option form=2d.")
    groups = _grouped_images(selection, topomap)
    limit = max(np.abs(images.mean(axis=0)).max() for *_, images in groups if len(images)) or 1

    figure = ShownFigure(figsize=(8, 5.6), layout="constrained")
    axes = figure.subplots(2, len(_VERDICTS)).ravel()
    for panel, (name, verdict, images) in zip(axes, groups, strict=True):
        panel.set_title(f"{plain(panel, name)}\n{verdict} ({len(images):,})", fontsize=10)
        panel.set_axis_off()
        if len(images):
            image = draw_on_head(panel, images.mean(axis=0), topomap, limit)
    figure.colorbar(image, ax=axes, shrink=0.6, label="power, in standard units from the median")
    if selection.source.summary.simulated:
        mark_simulated(figure)
    return figure


def _grouped_images(selection: Selection, topomap: Topomap) -> list[tuple[str, str, np.ndarray]]:
    """Each panel's label, its column's name and its images `(trials, height, width)`, by row."""
    # (batch, frames, height, width, bands) -> (batch, height, width)
    mean_image = keras.ops.mean(topomap.output, axis=(1, 4))
    imaging = keras.Model(selection.decoder.model.inputs[0], mean_image)
    images, labels = Extractor(imaging)(selection.source).arrays()

    classes = selection.source.spec.classes
    names = classes or ("low labels", "high labels")
    is_high = labels > (0 if classes else np.median(labels))
    signs = np.where(selection.table["selected"], 0, np.sign(selection.table["disagreement"]))
    groups = []
    for name, in_row in ((names[0], ~is_high), (names[1], is_high)):
        for sign, verdict in _VERDICTS.items():
            groups.append((name, verdict, images[in_row & (signs == sign)]))
    return groups


def explanation_sections(shown: Shown) -> list[Section]:
    decoder = shown.decoder
    data = shown.data
    if not (data and mapper_holder(decoder.model)):
        return []
    text = (
        "The number that the mapper gives each example, over the distribution that it was trained "
        "to match. The mapper is given no label, so the classes need not fall into separate modes. "
        "Without a preset, training keeps the epoch of the best validation loss, which can come "
        "before the two match."
    )
    sections = [Section("Mapped values", text, figure=plot_mapped_values(decoder, data))]
    if not data.spec.regression:
        return sections
    selection = select_samples(data, decoder=decoder)
    text = "A trial is selected if its mapped value and its label have about the same rank."
    sections.append(Section("Sample selection", text, figure=plot_selection(selection)))
    if _topomap_of(decoder.model):
        text = "Within a row the labels are alike, so a difference is one that the labels miss."
        figure = plot_selected_groups(selection)
        sections.append(Section("Scalp maps of the groups", text, figure=figure))
    return sections
