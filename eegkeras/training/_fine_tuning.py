"""`fine_tune`."""

from collections.abc import Mapping
from typing import Any

from eegkeras._messages import warn
from eegkeras.datasets import Dataset
from eegkeras.errors import ModelError
from eegkeras.models import Entry, entry, names
from eegkeras.models._core.fine_tuning import Freeze, as_network, tuning_entry, unknown_network
from eegkeras.models._core.stages import SUPERVISED
from eegkeras.models._creation import check_training_data
from eegkeras.models._registry import is_built_in
from eegkeras.serving import Decoder
from eegkeras.serving._prediction import check_prepared_alike
from eegkeras.training._network_trainer import thaw
from eegkeras.training._train import as_stored, train

_NOT_HANDED_DOWN = ("history", "choices", "amplitude_range")


def fine_tune(
    decoder: Decoder, data: Dataset, *, freeze: Freeze = None, **settings: Any
) -> Decoder:
    """Train a copy of a trained model further, as on a new person. The original stays as it is.

    The copy keeps the original's scaling, and learns at 0.3 of the model's usual rate. If the
    data has other classes, it gets a new head and the usual rate.

    Args:
        decoder: What to start from.
        data: Prepared as its training data was: load it with `recipe=decoder.recipe`.
        freeze: Layers that stay as they are: names or patterns such as `"conv_*"`, or `"body"`
            for all but the head.
        **settings: Those of `train`, such as `validation`, `epochs` and `seed`. `options` are by
            default the original's. Only those of its training can change, and another gets a
            warning.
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
    options = _tuning_options(original, decoder.run.get("settings", {}).get("options", {}), asked)
    tuning = tuning_entry(original, decoder.model, decoder.spec, data.spec, freeze)
    tuning.build(data.spec)  # so that a wrong `freeze` is named before the data is split
    tuned = train(data, tuning, options=options, **settings)
    thaw(tuned.model)
    tuned.run = {
        **{name: value for name, value in tuned.run.items() if name != "split"},
        "simulated": tuned.run["simulated"] or decoder._simulated,
        **({"start": str(decoder._folder)} if decoder._folder else {}),
        "freeze": freeze if isinstance(freeze, str | None) else list(freeze),
        "fine_tuned_from": {
            name: value for name, value in decoder.run.items() if name not in _NOT_HANDED_DOWN
        },
    }
    return tuned


def _tuning_options(
    original: Entry, stored: Mapping[str, Any], asked: Mapping[str, Any]
) -> dict[str, Any]:
    """The original's options, with those of the user that can still take effect."""
    stages = original.tuning_stages or original.stages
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
    name = decoder._name
    known = name.replace("_", "-")  # a Decoder made by hand has only its Keras name
    return as_network(entry(known)) if known in names() else unknown_network(name)
