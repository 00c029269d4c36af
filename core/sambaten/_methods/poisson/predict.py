"""What the tallies say of a batch before they have learned it."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from sambaten._algebra import Past, SparseTensor, Strata, inner_products, values_at
from sambaten._data import Block
from sambaten._methods.poisson.merge import fold_in
from sambaten._methods.poisson.tallies import Tallies
from sambaten._methods.protocol import Prediction
from sambaten._types import Floats

_HABIT_SLICES = 200
_LATEST = 41  # a component that was active in most of this many slices is expected in the next
_SUDDEN = 8.0  # times a component's habitual mass per slice; no more than that is expected of it
_NOISE = 2.0  # standard deviations


def by_slice(cells: SparseTensor) -> Iterator[tuple[int, np.ndarray]]:
    """The number and the cells of each slice that has any."""
    time = cells.indices[-1]
    order = np.argsort(time, kind="stable")
    bounds = np.searchsorted(time[order], np.arange(cells.shape[-1] + 1)).tolist()
    for number in range(cells.shape[-1]):
        if bounds[number] < bounds[number + 1]:
            yield number, order[bounds[number] : bounds[number + 1]]


def explained(cells: SparseTensor, factors: Sequence[Floats], gram: Floats, time: Floats) -> Floats:
    """Per slice: |X|^2 - |X - model|^2. `gram` holds the components' products, time left out."""
    gains: Floats = -np.einsum("tr,rs,ts->t", time, gram, time)
    for number, own in by_slice(cells):
        indices, values = cells.indices[:-1].take(own, axis=1), cells.values[own].astype("f")
        gains[number] += 2 * inner_products(indices, values, tuple(factors)) @ time[number]
    return gains


def as_factors(rows: Sequence[Floats], mass: Floats, grams: Floats) -> tuple[list[Floats], Floats]:
    """Entity tallies as rows of factors whose columns sum to 1, and those factors' joint Gram."""
    inverse = np.divide(1, mass, out=np.zeros(len(mass)), where=mass > 1e-15)
    gram = (grams * np.outer(inverse, inverse)).prod(axis=0)
    return [tallies * inverse.astype(np.float32) for tallies in rows], gram


def predict_counts(
    tallies: Tallies, batch: Block, earlier: int, prior: float
) -> Iterator[Prediction]:
    """Each slice is shared among the known components, whose members stay as they were.

    The model learns a coordinated block at its first sighting. So that it does not explain away
    every later one, a component is expected only at about its habitual mass.
    """
    strata, rows = Strata(batch.tensor, np.ones(len(batch.weights))), tallies.rows(batch)[:-1]
    cells, time = strata.cells, fold_in(strata, Past(rows, tallies.mass), prior).tallies[-1]
    factors, gram = as_factors(rows, tallies.mass, tallies.products.grams)
    size, gains = math.prod(cells.shape[:-1]), explained(cells, factors, gram, time)
    past = tallies.time.rows(np.arange(max(0, earlier - _HABIT_SLICES), max(earlier, 1)))
    habit = np.maximum(np.quantile(past, 0.75, axis=0), np.median(past[-_LATEST:], axis=0))
    for number, own in by_slice(cells):
        peak = cells.values[own].max()
        indices = cells.indices[:-1].take(own, axis=1)
        values = (cells.values[own] / peak).astype(np.float32)
        expected = np.minimum(time[number], _SUDDEN * habit) / peak
        predicted = values_at(indices, tuple(factors), expected.astype(np.float32))
        energy = float(values @ values)
        error = math.sqrt(min(max(1 - gains[number] / peak**2 / energy, 0), 1))
        noise = _NOISE * error * math.sqrt(energy / size) if 4 * len(own) > size else 0.0
        typical = float(np.sqrt(values).mean()) ** 2
        yield Prediction(number, indices, values, predicted, typical, error, noise, 0.0)
