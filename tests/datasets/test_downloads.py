"""Downloads, against a server on the loopback address."""

import email.utils
import http.server
import socket
import threading
import time
import types
import urllib.parse
import zlib
from concurrent.futures import ThreadPoolExecutor

import pytest
from helpers import noise, write_edf

import eegkeras as ek
from data_builders.eegmmidb.study import Eegmmidb
from eegkeras.datasets import _download
from eegkeras.datasets._download import fetch
from eegkeras.errors import RecipeError, RecordingError, StorageError

CONTENT = bytes(range(251)) * 400


class Handler(http.server.BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def do_GET(self):
        server, name = self.server, urllib.parse.unquote(self.path[1:])
        server.asked.append((name, self.headers["Range"]))
        self.close_connection = True
        if server.refusals and (refusal := server.refusals.pop(0)):
            self.send_response(refusal[0])
            self.send_header("Retry-After", refusal[1])
            self.end_headers()
            return
        if name not in server.files:
            self.send_error(404)
            return
        content = server.files[name]
        tag, start = f'"{zlib.crc32(content)}"', 0
        if server.resumes and self.headers["If-Range"] == tag:
            start = int(self.headers["Range"].removeprefix("bytes=").rstrip("-"))
        if start >= len(content):
            self.send_error(416)
            return
        body = content[start:]
        self.send_response(206 if start else 200)
        self.send_header("ETag", tag)
        self.send_header("Content-Type", server.kind)
        if start:
            self.send_header("Content-Range", f"bytes {start}-{len(content) - 1}/{len(content)}")
        if server.framing == "length":
            self.send_header("Content-Length", str(len(body)))
        elif server.framing == "chunks":
            self.send_header("Transfer-Encoding", "chunked")
            body = b"%x\r\n%s\r\n0\r\n\r\n" % (len(body), body)
        self.end_headers()
        self.wfile.write(body[: server.cuts.pop(0) if server.cuts else None])

    def log_message(self, *_):
        pass


@pytest.fixture(autouse=True)
def no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")


@pytest.fixture
def server(monkeypatch):
    """Serves `files`. Each of `cuts` breaks one answer off after so many bytes.

    Each of `refusals` is a status and a Retry-After in place of one answer, or None.
    """
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.files, server.cuts, server.asked = {"a b/data.bin": CONTENT}, [], []
        server.refusals = []
        server.resumes, server.framing, server.kind = True, "length", "application/octet-stream"
        server.address = f"http://127.0.0.1:{server.server_port}/"
        monkeypatch.setattr(Eegmmidb, "ADDRESS", server.address)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def download(server, folder):
    fetch(server.address, ["a b/data.bin"], folder, verbose=False)
    return (folder / "a b/data.bin").read_bytes()


def serve_resting_runs(server, folder):
    for run in (1, 2):
        file = write_edf(folder / f"{run}.edf", noise(3, 1600, seed=run), 160)
        server.files[f"S007/S007R0{run}.edf"] = file.read_bytes()


@pytest.mark.parametrize("framing", ["length", "chunks"])
def test_a_file_is_fetched_once_and_leaves_no_parts(server, tmp_path, framing):
    server.framing = framing
    with ThreadPoolExecutor(3) as pool:
        assert set(pool.map(download, [server] * 3, [tmp_path] * 3)) == {CONTENT}
    assert len(server.asked) == 1
    assert [file.name for file in (tmp_path / "a b").iterdir()] == ["data.bin"]


def test_a_cut_transfer_resumes(server, tmp_path):
    server.cuts = [10_000] * 5
    assert download(server, tmp_path) == CONTENT
    assert [span for _, span in server.asked] == [None, *(f"bytes={n}0000-" for n in range(1, 6))]


@pytest.mark.parametrize("framing", ["length", "chunks"])
def test_a_cut_transfer_restarts_if_the_server_cannot_resume(server, tmp_path, framing):
    server.cuts, server.resumes, server.framing = [30_000, 20_000], False, framing
    assert download(server, tmp_path) == CONTENT


@pytest.mark.parametrize("changed", [False, True])
def test_a_transfer_that_gives_up_never_looks_whole(server, tmp_path, changed):
    server.cuts = [30_000, 0, 0, 0]
    with pytest.raises(RecordingError, match="cut off at 30,000 of 100,400 bytes"):
        download(server, tmp_path)
    assert not (tmp_path / "a b/data.bin").exists()

    content = server.files["a b/data.bin"] = CONTENT[::-1] if changed else CONTENT
    assert download(server, tmp_path) == content
    assert server.asked[-1][1] == "bytes=30000-"


def test_a_whole_part_that_was_never_renamed_is_fetched_again(server, tmp_path):
    server.cuts = [30_000, 0, 0, 0]
    with pytest.raises(RecordingError):
        download(server, tmp_path)
    (tmp_path / "a b/.data.bin.part").write_bytes(CONTENT)
    assert download(server, tmp_path) == CONTENT


@pytest.mark.parametrize(
    ("setting", "value", "cause"),
    [("files", {}, "answered 404"), ("kind", "text/html", "web page"), ("framing", "", "no size")],
)
def test_what_may_not_be_the_file_is_refused(server, tmp_path, setting, value, cause):
    setattr(server, setting, value)
    with pytest.raises(RecordingError, match=cause):
        download(server, tmp_path)
    assert not list((tmp_path / "a b").iterdir())


@pytest.fixture
def pauses(monkeypatch):
    """The seconds that a download would have slept."""
    slept = []
    monkeypatch.setattr(
        _download, "time", types.SimpleNamespace(sleep=slept.append, time=time.time)
    )
    return slept


def test_a_busy_server_is_waited_for_and_the_part_is_kept(server, tmp_path, pauses):
    soon = email.utils.formatdate(time.time() + 50, usegmt=True)
    server.cuts = [10_000]
    server.refusals = [None, (503, ""), (429, "7"), (503, "-1"), (429, soon)]
    assert download(server, tmp_path) == CONTENT
    assert pauses[:3] == [1, 7, 4] and 16 < pauses[3] <= 50
    assert server.asked[-1][1] == "bytes=10000-"


@pytest.mark.parametrize(
    ("refusal", "expected", "cause"),
    [
        ((503, "later"), [1, 2, 4, 8, 16], "answered 503"),
        ((429, "86400"), [], "asks to wait 86,400 s"),
        ((403, "1"), [], "answered 403"),
    ],
)
def test_waiting_has_an_end(server, tmp_path, pauses, refusal, expected, cause):
    server.refusals = [refusal] * 20
    with pytest.raises(RecordingError, match=cause):
        download(server, tmp_path)
    assert pauses == expected


def test_nothing_lands_outside_the_folder(server, tmp_path):
    with pytest.raises(StorageError, match="outside"):
        fetch(server.address, ["../data.bin"], tmp_path / "downloads", verbose=False)
    assert not server.asked


def test_an_unwritable_cache_is_named(server, tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(StorageError, match="data_dir="):
        download(server, tmp_path / "file")


def test_a_study_downloads_what_it_needs_with_progress(server, tmp_path, capsys):
    serve_resting_runs(server, tmp_path)
    server.cuts = [2000]
    data = ek.load("eegmmidb/eyes", subjects="S007", data_dir=tmp_path)
    assert data.summary.kept == {"open": 10, "closed": 10}
    assert "Downloading S007/S007R02.edf (2 of 2)" in capsys.readouterr().err
    assert {name for name, _ in server.asked} == {"S007/S007R01.edf", "S007/S007R02.edf"}

    server.asked.clear()
    assert ek.load("eegmmidb/eyes", subjects="S007", data_dir=tmp_path).path == data.path
    with pytest.raises(RecipeError, match="no subject 'S777'"):
        ek.load("eegmmidb/eyes", subjects="S777", data_dir=tmp_path)
    assert not server.asked


def test_tfds_downloads_only_when_it_prepares(server, tmp_path):
    import tensorflow_datasets as tfds

    serve_resting_runs(server, tmp_path)
    builder = tfds.builder("eegmmidb/eyes", subjects="S007", data_dir=tmp_path, verbose=False)
    assert "PhysioNet" in builder.info.description
    assert not server.asked
    builder.download_and_prepare()
    assert len(list(builder.as_dataset(split="train"))) == 20
    assert ek.load("eegmmidb", subjects="S007", data_dir=tmp_path).path == builder.data_path


def test_offline_the_error_says_what_to_fetch_and_where_to_put_it(monkeypatch, tmp_path):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))  # and not listening
        address = f"http://127.0.0.1:{closed.getsockname()[1]}/"
        monkeypatch.setattr(Eegmmidb, "ADDRESS", address)
        with pytest.raises(RecordingError, match="no connection") as caught:
            ek.load("eegmmidb/eyes", subjects="S001", data_dir=tmp_path, verbose=False)
        place = tmp_path / "downloads/eegmmidb/S001"
        for part in (f"{address}S001/S001R01.edf", place / "S001R01.edf", "S001/S001R02.edf"):
            assert str(part) in str(caught.value)

        for run in (1, 2):
            write_edf(place / f"S001R0{run}.edf", noise(3, 1600, seed=run), 160)
        assert len(ek.load("eegmmidb/eyes", subjects="S001", data_dir=tmp_path)) == 20


@pytest.mark.parametrize(
    ("name", "served_as", "file", "count"),
    [
        ("eye_state", "EEG Eye State.arff", "eye-state/EEG Eye State.arff", 98),
        ("uci_alcoholism", "eeg_full.tar", "uci/smni_eeg_data.tar.gz", 60),
    ],
)
def test_the_other_downloads(
    server, monkeypatch, tmp_path, real_data, name, served_as, file, count
):
    monkeypatch.setattr(ek.datasets.study(name), "ADDRESS", server.address)
    server.files[served_as] = (real_data / "formats" / file).read_bytes()
    assert len(ek.load(name, data_dir=tmp_path, verbose=False)) == count
