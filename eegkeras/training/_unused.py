"""Telling the user of a setting that none of the models has a use for."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

from eegkeras._messages import listing, warn
from eegkeras._training_settings import TrainingSettings, flag_of_setting
from eegkeras.datasets import Spec
from eegkeras.errors import ModelError
from eegkeras.models import Entry
from eegkeras.models._internal import OF_NETWORKS, Reasons

# How a warning names what is no training setting.
_SHOWN_AS = {
    "callbacks": "callbacks=",
    "checkpoint": "checkpoint=",
    "early_stopping": "An EarlyStopping callback",
    "seeds": "More than one --seed",
}


def unused_by(entry: Entry, spec: Spec, options: Mapping[str, Any], *, validates: bool) -> Reasons:
    """What has no effect on one training of this model, with the reason for each."""
    reasons = {}
    if not validates:
        reasons["patience"] = "there is no validation data to stop on"
    if spec.regression:
        reasons["balanced"] = "the labels are numbers, which have no classes to balance"
    return reasons | entry._unused(spec, options)


def unused_without_networks(entry: Entry) -> Reasons:
    """What had no effect on a model that chose, on seeing the data, to train no network."""
    if not entry.why_no_network:
        return {}
    return dict.fromkeys(OF_NETWORKS, entry.why_no_network)


def warn_of_unused(given: Iterable[str], unused: Mapping[str, Reasons]) -> list[str]:
    """Warn of each given setting that has no effect on any model.

    Args:
        given: The names of the settings that the user gave.
        unused: By the name of each model, the settings that it has no use for, and why.

    Returns:
        The given settings that got no warning.
    """
    in_use = []
    for setting in given:
        if all(setting in reasons for reasons in unused.values()):
            models = _models_with_reasons(setting, unused)
            warn(f"{_shown(setting)} has no effect on {models}. Leave it out.")
        else:
            in_use.append(setting)
    return in_use


def _models_with_reasons(setting: str, unused: Mapping[str, Reasons]) -> str:
    """Text of the form "a, b (one reason) or c (another reason)"."""
    models_by_reason: dict[str, list[str]] = {}
    for model, reasons in unused.items():
        models_by_reason.setdefault(reasons[setting], []).append(model)
    return " or ".join(f"{listing(names)} ({why})" for why, names in models_by_reason.items())


def _shown(setting: str) -> str:
    return _SHOWN_AS.get(setting) or flag_of_setting(setting)


def check_augments(entries: Collection[Entry], settings: TrainingSettings) -> None:
    """Refuse augmentation if none of the models takes it."""
    if settings.augmentations and not any(entry.takes_augmentation for entry in entries):
        names = listing(entry.name for entry in entries)
        raise ModelError(f"--augment has no effect on {names}. Leave it out.")
