"""The campaign's single bodies and quantum wells, with their closed-form answers."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from closed_forms import LIGHT_SPEED, Medium, Particle, Stack, band_corners, modes, zeros

MIN_COUPLING = 1e-3


@dataclass
class Case:
    """`exact` repeats a degenerate eigenvalue. With a source, `required` marks the strong ones.

    `spectra` gives each quantity at real points, NaN where it is not checked. The `errors` are
    those of these references: relative, or absolute for each quantity.
    """

    study: dict
    exact: np.ndarray
    required: np.ndarray
    corners: list[complex]
    size: float = 0.0
    spectra: Callable[[np.ndarray], dict[str, np.ndarray]] | None = None
    mode_errors: np.ndarray | float = 1e-13
    spectrum_errors: dict[str, np.ndarray] | float = 1e-9


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def particle_case(
    rng: np.random.Generator,
    particle: Particle,
    band: tuple[float, float],
    min_q: float,
    electric: bool,
    highest: int,
    lit: bool,
    m: int = 0,
) -> Case:
    search = {"band": [f"{end} rad/s" for end in band], "min_q": min_q}
    study = particle.study("Hz" if electric else "Ez", search=search)
    corners = band_corners(*band, min_q)
    wider = band_corners(band[0] * 0.995, band[1] * 1.005, min_q * 0.97)
    orders = range(max(m * (not lit), 1) if particle.sphere else 0, highest)
    found = modes(particle, wider, orders, None if particle.sphere else electric)
    if not lit:
        if particle.sphere:
            study["problem"]["azimuthal_order"] = m
        exact = [z for z, n, _ in found for _ in range(2 if n and not particle.sphere else 1)]
        if particle.sphere and not m and getattr(particle.media[0], "beta", 0):
            exact += zeros(particle.breathing, wider)
        return Case(
            study,
            np.array(exact, complex),
            np.ones(len(exact), bool),
            corners,
            2 * particle.radii[-1],
        )
    angle = rng.uniform(0, 2 * np.pi)
    study["source"] = {
        "type": "plane_wave",
        "direction": [0, 1] if particle.sphere else [np.cos(angle), np.sin(angle)],
    }
    peaks = []
    for z, n, kind in found:
        ring = 1e-3 * z.imag * np.exp(0.25j * np.pi * np.arange(8))
        residue = np.mean(
            ring * particle.weight(n, z + ring) * particle.coefficient(n, kind, z + ring)
        )
        peaks.append(abs(residue / z.imag))
    # A peak far below the extinction itself is not listed, even if it is the highest.
    floor = (
        MIN_COUPLING
        * particle.cross_sections(np.array([band[0]] + [z.real for z, _, _ in found]), electric)[0][
            1:
        ]
    )
    strong = (np.array(peaks) > 1.5 * MIN_COUPLING * max(peaks, default=0)) & (
        np.array(peaks) > floor
    )

    def spectra(omega: np.ndarray) -> dict[str, np.ndarray]:
        extinction, scattering = particle.cross_sections(omega, electric)
        lossy = np.all(extinction - scattering > 1e-6 * extinction)
        absorption = {"absorption": extinction - scattering} if lossy else {}
        return {"extinction": extinction, "scattering": scattering, **absorption}

    exact = np.array([z for z, _, _ in found], complex)
    return Case(study, exact, strong, corners, 2 * particle.radii[-1], spectra)


def dielectric(rng: np.random.Generator, sphere: bool) -> Case:
    """From the lowest resonances of Q near 1 to whispering galleries."""
    radius, host = log_uniform(rng, 30, 1000), rng.choice([1.0, 1.33**2])
    index = rng.uniform(1.9, 3.6)
    loss = 1j * rng.choice([0, 0, 1e-3, 0.1])
    media, radii = [Medium(index**2 + loss)], [radius]
    if rng.random() < 0.4:
        media = [Medium(rng.uniform(1, 12)), *media]
        radii = [radius * rng.uniform(0.4, 0.9), radius]
    size = log_uniform(rng, 1.5, 18)  # n·k·R at the band's lower end
    low = size / index * LIGHT_SPEED / (radius * 1e-9)
    high = low * (1 + min(1.2, 1.5 / size))
    min_q = rng.choice([0.8, 2]) if size < 5 else rng.choice([4, 20])
    m = int(rng.integers(0, max(3, 0.8 * size)))
    particle = Particle(sphere, radii, media, float(host))
    return particle_case(
        rng,
        particle,
        (low, high),
        float(min_q),
        rng.random() < 0.5,
        int(1.6 * size) + 8,
        rng.random() < 0.35,
        m,
    )


def drude(rng: np.random.Generator, sphere: bool) -> Case:
    """Solid, a metal shell, or a coated core; some bands run across the plasmon limit."""
    plasma, host = rng.uniform(0.8e16, 1.4e16), float(rng.choice([1.0, 2.25]))
    metal = Medium(float(rng.choice([1, 4])), plasma, plasma * log_uniform(rng, 1e-3, 2e-2))
    lit = rng.random() < 0.5
    # Without a source, a thinner wire has dozens of modes within 1e-4 of each other.
    radius = log_uniform(rng, 1 if sphere or lit else 8, 90)
    coat = Medium(rng.uniform(1.5, 4))
    media = [[metal], [coat, metal], [metal, coat]][rng.integers(3)]
    radii = [radius * rng.uniform(0.6, 0.85), radius][-len(media) :]
    beside = coat.constant if media[-1] is coat else host
    limit = plasma / np.sqrt(metal.constant + max(beside, coat.constant if len(media) > 1 else 0))
    high = limit * (1.06 if len(media) == 1 and rng.random() < 0.4 else rng.uniform(0.94, 0.98))
    particle = Particle(sphere, radii, media, host)
    return particle_case(
        rng,
        particle,
        (limit * rng.uniform(0.35, 0.7), high),
        2.0,
        True,
        24,
        lit,
        int(rng.integers(3)),
    )


def hydrodynamic(rng: np.random.Generator, sphere: bool) -> Case:
    """The surface plasmons, or the bulk plasmons of a small body."""
    plasma = rng.uniform(0.7e16, 1.3e16)
    host = float(rng.choice([1.0, 2.25]))
    bulk = rng.random() < 0.5
    constant, radius = float(rng.choice([1, 3])), log_uniform(rng, 1, 2 if bulk else 12)
    metal = Medium(
        constant,
        plasma,
        plasma * rng.uniform(0.005, 0.02),
        rng.uniform(0.7e6, 1.1e6),
        rng.choice([0, 5e-6]),
    )
    edge = plasma / np.sqrt(constant + (0 if bulk else host))
    band = (edge * 1.01, edge * 1.12) if bulk else (edge * 0.8, edge * (1 + 0.15 / radius))
    return particle_case(
        rng, Particle(sphere, [radius], [metal], host), band, 5.0, True, 30, rng.random() < 0.6
    )


def barriers(rng: np.random.Generator, _: bool) -> Case:
    layers = []
    for _barrier in range(rng.integers(2, 5)):
        layers += [
            (rng.uniform(1, 9), rng.uniform(0.2, 0.6), 0.092),
            (rng.uniform(2, 9), rng.uniform(-0.03, 0.03), 0.067),
        ]
    stack = Stack(layers[:-1], (0.0, 0.067), (float(rng.choice([0, -0.05])), 0.067))
    band = 0.005, rng.uniform(0.2, 0.7)
    exact = zeros(stack.determinant, band_corners(0.9 * band[0], 1.005 * band[1], 1.9))
    study = stack.study(search={"band": [f"{end} eV" for end in band]})
    case = Case(study, np.array(exact, complex), np.ones(len(exact), bool), band_corners(*band))
    if rng.random() < 0.5:
        study["source"], study["search"]["min_coupling"] = {"type": "plane_wave"}, 0
        case.spectra = lambda energy: {"transmission": stack.transmission(energy + 0j)}
    return case


def dipole(rng: np.random.Generator, sphere: bool) -> Case:
    """In or beside a dielectric body, or beside a metal one."""
    host = float(rng.choice([1.0, 1.33**2]))
    if metallic := rng.random() < 0.4:
        plasma, radius = rng.uniform(0.8e16, 1.4e16), log_uniform(rng, 10, 80)
        medium = Medium(1.0, plasma, plasma * log_uniform(rng, 3e-3, 2e-2))
        low, high = np.array([rng.uniform(0.4, 0.7), 0.94]) * plasma / np.sqrt(1 + host)
    else:
        index, radius, size = rng.uniform(2, 3.6), log_uniform(rng, 50, 800), rng.uniform(2, 10)
        medium, low = Medium(index**2), size / index * LIGHT_SPEED / (radius * 1e-9)
        high = low * (1 + 1.5 / size)
    r = radius * (rng.uniform(1.3, 2) if metallic or rng.random() < 0.5 else rng.uniform(0.2, 0.75))
    way = str(rng.choice(["radial", "tangential", "axial"][: 2 if sphere or metallic else 3]))
    particle, min_q = Particle(sphere, [radius], [medium], host), float(rng.choice([2, 5, 100]))
    direction = {"radial": [0, 1, 0], "tangential": [1, 0, 0], "axial": [0, 0, 1]}[way]
    study = particle.study(
        "Ez" if way == "axial" else "Hz",
        search={"band": [f"{low} rad/s", f"{high} rad/s"], "min_q": min_q},
        source={"type": "dipole", "position": [0, r], "direction": direction},
    )
    wider = band_corners(low * 0.995, high * 1.005, min_q * 0.97)
    both = sphere and way == "tangential"
    found = modes(particle, wider, range(sphere, 24), None if both else way != "axial")
    peaks = []
    for z, n, kind in found:
        ring = 1e-3 * z.imag * np.exp(0.25j * np.pi * np.arange(8))
        peaks.append(abs(np.mean(ring * particle.reflected(n, kind, z + ring, r, way)) / z.imag))
    exact = np.array([z for z, _, _ in found], complex)
    # The program ranks by the field, not by the Purcell factor, hence the wide margin.
    floor = np.maximum(max(peaks, default=0), particle.purcell(exact.real, r, way))
    if rng.random() < 0.6:
        study["far_field"] = {}

    def spectra(omega: np.ndarray) -> dict[str, np.ndarray]:
        purcell = particle.purcell(omega, r, way)
        radiated = particle.radiated(omega, r, way) if metallic else purcell
        far = {"quantum_efficiency": radiated / purcell} if "far_field" in study else {}
        return {"purcell": purcell, **far}

    return Case(
        study,
        exact,
        np.array(peaks) > 4 * MIN_COUPLING * floor,
        band_corners(low, high, min_q),
        2 * radius,
        spectra,
        spectrum_errors=1e-8,
    )
