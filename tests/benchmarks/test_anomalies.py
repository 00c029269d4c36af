"""The anomaly benchmark keeps the volume, and the scores reach its targets."""

import numpy as np
import pytest

from benchmarks.anomalies import labelled, planting
from benchmarks.anomalies.fitting import roc_auc
from benchmarks.sections import Run
from tests.support.data import needs_data

AT_UNCHANGED_VOLUME = ["block", "flood", "fan-out", "fan-in"]


def test_roc_auc_counts_ordered_pairs():
    assert roc_auc(np.array([1, 2, 2, 3]), np.array([False, True, False, True])) == 3.5 / 4


@needs_data
@pytest.mark.parametrize("title", AT_UNCHANGED_VOLUME)
def test_planting_changes_no_time(title):
    events, planted, _ = planting.plant("college", title, 0)
    assert np.array_equal(np.sort(events[:, 2]), np.sort(planting.events_of("college")[:, 2]))
    assert len(planted) == 10


@needs_data
@pytest.mark.parametrize("loss", ["poisson", "squares"])
@pytest.mark.parametrize("title", AT_UNCHANGED_VOLUME)
def test_planted_shapes_are_found_and_named(title, loss):
    outcome = planting.trial("email", title, loss, seed=21)
    assert outcome.auc >= 0.95
    assert min(outcome.shaped, outcome.named) >= 0.8


@needs_data
@pytest.mark.parametrize("measure", [labelled.measure_darpa, labelled.measure_known])
def test_what_others_have_labelled_is_found(measure, tmp_path):
    assert {target.met for target in measure(Run(tmp_path, quick=True)).targets} == {True}
