"""What the channel names of known devices mean, in whatever format they were saved.

Names that mean the same everywhere, such as `Counter` or `BIP1`, are in `_channels`.
"""

import dataclasses
import re
from collections.abc import Sequence

from eegkeras.recordings._channels.channel_names import words_of


@dataclasses.dataclass(frozen=True)
class Device:
    """Both patterns must match all of `words_of` a name.

    Attributes:
        name: For messages.
        sign: A channel that only this device's files have.
        not_eeg: Its channels that are no EEG. None if it names all its EEG as electrodes, so
            that every other channel is none.
    """

    name: str
    sign: str
    not_eeg: str | None = None


_DEVICES = (
    Device("an Emotiv", r"(?:eeg )?(?:raw ?cq|interpolated)|eeg counter|cq [a-z]{1,3}(?: \d+)?"),
    Device("a Muse", r"(?:raw|delta) tp 9"),
    Device("an OpenBCI", r"exg channel 0"),
    Device("a Unicorn", r"validation indicator", r"dt|delta time"),
    Device("a NeuroSky", r"meditation", r"(?:.* )?(?:delta|theta|alpha|beta|gamma)\b.*|poor.*"),
    # `E` is the earth, and the rest are spare inputs and marks.
    Device(
        "a Nihon Kohden",
        r"pol .+|mark [12]",
        r"(?:pol )?(?:e|x \d+|bp \d|bn \d?|mark \d|0 v|rfu \d|com)",
    ),
    Device(
        "a DSI",
        r"adc (?:status|sequence)|(?:eeg )?(?:cm|x [123]) .*pz",
        r"(?:eeg )?(?:cm|x [123])\b.*|adc .+|comments",
    ),
    Device("a BioSemi", r"exg [78]|erg [12]|gsr [12]", r"ana \d+|jazz \d+"),
    Device("a Natus", r"osat", r"pr|cpap|leak|flow|chest|abd|[lr]at \d?|[lr] ?leg(?: \d)?"),
    Device("a Micromed", r"mkr(?: \d)?(?: mkr(?: \d)?)?", r"(?:thor|abdo|puls|beat|xyz)\b.*"),
)


def devices_of(names: Sequence[str]) -> list[Device]:
    spelled = "\n".join(map(words_of, names))
    return [d for d in _DEVICES if re.search(f"^(?:{d.sign})$", spelled, re.MULTILINE)]
