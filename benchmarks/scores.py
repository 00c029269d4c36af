"""The paper's two comparisons of one model with another."""

import math

import numpy as np
from scipy.optimize import linear_sum_assignment

from sambaten._algebra.measures import congruence, relative_error, with_unit_peaks
from sambaten._algebra.tensor import CPModel, Tensor


def relative_fitness(tensor: Tensor, model: CPModel, baseline: CPModel) -> float:
    """|X - model| / |X - baseline|: below 1 when the model fits better than the baseline."""
    error, baseline_error = relative_error(tensor, model), relative_error(tensor, baseline)
    if baseline_error == 0:
        return 1.0 if error == 0 else math.inf
    return error / baseline_error


def factor_match_score(a: CPModel, b: CPModel) -> float:
    """From 0 to 1: congruence times the ratio of weights, averaged over the best pairing.

    If the ranks differ, the components left without a partner do not count.
    """
    a, b = with_unit_peaks(a).normalised(), with_unit_peaks(b).normalised()
    weights = np.abs(a.weights)[:, None], np.abs(b.weights)[None, :]
    larger = np.maximum(*weights)
    scores = congruence(a.factors, b.factors) * np.minimum(*weights) / np.where(larger, larger, 1)
    return float(scores[linear_sum_assignment(scores, maximize=True)].mean())
