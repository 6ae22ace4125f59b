"""Turns the shapes and layers of `[geometry]` into bodies and layers, with their repeats."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from fem_resonance.base.validation import Where
from fem_resonance.geometry import curves
from fem_resonance.geometry.layers import Layer
from fem_resonance.geometry.profiles import profile
from fem_resonance.spec import schema
from fem_resonance.spec.outlines import read_outline


def with_tables_read(
    table: schema.GeometryTable, where: Where, folder: Path
) -> schema.GeometryTable:
    """Returns the shapes with the points of each outline in place of its file's name."""
    shapes = [
        shape.model_copy(
            update={"points": read_outline(name, folder, where / "shapes" / k / "points")}
        )
        if isinstance(name := getattr(shape, "points", None), str)
        else shape
        for k, shape in enumerate(table.shapes)
    ]
    return table.model_copy(update={"shapes": shapes}) if shapes else table


def layers_of(tables: Sequence[schema.LayerTable], where: Where) -> tuple[Layer, ...]:
    layers: list[Layer] = []
    for k, table in enumerate(tables):
        bottom, top = sorted(table.y)
        if not bottom < top or any(1e30 < abs(y) < math.inf for y in table.y):
            (where / k / "y").refuse(list(table.y), "give two different heights")
        if table.repeat and math.isinf(top - bottom):
            (where / k / "y").refuse(
                list(table.y), "a half space cannot repeat. Leave out `repeat`"
            )
        shifts = _shifts(table.repeat, len(layers), where / k / "repeat").real.tolist()
        layers += [Layer(table.region, bottom + shift, top + shift) for shift in shifts]
    return tuple(layers)


def bodies_of(
    shapes: Sequence[schema.Shape], axisymmetric: bool, where: Where
) -> list[curves.Body]:
    bodies: list[curves.Body] = []
    pieces = 0
    for k, shape in enumerate(shapes):
        shifts = _shifts(shape.repeat, len(bodies), where / k / "repeat")
        try:
            # Only what stays on the axis is rounded as half of a body.
            outlines = {
                on_axis: _outline(shape, on_axis)
                for on_axis in set(axisymmetric & (shifts.real == 0))
            }
        except ValueError as error:
            (where / k).refuse(shape.region, str(error))
        pieces += len(shifts) * max(map(len, outlines.values()))
        require_few_pieces(pieces, where / k)
        for shift in shifts.tolist():
            body = curves.Body(shape.region, outlines[axisymmetric and shift.real == 0])
            bodies.append(body.in_frame(-shift, 1) if shift else body)
    return bodies


def require_few_pieces(count: int, where: Where) -> None:
    if count > schema.MAX_PIECES:
        where.refuse(None, f"the outlines have over {schema.MAX_PIECES:,} pieces. Simplify them")


def _shifts(
    repeats: Sequence[schema.RepeatTable | schema.LayerRepeatTable], before: int, where: Where
) -> np.ndarray:
    """Returns the shift of each copy. The first repeat runs fastest."""
    count = math.prod(repeat.count for repeat in repeats)
    if before + count > schema.MAX_SHAPES:
        where.refuse(
            None,
            f"this makes {before + count:,} in all, over the limit of {schema.MAX_SHAPES:,}. "
            "Lower `count`",
        )
    shifts = np.zeros(1, complex)
    for repeat in repeats:
        step = complex(*np.atleast_1d(repeat.step))
        if repeat.count > 1 and not step:
            (where / "step").refuse(
                repeat.step, "the copies would lie on each other. Give a distance"
            )
        shifts = np.add.outer(step * np.arange(repeat.count), shifts).ravel()
    return shifts


def _outline(shape: schema.Shape, on_axis: bool) -> tuple[curves.Curve, ...]:
    if isinstance(shape, schema.CircleTable):
        return curves.ellipse(complex(*shape.center), shape.radius, shape.radius)
    if isinstance(shape, schema.EllipseTable):
        return curves.ellipse(complex(*shape.center), *shape.radii)
    if isinstance(shape, schema.ProfileTable):
        return profile(shape.x, str(shape.bottom), str(shape.top))
    if isinstance(shape, schema.SplineTable):
        return curves.closed_spline([complex(*point) for point in shape.points])
    if isinstance(shape, schema.RectangleTable):
        if shape.x[0] == shape.x[1] or shape.y[0] == shape.y[1]:
            raise ValueError(
                f"x = {list(shape.x)} and y = {list(shape.y)} enclose nothing. Part the edges"
            )
        corners = curves.box(
            complex(min(shape.x), min(shape.y)), complex(max(shape.x), max(shape.y))
        )
    else:
        corners = [complex(*point) for point in shape.points]
    if on_axis and shape.corner_radius and min(z.real for z in corners) == 0:
        # Round the whole body, not its half: a side on the axis is no surface.
        sides = [k for k, z in enumerate(corners) if z.real == corners[k - 1].real == 0]
        if len(sides) == 1:
            half = corners[sides[0] :] + corners[: sides[0]]
            whole = half + [-z.conjugate() for z in half[-2:0:-1]]
            flat = [
                z
                for z, next_to in ((half[0], half[1]), (half[-1], half[-2]))
                if z.imag == next_to.imag
            ]
            corners = [z for z in whole if z not in flat]
    return curves.polygon(corners, shape.corner_radius)
