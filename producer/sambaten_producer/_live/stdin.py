"""Lines from a pipe as a source: JSON Lines, or a table whose layout its first lines show."""

import codecs
import contextlib
import logging
import os
import select
import time
from collections import deque
from dataclasses import replace

from sambaten import InputError
from sambaten_producer._files import (
    SPACES,
    Dialect,
    choose_columns,
    flatten,
    looks_like_json,
    sniff,
)
from sambaten_producer._live.read_back import StoppedError
from sambaten_producer._live.records import JsonEvents, TableEvents, as_text, decode_json
from sambaten_producer._live.slicer import Slicer
from sambaten_producer._live.source import READ_SECONDS, Monitor, Source
from sambaten_producer._settings import InputSettings

log = logging.getLogger("sambaten.produce")

_CHUNK_BYTES = 2**16
_LONGEST_LINE = 2**22  # characters
_SAMPLE_LINES, _SAMPLE_SECONDS = 200, 1.0  # the layout is judged when either is reached
_PREAMBLE_LINES = 10  # so many may be titles and a header, with no row yet


class _Lines:
    """Splits standard input without blocking for long. Bad bytes become lone surrogates."""

    def __init__(self, encoding: str | None) -> None:
        name = "utf-8-sig" if encoding in (None, "utf-8") else encoding
        self._decode = codecs.getincrementaldecoder(name)("surrogateescape").decode
        self._partial = ""
        self.waiting: deque[str] = deque()
        self.ended = False

    def fill(self) -> None:
        if self.ended or not select.select([0], [], [], READ_SECONDS)[0]:
            return
        data = os.read(0, _CHUNK_BYTES)
        self.ended = not data
        try:
            *lines, partial = (self._partial + self._decode(data, self.ended)).split("\n")
        except UnicodeError as error:
            raise InputError(f"standard input: {error}: check --encoding") from None
        self._partial = partial[: _LONGEST_LINE + 1]
        if self.ended and partial:
            lines.append(partial)
        self.waiting.extend(line.removesuffix("\r") for line in lines)


class StandardInput(Source):
    def __init__(self, inputs: InputSettings, monitor: Monitor) -> None:
        self._inputs = inputs
        self._monitor = monitor
        self._lines = _Lines(inputs.encoding)
        self._dialect = Dialect(SPACES)  # knows comments, until a table's own is found
        self._number = 0  # of the last line taken

    def open(self, group: str) -> None:
        self._monitor.connected = True
        lines, judge_at = self._lines, time.monotonic() + _SAMPLE_SECONDS
        while not self._monitor.stop.is_set():
            lines.fill()
            enough = lines.ended or len(lines.waiting) >= _SAMPLE_LINES
            if lines.ended and not any(map(str.strip, lines.waiting)):
                break
            if enough or (lines.waiting and time.monotonic() >= judge_at):
                try:
                    return self._choose(list(lines.waiting)[:_SAMPLE_LINES])
                except InputError as error:
                    if enough or len(lines.waiting) > _PREAMBLE_LINES:
                        raise InputError(f"standard input: {error}") from None
            if not lines.waiting:
                judge_at = time.monotonic() + _SAMPLE_SECONDS
        raise StoppedError

    def read(self, slicer: Slicer) -> bool:
        waiting = self._lines.waiting
        if not waiting:
            self._lines.fill()
        while waiting and not slicer.full:
            line = waiting.popleft()
            self._number += 1
            if self._number > self._dialect.skip and self._is_row(line):
                self._take(line, slicer)
        return bool(waiting) or not self._lines.ended

    def _is_row(self, line: str) -> bool:
        return bool(line.strip(f" \t{self._dialect.delimiter}")) and not self._dialect.is_comment(
            line
        )

    def _take(self, line: str, slicer: Slicer) -> None:
        self._monitor.metrics.records.inc()
        try:
            if len(line) > _LONGEST_LINE:
                raise ValueError(f"it is longer than {_LONGEST_LINE} characters")
            event = self._events.read(line)
        except ValueError as error:
            problem = (
                "it is not UTF-8 (see --encoding)" if isinstance(error, UnicodeError) else error
            )
            if not self._inputs.skip_bad_rows:
                raise InputError(
                    f"standard input, line {self._number}: {problem}; the lines before it were "
                    "sent; --skip-bad-rows counts such lines and goes on"
                ) from None
            self._monitor.malformed(f"line {self._number}", problem)
        else:
            slicer.add(*event)

    def _choose(self, lines: list[str]) -> None:
        self._events: JsonEvents | TableEvents
        if any("\0" in line for line in lines):
            raise InputError(
                "is not plain text: name it /dev/stdin to read it to its end, as a file"
            )
        if looks_like_json(lines):
            self._events = JsonEvents(self._with_paths(lines))
        else:
            dialect = sniff(lines)
            self._events = TableEvents(dialect, self._inputs)
            self._dialect = dialect
            titles = [f"took {title!r:.80} for a title" for title in dialect.titles]
            for note in [*titles, *self._events.columns.notes]:
                log.info("%s", note)
        self.layout = self._events.layout

    def _with_paths(self, lines: list[str]) -> InputSettings:
        """The settings with columns spelled as the first objects spell them."""
        objects = []
        for line in lines:
            with contextlib.suppress(ValueError, RecursionError):
                objects.append(flatten(decode_json(line)))
        names = list(dict.fromkeys(name for fields in objects for name in fields))
        if not names:
            raise InputError("is not JSON Lines: put each event on a line of its own")
        sample = [[as_text(fields.get(name)) for name in names] for fields in objects]
        columns = choose_columns(names, sample, self._inputs)
        if len(columns.time) > 1:
            raise InputError("has the date and the time of day in two fields: join them in one")
        for note in columns.notes:
            log.info("%s", note)
        return replace(
            self._inputs,
            columns=tuple(names[place] for place in (*columns.modes, *columns.time)),
            weight=None if columns.weight is None else names[columns.weight],
        )
