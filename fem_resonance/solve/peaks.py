"""The spectrum at each mode's resonance and across its peak, and the errors of all its points."""

from dataclasses import dataclass, fields, replace

import numpy as np

from fem_resonance.physics.observable import Driven, Estimate
from fem_resonance.physics.pole import PoleSet
from fem_resonance.physics.quantity import Quantity
from fem_resonance.solve.spectra import (
    Estimated,
    SpectrumErrors,
    share_of,
    spectrum_errors,
    weight_of,
)
from fem_resonance.spec.model import Goals

# In half widths. Straight lines between these follow a Lorentzian to 2% of its height.
_ACROSS = np.array([0.2, 0.45, 0.7, 1.0, 1.4, 2.0, 3.0, 4.5, 7.0, *(12 * 2.5 ** np.arange(4))])
_FINER = 0.6  # of the spectrum's own spacing: a wider step adds nothing


@dataclass(frozen=True)
class Peaks:
    """Holds the points that are added to a spectrum.

    First come the `resonances` of the `modes`, given by their index, which move with them. Those
    `across` the peaks are fixed.
    """

    modes: list[int]
    resonances: np.ndarray
    across: np.ndarray

    @classmethod
    def of(cls, poles: list[PoleSet], goals: Goals, is_listed: bool, wanted: bool) -> "Peaks":
        """A spectrum that `is_listed` point by point gets no more, unless they are `wanted`."""
        if not len(goals.points):
            return NO_PEAKS
        modes = [k for k, pole in enumerate(poles) if not pole.has_unresolved_width]
        values = np.array([poles[k].value for k in modes], complex)
        spacing = np.inf if is_listed else np.ptp(goals.points) / max(len(goals.points) - 1, 1)
        offsets = np.outer(np.abs(values.imag), _ACROSS)
        useful = np.diff(offsets, prepend=0) < _FINER * spacing
        useful &= ~np.bool_(is_listed) | (offsets < 0.02 * np.abs(values[:, None]))
        sides = [(values.real[:, None] + sign * offsets)[useful] for sign in (-1, 1)]
        across = np.concatenate([values.real, *sides])
        if not is_listed:
            across = across[(across > goals.points.min()) & (across < goals.points.max())]
        return cls(
            modes,
            values.real,
            np.setdiff1d(across, goals.points)[: None if wanted or not is_listed else 0],
        )

    @property
    def points(self) -> np.ndarray:
        return np.concatenate([self.resonances, self.across])


NO_PEAKS = Peaks([], np.zeros(0), np.zeros(0))


def driven_field(
    parts: list[Estimated],
    modes: list[PoleSet],
    errors: SpectrumErrors,
    goals: Goals,
    peaks: Peaks,
    is_series: bool,
) -> Driven:
    """Returns what observables need, at the spectrum's own points and then at the peaks'."""
    points, readings = np.append(goals.points, peaks.points), parts[0].sampled.readings
    if len(peaks.points):
        between = interpolation(goals.points, peaks.points)
        further = [part.elsewhere(peaks.points, between) for part in parts]
        more = spectrum_errors(further, modes, replace(goals, points=peaks.points), is_series)
        beyond = (peaks.points < goals.points.min()) | (peaks.points > goals.points.max())
        more = replace(more, cells=more.cells + beyond * more.allowed)
        joined = (np.append(getattr(errors, f.name), getattr(more, f.name)) for f in fields(more))
        errors = SpectrumErrors(*joined)
        readings = np.hstack([readings, further[0].sampled.readings])
    shifts = np.outer([pole.error for pole in modes], np.ones(len(points)))
    moving = len(goals.points) + np.arange(len(peaks.modes))
    shifts[peaks.modes, moving] = [modes[k].imag_error for k in peaks.modes]
    responses = [part.sampled.response for part in parts]
    readout, steady = _readout(parts[0], modes, errors, points, shifts, moving, goals)
    return Driven(points, responses, modes, readout, readings, errors.error, steady, shifts)


def interpolation(known: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Returns the matrix that interpolates linearly, and holds the end values beyond the ends."""
    order, matrix = np.argsort(known), np.zeros((len(wanted), len(known)))
    place = np.interp(wanted, known[order], np.arange(len(known)))
    low, rows = place.astype(int), np.arange(len(wanted))
    matrix[rows, order[low]] = 1 - (place - low)
    matrix[rows, order[np.minimum(low + 1, len(known) - 1)]] += place - low
    return matrix


def extended(estimate: Estimate, goals: Goals, peaks: Peaks) -> Estimate:
    further = interpolation(goals.points, peaks.points) @ estimate.weights
    return replace(estimate, weights=np.vstack([estimate.weights, further]))


def _readout(
    first: Estimated,
    modes: list[PoleSet],
    errors: SpectrumErrors,
    points: np.ndarray,
    shifts: np.ndarray,
    moving: np.ndarray,
    goals: Goals,
) -> tuple[Quantity, np.ndarray]:
    """Returns the quantity, and its error if the poles were in their right places."""
    readout, size = first.sampled.response.channel.readout, np.abs(errors.total) + 1e-300
    fixed, shifted = (1e-12 + readout.bias) * size, np.zeros(len(points))
    distances = [np.abs(points - pole.value) + 1e-300 for pole in modes]
    for pole, shift, distance in zip(modes, shifts, distances, strict=True):
        shifted += size * weight_of(pole, points, size) * shift / distance
    if not readout.is_linear:
        return Quantity(readout.unit, errors.total, fixed + errors.error + shifted), errors.error
    shares, widths, residues = [share_of(pole, points) for pole in modes], 0 * size, 0 * size
    for pole, share, distance in zip(modes, shares, distances, strict=True):
        quadrature = np.abs(share_of(pole, points, 1j))
        fixed += quadrature * pole.imag_error / distance
        widths += np.abs(share) * pole.imag_error * abs(pole.value.imag) / distance**2
        residues += np.hypot(share, quadrature) * pole.residue_error
    # The cells' estimate holds the poles' shifts too. Without them, residues and background remain.
    background = np.abs(errors.total - sum(shares)) + readout.dark
    allowed = goals.spectrum_tolerance * np.maximum(errors.excess, 1) * background
    steady = np.minimum(errors.error, allowed + residues + errors.model + errors.cut_off)
    error = errors.error.copy()
    error[moving] = (allowed + residues + errors.model + errors.cut_off)[moving]
    quantity = Quantity.split(readout.unit, errors.total, fixed + error + shifted, shares)
    return quantity, fixed + steady + widths
