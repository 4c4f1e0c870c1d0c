"""The tables that check a safeguard or a mechanism: verdicts, flags, memory and selection."""

import numpy as np
import pandas as pd
from stored import markdown, mean_with_interval, read

FLAG_TASKS = {
    "arithmetic": "Mental arithmetic",
    "workload": "Workload",
    "imagery": "Motor imagery",
    "ssvep": "SSVEP",
    "eyes": "Eyes open and closed",
    "uci": "UCI EEG Database",
    "p300": "Muse P300, with `--reject 100`",
    "p300-no-reject": "Muse P300, without `--reject`",
}
FAULTS = {
    "volts": "Volts in place of microvolts",
    "gain 1/24": "All channels at 1/24",
    "gain 1/10": "All channels at 1/10",
    "gain 1/5": "All channels at 1/5",
    "gain 2": "All channels times 2",
    "gain 5": "All channels times 5",
    "gain 10": "All channels times 10",
    "gain 24": "All channels times 24",
    "one flat": "One channel flat",
    "one at 1/100": "One channel at 1/100",
    "one at 100": "One channel times 100",
}


def null_studies() -> str:
    runs = read("null_studies")
    rows = []
    for (protocol, design), own in runs.groupby(["protocol", "design"], sort=False):
        counts = [f"{r.better} of {r.studies}" for r in own.sort_values("effect").itertuples()]
        rows.append([f"`{protocol}`", str(design), *counts])
    totals = runs.groupby("effect")[["better", "studies"]].sum().to_numpy()
    rows.append(["All", "", *(f"{better} of {n} ({better / n:.0%})" for better, n in totals)])
    header = ["protocol", "design", "called better than chance, with no effect", "with an effect"]
    return markdown(header, rows)


def flags() -> str:
    runs = read("flags")
    columns = {
        "amplitude": "flagged for amplitude",
        "worst person": "for amplitude, in the worst person",
        "flat or railed": "for a flat or railed channel",
        "from one person": "for amplitude, with a range from one person",
    }
    ordinary = [
        [FLAG_TASKS[run["task"]], str(run["people"]), *(f"{run[name]:.1f}" for name in columns)]
        for run in runs.to_dict("records")
    ]
    caught = pd.DataFrame(runs["caught"].tolist())
    faulty = [
        [title, f"{caught[fault].min():.0f}", f"{caught[fault].max():.0f}"]
        for fault, title in FAULTS.items()
    ]
    header = ["fault put into the windows", "flagged, in the task with the fewest", "with the most"]
    return (
        f"{markdown(['task', 'people', *columns.values()], ordinary)}\n\n{markdown(header, faulty)}"
    )


def copy_task() -> str:
    rows = [[run["model"], f"{run['errors']:.1%}"] for run in read("copy_task").to_dict("records")]
    return markdown(["DNC", "bits wrong"], rows)


def sample_selection() -> str:
    runs = read("sample_selection")
    means = runs.mean()
    rows = [
        [title, f"{means[f'corrupted, {how}']:.1%}", f"{means[f'label error (s), {how}']:.3f}"]
        for how, title in {"random choice": "Chosen at random", "selected": "Selected"}.items()
    ]
    table = markdown(["simulated trials", "with a corrupted label", "mean label error, s"], rows)
    return (
        f"{table}\n\nEach figure is the mean of {len(runs)} seeds. The selection keeps "
        f"{means['share selected']:.0%} of the trials."
    )


def eegnet_statistics() -> str:
    runs = read("eegnet_statistics")
    rows = []
    for run in runs.to_dict("records"):
        measure = {"auc": "AUC", "balanced_accuracy": "balanced accuracy"}[run["measure"]]
        scores = [f"{np.mean(run[form]):.3f}" for form in ("exact", "sampled")]
        gain = mean_with_interval(np.subtract(run["sampled"], run["exact"]))
        rows.append([f"`{run['task']}`", measure, str(run["seeds"]), *scores, gain])
    return markdown(["task", "measure", "seeds", "exact", "sampled", "difference (95%)"], rows)


TABLES = {
    "null studies": null_studies,
    "flags": flags,
    "copy task": copy_task,
    "sample selection": sample_selection,
    "statistics of the first batch norm": eegnet_statistics,
}
