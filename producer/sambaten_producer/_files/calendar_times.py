"""Reads months, quarters and weeks as their first moment, and times of a strptime pattern."""

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta

from sambaten_producer._files.dates import MONTHS
from sambaten_producer._settings import weekday_for

_YEAR = r"(?P<year>[12]\d{3})"
_NAME = rf"(?P<name>{'|'.join(MONTHS)})\.?"
_PERIODS = [
    re.compile(pattern, re.ASCII)
    for pattern in (
        rf"{_YEAR}(?:[-/_ ]|-?m)(?P<month>0?[1-9]|1[0-2])",
        rf"(?P<month>0?[1-9]|1[0-2])[-/]{_YEAR}",
        rf"{_NAME},?[-/ ]?{_YEAR}",
        rf"{_YEAR}[-/ ]?{_NAME}",
        rf"{_YEAR}[-/ ]?q(?P<quarter>[1-4])",
        rf"q(?P<quarter>[1-4])[-/ ]?{_YEAR}",
        rf"{_YEAR}[-/ ]?[hs](?P<half>[12])",
        rf"{_YEAR}[- ]?w(?P<week>\d\d?)(?:-?(?P<weekday>[1-7]))?",
        rf"(?P<first>{_YEAR}-\d\d-\d\d)/\d{{4}}-\d\d-\d\d",  # a week, as pandas writes it
    )
]
_CLOCKS = ("%H:%M:%S", "%H:%M", "%I:%M:%S %p", "%I:%M %p")
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def period_start(text: str) -> int | None:
    """In epoch seconds; None if the text is not a period."""
    found = (pattern.fullmatch(text.lower()) for pattern in _PERIODS if len(text) < 22)
    if (match := next(filter(None, found), None)) is None:
        return None
    try:
        return (_first_day(match.groupdict()) - _EPOCH.date()).days * 86_400
    except ValueError:
        return None


def _first_day(fields: dict[str, str]) -> date:
    year = int(fields["year"])
    if "first" in fields:
        return date.fromisoformat(fields["first"])
    if "week" in fields:
        return date.fromisocalendar(year, int(fields["week"]), int(fields["weekday"] or 1))
    if "name" in fields:
        return date(year, MONTHS[fields["name"]], 1)
    unit, months = next(p for p in (("month", 1), ("quarter", 3), ("half", 6)) if p[0] in fields)
    return date(year, (int(fields[unit]) - 1) * months + 1, 1)


def pattern_reader(pattern: str) -> Callable[[str], int | None]:
    """Gives epoch seconds, or None. A time without a zone is in UTC."""
    more, added = weekday_for(pattern)
    patterns = [pattern + more]
    if not re.search("%[HIMSXcp]", pattern):  # a time of day may come from another column
        patterns += [f"{pattern} {clock}{more}" for clock in _CLOCKS]

    def read(text: str) -> int | None:
        for own in patterns if ":" in text else patterns[:1]:
            with suppress(ValueError, OverflowError):
                moment = datetime.strptime(text + added, own)
                zoned = moment.replace(tzinfo=moment.tzinfo or UTC)
                return (zoned - _EPOCH) // timedelta(seconds=1)
        return None

    return read


def is_coarse(pattern: str) -> bool:
    """Whether it tells nothing finer than a week."""
    return set(re.findall("%(.)", pattern)) <= set("YyGmbBUWV%")
