"""The labels of the entity modes, and how much each entity matters."""

from collections.abc import Sequence

import numpy as np

from sambaten._algebra import move_to_front, with_room
from sambaten._label_index import LabelIndex
from sambaten._labels import Labels, shortest_first
from sambaten._types import Floats, Ints, State

_SHORT_ABSENCE = 8  # batches
_NOTHING = 2.0**-40  # what 40 half-lives leave of an ordinary cell


class Entities:
    """The entities of one mode, or of the two modes of an undirected stream."""

    def __init__(self) -> None:
        self._index = LabelIndex()
        # An entity's importance is its sum of squares: this array's entry times `_unit`.
        self._importance: Floats = np.zeros(0)
        self._unit = 1.0
        self._batches = 0
        self._seen: Ints = np.zeros(0, np.int64)  # the last batch that had it

    def __len__(self) -> int:
        return len(self._index)

    @property
    def labels(self) -> Labels:
        return self._index.labels

    def intern(self, tables: Sequence[Sequence[str]]) -> list[Ints]:
        """The row of each label. New ones get theirs in sorted order, numbers by value."""
        known = len(self)
        found = [self._index.add(Labels.of(labels)) for labels in tables]
        if len(self) > known:
            offsets = self.labels.offsets[known:]
            new = Labels(self.labels.text[offsets[0] :], offsets - offsets[0])
            places = self._index.reorder(known, shortest_first(new, new.characters))
            for rows in found:
                moved = np.flatnonzero(rows >= known)
                rows[moved] = places[rows[moved] - known]
        self._importance = with_room(self._importance, len(self))
        self._seen = with_room(self._seen, len(self))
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

    def foremost(self, count: int) -> Ints:
        """The most important rows, ascending. Of equals, the newer are taken.

        A long absence counts against any past, or the dead would keep newcomers out for good.
        """
        absence = np.maximum(self._idle() / _SHORT_ABSENCE, 1)
        worth = self._importance[: len(self)] / (absence * absence * absence)
        # Processors differ in a logarithm's last bits, and that is not to decide between equals.
        worth = worth.view(np.int64) + 2**15 >> 16
        least = np.partition(worth, -count)[-count]
        chosen, equal = worth > least, np.flatnonzero(worth == least)
        chosen[equal[np.count_nonzero(chosen) - count :]] = True
        return np.flatnonzero(chosen)

    def faded(self) -> np.ndarray:
        """Which rows a half-life has left nothing of."""
        forgotten = self._importance[: len(self)] * self._unit < _NOTHING
        return forgotten & (self._idle() > _SHORT_ABSENCE)

    def _idle(self) -> Ints:
        return self._batches - self._seen[: len(self)]

    def keep(self, rows: Ints) -> None:
        move_to_front(self._importance, rows)
        move_to_front(self._seen, rows)
        self._index.keep(rows)

    def state(self) -> State:
        importance = self._importance[: len(self)]
        own = {"labels": self.labels, "importance": importance, "unit": self._unit}
        return own | {"idle": self._idle()}

    def restore(self, state: State) -> None:
        self._index.add(Labels.of(state["labels"]))
        self._importance = state["importance"].copy()
        self._unit, self._seen = state["unit"], -state["idle"].astype(np.int64)
