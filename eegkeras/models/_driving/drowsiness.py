"""The drowsiness DQN, and its supervised twin."""

import inspect
from collections.abc import Mapping, Sequence
from typing import Any

import keras
import numpy as np

from eegkeras import layers
from eegkeras.datasets import Dataset, Spec
from eegkeras.errors import ModelError
from eegkeras.layers._convolution.slice_cnn import SHORTEST_SLICE
from eegkeras.models._core.entry import Entry, check_length
from eegkeras.models._core.parts import eeg_input, head, learning_rate_of
from eegkeras.models._core.stages import Stage, StageContext
from eegkeras.models._driving.dqn_agent import DQNAgent, check_agent
from eegkeras.models._driving.environment import PROPOSALS, DrowsinessEnvironment
from eegkeras.models._driving.scoring import TracedReactionTimes
from eegkeras.models._driving.sessions import measured_sessions

_SLICES = 3
_L2 = 1e-6
_FEATURE_SCALE = 0.1
_DUELING = ("centred", "sum", None)


def _trunk(eeg: Any, spec: Spec, name: str, filters: int, shift: bool) -> Any:
    """Table 6.1 up to its RNN. The first two kernels keep their duration at other rates."""
    if not spec.regression:
        raise ModelError(f"{name} predicts reaction times, so it can't do classification.")
    check_length(name, spec, _SLICES * SHORTEST_SLICE)
    x = layers.Standardize(name="scaling")(eeg)
    x = layers.RandomTimeShift(spec.n_times // 2 if shift else 0, name="shift")(x)
    kernel_sizes = (max(1, round(spec.sfreq / part)) for part in (2, 8))
    x = layers.SliceCNN(_SLICES, filters, *kernel_sizes, name="cnn")(x)
    cell = layers.ConvLSTMCell(filters, 8, length=x.shape[2])
    x = keras.layers.RNN(cell, unroll=True, name="lstm")(x)
    # Adam moves each of a thousand weights alike, so the wide layers would outrun the CNN.
    return keras.layers.Rescaling(_FEATURE_SCALE, name="slowing")(x)


def _linear(features: Any, units: int, name: str) -> Any:
    return keras.layers.Dense(units, kernel_regularizer=keras.regularizers.L2(_L2), name=name)(
        features
    )


def _stream(features: Any, units: int, outputs: int, name: str) -> Any:
    # Actions differ by hundredths in value, which random first weights would drown.
    last = keras.layers.Dense(outputs, kernel_initializer="zeros", name=name, dtype="float32")
    return last(_linear(features, units, f"{name}_hidden"))


def DrowsinessDQN(
    spec: Spec,
    *,
    beta: float = 0.75,
    proposals: Sequence[float] = PROPOSALS,
    dueling: str | None = "centred",
    filters: int = 32,
    dense_units: int = 512,
    shift: bool = True,
) -> keras.Model:
    """The Q-network of the thesis section "Deep Q-Network" (Table 6.1), ending in its proposal.

    A CNN on each third of the segment feeds a convolutional LSTM. The action values are the
    output of the layer `q_values`. It trains by reinforcement: use `eegkeras.train`.

    Args:
        spec: The data that it takes: in the thesis, 3 s at 128 Hz.
        beta: The tracer's weight of the past.
        proposals: Each action's time in seconds; by default 75, from 0.5 to 7.9.
        dueling: `centred` adds the advantages less their mean to the value; `sum` adds them as
            they are (equation 6.10); None has one stream.
        filters: Maps in the CNN and in the LSTM.
        dense_units: Of each stream's hidden layer.
        shift: Roll each segment at random in training. The thesis doesn't.
    """
    eeg = eeg_input(spec)
    if dueling not in _DUELING:
        raise ModelError(f"dueling must be 'centred', 'sum' or None; got {dueling!r}.")
    choice = layers.GreedyProposal(proposals, name="proposal")
    features = _trunk(eeg, spec, "drowsiness-dqn", filters, shift)
    values = _stream(features, dense_units, len(choice.proposals), "actions")
    if dueling == "centred":
        values = values - keras.ops.mean(values, axis=1, keepdims=True)
    if dueling:
        values = values + _stream(features, dense_units, 1, "value")
    values = keras.layers.Identity(name="q_values", dtype="float32")(values)
    proposal = layers.Tracer(beta, name="tracer")(choice(values))
    return keras.Model(eeg, proposal, name="drowsiness_dqn")


def RTRegressor(
    spec: Spec, *, beta: float = 0.0, filters: int = 32, dense_units: int = 512, shift: bool = True
) -> keras.Model:
    """The trunk of `DrowsinessDQN` with one output, trained on the measured segments alone.

    Args:
        spec: The data that it takes.
        beta: Trace its predictions as the DQN's are. In the thesis they are not.
        filters: This and the next two are as in `DrowsinessDQN`.
        dense_units: Of the hidden layer.
        shift: Roll each segment at random in training.
    """
    eeg = eeg_input(spec)
    features = _linear(_trunk(eeg, spec, "rt-regressor", filters, shift), dense_units, "features")
    proposal = layers.Tracer(beta, name="tracer")(head(features, spec))
    return keras.Model(eeg, proposal, name="rt_regressor")


def _keywords(function: Any) -> dict[str, inspect.Parameter]:
    parameters = inspect.signature(function).parameters
    return {name: p for name, p in parameters.items() if p.kind == p.KEYWORD_ONLY}


_OF_AGENT = {n: p for n, p in _keywords(DQNAgent).items() if n not in ("batch_size", "seed")}


def _agent_settings(options: Mapping[str, Any]) -> dict[str, Any]:
    return {name: options.get(name, parameter.default) for name, parameter in _OF_AGENT.items()}


def _build(spec: Spec, **options: Any) -> keras.Model:
    """Takes the agent's options too, and checks them before any training."""
    agent = _agent_settings(options)
    check_agent(**{name: agent[name] for name in inspect.signature(check_agent).parameters})
    return DrowsinessDQN(spec, **{n: v for n, v in options.items() if n not in _OF_AGENT})


_build.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
    [*inspect.signature(DrowsinessDQN).parameters.values(), *_OF_AGENT.values()]
)


def _environment(model: keras.Model, data: Dataset) -> DrowsinessEnvironment:
    return DrowsinessEnvironment(
        measured_sessions(data),
        beta=model.get_layer("tracer").beta,
        proposals=model.get_layer("proposal").proposals,
        averaging_seconds=0,  # `train` and `evaluate` have done that
    )


def _start_as_a_constant(model: keras.Model, agent: DQNAgent) -> None:
    """Give an untrained network the values of always proposing the median reaction time.

    At a discount of 0.99 they lie far from 0, and learning that alone would take most episodes.
    """
    actions, environment = model.get_layer("actions"), agent.environment
    if np.any(actions.kernel.numpy()):
        return
    segments = np.arange(len(environment.data))
    median = np.full(len(segments), np.nanmedian(environment.data.labels))
    rewards, discount = agent._held(segments, median)[0].mean(axis=0), agent.gamma**agent.hold
    values = rewards + discount * rewards.max() / (1 - discount)
    if any(layer.name == "value" for layer in model.layers):
        model.get_layer("value").bias.assign([values.mean()])
        values -= values.mean()
    actions.bias.assign(values)


def _reinforce(model: keras.Model, context: StageContext) -> Mapping[str, list[float]]:
    validation = context.validation and _environment(model, context.validation)
    agent = DQNAgent(
        _environment(model, context.train),
        validation or None,
        batch_size=context.batch_size,
        seed=context.seed,
        **_agent_settings(context.options),
    )
    _start_as_a_constant(model, agent)
    q_network = keras.Model(model.inputs[0], model.get_layer("q_values").output)
    steps = context.epochs * agent.steps_per_episode
    rate = keras.optimizers.schedules.CosineDecay(learning_rate_of(model), steps)
    q_network.compile(keras.optimizers.Adam(rate), agent.loss, jit_compile=model.jit_compile)
    return context.fit_batches(
        q_network, agent.batches(), callbacks=[agent], stop_early=bool(validation)
    )


_SHARED: dict[str, Any] = {
    "paper": "Deep Q-Network",
    "tasks": ("regression",),
    "min_times": lambda spec: _SLICES * SHORTEST_SLICE,
    "scoring": TracedReactionTimes(),
    "sessions": True,
    "batch_size": 32,
    "learning_rate": 2e-3,
    "jit_compile": True,
}
ENTRIES = (
    Entry(
        "drowsiness-dqn",
        _build,
        description="Deep Q-network that traces a driver's reaction time through whole sessions",
        stages=(Stage("reinforcement", _reinforce),),
        takes_augmentation=False,
        tuning_options=tuple(_OF_AGENT),
        epochs=30,
        patience=30,
        **_SHARED,
    ),
    Entry(
        "rt-regressor",
        RTRegressor,
        description="The supervised twin of drowsiness-dqn",
        epochs=40,
        patience=10,
        **_SHARED,
    ),
)
