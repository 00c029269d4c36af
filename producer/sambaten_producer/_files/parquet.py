"""Reads Parquet as rows. A nested field's column is named by its dotted path."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from sambaten import InputError
from sambaten_producer._files.containers import Content
from sambaten_producer._files.table import SAMPLE_ROWS, BadRows, Rows

MAGIC = b"PAR1"
_BATCH_ROWS = 2**18


class ParquetTable:
    unit = "row"

    def __init__(self, content: Content) -> None:
        self._content = content
        self.notes: list[str] = []
        with _reading():
            self._file = pyarrow.parquet.ParquetFile(
                content.seekable(), buffer_size=2**20, pre_buffer=False
            )
            first = next(self._file.iter_batches(SAMPLE_ROWS, use_threads=False), None)
            if first is None or not first.num_rows:
                raise InputError("holds no rows: give a file with one event a row")
            self._paths = list(_leaves(self._file.schema_arrow))
            self.names = [".".join(path) for path in self._paths]
            texts = [_sample(_column(first, path)) for path in self._paths]
        self.sample = list(zip(*texts, strict=True))

    def read(self, labels: Sequence[int], others: Sequence[int], bad: BadRows) -> Iterator[Rows]:
        paths = [self._paths[place] for place in (*labels, *others)]
        wanted = list(dict.fromkeys(path[0] for path in paths))
        done = 0
        with _reading():
            for batch in self._file.iter_batches(_BATCH_ROWS, columns=wanted, use_threads=False):
                cells = [_plain(_column(batch, path)) for path in paths]
                yield Rows(done + 1 + np.arange(batch.num_rows), cells)
                done += batch.num_rows
                self._content.report(done / self._file.metadata.num_rows)


def _leaves(fields: Sequence[pa.Field], path: tuple[str, ...] = ()) -> Iterator[tuple[str, ...]]:
    for field in fields:
        if pa.types.is_struct(field.type):
            yield from _leaves(field.type, (*path, field.name))
        else:
            yield (*path, field.name)


def _column(batch: pa.RecordBatch, path: tuple[str, ...]) -> pa.Array:
    column = batch.column(batch.schema.names.index(path[0]))
    return pc.struct_field(column, list(path[1:])) if path[1:] else column


def _plain(column: pa.Array) -> pa.Array:
    """Booleans, integers, floats, timestamps without a zone, or trimmed text."""
    kind = column.type
    if pa.types.is_dictionary(kind):
        return _plain(column.dictionary_decode())
    if pa.types.is_timestamp(kind):
        return column.view(pa.timestamp(kind.unit))  # the values are in UTC already
    if pa.types.is_integer(kind) or pa.types.is_boolean(kind):
        return column
    if pa.types.is_floating(kind):
        return column.cast(pa.float64())
    if getattr(kind, "extension_name", "") == "arrow.uuid":
        return pa.array([uuid and str(uuid) for uuid in column.to_pylist()], pa.string())
    texts = column.cast(pa.string())
    texts.validate(full=True)
    return pc.utf8_trim_whitespace(texts)


def _sample(column: pa.Array) -> list[str]:
    try:
        texts: list[str] = _plain(column).cast(pa.string()).fill_null("").to_pylist()
    except pa.ArrowException:  # a list, or bytes: fine unless it is asked for
        return [""] * len(column)
    return texts


@contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, UnicodeDecodeError) as error:
        raise InputError(
            f"cannot be read as Parquet ({error}): give a whole file, "
            "and --columns that hold text, numbers or times"
        ) from None
