"""Approximates a CP model by one of lower rank, from its Gram matrices alone.

The smaller model's factors are the larger one's times a link per mode. A sweep costs the same
whatever the size of the tensor, so many ways of giving up a component can be tried out. Merely
deleting the cheapest would keep a group that was split in two, since each half looks needed.
"""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from sambaten._algebra import Restraint, damp, descend, inverse, kernel
from sambaten._methods.squares.prune import prune
from sambaten._types import Floats, Ints

_TRIAL_SWEEPS, _SKETCH_SWEEPS, _SETTLING_SWEEPS = 5, 8, 20
_LAST_STEPS, _EARLY_TRIALS = 4, 2  # in the last steps every component is tried; before, a few
_SEARCHED_RANK = 32  # above it trials would take longer than sweeps over the data
_FINAL_ROUNDS = 100  # of settling sweeps; correlated components converge that slowly
_OVERLAP = 0.05  # congruence
_RIDGE = 1e-7


class Compressed(NamedTuple):
    gain: float  # |model|^2 - |model - compressed|^2
    links: Floats  # (modes, width, components)

    @property
    def rank(self) -> int:
        return int(self.links.shape[2])


def compress(grams: Floats, rank: int, restraint: Restraint) -> Compressed:
    """`grams` is (modes, width, width). Fewer than `rank` remain if fewer are nonzero.

    Takes the better of two searches. One shrinks the model as a whole. The other shrinks apart
    the clusters of components that do not overlap, since a cluster may be worth five components
    and yet not be worth two.
    """
    clusters = _clusters(grams)
    whole = _share_out(grams, clusters, rank, restraint)
    if len(clusters) > 1:
        joint = next(_shrink(grams, np.sort(np.concatenate(clusters)), rank, restraint))
        whole = max(whole, joint, key=lambda model: model.gain)
    energy, everything = grams.prod(axis=0).sum(), np.arange(whole.rank)
    rounds = _FINAL_ROUNDS * _SEARCHED_RANK**2 // max(_SEARCHED_RANK, grams.shape[1]) ** 2 + 1
    for _ in range(rounds):
        before = whole.gain
        whole = _refined(grams, whole, everything, _SETTLING_SWEEPS, restraint)
        if abs(whole.gain - before) <= 1e-6 * min(whole.gain, abs(energy - whole.gain)):
            break
    return whole


def sketch(grams: Floats, rank: int, restraint: Restraint) -> Compressed:
    """`compress` without the search, quick enough for every batch. Entity columns have length 1."""
    columns = prune(grams[:-1].prod(axis=0), grams[-1], rank)
    whole = Compressed(0.0, np.tile(np.eye(grams.shape[1]), (len(grams), 1, 1)))
    gain, links = _refined(grams, whole, columns, _SKETCH_SWEEPS, restraint)
    lengths = np.sqrt(np.maximum((links * (grams @ links)).sum(axis=1, keepdims=True)[:-1], 1e-150))
    return Compressed(gain, links * [*1 / lengths, lengths.prod(axis=0)])


def _share_out(grams: Floats, clusters: list[Ints], rank: int, restraint: Restraint) -> Compressed:
    """The best way to give each cluster a number of components: a knapsack."""
    best = {0: Compressed(0.0, np.zeros((*grams.shape[:2], 0)))}
    for cluster in clusters:
        options = list(_shrink(grams, cluster, rank, restraint))
        for so_far, option in product(list(best.values()), options):
            count, gain = so_far.rank + option.rank, so_far.gain + option.gain
            if count <= rank and (count not in best or gain > best[count].gain):
                best[count] = Compressed(gain, np.concatenate([so_far.links, option.links], 2))
    return _refined(grams, best[max(best)], np.arange(max(best)), _SETTLING_SWEEPS, restraint)


def _clusters(grams: Floats) -> list[Ints]:
    lengths = np.sqrt(np.einsum("mrr->mr", grams))
    live = np.flatnonzero(lengths.all(axis=0))
    cosines = grams[:, live][:, :, live] / lengths[:, live, None] / lengths[:, None, live]
    count, labels = connected_components(np.abs(cosines.prod(axis=0)) > _OVERLAP)
    return [live[labels == label] for label in range(count)]


def _shrink(grams: Floats, cluster: Ints, rank: int, restraint: Restraint) -> Iterator[Compressed]:
    """The cluster as ever fewer components, from `rank` down to one."""
    spread = np.eye(grams.shape[1])[:, cluster]
    grams = np.ascontiguousarray(grams[:, cluster][:, :, cluster])
    links = np.tile(np.eye(len(cluster)), (len(grams), 1, 1))
    model = Compressed(float(grams.prod(axis=0).sum()), links)
    while True:
        if model.rank <= rank:
            yield model._replace(links=spread @ model.links)
        if model.rank <= 1:
            return
        choices = _choices(grams, model.links, rank)
        trials = [_refined(grams, model, kept, _TRIAL_SWEEPS, restraint) for kept in choices]
        model = max(trials, key=lambda trial: trial.gain)
        if model.rank <= rank + _LAST_STEPS:
            everything = np.arange(model.rank)
            model = _refined(grams, model, everything, _SETTLING_SWEEPS, restraint)


def _choices(grams: Floats, links: Floats, rank: int) -> list[Ints]:
    """Sets of components to go on with."""
    count = links.shape[2]
    own = links.mT @ grams @ links
    entity_gram = own[:-1].prod(axis=0)
    if count > _SEARCHED_RANK:
        fewer = count * 7 // 8
        return [prune(entity_gram, own[-1], max(rank, fewer) if count > rank else fewer)]
    costs = np.diag(own[-1]) / np.maximum(np.diag(inverse(entity_gram, _RIDGE)), 1e-300)
    trials = count if count <= rank + _LAST_STEPS else _EARLY_TRIALS
    return [np.delete(np.arange(count), r) for r in np.argsort(costs, kind="stable")[:trials]]


def _refined(
    grams: Floats, model: Compressed, kept: Ints, sweeps: int, restraint: Restraint
) -> Compressed:
    links = np.ascontiguousarray(model.links[:, :, kept])
    gain = _sweep(grams, links, sweeps, *restraint) if len(kept) else 0.0
    return Compressed(gain, links)


@kernel
def _sweep(grams: Floats, links: Floats, sweeps: int, nonnegative: bool, damping: float) -> float:
    """ALS on the links, in place, beginning and ending with time. Returns the gain."""
    modes, width, count = links.shape
    crosses, own = np.empty((modes, width, count)), np.empty((modes, count, count))
    gram, overlap = np.ones((count, count)), np.ones((width, count))
    for step in range(-modes, sweeps * modes + 1):
        mode = (step - 1) % modes
        if step >= 0:
            _product_without(own, mode, gram)
            _product_without(crosses, mode, overlap)
            if damping:
                damp(gram, damping)
            if nonnegative:
                descend(overlap.copy(), gram, links[mode], 3)
            else:
                np.dot(overlap, inverse(gram, _RIDGE), links[mode])
        np.dot(grams[mode], links[mode], crosses[mode])
        np.dot(links[mode].T, crosses[mode], own[mode])
    return 2 * _inner(overlap, crosses[-1]) - _inner(gram, own[-1])


@kernel
def _product_without(matrices: Floats, mode: int, out: Floats) -> None:
    flat = out.reshape(-1)
    flat[:] = 1
    for other in range(len(matrices)):
        if other != mode:
            factor = matrices[other].reshape(-1)
            for k in range(len(flat)):
                flat[k] *= factor[k]


@kernel
def _inner(left: Floats, right: Floats) -> float:
    return float(np.dot(left.reshape(-1), right.reshape(-1)))
