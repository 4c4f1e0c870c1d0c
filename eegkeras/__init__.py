"""Decode EEG with Keras: from a folder of recordings to a score and a SavedModel.

Names load on first use, so importing the package loads no TensorFlow.
"""

import importlib as _importlib
import os as _os
import typing as _typing

import wrapt as _wrapt

from eegkeras._quiet import quieten_tensorflow as _quieten_tensorflow
from eegkeras._version import __version__
from eegkeras.errors import EEGKerasError, EEGKerasWarning

if _typing.TYPE_CHECKING:
    from eegkeras import (
        callbacks,
        datasets,
        errors,
        explain,
        layers,
        live,
        models,
        recordings,
        runs,
        studies,
    )
    from eegkeras.datasets import Dataset, Spec, from_arrays, load
    from eegkeras.estimators import EEGClassifier, EEGRegressor
    from eegkeras.evaluation import Result, Tuning, evaluate, tune
    from eegkeras.preprocessing import Recipe
    from eegkeras.recordings import inspect, read
    from eegkeras.serving import Decoder, Stream
    from eegkeras.studies import reproduce
    from eegkeras.training import Selection, fine_tune, prune, select_samples, train

__all__ = [
    "Dataset",
    "Decoder",
    "EEGClassifier",
    "EEGKerasError",
    "EEGKerasWarning",
    "EEGRegressor",
    "Recipe",
    "Result",
    "Selection",
    "Spec",
    "Stream",
    "Tuning",
    "__version__",
    "callbacks",
    "datasets",
    "errors",
    "evaluate",
    "explain",
    "fine_tune",
    "from_arrays",
    "inspect",
    "layers",
    "live",
    "load",
    "models",
    "prune",
    "read",
    "recordings",
    "reproduce",
    "runs",
    "select_samples",
    "studies",
    "train",
    "tune",
]

_HOMES = {
    "Dataset": "datasets",
    "Decoder": "serving",
    "EEGClassifier": "estimators",
    "EEGRegressor": "estimators",
    "Recipe": "preprocessing",
    "Result": "evaluation",
    "Selection": "training",
    "Spec": "datasets",
    "Stream": "serving",
    "Tuning": "evaluation",
    "evaluate": "evaluation",
    "fine_tune": "training",
    "from_arrays": "datasets",
    "inspect": "recordings",
    "load": "datasets",
    "prune": "training",
    "read": "recordings",
    "reproduce": "studies",
    "select_samples": "training",
    "train": "training",
    "tune": "evaluation",
}


def __getattr__(name: str) -> _typing.Any:
    if name in _HOMES:
        return getattr(_importlib.import_module(f"eegkeras.{_HOMES[name]}"), name)
    if name in __all__:
        return _importlib.import_module(f"eegkeras.{name}")
    raise AttributeError(f"module 'eegkeras' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)


# TensorFlow then keeps its freed memory, as it does anyway with oneDNN. Asking the system for new
# pages at every step takes up to a quarter of the step. The limit would otherwise be 64 GB.
_os.environ.setdefault("TF_CPU_ALLOCATOR_USE_BFC", "true")
_os.environ.setdefault("TF_CPU_BFC_MEM_LIMIT_IN_MB", str(2**22))

_quieten_tensorflow()

# `keras.saving.load_model` must know our layers, whichever of the two packages is imported first.
_wrapt.register_post_import_hook(lambda _: _importlib.import_module("eegkeras.layers"), "keras")
