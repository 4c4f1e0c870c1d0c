"""Stand-ins for the programs around `eegkeras stream`. They work only inside the namespace."""

import time

import numpy as np
import pandas as pd
from lsl_namespace import is_isolated

PATIENCE = 120  # seconds; only a failing test waits that long


def lsl():
    assert is_isolated(), "LSL may only be used in a test that is marked @in_namespace"
    import mne_lsl

    return mne_lsl.lsl


def player(raw, name, **options):
    """mne-lsl's own player, which goes round the recording until it is stopped."""
    lsl()
    from mne_lsl.player import PlayerLSL

    return PlayerLSL(raw, name=name, **options)


def until(condition, step=lambda: time.sleep(0.02)):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "what the test waits for doesn't happen"
        step()


class Device:
    """An outlet that sends what a test gives it, as fast as it is given."""

    def __init__(self, name, labels, sfreq=128, units="microvolts", dtype="float32", id="device"):
        info = lsl().StreamInfo(name, "EEG" if sfreq else "Markers", len(labels), sfreq, dtype, id)
        if all(labels):
            info.set_channel_names(list(labels))
        if units:
            info.set_channel_units(units)
        self.sfreq = sfreq
        self.start = lsl().local_clock()
        self.sent = 0
        self._outlet = lsl().StreamOutlet(info)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.vanish()

    def send(self, signal, lateness=0):
        """`(channels, times)`, straight after the last. Returns the time of its first sample."""
        times = self.start + (self.sent + np.arange(signal.shape[1])) / self.sfreq
        self._outlet.push_chunk(np.ascontiguousarray(signal.T), times + lateness)
        self.sent += signal.shape[1]
        return times[0]

    def mark(self, time, value):
        self._outlet.push_sample([value] if isinstance(value, str) else np.array([value]), time)

    def vanish(self):
        self._outlet = None


class Client:
    """Reads a stream as another program would."""

    def __init__(self, name):
        (found,) = lsl().resolve_streams(PATIENCE, name=name)
        self._inlet = lsl().StreamInlet(found)
        self._inlet.open_stream(PATIENCE)
        self.info = self._inlet.get_sinfo(PATIENCE)

    def read(self, count):
        """The next samples, with their stamps as the index."""
        samples, stamps = self._inlet.pull_chunk(PATIENCE, count)
        assert len(stamps) == count
        return pd.DataFrame(samples.copy(), stamps.copy(), self.info.get_channel_names())


def is_in_reach(name):
    return bool(lsl().resolve_streams(1.0, name=name))


def rows_until(live, condition):
    """Pull until the condition holds of the rows so far."""
    tables = [live.pull(0)]

    def step():
        if len(rows := live.pull()):
            tables[0] = pd.concat([tables[0], rows], ignore_index=True)

    until(lambda: condition(tables[0]), step)
    return tables[0]


def predictions(live, count):
    """The next rows that have a prediction."""
    rows = rows_until(live, lambda rows: rows["prediction"].notna().sum() >= count)
    return rows[rows["prediction"].notna()].reset_index(drop=True)
