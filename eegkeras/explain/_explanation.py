"""What `eegkeras explain` adds to a report, for each kind of model."""

import os
from pathlib import Path
from typing import Any

from eegkeras._messages import listing, warn
from eegkeras._storage import PathLike, check_output
from eegkeras.datasets import Dataset, load
from eegkeras.datasets._internal import is_at_hand, load_again
from eegkeras.errors import DataError, RecipeError
from eegkeras.explain import _families
from eegkeras.explain._attribution_plots import plot_attributions, plot_spatial_patterns
from eegkeras.explain._contents import VERDICT_TITLE
from eegkeras.explain._filter_responses import filter_layers, plot_filter_responses
from eegkeras.explain._page import Section, put_explanation
from eegkeras.explain._shown import Shown
from eegkeras.serving import Decoder
from eegkeras.serving._internal import recipe_for_new_data


def write_explanation(
    decoder: Decoder, path: PathLike, source: Any = None, *, seed: int = 0, **settings: Any
) -> None:
    """Put what a model has learned into a report, in place of any explanation from before.

    Args:
        decoder: Any model.
        path: The report. Its other sections stay as they are, and its table of contents is
            renewed. If there is no report, one is made.
        source: The data to explain it on: a Dataset, or anything that `load` takes. By default its
            training data, if that is still where it was.
        seed: Seeds the choice of windows, the noise and t-SNE.
        **settings: `events`, `stride`, `sfreq` and `units`, in place of the recipe's.

    Raises:
        DataError: The model can only be explained on data, and none is given or found; or the
            data's channels, rate or window differ from the model's.
        RecordingError: The source can't be read, or holds no usable window.
        RecipeError: The settings don't suit the source.
        StorageError: The report can't be read or written.
    """
    check_output(path, overwrite=True, folder=False)
    if settings and (source is None or isinstance(source, Dataset)):
        warn(
            f"{listing(settings)} has no effect on a Dataset, which is cut already. Give "
            "recordings as the source, or leave that out."
        )
    data = _data_to_show(decoder, source, settings)
    shown = Shown(
        decoder=decoder,
        data=data,
        recording=source if _is_one_recording(source) else None,
        recipe_changes=settings,
        seed=seed,
    )
    sections = [
        *_attribution_sections(shown),
        *_families.explanation_sections(shown),
        *_filter_sections(shown),
    ]
    if data is None:
        fix = "Give recordings too: eegkeras explain DIR PATH."
        if not sections:
            raise DataError(f"{decoder._name} is shown on data, and its own is not at hand. {fix}")
        sections.append(Section("Patterns and attributions", f"These need data. {fix}"))
    sections.insert(0, _verdict_section(decoder))
    put_explanation(path, title=decoder._name, sections=sections, simulated=decoder._simulated)


def verdict_of(decoder: Decoder) -> str:
    """What the test of a trained model showed, as its run stores it."""
    return str(
        decoder.run.get("verdict")
        or f"Verdict: {decoder._name} is not shown to be better than chance: its run holds no "
        "test of that. Test it with evaluate."
    )


def _is_one_recording(source: Any) -> bool:
    if isinstance(source, str | os.PathLike):
        return not Path(source).is_dir()
    return not isinstance(source, Dataset | None)


def _data_to_show(decoder: Decoder, source: Any, settings: dict[str, Any]) -> Dataset | None:
    """The examples of `source`, or without one the training data if that can still be found."""
    if isinstance(source, Dataset):
        return source
    if source is None:
        origin = decoder.run.get("data")
        if origin and is_at_hand(origin):
            return load_again(origin, verbose=False)
        return None
    recipe = decoder.recipe.replace(include=None, subjects=None)
    try:
        return load(source, recipe=recipe, verbose=False, **settings)
    except RecipeError:  # the source may lack the labels, which most explanations don't need
        recipe = recipe_for_new_data(recipe, **settings).replace(label_column=None)
        if recipe.stride:
            recipe = recipe.replace(events=None)
        return load(source, recipe=recipe, verbose=False)


def _verdict_section(decoder: Decoder) -> Section:
    caution = "The plots below show what a model relies on, even one that is no better than chance."
    verdicts = [line.removeprefix("Verdict: ") for line in verdict_of(decoder).splitlines()]
    return Section(VERDICT_TITLE, caution, items=verdicts)


def _attribution_sections(shown: Shown) -> list[Section]:
    if not shown.data:
        return []
    patterns = plot_spatial_patterns(shown.decoder, shown.data, seed=shown.seed)
    patterns_text = (
        "How each channel correlates with the model's output: its waveform, at the moment where "
        "that is strongest, and its power in each band. This shows where the signal that the "
        "model uses comes from. If that is near the eyes or the edge of the cap, suspect an "
        "artefact."
    )
    effects = plot_attributions(shown.decoder, shown.data, seed=shown.seed)
    effects_text = (
        "How much the model's output depends on each channel, stretch of time and band. Each part "
        "of a window is replaced in turn by the same part of another window. An effect of 0 means "
        "that the output stays as it was, and 1 that it becomes the other window's. For a linear "
        "model, the effects of one kind sum to 1."
    )
    return [
        Section("Spatial patterns", patterns_text, figure=patterns),
        Section("Attributions", effects_text, figure=effects),
    ]


def _filter_sections(shown: Shown) -> list[Section]:
    if not filter_layers(shown.decoder.model):
        return []
    text = (
        "The first temporal filters, clustered by their frequency response. A gain matters only "
        "where the signal has power: at other frequencies, training leaves it unchanged."
    )
    figure = plot_filter_responses(shown.decoder, seed=shown.seed)
    return [Section("Filter responses", text, figure=figure)]
