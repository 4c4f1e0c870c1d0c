"""The sections of `report.html` that describe an evaluation."""

from typing import Any

from eegkeras._messages import counted, listing
from eegkeras._storage import PathLike
from eegkeras.datasets import Dataset
from eegkeras.evaluation import Result
from eegkeras.evaluation._internal import NEW_DATA
from eegkeras.explain import _families, _score_plots
from eegkeras.explain._page import Section, write_page
from eegkeras.explain._subject_sections import subject_sections
from eegkeras.recordings._internal import natural_key


def write_report(result: Result, path: PathLike, *, overwrite: bool = False) -> None:
    """Write a self-contained HTML page: the verdict, the scores, the plots, and the data."""
    sections = [
        _scores_section(result),
        *subject_sections(result),
        *_recording_sections(result),
        *_prediction_sections(result),
        *_families.result_sections(result),
        *_learning_sections(result),
        _folds_section(result),
        *_data_sections(result.data),
    ]
    title = listing(result.scores["model"].unique())
    notes = [*result.verdict.splitlines(), *result.notes]
    simulated = result.data.summary.simulated
    write_page(path, title, sections, notes, simulated=simulated, overwrite=overwrite)


def _scores_section(result: Result) -> Section:
    is_of_new_numbers = result.protocol == NEW_DATA and result.data.spec.regression
    if result._scoring.whole_recordings or is_of_new_numbers:
        guess = "the best constant"
    elif result.data.spec.regression:
        guess = "the mean of the training labels"
    else:
        guess = "the guess that suits each metric, such as the commonest class for accuracy"
    return Section(
        "Scores",
        f"{result._caption()}. Chance, the dashed line, is what is scored without the EEG: "
        f"by {guess}.",
        table=result._formatted_summary().reset_index(),
        figure=_score_plots.plot_scores(result),
    )


def _recording_sections(result: Result) -> list[Section]:
    if not result._shows_recordings:
        return []
    output = "prediction" if result.data.spec.regression else "probability"
    text = f"Each recording counts once, with the mean {output} of its test windows."
    return [
        Section("A prediction a recording", text, table=result.recording_scores().reset_index())
    ]


def _prediction_sections(result: Result) -> list[Section]:
    if result._scoring.whole_recordings:  # most of their windows have no label to plot against
        return []
    if result.data.spec.regression:
        text = "Every held-out example. Perfect predictions would lie on the dashed line."
        return [Section("Predictions", text, figure=_score_plots.plot_regression(result))]
    confusion_text = "The held-out examples of all folds. Each row sums to 100%."
    roc_text = "Of the folds pooled." if result._pools_folds else "The mean of the folds' curves."
    return [
        Section("Confusion matrix", confusion_text, figure=_score_plots.plot_confusion(result)),
        Section("Classes", "Over all folds.", table=result.class_scores()),
        Section("ROC", roc_text, figure=_score_plots.plot_roc(result)),
    ]


def _learning_sections(result: Result) -> list[Section]:
    if not result.histories:
        return []
    text = "A line for each fold. Where there is validation, a dot marks the epoch kept."
    return [Section("Learning curves", text, figure=_score_plots.plot_learning_curves(result))]


def _folds_section(result: Result) -> Section:
    folds = result._labelled(result.scores).drop(columns=["stage", "saw_test_signal"])
    for column in ("subject", "session"):
        # From the predictions, since the `+` that joins ids in `scores` may also be part of one.
        ids_by_fold = result.predictions.groupby("fold")[column].unique()
        folds[column] = [
            listing(sorted(ids_by_fold[fold], key=natural_key), most=4) for fold in folds["fold"]
        ]
    return Section("Folds", table=folds.astype({"seed": str}))


def _data_sections(data: Dataset) -> list[Section]:
    sections = [Section("Data", facts=_data_facts(data)), _dropped_section(data)]
    if data.summary.warnings:
        sections.append(Section("Warnings", items=data.summary.warnings))
    return sections


def _data_facts(data: Dataset) -> dict[str, str]:
    spec = data.spec
    subjects = data.metadata["subject"].unique()
    n_recordings = data.metadata["recording"].nunique()
    settings = data.recipe.to_dict()
    del settings["format_version"], settings["channels"]
    return {
        "Examples": f"{len(data):,}, from {counted(n_recordings, 'recording')}",
        "Subjects": f"{len(subjects)}: {listing(subjects, most=30)}",
        "Channels": f"{spec.n_channels}: {listing(spec.ch_names, most=64)}",
        "Window": f"{spec.n_times} samples at {spec.sfreq:g} Hz",
        "Recipe": "; ".join(f"{name} {_spelled(value)}" for name, value in settings.items()),
    }


def _dropped_section(data: Dataset) -> Section:
    counts = data.summary.table().rename_axis("class" if data.spec.classes else "").reset_index()
    if data.summary.dropped:
        text = "Every window that was found: dropped, by reason, or kept."
    else:
        text = "No window."
    return Section("What was dropped", text, table=counts)


def _spelled(value: Any, separator: str = " ") -> str:
    """A recipe's value, much as it is typed on the command line."""
    if isinstance(value, dict):
        return ",".join(f"{name}={_spelled(group, '+')}" for name, group in value.items())
    if isinstance(value, list):
        return separator.join(map(_spelled, value))
    return f"{value:g}" if isinstance(value, float) else str(value)
