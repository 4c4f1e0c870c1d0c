"""The papers' models at their defaults, each beside the same network without its mechanism.

    python benchmarks/accuracy/paper_models.py --data FOLDER [--tasks ...] [--seeds 0 1 2]

The folds are those of `compare.py`. Each result goes into `benchmarks/results/papers.jsonl`, and
what is there is not run again.
"""

import argparse
import dataclasses
import itertools
import time
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import results
import scipy.stats
import tasks
from compare import examples_of
from exchange import TEST, TRAIN, VALIDATION, Examples
from sklearn.metrics import f1_score

import eegkeras as ek

FILE = results.FILE.with_name("papers.jsonl")
RARE_SHARE = 5  # one in this many examples of the rare class is kept

Fold = tuple[np.ndarray, np.ndarray, np.ndarray]


@dataclasses.dataclass(frozen=True)
class Variant:
    """A model and what is changed about it or its training data."""

    model: str
    options: dict[str, Any] = dataclasses.field(default_factory=dict)
    adapts: bool = False
    cuts_rare_class: bool = False
    from_others: str = ""  # "fine-tuned" or "as it is": a model that was trained on other people


def plain(*models: str) -> dict[str, Variant]:
    return {model: Variant(model) for model in models}


VISUAL = ("visual-mlp", "visual-cnn", "visual-lstm", "visual-lstm-cnn")
MENTAL_LOAD = {
    **plain(
        "stacked-dnc", "frame-maxpool", "frame-conv1d", "frame-lstm", "frame-mix", "rrn", "san"
    ),
    "stacked-dnc, no memory": Variant("stacked-dnc", {"memory": False}),
    "stacked-dnc, one DNC": Variant("stacked-dnc", {"dncs": 1}),
    "rrn, one step": Variant("rrn", {"steps": 1}),
    "san, no adversary": Variant("san", {"adversary": 0}),
    "san, adapted": Variant("san", adapts=True),
}
VARIANTS = {
    "arithmetic": {
        **MENTAL_LOAD,
        **plain("band-mlp", "autoencoder", "macnn", "macnn-cnn"),
        "autoencoder, no pre-training": Variant("autoencoder", {"training": "none"}),
    },
    "workload": MENTAL_LOAD,
    "muse-p300": {
        **plain("macnn", "macnn-cnn"),
        "macnn, few targets": Variant("macnn", cuts_rare_class=True),
        "macnn-cnn, few targets": Variant("macnn-cnn", cuts_rare_class=True),
    },
    "muse-n170": {
        **plain(*VISUAL),
        **{
            f"{model}, {use}": Variant(model, from_others=use)
            for model in VISUAL
            for use in ("as it is", "fine-tuned")
        },
    },
}


def folds_of(examples: Examples, variant: Variant, seed: int) -> list[Fold]:
    kept = np.ones(len(examples.y), bool)
    if variant.cuts_rare_class:
        rare = np.flatnonzero(examples.y == np.bincount(examples.y).argmin())
        kept[np.random.default_rng(seed).permutation(rare)[len(rare) // RARE_SHARE :]] = False
    return [
        (
            np.flatnonzero(kept & (roles == TRAIN)),
            np.flatnonzero(kept & (roles == VALIDATION)),
            np.flatnonzero(roles == TEST),
        )
        for roles in examples.roles
    ]


def probabilities_in(table: Any, data: ek.Dataset) -> np.ndarray:
    return table[[f"p_{name}" for name in data.spec.classes or ()]].to_numpy()


def transferred(
    task: str, folder: Path, variant: Variant, folds: Sequence[Fold], seed: int
) -> np.ndarray:
    """Train on the other people of the study, and perhaps fine-tune in each fold."""
    data = tasks.load(task, folder)
    everyone = tasks.load(task, folder, subjects=None)
    others = everyone[~everyone.metadata["subject"].isin(data.metadata["subject"]).to_numpy()]
    start = ek.train(others, variant.model, seed=seed, verbose=False)
    outputs = []
    for train, validation, test in folds:
        decoder = start
        if variant.from_others == "fine-tuned":
            decoder = ek.fine_tune(
                start, data[train], validation=data[validation], seed=seed, verbose=False
            )
        outputs.append(probabilities_in(decoder.predict(data[test]), data))
    return np.concatenate(outputs)


def distances_between_people(examples: Examples, probabilities: np.ndarray) -> list[float]:
    """For each test person, the mean Kolmogorov-Smirnov distance to the others of their fold."""
    tests = [test for _, test in examples.folds()]
    distances: dict[str, list[float]] = {}
    for test, outputs in zip(
        tests, np.split(probabilities, np.cumsum([*map(len, tests)])), strict=False
    ):
        people = examples.subject[test]
        for one, other in itertools.permutations(np.unique(people), 2):
            pair = outputs[people == one], outputs[people == other]
            distance = scipy.stats.ks_2samp(*pair, method="asymp").statistic.mean()
            distances.setdefault(one, []).append(distance)
    return [round(float(np.mean(distances[name])), 4) for name in sorted(distances)]


def f1_by_fold(examples: Examples, probabilities: np.ndarray) -> list[float]:
    """Of the rarer class."""
    rare = np.bincount(examples.y).argmin()
    tests = [test for _, test in examples.folds()]
    answers = np.split(probabilities.argmax(axis=1) == rare, np.cumsum([*map(len, tests)]))
    pairs = zip(tests, answers, strict=False)
    return [round(float(f1_score(examples.y[test] == rare, said)), 4) for test, said in pairs]


def measured(task: str, folder: Path, variant: Variant, seed: int) -> dict[str, Any]:
    data = tasks.load(task, folder)
    examples = examples_of(task, folder)
    folds = folds_of(examples, variant, seed)
    started = time.perf_counter()
    if variant.from_others:
        probabilities = transferred(task, folder, variant, folds, seed)
    else:
        result = ek.evaluate(
            data,
            variant.model,
            tasks.TASKS[task].protocol,
            folds=folds,
            options=variant.options,
            adapt_to_test=variant.adapts,
            seed=seed,
            verbose=False,
        )
        probabilities = probabilities_in(result.predictions, data)
    row: dict[str, Any] = {"seconds": round(time.perf_counter() - started, 1)}
    row |= results.scores(examples, probabilities, tasks.TASKS[task].measure)
    if task == "muse-p300":
        row["f1"] = f1_by_fold(examples, probabilities)
    elif variant.model == "san":
        row["distances"] = distances_between_people(examples, probabilities)
    return row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, required=True, help="holds the tasks' folders")
    parser.add_argument("--tasks", nargs="+", choices=VARIANTS, default=list(VARIANTS))
    parser.add_argument("--methods", nargs="+", help="by default all")
    parser.add_argument("--seeds", nargs="+", type=int, default=[0, 1, 2])
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ek.EEGKerasWarning)  # of these recordings' known faults
    for seed, task in itertools.product(arguments.seeds, arguments.tasks):
        for method, variant in VARIANTS[task].items():
            is_done = (task, method, seed) in map(results.key_of, results.read(FILE))
            if is_done or (arguments.methods and method not in arguments.methods):
                continue
            row = {"task": task, "method": method, "seed": seed}
            row |= measured(task, arguments.data, variant, seed)
            results.add(row, FILE)
            print(f"{task}, {method}: {row['score']:.3f} in {row['seconds']} s", flush=True)


if __name__ == "__main__":
    main()
