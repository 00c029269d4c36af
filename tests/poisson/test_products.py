"""The products of the tallies' columns, against NumPy on all rows."""

import numpy as np
import pytest

from sambaten._algebra import LazyFactor
from sambaten._methods.poisson import products
from sambaten._methods.poisson.joins import affinities


def table_of(tallies):
    table = LazyFactor(tallies.shape[1])
    table.grow(len(tallies))
    table.write(np.arange(len(tallies)), tallies)
    return table


def test_an_estimate_from_a_tenth_of_the_rows_is_close_for_light_components_too(monkeypatch):
    monkeypatch.setattr(products, "SAMPLED_ROWS", 20_000)
    random = np.random.default_rng(0)
    sizes = 1 + random.pareto(1.2, (200_000, 1))
    tallies = (sizes * random.dirichlet(np.geomspace(0.02, 0.5, 16), len(sizes))).astype("f")
    overlap, gram = products.estimated(table_of(tallies))
    roots, exact = np.sqrt(tallies, dtype=float), tallies.astype(float)
    found, true = affinities(np.array([overlap, roots.T @ roots]))
    assert found == pytest.approx(true, abs=0.03)
    assert np.diag(overlap) == pytest.approx(exact.sum(axis=0), rel=0.05)
    assert gram == pytest.approx(exact.T @ exact, rel=0.05)


def test_an_empty_table_has_products_of_zero():
    assert not products.estimated(table_of(np.zeros((5, 16), np.float32))).any()
