"""Which columns of a BrainFlow file are EEG. It has no names, so its board must be worked out.

The layouts are those of the board descriptions in BrainFlow 5.24.
"""

import dataclasses

import numpy as np

from eegkeras._messages import listing, warn
from eegkeras.errors import RecordingError
from eegkeras.recordings._readers.base import NotARecordingError, ReadOptions
from eegkeras.recordings._readers.tables import _clock
from eegkeras.recordings._readers.tables._cells import read_cells
from eegkeras.recordings._readers.tables._counter import Losses, losses_of
from eegkeras.recordings._readers.tables._layout import Layout

UNIX_SECONDS = (1e9, 4e9)
_RATE_TOLERANCE = 0.011  # tells 250 Hz from 256 Hz
_NAME_EACH = "Add a first line that names each: an electrode, Timestamp, Marker or Other."


@dataclasses.dataclass(frozen=True)
class Board:
    """Unless it says otherwise, a row starts with a counter and ends with Unix time and a marker.

    Attributes:
        name: What messages call it.
        width: How many columns it has.
        rates: The rates that it records at. They matter only where boards share a width.
        channels: How many EEG channels it has.
        first: The column of the first of them.
        steady: Columns, such as impedance and battery, that change far more slowly than EEG.
        named: Other columns that have a name, by their place.
    """

    name: str
    width: int
    rates: tuple[int, ...]
    channels: int
    first: int = 1
    steady: tuple[int, ...] = ()
    named: dict[int, str] = dataclasses.field(default_factory=dict)

    @property
    def eeg(self) -> range:
        return range(self.first, self.first + self.channels)

    @property
    def column_names(self) -> list[str]:
        names = ["Sample Index", *["Other"] * (self.width - 3), "Timestamp", "Marker"]
        names[self.first : self.first + self.channels] = exg_names(self.channels)
        return [self.named.get(column, name) for column, name in enumerate(names)]


def exg_names(count: int) -> list[str]:
    """Named as the newer OpenBCI GUI does, so that all files of one board can share a dataset."""
    return [f"EXG Channel {number}" for number in range(count)]


def _ant(width: int, channels: int) -> Board:
    """After any bipolar inputs come the impedances of reference and ground, and the trigger."""
    rates = (500, 512, 1000, 1024, 2000, 2048, 4000, 4096, 8000, 8192, 16000, 16384)
    steady = (width - 5, width - 4, width - 3)
    return Board("ANT Neuro", width, rates, channels, steady=steady, named={width - 3: "Trigger"})


def _sensors(width: int, *rates: int) -> Board:
    return Board("motion, pulse, muscle or heart sensor", width, rates, channels=0)


_UNICORN_NAMES = dict(enumerate(("Fz", "C3", "Cz", "C4", "Pz", "PO7", "Oz", "PO8")))
_UNICORN = Board("Unicorn", 19, (250,), 8, first=0, named=_UNICORN_NAMES | {15: "Sample Index"})
_BRAINALIVE = Board("BrainAlive", 17, (250,), 8, named={15: "Marker", 16: "Timestamp"})
BOARDS = (
    Board("Callibri or Synchroni Uno", 4, (250,), 1),
    _sensors(4, 125, 1000),
    _sensors(5, 500),
    Board("Synchroni Trio", 6, (250,), 2, named={3: "ECG"}),
    _sensors(6, 1, 25, 64),
    Board("Muse 2016 or Enophone", 7, (250, 256), 4),
    Board("Muse, BrainBit or Explore", 8, (250, 256), 4),
    _sensors(9, 52),
    Board("PiEEG, IronBCI, OB5000 or Synchroni Pento", 11, (250,), 8),
    Board("Synchroni Octo", 11, (250,), 7, named={8: "ECG"}),
    Board("Muse S Athena", 11, (256,), 4),
    Board("BrainBit", 12, (250,), 4, steady=(5, 6, 7, 8, 9)),
    Board("Notion, Crown or Explore", 12, (250, 256, 500, 1000), 8, steady=(9,)),
    _sensors(12, 20, 25),
    Board("NeuroPawn Knight or BioListener", 13, (125, 500), 8),
    Board("Muse, in an early BrainFlow", 13, (256,), 4),
    _sensors(13, 50),
    _ant(14, 8),
    Board("Ganglion", 15, (200,), 4),
    Board("AAVAA", 17, (50,), 8, steady=(12,)),
    _sensors(20, 50, 64, 250, 512),
    _ant(22, 16),
    Board("NeuroPawn Knight", 22, (125,), 8, steady=(9, 10)),
    Board("Cyton", 24, (250, 1000), 8),
    Board("Ganglion with WiFi", 25, (200, 400, 800, 1600), 4),
    Board("NTL", 25, (250,), 8),
    Board("OB3000", 27, (500,), 23, named={24: "ECG"}),
    Board("Galea", 29, (250,), 16, first=9, named={5: "EOG 1", 6: "EOG 2"}),
    Board("Cyton with Daisy", 32, (125, 250, 1000), 16),
    _ant(34, 24),
    Board("FreeEEG32 or IronBCI 32", 35, (512,), 32),
    Board("Explore+", 36, (250,), 32, steady=(33,)),
    _ant(38, 32),
    _ant(62, 32),
    _ant(70, 64),
    _ant(94, 64),
    Board("FreeEEG128", 131, (256,), 128),
)


def column_names(layout: Layout, options: ReadOptions) -> list[str] | None:
    """None if the table is no BrainFlow file."""
    width = layout.width
    if width == _BRAINALIVE.width and _is_unix_time(layout, width - 1):
        return _BRAINALIVE.column_names if _starts_with_a_count(layout) else None
    if width < 4 or not _is_unix_time(layout, width - 2):
        return None
    if width == _UNICORN.width:
        return _UNICORN.column_names
    if not _starts_with_a_count(layout):
        return None
    boards = [board for board in BOARDS if board.width == width]
    named = len(options.channel_names or ())
    if as_named := [board for board in boards if named and board.channels == named]:
        return as_named[0].column_names
    if len(boards) > 1 or any(board.steady or not board.channels for board in boards):
        boards = _that_fit(layout, boards)
    if boards:
        return _chosen(layout, boards, options).column_names
    if 0 < named <= width - 3:
        return Board("", width, (), named).column_names
    raise RecordingError(
        f"{layout.path}: this looks like a BrainFlow file, but its {width} columns don't tell "
        f"which are EEG. {_NAME_EACH} Or if the EEG starts in column 2, name its channels with "
        "--channel-names."
    )


def _is_unix_time(layout: Layout, column: int) -> bool:
    return UNIX_SECONDS[0] < layout.middle_number(column) < UNIX_SECONDS[1]


def _starts_with_a_count(layout: Layout) -> bool:
    return all((layout.notation.number(c) or 0.0).is_integer() for c in layout.first_cells(0)[:5])


def _that_fit(layout: Layout, boards: list[Board]) -> list[Board]:
    """Those that the rate and the behaviour of the columns leave."""
    numbers = read_cells(layout, range(layout.width - 1), (), only_start=True).numbers
    table = np.column_stack(list(numbers.values()))
    if len(table) < 2:
        return [board for board in boards if board.channels]
    table = table[np.append(True, (table[1:] != table[:-1]).any(axis=1))]  # without doubled rows
    changes = np.count_nonzero(np.nan_to_num(np.diff(table, axis=0)), axis=0)
    lively = set(np.flatnonzero(changes > len(table) / 2).tolist())
    rate = _rate(counter=table[:, 0], stamps=table[:, -1])

    at_rate = [b for b in boards if any(abs(rate / r - 1) < _RATE_TOLERANCE for r in b.rates)]
    boards = at_rate or [board for board in boards if board.channels]
    boards = [board for board in boards if lively.isdisjoint(board.steady)]
    # Of two boards, the larger is out if none of the channels that it adds has a signal.
    return [
        board
        for board in boards
        if not any(
            other.channels < board.channels
            and lively.isdisjoint(board.eeg[other.channels :])
            # A lone dead electrode is likelier than a board with one channel fewer.
            and other.channels + 1 < board.channels
            for other in boards
        )
    ]


def _rate(counter: np.ndarray, stamps: np.ndarray) -> float:
    losses = losses_of(counter) or Losses.none(len(counter))
    timing = _clock.timing_of(stamps, losses.restarts, losses.places)
    return 1 / timing.period if timing else 0.0


def _chosen(layout: Layout, boards: list[Board], options: ReadOptions) -> Board:
    """The board with the most channels, so that the user can leave out those that are no EEG."""
    largest = max(boards, key=lambda board: board.channels)
    if not largest.channels:
        raise NotARecordingError(
            f"{layout.path}: by its width and rate, this is BrainFlow's file of a {largest.name}, "
            f"without EEG. If it has EEG, its columns need names. {_NAME_EACH}"
        )
    if len(boards) > 1 and not (options.channels or options.exclude):
        choices = listing(f"{board.channels} ({board.name})" for board in boards)
        warn(
            f"BrainFlow boards with {layout.width} columns differ in their number of EEG channels: "
            f"{choices}. The rate and the signal don't tell which this is, so {largest.channels} "
            "were read. To settle it, name the EEG channels with --channel-names, or choose "
            "them with --channels."
        )
    return largest
