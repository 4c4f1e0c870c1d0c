"""The published `band-mlp` and its pruning, on the UCI EEG Database.

    python benchmarks/alcoholism.py UCI_FOLDER --out results/ [--seeds 0 1 2]

Each seed draws one 7:1:2 split across subjects and one of pooled trials. Its scores are saved as
it ends, and the table is over all saved seeds. As in the paper, recall, precision and F1 are of
the people who are not alcoholic.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
from sklearn.metrics import precision_recall_fscore_support

import eegkeras as ek

PRUNINGS = [(end, by) for by in ("contribution", "angle") for end in ("bottom", "top")]


def decoders(train: "ek.Dataset", **settings: Any) -> Iterator[tuple[str, "ek.Decoder"]]:
    whole = ek.train(train, "band-mlp", options={"preset": "paper"}, **settings)
    yield "band-mlp", whole
    for which, by in [*PRUNINGS, ("random", "contribution")]:
        pruned = ek.prune(whole, 10, which=which, by=by, seed=settings["seed"])
        name = "pruned at random" if which == "random" else f"pruned {which} by {by}"
        yield name, ek.fine_tune(pruned, train, **settings)


def scores(data: "ek.Dataset", seed: int) -> Iterator[dict[str, Any]]:
    for protocol in ("cross-subject", "pooled"):
        train, validation, test = data.split(protocol, ratios="7:1:2", seed=seed)
        for name, decoder in decoders(train, validation=validation, seed=seed):
            true, predicted = test.metadata["label"], decoder.predict(test)["prediction"]
            precision, recall, f1, _ = precision_recall_fscore_support(
                true, predicted, pos_label="control", average="binary", zero_division=0
            )
            accuracy = (true == predicted).mean()
            yield {"protocol": protocol, "model": name, "accuracy": accuracy} | {
                "recall": recall,
                "precision": precision,
                "f1": f1,
            }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder")
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
    arguments = parser.parse_args()
    data = ek.load("uci_alcoholism", source_dir=arguments.folder)
    (folder := arguments.out / "alcoholism").mkdir(parents=True, exist_ok=True)
    for seed in arguments.seeds:
        if not (file := folder / f"{seed}.csv").exists():
            pd.DataFrame(scores(data, seed)).to_csv(file, index=False)
    saved = pd.concat(map(pd.read_csv, sorted(folder.glob("*.csv"))))
    grouped = saved.groupby(["protocol", "model"], sort=False)
    table = (100 * grouped.mean()).assign(sd=100 * grouped["accuracy"].std(), seeds=grouped.size())
    print(table.round(1).to_string())


if __name__ == "__main__":
    main()
