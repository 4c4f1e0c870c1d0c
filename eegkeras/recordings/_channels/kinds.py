"""The one decision on what each channel is, for files of every format and for MNE objects.

`guess` goes by names, the file's types and a sidecar. `overrule` lays the user's word over that,
and `check` holds the outcome against the signal.
"""

import dataclasses
import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from eegkeras._messages import listing, warn
from eegkeras.recordings._channels.channel_names import (
    EEG_KINDS,
    ChannelFacts,
    Verdict,
    cached_by_name,
    has_standard_place,
    is_scalp_site,
    is_trigger_name,
    kind_from_name,
    normalise_name,
    normalise_names,
    row_of,
    words_of,
)
from eegkeras.recordings._channels.known_devices import Device, devices_of
from eegkeras.recordings._channels.signal_checks import Finding, Profile, Yardstick, profile_of
from eegkeras.recordings._read_options import ReadOptions

_CALLED = {"eog": "an EOG channel", "ecg": "an ECG channel", "emg": "an EMG channel"}
_CALLED |= {"stim": "a trigger channel", "misc": "another sensor, a spare input or a status"}
_SITE = Verdict("eeg", "its name is a scalp site")
_UNKNOWN = Verdict("eeg", "its name says nothing else, and it varies as EEG does")
EXCLUDED = Verdict("misc", "--exclude names it", "user")
_EXTERNAL = re.compile(r"EXG ?\d", re.IGNORECASE)
_REFERENCE_ELECTRODE = re.compile(r"vref|vertex ref(?:erence)?")
# These two are matched against a name's family.
_ELECTRODES = re.compile(r"(?:(?:eeg|exg) )?(?:ch|chan|channel|electrode|eeg) #.*|#(?: ref| le)?")
_BANKS = re.compile(r"(?:pol )?[a-z] #(?: ref| le|(?: [a-z])? #)?")
# Depth electrodes are named by their targets, and some of those names also stand for sensors.
_ALSO_SHAFTS = re.compile(r"(?:pol )?(?:[xyz]|[lr]oc|hr|temp) #")
_FEWEST_CONTACTS = 4
# These words could also name a site or a component, so they count only beside known electrodes.
_MEASURES = re.compile(
    r"\b(?:delta|theta|alpha|beta|gamma|pow|power|psd|imp|contact|mag|heart|response|frame|force"
    r"|thor|abdo?|chest|flow|nasal|pressure|therm|leg)\b"
)


def by_names(names: Sequence[str]) -> list[Verdict]:
    """What the names alone say, each in the company of the others."""
    devices = devices_of(names)
    spelled = {words_of(normalise_name(name)) for name in names}
    families = Counter(_family(name) for name in names if not is_scalp_site(name))
    shafts = {
        _family(name)
        for name in names
        if families[_family(name)] >= _FEWEST_CONTACTS
        and kind_from_name(name) == "eeg"
        and not _ALSO_SHAFTS.fullmatch(_family(name))
    }
    has_electrodes = any(map(_is_electrode, names))

    def verdict(name: str) -> Verdict:
        family = _family(name)
        words = words_of(normalise_name(name))
        if is_scalp_site(name):
            return _SITE
        is_shaft = len(shafts) > 1 and families[family] >= _FEWEST_CONTACTS
        if is_shaft and _ALSO_SHAFTS.fullmatch(family):
            return _UNKNOWN
        if (kind := "stim" if is_trigger_name(name) else kind_from_name(name)) != "eeg":
            return Verdict(kind, f"its name is that of {_CALLED[kind]}")
        if family == "z #" and {"x" + words[1:], "y" + words[1:]} <= spelled:
            return Verdict("misc", "it is an axis, beside an X and a Y of the same number")
        if "$" in name and has_standard_place(name.rpartition("$")[2]):
            return Verdict("misc", "a $ marks Nihon Kohden's lines for the reference, not a site")
        if has_electrodes and not is_shaft and _MEASURES.search(words):
            return Verdict("misc", "its name is that of a band power or another measure")
        for device in devices:
            if _is_ruled_out(name, device, has_electrodes):
                return Verdict("misc", f"it is no EEG in the files of {device.name} device")
        return _UNKNOWN

    return [verdict(name) for name in names]


@cached_by_name
def _family(name: str) -> str:
    """What `E1` to `E256` have in common: `e #`."""
    return re.sub(r"\d+", "#", words_of(normalise_name(name)))


def _is_electrode(name: str) -> bool:
    return is_scalp_site(name) or _ELECTRODES.fullmatch(_family(name)) is not None


def _is_ruled_out(name: str, device: Device, has_electrodes: bool) -> bool:
    if device.not_eeg is None:
        return has_electrodes and not _is_electrode(name)
    return re.fullmatch(device.not_eeg, words_of(name)) is not None


def guess(names: Sequence[str], types: Sequence[str], facts: ChannelFacts) -> list[Verdict]:
    """A sidecar wins over the file's own types, and those over names."""
    verdicts = []
    for name, own_type, by_name in zip(names, types, by_names(names), strict=True):
        verdict = facts.verdicts.get(name) or _with_type(by_name, own_type)
        if stated := facts.stated.get(name):
            verdict = _with_sidecar(verdict, stated)
        verdicts.append(verdict)
    return verdicts


def _with_type(by_name: Verdict, own_type: str) -> Verdict:
    # Many formats call every channel EEG, and `misc` is MNE's default, so those say little.
    if own_type in ("eeg", by_name.kind) or (own_type, by_name.kind) == ("misc", "stim"):
        return by_name
    return Verdict(own_type, f"its type is {own_type}", "file")


def _with_sidecar(verdict: Verdict, stated: str) -> Verdict:
    if (stated, verdict.kind) == ("misc", "stim"):
        return verdict
    is_contradicted = stated in EEG_KINDS and verdict.kind in ("eog", "ecg", "emg", "stim")
    doubt = verdict.reason if is_contradicted else None
    return Verdict(stated, f"channels.tsv gives its type as {stated}", "sidecar", doubt)


def overrule(
    names: Sequence[str], guesses: Sequence[Verdict], options: ReadOptions
) -> list[Verdict]:
    """Apply `channels`, then `exclude`. Names that this recording lacks are for the caller."""
    verdicts = list(guesses)
    for row in rows_named(options.channels or (), names, guesses):
        kind = guesses[row].kind if guesses[row].is_eeg else "eeg"
        verdicts[row] = Verdict(kind, "--channels names it", "user")
    excluded = rows_named(options.exclude or (), names, guesses)
    for row in excluded:
        if verdicts[row].is_eeg or verdicts[row].basis == "signal":
            verdicts[row] = EXCLUDED
    if options.channels is None:
        spare = [r for r, v in enumerate(guesses) if v.kind == "misc" and v.basis != "signal"]
        _rescue_eeg(names, verdicts, [row for row in spare if row not in excluded])
    return verdicts


def _rescue_eeg(names: Sequence[str], verdicts: list[Verdict], misc: list[int]) -> None:
    """A recording may use external electrodes alone, or have no types at all."""
    external = [row for row in misc if _EXTERNAL.fullmatch(names[row])]
    count = sum(verdict.is_eeg for verdict in verdicts)
    if count == 0 and (taken := external or [r for r in misc if has_standard_place(names[r])]):
        warn(
            f"no channel is marked as EEG, so {listing(names[r] for r in taken)} are taken for it."
        )
        for row in taken:
            verdicts[row] = Verdict("eeg", "no channel is marked as EEG", "file")
    elif count < len(external):
        warn(
            f"{listing(names[row] for row in external)} are not taken for EEG. If they are, name "
            "them in --channels."
        )


def rows_named(
    asked: Sequence[str], names: Sequence[str], verdicts: Sequence[Verdict]
) -> list[int]:
    """Where these channels are, for those that are there. One that is EEG is found first."""
    eeg = [row for row, verdict in enumerate(verdicts) if verdict.is_eeg] if asked else []
    eeg_names = normalise_names([names[row] for row in eeg])
    rows = []
    for name in asked:
        if name in eeg_names:
            rows.append(eeg[eeg_names.index(name)])
        elif (row := row_of(name, names)) is not None:
            rows.append(row)
    return rows


def check(
    names: Sequence[str],
    verdicts: Sequence[Verdict],
    signals: Mapping[int, np.ndarray],
    renamed: Sequence[int] = (),
) -> list[Verdict]:
    """Hold each channel that is to be EEG against its signal, unless it is a known scalp site.

    Args:
        names: Every channel's name.
        verdicts: What each is taken for so far.
        signals: The values of at least those that are EEG, by row.
        renamed: The rows that the user named by their order, where a site's name proves nothing.
    """
    eeg = [row for row, verdict in enumerate(verdicts) if verdict.is_eeg]
    sites = [row for row in eeg if is_scalp_site(names[row])]
    trusted = set(sites) - set(renamed)
    profiles = {row: profile_of(signals[row]) for row in eeg if row not in trusted}
    if not profiles:
        return list(verdicts)
    yardstick = Yardstick.of([signals[row] for row in sites], list(profiles.values()))
    findings = {r: yardstick.finding(p) if yardstick else p.shape for r, p in profiles.items()}
    in_cap = _cap_rows(names, eeg, findings)

    checked = list(verdicts)
    for row, finding in findings.items():
        if finding is None:
            continue
        verdict, name = verdicts[row], names[row]
        # A dead channel is reported as flat, and is no sign that it isn't an electrode.
        doubt = None if finding is Finding.FLAT else finding.value
        if verdict.basis != "name" or is_scalp_site(name):
            checked[row] = dataclasses.replace(verdict, doubt=verdict.doubt or doubt)
        elif _is_faulty_electrode(name, finding, profiles[row], yardstick, row in in_cap):
            reason = f"it is named as one of the electrodes, although {finding.value}"
            checked[row] = Verdict("eeg", reason, doubt=doubt)
        else:
            checked[row] = Verdict("misc", finding.value, "signal", finding.value)
    if any(verdict.is_eeg for verdict in checked):
        return checked
    return [
        Verdict("eeg", f"no channel is more like EEG, although {new.reason}", doubt=new.doubt)
        if old.is_eeg
        else old
        for old, new in zip(verdicts, checked, strict=True)
    ]


def _cap_rows(
    names: Sequence[str], eeg: list[int], findings: Mapping[int, Finding | None]
) -> set[int]:
    """The channels that are numbered along with others that are EEG."""
    families = defaultdict(list)
    for row in eeg:
        if "#" in (family := _family(names[row])):
            families[family].append(row)
    caps = [f for f in families if _ELECTRODES.fullmatch(f) or _BANKS.fullmatch(f)]
    numbered = sum(not is_scalp_site(names[row]) for family in caps for row in families[family])
    rows: set[int] = set()
    for family, members in families.items():
        is_mostly_sound = 2 * sum(findings.get(row) is None for row in members) > len(members)
        if is_mostly_sound or (family in caps and len(members) > 1 and 2 * numbered >= len(eeg)):
            rows.update(members)
    return rows


def _is_faulty_electrode(
    name: str, finding: Finding, profile: Profile, yardstick: Yardstick | None, in_cap: bool
) -> bool:
    """An electrode can be dead, railed or noisy. It can't count, or hold one code after another."""
    if finding is Finding.FLAT:
        is_reference = _REFERENCE_ELECTRODE.fullmatch(_family(name)) is not None
        return in_cap or is_reference or _is_electrode(name)
    if finding is Finding.LEVELS and yardstick:
        # A dead input flickers by the converter's last bit.
        is_tiny = profile.high - profile.low < (yardstick.spread or yardstick.span) / 2
        return in_cap and is_tiny and profile.changing > 0.1
    return in_cap and finding in (Finding.RAILED, Finding.LARGE, Finding.SMALL)


def doubts_about(verdicts: Mapping[str, Verdict]) -> list[str]:
    """A warning for each way in which the decision may be wrong."""
    messages = {
        "left out": "not taken for EEG: {}. To use one, name it in --channels.",
        "user": "used as --channels asks, but unlike EEG: {}.",
        "sidecar": (
            "used as EEG, as channels.tsv says, but unlike it: {}. To leave one out, name it in "
            "--exclude."
        ),
        "other": "used, but unlike the other EEG: {}. To leave one out, name it in --exclude.",
    }
    doubted = defaultdict(list)
    for name, verdict in verdicts.items():
        if verdict.doubt:
            used = verdict.basis if verdict.basis in messages else "other"
            doubted[used if verdict.is_eeg else "left out"].append(f"{name!r} ({verdict.doubt})")
    return [messages[case].format(listing(channels, 6)) for case, channels in doubted.items()]
