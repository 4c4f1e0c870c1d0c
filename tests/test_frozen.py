"""What was released keeps working: names, arguments, flags, and what users stored.

Never change or remove anything in `frozen/`. A new format version adds a folder beside `v1`.
"""

import shutil

import numpy as np
import pandas as pd
import public_surface
import pytest
import tensorflow as tf
import tensorflow_datasets as tfds
from checkout import FROZEN_V1

import eegkeras as ek
from eegkeras.cli import main


def test_nothing_public_has_gone_or_come_by_accident():
    surface, frozen = public_surface.surface(), public_surface.frozen()
    assert not sorted(frozen - surface), "these were released, and must keep working"
    assert not sorted(surface - frozen), "to release these, run: python tests/public_surface.py"


def test_recipe_opens_whole():
    recipe = ek.Recipe.load(FROZEN_V1 / "recipe.json")
    assert recipe == ek.Recipe(
        events={"deviation": [251, 252]},
        time_to=253,
        target_range=(0.1, None),
        window=(-1, 0),
        stride=0.5,
        channels="Cz,Pz",
        interpolate=True,
        clean="prep,ica",
        reference="A1,A2",
        band=(None, 30),
        notch=50,
        causal=True,
        resample=64,
        baseline=(-1, -0.8),
        reject=150,
        time_bin=0.05,
        align="session",
        include="*.set",
        subjects="s01",
        subject_from="(s..)",
        session_from="_(.*)m",
        sfreq=500,
        units="mV",
    )


def test_built_dataset_opens_whole():
    data = ek.load(FROZEN_V1 / "dataset")
    with np.load(FROZEN_V1 / "expected.npz") as expected:
        assert all(map(np.array_equal, data.arrays(), (expected["X"], expected["y"])))
        records = tfds.builder_from_directory(FROZEN_V1 / "dataset").as_dataset(split="train")
        np.testing.assert_array_equal(next(iter(records.batch(99)))["eeg"], expected["X"])
    assert (data.spec.classes, data.spec.source_sfreq) == (("standard", "target"), 256)
    assert data.recipe.band == (1, 30) and data.summary.simulated
    assert set(data.metadata["subject"]) == {"sub-01", "sub-02"}


@pytest.mark.slow
@pytest.mark.parametrize("model", ["eegnet", "auto"])
def test_run_folder_opens_and_predicts_as_it_did(model, tmp_path):
    command = [
        "predict",
        FROZEN_V1 / model,
        FROZEN_V1 / "simulated.edf",
        "--out",
        tmp_path / "now.csv",
    ]
    assert main(list(map(str, command))) == 0
    then = pd.read_csv(FROZEN_V1 / f"{model}.csv")
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "now.csv"), then, atol=1e-4)
    decoder = ek.Decoder.load(FROZEN_V1 / model)
    X = ek.load(FROZEN_V1 / "dataset").arrays()[0]
    served = tf.saved_model.load(str(FROZEN_V1 / model / "saved_model/1")).signatures[
        "serving_default"
    ]
    np.testing.assert_allclose(served(eeg=X)["probabilities"], decoder.model(X), atol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("model", ["auto", "stacked-dnc", "cca"])
def test_run_of_the_second_release_predicts_as_it_did_and_knows_its_training(model):
    folder, recording = FROZEN_V1 / "0.2.0", FROZEN_V1 / "simulated.edf"
    decoder = ek.Decoder.load(folder / model)
    then = pd.read_csv(folder / f"{model}.csv")
    np.testing.assert_allclose(decoder.predict(recording)[list(then)], then, atol=1e-4)
    with pytest.warns(ek.EEGKerasWarning, match="had these subject ids: sub-01"):
        decoder.score({"sub-01": ek.read(recording)})


@pytest.mark.slow
def test_stored_run_repeats(tmp_path):
    assert (
        main(["train", "--repeat", str(shutil.copytree(FROZEN_V1 / "auto", tmp_path / "run"))]) == 0
    )
    first, again = (ek.Decoder.load(tmp_path / name).run for name in ("run", "run-repeat"))
    assert (again["settings"], again["n_train"]) == (first["settings"], first["n_train"])
