"""`inspect`, `build` and `datasets`."""

import argparse
import json
from typing import Any

from eegkeras._messages import counted, listing, warn
from eegkeras.cli import _arguments
from eegkeras.cli._recipe_flags import HOW_TO_READ, add_recipe_flags, recipe_settings
from eegkeras.errors import EEGKerasError

_LONGEST_NAME = 60


def add_to(commands: Any) -> None:
    parser = _arguments.add_command(commands, "inspect", _inspect, "show what recordings hold")
    parser.add_argument("path", metavar="PATH", nargs="+", help="recordings, folders or a glob")
    parser.set_defaults(needs_tensorflow=False)
    parser.add_argument("--json", action="store_true", help="print a JSON list")
    add_recipe_flags(parser, "include", "subjects", "subject_from", "session_from")
    add_recipe_flags(parser, "label_column", "channels", *HOW_TO_READ)

    summary = "cut recordings into a TFDS dataset, and count what is kept and dropped"
    _arguments.add_source(_arguments.add_command(commands, "build", _build, summary))

    parser = _arguments.add_command(commands, "datasets", _datasets, "list the named datasets")
    parser.add_argument("name", nargs="?", metavar="NAME", help="describe this one in full")
    parser.set_defaults(needs_tensorflow=False)


def _inspect(arguments: argparse.Namespace) -> None:
    from eegkeras.recordings import inspect

    rows = inspect(arguments.path, **recipe_settings(arguments))
    if arguments.json:
        print(json.dumps(rows, indent=2))
        return
    totals: dict[str, int] = {}
    for row in rows:
        print(f"{row['path']} (simulated)" if row["simulated"] else row["path"])
        if row["sfreq"] is not None:
            _print_recording(row)
        for warning in row["warnings"]:
            print(f"  warning: {warning}")
        for name, count in row["events"].items():
            totals[name] = totals.get(name, 0) + count
    if len(rows) > 1:
        subjects = counted(len({row["subject"] for row in rows}), "subject")
        print(f"\n{counted(len(rows), 'recording')} of {subjects}; events: {_events(totals)}")


def _print_recording(row: dict[str, Any]) -> None:
    spread = "" if row["std_uv"] is None else f", std {row['std_uv']:.3g} µV"
    print(
        f"  subject {row['subject']}, session {row['session']}; {row['n_times']:,} samples at "
        f"{row['sfreq']:g} Hz ({row['n_times'] / row['sfreq']:.1f} s){spread}\n"
        f"  {counted(len(row['channels']), 'channel')}: {listing(row['channels'], most=20)}\n"
        f"  events: {_events(row['events'])}"
    )
    if row["other_channels"]:
        print(f"  not EEG: {listing(row['other_channels'])}")
    if row["unplaced_channels"]:
        print(f"  no position: {listing(row['unplaced_channels'])}")
    _print_reasons(row)


def _print_reasons(row: dict[str, Any]) -> None:
    """A line for each reason, those for EEG first."""
    eeg = set(row["channels"])
    groups: dict[tuple[bool, str], list[str]] = {}
    for name, reason in row["channel_reasons"].items():
        groups.setdefault((name in eeg, reason), []).append(name)
    for (is_eeg, reason), names in sorted(groups.items(), key=lambda group: not group[0][0]):
        which = "each" if is_eeg and len(names) == len(eeg) > 1 else listing(names, most=8)
        print(f"    {which}: {'EEG' if is_eeg else 'not EEG'}, since {reason}")


def _events(counts: dict[str, int]) -> str:
    return listing((f"{_short(name)} ({count:,})" for name, count in counts.items()), most=20)


def _short(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else f"{name[:_LONGEST_NAME]}..."


def _build(arguments: argparse.Namespace) -> None:
    data = _arguments.load_source(arguments)
    print(f"{str(data).strip('<>')}\nStored in {data.path}")


def _datasets(arguments: argparse.Namespace) -> None:
    from eegkeras import datasets

    if arguments.name:
        _print_study(datasets.study(arguments.name.partition("/")[0]), in_full=True)
        return
    for name in datasets.names():
        try:
            _print_study(datasets.study(name), in_full=False)
        except EEGKerasError as error:  # one lab's broken package shouldn't hide the others
            warn(str(error))
    print("For recipes, options and the citation, run: eegkeras datasets NAME")
    print("With the moabb extra, any dataset of MOABB loads too, as in moabb:BNCI2014_001")


def _print_study(study: Any, in_full: bool) -> None:
    description = study.description()
    print(f"{study.NAME}: {description if in_full else description.splitlines()[0]}")
    if in_full:
        print()
    for config in study.CONFIGS:
        print(f"  {study.NAME}/{config.name}: {config.description}")
        if in_full:
            print(f"    {config.recipe}")
        if in_full and config.options:
            print("    options:", *map(_option_text, config.options.items()))
    if study.ADDRESS:
        print(f"  files: --source-dir, or else downloaded from {study.ADDRESS}")
    elif study.NEEDS_FILES:
        print(f"  files: --source-dir. {study.INSTRUCTIONS}")
    print(f"  licence: {study.LICENCE}\n")
    if in_full:
        print(study.citation())


def _option_text(option: tuple[str, Any]) -> str:
    name, default = option
    return f"{name}={'|'.join(map(str, default)) if isinstance(default, tuple) else default}"
