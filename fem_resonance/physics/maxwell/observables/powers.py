"""The quantities that are quadratic in the field: far-field powers and heat, with modal shares.

With E°(ω) = conj E(conj ω), a power is a bilinear form B(E, E°), which continues to complex ω. Its
residue at a mode is B(Res E, E°), and the mode's share is twice the real part of that pole's term
(Binkowski et al., Phys. Rev. B 102, 035432 (2020)).
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from fem_resonance.base.threads import mapped, side_by_side
from fem_resonance.physics.maxwell import support
from fem_resonance.physics.maxwell.excitations.drive import VolumeDrive
from fem_resonance.physics.maxwell.observables.detector import (
    COLLECTED,
    DOWN,
    HEAT,
    QUADRATURE,
    UP,
    Detector,
)
from fem_resonance.physics.maxwell.observables.emission import Combination, Emission
from fem_resonance.physics.maxwell.observables.grams import interpolated_powers
from fem_resonance.physics.maxwell.observables.patterns import patterns_of
from fem_resonance.physics.maxwell.observables.request import detector_of
from fem_resonance.physics.maxwell.stack.contrast import Bodies
from fem_resonance.physics.observable import Driven, Observable
from fem_resonance.physics.patterns import Pattern
from fem_resonance.physics.pole import PoleSet
from fem_resonance.physics.quantity import Quantity
from fem_resonance.physics.response import Response
from fem_resonance.riesz.domain import Domain
from fem_resonance.spec.model import Study

_SPANNED = 1e-7  # of the solutions' size: what their few common fields may leave out
_COMPARED = 24  # points at which the model is held against its earlier self
_AT_ONCE = 76  # frequencies
_SAFETY = 2  # the error was estimated for another observable of the same field


@dataclass(frozen=True)
class Measured:
    """Holds rows as the detector gives them, on the scale of the spectrum.

    Any further rows hold the heat in the bodies of each region. `shares` has a block of rows for
    each mode. `unsettled` is the reduced model's relative error.
    """

    rows: np.ndarray
    shares: np.ndarray
    unsettled: float


@dataclass(frozen=True)
class Powers(Observable):
    """Computes the cross sections of a wave, and the radiated and collected powers of any
    source.
    """

    detector: Detector
    absorbing: dict[int, str]  # the bodies' regions whose heat is measured
    label = "the far field"

    @classmethod
    def of(cls, study: Study, bodies: Bodies, azimuth: float) -> tuple[list[Observable], list[str]]:
        support.check_open(study.where / "far_field", "a far field", study, bodies)
        support.check_skin_depths(study.where / "materials", bodies)
        mesh, band = bodies.mesh, study.goals.real_points(40)
        detector, notes = detector_of(study, bodies.stack, mesh.names, azimuth)
        regions = {*mesh.regions[bodies.cells].tolist(), *mesh.behind[bodies.walls].tolist()} - {-1}
        lossy = (region for region in sorted(regions) if bodies.stack.media.absorbs(region, band))
        return [cls(detector, {region: mesh.names[region] for region in lossy})], notes

    def prepared(self, driven: Driven) -> Observable:
        """The fibre is chosen at the strongest mode that can enter it, or else the highest peak."""
        if not self.detector.has_choices:
            return self
        modes = [pole.value.real for pole in driven.modes if pole.channel.azimuthal_order == 1]
        here, sources = np.array([*modes, driven.points[driven.readout.total.argmax()]][:1]), []
        for response in driven.responses:
            if response.channel.azimuthal_order == 1:
                assert isinstance(drive := response.channel.readout, VolumeDrive)
                emission = Emission(drive, here, response.vectors(here), self.detector.tolerance)
                state = Combination(here, np.eye(1), True)
                sources.append((emission.radiator, emission.currents(state)))
        return replace(self, detector=self.detector.best_for(here[0], sources))

    def findings(self, driven: Driven, domain: Domain) -> tuple[dict[str, Any], list[str]]:
        return self.detector.findings(), []

    def quantities(self, driven: Driven) -> dict[str, Quantity]:
        measured = partial(_measured, self, modes=driven.modes, points=driven.points)
        each = side_by_side if len(driven.responses) > 2 else map
        parts, drive = list(each(measured, driven.responses)), driven.responses[0].channel.readout
        given = parts, drive.name, driven.readout, self.detector, driven.points
        found = quantities_of(*given, list(self.absorbing.values()))
        if drive.name != "purcell":
            return found
        # Less of a ratio than of its parts moves with a pole.
        calm = quantities_of(*given[:2], replace(driven.readout, error=driven.steady), *given[3:])
        for name in (name for name in found if name.endswith("efficiency")):
            error = np.fmin(found[name].error, calm[name].error + driven.moved(found[name].total))
            found[name] = replace(found[name], error=error)
        bodies = {name: found.pop(f"absorption_{name}") for name in self.absorbing.values()}
        assert isinstance(drive, VolumeDrive)
        if self.detector.stack.media.absorbs(drive.setting.host, driven.points):
            bodies.pop(drive.setting.bodies.mesh.names[drive.setting.host], None)  # it diverges
            return found | {f"absorption_{name}": one for name, one in bodies.items()}
        return found | with_the_rest(found, bodies, self.detector)

    def patterns(
        self, responses: Sequence[Response], modes: Sequence[PoleSet], fields_at: np.ndarray
    ) -> list[Pattern]:
        return (
            patterns_of(responses, modes, fields_at, self.detector) if self.detector.wanted else []
        )

    def remarks(self, quantities: Mapping[str, Quantity], tolerance: float) -> list[str]:
        if not self.detector.balanced or "scattering" not in quantities:
            return []
        parts = quantities["scattering"].total + quantities["absorption"].total
        worst = np.abs(parts / quantities["extinction"].total - 1).max()
        text = f"Scattering plus absorption differs from the extinction by up to {worst:.1e}."
        return [text] if worst > 10 * tolerance else []


def _spanning(response: Response, omega: np.ndarray, again: np.ndarray) -> tuple[np.ndarray, ...]:
    """Returns a few fields, and in them the solutions, and those that earlier models gave at
    `again`.
    """
    fields, blocks = [], []
    earlier = {id(piece.basis): piece for piece in response.pieces(again, earlier=True)}
    for piece in response.pieces(omega):
        old = earlier.pop(id(piece.basis), None)
        index = np.append(piece.index, len(omega) + old.index) if old else piece.index
        both = np.hstack([piece.coordinates, old.coordinates]) if old else piece.coordinates
        unit = both / (np.linalg.norm(both, axis=0) + 1e-300)
        directions, sizes, _ = np.linalg.svd(unit, full_matrices=False)
        directions = directions[:, sizes > _SPANNED]
        fields.append(piece.basis.lift(directions))
        blocks.append(np.zeros((directions.shape[1], len(omega) + len(again)), complex))
        blocks[-1][:, index] = directions.conj().T @ both
    now, before = np.hsplit(np.vstack(blocks), [len(omega)])
    # Full solves have no earlier self.
    return (
        np.hstack(fields),
        now,
        before if response.models else now[:, (omega[:, None] == again).argmax(axis=0)],
    )


def _rows(
    powers: Powers,
    emission: Emission,
    state: Combination,
    conjugate: Combination | None = None,
    radiated: np.ndarray | None = None,
) -> np.ndarray:
    is_known = radiated is not None and not powers.detector.meters
    rows = powers.detector.powers(
        emission.radiator,
        state.omega,
        {} if is_known else emission.currents(state),
        emission.currents(conjugate) if conjugate else None,
        radiated,
    )
    heat = emission.heat(state, conjugate or state)
    rows[HEAT] = sum(heat.values())
    return np.vstack([rows, *(heat.get(region, 0 * rows[0]) for region in powers.absorbing)])


def _driven_rows(powers: Powers, emission: Emission, states: Combination) -> np.ndarray:
    radiated = interpolated_powers(powers.detector, emission, states)
    is_known = np.isfinite(radiated[UP])
    batches = [
        some
        for index in (np.flatnonzero(is_known), np.flatnonzero(~is_known))
        for some in np.array_split(index, 1 + len(index) // _AT_ONCE)
        if len(some)
    ]

    def rows(some: np.ndarray) -> np.ndarray:
        state = Combination(states.omega[some], states.coordinates[:, some], True)
        return _rows(
            powers, emission, state, None, radiated[:, some] if is_known[some[0]] else None
        )

    return np.hstack(list(mapped(rows, batches))).real[:, np.argsort(np.concatenate(batches))]


def _measured(
    powers: Powers, response: Response, modes: Sequence[PoleSet], points: np.ndarray
) -> Measured:
    channel, count = response.channel, len(points)
    assert isinstance(drive := channel.readout, VolumeDrive)
    parts = {
        k: part for k, pole in enumerate(modes) for part in pole.parts if part.channel is channel
    }
    own = list(parts)
    values = np.array([part.value for part in parts.values()], complex)
    omega = np.append(points, values.conj())
    compared = np.unique(np.linspace(0, count - 1, _COMPARED).astype(int))
    fields, coordinates, old = _spanning(response, omega, points[compared])
    residues = [part.vectors @ part.amplitudes for part in parts.values()]
    emission = Emission(
        drive, omega, np.column_stack([fields, *residues]), powers.detector.tolerance
    )
    after = len(own)
    coordinates, old = (np.pad(c, ((0, after), (0, 0))) for c in (coordinates, old))

    states = Combination(
        np.append(points, points[compared]), np.hstack([coordinates[:, :count], old]), True
    )
    rows, earlier = np.hsplit(_driven_rows(powers, emission, states), [count])
    now = np.abs(rows[:QUADRATURE, compared])
    sizes = np.sqrt(now * np.array([now[UP] + now[DOWN]] * HEAT + [now[HEAT]])) + 1e-300
    unsettled = np.max(np.abs(earlier - rows[:, compared])[:QUADRATURE] / sizes)
    shares = np.zeros((len(modes), *rows.shape))
    if own:
        residue = Combination(values, np.eye(len(coordinates))[:, -after:], False)
        mirrored = Combination(values.conj(), coordinates[:, count:], True)
        # In watts a power is 1 / ω times what it is in the units of T.
        in_watts = _rows(powers, emission, residue, mirrored) / values
        shares[own] = 2 * (in_watts.T[..., None] / (points - values[:, None, None])).real * points
    scale = drive.power_scale(points)
    return Measured(rows * scale, shares * scale, float(unsettled))


def quantities_of(
    parts: Sequence[Measured],
    name: str,
    main: Quantity,
    detector: Detector,
    points: np.ndarray,
    absorbing: Sequence[str] = (),
) -> dict[str, Quantity]:
    """Returns all of a spectrum, from its `main` quantity: the Purcell factor or the extinction."""
    rows, shares = (np.sum([getattr(p, key) for p in parts], axis=0) for key in ("rows", "shares"))
    is_wave, radiated = name == "extinction", rows[UP] + rows[DOWN]
    sizes = np.array([np.abs(p.rows[:QUADRATURE]).sum(axis=0) + 1e-300 for p in parts])
    relative = _SAFETY * main.error / (np.abs(main.total) + 1e-300)
    relative += np.array([p.unsettled for p in parts]) @ sizes / sizes.sum(axis=0)
    relative += detector.neglected_loss(points)
    # Where energy must balance, that checks every one of the powers.
    imbalance = np.abs(main.total - radiated - rows[HEAT]) * detector.balanced
    strongest = radiated if is_wave else np.maximum(radiated, main.total)
    first_heat = QUADRATURE + 1 + len(detector.metered)

    def quantity(*chosen: int) -> Quantity:
        total = rows[list(chosen)].sum(axis=0)
        modes = shares[:, list(chosen)].sum(axis=1)
        # The error of a faint part's amplitude is that of the strongest.
        is_heat = chosen[0] == HEAT or chosen[0] >= first_heat
        size = np.sqrt(np.abs(total * (main.total if is_heat else strongest)))
        error = relative * size + (imbalance + rows[QUADRATURE]) * total.any()
        return Quantity.split(main.unit, total, error, modes)

    found = {name: replace(main, error=main.error + imbalance)}
    if is_wave:
        found |= {"scattering": quantity(UP, DOWN), "absorption": quantity(HEAT)}
    if detector.wanted:
        stem = "scattering" if is_wave else "radiated"
        found |= {f"{stem}_up": quantity(UP), f"{stem}_down": quantity(DOWN)}
        found["collected"] = quantity(COLLECTED)
    if not is_wave:
        found["quantum_efficiency"] = _ratio(quantity(UP, DOWN), found[name])
        found["collection_efficiency"] = _ratio(quantity(COLLECTED), found[name])
    found |= {key: quantity(row) for row, key in enumerate(detector.metered, QUADRATURE + 1)}
    if detector.fibre and not is_wave:
        found["fibre_efficiency"] = _ratio(found["fibre_coupled"], found[name])
    heats = enumerate(absorbing, start=first_heat)
    return found | {f"absorption_{region}": quantity(row) for row, region in heats}


def with_the_rest(
    found: Mapping[str, Quantity], bodies: Mapping[str, Quantity], detector: Detector
) -> dict[str, Quantity]:
    """Returns a dipole's heat by region, from that in the `bodies`.

    A layer has no end, so it gets what the balance leaves: guided waves end in it too.
    """
    regions = dict(bodies)
    if len(detector.absorbing_layers) == 1:
        [layer] = detector.absorbing_layers
        others = (one for name, one in bodies.items() if name != layer)
        regions[layer] = found["purcell"].less(
            found["radiated_up"], found["radiated_down"], *others
        )
    elif detector.absorbing_layers:
        regions = {k: one for k, one in bodies.items() if k not in detector.absorbing_layers}
    return {f"absorption_{name}": one for name, one in regions.items()}


def _ratio(part: Quantity, whole: Quantity) -> Quantity:
    value = part.total / whole.total
    return Quantity("1", value, (part.error + np.abs(value) * whole.error) / np.abs(whole.total))
