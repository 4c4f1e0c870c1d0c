"""Training one model to keep, and scoring that very model."""

from typing import Any

from eegkeras.datasets import Dataset
from eegkeras.datasets._sessions import smooth_reaction_times
from eegkeras.datasets._splits import default_protocol, split_once
from eegkeras.evaluation._evaluate import check_session_protocol
from eegkeras.evaluation._learner import Outcome, network_outputs
from eegkeras.evaluation._result import FINE_TUNED, TRAINED, Result
from eegkeras.evaluation._scoreboard import Scoreboard
from eegkeras.evaluation._scores.caveats import notes_on
from eegkeras.models._registry import as_entry
from eegkeras.models._creation import check_training_data
from eegkeras.serving import Decoder
from eegkeras.training import fine_tune, train
from eegkeras.training._fine_tuning import entry_of
from eegkeras.training._train import provenance

_WHAT_WAS_HELD_OUT = {
    "within-subject": (
        "The test data is the end of each person's data, so this says nothing of new people. "
        "`eegkeras evaluate --protocol cross-subject` does."
    ),
    "cross-session": "The test data is the last sessions of people that the model has seen.",
    "cross-subject": "The test data is of people that the model has never seen.",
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
    if entry.sessions:
        check_session_protocol(data, protocol)
    board = Scoreboard(data, protocol, positive, sessions=entry.sessions)
    fold = split_once(data._holdout(), protocol, ratios, seed)
    training, validation = data[fold.train], data[fold.validation]
    if isinstance(model, Decoder):
        decoder = fine_tune(model, training, validation=validation, seed=seed, **settings)
        before = {TRAINED: model} if model.spec.classes == data.spec.classes else {}
        stages = before | {FINE_TUNED: decoder}
    else:
        decoder = train(training, model, validation=validation, seed=seed, **settings)
        stages = {TRAINED: decoder}
    split = {"protocol": protocol, "ratios": ratios, "positive": positive}
    decoder.run = {**decoder.run, **provenance(data, split)}

    parts = {"test": data[fold.test], "validation": validation, "training": training}
    name, scored = next((n, part) for n, part in parts.items() if part.has_label.any())
    scored = smooth_reaction_times(scored) if entry.sessions else scored[scored.has_label]
    for stage, trained in stages.items():
        outputs = network_outputs(trained.model, scored)
        run = decoder.run if trained is decoder else {}
        outcome = Outcome(0, stage, outputs, run.get("history", {}), run.get("choices", ()), 0.0)
        board.add(entry.name, seed, outcome, training, scored, saw_test_signal=name != "test")
    if name == "test":
        notes = [_WHAT_WAS_HELD_OUT[protocol]] if protocol in _WHAT_WAS_HELD_OUT else []
    else:
        notes = [
            f"No test data was held out. These scores are of the {name} data, which shaped the "
            "model, so they flatter it."
        ]
    if isinstance(model, Decoder):
        notes.append("The scores hold only if the first model wasn't trained on these recordings.")
    result = board.result([*notes, *notes_on(data, protocol, [fold])], held_out=name == "test")
    decoder.run = {**decoder.run, "verdict": result.verdict}
    return decoder, result
