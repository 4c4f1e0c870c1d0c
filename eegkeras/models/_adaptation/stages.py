"""The two stages of `san`: an adversarial game aligns features, then a classifier reads them."""

import math
from collections.abc import Mapping
from typing import Any

import keras
import numpy as np
import tensorflow as tf
from keras.optimizers.schedules import CosineDecay

from eegkeras import layers
from eegkeras.datasets import Dataset, Spec
from eegkeras.errors import ModelError
from eegkeras.models._adaptation.adversarial_training import (
    CRITIC_RATE,
    GENERATOR_RATE,
    AdversarialTraining,
    KeepClosest,
    examples_to_check,
    game_optimizer,
)
from eegkeras.models._adaptation.person_stage import adapt_to_people
from eegkeras.models._adaptation.targets import Gamma, GaussianMixture, Target
from eegkeras.models._core.parts import fast_steps
from eegkeras.models._core.stages import Stage, StageContext

# The options of `san` that the adversarial stage reads.
GAME_DEFAULTS: dict[str, Any] = {
    "target": None,
    "loss": "wasserstein",
    "gradient_penalty": 0.0,
    "adversarial_steps": 1000,
}
_USUAL_ADVERSARY = 1.0
_USUAL_STEPS = 400  # with labels to guide it, the game needs fewer
_STEPS_AN_EPOCH = 50


def target_for(asked: Target | str | None, spec: Spec, labels: np.ndarray) -> Target:
    """Return the distribution that the option `target` names."""
    if not asked:
        asked = "gamma" if spec.regression else "mixture"
    if isinstance(asked, Target):
        return asked
    if asked == "mixture":
        return GaussianMixture()
    if asked == "gamma":
        return Gamma()
    if asked == "classes" and spec.classes:
        class_counts = np.bincount(labels, minlength=len(spec.classes))
        return GaussianMixture(weights=class_counts.tolist())
    raise ModelError(
        f"target must be 'mixture', 'gamma', 'classes' (where there are classes) or a "
        f"models.Target; got {asked!r}."
    )


def _adapt(model: keras.Model, context: StageContext) -> Mapping[str, list[float]]:
    options = context.options
    settings = GAME_DEFAULTS | {name: value for name, value in options.items() if value is not None}
    train = context.train
    game = {
        "mapper": model.get_layer("mapper").branch,
        "target": target_for(settings["target"], train.spec, train.labels[train.has_label]),
        # Either spectral normalisation or the gradient penalty bounds the critic's slope.
        "critic": layers.Critic(spectral_norm=not settings["gradient_penalty"]),
        "loss": settings["loss"],
        "gradient_penalty": settings["gradient_penalty"],
        "seed": context.seed,
    }
    if options.get("preset"):
        return _adapt_as_published(model, context, game, settings["adversarial_steps"])
    steps = options.get("adversarial_steps") or _USUAL_STEPS
    adversary = settings.get("adversary", _USUAL_ADVERSARY)
    return adapt_to_people(model, context, game, steps=steps, adversary=adversary)


def _adapt_as_published(
    model: keras.Model, context: StageContext, of_game: Mapping[str, Any], steps: int
) -> Mapping[str, list[float]]:
    """The game without labels, in which the critic sees everyone's values pooled."""
    adapter = model.get_layer("adapter")
    sources = (context.train, context.unlabelled)
    parts = [context.features(adapter.input, data) for data in sources if data]
    game = AdversarialTraining(adapter=adapter, **of_game)
    steps_per_epoch = min(steps, _STEPS_AN_EPOCH)
    game.compile(
        optimizer=game_optimizer(CosineDecay(GENERATOR_RATE, steps)),
        critic_optimizer=game_optimizer(CosineDecay(CRITIC_RATE, steps)),
        # XLA is no faster here.
        **fast_steps(jit_compile=False, steps_per_execution=steps_per_epoch),
    )
    game.build(adapter.input.shape)

    has_set_length = "adversarial_steps" in context.options
    keep_closest = KeepClosest(
        of_game["target"], examples_to_check(parts), may_stop=not has_set_length
    )
    return context.fit_batches(
        game,
        _mixed_batches(parts, context.batch_size, context.seed),
        epochs=math.ceil(steps / steps_per_epoch),
        steps_per_epoch=steps_per_epoch,
        callbacks=[keep_closest],
        reusable=True,
    )


def _mixed_batches(parts: list[Dataset], batch_size: int, seed: int) -> tf.data.Dataset:
    """Return endless batches without labels, in which each part has its share of the examples."""
    total = sum(len(part) for part in parts)
    streams = []
    for part in parts:
        size = math.ceil(batch_size * len(part) / total)
        batches = part._without_labels().batches(size, shuffle=True, drop_remainder=True, seed=seed)
        streams.append(batches.repeat())
    if len(streams) == 1:
        return streams[0]
    return tf.data.Dataset.zip(*streams).map(lambda *batches: tf.concat(batches, axis=0))


def _classify(model: keras.Model, context: StageContext) -> Mapping[str, list[float]]:
    for name in ("adapter", "mapper"):
        model.get_layer(name).trainable = False
    features = model.get_layer("mapper").output  # a side branch passes on the adapter's features
    return context.fit(keras.Model(features, model.outputs[0]), source=features)


ADVERSARIAL = Stage("adversarial", _adapt, uses_unlabelled=True)
CLASSIFIER = Stage("classifier", _classify)
