"""What a live session has done so far."""

import dataclasses
from collections import Counter

from eegkeras._messages import counted, listing


@dataclasses.dataclass
class Summary:
    """The counts of a `LiveDecoder`. Print it for a few lines of text.

    Attributes:
        seconds: The length of the signal that was read, with that of the calibration.
        rows: The rows that were published.
        predicted: How often each class was predicted, in rows without a flag.
        flagged: How many rows were flagged for each reason.
        outages: How often the source stopped.
    """

    seconds: float = 0.0
    rows: int = 0
    predicted: Counter[str] = dataclasses.field(default_factory=Counter)
    flagged: Counter[str] = dataclasses.field(default_factory=Counter)
    outages: int = 0

    def __str__(self) -> str:
        lines = [
            f"Read {self.seconds:,.1f} s of signal and published {counted(self.rows, 'row')}; "
            f"{self.flagged.total():,} flagged."
        ]
        for title, counts in (("Flagged", self.flagged), ("Predicted", self.predicted)):
            if counts:
                lines.append(f"{title}: {listing(f'{k} ({n:,})' for k, n in counts.most_common())}")
        if self.outages:
            lines.append(f"The source stopped {counted(self.outages, 'time')}.")
        return "\n".join(lines)
