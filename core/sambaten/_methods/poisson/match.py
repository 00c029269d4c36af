"""Step 3: project the samples' components back onto the batch, and keep one of each kind."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sambaten._algebra import tall_product
from sambaten._methods.poisson.joins import affinities, overlap
from sambaten._methods.sampling import Sample
from sambaten._types import Floats, Ints

_SAME = 0.5  # the product of the entity modes' affinities from which two components count as one


class Candidates(NamedTuple):
    places: list[Ints]  # per mode: the batch's indices that occur in any sample
    rows: list[Floats]  # per mode: the candidates' tallies there


def match(
    shape: Sequence[int], samples: Sequence[Sample], models: Sequence[Sequence[Floats]], most: int
) -> Candidates:
    """Up to `most`, the heaviest of their kind.

    A candidate that is like a known component stays: the merge will join the two.
    """
    rank, places, found = models[0][0].shape[1], list[Ints](), list[Floats]()
    for mode, size in enumerate(shape):
        occurs = np.zeros(size, bool)
        for drawn in samples:
            occurs[drawn.places[mode]] = True
        places.append(np.flatnonzero(occurs))
        found.append(np.zeros((len(places[-1]), len(models), rank), np.float32))
        among = np.cumsum(occurs) - 1
        for number, (drawn, model) in enumerate(zip(samples, models, strict=True)):
            found[-1][among[drawn.places[mode]], number] = model[mode]
        found[-1] = found[-1].reshape(-1, len(models) * rank)
    likeness = affinities(np.array([overlap(rows) for rows in found[:-1]])).prod(axis=0)
    mass, kept = found[-1].sum(axis=0), list[int]()
    for column in np.argsort(-mass, kind="stable")[: np.count_nonzero(mass)].tolist():
        if len(kept) < most and likeness[column, kept].max(initial=0) < _SAME:
            kept.append(column)
    choice = np.eye(len(mass))[:, kept]
    return Candidates(places, [tall_product(rows, choice) for rows in found])
