"""Count tensors with known factors and known groups."""

import numpy as np

from sambaten import CPModel
from tests.support.methods import full


def planted(shape, rank, events, seed=0):
    """Factors that are mostly small with a few large entries, and counts drawn from them."""
    random = np.random.default_rng(seed)
    factors = [random.gamma(0.3, size=(size, rank)) for size in shape[:-1]]
    factors.append(random.gamma(2, size=(shape[-1], rank)))
    weights = random.uniform(0.5, 1.5, rank)
    model = CPModel(events * weights / weights.sum(), [f / f.sum(axis=0) for f in factors])
    return model, random.poisson(full(model)).astype(float)


def groups(lifetimes, slices, size=80, noise=0.005, seed=0):
    """Groups of 12 that are active from one slice to another, over random single events."""
    random = np.random.default_rng(seed)
    array = random.poisson(noise, (size, size, slices)).astype(float)
    for number, (first, last) in enumerate(lifetimes):
        members = slice(12 * number, 12 * number + 12)
        array[members, members, first:last] += random.poisson(0.7, (12, 12, last - first))
    return array
