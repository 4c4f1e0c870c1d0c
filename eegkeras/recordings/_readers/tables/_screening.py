"""Telling a recording, even a damaged one, from the other tables and notes in a folder."""

import re
from collections import Counter
from collections.abc import Sequence

from eegkeras._messages import listing
from eegkeras.errors import RecordingError
from eegkeras.recordings._readers.base import NotARecordingError
from eegkeras.recordings._readers.tables import _devices, _names
from eegkeras.recordings._readers.tables._layout import Layout
from eegkeras.recordings._readers.tables._names import Role
from eegkeras.recordings._readers.tables.sidecar import is_sidecar

FEWEST_ROWS = 128  # of a table that only its numbers show to be a recording
_CHANNEL_COLUMN = re.compile(r"(?:ch|chan|channel|electrode|sensor)(?: name| position| id)?")
_VALUE_COLUMN = re.compile(r"(?:sensor |eeg )?(?:value|amplitude|voltage|uv|signal)")


def names_its_eeg(layout: Layout) -> bool:
    """Whether the title or the names show a recording, so that no fault may pass in silence."""
    if _devices.has_device_title(layout) or _devices.is_mind_monitor(layout):
        return True
    roles = [_names.role_of(name) for name in layout.names or () if name]
    if layout.title and not layout.sample and Role.CLOCK not in roles:
        return False  # the last line of a list of channels
    channels = roles.count(Role.EEG)
    if layout.path.suffix.casefold() == ".txt" and Role.CLOCK not in roles:
        # Notes list electrodes too, but have no numbers under them.
        under = [c for c, name in enumerate(layout.names or ()) if _names.is_channel(name)]
        channels = sum(map(layout.holds_values, under))
    # One name alone proves little: a table of scores has an F1.
    alone = Role.UNKNOWN not in roles and (Role.CLOCK in roles or Role.OTHER not in roles)
    return channels > 1 or (channels == 1 and alone)


def stray(layout: Layout, reason: str) -> NotARecordingError:
    return NotARecordingError(
        f"{layout.path}: this is no recording: {reason}. A recording has a row a sample and a "
        "column a channel, named after its electrode."
    )


def screen(layout: Layout, lines: Sequence[str]) -> None:
    """Refuse what the first lines show to be no table of a column a channel."""
    if names_its_eeg(layout):
        return
    if is_sidecar(layout.path):
        raise stray(layout, "its name is that of a file that goes with recordings")
    if not layout.sample:
        _refuse_damaged(layout, lines)
        raise stray(layout, "it has no rows of numbers")
    names = [_names.words(name) for name in layout.names or ()]
    if "onset" in names:
        raise stray(layout, "it lists events")
    _refuse_long(layout, names)
    numeric = sum(map(layout.holds_values, range(layout.width)))
    if numeric >= FEWEST_ROWS and numeric > 2 * len(lines) and _is_whole(layout, lines):
        raise RecordingError(
            f"{layout.path}: with {len(layout.sample)} rows and {layout.width} columns, this "
            "seems to have a row a channel. Transpose it, so that each channel is a column."
        )
    if 2 * numeric < layout.width or (len(layout.sample) < FEWEST_ROWS and numeric < FEWEST_ROWS):
        _refuse_damaged(layout, lines)
        if not layout.names:
            raise stray(layout, "it has few numbers and no column names")
        raise stray(layout, f"no column is named as EEG, only {listing(layout.names, 6)}")


def _is_whole(layout: Layout, lines: Sequence[str]) -> bool:
    """Whether rows are so long, or so few, that they can't be samples."""
    return layout.width > 1000 or len(lines) < FEWEST_ROWS


def _refuse_damaged(layout: Layout, lines: Sequence[str]) -> None:
    """A first line of electrodes marks a recording, whatever became of the rest."""
    first = re.split(r"[,;\t]", lines[0].replace('"', ""))[:300] if lines else []
    roles = [_names.role_of(name) for name in first]
    if roles.count(Role.EEG) > 1 and (Role.CLOCK in roles or layout.path.suffix.lower() != ".txt"):
        raise RecordingError(
            f"{layout.path}: line 1 names EEG channels, but the lines below are no rows of "
            "numbers that fit it. Copy or export the file again."
        )


def _refuse_long(layout: Layout, names: Sequence[str]) -> None:
    """A row a value, with the channel in a column, would pass for a few channels."""
    has_values = any(map(_VALUE_COLUMN.fullmatch, names))
    for column in range(min(layout.width, 50)):
        cells = Counter(layout.first_cells(column))
        named = has_values and _CHANNEL_COLUMN.fullmatch(names[column])
        repeats = cells.total() >= max(2 * len(cells), 20)
        # A log may name one electrode on every row, such as the one that was stimulated.
        could_list = has_values or len(cells) > 1 or not names
        listed = could_list and all(map(_names.is_electrode, cells))
        if repeats and (named or listed):
            raise RecordingError(
                f"{layout.path}: this table has a row for each value, and names the channel in "
                f"column {layout.name_of(column)}. Pivot it to a column a channel. The UCI EEG "
                "Database comes like this: read it as the dataset uci_alcoholism, with "
                "--source-dir (see `eegkeras datasets`)."
            )
