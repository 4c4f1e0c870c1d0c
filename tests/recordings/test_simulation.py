"""The simulators have the effects that they claim, measured with SciPy."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

import eegkeras as ek
from eegkeras.errors import DataError
from eegkeras.recordings import simulate_oddball, simulation

SMALL = {
    "oddball": {"trials": 10},
    "mind_load": {"trials": 4},
    "visual_category": {"trials": 3},
    "driving": {"minutes": 1},
}


def cut(recording, channel, samples, start, end):
    row = recording.signal[recording.ch_names.index(channel)]
    span = np.arange(round(start * recording.sfreq), round(end * recording.sfreq))
    return row[np.asarray(samples)[:, None] + span]


def at(recording, *names):
    return recording.events["sample"][recording.events["name"].isin(names)].to_numpy()


def log_power(windows, sfreq, low, high):
    frequencies, power = signal.welch(windows, sfreq, nperseg=round(sfreq))
    return np.log(power[:, (frequencies >= low) & (frequencies <= high)].mean(axis=1))


@pytest.mark.parametrize("task", SMALL)
def test_a_recording_is_plausible_marked_and_repeatable(task):
    def make(*who, **settings):
        return getattr(simulation, task)(*who, **SMALL[task], **settings)

    recording = make()
    assert recording.simulated
    assert not recording.doubts()
    assert np.isfinite(recording.positions).all()
    assert 7 < np.median(recording.signal.std(axis=1)) < 20
    assert recording.events["sample"].between(0, recording.signal.shape[1] - 1).all()
    assert make().fingerprint() == recording.fingerprint()
    others = [make(2), make(1, 2), make(seed=1), recording]
    assert len({other.fingerprint() for other in others}) == 4
    with pytest.raises(DataError, match="subject must be a whole number"):
        make(0)


def test_targets_have_a_p300_and_the_files_hold_the_same_signal(tmp_path):
    recording = simulation.oddball()
    target, standard = (
        cut(recording, "Pz", at(recording, name), 0.25, 0.45).mean()
        for name in ("target", "standard")
    )
    assert 3 < target - standard < 16
    [file] = simulate_oddball(tmp_path, subjects=1, sessions=1)
    np.testing.assert_allclose(ek.read(file).get_data() * 1e6, recording.signal, atol=0.01)


def test_load_raises_frontal_theta_and_lowers_parietal_alpha_by_person():
    alpha_levels = []
    for subject in (1, 2, 3):
        recording = simulation.mind_load(subject)
        samples, loads = recording.events["sample"], recording.events["name"].astype(int)
        assert loads.value_counts().to_dict() == dict.fromkeys((1, 2, 3, 4), 30)
        theta, alpha = (
            log_power(cut(recording, channel, samples, 0, 3.5), 128, *band)
            for channel, band in (("Fz", (4, 7)), ("Pz", (8, 13)))
        )
        # There, but far from giving the load of a single trial away.
        assert 0.2 < stats.pearsonr(loads, theta).statistic < 0.85
        assert -0.85 < stats.pearsonr(loads, alpha).statistic < 0
        alpha_levels.append(alpha.mean())
    assert np.ptp(alpha_levels) > 0.1


def test_faces_have_an_n170_and_recall_is_much_weaker():
    recordings = [simulation.visual_category(subject) for subject in (1, 2, 3)]

    def face_effect(prefix, start, end):
        def size(name):
            windows = [cut(r, "P8", at(r, prefix + name), start - 0.1, end) for r in recordings]
            return np.mean([w[:, 25:].mean() - w[:, :10].mean() for w in windows])

        return size("face") - size("scene")

    seen = face_effect("", 0.15, 0.19)
    assert seen < -2.5
    assert abs(face_effect("recall_", 0.45, 0.49)) < abs(seen) / 2


def test_drowsiness_is_slow_and_shows_in_the_rhythms_before_a_trial():
    recording = simulation.driving(minutes=20)
    starts = at(recording, "251", "252")
    slowness = np.log((at(recording, "253") - starts) / recording.sfreq)
    assert stats.pearsonr(slowness[1:], slowness[:-1]).statistic > 0.4
    for channel, band in (("FCz", (4, 7)), ("Oz", (8, 13))):
        power = log_power(cut(recording, channel, starts, -6, 0), recording.sfreq, *band)
        assert 0.2 < stats.pearsonr(slowness, power).statistic < 0.9


def test_a_drive_follows_given_events():
    onsets = np.arange(10, 400, 10.0)
    reactions = np.where(onsets < 200, 0.5, 4)
    events = pd.DataFrame({"onset": [*onsets, *(onsets + reactions)]})
    events["name"] = np.repeat(["251", "253"], len(onsets))
    recording = simulation.driving(events=events)
    np.testing.assert_allclose(recording.events["onset"], np.sort(events["onset"]))
    alpha = log_power(cut(recording, "Oz", at(recording, "251"), -6, 0), 250, 8, 13)
    assert alpha[onsets > 260].mean() - alpha[onsets < 140].mean() > 0.4
    with pytest.raises(DataError, match="no reaction to follow"):
        simulation.driving(events=events[: len(onsets)])


def test_a_folder_in_use_is_refused_with_a_remedy_that_exists(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(ek.errors.StorageError, match=r"Choose a new or empty folder\.$"):
        simulate_oddball(tmp_path)
    assert [file.name for file in tmp_path.iterdir()] == ["notes.txt"]
