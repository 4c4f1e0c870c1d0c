"""What a header claims, against what its file holds."""

import gzip
import struct

import format_writers as write
import numpy as np
import pytest
import vendor_writers as vendors
from format_writers import EVENTS, RATE, SIGNAL
from mne.io.constants import FIFF

from eegkeras.errors import RecordingError
from eegkeras.recordings._read_options import ReadOptions
from eegkeras.recordings._reading import read_recording

JUNK = np.random.default_rng(0).bytes(9001)


def read(path):
    return read_recording(path, ReadOptions())


def append(path, tail):
    path.write_bytes(path.read_bytes() + tail)
    return path


def patch(path, place, content):
    changed = bytearray(path.read_bytes())
    changed[place : place + len(content)] = content
    path.write_bytes(changed)
    return path


def replace(path, old, new):
    assert old in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(old, new))
    return path


def counted_brainvision(folder, tail=b"", count=2000, by_channel=False):
    path = write.brainvision(folder / "a.vhdr")
    replace(path, b"NumberOfChannels", b"DataPoints=%d\nNumberOfChannels" % count)
    if by_channel:
        replace(path, b"=MULTIPLEXED", b"=VECTORIZED")
        np.fromfile(folder / "a.eeg", "<f4").reshape(-1, 4).T.tofile(folder / "a.eeg")
    append(folder / "a.eeg", tail)
    return path


def eeglab_with_tail(folder, tail):
    path = write.eeglab(folder / "a.set", fdt=True)
    append(folder / "a.fdt", tail)
    return path


WITH_TAIL = {
    "edf": lambda folder, tail: append(write.edf(folder / "a.edf"), tail),
    "bdf": lambda folder, tail: append(write.bdf(folder / "a.bdf"), tail),
    "16-bit cnt": lambda folder, tail: write.cnt(folder / "a.cnt", tail=tail),
    "32-bit cnt": lambda folder, tail: write.cnt(folder / "a.cnt", bits=32, tail=tail * 5),
    "vhdr": counted_brainvision,
    "vectorized vhdr": lambda folder, tail: counted_brainvision(folder, tail, by_channel=True),
    "fdt": eeglab_with_tail,
}


@pytest.mark.parametrize("is_padding", [False, True])
@pytest.mark.parametrize("name", WITH_TAIL)
def test_the_header_is_believed_over_trailing_bytes(tmp_path, name, is_padding):
    recording = read(WITH_TAIL[name](tmp_path, bytes(len(JUNK)) if is_padding else JUNK))
    np.testing.assert_allclose(recording.signal, SIGNAL, atol=0.006)
    assert list(recording.events["sample"]) == [at for at, _ in EVENTS]
    assert ["header counts 8 s" in warning for warning in recording.warnings] == (
        [] if is_padding else [True]
    )


@pytest.mark.parametrize("version", [1, 2])
def test_records_that_a_gdf_does_not_count_are_no_events(tmp_path, version):
    path = patch(write.gdf(tmp_path / "a.gdf", version=version), 236, struct.pack("<q", 6))
    recording = read(path)
    np.testing.assert_allclose(recording.signal, SIGNAL[:, : 6 * RATE], atol=1e-4)
    assert recording.events.empty
    assert "header counts 6 s" in recording.warnings[0]


STALE = {
    "edf that is still open": lambda folder: patch(write.bdf(folder / "a.bdf"), 236, b"-1"),
    "edf that counts one": lambda folder: patch(write.bdf(folder / "a.bdf"), 236, b"1"),
    "edf+ whose times go on": lambda folder: patch(write.edf(folder / "a.edf"), 236, b"5"),
    "cnt whose events go on": lambda folder: write.cnt(folder / "a.cnt", stated_length=1200),
    "vhdr whose markers go on": lambda folder: counted_brainvision(folder, count=1200),
    "vhdr that is cut short": lambda folder: counted_brainvision(folder, count=3000),
}


@pytest.mark.parametrize("name", STALE)
def test_a_count_that_the_file_disproves_gives_way_with_a_warning(tmp_path, name):
    recording = read(STALE[name](tmp_path))
    np.testing.assert_allclose(recording.signal, SIGNAL, atol=0.006)
    assert len(recording.warnings) == 1


def test_a_signal_whose_layout_the_count_decides_must_fit_it(tmp_path):
    with pytest.raises(RecordingError, match="2,000 of the 3,000 samples"):
        read(counted_brainvision(tmp_path, count=3000, by_channel=True))
    with pytest.raises(RecordingError, match="should have 32,000"):
        read(eeglab_with_tail(tmp_path, JUNK[: 4 * 2000]))  # as if it had a fifth channel


def tag(kind, content=b"", following=0):
    return struct.pack(">iiii", kind, 3, len(content), following) + content


def fif_with(folder, tags, before=FIFF.FIFF_DATA_BUFFER):
    content, place = write.fif(folder / "a.fif").read_bytes(), 0
    while (head := struct.unpack_from(">iiii", content, place))[0] != before:
        place += 16 + head[2]
    (folder / "a.fif").write_bytes(content[:place] + tags + content[place:])
    return folder / "a.fif"


def gzipped(path, tail=b""):
    zipped = path.with_name(f"{path.name}.gz")
    zipped.write_bytes(gzip.compress(path.read_bytes() + tail, 1))
    return zipped


def fif_that_follows_itself(folder):
    block, role = FIFF.FIFFB_REF.to_bytes(4), FIFF.FIFFV_ROLE_NEXT_FILE.to_bytes(4)
    tags = tag(FIFF.FIFF_REF_ROLE, role) + tag(FIFF.FIFF_REF_FILE_NAME, b"a.fif")
    return fif_with(
        folder, tag(FIFF.FIFF_BLOCK_START, block) + tags + tag(FIFF.FIFF_BLOCK_END, block)
    )


def edf_of_slow_channels(folder):
    counts, labels = [20_000] + [1] * 500, [f"E{n}" for n in range(501)]
    return write.plain_edf(folder / "a.edf", counts, [bytes(41_000)], labels, ["uV"] * 501)


PADDING = bytes(2**24)
TOO_LARGE = {
    "padding after a fif": (lambda f: gzipped(write.fif(f / "a.fif"), PADDING), "expands to"),
    "padding in a fif": (lambda f: gzipped(fif_with(f, tag(FIFF.FIFF_NOP, PADDING))), "expands to"),
    "empty tags": (lambda f: gzipped(fif_with(f, bytes(2**21))), "empty tags"),
    "nested blocks": (lambda f: fif_with(f, tag(FIFF.FIFF_BLOCK_START, bytes(4)) * 40), "nested"),
    "a long skip": (
        lambda f: fif_with(
            f,
            tag(FIFF.FIFF_DATA_BUFFER, bytes(5000)) + tag(FIFF.FIFF_DATA_SKIP, (10**6).to_bytes(4)),
        ),
        "claims",
    ),
    "parts in a circle": (fif_that_follows_itself, "circle"),
    "slow channels": (edf_of_slow_channels, "claims 20,000 samples"),
    "edf channels": (lambda f: patch(write.edf(f / "a.edf"), 252, b"9999"), "9,999 channels"),
    "gdf channels": (lambda f: patch(write.gdf(f / "a.gdf"), 252, b"\xff\xff"), "65,535 channels"),
    "gdf records": (lambda f: patch(write.gdf(f / "a.gdf"), 240, b"\1"), "doesn't hold"),
    "cnt channels": (lambda f: patch(write.cnt(f / "a.cnt"), 370, b"\xff\xff"), "65,535 channels"),
    "vhdr channels": (
        lambda f: replace(write.brainvision(f / "a.vhdr"), b"Channels=4", b"Channels=400000000"),
        "400,000,000 channels",
    ),
    "set channels": (lambda f: write.eeglab(f / "a.set", nbchan=10**9), "000 channels"),
    "xdf channels": (
        lambda f: write.xdf_of(f / "a.xdf", write.marker_stream([1], ["a"], stated_channels=10**9)),
        "smaller than it claims",
    ),
    "nicolet samples": (lambda f: vendors.nicolet(f, stated_length=10**9), "claims"),
}


@pytest.mark.parametrize("name", TOO_LARGE)
def test_a_small_file_that_would_fill_the_memory_is_refused(tmp_path, monkeypatch, name):
    monkeypatch.setattr("eegkeras._limits.ALWAYS_DECOMPRESSED_BYTES", 2**22)
    writer, message = TOO_LARGE[name]
    with pytest.raises(RecordingError, match=message):
        read(writer(tmp_path))


def cut_brainvision_without_a_count(folder, by_channel):
    path = replace(counted_brainvision(folder, by_channel=by_channel), b"DataPoints=2000\n", b"")
    signal = folder / "a.eeg"
    signal.write_bytes(signal.read_bytes()[:-20])  # a sample of the four channels is 16 bytes
    return path


def test_a_brainvision_file_that_ends_within_a_sample_is_read_with_a_warning(tmp_path):
    recording = read(cut_brainvision_without_a_count(tmp_path, by_channel=False))
    np.testing.assert_allclose(recording.signal, SIGNAL[:, :-2], atol=0.006)
    assert "a.eeg ends within a sample" in recording.warnings[0]


def test_a_brainvision_file_of_whole_channels_that_ends_within_a_sample_is_refused(tmp_path):
    with pytest.raises(RecordingError, match=r"a\.eeg ends within a sample"):
        read(cut_brainvision_without_a_count(tmp_path, by_channel=True))
