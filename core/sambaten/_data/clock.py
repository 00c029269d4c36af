"""The stream's own sense of time, by which a half-life ages its slices."""

from statistics import median_low

import numpy as np

from sambaten._types import Floats, Ints, State

NEVER = -(2**62)
_WITNESSES = 5  # the time is the median start of this many new slices, so a stray one has no say


class Clock:
    def __init__(self, half_life: float | None) -> None:
        self.now = NEVER
        self._half_life = half_life
        self._latest: list[int] = []

    def advance(self, starts: list[int]) -> float:
        """Note new slices. Returns the factor by which the weights of all earlier ones fall."""
        before = self.now
        self._latest = [*self._latest, *starts][-_WITNESSES:]
        unknown = [min(self._latest)] * (_WITNESSES - len(self._latest))
        self.now = max(before, median_low(unknown + self._latest))
        return 1.0 if self._half_life is None else 0.5 ** ((self.now - before) / self._half_life)

    def weights(self, times: Ints) -> Floats:
        """How much slices of these times count at present."""
        if self._half_life is None:
            return np.ones(len(times))
        weights: Floats = np.exp2((times - self.now) / self._half_life)
        return weights

    def state(self) -> State:
        return {"now": self.now, "latest": np.array(self._latest, np.int64)}

    def restore(self, state: State) -> None:
        self.now, self._latest = state["now"], state["latest"].tolist()
