"""A slice's least-squares loadings, and the part of them that the past gives reason to expect.

The model learns a coordinated block at its first sighting. Without this, it would explain away
every later one.
"""

import numpy as np

from sambaten._algebra import inverse
from sambaten._types import Floats, Ints

_PAST_SLICES = 200  # enough of the past to judge by
_LATEST = 41  # a component that was active in most of this many slices is expected in the next
_SUDDEN = 8.0  # times the habitual loading
_SLIGHT = 2.0  # times a typical value: a smaller part of the fit is not worth leaving out
_RIDGE = 1e-6  # keeps the loadings of near-equal components within reach of float32


def past_rows(earlier: int) -> Ints:
    """The time rows from which habits are judged, given how many there were before the batch."""
    return np.arange(max(0, earlier - _PAST_SLICES), earlier)


class Habits:
    """Takes one batch's slices in order. With no `past`, every loading is expected."""

    def __init__(self, gram: Floats, past: Floats | None) -> None:
        self.width = len(gram)
        self._norms = np.sqrt(np.abs(np.diagonal(gram), dtype=np.float64))
        self._inverse = inverse(np.array(gram, float), _RIDGE)  # a column of zeros gets no loading
        levels = np.full((1, self.width), np.inf) if past is None or not len(past) else np.abs(past)
        self._usual = np.sort(levels, axis=0)[3 * len(levels) // 4]
        self._latest = levels[-_LATEST:].astype(float)

    def loadings(self, inner: Floats, unit: float, typical: float) -> tuple[Floats, Floats]:
        """The next slice's best loadings, and the best without the components that woke suddenly.

        `inner` holds the slice's inner product with each component. It, `typical` and the results
        are in multiples of `unit`.
        """
        best = self._inverse @ inner
        levels = np.abs(best) * unit
        latest, self._latest = (
            self._latest[-_LATEST:],
            np.concatenate([self._latest[1 - _LATEST :], levels[None]]),
        )
        levels /= _SUDDEN
        woke = (np.abs(best) * self._norms > _SLIGHT * typical) & (levels > self._usual)
        if woke.any():
            woke &= levels > np.sort(latest, axis=0)[len(latest) // 2]
        if not len(sudden := woke.nonzero()[0]):
            return best, best
        columns = self._inverse[:, sudden]  # for the solution with those loadings held at zero
        return best, best - columns @ np.linalg.solve(columns[sudden], best[sudden])
