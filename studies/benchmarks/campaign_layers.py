"""The campaign's layered problems: films, metals and Bragg mirrors, bare or with a body."""

import numpy as np
from campaign_bodies import MIN_COUPLING, Case, log_uniform
from closed_forms import LIGHT_SPEED, Medium, band_corners
from layer_forms import KINDS, Layers

from fem_resonance import run_study

POINTS = 101


def _metal(rng: np.random.Generator, omega: float) -> Medium:
    """From near the surface plasmon limit, where gaps guide backward waves, to a good mirror."""
    plasma = omega * log_uniform(rng, 1.7, 6)
    return Medium(1.0, plasma, plasma * log_uniform(rng, 5e-3, 3e-2))


def _stack(rng: np.random.Generator, wavelength: float, omega: float, pairs: int) -> Layers:
    air, glass, kind = Medium(1.0), Medium(rng.uniform(1.4, 1.8) ** 2), rng.integers(5)
    film = Medium(rng.uniform(1.3, 3.5) ** 2)
    wave = wavelength / np.sqrt(film.constant)
    if kind == 0:  # films on a substrate
        below = Medium(rng.uniform(1, 3.6) ** 2 + rng.choice([0, 0.3j]))
        media, thicknesses = [below, glass, film, air], rng.uniform(0.15, 0.7, 2) * wave
    elif kind == 1:  # a coated metal
        media, thicknesses = [_metal(rng, omega), film, air], [rng.uniform(0.1, 0.6) * wave]
    elif kind == 2:  # a metal film
        media = [glass, _metal(rng, omega), air]
        thicknesses = [rng.uniform(0.02, 0.08) * wavelength]
    elif kind == 3:  # a gap or a cavity between metal mirrors
        metal, mirror = _metal(rng, omega), rng.uniform(0.03, 0.08) * wavelength
        media = [metal, glass, metal, air]
        thicknesses = [log_uniform(rng, 0.05, 0.55) * wavelength / np.sqrt(glass.constant), mirror]
    else:  # a cavity between Bragg mirrors
        high, count = Medium(rng.uniform(2.1, 3.5) ** 2), rng.integers(2, pairs + 1)
        inner = [high, glass] * count + [high, high] + [glass, high] * count
        media = [glass, *inner, air]
        thicknesses = [wavelength / 4 / np.sqrt(medium.constant) for medium in inner]
    return Layers(media, np.cumsum([0, *thicknesses]))


def _draw(rng: np.random.Generator, tolerance: float, pairs: int) -> tuple[Case, Layers, float]:
    """A dipole anywhere outside the metal. Also the stack, and the dipole's distance from it."""
    wavelength = log_uniform(rng, 400, 3000)
    omega = 2e9 * np.pi * LIGHT_SPEED / wavelength
    stack = _stack(rng, wavelength, omega, pairs)
    edges = [-wavelength / 3, *stack.heights, stack.heights[-1] + wavelength / 3]
    k = rng.choice([k for k, m in enumerate(stack.media) if not m.plasma and not m.constant.imag])
    y = edges[k] + rng.uniform(0.15, 0.85) * (edges[k + 1] - edges[k])
    kind, width = str(rng.choice(list(KINDS))), rng.uniform(0.03, 0.15)
    band, min_q = (omega * (1 - width), omega * (1 + width)), float(rng.choice([2, 5, 20, 300]))
    study = stack.study(
        y,
        kind,
        search={"band": [f"{end} rad/s" for end in band], "min_q": min_q},
        spectrum={"points": POINTS},
        accuracy={"tolerance": tolerance},
    )
    case = Case(study, np.zeros(0, complex), np.zeros(0, bool), band_corners(*band, min_q))
    # The reference's fixed rule would miss the narrow beams of a long Bragg cavity.
    if np.random.default_rng(int(wavelength)).random() < 0.7 and len(stack.heights) < 16:
        study["far_field"] = {"numerical_aperture": 0.3 + 4 * width}

    def spectra(points: np.ndarray) -> dict[str, np.ndarray]:
        found, bottom = {"purcell": stack.purcell(points, y, kind)}, stack.media[0]
        cones = {"radiated_up": (True, 1), "collected": (True, 0.3 + 4 * width)}
        if not bottom.plasma and not bottom.constant.imag:
            cones["radiated_down"] = False, bottom.constant.real**0.5
        for name, cone in cones.items() if "far_field" in study else ():
            found[name] = np.full(len(points), np.nan)
            found[name][::10] = [stack.radiated(one, y, kind, *cone) for one in points[::10]]
        return found

    case.spectra, case.spectrum_errors = spectra, 1e-8
    return case, stack, wavelength


def bare(rng: np.random.Generator, tolerance: float) -> Case:
    return _draw(rng, tolerance, 20)[0]


def unseen_body(rng: np.random.Generator, tolerance: float) -> Case:
    """A body of its layer's own material calls for a mesh, and must change nothing."""
    case, stack, _ = _draw(rng, tolerance, 5)
    y = case.study["source"]["position"][1]
    radius = 0.6 * float(np.abs(stack.heights - y).min())
    shape = {"region": "body", "type": "circle", "center": [0, y], "radius": radius}
    case.study["geometry"]["shapes"] = [shape]
    case.study["materials"]["body"] = stack.medium_at(y).table()
    return case


def body(rng: np.random.Generator, tolerance: float, lit: bool = False) -> Case:
    """A disk or ridge on the stack or in it, against a finer run in a far larger domain."""
    case, stack, wavelength = _draw(rng, tolerance, 3)
    study, index = case.study, rng.uniform(2.5, 3.6)
    width, height = rng.uniform([0.5, 0.5], [1.3, 1.0]) * wavelength / index
    y = study["source"]["position"][1]
    room = float(np.abs(stack.heights - y).min())
    if stack.heights[0] < y < stack.heights[-1] or y < 0:
        span = [y - 0.7 * room, y + 0.7 * room]
    else:
        clear = any(medium.plasma for medium in stack.media[-2:])  # of a sharp metal corner
        span = [float(stack.heights[-1] + 0.3 * room * clear), y + max(height - room, 0.3 * room)]
    shape = {"region": "body", "type": "rectangle", "x": [-width, width], "y": span}
    study["geometry"]["shapes"], study["materials"]["body"] = [shape], {"index": index}
    if lit:
        bottom = stack.media[0]
        sine = rng.uniform(-0.9, 0.9) * (study["problem"]["type"] == "planar")
        upwards = rng.random() < 0.4 and not bottom.plasma and not bottom.constant.imag
        rise = np.sqrt(1 - sine**2) * (1 if upwards else -1)
        study["source"] = {"type": "plane_wave", "direction": [sine, rise]}
    low, high = case.corners[0].real, case.corners[1].real
    search = {
        "band": [f"{0.99 * low} rad/s", f"{1.01 * high} rad/s"],
        "min_q": 0.95 * study["search"]["min_q"],
        "min_coupling": MIN_COUPLING / 10,
    }
    second = run_study(
        study
        | {
            "search": search,
            "spectrum": {"points": POINTS, "range": study["search"]["band"]},
            "accuracy": {"tolerance": min(tolerance / 10, 1e-4), "padding": 1.3 * wavelength},
        }
    )
    quantities = second.spectrum.quantities
    main = next(iter(quantities.values()))
    case.exact = np.array([mode.eigenvalue for mode in second.modes], complex)
    peaks = np.array([mode.coupling for mode in second.modes])
    shows = np.abs(main.modes / main.total).max(axis=1) > 10 * MIN_COUPLING
    case.required, case.size = (peaks > 3 * MIN_COUPLING) & shows, 2 * width
    case.mode_errors = np.array([mode.error for mode in second.modes])
    case.spectra = lambda _: {name: one.total for name, one in quantities.items()}
    case.spectrum_errors = {name: one.error for name, one in quantities.items()}
    return case
