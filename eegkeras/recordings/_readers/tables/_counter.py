"""The samples that a device's counter shows to be missing.

A counter rises by a fixed step, once a sample or once a packet of samples, and may wrap around.
The step, the size of a packet and the point of wrapping are all found from its values.
"""

import dataclasses

import numpy as np

_FEWEST_COUNTS = 17
_LEAST_USUAL_SHARE = 0.3  # of the steps, and of the packets; still met when half of them are lost
_LEAST_WHOLE_STEPS_SHARE = 0.98
_LONGEST_PACKET = 128  # samples
_LONGEST_STEP_BACK = 16  # counts; a counter that falls further has wrapped
_GANGLION_PACKETS = 100


@dataclasses.dataclass(frozen=True)
class Losses:
    """Where samples are missing between the rows of a table.

    Attributes:
        lost: For each row, how many samples are missing just before it.
        restarts: Rows at which the count starts anew, so that it can't tell what is missing.
        cycle: After how many samples the count repeats; None if it never does.
        packet: How many samples share a count.
    """

    lost: np.ndarray
    restarts: np.ndarray
    cycle: int | None = None
    packet: int = 1

    @classmethod
    def none(cls, rows: int) -> "Losses":
        return cls(np.zeros(rows, int), np.empty(0, int))

    @property
    def places(self) -> np.ndarray:
        """The number that each row would have, had nothing been lost."""
        return np.arange(len(self.lost)) + np.cumsum(self.lost)

    @property
    def rows(self) -> np.ndarray:
        """The rows that don't follow straight on from the one before."""
        return np.union1d(np.flatnonzero(self.lost), self.restarts)


def losses_of(counter: np.ndarray) -> Losses | None:
    """None if the values don't behave as a counter's."""
    counts = _whole_counts(counter)
    if counts is None:
        return None
    starts, lengths = _packets(counts)
    if len(starts) < _FEWEST_COUNTS:
        return None
    packet, share = _commonest(lengths)
    if share < _LEAST_USUAL_SHARE or packet > _LONGEST_PACKET:
        return None
    if packet == 2 and _is_ganglion(counts[starts], lengths):
        return losses_of(_ganglion_samples(counts, starts))
    values = counts[starts]
    step, share = _commonest(np.diff(values))
    if step <= 0 or share < _LEAST_USUAL_SHARE:
        return None

    steps, span = _steps_through_wraps(_without_glitches(values, step), step)
    if (steps % step == 0).mean() < _LEAST_WHOLE_STEPS_SHARE:
        return None
    missing = np.ceil(steps / step).astype(int) * packet - lengths[:-1]
    missing[0] -= max(packet - lengths[0], 0)  # the file may start within a packet
    lost = np.zeros(len(counts), int)
    lost[starts[1:]] = np.maximum(missing, 0)
    cycle = span // step * packet if span else None
    return Losses(lost, starts[1:][steps < 0], cycle, packet)


def _whole_counts(counter: np.ndarray) -> np.ndarray | None:
    """As integers. An empty cell has the count of the row above."""
    known = np.abs(counter) < 2**40
    if not known.any():
        return None
    if not known.all():
        rows = np.where(known, np.arange(len(counter)), known.argmax())
        counter = counter[np.maximum.accumulate(rows)]
    counts = counter.astype(np.int64)
    return counts if (counts == counter).all() else None


def _packets(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first row and the length of each run of one count."""
    starts = np.append(0, np.flatnonzero(np.diff(counts)) + 1)
    return starts, np.diff(starts, append=len(counts))


def _commonest(values: np.ndarray) -> tuple[int, float]:
    """The commonest value, and its share."""
    middle = values[len(values) // 2]
    if (share := float((values == middle).mean())) > 0.5:
        return int(middle), share
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[counts.argmax()]), counts.max() / len(values)


def _is_ganglion(values: np.ndarray, lengths: np.ndarray) -> bool:
    """OpenBCI's Ganglion sends packet 0 with one sample, then 1 to 100 or 101 to 200 with two."""
    is_zero = values == 0
    others = values[~is_zero]
    in_one_range = others.max() <= _GANGLION_PACKETS or others.min() > _GANGLION_PACKETS
    if not (is_zero.any() and in_one_range and others.min() > 0):
        return False
    return others.max() in (100, 200) and bool((lengths[is_zero] == 1).all())


def _ganglion_samples(counts: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """A count a sample, from 0 to 200."""
    samples = 2 * ((counts - 1) % _GANGLION_PACKETS) + 2
    samples[starts] -= 1
    if counts[0] != counts[1]:  # the file starts with the second sample of a packet
        samples[0] += 1
    return np.where(counts == 0, 0, samples)


def _without_glitches(values: np.ndarray, step: int) -> np.ndarray:
    """Correct a lone wrong count between two that leave room for exactly one."""
    wrong = np.flatnonzero((values[2:] - values[:-2] == 2 * step) & (np.diff(values)[1:] != step))
    mended = values.copy()
    mended[wrong + 1] = values[wrong] + step
    return mended


def _steps_through_wraps(values: np.ndarray, step: int) -> tuple[np.ndarray, int | None]:
    """The steps, negative only where the counter goes back; and its span, if it wraps."""
    steps = np.diff(values)
    span = int(np.ptp(values)) + step
    if not (steps < -0.9 * (span - step)).any():  # it never falls from its top to its bottom
        return steps, None
    longest_back = min(_LONGEST_STEP_BACK * step, span // 8)
    return np.where(steps < -longest_back, steps + span, steps), span
