"""Running tasks in this process, in local ones, or on a Dask cluster."""

import contextlib
import dataclasses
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
from eegkeras._wording import keeping_flags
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
# Where results are read in order: how many tasks for each worker are handed out at a time.
_TASKS_AHEAD = 2
# Seeding and the warning filters belong to the process, so its threads take turns.
_ONE_AT_A_TIME = threading.Lock()

# What a worker sends back: the task's value or its EEGKerasError, and the text of its warnings.
# It is a plain tuple, so that a worker of another version can still report that mismatch.
_Reply = tuple[Any, list[str]]


@dataclasses.dataclass(frozen=True)
class Workers:
    """Where work runs.

    Attributes:
        jobs: The number of local processes; -1 for one a core.
        scheduler: The address of a Dask scheduler, whose workers are used instead.
    """

    jobs: int = 1
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.jobs != -1:
            check_count("--jobs (or -1 for every core)", self.jobs, RecipeError)
        if self.scheduler is not None and self.jobs != 1:
            raise ClusterError("--jobs and --scheduler each say where the work runs. Give one.")

    @property
    def serial(self) -> bool:
        """Whether the work is to be done in this process, without `map`."""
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

        A task's warnings are repeated here, and its EEGKerasError is raised here.

        Args:
            function: Does one task.
            items: One for each task.
            shared: What all tasks need. It is pickled only once.
            in_order: Yield in the order of `items`, and not as tasks end. This also holds workers
                back, so that results can't pile up ahead of their reader.
        """
        tasks = [_packed((function, item)) for item in items]
        if not tasks:
            return
        run = self._on_processes if self.scheduler is None else self._on_cluster
        for value, messages in run(tasks, _packed(shared), in_order=in_order):
            for message in messages:
                warnings.warn(message, EEGKerasWarning, stacklevel=2)
            if isinstance(value, EEGKerasError):
                raise self._with_advice(_worded_here(value))
            yield value

    def _with_advice(self, error: EEGKerasError) -> EEGKerasError:
        """On a cluster, an error about a file may mean that the worker can't see the file."""
        if self.scheduler and isinstance(error, RecordingError | StorageError):
            return type(error)(f"{error} Every worker of {self.scheduler} must see the same files.")
        return error

    def _on_processes(
        self, tasks: list[bytes], shared: bytes, *, in_order: bool
    ) -> Iterator[_Reply]:
        n_processes = joblib.effective_n_jobs(self.jobs)
        if in_order:
            at_a_time = n_processes * _TASKS_AHEAD
            return_as = "generator"
        else:
            at_a_time = len(tasks)
            return_as = "generator_unordered"
        run_later = joblib.delayed(_task)
        pool = joblib.Parallel(n_processes, return_as=return_as, max_nbytes=None, batch_size=1)
        with pool as parallel:
            try:
                for start in range(0, len(tasks), at_a_time):
                    batch = tasks[start : start + at_a_time]
                    yield from parallel(
                        run_later(task, shared, Path.cwd(), __version__) for task in batch
                    )
            except BrokenExecutor as error:
                raise ClusterError(
                    "A worker process was killed, perhaps for lack of memory. Lower --jobs, and "
                    "run this again."
                ) from error

    def _on_cluster(self, tasks: list[bytes], shared: bytes, *, in_order: bool) -> Iterator[_Reply]:
        distributed = import_extra("distributed", "cluster", "--scheduler", ClusterError)
        with self._client(distributed) as client, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            # Sent as the result of a task, it is made anew if the worker that holds it dies.
            shared_future = client.submit(bytes, shared, pure=False)

            def submit(task: bytes) -> Any:
                return client.submit(
                    _task, task, shared_future, Path.cwd(), __version__, pure=False
                )

            try:
                if in_order:
                    at_a_time = _TASKS_AHEAD * max(1, len(client.nthreads()))
                    for start in range(0, len(tasks), at_a_time):
                        futures = [submit(task) for task in tasks[start : start + at_a_time]]
                        for future in futures:
                            yield future.result()
                else:
                    # No list of the futures is kept, so the cluster can drop what has been read.
                    for future in distributed.as_completed(list(map(submit, tasks)), client.loop):
                        yield future.result()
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


def _worded_here(error: EEGKerasError) -> EEGKerasError:
    """A worker's error with flags or with keywords, as suits this process."""
    error.args = EEGKerasError(*error._as_written).args
    return error


def _packed(value: Any) -> bytes:
    """The value pickled, so that a scheduler can pass it on without importing TensorFlow."""
    try:
        return cloudpickle.dumps(value)
    except (TypeError, pickle.PicklingError) as error:
        raise ClusterError(
            f"This work can't be sent to another process ({error}). Let a model's function "
            "make what it needs itself, or leave out --jobs and --scheduler."
        ) from error


def _task(task: bytes, shared: bytes, folder: Path, version: str) -> _Reply:
    """Runs in a worker. `folder` and `version` are the sender's working folder and eegkeras."""
    here = folder if folder.is_dir() else Path.cwd()
    with (
        _ONE_AT_A_TIME,
        contextlib.chdir(here),
        keeping_flags(),  # only the sender knows whether it is the command line
        warnings.catch_warnings(record=True) as caught,
    ):
        warnings.simplefilter("always", EEGKerasWarning)
        try:
            if version != __version__:
                raise ClusterError(
                    f"A worker has eegkeras {__version__}, and this is {version}. Install the same."
                )
            function, item = pickle.loads(task)
            value = function(item, pickle.loads(shared))
        except EEGKerasError as error:
            value = error
        ours = [warning for warning in caught if issubclass(warning.category, EEGKerasWarning)]
        return value, [str(warning.message) for warning in ours]
