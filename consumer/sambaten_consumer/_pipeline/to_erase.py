"""A stream's erasures, from the request to the checkpoint that fulfils it."""

import time
from pathlib import Path

from sambaten_state._folder import StreamFolder, take_requests

_LOOK_SECONDS = 1.0


class Erasures:
    """Erasing takes a pass over the model, so names gather until the next update or checkpoint."""

    def __init__(self, folder: StreamFolder) -> None:
        self.names: set[str] = set()  # that the model still has
        self.requests: set[Path] | None = None  # not None while earlier checkpoints must go
        self._folder = folder
        self._look_at = 0.0

    def add(self, names: set[str], requests: set[Path]) -> None:
        self.names |= names
        self.requests = (self.requests or set()) | requests

    def time_to_look(self) -> bool:
        if due := time.monotonic() >= self._look_at:
            self._look_at = time.monotonic() + _LOOK_SECONDS
        return due

    def new_requests(self) -> dict[Path, list[str]]:
        known = self.requests or ()
        return {p: names for p, names in take_requests(self._folder).items() if p not in known}
