"""Whole `fit` commands on public streams: against the last release, SPLATT, and no pool."""

import os
import re
import subprocess
import tempfile
import time
from functools import partial
from itertools import product
from pathlib import Path

from benchmarks import pages
from benchmarks.accuracy import public
from benchmarks.counts.judged import Case, labelled
from benchmarks.sections import Run, Section, at_least, at_most
from benchmarks.speed import peers
from benchmarks.speed.commands import CURRENT, RELEASE, Program, in_turns, released

GOALS = {"poisson": 3, "squares": 2}
# Streams and flags. In the first, the repetitions are light, or few and on threads already.
POOL_CASES = [
    ("higgs", "--loss poisson"),
    ("trolls", "--loss poisson"),
    ("trolls", "--loss squares"),
    ("mathoverflow", "--method paper"),
]
HEAVY_CASES = [(name, "--loss squares --quality-control") for name in ("email", "mathoverflow")]


def measure(run: Run) -> Section:
    rows, targets = [], []
    for name in ["college"] if run.quick else ["higgs", "trolls", "darpa"]:
        runs = {RELEASE: partial(_fit, released(), name)}
        runs |= {loss: partial(_fit, CURRENT, name, "--loss", loss) for loss in GOALS}
        in_turns(runs, 1)  # compiles
        seconds, splatt = in_turns(runs, 1 if run.quick else 5), _splatt(name)
        ratios = {loss: seconds[RELEASE] / seconds[loss] for loss in GOALS}
        ours = [f"{seconds[loss]:.1f} ({ratios[loss]:.1f} times)" for loss in GOALS]
        rows.append(
            [name, f"{seconds[RELEASE]:.1f}", *ours, f"{splatt:.1f}" if splatt else "absent"]
        )
        targets += [
            at_least(f"{name}, `{loss}`: times as fast as {RELEASE}", goal, ratios[loss])
            for loss, goal in GOALS.items()
        ]
    header = ["Seconds", RELEASE, *(f"`{loss}`" for loss in GOALS), "SPLATT, 50 iterations"]
    return Section(pages.table(header, rows), targets)


def measure_pool(run: Run) -> Section:
    rows, ratios = [], []
    for name, flags in [("college", "--loss poisson")] if run.quick else POOL_CASES + HEAVY_CASES:
        default = partial(_fit, CURRENT, name, *flags.split())
        default()  # compiles
        seconds = in_turns({"default": default, "0": partial(default, "--workers", 0)}, 3)
        ratios.append(seconds["0"] / seconds["default"])
        rows.append(
            [name, f"`{flags}`", *(f"{s:.1f}" for s in seconds.values()), f"{ratios[-1]:.2f}"]
        )
    header = ["Stream", "Flags", "Seconds, default", "With `--workers 0`", "Ratio"]
    targets = [
        at_least("`--workers 0` over the default: the least ratio", 1, min(ratios)),
        at_least("the same, with heavy repetitions", 1.25, min(ratios[-len(HEAVY_CASES) :])),
    ]
    return Section(pages.table(header, rows), targets)


def measure_cold(run: Run) -> Section:
    runs = {
        RELEASE: partial(_cold_demo, released()),
        "`demo`": partial(_cold_demo, CURRENT),
        "`demo --loss poisson`": partial(_cold_demo, CURRENT, "--loss", "poisson"),
    }
    seconds = in_turns(runs, 1 if run.quick else 3)
    table = pages.table(["", *seconds], [["Seconds", *(f"{s:.1f}" for s in seconds.values())]])
    share = seconds["`demo`"] / seconds[RELEASE]
    return Section(
        table, [at_most(f"`demo` with no kernels: time over {RELEASE}'s", 0.3333, share)]
    )


def _fit(program: Program, name: str, *flags: object) -> float:
    return program.fit(*public.tool("judge").DATASETS[name].fit_arguments(), *flags).seconds


def _cold_demo(program: Program, *flags: str) -> float:
    with tempfile.TemporaryDirectory() as cache, tempfile.TemporaryDirectory() as state:
        return program.run("demo", "--state", state, *flags, NUMBA_CACHE_DIR=cache).seconds


def _splatt(name: str) -> float | None:
    """The whole command at its best setting, on a tensor that is ready made. It writes nothing."""
    if not (programs := peers.splatt_programs()):
        return None
    tensor, timings = labelled(Case(name, hidden=False)).tensor, []
    with tempfile.NamedTemporaryFile(suffix=".tns") as file:
        peers.write_tns(Path(file.name), tensor)
        fixed = "-r", "10", "-t", str(peers.THREADS), "-i", "50", "--tol=0", "--nowrite", "--seed=1"
        for program, csf in product(programs, ("one", "two", "all")):
            began = time.perf_counter()
            done = subprocess.run(
                [program, "cpd", file.name, *fixed, f"--csf={csf}"],
                capture_output=True,
                text=True,
                env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            )
            if re.search(r"its = +50 ", done.stdout):
                timings.append(time.perf_counter() - began)
    return min(timings, default=None)
