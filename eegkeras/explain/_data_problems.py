"""What went wrong while the data was loaded, for the top of the report."""

from eegkeras._messages import counted, listing
from eegkeras._wording import worded
from eegkeras.datasets import BuildSummary
from eegkeras.explain._page import Problem


def data_problems(summary: BuildSummary) -> list[Problem]:
    """One problem for each kind that occurred."""
    problems = [_skipped(summary), _dead_channels(summary), _dropped(summary), _warnings(summary)]
    return [problem for problem in problems if problem.details]


def _skipped(summary: BuildSummary) -> Problem:
    details = [
        worded(reason) if name in reason else f"{name}: {worded(reason)}"
        for name, reason in summary.skipped.items()
    ]
    total = summary.recordings + len(details)
    return Problem(f"Skipped files: {len(details):,} of {counted(total, 'recording')}", details)


def _dead_channels(summary: BuildSummary) -> Problem:
    details = [f"{name}: {listing(dead)}" for name, dead in summary.dead_channels.items()]
    where = counted(len(details), "recording")
    return Problem(f"Dead channels, flat or railed in nearly every window: in {where}", details)


def _dropped(summary: BuildSummary) -> Problem:
    counts = summary.table()
    details = []
    for reason in summary.dropped:
        detail = f"{reason}: {counts[reason].sum():,}"
        if len(counts) > 1:  # losing more of one class than of another can bias the scores
            shares = (counts[reason] / counts["found"]).sort_values(ascending=False)
            by_class = [
                f"{_percent(share)} of class {name}" for name, share in shares.items() if share
            ]
            detail += f" ({listing(by_class, most=4)})"
        details.append(detail)
    found = int(counts["found"].sum())
    dropped = found - int(counts["kept"].sum())
    share = _percent(dropped / max(found, 1))
    return Problem(f"Dropped windows: {dropped:,} of {found:,} ({share})", details)


def _warnings(summary: BuildSummary) -> Problem:
    # A build also warns of each file that it skips, and those are listed already.
    repeats = ("Skipped ", "Skipped, ") if summary.skipped else ()
    details = [worded(warning) for warning in summary.warnings if not warning.startswith(repeats)]
    return Problem(f"Warnings: {len(details):,}", details)


def _percent(share: float) -> str:
    return "under 1%" if 0 < share < 0.01 else f"{share:.0%}"
