"""What an LSL stream says about itself."""

import dataclasses
import re
from xml.etree import ElementTree

_CONTROL_CHARACTER = re.compile(r"&#[0-2][0-9];|&#3[01];")  # liblsl writes them, and XML has none


@dataclasses.dataclass(frozen=True)
class Channel:
    """One channel, as written. What the stream leaves out is empty."""

    label: str = ""
    kind: str = ""
    unit: str = ""
    scaling_factor: str = ""


@dataclasses.dataclass(frozen=True)
class Description:
    """The header of a stream.

    Attributes:
        sfreq: The stated rate; 0 for a stream of irregular samples.
        channels: Those that are described, which may be more or fewer than `n_channels`.
    """

    name: str
    kind: str
    n_channels: int
    sfreq: float
    is_text: bool
    channels: tuple[Channel, ...]

    @classmethod
    def from_xml(cls, xml: str) -> "Description":
        info = ElementTree.fromstring(_CONTROL_CHARACTER.sub("", xml))
        channels = [
            Channel(
                label=_text(channel, "label") or _text(channel, "name"),
                kind=_text(channel, "type"),
                unit=_text(channel, "unit"),
                scaling_factor=_text(channel, "scaling_factor"),
            )
            for channel in info.iterfind("desc/channels/channel")
        ]
        return cls(
            name=_text(info, "name"),
            kind=_text(info, "type"),
            n_channels=int(_text(info, "channel_count")),
            sfreq=float(_text(info, "nominal_srate")),
            is_text=_text(info, "channel_format") == "string",
            channels=tuple(channels),
        )

    @property
    def is_annotations(self) -> bool:
        """Whether it is the stream in which mne-lsl's player sends a recording's annotations."""
        return self.kind == "annotations" and self.name.endswith("-annotations")


def _text(element: ElementTree.Element, child: str) -> str:
    return (element.findtext(child) or "").strip()
