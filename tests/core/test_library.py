"""The public library, as a user calls it."""

import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import pyttb
from scipy import sparse

import sambaten
from benchmarks.scores import factor_match_score
from sambaten import SamBaTen
from tests.support.methods import batches, full, noisy, random_model, streamed, true_error

ARRAY = noisy(random_model((12, 11, 20), 2)) * (np.random.default_rng(5).random((12, 11, 20)) < 0.2)


def test_the_public_names_are_these():
    assert sambaten.__all__ == ["CPModel", "InputError", "SamBaTen", "SambatenError"]
    assert all(getattr(sambaten, name).__name__ == name for name in sambaten.__all__)


def test_tensorly_and_pyttb_accept_the_model():
    estimator = streamed(ARRAY, rank=3)
    weights, factors = estimator.model_
    np.testing.assert_allclose(pyttb.ktensor(factors, weights).double(), full((weights, factors)))
    assert estimator.relative_error_ == pytest.approx(true_error(ARRAY, estimator.model_), abs=1e-9)
    assert list(weights) == sorted(weights, reverse=True)


@pytest.mark.parametrize(
    "convert",
    [
        sparse.coo_array,
        np.ndarray.tolist,
        lambda batch: list(np.moveaxis(batch, -1, 0)),
        lambda batch: [sparse.csr_matrix(plane) for plane in np.moveaxis(batch, -1, 0)],
    ],
)
def test_every_form_of_input_gives_the_same_model(convert):
    estimator = SamBaTen(rank=3)
    for batch in batches(ARRAY):
        estimator.partial_fit(convert(batch))
    np.testing.assert_array_equal(estimator.weights_, streamed(ARRAY, rank=3).weights_)


def test_a_matrix_is_one_slice_and_an_empty_batch_is_none():
    estimator = SamBaTen(rank=1).partial_fit(np.eye(3)).partial_fit(sparse.eye_array(4))
    estimator.partial_fit([]).partial_fit(np.zeros((4, 4, 0)))
    assert [len(factor) for factor in estimator.factors_] == [4, 4, 2]


@pytest.mark.parametrize(
    ("batch", "reason"),
    [
        (np.full((12, 11, 2), np.nan), "NaN"),
        (sparse.coo_array([[np.inf]]), "infinity"),
        (np.ones((2, 2, 2, 2)), "3 modes"),
        (np.ones(5), "3 modes"),
        (np.ones((2, 2, 2), complex), "real numbers"),
        ("text", "real numbers"),
    ],
)
def test_a_bad_batch_is_refused_and_changes_nothing(batch, reason):
    estimator = SamBaTen(rank=3).partial_fit(ARRAY[..., :10])
    with pytest.raises(ValueError, match=reason):
        estimator.partial_fit(batch)
    estimator.partial_fit(ARRAY[..., 10:])
    np.testing.assert_array_equal(estimator.weights_, streamed(ARRAY, rank=3).weights_)


@pytest.mark.parametrize("setting", [{"rank": 0}, {"method": "x"}, {"sampling_factor": 0.5}])
def test_a_bad_setting_is_refused_at_once(setting):
    with pytest.raises(sambaten.InputError, match=next(iter(setting)).replace("_", "-")):
        SamBaTen(**setting)


def test_there_is_no_model_before_the_first_batch():
    with pytest.raises(sambaten.InputError, match="partial_fit"):
        _ = SamBaTen().model_


def test_executors_pickling_and_reading_the_model_change_nothing():
    estimator = SamBaTen(rank=3).partial_fit(ARRAY[..., :10])
    assert estimator.relative_error_ < 1
    estimator = pickle.loads(pickle.dumps(estimator)).partial_fit(ARRAY[..., 10:])
    with ThreadPoolExecutor(3) as executor:
        other = streamed(ARRAY, rank=3, executor=executor)
    np.testing.assert_array_equal(estimator.factors_[0], other.factors_[0])


def test_a_huge_sparse_shape_never_becomes_dense():
    size = 200_000
    members = np.random.default_rng(0).choice(size, 20, replace=False)
    cells = np.array(np.meshgrid(members, members, range(5))).reshape(3, -1)
    batch = sparse.coo_array((np.ones(2000), tuple(cells)), (size, size, 5))
    SamBaTen(rank=1).partial_fit(ARRAY)
    tracemalloc.start()
    estimator = SamBaTen(rank=1).partial_fit(batch).partial_fit(batch)
    error, peak = estimator.relative_error_, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert error < 1e-3
    assert peak < 500 * size
    assert set(np.flatnonzero(estimator.factors_[0])) == set(members)


@pytest.mark.parametrize("seed", range(10))
def test_planted_dense_factors_are_recovered(seed):
    truth = random_model((60, 60, 60), 5, seed, "random" if seed % 2 else "standard_normal")
    array = noisy(truth, seed=seed)
    model = streamed(array, rank=5, seed=seed).model_
    assert true_error(array, model) <= 0.105
    assert factor_match_score(model, truth) >= 0.98


def test_a_few_large_dense_batches_and_one_repetition_are_enough():
    truth = random_model((200, 200, 120), 5, draw="random")
    model = streamed(noisy(truth), 40, rank=5, repetitions=1).model_
    assert factor_match_score(model, truth) >= 0.98


@pytest.mark.parametrize("settings", [{}, {"quality_control": True}, {"summary_nonzeros": 9000}])
def test_batches_without_some_components_leave_them_intact(settings):
    truth = random_model((30, 30, 60), 4)
    truth.factors[-1][20:, 2:] = 0
    model = streamed(noisy(truth), rank=4, **settings).model_
    assert factor_match_score(model, truth) >= 0.98


def test_a_half_life_lets_a_weaker_present_displace_the_past():
    truth = random_model((20, 20, 120), 2, draw="random")
    truth.factors[0][10:, 0] = truth.factors[0][:10, 1] = 0
    truth.factors[-1][:] *= np.repeat([[5, 0], [0, 1]], 60, axis=0)
    for half_life, column in (None, 0), (4, 1):
        first = streamed(full(truth), rank=1, half_life=half_life, summary_nonzeros=4000).factors_[
            0
        ]
        assert first[:, 0] @ truth.normalised().factors[0][:, column] > 0.99


def test_counts_are_never_published_as_components_that_cancel():
    """This tensor has rank 3, and two ever larger opposed components come ever closer to it."""
    a, b = np.eye(2).repeat(5, axis=1)
    array = sum(np.einsum("i,j,k->ijk", *modes) for modes in ((a, a, b), (a, b, a), (b, a, a)))
    model = SamBaTen(2).partial_fit(array).model_
    assert (model.weights**2).sum() <= 1.5 * model.energy()
    assert true_error(array, model) < 0.55


def test_signed_data_keeps_components_that_truly_oppose_each_other():
    first, second, time = random_model((20, 20, 20), 2).factors
    near = [factor[:, [0, 0]] + 0.4 * factor[:, [1]] * [1, -1] for factor in (first, second, time)]
    array = full((np.array([1.0, -1.0]), near))
    fitted = SamBaTen(2).partial_fit(array)
    assert (fitted.weights_**2).sum() > 1.5 * fitted.model_.energy()
    assert fitted.relative_error_ < 0.01
