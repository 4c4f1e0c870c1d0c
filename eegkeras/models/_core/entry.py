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

# By the name of a setting or an option, why it has no effect.
Reasons = dict[str, str]
# What only the training of a network has a use for. `seeds` are several seeds.
OF_NETWORKS = (*SETTINGS_OF_NETWORKS, "callbacks", "checkpoint", "seeds")


@dataclasses.dataclass(frozen=True)
class Assembled:
    """A model that is ready for use, and a row for each alternative that was weighed."""

    model: keras.Model
    choices: Sequence[Mapping[str, Any]] = ()


class AssemblyContext(Protocol):
    """What a model works with if its layers depend on the data. It never holds test data."""

    @property
    def train(self) -> Dataset: ...

    @property
    def validation(self) -> Dataset | None: ...

    @property
    def data(self) -> Dataset:
        """The labelled examples of both, less dead channels and empty directions.

        The assembled model is put behind the same projection.
        """

    @property
    def across_subjects(self) -> bool:
        """Whether the model is meant for people whom it hasn't seen."""

    @property
    def seed(self) -> int: ...

    @property
    def epochs(self) -> int | None:
        """Those that the user asked for."""

    @property
    def batch_size(self) -> int | None:
        """The one that the user asked for."""

    @property
    def balanced(self) -> bool:
        """Whether classes are to count equally, and not as often as they occur."""

    def train_network(
        self,
        entry: "Entry",
        options: Mapping[str, Any],
        train: Dataset,
        validation: Dataset | None,
        *,
        number: int,
        **defaults: Any,
    ) -> tuple[keras.Model, Callable[[Dataset], np.ndarray]]:
        """Train one of several. Gives it, and a function that predicts with it until the next.

        `defaults` are settings of `train`, over which the user's win; but for `balanced`,
        which a model sets if it applies the user's choice itself.
        """


@dataclasses.dataclass(frozen=True)
class Entry:
    """A model in the registry. Commands, docs and the contract test all follow it.

    Attributes:
        name: What users call it.
        build: `build(spec, **options)` gives a Keras model, or a scikit-learn estimator.
        description: One line.
        paper: The title of the publication.
        tasks: Of `classification` and `regression`.
        inputs: Of `signal` and `band-power`.
        min_channels: The fewest channels.
        min_times: The fewest samples for a Spec, with the default options.
        stages: The steps of its training. None at all if `build` gives no Keras model.
        assemble: Without stages: makes a Keras model from what `build` gave and the training
            data. An entry with neither is a scikit-learn estimator, for evaluation only.
        tuning_stages: The steps of fine-tuning, if they are other ones.
        with_new_head: Gives a trained model a head for a Spec's labels, if its last Dense layer
            can't simply be replaced.
        scoring: How its labels are prepared and its outputs scored, if not in the usual way.
        sessions: Short for the `scoring` of the models that trace a driver's reaction time.
        epochs: The most epochs, by default.
        patience: Epochs without a better validation loss before training stops.
        batch_size: The default; small datasets get smaller batches.
        learning_rate: Of Adam: a number, or a function from the options to a Keras schedule.
        jit_compile: Whether XLA makes its step faster, as measured.
        steps_per_execution: Keras's. Above 1 only where a step is so short that Python's share
            of it counts: batch callbacks then run that much less often.
        export_formats: What it can be exported as.
        ignores: From a Spec and the options to the reason for each option, or argument of
            `train`, that then has no effect. A user who gives one is warned.
        why_no_network: If `assemble` may decide to train no network: what to tell a user whose
            settings then had no effect.
        takes_augmentation: Whether `augment` can change its training at all.
        tuning_options: The options that fine-tuning reads. The others shaped the architecture.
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
    learning_rate: float | Callable[[Mapping[str, Any]], Any] = 1e-3
    jit_compile: bool = False
    steps_per_execution: int = 1
    export_formats: tuple[str, ...] = ("savedmodel", "litert", "onnx")
    ignores: Callable[[Spec, Mapping[str, Any]], Reasons] = lambda spec, options: {}
    why_no_network: str = ""
    takes_augmentation: bool = True
    tuning_options: tuple[str, ...] = ()

    @property
    def is_network(self) -> bool:
        return bool(self.stages)

    @property
    def can_be_saved(self) -> bool:
        return bool(self.stages or self.assemble)

    @property
    def uses_unlabelled(self) -> bool:
        return any(stage.uses_unlabelled for stage in self.stages)

    def check(self, spec: Spec, options: Mapping[str, Any] | None = None) -> None:
        """Raise an error that says why, if the model can't take this data or these options."""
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
        reasons = {} if self.can_be_saved else fitted_in_one_step(spec, options)
        if not self.takes_augmentation:
            reasons["augment"] = "it takes no augmentation"
        return reasons | self.ignores(spec, options)

    def _warn_of_unused_options(self, spec: Spec, options: Mapping[str, Any] | None) -> None:
        for option, why in self.ignores(spec, options or {}).items():
            if option in (options or {}):
                warn(f"The option {option} has no effect on {self.name} ({why}). Leave it out.")

    def _check_options(self, options: Mapping[str, Any] | None) -> None:
        parameters = list(inspect.signature(self.build).parameters.values())[1:]
        known = [parameter.name for parameter in parameters]
        if all(parameter.kind != parameter.VAR_KEYWORD for parameter in parameters):
            for option in set(options or ()) - set(known):
                raise ModelError(
                    f"{self.name} has no option {option!r}.{suggestion(option, known)} "
                    f"Its options are: {listing(known, most=30)}."
                )


def fitted_in_one_step(spec: Spec, options: Mapping[str, Any]) -> Reasons:
    """What a model without epochs ignores."""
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
    if spec.n_times < least:
        seconds = math.ceil(round(1000 * least / spec.sfreq, 6)) / 1000
        raise ModelError(
            f"The window is too short for {name}: it needs at least {least} samples "
            f"({seconds:g} s at {spec.sfreq:g} Hz), and has {spec.n_times}. Lengthen --window."
        )
