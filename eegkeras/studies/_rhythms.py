"""The experiments on mind load, eye state and alcoholism."""

from eegkeras.studies._experiment import AS_PUBLISHED, Experiment, Row, Settings, Table


def _frame_baseline(label: str, model: str, *, accuracy: float) -> Row:
    small = {"image_size": 8, "stacks": [[16], [32]]}
    return Row(label, model, {"accuracy": accuracy}, options={"preset": "mind-load"}, quick=small)


MIND_LOAD = Experiment(
    name="dnc-mind-load",
    paper="EEG data analysis with stacked differentiable neural computers",
    dataset="mind_load/band_power",
    recipe={"window": (0, 3.5)},
    stand_in="simulated/mind_load",
    public_stand_in="mental_arithmetic/state",
    public_settings={"window": (0, 3.5)},
    quick_sizes={"subjects": 6},
    departures=[
        "The paper has four loads. The stand-in mental_arithmetic has two: rest and arithmetic.",
        "Validation is of whole people; the paper draws trials from the training people.",
        "The paper takes its baselines' figures from another paper. We train all four.",
        "A word of the DNC's memory is a flattened map; the paper says no more than that.",
    ],
    tables=[
        Table(
            name="Table 2",
            protocol="cross-subject",
            rows=[
                _frame_baseline("1D-Conv", "frame-conv1d", accuracy=0.887),
                _frame_baseline("LSTM", "frame-lstm", accuracy=0.895),
                _frame_baseline("Mix", "frame-mix", accuracy=0.911),
                Row(
                    "S-DNC",
                    "stacked-dnc",
                    {"accuracy": 0.924},
                    options={"preset": "mind-load"},
                    quick={"image_size": 8, "slots": 8},
                ),
            ],
            settings={"epochs": 40, "batch_size": 225},
            quick={"folds": 2, "epochs": 10, "batch_size": None},
        )
    ],
)

EYES = Experiment(
    name="eye-state",
    paper="Deep Learning, a chapter by Gao and Wang",
    dataset=None,
    recipe={"window": (0, 1), "band": (1, 40), "resample": 100},
    stand_in="simulated/eyes",
    public_stand_in="eegmmidb/eyes",
    stand_in_settings={"resample": 100},
    quick_sizes={"subjects": 3, "trials": 240},
    departures=[
        "Gao and Wang's input is 100 samples. We take 1 s at 100 Hz, filtered to 1–40 Hz.",
        "They give no split. Each person is scored in contiguous blocks.",
        "Windows are rolled at random in training.",
        "The LSTM has the sizes of their text, which differ from those of their table.",
    ],
    tables=[
        Table(
            name="Figures 16.3 and 16.4",
            protocol="within-subject",
            rows=[
                Row("CNN", "eye-cnn", {"accuracy": 0.905}),
                Row("LSTM", "eye-lstm", {"accuracy": 0.8588}),
            ],
            quick={"ratios": "6:2:2", "epochs": 25},
        )
    ],
)

_AUTOENCODERS: dict[str, Settings] = {
    "parallel, shared weights": {"training": "parallel", "tied": True},
    "parallel": {"training": "parallel"},
    "stepwise, shared weights": {"tied": True},
    "stepwise": {},
    "no pre-training": {"training": "none"},
}


def _alcoholism_table(
    name: str, protocol: str, *, single_network: float, autoencoders: list[float]
) -> Table:
    """A table from the paper's accuracies; `autoencoders` is in the order of `_AUTOENCODERS`."""
    rows = [Row("single network", "band-mlp", {"accuracy": single_network}, AS_PUBLISHED)]
    small = {"image_size": 16}
    for (label, options), accuracy in zip(_AUTOENCODERS.items(), autoencoders, strict=True):
        published = {**AS_PUBLISHED, **options}
        rows.append(Row(label, "autoencoder", {"accuracy": accuracy}, published, quick=small))
    return Table(name, protocol, rows=rows, settings={"ratios": "7:1:2"}, quick={"epochs": 10})


ALCOHOLISM = Experiment(
    name="alcoholism",
    paper="Decoding EEG signals with various neural networks",
    dataset="uci_alcoholism/group",
    recipe={"window": (0, 1)},
    stand_in="simulated/group",
    departures=[
        "The paper has all 122 people of the database and 64 channels. We use the people given, "
        "and leave out the three channels that are not on the scalp.",
        'Its "within-subject" split is our pooled one, in which a model can recognise the person.',
        "Its tables on pruning are not run here; `prune` does that.",
    ],
    tables=[
        _alcoholism_table(
            "Table 5",
            "cross-subject",
            single_network=0.7372,
            autoencoders=[0.6883, 0.6455, 0.7208, 0.7597, 0.6688],
        ),
        _alcoholism_table(
            "Table 6",
            "pooled",
            single_network=0.7279,
            autoencoders=[0.7549, 0.7996, 0.7473, 0.7487, 0.7442],
        ),
    ],
)
