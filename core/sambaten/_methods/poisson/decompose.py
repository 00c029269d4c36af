"""Step 2: decompose one sample. This is what runs in the pool."""

import numpy as np

from sambaten._algebra import EM, Strata, Tensor
from sambaten._methods.poisson import effort
from sambaten._types import Floats


def decompose(tensor: Tensor, rank: int, seed: int, symmetric: bool) -> list[Floats]:
    """Tallies per mode, in whole strips. A pure function, so it may be run anywhere, and again."""
    strata = Strata(tensor, np.ones(tensor.shape[-1]), symmetric)
    run = from_random(strata, rank, np.random.default_rng(seed))
    run.sweep(effort.SAMPLE_SWEEPS, effort.DISTILLING)
    return run.tallies


def from_random(strata: Strata, rank: int, random: np.random.Generator) -> EM:
    """EM with no history, at a random start."""
    total = float(strata.values.sum(dtype=float))
    start = [random.random((size, rank), np.float32) for size in strata.shape]
    for own in start:
        own *= own
        own *= 3 * total / rank / max(len(own), 1)
    if strata.symmetric:
        start[1] = start[0]
    typical = max(total / max(len(strata.values), 1), 1e-20)
    return EM(strata, start, effort.PRIOR * typical)
