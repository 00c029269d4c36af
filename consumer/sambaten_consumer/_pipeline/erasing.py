"""Erases entities from a state folder, whether or not a consumer or a fit is at work in it."""

import time
from collections.abc import Collection, Sequence
from contextlib import suppress
from pathlib import Path

from sambaten_consumer._pipeline.streams import Streams
from sambaten_state._errors import FencedError
from sambaten_state._folder import StreamFolder, is_claimed, request_erasure

# Seconds that an owner gets to see a request, and to fulfil it, before it is taken for dead.
_TO_SEE, _TO_FULFIL = 15.0, 300.0


def erase_in_folder(state: Path, streams: Sequence[str], names: Collection[str]) -> None:
    """Returns once no checkpoint has the names. An owner that is passed over loses nothing."""
    folders = [StreamFolder(state, stream) for stream in streams]
    requests, began = [request_erasure(folder, names) for folder in folders], time.monotonic()
    for folder, request in zip(folders, requests, strict=True):
        while (unseen := request.exists()) or request.with_suffix(".taken").exists():
            if is_claimed(folder) and time.monotonic() - began < (
                _TO_SEE if unseen else _TO_FULFIL
            ):
                time.sleep(0.1)
                continue
            with suppress(FencedError), Streams(state, {}).claim(folder.stream) as pipeline:
                pipeline.checkpoint()
            began = time.monotonic()
