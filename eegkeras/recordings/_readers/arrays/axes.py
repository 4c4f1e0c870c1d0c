"""Which axis of an array is which."""

import itertools
import re
from collections.abc import Sequence

import numpy as np

from eegkeras._messages import counted, warn
from eegkeras.errors import RecordingError
from eegkeras.recordings._events.event_tables import text_of
from eegkeras.recordings._readers.arrays.labels import label_vector
from eegkeras.recordings._readers.arrays.variables import Variables, as_vector

_AXES = {"trials": "trial|epoch|rpt", "channels": "ch|electrode", "times": "time|sample"}
_NUMPY_ORDER, _EEGLAB_ORDER = (0, 1, 2), (2, 0, 1)
_TIMES_PER_CHANNEL = 4


def ordered(
    signal: np.ndarray,
    variables: Variables,
    own_names: Sequence[str] | None,
    given_names: Sequence[str] | None,
) -> np.ndarray:
    """As `(channels, times)` or `(trials, channels, times)`. `given_names` are the user's."""
    names = own_names or given_names
    is_matlab = variables.is_matlab
    path = variables.path
    shape = signal.shape
    axes = list(_AXES)[-signal.ndim :]
    lengths = {"channels": len(names) if names else None}
    if signal.ndim == 3:
        counts = (len(v) for v in _per_trial(variables) if v is not None and len(v) > 1)
        lengths["trials"] = next(counts, None)
    orders = _stated_order(variables, axes) or itertools.permutations(range(signal.ndim))
    fits = [
        order
        for order in orders
        if all(lengths.get(axis) in (None, shape[i]) for axis, i in zip(axes, order, strict=True))
    ]
    if not fits and names and not own_names and len(names) not in shape:
        raise RecordingError(
            f"{path}: --channel-names has {counted(len(names), 'name')}, but the signal has the "
            f"shape {shape}. Give a name for every channel, also for those that are no EEG."
        )
    if not fits:
        known = " and ".join(f"{count} {axis}" for axis, count in lengths.items() if count)
        raise RecordingError(
            f"{path}: the signal has the shape {shape}, which doesn't fit the {known} that its "
            "names and labels imply. Give a name a channel and a label a trial."
        )
    if len(fits) == 1:
        return signal.transpose(fits[0])

    if signal.ndim == 2:
        usual = [order for order in fits if shape[order[1]] >= _TIMES_PER_CHANNEL * shape[order[0]]]
    else:
        customs = (_NUMPY_ORDER, _EEGLAB_ORDER) if is_matlab else (_NUMPY_ORDER,)
        usual = [o for o in fits if o in customs and (names or shape[o[2]] > shape[o[1]])]
        if len(usual) > 1:
            usual = [order for order in usual if shape[order[2]] > shape[order[0]]]
    if len(usual) != 1:
        remedy = f"add a variable such as axes='{','.join(axes)}'"
        if path.suffix.lower() == ".npy":
            remedy = f"save it as X in an .npz file, beside axes='{','.join(axes)}'"
        if not names:
            remedy = f"give --channel-names, or {remedy}"
        raise RecordingError(
            f"{path}: it is not clear which axis of the shape {shape} is which; {remedy}."
        )
    signal = signal.transpose(usual[0])
    if is_matlab and signal.ndim == 3:
        sizes = ", ".join(f"{n} {axis}" for n, axis in zip(signal.shape, axes, strict=True))
        warn(
            f"read as {sizes}. To be sure of that, add a variable such as axes='{','.join(axes)}'."
        )
    return signal


def _per_trial(variables: Variables) -> list[np.ndarray | None]:
    return [label_vector(variables.peek("labels")), as_vector(variables.peek("subject"))]


def _stated_order(variables: Variables, axes: list[str]) -> list[tuple[int, ...]]:
    if (stated := as_vector(variables.take("axes"))) is None:
        return []
    words = re.findall(r"[a-z]{2,}", " ".join(map(text_of, stated)).casefold())
    order = [i for axis in axes for i, word in enumerate(words) if re.match(_AXES[axis], word)]
    if sorted(order) != list(range(len(axes))) or len(words) != len(axes):
        raise RecordingError(
            f"{variables.path}: axes must name {', '.join(axes)} in the signal's order; got "
            f"{' '.join(words)!r}."
        )
    return [tuple(order)]
