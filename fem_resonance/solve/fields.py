"""Makes the records of a finished run's fields."""

from dataclasses import replace

import numpy as np

from fem_resonance.base.threads import mapped
from fem_resonance.physics.channel import Channel
from fem_resonance.physics.field import CellField, Field
from fem_resonance.physics.pole import PoleSet
from fem_resonance.physics.response import Response
from fem_resonance.results.driven_field import DrivenField, Term
from fem_resonance.results.mode_fields import ModeFields, StandingWave, Turn, rotated
from fem_resonance.riesz.window import Cost
from fem_resonance.solve.rounds import Round
from fem_resonance.spec.model import Geometry

_AT_ONCE = 12  # modes
_ROUND = 1e-6  # of the bodies' second moment, which a threefold or higher symmetry makes isotropic
_TURNS = 2 * np.pi / np.arange(3, 13)
_ALIKE = 0.03  # the misfit of a turned field, on the coarsest mesh
_DISTINCT = 0.2  # the least 1 − cos² at which the partner keeps its digits


def mode_fields(final: Round, geometry: Geometry) -> list[ModeFields]:
    found: dict[PoleSet, ModeFields] = {}
    for channel in dict.fromkeys(pole.channel for pole in final.modes):
        own = [pole for pole in final.modes if pole.channel is channel]
        for start in range(0, len(own), _AT_ONCE):
            found |= _of_channel(channel, own[start : start + _AT_ONCE])
    centre, points = _centre_of_turns(geometry), final.problem.sample_points()
    modes = [found[pole] for pole in final.modes]
    return modes if centre is None else [_with_turn(one, centre, points) for one in modes]


def _of_channel(channel: Channel, poles: list[PoleSet]) -> dict[PoleSet, ModeFields]:
    members = [pole.vectors * (channel.normalisation(pole.value) or 1) for pole in poles]
    values = np.repeat([pole.value for pole in poles], [one.shape[1] for one in members])
    fields, found = iter(channel.fields(values, np.hstack(members))), {}
    for pole, vectors in zip(poles, members, strict=True):
        weighted = vectors * channel.weights[:, None] if pole.twins else vectors
        waves = (
            []
            if pole.amplitudes is None
            else [pole.amplitudes / (channel.normalisation(pole.value) or 1)]
        )
        waves += [
            np.linalg.lstsq(weighted, one.excited[0] * channel.weights)[0] for one in pole.twins
        ]
        found[pole] = ModeFields(
            pole.value,
            channel.azimuthal_order,
            tuple(next(fields) for _ in vectors.T),
            tuple(
                StandingWave(a, part.channel.angle)
                for a, part in zip(waves, pole.parts, strict=False)
            ),
            channel.hosts(pole.value),
        )
    return found


def _centre_of_turns(geometry: Geometry) -> complex | None:
    """Returns the point about which planar bodies may have a threefold or higher symmetry."""
    z = geometry.points
    if geometry.axisymmetric or geometry.layers or geometry.lattice or not len(z):
        return None
    offsets = z - z.mean()
    is_round = abs(np.sum(offsets**2)) < _ROUND * np.sum(np.abs(offsets) ** 2)
    return complex(z.mean()) if is_round else None


def _with_turn(mode: ModeFields, centre: complex, points: np.ndarray) -> ModeFields:
    field = mode.members[0]
    if not (mode.excited and mode.hosts and isinstance(field, CellField)) or mode.members[1:]:
        return mode
    angles = np.concatenate([[0], _TURNS, -_TURNS])
    every = rotated(
        field, np.tile(points, (len(angles), 1)), centre, np.repeat(angles, len(points))
    )
    every = every.reshape(len(angles), -1)
    [own], ahead, behind = np.split(every[:, np.isfinite(every).all(axis=0)], [1, 1 + len(_TURNS)])
    cosines = (ahead + behind) @ own.conj() / (2 * np.vdot(own, own) + 1e-300)
    misfits = np.linalg.norm(ahead + behind - 2 * np.outer(cosines, own), axis=1)
    room = np.abs(1 - cosines**2) * (misfits < _ALIKE * np.linalg.norm(own))
    if room.max() < _DISTINCT:
        return mode
    angle, cosine = _TURNS[room.argmax()], cosines[room.argmax()]
    exact = np.cos(angle * np.round(np.arccos(cosine.real) / angle))
    return replace(mode, turn=Turn(centre, float(angle), complex(exact)))


def signatures(modes: tuple[ModeFields, ...], points: np.ndarray) -> list[np.ndarray]:
    """Returns orthonormal samples of each mode's fields, at points tied to the bodies.

    The periodic part of a Bloch wave changes less along a band than the wave does.
    """

    def samples(field: Field) -> np.ndarray:
        parts = field.periodic_part(points, ["E"])
        return np.nan_to_num(next(iter(parts.values()))).ravel()

    found = []
    for mode in modes:
        columns = np.transpose([samples(one) for one in mode.members])
        found.append(
            np.linalg.qr(columns @ mode.amplitudes(0)[:, None] if mode.excited else columns)[0]
        )
    return found


def driven_fields(final: Round, frequencies: np.ndarray) -> list[DrivenField]:
    """Returns none if the time ran out, and parts of the sum are missing."""
    if final.errors is None or not len(frequencies):
        return []

    def terms(response: Response, weights: np.ndarray) -> list[Term]:
        channel = response.channel
        fields = channel.fields(frequencies, response.vectors(frequencies), driven=True)
        return [
            Term(one, channel.azimuthal_order, channel.angle, *weights.tolist()) for one in fields
        ]

    def further(pair: tuple[Channel, np.ndarray]) -> list[Term]:
        found = terms(Response(pair[0], (), Cost()), pair[1])
        pair[0].free()
        return found

    rows = [terms(response, np.ones(2)) for response in final.responses]
    rows += mapped(further, list(final.problem.near_field_channels()))
    return [
        DrivenField(omega, one)
        for omega, one in zip(frequencies.tolist(), zip(*rows, strict=True), strict=True)
    ]
