"""python -m benchmarks.faults [--kills 1000] [--events 5000000] [--seed 0] [--quick]

Needs Java and Maven, as the tests do. Writes its result into docs/guarantees.md, and exits 1 if
any count or any bit of a model differs from an undisturbed run.
"""

import argparse
import itertools
import tempfile
import time
from collections import Counter
from concurrent.futures import FIRST_EXCEPTION, ProcessPoolExecutor, wait
from multiprocessing import get_context
from pathlib import Path

from benchmarks import pages
from benchmarks.faults.lane import run_lane
from benchmarks.faults.replicas import NODES, Replicas
from tests.support.kafka import VERSION

LANES = 5  # a consumer that starts mostly waits for Kafka, so several share a core
PEACE = 45  # seconds between a broker's return and the next one's death


def campaign(kills: int, events: int, seed: int) -> Counter[str]:
    tally: Counter[str] = Counter()
    with (
        tempfile.TemporaryDirectory() as folder,
        Replicas(Path(folder, "kafka")) as kafka,
        ProcessPoolExecutor(LANES, get_context("spawn")) as pool,
    ):
        topics = [kafka.create_topic(replicas=NODES) for _ in range(LANES)]
        shares = kills // LANES, events // LANES
        lanes = [
            pool.submit(
                run_lane, kafka.brokers, topic, Path(folder, f"lane-{n}"), *shares, [seed, n]
            )
            for n, topic in enumerate(topics)
        ]
        for topic in itertools.cycle(topics):
            done, running = wait(lanes, PEACE, FIRST_EXCEPTION)
            if not running or any(lane.exception() for lane in done):
                break
            kafka.kill_leader(topic)
            tally["Kills of a partition's leader"] += 1
        for lane in sorted(lanes, key=lambda lane: not lane.done()):
            tally.update(lane.result())
    return tally


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("--kills", type=int, default=1000, help="of consumers")
    parser.add_argument("--events", type=int, default=5_000_000, help="at least")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--quick", action="store_true", help="40 kills; the docs stay as they are")
    options, began = parser.parse_args(), time.monotonic()
    kills, events = (40, 200_000) if options.quick else (options.kills, options.events)
    tally = campaign(kills, events, options.seed)
    order = "Kills of a consumer", "...", "Kills", ""
    names = sorted(tally, key=lambda name: [name.startswith(first) for first in order].index(True))
    table = pages.table(("", "Count"), [(name, f"{tally[name]:,}") for name in names])
    command = f"python -m benchmarks.faults --kills {kills} --events {events} --seed {options.seed}"
    took = f"It took {time.monotonic() - began:.0f} s, on Apache Kafka {VERSION}."
    report = f"{table}\n\n{pages.measured_by(command)} {took}"
    print(report)
    if not options.quick:
        pages.rewrite(pages.DOCS / "guarantees.md", "faults", report)


if __name__ == "__main__":
    main()
