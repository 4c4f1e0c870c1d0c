"""What the registry knows of a model."""

import dataclasses
import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol

import keras
import numpy as np

from eegkeras._messages import listing, suggestion, warn
from eegkeras._training_settings import SETTINGS_OF_NETWORKS
from eegkeras.datasets import Dataset, Spec
from eegkeras.errors import DataError, ModelError
from eegkeras.models._core.scoring import USUAL_SCORING, Scoring
from eegkeras.models._core.stages import SUPERVISED, Stage

# From the name of a setting or an option to the reason why it has no effect.
Reasons = dict[str, str]
# A number, or a function from the model's options to a number or a Keras schedule.
LearningRate = float | Callable[[Mapping[str, Any]], Any]
# The arguments that matter only when a network is trained.
OF_NETWORKS = (*SETTINGS_OF_NETWORKS, "callbacks", "checkpoint", "seeds")
# The `inputs` of a model that takes published band powers as well as signals.
ANY_INPUT = ("signal", "band-power")


@dataclasses.dataclass(frozen=True)
class Assembled:
    """What an entry's `assemble` returns.

    Attributes:
        model: The fitted Keras model, ready to predict.
        choices: A row of a table for each alternative that was compared, such as each member of an
            ensemble.
    """

    model: keras.Model
    choices: Sequence[Mapping[str, Any]] = ()


class AssemblyContext(Protocol):
    """What an entry's `assemble` is given to fit a model with. It never holds test data."""

    @property
    def train(self) -> Dataset:
        """The examples to learn from."""

    @property
    def validation(self) -> Dataset | None:
        """The examples that decide when to stop, or None if there are none."""

    @property
    def data(self) -> Dataset:
        """The labelled examples of `train` and `validation` together.

        Dead channels and directions without signal are projected out. The assembled model then
        gets that projection as its first layer.
        """

    @property
    def across_subjects(self) -> bool:
        """Whether the model is meant for people whom it hasn't seen."""

    @property
    def seed(self) -> int:
        """The seed of this training."""

    @property
    def epochs(self) -> int | None:
        """The number of epochs that the user asked for, or None."""

    @property
    def batch_size(self) -> int | None:
        """The batch size that the user asked for, or None."""

    @property
    def balanced(self) -> bool:
        """Whether classes are to count equally, and not as often as they occur."""

    @property
    def budget(self) -> float | None:
        """The seconds that the user allows, or None."""

    def train_network(
        self,
        entry: "Entry",
        options: Mapping[str, Any],
        train: Dataset,
        validation: Dataset | None,
        *,
        number: int,
        count: int | None = None,
        callbacks: Sequence[keras.callbacks.Callback] = (),
        **defaults: Any,
    ) -> tuple[keras.Model, Callable[[Dataset], np.ndarray]]:
        """Train one network of an ensemble.

        Args:
            entry: The network to train.
            options: The options of its architecture.
            train: The examples that the network learns from.
            validation: The examples that choose its best epoch, or None.
            number: The network's place in the ensemble, from 0.
            count: The most networks that will be trained, for the progress bar.
            callbacks: The model's own Keras callbacks, which run after the user's.
            **defaults: Settings of `eegkeras.train`. The user's settings win over them, except
                over `balanced`, which a model sets if it applies the user's choice itself.

        Returns:
            The trained network, and a function that predicts with it. The function is valid only
            until the next network is trained.
        """


@dataclasses.dataclass(frozen=True)
class Entry:
    """A model in the registry. Commands, docs and the contract test all follow it.

    Attributes:
        name: The name by which users choose the model.
        build: `build(spec, **options)` gives a Keras model, or a scikit-learn estimator.
        description: One line for lists of models.
        paper: The title of the publication.
        tasks: Which of `classification` and `regression` the model can do.
        inputs: Which of `signal` and `band-power` the model takes.
        min_channels: The fewest channels that it takes.
        min_times: From a Spec to the fewest samples that it takes, with the default options.
        stages: The steps of its training. Empty if `build` gives no Keras model.
        assemble: For a model without stages: makes a Keras model from what `build` gave and the
            training data. An entry with neither is a scikit-learn estimator, for evaluation only.
        tuning_stages: The steps of fine-tuning, if they differ from `stages`.
        with_new_head: Gives a trained model a head for a Spec's labels, if its last Dense layer
            can't simply be replaced.
        scoring: How its labels are prepared and its outputs scored, if not in the usual way.
        sessions: Short for the `scoring` of the models that trace a driver's reaction time.
        epochs: The most epochs, by default.
        patience: Epochs without a better validation loss before training stops.
        batch_size: Examples in a batch, by default. Small datasets get smaller batches.
        learning_rate: Adam's rate: a number, or a function from the options to a Keras schedule.
        jit_compile: Whether XLA makes its step faster, as measured.
        steps_per_execution: Passed to `compile`. Raise it only where a step is so short that
            Python's overhead counts, since batch callbacks then run that much less often.
        export_formats: Which of `savedmodel`, `litert` and `onnx` the model can be exported as.
        ignores: From a Spec and the options to the reason for each option, or argument of
            `train`, that then has no effect. A user who gives one is warned.
        why_no_network: If `assemble` may decide to train no network: what to tell a user whose
            settings then had no effect.
        takes_augmentation: Whether `augment` can change its training at all.
        keeps_to_budget: Whether its `assemble` reads the `budget`.
        tuning_options: The options that fine-tuning reads. The others shaped the architecture.
        options_for: From the training data and the user's options to further options of `build`,
            for a network whose form depends on the data.
        plain_presets: The presets that train without XLA, whatever `jit_compile` says.
    """

    name: str
    build: Callable[..., Any]
    _: dataclasses.KW_ONLY
    description: str = ""
    paper: str = ""
    tasks: tuple[str, ...] = ("classification", "regression")
    inputs: tuple[str, ...] = ("signal",)
    min_channels: int = 1
    min_times: Callable[[Spec], int] = lambda spec: 1
    stages: tuple[Stage, ...] = (SUPERVISED,)
    assemble: Callable[[Any, AssemblyContext], Assembled] | None = None
    tuning_stages: tuple[Stage, ...] = ()
    with_new_head: Callable[[keras.Model, Spec], keras.Model] | None = None
    scoring: Scoring = USUAL_SCORING
    sessions: bool = False
    epochs: int = 100
    patience: int = 20
    batch_size: int = 64
    learning_rate: LearningRate = 1e-3
    jit_compile: bool = False
    steps_per_execution: int = 1
    export_formats: tuple[str, ...] = ("savedmodel", "litert", "onnx")
    ignores: Callable[[Spec, Mapping[str, Any]], Reasons] = lambda spec, options: {}
    why_no_network: str = ""
    takes_augmentation: bool = True
    tuning_options: tuple[str, ...] = ()
    keeps_to_budget: bool = False
    options_for: Callable[[Dataset, Mapping[str, Any]], Mapping[str, Any]] | None = None
    plain_presets: tuple[str, ...] = ()

    @property
    def is_network(self) -> bool:
        """Whether the model is trained in stages by Keras's `fit`."""
        return bool(self.stages)

    @property
    def can_be_saved(self) -> bool:
        """Whether training gives a Keras model. Any other is for `evaluate` only."""
        return bool(self.stages or self.assemble)

    @property
    def uses_unlabelled(self) -> bool:
        """Whether any stage learns from unlabelled examples."""
        return any(stage.uses_unlabelled for stage in self.stages)

    def check(self, spec: Spec, options: Mapping[str, Any] | None = None) -> None:
        """Check that the model can take this data and these options.

        Args:
            spec: Describes the examples and their labels.
            options: Options of the architecture. Only their names are checked. With any, the
                window's length is left for `build` to check.

        Raises:
            DataError: `spec` has no labels, or only one class.
            ModelError: The model can't do the task or take this kind of input, there are too few
                channels or samples, or an option is unknown.
        """
        check_labelled(spec)
        if spec.task not in self.tasks:
            raise ModelError(f"{self.name} can't do {spec.task}. Choose another --model.")
        if spec.kind not in self.inputs:
            raise ModelError(
                f"{self.name} takes {listing(self.inputs)} data, and this is {spec.kind}. "
                "Choose another --model."
            )
        if spec.n_channels < self.min_channels:
            raise ModelError(
                f"{self.name} needs at least {self.min_channels} channels, and the data has "
                f"{spec.n_channels}. Add --channels, or choose another --model."
            )
        if not options:  # options can change the minimum, so then it is left to `build`
            check_length(self.name, spec, self.min_times(spec))
        self._check_options(options)

    def _unused(self, spec: Spec, options: Mapping[str, Any]) -> Reasons:
        """Return every setting and option that has no effect on this model, with the reason."""
        reasons = {} if self.can_be_saved else fitted_in_one_step(spec, options)
        if not self.takes_augmentation:
            reasons["augment"] = "it takes no augmentation"
        if not (self.keeps_to_budget and self.assemble):
            reasons["budget"] = "it doesn't choose its work by the time"
        return reasons | self.ignores(spec, options)

    def _warn_of_unused_options(self, spec: Spec, options: Mapping[str, Any] | None) -> None:
        options = options or {}
        for option, why in self.ignores(spec, options).items():
            if option in options:
                warn(f"The option {option} has no effect on {self.name} ({why}). Leave it out.")

    def _check_options(self, options: Mapping[str, Any] | None) -> None:
        parameters = list(inspect.signature(self.build).parameters.values())[1:]  # after the Spec
        if any(parameter.kind == parameter.VAR_KEYWORD for parameter in parameters):
            return  # `build` takes any keyword
        known = [parameter.name for parameter in parameters]
        for option in options or {}:
            if option not in known:
                raise ModelError(
                    f"{self.name} has no option {option!r}.{suggestion(option, known)} "
                    f"Its options are: {listing(known, most=30)}."
                )


def resolved_rate(rate: LearningRate, options: Mapping[str, Any]) -> Any:
    """Return the number or the Keras schedule that a learning rate means for these options."""
    return rate(options) if callable(rate) else rate


def fitted_in_one_step(spec: Spec, options: Mapping[str, Any]) -> Reasons:
    """The `ignores` of a model without epochs: every setting that only a network uses."""
    return dict.fromkeys(OF_NETWORKS, "it is fitted in one step, with nothing left to chance")


def check_labelled(spec: Spec) -> None:
    if spec.task is None:
        raise DataError(
            "The data has no labels. Give classes with --events or --label-from, or a number to "
            "predict with --target."
        )
    if spec.classes and len(spec.classes) < 2:
        raise DataError(
            f"The data has only one class, {spec.classes[0]!r}, so there is nothing to tell "
            "apart. Name at least two in --events or --label-from, or in y."
        )


def check_length(name: str, spec: Spec, least: int) -> None:
    """Refuse a window of fewer than `least` samples."""
    if spec.n_times < least:
        # Rounded up to a millisecond, so that the window which the message suggests is enough.
        seconds = math.ceil(round(1000 * least / spec.sfreq, 6)) / 1000
        raise ModelError(
            f"The window is too short for {name}: it needs at least {least} samples "
            f"({seconds:g} s at {spec.sfreq:g} Hz), and has {spec.n_times}. Lengthen --window."
        )
