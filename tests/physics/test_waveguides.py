"""Waveguides, fibres and bends, against closed forms, published values and our rings."""

import campaign_fibres
import numpy as np
import pytest
from campaign_fibres import Fibre
from scipy.optimize import newton
from scipy.special import j0, k0, k1
from support import ROOT, band, dipole

from fem_resonance import InputError, load_results, load_study, run_study, run_sweep

WIRE = ROOT / "studies/silicon_wire.toml"
LOOSE = {"accuracy.tolerance": 1e-4}


# The last is a weak ring guide, in whose TM mode large errors of both signs cancel.
@pytest.mark.parametrize("seed", [*range(5), 3016])
def test_random_fibres(seed):
    found = campaign_fibres.judge(seed)
    assert found["converged"] and found["modes"] and not found["surplus"]
    assert found["ratio"] < 3 and found["loss"] < 0.01


def test_the_silicon_wire_and_its_files(tmp_path):
    run_study(WIRE, tmp_path)
    results = load_results(tmp_path)
    te, tm, _ = results.modes
    # NGSolve at order 9.
    for mode, exact in ((te, 2.44537908), (tm, 1.7702595)):
        assert abs(mode.eigenvalue / exact - 1) < 2 * mode.error < 2e-5
    assert te.te_fraction > 0.9 > 0.1 > tm.te_fraction and te.loss_db_per_cm == 0
    fields = results.field(0, [[0, 110], [0, 500]])
    assert abs(fields["E"][1, 0]) < 0.1 * abs(fields["E"][0, 0])
    assert results.to_dataframe()["confinement_core"][0] == te.confinement["core"]
    assert (tmp_path / "fields/mode_2.vtu").is_file()
    again = run_study(tmp_path / "resolved_study.toml")
    assert again.modes[0].eigenvalue == pytest.approx(te.eigenvalue, rel=1e-9)


def test_the_numbers_of_a_dispersive_step_index_fibre():
    def fibre(wavelength):
        return Fibre((4.0,), (1.1 + 1 / (1 - (0.2 / wavelength) ** 2), 2.1), wavelength)

    def index(wavelength):
        return fibre(wavelength).modes(1.4495, 1.4548, 1e-4, [1])[0][0].real

    study = fibre(1.55).study()
    line = {"strength": 1, "resonance": "0.2 um"}
    study["materials"]["layer 0"] = {"epsilon": 1.1, "lorentz": [line]}
    results = run_study(study)
    [mode], n = results.modes, index(1.55)
    assert mode.group_index == pytest.approx(
        n - (index(1.55155) - index(1.54845)) / 0.002, abs=2e-6
    )
    # Marcuse's and Gloge's forms for weak guidance.
    u, w = 8 * np.pi / 1.55 * np.sqrt(np.abs(np.array(fibre(1.55).epsilons) - n**2))
    outside = u**2 / (u**2 + w**2) * (1 - (k0(w) / k1(w)) ** 2)
    assert mode.confinement["background"] == pytest.approx(outside, rel=0.02)
    r = np.linspace(1e-6, 12, 6000)
    e = np.where(r < 1, j0(u * r) / j0(u), k0(w * r) / k0(w))
    area = 2 * np.pi * 16e-12 * np.trapezoid(e**2 * r, r) ** 2 / np.trapezoid(e**4 * r, r)
    assert mode.effective_area == pytest.approx(area, rel=0.01)
    fields = results.field(0, [[1, 1]])
    assert np.linalg.norm(fields["E"]) / np.linalg.norm(fields["H"]) == pytest.approx(
        376.7 / n, 0.01
    )


def test_a_source_picks_the_core_modes_of_a_hollow_fibre():
    tube = Fibre((6.0, 6.37), (1, 1.444**2, 1))
    results = run_study(tube.study(source=dipole([0, 0], [1, 0, 0]), search={"neff": [0.96, 1]}))
    exact = [z for z, _ in tube.modes(0.96, 0.998, 0.004, [1])]
    assert results.converged and len(results.modes) >= 2
    for mode in results.modes:
        z = min(exact, key=lambda z: abs(z - mode.eigenvalue))
        assert abs(mode.eigenvalue - z) < 1e-5 and mode.eigenvalue.imag == pytest.approx(
            z.imag, 0.01
        )


def test_a_fibre_with_six_holes():
    """White et al., J. Opt. Soc. Am. B 19, 2322 (2002), by the multipole method."""
    centres = 6.75 * np.exp(1j * np.pi * np.arange(6) / 3)
    holes = [
        {"region": "hole", "type": "circle", "center": [z.real, z.imag], "radius": 2.5}
        for z in centres
    ]
    results = run_study(
        {
            "problem": {"type": "waveguide", "wavelength": "1.45 um"},
            "geometry": {"unit": "um", "shapes": holes},
            "materials": {"hole": "vacuum", "background": {"index": 1.45}},
            "search": {"neff": [1.436, 1.45], "max_loss": "10 dB/cm"},
        }
    )
    published = [
        (1.445395345 + 3.15e-8j, 2),
        (1.438585801 + 4.986e-7j, 1),
        (1.438445842 + 9.929e-7j, 2),
        (1.438366726 + 1.374e-6j, 1),
    ]
    assert results.converged
    for mode, (value, count) in zip(results.modes, published, strict=True):
        assert abs(mode.eigenvalue - value) < 3e-6 and mode.multiplicity == count
    # The loss of the first has since been converged to 3.1945e-8.
    assert results.modes[0].eigenvalue.imag == pytest.approx(3.1945e-8, rel=0.01)


def test_a_bend_is_a_ring_at_a_whole_order():
    radius, m = 10, 64
    core = {"region": "core", "type": "rectangle", "y": [0, 0.4]}
    materials = {"core": {"index": 2}, "background": {"index": 1.444}}
    ring = run_study(
        {
            "problem": {"type": "axisymmetric", "azimuthal_order": m},
            "geometry": {"unit": "um", "shapes": [core | {"x": [radius - 0.5, radius + 0.5]}]},
            "materials": materials,
            "search": band(1520, 1620, "nm", min_q=300),
        }
    ).modes[0]
    study = load_study(
        ROOT / "studies/bend.toml",
        {"radius": radius, "problem.wavelength": f"{ring.wavelength_nm} nm"},
    )
    mode = run_study(study).modes[0]
    assert mode.eigenvalue.real == pytest.approx(
        m * ring.wavelength_nm / (2e3 * np.pi * radius), 2e-5
    )
    assert mode.group_index / (2 * mode.eigenvalue.imag) == pytest.approx(ring.q, rel=0.01)


def test_a_rib_guides_only_above_its_slab():
    study = {
        "problem": {"type": "waveguide", "wavelength": "1550 nm"},
        "geometry": {
            "unit": "nm",
            "layers": [{"region": "oxide", "y": [-np.inf, 0]}, {"region": "film", "y": [0, 300]}],
            "shapes": [{"region": "film", "type": "rectangle", "x": [-450, 450], "y": [0, 600]}],
        },
        "materials": {"oxide": {"index": 1.444}, "film": {"index": [2.138, 2.211, 2.211]}},
        "accuracy": {"tolerance": 1e-4},
    }

    def slab(n):
        inside, below, above = np.sqrt([2.138**2 - n**2, n**2 - 1.444**2, n**2 - 1])
        return (
            2 * np.pi * 300 / 1550 * inside - np.arctan(below / inside) - np.arctan(above / inside)
        )

    results, edge = run_study(study), newton(slab, 1.7)
    assert min(abs(pole.eigenvalue - edge) for pole in results.rejected) < 1e-9
    assert results.converged and 2 <= len(results.modes) <= 4
    assert all(mode.eigenvalue.real > edge and not mode.eigenvalue.imag for mode in results.modes)


def silicon(*layers):
    """A wire of 500 × 220 nm in air, on layers that are given by their region and top."""
    tops = [-np.inf, *(top for _, top in layers)]
    return {
        "problem": {"type": "waveguide", "wavelength": "1550 nm"},
        "geometry": {
            "unit": "nm",
            "layers": [{"region": one[0], "y": tops[k : k + 2]} for k, one in enumerate(layers)],
            "shapes": [{"region": "si", "type": "rectangle", "x": [-250, 250], "y": [0, 220]}],
        },
        "materials": {"oxide": {"index": 1.444}, "si": {"index": 3.476}},
        "accuracy": {"tolerance": 1e-3},
    }


def test_a_thin_slab_puts_no_false_modes_into_the_search():
    results = run_study(silicon(("oxide", 0), ("si", 90)))
    assert results.converged and len(results.modes) == 1
    assert not [pole for pole in results.rejected if 2.1 < pole.eigenvalue.real < 3.4]


def test_a_wire_leaks_into_a_substrate_like_itself_as_its_tail_decays():
    def first(oxide):
        study = silicon(("si", -oxide), ("oxide", 0))
        return run_study(study | {"search": {"neff": [2, 2.6]}} if oxide > 500 else study).modes[0]

    near, far = first(500).eigenvalue, first(700).eigenvalue
    decay = 2 * np.pi / 1550 * np.sqrt(far.real**2 - 1.444**2)
    # The tail also spreads sideways, as one over the root of the distance.
    assert near.imag / far.imag == pytest.approx(np.exp(400 * decay) * (7 / 5) ** 0.5, rel=0.1)


def test_a_sweep_follows_the_modes_through_a_crossing_and_derivatives_agree():
    tables = {"sweep": {"width": [290, 310, 330, 350]}, "sensitivity.parameters": ["width"]}
    study = load_study(WIRE, {"height": 320, "search.neff": [1.8, 3]} | LOOSE | tables)
    sweep = run_sweep(study, workers=1)
    lines = [dict(zip(point.mode_ids, point.results.modes, strict=True)) for point in sweep]
    assert [point.mode_ids for point in sweep] == [(1, 2), (1, 2), (2, 1), (2, 1)]
    step = (lines[2][2].eigenvalue - lines[1][2].eigenvalue) / 20
    slopes = [line[2].sensitivities["width"] for line in lines[1:3]]
    assert np.mean(slopes) == pytest.approx(step, rel=0.01)
    assert sweep.plot("group_index").get_ylabel() == "Group index"


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"problem.wavelength": None}, "wavelength: this is missing"),
        ({"problem.wavelength": 1550}, "unit"),
        ({"problem.wavelength": "1550 m"}, "Check the units"),
        ({"problem.bend_radius": 5}, "bend's axis"),
        ({"search.neff": [4, 5]}, "no mode of these materials"),
        ({"search.neff": [-1, 2]}, "above 0"),
        ({"search.max_loss": "3 dB"}, "dB/cm"),
        ({"search.band": ["1 um", "2 um"]}, "one wavelength"),
        ({"materials.core": {"index": 1.2}}, "no mode is guided"),
        ({"far_field": {}}, "not supported for a waveguide"),
    ],
)
def test_refusals(changes, words):
    with pytest.raises(InputError, match=words):
        run_study(load_study(WIRE, changes))
