import numpy as np
import pytest
import pyttb

from benchmarks import scores
from sambaten import CPModel
from sambaten._algebra import measures
from sambaten._algebra.tensor import DenseTensor
from tests.support.methods import full, noisy, random_model, true_error

SHAPES = [(7, 5, 6), (4, 3, 5, 2), (3, 2, 4, 3, 2)]


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("form", [DenseTensor, lambda array: DenseTensor(array).to_sparse()])
def test_measures_equal_their_definitions(shape, form):
    model, other = random_model(shape, 3), random_model(shape, 2, seed=1)
    model = CPModel(np.array([2.0, -0.5, 1.0]), model.factors)
    array = noisy(model) * (np.random.default_rng(2).random(shape) < 0.6)
    tensor = form(array)
    error = true_error(array, model)
    assert measures.inner(tensor, model) == pytest.approx(np.sum(array * full(model)))
    assert measures.relative_error(tensor, model) == pytest.approx(error)
    assert measures.explained_energy(tensor, model) == pytest.approx(1 - error**2)
    fitness = scores.relative_fitness(tensor, model, other)
    assert fitness == pytest.approx(error / true_error(array, other))


@pytest.mark.parametrize("scale", [1e-200, 1e-150, 1e150, 1e200])
def test_measures_do_not_depend_on_scale(scale):
    model = random_model((6, 5, 4), 2)
    array = noisy(model)
    scaled = CPModel(model.weights * scale, model.factors)
    error = measures.relative_error(DenseTensor(array * scale), scaled)
    assert error == pytest.approx(true_error(array, model))
    moved = CPModel(model.weights, [model.factors[0] * scale, *model.factors[1:]])
    assert scores.factor_match_score(scaled, moved) == pytest.approx(1)


def test_only_a_model_of_zeros_fits_a_tensor_of_zeros():
    tensor, model = DenseTensor(np.zeros((3, 3, 3))).to_sparse(), random_model((3, 3, 3), 2)
    zeros = CPModel(np.zeros(2), model.factors)
    assert measures.relative_error(tensor, zeros) == 0
    assert measures.relative_error(tensor, model) == np.inf
    assert scores.relative_fitness(tensor, zeros, zeros) == 1


@pytest.mark.parametrize("shape", SHAPES)
def test_factor_match_score_agrees_with_pyttb(shape):
    a, drift = random_model(shape, 4), random_model(shape, 4, seed=1)
    moved = [(f + 0.2 * d)[:, ::-1] for f, d in zip(a.factors, drift.factors, strict=True)]
    b = CPModel(np.array([1.0, 0.8, 1.3, 1.0]), moved)
    expected = pyttb.ktensor(a.factors, a.weights).score(pyttb.ktensor(b.factors, b.weights))[0]
    assert scores.factor_match_score(a, b) == pytest.approx(expected)


def test_factor_match_score_ignores_order_sign_and_unpaired_components():
    a = random_model((6, 5, 4), 3)
    first, second, third = (factor[:, [2, 0]] for factor in a.factors)
    b = CPModel(np.ones(2), [-2 * first, -second / 2, third])
    assert scores.factor_match_score(a, b) == pytest.approx(1)
    assert scores.factor_match_score(a, CPModel(np.zeros(2), b.factors)) == 0
