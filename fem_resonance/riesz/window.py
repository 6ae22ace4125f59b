"""The search in one window: where to put the shifts, when to stop, and when to give up."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import scipy.linalg

from fem_resonance.riesz.domain import OFF_CENTRE, Domain, Window
from fem_resonance.riesz.groups import clusters
from fem_resonance.riesz.krylov import KrylovSequence, Ritz
from fem_resonance.riesz.operators import Operator, SplitVector, random_block
from fem_resonance.riesz.pairs import Eigenpairs, checked, eigenpairs, inverse_iteration, joined
from fem_resonance.riesz.solvers import Solve
from fem_resonance.riesz.subspace import Span, Subspace

TRUSTED = 1e-2  # a pair with a larger residual is an artefact of the projection
_ROUGH = 5 * TRUSTED  # up to here, a two-sided projection may yet make it a true one
_STEPS_PER_SHIFT = 28  # about what a factorisation costs, in back-substitutions
_NEARLY_THERE = 300  # a residual this near its goal gets there sooner without a new shift
_FIRST_LOOK = 72  # vectors, after which the density of the eigenvalues shows
_CROWDED = 75  # eigenvalues: beyond, orthogonalising costs more than starting anew in parts
_PER_PART = 45
_MOST_VECTORS = 220
_MOST_PROBES = 32
_DEEPENS_UP_TO, _DEEPEST = 64, 130  # steps before a layer, and vectors in it: then a new start pays
_ROUGHEST = 1e-3  # with larger residuals, Ritz values may stand for several eigenvalues
_LEFT_ACCURACY = 1e-5  # left vectors only enter errors and values, at second order
_SETTLED = 0.3 * TRUSTED, 1e-4  # the residuals of right and left pairs that stand for one mode
_BEST_RESIDUAL = 1e-12
_ROUNDING = 1e-15  # of a sum's terms
_UNSURE = 30  # a Ritz value's error over its residual
_CERTAIN = 1e-7  # a pair with this residual in the subspace is no artefact of the projection
_NOISY, _SHARP = 0.5, 1e-4  # the errors of such a vector, and of its value over the window's size
_BESIDE_A_HOLE = 0.01  # of the window's size, beyond a few of the pole's own widths
_FIT_SHARE = 3e-5  # of the accuracy, for roots beside their branch points, where digits are dear


@dataclass(frozen=True)
class Request:
    """Says what is sought. `accuracy` is the weakest relative amplitude that must be found.

    `probes` random loads excite every mode; `probe_sizes` scales their entries. `needed` gives the
    residual that each pair must reach. The subspace must also solve for the sources at the points
    `also_at`, and grows until `settled` agrees. `confirms` checks that in the full model, while a
    factorisation is at hand. If it `inverts`, each left vector costs a factorisation instead of all
    costing a second sequence. `accuracy` is meant for poles of the half width `narrowest`. With a
    `fringe`, the rough pairs within that distance of a window are kept too, if T is symmetric.
    """

    operator: Operator
    domain: Domain
    sources: Sequence[SplitVector]
    probes: int
    accuracy: float
    needed: Callable[[Eigenpairs], np.ndarray]
    weights: np.ndarray
    probe_sizes: np.ndarray | float = 1.0
    also_at: np.ndarray = field(default_factory=lambda: np.zeros(0))
    settled: Callable[[Subspace, Window], bool] | None = None
    confirms: Callable[[Subspace, Window, Solve], bool] | None = None
    inverts: bool = False
    keeps_deep_models: bool = False
    narrowest: float = np.inf
    fringe: float = 0.0

    def accuracy_in(self, window: Window) -> float:
        """For a peak of the same height, a wider pole needs a larger amplitude."""
        widths = max(-window.high.imag / self.narrowest, 1)
        return min(self.accuracy * np.sqrt(widths), max(self.accuracy, _ROUGHEST))

    def points_in(self, window: Window) -> np.ndarray:
        beyond = self.also_at[
            window.contains(self.also_at) & ~self.domain.contains(self.also_at + 0j)
        ]
        # Off the real axis, where lossless problems have their eigenvalues.
        return np.concatenate([self.domain.check_points(window), beyond + 1e-3j * window.size])


@dataclass
class Cost:
    """Counts what a search spent.

    `work` counts passes over a full vector, one after another, so it stands for the time.
    """

    factorizations: int = 0
    solves: int = 0
    work: float = 0.0


@dataclass(frozen=True)
class Searched:
    """Holds the result of a window, and of the `deeper` layers that were searched along with it."""

    deeper: Sequence[Window]
    subspace: Subspace
    pairs: Eigenpairs
    problems: tuple[str, ...]
    complete: bool
    confirmed: bool
    around: Eigenpairs | None


class Stopped(Exception):
    """The window takes too much. `parts` might be searched in its place."""

    def __init__(self, parts: list[Window]) -> None:
        self.parts = parts


class _Interrupted(Exception):
    pass


class WindowSearch:
    """Searches one window, and goes on into the `layers` below it while that is cheap.

    `proceed` is asked before each step, for the layer in hand. If it says no, the search ends with
    what it has.
    """

    def __init__(
        self,
        request: Request,
        layers: Sequence[Window],
        cost: Cost,
        proceed: Callable[[Window], bool],
    ) -> None:
        self._request, self._cost, self._proceed, self._layers = request, cost, proceed, layers
        self._rims = [request.points_in(layer) for layer in layers]
        self._rng = np.random.default_rng(0)
        self._problems: list[str] = []
        self._known_ritz: Ritz | None = None

    def _reach(self, depth: int) -> None:
        """Makes the window hold that many of the layers below the first."""
        self._depth, self._known_ritz = depth, None
        self._window = Window(self._layers[depth].low, self._layers[0].high)
        self._points = np.concatenate(self._rims[: depth + 1])
        self._extent = Window.around(self._points)

    def run(self) -> Searched:
        probes = self._request.probes
        while True:
            self._start(probes)
            try:
                self._converge()
            except _Interrupted:
                return self._result(self._checked(self._pairs()), complete=False)
            self._deepen()
            # k random loads show at most k members of a degenerate set.
            largest = self._largest_set() if probes else -1
            if largest < probes or probes >= min(_MOST_PROBES, self._request.operator.size):
                break
            probes *= 2
        if largest >= _MOST_PROBES:
            self._problems.append(f"A degenerate set may have more than {largest} members.")
        return self._result(self._sharpened(), complete=True)

    def _deepen(self) -> None:
        """A sequence that has resolved a layer has done much of the work for the next one."""
        for depth, layer in enumerate(self._layers[1:], start=1):
            if self._size > min(
                _DEEPENS_UP_TO * self._loads, _DEEPEST * 3 / 4
            ) or not self._proceed(layer):
                return
            self._reach(depth)
            try:
                self._converge()
            except _Interrupted:
                return self._reach(depth - 1)

    def _result(self, pairs: Eigenpairs, complete: bool) -> Searched:
        subspace, confirms = self._sequences[0].subspace, self._request.confirms
        confirmed = bool(complete and confirms and confirms(subspace, self._window, self._solve))
        deeper = self._layers[1 : self._depth + 1]
        problems = tuple(self._problems)
        return Searched(deeper, subspace, pairs, problems, complete, confirmed, self._around())

    def _around(self) -> Eigenpairs | None:
        """A residual that is small on the rim leaves no pole just beyond it unseen either."""
        request, first = self._request, self._sequences[0]
        if not request.fringe:
            return None
        ritz = first.ritz(np.inf)
        near = self._window.contains(ritz.values, request.fringe)
        near &= (ritz.residuals < _ROUGH) & ~request.domain.in_holes(ritz.values)
        return eigenpairs(first.subspace, ritz.subset(near), None, self._extent.size)

    def _factor_at(self, shift: complex) -> None:
        self._shift, self._steps = shift, 0
        self._solver = self._request.operator.factorize(shift)
        self._cost.factorizations += 1
        self._spend(_STEPS_PER_SHIFT * self._request.operator.size)

    def _spend(self, work: float) -> None:
        # Searched on its own, a deeper layer would share its time with another one.
        self._cost.work += work / 2 if self._depth else work

    def _solve(self, loads: np.ndarray, transposed: bool = False) -> np.ndarray:
        self._cost.solves += loads.shape[1]
        self._spend(loads.size * (1 + self._size / _MOST_VECTORS))
        return self._solver(loads, True) if transposed else self._solver(loads)

    def _probes(self, operator: Operator, count: int) -> list[SplitVector]:
        fields = random_block(self._rng, operator.size, count)
        fields *= (self._request.probe_sizes / self._request.weights)[:, None]
        slopes = operator.slopes(np.full(count, self._shift), self._extent.size)
        return (
            [SplitVector.constant(load) for load in operator.apply(slopes, fields).T]
            if count
            else []
        )

    def _start(self, probes: int) -> None:
        self._reach(0)
        request, operator = self._request, self._request.operator
        self._factor_at(self._outside_holes(self._extent.shift()))
        self._size, self._looked, self._known_ritz = 0, False, None
        sides = [(operator, [*request.sources, *self._probes(operator, probes)], False)]
        if not (operator.symmetric or request.inverts or self._is_hermitian()):
            sides.append(
                (operator.transposed, self._probes(operator.transposed, max(probes, 2)), True)
            )
        self._loads = len(sides[0][1])
        self._sequences = [
            KrylovSequence(
                side,
                request.weights,
                loads,
                np.concatenate(self._rims),
                self._shift,
                request.domain.quadratic,
                partial(self._solve, transposed=transposed),
                _FIT_SHARE * request.accuracy if request.domain.beside else 0.0,
            )
            for side, loads, transposed in sides
        ]
        if self._sequences[0].function_error > max(1e-3 * request.accuracy, 1e-11):
            if len(self._layers) == 1:
                raise Stopped(self._halves(np.zeros(0)))
            self._layers, self._rims = self._layers[:1], self._rims[:1]
            self._start(probes)

    def _is_hermitian(self) -> bool:
        """Says whether T is, all along the window's part of the real axis."""
        operator, extent = self._request.operator, self._extent
        if not extent.low.imag <= 0 <= extent.high.imag:
            return False
        z = np.linspace(extent.low.real, extent.high.real, 3)
        fields = random_block(np.random.default_rng(0), operator.size, len(z))
        fields /= self._request.weights[:, None]
        parts = fields.conj() * operator.apply(operator.coefficients(z), fields)
        return bool(np.all(np.abs(parts.sum(axis=0).imag) < _ROUNDING * np.abs(parts).sum(axis=0)))

    def _outside_holes(self, z: complex) -> complex:
        if not self._request.domain.in_holes(np.array([z]))[0]:
            return z
        top = self._points[self._points.imag >= np.median(self._points.imag)]
        return complex(top[np.abs(top - z).argmin()] + 0.3 * OFF_CENTRE * self._extent.size)

    def _advance(self, steps: int = 1, sides: Sequence[int] = (0,)) -> None:
        for _ in range(steps):
            for side in sides:
                if not self._sequences[side].exhausted:
                    self._sequences[side].step(
                        self._shift, partial(self._solve, transposed=side > 0)
                    )
            self._steps += 1
        if self._request.settled and self._window.low.imag <= 0 <= self._window.high.imag:
            self._sequences[0].subspace.look_ahead()
        self._size, self._known_ritz = self._sequences[0].size, None

    def _converge(self) -> None:
        request = self._request
        if not self._depth:
            self._advance(2, range(len(self._sequences)))
        while True:
            excess = np.array(
                [
                    sequence.residuals[: len(self._points)] / self._goals(self._points, side)
                    for side, sequence in enumerate(self._sequences)
                ]
            )
            points, steps = self._points, 1
            if excess.max() <= 1:
                (points, excess), steps = self._unsettled(), 3 + self._size // 25
            if excess.max(initial=0) <= 1:
                break
            if (
                not self._proceed(self._layers[self._depth])
                or self._depth
                and self._size > _DEEPEST
            ):
                raise _Interrupted
            if not self._depth:
                self._split_if_crowded(
                    steps > 1 or self._sequences[0].residuals[: len(points)].max() > TRUSTED
                )
            if self._steps >= _STEPS_PER_SHIFT * (1 if excess.max() > _NEARLY_THERE else 2):
                self._factor_at(self._next_shift(points, excess.max(axis=0)))
            self._advance(steps, np.flatnonzero(excess.max(axis=1) > 1).tolist())
        first, limit = self._sequences[0], 2 * self._size + 20
        while request.settled and not request.settled(first.subspace, self._window):
            if first.exhausted or self._size > limit:
                break  # the spectrum's error will say what is left
            self._advance(max(3, self._size // 10))

    def _goals(self, z: np.ndarray, side: int) -> np.ndarray:
        """Returns the amplitudes that must be found at these places, on the right or the left."""
        layers = self._layers[: self._depth + 1]
        goals = np.array([self._request.accuracy_in(layer) for layer in layers])
        above = np.sum(z.imag[:, None] < [layer.high.imag for layer in layers[1:]], axis=1)
        return np.maximum(goals[above], side * _LEFT_ACCURACY)

    def _unsettled(self) -> tuple[np.ndarray, np.ndarray]:
        """Returns the Ritz values that matter, and their residuals (sides, values) over what will
        do.
        """
        sides = [self._ritz(), *(self._nearby(s.ritz(), 0) for s in self._sequences[1:])]
        excess = [
            ritz.residuals
            / settled
            * (ritz.amplitudes > self._goals(ritz.values, side))
            * self._request.domain.contains(ritz.values)
            for side, (ritz, settled) in enumerate(zip(sides, _SETTLED, strict=False))
        ]
        return np.concatenate([ritz.values for ritz in sides]), scipy.linalg.block_diag(*excess)

    def _next_shift(self, points: np.ndarray, excess: np.ndarray) -> complex:
        """Returns a shift near the worst point, and towards the others that are nearly as bad."""
        worst, size = points[excess.argmax()], self._extent.size
        bad = points[(excess > np.sqrt(excess.max())) & (np.abs(points - worst) < 0.3 * size)]
        shift = (worst + bad.mean()) / 2 + OFF_CENTRE * (
            0.1 * np.abs(bad - worst).max() + 1e-4 * size
        )
        in_hole = self._request.domain.in_holes(np.array([shift]))[0]
        return complex(worst + 1e-9j * size if in_hole else shift)

    def _split_if_crowded(self, far_off: bool) -> None:
        if self._size > (_MOST_VECTORS + 20 * self._loads) * (1 if far_off else 1.8):
            raise Stopped(self._halves(self._ritz().values))
        if self._size < _FIRST_LOOK or self._looked:
            return
        self._looked, ritz = True, self._ritz()
        found = ritz.values[ritz.residuals < TRUSTED]
        if far_off and len(found) > 8:
            way, start, stop = self._way_to_cut(found)
            expected = len(found) * min((stop - start) / (np.ptp((found / way).real) + 1e-300), 12)
            if expected > _CROWDED:
                parts = int(np.ceil(expected / _PER_PART))
                shares = (np.arange(1, parts) + OFF_CENTRE.real) / parts
                raise Stopped(self._window.cut(way, start + (stop - start) * shares))

    def _way_to_cut(self, values: np.ndarray) -> tuple[complex, float, float]:
        """Returns 1 or i, along a string of values or else along the window; and the window's
        ends.
        """
        way, extent = self._extent.long_way, self._extent
        if len(values) > 3 and np.std((values / way).imag) > 3 * np.std((values / way).real):
            way = 1j if way == 1 else 1
        return way, (extent.low / way).real, (extent.high / way).real

    def _halves(self, values: np.ndarray) -> list[Window]:
        way, start, stop = self._way_to_cut(values)
        share = (np.median((values / way).real) - start) / (stop - start) if len(values) else 0.5
        seam = start + (stop - start) * (np.clip(share, 0.2, 0.8) + OFF_CENTRE.real)
        return self._window.cut(way, np.array([seam]))

    def _ritz(self) -> Ritz:
        if self._known_ritz is None:
            self._known_ritz = self._nearby(self._sequences[0].ritz(), 1e-3)
        return self._known_ritz

    def _nearby(self, ritz: Ritz, margin: float) -> Ritz:
        near = self._window.contains(ritz.values, margin * self._extent.size)
        # Beyond a seam the functions' fit has its poles, and T is another one.
        seams = np.sort(self._request.domain.seams)
        middle = (self._extent.low + self._extent.high) / 2
        near &= np.searchsorted(seams, ritz.values.real) == np.searchsorted(seams, middle.real)
        return ritz.subset(near & self._request.domain.contains(ritz.values, margin))

    def _largest_set(self) -> int:
        ritz = self._ritz()
        ritz = ritz.subset(ritz.residuals < TRUSTED)
        groups = clusters(ritz.values, self._extent.size * np.clip(ritz.residuals, 1e-7, 1e-5))
        return max(map(len, groups), default=0)

    def _pairs(self) -> Eigenpairs:
        ritz, first, *others = self._ritz(), *self._sequences
        left: tuple[Subspace | Span, Ritz] | None = None
        for sequence in others:
            left = sequence.subspace, self._nearby(sequence.ritz(), 0.05)
        ritz = ritz.subset(ritz.residuals < _ROUGH)
        if not (others or self._request.operator.symmetric) and len(ritz.values):
            duals = first.subspace.lift(ritz.coordinates).conj()
            # Of a Hermitian T, that is the left vector of a real eigenvalue.
            doubt = self._extent.size * np.maximum(_UNSURE * ritz.residuals, _BEST_RESIDUAL)
            if self._request.inverts or np.any(np.abs(ritz.values.imag) > doubt):
                self._invert_on_the_left(ritz.values, duals)
            left = Span(duals), replace(ritz, coordinates=np.eye(len(ritz.values)))
        return eigenpairs(first.subspace, ritz, left, self._extent.size)

    def _invert_on_the_left(self, values: np.ndarray, duals: np.ndarray) -> None:
        """Turns rough left vectors into true ones, in place."""
        operator, size = self._request.operator, self._extent.size
        for k, value in enumerate(values.tolist()):
            solve = operator.factorize(value + 1e-9 * OFF_CENTRE * size)
            duals[:, [k]] = inverse_iteration(
                operator.transposed, value, duals[:, [k]], partial(solve, transposed=True), size
            )
        self._cost.factorizations += len(values) + 1
        self._solver = operator.factorize(self._shift)

    def _sharpened(self) -> Eigenpairs:
        """Goes on until each pair has the residual that it needs, then checks it in full."""
        first, limit = self._sequences[0], 1.5 * self._size + 60
        while True:
            pairs = self._pairs()
            needed = np.maximum(self._request.needed(pairs), _BEST_RESIDUAL)
            short = pairs.vector_errors > needed
            if not short.any() or first.exhausted or self._size > limit:
                break
            self._sharpen(pairs.values[short], needed[short], limit)
        return self._checked(pairs, np.isfinite(needed))

    def _checked(self, pairs: Eigenpairs, wanted: np.ndarray | None = None) -> Eigenpairs:
        wanted = pairs.vector_errors < TRUSTED if wanted is None else wanted
        sure = checked(pairs.subset(wanted), self._sequences[0].subspace, self._solve)
        # On very thin cells, rounding errors make a vector look far worse than its value is.
        noisy = (sure.vector_errors < _NOISY) & (sure.value_errors < _SHARP * self._extent.size)
        certain = pairs.vector_errors[wanted] < _CERTAIN
        kept = noisy & certain | (sure.vector_errors < TRUSTED)
        if len((lost := sure.subset(certain & ~kept)).values):
            self._report_lost(lost.values[np.isfinite(self._request.needed(lost))])
        rest = pairs.subset(~wanted & (pairs.vector_errors < TRUSTED))
        return joined([sure.subset(kept), rest])

    def _report_lost(self, values: np.ndarray) -> None:
        """Beside a hole, eigenvalues accumulate and are ill-conditioned by nature."""
        for hole in self._request.domain.holes:
            reach = _BESIDE_A_HOLE * self._extent.size + 5 * np.abs(values.imag)
            values = values[hole.depth(values) < -reach]
        if len(values):
            self._problems.append(
                f"A pole near {values[0]:.6g} is lost in rounding errors, so a mode may be "
                "missing. Search a narrower range around it, or widen the thinnest gap or layer."
            )

    def _sharpen(self, values: np.ndarray, needed: np.ndarray, limit: float) -> None:
        excess = np.full(len(values), 1e3)
        while excess.max() > 1 and self._size <= limit and not self._sequences[0].exhausted:
            if self._steps >= 2 * _STEPS_PER_SHIFT and excess.max() > _NEARLY_THERE:
                self._factor_at(values[excess.argmax()] + 0.3 * OFF_CENTRE * self._extent.size)
            self._advance(int(np.clip(1.5 * np.log10(excess.max()), 2, 4)) + self._size // 50)
            if not len((ritz := self._ritz()).values):
                return
            distance = np.abs(values[:, None] - ritz.values)
            near = distance <= distance.min(axis=1, keepdims=True) + 1e-6 * self._extent.size
            excess = 2 * np.max(near * ritz.residuals, axis=1) / needed
