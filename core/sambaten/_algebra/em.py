"""Expectation maximisation for a CP model of counts.

A sweep shares each nonzero's value among the components, in proportion to their terms, and adds the
shares up per row of each mode. These sums are the *tallies*, and they are the whole model. With
n[r] a component's *mass*, which is its tallies' sum in any mode, and p[r] = n[r] / sum(n):

    term[r] = time[t, r] * product over entity modes of (tallies[i, r] / p[r] + prior)

Earlier data enters as *history*: tallies that are added to the entities' and never change.

Plain EM lets a cell vouch for itself, so a pair that only talks to each other, or a slice's passing
mood, keeps whatever component it began in. Two kinds of *doubt* loosen that. Each takes a row's
*lift*, its tallies over what p alone would give it, part of the way to the square root.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sambaten._algebra.em_kernels import STRIP, entity_terms, share, time_terms
from sambaten._algebra.lanes import aligned_empty
from sambaten._algebra.strata import Strata
from sambaten._threads import run_tasks, task_count
from sambaten._types import Floats

_ENTRIES_PER_TASK = 300_000
_TIME_PRIOR = 0.03  # times the entities'; enough for a component to come back into a slice


class Doubt(NamedTuple):
    time: float = 0.0  # from 0 to 1: how far every slice's lift goes to its square root
    pairs: float = 0.0  # an entity's goes this many times its usual pair's share of its tallies


class Past(NamedTuple):
    rows: Sequence[Floats]  # per entity mode: the history's tallies for the tensor's indices
    mass: Floats  # per component, with that of the entities that the tensor lacks


def whole_strips(rank: int) -> int:
    """The number of columns that hold this many components."""
    return max(1, -(-rank // STRIP)) * STRIP


def lifts(tallies: Floats, shares: Floats, prior: float) -> Floats:
    """How many times likelier each row is within each component than overall. 1 if unknown."""
    inverse = np.divide(1, shares, out=np.zeros(len(shares)), where=shares > 1e-12).astype("f")
    totals = tallies.sum(axis=1, keepdims=True) + np.float32(prior)
    lifted: Floats = (tallies * inverse + np.float32(prior)) / totals
    return lifted


class EM:
    """The state of one run. Time tallies are unweighted, and all others weighted by their slice.

    A column without mass stays empty.
    """

    def __init__(
        self, strata: Strata, start: Sequence[Floats], prior: float, past: Past | None = None
    ) -> None:
        """`start` holds tallies for every mode. They and `past` may lack some last columns."""
        self.strata, self.prior = strata, prior
        self.width = whole_strips(max(tallies.shape[1] for tallies in start))
        offsets = strata.offsets
        self._copied = int(offsets[-1] - offsets[2])  # rows of which each part has its own copy
        self._stacked = self._stack(start, offsets[-1] + (strata.parts - 1) * self._copied)
        self.tallies: list[Floats] = np.split(self._stacked, offsets[1:])[:-1]
        self._terms = aligned_empty(offsets[-1], self.width, np.float32)
        self.remember(past)

    def remember(self, past: Past | None) -> None:
        """Replace the history."""
        self._history = self._stack(past.rows if past else [], self.strata.offsets[-2] * bool(past))
        self._past_mass = np.zeros(self.width)
        if past:
            self._past_mass[: len(past.mass)] = past.mass

    @property
    def mass(self) -> Floats:
        """Per component, the history's included."""
        own: Floats = self.strata.weights.astype(float) @ self.tallies[-1]
        return self._past_mass + own

    def totals(self, mode: int) -> Floats:
        """An entity mode's tallies with the history's."""
        rows = slice(*self.strata.offsets[mode : mode + 2])
        return self.tallies[mode] + (self._history[rows] if len(self._history) else 0)

    def sweep(self, count: int, doubt: Doubt) -> None:
        strata = self.strata
        pairs = (
            strata.usual_pair * np.float32(doubt.pairs) if doubt.pairs else np.empty(0, np.float32)
        )
        for _ in range(count):
            self._set_terms(doubt.time, pairs)
            self._share(strata.values, self._stacked)
            if strata.symmetric:  # rounding would otherwise let the two sides drift apart
                self.tallies[0] += self.tallies[1]
                self.tallies[0] /= 2
                self.tallies[1][:] = self.tallies[0]

    def shared_by_slice(self, values: Floats) -> Floats:
        """Other values of the same nonzeros, shared out as in the last sweep: (slices, width)."""
        sums = self._stack([], len(self._stacked))
        self._share(self.strata.arranged(values), sums)
        return sums[slice(*self.strata.offsets[-2:])]

    def _stack(self, matrices: Sequence[Floats], rows: int) -> Floats:
        stacked = aligned_empty(rows, self.width, np.float32)
        filled = 0
        for first, matrix in zip(self.strata.offsets, matrices, strict=False):
            stacked[filled:first], filled = 0, first + len(matrix)
            stacked[first:filled, : matrix.shape[1]] = matrix
            stacked[first:filled, matrix.shape[1] :] = 0
        stacked[filled:] = 0
        return stacked

    def _set_terms(self, time_doubt: float, pairs: Floats) -> None:
        """Also clears the tallies."""
        entities, modes = int(self.strata.offsets[-2]), len(self.strata.shape)
        floor = 1e-32 ** (1 / modes)  # so that a product of terms never underflows
        time = self.tallies[-1], self.strata.weights, self._terms[entities:]
        inverse = time_terms(*time, self._past_mass, _TIME_PRIOR * self.prior, time_doubt)
        common = self._stacked, self._history, self._terms, pairs, inverse, self.prior, floor
        tasks = task_count(entities * self.width, _ENTRIES_PER_TASK)
        run_tasks(
            lambda k: entity_terms(*common, entities * k // tasks, entities * (k + 1) // tasks),
            tasks,
        )

    def _share(self, values: Floats, sums: Floats) -> None:
        strata, parts, end = self.strata, self.strata.parts, self.strata.offsets[-1]
        cells = strata.rows, values, strata.weights, strata.offsets[-2]
        for first in range(0, parts * parts, parts):
            bounds = strata.starts[first:]
            run_tasks(
                lambda k, at=bounds: share(
                    *cells, self._terms, sums, at[k], at[k + 1], k * self._copied
                ),  # type: ignore[misc]
                parts,
            )
        for first in range(end, len(sums), self._copied or 1):
            sums[end - self._copied : end] += sums[first : first + self._copied]
            sums[first : first + self._copied] = 0
