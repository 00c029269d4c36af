"""One entity's place in the model: its components, and the entities most like it."""

import numpy as np

from sambaten._snapshot import Snapshot
from sambaten_consumer._answers.views import View, label_at, largest, number

# A row this small beside the largest is rounding error, and its direction means nothing.
_NEGLIGIBLE = 1e-6


def entity(snapshot: Snapshot, mode: int, row: int, top: int) -> View:
    """An entity's profile is its row of the factor times the weights. Nearness is their cosine."""
    factor = snapshot.factors[mode]
    squares = np.square(snapshot.weights / (np.abs(snapshot.weights).max(initial=0) or 1))
    energies = np.einsum("ir,ir,r->i", factor, factor, squares)
    known = energies > _NEGLIGIBLE**2 * energies.max()
    shares, cosines = np.zeros(len(squares)), np.zeros(len(factor))
    if known[row]:
        shares = squares * np.square(factor[row]) / energies[row]
        inner = factor @ (squares * factor[row])
        np.divide(inner, np.sqrt(energies * energies[row]), out=cosines, where=known)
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
