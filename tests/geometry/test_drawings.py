import os
import sys

import numpy as np
import pytest
from support import ROOT, assert_same_set, band, dipole, eigenvalues, from_file, small_study

from fem_resonance import InputError, load_study, run_study
from fem_resonance.geometry import drawing, gmsh_runner

OCC = 'SetFactory("OpenCASCADE");\n'
ROD = OCC + 'Disk(1) = {0, 0, 0, r}; Physical Surface("rod") = {1};\n'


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
        'StringToName["SystemCall"] "touch MARK";',
        'S2N[StrCat("Sys", "tem")] "touch MARK";',
        'x = = { ; S2N["System"] "touch MARK"; };',
        'Rotate {{0, 0, 1}, {0, 0, 0}, 1} { Point{1}; } System "touch MARK";',
        'x() = ListFromFile("inner.geo");',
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
        ("Point(1) = {0, 0, 0};", "leaves no surface"),
        ("x = 1;\ny = Radius;", "line 2.*'Radius'"),
        ('s = Sprintf("%n", 1);', "only %g"),
        ('If (1)\nError("under 50% so that 5% slots fit");\nEndIf', "line 2.*50% so that 5% slots"),
        ('Error("%g is over 50%", 3 / 4);', "0.75 is over 50%"),
        ('Point(1) = {0, "a", 0};', "a number belongs"),
        ('s = StrCat("a", 3);', "StrCat does not take"),
        ('s = "ab";\nFor k In {1:60}\ns = StrCat(s, s);\nEndFor', "line 3.*Shorten"),
        ("x = Mesh.Nothing;", "'Mesh.Nothing'"),
        ("Call hole;", "'hole'"),
        ('If (1)\nInclude "none.geo"; EndIf', "no file none.geo"),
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
    monkeypatch.setattr(gmsh_runner, "_module_folder", lambda: None)
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(InputError, match="apt install"):
        run_study(small_study())
    launch = "import sys, gmsh; gmsh.initialize(sys.argv, run=True); gmsh.finalize()"
    (tmp_path / "gmsh").write_text(f'#!/bin/sh\nexec "{sys.executable}" -c "{launch}" "$@"\n')
    (tmp_path / "gmsh").chmod(0o755)
    for home in ("HOME", "GMSH_HOME"):
        monkeypatch.setenv(home, str(tmp_path))
    (tmp_path / ".gmsh-options").write_text("Mesh.RecombineAll = 1; Mesh.ScalingFactor = 2;")
    assert_same_set(eigenvalues(run_study(small_study())), expected, rtol=1e-9)
    text = "r = 150;" + ROD.replace('"rod"', 'StrCat("r", "od")')
    [body] = load_study(drawn(tmp_path, text)).geometry.bodies
    np.testing.assert_allclose(np.abs(body.outline), 150, rtol=1e-9)


@pytest.mark.parametrize(
    "text",
    [
        "r = 150; Solver.AutoMesh = 2; Mesh.Format = 16; Mesh.NoSuchOption = 1;" + ROD,
        'r = 150; General.LogFileName = "log"; View[0].Name = "a"; Mesh.Color.One = Red;' + ROD,
        'note = "two\nlines \\"; Printf("%g", 1); r = 150;' + ROD,
        "r = 0.15; Mesh.ScalingFactor = 1000;" + ROD,
        'r = DefineNumber[ 15, Name "In/r", Choices {15, 16} ] * 10;' + ROD,
        "r = 150;" + ROD + "Exit;\nDilate {{0, 0, 0}, 2} { Surface{1}; } and $ome 'notes",
        "r = 150;" + ROD + "If (r > 1) Exit; EndIf\nDilate {{0, 0, 0}, 2} { Surface{1}; }",
        'r = 1; If (FileExists("r.geo")) Include "r.geo"; EndIf\n' + ROD,
        'r = 150; If (FileExists("none.geo")) Include "none.geo"; EndIf\n' + ROD,
        "r = 150;" + OCC + "Disk(7) = {0, 0, 0, r};",
        "Macro Grow\nr += 50;\nReturn\nr = 0;\nFor k In {1:3}\nCall Grow;\nEndFor\n" + ROD,
        'S2N[StrCat("s", "_2")] = 150; r = S2N[N2S[s~{2}]];' + ROD,
        'a = "r"; For k In {1:40}\na = StrCat(a, Sprintf("%g", k));\nEndFor\nr = StrLen(a) + 78;'
        + ROD,
        'm = "b"; If (!StrCmp(m, "a")) r = 1; ElseIf (StrFind(UpperCase(m), "C")) r = 2;\n'
        'ElseIf (StrCmp(m, "c") < 0) r = 150; Else r = 3; EndIf\n' + ROD,
        'n() = Str("a", "b"); For k In {0:1}\nS2N[n(k)]~{k} = 75;\nEndFor\nr = a_0 + b~{1};' + ROD,
        'DefineConstant[ p = "In/", f = {"OpenCASCADE", Choices {"a", "b"}, Name StrCat(p, "f")} ];'
        'SetNumber("In/r", 150); DefineConstant[ r = {1, Min 0, Name StrCat[p, "r"], Closed} ];'
        'SetFactory(f); Disk(1) = {0, 0, 0, r}; Physical Surface(StrSub("a rod", 2), 4) = {1};',
        'a = StrLen("abc"); Delete All; r = 30 * StrLen(StrReplace("a-b", "-", "..."));' + ROD,
        'Macro "m 1"\nr = 150;\nReturn\nCall Sprintf("m %g", 1);\n' + ROD,
        'SetString("k", "x.geo"); r = 150 * StrLen(StrPrefix(GetString("k")));' + ROD,
        "Name = 50; Loop = 50; Boundary = 50; r = Name + Loop + Boundary;" + ROD,
        "r = 150;" + OCC + 'Disk(1) = {0, 0, 0, r}; a() = Surface "*";'
        'Physical Surface(StrChoice(r > 1, "rod", "no")) = a();',
        "Struct size [ r 150 ]; r = size.r; Mesh.MeshSizeMax = r; r = Mesh.MeshSizeMax;" + ROD,
        "r = 75;" + ROD + "Color Red { Surface{1}; } Dilate {{0, 0, 0}, 2} { Surface{1}; }"
        'Field[1] = Box; Field[1].VIn = 3; Background Field = 1; Mesh 2; Save "a.msh";',
    ],
)
def test_what_real_drawings_contain(tmp_path, text):
    (tmp_path / "r.geo").write_text("r = 150;")
    study = load_study(drawn(tmp_path, text))
    [body] = study.geometry.bodies
    np.testing.assert_allclose(np.abs(body.outline), 150, rtol=2e-8)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["body.geo", "r.geo"]
    (tmp_path / "r.geo").unlink()
    stored = load_study(drawn(tmp_path, study.attachments["resolved_geometry.geo"].decode()))
    np.testing.assert_allclose(stored.geometry.bodies[0].outline, body.outline, atol=1e-9)


@pytest.mark.parametrize(
    "definition",
    [
        'DefineConstant[ r = {1, Name "r"} ]; r = r * 10;',
        'r = 10 * DefineNumber[ 1, Name "r" ];',
        "If (!Exists(r)) r = 1; EndIf\nr *= 10;",
    ],
)
def test_a_parameter_may_be_rescaled(tmp_path, definition):
    study = load_study(drawn(tmp_path, definition + ROD, parameters={"r": 15}))
    np.testing.assert_allclose(np.abs(study.geometry.bodies[0].outline), 150, rtol=1e-9)


@pytest.mark.parametrize("start", ["", "Delete All;"])
@pytest.mark.parametrize("name", ["Model", "Index", "v1", "x_2"])
def test_a_parameter_may_have_any_name_that_gmsh_allows(tmp_path, name, start):
    text = f"{start} DefineConstant[ {name} = 1 ]; r = 250 * {name};" + ROD
    study = load_study(drawn(tmp_path, text, parameters={name: 2}))
    np.testing.assert_allclose(np.abs(study.geometry.bodies[0].outline), 500, rtol=1e-9)


def test_a_loop_on_one_line_runs_once_as_in_gmsh_and_draws_a_warning(tmp_path):
    study = load_study(drawn(tmp_path, "r = 100; For k In {1:3} r += 50;\nEndFor\n" + ROD))
    np.testing.assert_allclose(np.abs(study.geometry.bodies[0].outline), 150, rtol=1e-9)
    assert "line 1: Gmsh jumps by whole lines" in study.warnings[0]
    stored = load_study(drawn(tmp_path, study.attachments["resolved_geometry.geo"].decode()))
    np.testing.assert_allclose(np.abs(stored.geometry.bodies[0].outline), 150, rtol=1e-9)


def test_a_compound_spline_draws(tmp_path):
    text = """Point(1) = {0, 0, 0}; Point(2) = {300, 0, 0}; Point(3) = {300, 300, 0};
    Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 1}; Compound Spline(5) = {1, 2} Using 5;
    Curve Loop(1) = {5, 3}; Plane Surface(1) = {1}; Compound Curve{3, 5};"""
    [body] = load_study(drawn(tmp_path, text)).geometry.bodies
    assert not all(curve.straight for curve in body.curves)


def test_a_command_in_a_skipped_block_does_not_run(tmp_path):
    text = f"""If (0)\nx = a1EndIf Macro foo Mesh .\nSystemCall "touch {tmp_path}/mark";
    Return\nEndIf\nCall foo;\nr = 1;"""
    with pytest.raises(InputError):
        load_study(drawn(tmp_path, text + ROD))
    assert not (tmp_path / "mark").exists()


def test_a_redirection_cannot_be_split_across_files(tmp_path):
    (tmp_path / "rest.geo").write_text(f'> "{tmp_path / "mark"}";')
    with pytest.raises(InputError, match="Printf .* refused"):
        load_study(drawn(tmp_path, 'r = 1; Printf("x") Include "rest.geo";' + ROD))
    assert not (tmp_path / "mark").exists()


@pytest.mark.parametrize("cut", ["Surface{2}; Delete; }{ Surface{1}; Delete;", "Surface{1, 2}; }{"])
def test_open_cascade_in_metres_is_named_as_the_cause(tmp_path, cut):
    operation = "BooleanDifference" if "Delete" in cut else "BooleanFragments"
    text = (
        OCC + f"Disk(1) = {{0, 0, 0, 25e-8}}; Disk(2) = {{0, 0, 0, 3e-7}}; {operation}{{ {cut} }}"
    )
    study = drawn(tmp_path, text + 'Physical Surface("rod") = Surface{:};')
    with pytest.raises(InputError, match="in metres"):
        load_study(study, {"geometry.unit": "m"})


def with_surroundings(folder, shapes, **tables):
    text = (
        OCC + 'Rectangle(1) = {-900, -900, 0, 1800, 1800}; Physical Surface("PML") = {1};' + shapes
    )
    study = drawn(folder, text, accuracy={"tolerance": 1e-4}, **tables)
    return study | {"materials": {"rod": {"index": 3}, "liquid": {"index": 1.3}}}


def test_a_drawn_medium_and_pml_give_the_open_problem(tmp_path):
    shapes = """Disk(2) = {0, 0, 0, 600}; Disk(3) = {40, 0, 0, 200};
    Physical Surface("liquid") = {2}; Physical Surface("rod") = {3};"""
    study = with_surroundings(tmp_path, shapes)
    run_study(study, tmp_path / "out", figures=False, fields=False)
    results = run_study(tmp_path / "out/resolved_study.toml")
    exact = run_study(small_study(materials={"rod": {"index": 3}, "background": {"index": 1.3}}))
    assert len(results.modes) == 2 and not results.warnings
    assert_same_set(eigenvalues(results), eigenvalues(exact), rtol=1e-3)


def test_a_drawn_substrate_becomes_a_layer(tmp_path):
    shapes = """Rectangle(2) = {-600, -600, 0, 1200, 1200};
    Rectangle(3) = {-600, -600, 0, 1200, 600};
    Rectangle(4) = {-150, -50, 0, 300, 350}; Physical Surface("background") = {2};
    Physical Surface("liquid") = {3}; Physical Surface("rod") = {4};"""
    more = {"problem": {"type": "axisymmetric"}, "source": dipole([0, 99], [1, 0, 0])}
    study = with_surroundings(tmp_path, shapes, search=band(800, 1100, "nm", min_q=4), **more)
    rod = {"region": "rod", "type": "rectangle", "x": [0, 150], "y": [-50, 300]}
    layer = {"region": "liquid", "y": [-np.inf, 0]}
    twin = run_study(study | {"geometry": {"unit": "nm", "shapes": [rod], "layers": [layer]}})
    results = run_study(study)
    assert twin.modes
    assert_same_set(eigenvalues(results), eigenvalues(twin), rtol=2e-4)
    np.testing.assert_allclose(
        results.spectrum.purcell.total, twin.spectrum.purcell.total, rtol=2e-3
    )


@pytest.mark.parametrize(
    ("liquid", "rod", "message"),
    [
        ("-600, -600, 0, 1200, 1200", "0, 0, 0, 600, 100", "run into the PML at y = 50"),
        ("-600, -900, 0, 1200, 1500", "0, 0, 0, 100, 100", "does not close"),
    ],
)
def test_surroundings_that_cannot_go_on_for_ever(tmp_path, liquid, rod, message):
    shapes = f"""Rectangle(2) = {{{liquid}}}; Rectangle(3) = {{{rod}}};
    Physical Surface("liquid") = {{2}}; Physical Surface("rod") = {{3}};"""
    with pytest.raises(InputError, match=rf"body\.geo.*{message}"):
        load_study(with_surroundings(tmp_path, shapes))


def test_a_missing_library_is_named_even_with_the_wrapper_on_the_path(tmp_path, monkeypatch):
    (tmp_path / "gmsh.py").write_text('raise OSError("libGLU.so.1: cannot open shared object")')
    (tmp_path / "gmsh").write_text('#!/bin/sh\necho "OSError: libGLU.so.1: no such file"; exit 1')
    (tmp_path / "gmsh").chmod(0o755)
    monkeypatch.setattr(gmsh_runner, "_WORKER", gmsh_runner._Worker())
    monkeypatch.setattr(gmsh_runner, "_module_folder", lambda: str(tmp_path))
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(InputError, match="libGLU.*apt install"):
        run_study(small_study())
