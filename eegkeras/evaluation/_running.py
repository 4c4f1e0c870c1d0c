"""Running an evaluation's jobs: those that aren't saved yet, in this process or on workers."""

import contextlib
import dataclasses
import functools
import math
from collections.abc import Iterator, Sequence

from eegkeras import _progress
from eegkeras._workers import Workers
from eegkeras.evaluation._learner import EvaluationSetup, FoldFitter, FoldJob, Outcome
from eegkeras.evaluation._result import shown_name
from eegkeras.evaluation._saved_folds import SavedFolds
from eegkeras.evaluation._scoreboard import Scoreboard
from eegkeras.training._internal import device_report

# The index and the outcomes of each job, as it ends.
_Arriving = Iterator[tuple[int, list[Outcome]]]


def run_jobs(
    setup: EvaluationSetup,
    jobs: Sequence[FoldJob],
    board: Scoreboard,
    *,
    workers: Workers,
    saved: SavedFolds | None,
    verbose: bool,
) -> None:
    """Put every job's outcomes on the board, in the jobs' order however they arrive."""
    finished: dict[int, list[Outcome]] = {}
    waiting: dict[int, _Task] = {}
    lines = _ScoreLines(setup, jobs, board, verbose=verbose)
    if verbose and workers.scheduler is None:  # a cluster's workers have devices of their own
        _progress.write(device_report())
    for index, job in enumerate(jobs):
        stored = saved.read(job) if saved else None
        if stored:
            finished[index] = stored
            lines.show(job, stored, saved_earlier=True)
        else:
            waiting[index] = _Task(index, job, lines.titles_of(job))

    run = _run_in_turn if workers.serial else functools.partial(_run_on, workers)
    with _progress.job(verbose=verbose):
        for index, outcomes in run(setup, list(waiting.values())):
            finished[index] = outcomes
            if saved:
                saved.write(jobs[index], outcomes)
            lines.show(jobs[index], outcomes, saved_earlier=False)

    for index, job in enumerate(jobs):
        _add_to_board(board, setup, job, finished[index])


@dataclasses.dataclass(frozen=True)
class _Task:
    """A job that has yet to run, with its place among all jobs and the titles of its step."""

    index: int
    job: FoldJob
    titles: tuple[str, str]  # of the model, and of the fold

    @contextlib.contextmanager
    def step(self, number: int = 0, count: int = 1) -> Iterator[None]:
        model, fold = self.titles
        with _progress.step(model, number, count), _progress.step(fold):
            yield


class _ScoreLines:
    """Prints each fold's scores as they arrive, if `verbose` is set."""

    def __init__(
        self, setup: EvaluationSetup, jobs: Sequence[FoldJob], board: Scoreboard, *, verbose: bool
    ) -> None:
        self._setup = setup
        self._board = board
        self._verbose = verbose
        self._n_folds = max(jobs[-1].tested_folds) + 1
        self._several_seeds = len({job.seed for job in jobs}) > 1

    def titles_of(self, job: FoldJob) -> tuple[str, str]:
        return job.model, f"fold {job.first_number + 1} of {self._n_folds}{self._seed_of(job)}"

    def show(self, job: FoldJob, outcomes: list[Outcome], *, saved_earlier: bool) -> None:
        if not self._verbose:
            return
        for outcome in outcomes:
            test = self._setup.test_examples(job.tested_folds[outcome.fold])
            scores = self._board.scores_of(test, outcome.outputs)
            defined = [
                f"{name} {value:.3f}" for name, value in scores.items() if not math.isnan(value)
            ]
            fold = f"fold {outcome.fold} ({outcome.fold + 1} of {self._n_folds})"
            title = f"{shown_name(job.model, outcome.stage)}, {fold}{self._seed_of(job)}"
            when = "saved earlier" if saved_earlier else f"{outcome.seconds:.0f} s"
            _progress.write(f"{title}: {', '.join(defined)} ({when})")

    def _seed_of(self, job: FoldJob) -> str:
        return f", seed {job.seed}" if self._several_seeds else ""


def _run_in_turn(setup: EvaluationSetup, tasks: Sequence[_Task]) -> _Arriving:
    """Run the tasks in this process."""
    fitter = None
    for number, task in enumerate(tasks):
        if fitter is None or not fitter.can_run(task.job, setup):
            fitter = FoldFitter(setup, task.job.model)
        with task.step(number, len(tasks)):
            outcomes = fitter.run(task.job)
        yield task.index, outcomes


def _run_on(workers: Workers, setup: EvaluationSetup, tasks: Sequence[_Task]) -> _Arriving:
    """Run the tasks in other processes. The bar moves as each one ends."""
    _progress.advance(0, f"0 of {len(tasks)} trainings done")
    for done, arrived in enumerate(workers.map(_run_task, tasks, setup, in_order=False), start=1):
        _progress.advance(done / len(tasks), f"{done} of {len(tasks)} trainings done")
        yield arrived


# A worker keeps its last fitter, so that the next job of that model finds its network compiled.
_fitter_of_this_worker: FoldFitter | None = None


def _run_task(task: _Task, setup: EvaluationSetup) -> tuple[int, list[Outcome]]:
    """Run one task in a worker. Its index is returned too, since tasks end in any order."""
    global _fitter_of_this_worker
    with task.step():  # a worker has no bar, but TensorBoard's folders take these titles
        if _fitter_of_this_worker is None or not _fitter_of_this_worker.can_run(task.job, setup):
            _fitter_of_this_worker = FoldFitter(setup, task.job.model)
        return task.index, _fitter_of_this_worker.run(task.job)


def _add_to_board(
    board: Scoreboard, setup: EvaluationSetup, job: FoldJob, outcomes: list[Outcome]
) -> None:
    for outcome in outcomes:
        fold = job.tested_folds[outcome.fold]
        board.add(
            job.model,
            job.seed,
            outcome,
            train=setup.prepared(fold.train),
            test=setup.test_examples(fold),
            saw_test_signal=setup.models[job.model].adapts,
            calibrated_apart=bool(len(fold.calibration)),
        )
