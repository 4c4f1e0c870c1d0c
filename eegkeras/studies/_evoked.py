"""The experiments on evoked responses."""

from typing import TYPE_CHECKING

from eegkeras.studies._experiment import AS_PUBLISHED, Experiment, Row, Table

if TYPE_CHECKING:
    from eegkeras.datasets import Dataset

_POSTERIOR_CHANNELS = ["P7", "P3", "Pz", "P4", "P8", "O1", "O2"]
_AT_PZ = {
    "window": (0, 0.7),
    "band": (1, 30),
    "resample": 64,
    "baseline": (-0.1, 0),
    "channels": "Pz",
}
_ONE_SECOND = {
    "window": (0, 1),
    "resample": 256,
    "baseline": (-0.1, 0),
    "channels": _POSTERIOR_CHANNELS,
}
_BEHIND_THE_EARS = {"channels": ["TP9", "TP10"]}
_ODDBALL_DEPARTURES = [
    "The Muse recordings have no parietal electrode. Their two behind the ears stand in.",
    "Trials with a wrong button press stay in, unless --events leaves them out.",
    "The baseline is the 0.1 s before the stimulus; Ming doesn't give its span.",
    "The SVM weighs the classes equally.",
]

SAN = Experiment(
    name="san-oddball",
    paper="Subject Adaptation Network",
    dataset=None,
    recipe=_AT_PZ,
    stand_in="simulated/oddball",
    public_stand_in="muse_visual/p300",
    stand_in_settings=_AT_PZ,
    public_settings=_BEHIND_THE_EARS,
    departures=[
        *_ODDBALL_DEPARTURES,
        "The band ends at 30 Hz. Ming's 50 Hz can't be held at its 64 Hz.",
        "Standards are not thinned out to three for each target.",
        "Classes are drawn as often as they occur, since Ming scores plain accuracy.",
        "Everyone is left out in turn, and not only the first five people.",
        "EEGNet keeps its spatial filter, which on one channel is a gain.",
        "The critic's input is multiplied by 32, and the epoch closest to the target is kept.",
    ],
    tables=[
        Table(
            name="Table 4.3",
            protocol="cross-subject",
            rows=[
                Row("SVM", "svm", {"accuracy": 0.800}),
                Row("EEGNet", "eegnet", {"accuracy": 0.805}),
                Row(
                    "SAN",
                    "san",
                    {"accuracy": 0.815},
                    options={**AS_PUBLISHED, "adversarial_steps": 10_000},
                    quick={"adversarial_steps": 600},
                ),
            ],
            settings={"balanced": False},
            quick={"folds": 3, "epochs": 20},
        )
    ],
)


def _last_people(data: "Dataset") -> list[list[str]]:
    """One fold that tests on the last four people, or on the last third if that is fewer."""
    people = list(data.metadata["subject"].unique())
    n_test = max(1, min(4, len(people) // 3))
    return [people[-n_test:]]


MACNN = Experiment(
    name="macnn-oddball",
    paper="Memory Augmented Convolutional Network",
    dataset=None,
    recipe=_ONE_SECOND | {"clean": "prep,ica"},
    stand_in="simulated/oddball",
    public_stand_in="muse_visual/p300",
    stand_in_settings=_ONE_SECOND,
    public_settings=_BEHIND_THE_EARS,
    departures=[
        *_ODDBALL_DEPARTURES,
        "Ming's Tables 5.6 and 5.7 say MNIST, but hold these oddball results.",
        "Its two CNNs have their best test score of 5 and of 15 runs. Ours is the mean of 5 seeds.",
        "Its NN and SVM figures are from another paper, whose networks it doesn't describe.",
        "It names none of its 12 parietal and occipital channels. We take 7 that every cap has.",
        "ICLabel stands in for MARA. A stand-in is band-passed to 1–30 Hz and not cleaned.",
        "The last four people are the test, or a third of them where there are under twelve.",
        "The CNN stops by its validation loss, and not after 10,000 steps.",
    ],
    tables=[
        Table(
            name="Table 5.7",
            protocol="cross-subject",
            rows=[
                Row("NN", "mlp", {"accuracy": 0.694, "f1": 0.309}),
                Row("SVM", "svm", {"accuracy": 0.756, "f1": 0.288}),
                Row("CNN", "macnn-cnn", {"accuracy": 0.8702, "f1": 0.4550}, AS_PUBLISHED),
                Row(
                    "MACNN",
                    "macnn",
                    {"accuracy": 0.8589, "f1": 0.4818},
                    options=AS_PUBLISHED,
                    quick={"preset": None},
                ),
            ],
            settings={"folds": _last_people, "batch_size": 64, "seed": range(5)},
            quick={"epochs": 20, "seed": 0},
        )
    ],
)

_WEAK_L2 = {"l2": 0.001}

VISUAL = Experiment(
    name="visual-transfer",
    paper="Deep Learning and Transfer Learning in the Classification of EEG Signals",
    dataset=None,
    recipe={"window": (0, 1.5), "resample": 250, "baseline": (-0.1, 0)},
    stand_in="simulated/visual_category",
    public_stand_in="muse_visual/n170",
    stand_in_settings={"time_bin": 0.04},
    quick_sizes={"subjects": 4},
    departures=[
        "Only the presentation interval is run, and the paper's figures are without time bins. "
        "Stand-ins have bins of 40 ms, which spare the LSTMs nine steps in ten.",
        "Each of your windows loses the mean of the 0.1 s before it; Williams only scales.",
        "Fine-tuning tests once on each person's last fifth; Williams draws three splits.",
    ],
    tables=[
        Table(
            name="Tables 1 and 6",
            protocol="pooled",
            rows=[
                Row("SMLR", "smlr", {"accuracy": 0.5754}),
                Row("SVM", "svm", {"accuracy": 0.5951}),
                Row("MLP", "visual-mlp", {"accuracy": 0.557}, AS_PUBLISHED),
                Row("CNN", "visual-cnn", {"accuracy": 0.621}, AS_PUBLISHED, quick=_WEAK_L2),
                Row("LSTM", "visual-lstm", {"accuracy": 0.636}, AS_PUBLISHED),
                Row(
                    "LSTM + CNN",
                    "visual-lstm-cnn",
                    {"accuracy": 0.644},
                    AS_PUBLISHED,
                    quick=_WEAK_L2,
                ),
            ],
            quick={"ratios": "6:2:2", "epochs": 15},
        ),
        Table(
            name="Table 7",
            protocol="fine-tune",
            rows=[
                Row(
                    "MLP",
                    "visual-mlp",
                    figures={},
                    options=AS_PUBLISHED,
                    tuned_figures={"accuracy": 0.623},
                ),
                Row(
                    "CNN",
                    "visual-cnn",
                    figures={},
                    options=AS_PUBLISHED,
                    tuned_figures={"accuracy": 0.644},
                    quick=_WEAK_L2,
                ),
                Row(
                    "LSTM",
                    "visual-lstm",
                    figures={},
                    options=AS_PUBLISHED,
                    tuned_figures={"accuracy": 0.694},
                ),
                Row(
                    "LSTM + CNN",
                    "visual-lstm-cnn",
                    figures={},
                    options=AS_PUBLISHED,
                    tuned_figures={"accuracy": 0.672},
                    quick=_WEAK_L2,
                ),
            ],
            quick={"folds": 2, "epochs": 15},
        ),
    ],
)
