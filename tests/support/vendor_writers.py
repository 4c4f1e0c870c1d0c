"""Writers of the formats that are left to MNE, after the layouts that its readers expect.

Each writes the known signal with events at the known samples, and gives the path to name.
"""

import datetime
import struct

import numpy as np
from format_writers import EVENTS, NAMES, RATE, SIGNAL, brainvision, trigger_row


def egi_raw(folder, in_steps=False, lines=None):
    """A line of 0 and 1 for each kind of event. A step is 1/64 µV."""
    if lines is None:
        lines = {
            f"D{c:03}": trigger_row([(at, 1) for at, e in EVENTS if e == c]) for c in (1, 2, 12)
        }
    version, bits, size, dtype = (2, 16, 1024, ">i2") if in_steps else (4, 0, 0, ">f4")
    header = struct.pack(">i6hi", version, 2020, 1, 2, 3, 4, 5, 0)
    header += struct.pack(">5hih", RATE, len(SIGNAL), 1, bits, size, SIGNAL.shape[1], len(lines))
    values = np.vstack([(SIGNAL * 64).round() if in_steps else SIGNAL, *lines.values()])
    path = folder / "a.raw"
    path.write_bytes(header + "".join(lines).encode() + values.T.astype(dtype).tobytes())
    return path


def egi_mff(folder):
    import mffpy
    from mffpy.bin_writer import BinWriter

    start = datetime.datetime(2020, 1, 2, tzinfo=datetime.UTC)
    writer = mffpy.Writer(str(folder / "a.mff"))
    writer.addxml("fileInfo", recordTime=start)
    writer.add_coordinates_and_sensor_layout("HydroCel GSN 32 1.0")
    signal = BinWriter(sampling_rate=RATE)
    signal.add_block(np.resize(SIGNAL, (33, SIGNAL.shape[1])).astype("f4"))
    writer.addbin(signal)
    events = [
        {"beginTime": start + datetime.timedelta(seconds=at / RATE), "duration": 1000}
        | {"code": f"D{code:03}", "label": "stimulus"}
        for at, code in EVENTS
    ]
    writer.addxml("eventTrack", "Events_task.xml", name="task", trackType="STIM", events=events)
    writer.write()
    return folder / "a.mff"


def nihon_kohden(folder, edges=(0, 2000)):
    """A block of samples between each two `edges`. Events are logged to the microsecond."""
    version, control, places = b"EEG-1100A V01.00", 0x400, (16, 4, 17, 5)  # FZ, C3, CZ, C4
    content = bytearray(0x17FE)
    content[:16] = content[0x81:0x91] = version
    struct.pack_into("<BI", content, 0x91, 1, control)
    content[control + 17] = len(edges) - 1
    for index, block in enumerate(np.split(SIGNAL, edges[1:-1], axis=1)):
        struct.pack_into("<I", content, control + 18 + 20 * index, len(content))
        head = bytearray(b"\1".ljust(39, b"\0"))
        struct.pack_into("<HI", head, 26, RATE, block.shape[1] * 10 // RATE)
        head[38] = len(places)
        steps = np.vstack([block * 32768 / 3200, np.zeros(block.shape[1])]).round() + 32768
        content += head + b"".join(bytes([place]) + bytes(9) for place in places)
        content += steps.T.astype("<u2").tobytes()
    (folder / "a.EEG").write_bytes(content)

    log = bytearray(version.ljust(0x400, b"\0"))
    log[0x91] = 1
    seconds = [str(code).encode().ljust(20, b"\0") + b"%06d" % (at // RATE) for at, code in EVENTS]
    fractions = [bytes(24) + b"%06d" % (at % RATE * 10**6 // RATE) for at, _ in EVENTS]
    for slot, entries in ((0, seconds), (22, fractions)):
        struct.pack_into("<I", log, 0x92 + 20 * slot, len(log))
        log += b"\0" + version + bytes([0, len(entries), 0])
        log += b"".join(entry.ljust(45, b"\0") for entry in entries)
    (folder / "a.LOG").write_bytes(log)
    (folder / "a.PNT").write_bytes(version.ljust(64, b"\0") + b"20200102030405")
    (folder / "a.21E").write_text("[ELECTRODE]\n0016=FZ\n")
    return folder / "a.EEG"


def persyst(folder, sample_times="0=0"):
    (folder / "signal.dat").write_bytes((SIGNAL.T * 100).round().astype("<i2").tobytes())
    lines = [
        *("[FileInfo]", "File=signal.dat", "FileType=Interleaved", f"SamplingRate={RATE}"),
        *("HeaderLength=0", "Calibration=0.01", "WaveformCount=4", "DataType=0", "[ChannelMap]"),
        *(f"{name}-Ref={number}" for number, name in enumerate(NAMES, 1)),
        *("[Patient]", "Sex=m", "Hand=r", "BirthDate=01/02/80", "TestDate=01/02/2020"),
        *("TestTime=03:04:05", "[SampleTimes]", sample_times, "[Comments]"),
        *(f"{at / RATE},0,0,100,{code}" for at, code in EVENTS),
    ]
    (folder / "a.lay").write_text("\n".join(lines) + "\n")
    return folder / "a.lay"


def bci2000(folder):
    lines = [
        *("[ State Vector Definition ]", "StimulusCode 8 0 0 0", "[ Parameter Definition ]"),
        f"Source int SamplingRate= {RATE}Hz",
        "Source floatlist SourceChGain= 4 0.01 0.01 0.01muV 0.00001mV // per step",
        "Source floatlist SourceChOffset= 4 0 0 100 0 0 % %",
        f"Source list ChannelNames= 4 {' '.join(NAMES)} // names",
    ]
    rest = "\r\n".join(["", *lines, "", ""])
    first = "BCI2000V= 1.1 HeaderLen= {:5} SourceCh= 4 StatevectorLen= 1 DataFormat= int16"
    header = first.format(len(first.format(0) + rest)) + rest
    frames = np.zeros(SIGNAL.shape[1], [("signal", "<i2", 4), ("state", "u1")])
    frames["signal"] = (SIGNAL.T * 100).round() + np.array([0, 0, 100, 0])
    frames["state"] = trigger_row()
    (folder / "a.dat").write_bytes(header.encode() + frames.tobytes())
    return folder / "a.dat"


def nicolet(folder, stated_length=SIGNAL.shape[1]):
    (folder / "a.head").write_text(
        f"start_ts=2020-01-02 03:04:05.000\nnum_samples={stated_length}\nsample_freq={RATE}\n"
        f"conversion_factor=0.01\nnum_channels=4\nelec_names=[{','.join(NAMES)}]\n"
    )
    (folder / "a.data").write_bytes((SIGNAL.T * 100).round().astype("<i2").tobytes())
    return folder / "a.data"


def eximia(folder):
    """Always 64 channels at 1450 Hz, of which the first three are on/off lines."""
    values = np.zeros((64, SIGNAL.shape[1]))
    values[4:] = np.resize(SIGNAL, (60, SIGNAL.shape[1])) / 0.07629510948348212
    for line, code in enumerate((1, 2, 12)):
        values[line] = trigger_row([(at, 3277) for at, other in EVENTS if other == code])
    (folder / "a.nxe").write_bytes(values.T.round().astype("<i2").tobytes())
    return folder / "a.nxe"


def blackrock(folder):
    header = struct.pack(
        "<8sBBI16s256sII8HI",
        *(b"NEURALCD", 2, 3, 314 + 66 * 4, b"", b"", 30000 // RATE, 30000),
        *(2020, 1, 4, 2, 3, 4, 5, 0, 4),
    )
    for number, name in enumerate(NAMES, 1):
        header += struct.pack(
            "<2sH16sBB4h16sIIHIIH",
            *(b"CC", number, name.encode(), 1, number, -32000, 32000, -320, 320, b"uV"),
            *(300, 1, 1, 100000, 1, 1),
        )
    packet = struct.pack("<BII", 1, 0, SIGNAL.shape[1])
    (folder / "a.ns3").write_bytes(
        header + packet + (SIGNAL.T * 100).round().astype("<i2").tobytes()
    )
    return folder / "a.ns3"


def neuroelectrics(folder):
    montage = "".join(f"<Channel{n}>{name}</Channel{n}>" for n, name in enumerate(NAMES, 1))
    header = (
        "<nedf><NEDFversion>1.4</NEDFversion>"
        "<NumberOfChannelsOfAccelerometer>3</NumberOfChannelsOfAccelerometer><EEGSettings>"
        f"<TotalNumberOfChannels>4</TotalNumberOfChannels><EEGSamplingRate>{RATE}</EEGSamplingRate>"
        f"<NumberOfRecordsOfEEG>{SIGNAL.shape[1]}</NumberOfRecordsOfEEG>"
        f"<EEGMontage>{montage}</EEGMontage></EEGSettings></nedf>"
    )
    steps = np.ascontiguousarray((SIGNAL.T * 6 * 8388607 / 2.4e6).round(), ">i4")
    eeg = steps.view("u1").reshape(-1, 4, 4)[..., 1:].reshape(-1, 12)
    samples = np.hstack([eeg, trigger_row().astype(">i4").view("u1").reshape(-1, 4)]).reshape(
        -1, 80
    )
    records = np.hstack([np.zeros((len(samples), 6), "u1"), samples])
    (folder / "a.nedf").write_bytes(header.encode().ljust(10240, b"\0") + records.tobytes())
    return folder / "a.nedf"


def curry(folder):
    def listed(name, rows):
        return f"\n{name} START\n{name} END\n" + _curry_list(name, rows)

    settings = {
        **{"FileVersion": 804, "NumSamples": SIGNAL.shape[1], "NumChannels": 4, "NumTrials": 1},
        **{"SampleFreqHz": RATE, "SampleTimeUsec": 1e6 / RATE, "DataByteOrder": "INTEL"},
        **{f"Start{part}": 1 for part in ("Year", "Month", "Day", "Hour", "Min", "Sec")},
        **{"StartMillisec": 0, "AmplifierInfo": "none"},
    }
    header = "".join(f"{key} = {value}\n" for key, value in settings.items())
    header += (
        "DEVICE_PARAMETERS START\nDataUnit = uV\nNumChanThisGroup = 4\nDEVICE_PARAMETERS END\n"
    )
    header += listed("LABELS", NAMES) + listed(
        "SENSORS", ["0 -60 70", "60 0 70", "0 0 95", "-60 0 70"]
    )
    header += _curry_list("IMPEDANCE_VALUES", ["5 5 5 5"])
    (folder / "a.cdt.dpa").write_text(header)
    numbers = [f"{at} 0 {code} 0 {at} {at} 0 0 0 0 0" for at, code in EVENTS]
    remarks = [str(code) for _, code in EVENTS]
    events = _curry_list("NUMBER_LIST", numbers) + _curry_list("REMARK_LIST", remarks)
    (folder / "a.cdt.cef").write_text(events)
    (folder / "a.cdt").write_bytes(SIGNAL.T.astype("<f4").tobytes())
    return folder / "a.cdt"


def _curry_list(name, rows):
    return "\n".join([f"{name} START_LIST", *rows, f"{name} END_LIST", ""])


def ant(folder, *, rf64=False, with_info=True):
    """Through the library that antio wraps, which writes no events from Python."""
    from antio.libeep import pyeep

    channels = pyeep.create_channel_info()
    for name in NAMES:
        pyeep.add_channel(channels, name, "ref", "uV")
    file = pyeep.write_cnt(str(folder / "a.cnt"), RATE, channels, int(rf64))
    pyeep.add_samples(file, SIGNAL.T.ravel().tolist(), len(NAMES))
    pyeep.close(file)
    if with_info:  # which every recorder writes, and that library doesn't
        width, info = 8 if rf64 else 4, b"[StartDate]\n45000\n[StartFraction]\n0\n\n"
        whole = (
            (folder / "a.cnt").read_bytes() + b"info" + len(info).to_bytes(width, "little") + info
        )
        length = (len(whole) - 4 - width).to_bytes(width, "little")
        (folder / "a.cnt").write_bytes(whole[:4] + length + whole[4 + width :])
    return folder / "a.cnt"


def brainvision_ahdr(folder):
    """As a .vhdr file, with one more channel in the signal than in the header."""
    header = brainvision(folder / "a.vhdr")
    steps = np.fromfile(folder / "a.eeg", "<f4").reshape(-1, 4)
    np.pad(steps, ((0, 0), (0, 1))).tofile(folder / "a.eeg")
    header.with_suffix(".vmrk").rename(folder / "a.amrk")
    header.write_bytes(header.read_bytes().replace(b".vmrk", b".amrk"))
    return header.rename(folder / "a.ahdr")
