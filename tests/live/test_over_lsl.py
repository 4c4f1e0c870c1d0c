"""`LiveDecoder` and `eegkeras stream` between real LSL outlets and inlets."""

import contextlib
import functools
import io
import re
import shlex
import signal as signals
import subprocess
import sys
import warnings
from xml.etree import ElementTree

import keras
import mne
import nbformat
import numpy as np
import pandas as pd
import pytest
from checkout import ROOT
from helpers import CHANNELS, make_raw, noise, untrained_decoder, write_edf
from lsl_devices import (
    PATIENCE,
    Client,
    Device,
    is_in_reach,
    lsl,
    player,
    predictions,
    rows_until,
    until,
)
from lsl_namespace import in_namespace

import eegkeras as ek
from eegkeras.cli import main
from eegkeras.errors import EEGKerasWarning, RecordingError

NAMES = CHANNELS[:3]
SIGNAL = noise(3, 20 * 128, seed=1).astype(np.float32)
EVENTS = [(second + 0.25, "12"[second % 2]) for second in range(4, 16)]
STOPPED = "the source has stopped"


def linear(spec):
    """Every sample counts in its output, and it starts at once."""
    eeg = keras.Input(spec.shape)
    x = keras.layers.Flatten()(keras.layers.Rescaling(0.05)(eeg))
    return keras.Model(eeg, keras.layers.Dense(spec.n_outputs, "softmax")(x))


@functools.cache
def decoder_of(**recipe):
    recipe = {"events": "a=1,b=2", "window": (-0.25, 0.5), "band": (4, 30), "causal": True} | recipe
    data = ek.load(make_raw(SIGNAL, events=EVENTS), verbose=False, **recipe)
    decoder = untrained_decoder(data, linear)
    decoder.model.jit_compile = False  # or a stream would convert it
    return decoder


def connected(decoder, name, **options):
    return ek.live.LiveDecoder(decoder, name, **{"wait": PATIENCE, "verbose": False} | options)


def assert_same(live, offline, start):
    """`start` is the time of the offline recording's first sample, on the clock of `live`."""
    assert len(offline) > 3 and offline.filter(like="p_").std().min() > 1e-3
    np.testing.assert_allclose(live["onset"] - start, offline["onset"], atol=1e-4)
    np.testing.assert_allclose(live.filter(like="p_"), offline.filter(like="p_"), atol=1e-4)
    assert list(live["reason"]) == list(offline["reason"])


def start_of(name, raw):
    """When the player's present round began, found from the samples that it sends."""
    sent = Client(name).read(8)
    recorded = np.lib.stride_tricks.sliding_window_view(raw.get_data(0)[0], 8)
    (sample,) = np.flatnonzero((recorded == sent.iloc[:, 0].to_numpy()).all(axis=1))
    return sent.index[0] - sample / raw.info["sfreq"]


def as_played(raw, seconds):
    """As long as the player goes round, without the boundaries that MNE marks between rounds.

    The player only goes round smoothly if its chunk size doesn't divide the recording's length.
    """
    rounds = int(seconds // raw.duration) + 2
    played = mne.io.RawArray(np.tile(raw.get_data(), rounds), raw.info, verbose="error")
    for number in range(rounds):
        notes = raw.annotations
        played.annotations.append(notes.onset + number * raw.duration, 0, notes.description)
    return played


@in_namespace
def test_a_played_recording_gives_the_offline_predictions_at_a_stride(real_data):
    folder = real_data / "eegmmidb/S001"
    files = [folder / "S001R01.edf", folder / "S001R02.edf"]
    recipe = {"window": (0, 1), "band": (2, 40), "resample": 128, "causal": True}
    data = ek.load(files, label_from="open=*R01*,closed=*R02*", verbose=False, **recipe)
    decoder = untrained_decoder(data).with_amplitude_range(data)
    # As the file has it: in volts, and with names such as `Oz..`.
    raw = mne.io.read_raw(files[1], verbose="error").crop(0, 60, include_tmax=False)
    with player(raw.load_data(verbose="error"), "eyes", chunk_size=7):
        start = start_of("eyes", raw)
        with connected(decoder, "eyes", stride=0.1, smooth=0.3) as live:
            rows = predictions(live, 30)
    first = round((rows["onset"][0] - start) * 160) / 160
    heard = as_played(raw, first + 10 + len(rows) / 10).crop(first, first + 5 + len(rows) / 10)
    offline = decoder.predict(heard, stride=0.1, smooth=0.3)[: len(rows)]
    assert_same(rows, offline, start + first)


@in_namespace
def test_a_played_recording_gives_the_offline_predictions_at_its_annotations(real_data):
    file = sorted((real_data / "muse-p300/subject1/session1").glob("*.csv"))[0]
    recipe = {"events": "standard=1,target=2", "window": (-0.1, 0.6), "band": (4, 30)}
    data = ek.load(file, verbose=False, **recipe)
    decoder = untrained_decoder(data, linear)
    read = ek.read(file).pick("eeg")
    raw = mne.io.RawArray(read.get_data(stop=60 * 256), read.info, verbose="error")
    notes = read.annotations[read.annotations.onset < 59]
    raw.annotations.append(notes.onset, 0, notes.description)
    with player(raw, "muse", chunk_size=11):
        start = start_of("muse", raw)
        with connected(decoder, "muse") as live:
            rows = predictions(live, 8)[3:]  # the filters of the first reach back before the start
    offline = decoder.predict(as_played(raw, rows["onset"].max() - start))
    offline = offline[offline["onset"] > rows["onset"].min() - start - 0.1][: len(rows)]
    assert_same(rows, offline, start)


@in_namespace
def test_markers_meet_a_jittery_signal_and_the_outlet_carries_the_rows():
    decoder = decoder_of()
    offline = decoder.predict(make_raw(SIGNAL, events=EVENTS))
    # In another order and spelling, each with its own unit, beside a channel that is no EEG.
    labels = ["AUX", "EEG Cz-REF", "fz", "C3"]
    sent = np.stack([SIGNAL[0], SIGNAL[2] / 1e6, SIGNAL[0] / 1e3, SIGNAL[1]])
    with (
        Device("amp", labels, units=["g", "0", "mV", "-6"]) as amp,
        Device("cues", [""], 0, None, "string") as cues,
        connected(decoder, "amp", markers="cues", outlet="out") as live,
    ):
        client = Client("out")
        for onset, name in [(1, "pause"), *EVENTS]:
            cues.mark(amp.start + onset, f"Stimulus/S  {name}")
        # Each packet's stamps are up to two samples off.
        lateness = np.resize([0.015, -0.015, -0.01, 0.01], sent.shape[1] // 8)
        for packet, late in zip(np.split(sent, len(lateness), axis=1), lateness, strict=True):
            amp.send(packet, late)
            if amp.sent == 128:  # the signal must not run far ahead of the markers
                until(lambda: live._stream._live.waiting[len(EVENTS) - 1 :], live.pull)
        rows = predictions(live, len(EVENTS))
        published = client.read(live.summary.rows).dropna()
    assert_same(rows, offline, amp.start)

    assert list(published) == ["prediction", "p_a", "p_b", "rejected", "reason", "since_onset"]
    np.testing.assert_array_equal(published[["p_a", "p_b"]], rows[["p_a", "p_b"]])
    header = ElementTree.fromstring(client.info.as_xml)
    classes = [element.text for element in header.iterfind("desc/classes/class")]
    assert [classes[int(place)] for place in published["prediction"]] == list(rows["prediction"])
    assert not published[["rejected", "reason"]].any(axis=None)
    # The stamp is that of the window's last sample.
    np.testing.assert_allclose(published.index - rows["onset"], 0.5 - 1 / 128, atol=0.5 / 128)
    np.testing.assert_allclose(published.index - published["since_onset"], rows["onset"], atol=1e-9)
    assert live.summary.predicted == rows["prediction"].value_counts().to_dict()
    assert live.state == "closed" and not is_in_reach("out")
    with pytest.raises(RecordingError, match="is closed"):
        live.pull()


OTHER_MACHINE = """
import sys, numpy as np
from lsl_devices import Device, lsl
cues = Device("far", [""], 0, None, "int32")
for line in sys.stdin:
    cues.mark(float(line) + 5000, 2)
"""


@in_namespace
def test_integer_markers_from_a_machine_with_another_clock_that_restarts():
    other_clock = ["unshare", "--time", "--monotonic", "5000", "--fork", "--kill-child"]
    if subprocess.run([*other_clock, "true"], capture_output=True, check=False).returncode:
        pytest.skip("needs a time namespace, to stand in for another machine's clock")
    command = [*other_clock, sys.executable, "-c", OTHER_MACHINE]
    pipes = {"stdin": subprocess.PIPE, "text": True, "cwd": ROOT / "tests/support"}
    with (
        subprocess.Popen(command, **pipes) as far,
        Device("amp", NAMES) as amp,
        connected(decoder_of(), "amp", markers="far") as live,
    ):
        print(amp.start + 2, file=far.stdin, flush=True)
        amp.send(SIGNAL[:, : 4 * 128])
        # How well LSL measures the offset depends on the machine's load.
        assert predictions(live, 1)["onset"][0] - amp.start == pytest.approx(2, abs=0.25)

        with pytest.warns(EEGKerasWarning, match="'far' has stopped"):
            far.stdin.close()
            until(lambda: live._source._markers_are_away, live.pull)
        with Device("far", [""], 0, None, "int32", id="restarted") as cues:
            until(lambda: not live._source._markers_are_away, live.pull)
            cues.mark(amp.start + 3, 1)
            assert predictions(live, 1)["onset"][0] - amp.start == pytest.approx(3)


@in_namespace
def test_an_aligned_model_calibrates_on_the_first_seconds_with_events_from_a_trigger():
    decoder = decoder_of(align="subject")
    person = np.array([[2, 1, 0], [0, 1, 0], [1, 0, 3]], np.float32) @ SIGNAL
    trigger = np.full((1, person.shape[1]), 2**20, np.float32)  # BioSemi's state bits
    for onset, name in EVENTS:
        trigger[0, round(onset * 128) :][:4] += int(name)
    recording = make_raw(person, events=EVENTS)
    calibrated = decoder.calibrate(recording.copy().crop(0, 18, include_tmax=False))
    with (
        Device("amp", [*NAMES, "Status"]) as amp,
        connected(decoder, "amp", calibration_seconds=18) as live,
    ):
        assert live.state == "calibrating"
        with pytest.warns(EEGKerasWarning, match="calibration starts again") as told:
            amp.send(np.zeros((4, 18 * 128), np.float32))
            until(lambda: any("starts again" in str(each.message) for each in told), live.pull)
        amp.send(np.vstack([person, trigger])[:, : 18 * 128])
        early = rows_until(live, lambda _: live.state == "predicting")
        start = amp.send(np.vstack([person, trigger]))
        rows = predictions(live, len(EVENTS))
    assert early["prediction"].isna().all() and decoder.alignment is None
    np.testing.assert_allclose(live.decoder.alignment, calibrated.alignment, atol=1e-4)
    assert_same(rows, calibrated.predict(recording), start)


@in_namespace
def test_a_source_may_fall_silent_vanish_and_return_as_another():
    decoder = decoder_of()
    offline = decoder.predict(make_raw(SIGNAL[:, :768]), stride=0.5)
    with (
        Device("amp", NAMES) as amp,
        connected(decoder, "amp", stride=0.5) as live,
        warnings.catch_warnings(record=True) as told,
    ):
        warnings.simplefilter("always", EEGKerasWarning)
        client = Client("amp-predictions")
        amp.send(SIGNAL[:, :384])
        before = rows_until(live, lambda _: live.summary.seconds == 3 and live.state == "waiting")
        assert before["reason"].iloc[-1] == STOPPED and before["rejected"].iloc[-1]
        last = client.read(len(before)).iloc[-1]
        reasons = ElementTree.fromstring(client.info.as_xml).findall("desc/reasons/reason")
        assert reasons[int(last["reason"])].text == STOPPED
        assert last["rejected"] == 1 and last[["prediction", "p_a", "p_b"]].isna().all()

        amp.send(SIGNAL[:, 384:768])  # it was only held up
        before = before[before["prediction"].notna()]
        after = predictions(live, len(offline) - len(before))
        assert_same(pd.concat([before, after]), offline, amp.start)

        amp.vanish()
        with Device("amp", NAMES[:2], id="another cap"):
            until(lambda: "no channel 'Cz'" in str(told[-1].message), live.pull)
        with Device("amp", NAMES, 32, id="too slow for the filter"):
            until(lambda: "32 Hz" in str(told[-1].message), live.pull)
        assert live.state == "waiting"

        faster = noise(3, 6 * 256, seed=2).astype(np.float32)
        offline = decoder.predict(make_raw(faster, 256), stride=0.5)
        with Device("amp", NAMES[::-1], 256, "volts", id="another amplifier") as amp:
            until(lambda: live._stream.sfreq == 256, live.pull)
            amp.send(faster[::-1] / 1e6)
            assert_same(predictions(live, len(offline)), offline, amp.start)
    assert live.summary.outages == live.summary.flagged[STOPPED] >= 2
    assert "'amp' has stopped" in str(told[0].message)
    assert any("now has the source id 'another amplifier'" in str(each.message) for each in told)


@in_namespace
def test_a_number_is_published_with_its_alarm():
    from eegkeras.live._outlet import Outlet

    columns = {
        "onset": [10.0, 11.0],
        "prediction": [2.5, np.nan],
        "alarm": pd.array([True, None], "boolean"),
        "proposal": [3.0, np.nan],
        "rejected": [False, True],
        "reason": ["", "a fault without a code"],
    }
    with contextlib.closing(Outlet("number", list(columns), None)) as outlet:
        client = Client("number")
        outlet.publish(pd.DataFrame(columns), np.array([13.0, 11.5]))
        published = client.read(2)
    assert list(published) == [*list(columns)[1:], "since_onset"]
    expected = [[2.5, 1, 3, 0, 0, 3], [np.nan, np.nan, np.nan, 1, 1, 0.5]]
    np.testing.assert_array_equal(published, expected)


@in_namespace
def test_a_header_in_latin_1_with_a_control_character_is_read():
    from mne_lsl.lsl.load_liblsl import lib

    from eegkeras.live._inlet import Inlet

    info = lsl().StreamInfo("old", "EEG", 1, 128, "float32", "old")
    channel = info.desc.append_child("channels").append_child("channel")
    channel.append_child_value("label", "Cz\x01")
    lib.lsl_append_child_value(channel.e, b"unit", "µV".encode("latin-1"))
    outlet = lsl().StreamOutlet(info)
    (read,) = Inlet(lsl().resolve_streams(PATIENCE, name=outlet.name)[0]).description.channels
    assert (read.label, read.unit) == ("Cz", "µV")


@in_namespace
def test_streams_that_cannot_serve_are_refused():
    decoder = decoder_of()
    with Device("amp", NAMES, id="left"), Device("twin", NAMES), Device("twin", NAMES, id="right"):
        until(lambda: len(lsl().resolve_streams(1.0)) == 3)
        with pytest.raises(RecordingError, match="No LSL stream is called 'ampl'"):
            connected(decoder, "ampl", wait=0.1)
        with pytest.raises(RecordingError, match=r"2 LSL streams answer to 'twin'.*'right'"):
            connected(decoder, "twin")
        with pytest.raises(RecordingError, match=r"events 1, 2.*'twin' has no trigger channel"):
            connected(decoder, "right")


@in_namespace
def test_ctrl_c_ends_the_command_cleanly(tmp_path):
    decoder = decoder_of()
    decoder.save(tmp_path / "run")
    offline = decoder.predict(make_raw(SIGNAL), stride=1)
    words = "stream run --lsl amp --stride 1 --channel-names Fz,C3,Cz --units mV --wait inf"
    command = [sys.executable, "-m", "eegkeras", *words.split(), "--out", "live.csv"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with (
        Device("amp", [""] * 3, units=None) as amp,
        subprocess.Popen(command, cwd=tmp_path, **pipes) as process,
    ):
        try:
            assert "Stop with Ctrl-C.\n" in iter(process.stdout.readline, ""), process.stderr.read()
            amp.send(SIGNAL / 1e3)
            lines = (line for line in process.stdout if STOPPED not in line and " s  " in line)
            shown = [next(lines) for _ in range(len(offline))]
            process.send_signal(signals.SIGINT)
            summary, errors = process.communicate(timeout=PATIENCE)
        finally:
            process.kill()
    assert process.returncode == 0 and "Traceback" not in errors, errors
    assert [line.split()[2] for line in shown] == list(offline["prediction"])
    assert "Read 20.0 s of signal" in summary and "Predicted: " in summary
    assert not is_in_reach("amp-predictions")
    written = pd.read_csv(tmp_path / "live.csv").dropna(subset="prediction").fillna({"reason": ""})
    assert_same(written, offline, amp.start)


@in_namespace
def test_the_examples_of_the_manual_and_the_notebook(tmp_path):
    """The tests in `tests/manual` have no namespace, and so leave these out."""
    page = (ROOT / "docs/live.md").read_text(encoding="utf-8")
    blocks = re.findall(r"<!-- not run: needs LSL.* -->\n```(python|sh)\n((?:.*\n)*?)```", page)
    assert {language for language, _ in blocks} == {"python", "sh"}
    notebook = nbformat.read(ROOT / "notebooks/9-serving-and-streaming.ipynb", as_version=4)
    (cell,) = (cell.source for cell in notebook.cells if cell.source.startswith("if LSL_NAME"))
    blocks.insert(-1, ("python", cell))  # while the page's player runs
    events = [(onset / 2, "12"[onset % 2]) for onset in range(1, 39)]
    write_edf(tmp_path / "new.edf", SIGNAL, 128, events)
    decoder_of().save(tmp_path / "run")
    names = {"ek": ek, "decoder": decoder_of(), "LSL_NAME": "EEG", "LSL_SECONDS": 1}
    lsl()
    with (
        contextlib.chdir(tmp_path),
        contextlib.redirect_stdout(io.StringIO()) as printed,
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("default", EEGKerasWarning)
        for language, text in blocks:
            if language == "python":
                exec(compile(text, "live.md", "exec"), names)
                continue
            for line in text.splitlines():
                program, *words = shlex.split(line, comments=True)
                assert program == "eegkeras" and main(words) == 0
    assert printed.getvalue().count("Publishing 'EEG-predictions'") == 4
    assert names["live"].summary.rows and set(names["answer"]) > {"p_a", "p_b", "rejected"}
    assert not is_in_reach("EEG")
