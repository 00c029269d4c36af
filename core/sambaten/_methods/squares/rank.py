"""`--rank auto` under least squares."""

import numpy as np

from sambaten._algebra import get_rank
from sambaten._data import StreamData
from sambaten._methods.sampling import evidence
from sambaten._settings import MAX_AUTO_RANK


def estimate_rank(data: StreamData, random: np.random.Generator) -> int:
    nonnegative = data.settings.nonnegative
    return get_rank(evidence(data, random), MAX_AUTO_RANK, random, nonnegative=nonnegative)
