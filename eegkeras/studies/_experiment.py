"""How a paper's experiment is declared."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from eegkeras.datasets import Dataset

Settings = Mapping[str, Any]
AS_PUBLISHED: Settings = {"preset": "paper"}


@dataclasses.dataclass(frozen=True)
class Row:
    """A line of the paper's table.

    Attributes:
        label: The paper's name for the model.
        model: Its name in our registry.
        figures: The paper's scores, by our names for the metrics.
        options: The model's options, as in the paper.
        quick: Options that override `options` under `--quick`.
        tuned_figures: The paper's scores after fine-tuning.
    """

    label: str
    model: str
    figures: Mapping[str, float]
    options: Settings = dataclasses.field(default_factory=dict)
    quick: Settings = dataclasses.field(default_factory=dict)
    tuned_figures: Mapping[str, float] = dataclasses.field(default_factory=dict)


@dataclasses.dataclass(frozen=True)
class Table:
    """A table of the paper, which is one call of `evaluate`.

    Attributes:
        name: Where the paper has its figures.
        protocol: The protocol of `evaluate`.
        rows: The models.
        settings: More arguments of `evaluate`. `folds` may be a function of the data.
        quick: Arguments that override `settings` under `--quick`.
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
        name: The name that `reproduce` takes.
        paper: The title of the paper or chapter.
        dataset: The name of the paper's own data, if that is public.
        recipe: The paper's preprocessing, for recordings that the user gives.
        stand_in: The simulated dataset that is used when the user gives no recordings.
        departures: How our run differs from the paper's, whatever the data.
        tables: The evaluations to run.
        public_stand_in: Real recordings of a like task, for a `--source-dir` that holds them.
        stand_in_settings: Arguments of `load` for either stand-in.
        public_settings: Those that differ for the public one.
        quick_sizes: The simulator's options under `--quick`.
        measure: For an experiment without tables, a function that takes the data, `quick` and a
            seed, and returns figures by name.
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
    public_settings: Settings = dataclasses.field(default_factory=dict)
    quick_sizes: Settings = dataclasses.field(default_factory=dict)
    measure: Callable[["Dataset", bool, int], Mapping[str, float]] | None = None
