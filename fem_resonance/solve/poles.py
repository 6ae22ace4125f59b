"""Finds the poles of one discretisation, and sorts them into modes and the rest."""

from dataclasses import dataclass, field

import numpy as np

from fem_resonance.physics.problem import Channel, Problem
from fem_resonance.riesz.fastpath import Eigenpairs, SubspaceSearch
from fem_resonance.riesz.locate import linked_groups
from fem_resonance.solve.results import Rejected
from fem_resonance.spec.model import Study

PML_MODE = "PML mode"
MESH_BOUND = "mesh-bound mode"
SINGULARITY = "material singularity"
WEAK = "weak coupling"
_MOVES_WITH_PML = 0.1  # |d ln ω / d ln s|: near 1 for a PML mode, near 0 for a physical one


@dataclass(eq=False)
class PoleSet:
    """A simple pole or a degenerate set. Errors are absolute.

    `amplitudes` are vᵀy, so that the residue of the field is vectors @ amplitudes.
    """

    channel: Channel
    value: complex
    vectors: np.ndarray
    residual: float
    amplitudes: np.ndarray | None
    residue: complex | None
    cell_errors: np.ndarray
    pml_error: float
    other_error: float
    other_imag_error: float

    @property
    def error(self) -> float:
        # The cells' parts often cancel, but that is trusted only by half.
        cells = np.abs(self.cell_errors).sum(axis=1) + np.abs(self.cell_errors.sum(axis=1))
        return float(cells.max() / 2 + self.pml_error + self.other_error)

    @property
    def imag_cell_errors(self) -> np.ndarray:
        """Of the mean over a set, which does not depend on how its members are combined."""
        return np.abs(self.cell_errors.imag.mean(axis=0))

    @property
    def imag_error(self) -> float:
        """Often far below `error`: the cells of a lossless body shift only the real part."""
        return float(self.imag_cell_errors.sum() + self.pml_error + self.other_imag_error)

    @property
    def peak(self) -> float:
        return (
            0.0
            if self.residue is None
            else float(_peaks(np.array(self.value), np.array(self.residue)))
        )


@dataclass
class Suspect:
    """A mesh-bound pole that shows in the spectrum: it may be a true mode on too coarse a mesh.

    Its cell errors are relative to the error at which it would count as resolved.
    """

    value: complex
    peak: float
    cell_errors: np.ndarray


@dataclass
class Solved:
    """One channel: its reduced model, its poles, and the errors of its spectrum at the probes."""

    channel: Channel
    search: SubspaceSearch
    sets: list[PoleSet] = field(default_factory=list)
    rejected: list[Rejected] = field(default_factory=list)
    suspects: list[Suspect] = field(default_factory=list)
    probe_errors: np.ndarray = field(default_factory=lambda: np.zeros((0, 0)))
    probe_pml_errors: np.ndarray = field(default_factory=lambda: np.zeros(0))


def _peaks(values: np.ndarray, residues: np.ndarray) -> np.ndarray:
    # Without any loss the width is rounding noise, which must not rank the modes.
    return np.abs(residues) / np.maximum(np.abs(values.imag), 1e-12 * np.abs(values))


@dataclass
class _SpectrumWatch:
    """Whether the spectrum has stopped changing as the subspace grows."""

    channel: Channel
    points: np.ndarray
    tolerance: float
    last: np.ndarray | float = np.inf

    def __call__(self, search: SubspaceSearch) -> bool:
        if self.channel.source is None or not self.channel.is_linear:
            return True
        solutions = search.solutions(self.channel.source, self.points)
        observable = _overlaps(self.channel, search, self.points + 0j, solutions)[1]
        values = self.channel.linear(self.points, observable)
        before, self.last = self.last, values
        return bool(np.all(np.abs(values - before) <= self.tolerance * np.abs(values)))


def solve_channel(study: Study, problem: Problem, channel: Channel, probes: np.ndarray) -> Solved:
    """`probes` are the real frequencies at which the spectrum's error is estimated."""
    also_at = study.real_points if channel.loads else None
    complete = channel.source is None
    settled = _SpectrumWatch(channel, study.real_points, 0.3 * study.spectrum_tolerance)
    accuracy = problem.search_accuracy()
    search = SubspaceSearch(
        channel.operator,
        problem.domain,
        channel.loads,
        complete,
        accuracy,
        also_at,
        channel.weights,
        channel.probe_sizes(),
        settled,
    )
    solved = Solved(channel, search)
    pairs, sensitivity, pml_errors, strong = _strong_pairs(study, channel, search)
    search.finish()
    moving = sensitivity > _MOVES_WITH_PML * np.abs(pairs.values)
    solved.rejected += [Rejected(complex(z), PML_MODE) for z in pairs.values[moving]]
    weak = pairs.values[~moving & ~strong]
    for group in linked_groups(
        np.abs(weak[:, None] - weak) < 1e-7 * np.abs(weak) * channel.may_be_degenerate
    ):
        solved.rejected.append(Rejected(complex(weak[group].mean()), WEAK))
    pairs, pml_errors = pairs.subset(strong & ~moving), pml_errors[strong & ~moving]
    probes = probes if channel.loads else np.zeros(0)
    driven = [search.model.lift(search.solutions(load, probes)) for load in channel.loads]
    solutions = np.hstack([np.zeros((channel.operator.size, 0)), *driven])
    if not len(pairs.values) + len(probes):
        return solved
    errors, solved.probe_errors = channel.errors(pairs.values, pairs.vectors, probes, solutions)
    if len(probes):
        solved.probe_pml_errors = channel.driven_pml_errors(probes, driven[0])
    centers = np.array([box.center for box in problem.singularities])
    rooms = np.abs(pairs.values[:, None] - centers).min(axis=1, initial=np.inf)
    relative = np.abs(errors) / np.minimum(1e-2 * np.abs(pairs.values), 0.2 * rooms)[:, None]
    bound = relative.sum(axis=1) >= 1
    bound[bound] = list(map(channel.is_mesh_bound, pairs.values[bound], errors[bound]))
    if channel.source is not None and bound.any():
        values = pairs.values[bound]
        heights = _heights(channel, search, values, pairs.coordinates[:, bound])
        solved.suspects = [
            Suspect(complex(value), float(peak), cells)
            for value, peak, cells in zip(values, heights, relative[bound], strict=True)
            if peak > 0.1 * _background(channel, value, search)
        ]
    solved.rejected += [Rejected(complex(z), MESH_BOUND) for z in pairs.values[bound]]
    solved.sets = _sets(channel, search, pairs.subset(~bound), errors[~bound], pml_errors[~bound])
    return solved


def _overlaps(
    channel: Channel, search: SubspaceSearch, values: np.ndarray, coordinates: np.ndarray
) -> np.ndarray:
    """vᵀy and vᵀd at the poles, for the source y and the detector d."""
    assert channel.source is not None and channel.detector is not None
    return np.array(
        [
            np.sum(
                coordinates
                * (search.model.project(y.vectors)[: len(coordinates)] @ y.coefficients(values)),
                axis=0,
            )
            for y in (channel.source, channel.detector)
        ]
    )


def _heights(
    channel: Channel, search: SubspaceSearch, values: np.ndarray, coordinates: np.ndarray
) -> np.ndarray:
    """The poles' peaks in the observable. Without a source all count the same."""
    if channel.source is None:
        return np.ones(len(values))
    return _peaks(values, _overlaps(channel, search, values, coordinates).prod(axis=0))


def _strong_pairs(
    study: Study, channel: Channel, search: SubspaceSearch
) -> tuple[Eigenpairs, np.ndarray, np.ndarray, np.ndarray]:
    """All pairs, their sensitivity to the PML and its error, and which may couple enough."""
    tolerance = study.table.accuracy.tolerance
    accuracy = min(0.3 * tolerance**0.5, 3e-3)
    # The members of a degenerate set share its residue, hence the margin.
    threshold, reference = 0.3 * study.table.search.min_coupling, np.inf

    def wanted(values: np.ndarray, coordinates: np.ndarray) -> np.ndarray:
        heights = _heights(channel, search, values, coordinates)
        strong = values[heights >= threshold * min(heights.max(initial=0), reference)]
        # The weak member of a degenerate set is part of the mode all the same.
        return np.any(np.abs(values[:, None] - strong) <= 3 * tolerance * np.abs(strong), axis=1)

    while True:
        pairs = search.eigenpairs(accuracy, wanted)
        if not len(pairs.values):
            return pairs, np.zeros(0), np.zeros(0), np.zeros(0, bool)
        sensitivity, errors = channel.pml_errors(pairs.values, pairs.vectors)
        heights = _heights(channel, search, pairs.values, pairs.coordinates)
        strongest = heights[sensitivity <= _MOVES_WITH_PML * np.abs(pairs.values)].max(initial=0)
        if not 0 < strongest < 0.7 * min(heights.max(), reference):
            return pairs, sensitivity, errors, wanted(pairs.values, pairs.coordinates)
        reference = strongest  # a PML mode had set the scale


def _sets(
    channel: Channel, search: SubspaceSearch, pairs: Eigenpairs, errors: np.ndarray, pml: np.ndarray
) -> list[PoleSet]:
    """Poles that their errors cannot tell apart form one set: a mesh splits what symmetry joins."""
    values = pairs.values
    if not len(values):
        return []
    common = pml + pairs.value_errors + channel.least_error * np.abs(values)
    total, imag = np.abs(errors).sum(axis=1) + common, np.abs(errors.imag).sum(axis=1) + common
    apart = values[:, None] - values
    linked = (np.abs(apart) <= total[:, None] + total) & (
        np.abs(apart.imag) <= 2 * (imag[:, None] + imag)
    )
    overlaps = (
        None if channel.source is None else _overlaps(channel, search, values, pairs.coordinates)
    )
    sets = []
    for group in linked_groups(linked & channel.may_be_degenerate):
        residues = None if overlaps is None else overlaps[:, group].prod(axis=0)
        weights = np.ones(len(group)) if residues is None else np.abs(residues) + 1e-300
        value = complex(np.average(values[group], weights=weights))
        fit = pairs.value_errors[group].max()
        # Without a source the value must stand for every member.
        spread = values[group] - value if residues is None else np.zeros(1)
        sets.append(
            PoleSet(
                channel,
                value,
                pairs.vectors[:, group],
                float(pairs.residuals[group].max()),
                None if overlaps is None else overlaps[0, group],
                None if residues is None else complex(residues.sum()),
                errors[group],
                float(pml[group].max()),
                float(fit + np.abs(spread).max() + channel.least_error * abs(value)),
                float(fit),
            )
        )
    return sets


def listed_modes(
    study: Study, problem: Problem, solved: list[Solved]
) -> tuple[list[PoleSet], list[Rejected]]:
    """The modes in the order of the results, and every other pole with its reason."""
    sets = [pole for part in solved for pole in part.sets]
    rejected = [pole for part in solved for pole in part.rejected]
    rejected += [
        Rejected(box.center, f"{SINGULARITY}: {box.description}")
        for box in problem.singularities
        if box.accumulates
    ]
    if study.table.source is None:
        modes = sorted(sets, key=lambda pole: pole.value.real)
    else:
        minimum = study.table.search.min_coupling
        threshold = minimum * max((pole.peak for pole in sets), default=0)
        searches = {id(part.channel): part.search for part in solved}
        modes = []
        for pole in sorted(sets, key=lambda pole: -pole.peak):
            floor = min(minimum, study.table.accuracy.tolerance) * _background(
                pole.channel, pole.value, searches[id(pole.channel)]
            )
            if pole.peak >= threshold and pole.peak > floor:
                modes.append(pole)
            else:
                rejected.append(Rejected(pole.value, WEAK))
    return modes, sorted(rejected, key=lambda pole: pole.eigenvalue.real)


def _background(channel: Channel, value: complex, search: SubspaceSearch) -> float:
    """The observed response beside a pole. A peak lost in it is none, even if it is alone."""
    if not channel.is_linear:
        return 0.0
    assert channel.source is not None and channel.detector is not None
    at = np.array([min(value.real + 10 * abs(value.imag), 1.01 * value.real)])
    observable = _overlaps(channel, search, at + 0j, search.solutions(channel.source, at))[1]
    gain = np.hypot(*(channel.linear(at, np.array([unit])) for unit in (1 + 0j, 1j)))
    return float(np.nan_to_num(np.abs(channel.linear(at, observable)) / gain)[0])
