"""The cure for a shortfall: more rings at corners, a higher order, smaller cells or more PML."""

import numpy as np

from fem_resonance.geometry.mesh import CurvedMesh
from fem_resonance.geometry.refine import bisect, grade
from fem_resonance.physics.maxwell.meshing import grading
from fem_resonance.physics.problem import Shortfall
from fem_resonance.spec.schema import MAX_ORDER, AccuracyTable

# The shares of what is allowed that each part of an error may keep.
_PML_SHARE, _CORNER_SHARE, _CELL_SHARE = 0.3, 0.15, 0.3
_GAIN_PER_ORDER = 20  # halving a cell gains about 2^2p instead
_CELLS_PER_HALVING = 5  # new ones for each that is marked, with its neighbours
_MOST_ORDERS = 3  # in one step
_STRETCH_STEPS = 0.15, 0.6  # relative; a larger one would outrun the PML's cells


def stronger_pml(excess: float, accuracy: AccuracyTable) -> float:
    """Returns a factor on the stretch. The echo was designed to be a fifth of the tolerance."""
    if excess <= _PML_SHARE or accuracy.pml_stretch is not None:
        return 1.0
    return 1 + float(np.clip(np.log(5 * excess) / np.log(5 / accuracy.tolerance), *_STRETCH_STEPS))


def finer_mesh(
    mesh: CurvedMesh,
    order: int,
    corners: np.ndarray,
    alpha: np.ndarray,
    shortfall: Shortfall,
    accuracy: AccuracyTable,
) -> tuple[CurvedMesh, int]:
    errors = shortfall.cells.reshape(-1, len(mesh.triangles)).copy()
    rings = [
        np.flatnonzero(np.any(mesh.masters[mesh.triangles] == vertex, axis=1)) for vertex in corners
    ]
    shares = np.array([errors[:, ring].sum(axis=1).max(initial=0) for ring in rings])
    levels = np.minimum(_more_rings(shares, alpha), grading.levels_left(mesh, corners))
    for ring in rings:
        errors[:, ring] = 0
    marked = _worst_cells(errors)
    steps = 0 if accuracy.order else _more_orders(errors.sum(axis=1).max(initial=0), order)
    if shortfall.at_interfaces and mesh.twins.max() >= 0:
        on_interface = mesh.twins == np.arange(len(mesh.twins))
        mesh = bisect(
            mesh, np.union1d(marked, np.flatnonzero(on_interface[mesh.triangles].any(axis=1)))
        )
    elif (
        steps
        and 1 + _CELLS_PER_HALVING * len(marked) / len(mesh.triangles) > (1 + steps / order) ** 3
    ):
        order += steps  # the cheaper way
    elif len(marked):
        mesh = bisect(mesh, marked)
    return grade(mesh, corners, levels * (accuracy.corner_levels is None)), order


def _more_rings(shares: np.ndarray, alpha: np.ndarray) -> np.ndarray:
    """The corners that matter divide their share among them."""
    count = max(1, np.sum(shares > 0.1 * shares.max(initial=0)))
    return grading.levels_for(shares * count / _CORNER_SHARE, alpha)


def _more_orders(excess: float, order: int) -> int:
    steps = np.ceil(np.log(max(excess, 1) / (_CELL_SHARE + 0.1)) / np.log(_GAIN_PER_ORDER))
    return int(min(steps, _MOST_ORDERS, MAX_ORDER - order))


def _worst_cells(errors: np.ndarray) -> np.ndarray:
    """Returns the fewest cells without which every goal is within the cells' share."""
    marked = np.zeros(errors.shape[1], bool)
    for goal in errors[errors.sum(axis=1) > 2 * _CELL_SHARE]:
        order = np.argsort(goal)
        marked[order[np.cumsum(goal[order]) > _CELL_SHARE]] = True
    return np.flatnonzero(marked)
