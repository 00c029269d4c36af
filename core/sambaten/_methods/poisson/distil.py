"""From the many working components to the few that are published.

Columns are joined a fifth at a time, with sweeps over the summary between. Retired tallies cannot
be swept, and the components that made them knew less. So each retired column is treated as one
coarse slice, of which only its entities' totals are known, and is shared out anew.
"""

import math

import numpy as np

from sambaten._algebra import EM, Doubt, Past, whole_strips
from sambaten._data import Block, StreamData
from sambaten._methods.poisson import effort
from sambaten._methods.poisson.joins import link_of, overlap, plan_joins
from sambaten._methods.poisson.means import Means
from sambaten._methods.poisson.naming import GroupIds
from sambaten._methods.poisson.polish import resume, strata_of
from sambaten._methods.poisson.retired import RetiredSlices, events_by_slice
from sambaten._methods.poisson.tallies import Tallies
from sambaten._methods.publishing import publish
from sambaten._snapshot import EventFigures, Snapshot
from sambaten._types import Floats, Ints

_BETWEEN, _SETTLING, _PLAIN = 5, 30, 20  # sweeps
_FULL_EFFORT = 500_000  # nonzeros and rows; a larger summary gets fewer sweeps, down to a third
_CONVERGING, _SWEEP_COST = 60_000_000, 5000  # in the same unit: a budget, and a sweep's overhead
_SETTLED = 2e-4  # the part of the tallies that still moves in a sweep
_RESHARING_EVERY = 2
_OLD_SAY = 0.3  # how much an entity's retired tallies count in deciding where they belong
_OPENNESS = 0.1  # the part of a retired column that may go to any component at each sharing


class Refit:
    """EM over the summary, and the retired tallies as they are now shared among its components."""

    def __init__(self, tallies: Tallies, summary: Block, data: StreamData, prior: float) -> None:
        self.summary, self._data = summary, data
        self.run = resume(tallies, tallies.rows(summary), summary, strata_of(summary, data), prior)
        self._size = len(self.run.strata.values) + sum(self.run.strata.shape) + _SWEEP_COST
        self._mass = tallies.retired_mass
        self._fixed = (
            [t.rows(np.arange(t.size)) for t in tallies.retired] if self._mass.any() else []
        )
        self._shared = list(self._fixed)
        self._time = tallies.time.rows(np.arange(tallies.time.size))
        # From working columns to present ones: as they were joined, and as the retired are shared.
        self.joins: Floats = np.eye(tallies.width, dtype=np.float32)
        self.link: Floats = self.joins.copy()

    def entities(self, mode: int, retired_say: float = 1.0) -> Floats:
        if self._shared:
            rows = self._shared[mode] * np.float32(retired_say)
        else:
            rows = np.zeros((self._data.sizes[mode], self.run.width), np.float32)
        rows[self.summary.rows[mode]] += self.run.tallies[mode]
        return rows

    def time(self) -> Floats:
        rows: Floats = self._time @ self.link
        rows[self.summary.rows[-1]] = self.run.tallies[-1]
        return rows

    def join(self, count: int) -> None:
        weights = self._data.weights(np.arange(len(self._time)))[:, None]
        modes = range(len(self._data.sizes))
        overlaps = np.array(
            [*(overlap(self.entities(m)) for m in modes), overlap(self.time() * weights)]
        )
        link = link_of(plan_joins(overlaps, self.run.mass, count), whole_strips(count))
        self.joins, self.link = self.joins @ link, self.link @ link
        self._shared = [rows @ link for rows in self._shared]
        start = [tallies @ link for tallies in self.run.tallies]
        self.run = EM(self.run.strata, start, self.run.prior, self._past())

    def sweep(self, count: int, doubt: Doubt) -> None:
        count = math.ceil(count * min(1, max(1 / 3, _FULL_EFFORT / self._size)))
        for done in range(0, count, _RESHARING_EVERY):
            if self._fixed:
                self._reshare()
            self.run.sweep(min(_RESHARING_EVERY, count - done), doubt)

    def converge(self) -> None:
        """Groups that share most of their members take hundreds of plain sweeps to come apart."""
        for _ in range(_CONVERGING // (self._size * _BETWEEN)):
            before = self.run.tallies[0].copy()
            self.run.sweep(_BETWEEN, effort.PLAIN)
            if np.abs(self.run.tallies[0] - before).sum() <= _BETWEEN * _SETTLED * before.sum():
                return

    def _reshare(self) -> None:
        mass = self.run.mass
        mixes = (self.link + _OPENNESS * mass / mass.sum()).astype(np.float32)
        heard = mass - (1 - _OLD_SAY) * self._mass @ self.link
        inverse = np.divide(1, heard, out=np.zeros_like(mass), where=heard > 1e-12 * mass.sum())
        sums = np.zeros(self.link.shape)
        for mode, fixed in enumerate(self._fixed):
            terms = self.entities(mode, _OLD_SAY)
            terms *= (inverse * heard.sum()).astype(np.float32)
            terms += np.float32(self.run.prior * heard.sum() / mass.sum())
            ratios = fixed / (terms @ mixes.T)
            sums += mixes * (ratios.T @ terms)
            self._shared[mode] = terms * (ratios @ mixes)
        totals = sums.sum(axis=1, keepdims=True)
        self.link = np.where(totals > 0, sums / np.maximum(totals, 1e-300), self.link).astype("f")
        self.run.remember(self._past())

    def _past(self) -> Past | None:
        rows = [shared[r] for shared, r in zip(self._shared, self.summary.rows, strict=False)]
        return Past(rows, self._mass @ self.link) if rows else None


def distil(
    tallies: Tallies,
    retired: RetiredSlices,
    ids: GroupIds,
    means: Means,
    data: StreamData,
    rank: int,
) -> Snapshot:
    fit = Refit(tallies, data.block(data.summary_rows), data, means.prior)
    count = tallies.width
    while count > rank:
        fit.sweep(_BETWEEN, effort.DISTILLING)
        count = max(rank, count * 4 // 5)
        fit.join(count)
    fit.sweep(_SETTLING, effort.DISTILLING)
    fit.sweep(_PLAIN, effort.PLAIN)
    fit.converge()
    return _published(fit, retired, ids.of(fit.joins[:, :rank], tallies.mass), means.bits, data)


def _published(
    fit: Refit, retired: RetiredSlices, ids: Ints, bits: float | None, data: StreamData
) -> Snapshot:
    rank, held = len(ids), fit.summary.rows[-1]
    mass, link = fit.run.mass[:rank], fit.link[:, :rank].astype(float)
    floor = fit.run.prior / (mass.sum() or 1)
    entities = [
        (fit.entities(mode)[:, :rank] / np.where(mass > 0, mass, np.inf) + floor * (mass > 0))
        / (1 + floor * size)
        for mode, size in enumerate(data.sizes)
    ]
    time = fit.time()[:, :rank].astype(float)
    events = retired.events.rows(np.arange(len(time))) @ link
    events[held] = events_by_slice(fit.run, fit.summary, data.sums(fit.summary), data)[:, :rank]
    time_link, events_link = (half @ link for half in np.hsplit(retired.archive_link, 2))
    shares = EventFigures(
        by_slice=events,
        totals=retired.total_events @ link + events[held].sum(axis=0),
        mass=retired.total_mass @ link + time[held].sum(axis=0),
        archive_link=events_link,
        bits_per_event=bits,
    )
    inner = retired.cells().carried(link).inner(entities)
    return publish([*entities, time], ids, time_link, inner, data, fit.summary, shares)
