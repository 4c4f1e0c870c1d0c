"""Running tasks in this process, in local ones, or on a Dask cluster."""

import contextlib
import dataclasses
import itertools
import pickle
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from pathlib import Path
from typing import Any

import cloudpickle
import joblib

from eegkeras._extras import import_extra
from eegkeras._messages import check_count
from eegkeras._version import __version__
from eegkeras.errors import (
    ClusterError,
    EEGKerasError,
    EEGKerasWarning,
    RecipeError,
    RecordingError,
    StorageError,
)

_CONNECT_SECONDS = 10
_WORKER_SECONDS = 60
_TASKS_AHEAD = 2
# Seeding and the warning filters belong to the process, so its threads take turns.
_ONE_AT_A_TIME = threading.Lock()


@dataclasses.dataclass(frozen=True)
class Workers:
    jobs: int = 1
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.jobs != -1:
            check_count("--jobs (or -1 for every core)", self.jobs, RecipeError)
        if self.scheduler is not None and self.jobs != 1:
            raise ClusterError("--jobs and --scheduler each say where the work runs. Give one.")

    @property
    def serial(self) -> bool:
        return self.scheduler is None and joblib.effective_n_jobs(self.jobs) == 1

    def map(
        self,
        function: Callable[[Any, Any], Any],
        items: Sequence[Any],
        shared: Any,
        *,
        in_order: bool,
    ) -> Iterator[Any]:
        """Yield `function(item, shared)` for each item, worked out in other processes.

        `in_order` also holds workers back, so that results can't pile up ahead of their reader.
        """
        run = self._on_cluster if self.scheduler is not None else self._on_processes
        work = [_packed((function, item)) for item in items]
        for value, messages in run(work, _packed(shared), in_order) if work else ():
            for message in messages:
                warnings.warn(message, EEGKerasWarning, stacklevel=2)
            if isinstance(value, EEGKerasError):
                remote = f" Every worker of {self.scheduler} must see the same files."
                of_files = self.scheduler and isinstance(value, RecordingError | StorageError)
                raise type(value)(f"{value}{remote}") if of_files else value
            yield value

    def _on_processes(self, work: list[bytes], shared: bytes, in_order: bool) -> Iterator[Any]:
        count = joblib.effective_n_jobs(self.jobs)
        size = count * _TASKS_AHEAD if in_order else len(work)
        task = joblib.delayed(_task)
        order = "generator" if in_order else "generator_unordered"
        with joblib.Parallel(count, return_as=order, max_nbytes=None, batch_size=1) as parallel:
            try:
                for start in range(0, len(work), size):
                    batch = work[start : start + size]
                    yield from parallel(task(w, shared, Path.cwd(), __version__) for w in batch)
            except BrokenExecutor as error:
                raise ClusterError(
                    "A worker process was killed, perhaps for lack of memory. Lower --jobs, and "
                    "run this again."
                ) from error

    def _on_cluster(self, work: list[bytes], shared: bytes, in_order: bool) -> Iterator[Any]:
        distributed = import_extra("distributed", "cluster", "--scheduler", ClusterError)
        with self._client(distributed) as client, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            # As a task's result, it is made anew if the worker that holds it dies.
            common = client.submit(bytes, shared, pure=False)
            futures = (
                client.submit(_task, w, common, Path.cwd(), __version__, pure=False) for w in work
            )
            try:
                if not in_order:
                    yield from (
                        done.result()
                        for done in distributed.as_completed(list(futures), client.loop)
                    )
                ahead = _TASKS_AHEAD * max(1, len(client.nthreads()))
                while in_order and (batch := list(itertools.islice(futures, ahead))):
                    yield from (future.result() for future in batch)
            except distributed.KilledWorker as error:
                raise ClusterError(
                    f"One task killed several workers of {self.scheduler}, perhaps for lack of "
                    "memory. Give them more, and run this again: finished folds are kept."
                ) from error

    @contextlib.contextmanager
    def _client(self, distributed: Any) -> Iterator[Any]:
        try:
            client = distributed.Client(
                self.scheduler, timeout=_CONNECT_SECONDS, set_as_default=False
            )
        except (OSError, ValueError, TypeError) as error:
            raise ClusterError(
                f"--scheduler {self.scheduler}: no Dask scheduler answers there ({error}). Check "
                "the address, as in tcp://127.0.0.1:8786."
            ) from error
        with client:
            try:
                client.wait_for_workers(1, timeout=_WORKER_SECONDS)
            except TimeoutError:
                message = f"{self.scheduler} has no worker yet. The work starts when one joins."
                warnings.warn(message, EEGKerasWarning, stacklevel=2)
            yield client


def _packed(value: Any) -> bytes:
    """As bytes, a scheduler passes work on without importing TensorFlow."""
    try:
        return cloudpickle.dumps(value)
    except (TypeError, pickle.PicklingError) as error:
        raise ClusterError(
            f"This work can't be sent to another process ({error}). Let a model's function "
            "make what it needs itself, or leave out --jobs and --scheduler."
        ) from error


def _task(work: bytes, shared: bytes, folder: Path, version: str) -> tuple[Any, list[str]]:
    here = folder if folder.is_dir() else Path.cwd()
    with _ONE_AT_A_TIME, contextlib.chdir(here), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", EEGKerasWarning)
        try:
            if version != __version__:
                raise ClusterError(
                    f"A worker has eegkeras {__version__}, and this is {version}. Install the same."
                )
            function, item = pickle.loads(work)
            value = function(item, pickle.loads(shared))
        except EEGKerasError as error:
            value = error
    return value, [str(w.message) for w in caught if issubclass(w.category, EEGKerasWarning)]
