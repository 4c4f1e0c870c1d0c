"""Running an evaluation's tasks: those that aren't saved yet, here or on workers."""

import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from math import isnan

from eegkeras._workers import Workers
from eegkeras.evaluation._learner import Contest, Learner, Outcome, Task, run_in_worker
from eegkeras.evaluation._result import TRAINED, shown_name
from eegkeras.evaluation._saved_folds import SavedFolds
from eegkeras.evaluation._scoreboard import Scoreboard


def run_tasks(
    contest: Contest,
    tasks: Sequence[Task],
    workers: Workers,
    saved: SavedFolds | None,
    board: Scoreboard,
    verbose: bool,
) -> None:
    """Put every task's outcomes on the board, in the tasks' order however they arrive."""
    total = tasks[-1].first + (len(tasks[-1].own) or 1)
    several_seeds = len({task.seed for task in tasks}) > 1

    def title(task: Task, number: int, stage: str = TRAINED) -> str:
        text = f"{shown_name(task.model, stage)}, fold {number} ({number + 1} of {total})"
        return f"{text}, seed {task.seed}" if several_seeds else text

    def show(task: Task, outcomes: list[Outcome], *, new: bool) -> None:
        for outcome in outcomes if verbose else ():
            row = board.scores_of(contest.scored(task.fold(outcome.fold)), outcome.outputs)
            scores = ", ".join(f"{m} {value:.3f}" for m, value in row.items() if not isnan(value))
            how = f"{outcome.seconds:.0f} s" if new else "saved earlier"
            print(f"{title(task, outcome.fold, outcome.stage)}: {scores} ({how})", file=sys.stderr)

    done = {i: found for i, task in enumerate(tasks) if saved and (found := saved.read(task))}
    for index, outcomes in done.items():
        show(tasks[index], outcomes, new=False)
    waiting = {index: task for index, task in enumerate(tasks) if index not in done}
    if workers.serial:
        arriving = _in_turn(
            contest, waiting, lambda task: title(task, task.first) if verbose else None
        )
    else:
        arriving = workers.map(run_in_worker, list(waiting.items()), contest, in_order=False)
    for index, outcomes in arriving:
        done[index] = outcomes
        if saved:
            saved.write(tasks[index], outcomes)
        show(tasks[index], outcomes, new=True)

    for index, task in enumerate(tasks):
        for outcome in done[index]:
            fold, adapted = task.fold(outcome.fold), contest.contenders[task.model].adapts
            train, test = contest.part(fold.train), contest.scored(fold)
            board.add(task.model, task.seed, outcome, train, test, saw_test_signal=adapted)


def _in_turn(
    contest: Contest, tasks: Mapping[int, Task], title: Callable[[Task], str | None]
) -> Iterator[tuple[int, list[Outcome]]]:
    learner = None
    for index, task in tasks.items():
        if learner is None or learner.key != (contest.token, task.model):
            learner = Learner(contest, task.model)
        yield index, learner.run(task, title(task))
