"""The papers' experiments, run beside their published figures."""

from eegkeras.studies._reproduce import names, reproduce
from eegkeras.studies._reproduction import Reproduction

__all__ = ["Reproduction", "names", "reproduce"]
