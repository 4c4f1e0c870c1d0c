"""From a study and a user's copy of it to its sources and its place in the cache."""

import dataclasses
import hashlib
import json
from pathlib import Path

from eegkeras._storage import PathLike, local_path
from eegkeras.datasets import _download
from eegkeras.datasets._building import cache, records
from eegkeras.datasets._building.build import BuildOptions
from eegkeras.datasets._studies.study import Study
from eegkeras.errors import RecordingError
from eegkeras.recordings import Source
from eegkeras.recordings._internal import choose_sources

_DOWNLOADS = "downloads"


@dataclasses.dataclass(frozen=True)
class StudyRequest:
    """A build that has been asked for. A folder is named `<config>-<settings>-<files>`."""

    study: Study
    source_dir: PathLike | None
    root: Path
    options: BuildOptions

    @property
    def must_fetch(self) -> bool:
        """Whether the files are not on this machine."""
        if self.source_dir is not None or not self.study.NEEDS_FILES:
            return False
        files = [self._download_folder / name for name in self.study.downloads()]
        return not (files and all(file.is_file() for file in files))

    def locate(self) -> tuple[list[Source], Path]:
        """The sources, downloaded if need be, and the folder of the dataset made from them."""
        recipe = self.study.recipe
        found = self.study.sources(self._files())
        if not found:
            raise RecordingError(
                f"{self.source_dir or self._download_folder} holds no recording of "
                f"{self.study.full_name}. {self.study.INSTRUCTIONS}, and point --source-dir at it."
            )
        sources = choose_sources(found, include=recipe.include, subjects=recipe.subjects)
        return sources, self.folder(cache.cache_key(sources, recipe, self.options.skip_bad))

    def folder(self, files_key: str) -> Path:
        study = self.study
        settings = [study.VERSION, study.recipe.to_dict(), study.options]
        key = hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()[:8]
        variant = f"{study.config.name}-{key}-{files_key}"
        return self.root / study.NAME / variant / cache.TFDS_VERSION

    def latest_built(self) -> Path | None:
        """The newest dataset with these settings, whatever files it came from."""
        pattern = self.folder("*").relative_to(self.root) / records.MANIFEST
        built = sorted(self.root.glob(str(pattern)), key=lambda file: file.stat().st_mtime_ns)
        return built[-1].parent if built else None

    @property
    def _download_folder(self) -> Path:
        return self.root / _DOWNLOADS / self.study.NAME

    def _files(self) -> Path | None:
        study = self.study
        if self.source_dir is not None:
            given = local_path(self.source_dir, "--source-dir").expanduser()
            if not given.exists():
                raise RecordingError(
                    f"{given}: there is no such file or folder. Check --source-dir."
                )
            return given
        if not study.NEEDS_FILES:
            return None
        if study.ADDRESS is None:
            raise RecordingError(
                f"{study.NAME} is not downloaded automatically. {study.INSTRUCTIONS}, and give "
                "its folder with --source-dir."
            )
        folder = self._download_folder
        _download.fetch(study.ADDRESS, study.downloads(), folder, verbose=self.options.verbose)
        return folder
