"""The tolerance is a promise."""

import campaign
import campaign_pairs
import numpy as np
import pytest
from closed_forms import Medium, Particle, band_corners, modes
from support import assert_same_set, band, dipole, eigenvalues, plane_wave, small_study

from fem_resonance import run_study

ROD, LIMITS = Particle(False, [200], [Medium(9)]), (1e15, 1.9e15)
EXACT = np.array([z for z, _, _ in modes(ROD, band_corners(*LIMITS), range(8), True)])


def rod(**accuracy):
    results = run_study(ROD.study(search=band(*LIMITS), accuracy=accuracy))
    true = np.abs(eigenvalues(results)[:, None] / EXACT - 1).min(axis=1)
    assert len(true) == len(EXACT) and np.all(
        true <= 3 * np.array([mode.error for mode in results.modes])
    )
    return results


@pytest.mark.parametrize(
    "seed", [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 11, 12, 24, 39, 211, 212, 242, 245, 249, 304, 332, 340]
)
def test_a_sample_of_the_campaign(seed):
    verdict = campaign.judge(seed)
    assert verdict.converged and verdict.sound, verdict


@pytest.mark.parametrize("seed", [41724, 42624])
def test_a_near_field_is_not_taken_for_an_echo_at_a_tight_tolerance(seed):
    verdict = campaign.judge(seed)
    assert verdict.tolerance == 1e-7 and verdict.converged and verdict.sound, verdict


@pytest.mark.parametrize("seed", [4930, 6818])
def test_bulk_plasmons_near_the_zero_of_epsilon_have_honest_errors(seed):
    verdict = campaign.judge(seed)
    assert verdict.sound and len(verdict.ratios) > 15 and max(verdict.ratios) < 1.5


@pytest.mark.parametrize("seed", [3, 15, 33, 37, 42, 84, 88, 94, 3014, 3082])
def test_a_sample_of_equivalent_pairs(seed):
    verdict = campaign_pairs.judge(seed)
    assert verdict.converged and verdict.sound, verdict
    assert verdict.modes or verdict.spectra


@pytest.mark.parametrize("tolerance", [1e-2, 1e-3, 1e-4])
@pytest.mark.parametrize("sphere", [False, True])
def test_the_flanks_of_an_unlisted_peak_have_honest_errors(sphere, tolerance):
    grain = Particle(sphere, [3], [Medium(4, 9e15, 6e13)])
    study = grain.study(
        "Hz",
        search=band(2e15, 3.9e15 if sphere else 4.2e15, min_q=300),
        source=plane_wave(0, 1),
        accuracy={"tolerance": tolerance},
    )
    results = run_study(study)
    exact, _ = grain.cross_sections(results.spectrum.axis, True)
    extinction = results.spectrum["extinction"]
    assert results.converged and not results.modes and exact.max() > 10 * exact[0]
    assert np.all(np.abs(extinction.total - exact) <= 3 * extinction.error)


def test_loose_tolerances_are_cheap():
    loose, tight = rod(tolerance=1e-3), rod(tolerance=1e-9)
    assert tight.converged and max(mode.error for mode in tight.modes) <= 1e-9
    assert 3 * loose.cost.unknowns < tight.cost.unknowns


@pytest.mark.parametrize(
    "handicap",
    [
        {"order": 2},
        {"cell_size": 2000, "order": 3},
        {"cell_size": {"background": 2000}, "order": 3},
    ],
)
def test_a_poor_first_mesh_is_mended(handicap):
    assert rod(**handicap).converged
    assert not rod(**handicap, refine=False).converged


def test_a_weak_pml_is_blamed():
    results = rod(pml_stretch="1+1j", pml_thickness=500)
    assert not results.converged and "mostly from the PML" in results.warnings[0]


def test_the_limit_on_unknowns_is_named():
    results = rod(tolerance=1e-8, order=2, max_unknowns=30_000, cell_size=100)
    assert (
        not results.converged
        and "Mode 1" in results.warnings[0]
        and "max_unknowns" in results.warnings[0]
    )


def whispering_gallery(**accuracy):
    """The results for one mode with a Q of 1.6e9, and that Q."""
    disk, limits = Particle(False, [1000], [Medium(12)]), (2.03e15, 2.1e15)
    results = run_study(
        disk.study("Ez", search=band(*limits, min_q=1e4), accuracy={"tolerance": 1e-3} | accuracy)
    )
    [(exact, _, _)] = modes(disk, band_corners(*limits, 1e4), range(8, 24), False)
    return results, exact.real / (2 * abs(exact.imag))


def test_an_unresolved_q_is_a_lower_bound():
    results, exact = whispering_gallery(refine=False)
    [mode] = results.modes
    assert mode.q_is_lower_bound and 1e6 < mode.q < exact


def test_the_pml_keeps_clear_of_a_whispering_gallery():
    results, exact = whispering_gallery()
    [mode] = results.modes
    assert not mode.q_is_lower_bound and mode.q == pytest.approx(exact, rel=0.01)
    assert results.cost.unknowns < 50_000


def test_more_points_cost_no_more_factorisations():
    few, many = (
        run_study(small_study(source=plane_wave(1, 0), spectrum={"points": n})) for n in (20, 2000)
    )
    assert many.cost.factorizations == few.cost.factorizations
    assert len(many.spectrum.axis) == 2000


def test_a_mode_that_symmetry_hides_is_not_listed():
    search = band(1.05e15, 1.3e15, min_q=3)
    assert [mode.multiplicity for mode in run_study(small_study(search=search)).modes] == [2]
    assert not run_study(small_study(search=search, source=dipole([0, 0], [0, 0, 1]))).modes


def test_a_sharp_metal_corner_gives_no_false_modes():
    def square(corner_radius, tolerance):
        shape = {
            "region": "rod",
            "type": "rectangle",
            "x": [-20, 20],
            "y": [-20, 20],
            "corner_radius": corner_radius,
        }
        study = small_study(
            geometry={"unit": "nm", "shapes": [shape]},
            materials={"rod": Medium(1, 1e16, 2e14).table()},
        )
        study |= {"problem": {"type": "planar", "polarization": "Hz"}, "search": band(3.5e15, 6e15)}
        return run_study(study | {"accuracy": {"tolerance": tolerance}})

    sharp = square(0, 1e-3)
    assert any("sharp corner" in warning for warning in sharp.warnings)
    assert all(z.real < 5e15 or z.imag < -2e14 for z in eigenvalues(sharp))
    coarse, fine = square(5, 1e-3), square(5, 1e-5)
    assert coarse.converged and fine.converged and fine.modes
    assert_same_set(eigenvalues(coarse), eigenvalues(fine), rtol=1e-3)


@pytest.mark.parametrize(
    ("substrate", "height", "sound"),
    [("gold", 40, False), ("gold", 42, True), ("silica", 40, True)],
)
def test_a_crevice_between_metals_is_named(substrate, height, sound):
    sphere = {"region": "sphere", "type": "circle", "radius": 40, "center": [0, height]}
    layers = [{"region": "ground", "y": [-np.inf, 0]}]
    results = run_study(
        small_study(
            problem={"type": "axisymmetric"},
            geometry={"unit": "nm", "shapes": [sphere], "layers": layers},
            materials={"sphere": "gold", "ground": substrate},
            source=dipole([0, 100], [0, 1, 0]),
            search=band(600, 900, "nm"),
            accuracy={"tolerance": 1e-4},
        )
    )
    assert results.converged == sound
    assert any("touches" in text and "(0, 0)" in text for text in results.warnings) != sound
