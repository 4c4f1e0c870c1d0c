"""The adversarial stage of the default `san`, and its batches of people."""

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any

import keras
import numpy as np
import pandas as pd
import tensorflow as tf
from keras.optimizers.schedules import CosineDecay

from eegkeras._messages import warn
from eegkeras.datasets import Dataset
from eegkeras.models._adaptation.adversarial_training import (
    CRITIC_RATE,
    LogDistance,
    examples_to_check,
    game_optimizer,
)
from eegkeras.models._adaptation.person_training import UNKNOWN, PersonCritic, PersonTraining
from eegkeras.models._core.parts import example_weights, fast_steps, learning_rate_of
from eegkeras.models._core.stages import StageContext

_RATE_SHARE = 10.0  # of the classifier's rate, which is made for frozen features
_BATCH_SHARE = 2  # of the usual batch: a person's critic needs several of their examples
_STEPS_AN_EPOCH = 25
_GROUPS_OF_NUMBERS = 4
_PEOPLE_IN_A_BLOCK = 64  # the critic has room for whole blocks, so that all folds share one trace


def adapt_to_people(
    model: keras.Model,
    context: StageContext,
    game: Mapping[str, Any],
    *,
    steps: int,
    adversary: float,
) -> Mapping[str, list[float]]:
    """Train all of the model but its fixed front end. `game` has the target's side of the game."""
    start = _end_of_front_end(model)
    features = model.get_layer("mapper").input
    train = context.train
    labels = train.labels[train.has_label]
    parts = [context.features(start, part) for part in _parts(context, adversary)]
    rows = _described(parts)
    training = PersonTraining(
        classifier=keras.Model(model.get_layer("mapper").output, model.outputs[0]),
        person_critic=PersonCritic(
            people=_PEOPLE_IN_A_BLOCK * math.ceil(rows["person"].nunique() / _PEOPLE_IN_A_BLOCK),
            groups=len(train.spec.classes or ()) or _GROUPS_OF_NUMBERS,
        ),
        adversary=adversary,
        label_variance=float(labels.var()) if train.spec.regression else None,
        adapter=keras.Model(start, features),
        **game,
    )
    steps_per_epoch = min(steps, _STEPS_AN_EPOCH)
    training.compile(
        optimizer=keras.optimizers.Adam(CosineDecay(_RATE_SHARE * learning_rate_of(model), steps)),
        critic_optimizer=game_optimizer(CosineDecay(CRITIC_RATE, steps)),
        **fast_steps(jit_compile=False, steps_per_execution=steps_per_epoch),
    )
    training.build(start.shape)

    validation = None
    if context.validation:
        labelled = context.features(start, context.validation[context.validation.has_label])
        validation = labelled._filled_batches(context.batch_size, context.balanced)
    return context.fit_batches(
        training,
        _batches(parts, rows, context),
        epochs=math.ceil(steps / steps_per_epoch),
        steps_per_epoch=steps_per_epoch,
        callbacks=[LogDistance(game["target"], examples_to_check(parts))],
        validation_data=validation,
        stop_early=validation is not None,
        reusable=True,
    )


def _end_of_front_end(model: keras.Model) -> Any:
    names = [layer.name for layer in model.layers]
    return model.get_layer("one_frame" if "one_frame" in names else "scaling").output


def _parts(context: StageContext, adversary: float) -> list[Dataset]:
    """The training data, and then the data of which only the signal is used."""
    if not (context.unlabelled and adversary):
        return [context.train]
    if context.train._holdout().needs_whole_people:
        warn(
            "The label belongs to the person, so making new people like everyone else would "
            "remove it. san leaves their unlabelled data out."
        )
        return [context.train]
    parts = [context.train, context.unlabelled]
    if context.validation:  # adapted to as well, so that it stands for the new people
        parts.append(context.validation._without_labels())
    return parts


def _described(parts: list[Dataset]) -> pd.DataFrame:
    """A row for each example of the parts in turn, with its `label`, `person` and `group`."""
    train = parts[0]
    people = pd.concat([part.metadata["subject"] for part in parts]).factorize()[0]
    known = np.flatnonzero(train.has_label)
    labels = np.zeros(len(people), train.labels.dtype)
    labels[known] = train.labels[known]
    groups = np.full(len(people), UNKNOWN)
    if train.spec.regression:
        edges = np.quantile(labels[known], np.arange(1, _GROUPS_OF_NUMBERS) / _GROUPS_OF_NUMBERS)
        groups[known] = np.searchsorted(edges, labels[known])
    else:
        groups[known] = labels[known]
    return pd.DataFrame({"label": labels, "person": people, "group": groups})


def _batches(parts: list[Dataset], rows: pd.DataFrame, context: StageContext) -> tf.data.Dataset:
    """Endless batches for `PersonTraining`, drawn at random from all parts."""
    chances = np.ones(len(rows))
    if context.balanced:
        known = (rows["group"] != UNKNOWN).to_numpy()
        chances[known] = known.sum() * example_weights(rows["label"].to_numpy()[known])
    chances /= chances.sum()
    size = _BATCH_SHARE * context.batch_size
    starts = np.cumsum([0, *map(len, parts)])
    columns = [rows[name].to_numpy() for name in ("label", "person", "group")]
    passes = itertools.count()

    def endless() -> Iterator[tuple[np.ndarray, ...]]:
        rng = np.random.default_rng([context.seed, next(passes)])
        while True:
            drawn = np.sort(rng.choice(len(rows), size, p=chances))
            of_parts = np.split(drawn, np.searchsorted(drawn, starts[1:-1]))
            inputs = [
                part._read(positions - start)
                for part, positions, start in zip(parts, of_parts, starts, strict=False)
            ]
            yield np.concatenate(inputs), *(column[drawn] for column in columns)

    signature = (
        tf.TensorSpec((size, *parts[0]._example_shape)),
        *(tf.TensorSpec((size,), column.dtype) for column in columns),
    )
    return tf.data.Dataset.from_generator(endless, output_signature=signature)
