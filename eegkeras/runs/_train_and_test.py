"""Training one model to keep, and scoring that very model."""

from typing import Any

from eegkeras.datasets import Dataset
from eegkeras.datasets._internal import Fold, default_protocol, split_once
from eegkeras.evaluation import Result
from eegkeras.evaluation._internal import (
    FINE_TUNED,
    NO_TEST_DATA,
    TRAINED,
    Outcome,
    Scoreboard,
    examples_to_score,
    network_outputs,
    notes_on,
)
from eegkeras.models._internal import as_entry, check_training_data
from eegkeras.serving import Decoder
from eegkeras.training import fine_tune, train
from eegkeras.training._internal import entry_of, provenance

_WHAT_WAS_HELD_OUT = {
    "within-subject": (
        "The model was tested on the last part of each person's data, so the scores say nothing "
        "about new people. To test on those, run `eegkeras evaluate --protocol cross-subject`."
    ),
    "cross-session": "The model was tested on the last sessions of the people it was trained on.",
    "cross-subject": "The model was tested on people who were not in its training data.",
}


def train_and_test(
    data: Dataset,
    model: str | Decoder,
    *,
    protocol: str | None = None,
    ratios: Any = None,
    positive: str | None = None,
    seed: int = 0,
    **settings: Any,
) -> tuple[Decoder, Result]:
    """A Decoder is fine-tuned, and is scored before that too if the labels are its own."""
    check_training_data(data, "The data")
    entry = entry_of(model) if isinstance(model, Decoder) else as_entry(model)
    protocol = protocol or default_protocol(data._holdout())
    entry.scoring.check(data, protocol)
    board = Scoreboard(data, protocol, positive, entry.scoring)
    fold = split_once(data._holdout(), protocol, ratios, seed)
    training, validation = data[fold.train], data[fold.validation]

    decoder_by_stage = {}
    if isinstance(model, Decoder):
        decoder = fine_tune(model, training, validation=validation, seed=seed, **settings)
        if model.spec.classes == data.spec.classes:
            decoder_by_stage[TRAINED] = model
        decoder_by_stage[FINE_TUNED] = decoder
    else:
        decoder = train(training, model, validation=validation, seed=seed, **settings)
        decoder_by_stage[TRAINED] = decoder

    part_name, part = _part_to_score(data, fold)
    held_out = part_name == "test"
    scored = examples_to_score(part, entry.scoring)
    for stage, tested in decoder_by_stage.items():
        run = decoder.run if tested is decoder else {}
        outcome = Outcome(
            fold=0,
            stage=stage,
            outputs=network_outputs(tested.model, scored),
            history=run.get("history", {}),
            choices=run.get("choices", ()),
            seconds=0.0,
        )
        board.add(entry.name, seed, outcome, training, scored, saw_test_signal=not held_out)

    notes = _notes(protocol, part_name, fine_tuned=isinstance(model, Decoder))
    notes += notes_on(data, protocol, [fold])
    result = board.result(notes, why_untested="" if held_out else NO_TEST_DATA)
    split = {"protocol": protocol, "ratios": ratios, "positive": positive}
    decoder.run = {**decoder.run, **provenance(data, split), "verdict": result.verdict}
    return decoder, result


def _part_to_score(data: Dataset, fold: Fold) -> tuple[str, Dataset]:
    """The test data; or, if none has a label, the part that has shaped the model least."""
    for name, rows in (("test", fold.test), ("validation", fold.validation)):
        if data.has_label[rows].any():
            return name, data[rows]
    return "training", data[fold.train]


def _notes(protocol: str, scored_part: str, *, fine_tuned: bool) -> list[str]:
    notes = []
    if scored_part != "test":
        notes.append(
            f"No test data was held out. These scores are of the {scored_part} data, which was "
            "used to make the model, so they overestimate how it will do on new data."
        )
    elif protocol in _WHAT_WAS_HELD_OUT:
        notes.append(_WHAT_WAS_HELD_OUT[protocol])
    if fine_tuned:
        notes.append(
            "The scores are valid only if these recordings were not used to train the model that "
            "was fine-tuned."
        )
    return notes
