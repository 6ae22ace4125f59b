"""Draws one field of a run on a caller's axes, with the code of the report's figures."""

from typing import Any

from matplotlib.axes import Axes

from fem_resonance.app import arguments
from fem_resonance.output.extras import Extras
from fem_resonance.output.field_sets import FieldSet
from fem_resonance.output.figures.fields import Picture, draw_wave_function, purcell_layers
from fem_resonance.physics.views import Landscape
from fem_resonance.results.record import Record, fields_of, scene_of


def plot_field(
    record: Record,
    one: FieldSet,
    mode: Any,
    component: str,
    ax: Axes | None,
    scale: str,
    frame: Any,
) -> Axes:
    if isinstance(view := scene_of(record).view, Landscape):
        draw_wave_function(ax := arguments.axes(ax), view, one.sides[0]["psi"])
        return ax
    picture = Picture(Extras(record, True, False).section(one), one.sides, one.m, one.driven)
    if component.startswith("purcell") and not one.driven:
        layers = {
            f"purcell_{k}": v
            for k, v in purcell_layers(picture.section, fields_of(record, mode)).items()
        }
        layer = layers[arguments.choice("component", component, list(layers))]
    else:
        layer = picture.layer(component)
    if arguments.scale(scale) == "log" and layer.signed:
        raise ValueError(
            f'scale = "log": {component} has both signs. Draw a magnitude, such as "E".'
        )
    frame = arguments.frame(frame) or picture.frames()[0]
    picture.section.draw(ax := arguments.axes(ax), layer, frame, scale)
    return ax
