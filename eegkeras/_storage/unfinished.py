"""The folder in which `train` keeps what `--resume` needs."""

import contextlib
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from eegkeras._storage.checks import as_storage_error, check_output, in_the_way
from eegkeras._storage.formats import read_json, write_json
from eegkeras._storage.inventory import is_ours
from eegkeras._storage.layouts import REQUEST, RUN_FILES, UNFINISHED
from eegkeras._storage.paths import PathLike, is_plain_folder, local_path
from eegkeras._storage.staging import staged
from eegkeras.errors import StorageError

_CHECKPOINT_NAME = re.compile(r"state(-\d+)*\.npz")


def check_run_folder(
    out: PathLike, *, overwrite: bool, resume: bool, starts_from: PathLike | None = None
) -> None:
    """Refuse a folder that a training can't go into, before any slow work.

    Args:
        out: The folder.
        overwrite: Whether a run that is there, finished or not, may be replaced.
        resume: Whether an unfinished training that is there goes on.
        starts_from: A run that the training reads.
    """
    folder = local_path(out)
    if starts_from and local_path(starts_from).resolve() == folder.resolve():
        raise StorageError(f"{folder} is the run to start from. Choose another --out.")
    check_output(folder, overwrite=True, writes=RUN_FILES)
    unfinished = Unfinished(folder)
    unfinished.check()
    if unfinished.exists() and not (resume or overwrite):
        raise StorageError(
            f"{folder} holds a training that didn't end. Add --resume to go on with it, or "
            "--overwrite to discard it and start anew."
        )
    check_output(folder, overwrite=overwrite or unfinished.exists())


class Unfinished:
    """The folder `unfinished/` of a run: the request, and a checkpoint for each network.

    Files that the user put there are never removed.
    """

    def __init__(self, run: Path) -> None:
        self.folder = run / UNFINISHED
        self.request_file = self.folder / REQUEST
        self._run_is_new = not run.exists()

    def exists(self) -> bool:
        return self.request_file.exists()

    def require(self) -> None:
        """Refuse to go on if there is no unfinished training."""
        if not self.exists():
            raise StorageError(
                f"{self.folder.parent} holds no unfinished training. Check the folder."
            )

    def request(self) -> dict[str, Any]:
        return read_json(self.request_file, "training request")

    def check(self) -> None:
        """Refuse anything of the user's under a name that the training will write."""
        if os.path.lexists(self.folder) and not is_plain_folder(self.folder):
            raise in_the_way(self.folder)
        foreign = [file for file in self._files() if not is_ours(file)]
        if foreign:
            raise in_the_way(*foreign)

    def discard(self) -> None:
        """Remove our request and checkpoints."""
        with as_storage_error(self.folder):
            for file in filter(is_ours, self._files()):
                file.unlink()

    @contextlib.contextmanager
    def under_way(self, request: Mapping[str, Any]) -> Iterator[None]:
        """Store the request for as long as the block trains, and then remove the folder.

        The folder stays if the block is interrupted, or fails after a checkpoint was written.
        """
        if not self._checkpoints():
            with staged(self.request_file, overwrite=True, folder=False) as file:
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
        return [file for file in (*self._checkpoints(), self.request_file) if os.path.lexists(file)]
