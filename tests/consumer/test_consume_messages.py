"""Bad, late and early messages, and streams that go quiet or fail."""

import os

import msgpack
import numpy as np
import pytest

from sambaten import InputError, SambatenError
from sambaten._model import Model
from sambaten._wire.codec import decode, encode
from sambaten._wire.limits import MAX_MESSAGE_BYTES
from sambaten._wire.message import Layout
from tests.support.consuming import (
    MODEL,
    Running,
    assert_counts,
    assert_undisturbed,
    consume_all,
    dead_letters,
    send,
    slices,
    totals,
    wait_for_events,
)
from tests.support.slices import labelled_cells, slice_message
from tests.support.tools import wait_until


def altered(part=None, **fields):
    wire = msgpack.unpackb(encode(slice_message(0, [2], producer="bad"))) | fields
    wire["parts"][0] |= part or {}
    return msgpack.packb(wire)


BAD = [
    ("malformed", b"not msgpack"),
    ("malformed", b"\xdd\xff\xff\xff\xff"),
    ("tombstone", None),
    ("version", altered(version=2)),
    ("order", altered(order=4)),
    ("window", altered(window=7)),
    ("index", altered(labels=[["a"], ["b"]])),
    ("value", altered({"values": np.full(12, np.nan).tobytes()})),
    ("stream_name", altered(stream="../escaped")),
    ("too_large", altered(labels=[[]] * 100)),
    ("wrong_layout", altered(window=2)),
    ("wrong_layout", encode(slice_message(1, [2], producer="bad", layout=Layout(4, 1)))),
]


def test_bad_messages_are_dead_lettered_once_and_stop_nothing(kafka, topic, tmp_path):
    state, good = tmp_path / "state", slices(0, len(BAD))
    pairs = zip(good, BAD, strict=True)
    kafka.send(topic, [value for message, (_, bad) in pairs for value in (encode(message), bad)])
    with Running(kafka, topic, state) as consumer:
        consumer.wait_for("dead_letters_total", len(BAD))
        assert consumer.metric("dead_letters_total", reason="malformed") == 2
        consumer.drain()
    consume_all(kafka, topic, state)

    letters = dead_letters(kafka, topic)
    assert [(headers["reason"], value) for headers, value in letters] == BAD
    origins = [(h["topic"], h["partition"], int(h["offset"])) for h, _ in letters]
    assert origins == [(topic, "0", 2 * n + 1) for n in range(len(BAD))]
    assert all(headers["detail"] for headers, _ in letters)
    assert_undisturbed(state, good)
    assert os.listdir(tmp_path) == ["state"] and os.listdir(state) == ["default"]


def test_a_message_too_large_for_the_dead_letter_topic_leaves_its_origin(kafka, tmp_path):
    topic = kafka.create_topic(config={"max.message.bytes": str(2**25)})
    sizes = [2 * 2**20, MAX_MESSAGE_BYTES + 1]
    kafka.send(topic, [np.random.default_rng(0).bytes(size) for size in sizes])
    for _ in range(2):  # the partition has no checkpoint that could remember them
        consume_all(kafka, topic, tmp_path)
    found = [(int(h["offset"]), int(h["omitted-bytes"])) for h, _ in dead_letters(kafka, topic)]
    assert sorted(found) == list(enumerate(sizes))


def test_nothing_passes_a_dead_letter_that_cannot_be_delivered(kafka, topic, tmp_path):
    closed = kafka.create_topic(config={"max.message.bytes": "1"})
    kafka.send(topic, [*map(encode, slices(0, 3)), b"junk", *map(encode, slices(3, 6))])
    with pytest.raises(SambatenError, match=f"cannot send to {closed}"):
        consume_all(kafka, topic, tmp_path, dead_letter_topic=closed)
    assert (kafka.committed(topic, topic) or 0) <= 3
    consume_all(kafka, topic, tmp_path)
    assert [value for _, value in dead_letters(kafka, topic)] == [b"junk"]
    assert_undisturbed(tmp_path, slices(0, 6))


def test_late_events_join_their_slice_or_are_dead_lettered(kafka, topic, tmp_path):
    late = slice_message(0, [1, 28], producer="late")
    send(kafka, topic, [*slices(0, 30), late])
    with Running(kafka, topic, tmp_path, model=MODEL | {"summary_nonzeros": 100}) as consumer:
        consumer.wait_for("late_events_total", 12)
        assert consumer.metric("retired_slices_total") >= 20
        consumer.drain()
    assert_counts(tmp_path, [*slices(0, 30), late.with_parts(late.parts[1:])])
    [(headers, value)] = dead_letters(kafka, topic)
    assert (headers["reason"], headers["offset"]) == ("too_late", "30")
    assert labelled_cells([decode(value)]) == labelled_cells([late.with_parts(late.parts[:1])])


def test_an_event_from_the_far_future_makes_no_other_late(kafka, topic, tmp_path):
    future = slice_message(0, [10**11], producer="wrong clock")
    first = [*slices(0, 6), future]
    model = MODEL | {"summary_nonzeros": 100}
    send(kafka, topic, first)
    consume_all(kafka, topic, tmp_path, model=model)
    send(kafka, topic, slices(6, 40))
    consume_all(kafka, topic, tmp_path, model=model)
    assert_counts(tmp_path, first + slices(6, 40))
    assert dead_letters(kafka, topic) == []


def test_a_quiet_stream_closes_its_last_window_beside_a_busy_one(kafka, topic, tmp_path):
    quiet = [slice_message(n, [n]) for n in range(2)]
    send(kafka, topic, quiet)
    chatter = iter(slices(0, 2000, "busy"))
    with Running(kafka, topic, tmp_path, wait=0.5):
        wait_until(
            lambda: (
                send(kafka, topic, [next(chatter)]) or ((t := totals(tmp_path)) and t.slices == 2)
            ),
            "the quiet stream's last window",
        )
    assert_counts(tmp_path, quiet)


def test_the_batch_timer_does_not_run_while_there_is_more_to_read(kafka, topic, tmp_path):
    send(kafka, topic, slices(0, 150))
    with Running(kafka, topic, tmp_path, wait=0.001):
        wait_for_events(tmp_path, 150 * 12)
    assert_undisturbed(tmp_path, slices(0, 150))


def test_streams_beyond_the_limit_or_off_their_partition_are_dead_lettered(kafka, tmp_path):
    topic = kafka.create_topic(partitions=2)
    kept = slices(0, 3, "a") + slices(0, 3, "b")
    send(kafka, topic, kept + slices(0, 1, "c"))
    with Running(kafka, topic, tmp_path, max_streams=2) as consumer:
        consumer.wait_for("dead_letters_total", 1)
        send(kafka, topic, slices(3, 5, "a"), partition=1)
        consumer.drain()
    reasons = [headers["reason"] for headers, _ in dead_letters(kafka, topic)]
    assert reasons == ["too_many_streams", "wrong_partition", "wrong_partition"]
    assert sorted(os.listdir(tmp_path)) == ["a", "b"]
    assert_undisturbed(tmp_path, kept)


def test_a_failing_stream_halts_alone_and_loses_nothing(kafka, topic, tmp_path, monkeypatch):
    fold = Model.fold

    def out_of_memory_on_one_stream(model, *arguments):
        if model.layout.order == 4 and model.totals.updates == 1:
            raise MemoryError
        return fold(model, *arguments)

    messages = slices(0, 9, "huge", layout=Layout(4, 1)) + slices(0, 9)
    send(kafka, topic, messages)
    with monkeypatch.context() as patch, pytest.raises(MemoryError):
        patch.setattr(Model, "fold", out_of_memory_on_one_stream)
        with Running(kafka, topic, tmp_path) as consumer:
            wait_for_events(tmp_path, 9 * 12)
            assert consumer.metric("stream_halted", stream="huge") == 1
            consumer.drain()
    assert kafka.committed(topic, topic) <= 5
    consume_all(kafka, topic, tmp_path)
    assert_undisturbed(tmp_path, messages)


def test_flags_that_fit_no_stream_are_an_error_and_can_be_corrected(kafka, topic, tmp_path):
    messages = slices(0, 3, layout=Layout(4, 1))
    send(kafka, topic, messages)
    with pytest.raises(InputError, match="--sampling-factor has 3 numbers"):
        consume_all(kafka, topic, tmp_path, model=MODEL | {"sampling_factor": (2.0, 2.0, 3.0)})
    consume_all(kafka, topic, tmp_path)
    assert_undisturbed(tmp_path, messages)
