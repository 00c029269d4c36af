"""One entity's place in the model: its components, and the entities most like it."""

from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from sambaten._groups import Membership, largest
from sambaten._snapshot import Snapshot
from sambaten_consumer._answers.views import View, label_at, number


def find(snapshot: Snapshot, label: str, modes: Iterable[int], top: int) -> list[View]:
    """One view for each of these modes that has the label."""
    found = []
    for mode in modes:
        with suppress(ValueError):
            found.append((mode, snapshot.labels[mode].index(label)))
    return [_entity(snapshot, mode, row, top) for mode, row in found]


def _entity(snapshot: Snapshot, mode: int, row: int, top: int) -> View:
    """Nearness is the cosine of two entities' profiles: the signed square roots of their shares."""
    factor, membership = snapshot.factors[mode], Membership(snapshot, mode)
    shares, profiles = membership.shares[row], np.copysign(np.sqrt(membership.shares), factor)
    cosines = profiles @ profiles[row]
    cosines[row] = 0
    return {
        "mode": mode,
        "components": [
            {
                "id": int(snapshot.component_ids[column]),
                "loading": number(factor[row, column]),
                "share": number(shares[column]),
            }
            for column in largest(shares, top).tolist()
        ],
        "neighbours": [
            {"label": label_at(snapshot, mode, other), "similarity": number(cosines[other])}
            for other in largest(cosines, top).tolist()
        ],
    }
