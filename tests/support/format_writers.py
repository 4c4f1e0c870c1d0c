"""Writers of each format. Signals are `(channels, times)` microvolts; events `(sample, code)`."""

import itertools
import struct

import edfio
import h5py
import mne
import numpy as np
import scipy.io
from helpers import make_raw, noise

RATE = 250
NAMES = ["Fz", "C3", "Cz", "C4"]
SIGNAL = noise(4, 8 * RATE)
EVENTS = [(125, 1), (500, 2), (1001, 1), (1700, 12)]
_HEAP_NAMES = itertools.count()


def known_raw(signal=SIGNAL, names=NAMES, events=EVENTS):
    return make_raw(signal, RATE, [(at / RATE, str(code)) for at, code in events], names)


def trigger_row(events=EVENTS, length=SIGNAL.shape[1], width=3):
    row = np.zeros(length)
    for sample, code in events:
        row[sample : sample + width] = code
    return row


def edf(path, signal=SIGNAL, names=NAMES, events=EVENTS, unit="uV", more=()):
    signals = [
        edfio.EdfSignal(row, RATE, label=name, physical_dimension=unit)
        for row, name in zip(signal, names, strict=True)
    ]
    notes = [edfio.EdfAnnotation(at / RATE, None, str(code)) for at, code in events]
    edfio.Edf([*signals, *more], annotations=notes).write(path)
    return path


def plain_edf(path, counts, records, labels, units, reserved="", start=b"0       ", limit=2**15):
    """A record a second, with one physical unit a digital step. `records` are their bytes."""

    def fields(values, width):
        return b"".join(str(value).encode("latin-1").ljust(width) for value in values)

    n = len(labels)
    limits = fields([-limit] * n + [limit - 1] * n, 8)
    path.write_bytes(
        start
        + fields(["X X X X", "Startdate X X X X"], 80)
        + fields(["01.01.20", "00.00.00", 256 * (n + 1)], 8)
        + fields([reserved], 44)
        + fields([len(records), 1], 8)
        + fields([n], 4)
        + fields(labels, 16)
        + b" " * 80 * n
        + fields(units, 8)
        + limits * 2
        + b" " * 80 * n
        + fields(counts, 8)
        + b" " * 32 * n
        + b"".join(records)
    )
    return path


def interrupted_edf(path, starts, notes, signal=SIGNAL, encoding="utf-8"):
    """EDF+D. `starts` are the clock times of the records, and `notes` `(clock time, text)`."""
    records = []
    for index, start in enumerate(starts):
        lists = f"+{start}\x14\x14\0"
        if index == 0:
            lists += "".join(f"+{time}\x14{text}\x14\0" for time, text in notes)
        samples = signal[:, index * RATE :][:, :RATE].round().astype("<i2")
        records.append(samples.tobytes() + lists.encode(encoding).ljust(200, b"\0"))
    labels, units = [*NAMES, "EDF Annotations"], [*["uV"] * 4, ""]
    return plain_edf(path, [*[RATE] * 4, 100], records, labels, units, "EDF+D")


def bdf(path, signal=SIGNAL, status=None):
    """As BioSemi writes it, with the amplifier's state in the upper bits of Status."""
    if status is None:
        status = trigger_row() + 2**20 + 2**16 * (np.arange(signal.shape[1]) < RATE)
    values = np.vstack([(signal * 1000).round(), status]).astype("<i4")
    parts = np.split(values, signal.shape[1] // RATE, axis=1)
    records = [part.copy().view("u1").reshape(-1, 4)[:, :3].tobytes() for part in parts]
    labels, units = [*NAMES, "Status"], [*["nV"] * 4, "Boolean"]
    return plain_edf(path, [RATE] * 5, records, labels, units, "24BIT", b"\xffBIOSEMI", 2**23)


def gdf(path, signal=SIGNAL, version=2, unit="uV", events=EVENTS, names=NAMES):
    n, count = len(signal), signal.shape[1] // RATE
    start = bytearray(256)
    struct.pack_into("<qII", start, 236, count, 1, 1)
    struct.pack_into("<I", start, 252, n)
    labels = b"".join(name.encode().ljust(16) for name in names) + bytes(80 * n)
    limits = np.repeat([-1000.0, 1000.0], n)
    if version == 1:
        start[:8] = b"GDF 1.25"
        struct.pack_into("<q", start, 184, 256 * (n + 1))
        scales = unit.encode("latin-1").ljust(8) * n + limits.tobytes()
        scales += limits.astype("<i8").tobytes() + b" " * 80 * n
        table = b"\1" + RATE.to_bytes(3, "little") + struct.pack("<I", len(events))
    else:
        start[:8] = b"GDF 2.10"
        struct.pack_into("<H", start, 184, n + 1)
        code = {"V": 4256, "mV": 4274, "uV": 4275, "nV": 4276}[unit]
        scales = bytes(6 * n) + struct.pack("<H", code) * n + limits.tobytes() * 2 + bytes(80 * n)
        table = b"\1" + len(events).to_bytes(3, "little") + struct.pack("<f", RATE)
    layout = np.repeat([RATE, 16], n).astype("<i4").tobytes() + bytes(32 * n)  # 16 is float32
    records = signal.reshape(n, count, RATE).transpose(1, 0, 2).astype("<f4").tobytes()
    samples, codes = np.reshape(events, (-1, 2)).T
    table += (samples + 1).astype("<u4").tobytes() + codes.astype("<u2").tobytes()
    path.write_bytes(start + labels + scales + layout + records + table)
    return path


def brainvision(path, signal=SIGNAL, events=None):
    import pybv

    pybv.write_brainvision(
        data=signal * 1e-6,
        sfreq=RATE,
        ch_names=NAMES,
        fname_base=path.stem,
        folder_out=path.parent,
        events=np.array(EVENTS) if events is None else events,
    )
    return path


def cnt(
    path,
    signal=SIGNAL,
    bits=16,
    stated_length=None,
    step=0.01,
    names=NAMES,
    events=EVENTS,
    flags=(),
    tail=b"",
):
    """`flags` are `(sample, byte)` of entries that are no stimuli. `tail` follows the signal."""
    n, width = len(signal), bits // 8
    start = 900 + 75 * n
    header = bytearray(start)
    header[:11] = b"Version 3.0"
    struct.pack_into("<H", header, 370, n)
    struct.pack_into("<H", header, 376, RATE)
    struct.pack_into("<i", header, 864, signal.shape[1] if stated_length is None else stated_length)
    struct.pack_into("<i", header, 886, start + signal.size * width + len(tail))
    for index, name in enumerate(names[:n]):
        place = 900 + 75 * index
        header[place : place + len(name)] = name.encode()
        struct.pack_into("<ff", header, place + 19, index, index % 2)
        struct.pack_into("<f", header, place + 59, 204.8)
        struct.pack_into("<f", header, place + 71, step)
    # An event points to the end of its sample.
    entries = [(at, code, 0) for at, code in events] + [(at, 0, flag) for at, flag in flags]
    table = b"".join(
        struct.pack("<HBBl11x", code, 0, flag, start + (sample + 1) * n * width)
        for sample, code, flag in sorted(entries)
    )
    samples = (signal.T / step).round().astype(f"<i{width}").tobytes()
    path.write_bytes(header + samples + tail + struct.pack("<Bll", 2, len(table), 0) + table)
    return path


def fif(path, signal=SIGNAL):
    raw = make_raw(np.vstack([signal, trigger_row() * 1e6]), RATE, ch_names=[*NAMES, "STI 014"])
    raw.set_channel_types({"STI 014": "stim"}, on_unit_change="ignore")
    mne.io.RawArray(raw.get_data(), raw.info, first_samp=77, verbose="error").save(
        path, verbose="error"
    )
    return path


def stream(name, kind, values, stamps, rate=0, channels=(), offsets=()):
    """`values` has a row a sample; `channels` are `(label, unit)`; `offsets` `(time, offset)`."""
    return locals()


def eeg_stream(signal=SIGNAL, stamps=None, unit="microvolts", **changes):
    stamps = 1000 + np.arange(signal.shape[1]) / RATE if stamps is None else stamps
    channels = [(name, unit) for name in NAMES]
    return stream("amplifier", "EEG", signal.T, stamps, RATE, channels) | changes


def marker_stream(times, names, **changes):
    return stream("task", "Markers", [[name] for name in names], times) | changes


def xdf_of(path, *streams):
    def chunk(tag, content):
        return b"\4" + struct.pack("<IH", len(content) + 2, tag) + content

    content = b"XDF:" + chunk(1, b"<info><version>1.0</version></info>")
    for number, part in enumerate(streams, 1):
        owner, is_text = struct.pack("<I", number), isinstance(part["values"], list)
        channels = "".join(
            f"<channel><label>{label}</label><unit>{unit}</unit></channel>"
            for label, unit in part["channels"]
        )
        header = (
            f"<info><name>{part['name']}</name><type>{part['kind']}</type>"
            f"<channel_count>{part.get('stated_channels', len(part['values'][0]))}</channel_count>"
            f"<nominal_srate>{part['rate']}</nominal_srate>"
            f"<channel_format>{'string' if is_text else 'float32'}</channel_format>"
            f"<desc><channels>{channels}</channels></desc></info>"
        )
        content += chunk(2, owner + header.encode())
        for offset in part["offsets"]:
            content += chunk(4, owner + struct.pack("<dd", *offset))
        samples = [
            struct.pack("<Bd", 8, stamp)
            + (
                b"".join(bytes([1, len(text.encode())]) + text.encode() for text in row)
                if is_text
                else row.astype("<f4").tobytes()
            )
            for stamp, row in zip(part["stamps"], part["values"], strict=True)
        ]
        for start in range(0, len(samples), 100):
            some = samples[start : start + 100]
            content += chunk(3, owner + bytes([1, len(some)]) + b"".join(some))
    path.write_bytes(content)
    return path


def xdf(path, signal=SIGNAL):
    """The markers come from another computer, whose clock is 300 s behind."""
    times, names = [700 + at / RATE for at, _ in EVENTS], [str(code) for _, code in EVENTS]
    return xdf_of(
        path,
        stream("head", "Accelerometer", noise(50, 6), 1000 + np.arange(50) / 10, 10),
        marker_stream(times, names, offsets=[(700, 300), (705, 300)]),
        eeg_stream(signal),
    )


def mat(path, variables, hdf5=False):
    """A dict is a struct, a list of dicts a struct array, and a list of texts a cell array."""
    if not hdf5:
        scipy.io.savemat(path, {name: _for_scipy(value) for name, value in variables.items()})
        return path
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            _store(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    return path


def _for_scipy(value):
    if isinstance(value, dict):
        return {name: _for_scipy(field) for name, field in value.items()}
    if not isinstance(value, list):
        return value
    if value and isinstance(value[0], dict):
        return np.array([tuple(row.values()) for row in value], [(name, "O") for name in value[0]])
    cells = np.empty(len(value), object)
    for index, item in enumerate(value):
        cells[index] = item
    return cells


def _store(group, name, value):
    def references(items):
        heap = group.file.require_group("#refs#")
        nodes = [_store(heap, str(next(_HEAP_NAMES)), item) for item in items]
        return np.array([[node.ref] for node in nodes], h5py.ref_dtype)

    if isinstance(value, dict):
        node, kind = group.create_group(name), "struct"
        for field, content in value.items():
            _store(node, field, content)
    elif isinstance(value, list) and value and isinstance(value[0], dict):
        node, kind = group.create_group(name), "struct"
        for field in value[0]:
            node[field] = references(row[field] for row in value)
    elif isinstance(value, list) and value:
        node, kind = group.create_dataset(name, data=references(value)), "cell"
    elif isinstance(value, str) and value:
        node, kind = group.create_dataset(name, data=[[ord(c)] for c in value], dtype="u2"), "char"
    elif isinstance(value, str) or not np.size(value):
        node, kind = group.create_dataset(name, data=[0, 0], dtype="u8"), "double"
        node.attrs["MATLAB_empty"] = 1
    else:
        node, kind = group.create_dataset(name, data=np.atleast_2d(value).T, dtype="f8"), "double"
    node.attrs["MATLAB_class"] = np.bytes_(kind)
    return node


def eeglab(path, signal=SIGNAL, events=None, fdt=False, hdf5=False, nested=True, **changes):
    """Epochs are `(channels, times, trials)`."""
    if events is None:
        events = [{"type": float(code), "latency": at + 1.0} for at, code in EVENTS]
    dataset = {
        "data": signal.astype("f4"),
        "nbchan": len(signal),
        "pnts": signal.shape[1],
        "trials": signal.shape[2] if signal.ndim == 3 else 1,
        "srate": float(RATE),
        "xmin": 0.0,
        "chanlocs": [{"labels": name, "type": ""} for name in NAMES[: len(signal)]],
        "event": events,
    } | changes
    if fdt:
        path.with_suffix(".fdt").write_bytes(dataset["data"].tobytes(order="F"))
        dataset["data"] = path.with_suffix(".fdt").name
    return mat(path, {"EEG": dataset} if nested else dataset, hdf5)


def exported_eeglab(path, signal=SIGNAL):
    known_raw(signal).export(path, verbose="error")
    return path


def npz(path, **variables):
    np.savez(path, **variables)
    return path


def continuous_npz(path, signal=SIGNAL):
    return npz(path, X=signal, sfreq=RATE, ch_names=NAMES, events=EVENTS)


def continuous_mat(path, signal=SIGNAL, hdf5=False):
    variables = {"data": signal.T, "Fs": RATE, "channels": NAMES, "trigger": trigger_row()}
    return mat(path, variables, hdf5)


def bids(root, signal=SIGNAL, subject="01", bads=()):
    """Written by mne-bids. Gives the recording's header."""
    import mne_bids

    raw = known_raw(signal)
    raw.info["bads"] = list(bads)
    place = mne_bids.BIDSPath(subject, "a", "test", root=root, datatype="eeg")
    ids = {str(code): code for _, code in EVENTS}
    return mne_bids.write_raw_bids(
        raw, place, event_id=ids, format="BrainVision", allow_preload=True, verbose="error"
    ).fpath


def _with(writer, **settings):
    return lambda path, signal=SIGNAL: writer(path, signal, **settings)


# By file name: a writer of the known recording, and the unit of the numbers that it stores.
FORMATS = {
    "a.edf": (edf, "uV"),
    "a.bdf": (bdf, "nV"),
    "one.gdf": (_with(gdf, version=1), "uV"),
    "two.gdf": (gdf, "uV"),
    "a.vhdr": (brainvision, "uV"),
    "exported.set": (exported_eeglab, "uV"),
    "struct.set": (eeglab, "uV"),
    "apart.set": (_with(eeglab, fdt=True, nested=False), "uV"),
    "hdf5.set": (_with(eeglab, hdf5=True), "uV"),
    "eeglab.mat": (eeglab, "uV"),
    "a.fif": (fif, "V"),
    "a.fif.gz": (fif, "V"),
    "16.cnt": (cnt, "uV"),
    "32.cnt": (_with(cnt, bits=32), "uV"),
    "a.xdf": (xdf, "uV"),
    "a.npz": (continuous_npz, "uV"),
    "a.mat": (continuous_mat, "uV"),
    "hdf5.mat": (_with(continuous_mat, hdf5=True), "uV"),
    "bids": (bids, "uV"),
}
