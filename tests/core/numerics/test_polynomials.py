import numpy as np
from numpy.testing import assert_allclose

from core.numerics.polynomials import invertible


def autocorrelations(polynomial):
    products = np.correlate(polynomial, polynomial, "full")
    return products / products.max()


def test_flipped_roots_lie_outside_the_circle_and_keep_the_autocorrelations():
    rng = np.random.default_rng(0)
    for degree in [1, 2, 3] * 100:
        polynomial = np.r_[1, rng.normal(0, 2, degree)]
        flipped = invertible(polynomial)
        assert flipped[0] == 1
        assert np.abs(np.roots(flipped[::-1])).min() > 1
        assert_allclose(autocorrelations(flipped), autocorrelations(polynomial), atol=1e-10)
