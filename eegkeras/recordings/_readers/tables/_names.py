"""What the name of a column says about it."""

import enum
import functools
import re

from eegkeras.recordings._channels import channel_names
from eegkeras.recordings._readers.tables._values import seconds_in, tidy
from eegkeras.recordings._units import unit_named


class Role(enum.Enum):
    EEG = enum.auto()
    CLOCK = enum.auto()
    COUNTER = enum.auto()
    TRIAL = enum.auto()
    MARKER = enum.auto()
    LABEL = enum.auto()
    SENSOR = enum.auto()  # a signal that is not EEG
    OTHER = enum.auto()
    UNKNOWN = enum.auto()


BODY_SIGNALS = ("eog", "ecg", "emg")
_OTHER_UNIT = re.compile(r"m?g|hz|%|°c?|deg(?:/s)?|dps|m/s\^?2|[km]?ohms?|bpm|db|samples?", re.I)
_UNIT_AT_END = re.compile(r"(.+?)(?:\s*[(\[](?:in )?([^()\[\]]*)[)\]]|(?: in |[ _/.-]+)(\w+))")
_NUMBERED_CHANNEL = re.compile(
    r"(?:(?:eeg|exg) )?(?:ch|chan|channel|electrode|eeg|exg) ?\d+|eeg|e\d+"
)
# Matched in this order against the lower-case words of a name.
_ROLES = {
    role: re.compile(pattern)
    for role, pattern in {
        Role.CLOCK: (
            r"(?:(?:unix|lsl|epoch|elapsed|system|device|local|original|rel|relative|sample) ?)?"
            r"(?:time ?stamps?|times?|date ?time|clock)(?: formatted| utc| \d+ ?hz)?"
            r"|t|ts|s|secs?|seconds|ms|millis|milliseconds|elapsed|zeit|temps|tiempo|tempo"
        ),
        Role.COUNTER: (
            r"(?:eeg )?counter|seq(?:uence)?(?: ?(?:number|num|no))?"
            r"|(?:sample|packets?|packages?|pkt)(?: ?(?:index|counter|count|number|num|no|id))?"
        ),
        Role.TRIAL: r"(?:trial|epoch|segment)(?: ?(?:index|number|num|no|id))?",
        Role.MARKER: (
            r"(?:eeg )?(?:markers?|triggers?|trig|events?|stim|stimulus|annotations?|sti|din|ttl)"
            r" ?(?:\d+|channel|codes?|ids?|names?|labels?|value(?: ?int)?|hardware)?"
            r"|event ?type|elements|status"
        ),
        Role.LABEL: (
            r"(?:\w+ )?(?:labels?|class|state|stage|condition|category)(?: ?(?:id|name))?"
            r"|target|task|eye ?detection|eye ?state|eyes|trial ?type"
        ),
        Role.SENSOR: r".*(?:\baux|\bacc(?:el|\b|[xyz])|gyro|\bppg).*",
        Role.OTHER: (
            r"(?:.* )?(?:delta|theta|alpha|beta|gamma|pow|power|psd|eq|pm|mot|mag|imp"
            r"|digital|analog|date|id|idx"
            r"|count|frame|row|seq|sequence|number|unnamed|subject|participant|session|run|block"
            r"|age|rt|response|correct|onset|duration|latency|heart|hr"
            r"|sfreq|srate|fs|rate)\d*(?: .*)?"
            r"|(?:eeg )?raw ?cq|head ?band ?on|mellow|concentration"
        ),
    }.items()
}


def is_unit(text: str) -> bool:
    return bool(unit_named(text) or seconds_in(text) or _OTHER_UNIT.fullmatch(text))


def is_row_of_units(row: list[str]) -> bool:
    filled = [cell for cell in row if cell.strip("-")]
    known = sum(
        is_unit(cell.strip("()[]")) or cell[0] + cell[-1] in ("()", "[]") for cell in filled
    )
    return 2 * known > len(filled) or (any(row) and not filled)


@functools.lru_cache(maxsize=4096)
def split_unit(name: str) -> tuple[str, str | None]:
    """`Fz (mV)` is `Fz` in `mV`."""
    name = tidy(name)
    match = _UNIT_AT_END.fullmatch(name) if len(name) < 100 else None
    if match and is_unit(unit := (match[2] or match[3] or "").strip()):
        return match[1], unit
    return name, None


def words(name: str) -> str:
    """A name in lower case, without its unit and punctuation."""
    return re.sub(r"[\W_]+", " ", split_unit(name)[0].casefold()).strip()


@functools.lru_cache(maxsize=4096)
def is_electrode(name: str) -> bool:
    """Whether it is a place on the scalp, or two of them, as in `Fp1-F7`."""
    bare = split_unit(name)[0]
    return 1 < len(bare) < 30 and channel_names.is_scalp_site(bare)


def looks_like_sensor(name: str) -> bool:
    """Whether it would be no EEG by itself, as `X1` is, for a reason other than its unit."""
    bare, unit = split_unit(name)
    return (
        bool(bare)
        and channel_names.kind_from_name(bare) != "eeg"
        and bool(not unit or unit_named(unit))
    )


def is_channel(name: str) -> bool:
    return is_electrode(name) or _NUMBERED_CHANNEL.fullmatch(words(name)) is not None


@functools.lru_cache(maxsize=4096)
def role_of(name: str) -> Role:
    bare, unit = split_unit(name)
    if is_channel(name) and (unit is None or unit_named(unit)):
        return Role.EEG
    kind = channel_names.kind_from_name(bare)
    spelled = words(name)[:100]
    for role, pattern in _ROLES.items():
        if pattern.fullmatch(spelled) or (role is Role.SENSOR and kind in BODY_SIGNALS):
            return role
    if spelled == "y":  # an axis, or the usual name of labels
        return Role.UNKNOWN
    return (
        Role.UNKNOWN
        if (kind == "eeg" or not bare) and (not unit or unit_named(unit))
        else Role.OTHER
    )
