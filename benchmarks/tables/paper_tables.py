"""The tables of the papers' models, from the results of `benchmarks/accuracy`."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from accuracy_tables import runs_of
from stored import markdown, paired_difference, read

MENTAL_LOAD = ("arithmetic", "workload")
VISUAL = ("visual-mlp", "visual-cnn", "visual-lstm", "visual-lstm-cnn")
BASELINE = "band-power"
_RUN = ["task", "method", "seed"]


def _name(method: str) -> str:
    model, comma, change = method.partition(",")
    return f"`{model}`{comma}{change}"


def _score(runs: pd.DataFrame, column: str = "score") -> str:
    """The mean over the seeds, with their range if there are several."""
    if runs.empty:
        return ""
    values = runs[column].map(np.mean)
    spread = f" ({values.min():.3f}–{values.max():.3f})" if len(values) > 1 else ""
    return f"{values.mean():.3f}{spread}"


def _difference(runs: pd.DataFrame, others: pd.DataFrame, column: str | None = None) -> str:
    if runs.empty or others.empty:
        return ""
    if column:
        runs, others = (each.assign(people=each[column]) for each in (runs, others))
    return paired_difference(runs, others)


def _with_seeds(table: str, runs: pd.DataFrame) -> str:
    counts = runs.groupby(["task", "method"]).size()
    if counts.max() == 1:
        return f"{table}\n\nEach figure is of one seed."
    seeds = f"{counts.min()} to {counts.max()}" if counts.min() < counts.max() else counts.max()
    return f"{table}\n\nEach figure is the mean of {seeds} seeds."


def scores(methods: Sequence[str], tasks: Sequence[str] = MENTAL_LOAD) -> str:
    """Each model's score, and its difference from band power with logistic regression."""
    results, peers = read("papers"), read("accuracy")
    header = ["model"]
    for task in tasks:
        header += [f"`{task}`", "minus band power (95%)", "seconds"]
    rows = []
    for method in methods:
        row = [_name(method)]
        for task in tasks:
            runs = runs_of(results, task, method)
            seconds = f"{runs['seconds'].min():.0f}" if len(runs) else ""
            row += [_score(runs), _difference(runs, runs_of(peers, task, BASELINE)), seconds]
        rows.append(row)
    shown = results[results["method"].isin(methods) & results["task"].isin(tasks)]
    return _with_seeds(markdown(header, rows), shown)


def mechanisms(pairs: Sequence[tuple[str, str]], column: str | None = None) -> str:
    """For each task in which both ran, the second of a pair and what the first gains over it."""
    results = read("papers")
    rows, shown = [], []
    for method, other in pairs:
        for task in results["task"].unique():
            runs, others = (runs_of(results, task, name) for name in (method, other))
            if len(runs) and len(others) and (not column or others[column].notna().all()):
                values = [_score(each, column or "score") for each in (runs, others)]
                gain = _difference(runs, others, column)
                shown.append(runs)
                rows.append([f"`{task}`", _name(method), values[0], _name(other), values[1], gain])
    header = ["task", "model", "its figure", "compared with", "its figure", "difference (95%)"]
    return _with_seeds(markdown(header, rows), pd.concat(shown).drop_duplicates(_RUN))


def transfer() -> str:
    results = read("papers")
    rows = []
    for model in VISUAL:
        alone, other, tuned = (
            runs_of(results, "muse-n170", model + use) for use in ("", ", as it is", ", fine-tuned")
        )
        gains = [_difference(tuned, other), _difference(tuned, alone)]
        rows.append([_name(model), *map(_score, (alone, other, tuned)), *gains])
    header = ["model", "own data alone", "the other person's", "fine-tuned"]
    table = markdown([*header, "fine-tuned minus the other's", "fine-tuned minus own"], rows)
    return _with_seeds(table, results[results["task"] == "muse-n170"])


def _means(name: str, rows: dict[str, str], columns: dict[str, str]) -> str:
    results = read(name)
    shown = results[results["method"].isin(rows)]
    means = shown.groupby("method")[list(columns)].mean()
    cells = [[title, *(f"{x:.2f}" for x in means.loc[method])] for method, title in rows.items()]
    return _with_seeds(markdown(["", *columns.values()], cells), shown)


def read_heads() -> str:
    return _means(
        "mechanisms",
        {"stacked-dnc": "The default", "stacked-dnc, paper": "`preset=paper` on 8 × 8"},
        {"write": "write head", "read": "read heads", "even": "if spread evenly"},
    )


def mapped_values() -> str:
    return _means(
        "mechanisms",
        {"san": "The default", "san, paper": "`preset=paper`, `form=2d` on 8 × 8"},
        {
            "before": "between people, untrained",
            "after": "between people, trained",
            "random groups": "between random groups",
            "from target": "from the target",
        },
    )


def drowsiness() -> str:
    results = read("drowsiness")
    columns = ["constant", "rmse", "other amplitudes", "shuffled", "r"]
    means = results.groupby(["task", "method"])[columns].mean()
    rows = [
        [f"`{session}`", _name(method), *(f"{x:.3f}" for x in values)]
        for (session, method), values in zip(means.index, means.to_numpy(), strict=True)
    ]
    header = ["test session", "model", "best constant", "RMSE", "at other amplitudes", "shuffled"]
    return _with_seeds(markdown([*header, "r"], rows), results)


def rrn_cost() -> str:
    rows = [
        [
            f"`{row['form']}`",
            f"{row['weights']:,}",
            str(row["batch_size"]),
            f"{row['first_step_seconds']:.0f}",
            f"{row['ms_an_example']:.1f}",
            f"{row['peak_gb']:.1f}",
        ]
        for row in read("rrn_cost").to_dict("records")
    ]
    return markdown(["", "weights", "batch", "first step, s", "ms an example", "peak GB"], rows)


def studies() -> str:
    rows = []
    for run in read("studies").to_dict("records"):
        for figure in run["figures"]:
            names = [f"`{run['task']}`", figure["table"], figure["model"], figure["metric"]]
            rows.append([*names, *(f"{figure[name]:.3f}" for name in ("paper", "ours", "chance"))])
    return markdown(["study", "in the paper", "model", "measure", "paper", "ours", "chance"], rows)


def study_sizes() -> str:
    rows = []
    for run in read("studies").to_dict("records"):
        flags = "".join(f" --{name} {value}" for name, value in run["changes"].items())
        command = f"`eegkeras reproduce {run['task']} --source-dir DIR{flags}`"
        rows.append([command, f"{run['minutes']:.0f}"])
    return markdown(["command", "minutes on one core"], rows)


FRAMES = ("frame-maxpool", "frame-conv1d", "frame-lstm", "frame-mix")
SAN = [("san", "san, no adversary"), ("san, adapted", "san, no adversary")]
MACNN = [("macnn", "macnn-cnn"), ("macnn, few targets", "macnn-cnn, few targets")]
TABLES = {
    "scalp-image models": lambda: scores(["stacked-dnc", *FRAMES]),
    "the DNC's memory": lambda: mechanisms(
        [("stacked-dnc", "stacked-dnc, no memory"), ("stacked-dnc", "stacked-dnc, one DNC")]
    ),
    "the DNC's heads": read_heads,
    "san": lambda: scores(["san", "san, adapted"]),
    "the adversary": lambda: mechanisms(SAN),
    "distances between people": lambda: mechanisms(SAN, "distances"),
    "mapped values": mapped_values,
    "the SOM memory": lambda: mechanisms(MACNN),
    "the SOM memory, by F1": lambda: mechanisms(MACNN, "f1"),
    "rrn": lambda: scores(["rrn"]),
    "recurrence": lambda: mechanisms([("rrn", "rrn, one step")]),
    "cost of rrn": rrn_cost,
    "drowsiness": drowsiness,
    "band-power models": lambda: scores(["band-mlp", "autoencoder"], ["arithmetic"]),
    "pre-training": lambda: mechanisms([("autoencoder", "autoencoder, no pre-training")]),
    "transfer": transfer,
    "studies": studies,
    "sizes of the studies": study_sizes,
}
