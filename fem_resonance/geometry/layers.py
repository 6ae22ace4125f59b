"""Films and substrates, which run on for ever in x."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from fem_resonance.geometry.curves import Body, box, polygon


@dataclass(frozen=True)
class Layer:
    """A layer's bottom may be −inf, and its top inf."""

    region: str
    bottom: float
    top: float

    def within(self, low: complex, high: complex) -> Body:
        """Returns the part in the box with these corners."""
        bottom, top = np.clip([self.bottom, self.top], low.imag, high.imag)
        return Body(self.region, polygon(box(complex(low.real, bottom), complex(high.real, top))))


def heights(layers: Sequence[Layer]) -> list[float]:
    """Returns where layers begin or end, from the bottom up."""
    return sorted({y for layer in layers for y in (layer.bottom, layer.top) if np.isfinite(y)})


def stacked(layers: Sequence[Layer], background: str) -> list[Layer]:
    """Returns the layers from −inf to inf, with no gap and no two neighbours alike.

    A later layer covers others.
    """
    stack: list[Layer] = []
    levels = [-np.inf, *heights(layers), np.inf]
    regions = [background] * (len(levels) - 1)
    for part in layers:
        first, last = bisect_left(levels, part.bottom), bisect_left(levels, part.top)
        regions[first:last] = [part.region] * (last - first)
    for region, (bottom, top) in zip(regions, pairwise(levels), strict=True):
        start = stack.pop().bottom if stack and stack[-1].region == region else bottom
        stack.append(Layer(region, start, top))
    return stack
