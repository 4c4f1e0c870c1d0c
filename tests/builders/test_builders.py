"""Named datasets: finding them, their settings, their cache, TFDS, and the smaller studies."""

import pickle
import re
import shutil
import sys
from pathlib import Path

import mne
import numpy as np
import pytest
import scipy.io
from checkout import ROOT
from helpers import noise, run_python, write_edf

import eegkeras as ek
from eegkeras._wording import worded
from eegkeras.cli import main
from eegkeras.errors import DataError, EEGKerasWarning, RecipeError, RecordingError

NAMES = [
    *("driving", "eegmmidb", "eye_state", "mental_arithmetic", "mind_load"),
    *("muse_visual", "simulated", "uci_alcoholism"),
]
TINY = {"subjects": 2, "sessions": 1, "trials": 12}


@pytest.fixture(autouse=True)
def no_downloads(monkeypatch):
    for name in NAMES:
        monkeypatch.setattr(ek.datasets.study(name), "ADDRESS", None)


@pytest.fixture
def runs(tmp_path):
    """Files with PhysioNet's names. Subject 2 is at 128 Hz."""
    for subject, rate in ((1, 160), (2, 128)):
        for run in (1, 2, 3, 4, 6, 8):
            file = tmp_path / f"runs/S00{subject}/S00{subject}R0{run}.edf"
            events = [(1, "T1"), (5, "T2")] * (run > 2)
            write_edf(file, noise(3, 10 * rate, seed=[subject, run]), rate, events)
    return tmp_path / "runs"


@pytest.mark.parametrize("name", NAMES)
def test_each_folder_is_a_documented_tfds_dataset(name, tmp_path):
    import tensorflow_datasets as tfds

    study, builder_class = ek.datasets.study(name), tfds.builder_cls(name)
    assert builder_class.STUDY is study
    assert list(builder_class.builder_configs) == [config.name for config in study.CONFIGS]
    info = builder_class(data_dir=tmp_path).info
    assert info.name == name
    assert info.description == Path(builder_class.code_path).with_name("README.md").read_text()[:-1]
    assert info.citation.startswith("@")
    assert info.redistribution_info.license == study.LICENCE != ek.datasets.Study.LICENCE


def test_the_command_lists_every_config_and_describes_one(capsys):
    assert main(["datasets"]) == 0
    listed = capsys.readouterr().out
    for name in NAMES:
        assert all(f"{name}/{c.name}:" in listed for c in ek.datasets.study(name).CONFIGS)
    assert main(["datasets", "simulated"]) == 0
    assert "interval=presentation|recall" in capsys.readouterr().out


@pytest.mark.parametrize("config", ["oddball", "mind_load", "visual_category", "eyes", "group"])
def test_simulated_sizes_are_options(config):
    data = ek.load(f"simulated/{config}", source_options=TINY, verbose=False)
    assert data.metadata["subject"].value_counts().to_dict() == {"sub-01": 12, "sub-02": 12}
    assert data.summary.simulated


def test_options_reach_the_builder_from_the_command_line(capsys):
    options = [f"--source-option={name}={value}" for name, value in TINY.items()]
    assert main(["build", "simulated/mind_load", *options, "--window", "0", "2"]) == 0
    assert "24 examples of 32 channels x 256 samples" in capsys.readouterr().out


def test_recall_is_the_same_trials_two_seconds_later():
    seen, recalled = (
        ek.load("simulated/visual_category", source_options=TINY | {"interval": interval}).metadata
        for interval in ("presentation", "recall")
    )
    assert recalled["label"].equals(seen["label"])
    np.testing.assert_allclose(recalled["onset"] - seen["onset"], 2)


@pytest.mark.parametrize(
    ("source", "settings", "error", "message"),
    [
        ("simulatd/oddball", {}, RecordingError, "Did you mean 'simulated'"),
        ("simulated/mindload", {}, DataError, "Did you mean 'mind_load'"),
        ("simulated", {"source_options": {"trails": 1}}, RecipeError, "Did you mean 'trials'"),
        ("simulated", {"source_options": {"trials": 0}}, RecipeError, "trials must be a whole"),
        ("simulated", {"source_options": "seed=1"}, RecipeError, "is a dict"),
        ("simulated", {"trials": 5}, RecipeError, "give it in source_options"),
        ("simulated", {"subjects": 4}, RecipeError, r"source_options=\{'subjects': 4\}"),
        ("simulated", {"source_dir": "."}, DataError, "reads no files"),
        ("eegmmidb/imagery", {"source_options": {"movement": 1}}, RecipeError, "one of imagined"),
        ("driving", {}, RecordingError, "figshare 6427334.*source_dir="),
        ("driving", {"source_dir": "absent"}, RecordingError, "absent: there is no such"),
        (".", {"source_dir": "."}, RecipeError, "go with a dataset's name"),
    ],
)
def test_mistakes_name_their_mend(source, settings, error, message):
    with pytest.raises(error, match=message):
        ek.load(source, **settings)


def test_an_empty_source_dir_says_what_the_study_needs(tmp_path):
    for name in sorted(set(NAMES) - {"simulated"}):
        needs = worded(ek.datasets.study(name).INSTRUCTIONS)
        with pytest.raises(RecordingError, match=re.escape(needs)):
            ek.load(name, source_dir=tmp_path)


def test_a_name_wins_over_a_path(tmp_path, monkeypatch):
    write_edf(tmp_path / "simulated/a.edf", noise(2, 1280))
    monkeypatch.chdir(tmp_path)
    assert ek.load("simulated", source_options=TINY).summary.simulated
    for path in ("./simulated", Path("simulated")):
        assert not ek.load(path, window=(0, 1)).summary.simulated


def test_settings_lie_over_the_config_in_order():
    recipe = ek.Recipe(band=(2, 20), window=(0, 1))
    data = ek.load("simulated", source_options=TINY, recipe=recipe, window=(0, 0.5), resample=None)
    assert (data.recipe.band, data.spec.n_times) == ((2, 20), 128)
    assert data.spec.classes == ("standard", "target")


def test_the_cache_follows_config_recipe_options_and_files(runs):
    def path(config="eyes", **settings):
        return ek.load(f"eegmmidb/{config}", source_dir=runs, subjects="S001", **settings).path

    first = path()
    built = (first / "eegkeras.json").stat().st_mtime_ns
    assert (path() / "eegkeras.json").stat().st_mtime_ns == built
    paths = [first, path("imagery"), path(band=(2, 30))]
    paths.append(path("imagery", source_options={"movement": "executed"}))
    write_edf(runs / "S001/S001R01.edf", noise(3, 1600, seed=99), 160)
    assert len({*paths, path()}) == 5


@pytest.mark.slow
def test_a_cache_hit_and_a_worker_load_no_tensorflow_and_no_other_study(tmp_path):
    ek.load("simulated", source_options=TINY)
    source = ek.datasets.study("simulated")("driving_fatigue", {"minutes": 1}).sources(None)[0]
    (tmp_path / "source").write_bytes(pickle.dumps(source))
    code = f"""if True:
        import pickle, sys, eegkeras as ek
        assert len(ek.load("simulated", source_options={TINY})) == 24
        assert pickle.load(open(sys.argv[1], "rb")).read().simulated
        print(*sys.modules)"""
    modules = run_python(code, tmp_path / "source").split()
    assert not {"tensorflow", "tensorflow_datasets", "keras"} & set(modules)
    assert [name for name in NAMES if f"data_builders.{name}" in modules] == ["simulated"]


def test_tfds_loads_a_study_and_then_needs_no_source(runs, tmp_path):
    import tensorflow_datasets as tfds

    settings = {"subjects": "S001", "verbose": False}
    where = {"split": "train", "data_dir": tmp_path / "cache"}
    with pytest.raises(RecordingError, match="source_dir="):
        tfds.load("eegmmidb/eyes", builder_kwargs=settings, **where)
    first = tfds.load("eegmmidb/eyes", builder_kwargs=settings | {"source_dir": runs}, **where)
    X, y = ek.load(
        "eegmmidb/eyes", source_dir=runs, data_dir=where["data_dir"], **settings
    ).arrays()
    shutil.rmtree(runs)
    again, info = tfds.load("eegmmidb/eyes", builder_kwargs=settings, with_info=True, **where)
    assert info.features["label"].names == ["closed", "open"]
    for examples in (first, again):
        batch = next(iter(examples.batch(100)))
        np.testing.assert_array_equal(batch["eeg"], X)
        np.testing.assert_array_equal(batch["label"], y)
    builder = tfds.builder("eegmmidb/eyes", data_dir=where["data_dir"], **settings)
    assert pickle.loads(pickle.dumps(builder)).data_dir == builder.data_dir


def test_a_lab_adds_a_builder_as_the_docs_say(tmp_path, monkeypatch, capsys):
    page = (ROOT / "docs/adding-a-builder.md").read_text(encoding="utf-8")
    (tmp_path / "our_lab.py").write_text(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1])
    (tmp_path / "our_lab-1.dist-info").mkdir()
    (tmp_path / "our_lab-1.dist-info/METADATA").write_text("Name: our_lab\nVersion: 1\n")
    (tmp_path / "our_lab-1.dist-info/entry_points.txt").write_text(
        "[eegkeras.datasets]\nour_tones = our_lab:OurTones\nbroken = our_lab:Absent\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    events = [(1, "low"), (2, "high"), (3, "low")]
    for seed, name in enumerate(["ana_tones.edf", "ben_tones.edf", "ben_rest.edf"]):
        write_edf(tmp_path / "data" / name, noise(3, 1280, seed=seed), events=events)

    data = ek.load("our_tones", source_dir=tmp_path / "data")
    assert data.metadata["subject"].tolist() == ["ana"] * 3 + ["ben"] * 3
    assert main(["datasets"]) == 0
    printed = capsys.readouterr()
    assert "our_tones/oddball" in printed.out
    assert "'broken' can't be imported" in printed.err
    del sys.modules["our_lab"]


def test_imagery_takes_only_the_runs_of_imagined_fists(runs):
    with pytest.warns(EEGKerasWarning, match="resampled up from 128 Hz"):
        data = ek.load("eegmmidb/imagery", source_dir=runs)
    assert {name[-7:-4] for name in data.metadata["recording"]} == {"R04", "R08"}
    assert data.metadata["label"].tolist() == ["left", "right"] * 4
    assert data.spec.n_times == 640


def test_real_mental_arithmetic_in_both_layouts(real_data, tmp_path):
    copy = ek.load(
        "mental_arithmetic", source_dir=real_data / "tasks/arithmetic", subjects="Subject00"
    )
    assert copy.metadata["label"].value_counts().to_dict() == {"rest": 15, "task": 15}
    shutil.copyfile(real_data / "formats/edf/eegmat_Subject00_2.edf", tmp_path / "Subject00_2.edf")
    # We have no original file of rest, so a converted one takes its name.
    shutil.copyfile(
        real_data / "tasks/arithmetic/sub-01/sub-01_rest.edf", tmp_path / "Subject01_1.edf"
    )
    data = ek.load("mental_arithmetic", source_dir=tmp_path)
    labels = data.metadata.groupby("subject")["label"].unique().map(list).to_dict()
    assert labels == {"Subject00": ["task"], "Subject01": ["rest"]}
    assert data.spec.ch_names == copy.spec.ch_names and data.spec.shape == (19, 512)
    ours, theirs = (part[part.labels == 1].arrays()[0][1:10] for part in (data, copy))
    assert np.corrcoef(ours.ravel(), theirs.ravel())[0, 1] > 0.99


def test_real_eegmmidb(real_data):
    eyes = ek.load("eegmmidb/eyes", source_dir=real_data / "eegmmidb")
    assert eyes.summary.kept == {"open": 305, "closed": 305}
    X, y = eyes.arrays()
    alpha = np.abs(np.fft.rfft(X[:, eyes.spec.ch_names.index("Oz")]))[:, 8:13].mean(axis=1)
    assert alpha[y == eyes.spec.classes.index("closed")].mean() > 1.3 * alpha.mean()
    options = {"movement": "executed"}
    moved = ek.load("eegmmidb/imagery", source_dir=real_data / "eegmmidb", source_options=options)
    assert moved.summary.kept == {"left": 8, "right": 7}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("config", "counts"),
    [("p300", {"standard": 2606, "target": 483}), ("n170", {"house": 591, "face": 583})],
)
def test_real_muse_experiments_are_kept_apart(real_data, config, counts):
    data = ek.load(f"muse_visual/{config}", source_dir=real_data, subjects="subject1")
    assert data.summary.table()["found"].to_dict() == counts
    other = real_data / {"p300": "muse-n170", "n170": "muse-p300"}[config] / "subject1"
    with pytest.raises(RecordingError, match="holds no recording of"):
        ek.load(f"muse_visual/{config}", source_dir=other)


@pytest.mark.parametrize(
    ("source_dir", "folder", "taken"),
    [
        ("data", "visual-P300/eegnb_examples/muse2016", True),
        ("data", "auditory-P300/eegnb_examples/muse2016", False),
        ("data", "auditory/P300", False),
        ("data", "P300_tactile", False),
        ("data", "auditory-oddball", False),
        ("data", "visual-VEP", False),
        ("auditory-P300/local", "", False),
        ("auditory/P300", "", False),
        ("auditory_lab/muse-p300", "", True),
        ("auditory_lab/data", "", True),
    ],
)
def test_muse_takes_only_the_visual_experiment(tmp_path, source_dir, folder, taken):
    file = tmp_path / source_dir / folder / "subject1/session1/data.csv"
    file.parent.mkdir(parents=True)
    file.write_text("timestamps,TP9,AF7,AF8,TP10,Marker0\n" + "0,1,2,3,4,0\n" * 9)
    sources = ek.datasets.study("muse_visual")("p300").sources(tmp_path / source_dir)
    assert len(sources) == taken


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("simulated", {"units": "mV"}),
        ("uci_alcoholism", {"sfreq": 128}),
        ("mind_load", {"session_from": "(.)"}),
        ("eegmmidb", {"subject_from": "(.)"}),
    ],
)
def test_a_setting_that_a_study_ignores_gets_a_warning(name, settings):
    study = ek.datasets.study(name)
    for given in (settings, {"recipe": ek.Recipe(**settings)}):
        with pytest.warns(ek.EEGKerasWarning, match=f"has no effect on {name}"):
            assert study(**given).recipe == study().recipe


def test_the_recall_interval_is_not_lost_under_other_events():
    study, recall = ek.datasets.study("simulated"), {"interval": "recall"}
    with pytest.warns(ek.EEGKerasWarning, match="recall_face"):
        study("visual_category", recall, events="face,word")
    recipe = study("visual_category", recall).recipe
    assert study("visual_category", recall, recipe).recipe == recipe


def test_real_eye_state_from_either_file(real_data):
    folder = real_data / "formats/eye-state"
    arff, table = (ek.load("eye_state", source_dir=p) for p in (folder, *folder.glob("*.csv")))
    assert arff.spec == table.spec
    np.testing.assert_array_equal(arff.arrays()[0], table.arrays()[0])
    assert np.abs(arff.arrays()[0]).max() < 500
    states = np.loadtxt(next(folder.glob("*.csv")), delimiter=",", skiprows=1)[:, -1]
    for label, onset in arff.metadata[["label", "onset"]].to_numpy():
        assert (states[round(onset * 128) :][:128] == (label == "closed")).all()
    with pytest.raises(ek.EEGKerasError, match="not the Eye State table"):
        ek.load("eye_state", source_dir=next((real_data / "muse-n170").rglob("*.csv")), sfreq=None)


@pytest.fixture
def mind_load(real_data, tmp_path):
    """The real positions and subjects. A feature's digits are its frame, band and electrode."""
    for file in (real_data / "mind-load").iterdir():
        shutil.copyfile(file, tmp_path / file.name)
    row = [-(1000 * f + 100 * b + e) for f in range(7) for b in range(3) for e in range(64)]
    features = np.column_stack([np.tile(row, (2670, 1)), np.arange(2670) % 4 + 1]).astype(float)
    scipy.io.savemat(tmp_path / "FeatureMat_timeWin.mat", {"features": features})
    return tmp_path


def test_mind_load_has_the_layout_of_a_band_power_spec(mind_load):
    data = ek.load("mind_load", source_dir=mind_load)
    assert (data.spec.bands, data.spec.duration) == (("theta", "alpha", "beta"), 3.5)
    X, y = data.arrays()
    assert X.shape == (2670, 64, 21)
    assert X.reshape(2670, 64, 7, 3)[5, 42, 6, 1] == -6142
    np.testing.assert_array_equal(y, np.arange(2670) % 4)
    subjects = scipy.io.loadmat(mind_load / "trials_subNums.mat")["subjectNum"][0]
    np.testing.assert_array_equal(data.metadata["subject"].astype(int), subjects)
    assert len(ek.load("mind_load", source_dir=mind_load, subjects="1,15")) == 185 + 220

    places = dict(zip(data.spec.ch_names, data.spec.positions, strict=True))
    info = mne.create_info([n for n in places if n not in ("CB1", "CB2", "M1", "M2")], 1, "eeg")
    for channel in info.set_montage("colin27_1005")["chs"]:
        assert np.linalg.norm(channel["loc"][:3] - places[channel["ch_name"]]) < 0.025


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ({"features": np.ones((2670, 193))}, "2670 × 193, where trials × 1345"),
        ({"features": np.ones((10, 1345))}, "'subjectNum' is 1 × 2670, where 1 × 10"),
        ({"features": np.zeros((2670, 1345))}, "last column holds 0"),
        ({"other": 1}, "'features' can't be read"),
    ],
)
def test_mind_load_refuses_another_layout(mind_load, content, message):
    scipy.io.savemat(mind_load / "FeatureMat_timeWin.mat", content)
    with pytest.raises(RecordingError, match=message):
        ek.load("mind_load", source_dir=mind_load)
