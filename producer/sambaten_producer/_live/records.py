"""Reads one JSON object, or one row of a table, as an event."""

import re
from collections.abc import Sequence
from typing import Any

import msgspec

from sambaten import InputError
from sambaten._wire import MAX_NAME_LENGTH, MAX_ORDER, Layout
from sambaten_producer._files import Dialect, choose_columns, parse_time, parse_weight
from sambaten_producer._live.slicer import Event, check
from sambaten_producer._settings import DEFAULT_WINDOW, InputSettings

# A fraction stays as it was written, so that it can be a label.
decode_json = msgspec.json.Decoder(float_hook=str).decode
_PLAIN_NUMBER = re.compile(r"-?[0-9]+(\.[0-9]+)?([eE][-+]?[0-9]+)?")


class _Events:
    def __init__(self, inputs: InputSettings, modes: int, names: Sequence[str]) -> None:
        self._inputs = inputs
        shown = tuple(name[:MAX_NAME_LENGTH] for name in names)
        window = inputs.window or DEFAULT_WINDOW
        self.layout = Layout(modes + 1, window, "events", inputs.undirected, shown)

    def _event(self, labels: Sequence[str], time: str, weight: str | None) -> Event:
        whole = time.isdigit()
        seconds = parse_time(time if whole else self._number(time), self._inputs.time_format)
        value = 1.0 if weight is None else parse_weight(self._number(weight), self._inputs.decimal)
        return check(Event(labels, seconds, value))

    def _number(self, text: str) -> str | float:
        """The parsers take a float much faster than its text."""
        plain = self._inputs.decimal != "comma" and _PLAIN_NUMBER.fullmatch(text)
        return float(text) if plain else text


class JsonEvents(_Events):
    """`inputs.columns` and `inputs.weight` are dotted paths."""

    def __init__(self, inputs: InputSettings) -> None:
        self._paths = inputs.columns or ()
        if len(self._paths) > MAX_ORDER:
            raise InputError(f"--columns names {len(self._paths)} fields: give at most {MAX_ORDER}")
        super().__init__(inputs, len(self._paths) - 1, self._paths[:-1])

    def read(self, data: bytes | str) -> Event:
        """Raises ValueError."""
        try:
            record = decode_json(data)
        except RecursionError:
            raise ValueError("the JSON is nested too deeply") from None
        *labels, time = (_field(record, path) for path in self._paths)
        weight = self._inputs.weight
        return self._event(labels, time, _field(record, weight) if weight else None)


class TableEvents(_Events):
    def __init__(self, dialect: Dialect, inputs: InputSettings) -> None:
        self._dialect = dialect
        self.columns = choose_columns(dialect.names, dialect.sample, inputs)
        super().__init__(inputs, len(self.columns.modes), self.columns.mode_names)

    def read(self, line: str) -> Event:
        """Raises ValueError."""
        cells, columns, width = self._dialect.split(line), self.columns, self._dialect.width
        if len(cells) < self._dialect.least or any(cells[width:]):
            raise ValueError(f"it has {len(cells)} cells where the first rows have {width}")
        cells += [""] * (width - len(cells))
        time = " ".join(cells[place] for place in columns.time)
        weight = None if columns.weight is None else cells[columns.weight]
        return self._event([cells[place] for place in columns.modes], time, weight)


def as_text(value: Any) -> str:
    """Empty for null, a list or an object."""
    if isinstance(value, bool):
        return str(value).lower()
    return str(value).strip() if isinstance(value, str | int) else ""


def _field(record: Any, path: str) -> str:
    text = as_text(_find(record, path))
    if not text:
        raise ValueError(f"it has no text or number at {path}")
    return text


def _find(value: Any, path: str) -> Any:
    """A key may itself hold dots. In a list, places count from 1."""
    if isinstance(value, list):
        value = {str(place): item for place, item in enumerate(value, 1)}
    if not isinstance(value, dict):
        return None
    if path in value:
        return value[path]
    dot = -1
    while (dot := path.find(".", dot + 1)) >= 0:
        if (found := _find(value.get(path[:dot]), path[dot + 1 :])) is not None:
            return found
    return None
