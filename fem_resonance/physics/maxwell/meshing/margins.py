"""The rows of cells around the meshed domain: the PML, and what a stack's guided waves need."""

from dataclasses import dataclass, field

import numpy as np

from fem_resonance.geometry.surroundings import Margin, Surroundings
from fem_resonance.physics.maxwell.meshing.absorber import Absorber
from fem_resonance.physics.maxwell.meshing.closure import (
    clear_of_backward_waves,
    with_slow_waves,
)
from fem_resonance.physics.maxwell.meshing.plan import MeshPlan
from fem_resonance.physics.maxwell.stack.cutoffs import Cutoff, cutoffs
from fem_resonance.riesz.domain import Window


@dataclass(frozen=True)
class Margins:
    """Holds the rows of cells around the bodies. `sides` run in x or radially, `ends` in y."""

    sides: Margin
    ends: Margin
    stretch: complex
    cutoffs: list[Cutoff] = field(default_factory=list)
    unreliable: list[tuple[float, float, str]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def margins(
    plan: MeshPlan,
    order: int,
    absorber: Absorber,
    gap: float,
    around: Surroundings,
    cell_size: float,
) -> Margins:
    """Returns the margins for a domain that clears the bodies by `gap`."""
    radius = around.apothem

    def pml(absorber: Absorber) -> tuple[Margin, complex]:
        length = absorber.length(plan.tolerance, gap)
        thickness = plan.accuracy.pml_thickness and plan.accuracy.pml_thickness / plan.scale
        stretch = plan.stretch or absorber.direction * (length / thickness if thickness else 1)
        depths = absorber.layers(
            abs(stretch) * thickness if thickness else length, radius, plan.phase(order), order
        )
        depths *= thickness / depths[-1] if thickness else 1 / abs(stretch)
        return Margin.of(np.zeros(0), depths), stretch

    at_ends = at_sides = absorber
    if plan.study.goals.driven and around.center is None and not plan.accuracy.pml_thickness:
        at_ends, at_sides = (
            absorber.for_grazing_waves(span, plan.tolerance, gap)
            for span in _grazed(plan, around, gap)
        )
    (ends, stretch), sides = pml(at_ends), pml(at_sides)[0]
    if not plan.geometry.layers:
        return Margins(sides, ends, stretch)
    stack, box, kinds = plan.around.stack, Window.around(plan.omega), plan.excitation.wave_kinds
    found = cutoffs(stack, box, absorber.direction, kinds)
    if not plan.accuracy.pml_thickness:
        nearest, driven = _nearest_within(box, found), plan.study.goals.driven
        sides = pml(with_slow_waves(at_sides, found, nearest, plan.tolerance, driven))[0]
    if True not in kinds:
        return Margins(sides, ends, stretch, found)
    closed = clear_of_backward_waves(plan, order, sides.depths, stretch, gap, cell_size)
    return Margins(closed.margin, ends, stretch, found, closed.unreliable, closed.notes)


def _grazed(plan: MeshPlan, around: Surroundings, gap: float) -> tuple[float, float]:
    """Returns how far the source's waves run along the ends, and along the sides."""
    width, height = (span - 2 * gap for span in around.spans)
    if plan.excitation.orders is None:
        height = max(height, 2 * np.sqrt(width * gap))  # high orders leave along a tangent
    return width, height


def _nearest_within(box: Window, found: list[Cutoff]) -> np.ndarray:
    values = np.array([cutoff.value for cutoff in found], complex)
    real = np.clip(values.real, box.low.real, box.high.real)
    return real + 1j * np.clip(values.imag, box.low.imag, box.high.imag)
