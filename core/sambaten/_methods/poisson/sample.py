"""Step 1: cut the batch down to samples that are quick to decompose."""

import math
from collections.abc import Iterator

import numpy as np

from sambaten._algebra import SparseTensor
from sambaten._methods.poisson import effort
from sambaten._methods.protocol import Step
from sambaten._methods.sampling import SMALL_MODE, Sample, draw


def sample(step: Step, cells: SparseTensor) -> Iterator[Sample]:
    """Each repetition takes a stretch of slices: half of the batch, or less of a large one. If
    that is still too much, it draws entities by their weight in the batch."""
    batch, settings = step.batch, step.data.settings
    *sizes, slices = cells.shape
    if (factors := settings.sampling_factors(len(cells.shape))) is not None:
        *counts, stretch = (math.ceil(n / f) for n, f in zip(cells.shape, factors, strict=True))
    else:
        affordable = slices * effort.SAMPLE_CELLS // cells.nonzeros
        stretch = max(
            min(affordable, math.ceil(slices / 2)), math.ceil(slices / settings.repetitions)
        )
        share = min(1, effort.SAMPLE_CELLS * slices / (cells.nonzeros * stretch)) ** (1 / 2)
        counts = [max(SMALL_MODE, math.ceil(share * size)) for size in sizes]
    for first in np.linspace(0, slices - stretch, settings.repetitions).round().astype(int):
        places = [
            np.arange(size) if count >= size else draw(batch.importance[mode], count, step.random)
            for mode, (size, count) in enumerate(zip(sizes, counts, strict=True))
        ]
        if step.data.layout.undirected:
            places[1] = places[0]
        places.append(np.arange(first, first + stretch))
        rows = [known[chosen] for known, chosen in zip(batch.rows, places, strict=True)]
        whole = tuple(map(len, places)) == cells.shape
        yield Sample(cells if whole else step.data.sample(rows), places, rows)
