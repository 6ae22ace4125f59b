"""Turns a drawing that includes its own surroundings and PML into bodies in an open stack."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from fem_resonance.geometry.arrangement import SNAP, Border, arrange
from fem_resonance.geometry.curves import Body, Curve
from fem_resonance.geometry.groups import BACKGROUND, PML
from fem_resonance.geometry.layers import Layer, stacked

_NOTHING = ""  # where no surface is drawn; no user's region can have this name
_FAR = 2 + 2j  # the corner of a box around the drawing, in units of its size
_SAME_WIDTH = 1e-6  # relative; OpenCASCADE rounds to 1e-7


@dataclass(frozen=True)
class Opened:
    """Holds a drawing without its PML.

    `host` is the region that fills all space outside the layers and the bodies.
    """

    host: str
    layers: tuple[Layer, ...]
    bodies: tuple[Body, ...]


def opened(drawn: Sequence[Body], axisymmetric: bool, period: float | None) -> Opened:
    """Raises ValueError, with a remedy, unless the PML surrounds a uniform medium or layers."""
    size = float(max(np.abs(body.outline).max() for body in drawn))
    bodies = [body.in_frame(0, size) for body in drawn]
    low = complex(0, -_FAR.imag) if axisymmetric else -_FAR

    def borders_in(layer: Layer) -> list[Border]:
        domain = Layer(_NOTHING, layer.bottom, layer.top).within(low, _FAR)
        return arrange([domain, *bodies])[1]

    borders = borders_in(Layer(_NOTHING, -np.inf, np.inf))
    x = np.concatenate([body.outline.real for body in bodies])
    is_cell = period and abs(np.ptp(x) - period / size) < _SAME_WIDTH * np.ptp(x)
    stack = _stack(_seam(borders, size, (x.min(), x.max()) if is_cell else ()), size)
    regions = [layer.region for layer in stack]
    host = BACKGROUND if BACKGROUND in regions else regions[-1]
    inside = []
    for layer in stack:
        outlines: dict[str, list[Curve]] = {}
        for border in borders if len(stack) == 1 else borders_in(layer):
            for side in (border.left, border.right):
                if side not in (None, _NOTHING, PML, layer.region):
                    outlines.setdefault(str(side), []).append(border.curve)
        inside += [Body(name, tuple(c)).in_frame(0, 1 / size) for name, c in outlines.items()]
    layers = (Layer(p.region, p.bottom * size, p.top * size) for p in stack if p.region != host)
    return Opened(host, tuple(layers), tuple(inside))


def _seam(borders: list[Border], size: float, periodic: tuple[float, ...]) -> list[Layer]:
    """Returns the regions along the PML's inner side, each with the heights that it spans there.

    A unit cell has `periodic` sides at these two x. What lies along the first gives its layers.
    """
    seam, walls = [], []
    for border in borders:
        sides, z = {border.left, border.right}, border.curve.polyline
        if None in sides or sides == {PML, _NOTHING}:
            continue
        on_side = [bool(np.abs(z.real - x).max() < 10 * SNAP) for x in periodic]
        if PML in sides or on_side[:1] == [True]:
            seam.append(Layer(str((sides - {PML, _NOTHING}).pop()), z.imag.min(), z.imag.max()))
        elif _NOTHING in sides and not any(on_side):
            walls.append(border.curve.at(0.5) * size)
    if seam and walls:
        raise ValueError(
            f"the PML does not close the drawing near ({walls[0].real:.6g}, {walls[0].imag:.6g}). "
            "A .geo cannot have conducting walls or holes, and open sides only if it is one "
            "`period` wide. Fill the hole or close the PML, or mesh the drawing and give the .msh, "
            "whose walls are conductors"
        )
    return seam


def _stack(seam: list[Layer], size: float) -> list[Layer]:
    if not seam:  # the medium is not drawn
        return [Layer(BACKGROUND, -np.inf, np.inf)]
    ends = np.sort([y for part in seam for y in (part.bottom, part.top)])
    ends = ends[np.diff(ends, prepend=-np.inf) > SNAP]
    layers = []
    for bottom, top in pairwise([-np.inf, *ends, np.inf]):
        # Beyond the last height, those that reach it go on.
        y = np.clip((bottom + top) / 2, ends[0], ends[-1])
        regions = sorted({p.region for p in seam if p.bottom - SNAP / 2 <= y <= p.top + SNAP / 2})
        if len(regions) != 1:
            raise ValueError(
                f"{' and '.join(map(repr, regions)) or 'nothing'} run into the PML at y = "
                f"{y * size:.6g}, but only a uniform medium or horizontal layers can go on for "
                "ever. End the bodies before the PML, or mesh the drawing and give the .msh"
            )
        layers.append(Layer(regions[0], bottom, top))
    return stacked(layers, BACKGROUND)
