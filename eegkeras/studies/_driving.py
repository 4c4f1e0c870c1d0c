"""The experiments on the sustained-attention driving study."""

from typing import TYPE_CHECKING

from eegkeras.studies._experiment import AS_PUBLISHED, Experiment, Row, Table

if TYPE_CHECKING:
    from eegkeras.datasets import Dataset

_BEFORE_DEVIATION = {"window": (-6, 0), "band": (0.5, 50), "resample": 250}
_SMALL_RRN = {"preset": None}
_SMALL_FRAMES = {"image_size": 8, "stacks": [[16], [32]]}
_ROLLED = {**AS_PUBLISHED, "shift": True}
_SMALL_DQN = {"filters": 8, "dense_units": 64}

RRN = Experiment(
    name="rrn-driving",
    paper="Recurrent Residual Network",
    dataset="driving/fatigue",
    recipe=_BEFORE_DEVIATION,
    stand_in="simulated/driving_fatigue",
    quick_sizes={"subjects": 4, "sessions": 1},
    departures=[
        "Ming takes 7 people with at least 2 sessions and 300 trials, and doesn't name "
        "them. Everyone given is used; choose with --subjects.",
        "It removes corrupted channels by eye, and we remove none.",
        "It gives no strides for the RRN; ours are 2 where the maps double.",
        "Its RRN takes weeks on a CPU. There, use --quick or --option preset=None.",
    ],
    tables=[
        Table(
            name="Table 3.1",
            protocol="pooled",
            rows=[
                Row("SVM", "svm", {"accuracy": 0.734}),
                Row("MLP", "wide-mlp", {"accuracy": 0.832}, quick={"units": [256, 128]}),
                Row(
                    "CNN",
                    "rrn",
                    {"accuracy": 0.817},
                    options={"preset": "paper", "steps": 1},
                    quick=_SMALL_RRN,
                ),
                Row(
                    "RRN", "rrn", {"accuracy": 0.893}, options={"preset": "paper"}, quick=_SMALL_RRN
                ),
            ],
            settings={"folds": 10, "batch_size": 256, "epochs": 125, "patience": 125},
            quick={"folds": 3, "batch_size": None, "epochs": 10},
        )
    ],
)


def _frame_baseline(label: str, model: str, *, rmse: float, r: float) -> Row:
    figures = {"rmse": rmse, "r": r}
    return Row(label, model, figures, options={"preset": "driving"}, quick=_SMALL_FRAMES)


DNC = Experiment(
    name="dnc-driving",
    paper="EEG data analysis with stacked differentiable neural computers",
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
            name="Table 4",
            protocol="cross-subject",
            rows=[
                _frame_baseline("1D-Conv", "frame-conv1d", rmse=0.604, r=0.387),
                _frame_baseline("LSTM", "frame-lstm", rmse=0.608, r=0.410),
                _frame_baseline("Mix", "frame-mix", rmse=0.611, r=0.382),
                Row(
                    "S-DNC",
                    "stacked-dnc",
                    {"rmse": 0.586, "r": 0.350},
                    options={"preset": "driving"},
                    quick={"image_size": 8, "slots": 8},
                ),
            ],
            settings={"epochs": 13, "patience": 13, "seed": range(5)},
            quick={"folds": 2, "epochs": 8, "seed": 0, "learning_rate": 1e-3},
        )
    ],
)


def _first_person_by_session(data: "Dataset") -> list[list[list[int]]]:
    """One fold of the first person's rows, as `[training, validation, test]`.

    The last session is the test. The one before it validates, but only if two are left to train on;
    otherwise the fold is `[training, test]`.
    """
    metadata = data.metadata
    person = metadata[metadata["subject"] == metadata["subject"].iloc[0]]
    sessions = [rows.index.tolist() for _, rows in person.groupby("session", sort=False)]
    n_held_out = 2 if len(sessions) >= 4 else 1
    training = [row for session in sessions[:-n_held_out] for row in session]
    fold = [training, *sessions[-n_held_out:]]
    return [fold]


DQN = Experiment(
    name="dqn-driving",
    paper="Deep Q-Network",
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
        "The transition weight is 0.75 for everyone; Ming lowers it for one person.",
    ],
    tables=[
        Table(
            name="Table 6.2",
            protocol="cross-session",
            rows=[
                Row("SL", "rt-regressor", {"rmse": 1.603, "r": 0.320}, _ROLLED, quick=_SMALL_DQN),
                Row("RL", "drowsiness-dqn", {"rmse": 1.660, "r": 0.507}, _ROLLED, quick=_SMALL_DQN),
            ],
            settings={"epochs": 2000, "patience": 30},
            quick={"epochs": 15, "folds": _first_person_by_session},
        ),
        Table(
            name="Table 6.3",
            protocol="cross-subject",
            rows=[
                Row("SL", "rt-regressor", {"rmse": 1.200, "r": 0.207}, _ROLLED, quick=_SMALL_DQN),
                Row(
                    "RL",
                    "drowsiness-dqn",
                    {"rmse": 1.313, "r": 0.420},
                    options={**_ROLLED, "dueling": None},
                    quick=_SMALL_DQN,
                ),
            ],
            settings={"epochs": 2000, "patience": 30},
            quick={"epochs": 15, "ratios": "2:1:1"},
        ),
    ],
)


def _measure_selection(data: "Dataset", quick: bool, seed: int) -> dict[str, float]:
    """Select among the trials of the person who has the most, and describe the outcome."""
    from eegkeras.training import select_samples

    subjects = data.metadata["subject"]
    person = data[(subjects == subjects.value_counts().idxmax()).to_numpy()]
    if quick:
        options = {"image_size": 16, "adversarial_steps": 1500}
    else:
        options = {"image_size": 32, "adversarial_steps": 40_000}
    table = select_samples(person, band=(4, 7), options=options, seed=seed).table
    correlation = table["mapped"].corr(table["label"], method="spearman")
    return {
        "trials": len(table),
        "share selected": table["selected"].mean(),
        "Spearman's r of mapped value and label, unsigned": abs(correlation),
    }


SELECTION = Experiment(
    name="san-selection",
    paper="Subject Adaptation Network",
    dataset="driving/reaction_time",
    recipe=_BEFORE_DEVIATION,
    stand_in="simulated/driving_reaction_time",
    quick_sizes={"subjects": 1, "sessions": 3},
    departures=[
        "Ming shows this in figures and gives no number. As Ming does, we take the person "
        "with the most trials, and 4–7 Hz, which it calls alpha.",
        "It draws an ellipse around the trials to keep. We keep those whose mapped value and "
        "reaction time differ in rank by at most a fifth.",
        "The critic's input is multiplied by 32, and the epoch closest to the target is kept.",
    ],
    measure=_measure_selection,
)
