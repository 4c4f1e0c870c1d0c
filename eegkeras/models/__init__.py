"""The architectures and their registry."""

from eegkeras.models._adversarial_training import AdversarialTraining
from eegkeras.models._atcnet import ATCNet
from eegkeras.models._autoencoder import Autoencoder
from eegkeras.models._band_mlp import BandMLP
from eegkeras.models._conformer import Conformer
from eegkeras.models._contexts import AssemblyContext, StageContext
from eegkeras.models._convnets import DeepConvNet, ShallowConvNet
from eegkeras.models._creation import create
from eegkeras.models._dqn_agent import DQNAgent
from eegkeras.models._drowsiness import DrowsinessDQN, RTRegressor
from eegkeras.models._drowsiness_environment import DrowsinessEnvironment
from eegkeras.models._eegnet import EEGNet
from eegkeras.models._entry import Assembled, Entry, Stage
from eegkeras.models._eye_state import EyeCNN, EyeLSTM
from eegkeras.models._frame_networks import FrameConv1D, FrameLSTM, FrameMaxPool, FrameMix
from eegkeras.models._macnn import MACNN, MemoryCNN
from eegkeras.models._mlp import MLP, WideMLP
from eegkeras.models._registry import entry, names, register
from eegkeras.models._rrn import RRN
from eegkeras.models._san import SAN
from eegkeras.models._som_training import SOMTraining
from eegkeras.models._stacked_dnc import StackedDNC
from eegkeras.models._targets import Density, Gamma, GaussianMixture, Target
from eegkeras.models._visual import VisualCNN, VisualLSTM, VisualLSTMCNN, VisualMLP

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
