"""The subject adaptation network."""

from collections.abc import Mapping
from typing import Any

import keras
import numpy as np

from eegkeras import layers
from eegkeras._messages import check_count
from eegkeras.datasets import Spec
from eegkeras.errors import ModelError
from eegkeras.layers._internal import Bands
from eegkeras.models._adaptation.adversarial_training import check_game
from eegkeras.models._adaptation.stages import ADVERSARIAL, CLASSIFIER, GAME_DEFAULTS, target_for
from eegkeras.models._adaptation.targets import Target
from eegkeras.models._core.entry import ANY_INPUT, Entry, Reasons, check_length
from eegkeras.models._core.parts import eeg_input, head
from eegkeras.models._core.scalp_images import scalp_images
from eegkeras.models._core.stages import SUPERVISED

_FEWEST_SAMPLES = 8  # the adapter halves the window three times


def SAN(
    spec: Spec,
    *,
    form: str | None = None,
    pooling: str = "average",
    mapper_sigma: float = 0.2,
    bands: Bands | None = None,
    image_size: int = 16,
) -> keras.Model:
    """The subject adaptation network, which makes different people's features alike.

    From Ming's thesis, section 4.2, "Subject Adaptation Network".

    An `Adapter` turns a window into features, and a `Mapper` turns those into one number. Both are
    trained against a critic until everyone's numbers follow one target distribution. A classifier
    of 256 ELU units then reads the features. The mapper plays no part in a prediction, and is kept
    as `model.get_layer("mapper").branch`. It trains in stages: use `eegkeras.train`.

    Args:
        spec: The data that it takes.
        form: `1d`, on the signal (Table 4.2), or `2d`, on one scalp image of the whole window
            (Table 4.1). By default `1d`, unless the data is band power.
        pooling: The adapter's pooling: `average` or `max`.
        mapper_sigma: The standard deviation of the mapper's first weights.
        bands: For `2d`: `(low, high)` in Hz by name; by default theta, alpha and beta.
        image_size: For `2d`: pixels along each side. Ming has 32, at four times the cost.
    """
    eeg = eeg_input(spec)
    if _checked_form(form, spec, bands) == "1d":
        check_length("san", spec, _FEWEST_SAMPLES)
        x = layers.Standardize(name="scaling")(eeg)
        mapper = layers.Mapper(64, "tanh", sigma=mapper_sigma)
    else:
        x = _one_scalp_image(eeg, spec, image_size, bands)
        mapper = layers.Mapper(256, "sigmoid", sigma=mapper_sigma)
    x = layers.Adapter(pooling, name="adapter")(x)
    x = layers.SideBranch(mapper, name="mapper")(x)
    x = keras.layers.Dense(256, "elu", name="classifier")(x)
    return keras.Model(eeg, head(x, spec), name="san")


def _checked_form(form: str | None, spec: Spec, bands: Bands | None) -> str:
    if not form:
        form = "2d" if spec.bands else "1d"
    has_bands = bool(spec.bands or bands)
    if form not in ("1d", "2d") or (form == "1d" and has_bands):
        raise ModelError(f"form must be '1d', or '2d' for bands and band power; got {form!r}.")
    return form


def _one_scalp_image(eeg: Any, spec: Spec, image_size: int, bands: Bands | None) -> Any:
    """Return `(batch, size, size, frames * bands)`. A signal's whole window is one frame."""
    frame_seconds = None if spec.bands else spec.duration
    x = scalp_images(
        eeg, spec, "san", image_size=image_size, frame_seconds=frame_seconds, bands=bands
    )  # (batch, frames, size, size, bands)
    x = keras.layers.Permute((2, 3, 1, 4), name="frames_as_maps")(x)
    return keras.layers.Reshape((image_size, image_size, -1), name="image")(x)


def _build(
    spec: Spec,
    *,
    form: str | None = None,
    pooling: str = "average",
    mapper_sigma: float = 0.2,
    bands: Bands | None = None,
    image_size: int = 16,
    target: Target | str | None = GAME_DEFAULTS["target"],
    loss: str = GAME_DEFAULTS["loss"],
    gradient_penalty: float = GAME_DEFAULTS["gradient_penalty"],
    adversarial_steps: int = GAME_DEFAULTS["adversarial_steps"],
) -> keras.Model:
    """Build `SAN`, and check the options of its adversarial stage before any training.

    Those options are `target`, `loss`, `gradient_penalty` and `adversarial_steps`.
    """
    check_game(loss, gradient_penalty)
    check_count("adversarial_steps", adversarial_steps, ModelError)
    one_label_of_each_class = np.arange(len(spec.classes or ()))
    target_for(target, spec, one_label_of_each_class)  # raises if there is no such target
    return SAN(
        spec,
        form=form,
        pooling=pooling,
        mapper_sigma=mapper_sigma,
        bands=bands,
        image_size=image_size,
    )


def _ignores(spec: Spec, options: Mapping[str, Any]) -> Reasons:
    if spec.bands or options.get("form") == "2d":
        return {}
    return {"image_size": "only form=2d has images"}


ENTRY = Entry(
    "san",
    _build,
    description="Subject adaptation network: a WGAN aligns features, then a classifier reads them",
    paper="Subject Adaptation Network",
    inputs=ANY_INPUT,
    min_times=lambda spec: len(spec.bands) if spec.bands else _FEWEST_SAMPLES,
    stages=(ADVERSARIAL, CLASSIFIER),
    tuning_stages=(SUPERVISED,),
    ignores=_ignores,
    patience=10,
    learning_rate=3e-4,
)
ENTRIES = (ENTRY,)
