"""What an evaluation found."""

import dataclasses
import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from sklearn.metrics import precision_recall_fscore_support

from eegkeras import _display
from eegkeras._messages import counted, listing
from eegkeras._storage import RESULT_FILES, PathLike, staged, write_csv
from eegkeras._wording import worded
from eegkeras.datasets import Dataset
from eegkeras.errors import DataError
from eegkeras.evaluation._scores import metrics, pooling, statistics
from eegkeras.evaluation._scores.caveats import TIME_TELLS_THE_LABEL
from eegkeras.evaluation._scores.verdict import verdict_sentence
from eegkeras.models import Scoring
from eegkeras.models._internal import USUAL_SCORING, stated_scoring
from eegkeras.recordings._internal import natural_key

_CHANCE = "chance"
_COLUMN_WIDTH = 14  # characters, in a printed table

# The values of the `stage` column.
TRAINED = "trained"
FINE_TUNED = "fine-tuned"


def shown_name(model: str, stage: str) -> str:
    """A model's name in tables and plots: `NAME`, or `NAME (fine-tuned)`."""
    return model if stage == TRAINED else f"{model} ({stage})"


@dataclasses.dataclass(eq=False, repr=False)
class Result:
    """The outcome of `evaluate` or `Decoder.score`.

    Printing it gives the verdict and the table of mean scores. `explain.write_report` writes its
    report.

    Attributes:
        scores: A row for each model, fold, seed and stage.
        predictions: A row for each model, fold, seed, stage and test example.
        chance: A row for each fold, with the scores of a guess that ignores the EEG.
        histories: Learning curves by `(model, fold, seed)`, then by training stage. A fine-tuned
            model is named as in `summary`.
        data: The dataset on which the models were evaluated.
        protocol: The protocol by which the data was split, or `new data` after `Decoder.score`.
        positive: The class whose F1 is given, if there are two.
        notes: What to bear in mind when reading the scores.
        sessions: Whether whole recordings were scored, as for a model that traces reaction times.
        choices: For an ensemble or a search, a row for each alternative weighed in each fold.
        verdicts: A row for each model, named as in `summary`. `better_than_chance` is the outcome
            of a one-sided test, and `speaks_for` says for whom it holds. `unit` names the test's
            independent units, and `n_units` counts them. `p` is corrected for the number of
            models. Where no test is possible, `why_untested` gives the reason.
    """

    scores: pd.DataFrame
    predictions: pd.DataFrame
    chance: pd.DataFrame
    histories: Mapping[tuple[str, int, int], Mapping[str, Mapping[str, list[float]]]]
    data: Dataset
    protocol: str
    positive: str | None
    notes: list[str]
    sessions: bool = False
    choices: pd.DataFrame = dataclasses.field(default_factory=pd.DataFrame)
    verdicts: pd.DataFrame = dataclasses.field(default_factory=pd.DataFrame)
    _own_scoring: Scoring = USUAL_SCORING

    @property
    def verdict(self) -> str:
        """A line for each model that says whether it is better than chance, and for whom."""
        return "\n".join(self._verdict_lines())

    def summary(self) -> pd.DataFrame:
        """Average each metric over folds and seeds.

        Where a fold lacks a class or holds one value, it can't be scored by itself. The folds of
        each seed are then pooled: their predictions are scored together. If each person has folds
        of their own, those are pooled for each person, and the people's scores are averaged.

        Returns:
            A column for each metric, a row for each model, and a last row for `chance`. After
            fine-tuning, a model has a second row, as in `NAME (fine-tuned)`.
        """
        names = list(metrics.metric_names(self.data.spec))
        if self._pools_folds:
            groups = self._scored_together
            scores = self._scored_by(self.predictions, [*groups, "seed"])
            chance = pooling.pooled_chance(self.predictions, self.chance, groups, self.positive)
        else:
            scores = self._labelled(self.scores)
            chance = self.chance[names].mean()
            if "r" in scores and not self._scoring.whole_recordings:
                # Here r is undefined only for a constant prediction, which must count in the mean.
                scores = scores.fillna({"r": 0.0})
        means = scores.groupby("model", sort=False)[names].mean()
        return pd.concat([means, chance.to_frame(_CHANCE).T]).rename_axis("model")

    def subject_scores(self) -> pd.DataFrame:
        """Score each test subject separately, averaged over that subject's folds and seeds.

        Where `summary` pools folds, each subject's folds are pooled here too.

        Returns:
            A row for each model and subject: `model`, `subject`, and a column for each metric. A
            metric that isn't defined for a subject is NaN.
        """
        averaged_over = ["seed"] if self._pools_folds else ["fold", "seed"]
        scores = self._scored_by(self.predictions, ["subject", *averaged_over])
        means = scores.drop(columns=averaged_over).groupby(["model", "subject"], sort=False).mean()
        subjects = sorted(set(scores["subject"]), key=natural_key)
        order = list(itertools.product(scores["model"].unique(), subjects))
        return means.loc[order].reset_index()

    def intervals(self) -> pd.DataFrame:
        """Average each metric over subjects, with a 95% confidence interval by Student's t.

        Each subject of `subject_scores` counts equally. The means can therefore differ from those
        of `summary`, which counts each fold equally or pools the folds.

        Returns:
            A row for each `model` and `metric`: the number of `subjects`, their `mean`, and the
            interval's `low` and `high` end. With one subject, the ends are NaN.
        """
        return statistics.intervals(self.subject_scores(), self._subject_metrics)

    def comparisons(self, metric: str | None = None) -> pd.DataFrame:
        """Test each pair of models for a difference, paired by subject.

        With fewer than 6 subjects, no `p` can fall below 0.05.

        Args:
            metric: The metric to compare. By default it is `auc`; `balanced_accuracy` where folds
                are pooled; `accuracy` where each person has one class; and `rmse` in a regression.

        Returns:
            A row for each pair: `model`, `other`, the number of `subjects`, the mean `difference`
            of model minus other, `p` by Wilcoxon's signed-rank test, and `p_holm`, which is
            corrected for the number of pairs. With one model, there are no rows.

        Raises:
            DataError: The metric isn't defined for a single subject.
        """
        return statistics.paired_tests(self.subject_scores(), self._metric(metric))

    def person_predictions(self) -> pd.DataFrame:
        """Where the label belongs to the person, predict each person from all their examples.

        Returns:
            A row for each `model`, `seed` and `subject`, with the `label`. `p_<class>` is the mean
            over the person's examples, and `prediction` is the likeliest class. In a regression,
            `label` and `prediction` are such means.

        Raises:
            DataError: The label doesn't belong to the person.
        """
        if not self._of_persons:
            label = "value" if self.data.spec.regression else "class"
            raise DataError(f"People have more than one {label} here. Use `subject_scores`.")
        return self._mean_predictions(["subject"])

    def person_scores(self) -> pd.DataFrame:
        """Score `person_predictions`, with each person counted once.

        Returns:
            A row for each model, and a column for each metric, averaged over seeds.

        Raises:
            DataError: The label doesn't belong to the person.
        """
        return self._scores_of_means(self.person_predictions())

    def recording_predictions(self) -> pd.DataFrame:
        """Where labels belong to whole recordings, predict each from all its test windows.

        Returns:
            A row for each model, seed and recording. `p_<class>` is the mean over the recording's
            test windows, and `prediction` follows from it. For a number, `prediction` is the mean.

        Raises:
            DataError: The label changes within a recording.
        """
        if not self._of_recordings:
            raise DataError("The label changes within a recording here. Use `summary`.")
        return self._mean_predictions(["subject", "recording"])

    def recording_scores(self) -> pd.DataFrame:
        """Score `recording_predictions`, with each recording counted once.

        Returns:
            A row for each model, and a column for each metric, averaged over seeds.

        Raises:
            DataError: The label changes within a recording.
        """
        return self._scores_of_means(self.recording_predictions())

    def _mean_predictions(self, units: list[str]) -> pd.DataFrame:
        """The mean output of each model and seed within each group of the columns `units`."""
        predictions = self._labelled(self.predictions)
        keys = ["model", "seed", *units]
        if self.data.spec.regression:
            return (
                predictions.groupby(keys, sort=False)[["label", "prediction"]].mean().reset_index()
            )
        classes = list(self.data.spec.classes or ())
        groups = predictions.groupby([*keys, "label"], sort=False)
        means = groups[[f"p_{name}" for name in classes]].mean()
        likeliest = means.to_numpy().argmax(axis=1)
        means.insert(0, "prediction", np.array(classes)[likeliest])
        return means.reset_index()

    def _scores_of_means(self, means: pd.DataFrame) -> pd.DataFrame:
        # The models' names hold their stage already, and must not get it a second time.
        scores = self._scored_by(means.assign(stage=TRAINED), ["seed"], USUAL_SCORING)
        return scores.drop(columns="seed").groupby("model", sort=False).mean()

    def class_scores(self) -> pd.DataFrame:
        """Score each class, with the predictions of all folds and seeds pooled.

        Returns:
            A row for each `model` and `class`, with `precision`, `recall` and `f1`. The precision
            of a class that was never predicted is NaN.

        Raises:
            DataError: The result is of a regression.
        """
        classes = list(self.data.spec.classes or ())
        if not classes:
            raise DataError("A regression has no classes to score. Use `summary`.")
        tables = []
        for model, rows in self._labelled(self.predictions).groupby("model", sort=False):
            precision, recall, f1, _ = precision_recall_fscore_support(
                rows["label"],
                rows["prediction"],
                labels=classes,
                average=None,
                zero_division=np.nan,
            )
            scores = {"precision": precision, "recall": recall, "f1": f1}
            tables.append(pd.DataFrame({"model": model, "class": classes, **scores}))
        return pd.concat(tables, ignore_index=True)

    def plot(self, metric: str | None = None) -> Any:
        """Plot each subject's score beside chance; with one subject, each fold's scores.

        Args:
            metric: The metric to show; by default the one that `comparisons` uses. With one
                subject, all metrics are shown.

        Returns:
            A Matplotlib figure.

        Raises:
            DataError: The metric isn't defined for a single subject.
        """
        if self.predictions["subject"].nunique() < 2:
            return self._plot_folds()
        return self._plot_subjects(metric)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write `scores.csv` and `predictions.csv` into a folder.

        Args:
            path: The folder.
            overwrite: Allow a folder that holds files. Only those that we wrote are replaced.

        Raises:
            StorageError: The folder can't be written, or holds files that are in the way.
        """
        with staged(path, overwrite=overwrite, writes=RESULT_FILES) as folder:
            write_csv(self.scores, folder / "scores.csv")
            write_csv(self.predictions, folder / "predictions.csv")

    @property
    def _scoring(self) -> Scoring:
        return stated_scoring(self._own_scoring, sessions=self.sessions)

    @property
    def _of_persons(self) -> bool:
        """Whether the label belongs to the person, as a diagnosis or an age does."""
        holdout = self.data._holdout()
        return holdout.label_belongs_to_person(holdout.rows)

    @property
    def _of_recordings(self) -> bool:
        """Whether each recording has one label."""
        return bool(self.data.metadata.groupby("recording")["label"].nunique().max() == 1)

    @property
    def _shows_recordings(self) -> bool:
        """Whether scores of whole recordings say anything that no other table does."""
        if self._scoring.whole_recordings or not self._of_recordings:
            return False
        tested = self.predictions.drop_duplicates(["recording", "onset"])
        n_recordings = tested["recording"].nunique()
        are_people = self._of_persons and n_recordings == tested["subject"].nunique()
        return 1 < n_recordings < len(tested) and not are_people

    def _scores_of_wholes(self) -> dict[str, pd.DataFrame]:
        """By title, the scores of whole recordings and of whole people, where there are any."""
        tables = {}
        if self._shows_recordings:
            tables["One prediction for each recording"] = self.recording_scores().rename_axis(None)
        if self._of_persons:
            tables["One prediction for each person"] = self.person_scores().rename_axis(None)
        return tables

    @property
    def _pools_folds(self) -> bool:
        """Whether folds are scored together, because some can't be scored by themselves."""
        if self._scoring.whole_recordings:
            return False
        return pooling.incomplete_folds(self.predictions, self.data.spec) > 0

    @property
    def _scored_together(self) -> list[str]:
        """The columns of `predictions` whose groups, within a seed, `summary` averages over."""
        if self._pools_folds:
            return pooling.pooled_by(self.predictions, self.protocol)
        return ["fold"]

    @property
    def _subject_metrics(self) -> list[str]:
        """The metrics that are defined on the examples of one subject."""
        if self._of_persons:
            return ["rmse" if self.data.spec.regression else "accuracy"]
        return list(metrics.metric_names(self.data.spec))

    def _metric(self, asked: str | None) -> str:
        """The metric by which subjects are compared: the one asked for, or else the default."""
        known = self._subject_metrics
        if asked is None:
            usual = "balanced_accuracy" if self._pools_folds else "auc"
            return usual if usual in known else known[0]
        if asked not in known:
            raise DataError(f"Subjects have no score {asked!r} here. They have: {listing(known)}.")
        return asked

    def _scored_by(
        self, predictions: pd.DataFrame, keys: list[str], scoring: Scoring | None = None
    ) -> pd.DataFrame:
        """A row of scores for each model and each combination of the columns `keys`."""
        keys = ["model", *keys]
        scoring = scoring or self._scoring
        groups: Any = self._labelled(predictions).groupby(keys, sort=False)
        table = []
        for values, rows in groups:
            scores = statistics.scores_of_rows(rows, self.data.spec.classes, self.positive, scoring)
            table.append(dict(zip(keys, values, strict=True)) | scores)
        return pd.DataFrame(table)

    @staticmethod
    def _labelled(table: pd.DataFrame) -> pd.DataFrame:
        """The table with each model's `shown_name`, so that its two stages count as two models."""
        return table.assign(model=list(map(shown_name, table["model"], table["stage"])))

    def _plot_folds(self) -> Any:
        from eegkeras._plots import fold_scores_figure

        simulated = self.data.summary.simulated
        return fold_scores_figure(self._labelled(self.scores), self.summary(), simulated=simulated)

    def _plot_subjects(self, metric: str | None) -> Any:
        from eegkeras._plots import subject_scores_figure

        metric = self._metric(metric)
        intervals = self.intervals()
        # Over people of one class each, the accuracy of a fair guess is the balanced accuracy's.
        of_one_class = self._of_persons and metric == "accuracy"
        chance_metric = "balanced_accuracy" if of_one_class else metric
        return subject_scores_figure(
            self.subject_scores(),
            intervals[intervals["metric"] == metric].set_index("model"),
            metric,
            chance=self.summary()[chance_metric].iloc[-1],
            simulated=self.data.summary.simulated,
        )

    def _formatted_summary(self) -> pd.DataFrame:
        """`summary` as text, with the standard deviation over rows of `scores`."""
        means = self.summary()
        by_model = self._labelled(self.scores).groupby("model", sort=False)
        spreads = by_model[list(means)].std().reindex(means.index)
        if self._pools_folds:
            spreads[:] = np.nan
        text = means.map(lambda mean: "n/a" if np.isnan(mean) else f"{mean:.3f}")
        return text + spreads.map(lambda spread: "" if np.isnan(spread) else f" ± {spread:.3f}")

    def _caption(self) -> str:
        """One line that says what the table of mean scores shows."""
        n_folds = self.scores["fold"].nunique()
        n_seeds = self.scores["seed"].nunique()
        parts = [self.protocol]
        if self.protocol != pooling.NEW_DATA:
            parts.append(counted(n_folds, "fold"))
        if n_seeds > 1:
            parts.append(f"{n_seeds} seeds")
        if n_folds > 1 or n_seeds > 1:
            parts.append("folds pooled" if self._pools_folds else "mean ± standard deviation")
        if self.positive is not None:
            parts.append(f"f1 of {self.positive!r}")
        caption = ", ".join(parts)
        return f"Simulated data: {caption}" if self.data.summary.simulated else caption

    def _verdict_lines(self) -> list[str]:
        if self.verdicts.empty:
            return []
        means = self.summary()
        n_tests = int(self.verdicts["p"].count())
        lines = []
        for model, finding in self.verdicts.to_dict("index").items():
            sentences = [f"Verdict: {verdict_sentence(str(model), finding, n_tests)}"]
            if finding["better_than_chance"]:
                sentences += self._reservations(means.loc[model], means.loc[_CHANCE])
            lines.append(worded(" ".join(sentences)))
        return lines

    def _reservations(self, scores: Any, chance: Any) -> list[str]:
        """What "better than chance" must not be taken to mean here."""
        reservations = []
        if self.data.spec.regression and scores["rmse"] >= chance["rmse"]:
            reservations.append("Its outputs follow the label, but a constant has a lower RMSE.")
        if self.data.spec.classes and scores["balanced_accuracy"] <= chance["balanced_accuracy"]:
            reservations.append("Its outputs follow the label, but its decisions are at chance.")
        if any(note.startswith(TIME_TELLS_THE_LABEL) for note in self.notes):
            reservations.append("The order of the labels in time may be the cause: see the notes.")
        return reservations

    def _repr_html_(self) -> str:
        tables = [self._formatted_summary().rename_axis(None)]
        for title, scores in self._scores_of_wholes().items():
            tables.append(scores.rename_axis(columns=title))
        return _display.card(self._caption(), {}, tables, self.notes, self._verdict_lines())

    def __repr__(self) -> str:
        table = self._formatted_summary().rename_axis(None).to_string(col_space=_COLUMN_WIDTH)
        parts = [*self._verdict_lines(), self._caption(), table]
        for title, scores in self._scores_of_wholes().items():
            text = scores.to_string(
                col_space=_COLUMN_WIDTH, float_format="{:.3f}".format, na_rep="n/a"
            )
            parts += [f"{title}:", text]
        parts += [f"Note: {note}" for note in self.notes]
        return "\n".join(parts)
