"""Events as a table, and decoding them from trigger channels."""
