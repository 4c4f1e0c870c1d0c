"""`Decoder.score`: testing a trained model on labelled data from elsewhere."""

import dataclasses
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from eegkeras._messages import counted, listing, warn
from eegkeras.datasets import Dataset, Spec, load
from eegkeras.errors import DataError
from eegkeras.evaluation._learner import Outcome, examples_to_score, network_outputs
from eegkeras.evaluation._result import TRAINED, Result
from eegkeras.evaluation._scoreboard import Scoreboard
from eegkeras.evaluation._scores.caveats import notes_on_preprocessing
from eegkeras.evaluation._scores.pooling import NEW_DATA
from eegkeras.evaluation._scores.verdict import WAS_IN_TRAINING
from eegkeras.preprocessing import Recipe
from eegkeras.recordings._internal import UNKNOWN
from eegkeras.serving import Decoder
from eegkeras.serving._internal import (
    Seen,
    amplitudes,
    check_prepared_alike,
    recipe_for_labelled_data,
    recipe_of_model,
)
from eegkeras.training._internal import entry_of


@dataclasses.dataclass(frozen=True)
class _Overlap:
    """How new the data is to the model."""

    notes: list[str]
    new_people: bool
    has_seen_recordings: bool = False


def score(
    decoder: Decoder, source: Any, positive: str | None, settings: Mapping[str, Any]
) -> Result:
    """Implements `Decoder.score`, which documents it."""
    data = _labelled_data(decoder, source, settings)
    check_prepared_alike(data, decoder.spec, decoder.recipe)
    data = _with_classes_of(decoder.spec, data)
    scoring = entry_of(decoder).scoring
    scoring.check(data)
    overlap = _overlap(decoder, data)
    for note in overlap.notes:
        warn(note)

    is_calibrated = decoder.alignment is not None
    test = examples_to_score(data, scoring)
    if decoder.alignment is not None:
        test = test._aligned_by(decoder.alignment)
    outputs = network_outputs(decoder.model, test)
    if positive is None:  # so that F1 is of the same class as in the run's own report
        positive = (decoder.run.get("split") or {}).get("positive")
    board = Scoreboard(data, NEW_DATA, positive, scoring)
    board.add(
        decoder._name,
        decoder.run.get("seed", 0),
        Outcome(fold=0, stage=TRAINED, outputs=outputs, history={}, choices=(), seconds=0.0),
        train=None,
        test=test,
        saw_test_signal=overlap.has_seen_recordings,
        calibrated_apart=is_calibrated,
        new_people=overlap.new_people,
    )
    notes = overlap.notes + notes_on_preprocessing(data, calibrated_apart=is_calibrated)
    notes += _notes_on_flags(decoder, test)
    if decoder._simulated and not data.summary.simulated:
        notes.append("The model was trained on simulated data.")
    why_untested = WAS_IN_TRAINING if overlap.has_seen_recordings else ""
    return board.result(notes, why_untested=why_untested)


def _labelled_data(decoder: Decoder, source: Any, settings: Mapping[str, Any]) -> Dataset:
    if isinstance(source, np.ndarray):
        raise DataError(
            "An array has no labels to score against. Pass from_arrays(X, y, sfreq=..., "
            "ch_names=..., recipe=decoder.recipe)."
        )
    if isinstance(source, Dataset):
        if settings:
            raise DataError(
                f"A Dataset is cut and labelled already, so {listing(settings)} can't apply. Leave "
                "that out, or pass the recordings themselves."
            )
        return source
    return load(source, **{"recipe": recipe_for_scoring(decoder, settings), **settings})


def recipe_for_scoring(decoder: Decoder, given_anew: Collection[str]) -> Recipe:
    """The recipe that cuts and labels new recordings, apart from the settings `given_anew`."""
    return recipe_for_labelled_data(recipe_of_model(decoder.spec, decoder.recipe), given_anew)


def _with_classes_of(spec: Spec, data: Dataset) -> Dataset:
    """The data with the model's class ids, which differ from its own if it lacks a class."""
    if not (data.spec.task and data.has_label.any()):
        raise DataError(
            "This data has no labels to score against. Give --events, --label-from or --target, "
            "or use predict."
        )
    if data.spec.task != spec.task:
        raise DataError(
            f"The model is for {spec.task}, and this data is labelled for {data.spec.task}. Label "
            "it as the training data was."
        )
    if not spec.classes:
        return data
    names = data.metadata["label"]
    if unknown := sorted(set(names.dropna()) - set(spec.classes)):
        raise DataError(
            f"The model doesn't know {listing(unknown)}. Its classes are: {listing(spec.classes)}. "
            "Give the labels those names, with --events or --label-from."
        )
    ids = names.map({name: index for index, name in enumerate(spec.classes)})
    relabelled = data._with_labels(ids.fillna(-1).to_numpy(np.int64))
    relabelled.spec = dataclasses.replace(data.spec, classes=spec.classes)
    return relabelled


def _overlap(decoder: Decoder, data: Dataset) -> _Overlap:
    seen = Seen.of_run(decoder.run)
    if seen is None:
        note = (
            "This model doesn't record what it was trained on. The scores hold only if none of "
            "these recordings was, and they speak for new people only if none of these people was."
        )
        return _Overlap([note], new_people=False)

    notes = []
    recordings = seen.recordings_in(data)
    people = seen.people_in(data)
    if recordings:
        notes.append(
            f"The model was trained on {counted(len(recordings), 'recording')} of this data: "
            f"{listing(recordings, 5)}. That overestimates its score. Choose the others with "
            "--include or --subjects."
        )
    if people:
        namesakes = [name for name in seen.namesakes_in(data) if name not in recordings]
        also = f" So had these recordings' names: {listing(namesakes, 5)}." if namesakes else ""
        notes.append(
            f"People in training had these subject ids: {listing(people)}.{also} If they are the "
            "same people, the scores don't speak for new ones."
        )
    is_unclear = UNKNOWN in seen.subjects or UNKNOWN in set(data.metadata["subject"])
    if is_unclear and not notes:
        notes.append(
            "Some recordings, here or in training, are of no known person, so these people may "
            "have been in training. Say whose they are with --subject-from."
        )
    return _Overlap(notes, new_people=not notes, has_seen_recordings=bool(recordings))


def _notes_on_flags(decoder: Decoder, test: Dataset) -> list[str]:
    """Another amplifier or unit would lower the score, and nothing else would show why."""
    flags = decoder._flags()
    if not flags.amplitude_range:
        return []
    sizes = np.concatenate([amplitudes(np, chunk, test.spec) for chunk in test._chunks(256)])
    flags.warn_of_range("The data", sizes)
    n_outside = int(flags.amplitude_range.outside(np, sizes).sum())
    if not n_outside:
        return []
    return [
        f"{n_outside:,} of the {len(test):,} windows are far from the amplitudes of training. "
        "They are scored like the others, and predict would flag them."
    ]
