"""Decoding a stream of the Lab Streaming Layer (LSL). It needs the `lsl` extra."""

from eegkeras.live._live_decoder import LiveDecoder
from eegkeras.live._summary import Summary

__all__ = ["LiveDecoder", "Summary"]
