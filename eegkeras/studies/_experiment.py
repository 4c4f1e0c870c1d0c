"""How a paper's experiment is declared."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from eegkeras.datasets import Dataset

Settings = Mapping[str, Any]


@dataclasses.dataclass(frozen=True)
class Row:
    """A line of the paper's table.

    Attributes:
        label: The paper's name for it.
        model: Ours.
        figures: The paper's, by our metrics' names.
        options: Of the model, as in the paper.
        quick: Laid over those under `--quick`.
        tuned_figures: The paper's after fine-tuning.
    """

    label: str
    model: str
    figures: Mapping[str, float]
    options: Settings = dataclasses.field(default_factory=dict)
    quick: Settings = dataclasses.field(default_factory=dict)
    tuned_figures: Mapping[str, float] = dataclasses.field(default_factory=dict)


@dataclasses.dataclass(frozen=True)
class Table:
    """One evaluation.

    Attributes:
        name: Where the paper has its figures.
        protocol: As in `evaluate`.
        rows: The models.
        settings: More arguments of `evaluate`. `folds` may be a function of the data.
        quick: Laid over those under `--quick`.
    """

    name: str
    protocol: str
    rows: Sequence[Row]
    settings: Settings = dataclasses.field(default_factory=dict)
    quick: Settings = dataclasses.field(default_factory=dict)


@dataclasses.dataclass(frozen=True)
class Experiment:
    """A paper's data, preprocessing and tables.

    Attributes:
        name: As the command takes it.
        paper: Its title, or its chapter's.
        dataset: The name of the paper's own data, if that is public.
        recipe: The paper's preprocessing, for recordings that the user gives.
        stand_in: The simulated dataset that is used without any.
        departures: From the paper, on any data.
        tables: Its evaluations.
        public_stand_in: Real recordings of a like task, for `--source-dir` where `dataset` is None.
        stand_in_settings: For `load`, of either stand-in.
        quick_sizes: The simulator's options under `--quick`.
        measure: In place of tables: from data, `quick` and a seed to figures by name.
    """

    name: str
    paper: str
    dataset: str | None
    recipe: Settings
    stand_in: str
    departures: Sequence[str]
    tables: Sequence[Table] = ()
    public_stand_in: str | None = None
    stand_in_settings: Settings = dataclasses.field(default_factory=dict)
    quick_sizes: Settings = dataclasses.field(default_factory=dict)
    measure: Callable[["Dataset", bool, int], Mapping[str, float]] | None = None
