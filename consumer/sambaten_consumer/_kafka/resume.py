"""Where to read a partition from, given its streams' checkpoints and what Kafka still holds."""

import logging
from collections.abc import Collection
from dataclasses import dataclass

from confluent_kafka import murmur2

from sambaten import InputError, SambatenError
from sambaten_consumer._kafka.commits import Commit
from sambaten_consumer._kafka.watch import View
from sambaten_state._schema import Cursor

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Origin:
    """One partition as the broker has it now."""

    topic: str
    partition: int
    view: View
    skip_missing: bool

    @property
    def held(self) -> range:
        return self.view.held[self.partition]

    def cursor(self, offset: int) -> Cursor:
        return Cursor(self.topic, self.view.topic_id, self.partition, offset)

    def feeds(self, stream: str, cursor: Cursor) -> bool:
        """Whether the stream is this partition's to resume."""
        if cursor.topic != self.topic:
            return False
        if self.view.is_of(cursor.topic_id):
            return cursor.partition == self.partition
        # A recreated topic may have another number of partitions.
        return self.has_key(stream)

    def has_key(self, stream: str) -> bool:
        """Whether producers send the stream to this partition."""
        return murmur2(stream.encode(), self.view.partitions) == self.partition

    def has_topic_of(self, cursor: Cursor) -> bool:
        return cursor.topic == self.topic and self.view.is_of(cursor.topic_id)

    def resume(self, stream: str, cursor: Cursor | None) -> int:
        """The offset from which the stream needs messages.

        Raises if some of them are gone. With --skip-missing it warns, and starts at the oldest
        record: the producers' positions then weed out what the stream already holds.
        """
        if cursor is None:
            return self.held.start
        kind = SambatenError
        fix = "pass --skip-missing to go on with what the topic holds, or use a new --state"
        place = f"partition {self.partition} of {self.topic}"
        if cursor.topic != self.topic:
            kind, loss = InputError, f"it was read from the topic {cursor.topic}, not {self.topic}"
        elif not self.view.is_of(cursor.topic_id):
            loss = (
                f"the topic {self.topic} was deleted and recreated, so whatever followed offset "
                f"{cursor.offset} of the old one is missing"
            )
        elif cursor.offset > self.held.stop:
            loss = (
                f"its checkpoint is at offset {cursor.offset}, but {place} ends at "
                f"{self.held.stop}: the topic was truncated or recreated, and offsets are missing"
            )
        elif cursor.offset < self.held.start:
            loss = (
                f"offsets {cursor.offset} to {self.held.start - 1} of {place} are missing: "
                "retention deleted them before they were in a checkpoint"
            )
        else:
            return cursor.offset
        if not self.skip_missing:
            raise kind(f"cannot resume the stream {stream}: {loss}; {fix}")
        _log.warning("stream %s: %s; skipping", stream, loss, extra={"stream": stream})
        return self.held.start


@dataclass(frozen=True)
class Plan:
    start: int  # the first offset to read
    settled: int  # records before this offset that do not decode are dead-lettered already


def plan(origin: Origin, offsets: Collection[int], commit: Commit | None, *, strays: bool) -> Plan:
    """Start at the lowest of the offsets from which the partition's streams need messages.

    No stream can hide before it, because each gets a checkpoint at its first message, before any
    other cursor moves past that. Two things break the argument, and then the whole partition is
    read: `strays`, streams in the folder that have no cursor, and a stream's folder having been
    removed, which the commit's count of streams gives away.
    """
    first = origin.held.start
    if commit and not (origin.view.is_of(commit.topic_id) and commit.offset <= origin.held.stop):
        commit = None
    removed = commit is not None and commit.streams > len(offsets)
    start = first if strays or removed else min(offsets, default=first)
    return Plan(start, settled=max([first, *offsets, commit.offset if commit else first]))
