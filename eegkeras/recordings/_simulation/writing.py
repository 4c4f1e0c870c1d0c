"""Simulated signal as an ordinary EDF+ file, whose header says that it is simulated."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import edfio
import numpy as np

from eegkeras._storage import SIMULATOR_CODE


def write_edf(
    path: Path,
    signal: np.ndarray,
    sfreq: float,
    ch_names: Sequence[str],
    events: Iterable[tuple[float, str]],
) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    edfio.Edf(
        [
            edfio.EdfSignal(row, sfreq, label=f"EEG {name}", physical_dimension="uV")
            for row, name in zip(signal, ch_names, strict=True)
        ],
        recording=edfio.Recording(equipment_code=SIMULATOR_CODE),
        annotations=[edfio.EdfAnnotation(onset, None, name) for onset, name in events],
    ).write(path)
