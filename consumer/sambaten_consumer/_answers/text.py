"""Labels and times as a person reads them. Labels are untrusted: anyone can pick a name."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from sambaten._snapshot import Snapshot

_DAY = 86_400
_YEAR = 365 * _DAY


def clipped(label: str, most: int) -> str:
    return label if len(label) <= most else label[: most - 1] + "…"


def printable(label: str, most: int = 48) -> str:
    """Short, with control and direction characters spelled out as escapes."""
    return clipped("".join(c if c.isprintable() else ascii(c)[1:-1] for c in label[:200]), most)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}" + ("" if number == 1 else "s")


@dataclass(frozen=True)
class TimeFormat:
    """Writes a slice's start no more finely than the window."""

    kind: Literal["epoch", "elapsed", "index"]
    window: int

    @staticmethod
    def of(snapshot: Snapshot) -> "TimeFormat":
        """Times that begin in 1970 and keep to that decade are counted from some zero."""
        starts, window = snapshot.slices.start, snapshot.layout.window
        if snapshot.layout.kind == "tensor":
            return TimeFormat("index", window)
        elapsed = len(starts) and 0 <= starts[0] < _YEAR and np.median(starts) < 10 * _YEAR
        return TimeFormat("elapsed" if elapsed else "epoch", window)

    def __call__(self, start: int) -> str:
        if self.kind == "index":
            return f"index {start}"
        day, second = divmod(int(start), _DAY)
        date = f"day {day}" if self.kind == "elapsed" else str(np.datetime64(day, "D"))
        if self.window % _DAY == 0:
            return date
        clock = f"{date} {second // 3600:02}:{second // 60 % 60:02}"
        return clock if self.window % 60 == 0 else f"{clock}:{second % 60:02}"

    def period(self, first: int, last: int) -> str:
        if first == last:
            return self(first)
        same_day = self.kind != "index" and first // _DAY == last // _DAY
        return f"{self(first)} to {self(last).split()[-1] if same_day else self(last)}"
