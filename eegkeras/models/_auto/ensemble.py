"""`auto`: a blend of linear models, covariance models and networks, chosen on training data."""

import dataclasses
import functools
import math
from collections.abc import Mapping
from typing import Any

import keras
import numpy as np
import threadpoolctl

from eegkeras import layers
from eegkeras._messages import check_count
from eegkeras.datasets import Dataset, Spec
from eegkeras.datasets._inner_folds import inner_folds
from eegkeras.datasets._splits import Fold
from eegkeras.errors import ModelError
from eegkeras.models._auto import linear_members, network_members
from eegkeras.models._auto.shares import blend
from eegkeras.models._classical import as_layers
from eegkeras.models._core.entry import OF_NETWORKS, Assembled, AssemblyContext, Entry, Reasons
from eegkeras.models._core.graph import call_that_made
from eegkeras.models._core.parts import eeg_input, output
from eegkeras.models._standard import eegnet

_MOST_EXAMPLES = 4096  # for the linear members, whose cost grows faster than the data
_MOST_VALUES = 2**26
_FEWEST_FOR_NETWORKS = 400
_NEARLY_PERFECT = 0.95


@dataclasses.dataclass(frozen=True)
class _Options:
    folds: int
    networks: bool | None


def _checked_options(spec: Spec, *, folds: int = 4, networks: bool | None = None) -> _Options:
    """`folds` of the training data score the members, and each trains one EEGNet.

    `networks` is by default true where there are enough examples, and room to improve.
    """
    check_count("folds", folds, ModelError, least=2)
    if networks not in (None, True, False):
        raise ModelError(f"networks must be true or false; got {networks!r}.")
    return _Options(folds, networks)


def _ignores(spec: Spec, options: Mapping[str, Any]) -> Reasons:
    if not network_members.can_take(spec):
        why = "its networks can't take such short windows, or band powers"
        return dict.fromkeys(
            (*OF_NETWORKS, *(["networks"] if options.get("networks") else [])), why
        )
    if options.get("networks") not in (None, True):
        return dict.fromkeys(OF_NETWORKS, "it trains no network with networks=false")
    return dict.fromkeys(("patience", "early_stopping"), "its networks train for a set length")


def _assemble(options: _Options, context: AssemblyContext) -> Assembled:
    data, spec = context.data, context.data.spec
    folds = inner_folds(data._holdout(), options.folds, across_subjects=context.across_subjects)
    rows = _sample(data)
    X, y = data[rows].arrays()
    eeg, scaling = eeg_input(spec), layers.Standardize(name="scaling", dtype="float32")
    scaled = scaling(eeg)
    scaling.adapt(X[:: -(-X.size // 2**22)])
    X = (X - scaling.centre.numpy()) / scaling.scale.numpy()
    targets, present = _targets(y), np.unique(y)

    place = functools.partial(np.isin, rows)
    sampled = [
        Fold(np.flatnonzero(place(f.train)), f.validation, np.flatnonzero(place(f.test)), 0)
        for f in folds
    ]
    with threadpoolctl.threadpool_limits(1):  # the same result in every worker, and no slower
        members = [
            linear_members.fit_member(
                *candidate, X, y, targets, [f for f in sampled if len(f.test)]
            )
            for candidate in linear_members.candidates(X, spec)
        ]
    scores = {member.name: member.held_out for member in members}
    networks: list[keras.Model] = []
    best = max(linear_members.agreement(held_out, y, targets) for held_out in scores.values())
    if _wants_networks(options, data, best):
        networks, outputs = network_members.train(context, folds)
        scores["eegnet"] = network_members.as_scores(outputs[rows], y, present)

    known = ~np.isnan(next(iter(scores.values()))[:, 0])
    shares, factors = blend(
        np.stack(list(scores.values()))[:, known], y[known], targets[known], _independent(data)
    )
    parts = [
        _member_scores(member, scaled, factor)
        for member, factor in zip(members, factors, strict=False)
        if factor
    ]
    if networks and factors[-1]:
        factor = factors[-1] / len(networks)
        parts += [
            network_members.scores_in_graph(n, eeg, f"eegnet_{i}", factor, y)
            for i, n in enumerate(networks, 1)
        ]
    choices = [
        {
            "member": name,
            "agreement": linear_members.agreement(held_out, y, targets),
            "share": share,
        }
        for (name, held_out), share in zip(scores.items(), shares.tolist(), strict=True)
    ]
    log_prior = 0.0 if context.balanced or spec.regression else _log_prior(data.labels)
    return Assembled(keras.Model(eeg, _summed(parts, spec, y, log_prior), name="auto"), choices)


def _log_prior(labels: np.ndarray) -> np.ndarray:
    """By Bayes's rule, this turns logits for equally likely classes into those for the data's."""
    counts = np.unique(labels, return_counts=True)[1]
    return np.log(counts / counts.mean())


def _sample(data: Dataset) -> np.ndarray:
    """Evenly through the data. A rare class keeps its examples."""
    most = max(256, min(_MOST_EXAMPLES, _MOST_VALUES // math.prod(data.spec.shape)))
    if len(data) <= most:
        return np.arange(len(data))
    labels = data.labels if data.spec.classes else np.zeros(len(data))
    groups = [np.flatnonzero(labels == label) for label in np.unique(labels)]
    share = most // len(groups)
    picks = [g[np.linspace(0, len(g) - 1, min(share, len(g))).astype(int)] for g in groups]
    return np.sort(np.concatenate(picks))


def _independent(data: Dataset) -> int:
    """How many independent cases the members are scored on."""
    holdout = data._holdout()
    return len(set(holdout.subject)) if holdout.label_belongs_to_person(holdout.rows) else len(data)


def _targets(y: np.ndarray) -> np.ndarray:
    if y.dtype.kind == "f":
        return ((y - y.mean()) / y.std())[:, None].astype(float)
    is_class = (y[:, None] == np.unique(y)).astype(float)
    return is_class - is_class.mean(axis=1, keepdims=True)


def _wants_networks(options: _Options, data: Dataset, best: float) -> bool:
    fits = network_members.can_take(data.spec)
    if options.networks is None:
        return fits and len(data) >= _FEWEST_FOR_NETWORKS and best < _NEARLY_PERFECT
    return fits and options.networks


def _member_scores(member: linear_members.Member, scaled: Any, factor: float) -> Any:
    name = member.name.replace(" ", "_")
    features = as_layers.features_of(member.features, scaled, name)
    return as_layers.linear(
        features, factor * member.kernel, factor * member.bias, f"{name}_scores"
    )


def _summed(parts: list[Any], spec: Spec, y: np.ndarray, log_prior: np.ndarray | float) -> Any:
    """Through a Dense layer, which fine-tuning takes for the head."""
    width = parts[0].shape[1]
    kernel, bias = np.tile(np.eye(width), (len(parts), 1)), np.zeros(width) + log_prior
    if spec.classes:
        kernel, bias = as_layers.over_all_classes(kernel, bias, np.unique(y), len(spec.classes))
    joined = (
        keras.layers.Concatenate(name="members", dtype="float32")(parts) if parts[1:] else parts[0]
    )
    result = output(as_layers.linear(joined, kernel, bias, "head"), spec)
    if spec.regression:
        call_that_made(result).layer.adapt(y)
    return result


ENTRIES = (
    Entry(
        "auto",
        _checked_options,
        description=(
            "A blend of linear models, covariance models and EEGNets, chosen on training data"
        ),
        paper=eegnet.ENTRY.paper,
        inputs=("signal", "band-power"),
        stages=(),
        assemble=_assemble,
        ignores=_ignores,
        why_no_network=(
            "it trained no network on this data, which --option networks=true would make it do"
        ),
        export_formats=("savedmodel",),
    ),
)
