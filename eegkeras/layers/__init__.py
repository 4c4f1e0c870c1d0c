"""Keras layers for EEG, for use in any model. Signals are `(batch, channels, times)`."""

# Imported so that Keras can load the models that have layers which are not public.
from eegkeras.layers import _internal  # noqa: F401
from eegkeras.layers._adversarial import Adapter, Critic, Mapper
from eegkeras.layers._attention import SelfAttention
from eegkeras.layers._augmentation import (
    Mixup,
    RandomChannelDropout,
    RandomNoise,
    RandomTimeMask,
    RandomTimeShift,
)
from eegkeras.layers._base import FrontEnd
from eegkeras.layers._convolution.autoencoder import ImageAutoencoder
from eegkeras.layers._convolution.frame_cnn import FrameCNN
from eegkeras.layers._convolution.full_conv import MergedTemporalSpatialConv, TemporalConv
from eegkeras.layers._convolution.pooling import TemporalPooling
from eegkeras.layers._convolution.separable import SeparableTemporalConv
from eegkeras.layers._convolution.slice_cnn import SliceCNN
from eegkeras.layers._convolution.temporal_spatial import TemporalSpatialConv
from eegkeras.layers._convolution.windowed_tcn import WindowedAttentionTCN
from eegkeras.layers._dropout import HashedDropout
from eegkeras.layers._front_end.band_power import BandFrames, BandPower
from eegkeras.layers._front_end.covariance import Covariance, Projection, TangentSpace
from eegkeras.layers._front_end.scaling import PercentileScale, Standardize, TargetScale
from eegkeras.layers._front_end.selection import SelectFeatures
from eegkeras.layers._front_end.subspace import SignalSubspace
from eegkeras.layers._front_end.topomap import Topomap
from eegkeras.layers._memory.dnc import DNCCell
from eegkeras.layers._memory.som import SOM, ClassMemory
from eegkeras.layers._recurrent.conv_gru import ConvGRUCell
from eegkeras.layers._recurrent.conv_lstm import ConvLSTMCell
from eegkeras.layers._recurrent.peephole import PeepholeLSTMCell
from eegkeras.layers._recurrent.recurrent_residual import RecurrentResidualCell
from eegkeras.layers._recurrent.tracer import GreedyProposal, Tracer
from eegkeras.layers._side_branch import SideBranch

__all__ = [
    "SOM",
    "Adapter",
    "BandFrames",
    "BandPower",
    "ClassMemory",
    "ConvGRUCell",
    "ConvLSTMCell",
    "Covariance",
    "Critic",
    "DNCCell",
    "FrameCNN",
    "FrontEnd",
    "GreedyProposal",
    "HashedDropout",
    "ImageAutoencoder",
    "Mapper",
    "MergedTemporalSpatialConv",
    "Mixup",
    "PeepholeLSTMCell",
    "PercentileScale",
    "Projection",
    "RandomChannelDropout",
    "RandomNoise",
    "RandomTimeMask",
    "RandomTimeShift",
    "RecurrentResidualCell",
    "SelectFeatures",
    "SelfAttention",
    "SeparableTemporalConv",
    "SideBranch",
    "SignalSubspace",
    "SliceCNN",
    "Standardize",
    "TangentSpace",
    "TargetScale",
    "TemporalConv",
    "TemporalPooling",
    "TemporalSpatialConv",
    "Topomap",
    "Tracer",
    "WindowedAttentionTCN",
]
