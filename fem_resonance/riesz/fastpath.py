"""The default method: poles from a subspace that is grown from the source."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from fem_resonance.riesz.contours import Contour
from fem_resonance.riesz.krylov import KrylovSequence
from fem_resonance.riesz.locate import clusters
from fem_resonance.riesz.operators import Operator, SplitVector, random_block
from fem_resonance.riesz.reduced import ReducedModel, column_norms

MAX_SUBSPACE = 1200
_STEPS_PER_SHIFT = 32  # about what a factorisation costs, in back-substitutions
_MAX_PROBES = 16
_TRUSTED = 1e-2  # a pair with a larger error is an artefact of the projection

Selector = Callable[[np.ndarray, np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Domain:
    """Contours in the plane of the operator's argument, or of its square.

    `quadratic` says that the operator is nearly linear in that square, as wave equations are.
    """

    contours: Sequence[Contour]
    squared: bool = False
    quadratic: bool = False

    def to_argument(self, z: np.ndarray) -> np.ndarray:
        return np.sqrt(z) if self.squared else z

    def contains(self, values: np.ndarray) -> np.ndarray:
        z = values**2 if self.squared else values
        inside = np.any([c.depth(z) > -1e-12 * c.scale for c in self.contours], axis=0)
        return inside & (values.real > 0) if self.squared else inside

    def boundary(self, per_side: int) -> np.ndarray:
        return self.to_argument(np.concatenate([c.outline(per_side) for c in self.contours]))


@dataclass(frozen=True)
class Eigenpairs:
    """Pairs with vᵀT′v = 1, so that the residue of T⁻¹ is v vᵀ. Errors are from the full model."""

    values: np.ndarray
    vectors: np.ndarray
    coordinates: np.ndarray
    vector_errors: np.ndarray
    value_errors: np.ndarray
    residuals: np.ndarray

    def subset(self, index: np.ndarray) -> "Eigenpairs":
        return Eigenpairs(*(array[..., index] for array in vars(self).values()))


class SubspaceSearch:
    """Grows a Galerkin model of a symmetric T until it solves T(z)u = y(z) all round a domain.

    A pole whose field is missing from the subspace leaves a residual as large as its own term, so
    `accuracy` is also the weakest relative amplitude that is sure to be found. If `complete`,
    random loads are added, which excite every mode; `probe_sizes` scales their entries.
    `settled` may ask for more growth than that.
    """

    def __init__(
        self,
        operator: Operator,
        domain: Domain,
        sources: Sequence[SplitVector],
        complete: bool,
        accuracy: float,
        also_at: np.ndarray | None = None,
        weights: np.ndarray | None = None,
        probe_sizes: np.ndarray | float = 1.0,
        settled: Callable[["SubspaceSearch"], bool] = lambda _: True,
    ) -> None:
        self.operator, self.domain, self.accuracy = operator, domain, accuracy
        self.factorizations = self.solves = 0
        self.problems: list[str] = []
        self._settled, self._probe_sizes = settled, probe_sizes
        self._rng = np.random.default_rng(0)
        # Off the real axis, where lossless problems have their eigenvalues.
        edge = domain.boundary(5)
        self._points = np.concatenate([edge, [] if also_at is None else also_at])
        self._reach = float(np.abs(self._points - self._points.mean()).max())
        self._points = self._points + 1e-6j * self._reach
        self._factor_at(complex(edge.mean()) + (0.013 + 0.021j) * self._reach)
        self.model = ReducedModel(operator, np.ones(operator.size) if weights is None else weights)
        self._sources, self._probes = list(sources), 0
        if complete:
            self._add_probes(3)
        self._start(self._sources)

    def _factor_at(self, shift: complex) -> None:
        self._shift, self._steps = shift, 0
        self._slopes = self.operator.slopes(shift)
        self._solver = self.operator.factorize(shift)
        self.factorizations += 1

    def _solve(self, loads: np.ndarray) -> np.ndarray:
        self.solves += loads.shape[1]
        self._steps += 1
        return self._solver(loads)

    def _add_probes(self, count: int) -> list[SplitVector]:
        fields = random_block(self._rng, self.operator.size, count)
        fields *= (self._probe_sizes / self.model.weights)[:, None]
        loads = self.operator.apply(np.repeat(self._slopes[:, None], count, axis=1), fields)
        probes = [SplitVector.constant(load) for load in loads.T]
        self._sources += probes
        self._probes += count
        return probes

    def _start(self, sources: list[SplitVector]) -> None:
        samples = np.concatenate([self.domain.boundary(16), self._points[-12:]])
        self._sequence = KrylovSequence(
            self.model, sources, samples, self._shift, self.domain.quadratic, self._solve
        )
        self._advance(7)
        self._grow()

    def _advance(self, steps: int) -> None:
        for _ in range(steps):
            if not self._sequence.exhausted:
                self._sequence.step(self._shift, self._solve)

    def _grow(self) -> None:
        model, points, count = self.model, self._points, len(self._sources)
        factors = self.operator.coefficients(points)
        previous = np.zeros((len(points), 0, count), complex)
        best, stalled = np.inf, 0
        for turn in itertools.count():
            loads = [model.project(y.vectors) @ y.coefficients(points) for y in self._sources]
            solutions = model.solve(points, np.array(loads).T)
            # The first vectors hold a small source's static field, which dwarfs the resonances.
            sizes = np.linalg.norm(solutions[:, count:], axis=1)
            sizes += 1e-6 * np.linalg.norm(solutions, axis=1) + 1e-300
            change = solutions.copy()
            change[:, : previous.shape[1]] -= previous
            unrest = (np.linalg.norm(change, axis=1) / sizes).max(axis=1)
            previous = solutions
            # While the first solutions still change wholly, their residual is not worth a solve.
            if turn < 4 and unrest.max() > 0.3 and not self._sequence.exhausted:
                self._advance(4)
                continue
            corrections = self._solve(self._mixed_residuals(factors, solutions, sizes))
            error = float(model.norms(corrections).max())
            settled = error < 1e-9 or error < 10 * self.accuracy and self._settled(self)
            if error <= self.accuracy and settled or model.size >= self.operator.size:
                return
            best, stalled = (error, 0) if error < 0.5 * best else (best, stalled + 1)
            if stalled >= 6 and best < 1e-4 and unrest.max() < 1e3 * best and error < 10 * best:
                return  # rounding errors of the full model set the floor
            if (
                model.size >= MAX_SUBSPACE
                or stalled > 15
                and model.size > 400
                or stalled > 40
                or not np.isfinite(error)
            ):
                self.problems.append(
                    f"The search stopped at a subspace of {model.size} vectors with a residual of "
                    f"{error:.1e}, so modes may be missing. Search a smaller range at a time."
                )
                return
            if stalled > 3 and error < 1e-3 or self._sequence.exhausted:
                model.append(corrections)  # what the state-space form of the functions misses
            if self._steps >= _STEPS_PER_SHIFT * (1 if error > 300 * self.accuracy else 2):
                worst = points[np.argmax(unrest)]
                self._factor_at(worst + 0.1 * (points.mean() - worst))
            self._advance(max(4, model.size // (7 * count)))

    def _mixed_residuals(
        self, factors: np.ndarray, solutions: np.ndarray, sizes: np.ndarray
    ) -> np.ndarray:
        """Random sums of the relative residuals at all points: the worst points dominate them."""
        count = len(self._sources)
        width = 2
        mix = random_block(self._rng, len(self._points), count, width) / sizes[..., None]
        mix /= np.sqrt(len(self._points) * count)
        residual = sum(
            y.vectors @ (y.coefficients(self._points) @ mix[:, k])
            for k, y in enumerate(self._sources)
        )
        parts = np.tensordot(factors, solutions @ mix, axes=1).transpose(1, 0, 2)
        fields = self.model.lift(parts.reshape(self.model.size, -1))
        return residual - self.operator.apply_each(fields.reshape(len(fields), -1, width))

    def eigenpairs(self, accuracy: float, wanted: Selector | None = None) -> Eigenpairs:
        """The poles in the domain, each checked in the full model.

        Those that `wanted(values, coordinates)` picks get vectors of the given accuracy.
        """
        worst = np.inf
        for attempt in range(10):
            values, coordinates, problems = self.model.eigenpairs(
                self.domain.contours, self.domain.to_argument
            )
            inside = self.domain.contains(values)
            values, coordinates = values[inside], coordinates[:, inside]
            picked = (
                wanted(values, coordinates)
                if wanted and len(values)
                else np.ones(len(values), bool)
            )
            pairs, corrections = self._checked(values[picked], coordinates[:, picked])
            errors = pairs.vector_errors
            # A narrow resonance needs a better vector before its width is right.
            narrow = 5e-2 * np.sqrt(np.abs(pairs.values.imag / pairs.values))
            needed = np.minimum(accuracy, narrow + 1e-8)
            rough = pairs.value_errors > (needed**2 + 1e-12) * np.abs(pairs.values)
            chosen = self._excited(pairs) & ((errors > needed) | rough & (errors > 1e-8))
            if self._probes and self._may_hide_multiplicity(pairs.values[errors < _TRUSTED]):
                self._start(self._add_probes(self._probes))
                continue
            if not chosen.any():
                break
            previous, worst = worst, errors[chosen].max()
            if worst > 0.3 * previous:
                if worst < 1e-6 or attempt > 6 and worst < _TRUSTED:
                    break  # rounding errors; the value's error says what that costs
                value = pairs.values[chosen][np.argmax(errors[chosen])]
                self._factor_at(value + 1e-3j * self._reach)
                _, corrections = self._checked(pairs.values, pairs.coordinates)
            self.model.append(corrections[:, chosen])
            self._advance(3)
        else:
            problems.append("Some poles did not settle in the full model. Search a smaller range.")
        self.problems += problems
        rest = self._checked(values[~picked], coordinates[:, ~picked])[0]
        pairs = Eigenpairs(
            *(
                np.concatenate(both, axis=-1)
                for both in zip(vars(pairs).values(), vars(rest).values(), strict=True)
            )
        )
        return pairs.subset(pairs.vector_errors < _TRUSTED)

    def finish(self) -> None:
        """Frees the factorisation. The reduced model stays usable."""
        del self._solver
        self.operator.release()

    def solutions(self, source: SplitVector, points: np.ndarray) -> np.ndarray:
        """The coordinates (subspace, points) of T(z)⁻¹y(z) in the reduced model."""
        loads = self.model.project(source.vectors) @ source.coefficients(points + 0j)
        return self.model.solve(points, loads.T[..., None])[..., 0].T

    def _excited(self, pairs: Eigenpairs) -> np.ndarray:
        """False for the poles with vanishing residue that a projection can invent."""
        excited = pairs.vector_errors < _TRUSTED
        for y in self._sources:
            load = self.model.project(y.vectors)
            field = self.solutions(y, np.array([self._shift]))
            overlap = np.sum(pairs.coordinates * (load @ y.coefficients(pairs.values)), axis=0)
            term = np.abs(overlap) * np.linalg.norm(pairs.coordinates, axis=0) / self._reach
            excited |= term > 1e3 * self.accuracy * np.linalg.norm(field[len(self._sources) :])
        return excited

    def _may_hide_multiplicity(self, values: np.ndarray) -> bool:
        """k random loads show at most k members of a degenerate set."""
        largest = max(map(len, clusters(values, 1e-6 * np.abs(values))), default=0)
        if largest >= self._probes >= _MAX_PROBES:
            self.problems.append(f"A degenerate set may have more than {largest} members.")
            return False
        return largest >= self._probes

    def _checked(
        self, values: np.ndarray, coordinates: np.ndarray
    ) -> tuple[Eigenpairs, np.ndarray]:
        vectors = self.model.lift(coordinates)
        if not len(values):
            return Eigenpairs(values, vectors, coordinates, *np.zeros((3, 0))), vectors
        factors = self.operator.coefficients(values)
        residuals = self.operator.apply(factors, vectors)
        corrections = self._solve(residuals)
        vector_errors = self.model.norms(corrections) / np.linalg.norm(coordinates, axis=0)
        diagonal = np.abs(self.operator.diagonals()).T @ np.abs(factors) + 1e-300
        # The shift is farther from the pole than its neighbours are, hence the factor.
        value_errors = 10 * np.abs(np.einsum("nk,nk->k", residuals, corrections))
        energies = diagonal * (vectors.real**2 + vectors.imag**2)
        rounding = 1e-16 * np.linalg.norm(energies, axis=0)
        backward = column_norms(residuals, 1 / diagonal) / np.sqrt(energies.sum(axis=0))
        return (
            Eigenpairs(
                values, vectors, coordinates, vector_errors, value_errors + rounding, backward
            ),
            corrections,
        )
