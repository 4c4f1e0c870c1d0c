"""Saying which device trains, and why it is not the GPU that the machine seems to have."""

import os
import shutil
import sys
from pathlib import Path

import joblib
import tensorflow as tf

from eegkeras._messages import counted, listing

_DRIVER_FILE = Path("/proc/driver/nvidia/version")
_HIDES_ALL_GPUS = ("", "-1")


def device_report() -> str:
    """A line that names the device, and a second one if an NVIDIA GPU goes unused."""
    if gpus := tf.config.get_visible_devices("GPU"):
        details = map(tf.config.experimental.get_device_details, gpus)
        names = [facts.get("device_name", "unnamed") for facts in details]
        used = names if tf.distribute.has_strategy() else names[:1]
        return f"Device: GPU ({listing(used)})"
    report = f"Device: CPU ({counted(joblib.cpu_count(), 'core')})"
    if _has_nvidia_driver() and not _user_hid_the_gpus():
        report += f"\nThis machine has an NVIDIA driver, but TensorFlow sees no GPU. {_remedy()}"
    return report


def _has_nvidia_driver() -> bool:
    return _DRIVER_FILE.exists() or shutil.which("nvidia-smi") is not None


def _user_hid_the_gpus() -> bool:
    by_variable = os.environ.get("CUDA_VISIBLE_DEVICES") in _HIDES_ALL_GPUS
    return by_variable or bool(tf.config.list_physical_devices("GPU"))


def _remedy() -> str:
    if sys.platform == "win32":
        return "On Windows it uses one only within WSL2. Install the gpu extra there."
    return (
        "In a copy of eegkeras's source, run: pip install '.[gpu]'. If that doesn't help, set "
        "TF_CPP_MIN_LOG_LEVEL=0 to see TensorFlow's reason."
    )
