"""What each mode would do if the materials were their data, not the fits to them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fem_resonance.materials.model import Material
from fem_resonance.physics.maxwell.derivatives import change, forms_of
from fem_resonance.physics.maxwell.meshed import MeshedProblem
from fem_resonance.physics.problem import Channel
from fem_resonance.solve.poles import PoleSet
from fem_resonance.solve.results import Mode
from fem_resonance.solve.sensitivity import branches

_STEP = 1e-4  # of ε: small enough for T to be linear in it
_WORTH_A_WARNING = 0.1  # of Q


def _shifted(material: Material, axis: Material, step: float) -> Material:
    if not material.axes:
        return replace(material, constant=material.constant + step)
    return replace(
        material,
        axes=tuple(_shifted(one, axis, step) if one == axis else one for one in material.axes),
    )


def with_material_errors(
    modes: Sequence[Mode], poles: Sequence[PoleSet], problem: MeshedProblem
) -> tuple[Mode, ...]:
    media = problem.media

    def slopes(channel: Channel, z: np.ndarray, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        forms = forms_of(channel, z, left, right)
        total = np.zeros(len(z), complex)
        for region, material in enumerate(media.materials):
            for axis in (
                a for k, a in enumerate(material.principal) if a not in material.principal[:k]
            ):
                if axis.fit is None:
                    continue
                order = np.argsort(axis.fit.omega)
                step = _STEP * np.abs(axis.fit.epsilon).min()
                misfit = (axis.fit.epsilon - axis.epsilon(axis.fit.omega))[order]
                materials = list(media.materials)
                materials[region] = _shifted(material, axis, step)
                slope = (
                    change(channel, forms, media, replace(media, materials=tuple(materials))) / step
                )
                total += slope * np.interp(z.real, axis.fit.omega[order], misfit)
        return total[None]

    found = []
    for mode, [shifts] in zip(modes, branches(poles, slopes), strict=True):
        value, shift = mode.eigenvalue, complex(shifts[np.abs(shifts).argmax()])
        width = value.real / (2 * mode.q)
        # More loss only lowers a bound; less cannot take a width below nothing.
        moved = max(width - shift.imag, width if mode.q_is_lower_bound else 1e-3 * width)
        q_error = (1 + shift.real / value.real) * width / moved - 1
        found.append(replace(mode, material_error=abs(shift / value), material_q_error=q_error))
    return tuple(found)


def notes(modes: Sequence[Mode]) -> list[str]:
    changed = [
        f"{mode.material_q_error:+.0%} (mode {k})"
        for k, mode in enumerate(modes, start=1)
        if abs(mode.material_q_error or 0) > _WORTH_A_WARNING
    ]
    listed = ", ".join(changed[:6]) + " and more" * (len(changed) > 6)
    text = (
        f"With the materials' data in place of their fits, Q would change by {listed}. "
        "Narrow the band for a closer fit, or quote Q with that doubt."
    )
    return [text] if changed else []
