"""Tables of a row a sample and a column a channel: CSV, TSV, TXT and ARFF, also gzipped."""

from eegkeras.recordings._readers.base import Reader
from eegkeras.recordings._readers.tables._reading import (
    could_be_recording,
    passes_over,
    read_table,
)

__all__ = ["READER", "could_be_recording"]

_SUFFIXES = (".csv", ".tsv", ".txt", ".arff", ".csv.gz", ".tsv.gz", ".txt.gz", ".arff.gz")
READER = Reader("table", _SUFFIXES, read_table, passes_over=passes_over)
