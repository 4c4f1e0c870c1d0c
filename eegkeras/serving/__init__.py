"""Using a trained model: prediction, live streams, run folders and export."""

from eegkeras.serving._decoder import Decoder
from eegkeras.serving._stream import Stream

__all__ = ["Decoder", "Stream"]
