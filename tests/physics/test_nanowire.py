import numpy as np
import published
import pytest
from closed_forms import Medium, Particle
from published import PLASMA
from support import ROOT, assert_same_set, at, band, eigenvalues, plane_wave

from fem_resonance import load_study, run_study

WIRE = ROOT / "studies/nanowire.toml"
SODIUM = Medium(1, PLASMA, 0.01 * PLASMA, np.sqrt(0.6) * 1.07e6)


@pytest.mark.parametrize("min_coupling", [1e-2, 1e-4])
def test_bulk_plasmons(min_coupling):
    results = run_study(load_study(WIRE, {"search.min_coupling": min_coupling}))
    expected = [
        *published.WIRE_DIPOLAR,
        *(published.WIRE_QUADRUPOLAR if min_coupling < 1e-3 else ()),
    ]
    assert results.converged
    assert_same_set(eigenvalues(results), expected, rtol=1e-7)
    if min_coupling > 1e-3:
        weak = np.array(
            [pole.eigenvalue for pole in results.rejected if pole.reason == "weak coupling"]
        )
        assert all(np.abs(weak / z - 1).min() < 1e-4 for z in published.WIRE_QUADRUPOLAR)


def test_surface_plasmon_and_cross_sections():
    wire = Particle(False, [2], [SODIUM])
    np.testing.assert_allclose(
        wire.cross_sections(published.WIRE_OMEGA)[0], published.WIRE_EXTINCTION, rtol=1e-6
    )
    search = band(0.65 * PLASMA, 0.8 * PLASMA, min_coupling=1e-2)
    results = run_study(
        wire.study(search=search, source=plane_wave(1, 0), spectrum=at(published.WIRE_OMEGA))
    )
    assert_same_set(eigenvalues(results), [published.WIRE_SURFACE], rtol=1e-5)
    np.testing.assert_allclose(
        results.spectrum.extinction.total, published.WIRE_EXTINCTION, rtol=1e-4
    )
    np.testing.assert_allclose(
        results.spectrum.scattering.total, published.WIRE_SCATTERING, rtol=1e-4
    )
    # The charge is what the current leaves behind: ∇·J = iωρ.
    x, h = np.array([0.9, 1.6]), 1e-4
    fields = results.field(0, [x, x + [h, 0], x - [h, 0], x + [0, h], x - [0, h]])
    current = fields["J"]
    divergence = (current[1, 0] - current[2, 0] + current[3, 1] - current[4, 1]) / (2e-9 * h)
    assert divergence == pytest.approx(
        1j * results.modes[0].eigenvalue * fields["rho"][0], rel=2e-3
    )


@pytest.mark.parametrize(
    "search", [band(0.5 * PLASMA, 1.4 * PLASMA), {"center": "6.1e15 rad/s", "radius": "4e14 rad/s"}]
)
def test_local_surface_plasmon_beside_the_plasmon_limit(search):
    wire = Particle(False, [2], [Medium(1, PLASMA, 0.01 * PLASMA)])
    results = run_study(wire.study(search=search | {"min_coupling": 1e-2}, source=plane_wave(0, 1)))
    assert results.converged
    assert_same_set(eigenvalues(results), [published.WIRE_SURFACE_LOCAL], rtol=1e-5)
    assert any("surface plasmon limit" in warning for warning in results.warnings)


def local_wire(**accuracy):
    wire = Particle(False, [2], [Medium(1, PLASMA, 0.01 * PLASMA)])
    search = band(0.5 * PLASMA, 1.4 * PLASMA, min_q=10, min_coupling=5e-4)
    return run_study(wire.study(search=search, source=plane_wave(1, 0), accuracy=accuracy))


@pytest.mark.parametrize("tolerance", [1e-2, 1e-3])
def test_a_loose_tolerance_keeps_the_plasmon_apart_from_mesh_bound_modes(tolerance):
    results = local_wire(tolerance=tolerance)
    assert results.converged
    assert_same_set(eigenvalues(results), [published.WIRE_SURFACE_LOCAL], rtol=tolerance)


def test_a_strong_pole_that_stays_mesh_bound_is_a_failure():
    results = local_wire(tolerance=1e-2, refine=False)
    assert not results.converged and "may be a true mode" in results.warnings[-1]
    assert "mesh-bound mode" in {pole.reason for pole in results.rejected}
