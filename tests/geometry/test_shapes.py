import numpy as np
import pytest
from closed_forms import Medium, Particle
from hypothesis import given, settings
from hypothesis import strategies as st
from support import assert_same_set, band, eigenvalues, plane_wave, small_study

from fem_resonance import InputError, load_study, run_study
from fem_resonance.base.polynomials import CORNERS, quadrature
from fem_resonance.geometry.mesh import cross
from fem_resonance.physics.setup import first_problem


def circle(region, x, y, radius):
    return {"region": region, "type": "circle", "center": [x, y], "radius": radius}


def rectangle(region, x, y, **more):
    return {"region": region, "type": "rectangle", "x": x, "y": y, **more}


def areas(shapes, axisymmetric=False, unit="nm", material=None):
    regions = {
        shape["region"]: material or {"index": 2}
        for shape in shapes
        if shape["region"] != "background"
    }
    problem = (
        {"type": "axisymmetric", "azimuthal_order": 1}
        if axisymmetric
        else {"type": "planar", "polarization": "Hz"}
    )
    study = small_study(
        geometry={"unit": unit, "shapes": shapes},
        materials=regions,
        problem=problem,
        search=band(500, 700, "nm"),
        accuracy={},
    )
    problem = first_problem(load_study(study))
    mesh, (points, weights) = problem.mesh, quadrature(14)
    assert not len(mesh.inverted())
    cells = np.abs(cross(*mesh.map(slice(None), points)[1:])) @ weights * problem.scale**2
    return dict(zip(mesh.names, np.bincount(mesh.regions, cells, len(mesh.names)), strict=True))


@pytest.mark.parametrize("seed", range(12))
def test_strips_in_a_metal_shell_overturn_no_cell(seed):
    rng = np.random.default_rng(seed)
    radius = rng.uniform(5, 60)
    shell = Particle(
        bool(seed % 2),
        [radius * rng.uniform(0.6, 0.85), radius],
        [Medium(1.7), Medium(4, 1.1e16, 1e14)],
        2.25,
    )
    study = shell.study("Hz", search=band(1.7e15, 4.3e15), source=plane_wave(0, 1))
    mesh = first_problem(load_study(study | {"accuracy": {"tolerance": 1e-2}})).mesh
    _, du, dv = mesh.map(slice(None), CORNERS)
    assert np.all(cross(du, dv) * mesh.orientation[:, None] > 0)


def lens(a, b, d):
    """The area that two circles have in common."""
    if d >= a + b or d <= abs(a - b):
        return np.pi * min(a, b) ** 2 * (d < a + b)
    angles = [np.arccos((d * d + r * r - s * s) / (2 * d * r)) for r, s in ((a, b), (b, a))]
    return sum(r * r * (t - np.sin(2 * t) / 2) for r, t in zip((a, b), angles, strict=True))


SQUARE_WITH_NOTCH = [[0, 0], [40, 0], [40, 20], [20, 20], [20, 40], [0, 40]]
CASES = {
    "ellipse": (
        [{"region": "a", "type": "ellipse", "center": [5, 1], "radii": [90, 10]}],
        900 * np.pi,
    ),
    "ring": ([circle("a", 0, 0, 50), circle("background", 0, 0, 49.5)], np.pi * (50**2 - 49.5**2)),
    "nanometre gap": ([circle("a", 0, 0, 50), circle("b", 60.3, 80.4, 50)], 2500 * np.pi),
    "touching": ([circle("a", 0, 0, 50), circle("b", 42, 56, 20)], 2500 * np.pi),
    "touching inside": ([circle("a", 0, 0, 50), circle("b", 18, 24, 20)], 2100 * np.pi),
    "shared side": ([rectangle("a", [0, 30], [0, 20]), rectangle("b", [10, 50], [20, 30])], 600),
    "same twice": ([circle("b", 0, 0, 30), circle("a", 0, 0, 30)], 900 * np.pi),
    "rounded": (
        [{"region": "a", "type": "polygon", "points": SQUARE_WITH_NOTCH[::-1], "corner_radius": 5}],
        1200 - 25 * (4 - np.pi),
    ),
    "sliver": ([{"region": "a", "type": "polygon", "points": [[0, 0], [100, 0], [100, 4]]}], 200),
    "film": ([rectangle("a", [0, 300], [0, 0.5])], 150),
}


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("material", [None, {"epsilon": "-5+0.3j"}])
def test_areas(name, material):
    shapes, area = CASES[name]
    assert areas(shapes, material=material)["a"] == pytest.approx(area, rel=1e-7)


def test_shapes_are_clipped_at_the_axis_and_rounded_as_whole_bodies():
    assert areas([circle("a", 0, 0, 30)], True)["a"] == pytest.approx(450 * np.pi)
    assert areas([circle("a", 15, 0, 30)], True)["a"] == pytest.approx(
        900 * (2 * np.pi / 3 + np.sqrt(3) / 4)
    )
    for x in ([0, 15], [-15, 15]):
        assert areas([rectangle("a", x, [0, 100], corner_radius=15)], True)["a"] == pytest.approx(
            1050 + 112.5 * np.pi
        )


def test_metres_are_as_good_as_nanometres():
    assert areas([circle("a", 0, 0, 2e-9)], unit="m")["a"] == pytest.approx(
        4e-18 * np.pi, rel=1e-7, abs=0
    )


@settings(max_examples=25)
@given(st.integers(0, 10**6))
def test_random_overlapping_circles(seed):
    a, b, x, y = np.random.default_rng(seed).uniform([10, 10, -60, -60], 60)
    found = areas([circle("a", 0, 0, a), circle("b", x, y, b)])
    assert found["b"] == pytest.approx(np.pi * b**2, rel=1e-7)
    assert found["a"] == pytest.approx(np.pi * a**2 - lens(a, b, np.hypot(x, y)), abs=1e-4)


@pytest.mark.parametrize(
    ("shape", "message"),
    [
        (
            {"region": "a", "type": "polygon", "points": [[0, 0], [9, 9], [9, 0], [0, 9]]},
            "crosses itself",
        ),
        (
            {"region": "a", "type": "polygon", "points": [[0, 0], [1, 1], [2, 2]]},
            "encloses nothing",
        ),
        (rectangle("a", [0, 10], [0, 4], corner_radius=3), "Use 2 or less"),
        (rectangle("a", [1, 1], [0, 4]), "enclose nothing"),
    ],
)
def test_impossible_shapes(shape, message):
    with pytest.raises(InputError, match=rf"shapes\[0\].*{message}"):
        areas([shape])


def modes_of(*shapes, **geometry):
    shapes = [{"region": "rod", **shape} for shape in shapes]
    results = run_study(small_study(geometry={"unit": "nm", "shapes": shapes, **geometry}))
    assert results.converged and results.modes and results.cost.unknowns < 60_000
    return results


SQUARE = [[-190, -190], [190, -190], [190, 190], [-190, 190]]


@pytest.mark.parametrize(
    "shapes",
    [
        [{"type": "polygon", "points": [*SQUARE, [-189.999996, -190.000002]]}],
        [
            rectangle("rod", [-190, 0], [-190, 190]),
            rectangle("rod", [1e-4, 190], [-190.00003, 190]),
        ],
        [rectangle("rod", [-190, 20], [-190, 190]), rectangle("rod", [19.9999, 190], [-190, 190])],
        [
            {"type": "polygon", "points": [*SQUARE[:2], SQUARE[2]]},
            {"type": "polygon", "points": [SQUARE[0], [9.9999, 10], SQUARE[2], SQUARE[3]]},
        ],
    ],
)
def test_what_differs_by_rounding_is_joined(shapes):
    square, joined = modes_of({"type": "polygon", "points": SQUARE}), modes_of(*shapes)
    assert_same_set(eigenvalues(joined), eigenvalues(square), rtol=2e-4)
    assert joined.cost.unknowns < 3 * square.cost.unknowns


def test_a_body_a_hair_above_its_substrate_stands_on_it():
    layers = [{"region": "rod", "y": [-np.inf, 0]}]
    geometry = {"unit": "nm", "shapes": [rectangle("rod", [0, 300], [2e-4, 99])]}
    study = load_study(small_study(geometry=geometry | {"layers": layers}))
    assert study.geometry.bodies[0].outline.imag.min() == 0 and "joined" in study.warnings[0]


def test_a_thin_film_is_no_rounding_error():
    shapes = [rectangle("rod", [0, 1e6], [0, 0.3])]
    study = load_study(small_study(geometry={"unit": "nm", "shapes": shapes}))
    assert np.ptp(study.geometry.bodies[0].outline.imag) == 0.3


def test_a_traced_outline_with_rounded_corners_has_the_circles_modes():
    z = (200 + np.random.default_rng(0).normal(0, 0.4, 60)) * np.exp(
        2j * np.pi * np.arange(60) / 60
    )
    traced = modes_of({"type": "polygon", "points": np.c_[z.real, z.imag], "corner_radius": 5})
    found = np.repeat(eigenvalues(traced), [mode.multiplicity for mode in traced.modes])
    assert_same_set(found, np.repeat(eigenvalues(run_study(small_study())), 2), rtol=3e-3)


def test_a_covered_region_draws_a_warning():
    study = small_study(materials={"rod": {"index": 3}, "box": {"index": 2}})
    study["geometry"]["shapes"].append(rectangle("box", [-300, 300], [-300, 300]))
    assert any("'rod' has no cells" in text for text in run_study(study).warnings)
