"""When a checkpoint is worth its cost."""

from collections.abc import Callable

MOST_SHARE_OF_TIME = 0.1
QUIET_SECONDS = 1.0
_UPDATES_PER_CHECKPOINT = 3  # a guess at its cost until one is timed; it is from 2 to 30


class Budget:
    """The time that one checkpoint of every open stream takes; they get a tenth of all time."""

    def __init__(self, interval: float, clock: Callable[[], float]) -> None:
        self.interval = interval
        self.clock = clock
        self.seconds = 0.0


class Cadence:
    """Times one stream's checkpoints, within the budget that all streams share."""

    def __init__(self, budget: Budget) -> None:
        self._budget = budget
        self._cost, self._measured = 0.0, False
        self._saved_at = self._changed_at = budget.clock()
        self.unsaved = False

    def changed(self) -> None:
        self.unsaved = True
        self._changed_at = self._budget.clock()

    def updated(self, seconds: float) -> None:
        self.changed()
        if not self._measured:
            self._costs(_UPDATES_PER_CHECKPOINT * seconds)

    def saved(self, seconds: float) -> None:
        self.unsaved, self._measured = False, True
        self._saved_at = self._budget.clock()
        self._costs(seconds)

    def _costs(self, seconds: float) -> None:
        self._budget.seconds += seconds - self._cost
        self._cost = seconds

    def close(self) -> None:
        self.saved(0.0)

    def due(self, *, caught_up: bool) -> bool:
        now, budget = self._budget.clock(), self._budget
        rest = max(budget.interval, budget.seconds / MOST_SHARE_OF_TIME)
        if not self.unsaved:
            return False
        # With nothing to read, the time is spare.
        quiet = caught_up and now - self._changed_at >= max(QUIET_SECONDS, budget.seconds)
        return quiet or now - self._saved_at >= rest
