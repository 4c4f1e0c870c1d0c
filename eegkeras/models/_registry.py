"""The registry."""

from eegkeras._messages import listing, suggestion
from eegkeras.errors import ModelError
from eegkeras.models._adaptation import san
from eegkeras.models._auto import ensemble
from eegkeras.models._band_power import autoencoder, band_mlp
from eegkeras.models._classical import pipelines
from eegkeras.models._core.entry import Entry
from eegkeras.models._driving import drowsiness, rrn
from eegkeras.models._eye_state import networks
from eegkeras.models._mind_load import frame_networks, stacked_dnc
from eegkeras.models._som_memory import macnn
from eegkeras.models._standard import atcnet, conformer, convnets, eegnet, mlp
from eegkeras.models._visual import networks

_BUILT_IN = (
    atcnet.ENTRY,
    ensemble.ENTRY,
    autoencoder.ENTRY,
    band_mlp.ENTRY,
    *pipelines.ENTRIES,
    conformer.ENTRY,
    *convnets.ENTRIES,
    *drowsiness.ENTRIES,
    eegnet.ENTRY,
    *networks.ENTRIES,
    *frame_networks.ENTRIES,
    *macnn.ENTRIES,
    *mlp.ENTRIES,
    rrn.ENTRY,
    san.ENTRY,
    stacked_dnc.ENTRY,
    *networks.ENTRIES,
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
