"""Pruning and sample selection, each of which works with one family of models."""
