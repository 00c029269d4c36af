"""What the group's committed offsets say. Checkpoints never depend on them."""

import json
from collections.abc import Iterable
from dataclasses import dataclass

from confluent_kafka import Consumer, KafkaException, TopicPartition


@dataclass(frozen=True)
class Commit:
    """Every record before `offset` is in a checkpoint or in the dead-letter topic."""

    offset: int
    topic_id: str
    streams: int  # that the partition had by then
    buffered: bool  # some of their slices are still to be folded in

    def at(self, topic: str, partition: int) -> TopicPartition:
        note = {"offset": self.offset, "topic_id": self.topic_id, "streams": self.streams}
        text = json.dumps(note | {"buffered": self.buffered}, separators=(",", ":"))
        return TopicPartition(topic, partition, self.offset, text)


def fetch(client: Consumer, topic: str, partitions: Iterable[int]) -> dict[int, Commit] | None:
    """The commits that a sambaten consumer made, or None if the group's broker does not answer."""
    try:
        places = client.committed([TopicPartition(topic, n) for n in partitions], timeout=2)
    except KafkaException:
        return None
    commits = {}
    for place in places:
        try:
            note = json.loads(place.metadata or "")
            where = int(note["offset"]), str(note["topic_id"])
            commits[place.partition] = Commit(*where, int(note["streams"]), bool(note["buffered"]))
        except (ValueError, TypeError, KeyError):
            continue  # none yet, or set by some other tool
    return commits
