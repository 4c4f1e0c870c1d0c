"""A build that is killed, runs out of disk or races another never leaves a false dataset."""

import shutil
import subprocess
import sys

import pytest
from helpers import write_study

import eegkeras as ek
from eegkeras.errors import StorageError

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX signals and limits")

BUILD = """
import os, resource, signal, sys, time
from pathlib import Path
import eegkeras as ek
from eegkeras.datasets._building import records, tfds_builder
study, cache, fault = sys.argv[1:]
if fault == "kill":
    records.write_index = lambda *_: os.kill(os.getpid(), signal.SIGKILL)
elif fault == "full":
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))
else:  # both are past the check of the cache before either builds
    build = tfds_builder.EEGBuilder.download_and_prepare
    def together(self):
        Path(study, f".ready-{os.getpid()}").touch()
        for _ in range(2400):
            if len(list(Path(study).glob(".ready-*"))) == 2:
                return build(self)
            time.sleep(0.05)
    tfds_builder.EEGBuilder.download_and_prepare = together
try:
    print(len(ek.load(study, window=(0, 1), data_dir=cache, verbose=False).arrays()[0]))
except ek.EEGKerasError as error:
    print(error)
"""


@pytest.fixture
def study(tmp_path):
    return write_study(tmp_path / "study", subjects=2, seconds=10)


def start_build(study, cache, fault):
    command = [sys.executable, "-c", BUILD, study, cache, fault]
    return subprocess.Popen(command, stdout=subprocess.PIPE, text=True)


def assert_next_build_is_whole(study, cache):
    assert not list(cache.rglob("1.0.0"))
    assert len(ek.load(study, window=(0, 1), data_dir=cache).arrays()[0]) == 40
    assert not list(cache.rglob("*incomplete*"))


@pytest.mark.slow
def test_killed_build(study, tmp_path):
    build = start_build(study, tmp_path / "cache", "kill")
    build.communicate()
    assert build.returncode == -9
    assert list((tmp_path / "cache").rglob("*.tfrecord*"))
    assert_next_build_is_whole(study, tmp_path / "cache")


@pytest.mark.slow
def test_disk_fills_up(study, tmp_path):
    message, _ = start_build(study, tmp_path / "cache", "full").communicate()
    assert "can't be written" in message
    assert "data_dir=" in message
    assert_next_build_is_whole(study, tmp_path / "cache")


@pytest.mark.slow
def test_two_builds_at_once(study, tmp_path):
    builds = [start_build(study, tmp_path / "cache", "race") for _ in range(2)]
    assert [build.communicate()[0] for build in builds] == ["40\n", "40\n"]
    assert len(list((tmp_path / "cache").rglob("*.tfrecord*"))) == 1


def test_output_too_large_for_the_disk_is_refused_with_its_size(study, monkeypatch):
    usage = shutil.disk_usage(study)._replace(free=5_000_000)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: usage)
    # 4 files x 1,153 windows x 3 channels x 128 samples x 4 bytes
    with pytest.raises(StorageError, match=r"about 7\.1 MB.*5\.0 MB free.*stride="):
        ek.load(study, window=(0, 1), stride=1 / 128)
