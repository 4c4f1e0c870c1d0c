"""The experiments on the sustained-attention driving study."""

from typing import TYPE_CHECKING, Any

from eegkeras.studies._experiment import Experiment, Row, Table

if TYPE_CHECKING:
    from eegkeras.datasets import Dataset

_BEFORE_DEVIATION = {"window": (-6, 0), "band": (0.5, 50), "resample": 250}
_SMALL_RRN = {"preset": None}
_SMALL_FRAMES = {"image_size": 8, "stacks": [[16], [32]]}
_SMALL_DQN = {"filters": 8, "dense_units": 64}

RRN = Experiment(
    "rrn-driving",
    "Recurrent Residual Network",
    dataset="driving/fatigue",
    recipe=_BEFORE_DEVIATION,
    stand_in="simulated/driving_fatigue",
    quick_sizes={"subjects": 4, "sessions": 1},
    departures=[
        "The thesis takes 7 people with at least 2 sessions and 300 trials, and doesn't name "
        "them. Everyone given is used; choose with --subjects.",
        "It removes corrupted channels by eye, and we remove none.",
        "It gives no strides for the RRN; ours are 2 where the maps double.",
        "Its RRN is too large for a CPU. There, use --quick or --option preset=None.",
    ],
    tables=[
        Table(
            "Table 3.1",
            "pooled",
            [
                Row("SVM", "svm", {"accuracy": 0.734}),
                Row("MLP", "wide-mlp", {"accuracy": 0.832}, quick={"units": [256, 128]}),
                Row("CNN", "rrn", {"accuracy": 0.817}, {"preset": "paper", "steps": 1}, _SMALL_RRN),
                Row("RRN", "rrn", {"accuracy": 0.893}, {"preset": "paper"}, _SMALL_RRN),
            ],
            {"folds": 10, "batch_size": 256, "epochs": 125, "patience": 125},
            {"folds": 3, "batch_size": None, "epochs": 10},
        )
    ],
)


def _frames(label: str, model: str, rmse: float, r: float) -> Row:
    return Row(label, model, {"rmse": rmse, "r": r}, {"preset": "driving"}, _SMALL_FRAMES)


DNC = Experiment(
    "dnc-driving",
    "EEG data analysis with stacked differentiable neural computers",
    dataset="driving/reaction_time",
    recipe=_BEFORE_DEVIATION,
    stand_in="simulated/driving_reaction_time",
    quick_sizes={"sessions": 1},
    departures=[
        'The paper\'s table calls its first rows "Accuracy". They are RMSE, as its text says.',
        "Windows last 6 s, in frames of 1 s. The paper's 600 ms can't hold its frames of 500 ms.",
        "It takes 5 people and doesn't name them. Everyone given is used; choose with --subjects.",
        "Its 500 steps of 2.5% of the data are taken as 13 epochs, in batches of 32.",
    ],
    tables=[
        Table(
            "Table 4",
            "cross-subject",
            [
                _frames("1D-Conv", "frame-conv1d", 0.604, 0.387),
                _frames("LSTM", "frame-lstm", 0.608, 0.410),
                _frames("Mix", "frame-mix", 0.611, 0.382),
                Row(
                    "S-DNC",
                    "stacked-dnc",
                    {"rmse": 0.586, "r": 0.350},
                    {"preset": "driving"},
                    {"image_size": 8, "slots": 8},
                ),
            ],
            {"epochs": 13, "patience": 13, "seed": range(5)},
            {"folds": 2, "epochs": 8, "seed": 0, "learning_rate": 1e-3},
        )
    ],
)


def _agents(
    supervised: tuple[float, float], agent: tuple[float, float], **options: Any
) -> list[Row]:
    def figures(pair: tuple[float, float]) -> dict[str, float]:
        return {"rmse": pair[0], "r": pair[1]}

    return [
        Row("SL", "rt-regressor", figures(supervised), quick=_SMALL_DQN),
        Row("RL", "drowsiness-dqn", figures(agent), options, _SMALL_DQN),
    ]


def _first_person_by_session(data: "Dataset") -> list[list[list[int]]]:
    """The last session tests. The one before it validates, if two are left to train on."""
    table = data.metadata
    own = table[table["subject"] == table["subject"].iloc[0]]
    *earlier, last = (rows.index.tolist() for _, rows in own.groupby("session", sort=False))
    validation = [earlier.pop()] if len(earlier) > 2 else []
    return [[[row for rows in earlier for row in rows], *validation, last]]


DQN = Experiment(
    "dqn-driving",
    "Deep Q-Network",
    dataset="driving/sessions",
    recipe={"window": (0, 3), "band": (0.5, 50), "resample": 128},
    stand_in="simulated/driving_sessions",
    quick_sizes={"subjects": 4, "minutes": 20},
    departures=[
        "The paper's figures are our means of its three people in each table.",
        "It picks people and sessions by criteria that the files don't hold, and tests on one "
        "session of each. We leave out each session, and then each person, in turn.",
        "Every action learns from each replayed step, and is valued as if held for 10 steps.",
        "Segments are rolled at random in training, and values start at the median's.",
        "Training stops after 30 epochs without a better validation score.",
        "The transition weight is 0.75 for everyone; the thesis lowers it for one person.",
    ],
    tables=[
        Table(
            "Table 6.2",
            "cross-session",
            _agents((1.603, 0.320), (1.660, 0.507)),
            {"epochs": 2000, "patience": 30},
            {"epochs": 15, "folds": _first_person_by_session},
        ),
        Table(
            "Table 6.3",
            "cross-subject",
            _agents((1.200, 0.207), (1.313, 0.420), dueling=None),
            {"epochs": 2000, "patience": 30},
            {"epochs": 15, "ratios": "2:1:1"},
        ),
    ],
)


def _selection(data: "Dataset", quick: bool, seed: int) -> dict[str, float]:
    from eegkeras.training import select_samples

    subjects = data.metadata["subject"]
    person = data[(subjects == subjects.value_counts().idxmax()).to_numpy()]
    options = (
        {"image_size": 16, "adversarial_steps": 1500}
        if quick
        else {"image_size": 32, "adversarial_steps": 40_000}
    )
    table = select_samples(person, band=(4, 7), options=options, seed=seed).table
    return {
        "trials": len(table),
        "share selected": table["selected"].mean(),
        "Spearman's r of mapped value and label, unsigned": abs(
            table["mapped"].corr(table["label"], method="spearman")
        ),
    }


SELECTION = Experiment(
    "san-selection",
    "Subject Adaptation Network",
    dataset="driving/reaction_time",
    recipe=_BEFORE_DEVIATION,
    stand_in="simulated/driving_reaction_time",
    quick_sizes={"subjects": 1, "sessions": 3},
    departures=[
        "The thesis shows this in figures and gives no number. As it does, we take the person "
        "with the most trials, and 4–7 Hz, which it calls alpha.",
        "It draws an ellipse around the trials to keep. We keep those whose mapped value and "
        "reaction time differ in rank by at most a fifth.",
        "The critic's input is multiplied by 32, and the epoch closest to the target is kept.",
    ],
    measure=_selection,
)
