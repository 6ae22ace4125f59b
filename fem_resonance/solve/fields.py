"""The fields of a finished run."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from fem_resonance.base.threads import mapped, on_all_cores
from fem_resonance.physics.channel import Channel
from fem_resonance.physics.response import Response
from fem_resonance.physics.sampling import Grid
from fem_resonance.riesz.window import Cost
from fem_resonance.solve.rounds import Round

Arrays = dict[str, np.ndarray]
_UNSURE = 0.01  # of the field: where two ways to end a series differ by more, it is not given
_MOST_KEPT = 1e7  # complex numbers


@dataclass(frozen=True)
class Fields:
    final: Round
    _further: dict[tuple[float, int], np.ndarray] = field(default_factory=dict, init=False)

    def members(self, index: int) -> int:
        """A source excites one combination of a degenerate set."""
        return len(self.final.modes[index].excited)

    def grid_of(self, index: int) -> Grid:
        """In a series, a mode may have stayed on an earlier mesh."""
        sampling = getattr(self.final.modes[index].channel, "sampling", None)
        return sampling.grid if sampling else self.final.problem.grid

    def of_mode(self, index: int, member: int = 0, where: Any = None) -> Arrays:
        """Returns the residue of the driven field; without a source, the mode with its largest
        value 1.
        """
        pole = self.final.modes[index]
        if not 0 <= member < self.members(index):
            raise IndexError(f"member = {member}, but this mode has {self.members(index)} fields.")
        if pole.amplitudes is not None:
            # To the amplitude of exp(imφ), a wave that varies as sin mφ gives −i times its own.
            turns = [np.exp(-1j * (part.channel.angle - pole.channel.angle)) for part in pole.parts]
            vector = sum(
                t * p.vectors @ p.amplitudes for t, p in zip(turns, pole.parts, strict=True)
            )
            return pole.channel.fields(pole.value, np.asarray(vector), where)
        on_grid = pole.channel.fields(pole.value, pole.vectors[:, member], None)
        main = next(iter(on_grid.values())).ravel()
        fields = (
            on_grid
            if where is None
            else pole.channel.fields(pole.value, pole.vectors[:, member], where)
        )
        return {name: values / main[np.abs(main).argmax()] for name, values in fields.items()}

    def signatures(self) -> list[np.ndarray]:
        """Returns orthonormal samples of each mode's fields, at points tied to the bodies."""
        signatures, points = [], self.final.problem.sample_points()
        for pole in self.final.modes:
            samples = [pole.channel.signature(pole.value, one, points) for one in pole.excited]
            signatures.append(np.linalg.qr(np.nan_to_num(np.transpose(samples)))[0])
        return signatures

    def driven(
        self, omega: float, azimuths: Sequence[float] = (0.0,), where: Any = None
    ) -> Iterator[tuple[str, list[Arrays]]]:
        """Yields the total field, each mode's part Res / (ω − ω̃), and the rest, with file name
        endings.

        About an axis there is one of each for each azimuth.
        """

        if self.final.errors is None:  # the time ran out, and parts of the sum are missing
            return
        rest = self._total(omega, azimuths, where)
        yield "", rest
        for number, pole in enumerate(self.final.modes, start=1):
            shares: list[Arrays] = [{} for _ in azimuths]
            for p in pole.parts:
                vector = p.vectors @ p.amplitudes / (omega - p.value)
                _add(shares, p.channel.fields(p.value, vector, where), p.channel, azimuths)
            rest = [
                {k: v - share[k] for k, v in one.items()}
                for one, share in zip(rest, shares, strict=True)
            ]
            yield f"_mode_{number}", shares
        yield "_background", rest

    def _total(self, omega: float, azimuths: Sequence[float], where: Any) -> list[Arrays]:
        at = np.array([omega])
        totals: list[Arrays] = [{} for _ in azimuths]
        doubts: list[Arrays] = [{} for _ in azimuths]
        for response in self.final.responses:
            amplitudes = response.channel.driven_fields(omega, response.vectors(at)[:, 0], where)
            _add(totals, amplitudes, response.channel, azimuths)

        further = list(self.final.problem.near_field_channels())

        def solved(k: int) -> Arrays:
            channel = further[k][0]
            if (vector := self._further.get((omega, k))) is None:
                vector = Response(channel, (), Cost()).solved(at)[:, 0]
                channel.free()
                if len(vector) * len(self._further) < _MOST_KEPT:  # for the 3D file
                    self._further[omega, k] = vector
            return channel.fields(omega, vector, where)

        with threadpool_limits(1), on_all_cores():
            terms = mapped(solved, range(len(further)))
            for (channel, (weight, other)), term in zip(further, terms, strict=True):
                _add(totals, {name: weight * one for name, one in term.items()}, channel, azimuths)
                _add(doubts, {"E": (weight - other) * term["E"]}, channel, azimuths)
        for total, doubt in zip(totals, doubts, strict=True):
            if doubt:
                size = np.linalg.norm(total["E"], axis=1)
                unsure = np.linalg.norm(doubt["E"], axis=1) > _UNSURE * (size + np.nanmedian(size))
                for values in total.values():
                    values[unsure] = np.nan * (1 + 1j)
        return totals


def _add(
    totals: list[Arrays], amplitudes: Arrays, channel: Channel, azimuths: Sequence[float]
) -> None:
    for total, azimuth in zip(totals, azimuths, strict=True):
        for name, values in _at_azimuth(amplitudes, channel, azimuth).items():
            total[name] = total.get(name, 0) + values


def _at_azimuth(amplitudes: Arrays, channel: Channel, azimuth: float) -> Arrays:
    """Returns the standing wave cos(mφ − angle), from the amplitudes of exp(imφ)."""
    if not (m := channel.azimuthal_order):
        return amplitudes
    phase = channel.angle - m * azimuth
    cosine = np.round(np.cos(phase), 15)
    sine = -1j * np.round(np.sin(phase), 15)
    factors = {"H": np.array([sine, sine, cosine]), "rho": cosine}
    return {
        name: values * factors.get(name, np.array([cosine, cosine, sine]))
        for name, values in amplitudes.items()
    }
