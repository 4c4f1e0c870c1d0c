"""The TFDS builder of a `Study`."""

import types
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import tensorflow_datasets as tfds

from eegkeras._storage import PathLike
from eegkeras.datasets._building import cache
from eegkeras.datasets._building.build import Build, BuildOptions
from eegkeras.datasets._building.processing import OTHER_SUBJECT, Processed
from eegkeras.datasets._building.tfds_builder import EEGBuilder, check_file_format
from eegkeras.datasets._studies.request import StudyRequest
from eegkeras.datasets._studies.study import Study
from eegkeras.errors import StorageError
from eegkeras.preprocessing import Recipe
from eegkeras.recordings import Source


class StudyBuilder(EEGBuilder, skip_registration=True):  # type: ignore[call-arg]
    """A TFDS builder whose name, configs, description and sources are those of its `STUDY`.

    Without `source_dir` it opens the newest dataset built with the same settings; if there is none,
    `download_and_prepare` downloads the study.

    Args:
        config: One of the study's configs, or its name; by default the first.
        version: TFDS's version of the dataset.
        data_dir: The folder of the cache; by default `TFDS_DATA_DIR`, or else
            `~/tensorflow_datasets`.
        file_format: None or `tfrecord`, the only format that is written.
        source_dir: A local copy of the study.
        source_options: Values for the config's options.
        recipe: A `Recipe` or its JSON file, whose settings win over the config's.
        jobs: Recordings to read at once; -1 for every core.
        scheduler: The address of a Dask scheduler whose workers read the recordings instead.
        skip_bad: Go on without recordings that can't be read.
        verbose: Show a progress bar.
        **settings: Settings of `Recipe`, which win over those of the config and of `recipe`.

    Raises:
        DataError: The study has no such config.
        RecipeError: An option or a setting is unknown or invalid.
        RecordingError: `source_dir` doesn't hold the study's recordings.
        StorageError: `file_format` is not TFRecord.
    """

    STUDY: ClassVar[type[Study]]

    def __init_subclass__(cls, **kwargs: Any) -> None:
        cls.name = cls.STUDY.NAME
        cls.BUILDER_CONFIGS = [
            tfds.core.BuilderConfig(name=config.name, description=config.description)
            for config in cls.STUDY.CONFIGS
        ]
        super().__init_subclass__(**kwargs)

    def __init__(
        self,
        *,
        config: str | tfds.core.BuilderConfig | None = None,
        version: str | None = None,
        data_dir: PathLike | None = None,
        file_format: Any = None,
        source_dir: PathLike | None = None,
        source_options: Mapping[str, Any] | None = None,
        recipe: Recipe | PathLike | None = None,
        jobs: int = 1,
        scheduler: str | None = None,
        skip_bad: bool = False,
        verbose: bool = True,
        **settings: Any,
    ) -> None:
        study = self.STUDY(getattr(config, "name", config), source_options, recipe, **settings)
        check_file_format(file_format)
        options = BuildOptions(jobs, skip_bad, verbose, scheduler)
        self._start(StudyRequest(study, source_dir, cache.cache_root(data_dir), options), version)

    def _start(self, request: StudyRequest, version: str | None = None) -> None:
        self._request = request
        self._sources: Sequence[Source] = ()
        if request.must_fetch:  # which waits for `download_and_prepare`
            self._folder = request.latest_built() or request.folder("unfetched")
        else:
            self._sources, self._folder = request.locate()
        super().__init__(
            config=request.study.config.name,
            version=version,
            data_dir=request.root,
            **vars(request.options),
        )

    def __getstate__(self) -> dict[str, Any]:
        return {"request": self._request}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._start(state["request"])

    def recipe(self) -> Recipe:
        return self._request.study.recipe

    def sources(self) -> Sequence[Source]:
        return self._sources or self._request.locate()[0]

    def download_and_prepare(self, **kwargs: Any) -> None:
        """Download the study if it has no local copy, and build the dataset unless it is there.

        Args:
            **kwargs: Arguments of TFDS's `download_and_prepare`, such as `download_config`.

        Raises:
            StorageError: The dataset can't be written, or an argument asks for what this builder
                doesn't do, such as `download_dir` or `manual_dir`.
            RecordingError: A recording can't be downloaded or read.
            RecipeError: The recipe doesn't fit a recording.
            DataError: No window is left.
        """
        self._check_request(**kwargs)  # before a download
        if not self._sources and not self._folder.exists():
            manual_dir = getattr(kwargs.get("download_config"), "manual_dir", None)
            if kwargs.get("download_dir") or manual_dir:
                raise StorageError(
                    f"{self.name} downloads into its data_dir, and takes no download_dir or "
                    "manual_dir. For a copy that you have, give the builder source_dir=."
                )
            self._sources, self._folder = self._request.locate()
            self._data_dir = str(self._folder)
        super().download_and_prepare(**kwargs)

    def _build_data_dir(self, given_data_dir: str | None) -> tuple[str, str]:
        return str(self._request.root), str(self._folder)

    def _about(self) -> dict[str, Any]:
        return super()._about() | {
            "description": self.STUDY.description(),
            "citation": self.STUDY.citation(),
            "license": self.STUDY.LICENCE,
            "homepage": self.STUDY.HOMEPAGE,
        }

    def _new_build(self) -> Build:
        return _StudyBuild(self._request.study, self.sources(), self._options)


def build(request: StudyRequest) -> Path:
    """Build a study, whether or not it has a builder class of its own. Returns the folder."""
    builder_class: Any = types.new_class(
        "Builder",
        (StudyBuilder,),
        {"skip_registration": True},
        lambda body: body.update(STUDY=type(request.study), __module__=__name__),
    )
    builder = builder_class.__new__(builder_class)
    builder._start(request)
    builder.download_and_prepare()
    return Path(builder.data_dir)


class _StudyBuild(Build):
    """Also drops, and counts, the windows at the events that the config names."""

    def __init__(self, study: Study, sources: Sequence[Source], options: BuildOptions) -> None:
        config, recipe = study.config, study.recipe
        self._reasons = list(config.drop)
        # The config's classes hold only as long as the user has not changed the labels.
        same_labels = recipe.label_column == config.recipe.label_column
        if not recipe.label_column:
            same_labels &= recipe.events == config.recipe.events
        super().__init__(
            sources,
            recipe,
            options,
            classes=config.classes if same_labels else None,
            keep_unlabelled=config.keep_unlabelled,
        )

    def _kept_blocks(self, outcome: Processed) -> Iterator[tuple[np.ndarray, dict[str, Any]]]:
        table = outcome.table
        if self._reasons and "name" in table:
            dropped = table["name"].isin(self._reasons) & (table["reason"] != OTHER_SUBJECT)
            outcome.table = table.assign(reason=np.where(dropped, table["name"], table["reason"]))
            kept = ~dropped.to_numpy()
            outcome.blocks = (
                (rows[kept[rows]], windows[kept[rows]], rejected[kept[rows]])
                for rows, windows, rejected in outcome.blocks
            )
        return super()._kept_blocks(outcome)
