"""Meshing does not depend on luck."""

import numpy as np
import pytest
from support import assert_same_set, band, eigenvalues, plane_wave, small_study

from fem_resonance import InputError, load_study, run_study
from fem_resonance.geometry import triangulate
from fem_resonance.geometry.gmsh_runner import GmshStall, run_gmsh
from fem_resonance.geometry.groups import Groups
from fem_resonance.geometry.mesh import CUSP
from fem_resonance.geometry.mesh_import import import_mesh
from fem_resonance.physics.setup import first_problem


def area_of(problem, region):
    space = problem.channels[0].space
    cells = np.flatnonzero(problem.mesh.regions == problem.mesh.names.index(region))
    return space.at_quadrature(cells)[2].sum().real * problem.scale**2


@pytest.mark.parametrize("seed", range(12))
def test_a_circle_that_touches_another_from_within(seed):
    rng = np.random.default_rng(seed)
    inner = 200 * rng.choice([rng.uniform(0.2, 0.9), rng.uniform(0.9, 0.98)])
    at = (
        (200 - inner)
        * (1 - rng.choice([0, 0, 1e-3]))
        * np.exp(1j * rng.choice([0, rng.uniform(0, 7)]))
    )
    shapes = [
        {"region": "rod", "type": "circle", "radius": 200},
        {"region": "core", "type": "circle", "radius": inner, "center": [at.real, at.imag]},
    ]
    materials = {"rod": {"index": 3}, "core": {"index": 2}}
    study = small_study(geometry={"unit": "nm", "shapes": shapes}, materials=materials)
    problem = first_problem(load_study(study))
    assert not len(problem.mesh.inverted()) and not len(problem.mesh.overturned_corners(CUSP))
    assert area_of(problem, "rod") == pytest.approx(np.pi * (200**2 - inner**2), rel=1e-4)


@pytest.mark.parametrize("half", [(140, 120), (77, 61), (200, 200), (90, 150)])
def test_a_body_centred_on_the_face_of_a_layer(half):
    body = {"region": "rod", "type": "ellipse", "center": [75, -25], "radii": half}
    study = small_study(
        geometry={
            "unit": "nm",
            "shapes": [body],
            "layers": [{"region": "glass", "y": [-np.inf, -25]}],
        },
        materials={"rod": {"index": 3}, "glass": {"index": 1.5}},
        source=plane_wave(1, -1),
        search=band(1.4, 2, "eV"),
    )
    assert area_of(first_problem(load_study(study)), "rod") == pytest.approx(
        np.pi * np.prod(half), rel=1e-4
    )


@pytest.mark.parametrize("stalls", [1, 9])
def test_a_stall_leads_to_another_method_or_to_an_error(monkeypatch, stalls):
    expected, calls = eigenvalues(run_study(small_study())), []

    def stalling(script, limit):
        calls.append(script)
        endless = "For v1 In {0:1e9}\nFor v2 In {0:1e9}\nEndFor\nEndFor\n"
        return run_gmsh(endless, 0.2) if len(calls) <= stalls else run_gmsh(script, limit)

    with pytest.raises(GmshStall):
        stalling("", 1)
    calls.clear()
    monkeypatch.setattr(triangulate, "run_gmsh", stalling)
    if stalls == 1:
        assert_same_set(eigenvalues(run_study(small_study())), expected, rtol=1e-3)
    else:
        with pytest.raises(InputError, match="any of Gmsh's methods.*did not finish"):
            run_study(small_study())
    assert calls[0] != calls[1]


def test_a_mesh_with_an_overturned_corner_is_refused():
    def square(middle):
        nodes = ["0 0", "1 0", "0 1", "1 1", middle, ".5 .5", "0 .5", "1 .5", ".5 1"]
        rows = "".join(f"{k} {xy} 0\n" for k, xy in enumerate(nodes, 1))
        cells = "1 9 2 1 1 1 2 3 5 6 7\n2 9 2 1 1 2 4 3 8 9 6\n"
        text = f"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n9\n{rows}$EndNodes\n"
        text += f"$Elements\n2\n{cells}$EndElements\n"
        return import_mesh(text.encode(), "square", Groups(["1"]), False)[0]

    assert len(square("0.5 0.24").triangles) == 2
    with pytest.raises(InputError, match="inverted"):
        square("0.5 0.253")


def test_thousands_of_shapes_are_refused_before_they_are_cut(monkeypatch):
    monkeypatch.setattr("fem_resonance.physics.maxwell.meshing.generated.arrange", None)
    repeat = [{"count": 20, "step": step} for step in ([200, 0], [0, 200])]
    shape = {"region": "rod", "type": "circle", "radius": 50, "repeat": repeat}
    study = small_study(
        geometry={"unit": "nm", "shapes": [shape]}, accuracy={"max_unknowns": 100_000}
    )
    with pytest.raises(InputError, match="over the limit"):
        run_study(study)
