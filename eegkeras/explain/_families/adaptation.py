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
from eegkeras.models._adaptation.mapping import mapper_holder
from eegkeras.recordings._identity import natural_key
from eegkeras.serving import Decoder
from eegkeras.training import Selection, select_samples
from eegkeras.training._families.adaptation import mapped_values
from eegkeras.training._front_end import Extractor

_BINS = 30
_MOST_LEGEND_ENTRIES = 10


def plot_mapped_values(decoder: Decoder, data: Dataset) -> Figure:
    """Histograms of the mapped values by class and by subject, over the target distribution."""
    rows = data.metadata.assign(mapped=mapped_values(decoder, data))
    target = mapper_holder(decoder.model).branch.target_quantiles.numpy()
    edges = np.histogram_bin_edges(np.concatenate([rows["mapped"], target]), _BINS)
    columns = {"by class": "label"} if data.spec.classes else {}
    columns["by subject"] = "subject"
    simulated = data.summary.simulated or decoder._simulated
    figure, axes = panels(list(columns), simulated, (4.8, 3.3))
    for panel, column in zip(axes, columns.values(), strict=True):
        panel.hist(target, edges, density=True, color="#dddddd", label="target distribution")
        names = sorted(rows[column].dropna().unique(), key=natural_key)
        for name in names:
            label = f" {plain(name)}" if len(names) <= _MOST_LEGEND_ENTRIES else ""
            values = rows.loc[rows[column] == name, "mapped"]
            panel.hist(values, edges, density=True, histtype="step", linewidth=1.4, label=label)
        panel.set(xlabel="mapped value", ylabel="density")
        panel.legend(frameon=False, fontsize=8)
    return figure


def plot_selection(selection: Selection) -> Figure:
    """Each trial's mapped value against its label, with the selected trials marked."""
    table, source = selection.table, selection.source
    title = f"Spearman {selection.correlation:.2f}"
    figure, (panel,) = panels([title], source.summary.simulated, (5.5, 4))
    labels = source.labels.astype(float)
    if classes := source.spec.classes:
        labels += np.random.default_rng(0).uniform(-0.3, 0.3, len(labels))
        panel.set_xticks(range(len(classes)), list(map(plain, classes)))
    for chosen, name, colour in ((False, "left out", "#aaaaaa"), (True, "selected", "C1")):
        rows = (table["selected"] == chosen).to_numpy()
        label = f"{name} ({rows.sum():,})"
        panel.plot(labels[rows], table["mapped"][rows], ".", color=colour, alpha=0.6, label=label)
    panel.set(xlabel="measured label", ylabel="mapped value")
    panel.legend(frameon=False, fontsize=8)
    return figure


def scalp_layer(model: keras.Model) -> Topomap | None:
    return next((layer for layer in model.layers if isinstance(layer, Topomap)), None)


def plot_selected_groups(selection: Selection) -> Figure:
    """Mean scalp images: a row for low and for high labels, and a column for each verdict.

    Of several bands and frames, the mean is shown.
    """
    model, table, source = selection.decoder.model, selection.table, selection.source
    if (topomap := scalp_layer(model)) is None:
        raise ModelError(f"{model.name} makes no scalp images. Train it with --option form=2d.")
    imaging = keras.Model(model.inputs[0], keras.ops.mean(topomap.output, axis=(1, 4)))
    images, labels = Extractor(imaging)(source).arrays()
    high = labels > (0 if source.spec.classes else np.median(labels))
    names = source.spec.classes or ("low labels", "high labels")
    side = np.where(table["selected"], 0, np.sign(table["disagreement"]))
    verdicts = {-1: "EEG ranks lower", 0: "selected", 1: "EEG ranks higher"}
    groups = [(level, verdict) for level in (0, 1) for verdict in verdicts]
    members = [images[(high == level) & (side == verdict)] for level, verdict in groups]
    limit = max(np.abs(group.mean(axis=0)).max() for group in members if len(group)) or 1

    figure = ShownFigure(figsize=(8, 5.6), layout="constrained")
    axes = figure.subplots(2, 3).ravel()
    for panel, (level, verdict), group in zip(axes, groups, members, strict=True):
        title = f"{plain(names[level])}\n{verdicts[verdict]} ({len(group):,})"
        panel.set_title(title, fontsize=10)
        panel.set_axis_off()
        if len(group):
            image = draw_on_head(panel, group.mean(axis=0), topomap, limit)
    figure.colorbar(image, ax=axes, shrink=0.6, label="power, in standard units from the median")
    if source.summary.simulated:
        mark_simulated(figure)
    return figure


def explanation_sections(shown: Shown) -> list[Section]:
    decoder, data = shown.decoder, shown.data
    if not (data and mapper_holder(decoder.model)):
        return []
    text = (
        "The number that the mapper gives each example, over the distribution that it was trained "
        "to match. It saw no label, so the classes need not fall into separate modes."
    )
    sections = [Section("Mapped values", text, figure=plot_mapped_values(decoder, data))]
    if not data.spec.regression:
        return sections
    selection = select_samples(data, decoder=decoder)
    text = "A trial is selected if its mapped value and its label have about the same rank."
    sections.append(Section("Sample selection", text, figure=plot_selection(selection)))
    if scalp_layer(decoder.model):
        text = "Within a row the labels are alike, so a difference is one that the labels miss."
        figure = plot_selected_groups(selection)
        sections.append(Section("Scalp maps of the groups", text, figure=figure))
    return sections
