"""Gzipped tables, and tables and arrays that are past a limit or claim more than they hold."""

import gzip
import io
import struct
import zipfile

import format_writers as write
import h5py
import numpy as np
import pytest
import scipy.io
from format_writers import RATE, SIGNAL
from table_files import CLEAN, MUSE, marks, read, save, signal, with_line

import eegkeras as ek
from eegkeras import _limits
from eegkeras.errors import RecordingError
from eegkeras.recordings._readers.base import NotARecordingError
from eegkeras.recordings._readers.tables import _text


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.csv.gz", gzip.compress(CLEAN.encode())),
        ("a.TSV.GZ", gzip.compress(CLEAN.replace(",", "\t").encode("utf-16"))),
        ("unpacked on the way.txt.gz", CLEAN),
    ],
    ids=["csv", "tsv", "plain"],
)
def test_a_gzipped_table_reads_as_the_plain_one(tmp_path, name, content):
    recording = read(save(tmp_path, content, name))
    np.testing.assert_allclose(recording.signal.T, signal(4), atol=1e-4)
    assert (recording.sfreq, list(recording.ch_names), recording.warnings) == (256, MUSE, ())
    assert marks(recording) == [(50, "1"), (200, "2"), (300, "1")]


def test_gzipped_sidecars_and_copies_are_passed_over_and_a_cut_one_is_not(tmp_path):
    packed = gzip.compress(CLEAN.encode())
    for name in ("s_physio.tsv.gz", "s_stim.tsv.gz", "s_events.tsv.gz", "a.csv.gz"):
        save(tmp_path, packed, name)
    path = save(tmp_path, CLEAN)
    assert [row["path"] for row in ek.inspect(tmp_path)] == [str(path)]
    with pytest.raises(RecordingError, match=r"b\.csv\.gz.*cut short"):
        read(save(tmp_path, packed[:-900], "b.csv.gz"))


def test_a_warning_about_an_events_table_names_it(tmp_path):
    save(tmp_path, "onset,label\n1,müde\n".encode("cp1252"), "a_events.csv")
    assert read(save(tmp_path, CLEAN)).warnings[0].startswith("in a_events.csv, line 2 is not")


def test_huge_lines_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(_text, "_BLOCK_CHARACTERS", 9000)
    with pytest.raises(RecordingError, match="line 1 has 9,000 cells, and the limit is 8,192"):
        read(save(tmp_path, ("1.5," * 8999 + "2\n") * 3))
    for line in (5, 400):
        with pytest.raises(RecordingError, match=f"line {line} has over 1,048,576") as caught:
            read(save(tmp_path, with_line(line, lambda _: "x" * 2**21)))
        assert not isinstance(caught.value, NotARecordingError)
    with pytest.raises(NotARecordingError):
        read(save(tmp_path, "some words " * 2**17, "notes.txt"))


def hdf5(path, change):
    write.mat(path, {"X": SIGNAL, "fs": RATE}, hdf5=True)
    with h5py.File(path, "r+") as file:
        change(file)
    return path


def test_what_expands_too_far_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(_limits, "ALWAYS_DECOMPRESSED_BYTES", 2**20)
    monkeypatch.setattr(_limits, "ALWAYS_DECOMPRESSED_TABLE_BYTES", 2**20)
    zeros = np.zeros((4, 2**17))
    np.savez_compressed(tmp_path / "a.npz", X=zeros, fs=RATE)
    scipy.io.savemat(tmp_path / "a.mat", {"X": zeros, "fs": RATE}, do_compression=True)
    scipy.io.savemat(tmp_path / "b.mat", {"s": {"X": zeros, "fs": RATE}}, do_compression=True)
    hdf5(tmp_path / "c.mat", lambda file: file.create_dataset("z", (10**6, 10**6), chunks=True))
    save(tmp_path, gzip.compress(b"Fz,Cz\n" + b"0,0\n" * 2**20), "a.csv.gz")
    for path in tmp_path.iterdir():
        with pytest.raises(RecordingError, match=f"{path.name} expands to over"):
            read(path)
    np.savez_compressed(tmp_path / "b.npz", X=zeros.astype("i1"), fs=RATE)
    with pytest.raises(RecordingError, match="claims 131,072 samples of 4 channels"):
        read(tmp_path / "b.npz")


@pytest.mark.parametrize("form", ["plain", "compressed", "hdf5"])
def test_nesting_has_a_limit(tmp_path, form):
    def nested(depth):
        inner = 1.0
        for _ in range(depth):
            inner = {"a": inner}
        variables = {"X": SIGNAL, "fs": RATE, "cfg": inner}
        if form == "hdf5":
            return write.mat(tmp_path / "a.mat", variables, hdf5=True)
        scipy.io.savemat(tmp_path / "a.mat", variables, do_compression=form == "compressed")
        return tmp_path / "a.mat"

    assert read(nested(_limits.DEEPEST_NESTING)).sfreq == RATE
    with pytest.raises(RecordingError, match="over 32 deep"):
        read(nested(_limits.DEEPEST_NESTING + 1))


def test_cells_that_hold_themselves_or_multiply_are_refused(tmp_path):
    def loop(file):
        cell = file.create_dataset("cell", (1, 1), h5py.ref_dtype)
        cell[0, 0] = cell.ref

    def multiply(file):
        node = file["fs"]
        for level in range(8):
            node = file.create_dataset(f"#refs#/{level}", data=[node.ref] * 9, dtype=h5py.ref_dtype)
        file["cell"] = node

    with pytest.raises(RecordingError, match="deep"):
        read(hdf5(tmp_path / "a.mat", loop))
    with pytest.raises(RecordingError, match="cells and struct fields"):
        read(hdf5(tmp_path / "a.mat", multiply))


def test_a_shape_that_the_bytes_dont_bear_out_is_refused(tmp_path):
    header = io.BytesIO()
    claim = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
    np.lib.format.write_array_header_1_0(header, claim)
    save(tmp_path, header.getvalue(), "a.npy")
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive:
        archive.writestr("X.npy", header.getvalue())
    content = write.mat(tmp_path / "a.mat", {"X": SIGNAL}).read_bytes()
    claimed = content.replace(struct.pack("<2i", 4, 2000), struct.pack("<2i", 10**6, 10**6))
    save(tmp_path, claimed, "a.mat")
    for path in tmp_path.iterdir():
        with pytest.raises(RecordingError, match=r"for an array of the shape|than it claims"):
            read(path, sfreq=RATE)


def test_an_array_of_too_many_channels_is_refused(tmp_path):
    path = write.npz(tmp_path / "a.npz", X=np.ones((9000, 3)), fs=RATE, axes="channels,times")
    with pytest.raises(RecordingError, match="9,000 channels, and the limit is 8,192"):
        read(path)
