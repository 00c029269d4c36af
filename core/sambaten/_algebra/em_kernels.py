"""The passes of an EM sweep; `em` gives the formulas. Widths are whole strips."""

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

_CHUNK = 32  # rows; a power of two
_LEAST_SHARE = 1e-12  # of the mass; a lighter component is given up
_TINY = np.float32(1e-36)


@kernel
def time_terms(
    tallies: Floats, weights: Floats, terms: Floats, past_mass: Floats, prior: float, doubt: float
) -> Floats:
    """Set the slices' terms and clear their tallies. Returns 1 / p, and 0 for an empty column."""
    width = len(past_mass)
    shares, inverse, whole = np.empty(width), np.empty(width, np.float32), 0.0
    for r in range(width):
        shares[r] = past_mass[r]
    for row in range(len(tallies)):
        for r in range(width):
            shares[r] += max(weights[row], 1e-30) * tallies[row, r]
    for r in range(width):
        whole += shares[r]
    for r in range(width):
        shares[r] /= max(whole, 1e-300)
        if shares[r] <= _LEAST_SHARE:
            shares[r] = inverse[r] = 0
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
) -> None:
    """Set these rows' terms, each summing to about 1, and clear their tallies.

    `history` and `pairs` may be empty, and `history` may lack the last strips. Each step goes over
    a chunk of rows, so that one row's divisions and roots need not wait for another's.
    """
    width, zero = terms.shape[1], zeros(terms, 16)
    known = history.shape[1] if len(history) else 0
    scales = np.empty(_CHUNK, np.float32)
    for first in range(0, len(terms), _CHUNK):
        last = min(first + _CHUNK, len(terms))
        for row in range(first, last):
            sums = zero
            for column in range(0, width, STRIP):
                counts = load(tallies, row * width + column, zero)
                if column < known:
                    counts = add_scaled(counts, 1, load(history, row * known + column, zero))
                store(tallies, row * width + column, zero)
                store(terms, row * width + column, counts)
                sums = add_scaled(sums, 1, counts)
            scales[row & _CHUNK - 1] = np.float32(1) / (lane_sum(sums) + np.float32(prior))
        for row in range(first, last):
            scale = scales[row & _CHUNK - 1]
            doubt = min(np.float32(1), pairs[row] * scale) if len(pairs) else np.float32(0)
            least, sums = filled(np.float32(prior) * scale, zero), zero
            for column in range(0, width, STRIP):
                at = row * width + column
                lift = multiply(load(terms, at, zero), load(inverse, column, zero))
                lift = add_scaled(least, scale, lift)
                if doubt > 0:
                    lift = add_scaled(multiply(filled(np.float32(1) - doubt, zero), lift), doubt, roots(lift))
                store(terms, at, lift)
                sums = add_scaled(sums, 1, lift)
            scales[row & _CHUNK - 1] = np.float32(1) / (lane_sum(sums) + _TINY)
        for row in range(first, last):
            scale = scales[row & _CHUNK - 1]
            for column in range(0, width, STRIP):
                at = row * width + column
                store(terms, at, add_scaled(filled(floor, zero), scale, load(terms, at, zero)))


@kernel
def sweep_alone(
    cells: tuple[Ints, Floats, Floats, int],
    tallies: Floats,
    terms: Floats,
    pairs: Floats,
    past_mass: Floats,
    constants: tuple[float, float, float, float],
    mirrored: int,
    count: int,
) -> None:
    """Whole sweeps of one stratum with no history, for a thread that must not wait for the GIL.

    The first `mirrored` rows are the same entities as the next.
    """
    rows, values, weights, time = cells
    prior, floor, time_prior, time_doubt = constants
    for _ in range(count):
        inverse = time_terms(tallies[time:], weights, terms[time:], past_mass, time_prior, time_doubt)
        entity_terms(tallies[:time], tallies[:0], terms[:time], pairs, inverse, prior, floor)
        share(rows, values, weights, time, terms, tallies, np.int64(0), len(values), np.int64(0))
        for row in range(mirrored):
            for r in range(tallies.shape[1]):
                mean = (tallies[row, r] + tallies[mirrored + row, r]) / np.float32(2)
                tallies[row, r] = tallies[mirrored + row, r] = mean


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


@kernel
def share_by_slice(
    rows: Ints, values: Floats, first_slice: int, terms: Floats, sums: Floats, first: int, last: int
) -> None:
    """As `share`, for the slices alone."""
    width, zero, time = terms.shape[1], zeros(terms, 16), rows.shape[1] - 1
    products = np.empty(width, np.float32)
    for cell in range(first, last):
        total = zero
        for column in range(0, width, STRIP):
            product = load(terms, rows[cell, time] * width + column, zero)
            for mode in range(time):
                prefetch(terms, rows[cell + AHEAD, mode] * width + column, zero)
                product = multiply(product, load(terms, rows[cell, mode] * width + column, zero))
            store(products, column, product)
            total = add_scaled(total, 1, product)
        inverse, at = np.float32(1) / (lane_sum(total) + _TINY), (rows[cell, time] - first_slice) * width
        for column in range(0, width, STRIP):
            shares = add_scaled(zero, inverse, load(products, column, zero))
            store(sums, at + column, add_scaled(load(sums, at + column, zero), values[cell], shares))
