"""Keras layers for EEG, for use in any model. Signals are `(batch, channels, times)`."""

from eegkeras.layers._adversarial import Adapter, Critic, Mapper
from eegkeras.layers._attention import SelfAttention
from eegkeras.layers._augmentation import (
    Mixup,
    RandomChannelDropout,
    RandomNoise,
    RandomTimeMask,
    RandomTimeShift,
)
from eegkeras.layers._autoencoder import ImageAutoencoder
from eegkeras.layers._band_power import BandFrames, BandPower
from eegkeras.layers._base import FrontEnd
from eegkeras.layers._conv_gru import ConvGRUCell
from eegkeras.layers._conv_lstm import ConvLSTMCell
from eegkeras.layers._covariance import Covariance, Projection, TangentSpace
from eegkeras.layers._dnc import DNCCell
from eegkeras.layers._dropout import HashedDropout
from eegkeras.layers._frame_cnn import FrameCNN
from eegkeras.layers._full_conv import MergedTemporalSpatialConv, TemporalConv
from eegkeras.layers._peephole import PeepholeLSTMCell
from eegkeras.layers._pooling import TemporalPooling
from eegkeras.layers._recurrent_residual import RecurrentResidualCell
from eegkeras.layers._scaling import PercentileScale, Standardize, TargetScale
from eegkeras.layers._selection import SelectFeatures
from eegkeras.layers._separable import SeparableTemporalConv
from eegkeras.layers._side_branch import SideBranch
from eegkeras.layers._slice_cnn import SliceCNN
from eegkeras.layers._som import SOM, ClassMemory
from eegkeras.layers._subspace import SignalSubspace
from eegkeras.layers._temporal_spatial import TemporalSpatialConv
from eegkeras.layers._topomap import Topomap
from eegkeras.layers._tracer import GreedyProposal, Tracer
from eegkeras.layers._windowed_tcn import WindowedAttentionTCN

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
