"""Convolutions and pooling, computed in the order that is fastest on a CPU."""
