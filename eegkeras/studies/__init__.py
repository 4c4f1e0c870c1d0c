"""The papers' experiments, run beside their published figures."""

from eegkeras.studies._reproduce import Reproduction, names, reproduce

__all__ = ["Reproduction", "names", "reproduce"]
