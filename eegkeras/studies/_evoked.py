"""The experiments on evoked responses."""

from typing import TYPE_CHECKING

from eegkeras.studies._experiment import Experiment, Row, Table

if TYPE_CHECKING:
    from eegkeras.datasets import Dataset

_AT_THE_BACK = ["P7", "P3", "Pz", "P4", "P8", "O1", "O2"]
_AT_PZ = {
    "window": (0, 0.7),
    "band": (1, 30),
    "resample": 64,
    "baseline": (-0.1, 0),
    "channels": "Pz",
}
_ONE_SECOND = {"window": (0, 1), "resample": 256, "baseline": (-0.1, 0), "channels": _AT_THE_BACK}
_ODDBALL = [
    "Trials with a wrong button press stay in, unless --events leaves them out.",
    "The baseline is the 0.1 s before the stimulus; the thesis doesn't give its span.",
    "The SVM weighs the classes equally.",
]

SAN = Experiment(
    "san-oddball",
    "Subject Adaptation Network",
    dataset=None,
    recipe=_AT_PZ,
    stand_in="simulated/oddball",
    stand_in_settings=_AT_PZ,
    departures=[
        *_ODDBALL,
        "The band ends at 30 Hz. The thesis's 50 Hz can't be held at its 64 Hz.",
        "Standards are not thinned out to three for each target.",
        "Classes are drawn as often as they occur, since the thesis scores plain accuracy.",
        "Everyone is left out in turn, and not only the first five people.",
        "EEGNet keeps its spatial filter, which on one channel is a gain.",
        "The critic's input is multiplied by 32, and the epoch closest to the target is kept.",
    ],
    tables=[
        Table(
            "Table 4.3",
            "cross-subject",
            [
                Row("SVM", "svm", {"accuracy": 0.800}),
                Row("EEGNet", "eegnet", {"accuracy": 0.805}),
                Row(
                    "SAN",
                    "san",
                    {"accuracy": 0.815},
                    {"adversarial_steps": 10_000},
                    {"adversarial_steps": 600},
                ),
            ],
            {"balanced": False},
            {"folds": 3, "epochs": 20},
        )
    ],
)


def _last_people(data: "Dataset") -> list[list[str]]:
    people = list(data.metadata["subject"].unique())
    return [people[-max(1, min(4, len(people) // 3)) :]]


MACNN = Experiment(
    "macnn-oddball",
    "Memory Augmented Convolutional Network",
    dataset=None,
    recipe=_ONE_SECOND | {"clean": "prep,ica"},
    stand_in="simulated/oddball",
    stand_in_settings=_ONE_SECOND,
    departures=[
        *_ODDBALL,
        "The thesis's Tables 5.6 and 5.7 say MNIST, but hold these oddball results.",
        "Its two CNNs have their best test score of 5 and of 15 runs. Ours is the mean of 5 seeds.",
        "Its NN and SVM figures are from another paper, whose networks it doesn't describe.",
        "It names none of its 12 parietal and occipital channels. We take 7 that every cap has.",
        "ICLabel stands in for MARA. Simulated data is band-passed to 1–30 Hz and not cleaned.",
        "The last four people are the test, or a third of them where there are under twelve.",
        "The CNN stops by its validation loss, and not after 10,000 steps.",
    ],
    tables=[
        Table(
            "Table 5.7",
            "cross-subject",
            [
                Row("NN", "mlp", {"accuracy": 0.694, "f1": 0.309}),
                Row("SVM", "svm", {"accuracy": 0.756, "f1": 0.288}),
                Row("CNN", "macnn-cnn", {"accuracy": 0.8702, "f1": 0.4550}),
                Row(
                    "MACNN",
                    "macnn",
                    {"accuracy": 0.8589, "f1": 0.4818},
                    {"preset": "paper"},
                    {"preset": None},
                ),
            ],
            {"folds": _last_people, "batch_size": 64, "seed": range(5)},
            {"epochs": 20, "seed": 0},
        )
    ],
)

_NETWORKS = {
    "MLP": ("visual-mlp", 0.557, 0.623),
    "CNN": ("visual-cnn", 0.621, 0.644),
    "LSTM": ("visual-lstm", 0.636, 0.694),
    "LSTM + CNN": ("visual-lstm-cnn", 0.644, 0.672),
}
_WEAK_L2 = {"visual-cnn": {"l2": 0.001}, "visual-lstm-cnn": {"l2": 0.001}}

VISUAL = Experiment(
    "visual-transfer",
    "Deep Learning and Transfer Learning in the Classification of EEG Signals",
    dataset=None,
    recipe={"window": (0, 1.5), "resample": 250, "baseline": (-0.1, 0)},
    stand_in="simulated/visual_category",
    public_stand_in="muse_visual/n170",
    stand_in_settings={"time_bin": 0.04},
    quick_sizes={"subjects": 4},
    departures=[
        "Only the presentation interval is run, and the paper's figures are without time bins. "
        "Stand-ins have bins of 40 ms, which spare the LSTMs nine steps in ten.",
        "Each of your windows loses the mean of the 0.1 s before it; the thesis only scales.",
        "Fine-tuning tests once on each person's last fifth; the thesis draws three splits.",
    ],
    tables=[
        Table(
            "Tables 1 and 6",
            "pooled",
            [
                Row("SMLR", "smlr", {"accuracy": 0.5754}),
                Row("SVM", "svm", {"accuracy": 0.5951}),
                *(
                    Row(label, m, {"accuracy": universal}, quick=_WEAK_L2.get(m, {}))
                    for label, (m, universal, _) in _NETWORKS.items()
                ),
            ],
            quick={"ratios": "6:2:2", "epochs": 15},
        ),
        Table(
            "Table 7",
            "fine-tune",
            [
                Row(label, m, {}, quick=_WEAK_L2.get(m, {}), tuned_figures={"accuracy": transfer})
                for label, (m, _, transfer) in _NETWORKS.items()
            ],
            quick={"folds": 2, "epochs": 15},
        ),
    ],
)
