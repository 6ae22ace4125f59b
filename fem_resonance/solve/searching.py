"""Runs the Krylov search for one channel: how accurately, and how deep."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fem_resonance.physics.channel import Channel
from fem_resonance.physics.problem import Problem
from fem_resonance.physics.response import earlier_size
from fem_resonance.riesz.domain import Window
from fem_resonance.riesz.pairs import FAR_SHIFT, Eigenpairs
from fem_resonance.riesz.slicing import Found, search, whole_windows
from fem_resonance.riesz.solvers import Solve
from fem_resonance.riesz.subspace import Subspace
from fem_resonance.riesz.window import Cost, Request
from fem_resonance.solve.effort import Effort
from fem_resonance.solve.poles import heights, may_couple, moves_with_pml
from fem_resonance.spec.model import Goals

_MODEL_SHARE = 0.1  # of a spectrum's tolerance, for the reduced model
_WATCHED, _CONFIRMED = 24, 4  # points in each window
_RIVALS = 6  # peaks, among which the highest that is not the PML's is sought
_VECTOR_ERROR = 3  # tolerances; residues and the PML's error are of first order in it


@dataclass
class _Needs:
    """Gives the residual that each pair needs. Weak poles and those of the PML need none."""

    channel: Channel
    goals: Goals
    strongest: float = 0.0

    def __call__(self, pairs: Eigenpairs) -> np.ndarray:
        # A narrow resonance needs a better vector before its width is right.
        narrow = 0.01 * np.sqrt(np.abs(pairs.values.imag / pairs.values)) + 1e-9
        needed = np.minimum(min(_VECTOR_ERROR * self.goals.tolerance, 3e-4), narrow)
        short, peaks = pairs.vector_errors > needed, heights(self.channel, pairs)
        physical = np.ones(len(peaks), bool)
        strongest = self.strongest
        if (short.any() or len(peaks) > _RIVALS) and self.channel.readout.source is not None:
            strongest = max(strongest, self._strongest(pairs, peaks))
        wanted = may_couple(pairs.values, peaks, strongest, self.goals)
        wanted |= self.channel.exterior.may_be_bound(pairs.values)
        physical[wanted & short] = ~moves_with_pml(self.channel, pairs.subset(wanted & short))[0]
        self.strongest = strongest
        return np.where(wanted & physical, needed, np.inf)

    def _strongest(self, pairs: Eigenpairs, peaks: np.ndarray) -> float:
        """Returns the highest peak that is sure, and not the PML's."""
        order = np.argsort(-peaks)
        order = order[(pairs.vector_errors[order] < 1e-3) & (peaks[order] > self.strongest)][
            :_RIVALS
        ]
        moving = moves_with_pml(self.channel, pairs.subset(order))[0]
        return float(peaks[order[~moving]].max(initial=0))


@dataclass(frozen=True)
class _Settled:
    """Says whether the last steps have left the observable as it was, in phase and in
    quadrature.
    """

    channel: Channel
    points: np.ndarray
    tolerance: float

    def _spread(self, window: Window, count: int) -> np.ndarray:
        points = self.points[window.contains(self.points)]
        return points[
            np.unique(np.linspace(0, len(points) - 1, min(count, len(points)), dtype=int))
        ]

    def _is_small(
        self, changes: np.ndarray, points: np.ndarray, subspace: Subspace, coordinates: np.ndarray
    ) -> bool:
        readout = self.channel.readout
        observed = readout.observed(points, subspace, coordinates)
        rounding = 1e-11 * np.abs(readout.linear(points, 1j * observed))
        size = np.abs(readout.values(points, subspace, coordinates)) + readout.negligible
        return bool(np.all(np.hypot(*changes) <= self.tolerance * size + rounding))

    def confirms(self, subspace: Subspace, window: Window, solve: Solve) -> bool:
        """With the residual r of u, the reaction yᵀu is off by uᵀr + rᵀT⁻¹r."""
        operator, load = self.channel.operator, self.channel.loads[0]
        if not len(points := self._spread(window, _CONFIRMED)):
            return True
        coordinates = subspace.solutions(load, points)
        solutions = subspace.lift(coordinates)
        residuals = load(points) - operator.apply(operator.coefficients(points), solutions)
        missed = np.sum(residuals * (solutions + FAR_SHIFT * solve(residuals)), axis=0)
        changes = np.array([self.channel.readout.error_of(points, t * missed) for t in (1, 1j)])
        return self._is_small(changes, points, subspace, coordinates)

    def __call__(self, subspace: Subspace, window: Window) -> bool:
        if not len(points := self._spread(window, _WATCHED)):
            return True
        channel = self.channel
        solutions = [
            subspace.solutions(channel.loads[0], points, n) for n in (0, earlier_size(subspace))
        ]
        if channel.readout.full_scale:
            now, before = (channel.readout.readings(points, subspace, c) for c in solutions)
            return bool(np.abs(now - before).max() <= self.tolerance * channel.readout.full_scale)
        now, before = (channel.readout.observed(points, subspace, c) for c in solutions)
        changes = np.array([channel.readout.linear(points, t * (now - before)) for t in (1, 1j)])
        return self._is_small(changes, points, subspace, solutions[0])


def request_of(
    channel: Channel,
    problem: Problem,
    accuracy: float,
    goals: Goals,
    strongest: float,
) -> Request:
    """Says what is sought in a channel, beside others whose highest peak is `strongest`."""
    readout, operator = channel.readout, channel.operator
    modelled = goals.driven and len(goals.points) > 0 and not readout.is_exact
    points = np.union1d(goals.points, goals.fields_at) if modelled else np.zeros(0)
    probes, probe_sizes = channel.random_loads()
    settled = _Settled(channel, points, _MODEL_SHARE * goals.spectrum_tolerance)
    is_a_reaction = readout.is_linear and readout.is_own_dual and operator.symmetric
    return Request(
        operator,
        problem.domain,
        sources=channel.loads,
        probes=probes,
        accuracy=accuracy,
        needed=_Needs(channel, goals, strongest),
        weights=channel.weights,
        probe_sizes=probe_sizes,
        also_at=goals.real_points(100) if modelled else points,
        settled=settled if modelled else None,
        confirms=settled.confirms if modelled and is_a_reaction else None,
        inverts=channel.exterior.has_long_states,
        keeps_deep_models=goals.wants_zeros,
        narrowest=problem.narrowest,
    )


def search_channel(
    channel: Channel,
    request: Request,
    effort: Effort,
    cost: Cost,
    windows: Sequence[Window] | None,
    strongest: float = 0.0,
    siblings: int = 1,
) -> Found:
    """Searches one channel for poles.

    `windows` are those that an earlier mesh needed. The problem has `siblings` channels.
    """
    size = channel.operator.size
    layers = [] if windows else effort.first_windows(whole_windows(request), size * siblings)
    allowance = effort.allowance(cost, size, layers, siblings)

    def report(window: Window, pairs: Eigenpairs) -> None:
        if not (effort.is_slow and len(pairs.values)):
            return
        ranks = heights(channel, pairs) if request.sources else 1 / np.abs(pairs.values.imag)
        if ranks.max() >= strongest:
            order = np.argsort(-ranks)[:4]
            effort.found(pairs.values[order[~moves_with_pml(channel, pairs.subset(order))[0]]])

    return search(request, cost, windows or layers, allowance, report)
