"""The stacked DNC and its baselines, which read sequences of scalp images."""
