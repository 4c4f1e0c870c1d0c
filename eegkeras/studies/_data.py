"""The data that a study runs on, and whether that makes it a reproduction."""

from pathlib import Path
from typing import Any

from eegkeras._messages import listing
from eegkeras._storage import PathLike, local_path
from eegkeras.datasets import Dataset, load, study
from eegkeras.datasets import names as dataset_names
from eegkeras.errors import DataError
from eegkeras.preprocessing._internal import as_recipe
from eegkeras.studies._experiment import Experiment

# Arguments of `load` that `evaluate` takes too, so that they have a use even with a Dataset.
_SHARED_WITH_EVALUATE = {"jobs", "scheduler", "verbose"}


def _check_nothing_to_load(settings: dict[str, Any]) -> None:
    given = {name for name, value in settings.items() if value is not None}
    unused = sorted(given - _SHARED_WITH_EVALUATE)
    if unused:
        raise DataError(
            f"A Dataset is already cut and filtered, so {listing(unused)} can't apply. Give that "
            "to `load`, or give `reproduce` the recordings."
        )


def load_with_verdict(
    experiment: Experiment,
    source: Any,
    *,
    source_dir: PathLike | None,
    quick: bool,
    settings: dict[str, Any],
) -> tuple[Dataset, str]:
    """The data to run an experiment on, and a sentence on whether that is a reproduction."""
    settings = _with_recipe_unpacked(settings)
    if source is None:
        source = _default_source(experiment, source_dir)
    if _is_papers_own(experiment, source) and "/" not in source:
        source = experiment.dataset  # the paper's config, and not the dataset's first

    if isinstance(source, Dataset):
        _check_nothing_to_load(settings | {"source_dir": source_dir})
        data = source
    elif _dataset_name(source) in dataset_names():
        data = _load_named(experiment, source, source_dir, quick=quick, settings=settings)
    else:
        data = load(source, source_dir=source_dir, **{**experiment.recipe, **settings})
    return data, _verdict(experiment, source, data, quick=quick)


def _with_recipe_unpacked(settings: dict[str, Any]) -> dict[str, Any]:
    """The settings, with any `recipe` replaced by its own settings. The others win over those."""
    others = dict(settings)
    unpacked = as_recipe(others.pop("recipe", None), {}).to_dict() | others
    del unpacked["format_version"]
    return unpacked


def _default_source(experiment: Experiment, source_dir: PathLike | None) -> str:
    if source_dir is None:
        return experiment.stand_in
    stand_in = experiment.public_stand_in
    if stand_in and (experiment.dataset is None or _holds(source_dir, stand_in)):
        return stand_in
    assert experiment.dataset  # every experiment has one of the two
    return experiment.dataset


def _holds(source_dir: PathLike, dataset: str) -> bool:
    name, _, config = dataset.partition("/")
    folder = local_path(source_dir)
    return folder.is_dir() and bool(study(name)(config).sources(folder))


def _dataset_name(source: Any) -> str | None:
    """The `dataset` of `dataset/config`, or None if the source is no text."""
    return source.partition("/")[0] if isinstance(source, str) else None


def _is_papers_own(experiment: Experiment, source: Any) -> bool:
    if experiment.dataset is None:
        return False
    return _dataset_name(source) == _dataset_name(experiment.dataset)


def _load_named(
    experiment: Experiment,
    name: str,
    source_dir: PathLike | None,
    *,
    quick: bool,
    settings: dict[str, Any],
) -> Dataset:
    source_options = settings.get("source_options") or {}
    if quick and name == experiment.stand_in and not source_dir:
        source_options = {**experiment.quick_sizes, **source_options}
    settings = settings | {"source_options": {**source_options}}
    if _dataset_name(name) == _dataset_name(experiment.public_stand_in):
        settings = {**experiment.public_settings, **settings}
    if not _is_papers_own(experiment, name):
        settings = {**experiment.stand_in_settings, **settings}
    return load(name, source_dir=source_dir, **settings)


def _verdict(experiment: Experiment, source: Any, data: Dataset, *, quick: bool) -> str:
    people = f"{data.metadata['subject'].nunique()} people"
    if data.summary.simulated:
        return (
            f"This is not a reproduction: the data is simulated ({people}). The paper's figures "
            "are on its own data, and the two columns don't compare."
        )
    if _is_papers_own(experiment, source):
        verdict = f"On {people} of {experiment.dataset}, the paper's own data set."
        if quick:
            verdict += " With --quick, this is not a reproduction."
        return verdict
    if isinstance(source, str) and source == experiment.public_stand_in:
        return (
            f"This is not a reproduction: {source} ({people}) stands in for the paper's data, and "
            "the two columns don't compare."
        )
    name = _short_name(source)
    return f"This is not a reproduction, unless {name} ({people}) is the paper's own data."


def _short_name(source: Any) -> str:
    if _dataset_name(source) in dataset_names():
        return source
    if isinstance(source, str | Path):
        return Path(source).name
    return "your data"
