"""A user's topic of JSON events as a source, its partitions merged in time order."""

import heapq
import logging
import re
import time
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from hashlib import blake2b

import msgspec
from confluent_kafka import (
    OFFSET_BEGINNING,
    KafkaError,
    KafkaException,
    Message as Record,
    TopicCollection,
    TopicPartition,
)

from sambaten import InputError, SambatenError
from sambaten_producer._cluster import REQUEST_SECONDS, Cluster
from sambaten_producer._live.records import JsonEvents
from sambaten_producer._live.slicer import Event, Slicer
from sambaten_producer._live.source import (
    READ_SECONDS,
    Monitor,
    Source,
    read_bookmark,
    write_bookmark,
)
from sambaten_producer._settings import InputSettings

log = logging.getLogger("sambaten.produce")

_HELD_EVENTS = 100_000  # over all partitions, while they wait for their turn
_BATCH = 1000
_SILENT_SECONDS = 10.0  # a partition that says nothing for so long no longer holds up the rest
_REFRESH_SECONDS = 10.0
_TRIAL_RECORDS = 100  # if a new producer's first records are all bad, its flags are wrong
_SCHEMA_PREFIX = 5  # a schema registry's serialiser puts a zero and a schema's id before the JSON
_BINARY = re.compile(rb"[\0-\x08\x0e-\x1f]")
_NOT_JSON = "it is not JSON but binary, such as Avro or Protobuf, which must be converted first"
_NAMESAKES = 4


class _Bookmark(msgspec.Struct, omit_defaults=True):
    topic: str
    offsets: dict[int, int]
    topic_id: str = ""  # offsets mean nothing in another topic of the same name
    namesakes: dict[str, dict[int, int]] = {}  # the offsets in such topics that were read before


@dataclass
class _Lane:
    """One partition: what was fetched from it and is not yet in a slice."""

    next_offset: int
    waiting: deque[tuple[int, list[Event]]] = field(default_factory=deque)
    fetching: bool = False
    awaited_until: float = 0.0  # 0 at the end of the partition

    @property
    def resume_at(self) -> int:
        return self.waiting[0][0] if self.waiting else self.next_offset

    def holds_up(self, now: float) -> bool:
        """Whether its next event may be the earliest, and is not here yet."""
        return not self.waiting and (self.awaited_until > now or not self.fetching)


class Topic(Source):
    def __init__(
        self, cluster: Cluster, topic: str, inputs: InputSettings, monitor: Monitor
    ) -> None:
        self._cluster = cluster
        self._topic = topic
        self._monitor = monitor
        self._events = JsonEvents(inputs)
        self.layout = self._events.layout
        selection = repr((topic, inputs.columns, inputs.weight)).encode()
        self.identity = f"kafka-{blake2b(selection, digest_size=6).hexdigest()}"
        self._lanes: dict[int, _Lane] = {}
        self._topic_id = ""
        self._namesakes: dict[str, dict[int, int]] = {}
        self._unverified: list[Record] = []
        self._left_over: deque[Event] = deque()  # of a topic that is gone
        self._refresh_at = 0.0
        self._held = ExitStack()
        self._unproven = None if inputs.skip_bad_rows else _TRIAL_RECORDS

    def open(self, group: str) -> None:
        """Find the partitions. `group` gets the offsets too, for lag tools and as a fallback."""
        self._cluster.reach()
        self._reader = self._held.enter_context(closing(self._cluster.consumer(group)))
        self._admin = self._cluster.admin()
        with self._cluster.attempt(f"read {self._topic}"):
            self._add_partitions(REQUEST_SECONDS)
            if self._lanes:
                self._topic_id = self._present_id(REQUEST_SECONDS)
        if not self._lanes:
            raise InputError(f"there is no topic {self._topic} to read: check --source-topic")

    def restore(self, bookmarks: Iterator[bytes]) -> None:
        if (last := next(bookmarks, None)) is not None:
            bookmark = read_bookmark(last, _Bookmark)
            if bookmark.topic != self._topic:
                raise InputError(f"this producer id read {bookmark.topic}: choose another one")
            offsets, self._namesakes = bookmark.offsets, bookmark.namesakes
            if bookmark.topic_id not in ("", self._topic_id):
                offsets = self._change_topic(bookmark.topic_id, offsets)
        else:
            asked = [TopicPartition(self._topic, number) for number in self._lanes]
            action = f"read the group's offsets in {self._topic}"
            committed = self._cluster.ask(action, self._reader.committed, asked)
            offsets = {found.partition: found.offset for found in committed if found.offset >= 0}
        if offsets:
            self._unproven = None
        self._lanes |= {n: _Lane(offset) for n, offset in offsets.items() if n in self._lanes}

    def read(self, slicer: Slicer) -> bool:
        self._merge(slicer)
        if not slicer.full:
            self._refresh()
            self._balance()
            self._unverified = self._unverified or self._reader.consume(_BATCH, READ_SECONDS)
            if self._unverified and self._verify():
                records, self._unverified = self._unverified, []
                for record in records:
                    self._accept(record)
            self._merge(slicer)
        return True

    def bookmark(self) -> bytes:
        own = self._offsets(), self._topic_id, self._namesakes
        return write_bookmark(_Bookmark(self._topic, *own))

    def delivered(self, bookmark: bytes) -> None:
        saved = read_bookmark(bookmark, _Bookmark)
        if saved.offsets and saved.topic_id == self._topic_id and self._monitor.connected:
            places = [TopicPartition(self._topic, *pair) for pair in saved.offsets.items()]
            self._reader.commit(offsets=places)

    def close(self) -> None:
        self._held.close()

    def _offsets(self) -> dict[int, int]:
        return {n: lane.resume_at for n, lane in self._lanes.items() if lane.resume_at >= 0}

    def _present_id(self, seconds: float) -> str:
        answer = self._admin.describe_topics(
            TopicCollection([self._topic]), request_timeout=seconds
        )
        return str(answer[self._topic].result().topic_id)

    def _verify(self) -> bool:
        """Whether the records just fetched were of the topic that our offsets belong to."""
        try:
            present = self._present_id(2.0)
        except KafkaException as failure:
            self._check_allowed(failure.args[0])
            time.sleep(READ_SECONDS)
            return False
        if present == self._topic_id:
            return True
        for number in [n for n, lane in self._lanes.items() if lane.fetching]:
            self._let_go(number)
        before, self._topic_id = self._topic_id, present
        self._change_topic(before, {})
        # What was read and waits for its turn is still sent.
        self._left_over += sorted(
            (e for lane in self._lanes.values() for _, events in lane.waiting for e in events),
            key=lambda event: event.time,
        )
        self._lanes, self._unverified, self._refresh_at = {}, [], 0.0
        return False

    def _change_topic(self, before: str, offsets: dict[int, int]) -> dict[int, int]:
        """Leave the topic with that id at these offsets. Gives those to go on from."""
        self._monitor.gap(
            f"{self._topic} was recreated, or is on another cluster: what was unread of the "
            "earlier one is missed, and all that is unread of this one is sent"
        )
        known = [*self._namesakes.items(), (before, offsets)]
        self._namesakes = dict(known[-_NAMESAKES:])
        return self._namesakes.pop(self._topic_id, {})

    def _check_allowed(self, error: KafkaError) -> None:
        if error.code() == KafkaError.TOPIC_AUTHORIZATION_FAILED:
            raise SambatenError(f"the producer's Kafka user lacks Read on the topic {self._topic}")

    def _add_partitions(self, seconds: float) -> None:
        found = self._reader.list_topics(self._topic, timeout=seconds).topics[self._topic]
        if found.error is not None and found.error.code() != KafkaError.UNKNOWN_TOPIC_OR_PART:
            raise KafkaException(found.error)
        for number in found.partitions.keys() - self._lanes.keys():
            self._lanes[number] = _Lane(OFFSET_BEGINNING)
        self._monitor.connected = bool(found.partitions)
        self._refresh_at = time.monotonic() + _REFRESH_SECONDS

    def _refresh(self) -> None:
        if time.monotonic() >= self._refresh_at:
            self._refresh_at = time.monotonic() + _REFRESH_SECONDS
            was_connected = self._monitor.connected
            try:
                self._add_partitions(2.0)
                self._verify()
            except KafkaException as failure:
                self._check_allowed(failure.args[0])
                self._monitor.connected = False
                self._monitor.metrics.disconnected_seconds.inc(_REFRESH_SECONDS)
                self._monitor.metrics.reconnects.inc(was_connected)

    def _balance(self) -> None:
        """Fetch only from partitions that are not far ahead of the others."""
        limit = max(_HELD_EVENTS // (len(self._lanes) or 1), _BATCH)
        for number, lane in self._lanes.items():
            if lane.fetching and len(lane.waiting) > limit:
                self._let_go(number)
            elif not lane.fetching and len(lane.waiting) <= limit // 2:
                place = TopicPartition(self._topic, number, lane.next_offset)
                self._reader.incremental_assign([place])
                lane.fetching, lane.awaited_until = True, time.monotonic() + _SILENT_SECONDS

    def _let_go(self, number: int) -> None:
        self._reader.incremental_unassign([TopicPartition(self._topic, number)])
        self._lanes[number].fetching = False

    def _accept(self, record: Record) -> None:
        number, offset, error = record.partition(), record.offset() or 0, record.error()
        if error is not None:
            self._check_allowed(error)
        if number is None or number not in self._lanes:
            return
        lane = self._lanes[number]
        if error is not None:
            self._on_error(number, error, offset)
        elif offset >= lane.next_offset:
            lane.next_offset, lane.awaited_until = offset + 1, time.monotonic() + _SILENT_SECONDS
            self._monitor.metrics.records.inc()
            if events := self._read(record.value(), number, offset):
                lane.waiting.append((offset, events))

    def _on_error(self, number: int, error: KafkaError, offset: int) -> None:
        lane = self._lanes[number]
        if error.code() == KafkaError._PARTITION_EOF:
            lane.next_offset, lane.awaited_until = max(offset, lane.next_offset), 0.0
        elif error.code() == KafkaError._AUTO_OFFSET_RESET and lane.fetching:
            self._monitor.gap(
                f"partition {number} of {self._topic} no longer has offset {lane.next_offset}; "
                "going on from its oldest record"
            )
            self._let_go(number)
            lane.next_offset = OFFSET_BEGINNING
        else:
            log.warning("reading %s: %s", self._topic, self._cluster.explain(error))

    def _read(self, value: bytes | None, number: int, offset: int) -> list[Event]:
        if value is None:
            self._monitor.skip("ignored")
            return []
        body = value[_SCHEMA_PREFIX:] if value[:1] == b"\0" else value
        try:
            events = self._events.read(body)
        except ValueError as problem:
            error = (
                _NOT_JSON
                if _BINARY.search(value[:200]) and body.lstrip()[:1] not in b"{["
                else problem
            )
            self._disprove(error)
            self._monitor.malformed(f"offset {offset} of partition {number}", error)
            return []
        self._unproven = None
        if not events:
            self._monitor.skip("ignored")
        return events

    def _disprove(self, error: object) -> None:
        if self._unproven is not None:
            self._unproven -= 1
            if not self._unproven:
                raise InputError(
                    f"none of the first {_TRIAL_RECORDS} records of {self._topic} is an event "
                    f"({error})"
                    + ": check --columns, or pass --skip-bad-rows"
                    * (error != _NOT_JSON)
                )

    def _merge(self, slicer: Slicer) -> None:
        """Pass on the earliest events, as long as no partition may yet bring an earlier one."""
        while self._left_over and not slicer.full:
            slicer.add(*self._left_over.popleft())
        now = time.monotonic()
        lanes = self._lanes
        if any(lane.holds_up(now) for lane in lanes.values()):
            return
        heads = [(lane.waiting[0][1][0].time, n) for n, lane in lanes.items() if lane.waiting]
        heapq.heapify(heads)
        while heads and not slicer.full:
            _, number = heapq.heappop(heads)
            lane = lanes[number]
            for event in lane.waiting.popleft()[1]:
                slicer.add(*event)
            if lane.waiting:
                heapq.heappush(heads, (lane.waiting[0][1][0].time, number))
            elif lane.holds_up(now):
                return
