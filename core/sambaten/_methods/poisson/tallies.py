"""The working components' tallies, read and written at the cost of a block's rows."""

from collections.abc import Sequence
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from sambaten._algebra import LazyFactor, cross_product, whole_strips
from sambaten._data import Block, StreamData
from sambaten._methods.poisson.joins import joined, link_of, overlap, plan_joins
from sambaten._threads import map_spans, map_tasks
from sambaten._types import Floats, Ints, State

_ROWS_AT_ONCE = 8000


class Products(NamedTuple):
    """Of some rows' columns with each other."""

    overlaps: Floats  # per mode, with the slices weighted: these price the joins
    grams: Floats  # per entity mode: these give the relative error

    @staticmethod
    def of(rows: Sequence[Floats], weights: Floats) -> "Products":
        *entities, time = rows
        overlaps = [*map(overlap, entities), overlap(time * weights[:, None])]
        return Products(np.array(overlaps), np.array([cross_product(t, t) for t in entities]))


def _products(table: LazyFactor, rows: Ints) -> Floats:
    """The overlap and the Gram matrix of these rows, which are never all in memory."""

    def part(span: slice) -> list[Floats]:
        own = table.rows(rows[span])
        return [overlap(own), cross_product(own, own)]

    return np.asarray(np.sum(map_spans(part, len(rows), _ROWS_AT_ONCE), axis=0))


class Tallies:
    """Entity tallies and masses fade with the half-life. Time tallies are unweighted."""

    def __init__(self, order: int, width: int) -> None:
        self.width = width
        # Those of the slices that have left the summary, and laid over them those of all slices.
        self.retired = [LazyFactor(width) for _ in range(order - 1)]
        self.entities = [LazyFactor(width, base) for base in self.retired]
        self.time = LazyFactor(width)
        self.mass: Floats = np.zeros(width)
        self.retired_mass: Floats = np.zeros(width)
        self.products = Products(
            np.zeros((order, width, width)), np.zeros((order - 1, width, width))
        )
        self._touched = 0  # rows written since `products` was measured afresh

    def grow(self, shape: Sequence[int]) -> None:
        """Make room for at least these rows."""
        factors = [*self.retired, *self.entities, self.time]
        for factor, size in zip(factors, [*shape[:-1], *shape], strict=True):
            factor.grow(max(factor.size, size))

    def rows(self, block: Block, into: Sequence[Floats] = ()) -> list[Floats]:
        wanted = zip_longest([*self.entities, self.time], block.rows, into)
        return [table.rows(rows, out) for table, rows, out in wanted]

    def groups(self, rank: int) -> Floats:
        """The link to the leading groups: `distil` without the sweeps, quick enough for a batch."""
        return link_of(plan_joins(self.products.overlaps, self.mass, rank), whole_strips(rank))

    def fade(self, factor: float) -> None:
        """Multiply all that is weighted."""
        for table in *self.retired, *self.entities:
            table.rescale(factor)
        self.mass, self.retired_mass = self.mass * factor, self.retired_mass * factor
        self.products = Products(self.products.overlaps * factor, self.products.grams * factor**2)

    def lift_out(self, block: Block, rows: Sequence[Floats]) -> Products:
        """The products over all rows but the block's, which are `rows`."""
        if all(
            len(own) == f.size
            for own, f in zip(block.rows, [*self.entities, self.time], strict=True)
        ):
            return Products(*map(np.zeros_like, self.products))
        inside = Products.of(rows, block.weights)
        return Products(*(np.maximum(a - b, 0) for a, b in zip(self.products, inside, strict=True)))

    def join(self, outside: Products, link: Floats) -> Products:
        """Add columns together in all rows. Returns what that makes of `outside`."""
        for table in *self.retired, *self.entities, self.time:
            table.multiply(link)
        self.retired_mass = self.retired_mass @ link
        return Products(joined(outside.overlaps, link), link.T @ outside.grams @ link)

    def write(self, block: Block, rows: Sequence[Floats], outside: Products, mass: Floats) -> None:
        for table, places, values in zip(
            [*self.entities, self.time], block.rows, rows, strict=True
        ):
            table.write(places, values)
            table.settle()
        inside = Products.of(rows, block.weights)
        self.products = Products(*(a + b for a, b in zip(outside, inside, strict=True)))
        self.mass = mass
        self._touched += sum(map(len, rows))

    def measure(self, data: StreamData) -> None:
        """Clear the products of the errors that joins leave, when that has become cheap."""
        if self._touched >= 4 * sum(data.shape):
            for mode in range(len(self.entities)):
                self._measure(mode)
            slices = np.arange(self.time.size)
            self.products.overlaps[-1] = overlap(
                self.time.rows(slices) * data.weights(slices)[:, None]
            )
            self._touched = 0

    def keep(self, mode: int, rows: Ints) -> None:
        """Costs a move of the rows that stay, and the products of those that go."""
        table = self.entities[mode]
        staying = np.zeros(table.size, bool)
        staying[rows] = True
        lost = _products(table, np.flatnonzero(~staying))
        for products, part in zip(self.products, lost, strict=True):
            products[mode] = np.maximum(products[mode] - part, 0)
        map_tasks(lambda own: own.keep(rows), [self.retired[mode], table], len(rows))
        if 2 * len(rows) < len(staying):  # little but the errors would be left
            self._measure(mode)

    def _measure(self, mode: int) -> None:
        table = self.entities[mode]
        self.products.overlaps[mode], self.products.grams[mode] = _products(
            table, np.arange(table.size)
        )

    def state(self) -> State:
        return {
            "retired": [table.state() for table in self.retired],
            "entities": [table.state() for table in self.entities],
            "time": self.time.state(),
            "mass": self.mass,
            "retired_mass": self.retired_mass,
            "overlaps": self.products.overlaps,
            "grams": self.products.grams,
            "touched": self._touched,
        }

    def restore(self, state: State) -> None:
        saved = [*state["retired"], *state["entities"], state["time"]]
        for table, own in zip([*self.retired, *self.entities, self.time], saved, strict=True):
            table.restore(own)
        self.mass, self.retired_mass = state["mass"], state["retired_mass"]
        self.products = Products(state["overlaps"].copy(), state["grams"].copy())
        self._touched = state["touched"]
