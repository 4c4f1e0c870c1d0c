"""Callbacks for `model.fit`."""

from eegkeras.training._internal import EarlyStopping, ExportSavedModel

__all__ = ["EarlyStopping", "ExportSavedModel"]
