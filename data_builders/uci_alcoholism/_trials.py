"""One trial, from the original text layout or from Kaggle's CSV."""

import codecs
import csv
import dataclasses
import io
import re
from typing import Any

import numpy as np
import pandas as pd

from eegkeras.errors import RecordingError

SUBJECT = re.compile(r"co\d[ac]\d{7}", re.IGNORECASE)
SAMPLES = 256
_SCALP_CHANNELS = 61
_NOT_SCALP = ("X", "Y", "ND")
_CONDITION = re.compile(r"S1\s+obj|S2\s+(?:no)?match", re.IGNORECASE)
_CONDITION_LINE = re.compile(r"^\s*#(.*?),?\s*trial\s+(\d{1,9})\s*$", re.IGNORECASE | re.MULTILINE)
_CSV_HEADER = re.compile(r"^.*sensor\W?.?position.*$", re.IGNORECASE | re.MULTILINE)
_CSV_COLUMNS = {
    "trial number": "trial",
    "sensor position": "channel",
    "sample num": "sample",
    "sensor value": "value",
    "matching condition": "condition",
    "name": "subject",
}
_DATA_LINE = re.compile(r"^[^\S\n]*[^#\s]", re.MULTILINE)  # neither blank nor a comment
_ORIGINAL_COLUMNS = ["trial", "channel", "sample", "value"]
_CSV_SEPARATORS = ",;\t|"
_HEAD_CHARACTERS = 4096  # how far into a file its header is looked for
_LARGEST_NUMBER = 1e9
_DOS_END_OF_FILE = "\x1a"
_BYTE_ORDER_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)


@dataclasses.dataclass(frozen=True, eq=False)
class Trial:
    """`signal` is `(channels, 256)` microvolts of the scalp channels; an empty trial has none."""

    number: int = -1
    condition: str = ""
    marked_err: bool = False
    channels: tuple[str, ...] = ()
    signal: np.ndarray = dataclasses.field(default_factory=lambda: np.empty((0, SAMPLES)))


def subject_in_csv(start: bytes) -> str | None:
    """Whose trial a CSV file holds, if it has Kaggle's layout."""
    text = _text(start)
    header = _CSV_HEADER.search(text[:_HEAD_CHARACTERS])
    if header is None:
        return None
    found = SUBJECT.search(text, header.end())
    return found[0].lower() if found else None


def parse_original(data: bytes, name: str) -> Trial:
    """The trial in a file of the original layout.

    Such a file opens with `#` lines, one of which has the condition and the trial's number. Then
    come rows of `trial channel sample µV`.
    """
    text = _text(data)
    if not _DATA_LINE.search(text):
        return Trial()
    header = _CONDITION_LINE.search(text[:_HEAD_CHARACTERS])
    if header is None:
        raise _refused(name, "it lacks a line such as '# S1 obj , trial 0'")
    rows = _table(text, name, sep=r"\s+", comment="#", header=None, dtype={1: "category"})
    if rows.shape[1] != len(_ORIGINAL_COLUMNS):
        raise _refused(name, f"its rows have {rows.shape[1]} values, and not 4")
    rows.columns = pd.Index(_ORIGINAL_COLUMNS)
    return _trial(rows, condition=header[1], name=name)


def parse_csv(data: bytes, name: str) -> Trial:
    """The trial in a file of Kaggle's layout.

    Such a file has a row for each sample of each channel, and repeats the trial's number, condition
    and subject on every row.
    """
    text = _text(data)
    header = _CSV_HEADER.search(text[:_HEAD_CHARACTERS])
    if header is None:
        raise _refused(name, "it has no header row with the column 'sensor position'")
    separator = max(_CSV_SEPARATORS, key=header[0].count)  # the commonest in the header
    rows = _table(text[header.start() :], name, sep=separator)
    rows.columns = pd.Index([_as_words(column) for column in rows.columns])
    for column in _CSV_COLUMNS:
        count = list(rows.columns).count(column)
        if count != 1:
            raise _refused(name, f"it has {count} columns named {column!r}, where 1 is needed")
    rows = rows[list(_CSV_COLUMNS)].rename(columns=_CSV_COLUMNS)
    rows = rows[~rows.isna().all(axis=1)]
    if rows.empty:
        return Trial()
    for column in ("subject", "condition"):
        values = {str(value).strip().lower() for value in rows[column].unique()}
        if len(values) > 1:
            raise _refused(name, f"its rows have more than one {column}: {sorted(values)[:3]}")
    return _trial(rows, condition=str(rows["condition"].iloc[0]), name=name)


def _as_words(column: str) -> str:
    """A column's name without its punctuation: `Sensor.Position` gives `sensor position`."""
    return re.sub(r"[\W_]+", " ", column).strip().lower()


def _encoding_of(data: bytes) -> str:
    for marks, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(marks):
            return encoding
    return "utf-8-sig"


def _text(data: bytes) -> str:
    text = data.decode(_encoding_of(data), errors="replace")  # all that is used is ASCII
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text.rstrip(_DOS_END_OF_FILE).replace("\0", "\ufffd")


def _table(text: str, name: str, **layout: Any) -> pd.DataFrame:
    try:
        return pd.read_csv(
            io.BytesIO(text.encode()), skipinitialspace=True, low_memory=False, **layout
        )
    except (ValueError, OverflowError, csv.Error) as error:
        _, _, cause = str(error).strip().rpartition(": ")
        raise _refused(name, cause) from error


def _trial(rows: pd.DataFrame, condition: str, name: str) -> Trial:
    known = _CONDITION.search(condition)
    if known is None:
        raise _refused(name, f"its condition {condition.strip()!r} is none of the study's three")
    trial_numbers = _numbers(rows["trial"], name)
    samples = _numbers(rows["sample"], name)
    values = _numbers(rows["value"], name)
    if np.ptp(trial_numbers) > 0:
        raise _refused(name, "it holds more than one trial")

    channel_of_row, written_names = pd.factorize(rows["channel"], use_na_sentinel=False)
    channels = [str(channel).strip().upper() for channel in written_names]
    scalp = [index for index, channel in enumerate(channels) if channel not in _NOT_SCALP]
    scalp_names = tuple(channels[index] for index in scalp)
    if len(scalp_names) != _SCALP_CHANNELS or len(set(scalp_names)) != _SCALP_CHANNELS:
        raise _refused(name, f"it has {len(scalp)} scalp channels, and not {_SCALP_CHANNELS}")

    order = np.lexsort((samples, channel_of_row))  # by channel, and within one by sample
    channel_ends = np.bincount(channel_of_row).cumsum()
    samples_by_channel = np.split(samples[order], channel_ends[:-1])
    for channel, own_samples in zip(channels, samples_by_channel, strict=True):
        if not np.array_equal(own_samples, np.arange(SAMPLES)):
            raise _refused(name, f"{channel} doesn't have samples 0 to 255 once each")
    signal = values[order].reshape(-1, SAMPLES)  # (channels, times)
    return Trial(
        number=int(trial_numbers[0]),
        condition=" ".join(known[0].split()).capitalize(),
        marked_err="err" in condition.lower(),
        channels=scalp_names,
        signal=signal[scalp].astype(np.float32),
    )


def _numbers(column: pd.Series, name: str) -> np.ndarray:
    numbers = column
    if column.dtype.kind not in ("i", "f"):  # neither integers nor floats
        # No value of this study reaches 1,000, so a comma can only be a decimal mark.
        plain = column.astype(str).str.strip().str.replace(",", ".").str.replace("−", "-")
        numbers = pd.to_numeric(plain, errors="coerce")
    values = numbers.to_numpy(dtype=float, na_value=np.nan)
    usable = np.abs(values) < _LARGEST_NUMBER  # also false for NaN
    if not usable.all():
        row = int(usable.argmin())
        raise _refused(name, f"data row {row + 1} has '{column.iloc[row]}' for its {column.name}")
    return values


def _refused(name: str, cause: str) -> RecordingError:
    return RecordingError(
        f"{name}: this is no whole trial of the UCI EEG Database ({cause}). Fetch it again, or "
        "move it out of the folder."
    )
