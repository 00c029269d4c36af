"""Several consumers on one topic and one state folder."""

import signal

import pytest

from sambaten import SambatenError
from tests.support.consuming import (
    Consuming,
    Running,
    assert_undisturbed,
    consume_all,
    hold_for,
    send,
    slices,
    wait_for_events,
)
from tests.support.slices import folder_content
from tests.support.tools import wait_until

STREAMS = {"a": 0, "b": 0, "c": 1, "d": 2, "e": 3}
SHORT_SESSION = {"SAMBATEN_KAFKA_SESSION_TIMEOUT_MS": "3000"}


def send_to_all(kafka, topic, first, end):
    sent = []
    for stream, partition in STREAMS.items():
        messages = slices(first, end, stream, producer=stream)
        send(kafka, topic, messages, partition)
        sent += messages
    return sent


@pytest.mark.parametrize(
    "config",
    [{}, {"partition.assignment.strategy": "range"}, {"group.protocol": "consumer"}],
    ids=["cooperative", "eager", "broker-side"],
)
def test_two_consumers_share_streams_and_hand_them_over(kafka, tmp_path, config, caplog):
    topic = kafka.create_topic(partitions=4)
    sent = send_to_all(kafka, topic, 0, 5)
    with Running(kafka, topic, tmp_path, config=config) as first:
        first.wait_for("read_messages_total", len(sent))
        with Running(kafka, topic, tmp_path, config=config) as second:
            wait_until(lambda: len(first.partitions()) == len(second.partitions()) == 2)
            first.wait_ready()
            sent += send_to_all(kafka, topic, 5, 10)
            read = "read_messages_total"
            wait_until(lambda: first.metric(read) + second.metric(read) == len(sent))
            for consumer in (first, second):
                exported = {sample.labels["stream"] for sample in consumer.samples("events_total")}
                assert exported == {s for s, n in STREAMS.items() if n in consumer.partitions()}
        sent += send_to_all(kafka, topic, 10, 14)
        first.drain()
    assert_undisturbed(tmp_path, sent)
    assert "falls back" not in caplog.text


def test_a_spare_member_is_ready_and_not_idle_before_the_group_is(kafka, topic, tmp_path):
    send(kafka, topic, slices(0, 4))
    with Running(kafka, topic, tmp_path) as owner:
        wait_for_events(tmp_path, 36)
        spare = Running(kafka, topic, tmp_path, until_idle=0.1)
        spare.wait_ready()
        assert (owner.partitions(), spare.partitions()) == ({0}, set())
        hold_for(1, lambda: not spare.outcome.done())  # the owner still buffers a slice
    with spare:
        spare.outcome.result(120)
    assert_undisturbed(tmp_path, slices(0, 4))


@pytest.mark.parametrize("point", ["update:9", "publish:2"])
def test_a_frozen_consumer_never_overwrites_its_successor(kafka, topic, tmp_path, point):
    send(kafka, topic, slices(0, 10))
    with Consuming(kafka, topic, tmp_path, env=SHORT_SESSION, sabotage=f"{point}:SIGSTOP") as old:
        old.wait_for_log("sabotage")
        send(kafka, topic, slices(10, 21))
        with Running(kafka, topic, tmp_path) as successor:
            wait_for_events(tmp_path, 21 * 12)
            wait_until(lambda: kafka.committed(topic, topic) == 21)
            before = folder_content(tmp_path)
            old.process.send_signal(signal.SIGCONT)
            old.wait_for_log("another process has taken over")
            old.wait_ready()
            old.stop()
            assert folder_content(tmp_path) == before
            assert kafka.committed(topic, topic) == 21
            send(kafka, topic, slices(21, 25))
            successor.drain()
    assert_undisturbed(tmp_path, slices(0, 25))


def test_two_groups_on_one_folder_are_told_so_and_damage_nothing(kafka, topic, tmp_path):
    sent = slices(0, 3)
    send(kafka, topic, sent)
    with (
        pytest.raises(SambatenError, match="same --group"),
        Running(kafka, topic, tmp_path) as one,
        Running(kafka, topic, tmp_path, group=f"{topic}-other") as other,
    ):

        def one_gave_up():
            sent.extend(slices(len(sent), len(sent) + 1))
            send(kafka, topic, sent[-1:])
            return one.outcome.done() or other.outcome.done()

        wait_until(one_gave_up, every=1.5)
    consume_all(kafka, topic, tmp_path)
    assert_undisturbed(tmp_path, sent)
