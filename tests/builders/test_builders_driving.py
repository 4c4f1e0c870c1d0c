"""The driving study: its real events, and files written in the layouts of its releases."""

import eeglabio.raw
import numpy as np
import pandas as pd
import pytest
import scipy.io
from helpers import noise

import eegkeras as ek
from data_builders import _lane_keeping
from eegkeras.errors import RecipeError, RecordingError
from eegkeras.recordings import Recording

CHANNELS = (
    *("FP1", "FP2", "F7", "F3", "FZ", "F4", "F8", "FT7", "FC3", "FCZ", "FC4", "FT8", "T3", "C3"),
    *("CZ", "C4", "T4", "TP7", "CP3", "CPZ", "CP4", "TP8", "A1", "T5", "P3", "PZ", "P4", "T6"),
    *("A2", "O1", "OZ", "O2", "vehicle position"),
)
SCALP = [row for row, name in enumerate(CHANNELS) if name not in ("A1", "A2", "vehicle position")]
REACTIONS = {2: 0.5, 10: 0.6, 16: 2.5, 22: 0.05, 28: 1.2, 34: None, 40: 0.7}
EVENTS = [
    event
    for start, reaction in REACTIONS.items()
    for event in [(start, 251 + start % 4 // 2)]
    + ([(start + reaction, 253), (start + reaction + 1, 254)] if reaction else [])
]
TRIAL_TYPES = {
    251: "deviation_onset_left",
    252: "deviation_onset_right",
    253: "response_onset",
    254: "response_offset",
}
SIGNAL = noise(33, 46 * 500)


def write_set(path, rows=range(33), names=CHANNELS, beside=False, signal=SIGNAL):
    """With `beside`, the signal is in an `.fdt` file. Event types are numbers, as in the study."""
    path.parent.mkdir(parents=True, exist_ok=True)
    rows = list(rows)
    eeglabio.raw.export_set(str(path), signal[rows] * 1e-6, 500, [names[row] for row in rows])
    content = {k: v for k, v in scipy.io.loadmat(path).items() if not k.startswith("__")}
    content["event"] = np.array(
        [(float(code), round(onset * 500) + 1.0) for onset, code in EVENTS],
        dtype=[("type", "O"), ("latency", "O")],
    )
    if beside:
        content["data"].astype("<f4").T.tofile(path.with_suffix(".fdt"))
        content["data"] = path.with_suffix(".fdt").name
    scipy.io.savemat(path, {"EEG": content})


def write_bids(root):
    stem = root / "sub-01/ses-01/eeg/sub-01_ses-01_task-driving"
    names = [name.replace(" ", "_") for name in CHANNELS]
    write_set(stem.with_name(f"{stem.name}_eeg.set"), names=names)
    onsets, codes = map(np.array, zip(*EVENTS, strict=True))
    tables = {
        f"{stem}_events.tsv": {
            **{"onset": onsets, "duration": 0.0, "trial_type": [TRIAL_TYPES[c] for c in codes]},
            **{"value": codes, "sample": (onsets * 500).round().astype(int)},
        },
        f"{stem}_channels.tsv": {
            **{"name": names, "type": ["EEG"] * 32 + ["MISC"], "units": ["µV"] * 32 + ["n/a"]}
        },
        root / "participants.tsv": {"participant_id": ["sub-01"], "original_id": ["s01"]},
    }
    for file, columns in tables.items():
        pd.DataFrame(columns).to_csv(file, sep="\t", index=False)
    (root / "dataset_description.json").write_text('{"Name": "driving", "BIDSVersion": "1.9.0"}')
    stem.with_name(f"{stem.name}_eeg.json").write_text('{"SamplingFrequency": 500}')


@pytest.fixture(scope="module")
def releases(tmp_path_factory):
    root = tmp_path_factory.mktemp("releases")
    write_set(root / "raw/s01_060926_1n.set")
    write_set(root / "cleaned/s01_060926_1n.set/s01_060926_1n.set", SCALP, beside=True)
    write_bids(root / "bids")
    return root


def test_the_real_events_give_the_published_trials(real_data):
    trials, under_by_floats = [], 0
    for file in (real_data / "driving-events").glob("*_events.tsv"):
        events = pd.read_csv(file, sep="\t").rename(columns={"trial_type": "name"})
        session = Recording(file.name, np.empty((0, 0)), 500, (), np.empty((0, 3)), events)
        trials.append(_lane_keeping.trials(session))
        under_by_floats += (events["onset"].diff()[events["value"] == 253] < 0.1).sum()
    table = pd.concat(trials)
    assert (len(trials), len(table), table["reaction_time"].count()) == (62, 27192, 27192)
    assert table["reaction_time"].median() == 0.956
    assert (table["reaction_time"] > 10).sum() == 711
    assert (table["name"] == "reaction time under 0.1 s").sum() == 678
    # Subtracting onsets as floats gives 684, since it puts 6 of these a hair under 0.1.
    assert (table["reaction_time"] == 0.1).sum() == 14
    assert under_by_floats == 684


@pytest.mark.parametrize(
    ("release", "who"),
    [
        ("raw", ["s01", "060926_1n"]),
        ("cleaned", ["s01", "060926_1n"]),
        ("bids", ["sub-01", "ses-01"]),
    ],
)
def test_each_release_gives_the_seconds_before_a_deviation(releases, release, who):
    data = ek.load("driving/reaction_time", source_dir=releases / release, band=None, resample=None)
    X, y = data.arrays()
    np.testing.assert_allclose(y, [0.6, 2.5, 1.2, 0.7], 1e-6)
    np.testing.assert_allclose(X[0], SIGNAL[SCALP, 4 * 500 : 10 * 500], atol=1e-3)
    assert data.metadata[["subject", "session"]].iloc[0].tolist() == who
    assert {reason: counts["windows"] for reason, counts in data.summary.dropped.items()} == {
        "outside the recording": 1,
        "reaction time under 0.1 s": 1,
        "no response": 1,
    }


def test_fatigue_keeps_the_two_ends_and_its_window_can_be_set(releases):
    data = ek.load("driving/fatigue", source_dir=releases / "raw", window=(-1, 0))
    assert data.spec.shape == (30, 250)
    assert data.metadata[["onset", "label"]].to_numpy().tolist() == [
        [2, "alert"],
        [10, "alert"],
        [16, "drowsy"],
    ]
    assert data.summary.dropped["neither alert nor drowsy"] == {"(no label)": 2}


@pytest.mark.parametrize(
    ("settings", "step", "labels"),
    [
        ({}, 3, {0: 0.5, 9: 0.6, 15: 2.5, 27: 1.2, 39: 0.7}),
        ({"window": (0, 11)}, 11, {0: 0.55, 11: 2.5, 22: 1.2, 33: 0.7}),
        ({"stride": 2}, 2, {0: 0.5, 2: 0.5, 8: 0.6, 10: 0.6, 14: 2.5, 16: 2.5, 26: 1.2, 28: 1.2}),
    ],
)
def test_sessions_are_whole_and_only_trials_have_a_label(releases, settings, step, labels):
    data = ek.load("driving/sessions", source_dir=releases / "raw", **settings)
    onsets = data.metadata["onset"]
    np.testing.assert_array_equal(onsets, np.arange(0, 46.1 - data.spec.duration, step))
    labelled = data.metadata[data.has_label & (onsets <= max(labels))]
    assert dict(labelled[["onset", "label"]].to_numpy()) == pytest.approx(labels)
    assert data.summary.dropped == {"reaction time under 0.1 s": {"windows": 1}}


def test_a_session_cannot_come_twice_or_without_its_name(releases, tmp_path):
    with pytest.raises(RecordingError, match="one release"):
        ek.load("driving", source_dir=releases)
    (tmp_path / "drive.set").touch()
    with pytest.raises(RecordingError, match=r"drive\.set: its subject and session"):
        ek.load("driving", source_dir=tmp_path)


@pytest.mark.parametrize("config", ["fatigue", "reaction_time", "sessions"])
def test_simulated_drives_have_the_same_configs(config):
    options = {"subjects": 1, "sessions": 1, "minutes": 3}
    data = ek.load(f"simulated/driving_{config}", source_options=options)
    real = ek.datasets.study("driving")(config).recipe
    assert data.summary.simulated
    assert (data.spec.ch_names, data.recipe.window) == (real.channels, real.window)
    assert data.has_label.any()
    assert data.has_label.all() == (config != "sessions")


def test_a_simulated_drive_follows_real_events(real_data, tmp_path):
    name = "sub-01_ses-01_task-driving_events.tsv"
    events = pd.read_csv(real_data / "driving-events" / name, sep="\t")[:45]
    events.to_csv(tmp_path / name, sep="\t", index=False)
    data = ek.load("simulated/driving_reaction_time", source_dir=tmp_path)
    reactions = np.diff(events["onset"])[::3]
    np.testing.assert_allclose(data.labels, reactions[reactions >= 0.1], atol=0.0041)
    assert data.summary.simulated
    assert set(data.metadata["subject"]) == {"sub-01"}

    with pytest.raises(RecipeError, match="settle the minutes"):
        ek.load("simulated/driving_sessions", source_dir=tmp_path, source_options={"minutes": 2})
    for spoilt in (events.drop(columns="value"), events.assign(onset=events["onset"] * 1000)):
        spoilt.to_csv(tmp_path / name, sep="\t", index=False)
        with pytest.raises(RecordingError, match=name):
            ek.load("simulated/driving_sessions", source_dir=tmp_path)
