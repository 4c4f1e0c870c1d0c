"""A trained model together with its preprocessing."""

import copy
import dataclasses
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import keras
import numpy as np
import pandas as pd

from eegkeras import _display, models
from eegkeras._messages import listing, warn
from eegkeras._storage import DECODER_FILES, PathLike, check_not_an_input, check_output, staged
from eegkeras.datasets import Dataset, Spec
from eegkeras.errors import DataError, ModelError, RecipeError
from eegkeras.layers._internal import recentring_of
from eegkeras.models._internal import check_probabilities, check_shapes, fixed_to
from eegkeras.preprocessing import Recipe
from eegkeras.serving import _alarms, _edge, _prediction, _signal_array, _smoothing
from eegkeras.serving._amplitude_range import AmplitudeRange
from eegkeras.serving._flags import Flags
from eegkeras.serving._graph import Graph
from eegkeras.serving._prepared import predict_prepared
from eegkeras.serving._raw_input import RawInput, recipe_of_model
from eegkeras.serving._replay import replay
from eegkeras.serving._run_folder import StoredRun, read_stored_run
from eegkeras.serving._saved_model import export_next_version
from eegkeras.serving._saving import write_checked_run
from eegkeras.serving._sensitivity import USUAL_WINDOW_COUNT, effects_of_parts, random_windows

if TYPE_CHECKING:
    from eegkeras.evaluation import Result

_FORMATS = ("savedmodel", "litert", "onnx")


@dataclasses.dataclass(eq=False, repr=False)
class Decoder:
    """A trained model with the Spec and Recipe of its data. `train` returns one.

    After a `model.fit` of your own, make one with
    `Decoder(model, train.spec, train.recipe).with_amplitude_range(train)`. The model must take
    `(batch, channels, times)`, and end in a softmax over the classes or in one number.

    Attributes:
        model: The Keras model.
        spec: Describes the model's input and its classes.
        recipe: How a recording becomes the model's input.
        run: How the model was trained: `model`, `settings`, `seed`, `versions`, `simulated`, the
            `history` of each stage, the `amplitude_range` of its training data, and the people and
            recordings that it was `trained_on`.
        alignment: After `calibrate`, the `(channels, channels)` matrix that aligns the person's
            windows.

    Raises:
        ModelError: An argument has the wrong type, the model's input or output doesn't have the
            shape that `spec` describes, or a classifier's outputs don't sum to 1.

    Examples:
        >>> import numpy as np, eegkeras as ek
        >>> X = np.random.default_rng(0).normal(0, 10, (40, 3, 64))
        >>> X[::2, 0] *= 3  # movement shows in the first channel
        >>> data = ek.from_arrays(X, ["move", "rest"] * 20, sfreq=64)
        >>> decoder = ek.train(data, "riemann", verbose=False)
        >>> decoder
        <Decoder: riemann, 3 channels x 64 samples at 64 Hz, predicts move, rest>
        >>> decoder.save("run/")  # doctest: +SKIP
        >>> ek.Decoder.load("run/").predict("new.edf")  # doctest: +SKIP
    """

    model: keras.Model
    spec: Spec
    recipe: Recipe
    run: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    alignment: np.ndarray | None = None
    _folder: Path | None = dataclasses.field(default=None, init=False)

    def __post_init__(self) -> None:
        parts = {"model": keras.Model, "spec": Spec, "recipe": Recipe, "run": Mapping}
        for name, kind in parts.items():
            if not isinstance(part := getattr(self, name), kind):
                raise ModelError(
                    f"A Decoder's {name} must be a {kind.__name__}; got {type(part).__name__}. "
                    "Write Decoder(model, train.spec, train.recipe)."
                )
        check_shapes(self.model, self._name, self.spec)
        check_probabilities(self.model, self._name, self.spec)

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
        notes = ["Trained on simulated data."] if self._simulated else []
        return _display.card(f"Decoder: {self._name}", facts, choices, notes)

    def plot(self, data: Dataset | None = None) -> Any:
        """Plot the learning curves, or with `data`, what the model's output depends on.

        Args:
            data: Examples prepared as the training data was: load them with
                `recipe=decoder.recipe`.

        Returns:
            A Matplotlib figure.

        Raises:
            DataError: `data` has under two examples, or other channels or windows than the model
                takes.
        """
        from eegkeras._plots import effects_figure, learning_curves_figure

        if data is None:
            history = self.run.get("history", {})
            return learning_curves_figure([(self._name, history)], simulated=self._simulated)
        _prediction.check_prepared_alike(data, self.spec, self.recipe)
        windows = random_windows(data, USUAL_WINDOW_COUNT, seed=0)
        effects = effects_of_parts(self.model, self.spec, windows)
        return effects_figure(effects, simulated=self._simulated)

    def with_amplitude_range(self, data: Dataset) -> "Decoder":
        """Copy the decoder, so that it flags windows whose amplitude is far from this data's.

        `train` and `fine_tune` do this for theirs. The range is saved and exported with the model.

        Args:
            data: The data that the model was trained on.

        Returns:
            A new Decoder that shares this one's model.

        Raises:
            DataError: `data` is no Dataset, is empty, or has other channels or windows than the
                model takes.
        """
        if not isinstance(data, Dataset):
            raise DataError(
                "The range comes from a Dataset, as `load` and `from_arrays` make them; got "
                f"{type(data).__name__}."
            )
        _prediction.check_prepared_alike(data, self.spec, self.recipe)
        decoder = copy.copy(self)
        decoder.run = {**self.run, "amplitude_range": AmplitudeRange.of(data).to_dict()}
        return decoder

    def predict(
        self,
        source: Any,
        *,
        events: Any = None,
        stride: float | None = None,
        include: Any = None,
        sfreq: float | None = None,
        units: str | None = None,
        channel_names: Sequence[str] | str | None = None,
        exclude: Sequence[str] | str | None = None,
        montage: PathLike | None = None,
        trigger_mask: int | str | None = None,
        alarm: float | None = None,
        stream: bool = False,
        adapt: float | None = None,
        smooth: float | None = None,
        per_recording: bool = False,
    ) -> pd.DataFrame:
        """Predict for each window of new data. No labels are needed.

        Recordings go through the recipe: channels are matched by name, and another rate is
        resampled. Windows lie at the recipe's events, or slide over the recording if it has none.
        Unless it is calibrated, a model of aligned data aligns each person by these recordings.

        Args:
            source: A file, a folder, a glob or a list of them; an MNE Raw or Epochs; or with
                `sfreq`, a raw signal as an array `(channels, times)` in microvolts. Or prepared
                windows: a Dataset, an array `(windows, channels, times)`, or one window
                `(channels, times)` without `sfreq`. Those are filtered and aligned already, and
                take none of the options for recordings.
            events: Cut windows at these events instead. Of pre-cut trials, take only these.
            stride: Predict on sliding windows this many seconds apart, instead of at events.
            include: Use only the paths that match these glob patterns.
            sfreq: The rate of a raw array; or of a table that doesn't say, by default as in
                training.
            units: The units of a file that doesn't say; by default as in training. Also those of
                an MNE object that is not in volts, or of an array that is not in microvolts.
            channel_names: The channels of a file that names none, by default as in training; or
                the rows of a raw array, by default those of `Stream.ch_names`.
            exclude: Channels that are not EEG; by default as in training.
            montage: Electrode positions, for a recipe that interpolates or cleans; by default as
                in training.
            trigger_mask: The bits of a trigger channel that hold the code; by default as in
                training.
            alarm: For a model that traces reaction times: the threshold, by default 2.1 s.
            stream: Replay each recording through a `Stream`.
            adapt: With `stream`, for a model of aligned data: keep the alignment up to date, as a
                moving average over this many seconds.
            smooth: Give each window the mean output of its recording's unflagged windows that
                started within the last so many seconds. No later window counts.
            per_recording: Return a row a recording, with the mean output of its unflagged
                windows. It has `n_windows` and `n_rejected` in place of `onset`.

        Returns:
            A row a window: `recording`, `onset`, `prediction`, `p_<class>` for each class,
            `rejected` and `reason`. A window is flagged and still predicted if it is over the
            rejection threshold, has a flat or railed channel, or is far from the amplitudes of
            training. One that can't be cut or has no signal is flagged and has no prediction.
            Where `prediction` is a traced reaction time, there are also `alarm` and the segment's
            own `proposal`.

        Raises:
            RecordingError: No recording can be read, or none holds a window.
            RecipeError: A recording lacks a channel of the model, or the options don't fit.
            DataError: An array or a Dataset has another shape than the model takes.
            ModelError: `alarm`, `smooth`, `adapt` or `stream` doesn't suit this model.

        Examples:
            >>> import numpy as np, eegkeras as ek
            >>> X = np.random.default_rng(0).normal(0, 10, (40, 3, 64))
            >>> X[::2, 0] *= 3  # movement shows in the first channel
            >>> data = ek.from_arrays(X, ["move", "rest"] * 20, sfreq=64)
            >>> decoder = ek.train(data[:36], "riemann", verbose=False)
            >>> table = decoder.predict(X[36:])
            >>> table["prediction"].tolist()
            ['move', 'rest', 'move', 'rest']
            >>> table[["p_move", "p_rest"]].shape
            (4, 2)
        """
        if adapt is not None and not stream:
            raise RecipeError("--adapt is for a stream. Add --stream, or drop it.")
        threshold = _alarms.alarm_threshold(self.model, alarm)
        smooth = _smoothing.smoothing_seconds(self.model, smooth)
        if per_recording and (smooth or alarm):
            raise RecipeError(
                f"{'--smooth' if smooth else '--alarm'} is for a row a window, and --per-recording "
                "averages them all. Give one."
            )
        options = _prediction.given(
            events=events,
            stride=stride,
            include=include,
            sfreq=sfreq,
            units=units,
            channel_names=channel_names,
            exclude=exclude,
            montage=montage,
            trigger_mask=trigger_mask,
        )
        if isinstance(source, np.ndarray) and source.ndim == 2:
            source, options = _signal_array.as_source(source, self.spec, self.recipe, options)
        if stream:
            table = self._replayed(source, options, alarm=alarm, adapt=adapt, smooth=smooth)
        else:
            table = self._predicted(source, options)
            if threshold:
                table = _alarms.with_alarms(self.model, table, threshold)
            if smooth:
                table = _smoothing.smoothed(table, self.spec, smooth)
        return _smoothing.by_recording(table, self.spec) if per_recording else table

    def _predicted(self, source: Any, options: Mapping[str, Any]) -> pd.DataFrame:
        if isinstance(source, np.ndarray) and self.alignment is None and recentring_of(self.model):
            warn(
                "An array doesn't say whose windows it holds, so they are not recentred for "
                "that person. Pass a Dataset or the recordings, or calibrate first."
            )
        if isinstance(source, Dataset | np.ndarray):
            return predict_prepared(self.model, self._flags(), source, options)
        recipe = self._recipe_with(options)
        return _prediction.predict_recordings(
            self.model,
            self._flags(),
            recipe,
            _prediction.sources_of(source, recipe, options),
            self.alignment,
            every_trial="events" not in options,
        )

    def _replayed(self, source: Any, options: Mapping[str, Any], **of_stream: Any) -> pd.DataFrame:
        if isinstance(source, Dataset | np.ndarray):
            raise RecipeError("stream=True replays recordings, not prepared windows. Drop it.")
        recipe = self._recipe_with(options)
        sources = _prediction.sources_of(source, recipe, options)
        return _prediction.predict_each(
            sources, recipe, lambda _, recording: replay(self, recipe, recording, **of_stream)
        )

    def score(self, data: Any, *, positive: str | None = None, **settings: Any) -> "Result":
        """Test the model on labelled data. It warns of people and recordings that it trained on.

        Args:
            data: A Dataset that was loaded with `recipe=decoder.recipe`, or any source of `load`,
                which is then cut and labelled as the training data was. It may lack classes.
            positive: Which of two classes F1 is given for; by default the rarer.
            **settings: Keywords of `load`, for a source whose events or labels differ, as in
                `events={"target": 4, "standard": 3}`.

        Returns:
            A `Result` with the scores, the predictions and the verdict. `explain.write_report`
            makes its report.

        Raises:
            DataError: The data has no labels, a class that the model doesn't know, or other
                channels or windows than the model takes.
            RecordingError: `data` is a source that can't be found or read.
            RecipeError: A setting is invalid, or a recording doesn't fit the model's recipe.
        """
        from eegkeras.evaluation._internal import score

        return score(self, data, positive, settings)

    def calibrate(
        self,
        source: Any,
        *,
        sfreq: float | None = None,
        units: str | None = None,
        channel_names: Sequence[str] | str | None = None,
        exclude: Sequence[str] | str | None = None,
        montage: PathLike | None = None,
        trigger_mask: int | str | None = None,
    ) -> "Decoder":
        """Fix a model of aligned data to one person, from recordings that need no labels.

        Args:
            source: Recordings of that person, like those to come. Windows lie at the recipe's
                events, or slide over a recording that has none of them.
            sfreq: The rate of a table that doesn't say; by default as in training.
            units: The units of a file that doesn't say; by default as in training.
            channel_names: The channels of a file that names none; by default as in training.
            exclude: Channels that are not EEG; by default as in training.
            montage: Electrode positions; by default as in training.
            trigger_mask: The bits of a trigger channel that hold the code; by default as in
                training.

        Returns:
            A new Decoder whose `alignment` is that person's. This one stays as it is.

        Raises:
            ModelError: The model was not trained with `align`.
            RecordingError: A recording can't be found or read.
            RecipeError: A recording lacks a channel of the model, or an argument is invalid.
            DataError: The recordings hold too little usable signal to align by.
        """
        if not self.recipe.align:
            raise ModelError(
                "Only a model trained with --align is calibrated. Use this one as it is."
            )
        options = _prediction.given(
            sfreq=sfreq,
            units=units,
            channel_names=channel_names,
            exclude=exclude,
            montage=montage,
            trigger_mask=trigger_mask,
        )
        recipe = self._recipe_with(options)
        sources = _prediction.sources_of(source, recipe, options)
        person = _prediction.calibration_of(self.model, sources, recipe, self._flags())
        calibrated = copy.copy(self)
        calibrated.alignment = person.alignment
        calibrated.model = fixed_to(self.model, person.statistics)
        calibrated.run = {**self.run, "calibration_seconds": person.seconds}
        calibrated._folder = None
        return calibrated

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
            sfreq: The rate of the raw signal; by default that of the training recordings. For
                LiteRT and ONNX it needs `raw`.
            raw: Make a LiteRT or ONNX model take raw signal, and not prepared windows. A
                SavedModel takes both.
            overwrite: Replace a file that exists. A SavedModel's versions are never replaced.

        Returns:
            The path of the new version's folder, or of the file.

        Raises:
            ModelError: The model can't be exported in this format, the `edge` extra is missing, or
                the export's outputs differ from the model's.
            RecipeError: `sfreq` doesn't suit the recipe, or is given without `raw` for LiteRT or
                ONNX.
            StorageError: `path` is taken, or can't be written.
        """
        name = self._name
        known = models.entry(name).export_formats if name in models.names() else _FORMATS
        if format not in known:
            raise ModelError(
                f"{name} can't be exported as {format}. Give --format {listing(known)}."
            )
        if format == "savedmodel":
            check_output(path, overwrite=True)
            _warn_of_needless_options(raw=raw, overwrite=overwrite)
            return export_next_version(self._graph(sfreq), path)
        check_not_an_input(path, run=self._folder)
        check_output(path, overwrite=overwrite, folder=False)
        if not raw:
            self._check_export_of_prepared(format, sfreq)
        return _edge.export_file(self._graph(sfreq), format, path, raw=raw, overwrite=overwrite)

    def _check_export_of_prepared(self, format: str, sfreq: float | None) -> None:
        if sfreq not in (None, self.spec.sfreq):
            raise RecipeError(
                f"--sfreq is the rate of raw signal, and this {format} model would take prepared "
                f"windows at {self.spec.sfreq:g} Hz. Add --raw, or drop --sfreq."
            )
        if self.alignment is not None:
            warn(
                f"The calibration is no part of this {format} model, which takes windows that are "
                "aligned already. Add --raw to include it."
            )

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write a run folder: `model.keras`, `recipe.json`, `run.json` and `saved_model/1`.

        It is opened again first, and nothing is written if that fails. Layers of your own must be
        registered with `keras.saving.register_keras_serializable`, and imported before `load`.

        Args:
            path: A new or empty folder.
            overwrite: Replace what eegkeras wrote there before. Other files stay, and one that is
                in the way is refused.

        Raises:
            StorageError: The folder is not empty and `overwrite` is False, it can't be written, or
                `run` holds something that JSON can't store.
            ModelError: The model could not be opened again, as with a lambda or an unregistered
                layer.
            RecipeError: The recipe doesn't make the windows that `spec` describes.
        """
        recipe_of_model(self.spec, self.recipe)
        with staged(path, overwrite=overwrite, writes=DECODER_FILES) as folder:
            stored = StoredRun(self.model, self.spec, self.recipe, self.run, self.alignment)
            write_checked_run(folder, stored)
            self.export(folder / "saved_model")

    @classmethod
    def load(cls, path: PathLike) -> "Decoder":
        """Open a run folder. The model loads in Keras's safe mode, which runs no stored code.

        Args:
            path: A folder that `save`, `runs.start` or `eegkeras train` wrote.

        Returns:
            The Decoder, ready to predict.

        Raises:
            StorageError: The folder is incomplete or damaged, comes from a newer release, or needs
                layers of your own that are not imported.
        """
        # Without the constructor's checks: a run that was saved opens, whatever its model gives.
        decoder = cls.__new__(cls)
        vars(decoder).update(vars(read_stored_run(path)))
        decoder._folder = Path(path).absolute()
        if "settings" not in decoder.run:  # `train` has checked its own
            try:
                check_probabilities(decoder.model, f"The model in {path}", decoder.spec)
            except ModelError as error:
                warn(f"{error} Until then, its p_ columns are only scores.")
        return decoder

    @property
    def _name(self) -> str:
        return self.run.get("model", self.model.name)

    @property
    def _simulated(self) -> bool:
        return bool(self.run.get("simulated"))

    def _recipe_with(self, options: Mapping[str, Any]) -> Recipe:
        recipe = _prediction.recipe_for_new_data(recipe_of_model(self.spec, self.recipe), **options)
        _prediction.check_options_take_effect(options, recipe)
        return recipe

    def _flags(self) -> Flags:
        stored = self.run.get("amplitude_range")
        known = None if stored is None else AmplitudeRange.from_dict(stored, self.spec)
        return Flags(self.spec, self.recipe, known)

    def _graph(self, sfreq: float | None) -> Graph:
        raw = RawInput.of(self.spec, self.recipe, sfreq)
        return Graph(self.model, self.spec, raw, self.alignment, self._simulated, self._flags())


def _warn_of_needless_options(*, raw: bool, overwrite: bool) -> None:
    """The SavedModel is right all the same, so they are not refused."""
    if raw:
        warn(
            "--raw has no effect on a SavedModel, whose serve_raw always takes raw signal. Drop it."
        )
    if overwrite:
        warn("--overwrite has no effect on a SavedModel, which always gets a new version. Drop it.")
