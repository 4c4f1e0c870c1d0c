"""The report's words on how each table of scores was computed, and why the tables differ."""

import numpy as np

from eegkeras._messages import counted
from eegkeras.evaluation import Result
from eegkeras.evaluation._internal import NEW_DATA

_METRICS = {
    "accuracy": "The share of examples that were classified correctly.",
    "balanced_accuracy": "The mean of the classes' recalls, so that each class counts equally.",
    "auc": "The area under the ROC curve: 0.5 is chance, and 1 is perfect.",
    "f1": "The harmonic mean of precision and recall",
    "rmse": "The root mean squared error, in the label's unit. Lower is better.",
    "r": "Pearson's correlation of the predictions with the labels.",
}


def has_folds(result: Result) -> bool:
    """Whether several folds were tested. `train` and `score` have one test set."""
    return result.scores["fold"].nunique() > 1


def what_was_tested(result: Result) -> str:
    """The line under the report's title."""
    labelled = result.predictions.dropna(subset="label")  # a traced session has others too
    tested = labelled.drop_duplicates(["subject", "recording", "onset"])
    subjects = counted(tested["subject"].nunique(), "subject")
    examples = f"{counted(len(tested), 'example')} of {subjects}"
    if result.protocol == NEW_DATA:
        return f"A model that was trained earlier, scored as it is on {examples}."
    split = counted(result.scores["fold"].nunique(), "fold") if has_folds(result) else "one split"
    n_seeds = result.scores["seed"].nunique()
    seeds = f" and {n_seeds} seeds" if n_seeds > 1 else ""
    return f"Protocol: {result.protocol}, with {split}{seeds}. Scored on {examples}."


def scores_text(result: Result) -> str:
    """What the first table and its plot show."""
    has_seeds = result.scores["seed"].nunique() > 1
    if not has_folds(result):
        text = "Each score is computed once, over all the scored examples together."
        if result._scoring.whole_recordings:
            text = "RMSE is over all measured reaction times, and r is the mean over sessions."
        if has_seeds:
            text = "Each score is the mean over seeds, on one test set. A dot is one seed's score."
    elif not result._pools_folds:
        over = "folds and seeds" if has_seeds else "folds"
        text = (
            "Each fold is scored by itself. The table gives the mean ± standard deviation over "
            f"{over}. In the plot, a dot is one fold's score and the bar is the mean."
        )
    else:
        pool = "each subject's folds" if result._scored_together else "all folds"
        mean = ", and then averaged over subjects" if result._scored_together else ""
        text = (
            f"Some folds can't be scored by themselves, so the predictions of {pool} are pooled: "
            f"scored together, as one test set{mean}. In the plot, the bar is the table's score, "
            "and a dot is one fold's own, where that is defined."
        )
    return (
        f"{text} Chance, the dashed line, is the score without the EEG: that of {_guess(result)}."
    )


def _guess(result: Result) -> str:
    if not result.data.spec.regression:
        return "the best guess for each metric, such as the commonest class for accuracy"
    if result._scoring.whole_recordings or result.protocol == NEW_DATA:
        return "the best constant prediction"
    return "always predicting the mean of the training labels"


def metric_meanings(result: Result, metrics: list[str]) -> dict[str, str]:
    """A sentence for each of these columns of scores."""
    meanings = {metric: _METRICS[metric] for metric in metrics if metric in _METRICS}
    if result._scoring.whole_recordings:
        meanings["r"] = "Pearson's correlation of a session's trace with the measured curve."
    if "f1" in meanings and result.positive is not None:
        meanings["f1"] += f", for the class “{result.positive}”."
    elif "f1" in meanings:
        meanings["f1"] += ", averaged over the classes."
        meanings["auc"] += " It is averaged over the classes, each against the rest."
    return meanings


def subjects_text(result: Result, n_subjects: int) -> str:
    """What the scores by subject are, and how they relate to the first table."""
    text = (
        f"Each subject is scored separately. The table gives the mean over the {n_subjects} "
        "subjects, and in brackets its 95% confidence interval by Student's t."
    )
    if result._of_persons:
        label, metric = ("value", "RMSE") if result.data.spec.regression else ("class", "accuracy")
        text += f" Each subject has one {label}, so only {metric} is defined for a subject."
    return f"{text} {_relation_to_scores(result)}"


def _relation_to_scores(result: Result) -> str:
    subjects_by_fold = result.predictions.groupby("fold")["subject"].nunique()
    folds_by_subject = result.predictions.groupby("subject")["fold"].nunique()
    if result._pools_folds:
        is_pooled = not result._scored_together
        is_same = not is_pooled
    else:
        is_pooled = not has_folds(result) and not result._scoring.whole_recordings
        is_same = subjects_by_fold.max() == 1 and folds_by_subject.nunique() == 1
    if is_same and _means_agree(result):
        return "“Scores” above also counts each subject equally, so it has the same means."
    if is_pooled:
        return (
            "These means can differ from “Scores” above, which pools all subjects' examples. "
            "There, a subject with more examples counts more, and differences between subjects "
            "affect the score. Here, each subject counts equally."
        )
    if is_same:
        return "These means differ from “Scores” above where a score is undefined for a subject."
    if result._scoring.whole_recordings:
        return "These means can differ from “Scores” above, where subjects don't count equally."
    return (
        "These means can differ from “Scores” above, where each fold counts equally, whoever is "
        "in it. Here, each subject counts equally."
    )


def _means_agree(result: Result) -> bool:
    """They may not: `summary` counts the undefined r of a constant prediction as 0."""
    summary = result.summary()
    by_subject = result.intervals()
    of_summary = [summary.at[row.model, row.metric] for row in by_subject.itertuples()]
    return np.allclose(np.array(of_summary, float), by_subject["mean"], equal_nan=True)


def wholes_text(result: Result, unit: str, count: int) -> str:
    """What the scores of whole people or recordings are. `unit` is `person` or `recording`."""
    outputs = "predictions" if result.data.spec.regression else "class probabilities"
    units = f"{count:,} people" if unit == "person" else counted(count, unit)
    return (
        f"The label belongs to the whole {unit}, so the {outputs} of a {unit}'s examples are "
        f"averaged into one prediction. This table scores those predictions, for {units}, while "
        "“Scores” above is of single examples. Averaging removes noise, so these scores are often "
        "better, but they rest on far fewer predictions."
    )
