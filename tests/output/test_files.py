import csv
import json
import os
import re
import shutil
import subprocess

import numpy as np
import pytest
from closed_forms import LIGHT_SPEED, Medium, Particle
from scipy.special import hankel1, jv, spherical_jn
from support import ROOT, assert_same_set, band, dipole, eigenvalues, plane_wave, small_study
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

from fem_resonance import InputError, load_results, load_study, run_study
from fem_resonance.results.json_file import to_json

IMPEDANCE = 376.730313


def read_vtu(path):
    reader = vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(path))
    reader.Update()
    grid = reader.GetOutput()
    data = grid.GetPointData()
    arrays = {
        data.GetArrayName(k): vtk_to_numpy(data.GetArray(k))
        for k in range(data.GetNumberOfArrays())
    }
    fields = {
        name[:-5]: arrays[name] + 1j * arrays[name[:-4] + "imag"]
        for name in arrays
        if name.endswith("_real")
    }
    for name, values in fields.items():
        np.testing.assert_allclose(
            np.linalg.norm(values.reshape(len(values), -1) + np.zeros(1), axis=1),
            arrays[f"{name}_abs"],
            rtol=1e-6,
        )
    points = vtk_to_numpy(grid.GetPoints().GetData())
    cells = vtk_to_numpy(grid.GetCells().GetConnectivityArray()).reshape(
        grid.GetNumberOfCells(), -1
    )
    return (
        points[:, 0] + 1j * points[:, 1],
        fields,
        cells,
        vtk_to_numpy(grid.GetCellData().GetArray("region")),
    )


def assert_close(found, exact, tolerance=3e-3):
    assert np.abs(found - exact).max() < tolerance * np.abs(exact).max()


def test_driven_field_of_a_cylinder_and_its_parts(tmp_path):
    rod, omega = Particle(False, [200], [Medium(9)]), 1.2e15
    study = rod.study(
        "Ez",
        search=band(1e15, 1.9e15),
        source=plane_wave(1, 0),
        output={"fields_at": [f"{omega} rad/s"]},
    )
    results = run_study(study, tmp_path, figures=False)
    z, fields, cells, regions = read_vtu(tmp_path / "fields/driven_1.vtu")
    np.testing.assert_array_equal(
        np.abs(z[cells].mean(axis=1)) < 200,
        regions == results.discretization["regions"].index("layer 0"),
    )
    k, outside = omega / LIGHT_SPEED * 1e-9, np.abs(z) > 201

    def exact(z):
        terms = (
            1j**n
            * (2 if n else 1)
            * rod.coefficient(n, False, np.array(omega + 0j))
            * hankel1(n, k * abs(z))
            * np.cos(n * np.angle(z))
            for n in range(8)
        )
        return np.exp(1j * k * z.real) - sum(terms)

    far = z[outside]
    assert_close(fields["E"][outside, 2], exact(far))
    assert_close(
        fields["H"][outside, 1],
        -(exact(far + 1e-3) - exact(far - 1e-3)) / (2e-3j * k * IMPEDANCE),
        1e-2,
    )
    parts = [read_vtu(path)[1]["E"] for path in (tmp_path / "fields").glob("driven_1_*")]
    assert len(parts) == len(results.modes) + 1
    assert_close(sum(parts), fields["E"], 1e-6)  # single precision
    residue = read_vtu(tmp_path / "fields/mode_1.vtu")[1]["E"]
    assert_close(
        read_vtu(tmp_path / "fields/driven_1_mode_1.vtu")[1]["E"],
        residue / (omega - results.modes[0].eigenvalue),
        1e-6,
    )


def test_degenerate_modes_are_all_written_and_resolved_between_points(tmp_path):
    results = run_study(small_study(accuracy={}), tmp_path, figures=False)
    assert results.modes[0].multiplicity == 2
    coefficients = []
    for name in ("mode_1", "mode_1_2"):
        z, fields, cells, regions = read_vtu(tmp_path / f"fields/{name}.vtu")
        middles = z[cells[regions == 1]].mean(axis=1)
        values = fields["E"][cells[regions == 1], 2].mean(axis=1)
        radial = jv(1, 3e-9 * results.modes[0].eigenvalue / LIGHT_SPEED * np.abs(middles))
        basis = np.transpose(
            [radial * np.cos(np.angle(middles)), radial * np.sin(np.angle(middles))]
        )
        coefficients.append(np.linalg.lstsq(basis, values)[0])
        assert_close(values, basis @ coefficients[-1], 1e-2)
    assert np.linalg.cond(coefficients) < 30
    run_study(small_study(accuracy={}, output={"include_pml": True}), tmp_path, figures=False)
    assert np.abs(read_vtu(tmp_path / "fields/mode_1.vtu")[0]).max() > 2 * np.abs(z).max()


def test_magnetic_dipole_mode_of_a_sphere(tmp_path):
    study = Particle(True, [150], [Medium(9)]).study(
        search=band(1.7e15, 2.2e15), source=dipole([0, 90], [1, 0, 0])
    )
    [mode] = run_study(study, tmp_path, figures=False).modes
    z, fields, _, _ = read_vtu(tmp_path / "fields/mode_1.vtu")
    inside, k = (np.abs(z) < 149) & (np.abs(z) > 1), 3e-9 * mode.eigenvalue / LIGHT_SPEED
    z, scale = z[inside], mode.residue / spherical_jn(1, 90 * k)
    radial = scale * spherical_jn(1, k * np.abs(z)) / np.abs(z)
    assert_close(
        fields["E"][inside], np.transpose([radial * z.imag, -radial * z.real, 1j * radial * z.imag])
    )
    center = np.abs(z).argmin()
    assert_close(fields["H"][inside][center], 2 * scale / IMPEDANCE * np.array([1, 0, 1j]), 2e-2)


def test_free_tilted_dipole_has_its_textbook_field(tmp_path):
    study = Particle(True, [100], [Medium(1)]).study(
        search=band(2e15, 3e15),
        source=dipole([0, 0], [1, 2, 2]),
        output={"fields_at": ["2.5e15 rad/s"]},
        accuracy={"tolerance": 1e-7},
    )
    results = run_study(study, tmp_path, figures=False)
    np.testing.assert_allclose(results.spectrum.purcell.total, 1, rtol=5e-5)
    z, fields, _, _ = read_vtu(tmp_path / "fields/driven_1.vtu")
    away, k, p = np.abs(z) > 160, 2.5e15 / LIGHT_SPEED, np.array([1, 2, 2]) / 3
    r = 1e-9 * np.abs(z[away])[:, None]
    n = 1e-9 * np.transpose([z[away].real, z[away].imag, 0 * z[away].real]) / r
    wave, along = np.exp(1j * k * r) / (4 * np.pi * r), n * (n @ p)[:, None]
    assert_close(
        fields["E"][away],
        1j * k * IMPEDANCE * wave * (p - along + (3 * along - p) * (1 - 1j * k * r) / (k * r) ** 2),
        1e-2,
    )
    assert_close(fields["H"][away], wave * (1j * k - 1 / r) * np.cross(n, p), 1e-2)


def test_wave_function_file(tmp_path):
    study = load_study(ROOT / "studies/quantum_well.toml", {"accuracy": {}, "solver": {}})
    mode = run_study(study, tmp_path).modes[0]
    x, fields, _, _ = read_vtu(tmp_path / "fields/mode_1.vtu")
    phase = np.sqrt(mode.eigenvalue**2 + 10) * (x.real - np.pi / np.sqrt(2))
    exact = np.sin(phase) if abs(fields["psi"][0] + fields["psi"][-1]) < 0.1 else np.cos(phase)
    assert_close(fields["psi"] / fields["psi"][0], exact / exact[0], 1e-4)


NASTY = '<script>document.title="taken"</script>"; $\\frac{$ ]]>&'


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("results")
    study = small_study(
        source=dipole([120, 0], [0, 0, 1]),
        materials={NASTY: {"index": 3, "source": NASTY}},
        parameters={"x": NASTY},
    )
    study["geometry"]["shapes"][0]["region"] = NASTY
    run_study(study, out)
    return out


def test_the_files_agree_and_the_resolved_study_runs_again(folder):
    results = load_results(folder)
    assert to_json(results) == (folder / "results.json").read_text()
    with open(folder / "modes.csv", newline="") as file:
        assert [float(row["omega_imag [rad/s]"]) for row in csv.DictReader(file)] == list(
            eigenvalues(results).imag
        )
    with open(folder / "spectrum.csv", newline="") as file:
        row = list(csv.DictReader(file))[7]
    parts = [float(value) for name, value in row.items() if "mode" in name or "background" in name]
    assert (
        sum(parts)
        == pytest.approx(float(row["purcell_total [1]"]))
        == results.spectrum.purcell.total[7]
    )
    again = run_study(folder / "resolved_study.toml")
    np.testing.assert_allclose(
        again.spectrum.purcell.total, results.spectrum.purcell.total, rtol=1e-10
    )


def test_report_keeps_text_as_text_and_needs_no_network(folder):
    html = (folder / "report.html").read_text(encoding="utf-8")
    assert "<script" not in html and "&lt;script&gt;" in html
    sources = re.findall(r'(?:src|href)="(.{5})', html)
    assert sources == ["data:"] * len(list((folder / "figures").iterdir())) and len(sources) >= 4


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium on PATH")
def test_report_in_a_browser(folder, tmp_path):
    disabled = ("gpu", "quic", "background-networking", "component-update", "sync")
    flags = ["--headless", "--no-first-run", "--dump-dom", *(f"--disable-{x}" for x in disabled)]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    line = ["chromium", *flags, f"--user-data-dir={tmp_path}", (folder / "report.html").as_uri()]
    page = subprocess.run(line, capture_output=True, encoding="utf-8", timeout=120).stdout
    assert "<title>study</title>" in page and "<h2>Fields</h2>" in page and "<script" not in page


def test_files_of_format_1_still_open():
    stored = ROOT / "tests/fixtures/format_1"
    results = load_results(stored / "result")
    old = json.loads((stored / "result/results.json").read_text())
    new = json.loads(to_json(results))
    modes = zip(old.pop("modes"), new["modes"], strict=True)
    assert all(after.items() >= before.items() for before, after in [(old, new), *modes])
    for path in (stored / "study.toml", stored / "result/resolved_study.toml"):
        again = run_study(path)
        assert_same_set(eigenvalues(again), eigenvalues(results), rtol=2e-4)
        np.testing.assert_allclose(
            again.spectrum.purcell.total, results.spectrum.purcell.total, rtol=1e-3
        )


@pytest.mark.parametrize(
    ("text", "message"),
    [('{"format_version": 2}', "Upgrade"), ('{"format_version": 1', "not a whole")],
)
def test_unreadable_results(tmp_path, text, message):
    (tmp_path / "results.json").write_text(text)
    with pytest.raises(InputError, match=message):
        load_results(tmp_path)
