"""The dataset `mental_arithmetic`."""
