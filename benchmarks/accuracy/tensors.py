"""Tensors made from known factors, a slice at a time, and how a method fares on them."""

import time
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from benchmarks.scores import factor_match_score
from sambaten import CPModel, SamBaTen
from sambaten._types import Floats

RANK = 5
NOISE = 0.1  # the noise's norm over the signal's


def factors(size: int, seed: int, *, gaussian: bool = False, density: float = 1) -> list[Floats]:
    """Of a cube. With a density, entity entries are zeroed until that share of cells is left."""
    random = np.random.default_rng(seed)
    draw = random.standard_normal if gaussian else random.random
    a, b, c = (draw((size, RANK)) for _ in range(3))
    if density < 1:
        u, v = random.random((2, size, RANK))
        kept = brentq(lambda p: ((u < p) @ (v < p).T).mean() - density, 0, 1, xtol=1e-4)
        a, b = a * (u < kept), b * (v < kept)
    return [a, b, c]


class Planted:
    """The factors' tensor, plus Gaussian noise on its nonzero cells."""

    def __init__(self, known: list[Floats], seed: int, *, held: bool = True) -> None:
        self.model = CPModel(np.ones(known[0].shape[1]), known)
        self.slices = len(known[-1])
        self._seed = seed
        self._support = (known[0] != 0) @ (known[1] != 0).T
        self._deviation = NOISE * np.sqrt(self.model.energy() / self._support.sum() / self.slices)
        self._held = list(map(self._make, range(self.slices))) if held else None

    def slice(self, k: int) -> Floats:
        return self._held[k] if self._held else self._make(k)

    def batches(self, first: int, size: int) -> Iterator[list[Floats]]:
        for begin, end in pairwise([0, *range(first, self.slices, size), self.slices]):
            yield list(map(self.slice, range(begin, end)))

    def relative_error(self, model: CPModel) -> float:
        """Cell by cell, with none of sambaten's kernels."""
        weights, (a, b, c) = model
        residual = total = 0.0
        for k in range(self.slices):
            cells = self.slice(k)
            residual += np.square(cells - (a * (weights * c[k])) @ b.T).sum()
            total += np.square(cells).sum()
        return float(np.sqrt(residual / total))

    def _make(self, k: int) -> Floats:
        a, b, c = self.model.factors
        noise = np.random.default_rng([self._seed, k]).standard_normal(self._support.shape)
        return (a * c[k]) @ b.T + self._deviation * noise * self._support


class Outcome(NamedTuple):
    error: float
    fms: float
    seconds: float


def stream(tensor: Planted, first: int, size: int, **settings: object) -> Outcome:
    """A first batch of `first` slices, then batches of `size`."""
    estimator, seconds = SamBaTen(RANK, **settings), 0.0
    for batch in tensor.batches(first, size):
        began = time.perf_counter()
        estimator.partial_fit(batch)
        seconds += time.perf_counter() - began
    return judge(tensor, estimator.model_, seconds)


def judge(tensor: Planted, model: CPModel, seconds: float = np.nan) -> Outcome:
    return Outcome(tensor.relative_error(model), factor_match_score(model, tensor.model), seconds)


def middle(outcomes: Sequence[Outcome]) -> Outcome:
    return Outcome(*np.median(outcomes, axis=0))
