"""Reads a whole file and offers it as messages.

    containers -> decoding -> delimited, jsonl, parquet -> checking -> runs -> summing -> packing
                           -> tensor_files -----------------------------^

The messages depend only on the events: not on the order of the rows, nor on how they were saved.
"""

import os
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager

from sambaten import InputError
from sambaten._fields import duration_text
from sambaten._wire import Layout, Message, check_stream_name
from sambaten_producer._files import jsonl, parquet
from sambaten_producer._files.checking import EventReader, Reader
from sambaten_producer._files.containers import Content, Progress, open_content
from sambaten_producer._files.decoding import Text
from sambaten_producer._files.delimited import DelimitedTable
from sambaten_producer._files.dialect import sniff
from sambaten_producer._files.packing import pack
from sambaten_producer._files.runs import Runs
from sambaten_producer._files.summing import Cells
from sambaten_producer._files.table import SAMPLE_ROWS, BadRows, plural
from sambaten_producer._files.tensor_files import NPY_MAGIC, FrosttReader, NpyReader
from sambaten_producer._files.times import spell_span
from sambaten_producer._files.windows import WindowCensus
from sambaten_producer._settings import InputSettings


class FileSource:
    """A file that has been read and checked to its end."""

    def __init__(self, cells: Cells, stream: str, skipped_rows: int, notes: list[str]) -> None:
        self._cells, self._stream = cells, stream
        self.layout = cells.layout
        self.events = cells.events
        self.slices = len(cells.slice_ends)
        self.skipped_rows = skipped_rows
        self.notes = notes  # what was chosen, assumed or skipped, for the user to see

    def messages(self) -> Iterator[Message]:
        """In time order, each under 900 kB when encoded. May be called again."""
        return pack(self._cells, self._stream)


@contextmanager
def open_file(
    path: str | os.PathLike[str],
    settings: InputSettings,
    stream: str,
    *,
    progress: Progress | None = None,
    signed: bool = True,
) -> Iterator[FileSource]:
    """Raises InputError before it yields if anything in the file is wrong.

    `-` is standard input, read to its end. `progress(done, total)` is called with bytes while
    the file is read, and starts again from zero if it has to be read twice. Unless `signed`, a
    negative value makes its row a bad one.
    """
    check_stream_name(stream)
    path = os.fspath(path)
    with ExitStack() as stack:
        try:
            with open_content(path) as content:
                reader = _open_reader(content, settings, signed)
                content.progress = progress
                runs, bad = _read(reader, settings, stack)
            layout = _layout(reader, runs, settings)
            cells = stack.enter_context(closing(Cells(runs, layout)))
        except InputError as error:
            raise InputError(f"{'standard input' if path == '-' else path}: {error}") from None
        yield FileSource(cells, stream, bad.count, reader.notes + _notes(cells, runs, bad))


def _open_reader(content: Content, settings: InputSettings, signed: bool) -> Reader:
    head = content.head(8)
    if head.startswith(NPY_MAGIC):
        _check_tensor_settings(settings)
        return NpyReader(content, signed)
    if head.startswith(parquet.MAGIC) and not head.decode("latin-1").isprintable():
        return EventReader(parquet.ParquetTable(content), settings, signed)
    text = Text(content, settings.encoding)
    if ".tns" in content.suffixes[-2:]:
        _check_tensor_settings(settings)
        return FrosttReader(text, settings.decimal, signed)
    lines = text.first_lines(SAMPLE_ROWS)
    if jsonl.looks_like_json(lines):
        return EventReader(jsonl.JsonTable(text, lines), settings, signed)
    return EventReader(DelimitedTable(text, sniff(lines)), settings, signed)


def _check_tensor_settings(settings: InputSettings) -> None:
    given = {
        "--columns": settings.columns,
        "--weight": settings.weight,
        "--window": settings.window not in (None, 1),
        "--time-format": settings.time_format,
    }
    for flag in filter(given.get, given):
        raise InputError(f"is a tensor, whose last index is its window: leave out {flag}")


def _is_tensor(reader: Reader) -> bool:
    return not isinstance(reader, EventReader)


def _read(reader: Reader, settings: InputSettings, stack: ExitStack) -> tuple[Runs, BadRows]:
    runs, bad = _read_once(reader, settings, stack, final=False)
    if reader.revise(had_bad_rows=bool(bad.count)):
        runs.close()
        runs, bad = _read_once(reader, settings, stack, final=True)
    if not settings.skip_bad_rows:
        bad.refuse()
    if not runs.positions and bad.count:
        raise InputError(f"has no good row; {bad.first}")
    if not runs.positions:
        raise InputError("holds only zeros or no rows: give a file with at least one event")
    return runs, bad


def _read_once(
    reader: Reader, settings: InputSettings, stack: ExitStack, *, final: bool
) -> tuple[Runs, BadRows]:
    census = None if settings.window or _is_tensor(reader) else WindowCensus()
    runs = stack.enter_context(closing(Runs(reader.modes, weighted=reader.weighted, census=census)))
    bad = BadRows(reader.unit)
    for events in reader.read(bad):
        if bad.count and not settings.skip_bad_rows and (final or not reader.in_doubt):
            bad.refuse()
        runs.add(events)
    runs.flush()
    return runs, bad


def _layout(reader: Reader, runs: Runs, settings: InputSettings) -> Layout:
    return Layout(
        order=reader.modes + 1,
        window=runs.census.choose() if runs.census else settings.window or 1,
        kind="tensor" if _is_tensor(reader) else "events",
        undirected=settings.undirected,
        mode_names=reader.mode_names,
    )


def _notes(cells: Cells, runs: Runs, bad: BadRows) -> list[str]:
    slices = len(cells.slice_ends)
    notes = [f"chose --window {duration_text(cells.layout.window)}"] if runs.census else []
    if cells.layout.kind == "tensor":
        shape = " x ".join(map(str, [*map(len, cells.labels), slices]))
        notes.append(f"read a {shape} tensor with {plural(len(cells), 'nonzero')}")
    else:
        span = spell_span(runs.earliest, runs.latest)
        notes.append(f"read {plural(cells.events, 'event')} in {plural(slices, 'slice')}, {span}")
    if bad.count:
        notes.append(f"skipped {plural(bad.count, 'bad row')}, the first at {bad.first}")
    return notes
