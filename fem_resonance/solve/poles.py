"""Sorts the poles of one discretisation into modes and the rest."""

from dataclasses import dataclass, field

import numpy as np

from fem_resonance.base.units import INDEX
from fem_resonance.physics.channel import Channel
from fem_resonance.physics.pole import PoleSet
from fem_resonance.physics.response import Response
from fem_resonance.physics.singularity import Singularity
from fem_resonance.results.mode import Rejected
from fem_resonance.riesz.groups import linked_groups
from fem_resonance.riesz.pairs import Eigenpairs
from fem_resonance.spec.model import Goals

PML_MODE = "PML mode"
SPURIOUS = "mesh-bound mode"
WEAK = "weak coupling"
_MOVES_WITH_PML = 0.1  # |d ln ω / d ln s|: near 1 for a PML mode, near 0 for a physical one
_SHARED_RESIDUE = 0.3  # the members of a degenerate set share its residue
_UNRESOLVED = 1e-2  # a relative error at which a pole may belong to the mesh alone
_SHOWS = 0.1  # of the background: a peak that can be seen in the spectrum
_WIDEST_SET = 3  # tolerances


@dataclass
class Suspect:
    """Describes a spurious pole that shows in the spectrum: it may be a true mode on too coarse a
    mesh.

    Its cell errors are relative to the error at which it would count as resolved.
    """

    value: complex
    peak: float
    cell_errors: np.ndarray


@dataclass
class Sorted:
    """Holds a channel's poles.

    Its sets are modes if they couple enough beside those of the others.
    """

    sets: list[PoleSet] = field(default_factory=list)
    rejected: list[Rejected] = field(default_factory=list)
    suspects: list[Suspect] = field(default_factory=list)


def _overlaps(channel: Channel, pairs: Eigenpairs) -> np.ndarray:
    """Returns wᵀy and vᵀd at the poles, for the source y and the detector d."""
    assert channel.readout.source is not None and channel.readout.detector is not None
    sides = (channel.readout.source, pairs.left), (channel.readout.detector, pairs.vectors)
    return np.array(
        [np.sum((y.vectors.T @ v) * y.coefficients(pairs.values), axis=0) for y, v in sides]
    )


def heights(channel: Channel, pairs: Eigenpairs) -> np.ndarray:
    """Returns the poles' peaks in the observable. Without a source all count the same."""
    if channel.readout.source is None:
        return np.ones(len(pairs.values))
    peaks = channel.readout.heights(pairs.values, _overlaps(channel, pairs).prod(axis=0))
    # A bound state's residue and width are both noise. No amplitude swings by more than 2.
    return np.where(channel.exterior.may_be_bound(pairs.values), np.minimum(peaks, 2), peaks)


def moves_with_pml(channel: Channel, pairs: Eigenpairs) -> tuple[np.ndarray, np.ndarray]:
    """Says which poles are the PML's own, and returns the errors that it leaves in the others."""
    if not len(pairs.values):
        return np.zeros(0, bool), np.zeros(0)
    sensitivity, errors = channel.exterior.errors(pairs.values, pairs.vectors)
    # The PML's modes turn about the nearest branch point, of which ω = 0 is one.
    arms = np.abs(pairs.values[:, None] - np.append(channel.exterior.branch_points, 0)).min(axis=1)
    return sensitivity > _MOVES_WITH_PML * arms, errors


def may_couple(values: np.ndarray, peaks: np.ndarray, strongest: float, goals: Goals) -> np.ndarray:
    strong = values[peaks >= _SHARED_RESIDUE * goals.min_coupling * strongest]
    # The weak member of a degenerate set is part of the mode all the same.
    return np.any(np.abs(values[:, None] - strong) <= 3 * goals.tolerance * np.abs(strong), axis=1)


def candidates(
    channel: Channel, pairs: Eigenpairs, goals: Goals, strongest: float
) -> tuple[Eigenpairs, np.ndarray, list[Rejected]]:
    """Returns the pairs that are worth an error estimate, their errors from the PML, and the
    others.

    `strongest` is the highest peak of the channels before this one.
    """
    moving, pml_errors = moves_with_pml(channel, pairs)
    peaks = heights(channel, pairs) * ~moving
    strong = may_couple(pairs.values, peaks, peaks.max(initial=strongest), goals) & ~moving
    strong |= channel.exterior.may_be_bound(pairs.values)
    rejected = [Rejected(complex(z), PML_MODE) for z in pairs.values[moving]]
    weak = pairs.values[~moving & ~strong]
    alike = np.abs(weak[:, None] - weak) < 1e-7 * np.abs(weak) * channel.may_be_degenerate
    rejected += [Rejected(complex(weak[group].mean()), WEAK) for group in linked_groups(alike)]
    return pairs.subset(strong), pml_errors[strong], rejected


def sort_poles(
    response: Response,
    pairs: Eigenpairs,
    errors: np.ndarray,
    pml_errors: np.ndarray,
    singularities: list[Singularity],
    tolerance: float,
) -> Sorted:
    """Sorts a channel's poles. `errors` (pairs, cells) are those of the discretisation."""
    channel, result = response.channel, Sorted()
    centers = np.array([one.center for one in singularities])
    rooms = np.abs(pairs.values[:, None] - centers).min(axis=1, initial=np.inf)
    relative = np.abs(errors) / np.minimum(_UNRESOLVED * np.abs(pairs.values), 0.2 * rooms)[:, None]
    unheld = channel.exterior.of_the_continuum(pairs.values, pairs.vectors, np.abs(errors))
    bound = (relative.sum(axis=1) >= 1) & ~unheld
    bound[bound] = list(map(channel.is_spurious, pairs.values[bound], errors[bound]))
    if channel.readout.source is not None and bound.any():
        values, peaks = pairs.values[bound], heights(channel, pairs.subset(bound))
        shows = peaks > _SHOWS * _background(response, values)
        result.suspects = list(map(Suspect, values[shows], peaks[shows], relative[bound][shows]))
    result.rejected = [Rejected(complex(z), SPURIOUS) for z in pairs.values[bound]]
    result.rejected += [Rejected(complex(z), PML_MODE) for z in pairs.values[unheld]]
    kept = ~bound & ~unheld
    result.sets = _sets(channel, pairs.subset(kept), errors[kept], pml_errors[kept], tolerance)
    return result


def _sets(
    channel: Channel, pairs: Eigenpairs, errors: np.ndarray, pml: np.ndarray, tolerance: float
) -> list[PoleSet]:
    """Poles that their errors cannot tell apart form one set: a mesh splits what symmetry joins."""
    values = pairs.values
    if not len(values):
        return []
    common = pml + pairs.value_errors + channel.least_error * np.abs(values)
    total = np.abs(errors).sum(axis=1) + common
    imag = np.abs(errors.imag).sum(axis=1) + common
    apart = values[:, None] - values
    linked = (np.abs(apart) <= total[:, None] + total) & (
        np.abs(apart.imag) <= 2 * (imag[:, None] + imag)
    )
    # Symmetry makes pairs. A larger crowd that only coarse errors link is unresolved, not a set.
    crowded = linked.sum(axis=1) > 2
    close = np.abs(apart) <= _WIDEST_SET * max(tolerance, 1e-9) * np.abs(values)
    linked &= close | ~(crowded[:, None] | crowded)
    overlaps = None if channel.readout.source is None else _overlaps(channel, pairs)
    sets = []
    for group in linked_groups(linked & channel.may_be_degenerate):
        residues = None if overlaps is None else overlaps[:, group].prod(axis=0)
        weights = np.ones(len(group)) if residues is None else np.abs(residues) + 1e-300
        value = complex(np.average(values[group], weights=weights))
        fit = pairs.value_errors[group].max()
        # Without a source the value must stand for every member.
        spread = values[group] - value if residues is None else np.zeros(1)
        vectors = pairs.vectors[:, group]
        value = complex(value.real) if channel.exterior.is_lossless(value) else value
        sets.append(
            PoleSet(
                channel,
                value,
                vectors,
                left=vectors if pairs.left is pairs.vectors else pairs.left[:, group],
                residual=float(pairs.residuals[group].max()),
                amplitudes=None if overlaps is None else overlaps[0, group],
                residue=None if residues is None else complex(residues.sum()),
                cell_errors=errors[group],
                pml_error=float(pml[group].max()),
                other_error=float(fit + np.abs(spread).max() + channel.least_error * abs(value)),
                other_imag_error=float(fit),
                vector_error=float(pairs.vector_errors[group].max()),
            )
        )
    return sets


def with_twins(sets: list[PoleSet]) -> list[PoleSet]:
    """Joins the poles that cos mφ and sin mφ have in common."""
    joined: list[PoleSet] = []
    for pole in sorted(sets, key=lambda pole: -pole.peak):
        m, angle = pole.channel.azimuthal_order, pole.channel.angle
        alike = [
            one
            for one in joined
            if m is not None and one.channel.azimuthal_order == m
            if all(part.channel is not pole.channel for part in one.parts)
            if (m or one.channel.angle == angle)
            and abs(one.value - pole.value) <= one.error + pole.error
        ]
        if first := min(alike, key=lambda one: abs(one.value - pole.value), default=None):  # noqa: B023
            first.twins += (pole,)
            first.residue = (first.residue or 0) + (pole.residue or 0)
        else:
            joined.append(pole)
    return joined


def listed_modes(
    sets: list[PoleSet], responses: list[Response], goals: Goals
) -> tuple[list[PoleSet], list[Rejected]]:
    """Returns the modes in the order of the results, and the sets that couple too weakly."""
    sets = [pole for pole in sets if pole.value.imag <= goals.most_imag]
    if not goals.driven:
        return sorted(sets, key=lambda pole: pole.value.real, reverse=goals.unit == INDEX), []
    bound = [pole for pole in sets if pole.is_bound]
    for pole in bound:
        pole.residue = 0j
    sets = [pole for pole in sets if pole not in bound]
    threshold = goals.min_coupling * max((pole.peak for pole in sets), default=0)
    modes = []
    for response in responses:
        own = [p for p in sets if p.channel is response.channel and p.peak >= threshold]
        backgrounds = _background(response, np.array([pole.value for pole in own], complex))
        backgrounds += response.channel.readout.full_scale or 0
        floors = min(goals.min_coupling, goals.tolerance) * backgrounds
        modes += [pole for pole, floor in zip(own, floors, strict=True) if pole.peak > floor]
    weak = [Rejected(pole.value, WEAK) for pole in sets if pole not in modes]
    modes.sort(key=lambda pole: -(pole.value.real if goals.unit == INDEX else pole.peak))
    return modes + bound, weak


def _background(response: Response, values: np.ndarray) -> np.ndarray:
    """Returns the observed response beside poles.

    A peak lost in it is none, even if it is alone.
    """
    channel = response.channel
    if not channel.readout.is_linear or not len(values):
        return np.zeros(len(values))
    at = np.minimum(values.real + 10 * np.abs(values.imag), 1.01 * values.real)
    gain = np.hypot(*(channel.readout.linear(at, np.full(len(at), unit)) for unit in (1 + 0j, 1j)))
    return np.nan_to_num(np.abs(channel.readout.linear(at, response.observed(at))) / gain)
