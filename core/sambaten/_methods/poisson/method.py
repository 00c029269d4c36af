"""SamBaTen under the Poisson loss: sample, decompose, match, merge, polish."""

from collections.abc import Iterator, Sequence
from concurrent.futures import Future

import numpy as np

from sambaten._algebra import whole_strips
from sambaten._data import Block, StreamData
from sambaten._methods.poisson import effort
from sambaten._methods.poisson.decompose import decompose
from sambaten._methods.poisson.distil import distil
from sambaten._methods.poisson.match import match
from sambaten._methods.poisson.means import Means
from sambaten._methods.poisson.merge import fold_in, history_of, merge, plan
from sambaten._methods.poisson.naming import GroupIds
from sambaten._methods.poisson.polish import polish, retire, shares_of, strata_of
from sambaten._methods.poisson.predict import predict_counts
from sambaten._methods.poisson.rank import rank_by_hidden_cells
from sambaten._methods.poisson.retired import RetiredSlices, events_by_slice
from sambaten._methods.poisson.sample import sample
from sambaten._methods.poisson.tallies import Tallies
from sambaten._methods.poisson.widening import widened
from sambaten._methods.protocol import Prediction, Progress, Step
from sambaten._methods.sampling import Sample
from sambaten._settings import MAX_AUTO_RANK, ModelSettings
from sambaten._snapshot import Snapshot
from sambaten._types import Floats, Ints, State

_WORKING_PER_PUBLISHED = 3


class PoissonMethod:
    """Implements `Method`. Works with three times the components that it publishes."""

    def __init__(self, settings: ModelSettings, order: int) -> None:
        rank = settings.rank if isinstance(settings.rank, int) else MAX_AUTO_RANK
        self._order, self._sample_rank = order, whole_strips(rank)
        self._allocate(whole_strips(_WORKING_PER_PUBLISHED * rank))
        self._credit = 0  # work earned for the next polish
        self._means = Means()

    def _allocate(self, width: int) -> None:
        self._tallies, self._retired = (
            Tallies(self._order, width),
            RetiredSlices(self._order, width),
        )
        self._ids = GroupIds(width)

    def check(self, shape: tuple[int, ...]) -> None:
        """Any shape will do."""

    def choose_rank(self, data: StreamData, rank: int, random: np.random.Generator) -> int:
        return rank_by_hidden_cells(data, random)

    def predict(self, batch: Block, earlier: int) -> Iterator[Prediction]:
        self._grow([int(rows.max(initial=-1)) + 1 for rows in batch.rows])
        return predict_counts(self._tallies, batch, earlier, self._means.prior)

    def update(self, step: Step) -> Progress:
        self._grow(step.data.shape)
        if step.decay != 1:
            self._tallies.fade(step.decay)
            self._means.fade(step.decay)
        width, slices = self._tallies.width, len(step.batch.weights)
        events: Floats = np.zeros((slices, width))
        samples, bits = list[Sample](), None
        try:
            if step.batch.tensor.values.any():
                events, samples, bits = self._learn(step)
        finally:
            with step.timed("polish"):
                self._polish(step)
        groups = self._tallies.groups(step.rank)
        with step.timed("score"):
            self._means.note_fit(self._tallies, groups, step)
        groups = groups[:, groups.any(axis=0)]
        loadings = self._tallies.time.rows(step.batch.rows[-1]) @ groups
        explained = self._means.explained * step.data.weighted_energy
        ids, drawn = self._ids.show(groups, self._tallies.mass), [s.rows for s in samples]

        def amounts() -> Floats:
            return np.asarray(self._tallies.entities[0].rows(step.batch.rows[0]) @ groups)

        return Progress(ids, loadings, explained, amounts, drawn, events @ groups, bits)

    def snapshot(self, data: StreamData, rank: int) -> Snapshot:
        return distil(self._tallies, self._retired, self._ids, self._means, data, rank)

    def rescale(self, ratio: float) -> None:
        self._tallies.fade(ratio)
        self._tallies.time.rescale(ratio)
        self._retired.rescale(ratio)
        self._means.rescale(ratio)

    def keep(self, mode: int, rows: Ints) -> None:
        self._tallies.keep(mode, rows)
        self._retired.keep(mode, rows)

    def archive(self, kept: Ints, gone: Ints) -> tuple[Floats, Floats]:
        return self._retired.archive(self._tallies.time, kept, gone)

    def state(self) -> State:
        own = {
            "width": self._tallies.width,
            "tallies": self._tallies.state(),
            "retired": self._retired.state(),
            "ids": self._ids.state(),
            "means": self._means.state(),
            "credit": self._credit,
        }
        return {"poisson": own}

    def restore(self, state: State) -> None:
        own = state["poisson"]
        if own["width"] < self._tallies.width:
            own = widened(own, self._tallies.width - own["width"])
        self._allocate(own["width"])
        self._tallies.restore(own["tallies"])
        self._retired.restore(own["retired"])
        self._ids.restore(own["ids"])
        self._means.restore(own["means"])
        self._credit = own["credit"]

    def _grow(self, shape: Sequence[int]) -> None:
        self._tallies.grow(shape)
        self._retired.events.grow(self._tallies.time.size)

    def _learn(self, step: Step) -> tuple[Floats, list[Sample], float | None]:
        """Gives the batch's events per slice and column, the samples, and the forecast's bits."""
        batch, data, tallies = step.batch, step.data, self._tallies
        with step.timed("sample"):
            strata = strata_of(batch, data)
            tasks = [(drawn, self._submit(step, drawn)) for drawn in sample(step, strata.cells)]
        with step.timed("score"):  # while the pool is at work
            rows, sums = tallies.rows(batch), data.sums(batch)
            bits = self._means.note_forecast(tallies, rows, strata.cells, sums, step)
            self._means.note_cells(strata)
        with step.timed("merge"):
            outside, prior = tallies.lift_out(batch, rows), self._means.prior
            past = history_of(tallies, rows, step, prior)
            known = fold_in(strata, past, prior)
        with step.timed("decompose"):
            samples, models = [drawn for drawn, _ in tasks], [task.result() for _, task in tasks]
        with step.timed("match"):
            candidates = match(strata.shape, samples, models, tallies.width)
        with step.timed("merge"):
            run = merge(known, past, candidates)
            totals = [run.totals(mode) for mode in range(self._order - 1)]
            link = plan(run, totals, outside.overlaps)
            self._ids.follow(link, run.mass)
            self._retired.join(link[: tallies.width])
            outside = tallies.join(outside, link[: tallies.width])
            joined = [rows @ link for rows in (*totals, run.tallies[-1])]
            tallies.write(batch, joined, outside, run.mass @ link)
            return events_by_slice(run, batch, sums, data) @ link, samples, bits

    def _submit(self, step: Step, drawn: Sample) -> Future[list[Floats]]:
        seed, symmetric = int(step.random.integers(2**63)), step.data.layout.undirected
        return step.executor.submit(decompose, drawn.tensor, self._sample_rank, seed, symmetric)

    def _polish(self, step: Step) -> None:
        """Before slices retire, and whenever the batches' budgets of work add up to its cost."""
        data, tallies, prior = step.data, self._tallies, self._means.prior
        self._credit += effort.polish_credit(step.batch.tensor.nonzeros)
        cost = effort.polish_cost(data.summary_nonzeros, len(data.summary_rows))
        if len(step.leaving) or self._credit >= cost:
            self._credit = 0
            polish(tallies, data, prior)
        if len(step.leaving):
            leaving = data.block(step.leaving)
            run = shares_of(tallies, leaving, data, prior)
            self._retired.add(leaving, run, tallies, data, step.random)
            retire(tallies, leaving, run)
        tallies.measure(data)
