"""Scores each slice by what the model, as it was before the batch, cannot explain.

A slice is fitted by the components that are usually active. Each cell that the fit misses gets a
weight, 1 for a cell of typical size, and the score is the density of the densest block of such
cells: its weight per entity. So an unknown block of n x n cells scores n / 2 however busy the slice
is, while a broadcast or one heavy pair has to be very large to score much above 1.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from sambaten._algebra import kernel
from sambaten._methods import Prediction
from sambaten._scoring.peel import BlockFinder
from sambaten._types import Floats, Ints

NAMED = 20  # entities per mode

_EXPECTED = 4.0  # a prediction of 1/4 of a typical value halves a residual's relative size


@dataclass(frozen=True, eq=False)
class SliceScores:
    score: Floats  # (slices,)
    error: Floats  # (slices,): relative error of each slice's best fit
    entities: list[tuple[Ints, ...]]  # per slice and entity mode: rows, the most involved first


@np.errstate(over="ignore", invalid="ignore")
def score_slices(predictions: Iterable[Prediction], shape: tuple[int, ...]) -> SliceScores:
    """Score every slice of a batch. The result is finite and independent of the data's scale."""
    sizes, slices = shape[:-1], shape[-1]
    nobody = tuple(np.empty(0, np.int32) for _ in sizes)
    scores = SliceScores(np.zeros(slices), np.zeros(slices), [nobody] * slices)
    finder = BlockFinder(sizes, NAMED)
    for fit in predictions:
        weights = _weigh(fit.values, fit.predicted, fit.typical, fit.noise, fit.baseline)
        scores.score[fit.number], scores.entities[fit.number] = finder.densest(fit.indices, weights)
        scores.error[fit.number] = fit.error
    return scores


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
