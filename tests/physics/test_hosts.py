"""Sources in a host that absorbs a little."""

import numpy as np
import pytest
from closed_forms import LIGHT_SPEED
from scipy.special import h1vp, hankel1, jv, jvp
from support import at, band, dipole, plane_wave, small_study

from fem_resonance import InputError, run_study

OMEGA = np.array([1.2e15, 1.5e15, 1.8e15])
K = OMEGA / LIGHT_SPEED * 1e-9


def in_host(epsilon, source, rod=9):
    materials = {"rod": {"epsilon": rod}, "background": {"epsilon": str(epsilon)}}
    study = small_study(materials=materials, source=source, spectrum=at(OMEGA), accuracy={})
    return run_study(study | {"search": band(1.2e15, 1.8e15, min_q=10)})


def reflection(m, host, rod, radius=200):
    """Of the cylindrical wave Jₘ, into Hₘ."""
    a, b = np.sqrt(host + 0j) * K * radius, np.sqrt(rod) * K * radius
    top = b * jvp(m, b) * jv(m, a) - a * jvp(m, a) * jv(m, b)
    return top / (a * h1vp(m, a) * jv(m, b) - b * jvp(m, b) * hankel1(m, a))


def test_the_purcell_factor_is_one_plus_the_scattered_field():
    host, m = 4 + 0.3j, np.arange(-40, 41)[:, None]
    results = in_host(host, dipole([330, 0], [0, 0, 1]))
    scattered = np.sum(reflection(m, host, 9) * hankel1(m, np.sqrt(host) * K * 330) ** 2, axis=0)
    np.testing.assert_allclose(results.spectrum.purcell.total, 1 + scattered.real, rtol=5e-5)
    assert results.converged and "host absorbs" in results.warnings[0]


@pytest.mark.parametrize(
    "problem", [{"type": "axisymmetric"}, {"type": "planar", "polarization": "Hz"}]
)
def test_the_hosts_own_term_is_left_out(problem):
    study = small_study(
        geometry={"unit": "nm"}, materials={"background": "silicon"}, problem=problem
    )
    study |= {"source": dipole([0, 0], [1, 2, 0]), "search": band(500, 600, "nm"), "accuracy": {}}
    np.testing.assert_allclose(run_study(study).spectrum.purcell.total, 1, rtol=5e-5)


@pytest.mark.parametrize("loss", [1e-7, 1e-2])
def test_extinction_follows_the_optical_theorem(loss):
    host = 1.77 + 1j * loss
    results = in_host(host, plane_wave(1, 0))
    forward = np.sum(reflection(np.arange(-15, 16)[:, None], host, 9), axis=0)
    exact = -4e-9 * (forward / (np.sqrt(host) * K)).real
    np.testing.assert_allclose(results.spectrum.extinction.total, exact, rtol=5e-5)
    assert any("host absorbs" in text for text in results.warnings) == (loss > 1e-4)


@pytest.mark.parametrize("host", [-10 + 1j, 3 + 20j])
def test_a_metallic_host_is_refused(host):
    with pytest.raises(InputError, match="metallic"):
        in_host(host, dipole([330, 0], [0, 0, 1]))
