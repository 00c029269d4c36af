"""Reads JSON Lines as rows. A nested field's column is named by its dotted path."""

import json
import re
from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.json

from sambaten import InputError
from sambaten_producer._files.decoding import UNDECODABLE, Text
from sambaten_producer._files.table import BadRows, Rows, is_text, quote

_Path: TypeAlias = tuple[str, ...]


class _Integer(str):
    """A number as it was written, so that an id keeps every digit."""


class _Fraction(str):
    pass


_decode = json.JSONDecoder(parse_int=_Integer, parse_float=_Fraction, parse_constant=str).decode
_SURROGATE = re.compile("[\ud800-\udfff]")
_ARROW_TYPES: dict[type, pa.DataType] = {
    _Integer: pa.int64(),
    _Fraction: pa.float64(),
    str: pa.string(),
}


def flatten(event: Any) -> dict[str, Any]:
    return {".".join(path): value for path, value in _leaves(event)}


def _leaves(value: Any, path: _Path = ()) -> Iterator[tuple[_Path, Any]]:
    if isinstance(value, list) and not path:
        yield from (((str(place),), item) for place, item in enumerate(value, 1))
    elif isinstance(value, dict):
        for key, item in value.items():
            yield from _leaves(item, (*path, key))
    else:
        yield path, value


def _parse(line: str) -> dict[_Path, Any] | None:
    try:
        event = _decode(line)
        return dict(_leaves(event)) if isinstance(event, dict | list) else None
    except (ValueError, RecursionError):
        return None


def _is_row(line: str) -> bool:
    return line.strip()[:1] not in "#%"


def _cell(value: Any) -> str:
    """Empty for null, a list or an object, none of which is a label, time or weight."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, _Fraction) and (whole := re.fullmatch(r"(-?\d+)\.0+", value)):
        return whole[1]  # the number 12.0 is the number 12
    # JSON can spell half of a surrogate pair, which is not text.
    return _SURROGATE.sub(UNDECODABLE, value.strip()) if isinstance(value, str) else ""


def looks_like_json(lines: Sequence[str]) -> bool:
    rows = [line.strip() for line in lines if _is_row(line)][:10]
    if rows and rows[0].rstrip() in ("{", "[", "[{"):
        return True
    return any(row.startswith(('{"', '[{"')) or (row[0] in "[{" and _parse(row)) for row in rows)


class JsonTable:
    unit = "line"

    def __init__(self, text: Text, lines: Sequence[str]) -> None:
        self._text = text
        rows = [line for line in lines if _is_row(line)]
        events = [event for event in map(_parse, rows) if event]
        if not events or rows[0].strip() in ("{", "[") or rows[0].lstrip().startswith("[{"):
            raise InputError(
                "is not JSON Lines: put each event on a line of its own, as jq -c '.[]' does"
            )
        self._kinds: dict[_Path, set[type]] = {}
        for event in events:
            for path, value in event.items():
                self._kinds.setdefault(path, set()).update([] if value is None else [type(value)])
        # Keys have no order in JSON, so positions follow the first event.
        self._paths = list(self._kinds)
        self.names = [".".join(path) for path in self._paths]
        self.sample = [[_cell(event.get(path)) for path in self._paths] for event in events]

    @property
    def notes(self) -> list[str]:
        return self._text.notes

    def read(self, labels: Sequence[int], others: Sequence[int], bad: BadRows) -> Iterator[Rows]:
        paths = [self._paths[place] for place in (*labels, *others)]
        types = {path: _arrow_type(self._kinds[path]) for path in paths}
        # A float would not keep a label as it was written.
        regular = None not in types.values() and all(
            types[self._paths[place]] != pa.float64() for place in labels
        )
        line = 1
        for block in self._text.blocks():
            count = block.count(b"\n")
            if regular and (cells := _read_regular(block, count, paths, types)):
                yield Rows(line + np.arange(count), cells)
            else:
                yield _read_each(block, line, paths, bad)
            line += count


def _read_regular(
    block: bytes, count: int, paths: list[_Path], types: dict[_Path, pa.DataType]
) -> list[pa.Array] | None:
    """None unless each line is one object whose fields have the types of the first rows."""
    if block.count(b"}\n") != count:
        return None
    schema = pa.schema(_fields(types))
    try:
        table = pyarrow.json.read_json(
            pa.BufferReader(block),
            pyarrow.json.ReadOptions(use_threads=False, block_size=len(block)),
            pyarrow.json.ParseOptions(explicit_schema=schema, unexpected_field_behavior="ignore"),
        )
        table.validate(full=True)
    except pa.ArrowException:
        return None
    if table.num_rows != count:
        return None
    rows = table.to_struct_array().combine_chunks()
    cells = [pc.struct_field(rows, list(path)) for path in paths]
    return [pc.utf8_trim_whitespace(cell) if is_text(cell) else cell for cell in cells]


def _arrow_type(kinds: set[type]) -> pa.DataType | None:
    kinds = kinds - {_Integer} if _Fraction in kinds else kinds
    return _ARROW_TYPES.get(next(iter(kinds))) if len(kinds) == 1 else None


def _fields(types: dict[_Path, pa.DataType]) -> list[pa.Field]:
    fields = []
    for key in dict.fromkeys(path[0] for path in types):
        inner = {path[1:]: kind for path, kind in types.items() if path[0] == key}
        fields.append(pa.field(key, inner[()] if () in inner else pa.struct(_fields(inner))))
    return fields


def _read_each(block: bytes, first_line: int, paths: list[_Path], bad: BadRows) -> Rows:
    numbers, events = [], []
    for number, line in enumerate(block.decode().split("\n"), first_line):
        if not _is_row(line):
            continue
        if (event := _parse(line)) is None:
            bad.add(number, f"{quote(line)} is not a JSON object")
            continue
        numbers.append(number)
        events.append(event)
    cells = [pa.array([_cell(event.get(path)) for event in events], pa.string()) for path in paths]
    return Rows(np.array(numbers, np.int64), cells)
