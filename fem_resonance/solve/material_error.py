"""What each mode would do if the materials were their data, not the fits to them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fem_resonance.physics.pole import PoleSet
from fem_resonance.physics.setup import misfit_slopes
from fem_resonance.results.mode import Mode
from fem_resonance.solve.sensitivity import branches

_WORTH_A_WARNING = 0.1  # of Q


def with_material_errors(modes: Sequence[Mode], poles: Sequence[PoleSet]) -> tuple[Mode, ...]:
    found = []
    for mode, [shifts] in zip(modes, branches(poles, misfit_slopes()), strict=True):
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
