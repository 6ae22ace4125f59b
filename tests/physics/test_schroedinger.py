import numpy as np
import published
import pytest
from closed_forms import KINETIC, Stack, band_corners, zeros
from scipy.special import gamma
from support import ROOT, assert_same_set, band, eigenvalues

from fem_resonance import InputError, discretize, load_study, run_study
from fem_resonance.base.text import read_toml

WELL = ROOT / "studies/quantum_well.toml"
BARRIERS = Stack([(4, 0.3, 0.092), (6, -0.1, 0.067), (3, 0.25, 0.092)], (0, 0.067), (-0.04, 0.08))


def test_the_papers_matrices():
    [model] = discretize(WELL)
    h, n = np.sqrt(2) * np.pi / 303, 304
    ends = np.diag(np.isin(np.arange(n), [0, n - 1]).astype(float))
    beside = np.eye(n, k=1) + np.eye(n, k=-1)
    a2 = h / 6 * (4 * np.eye(n) - 2 * ends + beside)
    a0 = (2 * np.eye(n) - ends - beside) / h - 10 * a2
    for matrix, expected in zip(model.operator.matrices, (a0, ends, a2), strict=True):
        np.testing.assert_allclose(matrix.toarray(), expected, rtol=1e-12, atol=1e-15)
    z = 3 - 0.4j
    np.testing.assert_allclose(
        model.operator(z).toarray(), z**2 * a2 + 1j * z * ends - a0, rtol=1e-12
    )


def test_the_papers_method_gives_the_discrete_eigenvalues():
    results = run_study(WELL)
    assert results.converged and results.cost.factorizations >= 150
    assert_same_set(eigenvalues(results), published.WELL_DISCRETE, rtol=1e-9)
    true_errors = np.abs(eigenvalues(results) / published.WELL_EXACT - 1)
    ratios = [mode.error for mode in results.modes] / true_errors
    assert np.all((ratios > 1) & (ratios < 4))


def test_too_few_unknowns_in_the_papers_method_are_reported():
    results = run_study(load_study(WELL, {"solver.poles": 3}))
    assert not results.converged and any("missed" in warning for warning in results.warnings)


def test_default_method_gives_the_exact_eigenvalues():
    results = run_study(read_toml(WELL) | {"accuracy": {"tolerance": 1e-9}, "solver": {}})
    assert results.converged
    assert_same_set(eigenvalues(results), published.WELL_EXACT, rtol=1e-9)


@pytest.mark.parametrize("direction", [None, 1, -1])
def test_steps_against_transfer_matrices(direction):
    source = {"source": {"type": "plane_wave", "direction": [direction]}} if direction else {}
    results = run_study(
        BARRIERS.study(search=band(0.01, 0.5, "eV"), accuracy={"tolerance": 1e-8}, **source)
    )
    assert_same_set(
        eigenvalues(results), zeros(BARRIERS.determinant, band_corners(0.01, 0.5)), rtol=1e-8
    )
    np.testing.assert_allclose(
        results.spectrum.transmission.total, BARRIERS.transmission(results.spectrum.axis), rtol=1e-6
    )
    mode = results.modes[0]
    assert mode.lifetime == pytest.approx(6.582119569e-16 / (-2 * mode.eigenvalue.imag))
    # The wave leaves on the right.
    psi = results.field(0, [13 - 1e-5, 13])["psi"]
    k = np.sqrt(0.08 * (mode.eigenvalue + 0.04) / KINETIC)
    assert (psi[1] - psi[0]) / 1e-5 / 0.092 == pytest.approx(1j * k / 0.08 * psi[1], rel=1e-3)


def test_biased_double_barrier_against_thin_slices():
    ramps = [(2.5, 0.3, 0.2875, 0.092), (5, -0.0125, -0.0375, 0.067), (2.5, 0.2625, 0.25, 0.092)]

    slices = [
        (d / 150, a + (b - a) * (k + 0.5) / 150, m) for d, a, b, m in ramps for k in range(150)
    ]
    stack = Stack(slices, (0, 0.067), (-0.05, 0.067))
    results = run_study(ROOT / "studies/double_barrier.toml")
    assert_same_set(
        eigenvalues(results), zeros(stack.determinant, band_corners(0.01, 0.5)), rtol=2e-6
    )
    exact = stack.transmission(results.spectrum.axis)
    np.testing.assert_allclose(results.spectrum.transmission.total, exact, rtol=5e-5)


def test_any_function_as_potential():
    """The Pöschl–Teller barrier V₀ / cosh² x has its poles at ±√(V₀ − 1/4) − i(n + 1/2)."""
    study = {
        "problem": {"type": "schroedinger"},
        "geometry": {"unit": "1", "segments": [{"region": "hill", "length": 26}]},
        "materials": {
            "background": {"potential": 0},
            "hill": {"potential": lambda x: 9.25 / np.cosh(x - 13) ** 2},
        },
        "search": {"center": "3-0.3j", "radius": 0.35},
    }
    results = run_study(study)
    assert_same_set(eigenvalues(results), [3 - 0.5j], rtol=1e-5)
    k = results.spectrum.axis
    amplitude = (
        gamma(0.5 + 3j - 1j * k) * gamma(0.5 - 3j - 1j * k) / (gamma(1 - 1j * k) * gamma(-1j * k))
    )
    np.testing.assert_allclose(
        results.spectrum.transmission.total, np.abs(amplitude) ** 2, rtol=1e-5
    )


def test_band_across_thresholds_is_split_and_holds_the_bound_state():
    results = run_study(BARRIERS.study(search=band(-0.09, 0.2, "eV")))
    parts = [(-0.09, -0.0401), (-0.0399, -0.0001), (0.0001, 0.2)]
    exact = [
        z
        for a, b in parts
        for z in zeros(BARRIERS.determinant, [a - 0.05j, b - 0.05j, b + 0.01j, a + 0.01j])
    ]
    assert results.converged and sum("branch cut" in warning for warning in results.warnings) == 2
    assert_same_set(eigenvalues(results), exact, rtol=1e-5)
    assert results.modes[0].q_is_lower_bound == (exact[0].real < -0.04)
    assert not results.spectrum.transmission.total[results.spectrum.axis < 0].any()


def test_circle_across_a_cut_is_refused():
    with pytest.raises(InputError, match="crosses the branch cut"):
        run_study(BARRIERS.study(search={"center": "0.05-0.01j eV", "radius": "70 meV"}))
