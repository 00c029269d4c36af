from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest

from benchmarks.scores import factor_match_score
from sambaten import CPModel, SamBaTen
from sambaten._methods.inline import InlineExecutor
from sambaten._methods.paper.projection import Merger
from tests.support.methods import full, noisy, random_model, streamed, true_error


@pytest.mark.parametrize("draw", ["random", "standard_normal"])
@pytest.mark.parametrize("seed", range(10))
def test_the_noise_floor_is_reached_from_a_start_of_ten_slices(draw, seed):
    array = noisy(random_model((40, 40, 40), 5, seed, draw), seed=seed)
    assert true_error(array, streamed(array, method="paper", rank=5, seed=seed).model_) <= 0.105


def test_known_entries_of_the_entity_factors_never_change():
    array = noisy(random_model((20, 20, 40), 1))
    first = streamed(array[..., :10], method="paper", rank=1).factors_
    last = streamed(array, method="paper", rank=1).factors_
    np.testing.assert_array_equal(first[:2], last[:2])


def test_each_repetition_sends_one_sample_of_the_given_size_to_the_executor():
    shapes = []

    class Recording(InlineExecutor):
        def submit(self, function, tensor, *arguments):
            shapes.append(tensor.shape)
            return super().submit(function, tensor, *arguments)

    array = noisy(random_model((30, 40, 30), 2))
    settings = {"sampling_factor": (3, 2, 5), "repetitions": 3, "executor": Recording()}
    streamed(array, method="paper", rank=2, **settings)
    assert shapes == [(10, 20, 10 + 2)] * 3 + [(10, 20, 10 + 4)] * 3


def test_a_process_pool_gives_the_same_model():
    array = noisy(random_model((20, 20, 30), 3))
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        pooled = streamed(array, method="paper", rank=3, executor=pool)
    np.testing.assert_array_equal(
        full(pooled.model_), full(streamed(array, method="paper", rank=3).model_)
    )


class TestMerger:
    """A model of 8 x 8 x 6 whose last two slices are new, and a sample of every second entity."""

    rows = (np.arange(0, 8, 2), np.arange(1, 8, 2), np.array([0, 2, 3, 4, 5]))

    def merged(self, known, truth, order=(0, 1, 2)):
        signs = np.array([[-1, 1, -1], [1, -1, -1], [-1, -1, 1]])
        parts = zip(truth, self.rows, signs, strict=True)
        sample = CPModel(np.ones(3), [(f[rows] * sign)[:, order] for f, rows, sign in parts])
        merger = Merger(known, np.array([4, 5]))
        merger.add(self.rows, sample.normalised())
        return merger.result()[0]

    @pytest.fixture
    def truth(self):
        return random_model((8, 8, 6), 3).factors

    @pytest.fixture
    def known(self, truth):
        factors = [factor.copy() for factor in truth]
        factors[-1][4:] = 0
        return factors

    def test_order_sign_and_scale_are_undone_and_zero_entries_filled(self, known, truth):
        known[0][2] = known[2][3, 1] = 0
        for found, expected in zip(self.merged(known, truth, (2, 0, 1)), truth, strict=True):
            np.testing.assert_allclose(found, expected)

    def test_a_weight_becomes_the_average_of_old_and_new(self, known, truth):
        known[-1][:, 0] /= 3
        time = self.merged(known, truth)[-1]
        np.testing.assert_allclose(time[:4], truth[-1][:4] * [2 / 3, 1, 1])

    def test_a_match_with_an_anchor_near_zero_is_skipped(self, known, truth):
        known[0][self.rows[0], 1] *= 1e-9
        time = self.merged(known, truth)[-1]
        np.testing.assert_allclose(time[4:], truth[-1][4:] * [1, 0, 1])
        np.testing.assert_allclose(time[:4], truth[-1][:4])

    def test_a_component_asleep_in_the_old_slices_drawn_can_return(self, known, truth):
        known[-1][[0, 2, 3], 1] = truth[-1][[0, 2, 3], 1] = 0
        np.testing.assert_allclose(self.merged(known, truth)[-1], truth[-1])


def deficient(slices, draw="standard_normal"):
    """Two of five components are absent from these slices."""
    planted = random_model((30, 30, 40), 5, draw=draw)
    planted.factors[-1][slices, 3:] = 0
    return planted, noisy(planted)


def test_quality_control_leaves_absent_components_intact():
    planted, array = deficient(slice(10, None))
    fitted = SamBaTen(5, method="paper", quality_control=True).partial_fit(array[..., :10])
    before, ids = fitted.model_, fitted.component_ids_
    for first in range(10, 40, 10):
        fitted.partial_fit(array[..., first : first + 10])
    for column in np.abs(planted.factors[0][:, 3:].T @ before.factors[0]).argmax(axis=1):
        now = list(fitted.component_ids_).index(ids[column])
        assert fitted.weights_[now] == pytest.approx(before.weights[column], rel=1e-12)
        assert not fitted.factors_[-1][10:, now].any()
        np.testing.assert_allclose(fitted.factors_[0][:, now], before.factors[0][:, column])
    assert true_error(array, fitted.model_) < 0.105


def test_quality_control_leaves_a_silent_group_of_counts_intact():
    random, counts = np.random.default_rng(0), np.zeros((60, 60, 40))
    for first, last in (0, 40), (15, 40), (30, 10):
        levels = random.uniform(0.5, 3, last)
        counts[first : first + 15, first : first + 15, :last] = random.poisson(
            levels, (15, 15, last)
        )
    start, end = (
        full(streamed(part, method="paper", rank=3, quality_control=True).model_)[30:45, 30:45]
        for part in (counts[..., :10], counts)
    )
    assert start.mean() == pytest.approx(counts[30:45, 30:45, :10].mean(), rel=0.05)
    np.testing.assert_allclose(end, np.pad(start, [(0, 0), (0, 0), (0, 30)]), atol=1e-4)


def scores_without_and_with_control(planted, array):
    fits = [streamed(array, method="paper", rank=5, quality_control=q) for q in (False, True)]
    return [factor_match_score(fit.model_, planted) for fit in fits]


@pytest.mark.parametrize("draw", ["random", "standard_normal"])
def test_quality_control_raises_the_factor_match_score_after_a_deficient_first_batch(draw):
    without, with_control = scores_without_and_with_control(*deficient(slice(10), draw))
    assert with_control > max(0.85, without + 0.2)


def test_deficient_later_batches_do_no_harm_while_samples_keep_the_full_rank():
    assert min(scores_without_and_with_control(*deficient(slice(10, None)))) > 0.99
