"""Runs a study from its input to its output folder."""

from os import PathLike
from pathlib import Path
from typing import Any

from fem_resonance.app.heartbeat import with_heartbeat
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
    progress: Progress | None = None,
    executor: Any = None,
) -> Results:
    """Finds the modes and spectra of a study, its file, or a dict with the same keys.

    With `out`, the output folder is written too. `progress` is called with a line for each step,
    and from another thread every few seconds of a long one.
    `executor` spreads a series of azimuthal orders, and the solves of `method = "paper"`.
    """
    with with_heartbeat(progress or (lambda _: None)) as tell:
        loaded = load_study(study)
        if out is not None:
            require_writable(Path(out))
        with on_all_cores():
            results = solve_study(loaded, tell, executor)[0]
        if out is not None:
            from fem_resonance.output.files import output_files

            files = output_files(results, figures, fields, tell, loaded.table.accuracy.max_seconds)
            for note in write_folder(Path(out), files):
                tell(f"Warning: {note}")
    return Results.of(results)
