"""Networks for visually evoked responses."""
