"""The memory of a differentiable neural computer, one rule a function.

The rules and symbols are those of the Methods of Graves et al. (2016), "Hybrid computing using a
neural network with dynamic external memory". In shapes, B is the batch, N the number of slots, W
the word size and R the number of read heads. ξ is the interface vector that the controller emits.
"""

from typing import Any, NamedTuple

import numpy as np
from keras import ops

_EPSILON = 1e-6
_WRITE_WORDS = 3  # the write key, the erase vector and the write vector
_READ_MODES = 3  # backward, content and forward
_SHARP_STRENGTH = 9.0
_OPEN_GATE = 3.0  # its sigmoid is 0.95


class MemoryState(NamedTuple):
    """What a DNC's memory carries from one step to the next. It starts as zeros."""

    memory: Any  # M (B, N, W)
    usage: Any  # u (B, N)
    link: Any  # L (B, N, N): how far slot i was written right after slot j
    precedence: Any  # p (B, N)
    write_weights: Any  # wʷ (B, N)
    read_weights: Any  # wʳ (B, R, N)
    reads: Any  # r (B, R, W)


class Interface(NamedTuple):
    """What the controller asks of the memory: the parts of ξ, each within its range."""

    read_keys: Any  # kʳ (B, R, W)
    write_key: Any  # kʷ (B, 1, W)
    erase: Any  # e (B, 1, W), 0 to 1
    write_vector: Any  # v (B, 1, W)
    read_strengths: Any  # βʳ (B, R), from 1
    write_strength: Any  # βʷ (B, 1), from 1
    free_gates: Any  # f (B, R), 0 to 1
    allocation_gate: Any  # gᵃ (B, 1), 0 to 1
    write_gate: Any  # gʷ (B, 1), 0 to 1
    read_modes: Any  # π (B, R, 3): shares of backward, content and forward


def interface_sizes(read_heads: int) -> tuple[int, int]:
    """How many words and how many single numbers ξ has."""
    n_words = read_heads + _WRITE_WORDS
    n_numbers = _n_strengths(read_heads) + _n_gates(read_heads) + read_heads * _READ_MODES
    return n_words, n_numbers


def _n_strengths(read_heads: int) -> int:
    return read_heads + 1  # one for each read head, and one for the write head


def _n_gates(read_heads: int) -> int:
    return read_heads + 2  # a free gate for each read head, the allocation gate and the write gate


def focused_numbers(read_heads: int) -> np.ndarray:
    """The single numbers of a ξ that writes to a free slot, and reads sharply by content."""
    strengths = [_SHARP_STRENGTH] * _n_strengths(read_heads)
    free_gates = [-_OPEN_GATE] * read_heads
    modes = [0.0, _OPEN_GATE, 0.0] * read_heads
    return np.array([*strengths, *free_gates, _OPEN_GATE, _OPEN_GATE, *modes], "float32")


def parse_interface(words: Any, numbers: Any) -> Interface:
    """Split the controller's unbounded output into the parts of ξ, and bring each into its range.

    Args:
        words: `(B, R + 3, W)`: the read keys, the write key, the erase and the write vector.
        numbers: `(B, 5R + 3)`: the strengths, the gates and the read modes.
    """
    heads = words.shape[1] - _WRITE_WORDS
    read_keys, write_key, erase, write_vector = ops.split(
        words, [heads, heads + 1, heads + 2], axis=1
    )
    first_gate = _n_strengths(heads)
    first_mode = first_gate + _n_gates(heads)
    strengths, gates, modes = ops.split(numbers, [first_gate, first_mode], axis=1)
    read_strengths, write_strength = ops.split(1 + ops.softplus(strengths), [heads], axis=1)
    free_gates, allocation_gate, write_gate = ops.split(
        ops.sigmoid(gates), [heads, heads + 1], axis=1
    )
    return Interface(
        read_keys=read_keys,
        write_key=write_key,
        erase=ops.sigmoid(erase),
        write_vector=write_vector,
        read_strengths=read_strengths,
        write_strength=write_strength,
        free_gates=free_gates,
        allocation_gate=allocation_gate,
        write_gate=write_gate,
        read_modes=ops.softmax(ops.reshape(modes, (-1, heads, _READ_MODES))),
    )


def _inverse_norms(words: Any) -> Any:
    return ops.rsqrt(ops.sum(ops.square(words), axis=-1) + _EPSILON)


def content_weights(memory: Any, keys: Any, strengths: Any) -> Any:
    """C(M, k, β): for each of `(B, heads, W)` keys, a softmax over the slots' cosines with it."""
    products = ops.einsum("bhw,bnw->bhn", keys, memory)  # (B, heads, N)
    scale = (strengths * _inverse_norms(keys))[:, :, None] * _inverse_norms(memory)[:, None]
    return ops.softmax(products * scale)


def updated_usage(usage: Any, write_weights: Any, read_weights: Any, free_gates: Any) -> Any:
    """u = (u + wʷ − u wʷ) ψ: writing uses a slot, and a head may free the one that it read."""
    usage = usage + write_weights * (1 - usage)
    retention = 1 - free_gates[:, :, None] * read_weights  # (B, R, N); ψ is its product over R
    for retention_of_head in ops.unstack(retention, axis=1):
        usage = usage * retention_of_head
    return usage


def allocation_weights(usage: Any) -> Any:
    """a = (1 − u) times the usage of every freer slot. Of equal slots, the first counts as freer.

    Comparing every pair takes the place of the paper's sorted free list.
    """
    slots = usage.shape[1]
    own = usage[:, :, None]
    other = usage[:, None, :]
    other_is_earlier = np.tri(slots, k=-1, dtype=bool)
    other_is_freer = ops.where(other_is_earlier, other <= own, other < own)  # (B, N, N)
    other_is_freer = ops.cast(other_is_freer, usage.dtype)
    # The product over the freer slots is taken as a sum of logarithms, so no usage may be 0.
    usage = _EPSILON + (1 - _EPSILON) * usage
    free = 1 - usage
    return free * ops.exp(ops.sum(other_is_freer * ops.log(usage)[:, None, :], axis=2))


def write_weights(allocation: Any, content: Any, allocation_gate: Any, write_gate: Any) -> Any:
    """wʷ = gʷ (gᵃ a + (1 − gᵃ) cʷ): write to a free slot, to the best match, or not at all."""
    return write_gate * (allocation_gate * allocation + (1 - allocation_gate) * content)


def written_memory(memory: Any, weights: Any, erase: Any, vector: Any) -> Any:
    """M = M (1 − wʷ eᵀ) + wʷ vᵀ: erase from each slot and add to it, by its write weight."""
    column = weights[:, :, None]
    return memory - memory * ops.matmul(column, erase) + ops.matmul(column, vector)


def updated_link(link: Any, precedence: Any, weights: Any) -> Any:
    """L[i, j] = (1 − wʷ[i] − wʷ[j]) L[i, j] + wʷ[i] p[j], and no slot follows itself."""
    weight_i = weights[:, :, None]
    weight_j = weights[:, None, :]
    link = (1 - weight_i - weight_j) * link + weight_i * precedence[:, None, :]
    return link * (1 - np.eye(weights.shape[1], dtype="float32"))


def updated_precedence(precedence: Any, weights: Any) -> Any:
    """p = (1 − Σ wʷ) p + wʷ: how far each slot was the last one written."""
    return (1 - ops.sum(weights, axis=1, keepdims=True)) * precedence + weights


def read_weights(link: Any, previous: Any, content: Any, modes: Any) -> Any:
    """wʳ = π₁ Lᵀwʳ + π₂ cʳ + π₃ Lwʳ: the slot written before, the best match, or the next."""
    backward = ops.einsum("bij,bri->brj", link, previous)
    forward = ops.einsum("bij,brj->bri", link, previous)
    to_backward, to_content, to_forward = ops.split(modes, _READ_MODES, axis=2)
    return to_backward * backward + to_content * content + to_forward * forward


def access(state: MemoryState, interface: Interface) -> MemoryState:
    """One step: write, then read what the memory now holds. Returns the state after both."""
    usage = updated_usage(
        state.usage, state.write_weights, state.read_weights, interface.free_gates
    )
    write_matches = content_weights(state.memory, interface.write_key, interface.write_strength)
    writing = write_weights(
        allocation=allocation_weights(usage),
        content=ops.squeeze(write_matches, axis=1),
        allocation_gate=interface.allocation_gate,
        write_gate=interface.write_gate,
    )
    memory = written_memory(state.memory, writing, interface.erase, interface.write_vector)
    link = updated_link(state.link, state.precedence, writing)
    precedence = updated_precedence(state.precedence, writing)

    read_matches = content_weights(memory, interface.read_keys, interface.read_strengths)
    reading = read_weights(
        link, previous=state.read_weights, content=read_matches, modes=interface.read_modes
    )
    return MemoryState(
        memory=memory,
        usage=usage,
        link=link,
        precedence=precedence,
        write_weights=writing,
        read_weights=reading,
        reads=ops.matmul(reading, memory),
    )
