"""Running an evaluation's jobs: those that aren't saved yet, here or on workers."""

import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from math import isnan

from eegkeras._workers import Workers
from eegkeras.evaluation._learner import Contest, FoldJob, Learner, Outcome, run_in_worker
from eegkeras.evaluation._result import TRAINED, shown_name
from eegkeras.evaluation._saved_folds import SavedFolds
from eegkeras.evaluation._scoreboard import Scoreboard


def run_jobs(
    contest: Contest,
    jobs: Sequence[FoldJob],
    workers: Workers,
    saved: SavedFolds | None,
    board: Scoreboard,
    verbose: bool,
) -> None:
    """Put every job's outcomes on the board, in the jobs' order however they arrive."""
    total = jobs[-1].first + (len(jobs[-1].own) or 1)
    several_seeds = len({job.seed for job in jobs}) > 1

    def title(job: FoldJob, number: int, stage: str = TRAINED) -> str:
        text = f"{shown_name(job.model, stage)}, fold {number} ({number + 1} of {total})"
        return f"{text}, seed {job.seed}" if several_seeds else text

    def show(job: FoldJob, outcomes: list[Outcome], *, new: bool) -> None:
        for outcome in outcomes if verbose else ():
            row = board.scores_of(contest.scored(job.fold(outcome.fold)), outcome.outputs)
            scores = ", ".join(f"{m} {value:.3f}" for m, value in row.items() if not isnan(value))
            how = f"{outcome.seconds:.0f} s" if new else "saved earlier"
            print(f"{title(job, outcome.fold, outcome.stage)}: {scores} ({how})", file=sys.stderr)

    done = {i: found for i, job in enumerate(jobs) if saved and (found := saved.read(job))}
    for index, outcomes in done.items():
        show(jobs[index], outcomes, new=False)
    waiting = {index: job for index, job in enumerate(jobs) if index not in done}
    if workers.serial:
        arriving = _in_turn(
            contest, waiting, lambda job: title(job, job.first) if verbose else None
        )
    else:
        arriving = workers.map(run_in_worker, list(waiting.items()), contest, in_order=False)
    for index, outcomes in arriving:
        done[index] = outcomes
        if saved:
            saved.write(jobs[index], outcomes)
        show(jobs[index], outcomes, new=True)

    for index, job in enumerate(jobs):
        for outcome in done[index]:
            fold, adapted = job.fold(outcome.fold), contest.contenders[job.model].adapts
            train, test = contest.part(fold.train), contest.scored(fold)
            board.add(job.model, job.seed, outcome, train, test, saw_test_signal=adapted)


def _in_turn(
    contest: Contest, jobs: Mapping[int, FoldJob], title: Callable[[FoldJob], str | None]
) -> Iterator[tuple[int, list[Outcome]]]:
    learner = None
    for index, job in jobs.items():
        if learner is None or learner.key != (contest.token, job.model):
            learner = Learner(contest, job.model)
        yield index, learner.run(job, title(job))
