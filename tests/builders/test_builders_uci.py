"""The UCI EEG Database, in each form that it goes round in."""

import contextlib
import gzip
import io
import tarfile
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import eegkeras as ek
from data_builders.uci_alcoholism import _archives, _trials
from eegkeras import _limits
from eegkeras.errors import EEGKerasWarning, RecordingError

CHANNELS = ["FP1", "X", *(f"E{number}" for number in range(59)), "CZ", "nd", "Y"]
SCALP = [row for row, name in enumerate(CHANNELS) if name not in ("X", "Y", "nd")]
SUBJECT = "co2a0000364"
COLUMNS = (
    ",trial number,sensor position,sample num,sensor value,subject identifier,"
    "matching condition,channel,name,time"
)


def values(number):
    return np.random.default_rng(number).normal(0, 10, (64, 256)).round(3)


def header(number, condition="S1 obj "):
    return (
        f"# {SUBJECT}.rd\n# 120 trials, 64 chans, 416 samples 368 post_stim samples\n"
        f"# 3.906000 msecs uV\n# {condition}, trial {number}\n"
    )


def original(number, condition="S1 obj "):
    lines = []
    for index, (name, row) in enumerate(zip(CHANNELS, values(number), strict=True)):
        lines += [
            f"# {name} chan {index}",
            *(f"{number} {name} {i} {v}" for i, v in enumerate(row)),
        ]
    return (header(number, condition) + "\n".join(lines) + "\n").encode()


def kaggle(number):
    rows = [
        f'5,{number},{name},{i},{v},a,"S2 nomatch,",0,{SUBJECT},{i / 256}'
        for name, row in zip(CHANNELS, values(number), strict=True)
        for i, v in enumerate(row)
    ]
    return "\n".join([COLUMNS, *rows, ""]).encode()


def tar(members, mode="w"):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode=mode) as archive:
        for name, content in members.items():
            member = tarfile.TarInfo(name)
            if isinstance(content, str):
                member.type, member.linkname, content = tarfile.SYMTYPE, content, b""
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    return buffer.getvalue()


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


ORIGINAL, KAGGLE = original(1), kaggle(1)


@pytest.mark.slow
def test_the_real_trials(real_data):
    with pytest.warns(EEGKerasWarning, match="all-zero channel") as caught:
        data = ek.load("uci_alcoholism", source_dir=real_data / "uci-eeg", verbose=False)
    assert len(caught) == 1
    assert data.summary.kept == {"alcoholic": 593, "control": 583}
    assert sum(data.summary.dropped["copy of another trial"].values()) == 24
    assert (data.spec.shape, data.spec.sfreq) == ((61, 256), 256)
    assert None not in data.spec.positions
    assert data.metadata["subject"].nunique() == 20


@pytest.mark.slow
def test_the_real_archive_and_csv_files_agree_with_the_trial_files(real_data):
    data = ek.load("uci_alcoholism", source_dir=real_data / "formats/uci", jobs=2, verbose=False)
    assert data.summary.kept == {"alcoholic": 32, "control": 30}
    [file] = (real_data / "uci-eeg").rglob(f"{SUBJECT}.rd.030.gz")
    lines = gzip.decompress(file.read_bytes()).decode().splitlines()
    rows = np.array([line.split() for line in lines if not line.startswith("#")])
    expected = rows[~np.isin(rows[:, 1], ["X", "Y", "nd"]), 3].astype("f4").reshape(61, 256)
    assert (data.arrays()[0] == expected).all(axis=(1, 2)).sum() == 1


def test_a_mixed_folder_counts_every_trial_and_unpacks_nothing(tmp_path):
    trials = {
        f"{SUBJECT}/{SUBJECT}.rd.001.gz": gzip.compress(ORIGINAL),
        f"{SUBJECT}/{SUBJECT}.rd.002.gz": gzip.compress(original(2, "S2 match err")),
        f"{SUBJECT}/{SUBJECT}.rd.003.gz": gzip.compress(header(3).encode()),
        f"{SUBJECT}/{SUBJECT}.rd.004.gz": b"",
        f"{SUBJECT}/._{SUBJECT}.rd.001.gz": b"\0\5\26\7",
        f"../../{SUBJECT}.rd.005": original(5),
        f"{SUBJECT}.rd.009": "../elsewhere",
    }
    folder = tmp_path / "outer/uci"
    folder.mkdir(parents=True)
    full = tar({f"{SUBJECT}.tar.gz": tar(trials, "w:gz"), "README": b"text"})
    (folder / "database.zip").write_bytes(zipped({"eeg_full.tar": full, "Data7.csv": kaggle(7)}))
    (folder / "Data1.csv").write_bytes(KAGGLE)
    (folder / f"{SUBJECT}.rd.006").write_bytes(original(6, "S2 match "))
    (folder / "notes.csv").write_text("who,when\n")
    before = set(tmp_path.rglob("*"))

    data = ek.load("uci_alcoholism", source_dir=folder)
    np.testing.assert_allclose(data.arrays()[0], [values(n)[SCALP] for n in (1, 5, 6, 7)], 1e-6)
    assert data.summary.dropped == {
        "empty trial": {"alcoholic": 2},
        "marked err": {"alcoholic": 1},
        "copy of another trial": {"alcoholic": 1},
    }
    assert data.spec.classes == ("alcoholic", "control")
    assert set(tmp_path.rglob("*")) == before
    assert len(ek.load("uci_alcoholism", source_dir=folder, events=["S2 match"])) == 1


@pytest.mark.parametrize("cut", [0, 700, 1024, 1100])
def test_a_cut_archive_stops_the_build_unless_skipped(tmp_path, cut):
    (tmp_path / "all.tar").write_bytes(tar({"README": b"text", f"{SUBJECT}.rd.002": b"#"})[:cut])
    (tmp_path / f"{SUBJECT}.rd.001").write_bytes(ORIGINAL)
    with pytest.raises(
        RecordingError, match=r"all\.tar: this file is damaged or cut.*skip_bad=True"
    ):
        ek.load("uci_alcoholism", source_dir=tmp_path)
    with pytest.warns(EEGKerasWarning, match=r"Skipped .*all\.tar"):
        assert len(ek.load("uci_alcoholism", source_dir=tmp_path, skip_bad=True)) == 1


@pytest.mark.parametrize(
    "respell",
    [
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("\n", "\r").encode("utf-8-sig"),
        lambda text: text.replace(",", ";").replace(".", ",").upper().encode(),
        lambda text: f"Exported trial\n\n{text},,,,,,,,,\n".encode(),
    ],
)
def test_a_csv_file_as_a_spreadsheet_saves_it(respell):
    data = respell(KAGGLE.decode())
    trial = _trials.parse_csv(data, "Data1.csv")
    assert (_trials.subject_in_csv(data[:9999]), trial.condition) == (SUBJECT, "S2 nomatch")
    np.testing.assert_allclose(trial.signal, values(1)[SCALP], 1e-6)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda data: data[: data.index(b"# CZ")], "60 scalp channels"),
        (lambda data: data.replace(b"1 CZ 7 ", b"1 CZ 8 "), "CZ doesn't have samples"),
        (lambda data: data.replace(b"1 CZ 7 ", b"1 CZ 7 x"), "for its value"),
        (lambda data: data + original(2), "more than one trial"),
        (lambda data: data.replace(b"S1 obj", b"S3"), "condition 'S3'"),
    ],
)
def test_a_spoilt_trial_is_named_with_the_cause(spoil, cause):
    with pytest.raises(RecordingError, match=f"the file: .*{cause}"):
        _trials.parse_original(spoil(ORIGINAL), "the file")


def spoilt(whole):
    """Any bytes; or the file with some changed, most often near its start, or cut short."""
    place = st.integers(0, min(600, len(whole))) | st.integers(0, len(whole))
    piece = st.binary(max_size=8) | st.sampled_from([b"\n", b",", b'"', b"#", b"nan", b"1e999"])
    edited = st.builds(
        lambda at, new, gone: whole[:at] + new + whole[at + gone :],
        place,
        piece,
        st.integers(0, 40),
    )
    return st.binary(max_size=200) | edited | place.map(lambda at: whole[:at])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("parse", "whole"), [(_trials.parse_original, ORIGINAL), (_trials.parse_csv, KAGGLE)], ids="ab"
)
@settings(derandomize=True, max_examples=80, deadline=None, database=None)
@given(data=st.data())
def test_any_bytes_give_a_trial_or_our_error(parse, whole, data):
    content = data.draw(spoilt(whole))
    assert _trials.subject_in_csv(content) in (None, *_trials.SUBJECT.findall(str(content).lower()))
    with contextlib.suppress(RecordingError):
        trial = parse(content, "file")
        assert trial.signal.shape == (len(trial.channels), 256)
        assert len(trial.channels) in (0, 61)
        assert np.isfinite(trial.signal).all()


INNER = {"a.gz": gzip.compress(b"one", mtime=0), "b": b"two"}
ARCHIVES = {
    "x.tar": tar(INNER)[:3072],
    "x.tar.gz": gzip.compress(tar({"y.zip": zipped(INNER)}), mtime=0),
    "x.zip": zipped({"y.tar": tar(INNER)}),
}


@pytest.mark.parametrize("name", ARCHIVES)
@settings(derandomize=True, max_examples=200, deadline=None, database=None)
@given(data=st.data())
def test_any_bytes_give_members_or_our_error(name, data):
    def unpack(content):
        found = _archives.walk(name, io.BytesIO(content), enter=lambda _: True)
        return [_archives.contents(path, stream) for path, stream in found]

    assert unpack(ARCHIVES[name]) == [b"one", b"two"]
    with contextlib.suppress(RecordingError):
        assert len(unpack(data.draw(spoilt(ARCHIVES[name])))) <= 2


def test_a_file_that_unzips_without_end_is_refused():
    with pytest.raises(RecordingError, match="too large"):
        _archives.contents("a.gz", io.BytesIO(gzip.compress(bytes(2**24), 1)))


def tar_claiming(size, kind=tarfile.REGTYPE):
    """A gzipped tar whose one header announces so many bytes, of which a few follow."""
    member = tarfile.TarInfo("padding")
    member.size, member.type = size, kind
    return gzip.compress(member.tobuf(tarfile.GNU_FORMAT) + bytes(4096))


def nested(depth):
    name, content = f"{SUBJECT}.rd.000", original(0)
    for level in range(depth):
        pack, suffix = (zipped, "zip") if level % 2 else (lambda m: tar(m, "w:gz"), "tgz")
        name, content = f"a.{suffix}", pack({name: content})
    return name, content


def zip_of(members, compression):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", compression) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def padded_trials():
    trial = gzip.compress(b"#" * 2**20)
    return tar({f"{SUBJECT}.rd.{number:03}.gz": trial for number in range(20)})


PAST_A_LIMIT = {
    "padded member": lambda: ("a.tgz", tar_claiming(2**35)),
    "long name": lambda: ("a.tgz", tar_claiming(2**35, tarfile.GNUTYPE_LONGNAME)),
    "padding within a zip": lambda: ("a.zip", zipped({"b.tgz": tar_claiming(2**35)})),
    "padded zip": lambda: ("a.zip", zip_of({"b": bytes(2**24)}, zipfile.ZIP_DEFLATED)),
    "empty members": lambda: ("a.tgz", tar({str(n): b"" for n in range(1100)}, "w:xz")),
    "padded trials": lambda: ("a.tar", padded_trials()),
}


@pytest.mark.parametrize("kind", PAST_A_LIMIT)
def test_archive_that_expands_too_far_is_refused(kind, tmp_path, monkeypatch):
    monkeypatch.setattr(_limits, "ALWAYS_DECOMPRESSED_BYTES", 2**23)
    name, content = PAST_A_LIMIT[kind]()
    (tmp_path / name).write_bytes(content)
    with pytest.raises(RecordingError, match=f"{name} expands to over"):
        ek.datasets.study("uci_alcoholism")().sources(tmp_path)[0].read()


def test_nesting_is_read_up_to_the_limit(tmp_path):
    def read(name, content):
        (tmp_path / name).write_bytes(content)
        return ek.datasets.study("uci_alcoholism")().sources(tmp_path / name)[0].read()

    signal = read(*nested(_limits.DEEPEST_NESTING)).signal
    np.testing.assert_allclose(signal, values(0)[SCALP], rtol=1e-6)
    with pytest.raises(RecordingError, match="nested too deeply"):
        read(*nested(_limits.DEEPEST_NESTING + 1))
    with pytest.raises(RecordingError, match="Unpack that archive"):
        read("a.zip", zip_of({f"{SUBJECT}.rd.000": original(0)}, zipfile.ZIP_BZIP2))
