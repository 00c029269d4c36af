"""The public streams with known groups or hidden events, as files and as tensors."""

import functools
import tempfile
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.accuracy import public
from sambaten._algebra import SparseTensor

_FOLDER = tempfile.TemporaryDirectory()


class Case(NamedTuple):
    name: str
    hidden: bool  # fitted without a tenth of its cells and judged by them; else by known groups

    def __str__(self) -> str:
        return f"{'Hidden wins' if self.hidden else 'NMI'}: {self.name}"

    @property
    def dataset(self):
        return _dataset(self.name)

    @property
    def arguments(self) -> list[str]:
        return self.dataset.fit_arguments(_training_file(self.name) if self.hidden else None)

    def judge(self, model) -> float:
        judge = public.tool("judge")
        return (judge.hidden_wins if self.hidden else judge.agreement)(self.dataset, model)

    def fit(self, *flags: object) -> float:
        with public.fit(*self.arguments, *flags) as fitted:
            return self.judge(public.tool("judge").load(fitted.exported))


KNOWN = [Case(name, False) for name in ("school", "highschool", "trolls")]
HIDDEN = [
    Case(name, True) for name in ("college", "email", "otc", "mathoverflow", "higgs", "trolls")
]


@functools.cache
def _dataset(name: str):
    """The judge's own, but it reads its file only once."""
    original = public.tool("judge").DATASETS[name]
    events = list(original.events())
    return type("Read", (type(original),), {"events": lambda _: iter(events)})(**vars(original))


@functools.cache
def _training_file(name: str) -> Path:
    return _dataset(name).write_train(Path(_FOLDER.name, f"{name}.csv"))


@functools.cache
def cells(case: Case) -> Counter:
    dataset = case.dataset
    counts = Counter(dataset.events())
    return Counter({c: n for c, n in counts.items() if not (case.hidden and dataset.is_hidden(c))})


class Labelled(NamedTuple):
    tensor: SparseTensor  # under log1p and mirrored if undirected, as sambaten sees it; by time
    keys: list[np.ndarray]

    def model(self, factors) -> dict[str, np.ndarray]:
        """In the form of an export."""
        arrays = {f"factor_{mode}": np.asarray(factor) for mode, factor in enumerate(factors)}
        names = dict(zip(("labels_0", "labels_1", "slice_start"), self.keys, strict=True))
        return arrays | names | {"weights": np.ones(factors[0].shape[1])}


@functools.cache
def labelled(case: Case) -> Labelled:
    counts = cells(case)
    if case.dataset.undirected:
        counts = counts + Counter({(b, a, t): n for (a, b, t), n in counts.items()})
    ordered = sorted(counts, key=lambda cell: cell[2])
    coded = [np.unique(column, return_inverse=True) for column in zip(*ordered, strict=True)]
    keys, indices = map(list, zip(*coded, strict=True))
    values = np.log1p(np.array([counts[cell] for cell in ordered], float))
    return Labelled(SparseTensor(np.array(indices, np.int32), values, tuple(map(len, keys))), keys)
