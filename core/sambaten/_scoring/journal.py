"""The bounded record of a stream's surprises, component events and figures of fit."""

import heapq
from collections import deque
from collections.abc import Iterable

import numpy as np

from sambaten._snapshot import ComponentEvent, Surprise, Update
from sambaten._types import Floats, State

_LATEST_SURPRISES = _HIGHEST_SURPRISES = 200
_EVENTS, _ERRORS = 1000, 5000


class Journal:
    def __init__(self) -> None:
        self.component_events: deque[ComponentEvent] = deque(maxlen=_EVENTS)
        self._errors: deque[list[float]] = deque(maxlen=_ERRORS)
        self._bits: deque[list[float]] = deque(maxlen=_ERRORS)
        self._surprises: dict[int, Surprise] = {}  # by start, in order of arrival

    @property
    def surprises(self) -> tuple[Surprise, ...]:
        return tuple(sorted(self._surprises.values(), key=lambda surprise: surprise.start))

    @property
    def error_history(self) -> Floats:
        return np.array(self._errors, float).reshape(-1, 2)

    @property
    def bits_history(self) -> Floats:
        return np.array(self._bits, float).reshape(-1, 2)

    def record(self, update: Update) -> None:
        self.component_events.extend(update.component_events)
        self._errors.append([float(update.slices.start.max()), update.estimated_error])
        if update.bits_per_event is not None:
            self._bits.append([self._errors[-1][0], update.bits_per_event])
        self._add(update.surprises)
        older = list(self._surprises.values())[:-_LATEST_SURPRISES]
        spare = len(older) - _HIGHEST_SURPRISES
        for surprise in heapq.nsmallest(spare, older, key=lambda surprise: surprise.score):
            del self._surprises[surprise.start]

    def state(self) -> State:
        return {
            "component_events": tuple(self.component_events),
            "surprises": tuple(self._surprises.values()),
            "errors": self.error_history,
            "bits": self.bits_history,
        }

    def restore(self, state: State) -> None:
        self.component_events.extend(state["component_events"])
        self._errors.extend(state["errors"].tolist())
        self._bits.extend(state["bits"].tolist())
        self._add(state["surprises"])

    def _add(self, surprises: Iterable[Surprise]) -> None:
        self._surprises.update((surprise.start, surprise) for surprise in surprises)
