"""The wire format, against messages built with plain msgpack from docs/message.md."""

import struct
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import msgpack
import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from sambaten import InputError
from sambaten._wire import limits
from sambaten._wire.codec import decode, encode
from sambaten._wire.limits import BadMessageError
from sambaten._wire.message import Layout

VERSION_1 = (Path(__file__).parent / "fixtures" / "message-v1.msgpack").read_bytes()


def part(start=120, cells=((0, 2), (1, 0)), values=(1.0, 2.5), events=3):
    flat = [index for cell in cells for index in cell]
    return {
        "start": start,
        "events": events,
        "indices": struct.pack(f"<{len(flat)}i", *flat),
        "values": struct.pack(f"<{len(values)}d", *values),
    }


def wire(**changes):
    return {
        "version": 1,
        "stream": "default",
        "producer": "example",
        "position": 7,
        "order": 3,
        "window": 60,
        "labels": [["ada", "007"], ["x", "NA", "zoë"]],
        "parts": [part(), part(-60, [(1, 1)], [-4.0], 1)],
    } | changes


def packed(**changes):
    return msgpack.packb(wire(**changes))


def refusal(data):
    with pytest.raises(BadMessageError) as caught:
        decode(data)
    return caught.value.reason


def test_a_stored_version_1_message_is_still_read_and_written():
    message = decode(VERSION_1)
    assert (message.stream, message.producer, message.position) == ("default", "example", 7)
    assert message.layout == Layout(3, 60, "tensor", undirected=True)
    assert message.layout.mode_names == ("from", "to")
    assert message.labels == (["ada", "007"], ["x", "NA", "zoë"])
    assert (message.closed_before, message.resume) == (120, b"\x00\xff")
    assert [(p.start, p.events, p.indices.tolist(), p.values.tolist()) for p in message.parts] == [
        (120, 3, [[0, 1], [2, 0]], [1.0, 2.5]),
        (-60, 1, [[1], [1]], [-4.0]),
    ]
    assert encode(message) == VERSION_1


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"parts": [], "labels": [[], []], "closed_before": 0},
        {"parts": [part(cells=[], values=[])]},
        {"order": 5, "labels": [["a"]] * 4, "parts": [part(0, [(0, 0, 0, 0)], [1e150])]},
    ],
)
def test_round_trip(changes):
    assert msgpack.unpackb(encode(decode(packed(**changes)))) == wire(**changes)


def test_unknown_keys_are_ignored():
    deep = []
    for _ in range(998):
        deep = [deep]
    data = packed(later={"deep": deep}, parts=[part() | {"later": 1}])
    assert msgpack.unpackb(encode(decode(data))) == wire(parts=[part()])
    assert decode(packed(later=[{}] * 2_000_000)).position == 7


def test_a_refusal_names_the_field():
    with pytest.raises(BadMessageError, match="parts: events: expected int"):
        decode(packed(parts=[part(events=True)]))
    with pytest.raises(BadMessageError, match="parts: start is missing"):
        decode(packed(parts=[{k: v for k, v in part().items() if k != "start"}]))


BAD = {
    "tombstone": [None],
    "malformed": [
        b"",
        b'{"version": 1}',
        msgpack.packb([1, 2]),
        packed()[:-1],
        packed() + b"\x00",
        packed(position=-1),
        packed(position=2**63),
        packed(producer=""),
        packed(kind="other"),
        packed(labels=[[1, 2], ["a", "b", "c"]]),
        packed(parts=[part(events=-1)]),
        packed(parts=[part(start=60 * 2**55)]),
        packed().replace(b"ada", b"\xff\xfe\xfd"),
    ],
    "version": [msgpack.packb({"parts": "changed", "version": 2}), packed(version=0)],
    "stream_name": [packed(stream=s) for s in ("", "..", "../x", "/x", "a/b", "a\n", "a" * 101)],
    "order": [
        packed(order=2, labels=[["a"]]),
        packed(order=4),
        packed(order=2**62),
        packed(mode_names=["one"]),
        packed(parts=[part(cells=[(0, 0, 0), (0, 0, 0)])]),
        packed(parts=[part() | {"values": b"1234", "indices": b"1234"}]),
    ],
    "window": [packed(window=0), packed(window=-60), packed(window=50), packed(window=2**63)],
    "index": [packed(parts=[part(cells=[(0, 0), c])]) for c in ((2, 0), (0, 3), (-1, 0))],
    "value": [packed(parts=[part(values=(1, v))]) for v in (np.nan, np.inf, -np.inf, 1e201)],
    "too_large": [
        packed(later=bytes(limits.MAX_MESSAGE_BYTES)),
        packed(labels=[[""] * (limits.MAX_LABELS + 1), []]),
        packed(labels=[["a" * (limits.MAX_LABEL_LENGTH + 1)], []]),
        packed(labels=[[]] * limits.MAX_ORDER),
        packed(later="HERE").replace(b"\xa4HERE", b"\x91" * 100_000 + b"\x00"),
    ],
}


@pytest.mark.parametrize("reason", limits.REASONS)
def test_a_bad_message_is_refused_with_its_reason(reason):
    assert [refusal(data) for data in BAD[reason]] == [reason] * len(BAD[reason])


def test_a_producer_cannot_encode_what_a_consumer_would_refuse():
    good = decode(packed())
    for bad in (
        replace(good, stream="../up"),
        replace(good, labels=(["a"], ["b"])),
        replace(good, labels=(["a", "\ud800"], ["b", "c", "d"])),
    ):
        with pytest.raises(InputError):
            encode(bad)


_CAPPED = """
import resource, sys, msgpack, psutil
from sambaten._wire import BadMessageError, decode
cases = msgpack.unpackb(sys.stdin.buffer.read())
resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 2**25, -1))
for data in cases:
    try:
        decode(data)
    except BadMessageError:
        print("refused")
"""


def test_a_huge_declared_size_is_refused_within_32_megabytes():
    # array, map, str, bin and ext, each claiming 2**31 - 1 items
    claims = [head + b"\x7f\xff\xff\xff" for head in (b"\xdd", b"\xdf", b"\xdb", b"\xc6", b"\xc9")]
    places = [packed(**{key: "HERE"}) for key in (*wire(), "mode_names", "resume", "later")]
    places += [packed(labels=["HERE"]), packed(labels=[["HERE"]]), packed(parts=["HERE"])]
    cases = claims + [place.replace(b"\xa4HERE", claim) for place in places for claim in claims]
    cases.append(packed(labels=[[""] * 8_000_000, []]))
    cases.append(packed(labels=[[[[[]]]] * 500_000] * 4))
    result = subprocess.run(
        [sys.executable, "-c", _CAPPED], input=msgpack.packb(cases), capture_output=True
    )
    assert result.stdout.split() == [b"refused"] * len(cases), result.stderr


def check_refused_or_sound(data):
    try:
        message = decode(data)
    except BadMessageError as error:
        assert error.reason in limits.REASONS
        return False
    for piece in message.parts:
        assert piece.start % message.layout.window == 0
        assert np.isfinite(piece.values).all()
        assert piece.indices.shape == (message.layout.order - 1, len(piece.values))
        for index, names in zip(piece.indices.tolist(), message.labels, strict=True):
            assert all(0 <= row < len(names) for row in index)
    return True


def test_fuzz_bytes():
    random = np.random.default_rng(0)
    accepted = 0
    for _ in range(30_000):
        data = bytearray(VERSION_1)
        for place, cut, added in random.integers(
            (len(data), 3, 3), size=(random.integers(1, 4), 3)
        ):
            data[place : place + cut] = random.bytes(added)
        accepted += check_refused_or_sound(bytes(data))
    assert 1000 < accepted < 29_000


_SCALARS = st.none() | st.integers(-(2**63), 2**64 - 1) | st.floats() | st.text() | st.binary()
_VALUES = st.recursive(
    _SCALARS, lambda inner: st.lists(inner) | st.dictionaries(st.text(), inner), max_leaves=6
)


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(st.sampled_from([*msgpack.unpackb(VERSION_1), *part()]), _VALUES)
def test_fuzz_fields(key, value):
    check_refused_or_sound(packed(**{"parts": [part() | {key: value}], key: value}))
