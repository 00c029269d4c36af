"""Gives groups ids that keep their meaning from batch to batch.

A published group is several working columns. Its id rests on one of them, if it can on the
heaviest, so a group that is joined with another for a while comes back under its own id.
"""

import numpy as np

from sambaten._types import Floats, Ints, State

_UNUSED = -1
# A column's claim to name its group is its mass times one of these, by its standing.
_NEVER_SHOWN, _SHOWN_BEFORE, _SHOWN_LAST = 0, 1, 2
_CLAIMS = np.array([1.0, 10.0, 30.0])


class GroupIds:
    def __init__(self, width: int) -> None:
        self._ids: Ints = np.full(width, _UNUSED)
        self._standing: Ints = np.full(width, _NEVER_SHOWN)
        self._next = 0

    def follow(self, link: Floats, mass: Floats) -> None:
        """Columns of these masses, the known ones and then candidates, are joined by `link`."""
        more = (0, len(link) - len(self._ids))
        ids, standing = (
            np.pad(self._ids, more, constant_values=_UNUSED),
            np.pad(self._standing, more),
        )
        bearers, live = _bearers(link, np.where(ids < 0, 1e-9, _CLAIMS[standing]) * mass)
        self._ids = np.where(live, ids[bearers], _UNUSED)
        self._standing = np.where(live, standing[bearers], _NEVER_SHOWN)
        born = np.flatnonzero(live & (self._ids == _UNUSED))
        self._ids[born] = self._next + np.arange(len(born))
        self._next += len(born)

    def of(self, link: Floats, mass: Floats) -> Ints:
        """Distinct ids for the groups that `link` joins the columns into. Changes nothing."""
        bearers, live = _bearers(link, _CLAIMS[self._standing] * mass)
        return np.where(live, self._ids[bearers], self._next + np.arange(len(live)))

    def show(self, link: Floats, mass: Floats) -> Ints:
        """`of`, after which the ids are tied to these groups. None of them may be empty."""
        bearers, _ = _bearers(link, _CLAIMS[self._standing] * mass)
        ids = self._ids[bearers]
        free = (self._standing == _NEVER_SHOWN) | np.isin(np.arange(len(mass)), bearers)
        heaviest, _ = _bearers(link, mass * free)
        self._ids[bearers], self._ids[heaviest] = self._ids[heaviest], ids
        self._standing = np.minimum(self._standing, _SHOWN_BEFORE)
        self._standing[bearers], self._standing[heaviest] = _NEVER_SHOWN, _SHOWN_LAST
        return ids

    def state(self) -> State:
        return {"ids": self._ids, "standing": self._standing, "next": self._next}

    def restore(self, state: State) -> None:
        self._ids, self._standing = state["ids"].copy(), state["standing"].copy()
        self._next = state["next"]


def _bearers(link: Floats, claims: Floats) -> tuple[Ints, np.ndarray]:
    """For each joined column, the member with the highest claim, and whether it has any member."""
    return np.where(link > 0, claims[:, None], -1).argmax(axis=0), link.sum(axis=0) > 0
