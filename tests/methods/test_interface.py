"""What every method besides the default promises to the model, and through it to users."""

import numpy as np
import pytest
from scipy import sparse

from benchmarks.scores import factor_match_score
from sambaten import CPModel, InputError, SamBaTen
from sambaten._methods import retired_cells
from sambaten._methods.baselines import fixed_rank
from tests.support.methods import (
    METHODS,
    batches,
    full,
    message,
    noisy,
    placed,
    random_model,
    reloaded,
    stream_model,
    streamed,
    true_error,
)
from tests.support.slices import assert_same_state

every_method = pytest.mark.parametrize("method", ["sambaten", *METHODS])
SHAPE = (30, 26, 40)
PLANTED = random_model(SHAPE, 3)
ARRAY = noisy(PLANTED)


def drifting(shape=(30, 30, 60)):
    """Counts whose groups are replaced one by one, so that later updates undo earlier fits."""
    random, counts = np.random.default_rng(0), np.zeros(shape)
    for first in range(-10, shape[-1], 10):
        group = [random.choice(size, 10, replace=False) for size in shape[:-1]]
        cells = np.ix_(*group, range(max(first, 0), min(first + 25, shape[-1])))
        counts[cells] += random.poisson(3, counts[cells].shape)
    return counts


def fold_all(model, array, first=0, last=None, size=10):
    starts = range(first, last or array.shape[-1], size)
    return [model.fold([message(array, range(start, start + size))]) for start in starts]


@every_method
@pytest.mark.parametrize("shape", [SHAPE, (10, 9, 8, 30), (8, 7, 6, 6, 30)])
def test_planted_factors_are_found_and_the_error_is_exact(method, shape):
    planted = random_model(shape, 3)
    array = noisy(planted)
    fitted = streamed(array, method=method, rank=3)
    assert fitted.relative_error_ == pytest.approx(true_error(array, fitted.model_), abs=1e-6)
    assert fitted.relative_error_ < 0.105
    assert factor_match_score(fitted.model_, planted) > 0.98


@every_method
def test_batches_of_one_slice(method):
    assert true_error(ARRAY, streamed(ARRAY, 1, method=method, rank=3).model_) < 0.105


@every_method
def test_sparse_slices(method):
    planted = random_model((60, 50, 40), 3)
    for factor in planted.factors[:-1]:
        factor *= np.random.default_rng(len(factor)).random(factor.shape) < 0.2
    array, fitted = full(planted), SamBaTen(3, method=method)
    for batch in batches(array):
        fitted.partial_fit(sparse.coo_array(batch))
    assert true_error(array, fitted.model_) < 1e-3


@every_method
def test_modes_grow(method):
    array = noisy(random_model((24, 20, 100), 3))
    array[20:, :, :10] = array[:, 18:, :10] = 0
    fitted = SamBaTen(3, method=method).partial_fit(array[:20, :18, :10])
    for batch in batches(array[..., 10:], 30):
        fitted.partial_fit(batch)
    newcomers = full(fitted.model_)[20:, :, 70:]
    assert np.linalg.norm(newcomers - array[20:, :, 70:]) < 0.5 * np.linalg.norm(array[20:, :, 70:])
    assert fitted.relative_error_ == pytest.approx(true_error(array, fitted.model_), abs=1e-6)


@every_method
def test_batches_of_zeros_first_and_later(method):
    array = ARRAY.copy()
    array[..., :10] = array[..., 20:30] = 0
    fitted = SamBaTen(3, method=method).partial_fit(array[..., :10])
    assert fitted.relative_error_ == 0
    assert not fitted.weights_.any()
    for batch in batches(array[..., 10:]):
        fitted.partial_fit(batch)
    assert true_error(array, fitted.model_) < 0.105
    assert not fitted.factors_[-1][20:30].any()


@every_method
@pytest.mark.parametrize("shape", [(2, 3, 30), (1, 1, 30)])
def test_rank_above_the_size_of_the_modes(method, shape):
    array = full(random_model(shape, 2))
    # Such a decomposition is not unique, so the printed method needs GetRank to match it.
    fitted = streamed(array, method=method, rank=5, quality_control=method == "paper")
    assert len(fitted.weights_) == 5
    assert true_error(array, fitted.model_) < 0.01


@every_method
@pytest.mark.parametrize("draw", ["random", "standard_normal"])
def test_more_components_than_the_data_has(method, draw):
    array = noisy(random_model((40, 40, 30), 3, draw=draw))
    assert true_error(array, streamed(array, method=method, rank=8).model_) < 0.11


@every_method
def test_collinear_components(method):
    first, second, time = random_model(SHAPE, 3).factors
    first[:, 1], second[:, 1] = first[:, 0], second[:, 0]
    array = noisy(CPModel(np.ones(3), [first, second, time]))
    assert true_error(array, streamed(array, method=method, rank=3).model_) < 0.11


@every_method
@pytest.mark.parametrize("scale", [1e-150, 1e150])
def test_extreme_values(method, scale):
    weights, factors = streamed(ARRAY * scale, method=method, rank=3).model_
    assert true_error(ARRAY, (weights / scale, factors)) < 0.105


@every_method
@pytest.mark.parametrize("jump", [1e4, 1e9, 1e300])
def test_values_that_dwarf_all_earlier_ones(method, jump):
    array = ARRAY.copy()
    array[..., :20] /= jump
    fitted = streamed(array, method=method, rank=3, summary_nonzeros=8000)
    assert true_error(array, fitted.model_) < 0.105
    assert fitted.relative_error_ == pytest.approx(true_error(array, fitted.model_), abs=0.01)


@every_method
def test_late_events_join_their_slices(method):
    early = ARRAY.copy()
    early[12:, :, 22:26] = 0
    model = stream_model(method=method, rank=3)
    fold_all(model, early, last=30)
    model.fold([message(ARRAY - early, range(22, 26)), message(ARRAY, range(30, 40))])
    found = placed(model.snapshot(), SHAPE)
    assert true_error(ARRAY, found) < 0.12
    assert model.snapshot().relative_error == pytest.approx(true_error(ARRAY, found), abs=1e-6)


@every_method
@pytest.mark.parametrize(
    "limits",
    [
        {"summary_nonzeros": 1},
        {"summary_nonzeros": 4000},
        {"max_slices": 15},
    ],
    ids=str,
)
def test_the_error_stays_true_under_limits(method, limits, monkeypatch):
    monkeypatch.setattr(retired_cells, "SAMPLE_CELLS", 8000)  # so that the sample is not all cells
    array, model = drifting(), stream_model(method=method, rank=3, **limits)
    fold_all(model, array)
    snapshot = model.snapshot().with_archive(model.take_segments())
    assert not snapshot.error_is_exact
    assert len(snapshot.factors[-1]) == 60
    expected = true_error(array, placed(snapshot, array.shape))
    assert snapshot.relative_error == pytest.approx(expected, abs=0.01)


@every_method
def test_the_error_stays_true_when_entities_are_evicted(method):
    array = ARRAY.copy()
    array[20:, :, :30] = array[:, 20:, :30] = 0
    array[..., 30:] *= 3
    model = stream_model(method=method, rank=3, max_entities=20, summary_nonzeros=9000)
    fold_all(model, array)
    snapshot = model.snapshot()
    assert set(snapshot.labels[0]) - set(map(str, range(20)))
    expected = true_error(array, placed(snapshot, SHAPE))
    assert snapshot.relative_error == pytest.approx(expected, abs=0.01)


def test_the_error_stays_true_when_large_dense_slices_leave_and_the_model_moves():
    halves = [noisy(random_model((100, 100, 30), 2, seed)) for seed in (0, 1)]
    array = np.concatenate([halves[0], 2 * halves[1]], axis=-1)
    fitted = streamed(array, 30, method="onlinecp", rank=2, summary_nonzeros=1)
    assert fitted.relative_error_ == pytest.approx(true_error(array, fitted.model_), abs=0.01)


@every_method
def test_archived_rows_still_fit(method):
    model = stream_model(method=method, rank=3, max_slices=15)
    fold_all(model, ARRAY)
    snapshot = model.snapshot().with_archive(model.take_segments())
    assert snapshot.totals.archived_slices >= 25
    assert true_error(ARRAY, placed(snapshot, SHAPE)) < 0.105


@every_method
def test_a_restored_model_goes_on_bit_for_bit(method):
    array = drifting()
    settings = {"summary_nonzeros": 4000, "max_slices": 25, "max_entities": 26}
    steady, restored = (stream_model(method=method, rank=3, **settings) for _ in range(2))
    for start in range(0, 60, 6):
        steady.fold([message(array, range(start, start + 6))])
        restored.fold([message(array, range(start, start + 6))])
        restored.snapshot()
        restored = reloaded(restored)
    assert_same_state(steady.state(), restored.state())


@every_method
def test_components_keep_their_ids_and_updates_estimate_the_error(method):
    model = stream_model(method=method, rank=3)
    fold_all(model, ARRAY, last=20)
    before = model.snapshot()
    update = fold_all(model, ARRAY, first=20)[-1]
    after = model.snapshot()
    first, second = (s.factors[0][:, np.argsort(s.component_ids)] for s in (before, after))
    assert sorted(before.component_ids) == sorted(after.component_ids) == sorted(update.activity)
    assert (np.abs(np.sum(first * second, axis=0)) > 0.99).all()
    assert update.estimated_error == pytest.approx(after.relative_error, abs=0.01)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("fault", [np.nan, 1e6])
def test_a_bad_update_is_rejected_and_the_stream_goes_on(method, fault, monkeypatch):
    model = stream_model(method=method, rank=3, summary_nonzeros=12_000)
    fold_all(model, ARRAY, last=20)
    before = model.snapshot()

    def spoiled(proposal, factors, *rest, build=fixed_rank.Proposal.__init__, **named):
        build(proposal, [factor * fault for factor in factors], *rest, **named)

    with monkeypatch.context() as patch:
        patch.setattr(fixed_rank.Proposal, "__init__", spoiled)
        assert model.fold([message(ARRAY, range(20, 30))]).rejected
    np.testing.assert_array_equal(model.snapshot().factors[0], before.factors[0])
    assert not model.snapshot().factors[-1][20:].any()
    assert not model.fold([message(ARRAY, range(30, 40))]).rejected
    snapshot = model.snapshot()
    found = placed(snapshot, SHAPE)
    assert snapshot.totals.rejected_updates == 1
    assert snapshot.relative_error == pytest.approx(true_error(ARRAY, found), abs=0.01)
    newest = CPModel(found.weights, [*found.factors[:-1], found.factors[-1][30:]])
    assert true_error(ARRAY[..., 30:], newest) < 0.11


@every_method
def test_automatic_rank(method):
    assert len(streamed(ARRAY, method=method, rank="auto").weights_) == 3


@pytest.mark.parametrize("method", ["paper", "cp-als", "onlinecp"])
def test_nonnegative(method):
    planted = random_model(SHAPE, 3, draw="random")
    for factor in planted.factors:
        factor[factor < 0.3] = 0
    array = noisy(planted)
    fitted = streamed(array, method=method, rank=3, nonnegative=True, summary_nonzeros=10_000)
    assert min(factor.min() for factor in fitted.factors_) >= 0
    assert true_error(array, fitted.model_) < 0.105


@pytest.mark.parametrize("method", ["cp-als", "onlinecp", "sdt", "rlst"])
def test_a_half_life_follows_the_present(method):
    old, other = random_model((20, 20, 100), 2), random_model((20, 20, 50), 2, seed=1)
    entities = [a + 0.7 * b for a, b in zip(old.factors[:-1], other.factors, strict=False)]
    new = CPModel(old.weights, [*entities, other.factors[-1]])
    array = np.concatenate([noisy(old), noisy(new)], axis=-1)

    def recent_error(half_life):
        weights, factors = streamed(array, method=method, rank=2, half_life=half_life).model_
        return true_error(array[..., -10:], (weights, [*factors[:-1], factors[-1][-10:]]))

    assert recent_error(5) < 0.15
    assert recent_error(None) > 0.3


@pytest.mark.parametrize(
    ("method", "setting", "value"),
    [
        ("paper", "half_life", 10),
        ("sdt", "nonnegative", True),
        ("rlst", "nonnegative", True),
        *[(method, "quality_control", True) for method in METHODS[1:]],
    ],
)
def test_a_setting_that_cannot_be_honoured_is_refused(method, setting, value):
    with pytest.raises(
        InputError, match=f"^--method {method} .* --{setting.replace('_', '-')} .*$"
    ):
        stream_model(method=method, **{setting: value})
