"""Whether alignment would take the labels out of the data."""

import pandas as pd

from eegkeras._messages import warn
from eegkeras.datasets._dataset import Dataset

# For a number: the share of its variance that may lie within owners.
_MOST_VARIANCE_WITHIN = 0.1


def alignment_removes_labels(data: Dataset) -> bool:
    """Whether most examples are of a subject or session that is aligned and has only one label."""
    labelled = data[data.has_label]
    if not data.recipe.align or len(set(labelled.labels)) < 2:
        return False
    labels = pd.Series(labelled.labels)
    by_owner = labels.groupby(labelled._owners())
    if data.spec.regression:
        within = labels - by_owner.transform("mean")
        return bool(within.var() < _MOST_VARIANCE_WITHIN * labels.var())
    return bool((by_owner.transform("nunique") == 1).mean() > 0.5)


def warn_if_alignment_removes_labels(data: Dataset) -> None:
    if alignment_removes_labels(data):
        owner = data.recipe.align
        warn(
            f"--align {owner} makes every {owner}'s signal alike, and here most {owner}s have only "
            "one label each, so it removes much of what tells the labels apart. Drop --align."
        )
