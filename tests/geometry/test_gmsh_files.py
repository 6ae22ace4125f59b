import re

import numpy as np
import pytest
from closed_forms import LIGHT_SPEED, Medium, Particle, band_corners, modes
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from support import (
    assert_same_set,
    at,
    band,
    dipole,
    eigenvalues,
    from_file,
    gmsh_mesh,
    plane_wave,
)

from fem_resonance import InputError, load_study, run_study
from fem_resonance.geometry.groups import Groups
from fem_resonance.geometry.mesh_import import import_mesh

OCC = 'SetFactory("OpenCASCADE");\n'
BOX = (
    OCC
    + """
Rectangle(1) = {0, 0, 0, 1.2, 1}; Rectangle(2) = {1.2, 0, 0, 0.8, 1}; Coherence;
Mesh.MeshSizeMax = 0.35;
"""
)
HALVES = 'Physical Surface("left") = {1}; Physical Surface("right µ") = {2};'


def cavity_modes(path, materials, polarization="Ez"):
    problem = {"type": "planar", "polarization": polarization}
    results = run_study(from_file(path, materials, search=band(1.2, 5, "um"), problem=problem))
    assert results.converged and any("perfect conductor" in warning for warning in results.warnings)
    assert all(mode.q_is_lower_bound for mode in results.modes)
    first = int(polarization == "Ez")
    exact = np.array([np.hypot(m / 2, n) for m in range(first, 9) for n in range(first, 9)])
    exact = np.pi * LIGHT_SPEED * 1e6 * exact[(exact > 2 / 5) & (exact < 2 / 1.2)]
    found = np.repeat(eigenvalues(results), [mode.multiplicity for mode in results.modes])
    assert_same_set(found, exact, rtol=1e-5)


@pytest.mark.parametrize(
    ("extra", "order", "version", "binary"),
    [
        ("", 1, 2.2, False),
        ("Recombine Surface{1};", 2, 2.2, True),
        ("Recombine Surface{1, 2}; Mesh.SecondOrderIncomplete = 1;", 2, 4.1, False),
        ("ReverseMesh Surface{2}; Point(99) = {7, 7, 0}; Physical Point(5) = {99};", 5, 4.1, True),
        ("Mesh.SaveAll = 1; Mesh.SaveParametric = 1;", 1, 4.1, True),
        ('Physical Surface("all") = {1, 2};', 1, 2.2, False),
        ("Mesh.SaveParametric = 1;", 1, 2.2, False),
        ("Mesh.SaveParametric = 1;", 2, 2.2, True),
    ],
)
def test_cavity_in_every_format(tmp_path, extra, order, version, binary):
    path = gmsh_mesh(tmp_path / "box.msh", BOX + HALVES + extra, order, version, binary)
    cavity_modes(path, {"left": "vacuum", "right µ": {"epsilon": 1}}, "Hz" if binary else "Ez")


def test_numbered_groups_and_none(tmp_path):
    cavity_modes(
        gmsh_mesh(tmp_path / "a.msh", BOX + "Physical Surface(7) = {1, 2};"), {"7": "vacuum"}
    )
    cavity_modes(gmsh_mesh(tmp_path / "b.msh", BOX), {"background": "vacuum"})


def open_mesh(folder, frame, axisymmetric=False, order=5, version=4.1):
    outer = (
        "Rectangle(2) = {-400, -400, 0, 800, 800}; Rectangle(3) = {-700, -700, 0, 1400, 1400};"
        if frame
        else "Disk(2) = {0, 0, 0, 400}; Disk(3) = {0, 0, 0, 700};"
    )
    script = OCC + "Disk(1) = {0, 0, 0, 150};" + outer
    script += "BooleanDifference(5) = {Surface{3}; Delete;}{Surface{2};};"
    script += "BooleanDifference(4) = {Surface{2}; Delete;}{Surface{1};};"
    if axisymmetric:
        script += "Rectangle(9) = {-900, -900, 0, 900, 1800};"
        script += "BooleanDifference{Surface{1, 4, 5}; Delete;}{Surface{9}; Delete;}"
    script += """Coherence; Mesh.MeshSizeMax = 160; Mesh.MeshSizeFromCurvature = 10;
    Physical Surface("body") = {1}; Physical Surface("air") = {4};
    Physical Surface("PML outer") = {5};"""
    return gmsh_mesh(folder / "open.msh", script, order, version)


@pytest.mark.parametrize(("frame", "sphere"), [(True, False), (False, False), (False, True)])
def test_users_own_pml(tmp_path, frame, sphere):
    particle, omega = Particle(sphere, [150], [Medium(9)]), np.array([2e15, 2.5e15, 3e15])
    problem = {"type": "axisymmetric"} if sphere else {"type": "planar", "polarization": "Hz"}
    study = from_file(
        open_mesh(tmp_path, frame, sphere),
        {"body": {"index": 3}, "air": "vacuum"},
        "nm",
        problem=problem,
        search=band(2e15, 3e15),
        spectrum=at(omega),
    )
    results = run_study(study | {"source": dipole([0, 90], [1, 0, 0])})
    assert results.converged, results.warnings
    exact = modes(particle, band_corners(2e15, 3e15), range(sphere, 9), None if sphere else True)
    assert_same_set(eigenvalues(results), [z for z, _, _ in exact], rtol=1e-5)
    np.testing.assert_allclose(
        results.spectrum.purcell.total, particle.purcell(omega, 90, "tangential"), rtol=1e-4
    )
    lit = run_study(study | {"source": plane_wave(0, 1)})
    np.testing.assert_allclose(
        lit.spectrum.scattering.total, particle.cross_sections(omega)[1], rtol=1e-4
    )


@pytest.mark.parametrize(
    ("script", "materials", "message"),
    [
        (BOX + HALVES, ["left"], "'right µ' have no material"),
        (BOX + HALVES + 'Physical Surface("all") = {1, 2};', ["left", "all"], "two materials"),
        (
            BOX + 'Physical Surface("left") = {1}; Mesh.SaveAll = 1;',
            ["left"],
            "in no physical surface",
        ),
        (OCC + "Box(1) = {0, 0, 0, 1, 1, 1};", ["background"], "3D"),
        (BOX.replace("Coherence;", "") + HALVES, ["left", "right µ"], "do not share their nodes"),
        (BOX + 'Physical Curve("edge") = {1};', ["background"], "no triangles"),
    ],
)
def test_meshes_that_need_mending(tmp_path, script, materials, message):
    path = gmsh_mesh(tmp_path / "bad.msh", script)
    with pytest.raises(InputError, match=rf"bad\.msh.*{message}"):
        load_study(from_file(path, dict.fromkeys(materials, "vacuum")))


FAN = b"""$MeshFormat
2.2 0 8
$EndMeshFormat
$Nodes
5
1 0 0 0
2 1 0 0
3 1 1 0
4 0 1 0
5 0.5 0.5 0
$EndNodes
$Elements
4
1 2 2 1 1 1 2 5
2 2 2 1 1 2 3 5
3 2 2 1 1 3 4 5
4 2 2 1 1 4 1 5
$EndElements
"""


def test_inverted_cell():
    assert (
        len(import_mesh(FAN.replace(b"\n", b"\r\n"), "fan", Groups(["1"]), False)[0].triangles) == 4
    )
    with pytest.raises(InputError, match="inverted"):
        import_mesh(FAN.replace(b"5 0.5 0.5", b"5 1.5 0.5"), "fan", Groups(["1"]), False)


@settings(max_examples=300, suppress_health_check=list(HealthCheck))
@given(
    st.integers(0, len(FAN)),
    st.integers(0, 6),
    st.sampled_from([b"", b"9", b"-1", b" 99999999999", b"nan", b"\n", b"\xff", b"1e999"]),
)
def test_damaged_meshes_are_read_or_refused(start, length, patch):
    try:
        mesh = import_mesh(
            FAN[:start] + patch + FAN[start + length :], "fan", Groups(["1"]), False
        )[0]
    except InputError as error:
        assert str(error).startswith("fan: ")
    else:
        assert not len(mesh.inverted())


def test_comments_start_no_section():
    comment = b"$Comments\nsee $Nodes\n$Nodes\n$EndComments\nthen come the $Nodes\n"
    content = FAN.replace(b"$Nodes", comment + b"$Nodes", 1)
    assert len(import_mesh(content, "fan", Groups(["1"]), False)[0].triangles) == 4


def test_save_all_in_the_old_format_is_named_as_the_cause(tmp_path):
    path = gmsh_mesh(tmp_path / "all.msh", BOX + HALVES + "Mesh.SaveAll = 1;", version=2.2)
    with pytest.raises(InputError, match="SaveAll drops the groups"):
        load_study(from_file(path, {"left": "vacuum", "right µ": "vacuum"}))


def test_a_numbered_group_can_be_the_pml_and_the_stored_study_keeps_that(tmp_path):
    materials = {"1": {"index": 3}, "2": "vacuum", "3": "pml"}
    path = open_mesh(tmp_path, frame=True)
    named = run_study(from_file(path, {"body": {"index": 3}, "air": "vacuum"}, "nm"))
    path.write_bytes(re.sub(rb"(?s)\$PhysicalNames.*\$EndPhysicalNames\n", b"", path.read_bytes()))
    run_study(from_file(path, materials, "nm"), tmp_path / "out", figures=False, fields=False)
    again = run_study(tmp_path / "out/resolved_study.toml")
    assert named.modes and not again.warnings
    assert_same_set(eigenvalues(again), eigenvalues(named), rtol=1e-9)


@pytest.mark.parametrize(("order", "version"), [(1, 4.1), (1, 2.2), (3, 4.1)])
def test_straight_sides_in_place_of_a_curve_draw_a_warning(tmp_path, order, version):
    path = open_mesh(tmp_path, True, order=order, version=version)
    study = load_study(from_file(path, {"body": {"index": 3}, "air": "vacuum"}, "nm"))
    assert ["first order" in text for text in study.warnings] == [True] * (order == 1)


def test_conducting_and_periodic_sides_draw_warnings(tmp_path):
    script = (
        BOX + 'Periodic Curve{6} = {4}; Physical Surface("a") = {1}; Physical Surface("pml") = {2};'
    )
    study = load_study(from_file(gmsh_mesh(tmp_path / "side.msh", script), {"a": "vacuum"}))
    walls, periodic = study.warnings
    assert "perfect conductor" in walls and "$Periodic" in periodic
