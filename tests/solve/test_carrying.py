"""A basis that is carried to a finer mesh, or to other orders, gives what a new search would."""

from dataclasses import replace

import numpy as np
import pytest
from closed_forms import Medium, Particle, band_corners, modes
from hypothesis import given, settings
from hypothesis import strategies as st
from support import assert_same_set, band, dipole, eigenvalues, small_study, watch

from fem_resonance import load_study, run_study
from fem_resonance.geometry.refine import bisect, grade
from fem_resonance.physics.setup import first_problem
from fem_resonance.riesz.carried import spanning
from fem_resonance.riesz.operators import random_block
from fem_resonance.riesz.polishing import Polishing
from fem_resonance.riesz.window import WindowSearch
from fem_resonance.solve import between, rounds

ROD = Particle(False, [200], [Medium(9)])
SPHERE = Particle(True, [200], [Medium(9)])
COARSE = {"tolerance": 1e-6, "order": 4, "cell_size": 110, "pml_stretch": "1+3j"}


def test_one_sequence_goes_through_several_layers(as_large, monkeypatch):
    searches = watch(monkeypatch, WindowSearch, "run")
    results = run_study(small_study(search=band(1e15, 1.9e15)))
    exact = [z for z, _, _ in modes(ROD, band_corners(1e15, 1.9e15), range(6), False)]
    assert results.converged and results.complete_to_q == 2 and len(searches[0].deeper) >= 2
    assert_same_set(eigenvalues(results), exact, rtol=1e-3)


@settings(max_examples=5)
@given(st.integers(0, 1000), st.integers(0, 1))
def test_a_field_keeps_its_energy_on_a_finer_mesh(seed, more):
    rng = np.random.default_rng(seed)
    disk = {"region": "rod", "type": "rectangle", "x": [0, 200], "y": [0, 150]}
    study = small_study(problem={"type": "axisymmetric", "azimuthal_order": 2})
    coarse = first_problem(load_study(study | {"geometry": {"unit": "nm", "shapes": [disk]}}))
    mesh = bisect(coarse.mesh, rng.choice(len(coarse.mesh.triangles), 12))
    mesh = grade(mesh, coarse.singular, rng.integers(3, size=len(coarse.singular)))
    [old], [new] = coarse.channels, replace(coarse, mesh=mesh, order=coarse.order + more).channels
    field = random_block(rng, old.operator.size, 1) / old.weights[:, None]
    finer = new.prolonged(old, field)
    np.testing.assert_allclose(
        new.operator.project_terms(finer.T, finer), old.operator.project_terms(field.T, field), 1e-9
    )


@pytest.mark.parametrize("source", [{}, {"source": dipole([0, 150], [1, 0, 0])}])
def test_polished_modes_and_spectra_are_those_of_mie(as_large, monkeypatch, source):
    polished = watch(monkeypatch, Polishing, "run")
    study = SPHERE.study(search=band(1.2e15, 2.4e15, min_coupling=1e-5), accuracy=COARSE, **source)
    study["problem"] |= {} if source else {"azimuthal_order": 1}
    study["search"] = study["search"] if source else band(1.2e15, 2.4e15)
    results = run_study(study)
    exact = np.array([z for z, _, _ in modes(SPHERE, band_corners(1.2e15, 2.4e15), range(1, 6))])
    assert results.converged and polished and all(polished)
    assert_same_set(eigenvalues(results), exact, rtol=1e-6)
    for mode in results.modes:
        assert np.abs(exact / mode.eigenvalue - 1).min() < 2 * mode.error
    if source:
        purcell = results.spectrum["purcell"]
        miss = np.abs(purcell.total - SPHERE.purcell(results.spectrum.axis, 150, "tangential"))
        assert np.all(miss < 2 * purcell.error) and np.max(miss / purcell.total) < 1e-5


def test_a_mode_that_polishing_loses_is_searched_for(as_large, monkeypatch):
    snapshots_of = rounds.snapshots_of

    def misplaced(*given):
        found = snapshots_of(*given)
        return replace(found, values=found.values * 1.05)

    monkeypatch.setattr(rounds, "snapshots_of", misplaced)
    polished = watch(monkeypatch, Polishing, "run")
    results = run_study(small_study(search=band(1e15, 1.9e15), accuracy=COARSE))
    exact = [z for z, _, _ in modes(ROD, band_corners(1e15, 1.9e15), range(6), False)]
    assert polished and not any(polished)
    assert_same_set(eigenvalues(results), exact, rtol=1e-6)


@given(st.integers(0, 1000))
def test_rounding_does_not_choose_the_solutions_that_are_carried(seed):
    rng = np.random.default_rng(seed)
    solutions = random_block(rng, 8, 30)
    rounded = solutions * (1 + 1e-15 * rng.normal(size=solutions.shape))
    assert list(spanning(solutions, 1e-5)[0]) == list(spanning(rounded, 1e-5)[0])


def far_dipole():
    """It radiates into some 20 orders, and only the first three have a mode."""
    source = dipole([1800, 0], [1, 0, 0])
    return SPHERE.study(source=source, search=band(1.2e15, 2.2e15), accuracy={"tolerance": 3e-3})


def test_orders_between_anchors_add_up_to_mies_series(monkeypatch):
    checked = watch(monkeypatch, between, "_checked")
    results = run_study(far_dipole())
    purcell = results.spectrum["purcell"]
    miss = np.abs(purcell.total - SPHERE.purcell(results.spectrum.axis, 1800, "radial", 12))
    assert results.converged and sum(map(bool, checked)) >= 3
    assert np.all(miss < purcell.error)


def test_orders_that_the_basis_fails_are_searched(monkeypatch):
    monkeypatch.setattr("fem_resonance.solve.carrying._OF_AN_ANCHOR", 10)
    checked = watch(monkeypatch, between, "_checked")
    results = run_study(far_dipole())
    purcell = results.spectrum["purcell"]
    miss = np.abs(purcell.total - SPHERE.purcell(results.spectrum.axis, 1800, "radial", 12))
    assert results.converged and not all(checked) and np.all(miss < purcell.error)
