"""Cuts sorted cells into messages that a broker with default limits accepts."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pyarrow as pa

from sambaten._labels import Labels
from sambaten._types import Ints
from sambaten._wire import Message, Part
from sambaten_producer._files.manifests import Manifest
from sambaten_producer._files.summing import Cells
from sambaten_producer._files.vocabulary import from_arrow

# For cells and labels. The 50 kB left of 900 kB hold the header, names, keys and manifest.
PAYLOAD_BYTES = 850_000
MOST_PARTS = 64
_TEXT_HEADER_BYTES = 3  # msgpack's, for texts under 64 kB


class _Uses:
    """The labels of one mode that some cells use. Costs nothing for all the others."""

    def __init__(self, labels: pa.Array, places: Ints) -> None:
        bits = len(places).bit_length()
        keys = places << bits | np.arange(len(places))
        keys.sort()
        self._cells, places = keys & (1 << bits) - 1, keys >> bits  # by label, and then in order
        self._first = np.diff(places, prepend=-1) != 0
        self._labels, self._places = labels, places[self._first]
        _, ends, text = labels.buffers()
        offsets = np.frombuffer(ends, np.int64)
        self._starts, self._ends = offsets.take(self._places), offsets[1:].take(self._places)
        self._text = np.frombuffer(text, np.uint8)

    def costs(self) -> Ints:
        """Per cell, the bytes of its index and, at its first use, of its label."""
        costs = np.full(len(self._cells), 4)
        costs[self._cells[self._first]] += self._ends - self._starts + _TEXT_HEADER_BYTES
        return costs

    def select(self, count: int) -> tuple[Labels, Ints]:
        """For the first cells: their labels, in order, and each cell's position among them."""
        used = self._cells < count
        positions = np.empty(len(self._cells), np.int32)
        positions[self._cells] = np.cumsum(self._first & used) - 1
        # These reads overlap, and fill the cache. Arrow would wait for each label in turn.
        self._text.take(self._starts), self._text.take(self._ends - 1)
        return from_arrow(self._labels.take(self._places[used[self._first]])), positions[:count]


def pack(cells: Cells, stream: str, manifest: Manifest) -> Iterator[Message]:
    """The manifest goes with the first message, or before it where it is too long."""
    first, *others = manifest.pieces()
    nothing = ((),) * len(cells.labels)
    for number, piece in enumerate(others, 1):
        yield Message(
            stream, cells.layout, f"{manifest.producer}.{number}", 1, nothing, (), None, piece
        )
    for number, message in enumerate(_messages(cells, stream, manifest.producer)):
        yield message if number else replace(message, resume=first)


def _messages(cells: Cells, stream: str, producer: str) -> Iterator[Message]:
    """A message's position is the number of cells up to its end."""
    done, most = 0, PAYLOAD_BYTES // (4 * len(cells.labels) + 8)
    guess = most  # of the cells that must be looked at to find where the message is full
    while done < len(cells):
        ends = cells.slice_ends[cells.slice_ends.searchsorted(done, "right") :][:MOST_PARTS] - done
        limit = min(most, int(ends[-1]))
        # With one more cell, if there is one, to tell which windows are complete.
        starts, places, *sums = cells.read(
            range(done, min(done + min(guess, limit) + 1, len(cells)))
        )
        modes = list(map(_Uses, cells.labels, places[:, : min(guess, limit)]))
        costs = 8 + sum(mode.costs() for mode in modes)
        fitting = int(np.cumsum(costs).searchsorted(PAYLOAD_BYTES, "right"))
        if fitting == guess < limit:
            guess *= 2
            continue
        # A slice is split only if it is too large for a message of its own.
        bounds = [0, *(ends[ends <= fitting].tolist() or [fitting])]
        yield _message(cells, modes, (starts, *sums), (stream, producer), done, bounds)
        done, guess = done + bounds[-1], fitting + fitting // 32 + 1


def _message(
    cells: Cells,
    modes: list[_Uses],
    read: Sequence[np.ndarray],
    sender: tuple[str, str],
    offset: int,
    bounds: list[int],
) -> Message:
    count = bounds[-1]
    end = offset + count
    starts, events, values = read[0][: count + 1], read[1], read[2][:count]
    labels, positions = zip(*(mode.select(count) for mode in modes), strict=True)
    indices, values = np.array(positions, np.int32), values.copy()
    totals = np.add.reduceat(events[:count], bounds[:-1]).tolist()
    parts = tuple(
        Part(int(starts[a]), total, indices[:, a:b], values[a:b])
        for (a, b), total in zip(pairwise(bounds), totals, strict=True)
    )
    return Message(
        stream=sender[0],
        layout=cells.layout,
        producer=sender[1],
        position=end,
        labels=labels,
        parts=parts,
        closed_before=int(starts[-1]) + (cells.layout.window if end == len(cells) else 0),
    )
