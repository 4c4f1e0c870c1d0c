"""The driving environment, the agent, and tracing a session."""

import json

import keras
import numpy as np
import pandas as pd
import pytest
import tensorflow as tf
from gymnasium.utils.env_checker import check_env
from helpers import make_raw, noise, rhythm_dataset, session_dataset, write_edf
from scipy.interpolate import make_interp_spline

import eegkeras as ek
from eegkeras.cli import main
from eegkeras.errors import DataError, ModelError
from eegkeras.models import DQNAgent, DrowsinessEnvironment

SMALL = {"filters": 4, "dense_units": 8, "steps_per_episode": 25}


def segments(labels, onsets=None, **more):
    return ek.from_arrays(
        noise(len(labels), 2, 12), labels, sfreq=4, onsets=onsets, task="regression", **more
    )


def test_reaction_times_are_clipped_and_averaged_within_a_recording():
    labels = [0.2, None, 1.5, 20.0, 2.0, 6.0]
    data = segments(labels, [0, 20, 40, 80, 300, 0], session_ids=[*"aaaaab"])
    expected = [(0.5 + 1.5) / 2, np.nan, (0.5 + 1.5 + 8) / 3, (1.5 + 8) / 2, 2, 6]
    np.testing.assert_allclose(ek.datasets.smooth_reaction_times(data).labels, expected, rtol=1e-6)
    assert data.labels[3] == 20


def test_classes_are_not_smoothed_as_reaction_times():
    data = ek.from_arrays(noise(4, 2, 12), [0, 1, 0, 1], sfreq=4)
    with pytest.raises(ek.errors.DataError, match="no reaction times"):
        ek.datasets.smooth_reaction_times(data)


@pytest.mark.filterwarnings("ignore:.*(infinity|render modes)")
def test_environment_passes_gymnasiums_checks():
    environment = DrowsinessEnvironment(session_dataset(10))
    check_env(environment)
    np.testing.assert_allclose(environment.proposals, np.linspace(0.5, 7.9, 75))


def test_episode_follows_equation_6_9():
    data = segments([None, 3.0, 1.0, None], [3, 0, 6, 9])
    environment = DrowsinessEnvironment(data, proposals=[1, 4], averaging_seconds=0)
    observation, _ = environment.reset(seed=0)
    traced = 0.5
    for row, action, last in ((1, 1, False), (0, 1, False), (2, 0, False), (3, 1, True)):
        np.testing.assert_array_equal(observation, data.arrays()[0][row])
        observation, reward, terminated, truncated, info = environment.step(action)
        traced = 0.75 * traced + 0.25 * [1, 4][action]
        assert info["traced"] == pytest.approx(traced)
        assert reward == pytest.approx(-abs(traced - data.labels[row]) if row in (1, 2) else 0)
        assert (terminated, truncated) == (False, last)
    with pytest.raises(ModelError, match="reset"):
        environment.step(0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("double", "all_actions", "hold"), [(True, True, 2), (True, False, 1), (False, False, 1)]
)
def test_agent_finds_the_optimal_q_values(double, all_actions, hold):
    """Three segments that a linear network tells apart, and no tracer's memory."""
    measured, proposals, gamma = np.array([1.25, np.nan, 2.5]), np.array([1.0, 2.0, 4.0]), 0.5
    data = ek.from_arrays(10 * np.eye(3)[:, None], np.ma.masked_invalid(measured), sfreq=1)
    rewards = np.nan_to_num(-np.abs(proposals - measured[:, None]))
    optimal, following = np.zeros((3, 3)), [1, 2, 2]
    for _ in range(60):
        optimal = optimal.max(axis=1, keepdims=True)
        for _ in range(hold):
            optimal = rewards + gamma * optimal[following]

    environment = DrowsinessEnvironment(data, beta=0, proposals=proposals, averaging_seconds=0)
    settings = {"gamma": gamma, "double": double, "all_actions": all_actions, "epsilon": (1, 0.5)}
    settings |= {"hold": hold, "steps_per_episode": 10, "target_every": 2}
    agent = DQNAgent(environment, environment, **settings)
    linear = keras.layers.Dense(3, use_bias=False, kernel_initializer="zeros")
    network = keras.Sequential([keras.Input((1, 3)), keras.layers.Flatten(), linear])
    network.compile(keras.optimizers.SGD(0.01), agent.loss)
    log = network.fit(agent.batches(), epochs=30, callbacks=[agent], shuffle=False, verbose=0)
    np.testing.assert_allclose(network(data.arrays()[0]), optimal, atol=0.01)
    assert log.history["val_loss"][-1] == pytest.approx(np.sqrt((0.25**2 + 0.5**2) / 2))
    assert log.history["average_return"][-1] == pytest.approx(
        np.mean(log.history["episode_return"])
    )
    assert len(agent.replay) == 90 and agent.replay.itemsize <= 32


def test_a_held_action_earns_what_stepping_does():
    data = segments([None, 3.0, 1.0, None, 2.0], [3, 0, 6, 9, 12])
    environment = DrowsinessEnvironment(data, proposals=[1, 4], averaging_seconds=0)
    earned, later = DQNAgent(environment, gamma=0.9, hold=3)._hold_each_action(
        np.array([1]), np.array([0.5])
    )
    assert list(later) == [3]
    for action in (0, 1):
        environment.reset()
        stepped = sum(0.9**step * environment.step(action)[1] for step in range(3))
        assert earned[0, action] == pytest.approx(stepped)


@pytest.mark.parametrize("dueling", ["centred", "sum", None])
def test_streams_join_as_asked(dueling):
    data = session_dataset(4)
    model = ek.models.DrowsinessDQN(data.spec, dueling=dueling, proposals=[1, 2, 3], filters=2)
    model.get_layer("actions").bias.assign([1, 5, 3])
    if dueling:
        model.get_layer("value").bias.assign([10])
    values = keras.Model(model.input, model.get_layer("q_values").output)(data.arrays()[0][:1])
    expected = {"centred": [8, 12, 10], "sum": [11, 15, 13], None: [1, 5, 3]}[dueling]
    np.testing.assert_allclose(values[0], expected)
    assert np.asarray(model(data.arrays()[0][:1])).item() == 2


@pytest.fixture(scope="module")
def data():
    return session_dataset(90, sessions=2)


@pytest.fixture(scope="module")
def decoder(data):
    return ek.train(data, "drowsiness-dqn", options=SMALL, epochs=4)


@pytest.mark.slow
def test_prediction_and_saved_model_trace_alike(decoder, data, tmp_path):
    decoder.save(tmp_path / "run")
    signal = np.hstack(data.arrays()[0][:40])
    files = [write_edf(tmp_path / "new" / name, signal, 64) for name in ("a.edf", "b.edf")]
    out = tmp_path / "traced.csv"
    command = ["predict", tmp_path / "run", files[0].parent, "--stride", 1, "--out", out]
    assert main([*map(str, command), "--alarm", "1"]) == 0
    table = pd.read_csv(out)
    first, second = (rows for _, rows in table.groupby("recording"))
    np.testing.assert_allclose(first["prediction"], second["prediction"])  # each starts anew
    assert list(table["alarm"]) == list(table["prediction"] > 1)
    assert 0 < table["alarm"].mean() < 1

    asset = json.loads((tmp_path / "run/saved_model/1/assets/eegkeras.json").read_text())
    loaded = tf.saved_model.load(tmp_path / "run/saved_model/1")
    state, previous = tf.constant([[asset["tracer"]["first_state"]]]), 0.5
    for window, row in zip(
        np.split(1e6 * ek.read(files[0]).get_data(), 40, 1), first.itertuples(), strict=True
    ):
        served = loaded.signatures["serving_default"](eeg=np.float32([window]), state=state)
        state, previous = served["state"], 0.75 * previous + 0.25 * row.proposal
        assert served["prediction"].numpy().item() == pytest.approx(previous, abs=1e-4)
        assert row.prediction == pytest.approx(previous, abs=1e-4)


@pytest.mark.slow
def test_same_seed_same_agent(decoder, data):
    again = ek.train(data, "drowsiness-dqn", options=SMALL, epochs=4)
    assert again.run["history"] == decoder.run["history"]


@pytest.mark.slow
def test_scores_are_those_of_section_6_3(data, tmp_path):
    models, options = ["rt-regressor", "svm"], {"rt-regressor": {"filters": 2, "beta": 0.5}}
    result = ek.evaluate(data, models, "cross-session", options=options, epochs=2, verbose=False)
    assert len(result.scores) == 4 and len(result.predictions) == 2 * len(data)
    for score in result.scores.itertuples():
        rows = result.predictions.query("model == @score.model and fold == @score.fold")
        raw = data.metadata.query("session == @score.session").dropna()
        near = np.abs(np.subtract.outer(*[raw["onset"].to_numpy()] * 2)) <= 45
        measured = near @ raw["label"] / near.sum(axis=1)
        at_trials = rows.set_index("onset").loc[raw["onset"], "prediction"]
        assert score.rmse == pytest.approx(np.sqrt(np.mean((at_trials - measured) ** 2)), abs=1e-4)
        inside = rows[rows["onset"] <= raw["onset"].max()]
        curve = make_interp_spline(raw["onset"], measured)(inside["onset"])
        assert score.r == pytest.approx(np.corrcoef(curve, inside["prediction"])[0, 1], abs=1e-4)
        assert result.chance["rmse"][score.fold] == pytest.approx(measured.std(), abs=1e-4)
        assert score.n_test == len(raw)
    ek.explain.write_report(result, tmp_path / "report.html")
    assert "<h2>Traces</h2>" in (tmp_path / "report.html").read_text()


def test_bad_sessions_and_settings_are_named(data, decoder):
    silent = segments([1.0, 2.0, None, None], session_ids=[*"aabb"], recording_ids=[*"xxyy"])
    with pytest.raises(DataError, match="no reaction time in b/y"):
        ek.train(silent, "drowsiness-dqn")
    with pytest.raises(DataError, match="in seconds"):
        ek.train(rhythm_dataset(classes=None), "rt-regressor")
    with pytest.raises(DataError, match="cross-session or cross-subject"):
        ek.evaluate(data, "drowsiness-dqn", "pooled")
    with pytest.raises(ModelError, match="gamma must be"):
        ek.train(data, "drowsiness-dqn", options={"gamma": 1})
    with pytest.raises(ModelError, match="Did you mean 'double'"):
        ek.train(data, "drowsiness-dqn", options={"duble": False})
    with pytest.raises(ModelError, match="trains in stages"):
        ek.models.create("drowsiness-dqn", data).fit(data.batches())
    with pytest.raises(ek.errors.RecordingError, match="it is shorter than one window"):
        decoder.predict(make_raw(noise(4, 32), 64), stride=1)
    with pytest.raises(ModelError, match="above 0"):
        decoder.predict(data, alarm=-1)
    plain = ek.Decoder(ek.models.create("mlp", data), data.spec, data.recipe)
    with pytest.raises(ModelError, match="alarm= is for"):
        plain.predict(data, alarm=2)
