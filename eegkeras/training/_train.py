"""`train`."""

import dataclasses
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import keras

from eegkeras._messages import check_count, listing, warn
from eegkeras._storage import UNFINISHED, PathLike
from eegkeras.datasets import Dataset
from eegkeras.datasets._sessions import check_sessions, smooth_reaction_times
from eegkeras.datasets._splits import split_off_validation
from eegkeras.errors import DataError, ModelError
from eegkeras.models import Entry
from eegkeras.models._creation import ModelLike, as_entry, check_can_be_saved, check_training_data
from eegkeras.models._subspace import ignored_channels
from eegkeras.serving import Decoder
from eegkeras.serving._run_folder import versions
from eegkeras.training._callbacks import ExportSavedModel
from eegkeras.training._checkpoint import Checkpoint
from eegkeras.training._settings import Settings
from eegkeras.training._trainer import Trainer
from eegkeras.training._unused import (
    check_augments,
    unused_by,
    unused_without_networks,
    warn_of_unused,
)

DEFAULT_MODEL = "auto"


def train(
    data: Dataset,
    model: ModelLike = DEFAULT_MODEL,
    *,
    validation: Dataset | None = None,
    unlabelled: Dataset | None = None,
    options: Mapping[str, Any] | None = None,
    epochs: int | None = None,
    batch_size: int | None = None,
    learning_rate: float | None = None,
    patience: int | None = None,
    balanced: bool = True,
    augment: str | Sequence[str] = (),
    seed: int = 0,
    checkpoint: PathLike | None = None,
    callbacks: Sequence[keras.callbacks.Callback] = (),
    verbose: bool = True,
) -> Decoder:
    """Train a model through all its stages. A network keeps the epoch that validates best.

    An argument or an option that has no effect on the model gets a warning.

    Args:
        data: The training data.
        model: A name from `models.names()`, or a function from a Spec to a Keras model.
        validation: Decides when to stop. By default a fifth of `data`: the end of each recording,
            or whole subjects where the label belongs to the person. If it is empty, training
            runs for all its epochs.
        unlabelled: Examples of new people, for a model that adapts to them. Labels are ignored.
        options: Passed to the architecture, as in `{"dropout": 0.5}`.
        epochs: The most epochs. This and the next three default to the registry's values.
        batch_size: Examples in a step.
        learning_rate: Of Adam.
        patience: Epochs without a better validation loss before training stops.
        balanced: Let each class count equally. Probabilities then assume equally likely classes.
        augment: Any of `shift`, `noise`, `channel-dropout`, `mask` and `mixup`, for networks.
            `none` turns off those that `auto` has by default.
        seed: The same seed gives the same model on the same machine.
        checkpoint: A folder for the state after each epoch. If it has one, training goes on from
            there. Delete it when you no longer need it.
        callbacks: More Keras callbacks.
        verbose: Show progress.
    """
    entry = as_entry(model)
    check_can_be_saved(entry)
    settings = Settings(epochs, batch_size, learning_rate, patience, balanced, augment)
    check_augments([entry], settings)
    check_count("--seed", seed, DataError, least=0)
    check_training_data(data)
    entry.check(data.spec, options)
    if entry.sessions:
        check_sessions(data)
    if unlabelled is not None:
        check_adapts([entry])
        _check_alike(unlabelled._without_labels(), data._without_labels(), "unlabelled")
    repeatable = {}
    if data._origin and validation is None and unlabelled is None:
        repeatable = provenance(data, {"protocol": None, "ratios": "8:2:0", "positive": None})
    if validation is None:
        fold = split_off_validation(data._holdout(), seed)
        data, validation = data[fold.train], data[fold.validation]
    _check_alike(validation, data, "validation")
    warn_of_missing_classes(data, "The training data")
    if entry.sessions:
        data, validation = map(smooth_reaction_times, (data, validation))
    saved = None
    if checkpoint is not None:
        parts = [part._fingerprint() for part in (data, validation, unlabelled) if part]
        asked = [entry.name, options, dataclasses.asdict(settings), seed, versions()["eegkeras"]]
        saved = Checkpoint(
            Path(checkpoint, "state.npz"), json.dumps([parts, asked], default=_plain)
        )
    # A stage's or a member's `fit` ends before the model is whole.
    exports = [callback for callback in callbacks if isinstance(callback, ExportSavedModel)]
    during_training = [callback for callback in callbacks if callback not in exports]
    entry._warn_of_unused_options(data.spec, options)
    validates = bool(validation.has_label.any())
    unused = unused_by(entry, data.spec, options or {}, validates=validates)
    given = warn_of_unused(_given(settings, during_training, checkpoint), {entry.name: unused})
    trained = Trainer(entry, options or {}, settings).fit(
        data,
        validation,
        seed,
        unlabelled=unlabelled,
        callbacks=during_training,
        title=entry.name if verbose else None,
        checkpoint=saved,
    )
    if not trained.history:
        warn_of_unused(given, {entry.name: unused_without_networks(entry)})
    for export in exports:
        export.set_model(trained.model)
        export.on_train_end()
    run = {
        "model": entry.name,
        "settings": dataclasses.asdict(trained.settings) | {"options": dict(options or {})},
        "seed": int(seed),
        "versions": versions(),
        "n_train": len(data),
        "n_validation": len(validation),
        "n_unlabelled": len(unlabelled or ()),
        "simulated": data.summary.simulated,
        **repeatable,
        "ignored_channels": ignored_channels(trained.model, data.spec.ch_names),
        "choices": trained.choices,
        "history": trained.history,
    }
    decoder = Decoder(trained.model, data.spec, data.recipe, as_stored(run))
    return decoder.with_amplitude_range(data)


def _given(
    settings: Settings, callbacks: Sequence[keras.callbacks.Callback], checkpoint: PathLike | None
) -> list[str]:
    """The names of what the user asked for."""
    given = settings.given()
    if callbacks:
        given.append("callbacks")
    if any(isinstance(callback, keras.callbacks.EarlyStopping) for callback in callbacks):
        given.append("early_stopping")
    # The command line has such a folder for every model, unasked.
    if checkpoint is not None and Path(checkpoint).name != UNFINISHED:
        given.append("checkpoint")
    return given


def provenance(data: Dataset, split: Mapping[str, Any]) -> dict[str, Any]:
    """What `eegkeras train --repeat` needs, beside the settings."""
    return {"data": data._origin, "fingerprint": data._fingerprint(), "split": split}


def _check_alike(other: Dataset, data: Dataset, what: str) -> None:
    free = dict.fromkeys(("positions", "source_sfreq"))
    if other.spec.to_dict() | free != data.spec.to_dict() | free:
        raise DataError(
            f"The {what} data has {other.spec}, and the training data {data.spec}. Load both with "
            "one recipe."
        )


def check_adapts(entries: Sequence[Entry]) -> None:
    if not any(entry.uses_unlabelled for entry in entries):
        raise ModelError(
            f"Nothing in {listing(entry.name for entry in entries)} learns from unlabelled data. "
            "Leave that option out, or use --model san."
        )


def as_stored(value: Any) -> Any:
    """As it comes back from a run's JSON."""
    return json.loads(json.dumps(value, default=_plain))


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else repr(value)


def warn_of_missing_classes(data: Dataset, what: str) -> None:
    present = set(data.labels.tolist())
    for index, name in enumerate(data.spec.classes or ()):
        if index not in present:
            warn(f"{what} has no example of {name!r}, so that class will not be predicted.")
