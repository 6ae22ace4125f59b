import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from openpyxl import Workbook

from fem_resonance import InputError, load_material
from fem_resonance.materials.database import read_database_file
from fem_resonance.materials.tables import read_table

NM = np.array([500.0, 640.0, 800.0, 1250.0])
N = np.array([0.9 + 1.8j, 0.25 + 3.5j, 0.125 + 5j, 0.4 + 8.25j])
OMEGA = 2e9 * np.pi * 299792458 / NM


def rows(*columns, sep=",", end="\n"):
    return "".join(
        sep.join(f"{value:.12g}" for value in row) + end for row in zip(*columns, strict=True)
    )


PLAIN = rows(NM, N.real, N.imag)
TABLES = {
    "plain": ("wavelength (nm),n,k\n" + PLAIN, "utf-8"),
    "byte-order mark and quotes": (
        '"Wavelength, µm",n,k\r\n' + rows(NM / 1e3, N.real, N.imag, end="\r\n"),
        "utf-8-sig",
    ),
    "German Excel": (
        "Gold, Probe 3\n\nWAVELENGTH [µM];N;K\n"
        + rows(NM / 1e3, N.real, N.imag, sep=";").replace(".", ",")
        + ";;\n",
        "cp1252",
    ),
    "thousands": (
        "nm;n;k\n" + rows(NM, N.real, N.imag, sep=";").replace(".", ",").replace("1250", "1.250"),
        "utf-8",
    ),
    "UTF-16 and tabs": (
        "Energy (eV)\tε1\tε2\n"
        + rows(OMEGA * 6.582119569509e-16, (N**2).real, (N**2).imag, sep="\t"),
        "utf-16",
    ),
    "spaces and comments": (
        "# measured at 300 K\n# Frequency (THz)  k  n\n"
        + rows(OMEGA / 2e12 / np.pi, N.imag, N.real, sep="   ")
        + "% end\n",
        "utf-8",
    ),
    "two blocks": (
        "wl,n\n" + rows(NM / 1e3, N.real) + "\nwl,k\n" + rows(NM / 1e3, N.imag),
        "utf-8",
    ),
    "side by side": ("nm,n,nm,k\n" + rows(NM, N.real, NM[::-1], N.imag[::-1]), "utf-8"),
    "unit row, metres": ("lambda,n,k\nm,,\n" + rows(NM / 1e9, N.real, N.imag), "utf-8"),
    "unsorted and repeated": (
        "nm,n,k\n" + rows(NM[::-1], N.real[::-1], N.imag[::-1]) + "# again\n" + PLAIN,
        "utf-8",
    ),
    "minus in a title": ("nm,−ε1,ε2\n" + rows(NM, -(N**2).real, (N**2).imag), "utf-8"),
    "loss tangent": ("nm,eps1,tan δ\n" + rows(NM, (N**2).real, (N**2).imag / (N**2).real), "utf-8"),
    "labelled": ("Wavelength (nm),n (Au),k (Au)\n" + PLAIN, "utf-8"),
    "header far above": ("nm,n,k\n" + "# a note\n" * 9 + PLAIN, "utf-8"),
    "count of rows": ("# um n k\n4 2.71\n" + rows(NM / 1e3, N.real, N.imag, sep=" "), "utf-8"),
    "remarks": ("nm n k\n" + PLAIN.replace(",", " ").replace("3.5\n", "3.5 sample 2\n"), "utf-8"),
    "notes first": ('Note,"λ,n (nm)",n,k\n"two\nlines",' + PLAIN.replace("\n", "\n,"), "utf-8"),
    "aligned with tabs": ("nm\tn\t\tk\n" + rows(NM, N.real, N.imag, sep="\t\t"), "utf-8"),
    "COMSOL": ("% lambda0 (m)  n (1)  k (1)\n" + rows(NM / 1e9, N.real, N.imag, sep=" "), "utf-8"),
    "ångström": ("; film\n; Lambda (A) n k\n" + rows(NM * 10, N.real, N.imag, sep=" "), "utf-8"),
    "complex cells": ("nm,epsilon\n" + rows(NM, N**2).replace("j", "i"), "utf-8"),
    "complex index": ("nm n\n" + rows(NM, N, sep=" ").replace("+", " + "), "utf-8"),
    "Woollam": ("film\nnm\nE1E2\n" + rows(NM, (N**2).real, (N**2).imag, sep="\t"), "utf-8"),
    "Sopra": (
        "VERSION*1*\nPOINTS*4*\n"
        + "".join(f"DATA1*1*{row}*\n" for row in rows(NM, N.real, N.imag, sep="*").split()),
        "utf-8",
    ),
    "quoted decimal commas": (
        "nm,n,k\n"
        + "".join(f'"{line}"\n' for line in rows(NM, N.real, N.imag, sep='";"').splitlines())
        .replace(".", ",")
        .replace(";", ","),
        "utf-8",
    ),
}


@pytest.mark.parametrize("name", TABLES)
def test_tables_as_people_save_them(tmp_path, name):
    (tmp_path / "t.csv").write_bytes(TABLES[name][0].encode(TABLES[name][1]))
    np.testing.assert_allclose(read_table(tmp_path / "t.csv").epsilon(OMEGA), N**2, rtol=1e-9)


@pytest.mark.parametrize(
    ("text", "columns", "message"),
    [
        (PLAIN, None, "no header.*columns = "),
        ("wavelength,n,k\n" + PLAIN, None, "not certain"),
        ("wl,n,k\n" + PLAIN, None, "not certain"),
        ("nm,n,alpha\n" + PLAIN, None, "ambiguous"),
        ("omega (THz),n,k\n" + PLAIN, None, "not certain"),
        ("Wavelength (nm),Tan(Psi),Cos(Del)\n" + PLAIN, ["nm", "n", "k"], "ellipsometry"),
        ("eV,n,k\n" + PLAIN, ["nm", "n", "k"], "contradicts"),
        (PLAIN, ["nm", "n"], "3 columns"),
        ("nm,n,k\n" + PLAIN + "900,0.2,5.x\n", None, "line 6: '5.x'"),
        ("nm,n,k\n" + PLAIN + "900,0,2,5,1\n", None, "line 6 has 5 cells"),
        ("nm,n,k\n" + PLAIN + "500,3,1.8\n", None, "one data set"),
        ("nm,n,k\n" + PLAIN + "0,3,1.8\n", None, "not positive"),
        ("nm,n,k\n" + PLAIN + rows(NM, N.real + 0.02, N.imag), None, "data_set = 1"),
        ("nm,n,k\n" + rows(np.repeat(NM, 2), [1.5, 1.51] * 4, [0] * 8), None, "one data set"),
        ("nm,n,k*1000\n" + PLAIN, None, "ambiguous"),
        ("nm,delta n,delta k\n" + PLAIN, None, "ellipsometry|not certain"),
        ("nm,-eps1,eps2\n" + PLAIN, ["nm", "eps1", "eps2"], "contradicts"),
        ("", None, "no rows"),
    ],
)
def test_doubtful_tables_are_refused(tmp_path, text, columns, message):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(InputError, match=rf"t\.csv.*{message}"):
        read_table(tmp_path / "t.csv", columns)


def test_named_columns(tmp_path):
    (tmp_path / "t.txt").write_text(
        rows(range(4), NM, (N**2).real, (N**2).imag, sep="\t", end="\t\n")
    )
    np.testing.assert_allclose(
        read_table(tmp_path / "t.txt", ["-", "nm", "eps1", "eps2"]).epsilon(OMEGA), N**2
    )


def test_one_of_several_data_sets(tmp_path):
    text = "o-ray\nnm,n,k\n" + PLAIN + "e-ray\nnm,n,k\n" + rows(NM + 9, N.real + 0.1, N.imag)
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(InputError, match="--data-set.*2 from line 9 .'e-ray"):
        read_table(tmp_path / "t.csv")
    np.testing.assert_allclose(read_table(tmp_path / "t.csv", data_set=1).epsilon(OMEGA), N**2)
    second = read_table(tmp_path / "t.csv", data_set=2).epsilon(OMEGA * NM / (NM + 9))
    np.testing.assert_allclose(second, (N + 0.1) ** 2)


def test_rows_on_a_grid_and_an_empty_column(tmp_path):
    (tmp_path / "t.nk").write_text("4 500 800 3\n" + rows(N.real, N.imag, sep=" "))
    omega = 2e9 * np.pi * 299792458 / np.array([500, 600, 700, 800])
    np.testing.assert_allclose(read_table(tmp_path / "t.nk").epsilon(omega), N**2)
    (tmp_path / "t.csv").write_text("nm,n,k\n" + rows(NM, N.real))
    np.testing.assert_allclose(read_table(tmp_path / "t.csv").epsilon(OMEGA), N.real**2)


def test_n_and_k_in_two_files(tmp_path):
    (tmp_path / "film_n.txt").write_text(rows(NM / 1e9, N.real, sep=" "))
    (tmp_path / "film_k.txt").write_text(rows(NM / 1e9, N.imag, sep=" "))
    for name in ("film_n.txt", "film_k.txt"):
        np.testing.assert_allclose(read_table(tmp_path / name).epsilon(OMEGA), N**2)


def test_workbook(tmp_path):
    book = Workbook()
    book.active.append(["Measured on", 3, "wafers"])
    sheet = book.create_sheet()
    for row in [
        ["Gold"],
        [],
        [None, "λ (nm)", "n", "k"],
        *zip([None] * 4, NM, N.real, N.imag, strict=True),
    ]:
        sheet.append(row)
    book.save(tmp_path / "t.xlsx")
    np.testing.assert_allclose(read_table(tmp_path / "t.xlsx").epsilon(OMEGA), N**2)
    (tmp_path / "t.xlsx").write_bytes((tmp_path / "t.xlsx").read_bytes()[:900])
    with pytest.raises(InputError, match="cannot be read as a workbook"):
        read_table(tmp_path / "t.xlsx")


def test_older_database_layouts(tmp_path):
    table = "data: |\n" + "".join(
        f"      {line}\n" for line in ("0.5 1.516 0.001", "1 1.504 0.001")
    )
    (tmp_path / "f.yml").write_text("DATA:\n    type: nk\n    " + table)
    assert read_database_file(tmp_path / "f.yml").epsilon(OMEGA[:1]) == pytest.approx(
        (1.516 + 1e-3j) ** 2
    )
    (tmp_path / "f.yml").write_text(formula(5) + "  - type: tabulated nk\n    " + table)
    index = np.sqrt(read_database_file(tmp_path / "f.yml").epsilon(OMEGA[1:2]))
    assert index == pytest.approx(np.sqrt(FORMULAS[5][1]) + 1e-3j)
    (tmp_path / "f.yml").write_text(formula(7) + "  - type: tabulated nk\n    " + table)
    with pytest.raises(InputError, match="different n"):
        read_database_file(tmp_path / "f.yml")


PIECES = [
    "nm",
    "eV",
    "n",
    "k",
    "eps1",
    ",",
    ";",
    "\t",
    " ",
    "\n",
    "\n",
    "#",
    '"',
    "-",
    ".",
    "0",
    "1e999",
    "nan",
    "\0",
    "500",
    "2,5",
    "wl",
    "µ",
]


@settings(max_examples=400, suppress_health_check=list(HealthCheck))
@given(
    st.sampled_from(list(TABLES)),
    st.integers(0, 150),
    st.integers(0, 20),
    st.lists(st.sampled_from(PIECES), max_size=5),
)
def test_damaged_tables_are_read_or_refused(tmp_path, name, start, length, patch):
    text = TABLES[name][0]
    (tmp_path / "t.csv").write_text(
        text[:start] + "".join(patch) + text[start + length :], encoding="utf-8"
    )
    try:
        data = read_table(tmp_path / "t.csv")
    except InputError as error:
        assert "t.csv" in str(error)
    else:
        assert np.isfinite(data.epsilon(OMEGA)).all()


X = 0.64
FORMULAS = {
    1: ("0.1 0.7 0.07 0.9 9.9", 1.1 + 0.7 * X**2 / (X**2 - 0.0049) + 0.9 * X**2 / (X**2 - 98.01)),
    2: ("0 1.04 0.006 0.23 0.02", 1 + 1.04 * X**2 / (X**2 - 0.006) + 0.23 * X**2 / (X**2 - 0.02)),
    3: ("2.4 -0.007 2 0.017 -2", 2.4 - 0.007 * X**2 + 0.017 / X**2),
    4: ("5.9 0.24 0 0.08 1 0 0 0 1", 5.9 + 0.24 / (X**2 - 0.08)),
    5: ("1.5 0.004 -2", (1.5 + 0.004 / X**2) ** 2),
    6: ("0 0.058 238 0.0017 57", (1 + 0.058 / (238 - X**-2) + 0.0017 / (57 - X**-2)) ** 2),
    7: (
        "1.6 0.01 0.0001 -0.002",
        (1.6 + 0.01 / (X**2 - 0.028) + 1e-4 / (X**2 - 0.028) ** 2 - 0.002 * X**2) ** 2,
    ),
    8: ("0.45 0.1 0.07 -0.0002", 3 / (0.55 - 0.1 * X**2 / (X**2 - 0.07) + 0.0002 * X**2) - 2),
    9: (
        "2.5 0.024 0.03 0.02 1.52 0.88",
        2.5 + 0.024 / (X**2 - 0.03) + 0.02 * (X - 1.52) / ((X - 1.52) ** 2 + 0.88),
    ),
}


def formula(number, key="wavelength_range"):
    return (
        f"DATA:\n  - type: formula {number}\n    {key}: 0.4 1.5\n    coefficients: "
        f"{FORMULAS[number][0]}\n"
    )


@pytest.mark.parametrize("number", FORMULAS)
def test_formulas(tmp_path, number):
    (tmp_path / "f.yml").write_text(
        formula(number, "range" if number == 5 else "wavelength_range")
        + "SPECS:\n  - type: formula A\n"
    )
    exact = FORMULAS[number][1]
    assert read_database_file(tmp_path / "f.yml").epsilon(OMEGA[1:2])[0] == pytest.approx(
        exact, rel=1e-13
    )
    epsilon = load_material(tmp_path / "f.yml", band=("900 nm", "0.5 µm")).epsilon(OMEGA[1])
    assert epsilon.imag == 0 and epsilon == pytest.approx(
        exact, rel=1e-13 if number in (1, 2, 4) else 1e-4
    )
    with pytest.raises(InputError, match="covers 400 to 1500 nm"):
        load_material(tmp_path / "f.yml", band=("300 nm", "900 nm"))


def test_formula_with_a_table_of_k(tmp_path):
    table = (
        "  - type: tabulated k\n    data: |\n      0.45 2e-6\n      0.7 1e-6\n      1.0 0.6e-6\n"
    )
    (tmp_path / "f.yml").write_text(formula(2) + table)
    epsilon = load_material(tmp_path / "f.yml", band=("500 nm", "900 nm")).epsilon(OMEGA[1])
    assert epsilon.real == pytest.approx(FORMULAS[2][1], rel=1e-4)
    assert np.sqrt(epsilon).imag == pytest.approx(1.2e-6, rel=0.15)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("DATA: [", "not valid YAML"),
        ("REFERENCES: x", "DATA"),
        ("DATA:\n  - type: tabulated n2\n", "not supported"),
        (
            "DATA:\n  - type: tabulated k\n    data: |\n      0.4 1\n      1 1\n",
            "no refractive index",
        ),
        ("DATA:\n  - type: tabulated nk\n    data: |\n      0.4 1 0\n      1 1\n", "a row needs"),
        ("DATA:\n  - type: formula 1\n    coefficients: 1\n", "wavelength_range"),
    ],
)
def test_bad_database_files(tmp_path, text, message):
    (tmp_path / "f.yml").write_text(text)
    with pytest.raises(InputError, match=message):
        load_material(tmp_path / "f.yml", band=("500 nm", "900 nm"))


ROWS = [(0.5 + 0.05 * k, 2 - 0.01 * k, 0.3 + 0.01 * k) for k in range(8)]


def index_in(folder, text, name="data.txt"):
    (folder / name).write_text(text, encoding="utf-8")
    series = read_table(folder / name).series
    return series["n"].values[-1] + 1j * series["k"].values[-1]


@pytest.mark.parametrize(
    "titles",
    [
        "Re(index), Im(index)",
        "real part of n, imaginary part of the refractive index",
        "Refractive index (real), Refractive index (imag.)",
        "nRe, nIm",
        "index of refraction, extinction coeff.",
    ],
)
def test_a_header_is_read_by_its_words(tmp_path, titles):
    rows = "".join(f"{x:.2f}, {n:.2f}, {k:.2f}\n" for x, n, k in ROWS)
    assert index_in(tmp_path, f"wavelength (microns), {titles}\n{rows}") == 2 + 0.3j


def test_columns_aligned_by_tabs_and_spaces(tmp_path):
    rows = "".join(f"{x:.3f}   {n:.2f}\t{k:.2f}\t-7.87  0.363\n" for x, n, k in ROWS)
    assert index_in(tmp_path, f"wave(um) Re(n) Im(n) eps1 eps2\n{rows}") == 2 + 0.3j


def test_an_x_ray_table(tmp_path):
    text = " Si3N4 Density=3.44\n Energy(eV), Delta, Beta\n 60. 0.06 0.04\n 65. 0.05 0.03\n"
    assert index_in(tmp_path, text) == 0.95 + 0.03j
    with pytest.raises(InputError, match="ellipsometry"):
        index_in(tmp_path, text.replace("Beta", "Psi"))


def test_a_formula_with_no_stored_value_is_refused(tmp_path):
    from openpyxl import Workbook

    book = Workbook()
    for row in [("um", "n", "k"), *((x, n, f"={k}*1") for x, n, k in ROWS)]:
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="row 2, column 3 is a formula with no stored value"):
        read_table(tmp_path / "a.xlsx")


@pytest.mark.parametrize(
    "entry",
    [
        "type: formula 2\n    wavelength_range: 0.3 2.5\n    coefficients: 0 1.2 0.04",
        "type: formula 5\n    wavelength_range: 0.3 2.5\n    coefficients: 1.5 0.02 -2",
    ],
)
def test_an_index_relative_to_air(tmp_path, entry):
    def index(specs, micron):
        (tmp_path / "a.yml").write_text(f"DATA:\n  - {entry}\n{specs}")
        material = load_material(tmp_path / "a.yml", ("550 nm", "650 nm"))
        return np.sqrt(material.epsilon(2e6 * np.pi * 299792458 / micron))

    relative = "SPECS:\n  n_is_absolute: false\n  wavelength_is_vacuum: false"
    assert index(relative, 0.6 * 1.000272) == pytest.approx(1.000272 * index("", 0.6), rel=3e-6)
