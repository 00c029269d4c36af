"""What the detectors are given, and what they give back."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sambaten._algebra import inlined
from sambaten._snapshot import Cause
from sambaten._types import Floats, Ints


@dataclass(frozen=True, eq=False)
class Counted:
    """One slice's nonzero cells, as counts of events."""

    start: int
    indices: Ints  # (entity modes, cells): the model's rows
    counts: Floats

    @cached_property
    def pairs(self) -> tuple[Ints, Floats]:
        """The same, summed over all modes but the first two."""
        if len(self.indices) == 2:
            return self.indices, self.counts
        keys = self.indices[0].astype(np.int64) << 32 | self.indices[1]
        _, firsts, places = np.unique(keys, return_index=True, return_inverse=True)
        return self.indices[:2].take(firsts, axis=1), np.bincount(places, self.counts).astype(float)

    def involved(self, cells: np.ndarray) -> tuple[Ints, ...]:
        """Per mode, the entities of the cells that a mask selects, most events first."""
        found = []
        for index in self.indices.compress(cells, axis=1):
            rows, places = np.unique(index, return_inverse=True)
            found.append(rows[np.argsort(-np.bincount(places, self.counts[cells]), kind="stable")])
        return tuple(found)


class Finding(NamedTuple):
    cause: Cause
    entities: tuple[Ints, ...]  # per entity mode: rows, the most involved first
    excess: float  # events beyond those expected


class Evidence(NamedTuple):
    """A detector's strongest case in one slice."""

    nats: float  # roughly the log-likelihood by which the slice refutes what was expected
    explain: Callable[[], Finding]  # valid until the next slice is looked at


@inlined
def deviance(observed: float, expected: float) -> float:
    """The log-likelihood ratio of a Poisson count."""
    return observed * math.log(max(observed, 1e-30) / expected) - observed + expected
