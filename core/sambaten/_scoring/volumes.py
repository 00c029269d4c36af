"""Finds surges and silences, of the whole stream and of each group of sources.

Two things are counted: the active sources, and their events, of which no source adds more than it
is tolerated to. So a flood is no surge.

A source's group is its main component when it was last seen. A group is expected to have the share
of the slice that its present members had lately, so a change in who belongs to it is no anomaly.
"""

from functools import partial
from typing import Literal

import numpy as np

from sambaten._algebra import kernel, with_room
from sambaten._scoring.entity_habits import Active
from sambaten._scoring.entity_kernels import EVENTS
from sambaten._scoring.evidence import Counted, Evidence, Finding
from sambaten._scoring.rhythm import Rhythms, nats_beyond
from sambaten._snapshot import Cause
from sambaten._types import Floats, Ints, State

_HALF_LIFE = 15  # slices, of "lately"
_MOST_GROUPS = 64
_LEAST_MEMBERS = 3  # fewer are a fan or a flood
_LATEST_STARTS = 64
_MEASURES: tuple[Literal["sources", "events"], ...] = ("sources", "events")


class Volumes:
    """Tables have a row per *slot* and a column per measure. Slot 0 is the stream, the others
    groups; a source in slot 0 has no group."""

    def __init__(self, window: int) -> None:
        self._window, self._rhythms = window, Rhythms(window)
        self._slots: Ints = np.zeros(0, np.uint8)  # per source
        self._lately: Floats = np.zeros((0, 2), np.float32)  # per source: weighted sums
        self._weight = 1.0  # of the newest slice; it grows, so that older ones fade
        self._ids: dict[int, int] = {}  # component -> slot, the most recently assigned last
        self._starts: list[int] = []  # of the latest slices
        self._sums: Floats = np.zeros((1, 2))  # of `_lately`, per slot

    def begin_batch(self, sources: int) -> None:
        self._slots, self._lately = (
            with_room(self._slots, sources),
            with_room(self._lately, sources),
        )
        self._sums = _by_slot(self._slots[:sources], self._lately[:sources], len(self._ids) + 1)
        self._rhythms.grow(self._sums.size)

    def observe(self, cells: Counted, active: Active) -> dict[str, Evidence]:
        evidence = self._gap(cells)
        events = active.measures[:, EVENTS]
        own = np.ones((len(events), 2), np.float32)
        own[:, 1] = np.minimum(events, active.tolerated[:, EVENTS])
        counts = _by_slot(self._slots[active.rows], own, len(self._sums))
        forecast = self._rhythms.forecast(cells.start)
        low, high, best, spread = (values.reshape(-1, 2) for values in forecast)

        # A group's exposure follows the rest of the slice, or else the stream's forecast.
        shares = self._sums / np.maximum(self._sums[0], 1e-30)
        rest = (counts[0] - counts) / np.maximum(1 - shares, 0.05)
        least, most = shares * np.minimum(rest, best[0]), shares * np.maximum(rest, best[0])
        exposures = shares * counts[0]
        least[0] = most[0] = exposures[0] = 1
        floor, ceiling = least * low, most * high + 1
        edges = np.minimum(np.maximum(counts, floor), ceiling)
        nats = nats_beyond(counts.ravel(), edges.ravel(), forecast.spread).reshape(-1, 2)
        nats[np.isinf(spread)] = 0
        nats[1:][np.maximum(counts, floor)[1:, 0] < _LEAST_MEMBERS] = 0
        for shape, side, scale in (
            ("surge", counts > edges, most),
            ("silence", counts < edges, least),
        ):
            found = nats * side
            for name, first, last in ("stream", 0, 1), ("group", 1, len(found)):
                if first < last:
                    slot, column = divmod(2 * first + int(found[first:last].argmax()), 2)
                    figures = counts[slot], scale[slot] * best[slot]
                    explain = partial(self._explain, cells, active, shape, slot, column, *figures)
                    evidence[f"{name}_{shape}"] = Evidence(found[slot, column], explain)

        self._rhythms.learn(cells.start, counts.ravel(), exposures.ravel(), forecast)
        self._weight *= 2 ** (1 / _HALF_LIFE)
        self._lately[active.rows] += np.float32(self._weight) * own
        self._sums += self._weight * counts
        if self._weight > 1e9:
            self._lately /= np.float32(self._weight)
            self._lately[self._lately < 1e-20] = 0
            self._sums, self._weight = self._sums / self._weight, 1.0
        return evidence

    def _gap(self, cells: Counted) -> dict[str, Evidence]:
        """Windows with no event have no slice, so the next slice answers for them."""
        before = max((start for start in self._starts if start < cells.start), default=None)
        self._starts = [*self._starts, cells.start][-_LATEST_STARTS:]
        if before is None or before + self._window >= cells.start:
            return {}
        first = before + self._window
        nats, _, expected = self._rhythms.skip(first, cells.start, 2)
        cause = Cause("silence", "events", 0.0, expected[1], gap=cells.start - first)
        nobody = (np.empty(0, np.int32),) * len(cells.indices)
        return {"gap": Evidence(nats.max(), lambda: Finding(cause, nobody, -expected[1]))}

    def _explain(
        self,
        cells: Counted,
        active: Active,
        shape: Literal["surge", "silence"],
        slot: int,
        column: int,
        counts: Floats,
        expected: Floats,
    ) -> Finding:
        within = (self._slots[active.rows] == slot) | (slot == 0)
        events = active.measures[within, EVENTS]
        if shape == "surge":
            chosen = np.isin(cells.indices[0], active.rows[within]) if slot else cells.counts > 0
            entities = cells.involved(chosen)
        else:
            missed = self._lately[:, 0] * (self._slots == slot if slot else 1)
            missed[active.rows] = 0
            rows = np.flatnonzero(missed > 0.02 * missed.max())
            ranked = rows[np.argsort(-missed[rows], kind="stable")]
            entities = (ranked, *[np.empty(0, np.int32)] * (len(cells.indices) - 1))
        observed = np.array([counts[0], events.sum() if shape == "surge" else counts[1]])
        group = next((id_ for id_, own in self._ids.items() if own == slot), None)
        cause = Cause(shape, _MEASURES[column], observed[column], expected[column], group)
        return Finding(cause, entities, observed[1] - expected[1])

    def assign(self, sources: Ints, ids: Ints, columns: Ints) -> None:
        """Put each source into the group `ids[column]`, or with a column of -1 into none."""
        sizes = np.bincount(columns + 1, minlength=len(ids) + 1)[1:]
        slots = np.zeros(len(ids) + 1, np.uint8)
        for column in np.argsort(-sizes, kind="stable")[
            : min(np.count_nonzero(sizes), _MOST_GROUPS // 2)
        ]:
            slots[column] = self._slot_of(int(ids[column]))
        self._slots[sources] = slots[columns]

    def _slot_of(self, component: int) -> int:
        if component in self._ids:
            slot = self._ids.pop(component)
        elif len(self._ids) < _MOST_GROUPS:
            slot = len(self._ids) + 1
        else:
            slot = self._ids.pop(next(iter(self._ids)))
            self._slots[self._slots == slot] = 0
            self._rhythms.forget(slice(2 * slot, 2 * slot + 2))
        self._ids[component] = slot
        return slot

    def keep(self, rows: Ints) -> None:
        self._slots, self._lately = self._slots[rows], self._lately[rows]

    def state(self, sources: int) -> State:
        return {
            "slots": self._slots[:sources],
            "lately": self._lately[:sources],
            "weight": self._weight,
            "ids": np.array(list(self._ids.items()), np.int64).reshape(-1, 2),
            "starts": np.array(self._starts, np.int64),
            "rhythms": self._rhythms.state(),
        }

    def restore(self, state: State) -> None:
        self._slots, self._lately = state["slots"].copy(), state["lately"].copy()
        self._weight, self._starts = state["weight"], state["starts"].tolist()
        self._ids = dict(state["ids"].tolist())
        self._rhythms.restore(state["rhythms"])


@kernel
def _by_slot(slots: Ints, values: Floats, count: int) -> Floats:
    """Sums per slot; slot 0 gets that of all."""
    sums = np.zeros((count, 2))
    for row in range(len(slots)):
        for column in range(2):
            sums[slots[row], column] += values[row, column]
    for slot in range(1, count):
        for column in range(2):
            sums[0, column] += sums[slot, column]
    return sums
