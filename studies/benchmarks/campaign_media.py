"""The campaign's off-axis sources, crystals, magnets and conductors, with their Mie series."""

from dataclasses import replace

import campaign_bodies as bodies
import numpy as np
from campaign_bodies import Case, log_uniform
from closed_forms import CONDUCTOR, LIGHT_SPEED, Medium, Particle, band_corners, modes


def _body(
    rng: np.random.Generator, sphere: bool, magnetic: bool
) -> tuple[Particle, tuple[float, float]]:
    radius, index, size = log_uniform(rng, 40, 4000), rng.uniform(2.3, 3.6), rng.uniform(2.5, 5)
    mu = rng.uniform(0.6, 2.5) + rng.choice([0, 0.05j]) if magnetic else 1.0
    low = size / index * LIGHT_SPEED / (radius * 1e-9)
    medium = Medium(index**2 / abs(mu) + rng.choice([0, 0.05j]), mu=mu)
    return Particle(sphere, [radius], [medium], float(rng.choice([1, 1.77]))), (low, 1.3 * low)


def _in_every_order(
    case: Case, particle: Particle, band: tuple[float, float], min_q: float
) -> Case:
    """A mode of the degree l belongs to each m up to l. How strongly depends on the source."""
    found = modes(
        particle, band_corners(0.995 * band[0], 1.005 * band[1], 0.97 * min_q), range(1, 16)
    )
    exact = np.array([z for z, degree, _ in found for _ in range(degree + 1)], complex)
    return replace(case, exact=exact, required=np.zeros(len(exact), bool))


def oblique_wave(rng: np.random.Generator) -> Case:
    particle, band = _body(rng, True, rng.random() < 0.3)
    case = bodies.particle_case(rng, particle, band, 3.0, True, 12, True)
    angle = rng.uniform(0, 2 * np.pi)
    case.study["source"] |= {
        "direction": [np.cos(angle), np.sin(angle)],
        "polarization": str(rng.choice(["p", "s"])),
    }
    case.study["spectrum"] = {"points": 101}
    return _in_every_order(case, particle, band, 3.0)


def off_axis_dipole(rng: np.random.Generator) -> Case:
    """In a sphere or beside it, at any latitude and in any direction."""
    particle, band = _body(rng, True, False)
    inside, latitude, moment = rng.random() < 0.5, rng.uniform(-1.5, 1.5), rng.normal(size=3)
    particle = (
        replace(particle, media=[Medium(particle.media[0].constant.real)]) if inside else particle
    )
    r = particle.radii[0] * (rng.uniform(0.2, 0.75) if inside else rng.uniform(1.4, 2))
    way = np.array([np.cos(latitude), np.sin(latitude)])
    radial = (moment[:2] @ way) ** 2 / (moment @ moment)
    study = particle.study(
        search={"band": [f"{end} rad/s" for end in band], "min_q": 3},
        source={"type": "dipole", "position": list(r * way), "direction": list(moment)},
        spectrum={"points": 101},
    )

    def spectra(omega: np.ndarray) -> dict[str, np.ndarray]:
        along, across = (particle.purcell(omega, r, kind) for kind in ("radial", "tangential"))
        return {"purcell": radial * along + (1 - radial) * across}

    case = Case(
        study,
        np.zeros(0),
        np.zeros(0),
        band_corners(*band, 3),
        2 * particle.radii[0],
        spectra,
        spectrum_errors=1e-8,
    )
    return _in_every_order(case, particle, band, 3.0)


def crystal(rng: np.random.Generator) -> Case:
    """A magnetic sphere; or a cylinder whose other axes its polarisation must not feel."""
    (particle, band), electric = _body(rng, rng.random() < 0.4, True), rng.random() < 0.5
    case = bodies.particle_case(rng, particle, band, 2.0, electric, 12, rng.random() < 0.5, 1)
    if not particle.sphere:
        table, (a, b) = case.study["materials"]["layer 0"], rng.uniform(1, 9, 2).tolist()
        flat, upright = ("epsilon", "mu") if electric else ("mu", "epsilon")
        table[flat], table[upright] = [table[flat], table[flat], a], [a, b, table[upright]]
    return case


def conductor(rng: np.random.Generator) -> Case:
    """A coated conductor, or half a body on one, whose modes are the odd ones of the whole."""
    (particle, band), electric = _body(rng, rng.random() < 0.6, False), rng.random() < 0.5
    [radius], m = particle.radii, int(rng.integers(3))
    if rng.random() < 0.5:
        coated = replace(
            particle,
            radii=[rng.uniform(0.2, 0.7) * radius, radius],
            media=[CONDUCTOR, *particle.media],
        )
        return bodies.particle_case(rng, coated, band, 2.0, electric, 12, rng.random() < 0.6, m)
    case = bodies.particle_case(rng, particle, band, 2.0, electric, 12, False, m)
    floor = {
        "region": "floor",
        "type": "rectangle",
        "x": [-2 * radius, 2 * radius],
        "y": [-2 * radius, 0],
    }
    case.study["geometry"]["shapes"].append(floor)
    case.study["geometry"]["layers"] = [{"region": "floor", "y": [-np.inf, 0]}]
    case.study["materials"]["floor"] = "pec"
    wider = band_corners(0.995 * band[0], 1.005 * band[1], 1.94)
    if particle.sphere:
        found = modes(particle, wider, range(max(m, 1), 12))
        exact = [z for z, degree, kind in found if (degree + m) % 2 == kind]
    else:
        exact = [z for z, _, _ in modes(particle, wider, range(not electric, 12), electric)]
    return replace(case, exact=np.array(exact, complex), required=np.ones(len(exact), bool))
