"""Step 3: project the samples' components back onto the batch, and keep one of each kind."""

from collections.abc import Sequence

import numpy as np

from sambaten._algebra import whole_strips
from sambaten._methods.poisson.joins import affinities, overlap
from sambaten._methods.sampling import Sample
from sambaten._types import Floats

_SAME = 0.5  # the product of the entity modes' affinities from which two components count as one


def match(
    shape: Sequence[int], samples: Sequence[Sample], models: Sequence[Sequence[Floats]], most: int
) -> list[Floats]:
    """Per mode, the batch's rows of up to `most` candidates, the heaviest of their kind.

    A candidate that is like a known component stays: the merge will join the two.
    """
    rank = models[0][0].shape[1]
    found = [np.zeros((size, whole_strips(rank * len(models))), np.float32) for size in shape]
    for number, (drawn, model) in enumerate(zip(samples, models, strict=True)):
        for rows, places, tallies in zip(found, drawn.places, model, strict=True):
            rows[places, number * rank : (number + 1) * rank] = tallies
    likeness = affinities(np.array([overlap(rows) for rows in found[:-1]])).prod(axis=0)
    mass, kept = found[-1].sum(axis=0), list[int]()
    for column in np.argsort(-mass, kind="stable")[: np.count_nonzero(mass)].tolist():
        if len(kept) < most and likeness[column, kept].max(initial=0) < _SAME:
            kept.append(column)
    return [rows.take(np.array(kept, int), axis=1) for rows in found]
