"""Channel names, kinds and positions."""

import dataclasses
import functools
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Literal

import mne
import numpy as np

from eegkeras._limits import MOST_CHANNELS

EEG_KINDS = ("eeg", "seeg", "ecog")
# With room for the widest recording's names, as written and as normalised.
cached_by_name = functools.lru_cache(maxsize=2 * MOST_CHANNELS)

_RENAMED_ELECTRODES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
_PREFIX = re.compile(r"^(?:EEG|RAW)[\s._:-]+", re.IGNORECASE)
# What may surround an electrode's name: its type, a unit, or a common reference.
_DECORATION = re.compile(
    r"^(?:EEG|POL\s+)|[\s_-]+EEG$|\s*[(\[][^()\[\]]*V[)\]]$"
    r"|[\s:_/-]+(?:REF\d?|LE|AR|AVG?|CAR|G[12]|(?:[AM][12][+/]?){1,2})$",
    re.IGNORECASE,
)
_MARKER = re.compile(r"(?:markers?|events?|marker_?value_?int)[ _]?\d*", re.IGNORECASE)
_BANK = re.compile(r"[A-I]\d\d?")
# These are matched against a name's words, in lower case with a space between them.
_OTHER_KINDS = {
    kind: re.compile(pattern)
    for kind, pattern in {
        "eog": r"eog|^[lr]oc\b|^[vh]eo[ulr]?$|^(?:lo|io|so) [12]$|^e [12] [am] [12]$|\beyes?\b",
        "ecg": r"e[ck]g",
        "emg": r"emg|^chin\b",
        "stim": r"^(?:status|(?:dig )?d?trig(?:ger)?s?|trg|stim?|din|ttl)(?: channel)?(?: \d+)?$",
        "misc": (
            r"aux|accel|gyro|magnet|counter|timestamp|clock|battery|quality|marker|annot|position"
            r"|temperature|photic|impedance|interpolated|respirat|ppg|gsr"
            r"|\b(?:acc[xyz]?|mag[xyz]|time|index|events?|resp|pulse|plet|pleth|eda|trig|trigger)\b"
            r"|\b(?:s[pa] ?o 2|airflow|thorax|abdomen|snore|gaze|pupil|photo(?:diode|sensor)?)\b"
            r"|^(?:misc|packet|sample)|^(?:pol )?(?:dc|erg|ergo)\b|^exg \d$|^(?:cq|eq|mot|pow) \w"
            r"|^(?:light|sound|audio|mic|analog|digital|ibi|bursts|suppr|vns|hr|[xy])(?: \d+)?$"
            r"|^temp(?: \d+| rectal| body| skin)?$|^(?:ref|gnd|ground)(?: eeg| ref)*$"
            r"|^(?:pol )?(?:z|bip(?:olar)?(?: \d+)?|spare(?: \d+)?|cms|drl|other|not used|unused)$"
            r"|\b(?:a?sync|diode|photo ?cell|cq|hsi|rssi|validation|resistance|mkr|adc status)\b"
            r"|\b(?:stim ?trak|(?:light|optical) ?sensor|photo ?(?:res|trans)istor)\b"
            r"|\b(?:osat|(?:et ?)?co 2|heart ?rate|optics|attention|meditation)\b"
        ),
    }.items()
}
_HEAD_RADII = (0.06, 0.14)
_USUAL_HEAD_RADIUS = 0.095


@dataclasses.dataclass(frozen=True)
class Verdict:
    """What a channel is taken for, and why.

    Attributes:
        kind: An MNE channel type.
        reason: A clause that can follow "since".
        basis: What decided. A channel that its `signal` kept from being EEG may be EEG in the
            next recording of a study.
        doubt: A clause on what speaks against taking it for EEG, if the user should know.
    """

    kind: str
    reason: str
    basis: Literal["user", "sidecar", "file", "name", "signal"] = "name"
    doubt: str | None = None

    @property
    def is_eeg(self) -> bool:
        return self.kind in EEG_KINDS


@dataclasses.dataclass(frozen=True)
class ChannelFacts:
    """What is known of a file's channels beyond what MNE's Info can hold, by channel name.

    Attributes:
        stated: The kinds that a sidecar states.
        verdicts: What the reader has settled, also for columns that it didn't pass on.
        unscaled: The channels that hold the file's own numbers and not volts, each with the
            microvolts that one of those numbers stands for if the channel is used.
        renamed: Whether the reader has applied `ReadOptions.channel_names` itself.
    """

    stated: Mapping[str, str] = dataclasses.field(default_factory=dict)
    verdicts: Mapping[str, Verdict] = dataclasses.field(default_factory=dict)
    unscaled: Mapping[str, float] = dataclasses.field(default_factory=dict)
    renamed: bool = False


@functools.cache
def _standard_positions() -> dict[str, np.ndarray]:
    montage = mne.channels.make_standard_montage("colin27_1005")
    to_head = mne.channels.compute_native_head_t(montage)
    return {
        name: mne.transforms.apply_trans(to_head, position)
        for name, position in montage.get_positions()["ch_pos"].items()
    }


@functools.cache
def _standard_spellings() -> dict[str, str]:
    spellings = {name.upper(): name for name in _standard_positions()}
    return spellings | _RENAMED_ELECTRODES


def _electrode(name: str) -> str | None:
    return _standard_spellings().get(name.strip().upper())


@cached_by_name
def normalise_name(name: str) -> str:
    """The 10-05 spelling of an electrode (`EEG T3-REF` is `T7`); other names are only trimmed."""
    trimmed = name.strip().strip(".\0'\"").strip() or name
    bare = _PREFIX.sub("", trimmed)
    core = _DECORATION.sub("", _DECORATION.sub("", bare))
    if electrode := _electrode(core):
        return electrode
    first, _, second = map(_electrode, core.partition("-"))
    if first and second:
        return f"{first}-{second}"  # a bipolar derivation
    return bare if bare[:1].isalpha() else trimmed


def normalise_names(names: Sequence[str]) -> list[str]:
    """Normalise each name, except where that would give two channels the same one."""
    normalised = [normalise_name(name) for name in names]
    uses = Counter(name.casefold() for name in normalised)
    return [
        new if uses[new.casefold()] == 1 else old
        for old, new in zip(names, normalised, strict=True)
    ]


def has_standard_place(name: str) -> bool:
    return normalise_name(name) in _standard_positions()


@cached_by_name
def is_scalp_site(name: str) -> bool:
    """Whether it is a place on the scalp, or two of them, as in `Fp1-F7`."""
    first, _, second = normalise_name(name).partition("-")
    return has_standard_place(first) and has_standard_place(second or first)


@cached_by_name
def words_of(name: str) -> str:
    """A name's words and numbers, in lower case with a space between them."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name).casefold()
    return " ".join(re.findall(r"[^\W\d_]+|\d+", spaced))


def find_channel(name: str, available: Sequence[str]) -> int | None:
    if name in available:
        return available.index(name)
    folded = [candidate.casefold() for candidate in available]
    wanted = normalise_name(name).casefold()
    return folded.index(wanted) if folded.count(wanted) == 1 else None


def row_of(name: str, written: Sequence[str]) -> int | None:
    """As `find_channel`, among names that are still as a file wrote them."""
    row = find_channel(name, written)
    return find_channel(name, normalise_names(written)) if row is None else row


@cached_by_name
def kind_from_name(name: str) -> str:
    """The MNE channel type that a name implies. Many formats call every channel EEG."""
    bare = normalise_name(name)
    if bare in _standard_positions():
        return "eeg"
    # Whole words, lest `Temporal` pass for a temperature or `Sentiment` for a clock.
    words = words_of(bare)
    if not words or bare.startswith("--"):
        return "misc"  # a spacer between the rows of a clinical montage
    kinds = (kind for kind, pattern in _OTHER_KINDS.items() if pattern.search(words))
    return next(kinds, "eeg")


def is_trigger_name(name: str) -> bool:
    return kind_from_name(name) == "stim" or _MARKER.fullmatch(name.strip()) is not None


def is_in_banks(names: Sequence[str]) -> bool:
    """In a cap that is numbered bank by bank, C3 is the third of bank C and not the 10-20 site."""
    return {"A3", "A4", "B1", "B2"} <= set(names)


def positions_of(names: Sequence[str], measured: np.ndarray | None = None) -> np.ndarray:
    """Head coordinates in metres, `(channels, 3)`, with NaN for an electrode of unknown place.

    Measured positions are used if they are complete; otherwise standard ones come first.
    """
    positions = np.full((len(names), 3), np.nan)
    if measured is not None:
        placed = np.isfinite(measured).all(axis=1) & measured.any(axis=1)
        if len(np.unique(measured[placed], axis=0)) > placed.sum() / 2:  # not one stand-in for all
            positions[placed] = at_head_size(measured[placed])
            if placed.all():
                return positions
    in_banks = is_in_banks(names)
    for row, name in enumerate(names):
        if not (in_banks and _BANK.fullmatch(name)):
            positions[row] = _standard_positions().get(normalise_name(name), positions[row])
    return positions


def at_head_size(positions: np.ndarray) -> np.ndarray:
    """Files give positions in metres, centimetres, millimetres or on a unit sphere."""
    radius = np.median(np.linalg.norm(positions, axis=1))
    fits = (s for s in (1, 1e-2, 1e-3) if _HEAD_RADII[0] <= radius * s <= _HEAD_RADII[1])
    return positions * next(fits, _USUAL_HEAD_RADIUS / radius)


def set_kinds(data: mne.io.BaseRaw | mne.BaseEpochs, kinds: Sequence[str]) -> None:
    stated = zip(data.ch_names, data.get_channel_types(), kinds, strict=True)
    if changed := {name: new for name, old, new in stated if new != old}:
        data.set_channel_types(changed, on_unit_change="ignore", verbose="error")


def kind_from_type(stated: object) -> str:
    """The MNE type for a channel type as BIDS, EEGLAB or XDF spell it. No type at all is EEG."""
    text = stated.strip().casefold() if isinstance(stated, str) else ""
    if text in ("seeg", "ecog"):
        return text
    if text in ("other", "sysclock", "eyegaze", "adc", "dac") or text.startswith("meg"):
        return "misc"
    # A reference electrode that is recorded is EEG like any other.
    if text in ("", "n/a", "ref"):
        return "eeg"
    return "stim" if is_trigger_name(text) else kind_from_name(text)
