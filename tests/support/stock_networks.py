"""The standard networks in stock Keras layers, without dropout, and our weights in their layout.

Each builder returns its model, and its layers that have weights, in the order of ours.
"""

import keras
import numpy as np
from keras import layers as stock

from eegkeras import layers


class Builder:
    def __init__(self, spec):
        self.spec, self.weighted = spec, []
        self.eeg = keras.Input(spec.shape)
        self.image = stock.Reshape((*spec.shape, 1))(self.eeg)

    def __call__(self, x, *chain):
        for layer in chain:
            x = layer(x, x) if isinstance(layer, stock.MultiHeadAttention) else layer(x)
            self.weighted += [layer] if layer.weights else []
        return x

    def first_pair(self, filters, kernel_size, spatial_bias=False):
        return self(
            self.image,
            stock.Conv2D(filters, (1, kernel_size)),
            stock.Conv2D(filters, (self.spec.n_channels, 1), use_bias=spatial_bias),
            stock.Reshape((-1, filters)),
            norm(),
        )

    def finish(self, x, by_map=True):
        x = stock.Permute((2, 1))(x) if by_map else x
        output = self(x, stock.Flatten(), stock.Dense(len(self.spec.classes), "softmax"))
        return keras.Model(self.eeg, output), self.weighted


def norm():
    return stock.BatchNormalization(momentum=0.9)


def shallow_convnet(spec, kernel_size, pool_size, stride):
    net = Builder(spec)
    x = stock.AveragePooling1D(pool_size, stride)(net.first_pair(40, kernel_size) ** 2)
    return net.finish(keras.ops.log(keras.ops.maximum(x, 1e-6)))


def deep_convnet(spec, kernel_size):
    net = Builder(spec)
    x = net(net.first_pair(25, kernel_size), stock.ELU(), stock.MaxPooling1D(3))
    for filters in (50, 100, 200):
        convolution = stock.Conv1D(filters, kernel_size, use_bias=False)
        x = net(x, convolution, norm(), stock.ELU(), stock.MaxPooling1D(3))
    return net.finish(x)


def conformer(spec, kernel_size, pool_size, stride, blocks):
    net = Builder(spec)
    x = net.first_pair(40, kernel_size, spatial_bias=True)
    x = net(x, stock.ELU(), stock.AveragePooling1D(pool_size, stride), stock.Dense(40))
    for _ in range(blocks):
        x += net(x, stock.LayerNormalization(epsilon=1e-5), stock.MultiHeadAttention(10, 4))
        x += net(
            x, stock.LayerNormalization(epsilon=1e-5), stock.Dense(160, "gelu"), stock.Dense(40)
        )
    x = net(x, stock.Flatten(), stock.Dense(256, "elu"), stock.Dense(32, "elu"))
    return net.finish(x, by_map=False)


def atcnet(spec, kernel_size, pool_size, windows):
    net = Builder(spec)
    x = net(
        net.image,
        stock.Conv2D(16, (1, kernel_size), padding="same", use_bias=False),
        norm(),
        stock.DepthwiseConv2D((spec.n_channels, 1), depth_multiplier=2, use_bias=False),
        stock.Reshape((-1, 32)),
        *(norm(), stock.ELU(), stock.AveragePooling1D(pool_size)),
        stock.Conv1D(32, 16, padding="same", use_bias=False),
        *(norm(), stock.ELU(), stock.AveragePooling1D(7)),
    )
    last_steps = []
    for start in range(windows):
        part = x[:, start : x.shape[1] - windows + start + 1]
        part += net(part, stock.LayerNormalization(epsilon=1e-6), stock.MultiHeadAttention(2, 8))
        for dilation in (1, 2):
            branch = part
            for _ in range(2):
                convolution = stock.Conv1D(32, 4, padding="causal", dilation_rate=dilation)
                branch = net(branch, convolution, norm(), stock.ELU())
            part = stock.ELU()(part + branch)
        last_steps.append(part[:, -1])
    scores = stock.Average()([net(step, stock.Dense(len(spec.classes))) for step in last_steps])
    return keras.Model(net.eeg, stock.Softmax()(scores)), net.weighted


def attention_weights(qkv_kernel, qkv_bias, output_kernel, output_bias):
    pairs = [(qkv_kernel[:, part], qkv_bias[part]) for part in range(3)]
    return [*(weight for pair in pairs for weight in pair), output_kernel, output_bias]


def window_weights(values, window):
    gamma, beta, kernel, bias, output_kernel, output_bias, *rest = (v[window] for v in values[:14])
    found = [gamma, beta]
    found += attention_weights(
        kernel.reshape(32, 3, 2, 8),
        bias.reshape(3, 2, 8),
        output_kernel.reshape(2, 8, 32),
        output_bias,
    )
    for number in range(4):
        found += [rest[2 * number].reshape(4, 32, 32), rest[2 * number + 1]]
        found += [v.reshape(-1, 32)[window] for v in values[14 + 4 * number :][:4]]
    return found


def in_stock_layout(layer, values):
    """Arrays shaped like one of our layers' weights, in the stock layers' shapes and order."""
    match layer:
        case layers.Standardize():
            return []
        case layers.MergedTemporalSpatialConv():
            return [values[0].T[None, :, None], values[1], values[2][:, None], *values[3:]]
        case layers.TemporalSpatialConv():
            temporal, gamma, beta, spatial, *moving = values
            spatial = spatial.transpose(2, 0, 1)[:, None]
            return [temporal.T[None, :, None], gamma, beta, *moving, spatial]
        case layers.SelfAttention():
            return attention_weights(*values)
        case layers.WindowedAttentionTCN():
            return [v for window in range(layer.windows) for v in window_weights(values, window)]
        case stock.EinsumDense():
            return [v for pair in zip(*values, strict=True) for v in pair]
    return values


def all_in_stock_layout(model, value_of):
    return [
        value
        for layer in model.layers
        for value in in_stock_layout(layer, [np.asarray(value_of(w)) for w in layer.weights])
    ]
