"""Which examples train, which validate and which test."""
