"""The complex frequencies at which the amplitude of a diffraction order vanishes."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from fem_resonance.physics.channel import Basis
from fem_resonance.physics.maxwell.excitations.port_drive import PortDrive
from fem_resonance.physics.response import Response
from fem_resonance.riesz.api import find_poles
from fem_resonance.riesz.contours import Rectangle
from fem_resonance.riesz.domain import Domain, Window
from fem_resonance.riesz.pairs import Eigenpairs
from fem_resonance.riesz.subspace import Span, Subspace

_CLEAR_OF_A_CUT = 2e-4  # of the contour's width
_SAME = 1e-7  # relative: two windows have found one zero


def _amplitude(
    drive: PortDrive, order: int, z: np.ndarray, basis: Basis, coordinates: np.ndarray
) -> np.ndarray:
    traces = basis.project(drive.ports.vectors).T @ coordinates
    return drive.outgoing(z, traces)[order, drive.polarisation]


def _inverse(drive: PortDrive, order: int, model: Subspace, z: complex) -> complex:
    assert drive.source is not None
    at = np.array([z])
    return complex(1 / _amplitude(drive, order, at, model, model.solutions(drive.source, at))[0])


def _parts(window: Window, domain: Domain) -> Iterator[Rectangle]:
    """Yields the part of a window within the contour's bounds, clear of the cuts."""
    box = Window.around(domain.boundary())
    gap = _CLEAR_OF_A_CUT * (box.high - box.low).real
    low, high = (
        complex(pick(a.real, b.real), pick(a.imag, b.imag))
        for pick, a, b in ((max, window.low, box.low), (min, window.high, box.high))
    )
    low += gap * any(abs(low.real - seam) < gap for seam in domain.seams)
    high -= gap * any(abs(high.real - seam) < gap for seam in domain.seams)
    if low.real < high.real and low.imag < high.imag:
        yield Rectangle(low, high)


def zeros_of(response: Response, domain: Domain, order: int) -> tuple[list[dict], bool]:
    """Returns each zero with its relative error, and whether the search for them finished.

    They are the poles of one over the reduced model's amplitude. A full solve polishes each.
    """
    channel, found, finished = response.channel, list[dict](), True
    assert isinstance(drive := channel.readout, PortDrive)
    for window, model in (*response.models, *response.deep_models):
        for part in _parts(window, domain):
            if not drive.ports.leaves(np.array([part.center.real]))[order, 0]:
                continue
            poles = find_poles(partial(_inverse, drive, order, model), part)
            finished &= poles.converged
            for z, residue in zip(poles.poles.tolist(), poles.residues.tolist(), strict=True):
                at = np.array([z])
                if not domain.contains(at)[0] or any(
                    abs(z / o["value"] - 1) < _SAME for o in found
                ):
                    continue
                solution = response.solved(at)
                step = _amplitude(drive, order, at, Span(solution), np.eye(1))[0] * residue
                changes = channel.errors(Eigenpairs.none(len(solution)), at, solution)[1]
                weight = np.sqrt(abs(drive.fluxes(at)[order, drive.polarisation, 0].real))
                error = np.abs(changes).sum() / weight * abs(residue) + abs(step) / 10
                found.append({"value": complex(z - step), "error": float(error / abs(z))})
    return sorted(found, key=lambda zero: zero["value"].real), finished
