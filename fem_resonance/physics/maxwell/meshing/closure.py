"""How the domain is closed to the sides, where a stack's guided waves leave."""

from dataclasses import dataclass, replace

import numpy as np

from fem_resonance.base.units import nanometres
from fem_resonance.geometry.surroundings import Margin
from fem_resonance.physics.maxwell.meshing.absorber import Absorber
from fem_resonance.physics.maxwell.meshing.plan import MeshPlan
from fem_resonance.physics.maxwell.stack.backward import backward_waves
from fem_resonance.physics.maxwell.stack.cutoffs import Cutoff

_MOST_COLUMNS = 60  # of plain cells in which backward waves may die out
_FREQUENCIES = 41
# An echo shifts a mode by that share of its distance from the cutoff, which is tiny for slow waves.
_ECHO_AT_A_CUTOFF = 0.01
BACKWARD = "a range in which the layers guide a backward wave, which no PML absorbs"


def with_slow_waves(
    absorber: Absorber, cutoffs: list[Cutoff], omega: np.ndarray, tolerance: float, driven: bool
) -> Absorber:
    """Near a cutoff β is small, and needs a far thicker PML. Its cells may grow as they go."""
    slowest = min((cutoff.slowest_waves(omega).min() for cutoff in cutoffs), default=np.inf)
    if not driven:
        slowest *= max(np.log(5 / tolerance) / -np.log(_ECHO_AT_A_CUTOFF), 1)
    k = np.abs(absorber.wavenumbers).min()
    if slowest >= k:
        return absorber
    sizes = np.geomspace(slowest, k, 2 + int(2 * np.log(k / slowest)))
    # Such a wave may travel or be evanescent; and it grows outwards where ω is complex.
    turns = np.array([np.exp(-0.35j * np.angle(absorber.direction)), 1j])
    return replace(absorber, wavenumbers=np.append(absorber.wavenumbers, np.outer(turns, sizes)))


@dataclass(frozen=True)
class Sides:
    """Holds the columns beside the bodies, and the ranges of real frequencies for which they
    fail.
    """

    margin: Margin
    unreliable: list[tuple[float, float, str]]
    notes: list[str]


def clear_of_backward_waves(
    plan: MeshPlan, order: int, pml: np.ndarray, stretch: complex, gap: float, cell_size: float
) -> Sides:
    """Adds plain columns before the PML, whose depths are given, until those waves decay."""
    stack, phase, tolerance = plan.around.stack, plan.phase(order), plan.tolerance
    omega = np.linspace(plan.omega.real.min(), plan.omega.real.max(), _FREQUENCIES)
    beta = backward_waves(stack, omega, float(np.angle(stretch)))
    phases = np.nan_to_num(beta)[..., None] * stretch * np.diff(pml, prepend=0) + 1e-30
    # A cell amplifies as a Padé approximant of the exponential does: not at all if it is too long.
    gains = phases.imag * np.minimum(1, 2 * order * (order + 1) / np.abs(phases) ** 2)
    decay = np.where(np.isnan(beta), np.inf, -beta.imag)
    lengths = (0.5 * np.log(5 / tolerance) + gains.sum(axis=2)) / decay - gap
    sizes = np.minimum(cell_size, phase / np.nan_to_num(np.abs(beta), nan=1e-30))
    columns = [0.0]
    affordable = (lengths / sizes).max(axis=1) <= _MOST_COLUMNS
    while columns[-1] < lengths[affordable].max(initial=0) and len(columns) <= 2 * _MOST_COLUMNS:
        alive = affordable[:, None] & (lengths > columns[-1])
        columns.append(columns[-1] + sizes[alive].min())
    failing = np.flatnonzero(lengths.max(axis=1) > columns[-1])
    runs = np.split(failing, np.flatnonzero(np.diff(failing) > 1) + 1) if len(failing) else []
    ends = [omega[np.clip([run[0] - 1, run[-1] + 1], 0, len(omega) - 1)] for run in runs]
    guided = omega[np.isfinite(beta).any(axis=1)]
    notes = [
        f"Near {nanometres(np.median(guided)):.4g} nm the layers guide a backward wave. Modes "
        "there may belong to the finite domain: trust those that stay when `padding` is doubled."
        for _ in guided[:1]
    ]
    margin = Margin.of(np.array(columns[1:]), pml)
    return Sides(margin, [(low, high, BACKWARD) for low, high in ends], notes)
