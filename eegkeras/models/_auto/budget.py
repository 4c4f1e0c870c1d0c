"""The time that `auto` may take."""

import math
import time


class Budget:
    """Counts down from its making. Without `seconds`, the clock decides nothing."""

    def __init__(self, seconds: float | None = None) -> None:
        self._deadline = math.inf if seconds is None else time.perf_counter() + seconds

    def allows(self, seconds: float) -> bool:
        """Whether work of this length would end in time."""
        return time.perf_counter() + seconds <= self._deadline
