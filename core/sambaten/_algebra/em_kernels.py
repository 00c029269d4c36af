"""The three passes of an EM sweep; `em` gives the formulas. Widths are whole strips."""

import numpy as np

from sambaten._algebra.jit import inlined, kernel
from sambaten._algebra.lanes import (
    add_scaled,
    filled,
    lane_sum,
    load,
    multiply,
    prefetch,
    roots,
    store,
    zeros,
)
from sambaten._algebra.strata import AHEAD
from sambaten._types import Floats, Ints

STRIP = 16  # columns: a cache line of floats

_LEAST_SHARE = 1e-12  # of the mass; a lighter component is given up
_TINY = np.float32(1e-36)


@kernel
def time_terms(
    tallies: Floats, weights: Floats, terms: Floats, past_mass: Floats, prior: float, doubt: float
) -> Floats:
    """Set the slices' terms and clear their tallies. Returns 1 / p, and 0 for an empty column."""
    width = len(past_mass)
    shares = past_mass.copy()
    for row in range(len(tallies)):
        for r in range(width):
            shares[r] += max(weights[row], 1e-30) * tallies[row, r]
    shares /= max(shares.sum(), 1e-300)
    inverse = np.zeros(width, np.float32)
    for r in range(width):
        if shares[r] <= _LEAST_SHARE:
            shares[r] = 0
        else:
            inverse[r] = 1 / shares[r]
    for row in range(len(tallies)):
        total = prior
        for r in range(width):
            total += tallies[row, r]
        for r in range(width):
            lift = (tallies[row, r] * inverse[r] + prior) / total
            terms[row, r] = shares[r] * ((1 - doubt) * lift + doubt * np.sqrt(lift))
            tallies[row, r] = 0
    return inverse


@kernel
def entity_terms(
    tallies: Floats,
    history: Floats,
    terms: Floats,
    pairs: Floats,
    inverse: Floats,
    prior: float,
    floor: float,
    first: int,
    last: int,
) -> None:
    """Set these rows' terms, each summing to about 1, and clear their tallies.

    `history` and `pairs` may be empty.
    """
    width, zero = terms.shape[1], zeros(terms, 16)
    for row in range(first, last):
        sums = zero
        for at in range(row * width, (row + 1) * width, STRIP):
            counts = load(tallies, at, zero)
            if len(history):
                counts = add_scaled(counts, 1, load(history, at, zero))
            store(tallies, at, zero)
            store(terms, at, counts)
            sums = add_scaled(sums, 1, counts)
        scale = np.float32(1) / (lane_sum(sums) + np.float32(prior))
        doubt = min(np.float32(1), pairs[row] * scale) if len(pairs) else np.float32(0)
        least, sums = filled(np.float32(prior) * scale, zero), zero
        for column in range(0, width, STRIP):
            at = row * width + column
            lift = add_scaled(
                least, scale, multiply(load(terms, at, zero), load(inverse, column, zero))
            )
            if doubt > 0:
                lift = add_scaled(add_scaled(zero, np.float32(1) - doubt, lift), doubt, roots(lift))
            store(terms, at, lift)
            sums = add_scaled(sums, 1, lift)
        scale = np.float32(1) / (lane_sum(sums) + _TINY)
        for at in range(row * width, (row + 1) * width, STRIP):
            store(terms, at, add_scaled(filled(floor, zero), scale, load(terms, at, zero)))


@kernel
def share(
    rows: Ints,
    values: Floats,
    weights: Floats,
    first_slice: int,
    terms: Floats,
    tallies: Floats,
    first: int,
    last: int,
    shift: int,
) -> None:
    """Share out these cells. From the third mode on, their tallies lie `shift` rows further."""
    cells, width = (rows, values, weights, first_slice, first, last), terms.shape[1]
    if width == 16:  # given a constant, the compiler unrolls the loops over strips
        _share(cells, terms, tallies, shift, 16)
    elif width == 32:
        _share(cells, terms, tallies, shift, 32)
    else:
        _share(cells, terms, tallies, shift, width)


@inlined
def _share(
    cells: tuple[Ints, Floats, Floats, int, int, int],
    terms: Floats,
    tallies: Floats,
    shift: int,
    width: int,
) -> None:
    rows, values, weights, first_slice, first, last = cells
    zero, time = zeros(terms, 16), rows.shape[1] - 1
    products = np.empty(width, np.float32)
    for cell in range(np.uint64(first), np.uint64(last)):
        one, two, when = rows[cell, 0] * width, rows[cell, 1] * width, rows[cell, time] * width
        soon, sums = cell + np.uint64(AHEAD), zero
        for column in range(0, width, STRIP):
            for mode in range(2):
                prefetch(terms, rows[soon, mode] * width + column, zero)
                prefetch(tallies, rows[soon, mode] * width + column, zero)
            product = multiply(load(terms, one + column, zero), load(terms, two + column, zero))
            product = multiply(product, load(terms, when + column, zero))
            for mode in range(2, time):
                product = multiply(product, load(terms, rows[cell, mode] * width + column, zero))
            store(products, column, product)
            sums = add_scaled(sums, 1, product)
        inverse = np.float32(1) / (lane_sum(sums) + _TINY)
        value = values[cell]
        weighted = value * weights[np.uint64(rows[cell, time] - first_slice)]
        for column in range(0, width, STRIP):
            shares = add_scaled(zero, inverse, load(products, column, zero))
            at = when + shift * width + column
            store(tallies, at, add_scaled(load(tallies, at, zero), value, shares))
            at = one + column
            store(tallies, at, add_scaled(load(tallies, at, zero), weighted, shares))
            at = two + column
            store(tallies, at, add_scaled(load(tallies, at, zero), weighted, shares))
            for mode in range(2, time):
                at = (rows[cell, mode] + shift) * width + column
                store(tallies, at, add_scaled(load(tallies, at, zero), weighted, shares))
