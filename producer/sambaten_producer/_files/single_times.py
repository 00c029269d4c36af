"""Reads the times of events that arrive one by one."""

import math
import re
from datetime import UTC, date, datetime, timedelta
from typing import Any

import pyarrow as pa

from sambaten_producer._files import epochs
from sambaten_producer._files.calendar_times import period_start
from sambaten_producer._files.epochs import PER_SECOND
from sambaten_producer._files.times import EARLIEST, EPOCH, LATEST, TimeHints, TimeReader

_ISO_START = re.compile(r"\d{4}-\d\d-\d\d")


class TimeParser:
    """Keeps the order of day and month that the first dates show."""

    def __init__(self, time_format: str | None = None) -> None:
        self._format = time_format

    def __call__(self, value: Any) -> int:
        """Raises ValueError."""
        patterned = "%" in (self._format or "")
        seconds = None if patterned else _parse_usual(value, self._format)
        if seconds is not None and EARLIEST <= seconds <= LATEST:
            return seconds
        text = str(value).strip()
        column = pa.array([text.encode(errors="replace")], pa.string())
        hints = TimeHints(holds_periods=period_start(text) is not None)
        reader = TimeReader(self._format, hints=hints)
        found, good = reader.read(column)
        if reader.revise(had_bad_rows=not good[0]):
            found, good = reader.read(column)
        if not good[0]:
            raise ValueError(reader.explain(value))
        self._format = self._format or reader.order
        return int(found[0])


def parse_time(value: Any, time_format: str | None = None) -> int:
    return TimeParser(time_format)(value)


def _parse_usual(value: Any, time_format: str | None) -> int | None:
    """Without Arrow, whose calls cost too much for a single value."""
    if isinstance(value, str):
        try:
            value = datetime.fromisoformat(value) if _ISO_START.match(value) else int(value)
        except ValueError:
            return None
    if isinstance(value, date):
        moment = value if isinstance(value, datetime) else datetime(*value.timetuple()[:3])
        return (moment.replace(tzinfo=moment.tzinfo or UTC) - EPOCH) // timedelta(seconds=1)
    if isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 9e18:
        unit = time_format if time_format in (*PER_SECOND, "excel") else epochs.unit_of(value)
        return math.floor(value) // PER_SECOND[unit] if unit in PER_SECOND else None
    return None
