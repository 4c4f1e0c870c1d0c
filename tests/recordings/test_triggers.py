"""Known events are written in each style and format, and exactly those must come back."""

import shlex

import edfio
import format_writers as write
import mne
import numpy as np
import pandas as pd
import pybv
import pytest
from format_writers import NAMES, RATE, SIGNAL
from helpers import noise
from hypothesis import given, settings
from hypothesis import strategies as st

import eegkeras as ek
from eegkeras.errors import RecipeError, RecordingError
from eegkeras.preprocessing import Recipe
from eegkeras.preprocessing._parsing import quoting_advice
from eegkeras.recordings._events.event_tables import match_events, pulse_events
from eegkeras.recordings._read_options import ReadOptions
from eegkeras.recordings._reading import read_recording
from eegkeras.recordings._sources import find_sources

LENGTH = SIGNAL.shape[1]
CLOCK = 1000 + np.arange(LENGTH) / RATE
seeded = settings(derandomize=True, deadline=None, max_examples=60, database=None)


def read(path, **options):
    return read_recording(path, ReadOptions(**options))


def events_of(recording):
    return sorted(zip(recording.events["sample"], recording.events["name"], strict=True))


def decoded(*rows, names=("STI 014",), mask=None):
    events = pulse_events(rows, names, RATE, mask)
    return sorted(zip((events["onset"] * RATE).round().astype(int), events["name"], strict=True))


def named(events):
    return sorted((at, str(code)) for at, code in events)


def some_events(rng, count=20):
    """At least 40 samples apart. Two that follow each other differ, as held codes must."""
    kinds = rng.choice(np.arange(1, 16), rng.integers(2, 6), replace=False)
    codes = kinds[np.cumsum(rng.integers(1, len(kinds), count)) % len(kinds)]
    samples = 50 + 90 * np.arange(count) + rng.integers(0, 50, count)
    return list(zip(samples.tolist(), codes.tolist(), strict=True))


def pulsed(rng):
    events = some_events(rng)
    return write.trigger_row(events, width=rng.integers(1, 30)), events


def held(rng):
    events, line = some_events(rng), np.zeros(LENGTH)
    for at, code in events:
        line[at:] = code
    line[rng.choice([LENGTH - 30, LENGTH]) :] = 0
    return line, events


def skewed(rng):
    """Some lines of a code rise a sample late, and some fall a sample late."""
    events, width = some_events(rng), rng.integers(4, 30)
    line = write.trigger_row(events, width=width)
    for at, code in events:
        line[at] = code & rng.integers(16) or code
        line[at + width] = code & rng.integers(16)
    return line, events


def back_to_back(rng):
    """Bursts of three codes, all equally long, without a rest between them."""
    width = rng.choice([1, 2, 8])
    codes = [code for _, code in some_events(rng, 45)]
    events = [(100 * (n // 3 + 1) + width * (n % 3), code) for n, code in enumerate(codes)]
    return write.trigger_row(events, width=width), events


def under_a_high_line(rng):
    line, events = rng.choice([pulsed, held, skewed])(rng)
    line[rng.choice([0, 700]) :] += rng.choice([64, 128, 4096])
    return line, events


def resting_high(rng):
    events = some_events(rng)
    line = write.trigger_row(events, width=rng.integers(1, 15))
    return rng.choice([np.where(line, line, 255), line + 512]), events


# Each style with the mask that it needs.
STYLES = dict.fromkeys([pulsed, held, skewed, back_to_back, resting_high]) | {under_a_high_line: 15}


def as_edf(path, lines, times_faster=1):
    full = {"physical_range": (-(2**15), 2**15 - 1)}
    more = [
        edfio.EdfSignal(np.repeat(row, times_faster), RATE * times_faster, label=name, **full)
        for name, row in lines.items()
    ]
    return write.edf(path.with_suffix(".edf"), events=[], more=more)


def as_bdf(path, lines):
    return write.bdf(path.with_suffix(".bdf"), status=lines["Trigger"] + 2**20)


def as_gdf(path, lines):
    signal, names = np.vstack([SIGNAL, *lines.values()]), [*NAMES, *lines]
    return write.gdf(path.with_suffix(".gdf"), signal, events=[], names=names)


def as_cnt(path, lines):
    signal, names = np.vstack([SIGNAL, *lines.values()]), [*NAMES, *lines]
    return write.cnt(path.with_suffix(".cnt"), signal, step=1, names=names, events=[])


def as_brainvision(path, lines):
    pybv.write_brainvision(
        data=np.vstack([SIGNAL, *lines.values()]) * 1e-6,
        sfreq=RATE,
        ch_names=[*NAMES, *lines],
        fname_base=path.stem,
        folder_out=path.parent,
        overwrite=True,
    )
    return path.with_suffix(".vhdr")


def as_eeglab(path, lines):
    signal, names = np.vstack([SIGNAL, *lines.values()]), [*NAMES, *lines]
    header = {"srate": RATE, "nbchan": len(names), "pnts": LENGTH}
    dataset = {"data": signal, "chanlocs": [{"labels": name} for name in names], **header}
    return write.mat(path.with_suffix(".set"), {"EEG": dataset})


def raw_with(lines):
    info = mne.create_info([*NAMES, *lines], RATE, ["eeg"] * 4 + ["stim"] * len(lines))
    return mne.io.RawArray(np.vstack([SIGNAL / 1e6, *lines.values()]), info, 77, verbose="error")


def as_fif(path, lines):
    raw_with(lines).save(path.with_name("a_raw.fif"), overwrite=True, verbose="error")
    return path.with_name("a_raw.fif")


def as_xdf_channels(path, lines):
    channels = [(name, "microvolts") for name in (*NAMES, *lines)]
    eeg = write.eeg_stream(np.vstack([SIGNAL, *lines.values()]), channels=channels)
    return write.xdf_of(path.with_suffix(".xdf"), eeg)


def as_xdf_stream(path, lines):
    values, channels = np.transpose(list(lines.values())), [(name, "") for name in lines]
    port = write.stream("port", "Markers", values, CLOCK, RATE, channels)
    return write.xdf_of(path.with_suffix(".xdf"), write.eeg_stream(), port)


def as_mat(path, lines):
    variables = {"data": SIGNAL.T, "fs": RATE, "channels": NAMES, "trigger": lines["Trigger"]}
    return write.mat(path.with_suffix(".mat"), variables)


def as_csv(path, lines):
    table = pd.DataFrame({"time": CLOCK, **dict(zip(NAMES, SIGNAL, strict=True)), **lines})
    table.to_csv(path.with_suffix(".csv"), index=False, float_format="%.3f")
    return path.with_suffix(".csv")


def as_faster_edf(path, lines):
    return as_edf(path, lines, times_faster=2)


SEVERAL_LINES = [as_edf, as_faster_edf, as_gdf, as_cnt, as_fif, as_xdf_channels, as_xdf_stream]
SEVERAL_LINES += [as_csv, as_brainvision, as_eeglab]
WRITERS = [*SEVERAL_LINES, as_bdf, as_mat]


@pytest.mark.parametrize("style", STYLES)
@seeded
@given(seed=st.integers(0, 2**32))
def test_every_style_gives_its_events(style, seed):
    line, events = style(np.random.default_rng(seed))
    assert decoded(line, mask=STYLES[style]) == named(events)  # a warning would be an error


@pytest.mark.parametrize("writer", WRITERS)
def test_every_style_gives_its_events_in_every_format(tmp_path, writer):
    rng = np.random.default_rng(WRITERS.index(writer))
    for style, mask in STYLES.items():
        line, events = style(rng)
        if writer is as_faster_edf:  # the port settles within a sample at its own rate
            line, events = pulsed(rng)
        recording = read(writer(tmp_path / "a", {"Trigger": line}), trigger_mask=mask)
        assert (events_of(recording), recording.warnings) == (named(events), ()), style


def test_an_mne_object_takes_the_mask():
    raw = raw_with({"STI 014": write.trigger_row() + 128})
    data = ek.load(raw, events=[1, 2, 12], window=(0, 0.5), trigger_mask=127)
    assert list(data.metadata["label"]) == ["1", "2", "1", "12"]


@pytest.mark.parametrize("level", [1, 5])
@pytest.mark.parametrize("writer", SEVERAL_LINES)
def test_a_line_for_each_code_is_named_by_its_channel(tmp_path, writer, level):
    events = [(at, f"STI 00{code % 3}") for at, code in some_events(np.random.default_rng(0))]
    names = ["STI 000", "STI 001", "STI 002", "STI 003"]  # the last stays off
    lines = {n: write.trigger_row([(at, level) for at, e in events if e == n]) for n in names}
    assert events_of(read(writer(tmp_path / "a", lines))) == events


def test_a_matrix_of_trigger_lines_beside_an_array(tmp_path):
    lines = np.c_[write.trigger_row([(100, 1), (500, 1)]), write.trigger_row([(500, 1)])]
    path = write.mat(tmp_path / "a.mat", {"y": SIGNAL.T, "fs": RATE, "trig": lines})
    assert events_of(read(path)) == [(100, "trig1"), (500, "trig1"), (500, "trig2")]


def test_a_column_is_active_low_only_where_it_falls_briefly(tmp_path):
    pulses = 1 - write.trigger_row([(300, 1), (900, 1)], width=5)
    assert events_of(read(as_csv(tmp_path / "a", {"stim": pulses}))) == [(300, "1"), (900, "1")]
    blocks = 1 - write.trigger_row([(900, 1)], width=200)
    assert events_of(read(as_csv(tmp_path / "a", {"stim": blocks}))) == [(0, "1"), (1100, "1")]


def test_a_line_answers_to_its_name_and_its_number_in_any_file():
    line, off = write.trigger_row([(100, 1), (300, 1)]), np.zeros(LENGTH)
    for rows, names in [([line], ["DIN1"]), ([line, off], ["DIN1", "DIN2"])]:
        events = pulse_events(rows, names, RATE)
        assert match_events(events, "DIN1").sum() == match_events(events, "1").sum() == 2
    assert decoded(line, off, names=["Marker", "Status"]) == [(100, "1"), (300, "1")]


@pytest.mark.parametrize("volts", [3.3, 5])
def test_a_ttl_pulse_counts_with_noise_on_it_and_when_it_is_active_low(volts):
    events = [(at, 1) for at, _ in some_events(np.random.default_rng(1))]
    line = volts * write.trigger_row(events, width=8)
    expected = [(at, str(round(volts))) for at, _ in events]
    assert decoded(line + np.random.default_rng(0).normal(0.3, 0.15, LENGTH)) == expected
    assert decoded(volts - line) == expected


TIMES = np.arange(LENGTH) / RATE
JITTER = np.random.default_rng(0).normal(size=LENGTH)
ANALOGUE = {
    "noise": 15 * JITTER,
    "noise that seldom rounds to 1": 0.2 * JITTER,
    "a slow wave": 3 * np.sin(2 * np.pi * 0.3 * TIMES),
    "a slow wave in whole steps": (20 * np.sin(2 * np.pi * 0.3 * TIMES)).round(),
    "a held wave": np.repeat(2 + 2 * np.sin(TIMES[::8]), 8),
    "a heartbeat": 4 * np.exp(-(((TIMES % 1 - 0.5) / 0.03) ** 2)) + 0.05 * JITTER,
}


@pytest.mark.parametrize("writer", [as_fif, as_csv])
@pytest.mark.parametrize("kind", ANALOGUE)
def test_an_analogue_input_gives_a_warning_and_no_events(tmp_path, writer, kind):
    recording = read(writer(tmp_path / "a", {"Trigger": ANALOGUE[kind]}))
    assert events_of(recording) == []
    assert "unlike a trigger channel" in recording.warnings[0]


@pytest.mark.parametrize("writer", [as_bdf, as_csv])
@pytest.mark.parametrize(("style", "start"), [(pulsed, 0), (pulsed, 700), (held, 0), (held, 700)])
def test_the_mask_that_the_warning_names_shows_the_codes(tmp_path, writer, style, start):
    line, events = style(np.random.default_rng(3))
    line[start:] += 128
    path = writer(tmp_path / "a", {"Trigger": line})
    (warning,) = read(path).warnings
    mask = int(warning.removesuffix(".").rpartition("--trigger-mask ")[2])
    assert events_of(read(path, trigger_mask=mask)) == named(events)


def test_a_mask_with_nothing_to_mask_is_reported(tmp_path):
    words = write.edf(tmp_path / "a.edf", events=[(100, "left")])
    for path in (words, as_csv(tmp_path / "a", {})):
        (warning,) = read(path, trigger_mask=255).warnings
        assert "--trigger-mask is not used" in warning


def test_the_mask_acts_on_markers_that_a_recorder_made_of_codes(tmp_path):
    stuck = sorted([(at, code + 128) for at, code in write.EVENTS] + [(900, 128)])
    for path, name in [
        (write.edf(tmp_path / "a.edf", events=stuck), "{}"),
        (write.gdf(tmp_path / "a.gdf", events=stuck), "{}"),
        (write.brainvision(tmp_path / "a.vhdr", events=np.array(stuck)), "Stimulus/S{:3}"),
    ]:
        recording = read(path, trigger_mask=127)
        assert events_of(recording) == [(at, name.format(code)) for at, code in write.EVENTS]
        assert recording.warnings == ()


@pytest.mark.parametrize(
    ("levels", "lengths", "expected"),
    [
        ([0, 1, 3, 2, 0], [9, 9, 1, 9, 9], [(9, 1), (18, 2)]),
        ([0, 1, 3, 7, 0], [9, 1, 1, 9, 9], [(9, 7)]),
        ([0, 1, 0, 1, 3, 0], [9, 1, 9, 1, 9, 9], [(9, 1), (19, 1), (20, 3)]),
        ([0, 4, 3, 0], [9, 1, 9, 9], [(9, 4), (10, 3)]),
        ([0, 1, 0, 1, 5, 1, 0], [9, 9, 9, 3, 3, 3, 9], [(9, 1), (27, 1), (30, 5)]),
        ([0, 10, 11, 10], [9, 500, 40, 500], [(9, 10), (509, 11), (549, 10)]),
        ([0, -1, 1, -1], [9, 500, 40, 500], [(9, -1), (509, 1), (549, -1)]),
    ],
    ids=[
        "one code gives way to the next",
        "three lines one after another",
        "a code that is always one sample long",
        "a brief code with other lines",
        "a button within a pulse",
        "one code is held most of the time",
        "negative codes",
    ],
)
def test_edges_and_overlaps(levels, lengths, expected):
    assert decoded(np.repeat(levels, lengths)) == named(expected)


def test_a_pause_in_biosemi_is_a_boundary_and_a_negative_code_is_none(tmp_path):
    new_epoch = write.trigger_row([(0, 2**16), (990, 2**16)], width=RATE)
    recording = read(write.bdf(tmp_path / "a.bdf", status=write.trigger_row() + new_epoch))
    assert (recording.boundaries, events_of(recording)) == ((990,), named(write.EVENTS))
    recording = read(as_csv(tmp_path / "a", {"Status": write.trigger_row() + new_epoch + 2**20}))
    assert (recording.boundaries, events_of(recording)) == ((990,), named(write.EVENTS))
    recording = read(as_edf(tmp_path / "a", {"Status": write.trigger_row([(500, -2)])}))
    assert (recording.boundaries, events_of(recording)) == ((), [(500, "65534")])


def test_cuts_in_eeglab_and_cnt_are_boundaries(tmp_path):
    events = [
        {"type": kind, "latency": at, "duration": 300.0} for kind, at in [(7, 11), (-99, 500.5)]
    ]
    recording = read(write.eeglab(tmp_path / "a.set", events=events))
    assert (recording.boundaries, recording.bad_spans) == ((500,), ())
    assert events_of(recording) == [(10, "7")]
    recording = read(write.cnt(tmp_path / "a.cnt", flags=[(699, 0xE0), (1299, 0xB0)]))
    assert (recording.boundaries, events_of(recording)) == ((700, 1300), named(write.EVENTS))


def test_skipped_samples_in_fif_are_a_break(tmp_path):
    raw = write.known_raw()
    raw.annotations.append(3, 2, "BAD_ACQ_SKIP")
    raw.save(tmp_path / "a_raw.fif", buffer_size_sec=1, verbose="error")
    recording = read(tmp_path / "a_raw.fif")
    assert (recording.boundaries, set(recording.bad_spans)) == ((750, 1250), {(750, 1250)})


def test_gaps_count_in_an_edf_that_calls_itself_continuous(tmp_path):
    path = write.interrupted_edf(tmp_path / "a.edf", [0, 1, 2, 60, 61, 62, 63, 64], [(61, "go")])
    path.write_bytes(path.read_bytes().replace(b"EDF+D", b"EDF+C"))
    recording = read(path)
    assert (recording.boundaries, events_of(recording)) == ((750,), [(1000, "go")])


def cells(by_row):
    return pd.Series(by_row, dtype=str).reindex(range(LENGTH))


def test_openvibe_stimulations_have_their_own_dates_and_durations(tmp_path):
    columns = {
        "Event Id": cells({128: "769:33282", 500: "770", 501: "770", 900: "1:2"}),
        "Event Date": cells({128: "1000.512:1000.6", 500: "1002", 501: "1002.004", 900: "0:0"}),
        "Event Duration": cells({128: "1.25:0", 500: "0", 501: "0"}),
    }
    recording = read(as_csv(tmp_path / "a", columns))
    expected = [(128, 769), (150, 33282), (500, 770), (501, 770), (900, 1), (900, 2)]
    assert events_of(recording) == named(expected)
    assert list(recording.events["duration"]) == [1.25, 0, 0, 0, 0, 0]


def test_a_cell_is_several_codes_where_those_also_stand_alone(tmp_path):
    path = as_csv(tmp_path / "a", {"Marker": cells({10: "1", 20: "1;7", 30: "7|2", 40: "go:1"})})
    assert events_of(read(path)) == named(
        [(10, 1), (20, 1), (20, 7), (30, 2), (30, 7), (40, "go:1")]
    )
    for first, second in [("go", "beep"), ("1.0", "7.0")]:
        both = f"{first};{second}"
        events = read(as_csv(tmp_path / "a", {"Marker": cells({10: first, 20: both})})).events
        found = [list(events["sample"][match_events(events, n)]) for n in (first, second, both)]
        assert found == [[10, 20], [20], [20]]
    path = as_csv(tmp_path / "a", {"Marker": cells({10: "3;0;2", 20: "3;1;2"})})
    assert events_of(read(path)) == [(10, "3;0;2"), (20, "3;1;2")]


@pytest.mark.parametrize("stated_rate", [0, 1, 500])
def test_repeated_numeric_markers_in_xdf_all_count(tmp_path, stated_rate):
    events = [(250 * n, code) for n, code in enumerate([1, 1, 1, 2, 2, 1], 1)]
    samples, codes = np.transpose(events)
    markers = write.stream("task", "Markers", codes[:, None] + 64, CLOCK[samples], stated_rate)
    recording = read(write.xdf_of(tmp_path / "a.xdf", write.eeg_stream(), markers), trigger_mask=63)
    assert (events_of(recording), recording.warnings) == (named(events), ())


def test_xdf_markers_outlast_a_restart_of_their_computer(tmp_path):
    """pyxdf 1.17.0 corrects the wrong samples after a clock is reset, and so loses these."""
    clock = 1000 + np.arange(3000) / 25
    offsets = [(t - (300 if t < 1060 else 1050), 300 if t < 1060 else 1050) for t in clock[::125]]
    samples = np.arange(25, 3000, 50)
    stamps = clock[samples] - np.where(clock[samples] < 1060, 300, 1050)
    markers = write.marker_stream(stamps, ["go"] * len(samples), offsets=offsets)
    eeg = write.eeg_stream(noise(4, 3000), clock, rate=25)
    assert list(read(write.xdf_of(tmp_path / "a.xdf", eeg, markers)).events["sample"]) == list(
        samples
    )


@pytest.mark.parametrize("name", ["a-eve.fif", "a_raw-eve.fif", "a_eve.fif.gz"])
def test_mnes_list_of_events_belongs_to_its_recording(tmp_path, name):
    path = write.fif(tmp_path / "a_raw.fif")  # its first sample is the amplifier's 77th
    mne.write_events(tmp_path / name, np.array([[77 + 150, 0, 1], [77 + 900, 0, 5], [9000, 0, 5]]))
    (source,) = find_sources(tmp_path, ReadOptions())
    assert source.files == (path, tmp_path / name)
    recording = source.read()
    # The list replaces the file's own events of code 1.
    assert events_of(recording) == named([(150, 1), (500, 2), (900, 5), (1700, 12)])
    assert "1 event outside the recording" in recording.warnings[0]
    (tmp_path / name).write_bytes(b"no events")
    with pytest.raises(RecordingError, match=f"its events, {name}"):
        source.read()


def test_a_real_list_of_events(real_data):
    folder = real_data / "formats/fif-events"
    (source,) = find_sources(folder, ReadOptions())
    expected = mne.read_events(next(folder.glob("*-eve.fif")))[:, ::2]
    assert events_of(source.read()) == named(expected.tolist())


@pytest.mark.parametrize(
    ("typed", "expected"),
    [
        ("target=2,drift=251+252,T1", {"target": ("2",), "drift": ("251", "252"), "T1": ("T1",)}),
        ("a=x=1,C++", {"a": ("x=1",), "C++": ("C++",)}),
        ('a=5" screen,b=7" screen', {"a": ('5" screen',), "b": ('7" screen',)}),
        ('a="switch,3,0" + 7, b="x+y"', {"a": ("switch,3,0", "7"), "b": ("x+y",)}),
        ('"x=1","x=2"', {"x=1": ("x=1",), "x=2": ("x=2",)}),
        (
            ["go, left", '"x=1"', "b=2+3"],
            {"go, left": ("go, left",), "x=1": ("x=1",), "b": ("2", "3")},
        ),
        ({"a": "x=1,y+2"}, {"a": ("x=1,y+2",)}),
    ],
)
def test_ways_to_name_events(typed, expected):
    recipe = Recipe(events=typed)
    assert dict(recipe.events) == expected
    assert Recipe.from_dict(recipe.to_dict()) == recipe


@seeded
@given(name=st.text("ab1 ,=+\"'", min_size=1).map(str.strip).filter(lambda n: set(n) & set(",=+")))
def test_the_advice_on_quoting_names_any_event(name):
    typed = shlex.split(quoting_advice([name]).partition("--events ")[2].removesuffix("."))
    assert dict(Recipe(events=typed[0]).events) == {"a": (name,)}
    assert Recipe(events="go", time_to=typed[0].removeprefix("a=")).time_to == (name,)


def test_a_name_that_needed_quotes_gets_that_advice(tmp_path):
    with pytest.raises(RecipeError, match="comma, = or \\+ in double quotes"):
        Recipe(events="a=switch,3,0,b=switch,3,1")
    path = write.edf(tmp_path / "a.edf", events=[(100, "go,left"), (900, "rest")])
    with pytest.raises(RecipeError, match='a="go,left"'):
        ek.load(path, events="a=go,left", window=(0, 1), data_dir=tmp_path)
    data = ek.load(path, events='a="go,left",b="rest"', window=(0, 1), data_dir=tmp_path)
    assert list(data.metadata["label"]) == ["a", "b"]
