"""Far fields, and plane waves on layers. The published values' origins are in published.py."""

import csv

import numpy as np
import pytest
from closed_forms import LIGHT_SPEED, Medium, Particle
from layer_forms import Layers
from published import (
    DIPOLE_AT_A_SPHERE,
    DIPOLES_IN_STACKS,
    DISK_FAR_FIELD,
    SPHERE_ON_GLASS,
    WIRE_ON_GLASS,
)
from support import ROOT, at, band, dipole, plane_wave, small_study

from fem_resonance import InputError, load_study, run_study

METAL, AIR, GLASS = Medium(1, 1.35e16, 1e14), Medium(1), Medium(2.25)
PLANAR = {key: {"type": "planar", "polarization": key} for key in ("Ez", "Hz")}
ROUND = {"type": "axisymmetric"}


def only(*wavelengths):
    search = band(0.99 * min(wavelengths), 1.01 * max(wavelengths), "nm", min_q=20)
    return {"search": search, "spectrum": at(wavelengths, "nm")}


def assert_matches(quantity, exact, rtol=1e-4):
    np.testing.assert_allclose(quantity.total, exact, rtol=rtol)
    assert np.all(np.abs(quantity.total - exact) <= 3 * quantity.error + 1e-9 * np.abs(exact))


def on_layers(problem, stack, shapes, material, source, **tables):
    study = stack.study(0, "vertical", **tables) | {"problem": problem, "source": source}
    study["geometry"]["shapes"] = [{"region": "body", **shape} for shape in shapes]
    study["materials"]["body"] = material.table()
    return study


def ball(y, radius):
    return [{"type": "circle", "center": [0, y], "radius": radius}]


@pytest.mark.parametrize("meshed", [False, True])
@pytest.mark.parametrize("kind", ["vertical", "horizontal"])
@pytest.mark.parametrize("case", DIPOLES_IN_STACKS, ids=["glass", "gap", "mirror"])
def test_dipoles_in_stacks(case, kind, meshed):
    stack = Layers([METAL if e is None else Medium(e) for e in case["epsilon"]], case["heights"])
    lens = {"numerical_aperture": case["aperture"]}
    study = stack.study(case["y"], kind, far_field=lens, **only(case["nm"]))
    if meshed:
        study["geometry"]["shapes"] = [{"region": "body", **ball(case["y"], 20)[0]}]
        study["materials"]["body"] = stack.medium_at(case["y"]).table()
    results = run_study(study)
    total, up, down, within = case[kind]
    assert results.converged
    for name, exact in {
        "radiated_up": up,
        "radiated_down": down,
        "collected": within,
        "quantum_efficiency": (up + down) / total,
        "collection_efficiency": within / total,
    }.items():
        assert_matches(results.spectrum[name], exact)


@pytest.mark.parametrize("kind", ["radial", "tangential"])
@pytest.mark.parametrize("side", ["up", "down"])
def test_a_dipole_at_a_metal_sphere(kind, side):
    study = Particle(True, [40], [METAL]).study(
        source=dipole([0, 55], [0, 1, 0] if kind == "radial" else [0, 0, 1]),
        far_field={"numerical_aperture": 0.8, "side": side},
        **only(300, 400, 600),
    )
    spectrum, exact = run_study(study).spectrum, DIPOLE_AT_A_SPHERE[kind]
    assert_matches(spectrum.quantum_efficiency, exact["efficiency"])
    assert_matches(spectrum.collected, exact[side])


@pytest.mark.parametrize(("polarization", "angle"), WIRE_ON_GLASS)
def test_a_wire_on_glass(polarization, angle):
    wave = plane_wave(np.sin(np.radians(angle)), -np.cos(np.radians(angle)))
    stack, tables = Layers([GLASS, AIR], [0]), {"far_field": {}, **only(400)}
    results = run_study(on_layers(PLANAR[polarization], stack, ball(70, 50), METAL, wave, **tables))
    exact = 1e-9 * np.array(WIRE_ON_GLASS[polarization, angle])
    assert results.converged and len(results.warnings) == 1  # that there is no mode
    for name, value in zip(("absorption", "scattering_up", "scattering_down"), exact, strict=True):
        assert_matches(results.spectrum[name], value)
    assert_matches(results.spectrum.extinction, exact.sum())


def test_a_sphere_on_glass():
    stack, wave = Layers([GLASS, AIR], [0]), plane_wave(0, -1)
    results = run_study(on_layers(ROUND, stack, ball(50, 40), METAL, wave, **only(280, 400)))
    assert_matches(results.spectrum.absorption, 1e-18 * np.array(SPHERE_ON_GLASS))


def test_the_nanodisk_and_its_strongest_share():
    omega = np.array(DISK_FAR_FIELD["omega"])
    changes = {"spectrum": at(omega), "far_field": {"numerical_aperture": 0.8}}
    study = load_study(ROOT / "studies/nanodisk.toml", changes)
    spectrum = run_study(study).spectrum
    for name in ("radiated_up", "radiated_down", "collected"):
        assert_matches(spectrum[name], DISK_FAR_FIELD[name])
    index = np.sqrt(study.materials["disk"].epsilon(omega + 0j).real)
    in_bulk = 4e-7 * np.pi * index * omega**2 / (12 * np.pi * LIGHT_SPEED)  # watts for 1 A m
    collected = spectrum.collected
    np.testing.assert_allclose(collected.modes[0] * in_bulk, DISK_FAR_FIELD["share"], rtol=1e-3)
    np.testing.assert_allclose(collected.modes.sum(axis=0) + collected.background, collected.total)


BURIED = [{"type": "rectangle", "x": [-130, 130], "y": [-70, 90]}]
SPACED = Layers([Medium(4), GLASS, AIR], [-200, 0])


@pytest.mark.parametrize(
    ("problem", "source"),
    [
        (PLANAR["Ez"], plane_wave(1, -2)),
        (PLANAR["Hz"], plane_wave(-3, 2)),  # totally reflected
        (PLANAR["Hz"], plane_wave(0, 1)),
        (ROUND, plane_wave(0, 1)),
        (ROUND, dipole([0, 0], [1, 1, 0])),  # on the face that the body covers
        (PLANAR["Hz"], dipole([60, 30], [1, 2, 0])),
        (PLANAR["Ez"], dipole([0, -150], [0, 0, 1])),
    ],
)
def test_energy_balances_around_a_half_buried_body(problem, source):
    tables = {"search": band(700, 900, "nm", min_q=4), "spectrum": {"points": 15}, "far_field": {}}
    study = on_layers(
        problem, SPACED, BURIED, Medium(10), source, accuracy={"tolerance": 1e-4}, **tables
    )
    results = run_study(study)
    emitted, *_ = results.spectrum.quantities.values()
    stem = "radiated" if source["type"] == "dipole" else "scattering"
    far = results.spectrum[f"{stem}_up"].total + results.spectrum[f"{stem}_down"].total
    assert results.converged
    np.testing.assert_allclose(far, emitted.total, rtol=1e-3)


def test_a_slit_is_reciprocal(tmp_path):
    """From air at 20° into glass at 10°, and back."""
    film = Layers([GLASS, METAL, AIR], [-80, 0])
    slit = [{"type": "rectangle", "x": [-40, 70], "y": [-80, 0]}]

    def intensity(source, angle):
        tables = {
            "far_field": {},
            "output": {"fields_at": ["700 nm"]},
            "accuracy": {"tolerance": 1e-4},
        }
        study = on_layers(PLANAR["Hz"], film, slit, AIR, source, **tables, **only(700))
        assert run_study(study, tmp_path, figures=False, fields=False).converged
        rows = csv.DictReader((tmp_path / "far_field.csv").read_text().splitlines())
        return next(
            float(r["driven_1_p [m/rad]"]) for r in rows if float(r["angle [deg]"]) == angle
        )

    a, b = np.radians([20, 10])
    there = intensity(plane_wave(np.sin(a), -np.cos(a)), 170)
    back = intensity(plane_wave(-np.sin(b), np.cos(b)), -20)
    assert there == pytest.approx(1.5 * back, rel=2e-3)


def test_shares_of_scattering_and_absorption_are_those_of_mie():
    """The residue of |aₙ|² is that of aₙ times conj aₙ(conj ω)."""
    rod = Particle(False, [200], [Medium(9 + 0.2j)])
    study = rod.study("Ez", source=plane_wave(1, 0), search=band(1.7e15, 2e15, min_q=5))
    results = run_study(study)
    [z], omega = [mode.eigenvalue for mode in results.modes], results.spectrum.axis
    ring = 1e-3 * z.imag * np.exp(0.25j * np.pi * np.arange(8))
    residue = np.mean(ring * rod.coefficient(2, False, z + ring)) * rod.weight(2, z)
    mirrored = rod.coefficient(2, False, np.conj([z])).conj()
    for name, factor in (("scattering", mirrored), ("absorption", 0.5 - mirrored)):
        exact = 2 * np.real(residue * factor / (omega - z))
        np.testing.assert_allclose(results.spectrum[name].modes[0], exact, atol=1e-3 * exact.max())


def test_patterns_of_a_sphere(tmp_path):
    """Its lowest mode is a magnetic dipole, and the driven pattern sums to the power."""
    study = Particle(True, [100], [Medium(12)]).study(
        source=dipole([0, 50], [1, 0, 0]),
        search=band(680, 800, "nm", min_q=5),
        spectrum=at([720], "nm"),
        output={"fields_at": ["720 nm"]},
        far_field={"numerical_aperture": 0.9},
    )
    results = run_study(study, tmp_path, fields=False)
    table = np.genfromtxt(tmp_path / "far_field.csv", delimiter=",", names=True)
    angle = np.radians(table["angle_deg"])
    np.testing.assert_allclose(table["mode_1_p_1"], 0.5, atol=1e-3)
    np.testing.assert_allclose(table["mode_1_s_1"], 0.5 * np.cos(angle) ** 2, atol=1e-3)
    power = np.trapezoid(2 * np.pi * np.sin(angle) * table["driven_1_total_1sr"], angle)
    assert power == pytest.approx(results.spectrum.purcell.total[0], rel=1e-4)
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "and the lens collects" in report
    assert all(f'alt="far field{name}"' in report for name in ("", " mode 1", " driven 1"))


def test_modes_have_patterns_without_a_source(tmp_path):
    run_study(small_study(far_field={}), tmp_path, figures=False, fields=False)
    table = np.genfromtxt(tmp_path / "far_field.csv", delimiter=",", names=True)
    # A pair that stands for exp(±inφ) has no preferred direction.
    np.testing.assert_allclose(table["mode_1_s_1"], 1, atol=2e-2)
    assert not table["mode_1_p_1"].any()


@pytest.mark.parametrize(
    ("source", "lens", "words"),
    [
        (dipole([0, 200], [0, 0, 1]), {"side": "down"}, "far_field.side = 'down'.*absorbs"),
        (
            dipole([0, 200], [0, 0, 1]),
            {"numerical_aperture": 1.2},
            "aperture = 1.2.*over the index",
        ),
        (plane_wave(0, 1), {}, "direction.*half space that absorbs"),
        (plane_wave(1, 0), {}, "direction.*neither side"),
    ],
)
def test_refusals(source, lens, words):
    mirror = Layers([METAL, AIR], [0])
    study = on_layers(
        PLANAR["Ez"], mirror, ball(70, 50), GLASS, source, far_field=lens, **only(600)
    )
    with pytest.raises(InputError, match=words):
        run_study(study)
