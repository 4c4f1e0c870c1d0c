"""The default model: an ensemble of linear models, covariance models and networks."""
