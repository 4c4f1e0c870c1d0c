"""PREP and ICA, on real recordings."""

import sys

import numpy as np
import pytest
from helpers import make_raw, noise

import eegkeras as ek
from eegkeras.errors import RecipeError

CHANNELS = "Fp1 Fp2 AF3 AF4 F7 F3 Fz F4 F8 FC5 FC6 T7 C3 Cz C4 T8 CP1 CP2 P7 P3 Pz P4 P8 O1 Oz O2"


@pytest.fixture
def raw(real_data):
    return ek.read(real_data / "eegmmidb/S001/S001R03.edf").pick(CHANNELS.split()).crop(0, 60)


def channel(data, name):
    return data.arrays()[0][:, data.spec.ch_names.index(name)].ravel()


@pytest.mark.slow
def test_prep_rebuilds_a_broken_channel(raw):
    pytest.importorskip("pyprep")
    settings = {"window": (0, 1), "band": (1, 30)}
    truth = channel(ek.load(raw, reference="average", **settings), "P3")
    raw["P3"] = 30e-6 * noise(1, raw.n_times)
    with pytest.warns(ek.EEGKerasWarning, match="PREP") as caught:
        cleaned = ek.load(raw, clean="prep", **settings)
    assert any("interpolated" in str(w.message) and "P3" in str(w.message) for w in caught)
    assert np.corrcoef(channel(cleaned, "P3"), truth)[0, 1] > 0.8


@pytest.mark.slow
def test_ica_removes_blinks_and_is_flagged(raw):
    pytest.importorskip("mne_icalabel")
    settings = {"events": "T1,T2", "window": (0, 1), "stride": 1, "band": (1, 30)}
    before = ek.load(raw, reference="average", **settings)
    with pytest.warns(ek.EEGKerasWarning, match=r"ICA removed [1-9]\d* of 25 components"):
        after = ek.load(raw, clean="ica", **settings)
    assert channel(after, "Fp1").std() < 0.5 * channel(before, "Fp1").std()

    result = ek.evaluate(after, "svm", "pooled", folds=2, verbose=False)
    assert result.scores["saw_test_signal"].all()
    assert "clean='ica' learned from each whole recording" in str(result)


@pytest.mark.slow
def test_ica_spares_the_alpha_of_closed_eyes(real_data):
    pytest.importorskip("mne_icalabel")
    raw = ek.read(real_data / "eegmmidb/S001/S001R02.edf").pick(CHANNELS.split())
    before = ek.load(raw, reference="average", window=(0, 1), band=(8, 13))
    with pytest.warns(ek.EEGKerasWarning, match="ICA removed"):
        after = ek.load(raw, clean="ica", window=(0, 1), band=(8, 13))
    assert np.std(channel(after, "Oz") - channel(before, "Oz")) < 0.3 * channel(before, "Oz").std()


def test_what_cannot_be_cleaned(monkeypatch):
    with pytest.raises(RecipeError, match="at least 16 channels"):
        ek.load(make_raw(noise(4, 128 * 30)), window=(0, 1), clean="ica")
    with pytest.raises(RecipeError, match="continuous"):
        ek.from_arrays(noise(4, 2, 50), sfreq=100, clean="prep")
    monkeypatch.setitem(sys.modules, "pyprep", None)
    raw = make_raw(noise(26, 128 * 30), ch_names=CHANNELS.split())
    with pytest.raises(RecipeError, match=r"needs pyprep.*\[clean\]"):
        ek.load(raw, window=(0, 1), clean="prep")
