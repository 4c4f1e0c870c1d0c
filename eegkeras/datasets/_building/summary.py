"""What a build kept and dropped."""

import dataclasses

import pandas as pd

from eegkeras._messages import counted

ALL_WINDOWS = "windows"


@dataclasses.dataclass
class BuildSummary:
    """What a build kept and dropped, and why. Counts are by class, or else under `windows`.

    Attributes:
        kept: Windows that became examples.
        dropped: For each reason, the windows that didn't.
        recordings: How many recordings were used.
        skipped: The others, each with its reason.
        warnings: What was noticed on the way.
        simulated: Whether any recording came from a simulator.
        faulty_channels: For each channel, the kept windows in which it is flat or railed. A
            recorded reference electrode is among them, though it is no fault.
        dead_channels: For each recording that has any, the channels that are flat or railed in
            nearly all its kept windows. One that is named like a reference electrode is left out.
    """

    kept: dict[str, int] = dataclasses.field(default_factory=dict)
    dropped: dict[str, dict[str, int]] = dataclasses.field(default_factory=dict)
    recordings: int = 0
    skipped: dict[str, str] = dataclasses.field(default_factory=dict)
    warnings: list[str] = dataclasses.field(default_factory=list)
    simulated: bool = False
    faulty_channels: dict[str, int] = dataclasses.field(default_factory=dict)
    dead_channels: dict[str, list[str]] = dataclasses.field(default_factory=dict)

    def table(self) -> pd.DataFrame:
        """Tabulate the windows that were kept and dropped.

        Returns:
            A row a class, with the counts `found`, one for each reason to drop, and `kept`.
        """
        counts = pd.DataFrame({**self.dropped, "kept": self.kept}).fillna(0).astype(int)
        counts.insert(0, "found", counts.sum(axis=1))
        return counts.sort_index()

    def __str__(self) -> str:
        skipped = f", {len(self.skipped):,} skipped" if self.skipped else ""
        simulated = " (simulated data)" if self.simulated else ""
        table = self.table().map("{:,}".format).to_string(col_space=8)
        return f"{counted(self.recordings, 'recording')}{skipped}{simulated}\n{table}"
