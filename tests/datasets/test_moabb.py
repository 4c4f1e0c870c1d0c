"""`load` on MOABB's datasets. The reference is what MOABB's own paradigms make of them."""

import json
import sys

import mne
import numpy as np
import pandas as pd
import pytest
from helpers import run_python

import eegkeras as ek
from eegkeras.cli import main
from eegkeras.datasets._internal import is_at_hand, load_again
from eegkeras.errors import DataError, RecipeError, RecordingError

moabb = pytest.importorskip("moabb", reason="needs the moabb extra")

from moabb.paradigms import SSVEP, MotorImagery  # noqa: E402
from moabb_datasets import READS, Flicker, Imagery, Small, sealed, write_small  # noqa: E402

pytestmark = pytest.mark.slow

FAKE = {"n_subjects": 2, "n_sessions": 1, "n_runs": 1, "n_events": 6, "duration": 30, "seed": 0}


@pytest.fixture(autouse=True)
def offline(tmp_path):
    READS.clear()
    with sealed(tmp_path):
        yield


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return write_small(tmp_path_factory.mktemp("small"))


def load(source, **settings):
    return ek.load(source, verbose=False, **settings)


def unfiltered(paradigm):
    """MOABB's filter is an IIR and ours an FIR, so samples can be equal only without either."""
    paradigm.filters = [(None, None)]
    paradigm._get_raw_pipelines = lambda: [None]
    return paradigm


def assert_same_trials(data, dataset, paradigm):
    X, labels, metadata = unfiltered(paradigm).get_data(dataset)
    # MOABB's trials include the sample at the interval's end, and our windows are half-open.
    np.testing.assert_allclose(data.arrays()[0], X[..., :-1], rtol=1e-5, atol=1e-4)
    ours = data.metadata
    assert list(ours["label"]) == list(labels)
    assert list(ours["subject"]) == list(metadata["subject"].astype(str))
    assert list(ours["session"]) == list(metadata["session"])
    assert [name.rpartition("run-")[2] for name in ours["recording"]] == list(metadata["run"])


def test_trials_of_real_imagery_equal_those_of_moabb(real_data):
    dataset = Imagery(real_data / "tasks/imagery", subjects=(6, 7))
    data = load(dataset)
    assert (len(data), data.spec.shape) == (90, (64, 240))
    assert_same_trials(data, dataset, MotorImagery(n_classes=2))


def test_trials_of_real_ssvep_equal_those_of_moabb(real_data):
    dataset = Flicker(real_data / "tasks/ssvep")
    data = load(dataset)
    assert data.spec.classes == ("13", "17", "21", "rest")
    assert data.spec.tmin == 2
    assert_same_trials(data, dataset, SSVEP(n_classes=4))


def test_filtered_trials_agree_with_those_of_moabb(real_data):
    dataset = Imagery(real_data / "tasks/imagery", subjects=[6])
    theirs = MotorImagery(n_classes=2, fmin=8, fmax=30).get_data(dataset)[0][..., :-1]
    ours = load(dataset, band=(8, 30)).arrays()[0]
    assert np.corrcoef(ours.ravel(), theirs.ravel())[0, 1] > 0.9


@pytest.mark.parametrize("interval", [(0.5, 1.5), (-0.25, 0.75)])
def test_trials_at_a_trigger_channel_equal_those_of_moabb(folder, interval):
    dataset = Small(folder, interval=interval)
    data = load(dataset)
    assert data.spec.ch_names == ("C3", "Cz", "C4")
    assert data.recipe.window == interval
    assert data.metadata["recording"][0] == "sub-1/ses-0train/run-0"
    assert list(data.metadata["onset"][:3]) == [1, 3, 5]
    assert_same_trials(data, dataset, MotorImagery(n_classes=2))


def test_the_unit_factor_makes_microvolts(folder, tmp_path):
    in_millivolts = write_small(tmp_path / "mv", gain=1e3)
    dataset = Small(in_millivolts, unit_factor=1e3)
    data = load(dataset)
    assert_same_trials(data, dataset, MotorImagery(n_classes=2))
    overruled = load(Small(in_millivolts), units="mV")
    np.testing.assert_allclose(overruled.arrays()[0], data.arrays()[0])
    with pytest.warns(ek.EEGKerasWarning, match="another unit"):
        load(Small(in_millivolts), subjects=[1])


def test_spans_that_are_marked_bad_are_dropped_as_by_moabb(tmp_path):
    file = write_small(tmp_path / "marked") / "1_0train_0_raw.fif"
    raw = mne.io.read_raw_fif(file, preload=True, verbose="error")
    raw.set_annotations(mne.Annotations([3.8], [0.2], ["BAD_blink"]))
    raw.save(file, overwrite=True, verbose="error")
    dataset = Small(file.parent)
    data = load(dataset)
    assert len(data) == 95
    assert_same_trials(data, dataset, MotorImagery(n_classes=2))


def test_settings_win_over_the_datasets_own(folder):
    whole = load(Small(folder))
    data = load(Small(folder), events={"l": "left_hand", "r": 2}, window=(1, 1.5), channels="C4")
    assert data.spec.classes == ("l", "r")
    np.testing.assert_array_equal(data.labels, whole.labels)
    np.testing.assert_array_equal(data.arrays()[0], whole.arrays()[0][:, 2:, 32:])


def test_a_stride_tiles_the_interval(folder):
    trials = load(Small(folder)).arrays()[0]
    halves = load(Small(folder), window=(0, 0.5), stride=0.5).arrays()[0]
    np.testing.assert_array_equal(np.concatenate([halves[::2], halves[1::2]], axis=-1), trials)


def test_an_event_may_have_several_codes(tmp_path):
    events = {"Target": [11, 12], "NonTarget": [1]}
    dataset = Small(write_small(tmp_path / "codes", codes=(11, 1, 12, 1)), events)
    assert list(load(dataset).metadata["label"][:4]) == ["Target", "NonTarget"] * 2
    with pytest.raises(RecipeError, match="only one of the codes of Target"):
        load(dataset, events={"a": 11, "b": 1})


def test_a_name_is_not_taken_for_the_code_of_another_event(folder):
    """The runs hold the codes 1 and 2, and the event that is named 2 has neither."""
    with pytest.raises(RecipeError, match="There is no event '2'"):
        load(Small(folder, {"8": 1, "9": 2, "2": 3}), events=["8", "2"])


def test_runs_are_chosen_and_labelled_by_their_names(folder, tmp_path):
    data = load(Small(folder), include="*ses-1test*")
    assert (len(data), set(data.metadata["session"])) == (48, {"1test"})
    with pytest.warns(ek.EEGKerasWarning, match="pattern: sub-1/ses-0train/run-0, "):
        data = load(Small(folder), label_from={"well": "sub-2/*", "ill": "sub-3/*"})
    assert data.metadata.groupby("subject")["label"].first().to_dict() == {"2": "well", "3": "ill"}
    with pytest.raises(RecipeError, match=r"'x' matches no run\. The runs are: sub-1/ses-0train/"):
        load(Small(folder), include="x")
    table = tmp_path / "people.csv"
    pd.DataFrame({"subject": [1, 2, 3], "age": [20, 30, 40]}).to_csv(table, index=False)
    aged = load(Small(folder), participants=table, target="age").metadata
    assert aged.groupby("subject")["label"].mean().to_dict() == {"1": 20, "2": 30, "3": 40}


def test_each_subject_is_read_once_and_a_second_load_reads_none(folder, tmp_path):
    first = load(Small(folder), data_dir=tmp_path)
    assert READS == [1, 2, 3]
    second = load(Small(folder), data_dir=tmp_path)
    assert READS == [1, 2, 3]
    assert second.path == first.path and first.path.is_relative_to(tmp_path)


def test_only_the_subjects_asked_for_are_fetched(folder, tmp_path):
    data = load(Small(folder), subjects=[3], data_dir=tmp_path)
    assert READS == [3]
    assert set(data.metadata["subject"]) == {"3"}


def test_a_change_to_a_file_an_attribute_or_the_code_builds_anew(tmp_path):
    files = write_small(tmp_path / "files")
    before = load(Small(files), subjects=[1]).arrays()[0]
    write_small(files, gain=2)
    np.testing.assert_allclose(load(Small(files), subjects=[1]).arrays()[0], 2 * before, rtol=1e-5)
    scaled = load(Small(files, unit_factor=5e5), subjects=[1])
    np.testing.assert_allclose(scaled.arrays()[0], before, rtol=1e-5)

    def as_in_a_notebook(session):
        cell = (
            "class Small(Base):\n"
            "    def _get_single_subject_data(self, subject):\n"
            f"        return {{'0': super()._get_single_subject_data(subject)[{session!r}]}}"
        )
        names = {"Base": Small, "__name__": "a_notebook"}
        exec(cell, names)
        return load(names["Small"](files), subjects=[1])

    assert as_in_a_notebook("0train").path == as_in_a_notebook("0train").path
    assert as_in_a_notebook("0train").path != as_in_a_notebook("1test").path


class Unlisted(Small):
    def data_path(self, subject, **_):
        return []

    def _get_single_subject_data(self, subject):
        return Small(self.folder)._get_single_subject_data(subject)


def test_a_compound_dataset_gives_the_trials_of_its_parts(folder):
    from moabb.datasets.compound_dataset import CompoundDataset

    parts = [(Small(folder), 3, "1test", None), (Small(folder), 1, "0train", "1")]
    dataset = CompoundDataset(parts, "CompoundDataset", [0.5, 1.5])
    data = load(dataset)
    assert len(data) == 24
    assert_same_trials(data, dataset, MotorImagery(n_classes=2))


def test_a_dataset_that_lists_no_files_is_never_cached(folder):
    data = load(Unlisted(folder))
    assert data.path is None
    np.testing.assert_array_equal(data.arrays()[0], load(Small(folder)).arrays()[0])


def test_workers_build_the_same(folder, tmp_path):
    apart = load(Small(folder), jobs=2, data_dir=tmp_path)
    assert READS == [1]
    assert apart._fingerprint() == load(Small(folder))._fingerprint()


def test_a_subject_who_cannot_be_read(tmp_path):
    files = write_small(tmp_path / "files")
    (files / "1_0train_0_raw.fif").write_bytes(b"no FIF" * 20)
    with pytest.raises(RecordingError, match=r"subject 1 of Small .*skip.bad"):
        load(Small(files))
    with pytest.warns(ek.EEGKerasWarning, match="Skipped sub-1"):
        assert set(load(Small(files), skip_bad=True).metadata["subject"]) == {"2", "3"}


@pytest.mark.parametrize(
    ("source", "settings", "error", "message"),
    [
        ("moabb:BNCI2014_01", {}, DataError, "Did you mean 'BNCI2014_001'"),
        ("moabb:", {}, DataError, "as in moabb:BNCI2014_001"),
        ("moabb:BNCI2014_001", {"subjects": [10]}, RecipeError, "no subject '10'"),
        ("moabb:bnci2014-001", {"events": "left_hnd"}, RecipeError, "Did you mean 'left_hand'"),
        ("moabb:BNCI2014_001", {"source_dir": "."}, RecipeError, "MNE_DATA"),
        ("moabb:PhysionetMI", {"source_options": {"imagine": 1}}, RecipeError, "'imagined'"),
        ("moabb:PhysionetMI", {"source_options": {"subjects": [0]}}, RecipeError, "Invalid sub"),
    ],
)
def test_a_mistake_is_reported_before_any_download(source, settings, error, message):
    with pytest.raises(error, match=message):
        load(source, **settings)


def test_settings_that_cannot_apply(folder):
    with pytest.raises(RecordingError, match="CompoundDataset"):
        load([Small(folder), Small(folder)])
    with pytest.raises(RecipeError, match="made already"):
        load(Small(folder), source_options={"interval": (0, 1)})
    with pytest.warns(ek.EEGKerasWarning, match="sfreq.* has no effect on a MOABB dataset"):
        assert load(Small(folder), sfreq=100).spec.sfreq == 64


def test_every_published_dataset_gives_a_recipe_and_a_place_in_the_cache(tmp_path):
    from eegkeras.datasets._moabb import cache_key, catalogue, request

    folders = set()
    for name, kind in moabb.datasets.utils.dataset_dict.items():
        dataset = catalogue.dataset_of(f"moabb:{name}", None)
        asked = request.MoabbRequest.of(dataset, None, {})
        assert type(dataset) is kind
        assert asked.recipe.events == {event: (event,) for event in dataset.event_id}
        assert asked.recipe.window == tuple(dataset.interval)
        folders.add(cache_key.folder_of(asked, tmp_path, skip_bad=False))
    assert None not in folders and len(folders) > 150


def test_a_name_loads_the_same_again_and_is_at_hand_once_built(tmp_path, monkeypatch):
    data = load("moabb:FakeDataset", source_options=FAKE)
    assert_same_trials(data, moabb.datasets.FakeDataset(**FAKE), MotorImagery(3))
    origin = json.loads(json.dumps(data._origin))
    assert is_at_hand(origin)
    assert load_again(origin).path == data.path
    monkeypatch.setenv("TFDS_DATA_DIR", str(tmp_path))
    assert not is_at_hand(origin)


def test_a_name_is_a_source_of_the_commands(tmp_path):
    options = [word for name, v in FAKE.items() for word in ("--source-option", f"{name}={v}")]
    out = tmp_path / "scores"
    command = ["evaluate", "moabb:FakeDataset", *options, "--model", "svm", "--out", str(out)]
    assert main([*command, "--protocol", "cross-subject"]) == 0
    scores = pd.read_csv(out / "scores.csv").query("model == 'svm'")
    assert list(scores["subject"]) == [1, 2] and list(scores["n_test"]) == [6, 6]


def test_without_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "moabb", None)
    with pytest.raises(DataError, match=r"moabb:BNCI2014_001 needs moabb.*\[moabb\]"):
        load("moabb:BNCI2014_001")


def test_another_process_finds_the_build_and_loads_no_tensorflow():
    code = (
        "import sys, eegkeras as ek; ek.load; assert 'moabb' not in sys.modules;"
        f"data = ek.load('moabb:FakeDataset', source_options={FAKE});"
        "print(data.path, 'tensorflow' in sys.modules)"
    )
    built = load("moabb:FakeDataset", source_options=FAKE)
    assert run_python(code).split() == [str(built.path), "False"]
