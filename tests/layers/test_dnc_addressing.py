"""Each rule of the DNC's memory: its values, its gradient and its invariants."""

import dnc_reference as reference
import numpy as np
import pytest
import tensorflow as tf
from hypothesis import given, settings
from hypothesis import strategies as st

from eegkeras.layers._memory import addressing as rules

BATCH, SLOTS, WORD, HEADS = 3, 5, 4, 2
rng = np.random.default_rng(0)


def normal(*shape):
    return rng.normal(size=(BATCH, *shape))


def unit(*shape):
    return rng.uniform(0.05, 0.95, (BATCH, *shape))


def weighting(*shape):
    return rng.dirichlet(np.ones(SLOTS + 1), (BATCH, *shape))[..., :SLOTS]


def each_head(rule, shared, *by_head):
    return [rule(shared, *values) for values in zip(*by_head, strict=True)]


# Our rule, its transcription for one example, and arguments.
CASES = {
    "content": (
        rules.content_weights,
        lambda *args: each_head(reference.content, *args),
        (normal(SLOTS, WORD), normal(HEADS, WORD), 1 + 5 * unit(HEADS)),
    ),
    "usage": (
        rules.updated_usage,
        reference.usage,
        (unit(SLOTS), weighting(), weighting(HEADS), unit(HEADS)),
    ),
    "allocation": (rules.allocation_weights, reference.allocation, (unit(SLOTS),)),
    "write weights": (
        rules.write_weights,
        lambda a, c, g_a, g_w: g_w * (c + g_a * (a - c)),
        (weighting(), weighting(), unit(1), unit(1)),
    ),
    "erase and write": (
        rules.written_memory,
        reference.write,
        (normal(SLOTS, WORD), weighting(), unit(1, WORD), normal(1, WORD)),
    ),
    "link": (rules.updated_link, reference.link, (weighting(SLOTS), weighting(), weighting())),
    "precedence": (
        rules.updated_precedence,
        lambda p, w: p - p * sum(w) + w,
        (weighting(), weighting()),
    ),
    "read weights": (
        rules.read_weights,
        lambda *args: each_head(reference.read_weights, *args),
        (weighting(SLOTS), weighting(HEADS), weighting(HEADS), unit(HEADS, 3)),
    ),
}


def tensors(arrays):
    return [tf.constant(array, tf.float32) for array in arrays]


def over_batch(transcription, arguments):
    return np.array([transcription(*example) for example in zip(*arguments, strict=True)])


@pytest.mark.parametrize("name", CASES)
def test_rule_equals_its_transcription(name):
    rule, transcription, arguments = CASES[name]
    expected = over_batch(transcription, arguments)
    np.testing.assert_allclose(rule(*tensors(arguments)), expected, atol=1e-5)


@pytest.mark.parametrize("name", CASES)
def test_gradient_equals_the_slope_of_the_transcription(name):
    rule, transcription, arguments = CASES[name]
    draw, inputs = np.random.default_rng(1), tensors(arguments)
    with tf.GradientTape() as tape:
        tape.watch(inputs)
        output = rule(*inputs)
    probe = draw.normal(size=output.shape).astype("float32")
    for index, gradient in enumerate(tape.gradient(output, inputs, probe)):
        direction, ends = draw.normal(size=gradient.shape), []
        for step in (1e-6, -1e-6):
            moved = list(arguments)
            moved[index] = arguments[index] + step * direction
            ends.append(np.sum(over_batch(transcription, moved) * probe))
        slope = (ends[0] - ends[1]) / 2e-6
        assert np.sum(gradient * direction) == pytest.approx(slope, rel=1e-3, abs=1e-4)


@pytest.mark.parametrize("usage", [[0, 0, 0], [1, 1, 1], [1, 0, 0], [0.5, 0.2, 0.5], [1, 0.5, 1]])
def test_allocation_with_equal_slots(usage):
    found = rules.allocation_weights(*tensors([[usage]]))[0]
    np.testing.assert_allclose(found, reference.allocation(np.array(usage)), atol=1e-5)


def empty_memory():
    empty = reference.Memory(SLOTS, WORD, HEADS)
    return rules.MemoryState(*tensors(getattr(empty, f)[None] for f in rules.MemoryState._fields))


def random_request(draw, scale):
    n_words, n_numbers = rules.interface_sizes(HEADS)
    return tensors(
        scale * draw.normal(size=shape) for shape in [(1, n_words, WORD), (1, n_numbers)]
    )


@pytest.mark.slow
@settings(derandomize=True, max_examples=12, deadline=None)
@given(seed=st.integers(0, 2**16), scale=st.sampled_from([0.1, 3, 100]))
def test_invariants_hold_at_every_step(seed, scale):
    draw, state = np.random.default_rng(seed), empty_memory()
    for _ in range(3 * SLOTS):
        state = rules.access(state, rules.parse_interface(*random_request(draw, scale)))
        link = state.link[0].numpy()
        assert not link.diagonal().any()
        weightings = state.write_weights, state.read_weights, state.precedence, link, link.T
        for weights in (*weightings, state.usage[..., None]):
            assert np.min(weights) >= -1e-5 and np.sum(weights, axis=-1).max() <= 1 + 1e-5


@pytest.mark.parametrize("scale", [0, 1, 100])
@pytest.mark.parametrize("full", [False, True])
def test_gradients_are_finite_at_empty_and_at_full_memory(full, scale):
    state = empty_memory()
    if full:
        state = state._replace(usage=tf.ones_like(state.usage), memory=tf.ones_like(state.memory))
    request = random_request(np.random.default_rng(0), scale)
    sources = [*state[:-1], *request]
    with tf.GradientTape() as tape:
        tape.watch(sources)
        for _ in range(2):
            state = rules.access(state, rules.parse_interface(*request))
        loss = sum(tf.reduce_sum(tf.sin(part + 1)) for part in state)
    assert all(np.isfinite(gradient).all() for gradient in tape.gradient(loss, sources))


def test_words_come_back_by_content_and_in_the_order_written():
    backward, by_content, forward = np.eye(3)
    words = np.eye(WORD)

    def step(state, *, write=None, key=words[0], mode=by_content, free=0):
        asked = {
            "read_keys": [key] * HEADS,
            "write_key": [key],
            "erase": np.ones((1, WORD)),
            "write_vector": [words[write or 0]],
            "read_strengths": [50] * HEADS,
            "write_strength": [1],
            "free_gates": [free] * HEADS,
            "allocation_gate": [1],
            "write_gate": [float(write is not None)],
            "read_modes": [mode] * HEADS,
        }
        values = tensors(np.array(asked[name])[None] for name in rules.Interface._fields)
        return rules.access(state, rules.Interface(*values))

    state = empty_memory()
    for index in (2, 0, 3):
        state = step(state, write=index)
    for request, expected in [
        ({"key": words[2]}, 2),
        ({"mode": forward}, 0),
        ({"mode": forward}, 3),
        ({"mode": backward}, 0),
    ]:
        state = step(state, **request)
        np.testing.assert_allclose(state.reads[0, 0], words[expected], atol=1e-3)
    # In a full memory, freeing the slot just read makes it the next to be written.
    expected = state.memory[0].numpy()
    expected[np.argmax(state.read_weights[0, 0])] = words[1]
    state = step(state._replace(usage=tf.ones_like(state.usage)), write=1, free=1)
    np.testing.assert_allclose(state.memory[0], expected, atol=1e-3)
