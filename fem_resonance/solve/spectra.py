"""Spectra with an error at every point, split into modes and background."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
import scipy.linalg

from fem_resonance.physics.channel import Basis
from fem_resonance.physics.pole import PoleSet
from fem_resonance.physics.response import Piece, Response, rest_of_series
from fem_resonance.riesz.subspace import Span
from fem_resonance.spec.model import Goals

_PREFERRED = 1e-9  # well above rounding
_STEP = 1e-7  # relative
_CHECKED_CHANNELS = 4
_MOST_PROBES = 8  # in each reduced model
_SPANNED = 0.1  # of what the solution changes by: a smaller remainder needs no further probe
_NOTABLE = 0.3  # of the probes' own errors: a smaller cross term is within the safety factor
_NAMED_STEEPNESS = 0.01  # a frequency that the user names gets a hundredth of a flank's allowance


@dataclass(frozen=True)
class Sampled:
    """Holds a channel's quantity at all points, and the probes at which its errors are estimated.

    An error at the points is `weights` (points, probes) times that at the probes. `own_error` is
    that of the reduced model, or the whole error if the channel solves in full. `slope` is ω·d/dω,
    for a series, most of whose many peaks are neither listed nor resolved by the points.
    """

    response: Response
    values: np.ndarray
    own_error: np.ndarray
    probes: np.ndarray
    weights: np.ndarray
    solutions: np.ndarray
    readings: np.ndarray
    slope: np.ndarray | float = 0.0


def sample(response: Response, goals: Goals, with_slope: bool) -> Sampled:
    channel, points = response.channel, goals.points
    if channel.readout.is_exact:
        values, error = channel.readout.exact(points)
        worst = np.argsort(-error / (np.abs(values) + 1e-300))
        probes = np.unique([*worst[:3], *np.linspace(0, len(points) - 1, 5).astype(int)])
        solutions = np.hstack(
            [response.solved(points[probes], k) for k in range(len(channel.loads))]
        )
        return Sampled(
            response,
            values=values,
            own_error=error,
            probes=probes,
            weights=np.zeros((len(points), len(probes))),
            solutions=solutions,
            readings=values[None],
        )
    pieces, values, readings, change = _modelled(response, points)
    chosen = [_probes_of(piece.coordinates, goals.named) for piece in pieces]
    weights = np.zeros((len(points), sum(len(own) for own, _ in chosen)))
    weights[np.concatenate([p.index for p in pieces])] = scipy.linalg.block_diag(
        *(w for _, w in chosen)
    )
    pairs = list(zip(pieces, (own for own, _ in chosen), strict=True))
    probes = np.concatenate([piece.index[own] for piece, own in pairs])
    solutions = np.hstack([piece.basis.lift(piece.coordinates[:, own]) for piece, own in pairs])
    slope: np.ndarray | float = 0.0
    if with_slope:
        beside = points * (1 + _STEP)
        slope = (
            _along(channel.readout.values, beside, tuple(response.pieces(beside))) - values
        ) / _STEP
    return Sampled(response, values, change, probes, weights, solutions, readings, slope)


def _modelled(
    response: Response, points: np.ndarray
) -> tuple[tuple[Piece, ...], np.ndarray, np.ndarray, np.ndarray]:
    """Returns the solutions, the values, the readings, and the reduced model's error."""
    readout, pieces = response.channel.readout, tuple(response.pieces(points))
    readings = earlier = _along(readout.readings, points, pieces)
    values = _along(readout.values, points, pieces) if readout.full_scale else readings[0]
    if response.models:
        earlier = _along(readout.readings, points, tuple(response.pieces(points, True)))
    return pieces, values, readings, np.abs(readings - earlier).max(axis=0)


def _along(
    read: Callable[[np.ndarray, Basis, np.ndarray], np.ndarray],
    points: np.ndarray,
    pieces: tuple[Piece, ...],
) -> np.ndarray:
    parts = [read(points[piece.index], piece.basis, piece.coordinates) for piece in pieces]
    return np.concatenate(parts, axis=-1)[
        ..., np.argsort(np.concatenate([p.index for p in pieces]))
    ]


def _probes_of(coordinates: np.ndarray, each: bool) -> tuple[np.ndarray, np.ndarray]:
    """Returns points whose solutions span the others, and the weights of their errors.

    An error is quadratic in the solution, so a solution Σ cₖuₖ has about Σ cₖ² times theirs. With
    real cₖ, a peak takes two probes, which see a shift of its pole in both directions.
    """
    count = coordinates.shape[1]
    if each or count <= 3:
        return np.arange(count), np.eye(count)
    stacked = np.vstack([coordinates.real, coordinates.imag])
    lengths = np.linalg.norm(stacked, axis=0) + 1e-300
    # The faintest solution, which is all background, comes first. Otherwise rounding would choose.
    lengths[lengths.argmin()] *= 1 - _PREFERRED
    triangle, order = scipy.linalg.qr(stacked / lengths, mode="r", pivoting=True)
    gains = np.abs(triangle.diagonal())
    kept = int(np.clip(np.sum(gains > _SPANNED * gains[1]) + 1, 3, _MOST_PROBES))
    kept = min(kept, int(np.sum(gains > 1e-12)))
    shares = np.linalg.solve(triangle[:kept, :kept], triangle[:kept]) ** 2
    # Between like solutions the shares would sum to less than one, though the errors do not cancel.
    shares /= np.minimum(shares.sum(axis=0) + 1e-300, 1)
    weights = np.zeros((count, kept))
    weights[order] = shares.T
    return order[:kept], weights * (lengths[:, None] / lengths[order[:kept]]) ** 2


@dataclass(frozen=True)
class Estimated:
    """Holds a sampled channel with its errors, by cell and of the PML: a row for each probe, then
    one for each notable pair of probes.

    `sampled.weights` has a column for each row.
    """

    sampled: Sampled
    cells: np.ndarray
    pml: np.ndarray
    settled: np.ndarray | float = 0.0  # the error at all points, if it is that of an earlier mesh

    @property
    def error(self) -> np.ndarray:
        return self.sampled.weights @ (self.cells.sum(axis=1) + self.pml) + self.settled

    @property
    def echo(self) -> np.ndarray:
        """Gives the PML's part of the error."""
        return self.sampled.weights @ self.pml

    def elsewhere(self, points: np.ndarray, interpolation: np.ndarray) -> "Estimated":
        """Returns the channel at other points, with errors interpolated from its own."""
        sampled, readout = self.sampled, self.sampled.response.channel.readout
        if readout.is_exact:
            values, error = readout.exact(points)
            readings = values[None]
        else:
            _, values, readings, error = _modelled(sampled.response, points)
        there = {"values": values, "readings": readings, "own_error": error, "slope": 0.0}
        sampled = replace(sampled, weights=interpolation @ sampled.weights, **there)  # type: ignore[arg-type]
        settled = interpolation @ np.broadcast_to(self.settled, interpolation.shape[1])
        return Estimated(sampled, self.cells, self.pml, settled)

    def left_behind(self) -> "Estimated":
        """Returns a copy for use beside channels on a finer mesh."""
        return Estimated(self.sampled, np.zeros((len(self.pml), 1)), 0 * self.pml, self.error)


def estimated(
    sampled: Sampled, at: np.ndarray, changes: np.ndarray, known_echo: np.ndarray | None
) -> Estimated:
    """Returns the errors from the `changes` (probes, cells) at the probes' frequencies.

    Pairs of probes join them. The PML's error is no more than one that is known at all points.

    A shifted pole leaves the top of its peak and the far wings as they were, and moves the flanks.
    There the solution mixes two probes, and the error is in their cross term. In a cell that one
    mode governs, that term is the geometric mean of their complex changes.
    """
    channel, weights = sampled.response.channel, sampled.weights
    cells = channel.readout.error_of(at, changes)
    echo = channel.exterior.echo(at, sampled.solutions)
    pml = np.hypot(*(channel.readout.error_of(at, turn * echo) for turn in (1, 1j)))
    pml = pml if known_echo is None else np.minimum(pml, known_echo[sampled.probes])
    known, roots = weights @ cells.sum(axis=1), np.sqrt(changes + 0j)
    rows, columns = [cells], [weights]
    for k, j in zip(*np.nonzero(np.triu(weights.T @ weights, 1)), strict=True):
        cross = channel.readout.error_of(np.sqrt(at[[k]] * at[j]), roots[[k]] * roots[j])
        # The weights already allow for the part that is in phase with the probes' own errors.
        row = np.maximum(cross - np.sqrt(cells[k] * cells[j]), 0)
        column = 2 * np.sqrt(weights[:, [k]] * weights[:, [j]])
        if np.any(column[:, 0] * row.sum() > _NOTABLE * known):
            rows.append(row)
            columns.append(column)
    sampled = replace(sampled, weights=np.hstack(columns), solutions=sampled.solutions[:0].copy())
    return Estimated(sampled, np.vstack(rows), np.pad(pml, (0, len(rows) - 1)))


def borrowed(sampled: Sampled, neighbours: list[Estimated]) -> Estimated:
    """Returns an order with, at each point, the larger error of the two orders around it."""
    worse = np.argmax([one.error for one in neighbours], axis=0)
    weights = [one.sampled.weights * (worse == k)[:, None] for k, one in enumerate(neighbours)]
    return Estimated(
        replace(sampled, weights=np.hstack(weights), solutions=sampled.solutions[:0].copy()),
        np.vstack([one.cells for one in neighbours]),
        np.concatenate([one.pml for one in neighbours]),
    )


@dataclass(frozen=True)
class SpectrumErrors:
    """Holds at every point the quantity, the error that is allowed, and the parts of the
    estimate.
    """

    total: np.ndarray
    size: np.ndarray
    allowed: np.ndarray
    cells: np.ndarray
    pml: np.ndarray
    model: np.ndarray
    cut_off: np.ndarray

    @property
    def error(self) -> np.ndarray:
        return self.cells + self.pml + self.model + self.cut_off

    @property
    def excess(self) -> np.ndarray:
        return np.nan_to_num(self.error / self.allowed, nan=np.inf)


def spectrum_errors(
    parts: list[Estimated], modes: list[PoleSet], goals: Goals, is_series: bool
) -> SpectrumErrors:
    points, channel = goals.points, parts[0].sampled.response.channel
    total = np.sum([part.sampled.values for part in parts], axis=0)
    size = np.abs(total) + channel.readout.dark
    if channel.readout.full_scale:
        size = np.full(len(points), channel.readout.full_scale)
    # On the flank of a peak, a shift within the tolerance changes the value by far more.
    steepness = _slope(points, total) / size * (not goals.named)
    steepness = np.maximum(steepness, sum(np.abs(part.sampled.slope) for part in parts) / size)
    for pole in modes:
        nearness = np.abs(pole.value / (points - pole.value + 1e-300))
        steepness = np.maximum(steepness, nearness * weight_of(pole, points, size))
    steepness *= _NAMED_STEEPNESS if goals.named else 1
    allowed = size * (goals.spectrum_tolerance + goals.tolerance * steepness)
    own = np.sum([part.sampled.own_error for part in parts], axis=0)
    cells = np.sum([part.sampled.weights @ part.cells.sum(axis=1) for part in parts], axis=0)
    pml = np.sum([part.echo for part in parts], axis=0)
    if channel.readout.is_exact:
        return SpectrumErrors(total, size, allowed, own, pml, 0 * own, 0 * own)
    samples = [part.sampled for part in parts]
    terms = [one.response for one in samples], [one.values for one in samples]
    rest = rest_of_series(*terms) if is_series else 0 * own
    cells = cells + sum(part.settled for part in parts)
    return SpectrumErrors(total, size, allowed, cells, pml, own, rest)


def _slope(points: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Returns |ω · d/dω|."""
    distinct, index, inverse = np.unique(points, return_index=True, return_inverse=True)
    if len(distinct) < 3:
        return np.zeros(len(points))
    return np.abs(np.gradient(values[index], distinct)[inverse] * points)


def cell_shares(
    parts: list[Estimated], errors: SpectrumErrors, counts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Returns the worst point near each probe, among those that `counts` picks, and its cells'
    errors.
    """
    excess, worst = np.where(counts, errors.excess, -1), []
    for sampled in (part.sampled for part in parts):
        if sampled.response.channel.readout.is_exact:
            [part] = parts
            shares = part.cells / (part.cells.sum(axis=1, keepdims=True) + 1e-300)
            at = np.append(sampled.probes, excess.argmax())
            return at, np.vstack([shares, shares.mean(axis=0)]) * errors.cells[at, None]
        owner = sampled.weights.argmax(axis=1)
        worst += [np.where(owner == k, excess, -1).argmax() for k in np.unique(owner)]
    at = np.array([k for k in np.unique(worst) if counts[k]], int)
    return at, reduce(np.add, (part.sampled.weights[at] @ part.cells for part in parts))


def checked_in_full(
    parts: list[Estimated], errors: SpectrumErrors, points: np.ndarray
) -> SpectrumErrors:
    """Solves in full where the reduced model's estimate is worst, and where the curvature is.

    What they show beyond that estimate is added everywhere, in proportion to what is allowed.
    """
    samples = [part.sampled for part in parts if not part.sampled.response.confirmed]
    if not any(one.response.models for one in samples):
        return errors
    order = np.argsort(points)
    bend = np.abs(np.diff(errors.total[order], 2)) / errors.size[order[1:-1]]
    at = np.unique([(errors.model / errors.allowed).argmax(), *order[1 + np.argsort(bend)[-1:]]])
    misses = np.zeros(len(at))
    # Of a long series, those that are least sure there, and those that give most.
    ranks = [
        sorted(samples, key=lambda one: -np.abs(getattr(one, key)[at] / errors.size[at]).max())  # noqa: B023
        for key in ("own_error", "values")
    ]
    chosen = {id(one): one for pair in zip(*ranks, strict=True) for one in pair}
    for one in list(chosen.values())[:_CHECKED_CHANNELS]:
        channel, solutions = one.response.channel, Span(one.response.solved(points[at]))
        full = channel.readout.readings(points[at], solutions, np.eye(len(at)))
        misses += np.abs(full - one.readings[:, at]).max(axis=0)
        if len(parts) > 2:
            channel.free()
    surprise = np.maximum(misses - errors.model[at], 0) / errors.allowed[at]
    return replace(errors, model=errors.model + surprise.max() * errors.allowed)


def share_of(pole: PoleSet, points: np.ndarray, turn: complex = 1) -> np.ndarray:
    """Returns the quantity of the term Res E / (ω − ω̃), detected at the real frequency."""
    total = np.zeros(len(points))
    for part in pole.parts:
        channel = part.channel
        assert channel.readout.detector is not None
        overlaps = (part.vectors @ part.amplitudes) @ channel.readout.detector.vectors
        detected = overlaps @ channel.readout.modal_detection(pole.value, points)
        total += channel.readout.linear(points, turn * detected / (points - pole.value))
    return total


def weight_of(pole: PoleSet, points: np.ndarray, size: np.ndarray) -> np.ndarray:
    """Returns how much of the quantity moves with the pole."""
    if pole.channel.readout.full_scale:  # the amplitudes swing by up to 1 across the line
        return np.minimum(abs(pole.value.imag) / np.abs(points - pole.value + 1e-300), 1) / size
    if not pole.channel.readout.is_linear:
        return np.full(len(points), 2.0)
    in_phase, quadrature = (np.abs(share_of(pole, points, turn)) for turn in (1, 1j))
    # Far from a narrow peak a shift of the pole is real, and leaves the quadrature part real too.
    width = np.abs(pole.value.imag / (points - pole.value + 1e-300))
    return (in_phase + quadrature * np.minimum(1, 3 * width)) / size
