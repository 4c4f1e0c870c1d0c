"""Nothing is deleted or changed that we didn't write."""

import hashlib
import json
import os
import random
import shutil
import zipfile
from pathlib import Path

import h5py
import pytest
from checkout import FROZEN_V1
from helpers import write_study

import eegkeras as ek
from eegkeras._storage import (
    DECODER_FILES,
    RESULT_FILES,
    RUN_FILES,
    check_not_an_input,
    check_output,
    is_ours,
    staged,
)
from eegkeras.cli import main
from eegkeras.errors import StorageError
from eegkeras.studies._reproduction import files_of

LIST = "eegkeras-files.json"
RECIPE = ["--events", "a,b", "--window", "0", "0.5", "--model", "xdawn"]
PLACES = ["", "saved_model", "saved_model/1", "saved_model/1/variables", "saved_model/2/assets"]
PLACES += ["recordings", "recordings/sub-01", "folds", "unfinished", "cross-subject", ".hidden"]
NAMES = ["notes.txt", "state-copy.npz", "scores.csv.bak", "incomplete", ".gitignore"]


def run(*arguments):
    return main([str(argument) for argument in arguments])


def put(file, content="mine"):
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text(content)
    return file


def snapshot(folder):
    """The bytes of each file and the target of each link."""
    return {
        path.relative_to(folder).as_posix(): path.readlink()
        if path.is_symlink()
        else path.read_bytes()
        for path in folder.rglob("*")
        if path.is_symlink() or path.is_file()
    }


def write(out, layout, content):
    with staged(out, overwrite=True, writes=layout) as folder:
        for name in layout.files:
            put(folder / name, content)


def add_version(out, number):
    with staged(out / f"saved_model/{number}") as folder:
        put(folder / "saved_model.pb", "an export")


def plant_everywhere(folder):
    folders = [folder, *(p for p in folder.rglob("*") if p.is_dir()), *(folder / p for p in PLACES)]
    return [put(place / name) for place in folders for name in NAMES]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(60))
def test_whatever_the_user_does_to_a_folder_survives_any_output(seed, tmp_path):
    rng, out = random.Random(seed), tmp_path / "out"
    layouts = [DECODER_FILES, RESULT_FILES, RUN_FILES, files_of(["cross-subject"]), files_of([])]
    put(tmp_path / "elsewhere/1/saved_model.pb")
    theirs = {"elsewhere/1/saved_model.pb": b"mine"}
    out.mkdir()
    for step in range(6):
        planted = out / rng.choice(PLACES) / rng.choice(NAMES)
        if rng.random() < 0.15:  # at a place of ours, where it may replace our file
            planted = out / rng.choice(rng.choice(layouts).files)
        content = f"mine {step}"
        theirs[put(planted, content).relative_to(tmp_path).as_posix()] = content.encode()
        if rng.random() < 0.3 and not (link := out / "saved_model/9").exists():
            link.parent.mkdir(exist_ok=True)
            link.symlink_to(tmp_path / "elsewhere/1")
            theirs["out/saved_model/9"] = tmp_path / "elsewhere/1"

        layout, before = rng.choice(layouts), snapshot(tmp_path)
        if any(f"out/{name}" in theirs for name in layout.files):
            with pytest.raises(StorageError, match="in the way") as refusal:
                check_output(out, overwrite=rng.random() < 0.5, writes=layout)
            assert "overwrite=True" not in str(refusal.value)
            with pytest.raises(StorageError, match="in the way"):
                write(out, layout, "ours")
            assert snapshot(tmp_path) == before
        else:
            write(out, layout, f"ours {step}")
            assert {(out / name).read_text() for name in layout.files} == {f"ours {step}"}
        assert theirs.items() <= snapshot(tmp_path).items()
        assert not list(tmp_path.rglob(".incomplete-*"))


def test_the_list_has_the_hash_of_each_file_of_every_output(tmp_path):
    write(tmp_path, DECODER_FILES, "model")
    write(tmp_path, RESULT_FILES, "scores")
    with staged(tmp_path / "report.html", folder=False) as file:
        file.write_text("report")
    write(tmp_path, DECODER_FILES, "another model")
    files = snapshot(tmp_path)
    stored = json.loads(files.pop(LIST))
    assert set(files) == set(RUN_FILES.files)
    expected = {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
    assert stored == {"format_version": 1, "sha256": expected}


def test_outdated_files_go_and_other_outputs_stay(tmp_path):
    write(tmp_path, DECODER_FILES + files_of(["pooled"]), "first")
    add_version(tmp_path, 2)
    add_version(tmp_path, 3)
    put(tmp_path / "saved_model/3/notes.txt")
    shutil.copytree(tmp_path / "saved_model/1", tmp_path / "saved_model/4")  # the user's backup
    write(tmp_path / "my-evaluation", RESULT_FILES, "another output")
    write(tmp_path, DECODER_FILES + files_of(["cross-subject"]), "second")
    assert sorted(p.name for p in (tmp_path / "saved_model").iterdir()) == ["1", "3", "4"]
    assert list(snapshot(tmp_path / "saved_model/3")) == ["notes.txt"]
    assert (tmp_path / "saved_model/4/saved_model.pb").read_text() == "first"
    assert (tmp_path / "my-evaluation/scores.csv").exists()
    assert not (tmp_path / "pooled").exists()


def test_an_edited_list_leads_nowhere(tmp_path):
    out, secret = tmp_path / "out", put(tmp_path / "elsewhere/saved_model.pb")
    write(out, DECODER_FILES, "ours")
    (out / "saved_model/2").symlink_to(secret.parent)
    put(out / "notes.txt")
    stored = json.loads((out / LIST).read_text())
    names = [
        "../elsewhere/saved_model.pb",
        str(secret),
        "saved_model/2/saved_model.pb",
        "notes.txt",
    ]
    stored["sha256"] |= dict.fromkeys(names, hashlib.sha256(b"mine").hexdigest()) | {"x": [1]}
    (out / LIST).write_text(json.dumps(stored))
    write(out, DECODER_FILES, "new")
    assert secret.read_text() == (out / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize(
    ("content", "message"),
    [("mine", "Move it away"), ('{"format_version": 2, "sha256": {}}', "Upgrade eegkeras")],
)
def test_a_list_that_we_cant_read_is_refused_and_kept(tmp_path, content, message):
    put(tmp_path / LIST, content)
    with pytest.raises(StorageError, match=message):
        write(tmp_path, RESULT_FILES, "ours")
    assert snapshot(tmp_path) == {LIST: content.encode()}


@pytest.mark.parametrize("name", ["saved_model", "saved_model/1/variables", "run.json"])
def test_nothing_is_written_through_a_link(tmp_path, name):
    out = tmp_path / "out"
    write(out, DECODER_FILES, "ours")
    (out / name).symlink_to((out / name).rename(tmp_path / "moved"))
    before = snapshot(tmp_path)
    with pytest.raises(StorageError, match="it is a link"):
        write(out, DECODER_FILES, "new")
    assert snapshot(tmp_path) == before


@pytest.mark.parametrize("failure", [OSError(28, "No space left"), KeyboardInterrupt()])
def test_a_failure_at_any_move_leaves_the_old_output_whole(tmp_path, monkeypatch, failure):
    write(tmp_path, RUN_FILES, "old")
    add_version(tmp_path, 2)
    before, rename = snapshot(tmp_path), Path.rename
    # The old files and the list leave, and the new ones and the list come.
    n_moves = len(before) + len(RUN_FILES.files) + 1
    for failing in range(n_moves):
        moves = iter(range(4 * n_moves))

        def flaky(source, destination, moves=moves, failing=failing):
            if next(moves) == failing:
                raise failure
            return rename(source, destination)

        monkeypatch.setattr(Path, "rename", flaky)
        with pytest.raises((StorageError, KeyboardInterrupt)):
            write(tmp_path, RUN_FILES, "new")
        assert snapshot(tmp_path) == before


def test_a_file_that_appears_during_the_work_is_spared(tmp_path):
    with pytest.raises(StorageError, match="in the way"), staged(tmp_path / "out") as folder:
        put(folder / "scores.csv", "ours")
        put(tmp_path / "out/scores.csv")
    assert snapshot(tmp_path) == {"out/scores.csv": b"mine"}


def test_scratch_folders_do_not_nest(tmp_path):
    with staged(tmp_path / "run") as outer, staged(outer / "saved_model/1") as inner:
        assert inner == outer / "saved_model/1"
        assert len(str(outer)) <= len(str(tmp_path.resolve())) + 21


@pytest.mark.parametrize("name", ["eegnet", "auto"])
def test_a_run_without_a_list_is_known_by_its_content(name, tmp_path):
    out = shutil.copytree(FROZEN_V1 / name, tmp_path / "run")
    shutil.copytree(out / "saved_model/1", out / "saved_model/2")
    planted = plant_everywhere(out)
    write(out, RUN_FILES, "new")
    assert set(snapshot(out)) == {
        *(LIST, *RUN_FILES.files),
        *(file.relative_to(out).as_posix() for file in planted),
    }


@pytest.mark.parametrize("name", RUN_FILES.files)
def test_a_replaced_file_in_a_run_without_a_list_is_the_users(name, tmp_path):
    out = shutil.copytree(FROZEN_V1 / "eegnet", tmp_path / "run")
    put(out / name, '{"format_version": 1, "model": "mine"}')
    with pytest.raises(StorageError, match=f"{name}.*in the way|in the way.*{name}"):
        check_output(out, overwrite=True, writes=RUN_FILES)


def test_a_model_that_the_user_trained_further_is_theirs(tmp_path):
    out = shutil.copytree(FROZEN_V1 / "eegnet", tmp_path / "run")
    with zipfile.ZipFile(out / "model.keras") as archive:
        archive.extractall(tmp_path / "parts")

    def pack():
        Path(shutil.make_archive(tmp_path / "m", "zip", tmp_path / "parts")).replace(model)

    model = out / "model.keras"
    pack()
    assert is_ours(model)
    with h5py.File(tmp_path / "parts/model.weights.h5", "r+") as weights:
        weights["layers/dense/vars/0"][...] *= 1.01
    pack()
    assert not is_ours(model)


def test_a_named_file_is_replaced_unless_it_is_an_input(tmp_path):
    names = ["data/a.csv", "data/a_events.tsv", "data/b.edf", "run/run.json", "table.csv"]
    recording, events, edf, description, table = (put(tmp_path / name) for name in names)
    (tmp_path / "link.csv").symlink_to(recording)
    os.link(recording, tmp_path / "twin.csv")
    for out, source in [
        *((tmp_path / name, recording) for name in ("link.csv", "twin.csv")),
        *((recording, source) for source in (recording.parent, tmp_path / "data/*.csv")),
        (events, recording),
        (description, recording),
    ]:
        with pytest.raises(StorageError, match="Choose another path"):
            check_not_an_input(out, recordings=[source], run=tmp_path / "run")
    with pytest.raises(StorageError, match="is a recording"):
        check_output(edf, overwrite=True, folder=False)

    earlier = put(tmp_path / "data/a-out.csv", "recording,onset,prediction,rejected,reason\n")
    for out in (earlier, table):
        check_not_an_input(out, recordings=[recording.parent, recording])
        with pytest.raises(StorageError) as refusal:
            check_output(out, overwrite=False, folder=False)
        assert ("overwrite=True" in str(refusal.value)) == (out == earlier)
        with staged(out, overwrite=True, folder=False) as file:
            file.write_text("new")
        assert out.read_text() == "new"


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return write_study(tmp_path_factory.mktemp("study"), subjects=2, sessions=1)


@pytest.mark.slow
def test_commands_spare_planted_files(study, tmp_path):
    out = shutil.copytree(FROZEN_V1 / "eegnet", tmp_path / "run")
    planted = plant_everywhere(out)
    for command in (
        ["train", study, *RECIPE, "--out", out, "--overwrite"],
        ["explain", out],
        ["evaluate", *study.iterdir(), *RECIPE, "--out", out, "--overwrite"],
    ):
        assert run(*command) == 0
        assert {file.read_text() for file in planted} == {"mine"}
        check_output(out, overwrite=True, writes=RUN_FILES)
    assert sorted(file.name for file in (out / "unfinished").iterdir()) == sorted(NAMES)
    assert ek.Decoder.load(out).run["model"] == "xdawn"
    (out / LIST).unlink()
    check_output(out, overwrite=True, writes=RUN_FILES)


@pytest.mark.parametrize(
    ("command", "name"),
    [
        ("demo --out out --overwrite", "recordings/only_copy.edf"),
        ("demo --out out", "recordings/sub-01/sub-01_ses-1_simulated.edf"),
        ("demo --out out", "report.html"),
        ("train nowhere --out out --overwrite", "saved_model/1/variables/variables.index"),
        ("train nowhere --out out --overwrite", "saved_model"),
        ("train nowhere --out out --overwrite", "unfinished"),
        ("train nowhere --out out --overwrite", "unfinished/state.npz"),
        ("train --resume out", "unfinished/request.json"),
        ("train --repeat nowhere --out out", "recipe.json"),
        ("evaluate nowhere --out out --resume", "scores.csv"),
        ("evaluate nowhere --out out --overwrite", "folds"),
        ("reproduce alcoholism --out out --overwrite", "cross-subject/report.html"),
        ("reproduce alcoholism --out out", "summary.txt"),
        ("explain out", "report.html"),
        ("export nowhere --format onnx --out out/m.onnx --overwrite", "m.onnx.json"),
        ("predict nowhere out --out out/a.csv --overwrite", "a.csv"),
    ],
)
def test_a_file_in_the_way_is_refused_before_any_work(command, name, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("eegkeras.cli._main.start_tensorflow", pytest.fail)
    put(tmp_path / "out" / name)
    assert run(*command.split()) == 2
    error = capsys.readouterr().err
    assert name.partition("/")[0] in error and "--overwrite" not in error
    assert snapshot(tmp_path) == {f"out/{name}": b"mine"}


@pytest.mark.parametrize(
    "command",
    [
        "train {study} --out gs://bucket/run",
        "train --repeat s3://bucket/run",
        "demo --out hdfs://bucket/run",
        "explain gs://bucket/run",
        "build {study} --events a,b --window 0 1 --data-dir gs://bucket/cache",
        "build {study} --recipe gs://bucket/recipe.json",
        "build muse_visual --source-dir gs://bucket/muse",
    ],
)
def test_a_url_is_not_taken_for_a_local_path(command, study, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert run(*command.format(study=study).split()) == 2
    assert "is a URL" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_a_url_is_no_cache(monkeypatch):
    with pytest.raises(StorageError, match="is a URL"):
        ek.load("simulated", data_dir=Path("gs://bucket/cache"))
    monkeypatch.setenv("TFDS_DATA_DIR", "gs://bucket/cache")
    with pytest.raises(StorageError, match="TFDS_DATA_DIR gs://bucket/cache is a URL"):
        ek.load("simulated")
