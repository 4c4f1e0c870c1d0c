"""Events that lie in a file of their own, beside the recording."""
