"""A model's components, evaluated at the cells of one slice."""

from typing import Any

import numpy as np

from sambaten._algebra.jit import inlined, kernel
from sambaten._algebra.lanes import LANES, add_scaled, load, multiply, padded, store, zeros
from sambaten._types import Floats, Ints

_CELLS_PER_SUM = 256  # summed in float32, before the sum moves to float64


def in_lanes(factor: Floats) -> Floats:
    """Contiguous float32 in whole lanes. The default method's rows are, and are not copied."""
    missing = padded(factor.shape[1]) - factor.shape[1]
    whole = np.pad(factor, ((0, 0), (0, missing))) if missing else factor
    return np.require(whole, np.float32, ["C", "W"])


@inlined
def _product(indices: Ints, cell: int, rows: tuple[Floats, ...], column: int, like: Any) -> Any:
    """One strip of the elementwise product of a cell's rows of the factors."""
    width = rows[0].shape[1]
    product = multiply(
        load(rows[0], indices[0, cell] * width + column, like),
        load(rows[1], indices[1, cell] * width + column, like),
    )
    for mode in range(2, len(rows)):
        product = multiply(product, load(rows[mode], indices[mode, cell] * width + column, like))
    return product


@kernel
def inner_products(indices: Ints, values: Floats, rows: tuple[Floats, ...]) -> Floats:
    """The slice's inner product with each component."""
    inner, strip = np.zeros(rows[0].shape[1]), np.empty(LANES, np.float32)
    zero = zeros(strip, LANES)
    for first in range(0, len(values), _CELLS_PER_SUM):
        last = min(first + _CELLS_PER_SUM, len(values))
        for column in range(0, len(inner), LANES):
            total = zero
            for cell in range(np.uint64(first), np.uint64(last)):
                product = _product(indices, cell, rows, column, zero)
                total = add_scaled(total, values[cell], product)
            store(strip, 0, total)
            for lane in range(LANES):
                inner[column + lane] += strip[lane]
    return inner


@kernel
def values_at(indices: Ints, rows: tuple[Floats, ...], loadings: Floats) -> Floats:
    whole = np.zeros(rows[0].shape[1], np.float32)
    for column in range(len(loadings)):
        whole[column] = loadings[column]
    predicted, strip = np.empty(indices.shape[1], np.float32), np.empty(LANES, np.float32)
    zero = zeros(strip, LANES)
    for cell in range(len(predicted)):
        total = zero
        for column in range(0, len(whole), LANES):
            product = _product(indices, cell, rows, column, zero)
            total = add_scaled(total, 1, multiply(product, load(whole, column, zero)))
        store(strip, 0, total)
        value = np.float32(0)
        for lane in range(LANES):
            value += strip[lane]
        predicted[cell] = value
    return predicted
