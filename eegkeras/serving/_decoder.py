"""A trained model together with its preprocessing."""

import dataclasses
import functools
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import keras
import numpy as np
import pandas as pd

from eegkeras import _display, models
from eegkeras._messages import listing
from eegkeras._storage import PathLike, check_output, staged
from eegkeras.datasets import Dataset, Spec
from eegkeras.errors import ModelError, RecipeError
from eegkeras.preprocessing import Recipe
from eegkeras.serving import _edge, _prediction, _run_folder
from eegkeras.serving._graph import Graph
from eegkeras.serving._raw_input import RawInput
from eegkeras.serving._replay import replay
from eegkeras.serving._saved_model import export_next_version
from eegkeras.serving._sensitivity import USUAL_WINDOW_COUNT, effects_of_parts, random_windows

_FORMATS = ("savedmodel", "litert", "onnx")


@dataclasses.dataclass(eq=False, repr=False)
class Decoder:
    """A trained model with the Spec and Recipe of its data. `train` returns one.

    After a `model.fit` of your own, make one with `Decoder(model, train.spec, train.recipe)`.

    Attributes:
        model: The Keras model.
        spec: What it takes and gives.
        recipe: How a recording becomes its input.
        run: How it was trained: `model`, `settings`, `seed`, `versions`, `simulated`, and the
            `history` of each stage.
        alignment: After `calibrate`, the matrix that aligns the person's windows.
    """

    model: keras.Model
    spec: Spec
    recipe: Recipe
    run: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    alignment: np.ndarray | None = None
    _folder: Path | None = dataclasses.field(default=None, init=False)

    def __repr__(self) -> str:
        predicts = ", ".join(self.spec.classes) if self.spec.classes else "a number"
        return (
            f"<Decoder: {self._name}, {self.spec.n_channels} channels "
            f"x {self.spec.n_times} samples at {self.spec.sfreq:g} Hz, predicts {predicts}>"
        )

    def _repr_html_(self) -> str:
        spec = self.spec
        facts = {
            "predicts": listing(spec.classes) if spec.classes else "a number",
            "channels": f"{spec.n_channels}: {listing(spec.ch_names)}",
            "window": f"{spec.n_times} samples at {spec.sfreq:g} Hz",
            "weights": f"{self.model.count_params():,}",
            "recipe": self.recipe.replace(channels=None),
        }
        choices = [pd.DataFrame(self.run["choices"])] if self.run.get("choices") else []
        return _display.card(
            f"Decoder: {self._name}",
            facts,
            choices,
            ["Trained on simulated data."] * self._simulated,
        )

    def plot(self, data: Dataset | None = None) -> Any:
        """A Matplotlib figure: how training went; or on data, what the output depends on."""
        from eegkeras._plots import effects_figure, learning_curves_figure

        if data is None:
            history = self.run.get("history", {})
            return learning_curves_figure([(self._name, history)], simulated=self._simulated)
        _prediction.check_prepared_alike(data, self.spec, self.recipe)
        windows = random_windows(data, USUAL_WINDOW_COUNT, seed=0)
        effects = effects_of_parts(self.model, self.spec, windows)
        return effects_figure(effects, simulated=self._simulated)

    def predict(
        self,
        source: Any,
        *,
        events: Any = None,
        stride: float | None = None,
        include: Any = None,
        sfreq: float | None = None,
        units: str | None = None,
        alarm: float | None = None,
        stream: bool = False,
    ) -> pd.DataFrame:
        """Predict for each window of new data. No labels are needed.

        Recordings go through the recipe: channels are matched by name, and another rate is
        resampled. Windows lie at the recipe's events, or tile the recording if it has none.
        Unless it is calibrated, a model of aligned data aligns each person by these recordings.

        Args:
            source: A file, a folder, an MNE Raw or Epochs; or prepared windows, as a Dataset or
                an array `(windows, channels, times)`.
            events: Cut windows at these events instead.
            stride: Tile the recording at this step instead.
            include: Use only the paths that match these glob patterns.
            sfreq: The rate of a table that doesn't say; by default as in training.
            units: Its units, likewise.
            alarm: For a model that traces reaction times: the threshold, by default 2.1 s.
            stream: Replay each recording through a `Stream`.

        Returns:
            A row a window: `recording`, `onset`, `prediction`, `p_<class>` for each class,
            `rejected` and `reason`. A window over the rejection threshold is flagged and still
            predicted; one that can't be cut is flagged and has no prediction. Where `prediction`
            is a traced reaction time, there are also `alarm` and the segment's own `proposal`.
        """
        threshold = _prediction.alarm_threshold(self.model, alarm)
        if isinstance(source, Dataset | np.ndarray):
            if stream:
                raise RecipeError("stream=True replays recordings, not prepared windows. Drop it.")
            table = _prediction.predict_prepared(self.model, self.spec, self.recipe, source)
        else:
            recipe = _prediction.recipe_for_new_data(
                self.recipe, events=events, stride=stride, include=include, sfreq=sfreq, units=units
            )
            sources = _prediction.sources_of(source, recipe, units)
            if stream:
                played = functools.partial(replay, self, recipe, alarm)
                return _prediction.predict_each(sources, recipe, lambda _, found: played(found))
            table = _prediction.predict_recordings(
                self.model, self.spec, recipe, sources, self.alignment
            )
        return _prediction.with_alarms(self.model, table, threshold) if threshold else table

    def calibrate(
        self, source: Any, *, sfreq: float | None = None, units: str | None = None
    ) -> "Decoder":
        """For a model of aligned data: a Decoder that is fixed to one person. It needs no labels.

        Args:
            source: Recordings of that person, like those to come. Windows lie at the recipe's
                events, or tile a recording that has none of them.
            sfreq: As in `predict`.
            units: As in `predict`.
        """
        if not self.recipe.align:
            raise ModelError(
                "Only a model trained with --align is calibrated. Use this one as it is."
            )
        recipe = _prediction.recipe_for_new_data(self.recipe, sfreq=sfreq, units=units)
        sources = _prediction.sources_of(source, recipe, units)
        return dataclasses.replace(self, alignment=_prediction.alignment_of(sources, recipe))

    def export(
        self,
        path: PathLike,
        format: str = "savedmodel",
        *,
        sfreq: float | None = None,
        raw: bool = False,
        overwrite: bool = False,
    ) -> Path:
        """Write the model for use without eegkeras. It is loaded and compared with this one first.

        Args:
            path: For a SavedModel, the folder that gets its next numbered version. Else a file;
                `PATH.json` then describes it.
            format: `savedmodel`, or with the `edge` extra `litert` or `onnx`.
            sfreq: The rate of the raw signal; by default that of the training recordings.
            raw: Make a LiteRT or ONNX model take raw signal, and not prepared windows. A
                SavedModel takes both.
            overwrite: Replace a file that exists. A SavedModel's versions are never replaced.

        Returns:
            The new version's folder, or the file.
        """
        name = self._name
        known = models.entry(name).export_formats if name in models.names() else _FORMATS
        if format not in known:
            raise ModelError(
                f"{name} can't be exported as {format}. Give --format {listing(known)}."
            )
        check_output(
            path, overwrite=overwrite or format == "savedmodel", folder=format == "savedmodel"
        )
        if format == "savedmodel":
            return export_next_version(self._graph(sfreq), path)
        return _edge.export_file(self._graph(sfreq), format, path, raw=raw, overwrite=overwrite)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write a run folder: `model.keras`, `recipe.json`, `run.json` and `saved_model/1`.

        Args:
            path: A new or empty folder.
            overwrite: Replace these four in a folder that exists. Other files stay.
        """
        with staged(path, overwrite=overwrite) as folder:
            _run_folder.write_run(
                folder, self.model, self.spec, self.recipe, self.run, self.alignment
            )
            self.export(folder / "saved_model")

    @classmethod
    def load(cls, path: PathLike) -> "Decoder":
        """Open a run folder. The model loads in Keras's safe mode, which runs no stored code."""
        decoder = cls(*_run_folder.read_run(path))
        decoder._folder = Path(path).absolute()
        return decoder

    @property
    def _name(self) -> str:
        return self.run.get("model", self.model.name)

    @property
    def _simulated(self) -> bool:
        return bool(self.run.get("simulated"))

    def _graph(self, sfreq: float | None) -> Graph:
        raw = RawInput.of(self.spec, self.recipe, sfreq)
        return Graph(self.model, self.spec, raw, self.alignment, self._simulated)
