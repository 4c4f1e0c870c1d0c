"""Simulated recordings, in memory. A subject's number and the seed settle who the person is."""

from eegkeras.recordings._simulation.driving import driving
from eegkeras.recordings._simulation.mind_load import mind_load
from eegkeras.recordings._simulation.oddball import oddball
from eegkeras.recordings._simulation.resting import eyes, group
from eegkeras.recordings._simulation.visual_category import visual_category

__all__ = ["driving", "eyes", "group", "mind_load", "oddball", "visual_category"]
