"""Step 5: share the summary out again, and fix the shares of the slices that leave it."""

import numpy as np

from sambaten._algebra import EM, Past, Strata
from sambaten._data import Block, StreamData
from sambaten._methods.poisson import effort
from sambaten._methods.poisson.tallies import Tallies
from sambaten._methods.protocol import RejectedUpdateError
from sambaten._types import Floats


def strata_of(block: Block, data: StreamData) -> Strata:
    return Strata(block.tensor, block.weights, data.layout.undirected)


def resume(
    tallies: Tallies, rows: list[Floats], summary: Block, strata: Strata, prior: float
) -> EM:
    """EM over the summary from where the working tallies, `rows`, stand. The retired are fixed."""
    retired = [table.rows(r) for table, r in zip(tallies.retired, summary.rows, strict=False)]
    own = [np.maximum(total - fixed, 0) for total, fixed in zip(rows, retired, strict=False)]
    return EM(strata, [*own, rows[-1]], prior, Past(retired, tallies.retired_mass))


def polish(tallies: Tallies, data: StreamData, prior: float) -> None:
    """Revise the summary's shares, each of which was made by the components of its day."""
    summary = data.block(data.summary_rows)
    rows = tallies.rows(summary)
    run = resume(tallies, rows, summary, strata_of(summary, data), prior)
    run.sweep(effort.POLISH_SWEEPS, effort.LEARNING)
    verify(run)
    outside = tallies.lift_out(summary, rows)
    for table in tallies.entities:
        table.reset()
    totals = [*map(run.totals, range(len(rows) - 1)), run.tallies[-1]]
    tallies.write(summary, totals, outside, run.mass)


def shares_of(tallies: Tallies, block: Block, data: StreamData, prior: float) -> EM:
    """The part of the working tallies that is due to these slices, which they hold."""
    *entities, time = tallies.rows(block)
    others = np.maximum(tallies.mass - block.weights @ time, 0)
    start = [*(rows[:0] for rows in entities), time]
    run = EM(strata_of(block, data), start, prior, Past(entities, others))
    run.sweep(1, effort.LEARNING)
    return run


def retire(tallies: Tallies, leaving: Block, run: EM) -> None:
    """`run` holds the leaving slices' shares."""
    for table, rows, shares in zip(tallies.retired, leaving.rows, run.tallies, strict=False):
        table.write(rows, table.rows(rows) + shares)
    tallies.time.write(leaving.rows[-1], run.tallies[-1])
    tallies.retired_mass = tallies.retired_mass + leaving.weights @ run.tallies[-1]


def verify(run: EM) -> None:
    """A sound sweep has shared out all that there was."""
    shared, total = run.tallies[-1].sum(dtype=float), run.strata.values.sum(dtype=float)
    if not abs(shared - total) <= 0.05 * total + 1e-30:
        raise RejectedUpdateError(f"EM shared out {shared:g} of {total:g}")
