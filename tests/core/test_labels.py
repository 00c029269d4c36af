"""Labels as arrays, against Python's own lists, dicts, sorting, JSON and msgpack."""

import json
import random

import msgpack
import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from sambaten._data.entities import Entities
from sambaten._label_index import LabelIndex
from sambaten._labels import Labels, from_msgpack, shortest_first, to_json, to_msgpack

seeded = settings(max_examples=150, derandomize=True, deadline=None, database=None)
ANY = st.text('ab"\\\0\né\ud7ff\udc80😀', max_size=12)
SIZED = st.builds(
    str.__mul__, st.sampled_from("aé"), st.sampled_from([0, 1, 31, 32, 127, 128, 256])
)
ALIKE = st.integers(1, 40).flatmap(lambda n: st.lists(st.text("ab", min_size=n, max_size=n)))


def many(seed, count=3000):
    """With long shared beginnings, NULs at the end, and lengths around a multiple of eight."""
    draw = random.Random(seed)
    stems = ["", "did:plc:", "at://did:plc:aaaaaaaaaaaa/", "é"]
    ends = ("".join(draw.choices("ab\0é😀", k=draw.randrange(10))) for _ in range(count))
    return [draw.choice(stems) + end for end in ends]


@seeded
@given(st.lists(ANY), ANY, st.randoms())
def test_labels_act_as_the_list_does(names, other, draw):
    labels, kept = Labels.of(names), np.array([draw.random() < 0.6 for _ in names], bool)
    assert list(labels) == [labels[n] for n in range(-len(names), 0)] == labels[:] == names
    assert labels.characters.tolist() == list(map(len, names))
    assert list(labels.where(kept)) == [n for n, stays in zip(names, kept, strict=True) if stays]
    assert list(Labels.join([labels, [other], labels])) == [*names, other, *names]
    assert list(map(labels.index, names)) == list(map(names.index, names))
    assert (other in labels) == (other in names)
    assert json.loads(to_json(labels).tobytes().decode()) == names


@seeded
@given(st.lists(SIZED) | ALIKE)
def test_the_bytes_are_those_of_msgpack(names):
    packed = b"".join(map(msgpack.packb, names))
    assert to_msgpack(Labels.of(names)) == packed
    if names and all(name.isascii() and len(name) < 128 for name in names):
        labels, size = from_msgpack(memoryview(packed + b"\xa1x"), len(names))
        assert (list(labels), size) == (names, len(packed))


@settings(seeded, max_examples=1500)
@given(
    st.lists(st.sampled_from(b"\xa0\xa1\xa2\xd9\xda\x91\xc3\xa9\0\1\2a"), max_size=9),
    st.integers(1, 3),
)
def test_whatever_is_read_at_once_msgpack_reads_alike(data, count):
    if found := from_msgpack(memoryview(bytes(data)), count):
        assert msgpack.unpackb(bytes([0x90 + count, *data[: found[1]]])) == list(found[0])


@pytest.mark.parametrize("count", [50, 3000])
def test_the_order_is_by_length_and_then_by_character(count):
    names = list(dict.fromkeys(many(count, count)))
    labels = Labels.of(names)
    assert labels.at(shortest_first(labels, labels.characters)) == sorted(sorted(names), key=len)


def test_labels_whose_hashes_collide_stay_apart():
    """Among this many, some dozens of pairs share their 32 bits."""
    index, labels = LabelIndex(), Labels.of([f"user{n:07}" for n in range(500_000)])
    for _ in range(2):
        assert np.array_equal(index.add(labels), np.arange(len(labels)))


def test_rows_follow_a_list_through_arrivals_and_evictions():
    entities, expected, draw, shown = Entities(), [], np.random.default_rng(0), []
    for batch in range(6):
        tables = many(batch), many(100 + batch, 10), []
        expected += sorted(sorted({*tables[0], *tables[1]} - {*expected}), key=len)
        for table, rows in zip(tables, entities.intern(tables), strict=True):
            assert [expected[row] for row in rows] == table
        shown.append((entities.labels, list(expected)))
        if batch % 2:
            rows = np.flatnonzero(draw.random(len(expected)) < 0.5)
            entities.keep(rows)
            expected = [expected[row] for row in rows]
    assert all(list(labels) == names for labels, names in shown)
