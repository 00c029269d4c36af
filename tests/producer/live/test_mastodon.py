import json
import re

import pytest

from tests.support.produced import Producing, cells
from tests.support.websocket import Server, stall

TOKEN = {"SAMBATEN_MASTODON_TOKEN": "invented-token-5c1d"}
START = 1_700_000_040  # of the window that holds the statuses below
ANN, BOB = {"id": "1", "acct": "ann"}, {"id": "2", "acct": "bob@example.org"}
CAT = {"id": "3", "acct": "cat"}


def status(number, event="update", **fields):
    payload = {"id": str(number), "created_at": "2023-11-14T22:14:30.000Z", "account": ANN}
    return json.dumps(
        {"stream": ["public"], "event": event, "payload": json.dumps(payload | fields)}
    )


FIRST = [
    status(1, mentions=[BOB, CAT], in_reply_to_account_id="2", tags=[{"name": "Tea"}]),
    status(1, "status.update", mentions=[BOB, CAT]),
    json.dumps({"event": "delete", "payload": "1"}),
    json.dumps({"event": "filters_changed"}),
    json.dumps({"event": "update", "payload": "{broken"}),
    "junk",
    status(2, reblog={"account": CAT, "mentions": [BOB]}, mentions=[BOB]),
]
SECOND = [FIRST[-1], status(3, in_reply_to_account_id="1"), status(4, in_reply_to_account_id="9")]


def test_interactions_count_once_and_each_absence_is_reported(kafka, topic):
    def script(connection, query):
        first = len(server.requests) == 1
        for text in FIRST if first else SECOND:
            connection.send(text)
        if not first:
            stall(connection)

    with Server(script, "") as server:
        flags = ["--url", server.url, "--by-type", "--interactions", "mention,reply,boost,hashtag"]
        with Producing(kafka, topic, "mastodon", *flags, env=TOKEN) as producer:
            producer.wait_for("events_total", 5)
            assert producer.metric("gaps_total") == 1
            assert producer.metric("disconnected_seconds_total") > 0
            assert producer.metric("skipped_records_total", reason="malformed") == 2
            shown = producer.log + producer.get("/metrics")[1]
        with Producing(kafka, topic, "mastodon", *flags, env=TOKEN) as restarted:
            restarted.wait_for("skipped_records_total", 2, reason="repeat")
            restarted.stop()
            assert re.search(r"gap: disconnected from \S+ for [\d.]+ s", restarted.log)
    assert cells(kafka, topic) == {
        ("ann", target, kind, START): 1
        for target, kind in [
            ("bob@example.org", "reply"),
            ("cat", "mention"),
            ("#tea", "hashtag"),
            ("cat", "boost"),
            ("id:9", "reply"),
        ]
    }
    assert server.requests[0].path == "/api/v1/streaming?stream=public"
    assert server.requests[0].headers["Authorization"] == "Bearer invented-token-5c1d"
    assert "invented-token" not in shown


@pytest.mark.parametrize("refusal", [(401, "no"), None], ids=["http", "closed at once"])
def test_a_bad_token_ends_the_run_and_is_not_shown(kafka, topic, refusal):
    with (
        Server(lambda connection, query: None, "", lambda query: refusal) as server,
        Producing(kafka, topic, "mastodon", "--url", server.url, env=TOKEN) as producer,
    ):
        assert producer.process.wait(120) == 2
        assert "set SAMBATEN_MASTODON_TOKEN" in producer.log.splitlines()[-1]
        assert "invented-token" not in producer.log


@pytest.mark.parametrize(("stream", "targets"), [("public", 2), ("user", 3)])
def test_the_defaults_are_what_the_stream_carries(kafka, topic, stream, targets):
    def script(connection, query):
        for text in status(2, reblog={"account": {"acct": "dee"}}), FIRST[0]:
            connection.send(text)
        stall(connection)

    with (
        Server(script, f"?stream={stream}") as server,
        Producing(kafka, topic, "mastodon", "--url", server.url, env=TOKEN) as producer,
    ):
        producer.wait_for("events_total", targets)
        producer.stop()
    assert len(cells(kafka, topic)) == targets


def test_a_refused_subscription_ends_the_run(kafka, topic):
    def script(connection, query):
        connection.send(json.dumps({"error": "Unknown stream type", "status": 400}))
        stall(connection)

    with (
        Server(script, "?stream=all") as server,
        Producing(kafka, topic, "mastodon", "--url", server.url, env=TOKEN) as producer,
    ):
        assert producer.process.wait(120) == 2
        assert "refuses the stream ('Unknown stream type')" in producer.log
