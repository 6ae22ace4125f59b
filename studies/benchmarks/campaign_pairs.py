"""Seeded pairs of studies that must agree, over random combinations of features.

No closed form is needed, so any shapes, layers, materials and sources can meet.

Run: python studies/benchmarks/campaign_pairs.py [--cases 160] [--first 0] [--workers 2]
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from copy import deepcopy
from dataclasses import dataclass

import numpy as np

from fem_resonance import run_study

LENGTHS = ("x", "y", "center", "radii", "corner_radius", "position", "period")
EV = 1.519267447878626e15
ALLOWED = 3  # times the sum of the two estimates


def material(rng, constant):
    epsilon = rng.uniform(5, 16)
    kinds = [
        {"epsilon": epsilon},
        {"epsilon": f"{epsilon}+{rng.uniform(0.01, 0.5)}j"},
        {"epsilon": epsilon / 2, "mu": rng.uniform(1, 2)},
        {
            "epsilon": 2,
            "lorentz": [{"strength": epsilon / 2, "resonance": "4.5 eV", "damping": "0.1 eV"}],
        },
        {"drude": [{"plasma": f"{rng.uniform(7, 9)} eV", "damping": "0.1 eV"}]},
        {"epsilon": [epsilon, 0.8 * epsilon, epsilon]},
    ]
    return kinds[rng.integers(3 if constant else len(kinds))]


def random_study(rng, kinds, sources, layered=None, constant=False):
    """Bodies lie on a grid of 20 nm, so that they often touch the layers and each other."""
    kind, source = rng.choice(kinds), rng.choice(sources)
    round_, periodic = kind == "axisymmetric", kind == "periodic"
    materials, shapes = {}, []
    for name in "ab"[: rng.integers(1, 3)]:
        materials[name] = material(rng, constant)
        center, half = 20.0 * rng.integers(-3, 4, 2), 20.0 * rng.integers(2, 7, 2)
        center[0] = rng.choice([0, 160]) if round_ else center[0]
        if "drude" in materials[name]:  # apart from all else: a metal's cusps have no proper modes
            center[1], half = 330 + 250 * len(shapes), np.minimum(half, 100)
        (left, bottom), (right, top) = (center - half).tolist(), (center + half).tolist()
        box = {"type": "rectangle", "x": [left, right], "y": [bottom, top]}
        oval = {"type": "ellipse", "center": center.tolist(), "radii": half.tolist()}
        forms = [oval, box | {"corner_radius": 20.0}, box][: 3 - ("drude" in materials[name])]
        shapes.append({"region": name, **forms[rng.integers(len(forms))]})
    geometry = {"unit": "nm", "shapes": shapes, **({"period": 440.0} if periodic else {})}
    if layered or layered is None and rng.random() < 0.5:
        top = 20.0 * rng.integers(-4, 2)
        geometry["layers"] = [
            {"region": "film", "y": [top - 60, top]},
            {"region": "ground", "y": [-np.inf, top - 60]},
        ][: rng.integers(1, 3)]
        materials |= {one["region"]: {"epsilon": rng.uniform(1.5, 4)} for one in geometry["layers"]}
    along = rng.random() < 0.5
    problem = {"type": "planar", "polarization": "Ez" if along else "Hz"}
    low = rng.uniform(1.5, 2.3)
    study = {
        "problem": {"type": "axisymmetric"} if round_ else problem,
        "geometry": geometry,
        "materials": materials,
        "search": {"band": [f"{low} eV", f"{1.2 * low} eV"], "min_q": 3},
        "spectrum": {"points": 21},
        "accuracy": {"tolerance": float(rng.choice([1e-3, 1e-4]))},
    }
    if source == "dipole" and not periodic:
        direction = [0, 0, 1] if along else [*rng.normal(size=2).tolist(), 0]
        position = [float(rng.choice([0, 50])), 210.0 - 420 * (rng.random() < 0.5)]
        study["source"] = {"type": "dipole", "position": position, "direction": direction}
    elif source != "none":
        study["source"] = {
            "type": "plane_wave",
            "direction": [float(rng.choice([0, 0.3, 0.7])), -1],
        }
    elif round_ or periodic:
        study["problem"] |= {"azimuthal_order": int(rng.integers(3))} if round_ else {"bloch": 0.1}
    if "source" in study and not periodic and rng.random() < 0.3:
        study["far_field"] = {"numerical_aperture": 0.6}
    return study


def placed(study):
    """All tables that hold lengths."""
    geometry = study["geometry"]
    return [geometry, *geometry["shapes"], *geometry.get("layers", []), study.get("source", {})]


def other_units(study):
    for table in placed(study):
        table |= {key: np.divide(table[key], 1000).tolist() for key in LENGTHS if key in table}
    study["geometry"]["unit"] = "um"
    ends = (float(end.split()[0]) * EV / (2e12 * np.pi) for end in study["search"]["band"])
    study["search"]["band"] = [f"{end} THz" for end in ends]


def mirror_image(study):
    """In y about an axis, and otherwise in x."""
    k = int(study["problem"]["type"] == "axisymmetric")
    for table in placed(study):
        if "xy"[k] in table:
            table["xy"[k]] = [-end for end in table["xy"[k]][::-1]]
        for key in {"center", "position", "direction"} & set(table):
            table[key][k] *= -1
    if "bloch" in study["problem"]:
        study["problem"]["bloch"] *= -1
    if k and "far_field" in study:
        study["far_field"]["side"] = "down"


def unseen_shape(study):
    shape = {"region": "unseen", "type": "ellipse", "center": [0, 110], "radii": [150, 70]}
    study["geometry"]["shapes"].insert(0, shape)
    study["materials"]["unseen"] = "vacuum"


def split_layer(study):
    bottom, top = study["geometry"]["layers"][0]["y"]
    study["geometry"]["layers"].append({"region": "half", "y": [bottom + 23, top]})
    study["materials"]["half"] = study["materials"]["film"]


def dual(study):
    study["problem"]["polarization"] = "Ez" if study["problem"]["polarization"] == "Hz" else "Hz"
    for name, one in study["materials"].items():
        study["materials"][name] = {"epsilon": one.get("mu", 1), "mu": one["epsilon"]}


def doubled_period(study):
    for shape in study["geometry"]["shapes"]:
        shape["repeat"] = {"count": 2, "step": [study["geometry"]["period"], 0]}
    study["geometry"]["period"] *= 2
    if "bloch" in study["problem"]:
        study["problem"]["bloch"] *= 2


def reversed_wave(study):
    """Reciprocity: the wave comes from where it went, straight on or in the layers' mirror."""
    study["source"]["direction"][0] *= -1
    if not {"period", "layers"} & set(study["geometry"]):
        study["source"]["direction"][1] *= -1


def other_tolerance(study):
    study["accuracy"]["tolerance"] /= 30


ANY, SOURCES = ["planar", "axisymmetric", "periodic"], ["none", "dipole", "wave"]
FLAT = ["planar", "periodic"]
PAIRS = [
    (other_units, (ANY, SOURCES)),
    (mirror_image, (ANY, SOURCES)),
    (unseen_shape, (ANY, SOURCES)),
    (split_layer, (ANY, SOURCES, True)),
    (dual, (FLAT, ["none", "wave"], None, True)),
    (doubled_period, (["periodic"], SOURCES)),
    (reversed_wave, (FLAT, ["wave"])),
    (other_tolerance, (ANY, SOURCES)),
]
SHARED = {"purcell", "extinction", "scattering", "absorption", "collected"}
SHARED |= {"reflectance", "transmittance"}


@dataclass
class Verdict:
    """A ratio is a difference over the sum of the two estimates. A lone mode's is infinite."""

    seed: int
    change: str
    converged: bool
    modes: list[float]
    spectra: float

    @property
    def sound(self):
        return max([self.spectra, *self.modes]) <= ALLOWED


def mode_ratios(study, first, second):
    """For each mode of the first that the second must have too."""
    low, high = (float(end.split()[0]) * EV for end in study["search"]["band"])
    boxes = np.reshape(second.discretization["excluded"], (-1, 2, 2))
    for mode in first.modes:
        z, slack = mode.eigenvalue, 2e-3 * abs(mode.eigenvalue)
        point = np.array([z.real, z.imag])
        boxed = np.all((boxes[:, 0] - slack < point) & (point < boxes[:, 1] + slack), axis=1).any()
        inside = low + slack < z.real < high - slack and abs(mode.q) > 1.05 * second.complete_to_q
        if inside and not boxed and (mode.coupling is None or mode.coupling > 0.03):
            apart = (abs(m.eigenvalue / z - 1) / (m.error + mode.error) for m in second.modes)
            yield min(apart, default=np.inf)


def judge(seed):
    change, features = PAIRS[seed % len(PAIRS)]
    study = random_study(np.random.default_rng(seed), *features)
    geometry = study["geometry"]
    if change is reversed_wave and "layers" in geometry and "period" not in geometry:
        # What the layers transmit adds to the extinction too, and its partner comes from below.
        geometry["layers"].append({"region": "floor", "y": [-np.inf, -260.0]})
        study["materials"]["floor"] = "pec"
    change(twin := deepcopy(study))
    first, second = run_study(study), run_study(twin)
    if not (first.converged and second.converged):
        return Verdict(seed, change.__name__, False, [], 0)
    modes = [] if change is reversed_wave else list(mode_ratios(study, first, second))
    if change not in (reversed_wave, doubled_period):  # that has the modes of two Bloch numbers
        modes += mode_ratios(study, second, first)
    names = {"extinction", "reflectance_0"} if change is reversed_wave else SHARED
    pairs = [(first.spectrum[n], second.spectrum[n]) for n in names if n in first.spectrum]
    ratios = [np.abs(a.total - b.total) / (a.error + b.error + 1e-300) for a, b in pairs]
    return Verdict(seed, change.__name__, True, modes, float(np.max(ratios or 0)))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=160)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--workers", type=int, default=2)
    options, verdicts = parser.parse_args(), []
    with ProcessPoolExecutor(options.workers) as pool:
        for verdict in pool.map(judge, range(options.first, options.first + options.cases)):
            verdicts.append(verdict)
            if not (verdict.converged and verdict.sound):
                print(verdict, flush=True)
    print(
        "| the twin has | pairs | converged | comparisons of modes | worst | worst of the spectra |"
    )
    print("|---" * 6 + "|")
    for change, _ in PAIRS:
        own = [one for one in verdicts if one.change == change.__name__]
        modes = [ratio for one in own for ratio in one.modes]
        print(
            f"| {change.__name__.replace('_', ' ')} | {len(own)} | "
            f"{sum(one.converged for one in own)} | {len(modes)} | {max(modes, default=0):.2f} | "
            f"{max((one.spectra for one in own), default=0):.2f} |"
        )
    raise SystemExit(not all(one.sound for one in verdicts))


if __name__ == "__main__":
    main()
