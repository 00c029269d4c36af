"""Arrays that gain and lose rows for as long as a stream runs."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sambaten._types import Ints

_ROWS_AT_ONCE = 2**13


def with_room(array: NDArray[Any], rows: int) -> NDArray[Any]:
    """The array, or a copy followed by zeros, with at least that many rows. Amortised O(1)."""
    if rows <= len(array):
        return array
    larger = np.zeros((max(rows, len(array) * 3 // 2), *array.shape[1:]), array.dtype)
    larger[: len(array)] = array
    return larger


def move_to_front(array: NDArray[Any], rows: Ints, size: int | None = None) -> None:
    """Move these rows, which ascend, to the front, and zero the others of the first `size`."""
    for first in range(0, len(rows), _ROWS_AT_ONCE):
        part = rows[first : first + _ROWS_AT_ONCE]
        array[first : first + len(part)] = array.take(part, axis=0)
    array[len(rows) : size] = 0
