"""Finds the densest block of cells that the model, as it was before the batch, cannot explain.

A slice is fitted by the components that are usually active. Each cell that the fit misses gets a
weight, 1 for a cell of typical size, and a block's density is its weight per entity. So an unknown
block of n x n cells has the density n / 2, however busy the slice is.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from sambaten._algebra import kernel
from sambaten._methods import Prediction
from sambaten._scoring.evidence import Counted, Evidence, Finding
from sambaten._scoring.peel import BlockFinder
from sambaten._snapshot import NAMED, Cause, Shape
from sambaten._types import Floats, Ints

_EXPECTED = 4.0  # a prediction of 1/4 of a typical value halves a residual's relative size


class DenseBlocks:
    """For the slices of one batch."""

    def __init__(self, rows: Sequence[Ints]) -> None:
        """`rows` holds, per entity mode, the model's row for each index of the batch."""
        self._rows = rows
        self._finder = BlockFinder(list(map(len, rows)), NAMED)

    @np.errstate(over="ignore", invalid="ignore")
    def densest(self, fit: Prediction) -> tuple[float, tuple[Ints, ...]]:
        """The density, which is finite and independent of the data's scale, and the indices."""
        weights = _weigh(fit.values, fit.predicted, fit.typical, fit.noise, fit.baseline)
        return self._finder.densest(fit.indices, weights)

    def observe(self, fit: Prediction, cells: Counted | None) -> Evidence:
        """Without `cells`, the block is described by its number of cells."""
        density, block = self.densest(fit)
        # n x n cells, each of which is the less likely to be chance the larger n is.
        nats = (2 * density) ** 3
        return Evidence(nats, partial(self._explain, fit, block, cells))

    def _explain(self, fit: Prediction, block: tuple[Ints, ...], cells: Counted | None) -> Finding:
        entities = tuple(rows[chosen] for rows, chosen in zip(self._rows, block, strict=True))
        inside = _inside(fit.indices, block)
        values, predicted = fit.values[inside], fit.predicted[inside]
        foreseen = np.clip(np.nan_to_num(predicted) * np.sign(values), 0, np.abs(values)).sum()
        share = float(foreseen / (np.abs(values).sum() or 1))
        total = cells.counts[_inside(cells.indices, entities)].sum() if cells else len(values)
        cause = Cause(_shape_of(block), "events" if cells else "cells", total, share * total)
        return Finding(cause, entities, (1 - share) * total)


def _shape_of(block: tuple[Ints, ...]) -> Shape:
    if len(block[0]) == 1:
        return "flood" if len(block[1]) == 1 else "fan_out"
    return "fan_in" if len(block[1]) == 1 else "block"


def _inside(indices: Ints, block: Sequence[Ints]) -> np.ndarray:
    inside = np.ones(indices.shape[1], bool)
    for index, chosen in zip(indices, block, strict=True):
        members = np.zeros(max(index.max(initial=0), chosen.max(initial=0)) + 1, bool)
        members[chosen] = True
        inside &= members[index]
    return inside


@kernel
def _weigh(
    values: Floats, predicted: Floats, typical: float, noise: float, baseline: float
) -> Floats:
    """1 for a typical value where none was expected; far less below, and slowly more above.

    No less than `baseline` is expected: where a dense fit crosses zero, it does so by chance.
    """
    weights = np.empty(len(values), np.float32)
    for cell in range(len(values)):
        excess = (values[cell] - predicted[cell]) ** 2 - noise**2
        expected = max(abs(predicted[cell]), baseline)
        square = np.float32(max(excess, 0.0) / (typical + _EXPECTED * expected) ** 2)
        weights[cell] = min(square, np.sqrt(np.sqrt(square))) if values[cell] else np.float32(0)
    return weights
