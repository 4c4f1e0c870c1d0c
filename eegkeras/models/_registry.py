"""The registry."""

from eegkeras._messages import listing, suggestion
from eegkeras.errors import ModelError
from eegkeras.models import (
    _atcnet,
    _auto,
    _autoencoder,
    _band_mlp,
    _classical,
    _conformer,
    _convnets,
    _drowsiness,
    _eegnet,
    _eye_state,
    _frame_networks,
    _macnn,
    _mlp,
    _rrn,
    _san,
    _stacked_dnc,
    _visual,
)
from eegkeras.models._entry import Entry

_BUILT_IN = (
    _atcnet.ENTRY,
    _auto.ENTRY,
    _autoencoder.ENTRY,
    _band_mlp.ENTRY,
    *_classical.ENTRIES,
    _conformer.ENTRY,
    *_convnets.ENTRIES,
    *_drowsiness.ENTRIES,
    _eegnet.ENTRY,
    *_eye_state.ENTRIES,
    *_frame_networks.ENTRIES,
    *_macnn.ENTRIES,
    *_mlp.ENTRIES,
    _rrn.ENTRY,
    _san.ENTRY,
    _stacked_dnc.ENTRY,
    *_visual.ENTRIES,
)
_ENTRIES = {model.name: model for model in _BUILT_IN}


def register(model: Entry) -> None:
    """Add a model of your own, so that `create`, `train` and `evaluate` know it by name."""
    if model.name in _ENTRIES:
        raise ModelError(f"There is already a model named {model.name!r}. Choose another name.")
    _ENTRIES[model.name] = model


def is_built_in(model: Entry) -> bool:
    return any(model is known for known in _BUILT_IN)


def names() -> list[str]:
    """The names of all models, sorted."""
    return sorted(_ENTRIES)


def entry(name: str) -> Entry:
    """What the registry declares of a model."""
    if name not in _ENTRIES:
        raise ModelError(
            f"There is no model {name!r}.{suggestion(str(name), _ENTRIES)} "
            f"The models are: {listing(names(), most=50)}."
        )
    return _ENTRIES[name]
