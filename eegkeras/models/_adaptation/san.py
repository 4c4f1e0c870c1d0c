"""The subject adaptation network."""

from collections.abc import Mapping
from typing import Any

import keras
import numpy as np
import tensorflow as tf

from eegkeras import layers
from eegkeras._messages import check_count
from eegkeras.datasets import Dataset, Spec
from eegkeras.errors import ModelError
from eegkeras.layers._front_end.band_power import Bands
from eegkeras.models._adaptation.adversarial_training import (
    AdversarialTraining,
    KeepClosest,
    check_game,
)
from eegkeras.models._adaptation.targets import Gamma, GaussianMixture, Target
from eegkeras.models._core.entry import Entry, Reasons, check_length
from eegkeras.models._core.parts import eeg_input, fast_steps, head
from eegkeras.models._core.scalp_images import scalp_images
from eegkeras.models._core.stages import SUPERVISED, Stage, StageContext

_FEWEST_SAMPLES = 8
_RATES = (1e-4, 1e-3)  # of the generator and the critic
_STEPS_AN_EPOCH = 50
_MOST_EXAMPLES_TO_CHECK = 1024
_GAME_DEFAULTS: dict[str, Any] = {
    "target": None,
    "loss": "wasserstein",
    "gradient_penalty": 0.0,
    "adversarial_steps": 1000,
}


def SAN(
    spec: Spec,
    *,
    form: str | None = None,
    pooling: str = "average",
    mapper_sigma: float = 0.2,
    bands: Bands | None = None,
    image_size: int = 16,
) -> keras.Model:
    """The network of the thesis section "Subject Adaptation Network".

    This is the model that predicts: an `Adapter` and a classifier of 256 ELU units. The `Mapper`
    rides along as `model.get_layer("mapper").branch`. It trains in stages: use `eegkeras.train`.

    Args:
        spec: The data that it takes.
        form: `1d`, on the signal (Table 4.2), or `2d`, on one scalp image of the whole window
            (Table 4.1). By default `1d`, unless the data is band power.
        pooling: `average` or `max`.
        mapper_sigma: The standard deviation of the mapper's first weights.
        bands: For `2d`: `(low, high)` in Hz by name; by default theta, alpha and beta.
        image_size: For `2d`: pixels along each side. The thesis has 32, at four times the cost.
    """
    eeg = eeg_input(spec)
    form = form or ("2d" if spec.bands else "1d")
    if form not in ("1d", "2d") or (form == "1d" and (spec.bands or bands)):
        raise ModelError(f"form must be '1d', or '2d' for bands and band power; got {form!r}.")
    if form == "1d":
        check_length("san", spec, _FEWEST_SAMPLES)
        x = layers.Standardize(name="scaling")(eeg)
        mapper = layers.Mapper(64, "tanh", sigma=mapper_sigma)
    else:
        imaging: dict[str, Any] = {
            "frame_seconds": None if spec.bands else spec.duration,
            "bands": bands,
        }
        x = scalp_images(eeg, spec, "san", preset=None, image_size=image_size, **imaging)
        x = keras.layers.Permute((2, 3, 1, 4), name="frames_as_maps")(x)
        x = keras.layers.Reshape((image_size, image_size, -1), name="image")(x)
        mapper = layers.Mapper(256, "sigmoid", sigma=mapper_sigma)
    x = layers.Adapter(pooling, name="adapter")(x)
    x = layers.SideBranch(mapper, name="mapper")(x)
    x = keras.layers.Dense(256, "elu", name="classifier")(x)
    return keras.Model(eeg, head(x, spec), name="san")


def _build(
    spec: Spec,
    *,
    form: str | None = None,
    pooling: str = "average",
    mapper_sigma: float = 0.2,
    bands: Bands | None = None,
    image_size: int = 16,
    target: Target | str | None = _GAME_DEFAULTS["target"],
    loss: str = _GAME_DEFAULTS["loss"],
    gradient_penalty: float = _GAME_DEFAULTS["gradient_penalty"],
    adversarial_steps: int = _GAME_DEFAULTS["adversarial_steps"],
) -> keras.Model:
    """The last four are options of the adversarial stage, checked here before any training."""
    check_game(loss, gradient_penalty)
    check_count("adversarial_steps", adversarial_steps, ModelError)
    _target_for(target, spec, np.arange(len(spec.classes or ())))
    shared: dict[str, Any] = {"pooling": pooling, "mapper_sigma": mapper_sigma}
    return SAN(spec, form=form, bands=bands, image_size=image_size, **shared)


def _target_for(asked: Target | str | None, spec: Spec, labels: np.ndarray) -> Target:
    asked = asked or ("gamma" if spec.regression else "mixture")
    if isinstance(asked, Target):
        return asked
    if asked == "classes" and spec.classes:
        return GaussianMixture(np.bincount(labels, minlength=len(spec.classes)).tolist())
    if asked not in ("mixture", "gamma"):
        raise ModelError(
            f"target must be 'mixture', 'gamma', 'classes' (where there are classes) or a "
            f"models.Target; got {asked!r}."
        )
    return GaussianMixture() if asked == "mixture" else Gamma()


def _adapt(model: keras.Model, context: StageContext) -> Mapping[str, list[float]]:
    settings = _GAME_DEFAULTS | dict(context.options)
    train = context.train
    target = _target_for(settings["target"], train.spec, train.labels[train.has_label])
    adapter = model.get_layer("adapter")
    parts = [context.features(adapter.input, d) for d in (train, context.unlabelled) if d]
    steps, penalty = settings["adversarial_steps"], settings["gradient_penalty"]
    game = AdversarialTraining(
        adapter,
        model.get_layer("mapper").branch,
        target,
        layers.Critic(spectral_norm=not penalty),
        loss=settings["loss"],
        gradient_penalty=penalty,
        seed=context.seed,
    )
    per_epoch = min(steps, _STEPS_AN_EPOCH)
    game.compile(
        *(
            keras.optimizers.Adam(keras.optimizers.schedules.CosineDecay(rate, steps), 0.5, 0.9)
            for rate in _RATES
        ),
        **fast_steps(False, per_epoch),  # XLA is no faster here, and would compile in every fold
    )
    game.build(adapter.input.shape)
    sample = np.concatenate([_evenly(part, sum(map(len, parts))) for part in parts])
    return context.fit_batches(
        game,
        _mixed_batches(parts, context.batch_size, context.seed),
        epochs=-(-steps // per_epoch),
        steps_per_epoch=per_epoch,
        callbacks=[KeepClosest(target, sample)],
    )


def _evenly(part: Dataset, total: int) -> np.ndarray:
    return part[:: -(-total // _MOST_EXAMPLES_TO_CHECK)].arrays()[0]


def _mixed_batches(parts: list[Dataset], batch_size: int, seed: int) -> tf.data.Dataset:
    """Endless batches without labels, in which each part has its share of the examples."""
    total = sum(map(len, parts))
    streams = [
        part._without_labels()
        .batches(-(-batch_size * len(part) // total), shuffle=True, drop_remainder=True, seed=seed)
        .repeat()
        for part in parts
    ]
    if len(streams) == 1:
        return streams[0]
    return tf.data.Dataset.zip(*streams).map(lambda *batches: tf.concat(batches, axis=0))


def _classify(model: keras.Model, context: StageContext) -> Mapping[str, list[float]]:
    for name in ("adapter", "mapper"):
        model.get_layer(name).trainable = False
    features = model.get_layer("mapper").output
    return context.fit(keras.Model(features, model.outputs[0]), source=features)


def _ignores(spec: Spec, options: Mapping[str, Any]) -> Reasons:
    has_images = spec.bands or options.get("form") == "2d"
    return {} if has_images else {"image_size": "only form=2d has images"}


ADVERSARIAL = Stage("adversarial", _adapt, uses_unlabelled=True)
ENTRY = Entry(
    "san",
    _build,
    description="Subject adaptation network: a WGAN aligns features, then a classifier reads them",
    paper="Subject Adaptation Network",
    inputs=("signal", "band-power"),
    min_times=lambda spec: len(spec.bands) if spec.bands else _FEWEST_SAMPLES,
    stages=(ADVERSARIAL, Stage("classifier", _classify)),
    tuning_stages=(SUPERVISED,),
    ignores=_ignores,
    patience=10,
    learning_rate=3e-4,
)
ENTRIES = (ENTRY,)
