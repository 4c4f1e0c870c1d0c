import dataclasses
import json
import pickle

import pytest

import eegkeras as ek
from eegkeras.errors import RecipeError, StorageError


def test_typed_and_python_forms_are_one_recipe():
    typed = ek.Recipe(events="drift=251+252, reply=253", window=["0", "0.75"], channels="Fz,Cz")
    coded = ek.Recipe(
        events={"reply": 253, "drift": [251, 252.0]}, window=(0, 0.75), channels=["Fz", "Cz"]
    )
    assert typed == coded
    assert hash(typed) == hash(coded)
    assert typed.events == {"drift": ("251", "252"), "reply": ("253",)}


def test_recipe_is_immutable():
    recipe = ek.Recipe(events={"a": 1})
    with pytest.raises(dataclasses.FrozenInstanceError):
        recipe.stride = 1
    with pytest.raises(TypeError):
        recipe.events["b"] = ("2",)
    assert recipe.replace(stride=1).stride == 1
    assert recipe.stride is None


def test_recipe_survives_json_and_workers(tmp_path):
    recipe = ek.Recipe(
        label_from={"früh": ["*a,b*", "*c+d*"]},
        window=(-0.1, 1),
        band=(None, 30),
        notch=[50, 100],
        reference="average",
        interpolate=True,
        units="µV",
    )
    recipe.save(tmp_path / "recipe.json")
    assert json.loads((tmp_path / "recipe.json").read_bytes())["format_version"] == 1
    assert ek.Recipe.load(tmp_path / "recipe.json") == recipe
    assert pickle.loads(pickle.dumps(recipe)) == recipe


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_recipe_written_by_hand(tmp_path, encoding):
    (tmp_path / "recipe.json").write_text('{"window": [0, 1]}', encoding=encoding)
    assert ek.Recipe.load(tmp_path / "recipe.json") == ek.Recipe(window=(0, 1))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"windw": (0, 1)}, "Did you mean 'window'"),
        ({"window": (1, 0)}, "window= must end above its start"),
        ({"window": 1}, "two numbers"),
        ({"band": (30, 1)}, "band= must end above"),
        ({"stride": 0}, "stride= must be above 0"),
        ({"reject": float("nan")}, "finite number"),
        ({"events": "a=1,b=1"}, "both 'a' and 'b'"),
        ({"events": "a=1,a=2"}, "'a' twice"),
        ({"events": "a="}, "needs a name"),
        ({"channels": []}, "is empty"),
        ({"units": "furlong"}, "V, mV, uV, nV"),
        ({"subject_from": "("}, "not a regular expression"),
        ({"label_from": "a=*", "target": "rt"}, "Keep one"),
        ({"time_to": 253}, "events="),
        ({"clean": "mara"}, "prep, ica"),
    ],
)
def test_bad_setting(settings, message):
    with pytest.raises(RecipeError, match=message):
        ek.Recipe(**settings)


@pytest.mark.parametrize(
    ("text", "message"),
    [('{"format_version": 2}', "Upgrade eegkeras"), ("{", "not valid JSON"), ("[]", "JSON object")],
)
def test_bad_recipe_file(tmp_path, text, message):
    (tmp_path / "recipe.json").write_text(text)
    with pytest.raises(StorageError, match=f"recipe.json.*{message}"):
        ek.Recipe.load(tmp_path / "recipe.json")
