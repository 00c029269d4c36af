"""Decides which entities and slices must go for a stream to stay within its limits."""

import numpy as np

from sambaten._data.entities import Entities
from sambaten._data.timeline import Timeline
from sambaten._types import Ints

# What is over its limit is cut back to a share of it, so that the work is not due at every batch.
_ENTITIES_KEPT, _SLICES_KEPT = 0.9, 0.75


def staying_entities(entities: Entities, most: int) -> Ints:
    """The rows that stay, ascending."""
    if len(entities) <= most:
        return np.arange(len(entities))
    return entities.foremost(max(1, int(_ENTITIES_KEPT * most)))


def beyond_memory(timeline: Timeline, most: int) -> Ints:
    """The time rows that must move to the archive."""
    if len(timeline) <= most:
        return np.empty(0, np.int64)
    return timeline.oldest_first(np.arange(len(timeline)))[: -max(1, int(_SLICES_KEPT * most))]


def beyond_summary(nonzeros: list[int], most: float) -> int:
    """How many slices must leave a full summary, given their sizes, oldest first."""
    held = np.cumsum(nonzeros[::-1])
    # The newest slice stays whenever it fits.
    return len(nonzeros) - int(max((held <= _SLICES_KEPT * most).sum(), held[0] <= most))
