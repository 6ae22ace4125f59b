"""Spectra from the reduced models, split into modes and background, with error estimates."""

from dataclasses import dataclass

import numpy as np

from fem_resonance.riesz.reduced import Span
from fem_resonance.solve.poles import PoleSet, Solved
from fem_resonance.solve.results import Quantity, Spectrum
from fem_resonance.spec.model import Study


def probe_points(study: Study) -> np.ndarray:
    """Where the spectrum's error is estimated, whatever its number of points."""
    if study.names_its_points:
        return np.unique(study.spectrum)
    low, high = study.spectrum.min(), study.spectrum.max()
    if study.table.problem.type == "schroedinger":
        return np.unique(low + (high - low) * np.linspace(0.003, 0.997, 9))
    return np.unique([low, (low + high) / 2, high])


def totals(solved: list[Solved], points: np.ndarray, others: bool = False) -> dict[str, np.ndarray]:
    """The main quantity first, summed over the channels."""
    result: dict[str, np.ndarray] = {}
    for part in solved:
        channel, model = part.channel, part.search.model
        coordinates = part.search.solutions(channel.loads[0], points)
        own = {channel.quantity: channel.spectrum(points, model, coordinates)}
        own |= channel.other_spectra(points, model, coordinates) if others else {}
        result = {name: result.get(name, 0) + values for name, values in own.items()}
    return result


@dataclass(frozen=True)
class ProbeErrors:
    """At each probe: the first quantity's size, its allowed error, and the error's parts."""

    points: np.ndarray
    size: np.ndarray
    allowed: np.ndarray
    cells: np.ndarray
    pml: np.ndarray

    @property
    def error(self) -> np.ndarray:
        return self.cells.sum(axis=1) + self.pml


def probe_errors(
    study: Study, solved: list[Solved], modes: list[PoleSet], points: np.ndarray
) -> ProbeErrors | None:
    if not solved[0].channel.loads:
        return None
    step = 1e-6 * np.maximum(np.abs(points), np.ptp(points))
    name, values = next(iter(totals(solved, np.concatenate([points, points + step])).items()))
    here, beside = np.split(values, 2)
    size = np.abs(here) + (1e-3 if name == "purcell" else 1e-300)
    # On the flank of a peak, a shift within the tolerance changes the value by far more.
    steepness = np.abs((beside - here) / step * points) / size
    for pole in modes:
        steepness = np.maximum(
            steepness,
            np.abs(pole.value / (points - pole.value + 1e-300)) * _weight(pole, points, size),
        )
    steepness *= 0.01 if study.names_its_points else 1
    allowed = size * (study.spectrum_tolerance + study.table.accuracy.tolerance * steepness)
    cells = np.sum([part.probe_errors for part in solved], axis=0)
    pml = np.sum([part.probe_pml_errors for part in solved], axis=0)
    return ProbeErrors(points, size, allowed, cells, pml)


def _share(pole: PoleSet, points: np.ndarray, turn: complex = 1) -> np.ndarray:
    """The quantity of the term Res E / (ω − ω̃), detected at the real frequency."""
    channel = pole.channel
    assert channel.detector is not None
    overlaps = (pole.vectors @ pole.amplitudes) @ channel.detector.vectors
    return channel.linear(
        points,
        turn * overlaps @ channel.modal_detection(pole.value, points) / (points - pole.value),
    )


def _weight(pole: PoleSet, points: np.ndarray, size: np.ndarray) -> np.ndarray:
    """How much of the quantity moves with the pole."""
    if not pole.channel.is_linear:
        return np.full(len(points), 2.0)
    in_phase, quadrature = (np.abs(_share(pole, points, turn)) for turn in (1, 1j))
    # Far from a narrow peak a shift of the pole is real, and leaves the quadrature part real too.
    width = np.abs(pole.value.imag / (points - pole.value + 1e-300))
    return (in_phase + quadrature * np.minimum(1, 3 * width)) / size


def full_solve_mismatch(study: Study, solved: list[Solved], modes: list[PoleSet]) -> float:
    """The relative difference between the reduced and the full model, at a peak if there is one."""
    low, high = study.spectrum.min(), study.spectrum.max()
    peaks = [
        m.value.real
        for m in modes
        if low < m.value.real < high and abs(m.value.imag) > 1e-4 * abs(m.value)
    ]
    at = np.array([peaks[0] if peaks else low + 0.618 * (high - low)])
    name, reduced = next(iter(totals(solved, at).items()))
    full = np.zeros(1)
    for part in solved:
        field = part.channel.operator.solve(at[0], part.channel.loads[0](at))
        part.channel.operator.release()
        part.search.factorizations += 1
        part.search.solves += 2
        full += part.channel.spectrum(at, Span(field), np.ones((1, 1)))
    return float(
        np.abs(full - reduced)[0] / (np.abs(full[0]) + (1e-3 if name == "purcell" else 1e-300))
    )


def spectrum_of(
    study: Study,
    solved: list[Solved],
    modes: list[PoleSet],
    probes: ProbeErrors | None,
    mismatch: float,
) -> Spectrum:
    if probes is None:
        return Spectrum(np.zeros(0), study.axis_unit, {})
    points, values = study.spectrum, totals(solved, study.spectrum, others=True)
    first = np.abs(next(iter(values.values()))) + 1e-300
    relative = mismatch + 1e-12 + np.interp(points, probes.points, probes.error / probes.size)
    for pole in modes:
        distance = np.abs(points - pole.value) + 1e-300
        relative += _weight(pole, points, first) * pole.error / distance
        if pole.channel.is_linear:
            relative += np.abs(_share(pole, points, 1j)) / first * pole.imag_error / distance
    # Modes beyond the search have no estimate of their own: take them to be off by the tolerance.
    distinct, index, inverse = np.unique(points, return_index=True, return_inverse=True)
    if len(distinct) > 2 and not study.names_its_points:
        slope = np.abs(np.gradient(first[index], distinct)[inverse] * points)
        beyond = (points < study.search.real_range[0]) | (points > study.search.real_range[1])
        relative += beyond * study.table.accuracy.tolerance * slope / first
    cross_section = "m" if study.table.problem.type == "planar" else "m^2"
    # The sum of scattering and absorption checks the extinction, and so each of the three.
    imbalance = np.zeros(len(points))
    if "extinction" in values:
        imbalance = np.abs(values["extinction"] - values["scattering"] - values["absorption"])
    quantities = {}
    for name, total in values.items():
        unit = "1" if name in ("purcell", "transmission") else cross_section
        error = relative * np.abs(total)
        if name == solved[0].channel.quantity and solved[0].channel.is_linear:
            shares = np.reshape([_share(pole, points) for pole in modes], (len(modes), len(points)))
            quantities[name] = Quantity(
                unit, total, error + imbalance, shares, total - shares.sum(axis=0)
            )
        else:
            quantities[name] = Quantity(unit, total, 2 * error + imbalance)
    return Spectrum(points, study.axis_unit, quantities)
