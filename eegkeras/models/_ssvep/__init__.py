"""Models for steady-state visual evoked potentials: `cca` and `trca`."""
