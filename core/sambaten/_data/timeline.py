"""What is known of each slice in memory."""

from dataclasses import fields

import numpy as np

from sambaten._algebra import with_room
from sambaten._data.clock import NEVER, Clock
from sambaten._snapshot import SliceTable
from sambaten._types import Floats, Ints, State

_COLUMNS = {
    "start": np.int64,
    "events": np.int64,
    "nonzeros": np.int64,
    "score": np.float64,
    "error": np.float64,
    "energy": np.float64,  # of the cells in the summary, over the data's scale
    "stamp": np.int64,  # the time from which the slice ages: its start, but never the future
    "held": np.bool_,  # still in the summary
}


class Timeline:
    """One row per slice, in order of arrival."""

    def __init__(self, half_life: float | None) -> None:
        self._clock = Clock(half_life)
        self._horizon = NEVER  # no slice may start at or before it any more
        self._columns: dict[str, np.ndarray] = {n: np.zeros(0, t) for n, t in _COLUMNS.items()}
        self._rows: dict[int, int] = {}

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, column: str) -> np.ndarray:
        """A column, to read or to write."""
        return self._columns[column][: len(self)]

    def row(self, start: int) -> int | None:
        return self._rows.get(start)

    def accepts(self, start: int) -> bool:
        row = self._rows.get(start)
        return start > self._horizon if row is None else bool(self._columns["held"][row])

    def extend(self, starts: list[int]) -> float:
        """Append new slices. Returns the factor by which the weights of all others fall."""
        first = len(self)
        self._rows.update(zip(starts, range(first, first + len(starts)), strict=True))
        self._columns = {name: with_room(c, len(self)) for name, c in self._columns.items()}
        decay = self._clock.advance(starts)
        self["start"][first:] = starts
        self["stamp"][first:] = np.minimum(self["start"][first:], self._clock.now)
        self["held"][first:] = True
        return decay

    def weights(self, rows: Ints) -> Floats:
        """The present weight of these slices in the loss."""
        return self._clock.weights(self["stamp"][rows])

    def oldest_first(self, rows: Ints) -> Ints:
        return rows[np.argsort(self["start"][rows])]

    def retire(self, rows: Ints) -> None:
        if len(rows):
            self["held"][rows] = False
            self._horizon = max(self._horizon, min(self._clock.now, int(self["start"][rows].max())))

    def keep(self, rows: Ints) -> None:
        """Forget all other slices, and refuse their starts from now on."""
        self._horizon = max(self._horizon, int(np.delete(self["start"], rows).max()))
        self._load({name: self[name][rows] for name in _COLUMNS})

    def table(self, rows: Ints) -> SliceTable:
        return SliceTable(*(self[field.name][rows] for field in fields(SliceTable)))

    def state(self) -> State:
        marks = {"clock": self._clock.state(), "horizon": self._horizon}
        return marks | {name: self[name] for name in _COLUMNS}

    def restore(self, state: State) -> None:
        self._clock.restore(state["clock"])
        self._horizon = state["horizon"]
        self._load({name: state[name].copy() for name in _COLUMNS})

    def _load(self, columns: dict[str, np.ndarray]) -> None:
        self._columns = columns
        self._rows = {start: row for row, start in enumerate(columns["start"].tolist())}
