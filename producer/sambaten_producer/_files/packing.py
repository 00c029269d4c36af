"""Cuts sorted cells into messages that a broker with default limits accepts."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sambaten._types import Ints
from sambaten._wire import Message, Part
from sambaten_producer._files.manifests import Manifest
from sambaten_producer._files.summing import Cells
from sambaten_producer._files.table import Mask

# For cells and labels. The 50 kB left of 900 kB hold the header, names, keys and manifest.
PAYLOAD_BYTES = 850_000
MOST_PARTS = 64
_TEXT_HEADER_BYTES = 3  # msgpack's, for texts under 64 kB


class _Mode:
    """The labels of one mode. Its methods cost what a message holds, however many there are."""

    def __init__(self, labels: pa.Array) -> None:
        self._labels = labels
        self._bytes = pc.binary_length(labels).to_numpy() + _TEXT_HEADER_BYTES
        self._scratch = np.empty(len(labels), np.int64)

    def _first_uses(self, places: Ints) -> Mask:
        cells = np.arange(len(places))
        self._scratch[places] = len(places)
        np.minimum.at(self._scratch, places, cells)
        first: Mask = self._scratch[places] == cells
        return first

    def costs(self, places: Ints) -> Ints:
        """Per cell, the bytes of its index and, at its first use, of its label."""
        costs: Ints = 4 + self._bytes[places] * self._first_uses(places)
        return costs

    def select(self, places: Ints) -> tuple[list[str], Ints]:
        """The labels in use, in their order, and each cell's position among them."""
        used = np.sort(places[self._first_uses(places)])
        self._scratch[used] = np.arange(len(used))
        return self._labels.take(used).to_numpy(zero_copy_only=False).tolist(), self._scratch[
            places
        ]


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
    modes = [_Mode(labels) for labels in cells.labels]
    done, most = 0, PAYLOAD_BYTES // (4 * len(modes) + 8)
    while done < len(cells):
        ends = cells.slice_ends[cells.slice_ends.searchsorted(done, "right") :][:MOST_PARTS] - done
        _, places, _, _ = cells.read(range(done, done + min(most, int(ends[-1]))))
        costs = 8 + sum(map(_Mode.costs, modes, places))
        fitting = int(np.cumsum(costs).searchsorted(PAYLOAD_BYTES, "right"))
        # A slice is split only if it is too large for a message of its own.
        bounds = [0, *(ends[ends <= fitting].tolist() or [fitting])]
        yield _message(cells, modes, (stream, producer), done, bounds)
        done += bounds[-1]


def _message(
    cells: Cells, modes: list[_Mode], sender: tuple[str, str], offset: int, bounds: list[int]
) -> Message:
    count = bounds[-1]
    end = offset + count
    # With one more cell, if there is one, to tell which windows are complete.
    starts, places, events, values = cells.read(range(offset, min(end + 1, len(cells))))
    labels, positions = zip(*map(_Mode.select, modes, places[:, :count]), strict=True)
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
