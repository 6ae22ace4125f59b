"""Half a mesh must give what the whole one gives, and be used only where it may."""

import meshio
import numpy as np
import pytest
from support import assert_same_set, band, dipole, eigenvalues, plane_wave

from fem_resonance import load_study, run_study
from fem_resonance.physics.setup import first_problem

METAL = {"drude": [{"plasma": "8.65e15 rad/s", "damping": "8.65e13 rad/s"}]}
MATERIALS = {
    "rod": {"index": 3},
    "coat": {"index": 1.5},
    "metal": METAL | {"hydrodynamic": {"beta": "1e6 m/s"}},
}


def circle(x, y, radius, region="rod"):
    return {"region": region, "type": "circle", "center": [x, y], "radius": radius}


def polygon(*points):
    return {"region": "rod", "type": "polygon", "points": [list(point) for point in points]}


def study(polarization, shapes, source, layers=(), search=None):
    regions = {part["region"] for part in [*shapes, *layers]}
    return {
        "problem": {"type": "planar", "polarization": polarization},
        "geometry": {"unit": "nm", "shapes": shapes, "layers": list(layers)},
        "materials": {name: MATERIALS[name] for name in regions},
        "source": source,
        "search": search or band(700, 1500, "nm", min_q=3, min_coupling=1e-2),
        "spectrum": {"points": 9},
        "accuracy": {"tolerance": 1e-5},
    }


PAIR = [circle(-170, 30, 150), circle(230, 30, 150)]
WEDGE = [polygon((-200, 0), (200, 0), (0, 380))]
BAR = [polygon((-490, -80), (510, -80), (510, 120), (-490, 120))]
DISK = [polygon((0, -130), (200, -130), (200, 170), (0, 170))]
AXISYMMETRIC = {"problem": {"type": "axisymmetric"}}
GLASS = [{"region": "coat", "y": [-np.inf, 0]}]
CASES = {
    "oblique wave, Ez": study("Ez", [circle(50, -80, 200)], plane_wave(3, 4)),
    "oblique wave, Hz": study("Hz", [circle(50, -80, 200)], plane_wave(-3, 4)),
    "dipole across the mirror": study("Hz", PAIR, dipole([30, 90], [1, 0, 0])),
    "dipole along the mirror": study("Hz", PAIR, dipole([30, 90], [0, 1, 0])),
    "dipole along the wire": study("Ez", [circle(0, 0, 200)], dipole([70, 110], [0, 0, 1])),
    "corner on the mirror": study("Hz", WEDGE, plane_wave(0, -1)),
    "on a substrate": study("Hz", WEDGE, dipole([0, 150], [1, 0, 0]), GLASS),
    "two mirrors, Hz": study("Hz", PAIR, dipole([30, 30], [1, 0, 0])),
    "two mirrors, Ez": study("Ez", BAR, dipole([10, 20], [0, 0, 1])),
    "two mirrors, turned": study("Hz", BAR, dipole([10, 20], [0, -1, 0])),
    "across the axis": study("", DISK, dipole([0, 20], [1, 1, 0])) | AXISYMMETRIC,
    "hydrodynamic": study(
        "Hz",
        [circle(0, 0, 2, "metal")],
        plane_wave(1, 1),
        search=band(5e15, 6.5e15, min_q=10, min_coupling=0.1),
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_half_and_whole_agree(name):
    half, whole = (
        run_study(load_study(CASES[name], {"accuracy.symmetry": flag})) for flag in (True, False)
    )
    assert half.converged and whole.converged and half.modes
    assert half.discretization["mirrored"] and not whole.discretization["mirrored"]
    assert_same_set(eigenvalues(half), eigenvalues(whole), rtol=2e-5)
    for key, quantity in half.spectrum.quantities.items():
        np.testing.assert_allclose(quantity.total, whole.spectrum[key].total, rtol=1e-3)
    size = 2 if name == "hydrodynamic" else 200
    points = size * np.random.default_rng(0).uniform(-1, 1, (40, 2))
    points[:, 0] = np.abs(points[:, 0]) if "axis" in name else points[:, 0]
    expected = whole.field(0, points)
    for key, values in half.field(0, points).items():
        np.testing.assert_allclose(values, expected[key], atol=2e-2 * np.abs(expected[key]).max())


@pytest.mark.parametrize(("name", "count"), [("two mirrors, Hz", 2), ("across the axis", 1)])
def test_every_mirror_is_used(name, count):
    assert len(first_problem(load_study(CASES[name])).mesh.mirrors) == count


def test_files_hold_both_halves(tmp_path):
    results = run_study(CASES["oblique wave, Hz"], tmp_path, figures=False)
    mesh = meshio.read(tmp_path / "fields" / "mode_1.vtu")
    offsets = mesh.points[:, :2] - [50, -80]
    inside = np.flatnonzero(np.hypot(*offsets.T) < 180)[::37]
    assert {-1, 1} <= set(np.sign(offsets[inside] @ [4, 3]))
    for name, values in results.field(0, mesh.points[inside, :2]).items():
        stored = mesh.point_data[f"{name}_real"] + 1j * mesh.point_data[f"{name}_imag"]
        np.testing.assert_allclose(stored[inside], values, atol=2e-2 * np.abs(values).max())


@pytest.mark.parametrize(
    ("shapes", "source", "layers"),
    [
        ([circle(-200, 0, 150), circle(200, 0, 150.001)], plane_wave(0, 1), []),
        ([circle(-200, 0, 150), circle(200, 0, 150, "coat")], plane_wave(0, 1), []),
        (PAIR, plane_wave(1e-3, 1), []),
        (PAIR, dipole([30.001, 90], [1, 0, 0]), []),
        (PAIR, dipole([30, 90], [1, 1e-3, 0]), []),
        ([polygon((-200, 0), (200, 0), (0.001, 380))], plane_wave(0, 1), []),
        ([circle(0, 300, 150)], dipole([250, 300], [1, 0, 0]), GLASS),
        # The middle one covers its left neighbour, and is covered by the right one.
        (
            [circle(-200, 0, 150), circle(0, 0, 150, "coat"), circle(200, 0, 150)],
            plane_wave(0, 1),
            [],
        ),
    ],
)
def test_a_near_miss_is_not_mirrored(shapes, source, layers):
    assert not first_problem(load_study(study("Hz", shapes, source, layers))).summary()["mirrored"]
