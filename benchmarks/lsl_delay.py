"""The delay of `eegkeras stream`, from a window's last sample to its prediction at a client.

    python benchmarks/lsl_delay.py [--seconds 60] [--packet 10]

A simulated amplifier sends noise in real time, and a causal EEGNet predicts every 100 ms in a
process of its own. It all runs in a network namespace that has only loopback, which needs Linux.
"""

import argparse
import concurrent.futures
import gc
import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import loopback_only
import mne
import numpy as np
import result_files

import eegkeras as ek

CHANNELS, SFREQ, WINDOW, STRIDE = 64, 500, 2, 0.1
NAMES = [f"E{number}" for number in range(CHANNELS)]
PATIENCE = 300  # seconds


def save_run(folder: Path, noise: np.ndarray) -> None:
    """The weights are random, which makes no difference to the time."""
    raw = mne.io.RawArray(noise.T / 1e6, mne.create_info(NAMES, SFREQ, "eeg"), verbose="error")
    raw.annotations.append([0, 1], 0, ["a", "b"])
    recipe = ek.Recipe(events="a,b", window=(0, WINDOW), band=(1, 40), resample=128, causal=True)
    data = ek.load(raw, recipe=recipe, verbose=False)
    decoder = ek.Decoder(ek.models.create("eegnet", data), data.spec, data.recipe)
    decoder.with_amplitude_range(data).save(folder)


def amplify(lsl: Any, outlet: Any, noise: np.ndarray, packet: int, start: float) -> np.ndarray:
    """Push each packet as its last sample is due. Returns when each sample was pushed."""
    pushed = np.empty(len(noise))
    for first in range(0, len(noise), packet):
        samples = noise[first : first + packet]
        stamp = start + (first + len(samples) - 1) / SFREQ
        time.sleep(max(0, stamp - lsl.local_clock()))
        pushed[first : first + packet] = lsl.local_clock()
        if len(samples) == 1:
            outlet.push_sample(samples[0], stamp)
        else:
            outlet.push_chunk(samples, stamp)
    return pushed


def listen(lsl: Any, inlet: Any, count: int) -> np.ndarray:
    """Each prediction's time stamp, and when it arrived."""
    heard = []
    for _ in range(count):
        sample, stamp = inlet.pull_sample(timeout=30)
        heard.append((stamp, lsl.local_clock()))
        if stamp is None or np.isnan(sample).any():
            raise RuntimeError("A window got no prediction, so the delays would be incomplete.")
    return np.array(heard)


def delays_ms(run: Path, noise: np.ndarray, packet: int, count: int) -> np.ndarray:
    from mne_lsl import lsl

    info = lsl.StreamInfo("amplifier", "EEG", CHANNELS, SFREQ, "float32", "simulated")
    info.set_channel_names(NAMES)
    info.set_channel_units("microvolts")
    outlet = lsl.StreamOutlet(info, chunk_size=packet)
    command = ["eegkeras", "stream", str(run), "--lsl", "amplifier", "--stride", str(STRIDE)]
    with subprocess.Popen([sys.executable, "-m", *command], stdout=subprocess.DEVNULL) as process:
        try:
            (found,) = lsl.resolve_streams(PATIENCE, name="amplifier-predictions")
            inlet = lsl.StreamInlet(found)
            inlet.open_stream(PATIENCE)
            gc.disable()  # a pause of this process is no delay of the command
            start = lsl.local_clock()
            with concurrent.futures.ThreadPoolExecutor(1) as pool:
                pushing = pool.submit(amplify, lsl, outlet, noise, packet, start)
                stamps, arrivals = listen(lsl, inlet, count).T
        finally:
            process.send_signal(signal.SIGINT)
    # A prediction has the time stamp of its window's last sample.
    last_samples = np.round((stamps - start) * SFREQ).astype(int)
    if not (np.diff(last_samples) == round(STRIDE * SFREQ)).all():
        raise RuntimeError("The predictions' time stamps are not a stride apart.")
    return 1000 * (arrivals - pushing.result()[last_samples])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=int, default=60, help="of predictions")
    parser.add_argument("--packet", type=int, default=10, help="samples in a push")
    arguments = parser.parse_args()
    if not loopback_only.is_isolated():
        if obstacle := loopback_only.obstacle():
            sys.exit(f"This runs in a network namespace, and none can be made: {obstacle}")
        sys.exit(subprocess.call(loopback_only.isolated(sys.executable, *sys.argv)))

    shape = ((arguments.seconds + WINDOW + 1) * SFREQ, CHANNELS)
    noise = 10 * np.random.default_rng(0).standard_normal(shape, np.float32)
    with tempfile.TemporaryDirectory() as folder:
        save_run(run := Path(folder, "run"), noise)
        delays = delays_ms(run, noise, arguments.packet, round(arguments.seconds / STRIDE))
    result = {
        "channels": CHANNELS,
        "sfreq": SFREQ,
        "packet": arguments.packet,
        "window": WINDOW,
        "stride": STRIDE,
        "predictions": len(delays),
        "median_ms": round(np.median(delays), 2),
        "p99_ms": round(np.percentile(delays, 99), 2),
        "longest_ms": round(delays.max(), 2),
        "cores": len(os.sched_getaffinity(0)),
        "load": round(os.getloadavg()[0], 1),
    }
    result_files.store("lsl_delay", [result], key=["packet"])


if __name__ == "__main__":
    main()
