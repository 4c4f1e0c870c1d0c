"""How much of a dataset is held in memory. Larger ones are read from disk as needed."""

IN_MEMORY_BYTES = 2**28
