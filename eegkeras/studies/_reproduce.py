"""Running a paper's experiment, and setting our scores beside its own."""

import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from eegkeras._messages import listing, suggestion
from eegkeras._storage import PathLike
from eegkeras.datasets import Dataset
from eegkeras.errors import DataError, ModelError
from eegkeras.studies import _driving, _evoked, _rhythms
from eegkeras.studies._data import load_with_verdict
from eegkeras.studies._experiment import Experiment, Row, Table
from eegkeras.studies._reproduction import Reproduction

if TYPE_CHECKING:
    from eegkeras.evaluation import Result

_EXPERIMENTS = {
    experiment.name: experiment
    for experiment in (
        _driving.RRN,
        _evoked.SAN,
        _driving.SELECTION,
        _rhythms.MIND_LOAD,
        _driving.DNC,
        _evoked.MACNN,
        _driving.DQN,
        _evoked.VISUAL,
        _rhythms.EYES,
        _rhythms.ALCOHOLISM,
    )
}
_DEFAULT_TRAINING = (
    "Unless listed here, training is that of `evaluate`: Adam, on classes drawn equally, ending "
    "on the epoch that validates best."
)
_COLUMNS = ["table", "protocol", "model", "metric", "paper", "ours", "chance"]
_COLUMNS_WITHOUT_TABLES = ["metric", "paper", "ours"]


def names() -> list[str]:
    """List the papers' experiments that `reproduce` can run.

    Returns:
        The names of the studies.
    """
    return list(_EXPERIMENTS)


def _experiment(study: str) -> Experiment:
    if study not in _EXPERIMENTS:
        raise DataError(
            f"There is no study {study!r}.{suggestion(str(study), _EXPERIMENTS)} "
            f"The studies are: {listing(_EXPERIMENTS)}."
        )
    return _EXPERIMENTS[study]


def protocols_of(study: str) -> list[str]:
    """The protocol of each evaluation that the study runs."""
    return [table.protocol for table in _experiment(study).tables]


def reproduce(
    study: str,
    source: Any = None,
    *,
    source_dir: PathLike | None = None,
    quick: bool = False,
    options: Mapping[str, Any] | None = None,
    epochs: int | None = None,
    folds: int | None = None,
    seed: int | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    checkpoint: PathLike | None = None,
    verbose: bool = True,
    **settings: Any,
) -> Reproduction:
    """Run a paper's experiment, and set our scores beside its table.

    Without `source` or `source_dir`, it runs on simulated data, and is no reproduction.

    Args:
        study: One of `studies.names()`.
        source: Anything that `load` takes, which gets the paper's preprocessing; or a Dataset.
        source_dir: A copy of the paper's own data, or of its public stand-in.
        quick: Smaller models, and fewer folds and epochs: minutes on a laptop.
        options: Model options, which override the paper's in each model that takes them.
        epochs: The most epochs, in place of the paper's.
        folds: The number of folds, in place of the paper's split.
        seed: The seed, in place of the study's own.
        jobs: How many processes load the data and run the folds.
        scheduler: The address of a Dask scheduler to run them on.
        checkpoint: A folder that keeps finished folds, so that an interrupted run can go on.
        verbose: Show progress.
        **settings: More arguments of `load`, such as `events` and `subjects`. They win over the
            paper's preprocessing.

    Returns:
        A `Reproduction`: our scores beside the paper's, with every way in which the run departed
        from the paper.

    Raises:
        DataError: The study is unknown, or the data doesn't suit it.
        ModelError: No model of the study takes one of the `options`, or `epochs`, `folds` or
            `checkpoint` is given to a study that has no use for it.
        RecordingError: The data can't be found or read.
        RecipeError: A setting is invalid, or doesn't fit a recording.
    """
    experiment = _experiment(study)
    options = dict(options or {})
    _check_options(experiment, options, epochs)
    if checkpoint is not None and not experiment.tables:
        raise ModelError(f"{study} has no folds to save. Leave checkpoint out.")
    if folds is not None and not experiment.tables:
        raise ModelError(f"{study} has no folds. Leave --folds out.")
    execution = {"jobs": jobs, "scheduler": scheduler, "verbose": verbose}
    data, verdict = load_with_verdict(
        experiment, source, source_dir=source_dir, quick=quick, settings=settings | execution
    )

    training = {"epochs": epochs, "folds": folds, "seed": seed}
    training = {name: value for name, value in training.items() if value is not None}
    changes = _preprocessing_changes(settings, data) | training | options
    departures = _departures(experiment, changes, quick=quick)

    if verbose and not quick:
        print(
            "At the paper's sizes this can take days on a CPU. --quick takes minutes.",
            file=sys.stderr,
        )
    rows = []
    if experiment.measure:
        figures = experiment.measure(data, quick, seed or 0)
        rows = [{"metric": name, "ours": value} for name, value in figures.items()]
    results = {}
    overrides = {**training, **execution, "checkpoint": checkpoint}
    for table in experiment.tables:
        result = _evaluate(table, data, quick=quick, options=options, overrides=overrides)
        results[table.name] = result
        rows += _comparison_rows(table, result)
    return Reproduction(
        study=study,
        paper=experiment.paper,
        verdict=verdict,
        table=pd.DataFrame(rows, columns=_COLUMNS if results else _COLUMNS_WITHOUT_TABLES),
        departures=departures,
        results=results,
    )


def _takes_option(model: str, option: str) -> bool:
    from eegkeras.models import entry

    try:
        entry(model)._check_options({option: None})
    except ModelError:
        return False
    return True


def _check_options(experiment: Experiment, options: Mapping[str, Any], epochs: int | None) -> None:
    models = dict.fromkeys(row.model for table in experiment.tables for row in table.rows)
    if not models and (options or epochs is not None):
        raise ModelError(f"{experiment.name} takes no --option or --epochs. Use `select_samples`.")
    for option in options:
        if not any(_takes_option(model, option) for model in models):
            raise ModelError(f"None of {listing(models)} has an option {option!r}. Leave it out.")


def _evaluate(
    table: Table,
    data: Dataset,
    *,
    quick: bool,
    options: Mapping[str, Any],
    overrides: Mapping[str, Any],
) -> "Result":
    """Evaluate a table's models. `overrides` are the user's arguments for `evaluate`."""
    from eegkeras.evaluation import evaluate

    arguments = dict(table.settings)
    if quick:
        arguments.update(table.quick)
    if "folds" in overrides:
        arguments.pop("ratios", None)
    arguments.update(overrides)
    if callable(arguments.get("folds")):
        arguments["folds"] = arguments["folds"](data)
    models = {row.label: row.model for row in table.rows}
    options_by_label = {row.label: _model_options(row, options, quick=quick) for row in table.rows}
    return evaluate(data, models, table.protocol, options=options_by_label, **arguments)


def _model_options(row: Row, given: Mapping[str, Any], *, quick: bool) -> dict[str, Any]:
    """The paper's options, overridden by those of `--quick`, and those by the user's."""
    options = dict(row.options)
    if quick:
        options.update(row.quick)
    for name, value in given.items():
        if _takes_option(row.model, name):
            options[name] = value
    return options


def _comparison_rows(table: Table, result: "Result") -> list[dict[str, Any]]:
    """A row for each of the paper's figures, with our score and chance beside it."""
    means = result.summary()
    published = {}
    for row in table.rows:
        published[row.label] = row.figures
        published[f"{row.label} (fine-tuned)"] = row.tuned_figures

    metrics = {metric for figures in published.values() for metric in figures}
    missing = metrics - set(means.columns)
    if missing:
        raise DataError(
            f"The paper gives {listing(missing)}, which {result.data.spec.task} lacks. "
            "Check the labels."
        )
    return [
        {
            "table": table.name,
            "protocol": table.protocol,
            "model": label,
            "metric": metric,
            "paper": value,
            "ours": means.loc[label, metric],
            "chance": means.loc["chance", metric],
        }
        for label, figures in published.items()
        for metric, value in figures.items()
    ]


def _preprocessing_changes(settings: Mapping[str, Any], data: Dataset) -> dict[str, Any]:
    """Those of the user's arguments for `load` that change the recipe."""
    return {
        name: value
        for name, value in settings.items()
        if name in vars(data.recipe) or (name == "recipe" and value)
    }


def _departures(experiment: Experiment, changes: Mapping[str, Any], *, quick: bool) -> list[str]:
    """How this run differs from the paper's: always, through `--quick`, and by the user's wish."""
    departures = list(experiment.departures)
    if experiment.tables:
        departures.append(_DEFAULT_TRAINING)
    if quick:
        departures.append(f"--quick: {_quick_changes(experiment)}.")
    if changes:
        departures.append(f"You set {_spelled(changes)}.")
    return departures


def _spelled(settings: Mapping[str, Any]) -> str:
    def shown(value: Any) -> str:
        if callable(value):  # a table's `folds`, given as a function of the data
            return "one split"
        return "default" if value is None else str(value)

    return ", ".join(f"{name} {shown(value)}" for name, value in settings.items())


def _quick_changes(experiment: Experiment) -> str:
    tables = [f"{table.name} with {_spelled(table.quick)}" for table in experiment.tables]
    rows = (row for table in experiment.tables for row in table.rows if row.quick)
    models = dict.fromkeys(f"{row.model} with {_spelled(row.quick)}" for row in rows)
    return "; ".join([*tables, *models]) or "smaller images and fewer steps"
