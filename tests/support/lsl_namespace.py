"""Runs tests in a process whose network namespace has only loopback.

LSL finds streams by multicast and broadcast, so no test may use it anywhere else. One process
serves all these tests, since it takes seconds to load TensorFlow.
"""

import atexit
import functools
import importlib.util
import subprocess
import sys
import traceback
import warnings
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from pathlib import Path

import pytest
from checkout import ROOT

_LONGEST_TEST_SECONDS = 900


@functools.cache
def _module_at(path):
    spec = importlib.util.spec_from_file_location(f"isolated_{Path(path).stem}", path)
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return module


def _launcher():
    return _module_at(str(ROOT / "benchmarks/loopback_only.py"))


def is_isolated():
    return _launcher().is_isolated()


@functools.cache
def _why_not():
    if importlib.util.find_spec("mne_lsl") is None:
        return "needs the lsl extra"
    obstacle = _launcher().obstacle() if sys.platform == "linux" else "this is not Linux"
    return obstacle and f"LSL is tested in a network namespace, and none can be made: {obstacle}"


@functools.cache
def _worker():
    ours, theirs = Pipe()
    command = _launcher().isolated(sys.executable, __file__, str(theirs.fileno()))
    process = subprocess.Popen(command, pass_fds=[theirs.fileno()], stdin=subprocess.DEVNULL)
    theirs.close()
    atexit.register(_end, process)
    return process, ours


def _end(process):
    process.kill()
    process.wait()


def in_namespace(test):
    """Run this test in the namespace. Its fixtures are made outside, and must pickle."""

    @functools.wraps(test)
    def outside(**fixtures):
        if reason := _why_not():
            pytest.skip(reason)
        process, connection = _worker()
        try:
            connection.send((test.__code__.co_filename, test.__name__, fixtures))
            if not connection.poll(_LONGEST_TEST_SECONDS):
                raise TimeoutError("The test hangs.")
            outcome, text = connection.recv()
        except BaseException:
            _end(process)
            _worker.cache_clear()
            raise
        if outcome == "skipped":
            pytest.skip(text)
        if outcome == "failed":
            pytest.fail(text, pytrace=False)

    return pytest.mark.slow(outside)


def _outcome(path, name, fixtures):
    from eegkeras.errors import EEGKerasWarning

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", EEGKerasWarning)
            # On a busy machine, a test's own source can fall silent at any time.
            warnings.filterwarnings("ignore", ".* has stopped, after", EEGKerasWarning)
            getattr(_module_at(path), name).__wrapped__(**fixtures)
    except pytest.skip.Exception as skip:
        return "skipped", str(skip)
    except (Exception, pytest.fail.Exception):
        return "failed", traceback.format_exc()
    return "passed", ""


def _serve(connection):
    assert is_isolated()
    while True:
        try:
            request = connection.recv()
        except EOFError:
            return
        connection.send(_outcome(*request))


if __name__ == "__main__":
    _serve(Connection(int(sys.argv[1])))
