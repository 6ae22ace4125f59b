"""Spares a finer mesh the search: its modes lie right beside those of the mesh before."""

from collections.abc import Sequence

import numpy as np

from fem_resonance.physics.pole import PoleSet
from fem_resonance.riesz.domain import Window
from fem_resonance.riesz.groups import linked_groups

_RESOLVED = 1e-3  # a mesh on which modes are off by more may lack some
_ERRORS, _LEAST = 30, 1e-3  # a box reaches this many errors from its mode, and this share of it
_BOXES_PER_WINDOW = 3  # each takes a factorisation, and so many cost what a search does


def narrowed(
    windows: Sequence[Window], modes: Sequence[PoleSet], driven: bool
) -> tuple[Window, ...]:
    """Returns small boxes around one channel's modes in place of its windows, if that is cheaper.

    A `driven` problem keeps the windows on the real axis, whose models give its spectrum.
    """
    kept = tuple(window for window in windows if driven and window.high.imag >= 0)
    own = [p for p in modes if not any(w.contains(np.array(p.value)) for w in kept)]
    if not own or any(pole.error > _RESOLVED * abs(pole.value) for pole in modes):
        return tuple(windows)
    values = np.array([pole.value for pole in own])
    reach = np.maximum(_ERRORS * np.array([pole.error for pole in own]), _LEAST * np.abs(values))
    overlap = np.abs(values[:, None] - values) < 1.5 * np.add.outer(reach, reach)
    corners = values + np.outer([1 + 1j, -1 - 1j], reach)
    boxes = [Window.around(corners[:, group].ravel()) for group in linked_groups(overlap)]
    on_the_axis = driven and any(box.high.imag >= 0 for box in boxes)
    if on_the_axis or len(boxes) > _BOXES_PER_WINDOW * (len(windows) - len(kept)):
        return tuple(windows)
    return (*kept, *boxes)
