"""The folder in which `train` keeps what `--resume` needs."""

import contextlib
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from eegkeras._storage import REQUEST, UNFINISHED, is_ours, read_json, staged, write_json
from eegkeras._storage.checks import as_storage_error, in_the_way
from eegkeras._storage.paths import is_plain_folder

_CHECKPOINT_NAME = re.compile(r"state(-\d+)*\.npz")


class Unfinished:
    """It holds the request, and a checkpoint for each network. The user's files there stay."""

    def __init__(self, run: Path) -> None:
        self.folder = run / UNFINISHED
        self._request = self.folder / REQUEST
        self._run_is_new = not run.exists()

    def exists(self) -> bool:
        return self._request.exists()

    def request(self) -> dict[str, Any]:
        return read_json(self._request, "training request")

    def check(self) -> None:
        """Refuse anything of the user's under a name that the training will write."""
        if os.path.lexists(self.folder) and not is_plain_folder(self.folder):
            raise in_the_way(self.folder)
        if foreign := [file for file in self._files() if not is_ours(file)]:
            raise in_the_way(*foreign)

    def discard(self) -> None:
        with as_storage_error(self.folder):
            for file in filter(is_ours, self._files()):
                file.unlink()

    @contextlib.contextmanager
    def under_way(self, request: Mapping[str, Any]) -> Iterator[None]:
        """The state is kept if the block is interrupted, or fails with something to resume."""
        if not self._checkpoints():
            with staged(self._request, overwrite=True, folder=False) as file:
                write_json(file, request)
        try:
            yield
        except Exception:
            if not self._checkpoints():
                self._remove()
            raise
        self._remove()

    def _remove(self) -> None:
        self.discard()
        with contextlib.suppress(OSError):  # a folder that still holds something stays
            self.folder.rmdir()
            if self._run_is_new:
                self.folder.parent.rmdir()

    def _checkpoints(self) -> list[Path]:
        return [file for file in self.folder.glob("*") if _CHECKPOINT_NAME.fullmatch(file.name)]

    def _files(self) -> list[Path]:
        return [file for file in (*self._checkpoints(), self._request) if os.path.lexists(file)]
