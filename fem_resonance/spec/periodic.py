"""Reads how a structure repeats, and refuses what a periodic study cannot have."""

import numpy as np

from fem_resonance.base.validation import Where
from fem_resonance.geometry.lattice import coordinates, reduced
from fem_resonance.spec.model import Geometry
from fem_resonance.spec.schema import MAX_SHAPES, GeometryTable, StudyTable

_FLATTEST = 1e-3  # the cell's area over the square of its longest side
_SAME_VECTOR = 1e-5  # relative


def lattice_of(table: GeometryTable, geometry: Geometry, where: Where) -> tuple[complex, ...]:
    """Returns the lattice from `period` or `lattice`, or else from a mesh's own."""
    if table.period and table.lattice:
        (where / "lattice").refuse(None, "there is a `period` too. Keep one of them")
    given: tuple[complex, ...] = (complex(table.period),) if table.period else ()
    given += tuple(complex(*vector) for vector in table.lattice or ())
    key, value = ("lattice", table.lattice) if table.lattice else ("period", table.period)
    if len(given) == 2:
        a, b = given
        if abs((a.conjugate() * b).imag) <= _FLATTEST * max(abs(a), abs(b)) ** 2:
            (where / key).refuse(value, "these vectors span no cell. Give two directions")
        if table.layers:
            (where / "layers").refuse(
                None, "a lattice has no layers. Draw them as shapes, or give a `period`"
            )
    if geometry.mesh is None:
        spans = [
            np.ptp(coordinates(b.outline, reduced(given)), axis=1) + 1
            for b in geometry.bodies
            if given
        ]
        if sum(span.prod() for span in spans) > 4 * MAX_SHAPES:
            (where / key).refuse(
                value, "the shapes reach across thousands of cells. Check the unit"
            )
        return given
    own = geometry.mesh.lattice
    if given:
        steps = coordinates(np.array(given), own) if len(own) == len(given) else np.zeros((1, 1))
        whole = np.abs(steps - steps.round()).max() < _SAME_VECTOR
        if not whole or abs(round(np.linalg.det(steps))) != 1:
            found = (
                f"repeats by {[[z.real, z.imag] for z in own]}"
                if own
                else "has no $Periodic sides (format 2.2 keeps only those in physical curves)"
            )
            (where / key).refuse(value, f"the mesh {found}. Make them agree, or give the .geo")
    return given or own


def check_periodic(table: StudyTable, lattice: tuple[complex, ...], where: Where) -> None:
    problem, source = table.problem, table.source
    given = {
        key: value for key in ("bloch", "angle") if (value := getattr(problem, key)) is not None
    }
    for key, value in given.items():
        here = where / "problem" / key
        if not lattice:
            here.refuse(
                value, "this is for periodic structures. Give [geometry] a `period` or a `lattice`"
            )
        if source or len(given) > 1:
            other = "the wave's direction" if source else "`angle`"
            here.refuse(value, f"{other} fixes this already. Leave it out")
    if not lattice:
        return
    if problem.type != "planar":
        (where / "problem" / "type").refuse(
            problem.type, 'only "planar" problems repeat. Leave out the period'
        )
    if source and source.is_dipole:
        (where / "source" / "type").refuse(
            source.type,
            "a single dipole excites every Bloch number, which is not supported. Draw a finite "
            "number of periods with `repeat`, or use a plane wave",
        )
    if len(lattice) == 2 and (source or problem.angle is not None):
        (where / "source" if source else where / "problem" / "angle").refuse(
            problem.angle,
            "a lattice fills the plane, so no wave falls on it. Give `bloch`, or a `period`",
        )
    if problem.bloch and isinstance(problem.bloch, tuple) != (len(lattice) == 2):
        form = "[kx, ky] on a lattice" if len(lattice) == 2 else "one number, kx, for a period"
        (where / "problem" / "bloch").refuse(problem.bloch, f"give {form}")
    if table.far_field is not None:
        (where / "far_field").refuse(
            None,
            "a periodic structure sends light into its diffraction orders, which a plane "
            "wave gives. Leave this out",
        )
    if table.solver.method == "paper":
        (where / "solver" / "method").refuse(
            "paper", "its contour cannot keep clear of the anomalies. Leave this out"
        )
    for key in ("pml_thickness", "pml_stretch"):
        if (value := getattr(table.accuracy, key)) is not None:
            (where / "accuracy" / key).refuse(
                value, "a periodic structure needs no PML. Leave it out"
            )
