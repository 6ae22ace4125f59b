"""Refuses combinations of keys that are not supported."""

import math

import numpy as np

from fem_resonance.base.validation import Where
from fem_resonance.spec.optics import check_optics
from fem_resonance.spec.probes import check_emitter, check_probes
from fem_resonance.spec.schema import SourceTable, StudyTable
from fem_resonance.spec.waveguide import check_waveguide

_IN_THE_PLANE = 1e-5  # radians; a smaller tilt changes the results by its square
_ALONG_THE_WIRE = 0.01  # radians
_MAXWELL_ONLY = (
    "cell_size",
    "cells_per_circle",
    "corner_levels",
    "padding",
    "pml_thickness",
    "pml_stretch",
)


def check_combinations(table: StudyTable, where: Where) -> None:
    problem, source, kind = table.problem, table.source, table.problem.type
    for key, owner in (("polarization", "planar"), ("azimuthal_order", "axisymmetric")):
        if getattr(problem, key) is not None and kind != owner:
            (where / "problem" / key).refuse(
                getattr(problem, key), f"this is for {owner} problems. Leave it out"
            )
    if kind == "planar" and problem.polarization is None and (source is None or source.is_dipole):
        (where / "problem" / "polarization").refuse(
            None, 'this is missing. Give "Ez" or "Hz", the field along the wire'
        )
    if kind == "axisymmetric" and source is None and problem.azimuthal_order is None:
        (where / "problem" / "azimuthal_order").refuse(
            None, "this is required without a source. Add it"
        )
    if len(set(map(abs, problem.orders))) < len(problem.orders):
        (where / "problem" / "azimuthal_order").refuse(
            problem.azimuthal_order, "m and −m have the same modes. Give each once"
        )
    if table.output.revolve and kind != "axisymmetric":
        (where / "output" / "revolve").refuse(
            True, "this is for axisymmetric problems. Leave it out"
        )
    for key in _MAXWELL_ONLY if kind == "schroedinger" else ("cells",):
        if (value := getattr(table.accuracy, key)) is not None:
            (where / "accuracy" / key).refuse(
                value, f"this is not for {kind} problems. Leave it out"
            )
    solver = table.solver
    for key in ("points", "poles", "reuse_factorization"):
        if getattr(solver, key) and solver.method != "paper":
            (where / "solver" / key).refuse(
                getattr(solver, key), 'this needs method = "paper". Add that'
            )
    if solver.poles and 2 * solver.poles > (solver.points or 128):
        (where / "solver" / "poles").refuse(
            solver.poles, f"this needs points = {2 * solver.poles} or more"
        )
    if table.output.fields_at and source is None:
        (where / "output" / "fields_at").refuse(
            table.output.fields_at, "a driven field needs a [source]. Add one"
        )
    if table.far_field is not None and table.problem.type == "schroedinger":
        (where / "far_field").refuse(None, "a Schrödinger study has none. Leave this out")
    check_waveguide(table, where)
    check_optics(table, where)
    if source is not None:
        _check_source(table, source, where)
    check_emitter(table, where)
    check_probes(table, where)


def unit_vector(source: SourceTable) -> np.ndarray:
    """Returns the source's direction with the length 1. An average has equal parts."""
    given = [1.0] * 3 if source.is_average else source.direction or [1.0]
    vector = np.array([*given, 0.0, 0.0][:3])
    return vector / math.hypot(*np.abs(vector))


def unit_direction(source: SourceTable) -> tuple[float, float, float]:
    """Returns the same if it is real, and otherwise the sizes of its parts."""
    vector = unit_vector(source)
    x, y, z = (np.abs(vector) if np.iscomplexobj(vector) else vector).tolist()
    return x, y, z


def azimuthal_orders(source: SourceTable) -> list[int] | None:
    """Returns the orders |m| that a source on the axis excites. None if it excites them all."""
    x, y, z = unit_direction(source)
    if not source.is_dipole:
        return None if x else [1]
    if source.position and source.position[0]:
        return None
    return [m for m, driven in enumerate([y, x or z]) if driven]


def _leaves_the_plane(source: SourceTable) -> bool:
    x, _, z = unit_direction(source)
    return abs(z) > max(_IN_THE_PLANE * abs(x), _IN_THE_PLANE**2)


def with_polarization(table: StudyTable) -> StudyTable:
    """A planar wave that stays in the x-y plane drives one polarisation, which is filled in."""
    if not table.is_conical or not table.source or _leaves_the_plane(table.source):
        return table
    polarization = "Ez" if table.source.polarization == "s" else "Hz"
    problem = table.problem.model_copy(update={"polarization": polarization})
    return table.model_copy(update={"problem": problem})


def _check_conical(table: StudyTable, source: SourceTable, top: Where) -> None:
    where = top / "source" / "direction"
    if table.problem.type != "planar":
        where.refuse(
            source.direction, "about an axis, turn the wave into the x-y plane. Give [x, y]"
        )
    if table.problem.polarization:
        (top / "problem" / "polarization").refuse(
            table.problem.polarization,
            "a wave with a component along z mixes both polarisations. Leave this out, and give "
            'the wave\'s own polarization, "s" or "p", in [source]',
        )
    if math.hypot(*unit_direction(source)[:2]) < _ALONG_THE_WIRE:
        where.refuse(source.direction, "a wave along z never meets the structure. Tilt it")
    if table.far_field is not None:
        (top / "far_field").refuse(
            None,
            "under a wave with a component along z the light leaves on a cone, for which a lens "
            "and patterns are not supported. Leave this out; `scattering` is given anyway",
        )


def _check_source(table: StudyTable, source: SourceTable, top: Where) -> None:
    kind, where = table.problem.type, top / "source"
    if source.direction is None and kind != "schroedinger":
        (where / "direction").refuse(None, "this is missing. Add it, such as [1, 0, 0]")

    def refuse_direction(reason: str) -> None:
        (where / "direction").refuse(source.direction, reason)

    if source.direction is not None and not any(source.direction):
        refuse_direction("this has no length. Give a direction")
    x, y, z = unit_direction(source)
    if not source.is_dipole and (source.is_average or np.iscomplexobj(unit_vector(source))):
        refuse_direction("a wave travels one way. Give real numbers")
    if source.is_average and kind == "planar":
        refuse_direction(
            "a planar study has one polarisation, so it cannot average over x, y and z. For the "
            'mean Purcell factor of x and y, give [1, "1j"]'
        )
    if not source.is_dipole:
        if source.position is not None:
            (where / "position").refuse(
                list(source.position), "a plane wave has none. Leave it out"
            )
        if kind == "schroedinger" and (y or z):
            refuse_direction("the wave comes from the left, [1], or from the right, [-1]")
        if _leaves_the_plane(source):
            _check_conical(table, source, top)
    elif kind == "schroedinger":
        (where / "type").refuse(
            source.type, 'a Schrödinger study has an incoming wave. Use "plane_wave"'
        )
    elif source.position is None:
        (where / "position").refuse(None, "this is missing. Add the dipole's [x, y]")
    elif kind == "axisymmetric" and source.position[0] < 0:
        (where / "position").refuse(list(source.position), "x is the radius. Give x ≥ 0")
    elif kind == "planar":
        along, across = ("Ez", "Hz") if source.type == "dipole" else ("Hz", "Ez")
        if table.problem.polarization == along and (x or y):
            refuse_direction(
                f'an in-plane dipole drives polarization = "{across}". Use that, or [0, 0, 1]'
            )
        if table.problem.polarization == across and z:
            refuse_direction(
                f'a dipole along the wire drives polarization = "{along}". Use that, or z = 0'
            )
    if source.polarization and (source.is_dipole or kind == "schroedinger"):
        (where / "polarization").refuse(
            source.polarization, "this is for light waves. Leave it out"
        )
    if (source.polarization, table.problem.polarization) in (("p", "Ez"), ("s", "Hz")):
        (where / "polarization").refuse(
            source.polarization, 'in [problem], "Hz" is p and "Ez" is s. Leave this out'
        )
    given = sorted(map(abs, table.problem.orders))
    excited = azimuthal_orders(source)
    if given and given != excited:
        which = "every order" if excited is None else f"the orders |m| = {excited}"
        (top / "problem" / "azimuthal_order").refuse(
            table.problem.azimuthal_order, f"this source excites {which}. Leave the key out"
        )
    if kind == "axisymmetric" and excited is None and table.solver.method == "paper":
        (top / "solver" / "method").refuse(
            "paper", "this source excites every order, which only the default method sums. Use that"
        )
