"""The same judgement for graph clustering and for other Poisson decompositions."""

import time
from functools import partial

from benchmarks import pages
from benchmarks.accuracy import public
from benchmarks.counts import solvers
from benchmarks.counts.judged import HIDDEN, KNOWN, Case, labelled
from benchmarks.sections import Run, Section

_SECONDS, _EPOCHS = 15, 40  # for cp_apr and for GenTen, which has no limit on time
_STREAMING_ROWS = 20_000  # GenTen's streaming solver updates every row some hundred times a slice


def measure(run: Run) -> Section:
    (seconds, epochs), rows = (2, 2) if run.quick else (_SECONDS, _EPOCHS), []
    for case in KNOWN[1:2] if run.quick else KNOWN + HIDDEN:
        tensor, undirected = labelled(case).tensor, case.dataset.undirected
        settings = {
            "Batch EM": [partial(solvers.batch_em, tensor, 0, undirected)],
            "Leiden": [] if case.hidden else [partial(solvers.leiden, tensor, undirected)],
            "`cp_apr`": [partial(solvers.cp_apr, tensor, seconds, maxinneriters=1)],
            "GenTen": [partial(solvers.genten, tensor, epochs, 0.003)],
            "GenTen, streaming": [partial(solvers.genten_streaming, tensor, epochs, (0.1, 1e-4))]
            * (sum(tensor.shape) <= _STREAMING_ROWS),
        }
        rows.append([case, _ours(case), *(_best(case, tries) for tries in settings.values())])
    return Section(pages.table(["", "sambaten", *settings], rows))


def _ours(case: Case) -> str:
    arguments, began = case.arguments, time.perf_counter()
    with public.fit(*arguments, "--loss", "poisson") as fitted:
        seconds = time.perf_counter() - began
        return f"{case.judge(public.tool('judge').load(fitted.exported)):.3f} ({seconds:.1f} s)"


def _best(case: Case, tries: list) -> str:
    results = []
    for solve in tries:
        began = time.perf_counter()
        factors = solve()
        seconds = time.perf_counter() - began
        results.append((case.judge(labelled(case).model(factors)), seconds))
    return "{:.3f} ({:.1f} s)".format(*max(results)) if results else ""
