"""A first look at a dataset, and at a decoder's predictions."""

import numpy as np
import pandas as pd
import scipy.signal
from matplotlib.figure import Figure

from eegkeras._plots.figures import panels, plain
from eegkeras.datasets import Dataset
from eegkeras.errors import DataError
from eegkeras.recordings._channels import find_channel

_MOST_EXAMPLES = 512
_MOST_CLASSES = 10


def _groups(data: Dataset) -> dict[str, Dataset]:
    labels, known = data.labels, data.has_label
    if not known.any():
        return {"all": data}
    if data.spec.classes:
        parts = {name: data[labels == index] for index, name in enumerate(data.spec.classes)}
    else:
        median = np.median(labels[known])
        parts = {
            f"up to {median:.3g}": data[labels <= median],
            f"over {median:.3g}": data[labels > median],
        }
    return {name: part for name, part in list(parts.items())[:_MOST_CLASSES] if len(part)}


def plot_dataset(data: Dataset, channel: str | None = None) -> Figure:
    """Each class's mean waveform and spectrum at one channel, and each subject's examples.

    Args:
        data: A regression is parted at its median.
        channel: By default the one at which the classes' means differ most.
    """
    if not len(data):
        raise DataError("There are no examples to plot. Check how they were chosen.")
    spec, groups = data.spec, _groups(data)
    samples = {
        name: part[:: -(-len(part) // _MOST_EXAMPLES)].arrays()[0] for name, part in groups.items()
    }
    means = np.array([windows.mean(axis=0) for windows in samples.values()])
    noise = np.mean([windows.var(axis=0).mean(axis=1) for windows in samples.values()], axis=0)
    row = int(np.argmax(means.var(axis=0).mean(axis=1) / (noise + 1e-12)))
    if channel is not None:
        if (found := find_channel(channel, list(spec.ch_names))) is None:
            raise DataError(f"There is no channel {channel!r}. See data.spec.ch_names.")
        row = found
    name = spec.ch_names[row]
    titles = [
        f"mean at {name}",
        "mean by band" if spec.bands else f"spectrum at {name}",
        "examples",
    ]
    figure, (wave, spectrum, counts) = panels(titles, data.summary.simulated, (3.4, 2.8))
    subjects, below = data.metadata["subject"].unique(), 0
    for (label, windows), mean in zip(samples.items(), means, strict=True):
        wave.plot(
            spec.tmin + np.arange(spec.n_times) / spec.sfreq, mean[row], label=f" {plain(label)}"
        )
        if spec.bands:
            spectrum.plot(spec.bands, mean.reshape(-1, len(spec.bands)).mean(axis=0), "o-")
        else:
            hertz, power = scipy.signal.periodogram(windows[:, row], spec.sfreq, "hann")
            shown = (hertz > 0) & (hertz <= ((data.recipe.band or (0, None))[1] or np.inf))
            spectrum.semilogy(hertz[shown], power.mean(axis=0)[shown])
        sizes = groups[label].metadata["subject"].value_counts().reindex(subjects, fill_value=0)
        counts.bar(range(len(subjects)), sizes, bottom=below)
        below += sizes.to_numpy()
    wave.set(xlabel="seconds", ylabel="band power" if spec.bands else "µV")
    spectrum.legend(*wave.get_legend_handles_labels(), frameon=False, fontsize=8)
    spectrum.set(**({} if spec.bands else {"xlabel": "Hz", "ylabel": "µV²/Hz"}))
    step = -(-len(subjects) // 20)
    counts.set_xticks(
        range(0, len(subjects), step), map(plain, subjects[::step]), rotation=90, fontsize=7
    )
    return figure


def plot_predictions(table: pd.DataFrame, *, simulated: bool = False) -> Figure:
    """A table of `Decoder.predict` or of a `Stream` over time, a panel for each of 4 recordings.

    Flagged windows are marked along the bottom.
    """
    groups = (
        list(table.groupby("recording", sort=False))[:4] if "recording" in table else [("", table)]
    )
    figure, axes = panels([str(name) for name, _ in groups], simulated, (9, 2.6), 1)
    columns = [name for name in table if name.startswith("p_")]
    for panel, (_, rows) in zip(axes, groups, strict=True):
        for column in columns[len(columns) == 2 :] or ["prediction"]:
            panel.plot(
                rows["onset"], rows[column], ".-", linewidth=0.8, markersize=3, label=plain(column)
            )
        if len(flagged := rows.loc[rows["rejected"], "onset"]):
            along_axis = {"transform": panel.get_xaxis_transform(), "color": "#b00020"}
            panel.plot(flagged, np.full(len(flagged), 0.03), "|", label="flagged", **along_axis)
        panel.set(xlabel="seconds", ylim=(0, 1) if columns else None)
        panel.legend(frameon=False, fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))
    return figure
