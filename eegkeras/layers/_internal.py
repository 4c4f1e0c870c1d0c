"""What other packages of eegkeras may use of `layers`. It is no public interface."""

from eegkeras.layers._adversarial import TARGET_QUANTILES
from eegkeras.layers._convolution.banded import filter_bank
from eegkeras.layers._convolution.fourier import swap_times_and_batch
from eegkeras.layers._convolution.frame_cnn import STACKS
from eegkeras.layers._convolution.pooling import pooled_along
from eegkeras.layers._convolution.slice_cnn import SHORTEST_SLICE
from eegkeras.layers._front_end.band_power import Bands, frame_length
from eegkeras.layers._front_end.cosine_bands import (
    BandTangent,
    CosineTransform,
    LogSpectrum,
    PooledAmplitude,
    PowerOverTime,
    SelfWhitenedBand,
)
from eegkeras.layers._front_end.covariance import VARIANCE_FLOOR
from eegkeras.layers._front_end.recentring import (
    Recentre,
    personal_statistics,
    recentred_by,
    recentring_of,
    usual_statistics,
)
from eegkeras.layers._front_end.scaling import RelativeLevel
from eegkeras.layers._front_end.ssvep import CanonicalCorrelations, TemplateCorrelations
from eegkeras.layers._front_end.subspace import ChannelMap, live_channels, onto_span
from eegkeras.layers._front_end.topomap import FEWEST_ELECTRODES, project
from eegkeras.layers._front_end.whitened_bands import CouplingMaps, WhitenedBandPower
from eegkeras.layers._initializers import glorot
from eegkeras.layers._offsets import RandomOffsets
from eegkeras.layers._recurrent.tracer import FIRST_TRACE, check_beta, checked_proposals, next_trace
from eegkeras.layers._running_output import RunningOutput, running_output_of

__all__ = [
    "FEWEST_ELECTRODES",
    "FIRST_TRACE",
    "SHORTEST_SLICE",
    "STACKS",
    "TARGET_QUANTILES",
    "VARIANCE_FLOOR",
    "BandTangent",
    "Bands",
    "CanonicalCorrelations",
    "ChannelMap",
    "CosineTransform",
    "CouplingMaps",
    "LogSpectrum",
    "PooledAmplitude",
    "PowerOverTime",
    "RandomOffsets",
    "Recentre",
    "RelativeLevel",
    "RunningOutput",
    "SelfWhitenedBand",
    "TemplateCorrelations",
    "WhitenedBandPower",
    "check_beta",
    "checked_proposals",
    "filter_bank",
    "frame_length",
    "glorot",
    "live_channels",
    "next_trace",
    "onto_span",
    "personal_statistics",
    "pooled_along",
    "project",
    "recentred_by",
    "recentring_of",
    "running_output_of",
    "swap_times_and_batch",
    "usual_statistics",
]
