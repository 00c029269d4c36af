"""Step 3: project the samples' components back, and pick out those the model does not have."""

from collections.abc import Sequence

import numpy as np

from sambaten._algebra import CPModel, random_factors
from sambaten._methods.sampling import Sample
from sambaten._settings import ModelSettings
from sambaten._types import Floats

SAME = 0.8  # the congruence from which two components count as one
# A known component with less than this of its length on the sampled rows is matched on too
# little to say anything about the rest of it.
_LEAST_ANCHOR = 0.3


def match(
    known: Sequence[Floats], samples: Sequence[Sample], models: Sequence[CPModel], most: int
) -> list[Floats]:
    """Per entity mode, the batch's rows of up to `most` candidates, the heaviest of their kind.

    `known` holds the model's rows for the batch's entities.
    """
    strangers = []
    for number, (drawn, (weights, factors)) in enumerate(zip(samples, models, strict=True)):
        anchors = [rows[places] for rows, places in zip(known, drawn.places, strict=False)]
        new = (congruence(anchors, factors).max(axis=0, initial=0) < SAME) & (weights > 0)
        strangers += [(-weights[column], number, column) for column in np.flatnonzero(new)]
    candidates: list[Floats] = [np.zeros((len(rows), most), np.float32) for rows in known]
    count = 0
    for _, number, column in sorted(strangers):
        places = samples[number].places
        vectors = [factor[:, column : column + 1] for factor in models[number].factors[:-1]]
        taken = [rows[chosen, :count] for rows, chosen in zip(candidates, places, strict=False)]
        if congruence(taken, vectors).max(initial=0) < SAME:
            for rows, chosen, vector in zip(candidates, places, vectors, strict=False):
                rows[chosen, count] = vector[:, 0]
            count += 1
            if count == most:
                break
    return [rows[:, :count].copy() for rows in candidates]


def top_up(
    candidates: list[Floats], count: int, random: np.random.Generator, settings: ModelSettings
) -> list[Floats]:
    """Add random candidates, up to `count`. On dense data distinct components can resemble each
    other enough to be matched, and the model would stay one short with columns to spare."""
    missing = max(0, count - candidates[0].shape[1])
    more = random_factors([len(rows) for rows in candidates], missing, random, settings.nonnegative)
    return [np.hstack(pair) for pair in zip(candidates, more, strict=True)]


def congruence(anchors: Sequence[Floats], factors: Sequence[Floats]) -> Floats:
    """The product over entity modes of the cosines: (anchors, components of `factors`).

    `anchors` are some rows of unit columns; `factors` have unit columns on those rows.
    """
    product = np.ones((anchors[0].shape[1], factors[0].shape[1]))
    for anchor, factor in zip(anchors, factors, strict=False):
        lengths = np.sqrt(np.einsum("ir,ir->r", anchor, anchor))
        product *= np.abs(anchor.T @ factor) / np.maximum(lengths, _LEAST_ANCHOR)[:, None]
    return product
