"""Counting the flat and railed channels of a build."""

import itertools
from collections import Counter

import numpy as np
import pandas as pd

from eegkeras._messages import counted, listing
from eegkeras.datasets._building.summary import BuildSummary
from eegkeras.preprocessing._internal import SOME_FAULTY, channel_counts, is_usual_reference

_DEAD_SHARE_OF_WINDOWS = 0.95


class FaultCount:
    """In how many windows each channel has a fault, over all the recordings."""

    def __init__(self) -> None:
        self._kept: Counter[str] = Counter()
        self._dropped: Counter[str] = Counter()
        self._references: Counter[str] = Counter()
        self._recordings: Counter[str] = Counter()
        self._dead: dict[str, list[str]] = {}

    def add(self, recording: str, table: pd.DataFrame, reasons: np.ndarray) -> None:
        """`table` is that of `Windows`, and `reasons` is empty for the windows that were kept."""
        faulty = table["faulty"].to_numpy(object)
        kept = reasons == ""
        self._kept.update(itertools.chain.from_iterable(faulty[kept]))
        self._dropped.update(itertools.chain.from_iterable(faulty[reasons == SOME_FAULTY]))
        reference = table["reference"].iloc[0] if kept.any() else ""
        if reference:
            self._references[reference] += int(kept.sum())
        if count := int(np.count_nonzero(faulty[kept])):
            self._recordings[recording] = count
        if count or reference:
            self._find_dead(table[kept], reference)

    def _find_dead(self, kept: pd.DataFrame, reference: str) -> None:
        # Under --reference, any all-zero channel passes for the reference, but it may be dead.
        unsure = [reference] if reference and not is_usual_reference(reference) else []
        for recording, faulty in kept.groupby("recording")["faulty"]:
            counts = Counter(itertools.chain.from_iterable(faulty))
            least = _DEAD_SHARE_OF_WINDOWS * len(faulty)
            if dead := [name for name, count in counts.items() if count >= least] + unsure:
                self._dead[str(recording)] = dead

    def report(self, summary: BuildSummary) -> None:
        summary.faulty_channels = dict(self._kept + self._references)
        summary.dead_channels = self._dead
        if self._kept:
            summary.warnings.append(
                f"{listing(self._recordings, 3)}: {counted(self._recordings.total(), 'window')} "
                f"kept with {channel_counts(self._kept)}. Drop such windows with --reject, or "
                "the channels with --exclude."
            )

    def remedy(self) -> str:
        """For a build in which `--reject` left nothing."""
        return (
            f"--reject drops windows with {channel_counts(self._dropped)}. Leave these out with "
            "--exclude, or rebuild them with --interpolate."
        )
