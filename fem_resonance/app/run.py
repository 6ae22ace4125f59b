"""Runs a study from its input to its output folder."""

from os import PathLike
from pathlib import Path
from typing import Any

from fem_resonance.app.heartbeat import with_heartbeat
from fem_resonance.app.progress import as_callback
from fem_resonance.app.results import Results
from fem_resonance.base.threads import on_all_cores
from fem_resonance.output.folder import require_writable, write_folder
from fem_resonance.solve.effort import Progress
from fem_resonance.solve.study import solve_study
from fem_resonance.spec.load import StudyLike, load_study


def run_study(
    study: StudyLike,
    out: str | PathLike[str] | None = None,
    *,
    figures: bool = True,
    fields: bool = True,
    progress: Progress | bool | None = None,
    executor: Any = None,
) -> Results:
    """Finds the modes and the spectra of a study.

    Parameters
    ----------
    study : Study, dict or path
        A study, a dict with the keys of a study file, or such a file.
    out : path, optional
        The output folder to write.
    figures, fields : bool
        Whether that folder gets the PNG files, and the VTU files with the fields' coefficients.
    progress : bool or callable, optional
        Whether to show the steps; by default only a notebook does. A function is called with a
        line for each step, and from another thread every few seconds of a long one.
    executor : optional
        A `concurrent.futures` executor or a Dask client. It spreads a series of azimuthal orders,
        and the solves of `method = "paper"`.

    Returns
    -------
    Results

    Raises
    ------
    InputError
        If the study is bad or not supported. The message names the key and the remedy.

    Examples
    --------
    >>> [round(mode.wavelength_nm) for mode in run_study(study).modes]
    [1029]
    """
    with with_heartbeat(as_callback(progress)) as tell:
        loaded = load_study(study)
        if out is not None:
            require_writable(Path(out))
        with on_all_cores():
            results = solve_study(loaded, tell, executor)[0]
            if out is not None:
                from fem_resonance.output.files import output_files

                seconds = loaded.table.accuracy.max_seconds
                for note in write_folder(
                    Path(out), output_files(results, figures, fields, tell, seconds)
                ):
                    tell(f"Warning: {note}")
        if progress is None or progress is True:
            tell(f"Done in {results.cost.seconds:.1f} s.")
    return Results.of(results)
