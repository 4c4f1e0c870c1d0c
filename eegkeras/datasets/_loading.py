"""`load`: from whatever the user has to a Dataset."""

import json
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd

from eegkeras._messages import flag_of, listing, suggestion, warn
from eegkeras._storage import PathLike, local_path
from eegkeras.datasets._building import cache, records
from eegkeras.datasets._building.build import BuildOptions
from eegkeras.datasets._dataset import Dataset
from eegkeras.datasets._in_memory import from_mne, in_memory
from eegkeras.datasets._moabb import catalogue as moabb_catalogue
from eegkeras.datasets._moabb.cache_key import folder_of
from eegkeras.datasets._moabb.request import MoabbRequest
from eegkeras.datasets._moabb.subject_build import SubjectBuild
from eegkeras.datasets._studies import catalogue
from eegkeras.datasets._studies.request import StudyRequest
from eegkeras.errors import EEGKerasError, RecipeError, RecordingError
from eegkeras.preprocessing import Recipe
from eegkeras.preprocessing._internal import as_recipe, read_options, takes_recipe_settings
from eegkeras.recordings import Source
from eegkeras.recordings._internal import (
    Paths,
    as_list,
    choose_sources,
    find_sources,
    is_glob,
    matches_of,
)

_COLLECTIONS = (list, tuple, set, frozenset, np.ndarray, pd.Series)


@takes_recipe_settings
def load(
    source: Any,
    *,
    source_dir: PathLike | None = None,
    source_options: Mapping[str, Any] | None = None,
    recipe: Recipe | PathLike | None = None,
    data_dir: PathLike | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    skip_bad: bool = False,
    verbose: bool = True,
    **settings: Any,
) -> Dataset:
    """Turn recordings into examples.

    Files are built into a TFDS dataset, which is used again until a file or the recipe changes.
    MNE objects stay in memory.

    Every setting of `Recipe` is also a keyword here, and wins over the same setting of `recipe`.
    Times are in seconds, rates in hertz and amplitudes in microvolts.

    Args:
        source: A file, a folder of recordings, a glob such as `"study/*/rest.edf"`, or a list of
            those; the folder of a built dataset; a dataset's `name` or `name/config`; a MOABB
            dataset, or `moabb:NAME`; or an `mne.Epochs` or Raw, a list of them, or a dict of them
            by subject. A name wins over a path: `./name` and `Path("name")` are the path. A path
            that exists is no glob.
        source_dir: A local copy of a named dataset. Without one, it is downloaded.
        source_options: A named dataset's own options, as in `{"subjects": 4, "seed": 1}`. For
            `moabb:NAME`, the arguments of its constructor.
        recipe: A `Recipe` or its JSON file. Its settings win over those of a dataset's config.
        data_dir: The folder of the cache; by default `TFDS_DATA_DIR`, or else
            `~/tensorflow_datasets`.
        jobs: Recordings to read at once; -1 for every core.
        scheduler: The address of a Dask scheduler whose workers read them instead. They must
            see the files under the same paths.
        skip_bad: Go on without recordings that can't be read.
        verbose: Show a progress bar.
        **settings: Settings of `Recipe`, such as `events`, `window` and `band`.

    Returns:
        A Dataset whose examples are float32 `(channels, times)` in microvolts. Its `summary` counts
        the windows that were kept and dropped.

    Raises:
        RecordingError: A recording can't be found, downloaded or read.
        RecipeError: A setting or an argument is invalid, or doesn't fit a recording, as with an
            event or a channel that the recording lacks.
        DataError: The source is of an unknown type, a dataset has no such config, or no window is
            left.
        StorageError: The cache can't be written, or a built dataset can't be opened.
        ClusterError: The work can't be sent to other processes, or the cluster can't do it.

    Examples:
        >>> import tempfile, eegkeras as ek
        >>> folder = tempfile.TemporaryDirectory()
        >>> files = ek.recordings.simulate_oddball(folder.name, subjects=1, sessions=1, trials=10)
        >>> data = ek.load(
        ...     files, events=["standard", "target"], window=(0, 0.75), band=(1, 30), resample=128,
        ...     data_dir=f"{folder.name}/cache", verbose=False,
        ... )
        >>> len(data), data.spec.shape, data.spec.classes
        (10, (19, 96), ('standard', 'target'))
        >>> folder.cleanup()
    """
    options = BuildOptions(jobs, skip_bad, verbose, scheduler)
    if moabb_catalogue.is_name(source) or moabb_catalogue.is_dataset(source):
        if source_dir is not None:
            raise RecipeError(
                "--source-dir is not for MOABB, which keeps its own files. Drop it, and point the "
                "environment variable MNE_DATA at the folder that holds MOABB's downloads."
            )
        dataset = moabb_catalogue.dataset_of(source, source_options)
        wanted = MoabbRequest.of(dataset, recipe, settings)
        origin = _origin_of_moabb(source, source_options, wanted.recipe, skip_bad)
        return _load_moabb(wanted, cache.cache_root(data_dir), options, origin)
    if isinstance(source, str):
        local_path(source)
        name, _, config = source.partition("/")
        if name in catalogue.names():
            study = catalogue.study(name)(config or None, source_options, recipe, **settings)
            request = StudyRequest(study, source_dir, cache.cache_root(data_dir), options)
            folder = _build_study(request)
            return _open(folder, _origin(source, study.recipe, skip_bad, source_dir, study.options))
        _check_not_a_misspelt_name(source, name)
    if source_dir is not None or source_options:
        raise RecipeError(
            "--source-dir and --source-option go with a dataset's name, which this source is not. "
            "Drop them, or see `eegkeras datasets` for the names."
        )
    recipe = as_recipe(recipe, settings)
    if isinstance(source, Iterator) and not isinstance(source, mne.BaseEpochs):  # as from Path.glob
        source = list(source)
    if not is_from_files(source):
        _check_is_in_memory(source, settings)
        unused = {name: settings.get(name) for name in ("subject_from", "session_from")}
        _warn_of_unused(
            unused | {"data_dir": data_dir},
            "MNE objects, which stay in memory and name their subjects by the keys of a dict",
        )
        return from_mne(source, recipe, options, settings.get("units"))
    return _load_paths(source, recipe, data_dir, options)


def _load_paths(
    source: Paths, recipe: Recipe, data_dir: PathLike | None, options: BuildOptions
) -> Dataset:
    """Build recordings, or open the folder of a built dataset."""
    paths = as_list(source)
    folder = paths[0]
    skip_bad = options.skip_bad
    if not any((path / records.MANIFEST).is_file() for path in paths):
        sources = sources_for(source, recipe, for_labels=True)
        folder = _build(sources, recipe, cache.cache_root(data_dir), options)
    elif len(paths) > 1:
        raise RecordingError(
            "A built dataset can't be joined with other sources. List the recordings themselves."
        )
    elif recipe != Recipe():
        raise RecipeError(
            f"{folder} is a built dataset, whose recipe is fixed. Drop the recipe's settings, or "
            "point at the recordings."
        )
    else:
        _warn_of_unused({"data_dir": data_dir, "skip_bad": skip_bad}, "a dataset that is built")
    absolute = [_absolute(path) for path in paths]
    return _open(folder, _origin(absolute if len(paths) > 1 else absolute[0], recipe, skip_bad))


def _load_moabb(
    request: MoabbRequest, root: Path, options: BuildOptions, origin: dict[str, Any] | None
) -> Dataset:
    folder = folder_of(request, root, options.skip_bad)
    if folder is None:
        data = in_memory(SubjectBuild(request, options))
        data._origin = origin
        return data
    if not folder.exists():
        from eegkeras.datasets._moabb.builder import EegkerasMoabb

        builder = EegkerasMoabb(request, folder.parent.name, data_dir=root, **vars(options))
        builder.download_and_prepare()
    return _open(folder, origin)


def _origin_of_moabb(
    source: Any, source_options: Mapping[str, Any] | None, recipe: Recipe, skip_bad: bool
) -> dict[str, Any] | None:
    """None where only the user's code can make the dataset again."""
    if not isinstance(source, str):
        return None
    origin = _origin(source, recipe, skip_bad, source_options=source_options)
    try:
        json.dumps(origin)
    except TypeError:
        return None
    return origin


def is_from_files(source: Any) -> bool:
    """Whether a source is a path, a glob or a list of them, as against objects in memory."""
    is_several = isinstance(source, _COLLECTIONS) and getattr(source, "ndim", 1) == 1
    members = source if is_several else [source]
    return len(members) > 0 and all(isinstance(member, str | os.PathLike) for member in members)


def _check_is_in_memory(source: Any, settings: Mapping[str, Any]) -> None:
    members = source.values() if isinstance(source, Mapping) else source
    if isinstance(source, Mapping | list | tuple) and any(map(is_from_files, members)):
        raise RecordingError(
            "Paths go in a list of their own, without MNE objects or keys. To say whose each "
            "file is, use subject_from=."
        )
    if isinstance(source, Mapping | list | tuple) and any(map(moabb_catalogue.is_dataset, members)):
        raise RecordingError(
            "Give one MOABB dataset, by itself. To join several, use MOABB's CompoundDataset."
        )
    if settings.get("sfreq"):
        raise RecipeError("An MNE object states its own rate. To change it, use resample=.")


def _warn_of_unused(options: Mapping[str, Any], kind_of_source: str) -> None:
    if given := [flag_of(name) for name, value in options.items() if value]:
        warn(f"{listing(given)}: no effect on {kind_of_source}.")


def _check_not_a_misspelt_name(source: str, name: str) -> None:
    if name.replace("-", "_").isidentifier() and not os.path.lexists(name):
        raise RecordingError(
            f"{source}: there is no such file or folder, and no dataset of that name."
            f"{suggestion(name, catalogue.names())} Check the path, or see `eegkeras datasets`."
        )


def _build_study(request: StudyRequest) -> Path:
    _, folder = request.locate()
    if folder.exists():
        return folder
    from eegkeras.datasets._studies.study_builder import build

    return build(request)


def _absolute(path: PathLike) -> str:
    return str(Path(path).expanduser().absolute())


def _origin(
    source: str | list[str],
    recipe: Recipe,
    skip_bad: bool,
    source_dir: PathLike | None = None,
    source_options: Mapping[str, Any] | None = None,
) -> dict[str, Any]:
    """What `load_again` needs, as JSON."""
    if recipe.participants:
        recipe = recipe.replace(participants=_absolute(recipe.participants))
    return {
        "source": source,
        "source_dir": source_dir and _absolute(source_dir),
        "source_options": dict(source_options or {}),
        "skip_bad": skip_bad,
        "recipe": recipe.to_dict(),
    }


def load_again(origin: Mapping[str, Any], **changes: Any) -> Dataset:
    """Load a dataset as its `_origin` says, with some arguments of `load` changed."""
    arguments = dict(origin)
    # Every setting is named, so that one which was turned off in a config stays off.
    settings = vars(Recipe.from_dict(arguments.pop("recipe")))
    return load(**(arguments | settings | changes))


def is_at_hand(origin: Mapping[str, Any]) -> bool:
    """Whether `load_again` needs no download, and no files that have moved."""
    source = origin["source"]
    if moabb_catalogue.is_name(source):
        return _is_built_from_moabb(origin)
    name = source.partition("/")[0] if isinstance(source, str) else None
    if name is None or name not in catalogue.names():
        return all(matches_of(p) if is_glob(p) else p.exists() for p in as_list(source))
    if origin["source_dir"]:
        return Path(origin["source_dir"]).exists()
    return not catalogue.study(name).NEEDS_FILES


def _is_built_from_moabb(origin: Mapping[str, Any]) -> bool:
    """Only the cache can tell: MOABB says where its files are by downloading them."""
    settings = vars(Recipe.from_dict(origin["recipe"]))
    try:
        dataset = moabb_catalogue.dataset_of(origin["source"], origin["source_options"])
        request = MoabbRequest.of(dataset, None, settings)
    except EEGKerasError:
        return False
    folder = folder_of(request, cache.cache_root(None), origin["skip_bad"])
    return folder is not None and folder.exists()


def _open(folder: Path, origin: dict[str, Any] | None) -> Dataset:
    data = Dataset._open(folder.absolute())
    data._origin = origin
    for message in data.summary.warnings:
        warn(message)
    return data


def sources_for(path: Paths, recipe: Recipe, *, for_labels: bool = False) -> list[Source]:
    """The recordings that a recipe chooses. Only `for_labels` are participants tables joined."""
    found = find_sources(
        path,
        read_options(recipe),
        include=recipe.include,
        subject_from=recipe.subject_from,
        session_from=recipe.session_from,
        classes=recipe.label_from or (),
        for_labels=for_labels,
    )
    return choose_sources(found, subjects=recipe.subjects)


def _build(sources: list[Source], recipe: Recipe, root: Path, options: BuildOptions) -> Path:
    key = cache.cache_key(sources, recipe, options.skip_bad)
    folder = root / cache.RECORDINGS / key / cache.TFDS_VERSION
    if not folder.exists():
        from eegkeras.datasets._building.tfds_builder import EegkerasRecordings

        builder = EegkerasRecordings(sources, recipe, key, data_dir=root, **vars(options))
        builder.download_and_prepare()
    return folder
