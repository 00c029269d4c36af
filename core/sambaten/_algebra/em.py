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
from functools import reduce
from itertools import pairwise, starmap
from typing import NamedTuple

import numpy as np

from sambaten._algebra.em_kernels import STRIP, entity_terms, share, share_by_slice, sweep_alone, time_terms
from sambaten._algebra.lanes import aligned_empty
from sambaten._algebra.strata import Strata
from sambaten._algebra.tall import by_rows
from sambaten._threads import map_spans, run_tasks
from sambaten._types import Floats

_ENTRIES_ALONE, _CELLS_PER_TASK = 1_000_000, 50_000
_NO_PAIRS = np.empty(0, np.float32)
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
    totals = tallies @ np.ones(len(shares), np.float32) + np.float32(prior)
    lifted: Floats = tallies * inverse
    lifted += np.float32(prior)
    lifted /= totals[:, None]
    return lifted


class EM:
    """The state of one run. Time tallies are unweighted, and all others weighted by their slice.

    A column without mass stays empty.
    """

    def __init__(
        self, strata: Strata, start: Sequence[Floats], prior: float, past: Past | None = None
    ) -> None:
        """`start` holds tallies for every mode, or no rows for zeros.

        They and `past` may lack some last columns.
        """
        self.strata, self.prior = strata, float(prior)
        self.width = whole_strips(max(tallies.shape[1] for tallies in start))
        offsets = strata.offsets
        self._copied = int(offsets[-1] - offsets[2])  # rows of which each part has its own copy
        rows = int(offsets[-1]) + (strata.parts - 1) * self._copied
        self._stacked = aligned_empty(rows, self.width, np.float32)
        self._stacked[offsets[-1] :] = 0
        self._modes = list(starmap(slice, pairwise(offsets.tolist())))
        self.tallies: list[Floats] = [self._stacked[mode] for mode in self._modes]
        for own, given in zip(self.tallies, start, strict=True):
            _fill(own, given)
        self._terms: Floats = np.empty((0, self.width), np.float32)  # of the last sweep
        self.remember(past)

    def remember(self, past: Past | None) -> None:
        """Replace the history, whose rows are used where they lie."""
        self.history = [_in_strips(rows) for rows in past.rows] if past else []
        self._past_mass = np.zeros(self.width)
        if past:
            self._past_mass[: len(past.mass)] = past.mass

    @property
    def mass(self) -> Floats:
        """Per component, the history's included."""
        own: Floats = self.strata.weights.astype(float) @ self.tallies[-1]
        return self._past_mass + own

    def rest(self) -> None:
        """Give up the memory that only `shared_by_slice` still needs."""
        self._terms = np.empty((0, self.width), np.float32)

    def empty(self) -> None:
        """Give up all memory."""
        self._stacked = self._terms = np.empty((0, self.width), np.float32)
        self.tallies, self.history = [], []

    def finish(self) -> list[Floats]:
        """The tallies with the history's added. No sweep may follow."""
        self.rest()
        for own, history in zip(self.tallies, self.history, strict=False):
            _add(own[:, : history.shape[1]], history)
        self.history = []
        return self.tallies

    def sweep(self, count: int, doubt: Doubt) -> None:
        strata, time = self.strata, self._modes[-1]
        if len(self._terms) < time.stop:
            self._terms = aligned_empty(time.stop, self.width, np.float32)
        pairs = strata.usual_pair * np.float32(doubt.pairs) if doubt.pairs else _NO_PAIRS
        floor = 1e-32 ** (1 / len(strata.shape))  # so that a product of terms never underflows
        for_time = _TIME_PRIOR * self.prior, float(doubt.time)
        if strata.parts == 1 and not self.history and self._terms.size < _ENTRIES_ALONE:
            cells = strata.rows, strata.values, strata.weights, time.start
            state = self._stacked, self._terms, pairs, self._past_mass
            constants, mirrored = (self.prior, floor, *for_time), strata.shape[0] * strata.symmetric
            sweep_alone(cells, *state, constants, mirrored, count)
            return
        for _ in range(count):
            slices = self.tallies[-1], strata.weights, self._terms[time]
            inverse = time_terms(*slices, self._past_mass, *for_time)
            for mode in range(len(self._modes) - 1):
                self._set_terms(mode, pairs, inverse, floor)
            self._share()
            if strata.symmetric:  # rounding would otherwise let the two sides drift apart
                self.tallies[0] += self.tallies[1]
                self.tallies[0] /= 2
                self.tallies[1][:] = self.tallies[0]

    def shared_by_slice(self, values: Floats) -> Floats:
        """Other values of the same nonzeros, shared out as in the last sweep: (slices, width)."""
        strata, first = self.strata, self._modes[-1].start
        cells = strata.rows, strata.arranged(values), first, self._terms

        def shared(span: slice) -> Floats:
            sums = np.zeros((strata.shape[-1], self.width), np.float32)
            share_by_slice(*cells, sums, span.start, span.stop)
            return sums

        most = max(_CELLS_PER_TASK, 100 * strata.shape[-1])
        return reduce(np.add, map_spans(shared, len(values), most))

    def _set_terms(self, mode: int, pairs: Floats, inverse: Floats, floor: float) -> None:
        """Also clears the tallies."""
        tallies, rows = self.tallies[mode], self._modes[mode]
        history = self.history[mode] if self.history else tallies[:0]
        terms, pairs, common = self._terms[rows], pairs[rows], (inverse, self.prior, floor)
        by_rows(lambda k: entity_terms(tallies[k], history[k], terms[k], pairs[k], *common), terms)

    def _share(self) -> None:
        strata, parts, end, sums = self.strata, self.strata.parts, len(self._terms), self._stacked
        cells = strata.rows, strata.values, strata.weights, self._modes[-1].start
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


def _in_strips(rows: Floats) -> Floats:
    if missing := whole_strips(rows.shape[1]) - rows.shape[1]:
        rows = np.pad(rows, ((0, 0), (0, missing)))
    return np.require(rows, np.float32, ["C", "W"])


def _fill(own: Floats, given: Floats) -> None:
    """With zeros where `given` has no rows or columns."""

    def fill(rows: slice) -> None:
        if given.shape != own.shape:
            own[rows] = 0
        if len(given):
            own[rows, : given.shape[1]] = given[rows]

    by_rows(fill, own)


def _add(own: Floats, more: Floats) -> None:
    by_rows(lambda rows: np.add(own[rows], more[rows], out=own[rows]), own)
