"""Stacked differentiable neural computers."""

from collections.abc import Mapping, Sequence
from typing import Any

import keras

from eegkeras import layers
from eegkeras._messages import check_count, listing, suggestion
from eegkeras.datasets import Spec
from eegkeras.errors import ModelError
from eegkeras.layers._front_end.band_power import Bands
from eegkeras.layers._front_end.topomap import FEWEST_ELECTRODES
from eegkeras.models._core.entry import Entry, Reasons
from eegkeras.models._core.parts import eeg_input, head
from eegkeras.models._core.scalp_images import DEFAULT_IMAGING, MOST_FRAMES_TO_UNROLL, scalp_images

# Without a word size, a word is one map: on 32 × 32 images, Table 1's 1024 and then 256.
_TABLE_1 = {"filters": 12, "kernel_size": 5, "slots": 16, "word_size": None, "read_heads": 4}
_TABLE_3 = _TABLE_1 | {"slots": 32, "word_size": 256, "read_heads": 2}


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
) -> keras.Model:
    """From "EEG data analysis with stacked differentiable neural computers".

    Scalp images of band power go through DNCs with Conv-GRU controllers, with max pooling
    between them. The last one's last step gives the prediction. By default it is the paper's
    Table 1 on images of 16 × 16. An option wins over the preset.

    Args:
        spec: The data that it takes: a signal, or band powers.
        preset: `mind-load` for Table 1, or `driving` for Table 3 on frames of 1 s.
        image_size: The side of a scalp image; by default 16, and 32 in a preset.
        frame_seconds: The length of a frame; by default 0.5.
        bands: As in `layers.BandPower`.
        dncs: How many. Or a dict for each, with its own values of the next five.
        filters: A controller's feature maps.
        kernel_size: The side of its filters.
        slots: Words in a memory.
        word_size: Numbers in a word, a square; by default one of the DNC's maps.
        read_heads: Words read at each step.
        dropout: Before the output. The paper has none.

    Examples:
        >>> spec = Spec(["Fz", "C3", "C4", "Pz"], 128, 448, classes=["low", "high"])
        >>> model = StackedDNC(spec, preset="mind-load")
        >>> [model.get_layer(name).cell.word_size for name in ("dnc_1", "dnc_2")]
        [1024, 256]
    """
    eeg = eeg_input(spec)
    imaging: dict[str, Any] = {"image_size": image_size, "frame_seconds": frame_seconds}
    x = scalp_images(eeg, spec, "stacked-dnc", preset=preset, bands=bands, **imaging)
    given = zip(_TABLE_1, (filters, kernel_size, slots, word_size, read_heads), strict=True)
    table = _TABLE_3 if preset == "driving" else _TABLE_1
    shared: dict[str, Any] = table | {name: value for name, value in given if value is not None}
    configurations = [shared | own for own in _own_settings(dncs)]
    frames, size = x.shape[1:3]
    if size < (least := 2 ** (len(configurations) - 1)):
        raise ModelError(
            f"Pooling between {len(configurations)} DNCs needs an image_size of at least {least}; "
            f"got {size}. Raise it, or lower dncs."
        )
    for number, configuration in enumerate(configurations, 1):
        last = number == len(configurations)
        cell = _cell(x.shape[2], **configuration)
        x = keras.layers.RNN(
            cell,
            return_sequences=not last,
            unroll=frames <= MOST_FRAMES_TO_UNROLL,
            name=f"dnc_{number}",
        )(x)
        if not last:
            x = _pooled_output(x, cell, number)
    # The last step's output is h and r side by side, so the head is equation 6.
    features = layers.HashedDropout(dropout, name="features")(x)
    return keras.Model(eeg, head(features, spec), name="stacked_dnc")


def _own_settings(dncs: Any) -> list[dict[str, Any]]:
    if not isinstance(dncs, list | tuple):
        check_count("dncs", dncs, ModelError)
        return [{}] * dncs
    if not dncs or not all(isinstance(own, Mapping) for own in dncs):
        raise ModelError(
            "dncs must be a number, or a dict for each DNC, as in [{'slots': 32}, {'slots': 8}]; "
            f"got {dncs!r}."
        )
    for name in (name for own in dncs for name in own if name not in _TABLE_1):
        raise ModelError(
            f"A DNC has no setting {name!r}.{suggestion(str(name), _TABLE_1)} Its settings are: "
            f"{listing(_TABLE_1)}."
        )
    return [dict(own) for own in dncs]


def _cell(map_size: int, filters: int, kernel_size: int, **memory: Any) -> layers.DNCCell:
    return layers.DNCCell(layers.ConvGRUCell(filters, kernel_size, map_size=map_size), **memory)


def _pooled_output(steps: Any, cell: layers.DNCCell, number: int) -> Any:
    """Equation 4 at each pixel of each step, and then 2 × 2 max pooling."""
    assert cell.output_map_shape
    maps = keras.layers.Reshape((-1, *cell.output_map_shape), name=f"maps_{number}")(steps)
    mixing = keras.layers.Dense(cell.controller.filters, use_bias=False, name=f"output_{number}")
    pooling = keras.layers.MaxPooling3D(  # on a CPU it has no float16 kernel
        (1, 2, 2), data_format="channels_last", dtype="float32", name=f"pool_{number}"
    )
    return pooling(mixing(maps))


def _learning_rate(options: Mapping[str, Any]) -> Any:
    if options.get("preset") == "driving":
        return keras.optimizers.schedules.ExponentialDecay(1e-4, 100, 0.8, staircase=True)
    return 1e-3


def _ignores(spec: Spec, options: Mapping[str, Any]) -> Reasons:
    if "dncs" not in options:
        return {}
    each = _own_settings(options["dncs"])
    overruled = (name for name in _TABLE_1 if all(name in own for own in each))
    return dict.fromkeys(overruled, "every DNC in dncs has its own")


ENTRIES = (
    Entry(
        "stacked-dnc",
        StackedDNC,
        description="Differentiable neural computers with Conv-GRU controllers, on scalp images",
        paper="EEG data analysis with stacked differentiable neural computers",
        inputs=("signal", "band-power"),
        min_channels=FEWEST_ELECTRODES,
        min_times=DEFAULT_IMAGING.min_times,
        ignores=_ignores,
        epochs=40,
        patience=8,
        batch_size=32,
        learning_rate=_learning_rate,
        export_formats=("savedmodel", "onnx"),  # LiteRT has no pooling in three dimensions
    ),
)
