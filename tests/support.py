"""Helpers that the tests share."""

from pathlib import Path

import numpy as np
from scipy.optimize import linear_sum_assignment

ROOT = Path(__file__).parent.parent


def assert_same_set(found, expected, rtol=0.0, atol=0.0):
    """The same number of values, and each near its own partner."""
    found, expected = np.asarray(found, complex), np.asarray(expected, complex)
    assert len(found) == len(expected), f"found {found}, expected {expected}"
    rows, columns = linear_sum_assignment(np.abs(found[:, None] - expected))
    np.testing.assert_allclose(found[rows], expected[columns], rtol=rtol, atol=atol)


def eigenvalues(results):
    return np.array([mode.eigenvalue for mode in results.modes])
