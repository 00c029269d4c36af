"""The labels of the entity modes, and how much each entity matters."""

from collections.abc import Sequence
from itertools import repeat

import numpy as np

from sambaten._algebra import with_room
from sambaten._types import Floats, Ints, State

_SHORT_ABSENCE = 8  # batches
_NOTHING = 2.0**-40  # what 40 half-lives leave of an ordinary cell


class Entities:
    """The entities of one mode, or of the two modes of an undirected stream."""

    def __init__(self) -> None:
        self.labels: list[str] = []
        self._rows: dict[str, int] = {}
        # An entity's importance is its sum of squares: this array's entry times `_unit`.
        self._importance: Floats = np.zeros(0)
        self._unit = 1.0
        self._batches = 0
        self._seen: Ints = np.zeros(0, np.int64)  # the last batch that had it

    def __len__(self) -> int:
        return len(self.labels)

    def intern(self, tables: Sequence[Sequence[str]]) -> list[Ints]:
        """The row of each label. New ones get theirs in sorted order, numbers by value."""
        found = [self._find(table) for table in tables]
        missing = [np.flatnonzero(rows < 0) for rows in found]
        unknown = [
            list(map(table.__getitem__, places.tolist()))
            for table, places in zip(tables, missing, strict=True)
        ]
        new = sorted(sorted(set().union(*unknown)), key=len)
        self._rows.update(zip(new, range(len(self), len(self) + len(new)), strict=True))
        self.labels += new
        self._importance = with_room(self._importance, len(self))
        self._seen = with_room(self._seen, len(self))
        for rows, places, labels in zip(found, missing, unknown, strict=True):
            rows[places] = self._find(labels)
        return found

    def fade(self, factor: float) -> None:
        """Begin a batch, and multiply every importance, mostly without touching any."""
        self._batches += 1
        self._unit *= factor
        if self._unit < 1e-100:
            self._importance *= self._unit
            self._unit = 1.0

    def credit(self, rows: Ints, energies: Floats) -> None:
        self._importance[rows] += energies / self._unit
        self._seen[rows] = self._batches

    def ranking(self) -> Ints:
        """All rows, the least important first, and of equals the older.

        A long absence counts against any past, or the dead would keep newcomers out for good.
        """
        absence = np.maximum(self._idle() / _SHORT_ABSENCE, 1)
        return np.argsort(self._importance[: len(self)] / absence**3, kind="stable")

    def faded(self) -> np.ndarray:
        """Which rows a half-life has left nothing of."""
        forgotten = self._importance[: len(self)] * self._unit < _NOTHING
        return forgotten & (self._idle() > _SHORT_ABSENCE)

    def _idle(self) -> Ints:
        return self._batches - self._seen[: len(self)]

    def keep(self, rows: Ints) -> None:
        self._load(list(map(self.labels.__getitem__, rows.tolist())), self._importance[rows])
        self._seen = self._seen[rows]

    def state(self) -> State:
        importance = self._importance[: len(self)]
        own = {"labels": self.labels, "importance": importance, "unit": self._unit}
        return own | {"idle": self._idle()}

    def restore(self, state: State) -> None:
        self._load(list(state["labels"]), state["importance"].copy())
        self._unit, self._seen = state["unit"], -state["idle"].astype(np.int64)

    def _load(self, labels: list[str], importance: Floats) -> None:
        self.labels, self._importance = labels, importance
        self._rows = dict(zip(labels, range(len(labels)), strict=True))

    def _find(self, labels: Sequence[str]) -> Ints:
        return np.fromiter(map(self._rows.get, labels, repeat(-1)), np.int32, len(labels))
