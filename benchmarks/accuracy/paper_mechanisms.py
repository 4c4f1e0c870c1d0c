"""What the papers' mechanisms do inside a trained model.

    python benchmarks/accuracy/paper_mechanisms.py --data FOLDER [--seeds 0 1 2]

`stacked-dnc` and `san` are trained on the first fold of `arithmetic`. Each result goes into
`benchmarks/results/mechanisms.jsonl`, and what is there is not run again.
"""

import argparse
import itertools
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import results
import scipy.stats
import tasks
from compare import examples_of
from paper_models import Variant, folds_of

import eegkeras as ek

FILE = results.FILE.with_name("mechanisms.jsonl")
TASK = "arithmetic"
WINDOWS = 30

Parts = tuple[ek.Dataset, ek.Dataset, ek.Dataset]


def read_heads(parts: Parts, seed: int, **options: Any) -> dict[str, float]:
    """The largest weight of a read head and of the write head at a window's last step."""
    train, validation, test = parts
    decoder = ek.train(
        train, "stacked-dnc", validation=validation, options=options, seed=seed, verbose=False
    )
    windows, _ = test[:: len(test) // WINDOWS].arrays()
    weights = [dnc for window in windows for dnc in ek.explain.memory_weights(decoder, window)]
    return {
        "read": float(np.mean([dnc.read[-1].max(axis=1) for dnc in weights])),
        "write": float(np.mean([dnc.write[-1].max() for dnc in weights])),
        "even": 1 / weights[0].write.shape[1],
    }


def between_people(values: np.ndarray, people: np.ndarray) -> float:
    pairs = itertools.combinations([values[people == name] for name in np.unique(people)], 2)
    return float(np.mean([scipy.stats.ks_2samp(*pair).statistic for pair in pairs]))


def mapped_people(parts: Parts, seed: int, **options: Any) -> dict[str, float]:
    """Kolmogorov-Smirnov distances of the test people's mapped values, after adapting to them."""
    train, validation, test = parts
    settings: dict[str, Any] = {"options": options, "seed": seed, "verbose": False}
    trained = ek.train(train, "san", validation=validation, unlabelled=test, **settings)
    network = ek.models.create("san", train, seed=seed, **options)
    untrained = ek.Decoder(network, train.spec, train.recipe)
    before, after = (ek.explain.mapped_values(model, test) for model in (untrained, trained))
    people = test.metadata["subject"].to_numpy()
    return {
        "before": between_people(before, people),
        "after": between_people(after, people),
        "random groups": between_people(after, np.random.default_rng(seed).permutation(people)),
        "from target": ek.models.GaussianMixture().distance(after),
    }


SMALL_PAPER = {"preset": "paper", "image_size": 8}
MEASURES: dict[str, tuple[Callable[..., dict[str, float]], dict[str, Any]]] = {
    "stacked-dnc": (read_heads, {}),
    "stacked-dnc, paper": (read_heads, SMALL_PAPER),
    "san": (mapped_people, {}),
    "san, paper": (mapped_people, SMALL_PAPER | {"form": "2d"}),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, required=True, help="holds the tasks' folders")
    parser.add_argument("--seeds", nargs="+", type=int, default=[0, 1, 2])
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ek.EEGKerasWarning)  # of these recordings' known faults
    data = tasks.load(TASK, arguments.data)
    train, validation, test = folds_of(examples_of(TASK, arguments.data), Variant(""), seed=0)[0]
    parts = data[train], data[validation], data[test]
    for seed, (method, (measure, options)) in itertools.product(arguments.seeds, MEASURES.items()):
        if (TASK, method, seed) not in map(results.key_of, results.read(FILE)):
            found = {name: round(x, 4) for name, x in measure(parts, seed, **options).items()}
            results.add({"task": TASK, "method": method, "seed": seed, **found}, FILE)
            print(f"{TASK}, {method}: {found}", flush=True)


if __name__ == "__main__":
    main()
