"""Rules of docs/architecture.md that import-linter can't state."""

import ast
import concurrent.futures
import inspect
import random
import re
import threading
from pathlib import Path

import keras
import numpy as np
from helpers import rhythm_dataset

import eegkeras as ek
from eegkeras._training_settings import SETTINGS, flag_of_setting
from eegkeras.cli._main import build_parser

PACKAGE = Path(ek.__file__).parent
SOURCES = {
    file.relative_to(PACKAGE).as_posix(): ast.parse(file.read_text(encoding="utf-8"))
    for file in PACKAGE.rglob("*.py")
}
# A family's own folder, plots, tools and experiments; and the registry, with the default models.
MAY_NAME_A_MODEL = re.compile(
    r"models/(?!_core/|_creation)|\w+/_families/|studies/|_default_models.py"
)
PRIVATE_TO_KERAS = {
    "_compile_config",
    "_functional",
    "_inbound_nodes",
    "_keras_history",
    "_nodes_by_depth",
    "_operations",
    "_run_through_graph",
}


def nodes_of_kind(kind):
    return [
        (name, node)
        for name, tree in SOURCES.items()
        for node in ast.walk(tree)
        if isinstance(node, kind)
    ]


def test_no_model_is_named_outside_its_family():
    models = set(ek.models.names())
    naming = {file for file, node in nodes_of_kind(ast.Constant) if node.value in models}
    assert "models/_standard/eegnet.py" in naming
    # BCI2000's files have the word `auto` in their headers.
    strays = {file for file in naming if not MAY_NAME_A_MODEL.match(file)}
    assert {file for file in strays if not file.startswith("recordings/")} == set()


def test_one_module_knows_the_private_side_of_keras_graphs():
    using = {file for file, node in nodes_of_kind(ast.Attribute) if node.attr in PRIVATE_TO_KERAS}
    assert using == {"models/_core/graph.py"}


def test_each_training_setting_is_a_keyword_and_a_flag():
    commands = build_parser()._subparsers._group_actions[0].choices
    for name in SETTINGS:
        for function in (ek.train, ek.evaluate, ek.runs.start):
            assert name in inspect.signature(function).parameters
            assert f"{name}: " in function.__doc__
        for command in ("train", "evaluate"):
            assert flag_of_setting(name) in commands[command].format_help()


def test_a_seed_gives_the_same_weights_in_threads_and_patches_nothing():
    data, randint, threads = rhythm_dataset(12, n_times=8), random.randint, 3
    turns = threading.Barrier(threads)

    def network(spec, wait=lambda: None):
        x = eeg = keras.Input(spec.shape)
        for _ in range(3):
            wait()  # so that the threads' draws are interleaved
            random.random()
            assert random.randint == randint
            x = keras.layers.Dense(4)(x)
        return keras.Model(eeg, keras.layers.Dense(2, "softmax")(keras.layers.Flatten()(x)))

    def weights(seed, **options):
        model = ek.models.create(network, data, seed=seed, **options)
        return np.concatenate([weight.ravel() for weight in model.get_weights()])

    alone = [weights(seed) for seed in range(threads)]
    with concurrent.futures.ThreadPoolExecutor(threads) as pool:
        together = pool.map(lambda seed: weights(seed, wait=lambda: turns.wait(60)), range(threads))
        np.testing.assert_array_equal(list(together), alone)
    assert not np.array_equal(alone[0], alone[1])
