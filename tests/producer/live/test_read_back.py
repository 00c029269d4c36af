"""Reading a producer's messages backwards agrees with the consumer reading them forwards."""

from hypothesis import given, strategies as st

from sambaten._wire.message import Layout, Message
from sambaten_producer._live.read_back import counted


@given(st.lists(st.integers(0, 3), max_size=40))
def test_counted_is_what_the_consumer_counts(turns):
    log, accepted, sent, stopped = [], [], {}, set()
    for run in turns:
        if run in stopped:
            continue
        # A run's first message is its claim. It stops after a message that was not counted.
        sent[run] = sent.get(run, -1) + 1
        position = 1000 * run + sent[run]
        resume = b"bookmark" if sent[run] else None
        message = Message("s", Layout(3, 1), "p", position, (), (), resume=resume)
        if any(earlier.position >= position for earlier in log):
            stopped.add(run)
        elif resume:
            accepted.append(message)
        log.append(message)
    assert list(counted(reversed(log))) == accepted[::-1]
