"""Recovering the order of examples within their recordings."""

import numpy as np
import pandas as pd


def rows_by_recording(table: pd.DataFrame) -> dict[str, np.ndarray]:
    """For each recording of a metadata table, its rows in time order."""
    onsets = table["onset"].to_numpy()
    return {
        str(name): rows[np.argsort(onsets[rows], kind="stable")]
        for name, rows in table.groupby("recording", sort=False).indices.items()
    }
