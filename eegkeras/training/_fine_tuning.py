"""`fine_tune`: training a copy of a trained model further."""

from collections.abc import Mapping
from typing import Any

from eegkeras._messages import warn
from eegkeras.datasets import Dataset
from eegkeras.errors import ModelError
from eegkeras.models import Entry, entry, names
from eegkeras.models._internal import (
    SUPERVISED,
    Freeze,
    as_network,
    check_training_data,
    is_built_in,
    tuning_entry,
    unknown_network,
)
from eegkeras.serving import Decoder
from eegkeras.serving._internal import check_prepared_alike
from eegkeras.training._network_trainer import thaw
from eegkeras.training._train import as_stored, train

# The entries of the original's run that the new run leaves out of `fine_tuned_from`.
_NOT_HANDED_DOWN = ("history", "choices", "amplitude_range")


def fine_tune(
    decoder: Decoder, data: Dataset, *, freeze: Freeze = None, **settings: Any
) -> Decoder:
    """Train a copy of a trained model further, as on a new person. The original stays as it is.

    The copy keeps the original's scaling, and learns at 0.3 of the model's usual rate. If the
    data has other classes, it gets a new head and the usual rate.

    Args:
        decoder: The trained model to start from.
        data: The new data, prepared as the model's training data was: load it with
            `recipe=decoder.recipe`.
        freeze: Layers that stay as they are: names or patterns such as `"conv_*"`, or `"body"`
            for all but the head.
        **settings: Arguments of `train`, such as `validation`, `epochs` and `seed`. `options` are
            by default the original's. Only options that concern training can change, and any other
            gets a warning.

    Returns:
        A new Decoder with the fine-tuned copy.

    Raises:
        ModelError: `decoder` is no Decoder, `freeze` matches no layer or leaves none to train, an
            option or a setting is invalid, or the head can't be replaced for other classes.
        DataError: `data` has no labels, only one class, or other channels or windows than the model
            takes.

    Examples:
        >>> import numpy as np, eegkeras as ek
        >>> X = np.random.default_rng(0).normal(0, 10, (40, 3, 64))
        >>> X[::2, 0] *= 3  # movement shows in the first channel
        >>> data = ek.from_arrays(X, ["move", "rest"] * 20, sfreq=64)
        >>> decoder = ek.train(data[:20], "riemann", verbose=False)
        >>> tuned = ek.fine_tune(decoder, data[20:], epochs=1, verbose=False)
        >>> tuned.run["fine_tuned_from"]["model"]
        'riemann'
    """
    if not isinstance(decoder, Decoder):
        raise ModelError(
            f"fine_tune starts from a Decoder; got {type(decoder).__name__}. Open a run with "
            "Decoder.load, or wrap a model as Decoder(model, train.spec, train.recipe)."
        )
    check_training_data(data)
    check_prepared_alike(data, decoder.spec, decoder.recipe)
    original = entry_of(decoder)
    asked = dict(settings.pop("options", None) or {})
    original._check_options(asked)
    stored = decoder.run.get("settings", {}).get("options", {})
    options = _tuning_options(original, stored, asked)
    tuning = tuning_entry(original, decoder.model, decoder.spec, data.spec, freeze)
    tuning.build(data.spec)  # so that a wrong `freeze` is named before the data is split
    tuned = train(data, tuning, options=options, **settings)
    thaw(tuned.model)
    tuned.run = _run_after_tuning(tuned.run, decoder, freeze)
    return tuned


def _run_after_tuning(run: Mapping[str, Any], original: Decoder, freeze: Freeze) -> dict[str, Any]:
    """The record of a fine-tuning: that of its training, and what it started from."""
    record = dict(run)
    record.pop("split", None)  # training alone would not repeat it
    record["simulated"] = run["simulated"] or original._simulated
    if original._folder:
        record["start"] = str(original._folder)
    record["freeze"] = freeze if isinstance(freeze, str | None) else list(freeze)
    record["fine_tuned_from"] = {
        name: value for name, value in original.run.items() if name not in _NOT_HANDED_DOWN
    }
    return record


def _tuning_options(
    original: Entry, stored: Mapping[str, Any], asked: Mapping[str, Any]
) -> dict[str, Any]:
    """The original's options, with those of the user that can still take effect."""
    stages = original.tuning_stages or original.stages
    # A user's own stages may read any option.
    may_read_any = stages != (SUPERVISED,) and not is_built_in(original)
    options = dict(stored)
    for name, value in asked.items():
        if may_read_any or name in original.tuning_options:
            options[name] = value
        elif name not in stored or as_stored(value) != stored[name]:
            warn(
                f"The option {name} has no effect on fine-tuning {original.name}, since it was "
                "settled in the first training. Leave it out, or train anew."
            )
    return options


def entry_of(decoder: Decoder) -> Entry:
    """The entry by which a decoder's model is trained further, also if it is not registered."""
    name = decoder._name
    registry_name = name.replace("_", "-")  # a Decoder made by hand has only its Keras name
    if registry_name in names():
        return as_network(entry(registry_name))
    return unknown_network(name)
