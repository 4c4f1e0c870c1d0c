"""The tables of `auto` and its peers, from the results of `benchmarks/accuracy`."""

import pandas as pd
from stored import markdown, paired_difference, read, signed

TASKS = ("arithmetic", "workload", "imagery", "ssvep", "uci-eeg", "muse-p300", "muse-n170", "eyes")
AUTO = "eegkeras-auto"
RECENTRED = "+recentred"
PEERS = {
    "band-power": "Band power and logistic regression",
    "tangent-space": "Tangent space",
    "filter-bank": "Filter-bank tangent space",
    "xdawn": "xDAWN and tangent space",
    "time-bins": "Time bins and LDA",
    "csp": "CSP and LDA",
    "cca": "CCA and logistic regression",
    "braindecode-eegnet": "braindecode's EEGNet",
    "braindecode-shallow": "braindecode's ShallowFBCSPNet",
}
OURS = {"eegkeras-cca": "`cca`", "eegkeras-trca": "`trca`", AUTO: "`auto`"}


def runs_of(results: pd.DataFrame, task: str, method: str) -> pd.DataFrame:
    return results[(results["task"] == task) & (results["method"] == method)]


def best_peer(results: pd.DataFrame, task: str, suffix: str = "") -> str:
    scores = results[results["task"] == task].groupby("method")["score"].mean()
    return scores.filter([peer + suffix for peer in PEERS]).idxmax().removesuffix(suffix)


def against_best_peer(suffix: str = "") -> str:
    results = read("accuracy")
    rows = []
    for task in TASKS:
        ours = runs_of(results, task, AUTO + suffix)
        if len(ours):
            peer = best_peer(results, task, suffix)
            theirs = runs_of(results, task, peer + suffix)
            scores = [f"{runs['score'].mean():.3f}" for runs in (ours, theirs)]
            rows.append([f"`{task}`", *scores, PEERS[peer], paired_difference(ours, theirs)])
    return markdown(["task", "`auto`", "best peer", "which peer", "difference (95%)"], rows)


def _by_task(names: dict[str, str], column: str, form: str) -> str:
    results = read("accuracy")
    rows = []
    for method, name in names.items():
        values = (runs_of(results, task, method)[column].mean() for task in TASKS)
        rows.append([name, *("" if pd.isna(value) else format(value, form) for value in values)])
    return markdown(["method", *(f"`{task}`" for task in TASKS)], rows)


def all_scores() -> str:
    return _by_task({**PEERS, **OURS}, "score", ".3f")


def all_seconds() -> str:
    return _by_task({**PEERS, **OURS}, "seconds", ".0f")


def ablation() -> str:
    scores = read("ablation").pivot(index="method", columns="task", values="score")[list(TASKS)]
    changes = scores.drop("all members") - scores.loc["all members"]
    changes["mean"] = changes.mean(axis=1)
    rows = [
        [str(variant).capitalize(), *map(signed, values)]
        for variant, values in changes.sort_values("mean").iterrows()
    ]
    return markdown(["variant", *(f"`{task}`" for task in TASKS), "mean"], rows)


TABLES = {
    "auto against the best peer": against_best_peer,
    "aligned auto against the best peer": lambda: against_best_peer(RECENTRED),
    "scores of all methods": all_scores,
    "seconds of all methods": all_seconds,
    "ablation of auto": ablation,
}
