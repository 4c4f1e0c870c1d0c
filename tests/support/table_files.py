"""Simulated signals, written in the layouts of the programs that save tables."""

import warnings

import numpy as np
import pandas as pd

from eegkeras.recordings._read_options import ReadOptions
from eegkeras.recordings._reading import read_recording

MUSE = ["TP9", "AF7", "AF8", "TP10"]
EPOC = ["AF3", "F7", "F3", "FC5", "T7", "P7", "O1", "O2", "P8", "T8", "FC6", "F4", "F8", "AF4"]
UNIX = 1_600_000_000
ROWS = 512


def signal(channels, rows=ROWS):
    return (20 * np.random.default_rng(channels).standard_normal((rows, channels))).round(3)


def pulses(rows=ROWS):
    return np.bincount([50, 200, 200, 300], minlength=rows)[:rows]


def read(path, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # the reader's own are collected in the recording
        return read_recording(path, ReadOptions(**options))


def marks(recording):
    return list(zip(recording.events["sample"], recording.events["name"], strict=True))


def dates(seconds, form="%Y-%m-%d %H:%M:%S.%f", start="2024-01-02 10:00"):
    return (pd.Timestamp(start) + pd.to_timedelta(seconds, unit="s")).strftime(form)


def text(table, **options):
    return table.to_csv(**{"index": False, "lineterminator": "\n"} | options)


def muse(rows=ROWS):
    table = pd.DataFrame(signal(4, rows), columns=MUSE)
    table.insert(0, "timestamps", (UNIX + np.arange(rows) / 256).round(3))
    return table.assign(**{"Right AUX": signal(1, rows)[:, 0], "Marker0": pulses(rows)})


def mind_monitor(sfreq=256):
    bands = [f"{b}_{c}" for b in ("Delta", "Theta", "Alpha", "Beta", "Gamma") for c in MUSE]
    others = ["AUX_RIGHT", "Accelerometer_X", "Gyro_X", "HeadBandOn", "HSI_TP9", "Battery"]
    names = [*bands, *(f"RAW_{name}" for name in MUSE), *others]
    table = pd.DataFrame(np.hstack([signal(20), signal(4), signal(6)]), columns=names)
    packets = np.arange(ROWS) // 12 * 12 if sfreq > 1 else np.arange(ROWS)
    table.insert(0, "TimeStamp", dates(packets / sfreq + np.arange(ROWS) % 12 // 6 / 1e3).str[:-3])
    header, *rows = text(table).splitlines()
    for row, name in ((300, "/Marker/1"), (200, "/Marker/2"), (50, "/Marker/1")):
        rows.insert(row, rows[row].split(",")[0] + "," * (len(names) + 1) + name)
    return "\n".join([f"{header},Elements", *rows, ""])


def _cyton(channels=8):
    return pd.DataFrame(np.c_[signal(channels), signal(3) / 20]).set_index(np.arange(ROWS) % 256)


def openbci_old():
    seconds = np.arange(ROWS) / 250
    table = _cyton().assign(a=dates(seconds, "%H:%M:%S.%f"), b=(1e3 * (UNIX + seconds)).astype(int))
    title = "%OpenBCI Raw EEG Data\n%Number of channels = 8\n%Sample Rate = 250.0 Hz\n"
    return title + text(table, index=True, header=False).replace(",", ", ")


def openbci_new():
    names = [f"EXG Channel {n}" for n in range(8)] + [f"Accel Channel {n}" for n in range(3)]
    table = _cyton().set_axis(names, axis=1).rename_axis("Sample Index")
    table["Not Used"], table["Analog Channel 0"] = 0, signal(1)[:, 0]
    table["Timestamp"], table["Marker Channel"] = UNIX + np.arange(ROWS) / 250, pulses() * 1.0
    table["Timestamp (Formatted)"] = dates(np.arange(ROWS) / 250)
    title = "%OpenBCI Raw EXG Data\n%Number of channels = 8\n%Sample Rate = 250 Hz\n"
    return title + text(table, index=True).replace(",", ", ")


def brainflow(channels=8, width=24, sfreq=250):
    index = np.arange(ROWS)
    others = signal(width - channels - 3)
    table = np.c_[index % 256, signal(channels), others, UNIX + index / sfreq, pulses()]
    return text(pd.DataFrame(table), header=False, sep="\t", float_format="%.6f")


def emotiv_pro():
    index = np.arange(ROWS)
    table = pd.DataFrame(
        {"Timestamp": UNIX + index / 128, "EEG.Counter": index % 128, "EEG.Interpolated": 0}
    )
    table[[f"EEG.{name}" for name in EPOC]] = signal(14)
    table[["EEG.RawCq", "EEG.Battery", "CQ.AF3", "EQ.AF3", "POW.AF3.Theta", "MOT.Q0"]] = signal(6)
    marked = pd.Series(pulses()).replace(0, np.nan)
    table = table.assign(MarkerIndex=marked + 6, MarkerType=marked * 0 + 3, MarkerValueInt=marked)
    title = "title:rest, start timestamp:1600000000.0, sampling rate:eeg_128;mot_32, samples:512\n"
    return title + text(table.assign(**{"EEG.MarkerHardware": 0}))


def emotiv_test_bench():
    index = np.arange(ROWS)
    clock = np.c_[index // 128, index % 128 * 1000 // 128]
    table = np.c_[index % 129, 0 * index, signal(14), signal(3), pulses(), 0 * index, clock]
    labels = f"COUNTER INTERPOLATED {' '.join(EPOC)} RAW_CQ GYROX GYROY MARKER SYNC"
    title = (
        "title:rest, recorded:02.01.14 10.00.00, sampling:128, subject:s1, "
        f"labels:{labels} TIME_STAMP_s TIME_STAMP_ms, chan:23, units:emotiv\n"
    )
    return title + text(pd.DataFrame(table), header=False).replace(",", ", ")


def labelled():
    labels = np.repeat(["open", "eyes closed", "open"], [100, 300, ROWS - 400])
    return pd.DataFrame(signal(4), columns=MUSE).assign(label=labels)


def arff():
    attributes = "".join(f"@attribute '{name}' numeric\n" for name in MUSE)
    rows = text(labelled(), header=False).replace("eyes closed", "'eyes closed'")
    return (
        f"% eyes\n@relation eeg\n{attributes}@ATTRIBUTE eyes {{open,'eyes closed'}}\n@data\n{rows}"
    )


CLEAN = text(muse())


def with_line(number, change, content=CLEAN):
    lines = content.split("\n")
    lines[number - 1] = change(lines[number - 1])
    return "\n".join(lines)


def save(folder, content, name="a.csv"):
    content = text(content) if isinstance(content, pd.DataFrame) else content
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / name
