"""An hour of a 64-channel, 500 Hz stream through EEGNet, with a prediction every 100 ms.

    python benchmarks/stream.py [--minutes 60] [--chunk 50] [--causal]

The signal is simulated noise. Memory is the process's resident size, which needs Linux.
"""

import argparse
import resource
import time
from pathlib import Path

import mne
import numpy as np
from result_files import store

import eegkeras as ek

CHANNELS, SFREQ = 64, 500


def resident_mb() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize() / 2**20


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--minutes", type=int, default=60)
    parser.add_argument("--chunk", type=int, default=50, help="samples in a push")
    parser.add_argument("--causal", action="store_true")
    arguments = parser.parse_args()
    minute = 10 * np.random.default_rng(0).standard_normal((CHANNELS, 60 * SFREQ), np.float32)
    raw = mne.io.RawArray(minute / 1e6, mne.create_info(CHANNELS, SFREQ, "eeg"), verbose="error")
    raw.rename_channels(lambda name: f"E{name}").annotations.append([10, 20], 0, ["a", "b"])
    recipe = ek.Recipe(
        events="a,b", window=(0, 2), band=(1, 40), resample=128, causal=arguments.causal
    )
    data = ek.load(raw, recipe=recipe)
    stream = ek.Stream(
        ek.Decoder(ek.models.create("eegnet", data), data.spec, data.recipe), stride=0.1
    )
    print(stream)
    chunks = np.split(minute, range(arguments.chunk, minute.shape[1], arguments.chunk), axis=1)
    rows, megabytes, started = 0, [], time.perf_counter()
    for _ in range(arguments.minutes):
        rows += sum(len(stream.push(chunk)) for chunk in chunks)
        megabytes.append(resident_mb())
    row = {
        "minutes": arguments.minutes,
        "predictions": rows,
        "speed": 60 * arguments.minutes / (time.perf_counter() - started),
        "first_mb": megabytes[0],
        "last_mb": megabytes[-1],
    }
    store("stream", [row])


if __name__ == "__main__":
    main()
