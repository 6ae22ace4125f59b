"""The stack's own resonances, which are branch points, and the cuts that a PML draws from them.

At a resonance for normal incidence a guided wave has β = 0. Around it ω − ω₀ ≈ κβ², so β(ω) has a
branch point. A PML with the stretch s absorbs that wave except where βs is real, and on that curve
it has a string of eigenvalues, which stand for the continuum.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import takewhile

import numpy as np

from fem_resonance.base.deadline import check_time
from fem_resonance.base.units import nanometres
from fem_resonance.physics.maxwell.stack.stack import Stack
from fem_resonance.physics.maxwell.stack.waves import StackWave
from fem_resonance.physics.singularity import STACK, Singularity, margin_of_pole
from fem_resonance.riesz.contours import Polygon, Rectangle
from fem_resonance.riesz.domain import Window

_STARTS_PER_FRINGE = 5
_BEYOND = 0.15  # of the frequency: resonances this near the search still slow its guided waves
_OPENING = 0.2  # the half-width of what is left out around a cut, over the way along it
_LEAST_TIP, _MOST_TIP = 1e-6, 3e-3  # what is left out around a branch point, relative
_BETWEEN_WALLS = 3e-4  # the least there: slower waves would need cells too flat for rounding
_AROUND_A_POLE = 0.02  # of its half-width: what is left out
_STEPS_ALONG = 16
_BESIDE_A_LINE = np.geomspace(0.5, 40, 10)  # what the line adds to ε, where Newton's method starts
_TOWARDS_A_POLE = 0.3  # the longest step along a cut, over its distance from a pole of ε


def zeros(
    logarithm: Callable[[np.ndarray], np.ndarray], starts: np.ndarray, longest: np.ndarray | float
) -> np.ndarray:
    """Runs Newton's method on exp(logarithm), in steps up to `longest`.

    NaN where it does not settle.
    """
    z = np.array(starts, complex)
    with np.errstate(all="ignore"):
        for _ in range(40):
            check_time()
            h = 1e-7 * np.abs(z)
            here, beside = logarithm(np.array([z, z + h]))
            step = np.where(here.real == -np.inf, 0, h / np.expm1(beside - here))
            z = z - step / np.maximum(1, np.abs(step) / longest)
            if not np.any(np.abs(step) > 1e-12 * np.abs(z)):
                break
    return np.where(np.abs(step) < 1e-10 * np.abs(z), z, np.nan)


def distinct(values: np.ndarray) -> np.ndarray:
    kept: list[complex] = []
    for z in np.sort(values[np.isfinite(values)]):
        recent = takewhile(lambda other: z.real - other.real <= 1e-8 * abs(z), reversed(kept))  # noqa: B023
        if all(abs(z - other) > 1e-8 * abs(z) for other in recent):
            kept.append(z)
    return np.array(kept, complex)


def resonances(
    stack: Stack, region: Window, logarithm: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """Returns the zeros of exp(logarithm) in the region and somewhat beyond it, by real part."""
    if len(stack.regions) < 3:
        return np.zeros(0, complex)
    low, high = (1 - _BEYOND) * region.low.real, (1 + _BEYOND) * region.high.real
    deepest = min(region.low.imag, 0) - 0.3 * _BEYOND * high
    samples = np.linspace(low, high, 16) + 0j
    k = {r: np.abs(stack.media.wavenumbers(r, samples).real).max() for r in set(stack.regions)}
    fringes = np.dot([k[r] for r in stack.regions[1:-1]], stack.thicknesses) / np.pi
    spacing = high / max(_STARTS_PER_FRINGE * fringes, 40)
    depths = np.append(0, -np.geomspace(min(spacing, -deepest), -deepest, 4))
    starts = np.add.outer(1j * depths, np.arange(low, high + spacing, spacing)).ravel()
    longest = np.full(len(starts), 2 * spacing)
    lines = [line for line in stack.lines if low < line.pole.real < high]
    for line in lines:
        around = np.outer(line.weight / _BESIDE_A_LINE, np.exp(2j * np.pi * np.arange(6) / 6))
        starts = np.append(starts, line.pole + around)
        longest = np.append(longest, np.minimum(0.5 * np.abs(around), 2 * spacing))
    found = distinct(zeros(logarithm, starts, longest))
    for line in lines:  # the search leaves out the rest anyway
        found = found[np.abs(found - line.pole) > margin_of_pole(line.pole, line.weight)]
    return found[(found.real > low) & (found.real < high) & (found.imag > deepest)]


@dataclass(frozen=True)
class Cutoff:
    """Describes a resonance of the bare stack, which is a branch point.

    `curvatures` are the κ of the polarisations that count; `cuts` start at `value`.
    """

    value: complex
    curvatures: tuple[complex, ...]
    cuts: tuple[np.ndarray, ...]
    least_tip: float

    @property
    def tip(self) -> float:
        """Gives the radius that is left out.

        The real axis stays beyond it, if there is any loss.
        """
        return float(
            np.clip(
                0.5 * abs(self.value.imag),
                *np.multiply([self.least_tip, _MOST_TIP], abs(self.value)),
            )
        )

    def slowest_waves(self, omega: np.ndarray) -> np.ndarray:
        """Returns |β| at the nearest of these frequencies."""
        distance = max(np.abs(omega - self.value).min(), self.tip)
        return np.sqrt(distance / np.abs(self.curvatures))

    def singularity(self) -> Singularity:
        from scipy.spatial import ConvexHull

        along = np.concatenate(self.cuts)
        radii = self.tip + _OPENING * np.abs(along - self.value)
        cloud = np.ravel(along + radii * np.exp(1j * np.pi * (np.arange(8)[:, None] + 0.5) / 4))
        scaled = (cloud - self.value) / abs(self.value)
        corners = cloud[ConvexHull(np.column_stack([scaled.real, scaled.imag])).vertices]
        text = f"{_place(self.value)}; a guided wave has its cutoff here"
        return Singularity(self.value, Polygon(list(corners)), text, STACK, cuts=self.cuts)


def cutoffs(
    stack: Stack, region: Window, direction: complex, kinds: tuple[bool, ...]
) -> list[Cutoff]:
    """Returns the stack's cutoffs, with the cuts of a PML whose stretch has this direction, until
    they have left the region.

    `kinds` holds False for TE waves and True for TM ones.
    """
    if len(kinds) > 1 and stack.media.wave.sine_z:  # only at normal incidence do they coincide
        return [one for kind in kinds for one in cutoffs(stack, region, direction, (kind,))]
    magnetic = kinds[0] and bool(stack.media.wave.sine_z)
    values = resonances(stack, region, lambda omega: stack.mismatch(omega, 0.0, magnetic))
    if not len(values):
        return []
    traced = [_traced(stack, values, region, direction, magnetic) for magnetic in kinds]
    return [
        Cutoff(
            complex(value),
            tuple(complex(curvatures[k]) for curvatures, _ in traced),
            tuple(curves[np.isfinite(curves[:, k]), k] for _, curves in traced),
            _BETWEEN_WALLS if any(map(stack.media.is_wall, stack.regions)) else _LEAST_TIP,
        )
        for k, value in enumerate(values)
    ]


def oblique_resonances(wave: StackWave) -> list[Singularity]:
    """Returns the poles of the stack's response to a wave, around the wave's frequencies."""

    def logarithm(omega: np.ndarray) -> np.ndarray:
        return -np.log(replace(wave, omega=omega).transmitted)

    found = []
    for value in resonances(wave.stack, Window.around(wave.omega), logarithm).tolist():
        reach = _AROUND_A_POLE * abs(value.imag) * (1 + 1j)
        text = f"{_place(value)}, at the wave's angle"
        found.append(Singularity(value, Rectangle(value - reach, value + reach), text, STACK))
    return found


def _place(value: complex) -> str:
    q = abs(value.real / (2 * value.imag or 1e-300))
    return f"{nanometres(value.real):.6g} nm, Q {q:.3g}"


def _traced(
    stack: Stack, values: np.ndarray, region: Window, direction: complex, magnetic: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Returns the curvatures, and the curves (steps, values), with NaN beyond their ends."""

    def solved(squares: np.ndarray, guesses: np.ndarray, longest: np.ndarray) -> np.ndarray:
        return zeros(
            lambda omega: stack.mismatch(omega, np.sqrt(squares), magnetic), guesses, longest
        )

    k0 = stack.media.vacuum_wavenumber(values)
    small = 1e-5 * np.abs(k0) ** 2 + 0j
    curvatures = (solved(small, values, 1e-3 * np.abs(values)) - values) / small
    curvatures = np.where(np.abs(curvatures) > 0, curvatures, values / (2 * k0**2))
    length = 1.3 * np.maximum(values.imag - region.low.imag, 0) + 0.02 * np.abs(values)
    curves, squares, slopes = [values], np.zeros(len(values), complex), curvatures
    poles = np.array([line.pole for line in stack.lines])
    for share in np.diff(np.linspace(0, 1, _STEPS_ALONG + 1) ** 1.5):
        to_pole = np.abs(curves[-1][:, None] - poles).min(axis=1, initial=np.inf)
        step = np.minimum(share * length, _TOWARDS_A_POLE * to_pole)  # a cut may end there
        change = step / np.abs(slopes) / direction**2
        squares, guess = squares + change, curves[-1] + slopes * change
        point = solved(squares, guess, step)
        # Where two cuts all but cross, Newton's method may jump: go straight on there.
        point = np.where(np.abs(point - guess) < 0.7 * step, point, guess)
        with np.errstate(all="ignore"):
            slopes = (point - curves[-1]) / change
        curves.append(np.where(point.real > 0.3 * values.real, point, np.nan))
    return curvatures, np.array(curves)
