"""A model can take gigabytes, so a consumer lets go of it without waiting for the collector."""

import gc
import weakref

import pytest

from sambaten._model import Model
from sambaten._wire import Layout
from sambaten_consumer._pipeline import Streams, feed
from tests.support.consuming import MODEL, Running, send, slices, wait_for_events
from tests.support.tools import wait_until


@pytest.fixture
def alive(monkeypatch):
    """Counts the models, and the snapshots that they made, which are still in memory."""
    models, snapshots = weakref.WeakSet(), weakref.WeakSet()
    begin, snapshot = Model.__init__, Model.snapshot

    def noted_model(model, *arguments):
        begin(model, *arguments)
        models.add(model._data)  # which a cycle among the model's parts would keep too

    def noted_snapshot(model):
        snapshots.add(made := snapshot(model))
        return made

    monkeypatch.setattr(Model, "__init__", noted_model)
    monkeypatch.setattr(Model, "snapshot", noted_snapshot)
    gc.disable()
    yield lambda: (len(models), len(snapshots))
    gc.enable()


@pytest.mark.parametrize("loss", ["squares", "poisson"])
def test_a_stream_that_is_opened_again_is_in_memory_once(kafka, topic, tmp_path, alive, loss):
    model = MODEL | {"loss": loss}
    send(kafka, topic, slices(0, 6))
    with Running(kafka, topic, tmp_path, model=model) as consumer:
        wait_for_events(tmp_path, 6 * 12)
        wait_until(lambda: alive() == (1, 1), "the first model", seconds=30)
        Streams(tmp_path, model).claim("default").close()  # so the consumer must load it again
        wait_until(lambda: alive() == (1, 0), "the loaded model alone", seconds=30)
        consumer.wait_ready()


def test_answers_keep_no_outdated_snapshot(kafka, topic, tmp_path, alive):
    send(kafka, topic, slices(0, 6))
    with Running(kafka, topic, tmp_path, model=MODEL | {"loss": "poisson"}) as consumer:
        consumer.wait_for("relative_error", 1e-9)
        routes = "", "/components", "/components/999", "/anomalies", "/incidents", "/events"
        paths = ["/", "/metrics", *(f"/api/v1/streams/default{route}" for route in routes)]
        assert {consumer.get(path)[0] for path in paths} == {200, 404}
        send(kafka, topic, slices(6, 12))
        wait_for_events(tmp_path, 12 * 12)
        wait_until(lambda: alive() == (1, 1), "the latest snapshot alone", seconds=30)


def test_streams_that_are_handed_over_leave_memory(kafka, tmp_path, alive):
    topic = kafka.create_topic(partitions=2)
    for number, stream in enumerate("ab"):
        send(kafka, topic, slices(0, 6, stream), number)
    with Running(kafka, topic, tmp_path) as first:
        for stream in "ab":
            wait_for_events(tmp_path, 6 * 12, stream)
        with Running(kafka, topic, tmp_path) as second:
            wait_until(lambda: len(first.partitions()) == len(second.partitions()) == 1)
            wait_until(lambda: alive() == (2, 1), "one model for each", seconds=30)


def test_a_stream_that_ran_out_of_memory_gives_it_back(kafka, topic, tmp_path, alive, monkeypatch):
    fold = Model.fold

    def failing(model, messages, *arguments):
        if model.layout.order == 4 and model.totals.updates:
            raise MemoryError
        return fold(model, messages, *arguments)

    monkeypatch.setattr(Model, "fold", failing)
    huge = slices(0, 9, "huge", layout=Layout(4, 1))
    send(kafka, topic, slices(0, 6) + huge)
    with Running(kafka, topic, tmp_path) as consumer:
        consumer.wait_for("stream_halted", 1, stream="huge")
        wait_until(lambda: alive()[0] == 1, "the sound stream's model alone", seconds=30)


def test_fit_keeps_no_snapshot_while_it_goes_on(tmp_path, alive):
    held = []

    def go_on(tally):
        held.append((tally.folded, alive()[1]))
        return True

    with Streams(tmp_path, MODEL).claim("default") as pipeline:
        feed(pipeline, slices(0, 6), lambda _: True)
        feed(pipeline, slices(6, 12), go_on)
        assert {snapshots for folded, snapshots in held if folded} == {0}
        assert pipeline.snapshot.totals.slices == 12
