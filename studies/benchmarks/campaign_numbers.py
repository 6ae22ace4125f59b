"""Seeded random spheres: are the numbers that users publish right, and their errors honest?

Run: python studies/benchmarks/campaign_numbers.py [--cases 60] [--first 0] [--workers 2]
"""

import argparse
from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor

import mie_green
import numpy as np
from campaign_bodies import log_uniform
from closed_forms import LIGHT_SPEED, Medium, Particle, band_corners, modes

from fem_resonance import run_study

TOLERANCES = (1e-5, 1e-3, 1e-5, 1e-4)
OFF_CENTRE = 1e-4  # nm: at the very centre the series is 0 / 0
# A name, our values, the exact ones, our errors, and the size against which both are held.
Check = tuple[str, np.ndarray, np.ndarray, np.ndarray, np.ndarray]


def _unit(vector: np.ndarray) -> np.ndarray:
    return vector / np.linalg.norm(vector)


def _sphere(
    rng: np.random.Generator, tolerance: float
) -> tuple[Particle, dict, list[complex], bool]:
    """Returns a sphere, its study, its modes, and whether emitters go inside."""
    host = float(rng.choice([1.0, 1.77]))
    if metallic := rng.random() < 0.35:
        plasma, radius = rng.uniform(0.8e16, 1.4e16), log_uniform(rng, 15, 60)
        medium = Medium(1.0, plasma, plasma * log_uniform(rng, 5e-3, 2e-2))
        low, high = np.array([0.55, 0.85]) * plasma / np.sqrt(1 + host)
    else:
        index, radius, size = rng.uniform(2.6, 3.6), log_uniform(rng, 60, 600), rng.uniform(2.6, 6)
        medium, low = Medium(index**2), size / index * LIGHT_SPEED / (radius * 1e-9)
        high = low * (1 + 1.2 / size)
    particle = Particle(True, [radius], [medium], host)
    study = particle.study(
        search={"band": [f"{low} rad/s", f"{high} rad/s"], "min_q": 4},
        spectrum={"points": 61},
        accuracy={"tolerance": tolerance},
    )
    exact = [
        z for z, _, _ in modes(particle, band_corners(0.99 * low, 1.01 * high, 3.8), range(1, 12))
    ]
    return particle, study, exact, not metallic and rng.random() < 0.4


def _place(
    rng: np.random.Generator, particle: Particle, inside: bool, way: np.ndarray
) -> np.ndarray:
    return (
        _unit(way) * particle.radii[0] * (rng.uniform(0.2, 0.65) if inside else rng.uniform(1.5, 2))
    )


def _spectra(results, exact_at) -> Iterator[Check]:
    """Compares the spectrum, and its value at each mode's true resonance."""
    for name, (exact, size) in exact_at(results.spectrum.axis).items():
        yield name, results.spectrum[name].total, exact, results.spectrum[name].error, size


def _at_resonance(results, poles, exact_at) -> Iterator[Check]:
    for mode in (mode for mode in results.modes if mode.at_resonance):
        pole = min(poles, key=lambda z: abs(z - mode.eigenvalue))  # noqa: B023
        for name, (exact, size) in exact_at(np.array([pole.real])).items():
            entry = mode.at_resonance[name]
            yield f"{name} at resonance", entry.total, exact, entry.error, size


def emitters(rng: np.random.Generator, tolerance: float, on_axis: bool) -> Iterator[Check]:
    particle, study, poles, inside = _sphere(rng, tolerance)
    way = np.array([0, 1.0, 0]) if on_axis else np.array([rng.uniform(0.3, 1), rng.normal(), 0])
    here, there = (
        _place(rng, particle, inside, way),
        _place(rng, particle, inside, rng.normal(size=3)),
    )
    u, v = (
        _unit(rng.normal(size=3) + 1j * rng.normal(size=3) * (rng.random() < 0.3)),
        _unit(rng.normal(size=3)),
    )
    study["source"] = {"type": "dipole", "position": here[:2], "direction": u}
    study["probes"] = [{"name": "b", "position": there, "direction": v}]

    def exact_at(omega: np.ndarray) -> dict:
        k = mie_green.host_wavenumber(particle, omega, here)
        own = mie_green.scattered(particle, omega, here, here) @ u @ u.conj() * 6 * np.pi / k
        cross = mie_green.scattered(particle, omega, there, here) + mie_green.free(k, there - here)
        cross = cross @ u @ v * 6 * np.pi / k
        return {
            "purcell": (1 + own.imag, 1 + own.imag),
            "lamb_shift": (-own.real / 2, np.abs(own) + 0.1),
            "cross_decay_b": (cross.imag, np.abs(cross) + 0.1),
            "cross_shift_b": (-cross.real / 2, np.abs(cross) + 0.1),
        }

    results = run_study(study)
    yield from [] if results.converged else [("not converged", 0, 0, 1, 1)]
    yield from _spectra(results, exact_at)
    yield from _at_resonance(results, poles, exact_at)
    for mode in results.modes if on_axis else ():
        pole = min(poles, key=lambda z: abs(z - mode.eigenvalue))  # noqa: B023
        part = u * ([1, 0, 1] if mode.azimuthal_order else [0, 1, 0])
        exact = mie_green.mode_volume(particle, pole, here, part)
        name = "mode volume" + ", weak modes" * (mode.coupling < 0.1)
        yield name, mode.mode_volume, exact, abs(exact) * mode.mode_volume_error, abs(exact)


def wave(rng: np.random.Generator, tolerance: float, on_axis: bool) -> Iterator[Check]:
    particle, study, poles, _ = _sphere(rng, tolerance)
    angle, r = (
        0.0 if on_axis else rng.uniform(0.2, 3),
        _place(rng, particle, False, rng.normal(size=3)),
    )
    heading, is_s = np.array([np.sin(angle), -np.cos(angle), 0]), rng.random() < 0.5
    field = np.array([0, 0, 1.0] if is_s else [np.cos(angle), np.sin(angle), 0])
    study["source"] = {"type": "plane_wave", "direction": heading[:2], "polarization": "ps"[is_s]}
    study["probes"] = [{"name": "b", "position": r}]

    def exact_at(omega: np.ndarray) -> dict:
        intensity = np.sum(
            np.abs(mie_green.under_a_wave(particle, omega, r, heading, field)) ** 2, 1
        )
        extinction, scattering = particle.cross_sections(omega)
        found = {
            "enhancement_b": (intensity, intensity + 0.1),
            "scattering": (scattering, extinction),
        }
        heat = {"absorption_layer 0": (extinction - scattering, extinction)}
        return found | (heat if particle.media[0].plasma else {})

    results = run_study(study)
    yield from [] if results.converged else [("not converged", 0, 0, 1, 1)]
    yield from _spectra(results, exact_at)
    yield from _at_resonance(results, poles, exact_at)


def maps(rng: np.random.Generator, tolerance: float) -> Iterator[Check]:
    """With no source. A mode of the degree l is a set over all orders up to l."""
    particle, study, poles, inside = _sphere(rng, tolerance)
    study["problem"]["azimuthal_order"] = range(7)
    study["geometry"]["shapes"][0]["radius"] = "$r"
    results = run_study(
        study | {"parameters": {"r": particle.radii[0]}, "sensitivity": {"parameters": ["r"]}}
    )
    for pole in poles:
        own = [mode for mode in results.modes if abs(mode.eigenvalue / pole - 1) < 10 * tolerance]
        if not 0 < len(own) < 7:
            continue
        places = [_place(rng, particle, inside, rng.normal(size=3)) for _ in range(4)]
        node, u = own[0].antinode, _unit(rng.normal(size=3))
        sizes = []
        for r, way in [
            (np.array([*node.position, OFF_CENTRE]), np.array(node.direction)),
            *((r, u) for r in places),
        ]:
            if sizes and np.isnan(results.field(own[0], [r])["E"]).all():  # outside the domain
                continue
            ours = sum(1 / results.mode_volume(mode, [r], way)[0] for mode in own)
            sizes.append(abs(exact := 1 / mie_green.mode_volume(particle, pole, r, way)))
            yield (
                "map" if sizes[1:] else "antinode",
                ours,
                exact,
                node.error * max(sizes),
                max(sizes),
            )
        if not particle.media[0].plasma:  # then ω goes as 1 / r
            exact = -pole / particle.radii[0]
            for mode in own:
                yield (
                    "derivative",
                    mode.sensitivities["r"],
                    exact,
                    mode.sensitivity_errors["r"],
                    abs(exact),
                )


def judge(seed: int) -> dict[str, tuple[float, float]]:
    """Returns for each kind of number its relative error, and that over the estimate."""
    rng, tolerance = np.random.default_rng(seed), TOLERANCES[seed // 5 % len(TOLERANCES)]
    kind, worst = seed % 5, defaultdict(lambda: np.zeros(2))
    checks = (
        maps(rng, tolerance)
        if kind == 4
        else (emitters, wave)[kind // 2](rng, tolerance, not kind % 2)
    )
    for name, ours, exact, error, size in checks:
        miss = np.abs(ours - exact)
        found = (
            np.max(miss / size) * (tolerance == TOLERANCES[0]),
            np.max(miss / (error + 1e-8 * size)),
        )
        worst[name] = np.maximum(worst[name], found)
    return {name: tuple(pair) for name, pair in worst.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=60)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--workers", type=int, default=2)
    options = parser.parse_args()
    seeds, rows = range(options.first, options.first + options.cases), defaultdict(list)
    with ProcessPoolExecutor(options.workers) as pool:
        for seed, found in zip(seeds, pool.map(judge, seeds), strict=True):
            for name, (error, ratio) in found.items():
                rows[name].append((error, ratio))
                if error > 1e-3 or ratio > 3 or name == "not converged":
                    print(
                        f"Seed {seed}, {name}: {error:.1e}, {ratio:.2g} times the estimate",
                        flush=True,
                    )
    print("| number | runs | worst error at 1e-5 | true / estimated error, median and worst |")
    print("|---" * 4 + "|")
    for name, pairs in sorted(rows.items()):
        errors, ratios = np.transpose(pairs)
        honesty = f"{np.median(ratios):.2f}, {ratios.max():.2f}"
        print(f"| {name} | {len(pairs)} | {errors.max():.0e} | {honesty} |")
    raise SystemExit(not all(ratio <= 3 for pairs in rows.values() for _, ratio in pairs))


if __name__ == "__main__":
    main()
