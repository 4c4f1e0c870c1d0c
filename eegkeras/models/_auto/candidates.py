"""The linear members that `auto` tries."""

import dataclasses
from collections.abc import Callable

import numpy as np

from eegkeras.datasets import Spec
from eegkeras.models._auto import emphases, features

# xDAWN's templates cover the whole window, so a long one buries the response in noise.
_LONGEST_WINDOW_FOR_XDAWN = 2  # seconds
PATTERNS = "spatial patterns"
XDAWN = "xdawn"


@dataclasses.dataclass(frozen=True)
class Candidate:
    """What one member's ridge regression is given.

    Attributes:
        name: The member's name in tables and in the names of its layers.
        sets: The sets of features, of which it takes those that the window is long enough for.
        half: Takes only the first (0) or the second (1) half of the features.
        emphasis: Fits an `Emphasis` to the features, the labels and the rows to learn from.
        prior: Its weight in the fixed ensemble, for a label that belongs to the person.
    """

    name: str
    sets: tuple[str, ...]
    half: int | None = None
    emphasis: Callable[[np.ndarray, np.ndarray, np.ndarray], emphases.Emphasis] | None = None
    prior: float = 0


# In the order in which a budget is spent: first one cheap member for each kind of EEG.
_CANDIDATES = (
    Candidate("linear", (features.PLAIN,), prior=1),
    Candidate("spectrum", (features.SPECTRUM,), half=0, prior=1),
    Candidate("weighted evoked response", (features.EVOKED,), emphasis=emphases.of_response),
    Candidate("sines", (features.SINES,), emphasis=emphases.of_features),
    Candidate("weighted slow waves", (features.SLOW,), emphasis=emphases.of_response),
    Candidate("covariance by band", tuple(features.RHYTHMS), prior=6),
    Candidate(PATTERNS, ("theta", "alpha", "beta"), prior=2),
    Candidate("power over time", tuple(features.OVER_TIME)),
    Candidate("relative spectrum", (features.SPECTRUM,), half=1, prior=1),
    Candidate("plain evoked response", (features.EVOKED,)),
    Candidate("plain slow waves", (features.SLOW,)),
    Candidate("locked oscillations", (features.OSCILLATIONS,), emphasis=emphases.of_response),
    Candidate("covariance of theta", ("theta",), prior=1),
    Candidate("covariance of mu and beta", ("alpha", "beta"), prior=1),
    Candidate("covariance of gamma", ("gamma",)),
    Candidate(XDAWN, (features.EVOKED,)),
)


def candidates(has_set: Callable[[str], bool], spec: Spec) -> list[Candidate]:
    """Return the candidates that suit the data, each with the sets of features that there are."""
    suited = []
    for candidate in _CANDIDATES:
        sets = tuple(filter(has_set, candidate.sets))
        if sets and (candidate.name != XDAWN or spec.duration <= _LONGEST_WINDOW_FOR_XDAWN):
            suited.append(dataclasses.replace(candidate, sets=sets))
    return suited
