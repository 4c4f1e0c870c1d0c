"""Plots and report sections that suit only one family of models."""
