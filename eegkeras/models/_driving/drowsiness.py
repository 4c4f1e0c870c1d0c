"""The drowsiness DQN, and its supervised twin."""

import inspect
from collections.abc import Sequence
from typing import Any

import keras
import numpy as np

from eegkeras import layers
from eegkeras._messages import check_count
from eegkeras.datasets import Spec
from eegkeras.errors import ModelError
from eegkeras.layers._internal import SHORTEST_SLICE, RelativeLevel
from eegkeras.models._core.band_features import softened
from eegkeras.models._core.entry import Entry, check_length
from eegkeras.models._core.parts import PAPER_PRESET, eeg_input, head, preset_settings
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
_DEFAULTS = {"filters": 8, "dense_units": 32}
_PRESETS = {PAPER_PRESET: {"filters": 32, "dense_units": 512}}
_BAND_WIDTH_HZ = 2
_HIGHEST_HZ = 30


def _trunk(
    eeg: Any, spec: Spec, name: str, *, preset: str | None, filters: int, shift: bool
) -> Any:
    """The CNN on each slice, and the LSTM that joins them. Returns `(batch, features)`."""
    if not spec.regression:
        raise ModelError(f"{name} predicts reaction times, so it can't do classification.")
    check_length(name, spec, _FEWEST_SAMPLES)
    check_count("filters", filters, ModelError)
    if shift:
        eeg = layers.RandomTimeShift(spec.n_times // 2, name="shift")(eeg)
    if preset is None:
        return _on_spectra(eeg, spec, filters)
    return _on_waveform(eeg, spec, filters)


def _on_spectra(eeg: Any, spec: Spec, filters: int) -> Any:
    """Our default, which is blind to overall amplitude. Its LSTM convolves along frequency."""
    samples = spec.n_times // _SLICES
    bands = _narrow_bands(samples, spec.sfreq)
    x = layers.BandPower(spec.sfreq, samples / spec.sfreq, bands=bands, log=True, name="spectra")(
        eeg
    )
    x = RelativeLevel(name="relative", dtype="float32")(x)  # (batch, slices, channels, bands)
    x = layers.Standardize(axis=(2, 3), name="scaling", dtype="float32")(x)
    x = keras.layers.Permute((1, 3, 2), name="by_band")(x)
    x = softened(x)
    x = keras.layers.Dense(filters, "tanh", name="cnn")(x)  # (batch, slices, bands, filters)
    cell = layers.ConvLSTMCell(filters, kernel_size=3, length=len(bands))
    x = keras.layers.RNN(cell, return_sequences=True, unroll=True, name="lstm")(x)
    return keras.layers.GlobalAveragePooling1D(data_format="channels_last", name="slice_mean")(x)


def _narrow_bands(samples: int, sfreq: float) -> dict[str, tuple[float, float]]:
    """Runs of a slice's Fourier frequencies, each about 2 Hz wide."""
    hz = np.fft.rfftfreq(samples, 1 / sfreq)[1:]
    hz = np.minimum(hz[hz <= max(_HIGHEST_HZ, hz[0])], sfreq / 2)
    width = max(1, round(_BAND_WIDTH_HZ / hz[0]))
    runs = np.split(hz, range(width, len(hz), width))
    return {f"{run.mean():.3g} Hz": (run[0], run[-1]) for run in runs}


def _on_waveform(eeg: Any, spec: Spec, filters: int) -> Any:
    """The layers of Table 6.1 up to its RNN."""
    x = layers.Standardize(name="scaling")(eeg)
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


def _sizes(preset: str | None, **given: int | None) -> dict[str, Any]:
    return preset_settings(_DEFAULTS, _PRESETS, preset, given)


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
    preset: str | None = None,
    beta: float = 0.75,
    proposals: Sequence[float] = PROPOSALS,
    dueling: str | None = "centred",
    filters: int | None = None,
    dense_units: int | None = None,
    shift: bool = False,
) -> keras.Model:
    """A deep Q-network that proposes a driver's reaction time for each segment of EEG.

    From Ming (n.d.), section 6.2, "Deep Q-Network", Table 6.1.

    A CNN finds features in each third of the segment, and a convolutional LSTM joins the three.
    Dense streams then give each action's value, which is the output of the layer `q_values`. The
    model's output is the reaction time that the best action proposes. It trains by reinforcement:
    use `eegkeras.train`.

    By default the CNN is one spatial filtering of each third's log spectrum. The segment's mean
    level is taken out first, so that a session's overall amplitude doesn't matter.

    Args:
        spec: Describes the segments, whose labels are reaction times in seconds. Those of Ming
            (n.d.) are 3 s at 128 Hz.
        preset: `paper`: the CNN of Table 6.1 on the waveform, with its sizes.
        beta: The weight of the past: `traced = beta * traced + (1 - beta) * proposal`.
        proposals: Each action's time in seconds; by default 75, from 0.5 to 7.9.
        dueling: `centred` adds the advantages less their mean to the value; `sum` adds them as
            they are (equation 6.10); None has one stream.
        filters: Maps in the CNN and in the LSTM: 8, or 32 in the preset.
        dense_units: Units of each stream's hidden layer: 32, or 512 in the preset.
        shift: Roll each segment at random in training, which Ming (n.d.) doesn't.

    Returns:
        An uncompiled model from `(batch, channels, times)` to a proposed reaction time
        `(batch, 1)`.

    Raises:
        DataError: `spec` has no labels.
        ModelError: An option is invalid, `spec` has classes, or the window has under 12 samples.
    """
    eeg = eeg_input(spec)
    if dueling not in _DUELING:
        raise ModelError(f"dueling must be 'centred', 'sum' or None; got {dueling!r}.")
    choice = layers.GreedyProposal(proposals, name="proposal")
    sizes = _sizes(preset, filters=filters, dense_units=dense_units)
    units = sizes["dense_units"]
    features = _trunk(
        eeg, spec, "drowsiness-dqn", preset=preset, filters=sizes["filters"], shift=shift
    )
    values = _stream(features, units=units, outputs=len(choice.proposals), name="actions")
    if dueling == "centred":
        values = values - keras.ops.mean(values, axis=1, keepdims=True)
    if dueling:
        values = values + _stream(features, units=units, outputs=1, name="value")
    values = keras.layers.Identity(name="q_values", dtype="float32")(values)  # (batch, actions)
    proposal = layers.Tracer(beta, name="tracer")(choice(values))
    return keras.Model(eeg, proposal, name="drowsiness_dqn")


def RTRegressor(
    spec: Spec,
    *,
    preset: str | None = None,
    beta: float = 0.0,
    filters: int | None = None,
    dense_units: int | None = None,
    shift: bool = False,
) -> keras.Model:
    """The CNN and LSTM of `DrowsinessDQN` with one output, trained by supervised regression.

    It is the baseline of `DrowsinessDQN` in Ming (n.d.), and learns only from the segments that
    have a measured reaction time.

    Args:
        spec: Describes the segments, whose labels are reaction times in seconds.
        preset: `paper`: the CNN of Table 6.1 on the waveform, with its sizes.
        beta: The weight of the past: `traced = beta * traced + (1 - beta) * proposal`. At 0, as in
            Ming (n.d.), each prediction stands by itself.
        filters: Maps in the CNN and in the LSTM: 8, or 32 in the preset.
        dense_units: Units of the hidden dense layer: 32, or 512 in the preset.
        shift: Roll each segment at random in training.

    Returns:
        An uncompiled model from `(batch, channels, times)` to a proposed reaction time
        `(batch, 1)`.

    Raises:
        DataError: `spec` has no labels.
        ModelError: An option is invalid, `spec` has classes, or the window has under 12 samples.
    """
    eeg = eeg_input(spec)
    sizes = _sizes(preset, filters=filters, dense_units=dense_units)
    x = _trunk(eeg, spec, "rt-regressor", preset=preset, filters=sizes["filters"], shift=shift)
    features = _linear(x, sizes["dense_units"], "features")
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
