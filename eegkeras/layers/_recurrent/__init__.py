"""Recurrent cells, and the tracer that smooths an output through a recording."""
