"""Every model of the registry as a scikit-learn estimator."""

from eegkeras.estimators._classifier import EEGClassifier
from eegkeras.estimators._regressor import EEGRegressor

__all__ = ["EEGClassifier", "EEGRegressor"]
