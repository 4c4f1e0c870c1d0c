"""Keeping TensorFlow's start-up noise off the terminal."""

import importlib
import logging
import os
import sys

from eegkeras._messages import quiet_stderr

_LOG_LEVEL = "TF_CPP_MIN_LOG_LEVEL"


def start_tensorflow() -> None:
    """Import TensorFlow in silence, unless the user's log level asks for its messages."""
    if "tensorflow" in sys.modules or os.environ.setdefault(_LOG_LEVEL, "3") in ("0", "1"):
        return
    # Some lines come from C++ before it reads that setting, so they are caught at the descriptor.
    with quiet_stderr():
        importlib.import_module("tensorflow")
    for name in ("tensorflow", "absl"):
        logging.getLogger(name).setLevel(logging.ERROR)
