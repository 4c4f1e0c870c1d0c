"""The list of the files that we put into a folder, with a hash of each.

A list is only ever asked about a file that was found on disk. No path is taken from it, so an
edited list can't lead outside its folder or through a link.
"""

import dataclasses
import hashlib
import os
from pathlib import Path

from eegkeras._storage.formats import check_format, read_json, write_json
from eegkeras._storage.layouts import LIST_OF_FILES
from eegkeras._storage.paths import is_plain_file, is_plain_folder
from eegkeras._storage.recognition import looks_ours, recognised_in
from eegkeras.errors import StorageError

_FORMAT_VERSION = 1


def digest(file: Path) -> str:
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


@dataclasses.dataclass
class Inventory:
    """The list of our files in an output folder.

    Attributes:
        folder: The folder that holds the list.
        digests: The SHA-256 of each file as we wrote it, by its path below `folder`.
    """

    folder: Path
    digests: dict[str, str]

    @classmethod
    def read(cls, folder: Path) -> "Inventory":
        """The folder's own list. One that is damaged, or of a newer release, is refused."""
        file = folder / LIST_OF_FILES
        try:
            content = read_json(file, "list") if is_plain_file(file) else {}
        except StorageError:
            content = {}
        if not isinstance(content.get("sha256"), dict):
            raise StorageError(
                f"{file} should list the files that eegkeras wrote there, and doesn't. Move it "
                "away, or choose another --out."
            )
        check_format(content.get("format_version"), _FORMAT_VERSION, str(file))
        return cls(folder, content["sha256"])

    @classmethod
    def read_if_sound(cls, folder: Path) -> "Inventory | None":
        """The folder's own list, or None if it has none that can be read."""
        try:
            return cls.read(folder)
        except (StorageError, OSError):
            return None

    @classmethod
    def covering(cls, path: Path) -> "Inventory | None":
        """The nearest list in a folder above `path` that names it, or names files within it."""
        for folder in path.parents:
            inventory = cls.read_if_sound(folder)
            if inventory and inventory._covers(path):
                return inventory
        return None

    @classmethod
    def for_folder(cls, folder: Path) -> "Inventory":
        """The list on which to record output into `folder`.

        This is the folder's own list, or else one above that covers it. Failing both, a new list
        is started with the files that are recognisably ours.
        """
        if os.path.lexists(folder / LIST_OF_FILES):
            return cls.read(folder)
        inventory = cls.covering(folder)
        if inventory is None:
            inventory = cls(folder, {})
            for file in recognised_in(folder):
                if not _has_nearer_list(file, folder):
                    inventory.add(file, digest(file))
        return inventory

    def __contains__(self, file: Path) -> bool:
        return self._name(file) in self.digests

    def is_unchanged(self, file: Path) -> bool:
        """Whether the file is listed, and is still as we wrote it."""
        try:
            if file not in self or not is_plain_file(file):
                return False
            return self.digests[self._name(file)] == digest(file)
        except OSError:
            return False

    def add(self, file: Path, sha256: str) -> None:
        self.digests[self._name(file)] = sha256

    def forget(self, file: Path) -> None:
        self.digests.pop(self._name(file), None)

    def write(self, file: Path) -> None:
        content = {"format_version": _FORMAT_VERSION, "sha256": dict(sorted(self.digests.items()))}
        write_json(file, content)

    def owns(self, file: Path) -> bool:
        """Whether we wrote a file below the folder, as this list or one further down has it."""
        if file.name == LIST_OF_FILES:
            return self.read_if_sound(file.parent) is not None
        if self.is_unchanged(file):
            return True
        for folder in _folders_between(self.folder, file):
            inner = self.read_if_sound(folder)
            if inner and inner.is_unchanged(file):
                return True
        return False

    def obstacle(self, file: Path) -> Path | None:
        """What of the user's keeps us from writing this file, if anything does.

        That is the file itself, or a file or link in the place of a folder that leads to it.
        """
        for folder in reversed(_folders_between(self.folder, file)):
            if os.path.lexists(folder) and not is_plain_folder(folder):
                return folder
        if os.path.lexists(file) and not self.owns(file):
            return file
        return None

    def _name(self, path: Path) -> str:
        return path.relative_to(self.folder).as_posix()

    def _covers(self, path: Path) -> bool:
        within = f"{self._name(path)}/"
        return path in self or any(name.startswith(within) for name in self.digests)


def _folders_between(top: Path, file: Path) -> list[Path]:
    """The folders below `top` that contain the file, innermost first."""
    return [folder for folder in file.parents if top in folder.parents]


def _has_nearer_list(file: Path, top: Path) -> bool:
    return any(os.path.lexists(folder / LIST_OF_FILES) for folder in _folders_between(top, file))


def is_ours(file: Path) -> bool:
    """Whether a file is as we wrote it. A list that names it decides, or else its content."""
    file = file.parent.resolve() / file.name
    inventory = Inventory.covering(file)
    return inventory.is_unchanged(file) if inventory else looks_ours(file)
