"""Gathers the parts in a batch of messages into slices over the model's rows."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sambaten._algebra import Tensor, densest_form
from sambaten._data.cells import coalesce
from sambaten._data.labels import Entities
from sambaten._threads import map_tasks
from sambaten._types import Ints
from sambaten._wire import Message, Part


class Arrival(NamedTuple):
    """The new cells of one slice."""

    sums: Tensor
    events: int


def gather(
    messages: Sequence[Message], modes: Sequence[Entities], undirected: bool
) -> dict[int, Arrival]:
    """Interns the labels that the parts use, and returns each slice by its start."""
    rows = _intern(messages, modes)
    shape = tuple(map(len, modes))
    pieces: dict[int, list[Part]] = defaultdict(list)
    for number, message in enumerate(messages):
        for part in message.parts:
            indices = np.empty(part.indices.shape, np.int32)
            for mode, index in enumerate(part.indices):
                indices[mode] = rows[number, mode].take(index)
            pieces[part.start].append(Part(part.start, part.events, indices, part.values))
            if undirected:
                mirrored = indices[[1, 0, *range(2, len(modes))]]
                pieces[part.start].append(Part(part.start, 0, mirrored, part.values))

    def summed(parts: list[Part]) -> Arrival:
        indices = np.concatenate([part.indices for part in parts], axis=1)
        sums = coalesce(indices, np.concatenate([part.values for part in parts]), shape)
        return Arrival(densest_form(sums), sum(part.events for part in parts))

    cells = sum(len(part.values) for parts in pieces.values() for part in parts)
    return dict(zip(pieces, map_tasks(summed, list(pieces.values()), cells), strict=True))


def _intern(messages: Sequence[Message], modes: Sequence[Entities]) -> dict[tuple[int, int], Ints]:
    """Per message and mode: the row of each label, for those that a part uses."""
    rows = {}
    for entities in dict.fromkeys(modes):
        own = [mode for mode, other in enumerate(modes) if other is entities]
        keys = [(number, mode) for number in range(len(messages)) for mode in own]
        used = [_used_labels(messages[number], mode) for number, mode in keys]
        found = entities.intern([labels for _, labels in used])
        for key, (mask, _), known in zip(keys, used, found, strict=True):
            rows[key] = np.zeros(len(mask), np.int32)
            rows[key][mask] = known
    return rows


def _used_labels(message: Message, mode: int) -> tuple[np.ndarray, Sequence[str]]:
    labels = message.labels[mode]
    mask = np.zeros(len(labels), bool)
    for part in message.parts:
        mask[part.indices[mode]] = True
    if mask.all():
        return mask, labels
    return mask, list(map(labels.__getitem__, np.flatnonzero(mask).tolist()))
