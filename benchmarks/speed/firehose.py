"""A stream of millions of accounts, through `fit` and through real Kafka; and what it outgrows."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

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
    producer: Spent
    consumer: Spent
    events: int  # in the model
    checkpoint_bytes: int

    @property
    def whole(self) -> Spent:
        return Spent(self.producer.seconds + self.consumer.seconds, self.consumer.gigabytes)


def measure(run: Run) -> Section:
    stream = TINY if run.quick else Firehose()
    old, new, long = RELEASE, "`poisson`", "`poisson`, four times the events"
    fits, sent = dict[str, Spent](), dict[str, Sent]()
    with _broker() as broker:
        with _file(stream._replace(events=stream.events // 40)) as file:
            for program, flags in (released(), ()), (CURRENT, POISSON):
                program.fit(file, *INPUT, *flags, "--max-entities", 1000, "--summary-nonzeros", 9000)  # compiles
        for times, cases in (1, {old: released(), new: CURRENT}), (4, {long: CURRENT}):
            with _file(stream._replace(events=times * stream.events)) as file:
                for name, program in cases.items():
                    flags = SHIPPED + POISSON * (program is CURRENT)
                    fits[name] = program.fit(file, *INPUT, *flags)
                    sent[name] = _through_kafka(program, file, flags, broker)
                    if sent[name].events != times * stream.events:
                        raise RuntimeError(f"{name} did not count every event")
    rows = [
        [name, f"{fits[name].seconds:.0f}", f"{fits[name].gigabytes:.2f}", *_kafka_cells(own)]
        for name, own in sent.items()
    ]
    header = ["", "`fit`, s", "`fit`, GB", *_KAFKA_COLUMNS]
    targets = [at_most("GB of the consumer", 2.5, sent[new].consumer.gigabytes)]
    for path, spent in ("`fit`", fits), ("Kafka", {name: own.whole for name, own in sent.items()}):
        targets += [
            at_least(f"{path}: times as fast as {RELEASE}", 5, spent[old].seconds / spent[new].seconds),
            at_most(f"{path}: time for four times the events", 4.4, spent[long].seconds / spent[new].seconds),
            at_most(f"{path}: memory for four times the events", 1, spent[long].gigabytes / spent[new].gigabytes),
        ]
    return Section(pages.table(header, rows), targets)


def measure_sizes(run: Run) -> Section:
    rows = []
    with _broker() as broker:
        for stream, flags in [(TINY, POISSON)] if run.quick else SIZES:
            with _file(stream) as file:
                sent = _through_kafka(CURRENT, file, SHIPPED + flags, broker)
            busy = sent.consumer.seconds * stream.rate / stream.events
            given = [f"{stream.rate:,}", f"{stream.accounts:,}", f"`{' '.join(flags)}`", f"{stream.events:,}"]
            rows.append([*given, f"{stream.events - sent.events:,}", f"{busy:.1%}", *_kafka_cells(sent)[1:]])
    header = ["Events a second", "Accounts", "Flags", "Events", "Refused", "Busy", *_KAFKA_COLUMNS[1:]]
    return Section(pages.table(header, rows))


_KAFKA_COLUMNS = "`produce`, s", "`consume`, s", "`consume`, GB", "Checkpoint, MB"


def _kafka_cells(sent: Sent) -> list[str]:
    seconds = f"{sent.producer.seconds:.0f}", f"{sent.consumer.seconds:.0f}"
    return [*seconds, f"{sent.consumer.gigabytes:.2f}", f"{sent.checkpoint_bytes / 1e6:.0f}"]


@contextmanager
def _broker() -> Iterator[Broker]:
    settings = {"log.segment.delete.delay.ms": 0, "log.index.size.max.bytes": 2**23}
    with tempfile.TemporaryDirectory() as folder, Broker(folder, settings=settings) as broker:
        yield broker


@contextmanager
def _file(stream: Firehose) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        yield stream.write(Path(folder, "events.csv"))


def _through_kafka(program: Program, file: Path, flags: tuple[str, ...], broker: Broker) -> Sent:
    """One command after the other, with the wait of `--until-idle` counted."""
    topic = broker.create_topic()
    kafka = "--brokers", broker.brokers, "--topic", topic
    with tempfile.TemporaryDirectory() as state:
        producer = program.run("produce", file, *kafka, *INPUT)
        own = "--state", state, "--group", topic, "--http", "127.0.0.1:0", "--until-idle", "0.5s"
        consumer = program.run("consume", *kafka, *own, *flags)
        loaded = StreamFolder(Path(state), "default").load(["snapshot"])
    broker.delete_topic(topic)
    return Sent(producer, consumer, loaded.checkpoint.snapshot.totals.events, loaded.bytes)
