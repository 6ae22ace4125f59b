"""A mode's fields, and what a dipole anywhere would see of them."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fem_resonance.base.units import EPSILON_0
from fem_resonance.physics.field import CellField, Field, Hosts
from fem_resonance.physics.sampling import Arrays, Sampling
from fem_resonance.results.azimuth import along_z, at_azimuth, in_the_plane, summed, turned

_CANCELLED = 1e-3  # of a combination's size: then it is a travelling wave, which has no norm


class StandingWave(NamedTuple):
    """Stands for Σ amplitudes · members, which about an axis varies as cos(mφ − angle)."""

    amplitudes: np.ndarray
    angle: float


class Turn(NamedTuple):
    """Describes a rotation R that keeps a planar structure, and has RE + R⁻¹E = 2·cosine·E."""

    centre: complex
    angle: float
    cosine: complex


@dataclass(frozen=True)
class ModeFields:
    """Holds the `members` of a set, which are normalised if there are `hosts`.

    The sum of the `excited` waves is the residue of the driven field. A source excites only one of
    two modes that a `turn` makes degenerate, and the other follows from it.
    """

    value: complex
    azimuthal_order: int | None
    members: tuple[Field, ...]
    excited: tuple[StandingWave, ...]
    hosts: Hosts | None
    turn: Turn | None = None

    @property
    def count(self) -> int:
        """Gives how many fields are reported: the excited one, or else each member."""
        return 1 if self.excited else len(self.members)

    def amplitudes(self, member: int, normalized: bool = False) -> np.ndarray:
        """Returns the members' coefficients in one reported field, as amplitudes of exp(imφ)."""
        waves = self.waves(member, normalized)
        first = 0.0 if normalized else waves[0].angle
        m = bool(self.azimuthal_order)
        return np.sum([a * np.exp(-1j * m * (angle - first)) for a, angle in waves], axis=0)

    def waves(self, member: int, normalized: bool) -> tuple[StandingWave, ...]:
        if not 0 <= member < self.count:
            raise IndexError(f"member = {member}, but this mode has {self.count} fields.")
        alone = np.eye(len(self.members))[member]
        if not normalized:
            return self.excited or (StandingWave(alone / self._largest[member], 0.0),)
        self._require_hosts()
        waves, m = self.excited, bool(self.azimuthal_order)
        square = sum(a @ b * np.cos(m * (one - other)) for a, one in waves for b, other in waves)
        if abs(square) <= _CANCELLED * sum(np.vdot(a, a).real for a, _ in waves):
            return (StandingWave(alone, 0.0),)
        return tuple(StandingWave(a / np.sqrt(square + 0j), angle) for a, angle in waves)

    @cached_property
    def _largest(self) -> list[complex]:
        """Gives each member's largest component, which is 1 in a field with no source."""
        fields = (next(iter(one.on_grid(None, ["E"]).values())).ravel() for one in self.members)
        return [one[np.abs(one).argmax()] for one in fields]

    def on_grid(self, member: int, sampling: Sampling | None = None) -> Arrays:
        return self._combined(self.amplitudes(member), None, sampling)

    def at(self, points: np.ndarray, member: int, normalized: bool) -> Arrays:
        """Returns the fields at points (n, 2) or (n, 3), or in 1D (n,)."""
        m = self.azimuthal_order
        where, phi = in_the_plane(points, m is not None)
        if m is None:
            fields = self._combined(self.amplitudes(member, normalized), where)
            return along_z(fields, self.members[0], points)
        if normalized and points.shape[1] == 3:  # only a standing wave has a norm
            waves = self.waves(member, True)
            fields = summed(
                at_azimuth(self._combined(a, where), m, angle, phi) for a, angle in waves
            )
        else:
            fields = self._combined(self.amplitudes(member, normalized), where)
            fields = {name: (one.T * np.exp(1j * m * phi)).T for name, one in fields.items()}
        return {name: turned(one, phi) for name, one in fields.items()}

    def residue(self, where: np.ndarray | None, azimuths: list[float]) -> list[Arrays]:
        """Returns Res E, the true standing wave, on the grid or at points of each half plane."""
        parts = [(self._combined(a, where), angle) for a, angle in self.excited]
        m = self.azimuthal_order
        return [summed(at_azimuth(one, m, angle, phi) for one, angle in parts) for phi in azimuths]

    def _combined(
        self, amplitudes: np.ndarray, where: np.ndarray | None, sampling: Sampling | None = None
    ) -> Arrays:
        fields = (one.on_grid(sampling) if where is None else one.at(where) for one in self.members)  # type: ignore[arg-type]
        pairs = zip(amplitudes, fields, strict=True)
        return summed({name: a * values for name, values in one.items()} for a, one in pairs)

    def _require_hosts(self) -> Hosts:
        if self.hosts is None:
            raise ValueError(
                "Only the modes of a bounded planar or axisymmetric body are normalised, and have "
                "a mode volume. This study is periodic, has a wave along z, or is not optical."
            )
        return self.hosts

    def electric(self, where: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        """Returns E of all members (members, points, 3), and the points' regions.

        About an axis the azimuthal part is that of the standing wave, a quarter period on.
        """
        self._require_hosts()
        assert isinstance(first := self.members[0], CellField)
        if where is None:
            fields = [one.on_grid(None, ["E"])["E"] for one in self.members]
            where, regions = first.grid.points, first.grid.point_regions
        else:
            fields, regions = (
                [one.at(where, ["E"])["E"] for one in self.members],
                first.regions_at(where),
            )
        if self.turn:
            centre, angle, cosine = self.turn
            fields.append(
                (rotated(first, where, centre, angle) - cosine * fields[0]) / np.sqrt(1 - cosine**2)
            )
        return np.array(fields) * [1, 1, -1j if self.azimuthal_order else 1], regions

    def seen_by(
        self, fields: np.ndarray, regions: np.ndarray, directions: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Returns the mode volumes and the Purcell factors of dipoles with these unit directions.

        The parts in the plane and across it belong to different standing waves, and do not mix.
        """
        hosts, sizes = self._require_hosts(), np.abs(directions) ** 2
        pair = (
            np.sum(fields[..., :2] * u[..., :2], axis=-1) for u in (directions, directions.conj())
        )
        square = np.sum(np.multiply(*pair) + fields[..., 2] ** 2 * sizes[..., 2], axis=0)
        epsilon, emission = (
            np.sum(one[regions] * sizes, axis=-1) for one in (hosts.epsilon, hosts.emission)
        )
        with np.errstate(all="ignore"):
            volume = 1 / (2 * EPSILON_0 * epsilon * square)
        return np.where(
            (square == 0) & np.isfinite(epsilon), np.inf, volume
        ), square.real / emission

    def maps(self, points: np.ndarray, direction: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Returns the same at points (n, 2) or (n, 3), for Cartesian directions (3,) or (n, 3)."""
        where, phi = in_the_plane(points, self.azimuthal_order is not None)
        local = turned(np.broadcast_to(direction, (len(where), 3)), -phi)
        return self.seen_by(*self.electric(where), local)


def rotated(
    field: CellField, where: np.ndarray, centre: complex, angle: float | np.ndarray
) -> np.ndarray:
    """Returns E at the points, after the field has been turned about z."""
    z = centre + (where @ [1, 1j] - centre) * np.exp(-1j * angle)
    x, y, along = field.at(np.column_stack([z.real, z.imag]), ["E"])["E"].T
    cosine, sine = np.cos(angle), np.sin(angle)
    return np.column_stack([cosine * x - sine * y, sine * x + cosine * y, along])
