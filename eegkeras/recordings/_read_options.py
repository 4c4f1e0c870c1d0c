"""What the user says of the files."""

import dataclasses
from collections.abc import Mapping


@dataclasses.dataclass(frozen=True)
class ReadOptions:
    """Each field is the `Recipe` setting of its name.

    `label_column` also stands for `target`, and `label_is_number` says that it does.
    """

    sfreq: float | None = None
    units: str | None = None
    label_column: str | None = None
    label_is_number: bool = False
    channels: tuple[str, ...] | None = None
    exclude: tuple[str, ...] | None = None
    channel_names: tuple[str, ...] | None = None
    montage: str | Mapping[str, tuple[float, float, float]] | None = None
    trigger_mask: int | None = None
    participants: str | None = None
    reference: tuple[str, ...] | None = None
