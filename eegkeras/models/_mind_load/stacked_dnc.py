"""Stacked differentiable neural computers."""

from collections.abc import Mapping, Sequence
from typing import Any

import keras

from eegkeras import layers
from eegkeras._messages import check_count, listing, suggestion
from eegkeras.datasets import Spec
from eegkeras.errors import ModelError
from eegkeras.layers._internal import FEWEST_ELECTRODES, Bands
from eegkeras.models._core.band_features import softened
from eegkeras.models._core.entry import ANY_INPUT, Entry, Reasons
from eegkeras.models._core.parts import (
    MOST_STEPS_TO_UNROLL,
    PAPER_PRESET,
    eeg_input,
    head,
    preset_settings,
    quiet_head,
)
from eegkeras.models._core.scalp_images import min_times_for_images, scalp_images
from eegkeras.models._mind_load.imaging import imaging_of

# The settings of one DNC. Without a word size, a word is as large as one feature map: on 32 × 32
# images that gives Table 1's 1024 for the first DNC and 256 for the second.
_TABLE_1 = {"filters": 12, "kernel_size": 5, "slots": 16, "word_size": None, "read_heads": 4}
_TABLE_3 = _TABLE_1 | {"slots": 32, "word_size": 256, "read_heads": 2}
_PRESETS = {PAPER_PRESET: _TABLE_1, "mind-load": _TABLE_1, "driving": _TABLE_3}
_DEFAULTS = {"filters": 12, "kernel_size": 3, "slots": 8, "word_size": None, "read_heads": 2}
_LAST_MAP_SIDE = 4  # the least that a default image leaves the last DNC


def StackedDNC(
    spec: Spec,
    *,
    preset: str | None = None,
    image_size: int | None = None,
    frame_seconds: float | None = None,
    bands: Bands | None = None,
    dncs: int | Sequence[Mapping[str, int | None]] = 2,
    filters: int | None = None,
    kernel_size: int | None = None,
    slots: int | None = None,
    word_size: int | None = None,
    read_heads: int | None = None,
    dropout: float = 0.0,
    noise: float | None = None,
    memory: bool = True,
) -> keras.Model:
    """A stack of differentiable neural computers (DNCs) on a sequence of scalp images.

    From Ming et al. (2018), "EEG data analysis with stacked differentiable neural computers".

    The window is cut into frames, and each frame's band power is drawn on the scalp. In each DNC, a
    convolutional GRU reads these images in order, and writes to and reads from an external memory.
    Max pooling halves the images between DNCs. In Ming et al. (2018), the last DNC's last step
    gives the prediction.

    The default is smaller than the published network, and made for new people. Its images show five
    whitened bands and the coupling between electrodes, its heads start focused, and it predicts
    from the mean over the steps of the images and of every DNC's output. An option wins over the
    preset.

    Args:
        spec: Describes the examples, which are a signal or band powers, and their labels.
        preset: `paper` or `mind-load` for Table 1, or `driving` for Table 3 on frames of 1 s.
        image_size: The side of a scalp image; 32 in a preset. By default it is 16, or 8 for up to
            32 channels if the poolings allow that.
        frame_seconds: The length of a frame in seconds; by default 1, or 0.5 in a window of under
            3 s.
        bands: `(low, high)` in Hz by name; by default delta to gamma, and in a preset theta, alpha
            and beta.
        dncs: The number of DNCs. Or a dict for each DNC, with its own `filters`, `kernel_size`,
            `slots`, `word_size` or `read_heads`.
        filters: Feature maps of a DNC's controller.
        kernel_size: The side of the controller's filters.
        slots: Words in a memory.
        word_size: Numbers in a word, which must be a square; by default the pixels of one map.
        read_heads: Words read at each step.
        dropout: Share of features dropped before the head. The published network has none.
        noise: The standard deviation of random offsets to the scaled band power in training. By
            default it grows with the number of channels, up to 2. The published network has none.
        memory: False leaves the controllers without their memories, for comparison.

    Returns:
        An uncompiled model from `(batch, channels, times)` to class probabilities
        `(batch, classes)`, or for regression to `(batch, 1)`.

    Raises:
        DataError: `spec` has no labels, or only one class.
        ModelError: An option is invalid, the window is too short for the model, or the electrodes'
            positions make no scalp image.

    Examples:
        >>> spec = Spec(["Fz", "C3", "C4", "Pz"], 128, 448, classes=["low", "high"])
        >>> model = StackedDNC(spec, preset="mind-load")
        >>> [model.get_layer(name).cell.word_size for name in ("dnc_1", "dnc_2")]
        [1024, 256]
    """
    eeg = eeg_input(spec)
    own_settings = _own_settings(dncs)
    images = scalp_images(
        eeg,
        spec,
        "stacked-dnc",
        defaults=imaging_of(preset, spec, least_side=_LAST_MAP_SIDE * 2 ** (len(own_settings) - 1)),
        image_size=image_size,
        frame_seconds=frame_seconds,
        bands=bands,
        noise=noise,
    )
    given = {
        "filters": filters,
        "kernel_size": kernel_size,
        "slots": slots,
        "word_size": word_size,
        "read_heads": read_heads,
    }
    shared = preset_settings(_DEFAULTS, _PRESETS, preset, given)
    as_published = preset is not None
    settings_by_dnc = [shared | own for own in own_settings]
    x = _stack(images, settings_by_dnc, as_published=as_published, memory=memory)
    # The controller's output and the words read lie side by side, so the head is equation 6.
    features = layers.HashedDropout(dropout, name="features")(x)
    output = head(features, spec) if as_published else quiet_head(features, spec)
    return keras.Model(eeg, output, name="stacked_dnc")


def _stack(
    images: Any, settings_by_dnc: list[dict[str, Any]], *, as_published: bool, memory: bool
) -> Any:
    """Run the DNCs on `(batch, frames, size, size, maps)`. Returns `(batch, features)`."""
    frames, size = images.shape[1:3]
    count = len(settings_by_dnc)
    least_size = 2 ** (count - 1)
    if size < least_size:
        raise ModelError(
            f"Pooling between {count} DNCs needs an image_size of at least {least_size}; "
            f"got {size}. Raise it, or lower dncs."
        )
    x = images if as_published else softened(images)
    outputs = [keras.layers.Reshape((frames, -1), name="flat_images")(images)]
    for number, settings in enumerate(settings_by_dnc, 1):
        is_last = number == count
        cell = _cell(map_size=x.shape[2], memory=memory, focused=not as_published, **settings)
        x = keras.layers.RNN(
            cell,
            return_sequences=not (is_last and as_published),
            unroll=frames <= MOST_STEPS_TO_UNROLL,
            name=f"dnc_{number}",
        )(x)
        outputs.append(x)
        if not is_last:  # (batch, frames, size / 2, size / 2, filters)
            x = _pooled_output(x, cell, settings["filters"], number)
    if as_published:
        return x
    steps = keras.layers.Concatenate(name="all_outputs")(outputs)
    return keras.layers.GlobalAveragePooling1D(data_format="channels_last", name="step_mean")(steps)


def _own_settings(dncs: Any) -> list[dict[str, Any]]:
    """Return the settings that the option `dncs` gives each DNC for itself."""
    if not isinstance(dncs, list | tuple):
        check_count("dncs", dncs, ModelError)
        return [{} for _ in range(dncs)]
    if not dncs or not all(isinstance(own, Mapping) for own in dncs):
        raise ModelError(
            "dncs must be a number, or a dict for each DNC, as in [{'slots': 32}, {'slots': 8}]; "
            f"got {dncs!r}."
        )
    for own in dncs:
        for name in own:
            if name not in _TABLE_1:
                raise ModelError(
                    f"A DNC has no setting {name!r}.{suggestion(str(name), _TABLE_1)} "
                    f"Its settings are: {listing(_TABLE_1)}."
                )
    return [dict(own) for own in dncs]


def _cell(map_size: int, filters: int, kernel_size: int, memory: bool, **of_memory: Any) -> Any:
    controller = layers.ConvGRUCell(filters, kernel_size, map_size=map_size)
    return layers.DNCCell(controller, **of_memory) if memory else controller


def _pooled_output(steps: Any, cell: Any, filters: int, number: int) -> Any:
    """Mix a DNC's output maps at each pixel (equation 4), then apply 2 × 2 max pooling."""
    maps = keras.layers.Reshape((-1, *cell.output_map_shape), name=f"maps_{number}")(steps)
    mixing = keras.layers.Dense(filters, use_bias=False, name=f"output_{number}")
    pooling = keras.layers.MaxPooling3D(  # on a CPU it has no float16 kernel
        (1, 2, 2), data_format="channels_last", dtype="float32", name=f"pool_{number}"
    )
    return pooling(mixing(maps))


def _learning_rate(options: Mapping[str, Any]) -> Any:
    if options.get("preset") == "driving":
        return keras.optimizers.schedules.ExponentialDecay(
            1e-4, decay_steps=100, decay_rate=0.8, staircase=True
        )
    return 1e-3


def _ignores(spec: Spec, options: Mapping[str, Any]) -> Reasons:
    if not options.get("memory", True):
        return dict.fromkeys(("slots", "word_size", "read_heads"), "memory=False has none")
    if "dncs" not in options:
        return {}
    settings_by_dnc = _own_settings(options["dncs"])
    overruled = []
    for name in _TABLE_1:
        if all(name in own for own in settings_by_dnc):
            overruled.append(name)
    return dict.fromkeys(overruled, "every DNC in dncs has its own")


ENTRIES = (
    Entry(
        "stacked-dnc",
        StackedDNC,
        description="Differentiable neural computers with Conv-GRU controllers, on scalp images",
        paper="EEG data analysis with stacked differentiable neural computers",
        inputs=ANY_INPUT,
        min_channels=FEWEST_ELECTRODES,
        min_times=min_times_for_images,
        ignores=_ignores,
        epochs=40,
        patience=8,
        batch_size=32,
        learning_rate=_learning_rate,
        export_formats=("savedmodel", "onnx"),  # LiteRT has no pooling in three dimensions
    ),
)
