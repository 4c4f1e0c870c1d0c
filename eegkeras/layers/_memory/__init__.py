"""External memory: the differentiable neural computer and the self-organising map."""
