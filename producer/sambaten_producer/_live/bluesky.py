"""Reads Jetstream's frames, v1 and v2, and the interactions in their records."""

from collections.abc import Set
from datetime import UTC, datetime, timedelta
from typing import Annotated, NamedTuple

import msgspec
from msgspec import Meta, Raw, Struct, field

from sambaten_producer._live.interactions import Name, TagName, Target, bounded, hashtags

_POST = "app.bsky.feed.post"
COLLECTIONS = {
    "like": "app.bsky.feed.like",
    "repost": "app.bsky.feed.repost",
    "follow": "app.bsky.graph.follow",
    "reply": _POST,
    "hashtag": _POST,
}
_KINDS = {collection: kind for kind, collection in COLLECTIONS.items() if collection != _POST}
_TAG = "app.bsky.richtext.facet#tag"
_EPOCH, _MICROSECOND = datetime(1970, 1, 1, tzinfo=UTC), timedelta(microseconds=1)
_Count = Annotated[int, Meta(ge=0, le=2**63 - 1)]


class RepoCommit(Struct, gc=False):
    operation: str = ""
    collection: str = ""
    rkey: str = ""
    rev: str = ""
    record: Raw = Raw()  # its shape depends on the collection, which may be anyone's


class _Payload(RepoCommit, gc=False):
    type: str = field(name="$type", default="")
    seq: _Count | None = None
    did: Name | None = None
    time: datetime | None = None
    name: str = ""


class _Frame(Struct, gc=False):
    did: Name | None = None
    time_us: _Count | None = None
    kind: str = ""
    commit: RepoCommit | None = None
    payload: _Payload | None = None
    error: str = ""


class Item(NamedTuple):
    """A frame that has a place in the stream."""

    time_us: int
    seq: int | None  # v2 only
    did: str | None
    commit: RepoCommit | None


class _Reference(Struct, gc=False):
    uri: str


class _Reaction(Struct, gc=False):
    subject: _Reference


class _Follow(Struct, gc=False):
    subject: Name


class _Reply(Struct, gc=False):
    parent: _Reference


class _Feature(Struct, gc=False):
    type: str = field(name="$type", default="")
    tag: TagName = ""


class _Facet(Struct, gc=False):
    features: list[_Feature] = []


class _Answer(Struct, gc=False):
    reply: _Reply | None = None


class _Tagged(Struct, gc=False):
    facets: list[_Facet] | None = None


_frame = msgspec.json.Decoder(_Frame).decode
_reaction = msgspec.json.Decoder(_Reaction).decode
_follow = msgspec.json.Decoder(_Follow).decode
_answer = msgspec.json.Decoder(_Answer).decode
_tagged = msgspec.json.Decoder(_Tagged).decode


def read_frame(data: bytes) -> Item | str:
    """An item, or else the name of the server's notice, if any. Raises ValueError."""
    frame = _frame(data)
    payload = frame.payload
    if payload is None:
        if frame.time_us is not None:
            commit = frame.commit if frame.kind == "commit" else None
            return Item(frame.time_us, None, frame.did, commit)
        if frame.kind == "commit":
            raise ValueError("a commit has no time_us")
        return frame.error
    is_commit = payload.type.endswith("#commit")
    if payload.seq is None or payload.time is None:
        if is_commit:
            raise ValueError("a commit has no seq or time")
        return payload.name
    moment = payload.time if payload.time.tzinfo else payload.time.replace(tzinfo=UTC)
    time_us = (moment - _EPOCH) // _MICROSECOND
    return Item(time_us, payload.seq, payload.did, payload if is_commit else None)


def targets(commit: RepoCommit, kinds: Set[str]) -> list[Target]:
    """Whom or what a new record is aimed at. Raises ValueError."""
    if commit.operation != "create":
        return []
    if commit.collection == _POST:
        return _post_targets(commit.record, kinds)
    kind = _KINDS.get(commit.collection, "")
    if kind not in kinds:
        return []
    if kind == "follow":
        return [(kind, _follow(commit.record).subject)]
    return [(kind, _author(_reaction(commit.record).subject))]


def _post_targets(record: Raw, kinds: Set[str]) -> list[Target]:
    found = []
    if "reply" in kinds and (reply := _answer(record).reply):
        found.append(("reply", _author(reply.parent)))
    if "hashtag" in kinds and (facets := _tagged(record).facets):
        features = (feature for facet in facets for feature in facet.features)
        found += bounded(hashtags(feature.tag for feature in features if feature.type == _TAG))
    return found


def _author(reference: _Reference) -> str:
    author = reference.uri[5:].partition("/")[0]
    if not reference.uri.startswith("at://") or not 0 < len(author) <= 2048:
        raise ValueError("a reference is not of the form at://DID/...")
    return author
