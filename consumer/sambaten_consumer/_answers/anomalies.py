"""Decides which surprise scores are unusual for their stream."""

import numpy as np

from sambaten._snapshot import Snapshot
from sambaten._types import Floats
from sambaten_consumer._answers import views

_LEAST = 1.5  # the score of an unknown block of 3 x 3; less counts where slices are fitted well


def _fence(scores: Floats, errors: Floats) -> float:
    """Tukey's outer fence, held clear of the bulk where nearly all scores are equal."""
    if not len(scores):
        return 0.0
    lower, upper = np.quantile(scores, [0.25, 0.75])
    least = _LEAST * max(float(np.median(errors)), 0.01)
    return float(max(upper + 3 * (upper - lower), 1.5 * upper, least))


def thresholds(snapshot: Snapshot) -> Floats:
    """Per slice, the score above which it is an anomaly.

    Everything surprises a model that knows nothing, so the first slices, of which nothing was
    explained, must also stand out from each other.
    """
    scores, errors = snapshot.slices.score, snapshot.slices.error
    blind = np.logical_and.accumulate(errors >= 1)
    usual = _fence(scores[~blind], errors[~blind])
    return np.where(blind, max(usual, _fence(scores[blind], errors[blind])), usual)


def scored_slices(snapshot: Snapshot) -> list[views.View]:
    """The slices whose entities the snapshot still holds, newest first."""
    limits, records = thresholds(snapshot), snapshot.surprises[::-1]
    rows = np.searchsorted(snapshot.slices.start, [record.start for record in records])
    return [
        views.surprise(record) | {"anomaly": bool(record.score > limit)}
        for record, limit in zip(records, limits.take(rows, mode="clip"), strict=True)
    ]


def anomalous_slices(snapshot: Snapshot) -> list[views.View]:
    """Newest first."""
    return [view for view in scored_slices(snapshot) if view["anomaly"]]


def by_score(slices: list[views.View]) -> list[views.View]:
    return sorted(slices, key=lambda view: -view["score"])
