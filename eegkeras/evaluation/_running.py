"""Running an evaluation's jobs: those that aren't saved yet, in this process or on workers."""

import math
import sys
from collections.abc import Iterator, Mapping, Sequence

from eegkeras._workers import Workers
from eegkeras.evaluation._learner import (
    EvaluationSetup,
    FoldFitter,
    FoldJob,
    Outcome,
    run_in_worker,
)
from eegkeras.evaluation._result import TRAINED, shown_name
from eegkeras.evaluation._saved_folds import SavedFolds
from eegkeras.evaluation._scoreboard import Scoreboard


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
    progress = _Progress(setup, jobs, board, verbose=verbose)
    finished: dict[int, list[Outcome]] = {}
    waiting: dict[int, FoldJob] = {}
    for index, job in enumerate(jobs):
        stored = saved.read(job) if saved else None
        if stored:
            finished[index] = stored
            progress.show(job, stored, saved_earlier=True)
        else:
            waiting[index] = job

    if workers.serial:
        arriving = _run_in_turn(setup, waiting, progress)
    else:
        arriving = workers.map(run_in_worker, list(waiting.items()), setup, in_order=False)
    for index, outcomes in arriving:
        finished[index] = outcomes
        if saved:
            saved.write(jobs[index], outcomes)
        progress.show(jobs[index], outcomes, saved_earlier=False)

    for index, job in enumerate(jobs):
        _add_to_board(board, setup, job, finished[index])


class _Progress:
    """Prints each fold's scores as they arrive, if `verbose` is set."""

    def __init__(
        self, setup: EvaluationSetup, jobs: Sequence[FoldJob], board: Scoreboard, *, verbose: bool
    ) -> None:
        self._setup = setup
        self._board = board
        self._verbose = verbose
        self._n_folds = max(jobs[-1].tested_folds) + 1
        self._several_seeds = len({job.seed for job in jobs}) > 1

    def bar_title(self, job: FoldJob) -> str | None:
        """The title of the job's progress bar, or None for no bar."""
        return self._title(job, job.first_number, TRAINED) if self._verbose else None

    def show(self, job: FoldJob, outcomes: list[Outcome], *, saved_earlier: bool) -> None:
        if not self._verbose:
            return
        for outcome in outcomes:
            test = self._setup.test_examples(job.tested_folds[outcome.fold])
            scores = self._board.scores_of(test, outcome.outputs)
            defined = [
                f"{name} {value:.3f}" for name, value in scores.items() if not math.isnan(value)
            ]
            title = self._title(job, outcome.fold, outcome.stage)
            when = "saved earlier" if saved_earlier else f"{outcome.seconds:.0f} s"
            print(f"{title}: {', '.join(defined)} ({when})", file=sys.stderr)

    def _title(self, job: FoldJob, number: int, stage: str) -> str:
        title = f"{shown_name(job.model, stage)}, fold {number} ({number + 1} of {self._n_folds})"
        if self._several_seeds:
            title += f", seed {job.seed}"
        return title


def _run_in_turn(
    setup: EvaluationSetup, jobs: Mapping[int, FoldJob], progress: _Progress
) -> Iterator[tuple[int, list[Outcome]]]:
    """Run the jobs in this process, and yield the index and the outcomes of each."""
    fitter = None
    for index, job in jobs.items():
        if fitter is None or not fitter.can_run(job, setup):
            fitter = FoldFitter(setup, job.model)
        yield index, fitter.run(job, progress.bar_title(job))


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
