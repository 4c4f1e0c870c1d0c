"""What sample selection achieves: python benchmarks/san_selection.py

It corrupts a fifth of the labels of simulated driving, and counts how many of those are selected.
"""

import numpy as np
from result_files import store

import eegkeras as ek

SEEDS = (0, 1, 2)


def selection() -> list[dict[str, float]]:
    rows = []
    for seed in SEEDS:
        options = {"subjects": 1, "sessions": 4, "seed": seed}
        data = ek.load("simulated/driving_reaction_time", source_options=options, verbose=False)
        X, true_labels = data.arrays()
        rng = np.random.default_rng(seed)
        corrupted = rng.permutation(len(X)) < len(X) / 5
        labels = np.where(corrupted, rng.permutation(true_labels), true_labels)
        noisy = ek.from_arrays(X, labels, sfreq=data.spec.sfreq, ch_names=data.spec.ch_names)
        found = ek.select_samples(noisy, seed=seed, verbose=False)
        chosen, error = found.table["selected"].to_numpy(), np.abs(labels - true_labels)
        rows.append(
            {
                "seed": seed,
                "trials": len(X),
                "share selected": chosen.mean(),
                "|Spearman|": abs(found.correlation),
                "corrupted, random choice": corrupted.mean(),
                "corrupted, selected": corrupted[chosen].mean(),
                "label error (s), random choice": error.mean(),
                "label error (s), selected": error[chosen].mean(),
            }
        )
    return rows


def main() -> None:
    store("sample_selection", selection())


if __name__ == "__main__":
    main()
