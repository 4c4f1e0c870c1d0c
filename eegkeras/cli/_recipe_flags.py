"""A flag for each setting of `Recipe`, which parses and checks the values."""

import argparse
from typing import Any

from eegkeras._messages import flag_of

_SPAN = {"nargs": 2, "metavar": ("START", "END")}
RECIPE_FLAGS: dict[str, dict[str, Any]] = {
    "events": {
        "metavar": "NAME=CODE,...",
        "help": "cut a window at these events: target=2,standard=1; drift=251+252 joins codes",
    },
    "label_from": {
        "metavar": "NAME=GLOB,...",
        "help": "classes by path: 'open=*R01*,closed=*R02*'; windows then tile each recording",
    },
    "label_column": {"metavar": "COLUMN", "help": "classes from this column"},
    "target": {"metavar": "COLUMN", "help": "predict the number in this column"},
    "time_to": {"metavar": "CODE", "help": "predict the time from each event to the next of these"},
    "target_range": {**_SPAN, "help": "drop windows whose number is outside; an end may be none"},
    "window": {**_SPAN, "help": "seconds from the event; half-open"},
    "stride": {"metavar": "SECONDS", "help": "step between tiled windows (default: their length)"},
    "channels": {"metavar": "A,B", "help": "any channels, in this order (default: all EEG)"},
    "interpolate": {"action": "store_const", "const": True, "help": "rebuild bad or missing ones"},
    "clean": {"metavar": "prep,ica", "help": "clean each recording first (needs the clean extra)"},
    "reference": {"metavar": "average|A,B", "help": "re-reference"},
    "band": {
        "nargs": 2,
        "metavar": ("LOW", "HIGH"),
        "help": "pass band in Hz; an edge may be none",
    },
    "notch": {"metavar": "HZ[,HZ]", "help": "remove mains hum"},
    "causal": {"action": "store_const", "const": True, "help": "use no future sample in filters"},
    "resample": {"metavar": "HZ", "help": "the rate of the examples"},
    "baseline": {**_SPAN, "help": "subtract the mean over these seconds from the event"},
    "reject": {"metavar": "UV", "help": "drop windows over this many µV, peak to peak"},
    "time_bin": {"metavar": "SECONDS", "help": "average over bins of this length"},
    "align": {"metavar": "subject|session", "help": "whiten each by its own unlabelled signal"},
    "include": {"metavar": "GLOB", "action": "append", "help": "only these paths; may be repeated"},
    "subjects": {"metavar": "A,B", "help": "only these subjects"},
    "subject_from": {"metavar": "REGEX", "help": "its first group, in a path, is the subject"},
    "session_from": {"metavar": "REGEX", "help": "its first group, in a path, is the session"},
    "sfreq": {"metavar": "HZ", "type": float, "help": "the rate of tables that don't say"},
    "units": {"metavar": "V|mV|uV|nV", "help": "the units of files that don't say"},
    "exclude": {"metavar": "A,B", "help": "these channels are not EEG"},
    "channel_names": {"metavar": "A,B", "help": "in order, for files that have no names"},
    "montage": {"metavar": "NAME|FILE", "help": "electrode positions: a montage of MNE, or a file"},
    "trigger_mask": {"metavar": "BITS", "help": "the trigger bits that hold the code: 255, 0xFF"},
    "participants": {"metavar": "FILE", "help": "a table with a row a person: CSV, TSV or xlsx"},
    "background": {"metavar": "CLASS", "help": "the class of the signal outside the --events"},
}
# Those that say how to read a file, and so also go with `inspect` and `predict`.
HOW_TO_READ = ("sfreq", "units", "channel_names", "exclude", "montage", "trigger_mask")


def add_recipe_flags(parser: Any, *names: str, **helps: str) -> None:
    """Add these flags of the recipe; those given as keywords get another help text."""
    for name in (*helps, *names):
        options = RECIPE_FLAGS[name] | ({"help": helps[name]} if name in helps else {})
        parser.add_argument(flag_of(name), **options)


def recipe_settings(arguments: argparse.Namespace) -> dict[str, Any]:
    """The flags of the recipe that were given, as keywords of `load`."""
    given = {name: getattr(arguments, name, None) for name in RECIPE_FLAGS}
    return {name: value for name, value in given.items() if value is not None}
