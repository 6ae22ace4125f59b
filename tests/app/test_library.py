"""What a notebook user holds: results that print, plot, become tables and keep their fields."""

import doctest
import io
import pickle
import shutil
import sys
import zipfile

import matplotlib
import meshio
import mie_green
import numpy as np
import pytest
from matplotlib.figure import Figure
from support import ROOT, band, command, dipole, plane_wave, small_study

import fem_resonance
from fem_resonance import InputError, load_results, load_study, load_sweep, run_study, run_sweep

matplotlib.use("Agg")
# The study of the docstrings' examples, as docs/python.md gives it.
STUDY = {
    "problem": {"type": "axisymmetric"},
    "geometry": {"unit": "nm", "shapes": [{"region": "ball", "type": "circle", "radius": "$r"}]},
    "materials": {"ball": {"index": 3.5}},
    "source": dipole([0, 60], [1, 0, 0]),
    "search": band(900, 1200, "nm"),
    "parameters": {"r": 140},
}
POINTS = [[0, 20, 0], [-50, 30, 70], [10, -200, -90]]


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ball")
    return run_study(STUDY | {"far_field": {}, "output": {"fields_at": ["950 nm"]}}, folder), folder


@pytest.mark.parametrize("name", fem_resonance.__all__)
def test_each_public_name_has_an_example_that_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {key: getattr(fem_resonance, key) for key in fem_resonance.__all__}
    tests = doctest.DocTestFinder().find(
        names[name], name, globs=names | {"np": np, "study": STUDY}
    )
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE)
    outcomes = [runner.run(one) for one in tests]
    matplotlib.pyplot.close("all") if "matplotlib.pyplot" in sys.modules else None
    assert sum(one.attempted for one in outcomes) and not any(one.failed for one in outcomes)


def test_loaded_and_pickled_results_are_whole(solved, tmp_path):
    results, folder = solved
    for other in (load_results(folder), pickle.loads(pickle.dumps(results))):
        assert other.modes == results.modes
        for read in (
            lambda r: r.field(0, POINTS, normalized=True)["H"],
            lambda r: r.mode_volume(0, POINTS, "average"),
            lambda r: r.driven_field("950 nm", POINTS)["E"],
            lambda r: r.far_field("950 nm", [0.3, 2], 1).s,
        ):
            assert np.isfinite(read(other)).all()
            np.testing.assert_array_equal(read(other), read(results))
    load_results(folder).save(tmp_path)
    written = [path for path in folder.rglob("*") if path.is_file()]
    assert len(written) > 15
    assert [
        p.name
        for p in written
        if p.read_bytes() != (tmp_path / p.relative_to(folder)).read_bytes()
        and p.suffix not in (".npz", ".json")
    ] == []


def test_the_field_files_hold_the_maps(solved):
    results, folder = solved
    file = meshio.read(folder / "fields/mode_1.vtu")
    some = np.flatnonzero(np.hypot(*file.points[:, :2].T) < 130)[::40]
    expected = results.purcell_map(0, file.points[some], [0, 0, 1])
    np.testing.assert_allclose(
        file.point_data["purcell_z"][some], expected, atol=0.01 * expected.max()
    )


@pytest.mark.parametrize("position", [[0, 0], [60, 0]])
def test_a_free_dipole_s_fields_in_space(position):
    u, k = np.array([1, 2, 2]) / 3, 2 * np.pi / 950
    tables = {"materials": {"ball": {"index": 1}}, "source": dipole(position, u), "far_field": {}}
    results = run_study(
        STUDY | tables | {"output": {"fields_at": ["950 nm"]}, "accuracy": {"tolerance": 1e-4}}
    )
    theta, phi = np.array([0.3, 1.2, 2.5, -0.8]), np.array([0.4, 2.0, 4.0, 1.0])
    rays = np.array([np.sin(theta) * np.cos(phi), np.cos(theta), np.sin(theta) * np.sin(phi)])
    polar = np.array([np.cos(theta) * np.cos(phi), -np.sin(theta), np.cos(theta) * np.sin(phi)])
    exact = (
        u
        @ np.array([[-np.sin(phi), 0 * phi, np.cos(phi)], polar])
        * np.exp(-1j * k * position[0] * rays[0])
    )
    ours = np.array(results.far_field("950 nm", theta, phi))
    np.testing.assert_allclose(ours, 1j * (3 / (8 * np.pi)) ** 0.5 * exact, atol=1e-3)
    where = np.array([[-150, 80, 100.0], [0, -200, -60]])
    exact = [mie_green.free(np.array([k]), r - [*position, 0])[0] @ u for r in where]
    exact = 1j * k * 376.730313 * 1e18 * np.array(exact)
    np.testing.assert_allclose(
        results.driven_field("950 nm", where)["E"], exact, atol=0.02 * np.abs(exact).max()
    )


def test_they_print_briefly_and_as_text(solved):
    results, hostile = solved[0], "<script>$x"
    study = load_study(
        small_study(
            geometry={
                "unit": "nm",
                "shapes": [{"region": hostile, "type": "circle", "radius": 200}],
            },
            materials={hostile: {"index": "3+0.01j"}},
            source=plane_wave(1, 0),
        )
    )
    lossy = run_study(study)
    for one in (
        results,
        results.modes[0],
        results.spectrum,
        results.spectrum.purcell,
        study,
        lossy,
        lossy.spectrum,
    ):
        assert len(repr(one)) < 1000 and "<script>" not in one._repr_html_()
    assert "&lt;script&gt;" in lossy._repr_html_() and "data:image/png" in study._repr_html_()


def test_plots_draw_on_the_caller_s_axes(solved):
    results, before = solved[0], dict(matplotlib.rcParams)
    for draw in (
        results.plot_structure,
        results.plot_spectrum,
        results.plot_poles,
        results.plot_far_field,
        lambda ax: results.plot_spectrum("collected", unit="THz", scale="log", ax=ax),
        lambda ax: results.plot_field(results.modes[0], "purcell_x", ax=ax),
        lambda ax: results.plot_field("950 nm", scale="log", ax=ax),
        lambda ax: results.plot_far_field("950 nm", ax=ax, back_focal_plane=True),
    ):
        ax = Figure().add_subplot()
        assert draw(ax=ax) is ax and ax.get_xlabel()
        ax.figure.savefig(io.BytesIO(), dpi=30)
    assert dict(matplotlib.rcParams) == before


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda r: r.field(0, np.zeros((2, 4))), r"shape \(2, 4\)"),
        (lambda r: r.field(0, np.zeros(6)), r"shape \(6,\)"),
        (lambda r: r.field(3, [[0, 0]]), "there are 1"),
        (lambda r: r.mode_volume(0, [[0, 0]], [0, 0, 0]), "direction"),
        (lambda r: r.driven_field("900 nm", [[0, 0]]), "kept for 950 nm"),
        (lambda r: r.far_field(0, 30, 0), "radians"),
        (lambda r: r.plot_field(0, "Bx"), "choose one of"),
        (lambda r: r.plot_spectrum("extinction"), "purcell"),
    ],
)
def test_bad_arguments(solved, call, message):
    with pytest.raises((ValueError, IndexError), match=message):
        call(solved[0])


def test_without_pandas_the_message_says_so(solved, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match="pip install pandas"):
        solved[0].to_dataframe()


def test_earlier_folders_say_what_they_lack(solved, tmp_path):
    shutil.copy(solved[1] / "results.json", tmp_path)
    old = load_results(tmp_path)
    assert len(old.to_dataframe()) == 1 and old.plot_spectrum(ax=Figure().add_subplot()).lines
    with pytest.raises(ValueError, match="earlier releases"):
        old.field(0, [[0, 0]])


def test_the_stored_coefficients_of_format_1_open():
    results = load_results(ROOT / "tests/fixtures/coefficients_1")
    volume = results.mode_volume(0, [[0, 60]], [1, 0, 0])
    assert volume == pytest.approx([results.modes[0].mode_volume], rel=0.05, abs=0)
    assert np.isfinite(results.driven_field("950 nm", POINTS)["E"]).all()
    assert abs(results.far_field(0, 0.5, 0).p) > 0.1 and results.plot_field(
        0, ax=Figure().add_subplot()
    )


def test_reading_coefficients_runs_no_code(solved, tmp_path):
    class Trap:
        def __reduce__(self):
            return open, (str(tmp_path / "marker"), "w")

    shutil.copy(solved[1] / "results.json", tmp_path)
    np.savez(tmp_path / "coefficients.npz", index=np.array([Trap()]))
    with pytest.raises(InputError, match="damaged"):
        load_results(tmp_path).field(0, [[0, 0]])
    content = (solved[1] / "coefficients.npz").read_bytes()
    (tmp_path / "coefficients.npz").write_bytes(content[: len(content) // 2])
    with pytest.raises(InputError, match="damaged"):
        load_results(tmp_path).field(0, [[0, 0]])
    assert not (tmp_path / "marker").exists() and zipfile.is_zipfile(solved[1] / "coefficients.npz")


def test_a_sweep_over_m_follows_families(tmp_path):
    study = {
        "problem": {"type": "axisymmetric", "azimuthal_order": "$m"},
        "geometry": {
            "unit": "um",
            "shapes": [{"region": "core", "type": "rectangle", "x": [2, 2.5], "y": [0, "$h"]}],
        },
        "materials": {"core": {"index": 3.4}},
        "search": band(1.35, 1.7, "um", min_q=1e4),
        "accuracy": {"tolerance": 1e-3},
        "parameters": {"m": 23, "h": 0.2},
        "sweep": {"h": np.array([0.19, 0.2]), "m": range(21, 24)},
    }
    sweep = run_sweep(study, tmp_path, workers=1, fields=False)
    table, loaded = sweep.to_dataframe(), load_sweep(tmp_path)
    assert (tmp_path / "sweep_map.png").exists() and table.equals(loaded.to_dataframe())
    own = table[(table["mode"] == 1) & (table["h"] == 0.2)]
    assert (
        list(own["m"]) == [21, 22, 23]
        and set(own["family"]) == {1}
        and (own["te_fraction"] > 0.9).all()
    )
    spacing = np.gradient(own["omega_real [rad/s]"])
    np.testing.assert_allclose(own["free_spectral_range [rad/s]"], spacing)
    assert loaded.plot("q", ax=Figure().add_subplot()).get_title() == "Q, mode 1"


def test_version():
    assert command("--version").stdout == f"fem-resonance {fem_resonance.__version__}\n"
