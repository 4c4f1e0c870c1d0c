"""The architectures and their registry."""

from eegkeras.models._adaptation.adversarial_training import AdversarialTraining
from eegkeras.models._adaptation.san import SAN
from eegkeras.models._adaptation.targets import Density, Gamma, GaussianMixture, Target
from eegkeras.models._band_power.autoencoder import Autoencoder
from eegkeras.models._band_power.band_mlp import BandMLP
from eegkeras.models._core.entry import Assembled, AssemblyContext, Entry
from eegkeras.models._core.scoring import Scoring
from eegkeras.models._core.stages import Stage, StageContext
from eegkeras.models._creation import create
from eegkeras.models._driving.dqn_agent import DQNAgent
from eegkeras.models._driving.drowsiness import DrowsinessDQN, RTRegressor
from eegkeras.models._driving.environment import DrowsinessEnvironment
from eegkeras.models._driving.rrn import RRN
from eegkeras.models._eye_state.networks import EyeCNN, EyeLSTM
from eegkeras.models._mind_load.frame_networks import FrameConv1D, FrameLSTM, FrameMaxPool, FrameMix
from eegkeras.models._mind_load.stacked_dnc import StackedDNC
from eegkeras.models._registry import entry, names, register
from eegkeras.models._som_memory.macnn import MACNN, MemoryCNN
from eegkeras.models._som_memory.som_training import SOMTraining
from eegkeras.models._standard.atcnet import ATCNet
from eegkeras.models._standard.conformer import Conformer
from eegkeras.models._standard.convnets import DeepConvNet, ShallowConvNet
from eegkeras.models._standard.eegnet import EEGNet
from eegkeras.models._standard.mlp import MLP, WideMLP
from eegkeras.models._visual.networks import VisualCNN, VisualLSTM, VisualLSTMCNN, VisualMLP

__all__ = [
    "MACNN",
    "MLP",
    "RRN",
    "SAN",
    "ATCNet",
    "AdversarialTraining",
    "Assembled",
    "AssemblyContext",
    "Autoencoder",
    "BandMLP",
    "Conformer",
    "DQNAgent",
    "DeepConvNet",
    "Density",
    "DrowsinessDQN",
    "DrowsinessEnvironment",
    "EEGNet",
    "Entry",
    "EyeCNN",
    "EyeLSTM",
    "FrameConv1D",
    "FrameLSTM",
    "FrameMaxPool",
    "FrameMix",
    "Gamma",
    "GaussianMixture",
    "MemoryCNN",
    "RTRegressor",
    "SOMTraining",
    "Scoring",
    "ShallowConvNet",
    "StackedDNC",
    "Stage",
    "StageContext",
    "Target",
    "VisualCNN",
    "VisualLSTM",
    "VisualLSTMCNN",
    "VisualMLP",
    "WideMLP",
    "create",
    "entry",
    "names",
    "register",
]
