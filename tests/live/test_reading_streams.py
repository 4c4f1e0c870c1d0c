"""What is made of a stream's header, stamps and markers. No LSL is needed for that."""

import sys

import numpy as np
import pandas as pd
import pytest
from helpers import make_raw, noise, rhythm_dataset, run_python, untrained_decoder

import eegkeras as ek
from eegkeras.cli import main
from eegkeras.cli._stream_command import line_of
from eegkeras.errors import EEGKerasWarning, RecordingError
from eegkeras.live._description import Description
from eegkeras.live._events import MarkerReader, TriggerLine
from eegkeras.live._layout import Layout, Overrides
from eegkeras.live._stamps import SteadyClock


def stream_of(*channels, count=None, sfreq=250, format="float32", name="amp", kind="EEG"):
    """Each channel is its label, unit, type and scaling factor, as far as it has them."""
    tags = ("label", "unit", "type", "scaling_factor")
    described = "".join(
        "<channel>"
        + "".join(f"<{tag}>{text}</{tag}>" for tag, text in zip(tags, channel, strict=False))
        + "</channel>"
        for channel in channels
    )
    return Description.from_xml(
        f"<info><name>{name}</name><type>{kind}</type><nominal_srate>{sfreq}</nominal_srate>"
        f"<channel_count>{count or len(channels)}</channel_count>"
        f"<channel_format>{format}</channel_format>"
        f"<desc><channels>{described}</channels></desc></info>"
    )


@pytest.mark.parametrize(
    ("unit", "factor", "microvolts"),
    [
        ("microvolts", "", 1),
        ("µV", "", 1),
        ("Volts", "", 1e6),
        ("millivolts", "", 1e3),
        ("0", "", 1e6),
        ("-6", "", 1),
        ("microvolts", "0.5", 0.5),
    ],
)
def test_the_unit_comes_from_the_channel(unit, factor, microvolts):
    stream = stream_of(("ACC_X", "g"), ("Cz", unit, "EEG", factor))
    layout = Layout.of(stream, ["Cz"], Overrides())
    assert layout.microvolts(np.array([[7], [2]], np.int16)).tolist() == [[2 * microvolts]]


@pytest.mark.parametrize(
    ("stream", "message"),
    [
        (stream_of(("Fz", "uV"), ("Cz",)), "states no unit for Cz. .*units"),
        (
            stream_of(("Fz", "counts"), ("Cz", "counts")),
            "'counts', which is no voltage, for Fz, Cz",
        ),
        (stream_of(("Fz", "uV"), ("Cz", "none")), "no voltage"),
        (stream_of(("Fz", "uV"), ("Cz", "1")), "no voltage"),
        (stream_of(("Fz", "uV"), ("Cz", "uV", "", "x")), "no voltage"),
        (stream_of(count=2), "has 2 channels, and names none. .*channel.names"),
        (stream_of(("Fz", "uV"), ("Cz", "uV"), count=3), "has 3 channels, and names 2"),
        (stream_of(("Fz", "uV"), ("Cz1", "uV")), "no channel 'Cz' .* Did you mean 'Cz1'"),
        (stream_of(("Fz", "uV"), ("Cz", "uV"), ("Cz", "uV")), "several channels called 'Cz'"),
        (stream_of(("Fz", "uV"), ("Cz", "uV"), sfreq=0), "no sampling rate. .*sfreq"),
        (stream_of(count=1, format="string"), "holds text"),
    ],
)
def test_a_stream_that_could_be_misread_is_refused(stream, message):
    with pytest.raises(RecordingError, match=message):
        Layout.of(stream, ["Fz", "Cz"], Overrides())


def test_the_user_overrules_the_stream():
    stream = stream_of(("a", "V"), ("b", "V"), ("c", "V"))
    given = Overrides(sfreq=500, units="0.25uV", channel_names=("Cz", "TRIGGER", "Fz"))
    layout = Layout.of(stream, ["Fz", "Cz"], given)
    assert layout.microvolts(np.array([[4], [1], [8]])).tolist() == [[2], [1]]
    assert (layout.sfreq, layout.units, layout.triggers) == (500, "0.25uV", {"TRIGGER": 1})
    with pytest.raises(RecordingError, match="has 2 names, and the stream 'amp' has 3 channels"):
        Layout.of(stream, ["Fz", "Cz"], Overrides(channel_names=("Fz", "Cz")))


def test_a_trigger_channel_is_known_by_its_type_or_its_name():
    stream = stream_of(("Cz", "uV"), ("port", "", "stim"), ("Marker0",), ("ECG", "uV"))
    assert Layout.of(stream, ["Cz"], Overrides()).triggers == {"port": 1, "Marker0": 2}


def steadied(stamps, sfreq=250, jitter=0.05):
    clock = SteadyClock("amp", sfreq, jitter)
    return np.concatenate([clock.times(part) for part in np.array_split(stamps, 77)])


def in_packets(times, seed=0):
    """Packets of ten, each of which is stamped up to 15 ms off."""
    return times + np.random.default_rng(seed).uniform(-0.015, 0.015, len(times) // 10).repeat(10)


def test_exact_stamps_stay_as_they_are_and_show_one_lost_sample():
    stamps = np.delete(1000 + np.arange(5000) / 250, 3000)
    np.testing.assert_array_equal(steadied(stamps), stamps)


@pytest.mark.parametrize("true_rate", [250, 250.1, 248])
def test_jitter_is_removed_to_within_a_sample_whatever_the_true_rate(true_rate):
    times = 1000 + np.arange(30_000) / true_rate
    steady = steadied(in_packets(times))
    assert np.abs(steady - times)[10_000:].max() < 1 / 250
    assert np.abs(np.diff(steady) * 250 - 1).max() < 0.5  # which a `Stream` never takes for a gap


@pytest.mark.parametrize("jump", [0.1, -3])
def test_a_gap_in_jittery_stamps_stays_where_it_is(jump):
    times = 1000 + np.arange(5000) / 250
    times[3000:] += jump
    with pytest.warns(EEGKerasWarning, match="counts as a gap. .* raise .*jitter"):
        steady = steadied(in_packets(times))
    assert np.flatnonzero(np.abs(np.diff(steady)) > 0.05).tolist() == [2999]
    assert np.abs(steady - times)[3500:].max() < 1 / 250


def test_a_wrong_rate_is_noticed():
    with pytest.warns(EEGKerasWarning, match="read at 250 Hz, but its time stamps show 260 Hz"):
        steadied(np.arange(3000) / 260, jitter=0.1)


@pytest.mark.parametrize(
    ("stream", "samples", "names"),
    [
        (stream_of(count=1, sfreq=0, format="string"), [["go"], [""], ["go "]], ["go", "go"]),
        (stream_of(count=2, sfreq=0, format="string"), [["cue", "left"]], ["cue/left"]),
        (stream_of(count=1, sfreq=0), [[np.float32(2)], [2], [0], [np.nan]], ["2", "2", "0"]),
        (stream_of(count=1, sfreq=100), [[0], [3], [3], [0], [3], [4]], ["3", "3", "4"]),
        (stream_of(count=1, sfreq=1000), [[3], [3]], ["3"]),
        (stream_of(("a",), ("b",), sfreq=0, kind="annotations"), [[0, -1], [2.5, 0]], ["b", "a"]),
    ],
)
def test_markers_are_named(stream, samples, names):
    stamped = [(number / 100, values) for number, values in enumerate(samples)]
    assert [name for _, name in MarkerReader(stream, None).events(stamped, 250)] == names


def test_a_marker_stream_that_states_a_rate_may_send_only_its_markers():
    reader = MarkerReader(stream_of(count=1, sfreq=500), 255)
    assert reader.events([(1, [259]), (2, [259]), (3, [256])], 250) == [(1, "3"), (2, "3")]


@pytest.mark.parametrize("packet", [1, 7, 1000])
@pytest.mark.parametrize("gain", [1, 1e-6])
def test_a_trigger_channel_gives_the_events_that_it_gives_in_a_file(packet, gain, tmp_path):
    line = np.zeros(1000)
    for start, pulse in {
        100: [1] * 5,
        200: [1, 3, 3, 3, 2],  # sampled while the port's lines change
        300: [4],
        400: [2] * 20 + [5] * 20,
        500: [1] * 5,
    }.items():
        line[start : start + len(pulse)] = pulse
    raw = make_raw(np.stack([noise(1000), line * 1e6]), 100, ch_names=["Cz", "Trigger"])
    raw.set_channel_types({"Trigger": "stim"}, on_unit_change="ignore")
    raw.save(tmp_path / "a_raw.fif", verbose="error")
    in_file = ek.read(tmp_path / "a_raw.fif").annotations

    trigger = TriggerLine("Trigger", None)
    parts = np.split(np.arange(1000), range(packet, 1000, packet))
    onsets, names = zip(
        *(event for part in parts for event in trigger.events(line[part] * gain, part / 100)),
        strict=True,
    )
    assert list(names) == list(in_file.description) == ["1", "3", "4", "2", "5", "1"]
    np.testing.assert_allclose(onsets, in_file.onset)


def test_a_row_is_shown_in_one_line():
    sound = {"onset": 12.5, "rejected": False, "reason": ""}
    classes = {"prediction": "b", "p_a": 0.2, "p_b": 0.8}
    assert line_of(sound | classes, 10) == "    2.50 s  b  a [##        ] 0.20  b [########  ] 0.80"
    assert line_of(sound | {"prediction": 2.5, "alarm": True}, 10).endswith("2.5  ALARM")
    faulty = {"prediction": np.nan, "alarm": pd.NA, "rejected": True, "reason": "a gap"}
    assert line_of(sound | faulty, 10).endswith("no prediction  flagged: a gap")


@pytest.fixture
def without_the_extra(monkeypatch):
    """It also keeps these tests from any use of LSL."""
    monkeypatch.setitem(sys.modules, "mne_lsl", None)


@pytest.fixture(scope="module")
def decoder():
    return untrained_decoder(rhythm_dataset(8))


@pytest.mark.usefixtures("without_the_extra")
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, r"needs mne_lsl, .* pip install '\.\[lsl\]'"),
        ({"outlet": "amp"}, "three streams"),
        ({"units": "ohm"}, "must be one of V, mV"),
        ({"wait": 0}, "wait.* must be above 0"),
        ({"events": "a", "stride": 1}, "Give one"),
        ({"calibration_seconds": 10}, "Only a model trained with .*align"),
    ],
)
def test_a_mistake_is_reported_before_any_search(decoder, options, message):
    with pytest.raises(ek.EEGKerasError, match=message):
        ek.live.LiveDecoder(decoder, "amp", verbose=False, **options)


@pytest.mark.usefixtures("without_the_extra")
def test_the_command_names_the_missing_extra(capsys):
    assert main(["stream", "run", "--lsl", "amp"]) == 2
    assert "pip install '.[lsl]'" in capsys.readouterr().err


def test_help_loads_neither_tensorflow_nor_lsl():
    code = (
        "import sys; from eegkeras.cli._main import build_parser; "
        "text = build_parser().format_help(); "
        "print('stream' in text, {'tensorflow', 'mne_lsl'} & {*sys.modules})"
    )
    assert run_python(code).strip() == "True set()"
