"""Solves a study, and words what it has and has not reached."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from fem_resonance.base.errors import InputError
from fem_resonance.base.units import HBAR_EV, nanometres
from fem_resonance.materials.model import Material
from fem_resonance.solve import spectra
from fem_resonance.solve.adapt import Progress, Round, solve_adaptively
from fem_resonance.solve.fields import Fields
from fem_resonance.solve.poles import PoleSet
from fem_resonance.solve.results import Cost, Mode, Results, Spectrum
from fem_resonance.spec.model import Study


@contextmanager
def _guarded(study: Study) -> Iterator[None]:
    """The dense algebra is on small matrices, where more BLAS threads only cost time."""
    try:
        with threadpool_limits(1):
            yield
    except np.linalg.LinAlgError as error:
        raise InputError(
            f"{study.where}: the equations could not be solved ({error}). Check the materials and "
            "the contour for extreme values, and for an undamped resonance within the spectrum."
        ) from None


def solve_study(study: Study, progress: Progress, executor: Any = None) -> tuple[Results, Fields]:
    start = time.perf_counter()
    with _guarded(study):
        final = solve_adaptively(study, progress)
        failures = [problem for part in final.solved for problem in part.search.problems]
        progress("Computing the spectrum")
        mismatch = (
            spectra.full_solve_mismatch(study, final.solved, final.modes) if final.probes else 0.0
        )
        if study.table.solver.method == "paper":
            from fem_resonance.solve.paper import with_paper_eigenvalues

            progress("Solving on the contour")
            failures += with_paper_eigenvalues(study, final, executor)
        spectrum = spectra.spectrum_of(study, final.solved, final.modes, final.probes, mismatch)
    fields = Fields(study, final)
    strongest = max((pole.peak for pole in final.modes), default=0)
    modes = tuple(
        _mode(study, final, pole, fields.members(k), strongest)
        for k, pole in enumerate(final.modes)
    )
    failures += _unmet(study, final, mismatch)
    excluded = [[[z.real, z.imag] for z in (box.low, box.high)] for box in final.excluded]
    factorizations, solves = final.cost.tolist()
    results = Results(
        converged=not failures,
        warnings=tuple(
            dict.fromkeys(
                [
                    *study.warnings,
                    *final.problem.warnings,
                    *_remarks(study, final, spectrum),
                    *failures,
                ]
            )
        ),
        modes=modes,
        rejected=tuple(final.rejected),
        spectrum=spectrum,
        cost=Cost(final.problem.unknowns, factorizations, solves, time.perf_counter() - start),
        tolerance=study.table.accuracy.tolerance,
        materials={
            name: _summary(material)
            for name, material in study.materials.items()
            if isinstance(material, Material)
        },
        discretization={**final.problem.summary(), "excluded": excluded},
        _field_of_mode=fields.of_mode,
    )
    return results, fields


def _summary(material: Material) -> dict[str, Any]:
    fit = material.fit
    return {
        "model": material.as_table(),
        "misfit": fit and fit.misfit,
        "loss_misfit": fit and fit.loss_misfit,
    }


def _mode(study: Study, final: Round, pole: PoleSet, members: int, strongest: float) -> Mode:
    value, unit = pole.value, study.axis_unit
    width = abs(value.imag)
    unresolved = pole.imag_error > 0.1 * width
    decay = width + pole.imag_error if unresolved else -value.imag
    rate = 2 * decay * {"rad/s": 1, "eV": 1 / HBAR_EV, "1": 2 * abs(value.real)}[unit]
    return Mode(
        eigenvalue=value,
        error=pole.error / abs(value),
        multiplicity=members,
        coupling=None if pole.residue is None else pole.peak / strongest,
        q=float((abs(value.real) if unresolved else value.real) / (2 * decay)),
        q_is_lower_bound=bool(unresolved),
        wavelength_nm=nanometres(value.real) if unit == "rad/s" else None,
        lifetime=float(1 / rate) if rate else None,
        residual=pole.residual,
        azimuthal_order=pole.channel.azimuthal_order,
        residue=pole.residue,
        mode_volume=None
        if pole.residue is None
        else final.problem.mode_volume(value, pole.residue),
    )


def _unmet(study: Study, final: Round, mismatch: float) -> list[str]:
    tolerance, texts = study.table.accuracy.tolerance, []
    obstacle = f" Refinement stopped: {final.obstacle}." if final.obstacle else ""
    solver = (
        "the fit of the paper's method"
        if study.table.solver.method == "paper"
        else "rounding errors and the pole fit"
    )
    for number, pole in enumerate(final.modes, start=1):
        if not pole.error <= tolerance * abs(pole.value):
            cells = pole.error - pole.pml_error - pole.other_error
            cause = max(
                (cells, "the discretisation"),
                (pole.pml_error, "the PML"),
                (pole.other_error, solver),
            )[1]
            texts.append(
                f"Mode {number} at {pole.value:.6g} {study.axis_unit} has an error of "
                f"{pole.error / abs(pole.value):.1e}, "
                f"over the tolerance of {tolerance:g}, mostly from {cause}.{obstacle}"
            )
    if suspect := final.suspect:
        texts.append(
            f"The strongest pole, at {suspect.value:.6g} {study.axis_unit}, changes too much with "
            f"the mesh to be listed, and may be a true mode.{obstacle}"
        )
    if (probes := final.probes) and not np.all(probes.error <= probes.allowed):
        worst = np.argmax(probes.error / probes.allowed)
        texts.append(
            f"The spectrum has a relative error of {(probes.error / probes.size)[worst]:.1e} at "
            f"{probes.points[worst]:.6g} {study.axis_unit}, more than the tolerance "
            f"allows.{obstacle}"
        )
    for box in final.problem.singularities if final.probes else ():
        if box.spoils_spectrum and np.any(
            (study.spectrum > box.low.real) & (study.spectrum < box.high.real)
        ):
            texts.append(
                f"From {box.low.real:.5g} to {box.high.real:.5g} rad/s the spectrum depends on "
                f"the mesh: this is {box.description}."
            )
    if not mismatch <= study.spectrum_tolerance:
        texts.append(
            f"The spectrum differs from a full solve by {mismatch:.1e}, more than the tolerance "
            "allows."
        )
    return texts


def _remarks(study: Study, final: Round, spectrum: Spectrum) -> list[str]:
    texts = []
    if len(final.mesh_bound):
        box = final.excluded[-1]
        texts.append(
            f"From {box.low.real:.5g} to {box.high.real:.5g} rad/s, {len(final.mesh_bound)} "
            "mesh-bound modes of a metal surface or corner were rejected. True modes may hide "
            "among them; a tighter tolerance shows more."
        )
    elif not final.modes:
        excited = " that the source excites" if study.table.source else ""
        texts.append(f"The contour holds no mode{excited}. Widen it, or lower `min_q`.")
    if "extinction" in spectrum:
        extinction = spectrum["extinction"].total
        imbalance = np.abs(
            (spectrum["scattering"].total + spectrum["absorption"].total) / extinction - 1
        ).max()
        if imbalance > 10 * study.spectrum_tolerance:
            texts.append(
                f"Scattering plus absorption differs from the extinction by up to {imbalance:.1e}."
            )
    return texts
