"""MOABB's datasets as sources of `load`. MOABB itself is imported only when one is asked for."""
