"""What saves time changes no answer."""

import numpy as np
import pytest
from closed_forms import Medium, Particle
from hypothesis import given
from hypothesis import strategies as st
from support import band, command, dipole, plane_wave, small_study, write_study

from fem_resonance import run_study
from fem_resonance.geometry.triangulate import _without_centres
from fem_resonance.physics.maxwell.meshing.grading import _of_a_junction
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


def test_the_commands_second_process_draws_the_same_files(tmp_path):
    study = write_study(tmp_path, small_study(source=plane_wave(1, 0)))
    assert command("run", study, "--out", tmp_path / "two").returncode == 0
    run_study(study, tmp_path / "one")
    one, two = (
        {path.name: path.stat().st_size for path in (tmp_path / name).glob("fi*/*")}
        for name in ("one", "two")
    )
    assert len(one) > 5 and two == pytest.approx(one, rel=0.05)
