"""The products that a regression's band needs, against all pairs."""

import numpy as np
import pytest
from pytest import approx

from probsafe.identify.products import greatest_product, summed_products


def two_lines(rng):
    """As for straight lines under two actions, where half of all products are 0."""
    x = np.linspace(-1, 1, 900)
    rows = (
        np.c_[x < 0, x * (x < 0), x >= 0, x * (x >= 0)] @ np.linalg.qr(rng.normal(size=(4, 4)))[0]
    )
    return rows[::3], rows * rng.uniform(0.9, 1, (900, 1))


def scattered(rng):
    return rng.normal(size=(50, 3)), rng.normal(size=(900, 3))


def wide(rng):
    return rng.normal(size=(5, 20)), rng.normal(size=(4, 20))


@pytest.mark.parametrize("vectors", [two_lines, scattered, wide])
def test_they_are_those_of_all_pairs(vectors):
    these, those = vectors(np.random.default_rng(0))
    products = np.abs(these @ those.T)
    assert greatest_product(these, those) == approx(products.max(axis=1), rel=1e-10)
    assert summed_products(these, those) == approx(products.sum(axis=1), rel=1e-10)
