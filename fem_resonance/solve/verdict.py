"""Words what a run has not reached, and what else its user should know."""

import numpy as np

from fem_resonance.base.units import INDEX, nanometres
from fem_resonance.physics.singularity import STACK
from fem_resonance.solve.adapt import in_ranges
from fem_resonance.solve.poles import PML_MODE
from fem_resonance.solve.rounds import Round
from fem_resonance.spec.model import Goals


def range_text(low: float, high: float, unit: str) -> str:
    if unit != "rad/s":
        return f"From {low:.6g} to {high:.6g} {unit}"
    return (
        f"From {low:.5g} to {high:.5g} rad/s ({nanometres(high):.5g} to {nanometres(low):.5g} nm)"
    )


def unmet(final: Round, goals: Goals, solver: str) -> list[str]:
    """Words each goal that was missed. `solver` names what gave the eigenvalues."""
    obstacle, texts = f" Refinement stopped: {final.obstacle}." if final.obstacle else "", []
    for number, pole in enumerate(final.modes, start=1):
        if pole.other_error >= abs(pole.value):
            texts.append(
                f"Mode {number} at {pole.value:.6g} {goals.unit} has no estimate of its error, and "
                f"may be an artefact of the mesh.{obstacle}"
            )
        elif not pole.error <= goals.tolerance * abs(pole.value):
            cells = pole.error - pole.pml_error - pole.other_error
            causes = (
                (cells, "the discretisation"),
                (pole.pml_error, "the PML"),
                (pole.other_error, solver),
            )
            texts.append(
                f"Mode {number} at {pole.value:.6g} {goals.unit} has an error of "
                f"{pole.error / abs(pole.value):.1e}, over the tolerance of {goals.tolerance:g}, "
                f"mostly from {max(causes)[1]}.{obstacle}"
            )
    if suspect := final.suspect:
        texts.append(
            f"The strongest pole, at {suspect.value:.6g} {goals.unit}, changes too much with the "
            f"mesh to be listed, and may be a true mode.{obstacle}"
        )
    for low, high, why in () if final.errors else final.problem.unreliable:
        texts.append(f"{range_text(low, high, goals.unit)} modes may be missing: this is {why}.")
    if errors := final.errors:
        ranges = final.problem.doubtful_ranges()
        for low, high, why in ranges:
            if in_ranges(goals.points, [(low, high, why)]).any():
                texts.append(
                    f"{range_text(low, high, goals.unit)} the spectrum is not reliable: "
                    f"this is {why}."
                )
        if np.any(over := (errors.excess > 1) & ~in_ranges(goals.points, ranges)):
            texts.append(missed_spectrum(goals, over, errors.error / errors.size) + obstacle)
    texts += [
        f"The error of {one.name} is {one.total:.2g} times what the tolerance allows.{obstacle}"
        for one in final.demands
        if one.total > 1
    ]
    return texts + final.problem.advice() if texts else []


def missed_spectrum(goals: Goals, over: np.ndarray, relative: np.ndarray) -> str:
    where = range_text(goals.points[over].min(), goals.points[over].max(), goals.unit)
    return (
        f"{where} the spectrum has a relative error of up to {relative[over].max():.1e}, more than "
        "the tolerance allows."
    )


def _behind_the_continuum(final: Round) -> list[str]:
    """Words what the PML's poles beside metal may hide, and the modes within 45° below one.

    Those poles stand for the cut of a slow plasmon. Beyond it the plasmon runs inwards, and the
    modes of that other Riemann sheet converge as well as true ones.
    """
    cut = np.array([pole.eigenvalue for pole in final.rejected if pole.reason == PML_MODE])
    cut = cut[final.responses[0].channel.exterior.guides_plasmons(cut) & (cut.imag < 0)]
    behind = "".join(
        f" Mode {number} lies behind it, and may be off by far more than its error."
        for number, pole in enumerate(final.modes, start=1)
        if np.any(np.abs((cut - pole.value).real) < (cut - pole.value).imag)
    )
    return [
        f"The continuum of the layers' plasmons may hide modes below Q = {q:.3g}.{behind} A "
        "`padding` of a tenth of the wavelength sees deeper."
        for q in np.sort(-cut.real / (2 * cut.imag))[-1:]
    ]


def remarks(final: Round, goals: Goals, complete_to_q: float | None) -> list[str]:
    texts = _behind_the_continuum(final)
    if final.left_out and complete_to_q:
        texts.append(
            f"The list of modes is complete down to Q = {complete_to_q:.3g}; lower Q are left in "
            "the background. Set `min_q` to search deeper, at more cost."
        )
    if len(final.spurious):
        box = final.spurious_boxes[0].box
        texts.append(
            f"From {box.low.real:.5g} to {box.high.real:.5g} {goals.unit}, {len(final.spurious)} "
            "mesh-bound modes of a metal surface or corner were rejected. True modes may hide "
            "among them; a tighter tolerance shows more."
        )
    elif not final.modes and not final.left_out:
        excited = " that the source excites" if goals.driven else ""
        cuts = any(one.reason == STACK and one.cuts for one in final.problem.singularities)
        apart = ", apart from the wedges around the stack's cuts" * cuts
        deeper = "raise `max_loss`" if goals.unit == INDEX else "lower `min_q`"
        texts.append(f"The contour holds no mode{excited}{apart}. Widen it, or {deeper}.")
    return texts
