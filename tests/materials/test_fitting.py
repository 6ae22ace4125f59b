import json
import tomllib

import numpy as np
import pytest
from closed_forms import Particle, band_corners, modes
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from support import assert_same_set, band, command, eigenvalues, plane_wave

from fem_resonance import InputError, load_material, run_study
from fem_resonance.materials.load import built_in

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
}


@pytest.mark.parametrize("name", built_in())
def test_built_in_materials(name):
    nm, index, tolerance = INDICES[name]
    material = load_material(name, band=BAND[:1] + ("750 nm",))
    assert np.sqrt(material.epsilon(2e9 * np.pi * 299792458 / nm)) == pytest.approx(
        index, rel=tolerance
    )
    assert material.source and (material.valid or name == "vacuum")
