"""The passes of an EM sweep; `em` gives the formulas. Widths are whole strips."""

from typing import Any

import numpy as np

from sambaten._algebra.jit import allocating_kernel, inlined, kernel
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
from sambaten._algebra.tickets import DONE, DRAWN, add_to, wait_for
from sambaten._types import Floats, Ints

STRIP = 16  # columns: a cache line of floats

_CHUNK = 32  # rows; a power of two
_LEAST_SHARE = 1e-12  # of the mass; a lighter component is given up
_TINY = np.float32(1e-34)  # below any sum of terms, and no value over it overflows


@kernel
def sweeps(
    desk: Ints,
    cells: tuple[Ints, Floats, Floats, Ints],
    offsets: Ints,
    model: tuple[Floats, Floats, Floats, Floats, Floats],
    history: tuple[Floats, ...],
    constants: tuple[float, float, float, float],
    spans: Ints,
    parts: int,
    mirrored: int,
    count: int,
) -> None:
    """For any number of threads at once: see `tickets`. Returns when all sweeps are done.

    A sweep is a task for the slices' terms, one per span (mode, first row, end) for the entities',
    and `parts` rounds of `parts` strata. The first `mirrored` rows have twins right after them.
    """
    rows, values, weights, starts = cells
    tallies, terms, pairs, past_mass, inverse = model
    prior, floor, time_prior, time_doubt = constants
    time, end = offsets[-2], offsets[-1]
    copied, before_strata = end - offsets[2], 1 + len(spans)
    per_sweep = before_strata + parts * parts
    while True:
        ticket = add_to(desk, DRAWN, 1)
        if ticket > count * per_sweep:
            break
        task = ticket % per_sweep
        if task == 0:
            wait_for(desk, ticket)
            if ticket:
                _close(tallies, end, copied, mirrored)
            if ticket < count * per_sweep:
                own = tallies[time:end], terms[time:end]
                _time_terms(own[0], weights, own[1], past_mass, inverse, time_prior, time_doubt)
        elif task < before_strata:
            wait_for(desk, ticket - task + 1)
            mode, first, last = spans[task - 1, 0], spans[task - 1, 1], spans[task - 1, 2]
            past = history[mode][first - offsets[mode] : last - offsets[mode]]
            own = tallies[first:last], terms[first:last]
            _entity_terms(own[0], past, own[1], pairs[first:last], inverse, prior, floor)
        else:
            stratum = task - before_strata
            wait_for(desk, ticket - stratum % parts)
            first, last, shift = starts[stratum], starts[stratum + 1], stratum % parts * copied
            _share(rows, values, weights, time, terms, tallies, first, last, shift)
        add_to(desk, DONE, 1)
    wait_for(desk, count * per_sweep + 1)


@kernel
def _close(tallies: Floats, end: int, copied: int, mirrored: int) -> None:
    """Add up the parts' copies of the rows before `end`, which lie after it."""
    for row in range(end, len(tallies)):
        own = end - copied + (row - end) % copied
        for r in range(tallies.shape[1]):
            tallies[own, r] += tallies[row, r]
            tallies[row, r] = 0
    for row in range(mirrored):  # rounding would otherwise let the two sides drift apart
        for r in range(tallies.shape[1]):
            mean = (tallies[row, r] + tallies[mirrored + row, r]) / np.float32(2)
            tallies[row, r] = tallies[mirrored + row, r] = mean


@allocating_kernel
def _time_terms(
    tallies: Floats,
    weights: Floats,
    terms: Floats,
    past_mass: Floats,
    inverse: Floats,
    prior: float,
    doubt: float,
) -> None:
    """Set the slices' terms and clear their tallies. `inverse` becomes 1 / p, or 0 if that is."""
    width = len(past_mass)
    shares, whole = np.empty(width), 0.0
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


@allocating_kernel
def _entity_terms(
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
                    lift = add_scaled(
                        multiply(filled(np.float32(1) - doubt, zero), lift), doubt, roots(lift)
                    )
                store(terms, at, lift)
                sums = add_scaled(sums, 1, lift)
            scales[row & _CHUNK - 1] = np.float32(1) / (lane_sum(sums) + _TINY)
        for row in range(first, last):
            scale = scales[row & _CHUNK - 1]
            for column in range(0, width, STRIP):
                at = row * width + column
                store(terms, at, add_scaled(filled(floor, zero), scale, load(terms, at, zero)))


@allocating_kernel
def _share(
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
    if width == 16:
        _share_whole(cells, terms, tallies, shift, zeros(terms, 16))
    elif width == 32:
        _share_whole(cells, terms, tallies, shift, zeros(terms, 32))
    else:
        _share_in_strips(cells, terms, tallies, shift, width)


@inlined
def _share_whole(
    cells: tuple[Ints, Floats, Floats, int, int, int],
    terms: Floats,
    tallies: Floats,
    shift: int,
    zero: Any,
) -> None:
    """A row fits in the registers. So do a slice's terms and sums, while its cells last."""
    rows, values, weights, first_slice, first, last = cells
    width, time, cell = terms.shape[1], rows.shape[1] - 1, np.uint64(first)
    while cell < np.uint64(last):
        when = rows[cell, time]
        own, sums, weight = load(terms, when * width, zero), zero, weights[when - first_slice]
        while cell < np.uint64(last) and rows[cell, time] == when:
            one, two, soon = rows[cell, 0] * width, rows[cell, 1] * width, cell + np.uint64(AHEAD)
            for mode in range(2):
                prefetch(terms, rows[soon, mode] * width, zero)
                prefetch(tallies, rows[soon, mode] * width, zero)
            product = multiply(multiply(load(terms, one, zero), load(terms, two, zero)), own)
            for mode in range(2, time):
                product = multiply(product, load(terms, rows[cell, mode] * width, zero))
            value = values[cell] / (lane_sum(product) + _TINY)
            sums, weighted = add_scaled(sums, value, product), value * weight
            store(tallies, one, add_scaled(load(tallies, one, zero), weighted, product))
            store(tallies, two, add_scaled(load(tallies, two, zero), weighted, product))
            for mode in range(2, time):
                at = (rows[cell, mode] + shift) * width
                store(tallies, at, add_scaled(load(tallies, at, zero), weighted, product))
            cell += np.uint64(1)
        at = (when + shift) * width
        store(tallies, at, add_scaled(load(tallies, at, zero), 1, sums))


@inlined
def _share_in_strips(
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


@allocating_kernel
def share_by_slice(
    rows: Ints, values: Floats, first_slice: int, terms: Floats, sums: Floats, first: int, last: int
) -> None:
    """As `_share`, for the slices alone."""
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
        inverse, at = (
            np.float32(1) / (lane_sum(total) + _TINY),
            (rows[cell, time] - first_slice) * width,
        )
        for column in range(0, width, STRIP):
            shares = add_scaled(zero, inverse, load(products, column, zero))
            store(
                sums, at + column, add_scaled(load(sums, at + column, zero), values[cell], shares)
            )
