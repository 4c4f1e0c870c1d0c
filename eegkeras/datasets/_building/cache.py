"""Where a built dataset lives, and when it is out of date."""

import hashlib
import json
import os
import re
from collections.abc import Sequence
from pathlib import Path

from eegkeras._storage import (
    PathLike,
    is_plain_file,
    is_plain_folder,
    local_path,
    remove_empty_folders,
)
from eegkeras._version import __version__
from eegkeras.errors import RecordingError
from eegkeras.preprocessing import Recipe
from eegkeras.recordings import Source

RECORDINGS = "eegkeras_recordings"
MOABB = "eegkeras_moabb"
TFDS_VERSION = "1.0.0"
_KILLED_BUILD = re.compile(r"incomplete\.[A-Z0-9]{6}_\d+\.\d+\.\d+")
_FILE_OF_BUILD = re.compile(
    r"shard-\d+|\w+-train\.tfrecord-\d+-of-\d+|index\.npz|label\.labels\.txt|LICENSE"
    r"|(eegkeras|dataset_info|features)\.json"
)


def cache_root(data_dir: PathLike | None) -> Path:
    given = data_dir or os.environ.get("TFDS_DATA_DIR") or "~/tensorflow_datasets"
    return local_path(given, "--data-dir" if data_dir else "TFDS_DATA_DIR").expanduser().absolute()


def remove_killed_builds(parent: Path) -> None:
    """Remove our files from the scratch folders that TFDS builds in, and then those folders."""
    for folder in parent.iterdir():
        if _KILLED_BUILD.fullmatch(folder.name) and is_plain_folder(folder):
            for file in filter(is_part_of_build, folder.iterdir()):
                file.unlink()
            remove_empty_folders(folder, below=parent)


def is_part_of_build(file: Path) -> bool:
    return is_plain_file(file) and _FILE_OF_BUILD.fullmatch(file.name) is not None


def cache_key(sources: Sequence[Source], recipe: Recipe, skip_bad: bool) -> str:
    """Changes with the recipe, with any file, and with a release, which may correct a reader."""
    described = [
        (s.name, s.subject, s.session, s.doubts, [stamp(file) for file in s.files]) for s in sources
    ]
    named = [Path(recipe.participants).expanduser()] if recipe.participants else []
    stamps = [stamp(file) for file in named if file.is_file()]
    content = json.dumps([__version__, recipe.to_dict(), skip_bad, described, stamps])
    return hashlib.sha256(content.encode()).hexdigest()[:16]


def stamp(file: Path) -> tuple[str, int, int, int]:
    """What changes whenever the file does."""
    try:
        status = file.stat()
    except OSError as error:
        raise RecordingError(
            f"{file}: this file can't be opened ({error.strerror}). If it is a link, fetch what "
            "it points to; or leave it out with --include."
        ) from error
    # The change time catches an edit that restores the size and the modification time.
    return str(file.resolve()), status.st_size, status.st_mtime_ns, status.st_ctime_ns
