"""An Executor whose tasks finish whatever happens to the workers."""

import logging
import threading
import time
from collections.abc import Callable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from typing import Any, Protocol, TypeVar

from sambaten_consumer._executors import task

_log = logging.getLogger(__name__)
_Result = TypeVar("_Result")

# A worker is hung when it takes longer than this, and than a multiple of the longest recent task.
PATIENCE_SECONDS = 20.0
TIMES_THE_LONGEST = 10
_FORGETTING = 0.9  # per task, so that one stall of this process is not remembered for ever


class WorkerLostError(Exception):
    """The worker died or did not answer in time. Its backend has given it up."""


class Backend(Protocol):
    """Thread-safe."""

    @property
    def width(self) -> int:
        """How many tasks to hand over at once."""

    def prepare(self) -> None:
        """Called by the submitting thread before the first task."""

    def run(self, frozen: bytes, timeout: float) -> bytes | None:
        """The task's outcome, or None if no worker is up. Raises WorkerLostError."""

    def close(self) -> None:
        """Stop the workers, and make every `run` in progress end."""


class Supervisor(Executor):
    """Runs a task in this process when no worker is up, or when its worker is lost.

    So a slow task that is taken for a hung one still finishes, and raises the time allowed.
    """

    def __init__(
        self, backend: Backend, patience: float = PATIENCE_SECONDS, *, alone_for: float = 0.0
    ) -> None:
        """No worker is asked for until the tasks have taken `alone_for` seconds in this process."""
        self._alone_for = alone_for
        self.lost_tasks = 0  # whose worker died or hung
        self._backend = backend
        self._patience, self._longest = patience, 0.0
        self._threads = ThreadPoolExecutor(max(backend.width, 1), "repetition")
        self._here = threading.Lock()  # a task in this process already uses all its CPUs
        self._prepared = self._closed = False

    def submit(self, fn: Callable[..., _Result], /, *args: Any, **kwargs: Any) -> Future[_Result]:
        if not self._prepared and self._alone_for <= 0:
            self._backend.prepare()
            self._prepared = True
        return self._threads.submit(self._finish, task.freeze(fn, *args, **kwargs))

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Stops the workers at once: tasks that nobody has waited for are dropped."""
        self._closed = True
        self._threads.shutdown(wait=False, cancel_futures=True)
        self._backend.close()
        self._threads.shutdown(wait)

    def _finish(self, frozen: bytes) -> Any:
        began = time.monotonic()
        outcome = self._elsewhere(frozen) if self._prepared else None
        if outcome is None:
            with self._here:
                if self._closed:
                    raise RuntimeError("the executor was shut down")
                began = time.monotonic()
                outcome = task.run(frozen)
                self._alone_for -= time.monotonic() - began
        self._longest = max(_FORGETTING * self._longest, time.monotonic() - began)
        return task.thaw(outcome)

    def _elsewhere(self, frozen: bytes) -> bytes | None:
        timeout = max(self._patience, TIMES_THE_LONGEST * self._longest)
        try:
            return self._backend.run(frozen, timeout)
        except WorkerLostError as error:
            if not self._closed:
                self.lost_tasks += 1
                _log.warning("%s; running its repetition in this process", error)
            return None
