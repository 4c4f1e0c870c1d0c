"""The figure of `Dataset.plot`: each class's mean and spectrum, and each subject's examples."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import scipy.signal
from matplotlib.figure import Figure

from eegkeras._plots import make_room, panels, plain
from eegkeras.datasets._spec import Spec
from eegkeras.errors import DataError
from eegkeras.preprocessing import Recipe
from eegkeras.recordings._internal import find_channel

_MOST_EXAMPLES = 512
_MOST_GROUPS = 10
_MOST_SUBJECT_NAMES = 20
_SUBJECT_NAME_WIDTH = 20


@dataclasses.dataclass(frozen=True)
class _Group:
    """A class, or one half of a regression's labels. `windows` is an even sample of its `rows`."""

    name: str
    rows: np.ndarray
    windows: np.ndarray


def overview_figure(
    metadata: pd.DataFrame,
    read: Callable[[np.ndarray], np.ndarray],
    *,
    spec: Spec,
    recipe: Recipe,
    channel: str | None,
    simulated: bool,
) -> Figure:
    """`read` gives the examples at some rows of the metadata."""
    if metadata.empty:
        raise DataError("There are no examples to plot. Check how they were chosen.")
    groups = [
        _Group(name, rows, read(rows[:: math.ceil(len(rows) / _MOST_EXAMPLES)]))
        for name, rows in _rows_by_label(metadata["label"], spec).items()
    ]
    row = _most_telling_channel(groups) if channel is None else _row_of(channel, spec)
    name = spec.ch_names[row]
    second_title = "mean by band" if spec.bands else f"spectrum at {name}"
    titles = [f"mean at {name}", second_title, "examples"]
    figure, (wave, spectrum, counts) = panels(titles, simulated, (3.4, 2.8))

    times = spec.tmin + np.arange(spec.n_times) / spec.sfreq
    for group in groups:
        wave.plot(times, group.windows[:, row].mean(axis=0), label=f" {plain(wave, group.name)}")
        if spec.bands:
            by_band = group.windows.reshape(-1, len(spec.bands))
            spectrum.plot(
                [plain(spectrum, band) for band in spec.bands], by_band.mean(axis=0), "o-"
            )
        else:
            _draw_spectrum(spectrum, group.windows[:, row], spec.sfreq, recipe)
    wave.set(xlabel="seconds", ylabel="band power" if spec.bands else "µV")
    entries = wave.get_legend_handles_labels()  # the colours are the same in all three panels
    legend = counts.legend(
        *entries, frameon=False, fontsize=8, loc="upper left", bbox_to_anchor=(1, 1)
    )
    _draw_counts(counts, groups, metadata["subject"])
    make_room(figure, below=counts.get_xticklabels(), beside=legend.get_texts())
    return figure


def _rows_by_label(labels: pd.Series, spec: Spec) -> dict[str, np.ndarray]:
    if labels.isna().all():
        return {"all": np.arange(len(labels))}
    if spec.classes:
        masks = {name: labels == name for name in spec.classes[:_MOST_GROUPS]}
    else:
        median = labels.median()
        masks = {f"up to {median:.3g}": labels <= median, f"over {median:.3g}": labels > median}
    return {name: np.flatnonzero(mask) for name, mask in masks.items() if mask.any()}


def _most_telling_channel(groups: list[_Group]) -> int:
    """Where the groups' means differ most, beside the variance within them."""
    means = np.array([group.windows.mean(axis=0) for group in groups])  # (groups, channels, times)
    within = np.mean([group.windows.var(axis=0).mean(axis=1) for group in groups], axis=0)
    return int(np.argmax(means.var(axis=0).mean(axis=1) / (within + 1e-12)))


def _row_of(channel: str, spec: Spec) -> int:
    row = find_channel(channel, list(spec.ch_names))
    if row is None:
        raise DataError(f"There is no channel {channel!r}. See data.spec.ch_names.")
    return row


def _draw_spectrum(panel: Any, signals: np.ndarray, sfreq: float, recipe: Recipe) -> None:
    hertz, power = scipy.signal.periodogram(signals, sfreq, "hann")
    shown = hertz > 0
    if recipe.band and recipe.band[1]:
        shown &= hertz <= recipe.band[1]
    panel.semilogy(hertz[shown], power.mean(axis=0)[shown])
    panel.set(xlabel="Hz", ylabel="µV²/Hz")


def _draw_counts(panel: Any, groups: list[_Group], subject_of_row: pd.Series) -> None:
    subjects = subject_of_row.unique()
    below = np.zeros(len(subjects), int)
    for group in groups:
        sizes = subject_of_row.iloc[group.rows].value_counts().reindex(subjects, fill_value=0)
        panel.bar(range(len(subjects)), sizes, bottom=below)
        below = below + sizes.to_numpy()
    step = math.ceil(len(subjects) / _MOST_SUBJECT_NAMES)
    names = [plain(panel, subject, _SUBJECT_NAME_WIDTH) for subject in subjects[::step]]
    panel.set_xticks(range(0, len(subjects), step), names, rotation=90, fontsize=7)
