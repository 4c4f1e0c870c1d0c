"""A model of eegkeras, through `ek.evaluate`. It also runs under release 0.1.0.

python ours.py MODEL[+recentred] EXAMPLES ANSWER TASK DATA SEED OPTIONS
"""

import json
import sys
import warnings
from pathlib import Path

import numpy as np
import tasks
from exchange import TEST, TRAIN, VALIDATION, Examples, answer

import eegkeras as ek


def main() -> None:
    method, examples_file, answer_file, task, data_folder, seed, options = sys.argv[1:]
    warnings.simplefilter("ignore", ek.EEGKerasWarning)  # of these recordings' known faults
    model, _, recentred = method.partition("+")
    data = tasks.load(task, Path(data_folder), **({"align": "subject"} if recentred else {}))
    examples = Examples.load(Path(examples_file))
    if not np.array_equal(data.labels, examples.y):
        sys.exit(f"This version builds other examples of {task} than the peers were given.")
    folds = [
        tuple(np.flatnonzero(roles == role) for role in (TRAIN, VALIDATION, TEST))
        for roles in examples.roles
    ]
    evaluate = ek.evaluate  # imports TensorFlow, which is no more timed than a peer's imports

    def probabilities() -> np.ndarray:
        result = evaluate(
            data,
            model,
            tasks.TASKS[task].protocol,
            folds=folds,
            options=json.loads(options),
            seed=int(seed),
            verbose=False,
        )
        return result.predictions[[f"p_{name}" for name in data.spec.classes or ()]].to_numpy()

    answer(Path(answer_file), probabilities)


if __name__ == "__main__":
    main()
