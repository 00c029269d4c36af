"""Running means over the stream: a cell's size, the fit, and how well batches were forecast."""

from collections.abc import Sequence

import numpy as np

from sambaten._algebra import SparseTensor, Strata, lifts, values_at
from sambaten._methods.poisson import effort
from sambaten._methods.poisson.predict import as_factors, explained
from sambaten._methods.poisson.tallies import Tallies
from sambaten._methods.protocol import Step
from sambaten._types import Floats, State

_RECENT_SLICES = 10
_HEDGE = 0.1  # the part of a forecast that follows popularity alone; it bounds an event's loss


class Means:
    """Each is held as a sum and a weight, which both fade with the half-life."""

    def __init__(self) -> None:
        self._cell, self._fit, self._bits = np.zeros((3, 2))

    @property
    def prior(self) -> float:
        return max(effort.PRIOR * (_mean(self._cell) or 0), 1e-20)

    @property
    def explained(self) -> float:
        """The share of the batches' energy that the leading groups explained on learning them."""
        return _mean(self._fit) or 0.0

    @property
    def bits(self) -> float | None:
        return _mean(self._bits)

    def note_cells(self, strata: Strata) -> None:
        weights = strata.weights[strata.cells.indices[-1]].astype(float)
        self._cell = self._cell + np.array([weights @ strata.cells.values, weights.sum()])

    def note_forecast(
        self,
        tallies: Tallies,
        rows: Sequence[Floats],
        cells: SparseTensor,
        sums: Floats,
        step: Step,
    ) -> float | None:
        """The bits per event that the leading groups gain on the batch's new slices, if any.

        That is log2 of the chance they give to an event's entities, over the chance by each
        one's popularity alone. Nothing is fitted to the batch: the groups are mixed half as
        in the whole stream, and half as in the latest slices.
        """
        time_rows = step.batch.rows[-1]
        late = len(step.replaced.weights) if step.replaced is not None else 0
        new = cells.indices[-1] >= late
        if not (tallies.mass.any() and new.any()):
            return None
        groups, first = tallies.groups(step.rank), int(time_rows[late])
        overall = tallies.mass @ groups / tallies.mass.sum()
        latest = tallies.time.rows(np.arange(max(0, first - _RECENT_SLICES), first))
        recent = latest.sum(axis=0, dtype=float) @ groups
        mix = (overall + (recent / recent.sum() if recent.any() else overall)) / 2
        lifted = tuple(lifts(own @ groups, overall, self.prior) for own in rows[:-1])
        ratios = values_at(cells.indices[:-1].compress(new, axis=1), lifted, mix.astype("f"))
        gains = np.log2(_HEDGE + (1 - _HEDGE) * np.nan_to_num(ratios), dtype=float)
        bits = float(np.average(gains, weights=sums[new] / sums[new].max()))
        count = max(int(step.data.timeline["events"][time_rows[late:]].sum()), int(new.sum()))
        self._bits = self._bits + np.array([bits * count, count])
        return bits

    def note_fit(self, tallies: Tallies, groups: Floats, step: Step) -> None:
        *rows, time = (own @ groups for own in tallies.rows(step.batch))
        grams = groups.T @ tallies.products.grams @ groups
        factors, gram = as_factors(rows, tallies.mass @ groups, grams)
        gains = explained(step.batch.tensor.to_sparse(), factors, gram, time)
        energies = step.data.energies(step.batch.rows[-1])
        self._fit = self._fit + np.array([gains, energies]) @ step.batch.weights

    def fade(self, factor: float) -> None:
        self._cell, self._fit, self._bits = factor * np.array([self._cell, self._fit, self._bits])

    def rescale(self, ratio: float) -> None:
        self._cell, self._fit = self._cell * [ratio, 1], self._fit * ratio**2

    def state(self) -> State:
        return {"cell": self._cell, "fit": self._fit, "bits": self._bits}

    def restore(self, state: State) -> None:
        self._cell, self._fit, self._bits = state["cell"], state["fit"], state["bits"]


def _mean(pair: Floats) -> float | None:
    return float(pair[0] / pair[1]) if pair[1] > 0 else None
