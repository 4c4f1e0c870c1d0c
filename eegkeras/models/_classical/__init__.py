"""Covariance and linear models, fitted by scikit-learn and pyRiemann."""
