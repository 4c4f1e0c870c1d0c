"""Layers that compute a fixed function of each example: scaling, band power and scalp images."""
