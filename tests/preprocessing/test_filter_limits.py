"""A filter past the limit is refused before it is made."""

import mne
import pytest

from eegkeras import _limits
from eegkeras.errors import RecipeError
from eegkeras.preprocessing._filters import Resampler, design_filter


@pytest.mark.parametrize(
    ("band", "notch", "causal"),
    [
        ((1e-6, 30), None, False),
        ((1, 128 - 1e-7), None, False),
        ((5e-4, None), None, True),
        (None, tuple(2 + n / 100 for n in range(3000)), False),
    ],
)
def test_absurd_filter_is_refused(band, notch, causal):
    with pytest.raises(RecipeError, match=r"(band|notch)= needs a .*filter of .* the limit is"):
        design_filter(256, band, notch, causal)


@pytest.mark.parametrize("band", [(0.1, 30), (20, 127.9), (None, 1), (12, None)])
def test_length_is_foreseen_as_mne_makes_it(band, monkeypatch):
    length = len(mne.filter.create_filter(None, 256, *band, verbose="error"))
    monkeypatch.setattr(_limits, "MOST_FILTER_TAPS", length + 2)
    assert len(design_filter(256, band, None)) == length
    monkeypatch.setattr(_limits, "MOST_FILTER_TAPS", length - 3)
    with pytest.raises(RecipeError):
        design_filter(256, band, None)


def test_absurd_rate_is_refused():
    with pytest.raises(RecipeError, match="over the limit"):
        Resampler.between(1000, 2e6)
