"""The T-matrix of a body of revolution, for programs that solve clusters and arrays in 3D."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from os import PathLike
from pathlib import Path

from fem_resonance.app.heartbeat import with_heartbeat
from fem_resonance.app.progress import as_callback
from fem_resonance.base.errors import InputError
from fem_resonance.base.threads import on_all_cores
from fem_resonance.output.folder import require_writable, write_file
from fem_resonance.output.tmatrix_file import require_h5py, tmatrix_file
from fem_resonance.physics.tmatrix import TMatrix
from fem_resonance.solve.tmatrix import solve_tmatrix
from fem_resonance.spec.load import StudyLike, load_study
from fem_resonance.spec.model import Study
from fem_resonance.spec.schema import MAX_DEGREE

_UNUSED = ("problem.azimuthal_order", "far_field", "probes", "output", "sensitivity", "solver")
# A study is checked as for a wave along the axis, which the spherical waves then replace.
WITHOUT_SOURCE = {**dict.fromkeys(_UNUSED), "source": {"type": "plane_wave", "direction": [0, -1]}}
_LOWEST_Q = 20  # broader modes shape the matrix all the same, and need not be found for it


def tmatrix(
    study: StudyLike,
    degree: int,
    out: str | PathLike[str] | None = None,
    *,
    progress: Callable[[str], None] | bool | None = None,
) -> TMatrix:
    """Computes the T-matrix of an axisymmetric body in a uniform host, about the origin.

    Parameters
    ----------
    study : Study, dict or path
        It needs no source. The frequencies are those of its spectrum.
    degree : int
        The highest degree l of the spherical waves.
    out : path, optional
        A file to write in the format tmat.h5, whose z is the study's y. This needs h5py.
    progress
        As for `run_study`.

    Returns
    -------
    TMatrix
        It has `matrix` (frequencies, waves, waves), its absolute `error` at each frequency, `omega`
        in rad/s, each wave's `l`, `m` and `polarization`, `converged` and `warnings`.

    Examples
    --------
    >>> tmatrix(study | {"spectrum": {"points": 5}}, 1).matrix.shape
    (5, 6, 6)
    """
    if isinstance(degree, bool) or degree not in range(1, MAX_DEGREE + 1):
        raise InputError(f"degree = {degree!r}: give a whole number from 1 to {MAX_DEGREE}.")
    loaded = _with_spherical_waves(study, int(degree))
    if out is not None:
        require_h5py()
        require_writable(Path(out).parent)
    with with_heartbeat(as_callback(progress)) as tell, on_all_cores():
        found = solve_tmatrix(loaded, tell)
    for note in write_file(Path(out), tmatrix_file(found, loaded)) if out is not None else ():
        warnings.warn(note, stacklevel=2)
    return found


def _with_spherical_waves(study: StudyLike, degree: int) -> Study:
    loaded = load_study(study, WITHOUT_SOURCE)
    table, where = loaded.table, loaded.where
    if table.problem.type != "axisymmetric":
        (where / "problem" / "type").refuse(
            table.problem.type, 'a T-matrix is that of a body of revolution. Use "axisymmetric"'
        )
    if loaded.geometry.layers:
        (where / "geometry" / "layers").refuse(
            None, "a T-matrix is that of a body in a uniform host. Leave the layers out"
        )
    if table.search.band and table.search.min_q < _LOWEST_Q:
        loaded = load_study(loaded, {"search.min_q": _LOWEST_Q})
    assert table.source is not None
    changes = {
        "source": table.source.model_copy(update={"type": "spherical_waves"}),
        "problem": table.problem.model_copy(update={"azimuthal_order": list(range(degree + 1))}),
    }
    return replace(loaded, table=loaded.table.model_copy(update=changes))
