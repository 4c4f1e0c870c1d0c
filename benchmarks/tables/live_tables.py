"""The table of live decoding, from the result of `benchmarks/lsl_delay.py`."""

from stored import markdown, read


def delay() -> str:
    header = ["signal", "windows", "median", "99th percentile", "longest", "machine"]
    rows = [
        [
            f"{run['channels']:g} channels at {run['sfreq']:g} Hz, in packets of {run['packet']:g}",
            f"{run['predictions']:g} of {run['window']:g} s, every {run['stride']:g} s",
            *(f"{run[figure]:.1f} ms" for figure in ("median_ms", "p99_ms", "longest_ms")),
            f"{run['cores']:g} cores, load average {run['load']:.1f}",
        ]
        for run in read("lsl_delay").to_dict("records")
    ]
    return markdown(header, rows)


TABLES = {"delay over LSL": delay}
