"""What `eegkeras explain` adds to a report, for each kind of model."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from eegkeras._messages import listing, warn
from eegkeras._storage import PathLike, check_output
from eegkeras.datasets import Dataset, load
from eegkeras.datasets._loading import is_at_hand, load_again
from eegkeras.errors import DataError, RecipeError
from eegkeras.explain._attribution_plots import plot_attributions, plot_spatial_patterns
from eegkeras.explain._families import adaptation, band_power, som_memory
from eegkeras.explain._families.dnc_probe import Probe
from eegkeras.explain._families.dnc_sections import dnc_sections
from eegkeras.explain._filter_responses import filter_layers, plot_filter_responses
from eegkeras.explain._page import Section, put_explanation
from eegkeras.serving import Decoder
from eegkeras.serving._prediction import recipe_for_new_data
from eegkeras.training._family_tools.pruning import rank_inputs
from eegkeras.models._band_power.ranking import RANKING_MEASURES, has_ranked_inputs
from eegkeras.models._adaptation.mapping import mapper_holder
from eegkeras.training._family_tools.selection import select_samples

Explainer = Callable[[Decoder, Any, int], list[Section]]


def write_explanation(
    decoder: Decoder, path: PathLike, source: Any = None, *, seed: int = 0, **settings: Any
) -> None:
    """Put what a model has learned into a report, in place of any explanation from before.

    Args:
        decoder: Any model.
        path: The report. The rest of it stays as it is; if there is none, it is made.
        source: What to show it on: a Dataset, or anything that `load` takes. By default its
            training data, if that is still where it was.
        seed: Of the windows chosen, of noise and of t-SNE.
        **settings: `events`, `stride`, `sfreq` and `units`, in place of the recipe's.
    """
    check_output(path, overwrite=True, folder=False)
    if settings and (source is None or isinstance(source, Dataset)):
        warn(
            f"{listing(settings)} has no effect on a Dataset, which is cut already. Give "
            "recordings as the source, or leave that out."
        )
    model, data = decoder.model, _data_to_show(decoder, source, settings)
    parts: list[tuple[Any, Explainer]] = [
        (data, _attribution_sections),
        (data and mapper_holder(model), _mapper_sections),
        (som_memory.memory_layer(model), _map_sections),
        (data and band_power.autoencoder_of(model), _reconstruction_sections),
        (has_ranked_inputs(model), _ranking_sections),
        (filter_layers(model), _filter_sections),
    ]
    sections = [s for part, explain in parts if part for s in explain(decoder, data, seed)]
    if Probe(decoder).layers:
        one_recording = not isinstance(source, Dataset) and not (
            isinstance(source, str | os.PathLike) and Path(source).is_dir()
        )
        sections += dnc_sections(decoder, source if one_recording else None, seed, settings)
    if data is None:
        mend = "Give recordings too: eegkeras explain DIR PATH."
        if not sections:
            raise DataError(f"{decoder._name} is shown on data, and its own is not at hand. {mend}")
        sections.append(Section("Patterns and attributions", f"These need data. {mend}"))
    caution = "The plots below show what a model relies on, even one that is no better than chance."
    verdicts = [line.removeprefix("Verdict: ") for line in verdict_of(decoder).splitlines()]
    opening = Section("Verdict on this model", caution, items=verdicts)
    put_explanation(path, decoder._name, [opening, *sections], decoder._simulated)


def verdict_of(decoder: Decoder) -> str:
    """What the test of a trained model showed, as its run stores it."""
    return str(
        decoder.run.get("verdict")
        or f"Verdict: {decoder._name} is not shown to be better than chance: its run holds no "
        "test of that. Test it with evaluate."
    )


def _data_to_show(decoder: Decoder, source: Any, settings: dict[str, Any]) -> Dataset | None:
    if isinstance(source, Dataset):
        return source
    if source is None:
        origin = decoder.run.get("data")
        return load_again(origin, verbose=False) if origin and is_at_hand(origin) else None
    recipe = decoder.recipe.replace(include=None, subjects=None)
    try:
        return load(source, recipe=recipe, verbose=False, **settings)
    except RecipeError:  # it may lack the labels, which most explanations don't need
        recipe = recipe_for_new_data(recipe, **settings).replace(label_column=None)
        return load(
            source, recipe=recipe.replace(events=None) if recipe.stride else recipe, verbose=False
        )


def _attribution_sections(decoder: Decoder, data: Dataset, seed: int) -> list[Section]:
    patterns = (
        "How each channel correlates with the model's output: its waveform, at the moment where "
        "that is strongest, and its power in each band. This shows where the signal that the "
        "model uses comes from. If that is the eyes or the rim, suspect an artefact."
    )
    parts = (
        "One part of a window is replaced by that of another. The effect is the share of the way "
        "to the other window's output that this goes, so the effects in a panel sum to about 1."
    )
    return [
        Section(
            "Spatial patterns", patterns, figure=plot_spatial_patterns(decoder, data, seed=seed)
        ),
        Section("Attributions", parts, figure=plot_attributions(decoder, data, seed=seed)),
    ]


def _mapper_sections(decoder: Decoder, data: Any, seed: int) -> list[Section]:
    text = (
        "The number that the mapper gives each example, over the distribution that it was trained "
        "to match. It saw no label, so the classes need not fall into separate modes."
    )
    sections = [Section("Mapped values", text, figure=adaptation.plot_mapped_values(decoder, data))]
    if not data.spec.regression:
        return sections
    selection = select_samples(data, decoder=decoder)
    text = "A trial is selected if its mapped value and its label have about the same rank."
    sections.append(Section("Sample selection", text, figure=adaptation.plot_selection(selection)))
    if adaptation.scalp_layer(decoder.model):
        text = "Within a row the labels are alike, so a difference is one that the labels miss."
        figure = adaptation.plot_selected_groups(selection)
        sections.append(Section("Scalp maps of the groups", text, figure=figure))
    return sections


def _map_sections(decoder: Decoder, data: Any, seed: int) -> list[Section]:
    text = "Each class's map. Light areas hold similar memories, and dark ridges part them."
    sections = [Section("U-matrices", text, figure=som_memory.plot_u_matrices(decoder))]
    if data is not None and data.spec.classes:
        text = (
            "t-SNE of the CNN's features, and of the unit that each example recalls, with a little "
            "noise. The recalled units are of two or more maps, so they part even where the "
            "classes don't: look at the colours within each cluster."
        )
        figure = som_memory.plot_feature_embedding(decoder, data, seed=seed)
        sections.append(Section("Features", text, figure=figure))
    return sections


def _reconstruction_sections(decoder: Decoder, data: Any, seed: int) -> list[Section]:
    if decoder.run.get("settings", {}).get("options", {}).get("training") == "none":
        return [Section("Reconstructions", "With training=none, the decoder was never trained.")]
    text = "A row an example: each band's scalp image, and beside it what the decoder rebuilds."
    figure = band_power.plot_reconstructions(decoder, data)
    return [Section("Reconstructions", text, figure=figure)]


def _ranking_sections(decoder: Decoder, data: Any, seed: int) -> list[Section]:
    texts = (
        "The ten inputs with the largest share of the weights that lead to the output.",
        "The ten inputs whose weights are least like those of any other input.",
    )
    placed = band_power.has_positions(decoder)
    return [
        Section(
            f"Inputs by {measure}",
            f"{text} It depends on the first weights too, so compare several seeds.",
            table=rank_inputs(decoder, measure).head(10),
            figure=band_power.plot_input_ranking(decoder, measure) if placed else None,
        )
        for measure, text in zip(RANKING_MEASURES, texts, strict=True)
    ]


def _filter_sections(decoder: Decoder, data: Any, seed: int) -> list[Section]:
    text = (
        "The first temporal filters, clustered by their frequency response. A gain matters only "
        "where the signal has power: elsewhere a filter stays as it began."
    )
    return [Section("Filter responses", text, figure=plot_filter_responses(decoder, seed=seed))]
