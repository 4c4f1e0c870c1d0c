"""A moving average of reaction times."""

import numpy as np

from eegkeras.datasets._dataset import Dataset
from eegkeras.datasets._recording_order import rows_by_recording
from eegkeras.errors import DataError

SHORTEST_SECONDS, LONGEST_SECONDS = 0.5, 8.0
AVERAGING_SECONDS = 90.0


def smooth_reaction_times(data: Dataset, seconds: float = AVERAGING_SECONDS) -> Dataset:
    """Clip each reaction time to 0.5–8 s, and average it with those around it in its recording.

    The method is from Ming (n.d.), section 6.3. Only `data`'s own labels are read, so split first.

    Args:
        data: Segments with reaction times in seconds. Those without one stay so.
        seconds: The span of the average, centred on each segment.

    Returns:
        A Dataset of the same examples, with the averaged reaction times as labels.

    Raises:
        DataError: The labels are classes, or there are none.
    """
    if data.spec.task != "regression":
        raise DataError(
            "This data has no reaction times to smooth. Load it with --time-to or --target."
        )
    labels = data.labels.clip(SHORTEST_SECONDS, LONGEST_SECONDS)
    table = data.metadata
    for rows in rows_by_recording(table).values():
        rows = rows[~np.isnan(labels[rows])]
        onsets = table["onset"].to_numpy()[rows]
        first = onsets.searchsorted(onsets - seconds / 2, "left")
        stop = onsets.searchsorted(onsets + seconds / 2, "right")
        totals = np.concatenate([[0], np.cumsum(labels[rows], dtype=float)])
        labels[rows] = (totals[stop] - totals[first]) / (stop - first)
    return data._with_labels(labels)
