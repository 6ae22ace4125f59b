"""What saves time changes no answer."""

import os
from unittest.mock import patch

import meshio
import numpy as np
import pytest
from closed_forms import Medium, Particle
from hypothesis import given
from hypothesis import strategies as st
from support import band, command, dipole, plane_wave, small_study, write_study

from fem_resonance import run_study
from fem_resonance.base.interpolation import Interval
from fem_resonance.base.threads import on_all_cores
from fem_resonance.geometry import nearby
from fem_resonance.geometry.triangulate import _without_centres
from fem_resonance.output.vtu import vtu_file
from fem_resonance.physics.maxwell.meshing.grading import _of_a_junction
from fem_resonance.physics.maxwell.observables import powers
from fem_resonance.physics.sampling import Grid
from fem_resonance.riesz.operators import SplitOperator, random_block
from fem_resonance.riesz.subspace import Subspace
from fem_resonance.solve import searching


@given(st.floats(1.2, 30))
def test_a_checkerboard_has_kelloggs_exponent(contrast):
    """Kellogg, Applicable Analysis 4, 101 (1974)."""
    sectors = [(1, np.pi / 2), (contrast, np.pi / 2)] * 2
    exact = 4 / np.pi * np.arctan(contrast**-0.5)
    assert _of_a_junction(sectors, np.linspace(0.2, 1, 81)) == pytest.approx(exact, abs=0.02)


@pytest.mark.parametrize(("skew", "seeds", "cells"), [(0, 0, 2), (0.8, 0, 4), (0, 1, 4)])
def test_only_a_rectangle_loses_a_centre_that_gmsh_chose(skew, seeds, cells):
    nodes = np.array([0, 3, 3 + skew + 1j, skew + 1j, 1.5 + 0.5j])
    fan = np.array([[k, (k + 1) % 4, 4] for k in range(4)])
    nodes, triangles = _without_centres(nodes, fan, 4, seeds)
    a, b, c = nodes[triangles].T
    areas = ((b - a).conj() * (c - a)).imag / 2
    assert len(areas) == cells and areas.min() > 0 and areas.sum() == pytest.approx(3)


def test_the_residual_check_passes_a_good_model_and_stops_a_poor_one(monkeypatch):
    verdicts, check = [], searching._Settled.confirms

    def watched(self, subspace, window, solve):
        poor = type(subspace).solutions
        with monkeypatch.context() as patch:
            patch.setattr(type(subspace), "solutions", lambda *given: 1.3 * poor(*given))
            verdicts.append(check(self, subspace, window, solve))
        verdicts.append(check(self, subspace, window, solve))
        return verdicts[-1]

    monkeypatch.setattr(searching._Settled, "confirms", watched)
    run_study(small_study(source=dipole([90, 30], [0, 0, 1])))
    assert verdicts and not any(verdicts[::2]) and all(verdicts[1::2])


def test_a_spectrum_is_the_same_when_full_solves_check_it(monkeypatch):
    rod = Particle(False, [200], [Medium(9)])
    study = rod.study(search=band(1e15, 1.9e15), source=plane_wave(1, 0))
    quick = run_study(study)
    monkeypatch.setattr(searching._Settled, "confirms", lambda *_: False)
    checked = run_study(study)
    assert checked.cost.factorizations >= quick.cost.factorizations
    assert checked.spectrum["extinction"].total == pytest.approx(quick.spectrum["extinction"].total)


@given(st.floats(0, 30), st.floats(0, 300), st.floats(0, 1), st.sampled_from([2e-12, 1e-6]))
def test_an_interval_has_the_nodes_for_its_waves_and_decays(k, decay, share, accuracy):
    interval, x = Interval(0, 2, k, decay, accuracy), np.linspace(0, 2, 301)
    for rate in (1j * share * k, -share * decay):
        values = interval.lagrange(x) @ np.exp(rate * interval.nodes)
        np.testing.assert_allclose(values, np.exp(rate * x), atol=50 * accuracy)


@given(st.integers(0, 1000), st.sampled_from([0, np.inf]))
def test_points_are_paired_with_the_circles_that_hold_them(seed, worth_a_tree):
    rng = np.random.default_rng(seed)
    points, centres = (rng.normal(size=(n, 2)) @ [1, 1j] for n in (60, 25))
    points[seed % 60], radii = np.nan, rng.random(25)
    with patch.object(nearby, "_WORTH_A_TREE", worth_a_tree):
        found = nearby.pairs_within(points, centres, radii)
    np.testing.assert_array_equal(found, np.nonzero(np.abs(points[:, None] - centres) <= radii))


def test_a_basis_is_projected_alike_on_a_second_thread():
    rng = np.random.default_rng(0)
    matrices, vectors = random_block(rng, 2, 80, 80), random_block(rng, 80, 37)
    basis = Subspace(SplitOperator(list(matrices), [np.cos, np.sin]), np.ones(80))
    with on_all_cores():
        for column in vectors.T:
            basis.append(column[:, None])
            basis.look_ahead()
        q = basis.lift(np.eye(37))
        np.testing.assert_allclose(basis.terms, q.conj().T @ matrices @ q, atol=1e-12)


@pytest.mark.parametrize(("sphere", "direction"), [(True, "tangential"), (False, "radial")])
def test_interpolated_far_fields_are_those_that_are_integrated(monkeypatch, sphere, direction):
    body, known = Particle(sphere, [200], [Medium(12 + 0.01j)]), []
    source = dipole([0, 260], [1, 0, 0] if sphere else [0, 1, 0])
    study = body.study(source=source, search=band(1.2e15, 2.6e15), accuracy={"tolerance": 1e-4})
    study["far_field"] = {"numerical_aperture": 0.6}
    interpolated = powers.interpolated_powers
    monkeypatch.setattr(
        powers, "interpolated_powers", lambda *given: known.append(interpolated(*given)) or known[0]
    )
    quick = run_study(study).spectrum
    monkeypatch.setattr(powers, "interpolated_powers", lambda *_: np.nan * known[0])
    slow = run_study(study).spectrum
    assert np.isfinite(known[0]).mean() > 0.9
    for name in ("radiated_up", "radiated_down", "collected"):
        assert quick[name].total == pytest.approx(slow[name].total, rel=2e-5)
    radiated = quick["radiated_up"].total + quick["radiated_down"].total
    assert radiated == pytest.approx(body.radiated(quick.axis, 260, direction), rel=1e-3)


@pytest.mark.parametrize("count", [5, 2**17, 100_001])
def test_a_field_file_is_read_back_whatever_its_number_of_blocks(tmp_path, count):
    rng = np.random.default_rng(count)
    cells = rng.integers(count, size=(count // 2, 3))
    grid = Grid(rng.random((count, 2)), cells, rng.integers(3, size=len(cells)), ())
    field = rng.random((count, 3)) * (1 + 2j)
    (tmp_path / "field.vtu").write_bytes(vtu_file(grid, {"E": field}))
    file = meshio.read(tmp_path / "field.vtu")
    assert np.array_equal(file.points[:, :2], grid.points)
    assert np.array_equal(file.cells_dict["triangle"], cells)
    assert np.array_equal(file.cell_data["region"][0], grid.regions)
    assert np.array_equal(file.point_data["E_imag"], field.imag.astype(np.float32))


def test_a_run_imports_only_its_own_source(tmp_path):
    study = write_study(tmp_path, small_study(source=dipole([90, 30], [0, 0, 1])))
    line = "run", study, "--out", tmp_path / "out", "--no-figures", "--no-fields"
    imported = command(*line, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}).stderr
    assert "maxwell.excitations.dipole_drive" in imported
    for unused in ("wave_drive", "floquet", "observables.powers", "matplotlib", "scipy.optimize"):
        assert unused not in imported


def test_the_commands_second_process_draws_the_same_files(tmp_path):
    study = write_study(tmp_path, small_study(source=plane_wave(1, 0)))
    assert command("run", study, "--out", tmp_path / "two").returncode == 0
    run_study(study, tmp_path / "one")
    one, two = (
        {path.name: path.stat().st_size for path in (tmp_path / name).glob("fi*/*")}
        for name in ("one", "two")
    )
    assert len(one) > 5 and two == pytest.approx(one, rel=0.05)
