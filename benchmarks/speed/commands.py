"""Times whole `sambaten` commands, of this checkout and of the last release."""

import contextlib
import functools
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path
from statistics import median
from typing import NamedTuple

import psutil

from benchmarks import pages
from benchmarks.sections import SkippedError

RELEASE = "a5c00cc"
_SCRATCH = tempfile.TemporaryDirectory()
# A look at the memory takes 2 ms, at the cost of a command that keeps every core busy.
_SAMPLE_SECONDS = 0.1


class Spent(NamedTuple):
    seconds: float
    gigabytes: float  # the peak of resident memory, that of its workers included


class Program(NamedTuple):
    environment: Mapping[str, str]

    def run(self, *arguments: object, **environment: str) -> Spent:
        """Raises if the command fails."""
        command = [sys.executable, "-P", "-m", "sambaten_cli", *map(str, arguments)]
        env = os.environ | self.environment | environment
        env.pop("PYTHONDONTWRITEBYTECODE", None)  # an installation has its bytecode
        began, peak = time.perf_counter(), 0
        with tempfile.TemporaryFile() as log, ThreadPoolExecutor(1) as thread:
            process = subprocess.Popen(command, env=env, stdout=log, stderr=log)
            ending = thread.submit(process.wait)
            while not wait([ending], _SAMPLE_SECONDS).done:
                peak = max(peak, _resident(process.pid))
            seconds = time.perf_counter() - began
            if process.returncode:
                log.seek(0)
                raise RuntimeError(f"{command} failed: {log.read()[-2000:].decode()}")
        return Spent(seconds, peak / 1e9)

    def fit(self, *arguments: object) -> Spent:
        with tempfile.TemporaryDirectory() as state:
            return self.run("fit", *arguments, "--state", state)


CURRENT = Program({})


@functools.cache
def released() -> Program:
    """Installed from this repository's history, with the same versions of all that it needs."""
    source = f"git+{pages.DOCS.parent.as_uri()}@{RELEASE}"
    install = [sys.executable, "-m", "pip", "install", "--no-deps", "--target", _SCRATCH.name]
    if subprocess.run([*install, source], capture_output=True).returncode:
        raise SkippedError(f"{RELEASE} cannot be installed from this checkout's history")
    return Program({"PYTHONPATH": _SCRATCH.name})


def in_turns(runs: Mapping[str, Callable[[], float]], rounds: int) -> dict[str, float]:
    """The median of each. They take turns, so that a slow minute of the machine hits all."""
    seconds = [[run() for run in runs.values()] for _ in range(rounds)]
    return dict(zip(runs, map(median, zip(*seconds, strict=True)), strict=True))


def _resident(pid: int) -> int:
    """Now with the workers, or at its own peak. `ru_maxrss` would include its parent's."""
    with contextlib.suppress(psutil.Error, OSError):
        # Reading these lists costs far less than psutil's search through all processes.
        lists = Path(f"/proc/{pid}/task").glob("*/children")
        family = [pid, *(int(child) for path in lists for child in path.read_text().split())]
        peak = re.search(r"VmHWM:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())
        now = sum(psutil.Process(own).memory_info().rss for own in family)
        return max(now, 1024 * int(peak[1]) if peak else 0)
    return 0
