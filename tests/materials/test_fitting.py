import json
import tomllib

import numpy as np
import pytest
from closed_forms import Particle, band_corners, modes
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy.special import wofz
from support import assert_same_set, band, command, eigenvalues, plane_wave

from fem_resonance import InputError, load_material, run_study
from fem_resonance.materials.catalogue import built_in, measured_rows

EV = 1 / 6.582119569509e-16
BAND = ("500 nm", "900 nm")


def noble(energy):
    """Like gold: free electrons, and an absorption edge that is no sum of Lorentz terms."""
    edge = sum(1.9 * np.exp(0.8j * s) * 2.6 / (2.6 + s * (energy + 0.35j)) for s in (1, -1))
    return 3 - 8.7**2 / (energy * (energy + 0.25j)) + edge / 3


def table(folder, epsilon, noise=0.0, seed=0, count=40):
    energy, rng = np.linspace(1.2, 2.7, count), np.random.default_rng(seed)
    values = epsilon(energy) * (1 + noise * rng.standard_normal((count, 2)) @ [1, 0.2j])
    np.savetxt(
        folder / "data.csv",
        np.transpose([energy, values.real, values.imag]),
        delimiter=",",
        header="eV,eps1,eps2",
    )
    return folder / "data.csv"


@settings(max_examples=12, suppress_health_check=list(HealthCheck))
@given(st.integers(0, 10**6))
def test_noisy_drude_data_gets_few_passive_poles_clear_of_the_contour(tmp_path, seed):
    constant, plasma, damping = np.random.default_rng(seed).uniform([1, 7, 0.03], [5, 12, 0.3])

    def drude(energy):
        return constant - plasma**2 / (energy * (energy + 1j * damping))

    material = load_material(table(tmp_path, drude, 0.01, seed), band=BAND)
    energy = np.linspace(1.4, 2.45, 30)
    assert len(material.drude) + len(material.lorentz) <= 2
    np.testing.assert_allclose(material.epsilon(energy * EV), drude(energy), rtol=0.02)
    assert np.all(material.epsilon(np.geomspace(1e-3, 1e3, 500) * EV).imag >= 0)
    assert not any(
        1.3 < t.pole.real / EV < 2.6 and t.pole.imag / EV > -0.7 for t in material.lorentz
    )


def test_sphere_of_measured_metal_matches_mie_theory_for_the_same_fit(tmp_path):
    path = table(tmp_path, noble, 0.004)
    material = load_material(path, band=BAND)
    assert material.fit.misfit < 0.02
    sphere = Particle(True, [45], [material.epsilon], 2.25)
    study = sphere.study(search=band(500, 900, "nm"), source=plane_wave(0, 1))
    study["materials"]["layer 0"] = str(path)
    results = run_study(study, tmp_path / "out", fields=False)
    axis = results.spectrum.axis
    np.testing.assert_allclose(
        results.spectrum.extinction.total, sphere.cross_sections(axis)[0], rtol=1e-4
    )
    assert_same_set(
        eigenvalues(results),
        [z for z, _, _ in modes(sphere, band_corners(axis[0], axis[-1]), [1, 2], True)],
        rtol=1e-5,
    )
    assert json.loads((tmp_path / "out/results.json").read_text())["materials"]["layer 0"][
        "misfit"
    ] == pytest.approx(material.fit.misfit)
    assert (tmp_path / "out/figures/material_1.png").exists()


def test_a_resonance_in_the_data_is_fitted_and_announced(tmp_path):
    material = load_material(
        table(tmp_path, lambda e: 2 + 1.2 / (4 - e**2 - 0.2j * e), count=150), band=BAND
    )
    assert material.fit.misfit < 1e-3 and "resonance" in material.warnings[0]
    assert [t.resonance / EV for t in material.lorentz] == pytest.approx([2], rel=1e-3)


def test_gain_draws_a_warning(tmp_path):
    flipped = load_material(table(tmp_path, lambda energy: noble(energy).conj()), band=BAND)
    assert "gain" in flipped.warnings[0] and flipped.epsilon(2 * EV) == pytest.approx(
        noble(2), rel=0.02
    )
    assert "gain" in load_material({"epsilon": "2-0.1j"}).warnings[0]


def test_the_command_writes_an_editable_file_and_keeps_an_edited_one(tmp_path):
    path, out = table(tmp_path, noble), tmp_path / "fit.toml"
    out.write_text("index = 2")
    done = command("material", path, "--band", "500nm", "900nm", "--out", out)
    assert done.returncode == 0 and "misfit" in done.stdout and (tmp_path / "fit.png").exists()
    assert tomllib.loads((tmp_path / "fit.kept-1.toml").read_text()) == {"index": 2}
    z = (2 - 0.2j) * EV
    assert load_material(out).epsilon(z) == pytest.approx(
        load_material(path, band=BAND).epsilon(z), rel=1e-12
    )
    with pytest.raises(InputError, match="outside"):
        load_material(out, band=("400 nm", "900 nm"))


# Handbook values at 589 nm, and for the metals and silicon rows of the data that each cites.
INDICES = {
    "vacuum": (589.3, 1, 0),
    "air": (589.3, 1.000277, 1e-6),
    "water": (589.3, 1.3333, 1e-4),
    "silica": (589.3, 1.4584, 1e-4),
    "diamond": (589.3, 2.4173, 1e-4),
    "silicon": (800, 3.68 + 0.005j, 3e-3),
    "gold": (704.5, 0.13 + 4.103j, 0.02),
    "silver": (800, 0.09 + 5.39j, 0.02),
    "sodium": (632, 0.05 + 2.6j, 0.06),
    "aluminium": (650, 1.47 + 7.79j, 0.03),
    "GaAs": (1550, 3.37, 2e-3),
    "AlAs": (1000, 2.947, 2e-3),
    "InP": (1550, 3.167, 1e-3),
    "Si3N4": (1550, 1.996, 1e-3),
    "TiO2": (633, 2.39, 0.01),
    "Ta2O5": (1064, 2.0962, 1e-4),
    "sapphire": (589.3, 1.7681, 1e-4),
    "sapphire_e": (589.3, 1.7600, 1e-4),
}


@pytest.mark.parametrize("name", built_in())
def test_built_in_materials(name):
    nm, index, tolerance = INDICES[name]
    material = load_material(name, band=(f"{0.9 * nm} nm", f"{1.05 * nm} nm"))
    assert np.sqrt(material.epsilon(2e9 * np.pi * 299792458 / nm)) == pytest.approx(
        index, rel=tolerance
    )
    assert material.source and (material.valid or name == "vacuum")
    assert not material.has_gain


def test_aliases_and_air_at_microwave_frequencies():
    assert load_material("AU") == load_material("gold") and load_material("gaas").source
    assert load_material("air", ("1 GHz", "40 GHz")).epsilon(6e10) == pytest.approx(
        1.00055, abs=5e-5
    )


@pytest.mark.parametrize("ends", [(500, 1000), (400, 700), (900, 1100), (1050, 1250), (1260, 1360)])
def test_silicon_absorbs_as_its_data_do(ends):
    material = load_material("Si", [f"{nm} nm" for nm in ends])
    omega = 2e9 * np.pi * 299792458 / np.arange(ends[0], ends[1] + 1, 10)
    model, data = material.epsilon(omega), measured_rows("silicon").epsilon(omega)
    np.testing.assert_allclose(model.imag, data.imag, rtol=0.25, atol=2e-8)
    np.testing.assert_allclose(model.real, data.real, rtol=0.01)


def test_a_silicon_sphere_has_the_q_that_its_absorption_allows():
    """Green (2008) has n = 3.582 and k = 8.6e-4 at 972 nm, and a mode that hardly radiates."""
    sphere = Particle(True, [500], [load_material("Si", ("950 nm", "1000 nm")).epsilon])
    study = sphere.study(search=band(965, 980, "nm", min_q=500), accuracy={"tolerance": 1e-4})
    study["materials"]["layer 0"], study["problem"]["azimuthal_order"] = "silicon", 8
    [mode] = run_study(study).modes
    assert mode.q == pytest.approx(3.582 / (2 * 8.6e-4), rel=0.15)


@settings(max_examples=8, suppress_health_check=list(HealthCheck))
@given(st.integers(0, 10**6), st.integers(1, 2))
def test_the_oscillators_behind_a_table_are_recovered(tmp_path, seed, count):
    rng = np.random.default_rng(seed)
    lines = np.c_[
        10 ** rng.uniform(-2, 0.5, count),
        rng.uniform(1.3, 2.5, count),
        10 ** rng.uniform(-1.7, -0.7, count),
    ]
    lines = lines[np.argsort(lines[:, 1])]

    def epsilon(e):
        return 4 + sum(s * w**2 / (w**2 - e**2 - 1j * g * e) for s, w, g in lines)

    material = load_material(table(tmp_path, epsilon, count=120), band=BAND)
    found = sorted([t.resonance / EV, t.strength, t.damping / EV, t.skew] for t in material.lorentz)
    np.testing.assert_allclose(found, np.c_[lines[:, [1, 0, 2]], np.zeros(count)], rtol=1e-3)
    assert material.constant == pytest.approx(4, rel=1e-3) and not material.drude


def glassy(energy):
    """A Gaussian band, which has no Lorentz tails, with the Re ε that causality gives it."""
    return 2 + 7j * (wofz((energy - 1.9) / 0.2) - wofz((energy + 1.9) / 0.2))


@pytest.mark.parametrize("name", ["gold", "silver", "silicon", "glass"])
def test_edges_and_bands_are_followed_with_a_passive_model(tmp_path, name):
    limits = ("300 nm", "500 nm")
    if name == "glass":
        material = load_material(table(tmp_path, glassy, count=60), band=("540 nm", "800 nm"))
    else:
        rows = measured_rows(name)
        omega = rows.series["n"].omega
        columns = np.c_[omega, rows.series["n"].values, rows.series["k"].values]
        np.savetxt(tmp_path / "rows.txt", columns, header="rad/s n k")
        material = load_material(tmp_path / "rows.txt", band=limits)
    miss = material.epsilon(material.fit.omega) / material.fit.epsilon - 1
    assert np.sqrt(np.mean(np.abs(miss) ** 2)) < 0.04 and material.fit.loss_misfit < 0.3
    assert material.epsilon(np.geomspace(1e-3, 1e3, 20_000) * EV).imag.min() > -1e-12
    assert load_material(material.as_table()).epsilon(3 * EV) == pytest.approx(
        material.epsilon(3 * EV)
    )


def test_one_row_of_missed_absorption_is_reported():
    rows = measured_rows("silicon").measured((1.9e15, 2.4e15))
    [warning] = rows.judged(load_material({"index": 3.63}), "Si").warnings
    assert "misses the absorption" in warning
    assert "absorption at 379.9" in load_material("silver", ("320 nm", "400 nm")).warnings[0]
    assert not load_material("silver", ("400 nm", "700 nm")).warnings


def test_germanium_near_its_gap(tmp_path):
    """D. E. Aspnes and A. A. Studna, Phys. Rev. B 27, 985 (1983)."""
    n = [4.340, 4.610, 5.062, 5.283, 5.748, 5.588, 5.294, 5.067, 4.897, 4.763, 4.653]
    k = [2.384, 2.455, 2.318, 2.049, 1.634, 0.933, 0.638, 0.500, 0.401, 0.345, 0.298]
    rows = np.transpose([np.linspace(2.5, 1.5, 11), n, k])
    np.savetxt(tmp_path / "ge.txt", rows, header="eV n k")
    material = load_material(tmp_path / "ge.txt", ("500 nm", "800 nm"))
    assert material.fit.misfit < 0.04 and not material.has_gain


def test_an_absorption_that_drops_to_zero_has_its_true_misfit(tmp_path):
    nm = np.arange(480, 730, 15)
    rows = np.transpose([nm, 2.1 - 8e-4 * (nm - 480), 0.0092 * (nm < 610)])
    np.savetxt(tmp_path / "film.txt", rows, "%.4f", header="nm n k")
    material = load_material(tmp_path / "film.txt", ("500 nm", "700 nm"))
    inside = rows[(nm > 500) & (nm < 610)]
    loss = material.epsilon(2e9 * np.pi * 299792458 / inside[:, 0]).imag
    true = np.abs(loss / (2 * inside[:, 1] * inside[:, 2]) - 1).max()
    assert true > 0.05 and material.fit.loss_misfit == pytest.approx(true, rel=1e-3)


def test_diamond_in_the_infrared():
    """Peter's formula, continued, gives 2.392 at 1.06 µm."""
    epsilon = load_material("diamond", ("700 nm", "1600 nm")).epsilon(1.777e15)
    assert np.sqrt(epsilon) == pytest.approx(2.39, abs=0.005)
