"""Evaluations that resume, and work on local processes and on a Dask cluster."""

import contextlib
import os
import signal
import socket
import subprocess
import sys

import distributed
import numpy as np
import pandas as pd
import pytest
from helpers import rhythm_dataset, write_study

import eegkeras as ek
from eegkeras import _workers
from eegkeras.cli import main
from eegkeras.errors import ClusterError
from eegkeras.evaluation._learner import FoldFitter

RECIPE = {"events": "a,b", "window": (0, 0.5), "band": (1, 30), "verbose": False}
SETTINGS = {"epochs": 2, "seed": [0, 1], "verbose": False}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return write_study(tmp_path_factory.mktemp("study"), sessions=1)


@pytest.fixture(scope="module")
def serial(study):
    return ek.evaluate(ek.load(study, **RECIPE), ["mlp", "xdawn"], **SETTINGS)


def assert_same(result, expected):
    pd.testing.assert_frame_equal(result.scores, expected.scores, check_exact=True)
    pd.testing.assert_frame_equal(result.predictions, expected.predictions, check_exact=True)
    assert result.histories == expected.histories


@pytest.fixture
def trained(monkeypatch):
    """The tasks that are trained. A test may set `fail_at`."""

    class Log(list):
        fail_at = None

    log, run = Log(), FoldFitter.run

    def spy(self, task):
        if len(log) == log.fail_at:
            raise KeyboardInterrupt
        log.append(task)
        return run(self, task)

    monkeypatch.setattr(FoldFitter, "run", spy)
    return log


@pytest.mark.slow
def test_interrupted_study_goes_on(study, serial, tmp_path, trained):
    command = [
        "evaluate",
        str(study),
        "--events",
        "a,b",
        "--window",
        "0",
        "0.5",
        "--band",
        "1",
        "30",
    ]
    command += ["--model", "mlp,xdawn", "--epochs", "2", "--seed", "0,1", "--out", str(tmp_path)]
    trained.fail_at = 7
    assert main(command) == 130
    trained.fail_at = None
    assert main(command) == 0
    assert len(trained) == 12
    np.testing.assert_allclose(pd.read_csv(tmp_path / "scores.csv")["auc"], serial.scores["auc"])
    assert main(command) == 2
    next((tmp_path / "folds").iterdir()).write_text("damaged")
    assert_same(
        ek.evaluate(serial.data, "mlp,xdawn", checkpoint=tmp_path / "folds", **SETTINGS), serial
    )
    assert len(trained) == 13


@pytest.mark.filterwarnings("ignore:checkpoint= has no effect")
def test_changed_data_or_setting_never_gets_an_old_fold(tmp_path, trained):
    data = rhythm_dataset(24, n_times=8, subjects=2)
    X, y = data.arrays()
    same = {"sfreq": 64, "ch_names": data.spec.ch_names, "subject_ids": data.metadata["subject"]}
    nudged, swapped = X.copy(), y.copy()
    nudged[-1, -1, -1] += 0.01
    swapped[:2] = 1, 0
    own = ek.models.Entry("svm", ek.models.entry("svm").build, stages=())
    changes = [
        {},
        {"data": ek.from_arrays(nudged, y, **same)},
        {"data": ek.from_arrays(X, swapped, **same)},
        {"options": {"C": 2}},
        {"seed": 1},
        {"balanced": False},
        {"protocol": "pooled"},
        {"models": own},
        {"models": own},
    ]
    first = {"data": data, "models": "svm", "folds": 2, "checkpoint": tmp_path, "verbose": False}
    for count, change in enumerate(changes, 1):
        ek.evaluate(**first | change)
        assert len(trained) == 2 * count, change
    ek.evaluate(**first | {"data": ek.from_arrays(X, y, **same)})
    assert len(trained) == 2 * len(changes)


@pytest.mark.slow
def test_local_processes_equal_the_serial_run(serial):
    assert_same(ek.evaluate(serial.data, ["mlp", "xdawn"], jobs=2, **SETTINGS), serial)


@pytest.fixture
def cluster(tmp_path):
    """A scheduler and two workers without nannies, so that a killed one stays dead."""
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "n_workers": 0}
    with (
        distributed.LocalCluster(scheduler_port=0, **local) as scheduler,
        contextlib.ExitStack() as stack,
    ):
        address = scheduler.scheduler_address
        command = [
            sys.executable,
            "-m",
            "distributed.cli.dask_worker",
            address,
            "--host",
            "127.0.0.1",
        ]
        command += [
            "--no-nanny",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
            "--nthreads",
            "1",
        ]
        command += ["--local-directory", str(tmp_path / "workers")]
        workers = [
            stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL))
            for _ in range(2)
        ]
        for worker in workers:
            stack.callback(worker.kill)
        scheduler.wait_for_workers(2, timeout=120)
        yield address, workers


@pytest.mark.slow
def test_cluster_equals_the_serial_run_though_a_worker_is_killed(study, serial, cluster, tmp_path):
    address, workers = cluster
    data = ek.load(study, scheduler=address, data_dir=tmp_path / "cache", **RECIPE)
    assert data._fingerprint() == serial.data._fingerprint()
    token, tester = tmp_path / "one kill", os.getpid()

    def mlp(spec):
        if os.getpid() != tester and not token.exists():
            with contextlib.suppress(FileExistsError):
                token.touch(exist_ok=False)
                os.kill(os.getpid(), signal.SIGKILL)
        return ek.models.MLP(spec)

    entry = ek.models.entry("mlp")
    dying = type(entry)(**vars(entry) | {"build": mlp})
    assert_same(ek.evaluate(data, [dying, "xdawn"], scheduler=address, **SETTINGS), serial)
    assert {worker.poll() for worker in workers} == {-signal.SIGKILL, None}


def test_scheduler_that_doesnt_answer(serial, monkeypatch):
    monkeypatch.setattr(_workers, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(ClusterError, match="no Dask scheduler answers"):
            ek.evaluate(serial.data, "svm", scheduler=address)
    with pytest.raises(ClusterError, match="Give one"):
        ek.evaluate(serial.data, "svm", scheduler=address, jobs=2)
