"""On the simulator, explanations find what was planted."""

import pytest

import eegkeras as ek
from eegkeras.cli import main
from eegkeras.recordings._channels.channel_names import positions_of


def near(channel, source):
    first, second = positions_of([channel, source])
    return ((first - second) ** 2).sum() ** 0.5 < 0.075


@pytest.mark.slow
@pytest.mark.parametrize("model", ["eegnet", "auto"])
def test_p300_is_found_over_pz_at_its_time(model, tmp_path):
    data = ek.load("simulated/oddball", source_options={"subjects": 2}, verbose=False)
    settings = {"options": {"networks": False}} if model == "auto" else {"epochs": 25}
    decoder = ek.train(data, model, verbose=False, **settings)
    patterns = ek.explain.spatial_patterns(decoder, data)
    strongest = patterns.loc[patterns["r"].idxmax()]
    assert (strongest["output"], strongest["feature"]) == ("target", "waveform")
    assert strongest["channel"] == "Pz" and 0.27 < strongest["time"] < 0.43
    effects = ek.explain.attributions(decoder, data)
    most = effects.loc[effects.groupby("kind")["effect"].idxmax()].set_index("kind")["name"]
    assert near(most["channel"], "Pz")
    assert 0.27 < most["time"] < 0.43 and most["band"] == "delta"

    if model == "eegnet":
        decoder.save(tmp_path)
        assert main(["explain", str(tmp_path)]) == 0
        page = (tmp_path / "report.html").read_text(encoding="utf-8")
        assert all(
            title in page for title in ("Spatial patterns", "Attributions", "Filter responses")
        )


def test_mind_load_is_found_in_frontal_theta_and_parietal_alpha():
    data = ek.load("simulated/mind_load", source_options={"subjects": 1}, verbose=False)
    patterns = ek.explain.spatial_patterns(ek.train(data, "riemann"), data).query("output == '4'")
    theta, alpha = (
        patterns.query(f"feature == '{band}'").set_index("channel")["r"]
        for band in ("theta", "alpha")
    )
    assert near(theta.idxmax(), "Fz") and near(alpha.idxmin(), "Pz")
