"""File to Kafka to checkpoint, against `fit` on the same file."""

import json
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv

from benchmarks import pages
from benchmarks.sections import Run, Section, at_most
from benchmarks.speed.streams import Social
from tests.support.command import SAMBATEN, run as sambaten
from tests.support.kafka import Broker

INPUT = ["--columns", "source,target,time", "--window", "1d"]


def measure(run: Run) -> Section:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        file = folder / "events.csv"
        events = _write(file, Social(2000, 50, 500) if run.quick else Social(63_000, 1070, 9500))
        sambaten("demo", "--state", folder / "warm")  # so that neither side compiles kernels
        began = time.perf_counter()
        sambaten("fit", file, "--state", folder / "fit", *INPUT)
        fit = time.perf_counter() - began
        with Broker(folder / "broker") as broker:
            kafka = _through_kafka(file, folder / "kafka", broker)
        reports = [sambaten("inspect", folder / side, "--json").stdout for side in ("fit", "kafka")]
    outcomes = {(report["events"], report["relative_error"]) for report in map(json.loads, reports)}
    if len(outcomes) != 1 or outcomes.pop()[0] != events:
        raise RuntimeError("the two paths did not end with the same model of every event")
    rows = [
        [path, f"{events:,}", f"{seconds:.1f}", f"{events / seconds:,.0f}"]
        for path, seconds in (("`fit`", fit), ("`produce` and `consume`", kafka))
    ]
    table = pages.table(["Path", "Events", "Seconds", "Events per second"], rows)
    return Section(table, [at_most("time through Kafka over that of `fit`", 1.5, kafka / fit)])


def _write(file: Path, social: Social) -> int:
    days = list(social.events())
    sources, targets = np.concatenate(days, axis=1)
    starts = np.repeat(86_400 * np.arange(18_000, 18_000 + len(days)), [d.shape[1] for d in days])
    times = starts + np.random.default_rng(0).integers(86_400, size=len(starts))
    csv.write_csv(pa.table({"source": sources, "target": targets, "time": times}), file)
    return len(times)


def _through_kafka(file: Path, state: Path, broker: Broker) -> float:
    """One command after the other, with the wait of `--until-idle` counted."""
    kafka = ["--brokers", broker.brokers, "--topic", broker.create_topic()]
    began = time.perf_counter()
    consume = [*SAMBATEN, "consume", *kafka, "--state", state, "--http", "127.0.0.1:0"]
    sambaten("produce", file, *kafka, *INPUT)
    subprocess.run([*consume, "--until-idle", "0.5s"], check=True, capture_output=True)
    return time.perf_counter() - began
