"""Optimisation: its goals, its bounds, and what it leaves when it fails or is stopped."""

import csv
import json

import numpy as np
import pytest
from closed_forms import LIGHT_SPEED, Medium, Particle, band_corners, modes
from scipy.optimize import minimize_scalar
from support import ROOT, band, command, dipole, small_study, write_study

from fem_resonance import InputError, load_results, load_study, optimize_study, run_study
from fem_resonance.physics.maxwell.peak import peak_purcell
from fem_resonance.solve.study import solve_study


def rod(**optimize):
    return small_study(
        parameters={"radius": 200, "n": 3},
        geometry={
            "unit": "nm",
            "shapes": [{"region": "rod", "type": "circle", "radius": "$radius"}],
        },
        materials={"rod": {"index": "$n"}},
        accuracy={},
        optimize={"vary": {"radius": [150, 260]}, "mode": 2, **optimize},
    )


def history(folder):
    return list(csv.DictReader((folder / "history.csv").read_text().splitlines()))


def test_a_mode_is_put_at_a_wavelength(tmp_path):
    path = write_study(tmp_path, rod(wavelength="1200 nm"))
    run = command("optimize", path, "--out", tmp_path / "out", "--no-fields")
    assert run.returncode == 0, run.stderr
    corners = band_corners(1.5e15, 1.9e15)
    [(pole, _, _)] = modes(Particle(False, [200], [Medium(9)]), corners, [2], False)
    exact = 200 * pole.real * 1200e-9 / (2 * np.pi * LIGHT_SPEED)
    stored = json.loads((tmp_path / "out" / "results.json").read_text())
    assert stored["parameters"] == {"radius": pytest.approx(exact, rel=2e-5), "n": 3}
    assert f"radius = {stored['parameters']['radius']}" in run.stdout
    assert (tmp_path / "out" / "history.png").is_file()
    assert [row["best"] for row in history(tmp_path / "out")].count("true") == 1


def test_q_is_maximised_at_a_fixed_wavelength():
    """Loss is what a higher index costs here, so the best one lies within the bounds."""
    study = rod(vary={"radius": [120, 300], "n": [2.5, 4.5]}, wavelength="1100 nm", maximize="q")
    study["materials"]["rod"] = {"epsilon": "$n**2 + 0.0025j * $n**4"}

    def q(n):
        particle = Particle(False, [200], [Medium(n**2 + 0.0025j * n**4)])
        [(pole, _, _)] = modes(particle, band_corners(4.5e15 / n, 6e15 / n), [2], False)
        return pole.real / pole.imag / -2

    best = minimize_scalar(lambda n: -q(n), bounds=(2.5, 4.5))
    assert 2.6 < best.x < 4.4
    results = optimize_study(study)
    mode = min(results.modes, key=lambda mode: abs(mode.wavelength_nm - 1100))
    assert results.converged and mode.wavelength_nm == pytest.approx(1100, rel=1e-5)
    assert mode.q == pytest.approx(-best.fun, rel=5e-3)


def test_the_shipped_disk_is_tuned_in_few_solves(tmp_path):
    results = optimize_study(
        ROOT / "studies" / "disk_design.toml", tmp_path, figures=False, fields=False
    )
    rows = history(tmp_path)
    assert results.converged and len(rows) <= 40 and rows[-1]["best"] == "true"
    assert float(rows[-1]["wavelength [nm]"]) == pytest.approx(1600, rel=1e-5)
    assert float(rows[-1]["q"]) > 1.2 * float(rows[0]["q"])


def sphere_and_dipole(position, direction):
    study = Particle(True, ["$radius"], [Medium(1)]).study(
        search=band(690, 780, "nm"), source=dipole(position, direction)
    )
    study["materials"]["layer 0"] = {"index": "$n"}
    return study | {"parameters": {"radius": 100, "n": 3.5, "r": 45}, "spectrum": {"points": 3}}


@pytest.mark.parametrize(
    ("position", "direction"), [([0, "$r"], [1, 0, 0]), (["$r", 20], [1, 0, 2])]
)
def test_the_slopes_of_a_mode_s_purcell_factor(position, direction):
    study = load_study(
        sphere_and_dipole(position, direction),
        {"sensitivity.parameters": ["radius", "n", "r"], "accuracy.tolerance": 1e-4},
    )

    def solved(changes):
        results, found = solve_study(load_study(study, changes), lambda _: None)
        final, mode = found.final, results.modes[0]
        shifts = [(one, mode.sensitivities[one.name]) for one in found.variations]
        pole = final.modes[0]
        return mode, *peak_purcell(final.problem, pole, final.poles_beside(pole), shifts)

    steps = np.array([0.3, 0.01, -0.5])
    mode, peak, slopes = solved({})
    lower, higher = (
        solved(
            dict(zip(("radius", "n", "r"), ([100, 3.5, 45] + sign * steps).tolist(), strict=True))
        )[1]
        for sign in (-1, 1)
    )
    assert abs((higher - lower) / 2 - slopes @ steps) < 3e-3 * np.abs(slopes * steps).sum()
    there = run_study(load_study(study, {"spectrum": {"at": [f"{mode.eigenvalue.real} rad/s"]}}))
    assert peak == pytest.approx(there.spectrum.purcell.modes[0, 0], rel=1e-3)


def test_a_dipole_is_moved_to_where_the_mode_is_strongest():
    study = sphere_and_dipole([0, "$r"], [1, 0, 0])
    results = optimize_study(study | {"optimize": {"vary": {"r": [20, 90]}, "maximize": "purcell"}})
    particle = Particle(True, [100], [Medium(12.25)])
    [(pole, _, _)] = modes(particle, band_corners(2.4e15, 2.7e15), [1], False)
    ring = 1e9 * np.exp(0.5j * np.pi * np.arange(4))

    def share(r):
        residue = np.mean(ring * particle.reflected(1, False, pole + ring, r, "tangential"))
        return (residue / (pole.real - pole)).real

    assert results.parameters["r"] == pytest.approx(
        minimize_scalar(share, bounds=(20, 90)).x, abs=3
    )


def test_a_wavelength_beyond_the_bounds_is_said_to_be_missed(tmp_path):
    path = write_study(tmp_path, rod(wavelength="1700 nm"))
    run = command("optimize", path, "--out", tmp_path / "out", "--no-fields", "--no-figures")
    assert run.returncode == 3 and "did not reach 1700 nm" in run.stderr
    assert load_results(tmp_path / "out").parameters["radius"] == pytest.approx(260)


def test_a_step_that_loses_the_mode_is_taken_back(tmp_path):
    results = optimize_study(
        rod(vary={"radius": [60, 260]}, wavelength="800 nm"), tmp_path, figures=False, fields=False
    )
    assert "the mode was lost" in [row["taken_back"] for row in history(tmp_path)]
    assert not results.converged and 1000 <= results.modes[-1].wavelength_nm < 1040


def test_a_stopped_run_keeps_its_history_and_best_design(tmp_path):
    def stop(text):
        if text.startswith("Solve 3"):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        optimize_study(
            rod(vary={"n": [2.5, 3.5], "radius": [150, 260]}, maximize="q"), tmp_path, progress=stop
        )
    kept, rows = load_results(tmp_path), history(tmp_path)
    assert len(rows) == 2 and not kept.converged and "not finished" in kept.warnings[-1]
    assert kept.parameters["n"] == float(rows[1]["n"]) > 3


@pytest.mark.parametrize(
    ("optimize", "message"),
    [
        ({}, "no goal"),
        ({"maximize": "purcell"}, "needs a dipole"),
        ({"maximize": "q", "vary": {"radios": [1, 2]}}, "Did you mean 'radius'"),
        ({"maximize": "q", "vary": {"radius": [10, 20]}}, "lies outside"),
        ({"maximize": "q", "mode": 9}, "the start has"),
    ],
)
def test_bad_goals_are_refused(optimize, message):
    with pytest.raises(InputError, match=message):
        optimize_study(rod(**optimize))
