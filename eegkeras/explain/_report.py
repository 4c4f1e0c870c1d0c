"""The sections of `report.html` that describe an evaluation."""

from typing import Any

from eegkeras._messages import counted, listing
from eegkeras._storage import PathLike
from eegkeras.datasets import Dataset
from eegkeras.evaluation import Result
from eegkeras.explain import _families, _score_plots, _score_texts
from eegkeras.explain._data_problems import data_problems
from eegkeras.explain._page import Opening, Section, write_page
from eegkeras.explain._subject_sections import subject_sections
from eegkeras.recordings._internal import natural_key

# By the columns within whose groups predictions are scored together.
_ROC_BY_GROUPS = {
    ("fold",): "the mean of the folds' curves",
    ("subject",): "the mean of the subjects' curves, each of that subject's folds pooled",
    (): "of all folds pooled",
}


def write_report(result: Result, path: PathLike, *, overwrite: bool = False) -> None:
    """Write the report of an evaluation as one HTML page that needs no other file.

    The page opens with the verdict, the problems in the data, the notes on the scores and a table
    of contents. The scores, the plots and a description of the data follow.

    Args:
        result: What `evaluate` or `Decoder.score` returned.
        path: The file to write, such as `report.html`.
        overwrite: Replace an earlier report at that path.

    Raises:
        StorageError: The file can't be written, or one is in the way.
    """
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
    opening = Opening(
        subtitle=_score_texts.what_was_tested(result),
        verdicts=result.verdict.splitlines(),
        problems=data_problems(result.data.summary),
        notes=result.notes,
    )
    title = listing(result.scores["model"].unique())
    simulated = result.data.summary.simulated
    write_page(path, title, sections, opening, simulated=simulated, overwrite=overwrite)


def _scores_section(result: Result) -> Section:
    table = result._formatted_summary()
    return Section(
        "Scores",
        _score_texts.scores_text(result),
        table=table.reset_index(),
        figure=_score_plots.plot_scores(result),
        terms=_score_texts.metric_meanings(result, list(table.columns)),
    )


def _recording_sections(result: Result) -> list[Section]:
    if not result._shows_recordings:
        return []
    text = _score_texts.wholes_text(result, "recording", result.predictions["recording"].nunique())
    table = result.recording_scores().reset_index()
    return [Section("One prediction for each recording", text, table=table)]


def _prediction_sections(result: Result) -> list[Section]:
    if result._scoring.whole_recordings:  # most of their windows have no label to plot against
        return []
    if result.data.spec.regression:
        text = "A dot for each scored example. Perfect predictions would lie on the dashed line."
        return [Section("Predictions", text, figure=_score_plots.plot_regression(result))]
    has_folds = _score_texts.has_folds(result)
    confusion_text = "How the examples of each true class were predicted. Each row sums to 100%."
    class_text = (
        "Precision is the share of a class's predictions that were right, and recall the share of "
        "its examples that were found."
    )
    roc_text = "How many of a class's examples are found, against the false alarms that this costs."
    if has_folds:
        confusion_text += " The counts are summed over all folds."
        class_text += " All folds are pooled here"
        class_text += ", so F1 can differ from “Scores”." if result._scored_together else "."
        roc_text += f" Each curve is {_ROC_BY_GROUPS[tuple(result._scored_together)]}."
    if result.scores["seed"].nunique() > 1:
        confusion_text += " An example counts once for each seed."
    return [
        Section("Confusion matrix", confusion_text, figure=_score_plots.plot_confusion(result)),
        Section("Classes", class_text, table=result.class_scores()),
        Section("ROC curves", roc_text, figure=_score_plots.plot_roc(result)),
    ]


def _learning_sections(result: Result) -> list[Section]:
    if not result.histories:
        return []
    text = "The loss after each epoch. A dot on a validation curve marks the epoch that was kept."
    if _score_texts.has_folds(result):
        text += " Each fold has its own lines."
    return [Section("Learning curves", text, figure=_score_plots.plot_learning_curves(result))]


def _folds_section(result: Result) -> Section:
    folds = result._labelled(result.scores).drop(columns=["stage", "saw_test_signal"])
    for column in ("subject", "session"):
        # From the predictions, since the `+` that joins ids in `scores` may also be part of one.
        ids_by_fold = result.predictions.groupby("fold")[column].unique()
        folds[column] = [
            listing(sorted(ids_by_fold[fold], key=natural_key), most=4) for fold in folds["fold"]
        ]
    folds = folds.astype({"seed": str})
    if _score_texts.has_folds(result):
        text = "Whom each fold tested, on how many examples (n_test), and its own scores."
        return Section("Folds", text, table=folds)
    text = "Whose examples were scored, and how many (n_test)."
    return Section("Scored data", text, table=folds.drop(columns="fold"))


def _data_sections(data: Dataset) -> list[Section]:
    return [Section("Data", facts=_data_facts(data)), _dropped_section(data)]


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
        text = "How many windows were found, how many were dropped for each reason, and the rest."
    else:
        text = "No window was dropped."
    return Section("What was dropped", text, table=counts)


def _spelled(value: Any, separator: str = " ") -> str:
    """A recipe's value, much as it is typed on the command line."""
    if isinstance(value, dict):
        return ",".join(f"{name}={_spelled(group, '+')}" for name, group in value.items())
    if isinstance(value, list):
        return separator.join(map(_spelled, value))
    return f"{value:g}" if isinstance(value, float) else str(value)
