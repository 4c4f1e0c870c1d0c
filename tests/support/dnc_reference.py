"""The papers' equations in NumPy, for one example at a time and with loops where they have them."""

import numpy as np
import scipy.signal
from scipy.special import expit, softmax


def convolve(maps, kernel):
    """`(height, width, in)` by `(size, size, in, out)`, zero-padded."""
    pad = len(kernel) // 2
    padded = np.pad(maps, [(pad, pad), (pad, pad), (0, 0)])
    filters = np.moveaxis(kernel, -1, 0)
    return np.concatenate([scipy.signal.correlate(padded, w, "valid") for w in filters], axis=-1)


def conv_gru(image, state, kernel):
    w_z, w_r, w_i = np.split(kernel, 3, axis=-1)
    chi = np.concatenate([image, state], axis=-1)
    z = expit(convolve(chi, w_z))
    r = expit(convolve(chi, w_r) + 1.0)
    c = np.tanh(convolve(chi, w_i))
    return state * r + c * z


def content(memory, key, strength):
    norm = np.linalg.norm
    cosines = [row @ key / (norm(row) * norm(key)) if row.any() else 0 for row in memory]
    return softmax(strength * np.array(cosines))


def usage(previous, written, read_weights, free_gates):
    retention = np.prod([1 - f * w for f, w in zip(free_gates, read_weights, strict=True)], axis=0)
    return (previous + written - previous * written) * retention


def allocation(usage):
    free_list, weights = np.argsort(usage, kind="stable"), np.zeros(len(usage))
    for j, slot in enumerate(free_list):
        weights[slot] = (1 - usage[slot]) * np.prod(usage[free_list[:j]])
    return weights


def write(memory, weights, erase, vector):
    return memory * (1 - np.outer(weights, erase)) + np.outer(weights, vector)


def link(previous, precedence, w):
    new = np.zeros_like(previous)
    for i, j in np.ndindex(new.shape):
        if i != j:
            new[i, j] = (1 - w[i] - w[j]) * previous[i, j] + w[i] * precedence[j]
    return new


def read_weights(link, previous, content, modes):
    return modes[0] * link.T @ previous + modes[1] * content + modes[2] * link @ previous


class Memory:
    def __init__(self, slots, word_size, heads):
        self.memory, self.link = np.zeros((slots, word_size)), np.zeros((slots, slots))
        self.usage, self.precedence, self.write_weights = np.zeros((3, slots))
        self.read_weights, self.reads = np.zeros((heads, slots)), np.zeros((heads, word_size))

    def step(self, words, numbers):
        heads = len(self.reads)
        *read_keys, write_key, erase, vector = words
        *read_strengths, write_strength = 1 + np.log1p(np.exp(numbers[: heads + 1]))
        *free_gates, allocation_gate, write_gate = expit(numbers[heads + 1 : 2 * heads + 3])
        modes = softmax(numbers[2 * heads + 3 :].reshape(heads, 3), axis=1)

        self.usage = usage(self.usage, self.write_weights, self.read_weights, free_gates)
        w = self.write_weights = write_gate * (
            allocation_gate * allocation(self.usage)
            + (1 - allocation_gate) * content(self.memory, write_key, write_strength)
        )
        self.memory = write(self.memory, w, expit(erase), vector)
        self.link = link(self.link, self.precedence, w)
        self.precedence = (1 - w.sum()) * self.precedence + w
        for i in range(heads):
            match = content(self.memory, read_keys[i], read_strengths[i])
            self.read_weights[i] = read_weights(self.link, self.read_weights[i], match, modes[i])
        self.reads = self.read_weights @ self.memory
