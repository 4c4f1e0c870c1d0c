"""The subject adaptation network: its parts, its targets, its game and sample selection."""

import re

import keras
import numpy as np
import pytest
import scipy.stats
from helpers import CHANNELS, noise, rhythm_dataset

import eegkeras as ek
from eegkeras import layers, models
from eegkeras.errors import DataError, ModelError
from eegkeras.models._adaptation.adversarial_training import warn_of_collapse
from eegkeras.models._adaptation.person_training import PersonCritic

QUICK = {"adversarial_steps": 20}
PAPER = {"preset": "paper"}
SHORT_GAME = pytest.mark.filterwarnings("ignore:Mode collapse")


@pytest.mark.parametrize("pooling", ["average", "max"])
@pytest.mark.parametrize("shape", [(2, 45), (10, 10, 3)])
def test_adapter_equals_the_tables_in_stock_layers(shape, pooling):
    kind = "1D" if len(shape) == 2 else "2D"
    convolution = getattr(keras.layers, f"Conv{kind}")
    pool = getattr(keras.layers, f"{pooling.capitalize()}Pooling{kind}")
    rows = [(32, 7), 2, (64, 5), 2, (128, 3), 2]
    rows = rows if kind == "1D" else [(32, 3), (32, 3), 2, (64, 3), (64, 3), 2]
    stack = [pool(2) if row == 2 else convolution(*row, padding="same") for row in rows]
    turn = [keras.layers.Permute((2, 1))] if kind == "1D" else []
    stock = keras.Sequential([keras.Input(shape), *turn, *stack, keras.layers.Flatten()])
    adapter, x = layers.Adapter(pooling), noise(3, *shape).astype("float32")
    adapter.build(x.shape)
    adapter.set_weights(stock.get_weights())
    np.testing.assert_allclose(adapter(x), stock(x), atol=1e-3)


def test_mapper_starts_at_its_sigma():
    mapper = layers.Mapper(64, sigma=0.4)
    mapper.build((None, 500))
    assert mapper.hidden.kernel.numpy().std() == pytest.approx(0.4, rel=0.03)
    assert layers.Mapper().sigma <= 0.5


def test_normalised_critic_is_no_steeper_than_its_gain():
    critic, grid = layers.Critic(gain=3.0), np.linspace(-5, 5, 201, dtype="float32")[:, None]
    critic.build(grid.shape)
    for weight in critic.trainable_weights:
        weight.assign(10 * weight)
    for _ in range(30):
        scores = np.asarray(critic(grid, training=True))
    for layer in critic.stack:
        assert np.linalg.norm(layer.layer.kernel.numpy(), 2) == pytest.approx(1, abs=0.05)
    assert np.abs(np.diff(scores[:, 0]) / 0.05).max() < 3.0


@pytest.mark.parametrize(
    ("target", "cdf"),
    [
        (
            models.GaussianMixture(),
            lambda x: 0.75 * scipy.stats.norm.cdf(x, 2) + 0.25 * scipy.stats.norm.cdf(x, -2),
        ),
        (models.Gamma(), scipy.stats.gamma(1.5).cdf),
        (models.Density(lambda x: 7 * x * (1 - x) ** 4, 0, 1), scipy.stats.beta(2, 5).cdf),
    ],
)
def test_targets_are_the_distributions_they_name(target, cdf):
    values = target.sample(20_000, np.random.default_rng(0))
    assert scipy.stats.kstest(values, cdf).statistic < 0.012
    np.testing.assert_allclose(target.cdf(values), cdf(values), atol=1e-4)
    assert target.distance(values + 0.5) > 0.1


def test_bad_targets():
    with pytest.raises(ModelError, match="not negative"):
        models.Density(np.sin, -1, 1)
    with pytest.raises(ModelError, match="a weight of 0 or more for each mean"):
        models.GaussianMixture([1, 1], [0])


def test_collapse_is_noticed():
    target, rng = models.GaussianMixture(), np.random.default_rng(0)
    warn_of_collapse(target.sample(500, rng), target)
    for collapsed in (rng.normal(2, 1, 500), np.zeros(500)):
        with pytest.warns(ek.EEGKerasWarning, match="Mode collapse"):
            warn_of_collapse(collapsed, target)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"loss": "gan"}, {"gradient_penalty": 10}])
def test_game_brings_mapped_values_to_the_target(options):
    data = ek.from_arrays(noise(512, 2, 16), np.arange(512) % 2, sfreq=16)
    options = {**PAPER, "target": "gamma", "adversarial_steps": 400, **options}
    decoder = ek.train(data, "san", options=options, epochs=1)
    untrained = ek.Decoder(models.create("san", data, seed=0, **PAPER), data.spec, data.recipe)
    before, after = (ek.explain.mapped_values(model, data) for model in (untrained, decoder))
    gamma = scipy.stats.gamma(1.5).cdf
    assert scipy.stats.kstest(before, gamma).statistic > 0.3
    assert scipy.stats.kstest(after, gamma).statistic < 0.15
    assert len(decoder.run["history"]["adversarial"]["ks"]) == 8


@pytest.mark.slow
@SHORT_GAME
def test_classifier_stage_leaves_the_adapter_alone():
    data = ek.from_arrays(noise(80, 2, 16), [0, 0, 0, 1, 1] * 16, sfreq=16)
    kernels = []
    keep = keras.callbacks.LambdaCallback(
        on_train_end=lambda logs: kernels.append(keep.model.get_layer("adapter").get_weights()[0])
    )
    options = QUICK | {"target": "classes"}
    stopper = ek.callbacks.EarlyStopping()
    model = ek.train(
        data, "san", validation=data[:20], options=options, epochs=2, callbacks=[keep, stopper]
    ).model
    first = models.create("san", data, seed=0).get_layer("adapter").get_weights()[0]
    assert not np.array_equal(first, kernels[0])
    np.testing.assert_array_equal(*kernels)
    quantiles = model.get_layer("mapper").branch.target_quantiles.numpy()
    assert np.mean(quantiles > 0) == pytest.approx(0.6, abs=0.02)


@pytest.mark.slow
@SHORT_GAME
@pytest.mark.parametrize("options", [QUICK, QUICK | PAPER])
def test_test_subjects_join_only_on_request_and_never_their_labels(options):
    X, y = noise(80, 2, 16), np.arange(80) % 2

    def run(X, y, **request):
        data = ek.from_arrays(X, y, sfreq=16, subject_ids=["a"] * 60 + ["b"] * 20)
        settings = {"folds": [["b"]], "options": {"san": options}, "epochs": 1, "verbose": False}
        result = ek.evaluate(data, ["san", "svm"], **settings, **request)
        return result.predictions["p_1"][0], list(result.scores["saw_test_signal"])

    other_signal, other_labels = np.vstack([X[:61], 3 * X[61:]]), np.hstack([y[:60], 1 - y[60:]])
    plain = run(X, y)
    assert plain == run(other_signal, y)
    assert plain[1] == [False, False]
    adapted = run(X, y, adapt_to_test=True)
    assert adapted == run(X, other_labels, adapt_to_test=True)
    assert adapted[0] != plain[0]
    assert adapted[1] == [True, False]


def test_person_critic_finds_each_persons_deviation_from_their_class():
    rng = np.random.default_rng(0)
    critic = PersonCritic(people=3, groups=2)
    for _ in range(40):
        person = rng.integers(3, size=256)
        group = (rng.random(256) < np.array([0.1, 0.5, 0.9])[person]).astype(int)
        # The first feature follows the class alone, and the second the person alone.
        features = np.column_stack([group, person == 1]) + rng.normal(0, 0.1, (256, 2))
        gap = critic(features.astype("float32"), person, group)
    found = critic.kernel.numpy()
    assert np.abs(found[:, 0]).max() < 0.1
    assert found[1, 1] > 1 and max(found[0, 1], found[2, 1]) < -0.5
    assert float(gap) == pytest.approx(np.mean(found[person] ** 2), rel=0.2)


@pytest.mark.slow
def test_adapting_to_a_person_removes_their_offset():
    """The class raises alpha at every electrode. So does being the new person, who has beta too."""
    rng = np.random.default_rng(0)
    y, people = np.arange(480) % 2, np.repeat(list("abcdef"), 80)
    is_new = (people == "f")[:, None, None]

    def waves(hz):
        return np.sin(2 * np.pi * (hz * np.arange(64) / 64 + rng.random((480, 8, 1))))

    alpha = 8 * 1.5 ** (y[:, None, None] + is_new)
    X = noise(480, 8, 64) + alpha * waves(10) + 8 * is_new * waves(20)
    data = ek.from_arrays(X, y, sfreq=64, ch_names=CHANNELS, subject_ids=people)

    def accuracy(adversary):
        options = {"adversary": adversary, "adversarial_steps": 200}
        settings = {"folds": [["f"]], "epochs": 2, "verbose": False}
        result = ek.evaluate(data, "san", options=options, adapt_to_test=True, **settings)
        return result.scores["accuracy"].item()

    assert accuracy(adversary=10) > max(0.8, accuracy(adversary=0) + 0.15)


@pytest.mark.slow
def test_new_people_are_not_adapted_to_where_the_label_is_the_persons():
    people = np.arange(80) // 10
    data = ek.from_arrays(noise(80, 2, 16), people % 2, sfreq=16, subject_ids=people)
    with pytest.warns(ek.EEGKerasWarning, match="leaves their unlabelled data out"):
        ek.train(data[:60], "san", unlabelled=data[60:], options=QUICK, epochs=1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"options": {"loss": "hinge"}}, "wasserstein or gan"),
        ({"options": {"target": "normal"}}, "'mixture', 'gamma', 'classes'"),
        ({"options": {"adversary": -1}}, "a weight of 0 or more"),
        ({"options": {"form": "3d"}}, "form must be"),
        ({"options": {"pooling": "min"}}, "'average' or 'max'"),
    ],
)
def test_bad_options(arguments, message):
    with pytest.raises(ModelError, match=message):
        ek.train(rhythm_dataset(), "san", **arguments)


def test_unlabelled_data_needs_a_model_that_uses_it():
    data = rhythm_dataset()
    with pytest.raises(ModelError, match="Nothing in eegnet learns from unlabelled"):
        ek.train(data, "eegnet", unlabelled=data)
    with pytest.raises(DataError, match="unlabelled data has"):
        ek.train(data, "san", unlabelled=rhythm_dataset(n_channels=5))


@pytest.fixture(scope="module")
def selection():
    """Alpha grows with the label, except in every fifth trial, whose label is turned round."""
    X, y = rhythm_dataset(200, n_channels=8, classes=None).arrays()
    y[::5] = 1000 - y[::5]
    data = ek.from_arrays(X, y, sfreq=64, ch_names=CHANNELS)
    options = {"image_size": 8, "adversarial_steps": 300}
    return ek.select_samples(data, options=options, verbose=False)


@pytest.mark.slow
def test_selection_leaves_out_wrong_labels(selection):
    chosen = selection.table["selected"].to_numpy()
    assert len(selection.data) == chosen.sum() > 80
    assert chosen[::5].mean() < 0.5 * np.delete(chosen, np.s_[::5]).mean()


def test_selection_does_not_depend_on_the_mappers_direction(selection):
    X, y = selection.source.arrays()
    turned = ek.from_arrays(X, -y, sfreq=64, ch_names=CHANNELS)
    again = ek.select_samples(turned, decoder=selection.decoder)
    assert again.correlation == pytest.approx(-selection.correlation)
    assert again.table["selected"].equals(selection.table["selected"])

    shuffled = ek.from_arrays(
        X, np.random.default_rng(0).permutation(y), sfreq=64, ch_names=CHANNELS
    )
    with pytest.warns(ek.EEGKerasWarning, match="close to a random one"):
        ek.select_samples(shuffled, decoder=selection.decoder)


def test_selection_plots_show_every_trial(selection):
    (panel,) = ek.explain.plot_selection(selection).axes
    np.testing.assert_array_equal(panel.lines[1].get_xdata(), selection.data.labels)
    assert len(panel.lines[0].get_xdata()) == 200 - len(selection.data)
    titles = [panel.get_title() for panel in ek.explain.plot_selected_groups(selection).axes[:6]]
    assert sum(int(title.split("(")[1].rstrip(")")) for title in titles) == 200


@pytest.mark.slow
def test_explanation_of_a_stored_model(selection, tmp_path):
    selection.decoder.save(tmp_path)
    decoder, report = ek.Decoder.load(tmp_path), tmp_path / "report.html"
    found = ek.explain.mapped_values(decoder, selection.source)
    np.testing.assert_allclose(found, selection.table["mapped"], atol=1e-5)
    with pytest.raises(DataError, match="Give recordings too"):
        ek.explain.write_explanation(decoder, report)
    ek.explain.write_explanation(decoder, report, selection.source)
    titles = re.findall("<h2>(.*)</h2>", report.read_text("utf-8"))
    own = ["Mapped values", "Sample selection", "Scalp maps of the groups"]
    assert titles == ["Verdict on this model", "Spatial patterns", "Attributions", *own]
