"""A stream of millions of accounts, through `fit` and through real Kafka; and what it outgrows."""

import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np
from confluent_kafka import TopicPartition
from confluent_kafka.admin import OffsetSpec

from benchmarks import pages
from benchmarks.sections import Run, Section, at_least, at_most
from benchmarks.speed.commands import CURRENT, RELEASE, Program, Spent, released
from benchmarks.speed.firehose_file import Firehose
from sambaten_state._folder import StreamFolder
from tests.support.kafka import Broker

INPUT = "--columns", "source,target,time", "--window", "1m"
SHIPPED, POISSON = ("--half-life", "6h"), ("--loss", "poisson")
TINY = Firehose(60_000, 5000, 20)
# A stream, and the model's flags.
SIZES = [
    (Firehose(3_000_000, 100_000, 200), POISSON),
    (Firehose(12_000_000), ("--loss", "squares")),
    (Firehose(12_000_000), (*POISSON, "--max-entities", "4000000")),
    (Firehose(18_000_000, rate=20_000), POISSON),
    (Firehose(18_000_000, rate=100_000), POISSON),
]


class Sent(NamedTuple):
    seconds: float  # from the producer's start to the consumer's end
    consumer: Spent
    restart: Spent  # of a consumer that loads the checkpoint, finds nothing to read, and ends
    events: int  # in the model
    error: float
    checkpoint_bytes: int


def measure(run: Run) -> Section:
    stream = TINY if run.quick else Firehose()
    old, new, long = RELEASE, "`poisson`", "`poisson`, four times the events"
    fits, sent = dict[str, Spent](), dict[str, Sent]()
    with _broker() as broker:
        with _file(stream._replace(events=stream.events // 40)) as file:
            for program, flags in (released(), ()), (CURRENT, POISSON):
                program.fit(
                    file, *INPUT, *flags, "--max-entities", 1000, "--summary-nonzeros", 9000
                )  # compiles
        for times, cases in (1, {old: released(), new: CURRENT}), (4, {long: CURRENT}):
            with _file(stream._replace(events=times * stream.events)) as file:
                for name, program in cases.items():
                    flags = SHIPPED + POISSON * (program is CURRENT)
                    with tempfile.TemporaryDirectory() as state:
                        fits[name] = program.run("fit", file, *INPUT, *flags, "--state", state)
                        fitted = _outcome(state)[:2]
                    sent[name] = _through_kafka(program, file, flags, broker)
                    if fitted[0] != times * stream.events:
                        raise RuntimeError(f"{name} did not count every event")
                    if fitted != (sent[name].events, sent[name].error):
                        raise RuntimeError(f"{name} gave another model through Kafka")
    kafka = {name: Spent(own.seconds, own.consumer.gigabytes) for name, own in sent.items()}
    rows = [
        [name, *map(_cell, (fits[name], kafka[name], own.restart)), _megabytes(own)]
        for name, own in sent.items()
    ]
    header = ["", "`fit`", "Through Kafka", "Restart", "Checkpoint, MB"]
    targets = [
        at_most("GB of the consumer", 2.5, kafka[new].gigabytes),
        at_most(
            "time through Kafka over that of `fit`", 1.5, kafka[new].seconds / fits[new].seconds
        ),
    ]
    for path, spent in ("`fit`", fits), ("Kafka", kafka):
        longer, larger = np.divide(spent[long], spent[new])
        faster = spent[old].seconds / spent[new].seconds
        targets += [
            at_least(f"{path}: times as fast as {RELEASE}", 5, faster),
            at_most(f"{path}: time for four times the events", 4.4, longer),
            at_most(f"{path}: memory for four times the events", 1, larger),
        ]
    return Section(pages.table(header, rows), targets)


def measure_sizes(run: Run) -> Section:
    rows = []
    with _broker() as broker:
        for stream, flags in [(TINY, POISSON)] if run.quick else SIZES:
            with _file(stream) as file:
                sent = _through_kafka(CURRENT, file, SHIPPED + flags, broker, in_turn=True)
            busy = sent.consumer.seconds * stream.rate / stream.events
            given = [f"{n:,}" for n in (stream.rate, stream.accounts, stream.events)]
            measured = [
                f"{stream.events - sent.events:,}",
                f"{busy:.1%}",
                f"{sent.consumer.gigabytes:.2f}",
            ]
            rows.append([*given, f"`{' '.join(flags)}`", *measured, _megabytes(sent)])
    header = [
        "Events a second",
        "Accounts",
        "Events",
        "Flags",
        "Refused",
        "Busy",
        "GB",
        "Checkpoint, MB",
    ]
    return Section(pages.table(header, rows))


def _cell(spent: Spent) -> str:
    return f"{spent.seconds:.0f} s, {spent.gigabytes:.2f} GB"


def _megabytes(sent: Sent) -> str:
    return f"{sent.checkpoint_bytes / 1e6:.0f}"


def _outcome(state: str) -> tuple[int, float, int]:
    """The model's events and relative error, and the checkpoint's bytes."""
    loaded = StreamFolder(Path(state), "default").load(["snapshot"])
    snapshot = loaded.checkpoint.snapshot
    return snapshot.totals.events, snapshot.relative_error, loaded.bytes


@contextmanager
def _broker() -> Iterator[Broker]:
    settings = {"log.segment.delete.delay.ms": 0, "log.index.size.max.bytes": 2**23}
    with tempfile.TemporaryDirectory() as folder, Broker(folder, settings=settings) as broker:
        yield broker


@contextmanager
def _file(stream: Firehose) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        yield stream.write(Path(folder, "events.csv"))


def _through_kafka(
    program: Program, file: Path, flags: tuple[str, ...], broker: Broker, *, in_turn: bool = False
) -> Sent:
    """The consumer starts with the first message, or `in_turn` after the last. Its waits count."""
    topic = broker.create_topic()
    kafka = "--brokers", broker.brokers, "--topic", topic
    began = time.perf_counter()
    with tempfile.TemporaryDirectory() as state, ThreadPoolExecutor(1) as thread:
        producing = thread.submit(program.run, "produce", file, *kafka, *INPUT)
        admin, end = broker.admin(), {TopicPartition(topic, 0): OffsetSpec.latest()}
        while not producing.done() and (
            in_turn or not next(iter(admin.list_offsets(end).values())).result().offset
        ):
            time.sleep(0.2)
        own = "--state", state, "--group", topic, "--http", "127.0.0.1:0", "--until-idle", "1s"
        consumer = program.run("consume", *kafka, *own, *flags)
        producing.result()
        seconds = time.perf_counter() - began
        outcome = _outcome(state)
        restart = program.run("consume", *kafka, *own, *flags)
    broker.delete_topic(topic)
    return Sent(seconds, consumer, restart, *outcome)
