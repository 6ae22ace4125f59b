"""Runs a study over a grid of parameters, and follows its modes."""

import hashlib
import itertools
import json
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from math import prod
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import Field

from fem_resonance.app.bands import BLOCH, bloch_numbers, is_band_diagram
from fem_resonance.app.progress import as_callback
from fem_resonance.app.results import Results, load_results
from fem_resonance.app.scheduling import Schedule, runs_in
from fem_resonance.app.sweep_results import Sweep, as_sweep
from fem_resonance.app.workers import RECORD, Job, in_processes, on_cluster, run_job
from fem_resonance.base import units
from fem_resonance.base.errors import InputError, suggest
from fem_resonance.base.threads import cores
from fem_resonance.base.validation import Table, Where, validated
from fem_resonance.base.version import __version__
from fem_resonance.output.folder import clear_folder, is_whole, require_writable, write_folder
from fem_resonance.output.sweep_files import sweep_files
from fem_resonance.results.archive import ARCHIVE
from fem_resonance.results.json_file import from_json
from fem_resonance.solve.tracking import SweepPoint, Track, follow, lines_through
from fem_resonance.spec.load import StudyLike, load_study
from fem_resonance.spec.model import Study
from fem_resonance.spec.schema import MAX_SWEEP_POINTS, Count

if TYPE_CHECKING:
    from fem_resonance.solve.carrying import Start


class _Span(Table):
    start: Any = Field(alias="from")
    to: Any
    points: Count = Field(ge=2, le=MAX_SWEEP_POINTS)


def run_sweep(
    study: StudyLike,
    out: str | PathLike[str] | None = None,
    *,
    workers: int | None = None,
    scheduler: Any = None,
    figures: bool = True,
    fields: bool = True,
    progress: Callable[[str], None] | bool | None = None,
) -> Sweep:
    """Runs every point of a study's `[sweep]`, and follows the modes from one to the next.

    Parameters
    ----------
    study : Study, dict or path
    out : path, optional
        Each point gets a folder in it. Those that are finished already are kept.
    workers : int, optional
        The number of local processes; by default one for each core.
    scheduler : str, optional
        In their place, a Dask scheduler's address, a cluster or a client.
    figures, fields, progress
        As for `run_study`.

    Returns
    -------
    list
        The points, each with its `parameters` and its `results`. The list also has
        `to_dataframe()` and `plot()`.

    Examples
    --------
    >>> sweep = run_sweep(study | {"sweep": {"r": range(135, 150, 5)}}, workers=1)
    >>> [round(point.results.modes[0].wavelength_nm) for point in sweep]
    [992, 1029, 1066]
    >>> sweep.plot("purcell").get_ylabel()
    'Purcell factor'
    """
    base, root = load_study(study), None if out is None else Path(out)
    tell = as_callback(progress)
    if workers is not None and (scheduler is not None or workers < 1):
        raise InputError(
            f"workers = {workers}: give at least 1, and either workers or a scheduler."
        )
    bands = is_band_diagram(base)
    axes = {BLOCH: bloch_numbers(base)} if bands else _axes(base)
    if root:
        require_writable(root)
    grid = [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]
    names = [f"point_{k + 1:03d}" if bands else _folder_name(one) for k, one in enumerate(grid)]
    folders = [root and root / name for name in names]
    in_memory: dict[int, dict[str, bytes]] = {}
    failures: dict[int, str] = {}
    kept: list[int] = []
    # Pictures of every mode at every Bloch number would take far longer than the bands.
    wanted = figures and not bands, fields and not bands
    start = cache(partial(_common_mesh, base, grid)) if bands else lambda: None

    def job_of(index: int) -> Job | None:
        point, folder = grid[index], folders[index]
        try:
            loaded = load_study(base, {"problem.bloch": point[BLOCH]} if bands else point)
        except InputError as error:
            failures[index] = str(error)
            return None
        digest = _digest(loaded, *wanted)
        if digest and folder and is_whole(folder) and _record(folder).get("input") == digest:
            tell(f"{folder.name}: kept")
            kept.append(index)
            return None
        return Job(index, loaded, digest, *wanted, start(), bool(root))

    shape = [len(values) for values in axes.values()]
    schedule = Schedule(runs_in([len(grid), 1] if bands else shape), job_of)
    count = min(workers or cores(), len(grid))
    if scheduler is not None:
        outcomes = on_cluster(schedule.jobs(), scheduler)
    elif count > 1:
        outcomes = in_processes(schedule.jobs(), count)
    else:
        outcomes = (run_job(job) for job in schedule.jobs() if job)
    for solved, outcome in enumerate(outcomes, start=1):
        schedule.report(outcome)
        index, files = outcome.number, outcome.files
        if isinstance(files, str):
            failures[index] = files
        elif folder := folders[index]:
            for note in write_folder(folder, files):
                tell(f"Warning: {note}")
        else:
            in_memory[index] = dict(files)
        state = "failed" if index in failures else "done"
        tell(f"{names[index]}: {state} ({solved + len(kept)} of {len(grid)})")

    def opened(index: int) -> tuple[Results, dict[str, Any]] | str:
        if index in failures:
            return failures[index]
        if folder := folders[index]:
            return load_results(folder), _record(folder)
        own = in_memory.pop(index)
        record = from_json(own["results.json"].decode(), names[index])
        return Results.of(record, _scene=(own[ARCHIVE], names[index])), json.loads(own[RECORD])

    any_order = "$" in str(base.raw["problem"].get("azimuthal_order"))
    points = as_sweep(
        _tracked(grid, shape, folders, map(opened, range(len(grid))), bands, any_order), bands
    )
    if root and len(failures) < len(grid):
        for note in write_folder(root, sweep_files(base, points, figures, bands)):
            tell(f"Warning: {note}")
        for stale in {record.parent for record in root.glob(f"*/{RECORD}")} - set(folders):
            clear_folder(stale)
    return points


def _common_mesh(study: Study, grid: list[dict[str, Any]]) -> "Start | None":
    """Returns the mesh that the largest Bloch number needs, whose field varies fastest."""
    from fem_resonance.solve.study import final_mesh

    farthest = max((point[BLOCH] for point in grid), key=np.linalg.norm)
    return final_mesh(load_study(study, {"problem.bloch": farthest}))


def _axes(study: Study) -> dict[str, list[Any]]:
    where, known = study.where / "sweep", study.table.parameters
    if not study.table.sweep:
        where.refuse(None, "this is missing. Add it, such as radius = [180, 200, 220]")
    axes = {}
    for name, spec in study.table.sweep.items():
        if name not in known:
            hint = suggest(name, known) if known else ""
            (where / name).refuse(
                spec, f"[parameters] has no such name. Add it there. {hint}".strip()
            )
        if name not in study.used_parameters:
            (where / name).refuse(
                spec,
                "the study never uses this, so all points would be alike. "
                f'Write "${name}" where it belongs',
            )
        values = (
            _spaced(validated(_Span, spec, where / name), where / name)
            if isinstance(spec, Mapping)
            else spec
        )
        if (
            not isinstance(values, list)
            or not values
            or not all(type(v) in (int, float, str) for v in values)
        ):
            (where / name).refuse(
                spec, "give a list of values, or { from = 180, to = 220, points = 9 }"
            )
        if len(set(values)) < len(values):
            (where / name).refuse(spec, "a value is repeated. Give each once")
        axes[name] = values
    if (count := prod(map(len, axes.values()))) > MAX_SWEEP_POINTS:
        where.refuse(
            None, f"{count:,} points are over the limit of {MAX_SWEEP_POINTS:,}. Use fewer"
        )
    return axes


def _spaced(span: _Span, where: Where) -> list[Any]:
    (start, unit), (stop, other) = (where.parse(units.split, end) for end in (span.start, span.to))
    if unit != other or start.imag or stop.imag:
        where.refuse([span.start, span.to], "give two real values with the same unit")
    values = [float(f"{x:.12g}") for x in np.linspace(start.real, stop.real, span.points)]
    return [units.written(x, unit) if unit else int(x) if x.is_integer() else x for x in values]


def _folder_name(point: dict[str, Any]) -> str:
    """Returns a folder named after the values, so that a point keeps its folder when the sweep is
    extended.
    """
    name = "_".join(
        f"{key}_{value if isinstance(value, str) else units.written(value)}"
        for key, value in point.items()
    )
    safe = re.sub(r"[^A-Za-z0-9_.+-]", "", name)[:80]
    if safe == name and not any(isinstance(value, str) for value in point.values()):
        return name
    return f"{safe}_{hashlib.sha256(repr(point).encode()).hexdigest()[:8]}"


def _digest(study: Study, figures: bool, fields: bool) -> str | None:
    """Returns a checksum of all the input; None if a Python function is part of it."""
    materials = study.materials.values()
    if any(
        getattr(m, "has_function", False) or callable(getattr(m, "values", None)) for m in materials
    ):
        return None
    digest = hashlib.sha256(json.dumps([__version__, study.resolved, figures, fields]).encode())
    if study.table.sensitivity:  # the resolved study has no parameters left
        digest.update(repr(study.raw).encode())
    for content in study.attachments.values():
        digest.update(content)
    return digest.hexdigest()


def _record(folder: Path) -> dict[str, Any]:
    return json.loads((folder / RECORD).read_bytes()) if (folder / RECORD).is_file() else {}


def _tracked(
    grid: list[dict[str, Any]],
    shape: list[int],
    folders: Sequence[Path | None],
    outcomes: Iterator[tuple[Results, dict[str, Any]] | str],
    by_member: bool,
    any_order: bool,
) -> list[SweepPoint]:
    """Matches each point with its neighbour along the last parameter that has moved."""
    tracks: dict[tuple[int, ...], dict[int, Track]] = {}
    points, new_ids = [], itertools.count(1)
    for place, parameters, folder, outcome in zip(
        np.ndindex(*shape), grid, folders, outcomes, strict=True
    ):
        axis = max((k for k, step in enumerate(place) if step), default=0)
        # A mode that the neighbour lacks may have entered the band in the row before.
        before = next(reversed(tracks.values()), {})
        tracks[place] = {k: replace(one, present=False) for k, one in before.items()}
        tracks[place] |= tracks.get((*place[:axis], place[axis] - 1, *place[axis + 1 :]), {})
        if isinstance(outcome, str):
            points.append(SweepPoint(parameters, folder, None, outcome, (), ()))
            continue
        results, record = outcome
        samples = [np.array(real) + 1j * np.array(imag) for real, imag in record["shapes"]]
        owners = lines_through(results.modes, by_member)
        lines = tuple(results.modes[k] for k in owners), [samples[k] for k in owners]
        tracks[place], ids, matches = follow(tracks[place], *lines, new_ids, by_member, any_order)
        labels = list(zip(ids, matches, strict=True))
        points.append(SweepPoint.of(parameters, folder, results, labels, by_member))
    return points
