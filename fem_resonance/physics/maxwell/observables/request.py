"""Turns `[far_field]` into a detector, and refuses a lens that cannot be."""

import numpy as np

from fem_resonance.base.units import nanometres
from fem_resonance.base.validation import Where
from fem_resonance.physics.maxwell.observables.detector import Detector
from fem_resonance.physics.maxwell.observables.fibre import Fibre
from fem_resonance.physics.maxwell.observables.multipoles import Multipoles
from fem_resonance.physics.maxwell.stack.stack import Stack
from fem_resonance.spec.checks import unit_direction
from fem_resonance.spec.model import Study
from fem_resonance.spec.schema import FarFieldTable, SourceTable

_QUADRATURE_SHARE = 0.02  # of the spectrum's tolerance
_BEAM_QUADRATURE = 1e-8  # it enters the load, where no estimate sees it
_LOOSEST_QUADRATURE = 1e-5  # a looser rule may step over the narrow lobe of a leaky plasmon


def detector_of(
    study: Study, stack: Stack, names: tuple[str, ...], azimuth: float
) -> tuple[Detector, list[str]]:
    """Returns the study's detector, and notes for the user."""
    table, goals, where = study.table.far_field, study.goals, study.where
    is_wave = study.table.source is not None and not study.table.source.is_dipole
    omega, lens = goals.real_points(40), table or FarFieldTable()
    side, open_sides = 1 if lens.side == "up" else -1, stack.open_sides(omega)
    index = stack.index(side, omega)
    if table and side not in open_sides:
        (where / "far_field" / "side").refuse(
            lens.side,
            f"that half space absorbs, with an index of {index[np.angle(index).argmax()]:.3g}, "
            "so no lens sees anything there. Use the other side, or a clear material",
        )
    if table and not stack.is_isotropic(side):
        (where / "far_field" / "side").refuse(
            lens.side, "a lens in a crystal is not supported. Use the other side, or leave this out"
        )
    _check_aperture(where / "far_field", lens.numerical_aperture, index, omega)
    # A dipole's loss in the bodies is not measured, so with any there is no balance to check.
    clear = is_wave or not any(
        one.tensor(omega + 0j).imag.any() or np.imag(one.mu).any() for one in stack.media.materials
    )
    balanced = clear and stack.is_transparent(omega) or is_wave and not stack.heights
    notes = [
        f"The {'upper' if closed > 0 else 'lower'} half space absorbs, so what goes there is not "
        "counted in the far field."
        for closed in {1, -1} - set(open_sides)
        if np.any(stack.index(closed, omega).real > stack.index(closed, omega).imag)
    ]
    if table and -side in open_sides and not stack.is_isotropic(-side):
        notes.append("The patterns leave out the crystal's half space. Its power is counted.")
    tolerance = min(_QUADRATURE_SHARE * goals.spectrum_tolerance, _LOOSEST_QUADRATURE)
    source = study.table.source
    lossy = [r for r in dict.fromkeys(stack.regions) if stack.media.absorbs(r, omega)]
    if table and study.table.source and not is_wave and len(lossy) > 1:
        notes.append(
            "Several layers absorb, and their heat cannot be told apart. It is in no `absorption_`."
        )
    fibre = None
    if asked := lens.fibre:
        focus = None if asked.focus is None else asked.focus / stack.scale
        fibre = Fibre(stack, side, lens.numerical_aperture, asked.gaussian_na, focus, tolerance)
    detector = Detector(
        stack,
        wanted=bool(table),
        side=side,
        aperture=lens.numerical_aperture,
        open_sides=open_sides,
        balanced=balanced,
        tolerance=tolerance,
        azimuth=azimuth,
        is_coherent=not (study.table.source and study.table.source.is_average),
        absorbing_layers=tuple(names[r] for r in lossy),
        beam=beam_fibre(source, stack) if source and source.type == "beam" else None,
        fibre=fibre,
        multipoles=_multipoles(study, stack, lens.multipoles) if lens.multipoles else None,
    )
    return detector, notes


def _check_aperture(
    where: Where, aperture: float | None, index: np.ndarray, omega: np.ndarray
) -> None:
    if aperture and aperture > index.real.min():
        (where / "numerical_aperture").refuse(
            aperture,
            f"this is over the index of the lens's half space, {index.real.min():.4g} at "
            f"{nanometres(omega[index.real.argmin()]):.5g} nm. Lower it",
        )


def check_beam(study: Study, stack: Stack) -> None:
    assert (source := study.table.source) is not None
    omega = study.goals.real_points(40)
    index = stack.index(beam_fibre(source, stack).side, omega)
    _check_aperture(study.where / "source", source.numerical_aperture, index, omega)


def beam_fibre(source: SourceTable, stack: Stack) -> Fibre:
    """Returns the fibre that launches a beam."""
    side, focus = 1 if unit_direction(source)[1] < 0 else -1, (source.focus or 0) / stack.scale
    given = source.numerical_aperture, source.gaussian_na, focus
    return Fibre(stack, side, *given, _BEAM_QUADRATURE, launches=True)


def _multipoles(study: Study, stack: Stack, degree: int) -> Multipoles:
    source, geometry = study.table.source, study.geometry
    if not stack.is_isotropic(1) or 1 not in stack.open_sides(study.goals.real_points(40)):
        (study.where / "far_field" / "multipoles").refuse(
            degree, "these are waves of the upper medium, which must be clear and isotropic"
        )
    points = geometry.points
    if not len(points):  # a dipole on bare layers
        points = np.array([complex(*source.position) if source and source.position else 0])
    x, y = (np.min(one) + np.ptp(one) / 2 for one in (points.real, points.imag))
    centre = complex(0 if geometry.axisymmetric else x, y) / stack.scale
    stem = "radiated" if source and source.is_dipole else "scattering"
    return Multipoles(stem, degree, centre, geometry.axisymmetric)
