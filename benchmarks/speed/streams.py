"""Generated tensors and streams of the shapes that the speed targets name."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
from scipy.sparse import coo_array

from sambaten._algebra.tensor import SparseTensor
from sambaten._data.cells import coalesce
from sambaten._wire.message import Layout, Message, Part


class Zipf:
    """Draws entities whose popularity falls with rank^-exponent. Row numbers reveal nothing."""

    def __init__(self, size: int, exponent: float, random: np.random.Generator) -> None:
        shares = np.arange(1, size + 1) ** -exponent
        self._bounds = np.cumsum(shares / shares.sum())[:-1]
        self._rows, self._random = random.permutation(size).astype(np.int32), random

    def __call__(self, count: int) -> np.ndarray:
        return self._rows[np.searchsorted(self._bounds, self._random.random(count))]


def zipf_tensor(shape: tuple[int, int, int], nonzeros: int, seed: int = 0) -> SparseTensor:
    """Zipf 0.9 entities, uniform time, exactly that many nonzeros."""
    random = np.random.default_rng(seed)
    draws = int(1.3 * nonzeros)
    indices = [Zipf(size, 0.9, random)(draws) for size in shape[:2]]
    cells = coalesce(
        np.array([*indices, random.integers(shape[2], size=draws)]), np.ones(draws), shape
    )
    kept = np.sort(random.permutation(cells.nonzeros)[:nonzeros])
    return SparseTensor(cells.indices.take(kept, axis=1), np.log1p(cells.values[kept]), shape)


@dataclass(frozen=True)
class Social:
    """Heavy-tailed background traffic, and groups that talk among themselves for a while."""

    entities: int
    slices: int
    events_per_slice: int
    groups_at_once: int = 12
    group_share: float = 0.3
    lifetime: int = 120  # of a typical group, in slices
    seed: int = 0

    def events(self) -> Iterator[np.ndarray]:
        """Per slice, (2, events): sources and targets."""
        random = np.random.default_rng(self.seed)
        sources, targets = (Zipf(self.entities, 0.9, random) for _ in range(2))
        groups = [self._group(random) for _ in range(self.groups_at_once)]
        inside = self.events_per_slice * self.group_share / self.groups_at_once
        for _ in range(self.slices):
            count = random.poisson(self.events_per_slice * (1 - self.group_share))
            pairs = [np.array([sources(count), targets(count)])]
            for number, (members, popularity, rate) in enumerate(groups):
                count = random.poisson(inside * rate * random.gamma(4, 1 / 4))
                pairs.append(members[popularity(2 * count)].reshape(2, -1))
                if random.random() < 1 / self.lifetime:
                    groups[number] = self._group(random)
            yield np.concatenate(pairs, axis=1)

    def batches(self, slices: int) -> Iterator[coo_array]:
        """Event counts under log1p, as the service would see them."""
        stream = self.events()
        for first in range(0, self.slices, slices):
            events = [next(stream) for _ in range(min(slices, self.slices - first))]
            time = np.repeat(np.arange(len(events)), [pairs.shape[1] for pairs in events])
            indices = np.vstack([time, np.concatenate(events, axis=1)])
            cells = coalesce(
                indices, np.ones(len(time)), (len(events), self.entities, self.entities)
            )
            shape = self.entities, self.entities, len(events)
            yield coo_array((np.log1p(cells.values), tuple(cells.indices[[1, 2, 0]])), shape)

    def _group(self, random: np.random.Generator) -> tuple[np.ndarray, Zipf, float]:
        size = int(np.clip(random.lognormal(np.log(80), 0.6), 10, self.entities))
        members = random.choice(self.entities, size, replace=False).astype(np.int32)
        return members, Zipf(size, 0.5, random), random.lognormal(-0.125, 0.5)


def joined(batches: list[coo_array]) -> SparseTensor:
    """All batches as one tensor."""
    ends = np.cumsum([batch.shape[-1] for batch in batches])
    indices = np.concatenate([np.array(batch.coords, np.int32) for batch in batches], axis=1)
    firsts = ends - [batch.shape[-1] for batch in batches]
    indices[-1] += np.repeat(firsts, [batch.nnz for batch in batches]).astype(np.int32)
    values = np.concatenate([batch.data for batch in batches])
    return SparseTensor(indices, values, (*batches[0].shape[:-1], int(ends[-1])))


def messages(social: Social, slices: int, first: int = 0) -> Iterator[Message]:
    """One message per batch, each with its own table of labels. Slices start at `first`."""
    layout, stream = Layout(3, 1), enumerate(social.events(), first)
    everyone = Message(
        "default", layout, "bench", 0, (list(map(str, range(social.entities))),) * 2, ()
    )
    while parts := [Part(t, e.shape[1], e, np.ones(e.shape[1])) for t, e in islice(stream, slices)]:
        last = parts[-1].start
        yield replace(everyone.with_parts(parts), position=last, closed_before=last + 1)
