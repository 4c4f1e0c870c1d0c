"""What the programs of known devices leave unsaid, or say in their title lines."""

import dataclasses
import re

from eegkeras.errors import RecordingError
from eegkeras.recordings._read_options import ReadOptions
from eegkeras.recordings._readers.tables import _brainflow, _names
from eegkeras.recordings._readers.tables._layout import Layout
from eegkeras.recordings._readers.tables._values import is_time
from eegkeras.recordings._units import unit_named

_RATE = re.compile(
    r"(?<![a-z])(?:sampl(?:e|ing)[ _]?(?:rate|freq(?:uency)?)|sampling|sfreq|srate|fs)"
    r"""(?: ?[(\[]hz[)\]])?[\s:=,;"]+(?:eeg_)?(\d{1,3}(?:,000)|\d+(?:[.,]\d+)?)\s*(khz)?""",
    re.IGNORECASE,
)
_RATE_IN_NAME = re.compile(r"time:(\d+) ?hz", re.IGNORECASE)
_UNIT = re.compile(r"""\bunits?[\s:=,;"]+(\w+)""", re.IGNORECASE)
_TITLE = re.compile(r"\W*(?:openbci raw|title:.*sampling)", re.IGNORECASE)


@dataclasses.dataclass(frozen=True)
class RecordingLayout(Layout):
    """The layout of a recording, with what the user says of its columns."""

    options: ReadOptions = dataclasses.field(default_factory=ReadOptions)


def options_of(layout: Layout) -> ReadOptions:
    return layout.options if isinstance(layout, RecordingLayout) else ReadOptions()


def has_device_title(layout: Layout) -> bool:
    return any(_TITLE.match(line) for line in (*layout.title, *(layout.names or ())[:1]))


def stated_rate(layout: Layout) -> float | None:
    for name in layout.names or ():
        if match := _RATE_IN_NAME.fullmatch(name):
            return float(match[1]) or None
    for line in layout.title:
        if match := _RATE.search(line):
            rate = float(match[1].replace(",000", "000").replace(",", "."))
            is_in_kilohertz = match[2] is not None
            return (1000 * rate if is_in_kilohertz else rate) or None
    return None


def stated_unit(layout: Layout) -> str | None:
    units = (unit_named(unit) for line in layout.title for unit in _UNIT.findall(line))
    return next(filter(None, units), None)


def is_mind_monitor(layout: Layout) -> bool:
    names = {_names.words(name) for name in layout.names or ()}
    return bool(names & {"raw tp9", "delta tp9"})


def with_device_names(layout: Layout, options: ReadOptions) -> Layout:
    """Name the columns of a table that doesn't do it in a row, as the user or its device does."""
    fields = {field.name: getattr(layout, field.name) for field in dataclasses.fields(Layout)}
    layout = RecordingLayout(**fields, options=options)
    if layout.names is None and len(given := options.channel_names or ()) == layout.width:
        return _named(layout, list(given))  # its clock and its markers too
    above = "\n".join((*layout.title, ",".join(layout.names or ())))
    if labels := re.search(r"title:.*\blabels:([^,;\t\n\"]+)", above, re.IGNORECASE):
        # Emotiv's TestBench. Its title line may have passed for the names.
        return _named(dataclasses.replace(layout, title=(above,)), labels[1].split())
    if layout.names or not layout.sample:
        return layout
    width = layout.width
    while width and not layout.first_cells(width - 1):  # a separator may end each row
        width -= 1
    trimmed = dataclasses.replace(layout, width=width, fewest=min(layout.fewest, width))
    if "openbci" in above.casefold():
        return _named(layout, _old_openbci(trimmed))
    names = _brainflow.column_names(trimmed, options)
    return _named(layout, names) if names else layout


def _named(layout: Layout, names: list[str]) -> Layout:
    return dataclasses.replace(
        layout,
        names=tuple(names),
        width=len(names),
        fewest=len(names),
        sample=tuple((row + [""] * len(names))[: len(names)] for row in layout.sample),
    )


def _old_openbci(layout: Layout) -> list[str]:
    """A counter, the EEG, three accelerometer or AUX values, and up to two clocks."""
    clocks = [
        column
        for column in range(max(layout.width - 2, 1), layout.width)
        if layout.middle_number(column) > _brainflow.UNIX_SECONDS[0]
        or is_time(layout.sample[0][column])
    ]
    room = min(clocks, default=layout.width) - 1
    stated = re.search(r"number of channels\W+(\d+)", "\n".join(layout.title), re.IGNORECASE)
    count = int(stated[1]) if stated else max((n for n in (4, 8, 16) if n <= room), default=0)
    if not 0 < count <= room:
        raise RecordingError(
            f"{layout.path}: this OpenBCI file has {layout.width} columns, too few for its "
            "channels. Copy or export it again."
        )
    names = ["Sample Index", *_brainflow.exg_names(count), *["Other"] * (layout.width - 1 - count)]
    for column in clocks:
        names[column] = "Timestamp"
    return names
