"""`train`: from a dataset and the name of a model to a Decoder."""

import dataclasses
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import keras

from eegkeras import _progress
from eegkeras._default_models import MOST_ACCURATE
from eegkeras._messages import check_count, listing, warn
from eegkeras._storage import UNFINISHED, PathLike
from eegkeras._training_settings import TrainingSettings, takes_training_settings
from eegkeras.datasets import Dataset
from eegkeras.datasets._internal import split_off_validation, warn_if_alignment_removes_labels
from eegkeras.errors import DataError, ModelError
from eegkeras.models import Entry, names
from eegkeras.models import entry as entry_named
from eegkeras.models._internal import (
    ModelLike,
    as_entry,
    check_can_be_saved,
    check_training_data,
    ignored_channels,
)
from eegkeras.serving import Decoder
from eegkeras.serving._internal import Seen, versions
from eegkeras.training._callbacks import ExportSavedModel
from eegkeras.training._checkpoint import Checkpoint
from eegkeras.training._devices import device_report
from eegkeras.training._network_trainer import Trained, TrainingJob
from eegkeras.training._trainer import trainer_for
from eegkeras.training._unused import (
    check_augments,
    unused_by,
    unused_without_networks,
    warn_of_unused,
)

# How `train` splits off validation data by itself, in the terms of `eegkeras train`.
_DEFAULT_SPLIT = {"protocol": None, "ratios": "8:2:0", "positive": None}
# Two datasets may differ in these fields of their Specs and still suit one model.
_MAY_DIFFER = ("positions", "source_sfreq")


@takes_training_settings
def train(
    data: Dataset,
    model: ModelLike = MOST_ACCURATE,
    *,
    validation: Dataset | None = None,
    unlabelled: Dataset | None = None,
    options: Mapping[str, Any] | None = None,
    seed: int = 0,
    checkpoint: PathLike | None = None,
    callbacks: Sequence[keras.callbacks.Callback] = (),
    verbose: bool = True,
    **settings: Any,
) -> Decoder:
    """Train a model through all its stages. A network keeps the epoch that validates best.

    An argument or an option that has no effect on the model gets a warning.

    Args:
        data: The training data.
        model: A name from `models.names()`, or a function from a Spec to a Keras model.
        validation: The examples that decide when to stop. By default a fifth of `data`: the end of
            each recording, or whole subjects where the label belongs to the person. If it is empty,
            training runs for all its epochs.
        unlabelled: Examples of new people, for a model that adapts to them. Labels are ignored.
        options: Passed to the architecture, as in `{"dropout": 0.5}`.
        seed: The same seed gives the same model on the same machine.
        checkpoint: A folder for the state after each epoch. If it has one, training goes on from
            there. Delete it when you no longer need it.
        callbacks: More Keras callbacks.
        verbose: Show the device in use, and a progress bar.
        **settings: The settings of training, such as `epochs`; by default the model's own.

    Returns:
        A Decoder with the trained model. Its `run` records the settings and the learning curves.

    Raises:
        DataError: `data` is no Dataset, has no labels or only one class, or is too small to split;
            or `validation` or `unlabelled` was prepared otherwise.
        ModelError: The model, an option or a setting's value is invalid, the model doesn't suit the
            data or can't be saved, or training diverged.
        StorageError: `checkpoint` is damaged, or holds a training with other data or settings.

    Examples:
        >>> import numpy as np, eegkeras as ek
        >>> X = np.random.default_rng(0).normal(0, 10, (40, 3, 64))
        >>> X[::2, 0] *= 3  # movement shows in the first channel
        >>> data = ek.from_arrays(X, ["move", "rest"] * 20, sfreq=64)
        >>> decoder = ek.train(data[:36], "riemann", verbose=False)
        >>> decoder.predict(data[36:])["prediction"].tolist()
        ['move', 'rest', 'move', 'rest']
    """
    entry = as_entry(model)
    check_can_be_saved(entry)
    chosen = TrainingSettings.from_keywords(settings)
    check_augments([entry], chosen)
    check_count("--seed", seed, DataError, least=0)
    check_training_data(data)
    warn_if_alignment_removes_labels(data)
    entry.check(data.spec, options)
    entry.scoring.check(data)
    options = dict(options or {})
    if unlabelled is not None:
        check_adapts([entry])
        _check_alike(unlabelled._without_labels(), data._without_labels(), "unlabelled")
    repeatable = {}
    if data._origin and validation is None and unlabelled is None:
        repeatable = provenance(data, _DEFAULT_SPLIT)
    data, validation = _training_and_validation(data, validation, entry, seed)

    # A stage's or a member's `fit` ends before the model is whole, so exports wait until the end.
    exports = [callback for callback in callbacks if isinstance(callback, ExportSavedModel)]
    job = TrainingJob(
        data,
        validation,
        seed=seed,
        settings=chosen,
        unlabelled=unlabelled,
        callbacks=[callback for callback in callbacks if callback not in exports],
    )
    if checkpoint is not None:
        key = _checkpoint_key(entry, options, job, [data, validation, unlabelled])
        job = dataclasses.replace(job, checkpoint=Checkpoint(Path(checkpoint, "state.npz"), key))

    given = _names_of_given(chosen, job.callbacks, checkpoint)
    if verbose:
        _progress.write(device_report())
    with _progress.job(verbose=verbose), _progress.step(entry.name):
        trained = _fit_and_warn_of_unused(entry, options, job, given)
    for export in exports:
        export.set_model(trained.model)
        export.on_train_end()

    run = {
        "model": entry.name,
        "settings": trained.settings.stored() | {"options": options},
        "seed": int(seed),
        "versions": versions(),
        "n_train": len(data),
        "n_validation": len(validation),
        "n_unlabelled": 0 if unlabelled is None else len(unlabelled),
        "simulated": data.summary.simulated,
        **repeatable,
        "trained_on": Seen.of(filter(None, [data, validation, unlabelled])).to_dict(),
        "ignored_channels": ignored_channels(trained.model, data.spec.ch_names),
        "choices": trained.choices,
        "history": trained.history,
    }
    decoder = Decoder(trained.model, data.spec, data.recipe, as_stored(run))
    return decoder.with_amplitude_range(data)


def _training_and_validation(
    data: Dataset, validation: Dataset | None, entry: Entry, seed: int
) -> tuple[Dataset, Dataset]:
    """Both parts, with labels as the model learns them. Validation is split off if not given."""
    if validation is None:
        fold = split_off_validation(data._holdout(), seed)
        data, validation = data[fold.train], data[fold.validation]
    _check_alike(validation, data, "validation")
    warn_of_missing_classes(data, "The training data")
    return entry.scoring.prepared(data), entry.scoring.prepared(validation)


def _checkpoint_key(
    entry: Entry, options: Mapping[str, Any], job: TrainingJob, parts: Sequence[Dataset | None]
) -> str:
    """A text that differs between any two trainings of which one must not resume the other."""
    fingerprints = [part._fingerprint() for part in parts if part]
    settings = job.settings.stored()
    asked = [entry.name, options, settings, job.seed, versions()["eegkeras"]]
    return json.dumps([fingerprints, asked], default=_as_json_value)


def _fit_and_warn_of_unused(
    entry: Entry, options: Mapping[str, Any], job: TrainingJob, given: Sequence[str]
) -> Trained:
    """Train the model, and warn of each option and each `given` setting that has no effect."""
    spec = job.train.spec
    entry._warn_of_unused_options(spec, options)
    unused = unused_by(entry, spec, options, validates=job.validation is not None)
    in_use = warn_of_unused(given, {entry.name: unused})
    trained = trainer_for(entry, options, trainings=1).fit(job)
    if not trained.history:  # only now is it known that the model trained no network
        warn_of_unused(in_use, {entry.name: unused_without_networks(entry)})
    return trained


def _names_of_given(
    settings: TrainingSettings,
    callbacks: Sequence[keras.callbacks.Callback],
    checkpoint: PathLike | None,
) -> list[str]:
    """The names of the settings and arguments that the user gave, for `warn_of_unused`."""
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
    """The entries of a run that `eegkeras train --repeat` needs, beside the settings."""
    return {"data": data._origin, "fingerprint": data._fingerprint(), "split": split}


def _check_alike(other: Dataset, data: Dataset, what: str) -> None:
    blanked = dict.fromkeys(_MAY_DIFFER)
    if (other.spec.to_dict() | blanked) != (data.spec.to_dict() | blanked):
        raise DataError(
            f"The {what} data has {other.spec}, and the training data {data.spec}. Load both with "
            "one recipe."
        )


def check_adapts(entries: Sequence[Entry]) -> None:
    """Refuse unlabelled data if none of the models learns from it."""
    if not any(entry.uses_unlabelled for entry in entries):
        adapting = [name for name in names() if entry_named(name).uses_unlabelled]
        raise ModelError(
            f"Nothing in {listing(entry.name for entry in entries)} learns from unlabelled data. "
            f"Leave that option out, or use --model {' or '.join(adapting)}."
        )


def as_stored(value: Any) -> Any:
    """The value as it would come back from a run's JSON file: tuples as lists, for example."""
    return json.loads(json.dumps(value, default=_as_json_value))


def _as_json_value(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else repr(value)


def warn_of_missing_classes(data: Dataset, what: str) -> None:
    """Warn of each class that has no example. `what` names the data, and opens the message."""
    present = set(data.labels.tolist())
    for index, name in enumerate(data.spec.classes or ()):
        if index not in present:
            warn(f"{what} has no example of {name!r}, so that class will not be predicted.")
