import copy
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import ROOT, band, dipole, plane_wave, small_study, write_study

from fem_resonance import InputError, load_study, run_study
from fem_resonance.base import units
from fem_resonance.base.text import read_toml

AXISYMMETRIC = {"type": "axisymmetric"}
FLOWING = {"drude": [{"plasma": "9 eV", "damping": "0.1 eV"}], "hydrodynamic": {"beta": "1e6 m/s"}}


@pytest.mark.parametrize(
    ("text", "omega"),
    [
        ("4.15e15 rad/s", 4.15e15),
        ("660 THz", 2 * math.pi * 660e12),
        ("2.7 eV", 4.102022e15),
        ("454nm", 4.149012e15),
        ("1.55 um", 1.215259e15),
        ("1.55 µm", 1.215259e15),
        ("1.55 μm", 1.215259e15),
        ("4.1e15-0.1e15j rad/s", 4.1e15 - 1e14j),
        ("(4.1e15 − 0.1e15i) rad/s", 4.1e15 - 1e14j),
    ],
)
def test_frequencies(text, omega):
    assert units.frequency(text) == pytest.approx(omega, rel=1e-6)


@given(st.complex_numbers(min_magnitude=1e-30, max_magnitude=1e30))
def test_written_numbers_read_back(number):
    assert units.frequency(units.written(number, "rad/s")) == number


@settings(max_examples=500)
@given(st.text("0123456789.e+-ij() nmeVTHz/µ,") | st.text() | st.floats() | st.integers())
def test_any_text_is_a_finite_frequency_or_is_refused(text):
    try:
        assert np.isfinite(units.frequency(text))
    except ValueError as error:
        assert ". " in str(error)  # a reason, then a remedy


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (
            {"search.min_cupling": 1},
            "search.min_cupling = 1: unknown key. Did you mean 'min_coupling'",
        ),
        ({"problem.type": "planer"}, "problem.type = 'planer'.*Did you mean 'planar'"),
        ({"search.band": [1000, "1800 nm"]}, r"search.band\[0\] = 1000: this needs a unit"),
        (
            {"search.band": None, "search.center": "1 eV", "search.radius": "50 nm"},
            "width cannot be a wavelength",
        ),
        ({"search.band": None, "search.center": "1 eV", "search.radius": "2 eV"}, "Re ω = 0"),
        (
            {"geometry.shapes": [{"region": "rod", "type": "circle", "radius": -1}]},
            r"shapes\[0\].radius = -1",
        ),
        (
            {"geometry.shapes": [{"region": "rod", "type": "circle", "radus": 1}]},
            "Did you mean 'radius'",
        ),
        ({"geometry.shapes": [{"region": "rod", "type": "disk"}]}, r"shapes\[0\].type = 'disk'"),
        (
            {"geometry.shapes": [{"region": "rod", "type": "circle", "radius": "$r"}]},
            "no parameter 'r'",
        ),
        ({"geometry.unit": None}, "geometry.unit: this is missing"),
        ({"materials.rod": None}, "materials.rod: this region has no material"),
        ({"materials.rood": "gold"}, "Did you mean 'rod'"),
        ({"materials.rod": "glod"}, "Did you mean 'gold'"),
        ({"materials.rod": "diamond"}, "covers 300 to 1650 nm"),
        (
            {"materials.rod": {"drude": [{"plasma": "9 eV"}]}},
            r"drude\[0\].damping: this is missing",
        ),
        ({"materials.rod": lambda omega: abs(omega) / 1e15}, "not holomorphic"),
        ({"spectrum.points": 10**9}, "spectrum.points"),
        ({"radius": 3}, r"\[parameters\] has no such name"),
        ({"problem": AXISYMMETRIC}, "azimuthal_order: this is required"),
    ],
)
def test_bad_input_names_file_key_value_and_remedy(tmp_path, overrides, message):
    with pytest.raises(InputError, match=rf"study\.toml: .*{message}"):
        run_study(load_study(write_study(tmp_path, small_study()), overrides))


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"problem": AXISYMMETRIC, "source": dipole([-5, 0], [1, 0, 0])}, "x is the radius"),
        ({"problem": AXISYMMETRIC, "source": plane_wave(1, 1, 1)}, "into the x-y plane"),
        ({"problem": AXISYMMETRIC | {"azimuthal_order": [1, -1]}}, "Give each once"),
        (
            {"problem": AXISYMMETRIC | {"azimuthal_order": 1}, "source": plane_wave(1, 1)},
            "every order",
        ),
        ({"source": plane_wave(1, 1) | {"polarization": "p"}}, '"Hz" is p'),
        (
            {"problem": AXISYMMETRIC | {"azimuthal_order": 0}, "source": plane_wave(0, 1)},
            r"orders \|m\| = \[1\]",
        ),
        (
            {
                "problem": AXISYMMETRIC,
                "source": plane_wave(0, 1),
                "materials": {"rod": "vacuum", "background": FLOWING},
            },
            "unbounded hydrodynamic",
        ),
        ({"source": dipole([0, 0], [1, 0, 0])}, '"Hz"'),
        (
            {"source": dipole([0, 0], [0, 0, 1]), "materials": {"rod": {"epsilon": "-9+0.1j"}}},
            "metallic",
        ),
        ({"source": dipole([200, 0], [0, 0, 1])}, "on an interface"),
        ({"source": dipole([141.42135623730951] * 2, [0, 0, 1])}, "on an interface"),
        ({"source": plane_wave(1, 0), "materials": {"rod": "vacuum"}}, "nothing scatters"),
        (
            {
                "source": plane_wave(1, 0),
                "geometry": small_study()["geometry"]
                | {"layers": [{"region": "rod", "y": [-math.inf, -300]}]},
            },
            "along the layers",
        ),
        (
            {"geometry": small_study()["geometry"] | {"unit": "m"}},
            "unknowns, over the limit.*Check the units",
        ),
        ({"source": dipole([1e9, 0], [0, 0, 1])}, "over the limit"),
        (
            {
                "geometry": {
                    "unit": "nm",
                    "shapes": [{"region": "rod", "type": "circle", "radius": 2e-7}],
                }
            },
            "too small.*Check the units",
        ),
    ],
)
def test_what_is_not_supported_is_refused(tables, message):
    with pytest.raises(InputError, match=message):
        run_study(small_study(**tables))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252", "cp850"])
def test_files_from_windows_editors(tmp_path, encoding):
    study = small_study(
        geometry={"file": "sub\\shape.toml"},
        materials={"rod": "rod.toml"},
        search=band(1, 1.8, "µm"),
    )
    (tmp_path / "sub").mkdir()
    path = write_study(tmp_path, study)
    write_study(tmp_path, small_study()["geometry"] | {"unit": "µm"}, "sub/shape.toml")
    write_study(tmp_path, {"lorentz": [{"strength": 8, "resonance": "0.1 µm"}]}, "rod.toml")
    clean = load_study(path).resolved
    for file in tmp_path.rglob("*.toml"):
        file.write_bytes(file.read_text(encoding="utf-8").replace("\n", "\r\n").encode(encoding))
    assert load_study(path).resolved == clean


def test_parameters_reach_geometry_material_and_source(tmp_path):
    write_study(tmp_path, {"index": "$n"}, "rod.toml")
    study = small_study(
        materials={"rod": "rod.toml"},
        source=dipole(["-$x", 0], [0, 0, 1]),
        search=band("$low", 1800, "nm"),
    )
    study["geometry"]["shapes"][0]["radius"] = "$r"
    study["parameters"] = {"n": 3, "x": 20, "r": 200, "low": 1000, "spare": 1}
    loaded = load_study(write_study(tmp_path, study), {"n": 2, "r": 150})
    assert loaded.materials["rod"].epsilon(1e15) == 4 and loaded.table.source.position == (-20, 0)
    assert loaded.resolved["geometry"]["shapes"][0]["radius"] == 150
    assert loaded.resolved["search"]["band"][0] == "1000 nm" and "spare" in loaded.warnings[0]


def paths(data, prefix=()):
    for key, value in data.items() if isinstance(data, dict) else enumerate(data):
        yield (*prefix, key)
        if isinstance(value, dict | list):
            yield from paths(value, (*prefix, key))


STUDIES = [
    load_study(ROOT / f"studies/{name}.toml").resolved
    for name in ("nanodisk", "nanowire", "double_barrier")
]
STUDIES.append(read_toml(ROOT / "studies/dimer.toml"))
ODD = st.sampled_from(
    [
        0,
        -1,
        1e300,
        -1e-300,
        10**400,
        math.nan,
        math.inf,
        True,
        "",
        "x",
        "$x",
        "0 nm",
        "-1 eV",
        "1j eV",
        "1e59 THz",
        "\0",
        ".",
    ]
)


@settings(max_examples=1500)
@given(
    st.data(),
    st.recursive(
        ODD,
        lambda inner: (
            st.lists(inner, max_size=3)
            | st.dictionaries(st.sampled_from(["file", "type", "x"]), inner)
        ),
        max_leaves=3,
    ),
)
def test_damaged_studies_are_read_or_refused(data, value):
    study = copy.deepcopy(data.draw(st.sampled_from(STUDIES)))
    *parents, last = data.draw(st.sampled_from(list(paths(study))))
    target = study
    for key in parents:
        target = target[key]
    target[last] = value
    try:
        assert np.isfinite(load_study(study).goals.points).all()
    except InputError as error:
        assert str(error).startswith("study: ")


def test_spaces_that_cannot_be_seen_are_read_as_spaces(tmp_path):
    path = write_study(tmp_path, small_study())
    path.write_text(path.read_text().replace(" = ", "\u200b =\xa0 "), encoding="utf-8")
    assert load_study(path).resolved == load_study(small_study()).resolved
