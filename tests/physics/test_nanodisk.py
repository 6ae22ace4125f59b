import numpy as np
import published
import pytest
from support import ROOT, assert_same_set, at, eigenvalues

from fem_resonance import (
    Circle,
    discretize,
    load_study,
    riesz_projection,
    run_study,
    sample_contour,
)
from fem_resonance.base.text import read_toml

DISK = ROOT / "studies/nanodisk.toml"


def disk(**overrides):
    spectrum = {"spectrum.range": None, "spectrum.points": None}
    return load_study(
        DISK, {**overrides, **spectrum, "spectrum.at": at(published.DISK_PURCELL)["at"]}
    )


@pytest.mark.parametrize("solver", ["pardiso", "superlu"])
def test_reference_values(solver, monkeypatch):
    if solver == "pardiso":
        pytest.importorskip("pymklpardiso")
    monkeypatch.setenv("FEM_RESONANCE_SOLVER", solver)
    results = run_study(disk())
    assert results.converged and results.discretization["solver"] == solver
    assert_same_set(eigenvalues(results), published.DISK_MODES, rtol=1e-5)
    assert results.cost.factorizations <= 10
    purcell, exact = results.spectrum.purcell, list(published.DISK_PURCELL.values())
    np.testing.assert_allclose(purcell.total, exact, rtol=1e-4)
    assert np.all(np.abs(purcell.total - exact) < 3 * purcell.error + 4e-6 * purcell.total)
    assert purcell.modes[0, 5] == pytest.approx(published.DISK_MODAL_PURCELL, rel=3e-5)
    strongest = results.modes[0]
    assert strongest.residue == pytest.approx(published.DISK_RESIDUE, rel=1e-4)
    assert results.field(0, [[0, 145]])["E"][0, 0] == pytest.approx(
        published.DISK_RESIDUE, rel=1e-4
    )
    # Purcell's formula with the complex volume gives the mode's share at its own frequency.
    epsilon = disk().materials["disk"].epsilon(strongest.eigenvalue)
    index = np.sqrt(disk().materials["disk"].epsilon(strongest.eigenvalue.real).real)
    formula = 3 / (4 * np.pi**2) * (strongest.wavelength_nm * 1e-9) ** 3 / index * strongest.q
    assert (formula / (epsilon * strongest.mode_volume)).real == pytest.approx(2.41, rel=0.01)


def test_fast_path_agrees_with_full_solves_and_the_background_is_holomorphic():
    study = disk(**{"accuracy.tolerance": 1e-3, "accuracy.refine": False})
    results, [model] = run_study(study), discretize(study)
    T = model.operator

    def observable(omega):
        return model.detector(omega) @ T.solve(omega, model.source(omega)[:, None])[:, 0]

    omega = results.spectrum.axis
    index = np.sqrt(study.materials["disk"].epsilon(omega).real)
    free = 4e-7 * np.pi * omega**2 * index / (6 * np.pi * 299792458)
    full = np.array([-observable(w).real for w in omega]) / free
    np.testing.assert_allclose(results.spectrum.purcell.total, full, rtol=1e-7)
    # Only the background survives Cauchy's integral over a contour around the modes.
    circle = Circle(1e31 - 0.5e31j, 1e31)
    samples = sample_contour(None, circle, 180, observable=lambda z: observable(np.sqrt(z)))
    nodes = np.sqrt(samples.points)
    inner = omega[:3]
    cauchy = (samples.values * samples.weights / (2 * nodes) / (nodes - inner[:, None])).sum(axis=1)
    np.testing.assert_allclose(
        results.spectrum.purcell.background[:3], -cauchy.real / free[:3], atol=2e-5
    )
    mode = results.modes[0]
    projection = riesz_projection(T, Circle(mode.eigenvalue, 2e13), 8, source=model.source)
    assert model.detector(mode.eigenvalue) @ projection.vector == pytest.approx(
        mode.residue, rel=1e-6
    )


def test_gold_nanorod_with_sharp_rims():
    results = run_study(ROOT / "studies/nanorod.toml")
    assert results.converged
    assert_same_set(eigenvalues(results), [published.ROD_MODE], rtol=2e-5)


def test_pml_modes_are_rejected_and_announced():
    study = read_toml(DISK) | {"materials": {"disk": {"index": 2.4}}}
    study["geometry"] = read_toml(ROOT / "meshes/nanodisk.toml")
    study["search"] = {"center": "2.4e15-0.7e15j rad/s", "radius": "0.8e15 rad/s"}
    study["accuracy"] = {"tolerance": 1e-3}
    clean = run_study(study)
    study["accuracy"] |= {"pml_stretch": "2+1j", "pml_thickness": 700, "refine": False}
    shallow = run_study(study)
    assert sum(pole.reason == "PML mode" for pole in shallow.rejected) > 3
    assert any("hides modes" in warning for warning in shallow.warnings)
    assert_same_set(eigenvalues(shallow)[:2], eigenvalues(clean)[:2], rtol=2e-2)
    assert len(shallow.modes) <= len(clean.modes)
