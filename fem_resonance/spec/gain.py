"""Raises the top of a band's contour as far as gain can lift a mode above the real axis.

Above that axis a passive medium has Im(ωε) > 0 and Im(ωµ) > 0. A mode needs one of the two to fail
in some material, since otherwise its energy could not balance. For a potential, Im E ≤ max Im V.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from fem_resonance.materials.model import Material
from fem_resonance.riesz.contours import Polygon
from fem_resonance.spec.model import Potential, Search

_CLEARANCE = 1.3  # of the bound, so that no mode lies on the contour; and the step in sampling it
_SAMPLES = 60
_ROUNDING = 1e-9


def with_room_for_gain(
    search: Search, materials: Iterable[Material | Potential], length: float
) -> tuple[Search, list[str]]:
    """Returns the search, and a warning if even that may miss modes. Potentials span `length`."""
    if search.min_q is None:  # a circle is the user's own
        return search, []
    left, right, *upper = search.contour.outline(1)
    top, ceiling = upper[0].imag, -min(left.imag, right.imag)
    x = np.linspace(*search.real_range, _SAMPLES)
    steps = np.ceil(np.log(max(ceiling / top, 1)) / np.log(_CLEARANCE))
    heights = top * _CLEARANCE ** np.arange(-1, steps + 1)
    bound = max(
        _highest_mode(one, x, heights) if isinstance(one, Material) else _most_gain(one, length)
        for one in materials
    )
    if _CLEARANCE * bound <= top:
        return search, []
    height = 1j * max(min(_CLEARANCE * bound, ceiling), top)
    note = (
        f"With this much gain, modes may grow faster than any that is listed. The search reaches "
        f"up to |Q| = {search.min_q:g}. Lower `min_q` for more."
    )
    contour = Polygon([left, right, right.real + height, left.real + height])
    return replace(search, contour=contour), [note] * bool(bound > height.imag)


def _highest_mode(material: Material, x: np.ndarray, heights: np.ndarray) -> float:
    """Returns the highest of the heights at which the material amplifies."""
    amplifies = any(axis.has_gain for axis in material.principal) or np.imag(material.mu).min() < 0
    if not (amplifies or material.has_function and material.tensor(x).imag.min() < 0):
        return 0.0
    omega = np.add.outer(1j * heights, x).ravel()
    with np.errstate(all="ignore"):
        products = omega * np.vstack([material.tensor(omega), np.outer(material.mu, omega**0)])
        active = np.any(products.imag < -_ROUNDING * np.abs(products), axis=0)
    return float(omega.imag[active].max(initial=0))


def _most_gain(potential: Potential, length: float) -> float:
    values = potential.values
    if callable(values):
        from fem_resonance.riesz.operators import evaluate  # it loads SciPy

        with np.errstate(all="ignore"):  # it need only be defined on its own segments
            found = evaluate(values, np.linspace(0, length, 20 * _SAMPLES)).imag
        return float(found[np.isfinite(found)].max(initial=0))
    return float(np.imag(values).max())
