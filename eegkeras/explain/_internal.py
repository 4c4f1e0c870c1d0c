"""What other packages of eegkeras may use of `explain`. It is no public interface."""

from eegkeras.explain._explanation import verdict_of

__all__ = ["verdict_of"]
