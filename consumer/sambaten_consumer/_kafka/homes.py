"""Which partition each stream in the state folder is read from."""

from pathlib import Path

from sambaten_consumer._kafka.resume import Origin
from sambaten_consumer._pipeline import Streams
from sambaten_state._folder import list_streams
from sambaten_state._schema import Cursor


class Homes:
    """Remembers cursors, because reading one means verifying a whole checkpoint.

    Only their topic and partition may be relied on: a stream keeps those while the topic lives.
    """

    def __init__(self, state: Path, streams: Streams) -> None:
        """Raises if any checkpoint is unreadable or conflicts with the flags."""
        self._state = state
        self.streams = streams
        self._known = streams.survey()

    def survey(self, origin: Origin) -> dict[str, Cursor | None]:
        """Every stream that has a checkpoint now."""
        found = {name: self._known.get(name) for name in list_streams(self._state)}
        for name, cursor in found.items():
            if cursor is None or not origin.has_topic_of(cursor):
                found[name] = self.streams.check(name)
        self._known = found
        return dict(found)

    def look_up(self, name: str) -> Cursor | None:
        """The stream's cursor, from the disk."""
        cursor = self.streams.check(name)
        if name in self._known or cursor:
            self._known[name] = cursor
        return cursor
