"""What other packages of eegkeras may use of `studies`. It is no public interface."""

from eegkeras.studies._reproduce import protocols_of
from eegkeras.studies._reproduction import files_of

__all__ = ["files_of", "protocols_of"]
