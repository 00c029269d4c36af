"""Checks rows and turns the good ones into events."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, Protocol

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sambaten._types import Floats
from sambaten._wire import MAX_LABEL_LENGTH, MAX_VALUE
from sambaten_producer._files.columns import choose_columns
from sambaten_producer._files.numbers import NumberReader, explain_number
from sambaten_producer._files.runs import Events
from sambaten_producer._files.table import (
    BadRows,
    Mask,
    Rows,
    Table,
    characters,
    is_text,
    quote,
    to_mask,
)
from sambaten_producer._files.times import TimeReader
from sambaten_producer._settings import InputSettings

NEGATIVE = "is negative, and --loss poisson counts events (--loss squares takes any number)"


class Reader(Protocol):
    """A file as events. It may guess how values are written, and correct that at the end."""

    unit: str  # what a bad row's number counts
    mode_names: tuple[str, ...]
    modes: int  # without time
    weighted: bool

    @property
    def notes(self) -> list[str]: ...

    def read(self, bad: BadRows) -> Iterator[Events]: ...

    @property
    def in_doubt(self) -> bool:
        """Whether rows that are bad so far may be good after `revise`."""

    def revise(self, *, had_bad_rows: bool) -> bool:
        """After `read` has ended. True if a guess was wrong, and the file must be read again."""


class Checks:
    """Tracks which rows of a block are still good, and reports each bad one once."""

    def __init__(self, rows: Rows, bad: BadRows) -> None:
        self._lines, self._bad = rows.lines, bad
        self.good = np.ones(len(rows.lines), bool)

    def require(self, passed: Mask, column: pa.Array, explain: Callable[[Any], str]) -> None:
        failed = np.flatnonzero(self.good & ~passed)
        if len(failed):
            value = column.slice(failed[0], 1).cast(pa.string())[0].as_py()
            self._bad.add(int(self._lines[failed[0]]), explain(value), len(failed))
            self.good &= passed

    def weights(self, column: pa.Array, reader: NumberReader, role: str, signed: bool) -> Floats:
        weights = reader.floats(column)
        self.require(np.abs(weights) <= MAX_VALUE, column, partial(_explain, role, explain_number))
        if not signed:
            self.require(weights >= 0, column, lambda value: f"{role}: {quote(value)} {NEGATIVE}")
        return weights

    def keep(self, events: Events) -> Events:
        if self.good.all():
            return events
        return Events(
            [labels.filter(self.good) for labels in events.labels],
            events.seconds[self.good],
            None if events.weights is None else events.weights[self.good],
        )


class EventReader:
    def __init__(self, table: Table, settings: InputSettings, signed: bool) -> None:
        self._table, self._signed = table, signed
        self._columns = choose_columns(table.names, table.sample, settings)
        self._times = TimeReader(
            settings.time_format,
            settings.decimal,
            named_date=self._columns.named_date,
            holds_dates=self._columns.holds_dates,
        )
        self._weights = NumberReader(settings.decimal)
        self.unit = table.unit
        self.mode_names = self._columns.mode_names
        self.modes = len(self._columns.modes)
        self.weighted = self._columns.weight is not None

    @property
    def notes(self) -> list[str]:
        return [*self._columns.notes, *self._times.notes, *self._table.notes]

    @property
    def in_doubt(self) -> bool:
        return self._times.in_doubt or self._weights.in_doubt

    def revise(self, *, had_bad_rows: bool) -> bool:
        again = self._weights.revise(had_bad_rows=had_bad_rows)
        return self._times.revise(had_bad_rows=had_bad_rows) or again

    def read(self, bad: BadRows) -> Iterator[Events]:
        columns = self._columns
        weight = [] if columns.weight is None else [columns.weight]
        for rows in self._table.read(columns.modes, [*columns.time, *weight], bad):
            if len(rows.lines):
                yield self._convert(rows, Checks(rows, bad))

    def _convert(self, rows: Rows, checks: Checks) -> Events:
        labels = [_as_text(column) for column in rows.columns[: self.modes]]
        for place, column in zip(self._columns.modes, labels, strict=True):
            explain = partial(_explain, self._role("label", place), _explain_label)
            checks.require(_is_label(column), column, explain)
        time, *clock = rows.columns[self.modes :][: len(self._columns.time)]
        if clock:
            time = pc.binary_join_element_wise(*map(_as_text, (time, *clock)), " ")
        seconds, good = self._times.read(time)
        role = self._role("time", self._columns.time[0])
        checks.require(good, time, partial(_explain, role, self._times.explain))
        weights = None
        if self._columns.weight is not None:
            role = self._role("weight", self._columns.weight)
            weights = checks.weights(rows.columns[-1], self._weights, role, self._signed)
        return checks.keep(Events(labels, seconds, weights))

    def _role(self, role: str, place: int) -> str:
        name = self._table.names[place] if self._table.names else ""
        return f"the {role} in column {quote(name) if name else place + 1}"


def _explain(role: str, explain: Callable[[Any], str], value: str | None) -> str:
    return f"{role}: {explain(value)}" if value else f"{role} is missing"


def _explain_label(label: str) -> str:
    if len(label) > MAX_LABEL_LENGTH:
        return f"{quote(label)} is longer than {MAX_LABEL_LENGTH} characters"
    if "\n" in label:
        return f"{quote(label)} holds a line break (is a quote missing?)"
    return f"{quote(label)} holds bytes that are not text (--encoding names the file's encoding)"


def _as_text(column: pa.Array) -> pa.Array:
    if pa.types.is_floating(column.type):
        # pandas turns a column of integers into floats if one is missing.
        numbers = column.to_numpy(zero_copy_only=False)
        whole = (np.abs(numbers) < 2**63) & (numbers == np.floor(numbers))
        integers = pa.array(np.where(whole, numbers, 0).astype(np.int64)).cast(pa.string())
        others = pa.array(numbers, from_pandas=True).cast(pa.string())
        return pc.if_else(whole, integers, others)
    return column if is_text(column) else column.cast(pa.string())


def _is_label(column: pa.Array) -> Mask:
    lengths = pc.binary_length(column).fill_null(0).to_numpy()
    good: Mask = lengths > 0
    if lengths.max() > MAX_LABEL_LENGTH:
        good &= to_mask(pc.less_equal(pc.utf8_length(column), MAX_LABEL_LENGTH))
    if characters(column).min(initial=255) <= ord("\n"):
        good &= ~to_mask(pc.match_substring_regex(column, r"[\x00\n]"))
    return good
