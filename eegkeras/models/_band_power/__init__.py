"""Networks on the band power of each channel."""
