"""Kills `sambaten consume` at random moments on real Kafka, and checks that nothing changed.

    python -m benchmarks.faults [--kills 200] [--seed 0] [--quick]

Needs Java and Maven, as the tests do. Writes its result into docs/guarantees.md, and exits 1 if
any count or any bit of a model differs from an undisturbed run.
"""

import argparse
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from benchmarks import pages
from sambaten._wire.codec import encode
from sambaten._wire.message import Layout, Message, Part
from sambaten_consumer._pipeline.streams import Streams
from tests.support.consuming import Consuming, assert_undisturbed, dead_letters, totals
from tests.support.kafka import VERSION, Broker, Cluster

LANES = 2  # independent consumers, each with its own topic, killed side by side
PARTITION_OF = {"a": 0, "b": 0, "c": 1}
# The caps are low so that slices leave the summary and go to the archive between kills.
MODEL = {"rank": 3, "batch_slices": 3, "summary_nonzeros": 5000, "max_slices": 100}
BACKLOG = 120  # records kept waiting on each partition, so that no kill finds the consumer idle
CELLS = 100
# A static member replaces its killed predecessor without waiting for the session to end.
ENVIRONMENT = {"SAMBATEN_KAFKA_GROUP_INSTANCE_ID": "only", "SAMBATEN_CHECKPOINT_INTERVAL": "1ms"}


class Feed:
    """Sends slices with new entities all the time, and now and then a repeat or junk."""

    def __init__(self, kafka, random):
        self.topic = kafka.create_topic(partitions=2)
        self.messages, self.junk, self.repeats = [], set(), 0
        self._kafka, self._random = kafka, random
        self._ends, self._slices = Counter(), Counter()

    def top_up(self):
        for partition in set(PARTITION_OF.values()):
            streams = [name for name, number in PARTITION_OF.items() if number == partition]
            done = self._kafka.committed(self.topic, self.topic, partition) or 0
            values = []
            while (offset := self._ends[partition] + len(values)) < done + BACKLOG:
                chance = self._random.random()
                if chance < 0.02:
                    self.junk.add((partition, offset))
                    values.append(b"junk")
                    continue
                self.messages.append(self._slice(str(self._random.choice(streams))))
                values += [encode(self.messages[-1])] * (2 if chance < 0.07 else 1)
                self.repeats += chance < 0.07
            self._kafka.send(self.topic, values, partition=partition)
            self._ends[partition] += len(values)

    def _slice(self, stream):
        start = self._slices[stream]
        self._slices[stream] += 1
        labels = [f"user {start // 5 + number}" for number in range(40)]
        indices = (40 * self._random.random((2, CELLS)) ** 2).astype(np.int32)
        part = Part(start, CELLS, indices, np.ones(CELLS))
        return Message(stream, Layout(3, 1), "feed", start, (labels, labels), (part,), start + 1)


def kill_once(kafka, topic, state, random):
    """Start a consumer, SIGKILL it, and return what can be told of where it was."""
    leftovers = set(state.glob("*/.owner-*/*"))
    workers = ("--workers", int(random.random() < 0.25))
    with Consuming(kafka, topic, state, *workers, env=ENVIRONMENT, model=MODEL) as consumer:
        if starting := random.random() < 0.15:
            time.sleep(random.uniform(0, 2))
        else:
            consumer.wait_for("updates_total", 1)
            time.sleep(random.uniform(0, 0.6))
        consumer.check_alive()
        consumer.process.kill()
    saved = [c.offset for c in Streams(state, {}).survey().values() if c.partition == 1]
    return {
        "Kills": 1,
        "... within 2 s of the start": starting,
        "... that left a checkpoint half published": bool(
            set(state.glob("*/.owner-*/*")) - leftovers
        ),
        "... after which a checkpoint was ahead of the committed offset": (
            max(saved, default=0) > (kafka.committed(topic, topic, 1) or 0)
        ),
    }


def run_lane(brokers, state, kills, seed):
    kafka, random = Cluster(brokers), np.random.default_rng(seed)
    feed, tally = Feed(kafka, random), Counter()
    for number in range(kills):
        feed.top_up()
        tally.update({k: int(v) for k, v in kill_once(kafka, feed.topic, state, random).items()})
        print(f"{state.name}: kill {number + 1} of {kills}", file=sys.stderr)
    flags = ("--until-idle", "1s")
    with Consuming(kafka, feed.topic, state, *flags, env=ENVIRONMENT, model=MODEL) as consumer:
        consumer.wait()

    assert_undisturbed(state, feed.messages, MODEL)
    origins = [(int(h["partition"]), int(h["offset"])) for h, _ in dead_letters(kafka, feed.topic)]
    assert set(origins) == feed.junk
    return {
        **tally,
        "Events sent": CELLS * len(feed.messages),
        "Events in the models": sum(totals(state, name).events for name in PARTITION_OF),
        "Messages sent twice": feed.repeats,
        "Models, each equal bit for bit to an undisturbed run": len(PARTITION_OF),
        "Bad messages sent": len(feed.junk),
        "Bad messages dead-lettered": len(set(origins)),
        "Dead letters repeated by a replay": len(origins) - len(set(origins)),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--quick", action="store_true", help="four kills; the docs stay as they are"
    )
    arguments = parser.parse_args()
    kills, began, tally = 4 if arguments.quick else arguments.kills, time.monotonic(), Counter()
    with (
        tempfile.TemporaryDirectory() as folder,
        Broker(Path(folder, "kafka")) as kafka,
        ProcessPoolExecutor(LANES, get_context("spawn")) as pool,
    ):
        lanes = [
            pool.submit(
                run_lane,
                kafka.brokers,
                Path(folder, f"lane-{lane}"),
                len(range(lane, kills, LANES)),
                [arguments.seed, lane],
            )
            for lane in range(LANES)
        ]
        for lane in lanes:
            tally.update(lane.result())
    table = pages.table(("", "Count"), [(name, f"{count:,}") for name, count in tally.items()])
    command = f"python -m benchmarks.faults --kills {kills} --seed {arguments.seed}"
    took = f"It took {time.monotonic() - began:.0f} s, on Apache Kafka {VERSION}."
    report = f"{table}\n\n{pages.measured_by(command)} {took}"
    print(report)
    if not arguments.quick:
        pages.rewrite(pages.DOCS / "guarantees.md", "faults", report)


if __name__ == "__main__":
    main()
