"""Seeding Keras's initialisers and dropout for one thread.

Keras draws their seeds from Python's shared generator, on which other threads, such as a Dask
worker's, draw at any time. So Keras is given a source of its own, which acts like that generator
except within `seeded`.
"""

import contextlib
import contextvars
import random
from collections.abc import Iterator
from typing import Any

from keras.src.random import seed_generator

_generator: contextvars.ContextVar[Any] = contextvars.ContextVar("generator", default=random)


class _ThisThreadsGenerator:
    def __getattr__(self, name: str) -> Any:
        return getattr(_generator.get(), name)


seed_generator.python_random = _ThisThreadsGenerator()


@contextlib.contextmanager
def seeded(seed: int | None) -> Iterator[None]:
    """Layers made in this block, by this thread, get seeds that follow from `seed`.

    Python's shared generator is seeded too, for a user's own model function, and is put back after.
    """
    if seed is None:
        yield
        return
    users_state = random.getstate()
    random.seed(int(seed))
    token = _generator.set(random.Random(int(seed)))
    try:
        yield
    finally:
        _generator.reset(token)
        random.setstate(users_state)
