import os
import sys

import numpy as np
import pytest
from closed_forms import LIGHT_SPEED, Medium, Particle, band_corners, modes
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from support import (
    ROOT,
    assert_same_set,
    at,
    band,
    dipole,
    eigenvalues,
    gmsh_mesh,
    plane_wave,
    small_study,
)

from fem_resonance import InputError, load_study, run_study
from fem_resonance.geometry import drawing, gmsh_runner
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


def from_file(path, materials, unit="um", **tables):
    return (
        small_study(geometry={"file": str(path), "unit": unit}, materials=materials, accuracy={})
        | tables
    )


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


def open_mesh(folder, frame, axisymmetric=False):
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
    return gmsh_mesh(folder / "open.msh", script, order=5)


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
    assert len(import_mesh(FAN.replace(b"\n", b"\r\n"), "fan", ["1"], False)[0].triangles) == 4
    with pytest.raises(InputError, match="inverted"):
        import_mesh(FAN.replace(b"5 0.5 0.5", b"5 1.5 0.5"), "fan", ["1"], False)


@settings(max_examples=300, suppress_health_check=list(HealthCheck))
@given(
    st.integers(0, len(FAN)),
    st.integers(0, 6),
    st.sampled_from([b"", b"9", b"-1", b" 99999999999", b"nan", b"\n", b"\xff", b"1e999"]),
)
def test_damaged_meshes_are_read_or_refused(start, length, patch):
    try:
        mesh = import_mesh(FAN[:start] + patch + FAN[start + length :], "fan", ["1"], False)[0]
    except InputError as error:
        assert str(error).startswith("fan: ")
    else:
        assert not len(mesh.inverted())


def drawn(folder, text, **tables):
    (folder / "body.geo").write_text(text, encoding="utf-8")
    return from_file(folder / "body.geo", {"rod": {"index": 3}}, "nm", **tables)


def test_drawing_gives_the_modes_of_the_same_shape(tmp_path):
    (tmp_path / "size.geo").write_text("DefineConstant[ width = 10 ];")
    text = (
        OCC
        + 'Include "size.geo"; // System of units: nm\nDisk(1) = {30, 0, 0, width, 160};\n'
        + 'Physical Surface("rod") = {1}; Mesh 2;'
    )
    from_drawing = run_study(drawn(tmp_path, text, parameters={"width": 240}))
    shape = {"region": "rod", "type": "ellipse", "radii": [240, 160]}
    from_shape = run_study(small_study(geometry={"unit": "nm", "shapes": [shape]}, accuracy={}))
    assert len(from_shape.modes) >= 2
    assert_same_set(eigenvalues(from_drawing), eigenvalues(from_shape), rtol=1e-5)


def test_shipped_bowtie_equals_rounded_polygons():
    study = load_study(ROOT / "studies/bowtie.toml", {"gap": 8})
    tip, height = 4 - 6, 40 * np.sqrt(3)
    corners = np.array([[tip, 0], [tip + height, 40], [tip + height, -40]])
    shapes = [
        {"region": "antenna", "type": "polygon", "points": corners * [side, 1], "corner_radius": 6}
        for side in (1, -1)
    ]
    twin = study.resolved | {"geometry": {"unit": "nm", "shapes": shapes}}
    ours, theirs = run_study(study), run_study(twin)
    assert ours.converged and ours.modes
    assert_same_set(eigenvalues(ours), eigenvalues(theirs), rtol=1e-5)
    np.testing.assert_allclose(
        ours.spectrum.purcell.total, theirs.spectrum.purcell.total, rtol=2e-4
    )


def test_spline_outline_gives_the_same_modes_at_two_tolerances(tmp_path):
    text = """Point(1) = {220, 0, 0}; Point(2) = {30, 190, 0};
    Point(3) = {-200, 40, 0}; Point(4) = {-20, -170, 0};
    Spline(1) = {1, 2, 3, 4, 1}; Curve Loop(1) = {1};
    Plane Surface(1) = {1}; Physical Surface("rod") = {1};"""
    coarse, fine = (
        run_study(drawn(tmp_path, text, accuracy={"tolerance": t})) for t in (1e-4, 1e-7)
    )
    assert coarse.modes and fine.converged
    assert np.all(
        np.abs(eigenvalues(coarse) / eigenvalues(fine) - 1) < [3 * m.error for m in coarse.modes]
    )


@pytest.mark.parametrize(
    "line",
    [
        'SystemCall "touch MARK";',
        'System/* */"touch MARK";',
        'x = 1;NonBlockingSystemCall "touch MARK";',
        'Include "inner.geo";',
        'Merge "inner.geo";',
        'Include StrCat("inner", ".geo");',
        'Printf("x") > "MARK";',
        'Field[1] = ExternalProcess; Field[1].CommandLine = "touch MARK";',
        's = "//"; SystemCall "touch MARK";',
    ],
)
def test_commands_are_refused(tmp_path, line):
    mark = tmp_path / "mark"
    (tmp_path / "inner.geo").write_text(f'SystemCall "touch {mark}";')
    text = (
        OCC
        + line.replace("MARK", str(mark))
        + '\nDisk(1) = {0, 0, 0, 200}; Physical Surface("rod") = {1};'
    )
    with pytest.raises(InputError, match=r"\.geo, line \d: .* refused"):
        load_study(drawn(tmp_path, text))
    assert not mark.exists()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (OCC + "/* two\nlines */\nDisk(1) = {0, 0, 0, 200;\n", r"body\.geo, line 4"),
        ('x = 1;\nInclude "inner.geo";', r"inner\.geo, line 2"),
        ('Include "body.geo";', "includes itself"),
        (OCC + "Disk(1) = {0, 0, 0, 200};", "no physical surface"),
        (
            OCC + 'width = 3; Disk(1) = {0, 0, 0, width}; Physical Surface("rod") = {1};',
            "line 2.*DefineConstant",
        ),
        ("For i In {0:1e9}\n For j In {0:1e9}\n EndFor\nEndFor\n", "did not finish within 3 s"),
    ],
)
def test_drawings_that_need_mending(tmp_path, monkeypatch, text, message):
    monkeypatch.setattr(drawing, "TIME_LIMIT", 3 if "1e9" in text else 30)
    (tmp_path / "inner.geo").write_text("a = 1;\nb = = 2;\n")
    with pytest.raises(InputError, match=message):
        load_study(drawn(tmp_path, text, parameters={"width": 200}))


@pytest.mark.skipif(os.name == "nt", reason="the stand-in program is a shell script")
def test_without_the_module_a_program_on_the_path_serves(tmp_path, monkeypatch):
    expected = eigenvalues(run_study(small_study()))
    monkeypatch.setattr(gmsh_runner, "_module", lambda: None)
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(InputError, match="apt install"):
        run_study(small_study())
    launch = "import sys, gmsh; gmsh.initialize(sys.argv, run=True); gmsh.finalize()"
    (tmp_path / "gmsh").write_text(f'#!/bin/sh\nexec "{sys.executable}" -c "{launch}" "$@"\n')
    (tmp_path / "gmsh").chmod(0o755)
    assert_same_set(eigenvalues(run_study(small_study())), expected, rtol=1e-9)
