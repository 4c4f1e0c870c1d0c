"""Where a built dataset lives, and when it is out of date."""

import hashlib
import json
import os
from collections.abc import Sequence
from pathlib import Path

from eegkeras._storage import PathLike
from eegkeras._version import __version__
from eegkeras.errors import RecordingError
from eegkeras.preprocessing._recipe import Recipe
from eegkeras.recordings._sources import Source

RECORDINGS = "eegkeras_recordings"
TFDS_VERSION = "1.0.0"


def cache_root(data_dir: PathLike | None) -> Path:
    given = data_dir or os.environ.get("TFDS_DATA_DIR") or "~/tensorflow_datasets"
    return Path(given).expanduser().absolute()


def cache_key(sources: Sequence[Source], recipe: Recipe, skip_bad: bool) -> str:
    """Changes with the recipe, with any file, and with a release, which may mend a reader."""
    described = [(s.name, s.subject, s.session, [_stamp(f) for f in s.files]) for s in sources]
    content = json.dumps([__version__, recipe.to_dict(), skip_bad, described])
    return hashlib.sha256(content.encode()).hexdigest()[:16]


def _stamp(file: Path) -> tuple[str, int, int, int]:
    try:
        status = file.stat()
    except OSError as error:
        raise RecordingError(
            f"{file}: this file can't be opened ({error.strerror}). If it is a link, fetch what "
            "it points to; or leave it out with --include."
        ) from error
    # The change time catches an edit that restores the size and the modification time.
    return str(file.resolve()), status.st_size, status.st_mtime_ns, status.st_ctime_ns
