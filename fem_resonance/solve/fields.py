"""The fields of a finished run."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fem_resonance.physics.problem import Channel, Grid
from fem_resonance.solve.rounds import Round

Arrays = dict[str, np.ndarray]


@dataclass(frozen=True)
class Fields:
    final: Round

    def members(self, index: int) -> int:
        """A source excites one combination of a degenerate set."""
        pole = self.final.modes[index]
        return pole.vectors.shape[1] if pole.amplitudes is None else 1

    def grid_of(self, index: int) -> Grid:
        """In a series, a mode may have stayed on an earlier mesh."""
        sampling = getattr(self.final.modes[index].channel, "sampling", None)
        return sampling.grid if sampling else self.final.problem.grid

    def of_mode(self, index: int, member: int = 0, where: Any = None) -> Arrays:
        """The residue of the driven field; without a source, the mode with its largest value 1."""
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

    def shapes(self) -> list[np.ndarray]:
        """Orthonormal samples of each mode's fields, at points that scale with the bodies."""
        problem, shapes = self.final.problem, []
        for pole in self.final.modes:
            vectors = (
                pole.vectors.T if pole.amplitudes is None else [pole.vectors @ pole.amplitudes]
            )
            samples = [pole.channel.shape(pole.value, one, problem.landmarks()) for one in vectors]
            shapes.append(np.linalg.qr(np.nan_to_num(np.transpose(samples)))[0])
        return shapes

    def driven(
        self, omega: float, azimuths: Sequence[float] = (0.0,), where: Any = None
    ) -> Iterator[tuple[str, list[Arrays]]]:
        """The total field, each mode's part Res / (ω − ω̃), and the rest, with file name endings.

        About an axis there is one of each for each azimuth.
        """

        def summed(
            parts: Iterable[tuple[Channel, complex, np.ndarray]], whole: bool
        ) -> list[Arrays]:
            totals: list[Arrays] = [{} for _ in azimuths]
            for channel, z, vector in parts:
                amplitudes = channel.fields(z, vector, where, whole)
                for total, azimuth in zip(totals, azimuths, strict=True):
                    for name, values in _at_azimuth(amplitudes, channel, azimuth).items():
                        total[name] = total.get(name, 0) + values
            return totals

        if self.final.errors is None:  # the time ran out, and parts of the sum are missing
            return
        at = np.array([omega])
        rest = summed(((r.channel, omega, r.vectors(at)[:, 0]) for r in self.final.responses), True)
        yield "", rest
        for number, pole in enumerate(self.final.modes, start=1):
            shares = summed(
                (
                    (p.channel, p.value, p.vectors @ p.amplitudes / (omega - p.value))
                    for p in pole.parts
                ),
                False,
            )
            rest = [
                {k: v - share[k] for k, v in one.items()}
                for one, share in zip(rest, shares, strict=True)
            ]
            yield f"_mode_{number}", shares
        yield "_background", rest


def _at_azimuth(amplitudes: Arrays, channel: Channel, azimuth: float) -> Arrays:
    """The standing wave cos(mφ − angle), from the amplitudes of exp(imφ)."""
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
