"""The drowsiness DQN, and its supervised twin."""

import inspect
from collections.abc import Sequence
from typing import Any

import keras

from eegkeras import layers
from eegkeras.datasets import Spec
from eegkeras.errors import ModelError
from eegkeras.layers._internal import SHORTEST_SLICE
from eegkeras.models._core.entry import Entry, check_length
from eegkeras.models._core.parts import eeg_input, head
from eegkeras.models._driving.environment import PROPOSALS
from eegkeras.models._driving.reinforcement import AGENT_OPTIONS, REINFORCEMENT, check_agent_options
from eegkeras.models._driving.scoring import TracedReactionTimes

_SLICES = 3
_FEWEST_SAMPLES = _SLICES * SHORTEST_SLICE
_L2_PENALTY = 1e-6
# Adam moves each weight at about the same pace, so a dense layer with a thousand inputs would
# change much faster than the CNN. Scaling its inputs down slows it.
_FEATURE_SCALE = 0.1
_DUELING = ("centred", "sum", None)


def _trunk(eeg: Any, spec: Spec, name: str, *, filters: int, shift: bool) -> Any:
    """The layers of Table 6.1 up to its RNN. Returns `(batch, features)`."""
    if not spec.regression:
        raise ModelError(f"{name} predicts reaction times, so it can't do classification.")
    check_length(name, spec, _FEWEST_SAMPLES)
    x = layers.Standardize(name="scaling")(eeg)
    x = layers.RandomTimeShift(spec.n_times // 2 if shift else 0, name="shift")(x)
    x = layers.SliceCNN(
        _SLICES,
        filters,
        # These keep the table's durations at any sampling rate.
        kernel_size=max(1, round(spec.sfreq / 2)),
        separable_kernel_size=max(1, round(spec.sfreq / 8)),
        name="cnn",
    )(x)  # (batch, slices, length, filters)
    cell = layers.ConvLSTMCell(filters, kernel_size=8, length=x.shape[2])
    x = keras.layers.RNN(cell, unroll=True, name="lstm")(x)
    return keras.layers.Rescaling(_FEATURE_SCALE, name="slowing")(x)


def _linear(features: Any, units: int, name: str) -> Any:
    penalty = keras.regularizers.L2(_L2_PENALTY)
    return keras.layers.Dense(units, kernel_regularizer=penalty, name=name)(features)


def _stream(features: Any, *, units: int, outputs: int, name: str) -> Any:
    """One stream of a dueling network: the actions' advantages, or the state's value."""
    hidden = _linear(features, units, f"{name}_hidden")
    # Actions differ by hundredths in value, which random first weights would drown.
    last = keras.layers.Dense(outputs, kernel_initializer="zeros", name=name, dtype="float32")
    return last(hidden)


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
    """A deep Q-network that proposes a driver's reaction time for each segment of EEG.

    From Ming's thesis, section 6.2, "Deep Q-Network", Table 6.1.

    A CNN finds features in each third of the segment, and a convolutional LSTM joins the three.
    Dense streams then give each action's value, which is the output of the layer `q_values`. The
    model's output is the reaction time that the best action proposes. It trains by reinforcement:
    use `eegkeras.train`.

    Args:
        spec: The data that it takes. Ming's segments are 3 s at 128 Hz.
        beta: The weight of the past: `traced = beta * traced + (1 - beta) * proposal`.
        proposals: Each action's time in seconds; by default 75, from 0.5 to 7.9.
        dueling: `centred` adds the advantages less their mean to the value; `sum` adds them as
            they are (equation 6.10); None has one stream.
        filters: Maps in the CNN and in the LSTM.
        dense_units: Units of each stream's hidden layer.
        shift: Roll each segment at random in training, which Ming doesn't.
    """
    eeg = eeg_input(spec)
    if dueling not in _DUELING:
        raise ModelError(f"dueling must be 'centred', 'sum' or None; got {dueling!r}.")
    choice = layers.GreedyProposal(proposals, name="proposal")
    features = _trunk(eeg, spec, "drowsiness-dqn", filters=filters, shift=shift)
    values = _stream(features, units=dense_units, outputs=len(choice.proposals), name="actions")
    if dueling == "centred":
        values = values - keras.ops.mean(values, axis=1, keepdims=True)
    if dueling:
        values = values + _stream(features, units=dense_units, outputs=1, name="value")
    values = keras.layers.Identity(name="q_values", dtype="float32")(values)  # (batch, actions)
    proposal = layers.Tracer(beta, name="tracer")(choice(values))
    return keras.Model(eeg, proposal, name="drowsiness_dqn")


def RTRegressor(
    spec: Spec, *, beta: float = 0.0, filters: int = 32, dense_units: int = 512, shift: bool = True
) -> keras.Model:
    """The CNN and LSTM of `DrowsinessDQN` with one output, trained by supervised regression.

    It is the baseline of `DrowsinessDQN` in Ming's thesis, and learns only from the segments that
    have a measured reaction time.

    Args:
        spec: The data that it takes.
        beta: The weight of the past: `traced = beta * traced + (1 - beta) * proposal`.
            At 0, as Ming has it, each prediction stands by itself.
        filters: Maps in the CNN and in the LSTM.
        dense_units: Units of the hidden dense layer.
        shift: Roll each segment at random in training.
    """
    eeg = eeg_input(spec)
    x = _trunk(eeg, spec, "rt-regressor", filters=filters, shift=shift)
    features = _linear(x, dense_units, "features")
    proposal = layers.Tracer(beta, name="tracer")(head(features, spec))
    return keras.Model(eeg, proposal, name="rt_regressor")


def _build(spec: Spec, **options: Any) -> keras.Model:
    """Build `DrowsinessDQN`, and check the options of its `DQNAgent` before any training."""
    check_agent_options(options)
    of_network = {name: value for name, value in options.items() if name not in AGENT_OPTIONS}
    return DrowsinessDQN(spec, **of_network)


# The registry reads a model's options from the signature of its `build`.
_build.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
    [*inspect.signature(DrowsinessDQN).parameters.values(), *AGENT_OPTIONS.values()]
)

_SHARED: dict[str, Any] = {
    "paper": "Deep Q-Network",
    "tasks": ("regression",),
    "min_times": lambda spec: _FEWEST_SAMPLES,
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
        stages=(REINFORCEMENT,),
        takes_augmentation=False,
        tuning_options=tuple(AGENT_OPTIONS),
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
