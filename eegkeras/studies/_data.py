"""The data that a study runs on, and whether that makes it a reproduction."""

from pathlib import Path
from typing import Any

from eegkeras._messages import listing
from eegkeras._storage import PathLike
from eegkeras.datasets import Dataset, load
from eegkeras.datasets import names as dataset_names
from eegkeras.errors import DataError
from eegkeras.preprocessing._recipe import as_recipe
from eegkeras.studies._experiment import Experiment


def _check_nothing_to_load(settings: dict[str, Any]) -> None:
    also_of_evaluation = {"jobs", "scheduler", "verbose"}
    given = {name for name, value in settings.items() if value is not None}
    if unused := sorted(given - also_of_evaluation):
        raise DataError(
            f"A Dataset is already cut and filtered, so {listing(unused)} can't apply. Give that "
            "to `load`, or give `reproduce` the recordings."
        )


def load_with_verdict(
    experiment: Experiment,
    source: Any,
    source_dir: PathLike | None,
    quick: bool,
    settings: dict[str, Any],
) -> tuple[Dataset, str]:
    given = as_recipe(settings.pop("recipe", None), {}).to_dict() | settings
    del given["format_version"]
    named = experiment.dataset or experiment.public_stand_in
    if source is None and source_dir is not None and named is None:
        raise DataError(
            f"The data of {experiment.name} is not public, so --source-dir has no dataset to go "
            "with. Give your recordings as SOURCE, with --events."
        )
    if source is None:
        source = experiment.stand_in if source_dir is None else named
    name = source.partition("/")[0] if isinstance(source, str) else None
    own = bool(name) and name == (experiment.dataset or "").partition("/")[0]
    if isinstance(source, Dataset):
        _check_nothing_to_load(given | {"source_dir": source_dir})
        data = source
    elif name in dataset_names():
        sizes = (
            experiment.quick_sizes
            if quick and source == experiment.stand_in and not source_dir
            else {}
        )
        given["source_options"] = {**sizes, **(given.get("source_options") or {})}
        source = experiment.dataset if own and source == name else source
        data = load(
            source,
            source_dir=source_dir,
            **{**({} if own else experiment.stand_in_settings), **given},
        )
    else:
        data = load(source, source_dir=source_dir, **{**experiment.recipe, **given})

    people = f"{data.metadata['subject'].nunique()} people"
    if data.summary.simulated:
        return (
            data,
            f"This is not a reproduction: the data is simulated ({people}). The paper's figures "
            "are on its own data, and the two columns don't compare.",
        )
    if own:
        shortened = " With --quick, this is not a reproduction." * quick
        return data, f"On {people} of {experiment.dataset}, the paper's own data set.{shortened}"
    shown = (
        source
        if name in dataset_names()
        else Path(source).name
        if isinstance(source, str | Path)
        else "your data"
    )
    return data, f"This is not a reproduction, unless {shown} ({people}) is the paper's own data."
