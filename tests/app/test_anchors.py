"""The points of a large sweep are solved in the basis of a few searched ones."""

import numpy as np
import pytest
from closed_forms import Medium, Particle, band_corners, modes
from support import assert_same_set, band, dipole, eigenvalues, small_study, watch

from fem_resonance import run_sweep
from fem_resonance.app import scheduling
from fem_resonance.solve import channels

BETWEEN = 1, 5  # of seven points: the middle one leads, and the other four are anchors


@pytest.fixture
def searches(as_large, monkeypatch):
    return watch(monkeypatch, channels, "search_channel")


def rods(values, radius="$p", **tables):
    geometry = {"unit": "nm", "shapes": [{"region": "rod", "type": "circle", "radius": radius}]}
    tables = {"search": band(1e15, 1.8e15), "accuracy": {"tolerance": 1e-4}, **tables}
    study = small_study(geometry=geometry, parameters={"p": values[3]}, sweep={"p": values})
    return run_sweep(study | tables, workers=1)


def assert_mies_modes(point, radius, index=3):
    rod = Particle(False, [radius], [Medium(index**2)])
    exact = np.array([z for z, _, _ in modes(rod, band_corners(1e15, 1.8e15), range(6), False)])
    assert point.status == "converged" and point.results.complete_to_q == 2
    assert_same_set(eigenvalues(point.results), exact, rtol=1e-4)
    for mode in point.results.modes:
        assert np.abs(exact / mode.eigenvalue - 1).min() < 2 * mode.error


@pytest.mark.parametrize("first", [197, 200])
def test_a_mode_that_enters_between_two_anchors_is_found(searches, first):
    """It enters at 202 nm: after the point between, or before it."""
    radii = list(range(first, first + 21, 3))
    points = rods(radii)
    assert len(searches) == len(radii) - len(BETWEEN)
    assert len(points[0].results.modes) < len(points[-1].results.modes)
    for k in BETWEEN:
        assert_mies_modes(points[k], radii[k])


def test_a_mode_that_neither_anchor_lists_is_found(searches):
    """The radius rises and falls again, so only the point between has the second mode."""
    points = rods(list(range(7)), radius="202.4 - abs($p - 1)")
    assert [len(point.results.modes) for point in points[:3]] == [1, 2, 1]
    assert_mies_modes(points[1], 202.4)


def test_the_fringe_holds_a_mode_just_outside_the_band(searches, monkeypatch):
    report, anchors = scheduling.Schedule.report, []
    monkeypatch.setattr(
        scheduling.Schedule, "report", lambda s, one: anchors.append(one.anchor) or report(s, one)
    )
    points = rods(list(range(193, 200)))
    assert {len(point.results.modes) for point in points} == {1}
    kept = [anchor.fields[0].values for anchor in anchors if anchor]
    assert len(kept) == 4 and all(np.any(abs(one.real / 1.855e15 - 1) < 0.02) for one in kept)


def test_a_swept_material_has_the_right_spectrum(searches):
    indices = np.linspace(3.05, 3.11, 7).round(2).tolist()
    tables = {"materials": {"rod": {"index": "$p"}}, "source": dipole([260, 0], [0, 0, 1])}
    points = rods(indices, radius=200, **tables)
    assert len(searches) == len(indices) - len(BETWEEN)
    for k in BETWEEN:
        spectrum, rod = (
            points[k].results.spectrum,
            Particle(False, [200], [Medium(indices[k] ** 2)]),
        )
        miss = np.abs(spectrum["purcell"].total - rod.purcell(spectrum.axis, 260, "axial"))
        assert np.all(miss < 2 * spectrum["purcell"].error)
        assert_mies_modes(points[k], 200, indices[k])


def test_anchors_that_a_mode_could_slip_between_are_not_used(searches):
    """This mode crosses the narrow band from one anchor to the next."""
    source = dipole([260, 0], [0, 0, 1])
    points = rods(list(range(200, 221, 3)), search=band(1.78e15, 1.8e15), source=source)
    assert [len(point.results.modes) for point in points[:3]] == [0, 1, 0]
    assert len(searches) == len(points)


def test_anchors_of_another_band_are_not_used(searches):
    tops = np.linspace(1.80, 1.86, 7).round(2).tolist()
    points = rods(tops, radius=200, search={"band": ["1e15 rad/s", "$p * 1e15 rad/s"]})
    assert len(searches) == len(points)
    assert [len(point.results.modes) for point in points[:3]] == [1, 1, 2]
