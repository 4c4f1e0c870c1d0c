"""The tables of time and memory."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from stored import markdown, read

STEPS = {
    "eegnet 64x256": "EEGNet, 64 × 256",
    "eegnet 22x1000": "EEGNet, 22 × 1000",
    "eegnet 19x512": "EEGNet, 19 × 512",
    "eegnet 4x96": "EEGNet, 4 × 96",
    "shallow-convnet": "ShallowConvNet, 22 × 1000",
    "deep-convnet": "DeepConvNet, 22 × 1000",
    "atcnet": "ATCNet, 22 × 1000",
    "conformer": "Conformer, 22 × 1000",
}
TUNED_FORMS = ("plain", "channels last", "compiled")
HEADLINE_STEPS = ("eegnet 64x256", "eegnet 4x96", "shallow-convnet", "deep-convnet")


def _spread(values: Sequence[float], digits: int = 1) -> str:
    """The median, with the range."""
    return f"{np.median(values):.{digits}f} ({min(values):.{digits}f}–{max(values):.{digits}f})"


def _side_by_side() -> dict[Any, dict[Any, Any]]:
    return read("side_by_side").set_index("work").to_dict("index")


def _tuned(run: dict[str, Any]) -> list[float]:
    """The milliseconds of each round, in the fastest of tuned braindecode's forms."""
    return list(np.min([run[form] for form in TUNED_FORMS], axis=0))


def _ratios(run: dict[str, Any]) -> list[float]:
    return list(np.divide(_tuned(run), run["ours"]))


def _peaks(run: dict[str, Any]) -> list[str]:
    return [f"{run[f'{side}_mb']:,.0f}" for side in ("eegkeras", "braindecode")]


def training_steps() -> str:
    runs = _side_by_side()
    measured = {title: runs[work] for work, title in STEPS.items() if work in runs}
    rows = []
    for title, run in measured.items():
        times = map(_spread, (run["ours"], run["installed"], _tuned(run)))
        ratio = _spread(_ratios(run))
        compiling = f"{run['compiling_seconds']:.1f}"
        rows.append([title, *times, ratio, compiling, *_peaks(run)])
    header = ["training step", "ours, ms", "braindecode, ms", "tuned, ms", "times as fast"]
    table = markdown([*header, "our compiling, s", "our peak MB", "their peak MB"], rows)
    rounds = min(len(run["ours"]) for run in measured.values())
    return (
        f"{table}\n\nA time is the median of {rounds} new processes, with its range. An idle "
        f"process with TensorFlow takes {runs['idle']['eegkeras_mb']:,.0f} MB of our peak."
    )


def headline_steps() -> str:
    runs = _side_by_side()
    rows = [
        [STEPS[work], f"{np.median(_ratios(runs[work])):.1f}", *_peaks(runs[work])]
        for work in HEADLINE_STEPS
    ]
    header = ["training step", "times as fast as braindecode", "our peak memory, MB", "theirs, MB"]
    return markdown(header, rows)


def one_window() -> str:
    routes = {
        "ours": "The model as `Stream` runs it, in LiteRT",
        "push": "A whole `Stream.push`, with its checks of the signal and its DataFrame",
        "saved_model": "The SavedModel, called from Python",
        "tuned": "braindecode, tuned",
        "installed": "braindecode, as installed",
    }
    run = _side_by_side()["window"]
    run["tuned"] = _tuned(run)
    return markdown(["route", "ms"], [[title, _spread(run[r], 2)] for r, title in routes.items()])


def long_stream() -> str:
    (run,) = read("stream").to_dict("records")
    columns = {
        "minutes": "minutes of signal",
        "predictions": "predictions",
        "speed": "times real time",
        "first_mb": "MB after the first minute",
        "last_mb": "MB at the end",
    }
    return markdown(list(columns.values()), [[f"{run[name]:,.0f}" for name in columns]])


def whole_jobs() -> str:
    rows = []
    for run in read("whole_job").query("not equal_work").to_dict("records"):
        command = "demo" if run["job"] == "demo" else f"evaluate --model {run['job']}"
        if run["jobs"] > 1:
            command += f" --jobs {run['jobs']}"
        rows.append([f"`{command}`", str(run["cores"]), f"{run['seconds']:.0f}"])
    return markdown(["command", "cores", "seconds"], rows)


def scaling() -> str:
    runs = read("scaling")
    rows = [
        [
            f"`{function}`, `{model}`",
            *(f"{r.seconds:.0f} s, {r.mb:,.0f} MB" for r in own.itertuples()),
        ]
        for (model, function), own in runs.groupby(["model", "function"], sort=False)
    ]
    sizes = runs[["windows", "channels"]].drop_duplicates().to_numpy()
    return markdown(["work", *(f"{n:,} windows, {c} channels" for n, c in sizes)], rows)


def dnc_step() -> str:
    (run,) = read("dnc_speed").to_dict("records")
    rates = [f"{run[name]:.0f}" for name in ("gflops", "matmul_gflops")]
    row = [_spread(run["step_seconds"], 2), *rates, f"{run['peak_gb']:.2f}"]
    return markdown(["a step, s", "its GFLOP/s", "a large `tf.matmul`, GFLOP/s", "peak GB"], [row])


def som() -> str:
    def described(run: Any) -> str:
        return f"{run['samples']:,} samples: {run['seconds']:.2f} s, error {run['error']:.3f}"

    runs = read("som_speed")
    ours = runs[runs["side"] == "ours"].sort_values("seconds")
    rows = []
    for theirs in runs[runs["side"] == "MiniSom"].to_dict("records"):
        as_good = ours[ours["error"] <= theirs["error"]].to_dict("records")
        if as_good:
            ratio = f"{theirs['seconds'] / as_good[0]['seconds']:.0f}"
            rows.append([described(theirs), described(as_good[0]), ratio])
        else:
            rows.append([described(theirs), "That error is not reached.", ""])
    return markdown(["MiniSom", "ours", "times as fast"], rows)


def building() -> str:
    runs = read("build")
    rows = []
    for run in runs.to_dict("records"):
        ours, theirs = run["eegkeras"], run["mne"]
        costs = [f"{side['seconds']:.2f} s, {side['gigabytes']:.2f} GB" for side in (ours, theirs)]
        rows.append([run["recordings"], *costs, f"{ours['seconds'] / theirs['seconds']:.2f}"])
    table = markdown(["recordings", "ours", "a plain MNE loop", "ratio of times"], rows)
    repeats = runs["repeats"].min()
    method = "of one run" if repeats == 1 else f"the median of {repeats} new processes"
    return f"{table}\n\nEach figure is {method}."


TABLES = {
    "training steps": training_steps,
    "headline training steps": headline_steps,
    "one window": one_window,
    "a long stream": long_stream,
    "whole jobs": whole_jobs,
    "more data": scaling,
    "a step of the DNC": dnc_step,
    "speed of the SOM": som,
    "building": building,
}
