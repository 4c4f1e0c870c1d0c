"""The memory of a differentiable neural computer, one rule a function.

The rules and symbols are those of the Methods of "Hybrid computing using a neural network with
dynamic external memory". In shapes, B is the batch, N slots, W the word size and R read heads.
"""

from typing import Any, NamedTuple

import numpy as np
from keras import ops

_EPSILON = 1e-6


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
    return read_heads + 3, 5 * read_heads + 3


def parse_interface(words: Any, numbers: Any) -> Interface:
    """From unbounded `(B, R + 3, W)` and `(B, 5R + 3)`."""
    heads = words.shape[1] - 3
    read_keys, write_key, erase, write_vector = ops.split(words, [heads, heads + 1, heads + 2], 1)
    strengths, gates, modes = ops.split(numbers, [heads + 1, 2 * heads + 3], 1)
    read_strengths, write_strength = ops.split(1 + ops.softplus(strengths), [heads], 1)
    free_gates, allocation_gate, write_gate = ops.split(ops.sigmoid(gates), [heads, heads + 1], 1)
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
        read_modes=ops.softmax(ops.reshape(modes, (-1, heads, 3))),
    )


def _inverse_norms(words: Any) -> Any:
    return ops.rsqrt(ops.sum(ops.square(words), axis=-1) + _EPSILON)


def content_weights(memory: Any, keys: Any, strengths: Any) -> Any:
    """C(M, k, β): for each of `(B, heads, W)` keys, a softmax over the slots' cosines with it."""
    products = ops.einsum("bhw,bnw->bhn", keys, memory)
    scale = (strengths * _inverse_norms(keys))[:, :, None] * _inverse_norms(memory)[:, None]
    return ops.softmax(products * scale)


def updated_usage(usage: Any, write_weights: Any, read_weights: Any, free_gates: Any) -> Any:
    """u = (u + wʷ − u wʷ) ψ: writing uses a slot, and a head may free the one that it read."""
    usage = usage + write_weights * (1 - usage)
    for retained in ops.unstack(1 - free_gates[:, :, None] * read_weights, axis=1):
        usage = usage * retained
    return usage


def allocation_weights(usage: Any) -> Any:
    """a = (1 − u) times the usage of every freer slot. Of equal slots, the first counts as freer.

    Comparing every pair takes the place of the paper's sorted free list.
    """
    slots = usage.shape[1]
    own, other = usage[:, :, None], usage[:, None, :]
    earlier = np.tri(slots, k=-1, dtype=bool)
    freer = ops.cast(ops.where(earlier, other <= own, other < own), usage.dtype)
    usage = _EPSILON + (1 - _EPSILON) * usage
    return (1 - usage) * ops.exp(ops.sum(freer * ops.log(usage)[:, None, :], axis=2))


def write_weights(allocation: Any, content: Any, allocation_gate: Any, write_gate: Any) -> Any:
    """wʷ = gʷ (gᵃ a + (1 − gᵃ) cʷ)."""
    return write_gate * (allocation_gate * allocation + (1 - allocation_gate) * content)


def written_memory(memory: Any, weights: Any, erase: Any, vector: Any) -> Any:
    """M = M (1 − wʷ eᵀ) + wʷ vᵀ."""
    column = weights[:, :, None]
    return memory - memory * ops.matmul(column, erase) + ops.matmul(column, vector)


def updated_link(link: Any, precedence: Any, weights: Any) -> Any:
    """L[i, j] = (1 − wʷ[i] − wʷ[j]) L[i, j] + wʷ[i] p[j], and no slot follows itself."""
    row, column = weights[:, :, None], weights[:, None, :]
    link = (1 - row - column) * link + row * precedence[:, None, :]
    return link * (1 - np.eye(weights.shape[1], dtype="float32"))


def updated_precedence(precedence: Any, weights: Any) -> Any:
    """p = (1 − Σ wʷ) p + wʷ: how far each slot was the last one written."""
    return (1 - ops.sum(weights, axis=1, keepdims=True)) * precedence + weights


def read_weights(link: Any, previous: Any, content: Any, modes: Any) -> Any:
    """wʳ = π₁ Lᵀwʳ + π₂ cʳ + π₃ Lwʳ: the slot written before, the best match, or the next."""
    backward = ops.einsum("bij,bri->brj", link, previous)
    forward = ops.einsum("bij,brj->bri", link, previous)
    to_backward, to_content, to_forward = ops.split(modes, 3, axis=2)
    return to_backward * backward + to_content * content + to_forward * forward


def access(state: MemoryState, asked: Interface) -> MemoryState:
    """One step: write, then read what the memory now holds."""
    usage = updated_usage(state.usage, state.write_weights, state.read_weights, asked.free_gates)
    matches = content_weights(state.memory, asked.write_key, asked.write_strength)
    writing = write_weights(
        allocation_weights(usage), ops.squeeze(matches, 1), asked.allocation_gate, asked.write_gate
    )
    memory = written_memory(state.memory, writing, asked.erase, asked.write_vector)
    link = updated_link(state.link, state.precedence, writing)
    precedence = updated_precedence(state.precedence, writing)
    matches = content_weights(memory, asked.read_keys, asked.read_strengths)
    reading = read_weights(link, state.read_weights, matches, asked.read_modes)
    reads = ops.matmul(reading, memory)
    return MemoryState(memory, usage, link, precedence, writing, reading, reads)
