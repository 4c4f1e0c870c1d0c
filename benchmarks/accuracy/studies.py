"""`eegkeras reproduce` on real recordings, with the papers' own sizes of model.

    python benchmarks/accuracy/studies.py --data FOLDER [--studies ...]

Where a whole study would take over 40 minutes on one core, it has fewer folds or epochs. Results go
into `benchmarks/results/studies.jsonl`, and what is there is not run again.
"""

import argparse
import time
import warnings
from pathlib import Path
from typing import Any

import results

import eegkeras as ek

FILE = results.FILE.with_name("studies.jsonl")
# The folder of the recordings, and what is changed to save time.
STUDIES: dict[str, tuple[str, dict[str, Any]]] = {
    "eye-state": ("eegmmidb", {}),
    "san-oddball": ("muse-p300", {}),
    "macnn-oddball": ("muse-p300", {}),
    "alcoholism": ("uci-eeg", {}),
    "dnc-mind-load": ("tasks/arithmetic", {"folds": 2, "epochs": 20}),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, required=True, help="holds the recordings' folders")
    parser.add_argument("--studies", nargs="+", choices=STUDIES, default=list(STUDIES))
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ek.EEGKerasWarning)  # of these recordings' known faults
    for study in arguments.studies:
        if any(row["task"] == study for row in results.read(FILE)):
            continue
        folder, changes = STUDIES[study]
        started = time.perf_counter()
        outcome = ek.reproduce(study, source_dir=arguments.data / folder, verbose=False, **changes)
        row = {"task": study, "method": "reproduce", "seed": None, "changes": changes}
        row["minutes"] = round((time.perf_counter() - started) / 60, 1)
        row["figures"] = outcome.table.round(4).to_dict("records")
        results.add(row, FILE)
        print(f"{outcome}\n{study}, done in {row['minutes']} minutes", flush=True)


if __name__ == "__main__":
    main()
