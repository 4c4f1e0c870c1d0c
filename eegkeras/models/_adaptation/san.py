"""The subject adaptation network."""

from collections.abc import Mapping
from typing import Any

import keras
import numpy as np

from eegkeras import layers
from eegkeras._messages import check_count
from eegkeras.datasets import Dataset, Spec
from eegkeras.errors import ModelError
from eegkeras.layers._internal import Bands
from eegkeras.models._adaptation.adversarial_training import check_game
from eegkeras.models._adaptation.stages import ADVERSARIAL, CLASSIFIER, GAME_DEFAULTS, target_for
from eegkeras.models._adaptation.targets import Target
from eegkeras.models._core.band_features import softened, window_features, with_offsets
from eegkeras.models._core.entry import ANY_INPUT, Entry, Reasons, check_length
from eegkeras.models._core.input_form import shows_in_power
from eegkeras.models._core.parts import eeg_input, head, is_published
from eegkeras.models._core.scalp_images import Imaging, scalp_images, topomap_for, usual_imaging
from eegkeras.models._core.stages import SUPERVISED

_FEWEST_SAMPLES = 8  # the adapter halves the window three times
_PAPER_SIDE = 32
_PAPER_CLASSIFIER_UNITS = 256
_CLASSIFIER_UNITS = 32
_ALIGNED_FEATURES = 8  # few, since each must be alike in every person
_WAVEFORM_DROPOUT = 0.5


def SAN(
    spec: Spec,
    *,
    preset: str | None = None,
    form: str | None = None,
    pooling: str = "average",
    mapper_sigma: float = 0.2,
    bands: Bands | None = None,
    image_size: int | None = None,
) -> keras.Model:
    """The subject adaptation network, which makes different people's features alike.

    From Ming (n.d.), section 4.2, "Subject Adaptation Network".

    An `Adapter` turns a window into features, and a `Mapper` turns those into one number. Both are
    trained against a critic until everyone's numbers follow one target distribution. A classifier
    then reads the features. The mapper plays no part in a prediction, and is kept as
    `model.get_layer("mapper").branch`. It trains in stages: use `eegkeras.train`.

    By default the adapter ends in 8 features, and learns from the labels too. A second critic
    then compares each person's features with everyone's.

    Args:
        spec: Describes the examples and their labels, as `data.spec` does.
        preset: `paper`: the sizes of Ming (n.d.), and an adapter that learns from the one critic
            alone.
        form: `1d`, on the signal (Table 4.2), or `2d`, on one scalp image of the whole window
            (Table 4.1). `create`, `train` and `evaluate` take the one that suits the training
            data. Here and in the preset, it is `1d` unless there are bands.
        pooling: The adapter's pooling: `average` or `max`.
        mapper_sigma: The standard deviation of the mapper's first weights.
        bands: For `2d`: `(low, high)` in Hz by name; by default delta to gamma, and in the preset
            theta, alpha and beta.
        image_size: For `2d`: pixels along each side. By default 8, or 16 for over 32 channels; 32
            in the preset.

    Returns:
        An uncompiled model from `(batch, channels, times)` to class probabilities
        `(batch, classes)`, or for regression to `(batch, 1)`.

    Raises:
        DataError: `spec` has no labels, or only one class.
        ModelError: An option is invalid, the window is too short for the model, or for `2d` the
            electrodes' positions make no scalp image.
    """
    eeg = eeg_input(spec)
    as_published = is_published(preset)
    on_waveform = _checked_form(form, spec, bands) == "1d"
    if on_waveform:
        check_length("san", spec, _FEWEST_SAMPLES)
        x = layers.Standardize(name="scaling")(eeg)
        mapper = layers.Mapper(64, "tanh", sigma=mapper_sigma)
    else:
        imaging = _published_image if as_published else _usual_image
        x = imaging(eeg, spec, image_size, bands)
        mapper = layers.Mapper(256, "sigmoid", sigma=mapper_sigma)
    x = layers.Adapter(pooling, small=not as_published, name="adapter")(x)
    if not as_published:
        x = layers.HashedDropout(_WAVEFORM_DROPOUT if on_waveform else 0.0, name="dropout")(x)
        x = keras.layers.Dense(_ALIGNED_FEATURES, name="aligned")(x)
    x = layers.SideBranch(mapper, name="mapper")(x)
    units = _PAPER_CLASSIFIER_UNITS if as_published else _CLASSIFIER_UNITS
    x = keras.layers.Dense(units, "elu" if as_published else "tanh", name="classifier")(x)
    return keras.Model(eeg, head(x, spec), name="san")


def _checked_form(form: str | None, spec: Spec, bands: Bands | None) -> str:
    has_bands = bool(spec.bands or bands)
    if not form:
        form = "2d" if has_bands else "1d"
    if form not in ("1d", "2d") or (form == "1d" and has_bands):
        raise ModelError(f"form must be '1d', or '2d' for bands and band power; got {form!r}.")
    return form


def _published_image(eeg: Any, spec: Spec, image_size: int | None, bands: Bands | None) -> Any:
    """Return `(batch, size, size, frames * bands)`. A signal's whole window is one frame."""
    x = scalp_images(
        eeg,
        spec,
        "san",
        defaults=Imaging(_PAPER_SIDE, spec.duration, as_published=True),
        image_size=image_size,
        frame_seconds=None,
        bands=bands,
        noise=None,
    )  # (batch, frames, size, size, bands)
    x = keras.layers.Permute((2, 3, 1, 4), name="frames_as_maps")(x)
    return keras.layers.Reshape((*x.shape[1:3], -1), name="image")(x)


def _usual_image(eeg: Any, spec: Spec, image_size: int | None, bands: Bands | None) -> Any:
    """Return `(batch, size, size, maps)` of whitened band power and coupling."""
    size = usual_imaging(spec).image_size if image_size is None else image_size
    topomap = topomap_for(spec, size, as_published=False)
    x = window_features(eeg, spec, "san", as_published=False, bands=bands, coupled=True)
    x = topomap(with_offsets(x, spec, None, as_published=False))
    return softened(x)


def _build(
    spec: Spec,
    *,
    preset: str | None = None,
    form: str | None = None,
    pooling: str = "average",
    mapper_sigma: float = 0.2,
    bands: Bands | None = None,
    image_size: int | None = None,
    target: Target | str | None = GAME_DEFAULTS["target"],
    loss: str = GAME_DEFAULTS["loss"],
    gradient_penalty: float = GAME_DEFAULTS["gradient_penalty"],
    adversarial_steps: int | None = None,
    adversary: float | None = None,
) -> keras.Model:
    """Build `SAN`, and check the options of its adversarial stage before any training.

    Those options are `target`, `loss`, `gradient_penalty`, `adversarial_steps` and `adversary`.
    """
    check_game(loss, gradient_penalty)
    if adversarial_steps is not None:
        check_count("adversarial_steps", adversarial_steps, ModelError)
    if adversary is not None and not (isinstance(adversary, int | float) and adversary >= 0):
        raise ModelError(f"adversary must be a weight of 0 or more; got {adversary!r}.")
    one_label_of_each_class = np.arange(len(spec.classes or ()))
    target_for(target, spec, one_label_of_each_class)  # raises if there is no such target
    return SAN(
        spec,
        preset=preset,
        form=form,
        pooling=pooling,
        mapper_sigma=mapper_sigma,
        bands=bands,
        image_size=image_size,
    )


def _form_for(data: Dataset, options: Mapping[str, Any]) -> Mapping[str, Any]:
    spec = data.spec
    if spec.bands or any(options.get(name) for name in ("form", "preset", "bands")):
        return {}
    if options.get("image_size") or (_can_be_drawn(spec) and shows_in_power(data)):
        return {"form": "2d"}
    return {}


def _can_be_drawn(spec: Spec) -> bool:
    try:
        layers.Topomap(spec.positions, size=4)
    except ModelError:
        return False
    return True


def _ignores(spec: Spec, options: Mapping[str, Any]) -> Reasons:
    reasons = {}
    form = options.get("form") or ("1d" if options.get("preset") else None)
    if form == "1d" and not (spec.bands or options.get("bands")):
        reasons["image_size"] = "only form=2d has images"
    if options.get("preset"):
        reasons["adversary"] = "the paper's adapter learns from its critic alone"
    elif options.get("adversary") == 0:
        of_game = ("target", "loss", "gradient_penalty", "mapper_sigma")
        reasons |= dict.fromkeys(of_game, "adversary=0 has no critic")
    return reasons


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
    options_for=_form_for,
    patience=10,
    epochs=40,
    learning_rate=3e-4,
)
ENTRIES = (ENTRY,)
