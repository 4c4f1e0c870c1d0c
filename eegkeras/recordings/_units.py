"""Amplitude units."""

import functools
import math
import re

import numpy as np

from eegkeras.errors import RecipeError

# Trigger codes that were given the unit of the EEG stay under this once they are volts.
LARGEST_CODE_IN_VOLTS = 0.1

_MICROVOLTS_IN = {"V": 1e6, "mV": 1e3, "uV": 1.0, "nV": 1e-3}
_PREFIXES = {"": "V", "m": "mV", "milli": "mV", "u": "uV", "micro": "uV", "n": "nV", "nano": "nV"}
# The micro sign as itself, in Shift JIS or UTF-8 that was read as Latin-1, and lost.
_MICRO = re.compile("\x83ê|[âî]?[\N{GREEK SMALL LETTER MU}¼?\N{REPLACEMENT CHARACTER}]")
_MULTIPLE = re.compile(r"\s*((?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)?(.*)", re.IGNORECASE | re.DOTALL)
_PLAUSIBLE_STD_UV = (0.1, 2000.0)
_TYPICAL_STD_UV = 15.0


@functools.lru_cache(maxsize=256)
def unit_named(text: str | float | None) -> str | None:
    """`V`, `mV`, `uV` or `nV` for any usual spelling of one of them; otherwise None."""
    spelled = _MICRO.sub("u", str(text).casefold()).strip("\0 \t[]()")
    match = re.fullmatch(r"(\w*?)[ -]?v(?:olts?)?", spelled)
    return _PREFIXES.get(match[1]) if match else None


def _parse(unit: object) -> tuple[float, str]:
    match = _MULTIPLE.fullmatch(str(unit))
    assert match
    multiple = float(match[1] or 1)
    name = unit_named(match[2])
    if name is None or not 0 < multiple < math.inf:
        raise RecipeError(
            f"--units must be one of {', '.join(_MICROVOLTS_IN)}, or a multiple such as 0.195uV; "
            f"got {unit!r}."
        )
    return multiple, name


def normalise_unit(unit: object) -> str:
    multiple, name = _parse(unit)
    return name if multiple == 1 else f"{multiple:.12g}{name}"


def microvolts_in(unit: str) -> float:
    multiple, name = _parse(unit)
    return multiple * _MICROVOLTS_IN[name]


def typical_spread(signal: np.ndarray, sfreq: float) -> float | None:
    """How much a `(channels, times)` signal varies; None if it is flat."""
    # Medians over short stretches, so that drift, offsets and spikes don't count.
    length = min(signal.shape[1], max(2, round(sfreq)))
    starts = np.linspace(0, signal.shape[1] - length, 16).astype(int)
    with np.errstate(invalid="ignore"):
        spreads = np.array([signal[:, s : s + length].std(axis=1, dtype=float) for s in starts])
    spreads = spreads[spreads > 0]
    return float(np.median(spreads)) if spreads.size else None


def is_plausible(spread_uv: float) -> bool:
    return _PLAUSIBLE_STD_UV[0] <= spread_uv <= _PLAUSIBLE_STD_UV[1]


def amplitude_warning(signal: np.ndarray, sfreq: float, unit: str | None = None) -> str | None:
    """Say so if a signal can't be microvolts. `unit` is what its file's numbers were taken for."""
    spread = typical_spread(signal, sfreq)
    if spread is None or is_plausible(spread):
        return None
    fact = f"the signal varies by about {spread:.2g} µV, where EEG varies by 1 to 200."
    if unit is None:
        return f"{fact} If the values are in another unit, name it with --units (V, mV, uV or nV)."
    fitting_uv = microvolts_in(unit) * _TYPICAL_STD_UV / spread
    nearest = 1000.0 ** round(math.log(fitting_uv, 1000))
    return (
        f"{fact} Its values were read as {unit}. Name their true unit: --units "
        f"{_unit_of_size(nearest)} would fit."
    )


def _unit_of_size(microvolts: float) -> str:
    for name, size in _MICROVOLTS_IN.items():
        if math.isclose(size, microvolts):
            return name
    return f"{microvolts / 1e6:.0f}V" if microvolts > 1 else f"{microvolts:g}uV"
