"""Reading one file."""

import contextlib
import dataclasses
import math
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import mne

from eegkeras._messages import listing, warn
from eegkeras._storage import PathLike
from eegkeras._wording import keeping_flags
from eegkeras.errors import EEGKerasError, EEGKerasWarning, RecordingError
from eegkeras.recordings import _units
from eegkeras.recordings._as_raw import as_raw
from eegkeras.recordings._channel_options import Montage, Names, only_channels, parsed_options
from eegkeras.recordings._channels.channel_names import ChannelFacts
from eegkeras.recordings._readers import SUFFIXES, bids, is_folder_recording, reader_for
from eegkeras.recordings._readers.base import Contents, RawWithFacts, ReadOptions
from eegkeras.recordings._recording import Recording, in_unit
from eegkeras.recordings._sidecars import event_files

_OPENED_THROUGH = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set"}
_RATES = (1e-3, 1e7)
# What MNE says of things that play no part here.
_IMMATERIAL = re.compile(
    r"meas(?:urement)? date|naming conventions|patient information|(?:high|low)pass|software filter"
    r"|coordinate information|head radius|fiducial|encountered in|expanding outside|empty slice"
    r"|no info on datapoints",
    re.IGNORECASE,
)


def read(
    path: PathLike,
    *,
    sfreq: float | None = None,
    units: str | None = None,
    label_column: str | None = None,
    channels: Names = None,
    exclude: Names = None,
    channel_names: Names = None,
    montage: Montage = None,
    trigger_mask: int | str | None = None,
) -> mne.io.BaseRaw:
    """Read a recording as an MNE Raw, with normalised channel names, types and positions.

    Its events are its annotations, wherever they came from. Trials lie end to end, with a
    boundary between them.

    Args:
        path: The recording's file.
        sfreq: The sampling rate in Hz, for a file that doesn't state it.
        units: `V`, `mV`, `uV` or `nV`, for a file that doesn't state its units or states wrong
            ones.
        label_column: The column of a table that labels each row.
        channels: The channels that get the type `eeg`, whatever they were judged to be. All
            channels stay in the Raw, in the file's order.
        exclude: Channels that are not EEG. They get the type `misc`.
        channel_names: A name for each channel, in order, for a file that has none.
        montage: Electrode positions: the name of one of MNE's montages, a file, or a DigMontage.
        trigger_mask: The bits of a trigger channel that hold the code, as in 255.

    Returns:
        The Raw, loaded into memory. As always in MNE, `get_data()` gives `(channels, times)` with
        EEG in volts.

    Raises:
        RecordingError: The file is missing, damaged or of an unknown format, has no EEG channel, or
            lacks one of `channels`.
        RecipeError: An argument is invalid, such as unknown `units` or an unreadable `montage`.

    Examples:
        >>> import tempfile, eegkeras as ek
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     [file] = ek.recordings.simulate_oddball(folder, subjects=1, sessions=1, trials=10)
        ...     raw = ek.read(file)
        >>> len(raw.ch_names), raw.info["sfreq"], len(raw.annotations)
        (19, 256.0, 10)
    """
    file = Path(path).expanduser()
    options = parsed_options(
        sfreq=sfreq,
        units=units,
        label_column=label_column,
        channels=channels,
        exclude=exclude,
        channel_names=channel_names,
        montage=montage,
        trigger_mask=trigger_mask,
    )
    with _reading(file) as notes:
        contents = _open(file, options)
        contents.data.load_data()
        recording, gain = _as_recording(contents, file, options)
        recording = only_channels(recording, options.channels)
        raw = as_raw(contents.data, recording, gain)
    for note in (*notes, *recording.doubts()):
        warn(f"{file}: {note}")
    return raw


def read_recording(path: Path, options: ReadOptions) -> Recording:
    with _reading(path) as notes:
        recording, _ = _as_recording(_open(path, options), path, options)
    return dataclasses.replace(recording, warnings=(*notes, *recording.warnings))


def companions(path: Path) -> list[Path]:
    """The other files that reading this one opens."""
    reader = reader_for(path)
    files = [
        *(reader.companions(path) if reader else ()),
        *bids.companions(path),
        *event_files.files_for(path),
    ]
    return [file for file in dict.fromkeys(files) if file and file != path and file.is_file()]


def _open(path: Path, options: ReadOptions) -> Contents:
    if path.is_dir() and not is_folder_recording(path):
        raise RecordingError(f"{path} is a folder. Name one file in it, or use load or inspect.")
    if not (path.is_file() or path.is_dir()):
        raise RecordingError(f"{path}: there is no such file. Check the path.")
    reader = reader_for(path)
    if reader is None and (header := _OPENED_THROUGH.get(path.suffix.lower())):
        raise RecordingError(f"{path} is only part of a recording. Name its {header} file.")
    if reader is None:
        raise RecordingError(
            f"{path}: this kind of file can't be read. Convert it to one of "
            f"{listing(SUFFIXES, most=30)}."
        )
    if options.sfreq is not None and not _RATES[0] <= options.sfreq <= _RATES[1]:
        raise RecordingError(f"--sfreq must be a sampling rate in hertz; got {options.sfreq!r}.")
    contents = reader.read(path, options)
    if not _RATES[0] <= (rate := contents.data.info["sfreq"]) <= _RATES[1]:
        raise ValueError(f"its sampling rate is {rate:g} Hz")
    return contents


def _as_recording(contents: Contents, path: Path, options: ReadOptions) -> tuple[Recording, float]:
    """The recording, and the gain by which `--units` made it differ from `contents`."""
    data = contents.data
    name = str(path)
    facts = _with_sidecars(contents, path)
    table = event_files.read_table(path, data, contents.states, options.label_column)
    fields: dict[str, Any] = {
        "events": contents.events,
        "options": options,
        "facts": facts,
        "attributes": contents.attributes,
        "simulated": contents.simulated,
        "unit": contents.unit,
        "traces": contents.traces,
    }
    if isinstance(data, mne.BaseEpochs):
        recording = Recording.from_epochs(data, name, **fields)
    else:
        layout = "states" if contents.states else "continuous"
        recording = Recording.from_raw(
            data, name, layout=layout, mask_is_used=contents.mask_is_used, **fields
        )
    if table is not None:
        recording = event_files.with_table(recording, table, path)
    if options.sfreq and not math.isclose(options.sfreq, recording.sfreq, rel_tol=1e-4):
        warn(
            f"--sfreq {options.sfreq:g} is not used, since the file states {recording.sfreq:g} Hz. "
            "To change the rate, use --resample."
        )
    gain = _gain_for(options.units, contents, recording)
    if gain != 1:
        recording = in_unit(recording, options.units, gain)
    return recording, gain


def _with_sidecars(contents: Contents, path: Path) -> ChannelFacts:
    """Lay BIDS's sidecars over the data, and add what they state to what the reader knows."""
    data = contents.data
    facts = data.facts if isinstance(data, RawWithFacts) else contents.facts
    written = list(data.ch_names)
    stated = bids.describe_channels(data, path)
    new = dict(zip(written, data.ch_names, strict=True))
    return dataclasses.replace(
        facts,
        stated=stated,
        verdicts={n: v for n, v in facts.verdicts.items() if new.get(n, n) == n},
        unscaled={new.get(name, name): scale for name, scale in facts.unscaled.items()},
    )


def _gain_for(units: str | None, contents: Contents, recording: Recording) -> float:
    if units is None or contents.unit is None:
        return 1.0
    gain = _units.microvolts_in(units) / _units.microvolts_in(contents.unit)
    spread = _units.typical_spread(recording.signal, recording.sfreq) or 0.0
    # The option may be meant for other files of the folder, so it doesn't spoil a sound one.
    sound = contents.unit_is_stated and _units.is_plausible(spread)
    if sound and not _units.is_plausible(spread * gain):
        warn(
            f"--units {units} is not used: the file states {contents.unit}, which fits its values."
        )
        return 1.0
    return gain


@contextlib.contextmanager
def _reading(path: Path) -> Iterator[list[str]]:
    """Collect a reader's warnings, and turn whatever a damaged file raises into our error."""
    notes: list[str] = []
    with warnings.catch_warnings(record=True) as caught, mne.use_log_level("warning"):
        warnings.simplefilter("always")
        try:
            yield notes
        except EEGKerasError:
            raise
        except PermissionError as error:
            raise RecordingError(
                f"{error.filename or path}: this file can't be opened. Check its permissions."
            ) from error
        except MemoryError as error:
            raise RecordingError(
                f"{path}: there is not enough memory for this file. Unless its header is damaged, "
                "lower --jobs or split the recording."
            ) from error
        except Exception as error:  # parsers raise every kind of error on a damaged file
            cause = " ".join(str(error).split())[:200].rstrip(".") or "its header is inconsistent"
            raise RecordingError(
                f"{path}: this file can't be read ({cause}). It may be damaged or cut short: copy "
                "or export it again."
            ) from error
    about_the_file = (
        " ".join(str(warning.message).split())
        for warning in caught
        if warning.category is EEGKerasWarning
        or (warning.category is RuntimeWarning and not _IMMATERIAL.search(str(warning.message)))
    )
    with keeping_flags():  # the cache stores these, for the command line too
        notes.extend(dict.fromkeys(about_the_file))
