"""`reproduce`."""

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
from eegkeras.studies._experiment import Experiment, Table
from eegkeras.studies._reproduction import Reproduction

if TYPE_CHECKING:
    from eegkeras.evaluation import Result

_EXPERIMENTS = {
    experiment.name: experiment
    for experiment in (
        *(_driving.RRN, _evoked.SAN, _driving.SELECTION, _rhythms.MIND_LOAD, _driving.DNC),
        *(_evoked.MACNN, _driving.DQN, _evoked.VISUAL, _rhythms.EYES, _rhythms.ALCOHOLISM),
    )
}
_EVERYWHERE = (
    "Unless listed here, training is that of `evaluate`: Adam, on classes drawn equally, ending "
    "on the epoch that validates best."
)
_COLUMNS = ["table", "protocol", "model", "metric", "paper", "ours", "chance"]


def names() -> list[str]:
    """The studies that `reproduce` knows."""
    return list(_EXPERIMENTS)


def _experiment(study: str) -> Experiment:
    if study not in _EXPERIMENTS:
        raise DataError(
            f"There is no study {study!r}.{suggestion(str(study), _EXPERIMENTS)} "
            f"The studies are: {listing(_EXPERIMENTS)}."
        )
    return _EXPERIMENTS[study]


def protocols_of(study: str) -> list[str]:
    """One for each evaluation that the study runs."""
    return [table.protocol for table in _experiment(study).tables]


def reproduce(
    study: str,
    source: Any = None,
    *,
    source_dir: PathLike | None = None,
    quick: bool = False,
    options: Mapping[str, Any] | None = None,
    epochs: int | None = None,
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
        source_dir: A copy of the paper's own data, or else of its public stand-in.
        quick: Smaller models, and fewer folds and epochs: minutes on a laptop.
        options: Laid over those of each model that has them.
        epochs: The most epochs, in place of the paper's.
        seed: In place of the study's own.
        jobs: As in `evaluate`, and so are the next three.
        scheduler: A Dask scheduler's address.
        checkpoint: A folder for finished folds.
        verbose: Show progress.
        **settings: More arguments of `load`, such as `events` and `subjects`. They win over the
            paper's preprocessing.
    """
    experiment, options = _experiment(study), dict(options or {})
    _check_options(experiment, options, epochs)
    if checkpoint is not None and not experiment.tables:
        raise ModelError(f"{study} has no folds to save. Leave checkpoint out.")
    where = {"jobs": jobs, "scheduler": scheduler, "verbose": verbose}
    data, verdict = load_with_verdict(experiment, source, source_dir, quick, settings | where)
    asked = {
        name: value for name, value in (("epochs", epochs), ("seed", seed)) if value is not None
    }
    departures = [*experiment.departures, *[_EVERYWHERE] * bool(experiment.tables)]
    if quick:
        departures.append(f"--quick: {_quick_changes(experiment)}.")
    changed = {n: v for n, v in settings.items() if n in vars(data.recipe) or (n == "recipe" and v)}
    if changed := changed | asked | options:
        departures.append(f"You set {_spelled(changed)}.")

    if verbose and not quick:
        print(
            "At the paper's sizes this can take days on a CPU. --quick takes minutes.",
            file=sys.stderr,
        )
    rows, results = [], {}
    if experiment.measure:
        figures = experiment.measure(data, quick, seed or 0)
        rows = [{"metric": name, "ours": value} for name, value in figures.items()]
    for table in experiment.tables:
        how = {**table.settings, **(table.quick if quick else {}), **asked, **where}
        results[table.name] = _evaluate(
            table, data, quick, options, how | {"checkpoint": checkpoint}
        )
        rows += _compared(table, results[table.name])
    comparison = pd.DataFrame(rows, columns=_COLUMNS if results else _COLUMNS[3:6])
    return Reproduction(study, experiment.paper, verdict, comparison, departures, results)


def _takes(model: str, option: str) -> bool:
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
        if not any(_takes(model, option) for model in models):
            raise ModelError(f"None of {listing(models)} has an option {option!r}. Leave it out.")


def _evaluate(
    table: Table, data: Dataset, quick: bool, options: Mapping[str, Any], how: dict[str, Any]
) -> "Result":
    from eegkeras.evaluation import evaluate

    if callable(how.get("folds")):
        how["folds"] = how["folds"](data)
    by_label = {
        row.label: {
            **row.options,
            **(row.quick if quick else {}),
            **{name: value for name, value in options.items() if _takes(row.model, name)},
        }
        for row in table.rows
    }
    models = {row.label: row.model for row in table.rows}
    return evaluate(data, models, table.protocol, options=by_label, **how)


def _compared(table: Table, result: "Result") -> list[dict[str, Any]]:
    means = result.summary()
    if missing := {m for row in table.rows for m in (*row.figures, *row.tuned_figures)} - set(
        means
    ):
        raise DataError(
            f"The paper gives {listing(missing)}, which {result.data.spec.task} lacks. "
            "Check the labels."
        )
    return [
        dict(
            zip(
                _COLUMNS,
                (
                    table.name,
                    table.protocol,
                    label,
                    metric,
                    value,
                    means.loc[label, metric],
                    means.loc["chance", metric],
                ),
                strict=True,
            )
        )
        for row in table.rows
        for label, figures in (
            (row.label, row.figures),
            (f"{row.label} (fine-tuned)", row.tuned_figures),
        )
        for metric, value in figures.items()
    ]


def _spelled(settings: Mapping[str, Any]) -> str:
    def shown(value: Any) -> str:
        return "one split" if callable(value) else "default" if value is None else str(value)

    return ", ".join(f"{name} {shown(value)}" for name, value in settings.items())


def _quick_changes(experiment: Experiment) -> str:
    tables = [f"{table.name} with {_spelled(table.quick)}" for table in experiment.tables]
    rows = (row for table in experiment.tables for row in table.rows if row.quick)
    models = dict.fromkeys(f"{row.model} with {_spelled(row.quick)}" for row in rows)
    return "; ".join([*tables, *models]) or "smaller images and fewer steps"
