"""The `fem-resonance` command. Heavy imports wait until a command needs them."""

import gc
import sys
import tomllib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Annotated, Any, NoReturn

import typer

from fem_resonance.app.heartbeat import with_heartbeat
from fem_resonance.base.errors import InputError
from fem_resonance.base.markup import aligned
from fem_resonance.base.startup import defer_imports, tune_process
from fem_resonance.base.version import __version__

app = typer.Typer(
    help=(
        "Resonances of open quantum and nanophotonic systems. Start with: "
        "fem-resonance new nanodisk DIR"
    ),
    epilog="Exit status: 0 done; 2 bad input; 3 results written, but the tolerance not reached.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
StudyFile = Annotated[Path, typer.Argument(metavar="STUDY.toml", show_default=False)]
Out = Annotated[Path | None, typer.Option("--out", metavar="DIR", help="Default: results/STUDY.")]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="NAME=VALUE", help="Set a parameter, or a key such as accuracy.tolerance."
    ),
]
NoFigures = Annotated[bool, typer.Option("--no-figures", help="Draw no figures.")]
NoFields = Annotated[bool, typer.Option("--no-fields", help="Write no VTU files.")]
Quiet = Annotated[bool, typer.Option("--quiet", help="Show no progress.")]


def _say(text: str, error: bool = False) -> None:
    # Users' text must not steer the terminal, nor fail on one that cannot show it.
    stream = sys.stderr if error else sys.stdout
    text = "".join(c if c.isprintable() or c == "\n" else "?" for c in text)
    encoding = stream.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


def _warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        _say(f"Warning: {warning}", error=True)


@contextmanager
def _progress(quiet: bool) -> Iterator[Callable[[str], None]]:
    """Shows a status line on a terminal; one line for each step in a log."""
    if quiet or not sys.stderr.isatty():

        def log(text: str) -> None:
            if not quiet or text.startswith("Warning"):
                _say(text, error=True)

        with with_heartbeat(log) as progress:
            yield progress
        return
    from rich.console import Console
    from rich.text import Text

    console = Console(stderr=True)
    with console.status("Reading the study") as status:

        def show(text: str) -> None:
            (console.print if text.startswith("Warning") else status.update)(Text(text))

        with with_heartbeat(show) as progress:
            yield progress


def _load(study: Path, settings: list[str] | None, first: dict[str, Any] | None = None) -> Any:
    from fem_resonance.spec.load import load_study

    overrides = dict(first or {})
    for setting in settings or ():
        name, equals, text = setting.partition("=")
        if not equals or not name.strip():
            raise InputError(
                f"--set {setting!r}: write it as NAME=VALUE, such as --set radius=220."
            )
        try:
            overrides[name.strip()] = tomllib.loads(f"value = {text}")["value"]
        except (ValueError, RecursionError):
            overrides[name.strip()] = text.strip()
    return load_study(study, overrides)


def _show_version(wanted: bool) -> None:
    if wanted:
        _say(f"fem-resonance {__version__}")
        raise typer.Exit


@app.callback()
def options(
    _: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


@app.command()
def run(
    study: StudyFile,
    out: Out = None,
    settings: Settings = None,
    no_figures: NoFigures = False,
    no_fields: NoFields = False,
    quiet: Quiet = False,
) -> None:
    """Find the modes of a study and write the output folder."""
    folder = out or Path("results") / study.stem
    with _progress(quiet) as progress:
        loaded = _load(study, settings)
        defer_imports()
        if loaded.geometry.bodies:
            from fem_resonance.geometry.gmsh_runner import start_gmsh

            start_gmsh()
        from fem_resonance.app.run import run_study
        from fem_resonance.output.painter import painter
        from fem_resonance.results.scene import Description

        is_alone = no_figures or loaded.table.accuracy.max_seconds
        with nullcontext() if is_alone else painter(Description.of(loaded)):
            results = run_study(
                loaded, folder, figures=not no_figures, fields=not no_fields, progress=progress
            )
    _show(results, folder, quiet)


@app.command()
def optimize(
    study: StudyFile,
    out: Out = None,
    settings: Settings = None,
    no_figures: NoFigures = False,
    no_fields: NoFields = False,
    quiet: Quiet = False,
) -> None:
    """Tune a study's parameters as its [optimize] asks, and write the best design."""
    loaded = _load(study, settings)
    folder = out or Path("results") / study.stem
    from fem_resonance.app.optimize import optimize_study

    with _progress(quiet) as progress:
        results = optimize_study(
            loaded, folder, figures=not no_figures, fields=not no_fields, progress=progress
        )
    _say(
        "\n".join(f"{name} = {results.parameters[name]}" for name in loaded.table.optimize.vary)
        + "\n"
    )
    _show(results, folder, quiet)


def _show(results: Any, folder: Path, quiet: bool) -> NoReturn:
    from fem_resonance.output import readable

    _say("\n\n".join(map(aligned, readable.tables(results).values())) or "No modes.")
    if not quiet:
        _say(f"{readable.answer(results)} {readable.efficiency_text(results)}".strip(), error=True)
        for name, material in results.materials.items():
            if (source := material["model"].get("source", "")).startswith("Fitted"):
                _say(f"{name}: {source}", error=True)
        _say(f"{readable.rejected_text(results)} Results are in {folder}.".strip(), error=True)
    _warn(results.warnings)
    raise typer.Exit(0 if results.converged else 3)


@app.command()
def check(study: StudyFile, out: Out = None, settings: Settings = None) -> None:
    """Validate and mesh a study, and draw its geometry and contour. Nothing is solved."""
    with _progress(quiet=False):
        loaded = _load(study, settings)
        from fem_resonance.solve.study import checked_problem

        problem, _ = checked_problem(loaded)
    from fem_resonance.output.figures.check import check_picture
    from fem_resonance.output.folder import write_file

    path = (out or Path("results") / study.stem) / "check.png"
    _warn([*loaded.warnings, *problem.warnings, *write_file(path, check_picture(loaded, problem))])
    _say(
        f"{study} is valid: order {problem.order}, {problem.summary()['cells']} cells, "
        f"{problem.unknowns} unknowns. See {path}"
    )


@app.command()
def material(
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="Data, a material file or a built-in name.")
    ],
    band: Annotated[
        tuple[str, str], typer.Option("--band", metavar="FROM TO", help="Such as 500nm 900nm.")
    ],
    out: Annotated[
        Path | None, typer.Option("--out", metavar="FIT.toml", help="Write the model here.")
    ] = None,
    columns: Annotated[
        str | None, typer.Option("--columns", metavar="nm,n,k", help="For a table with no header.")
    ] = None,
    data_set: Annotated[
        int | None, typer.Option("--data-set", metavar="N", help="If the file holds several.")
    ] = None,
) -> None:
    """Fit measured optical constants, and plot the fit."""
    import tomli_w

    from fem_resonance.base.validation import Where
    from fem_resonance.materials.keys import parse_band
    from fem_resonance.materials.load import load_material
    from fem_resonance.output.folder import write_file

    limits = parse_band(band, Where("--band"))
    layout = {"columns": columns and columns.split(","), "data_set": data_set}
    layout = {key: value for key, value in layout.items() if value}
    model = load_material({"file": file, **layout} if layout else file, band)
    if model.axes or model.is_conductor:
        raise InputError(f"{file}: this has no single ε to plot. Give the data of one axis.")
    if (
        out
        and Path(file).is_file()
        and out.resolve() in (Path(file).resolve(), out.with_suffix(".png").resolve())
    ):
        raise InputError(
            f"--out {out}: this is the data file itself, or the plot. Choose another name."
        )
    from fem_resonance.output.figures.materials import material_fit

    text = tomli_w.dumps(model.as_table())
    plot = out.parent / f"{out.stem}.png" if out else Path("results") / f"{Path(file).stem}_fit.png"
    notes = write_file(out, text.encode()) if out else []
    _warn(
        [*model.warnings, *notes, *write_file(plot, material_fit(Path(file).name, model, limits))]
    )
    if model.fit:
        _say(
            f"# misfit: {model.fit.misfit:.2%} rms; of the absorption, at its worst row: "
            f"{model.fit.loss_misfit:.1%}"
        )
    _say(text)
    _say(f"The plot is {plot}.", error=True)


@app.command()
def sweep(
    study: StudyFile,
    out: Out = None,
    workers: Annotated[
        int | None,
        typer.Option(
            "--workers",
            min=1,
            max=1024,
            metavar="N",
            help="Local processes; default: one per core.",
        ),
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Of a Dask cluster.")
    ] = None,
    settings: Settings = None,
    no_figures: NoFigures = False,
    no_fields: NoFields = False,
    quiet: Quiet = False,
) -> None:
    """Run a study at every point of its [sweep], and follow the modes. Finished points are kept."""
    loaded = _load(study, settings)
    folder = out or Path("results") / study.stem
    defer_imports()
    from fem_resonance.app.sweep import run_sweep

    with _progress(quiet) as progress:
        points = run_sweep(
            loaded,
            folder,
            workers=workers,
            scheduler=scheduler,
            figures=not no_figures,
            fields=not no_fields,
            progress=progress,
        )
    names = [point.folder.name if point.folder else "" for point in points]
    rows = [[name, p.status, str(len(p.mode_ids))] for name, p in zip(names, points, strict=True)]
    _say(aligned([["point", "status", "modes"], *rows]))
    _warn(f"{name} failed: {p.failure}" for name, p in zip(names, points, strict=True) if p.failure)
    _warn(
        dict.fromkeys(text for point in points if point.results for text in point.results.warnings)
    )
    failed = all(point.failure for point in points)
    raise typer.Exit(
        2 if failed else 0 if all(point.status == "converged" for point in points) else 3
    )


@app.command()
def tmatrix(
    study: StudyFile,
    degree: Annotated[int, typer.Option("--degree", metavar="L", help="The highest degree.")],
    out: Annotated[
        Path | None,
        typer.Option("--out", metavar="FILE.h5", help="Default: results/STUDY.tmat.h5."),
    ] = None,
    settings: Settings = None,
    quiet: Quiet = False,
) -> None:
    """Write the T-matrix of an axisymmetric body in the format tmat.h5."""
    from fem_resonance.app.tmatrix import WITHOUT_SOURCE, tmatrix

    loaded = _load(study, settings, WITHOUT_SOURCE)
    file = out or Path("results") / f"{study.stem}.tmat.h5"
    with _progress(quiet) as progress:
        found = tmatrix(loaded, degree, file, progress=progress)
    _say(f"{repr(found)[1:-1]}. It is in {file}.")
    _warn(found.warnings)
    raise typer.Exit(0 if found.converged else 3)


@app.command()
def new(
    example: Annotated[
        str, typer.Argument(metavar="EXAMPLE", help="Such as nanodisk or nanowire.")
    ],
    folder: Annotated[Path, typer.Argument(metavar="DIR")],
) -> None:
    """Copy a shipped example, with its geometry and material files, to edit."""
    from fem_resonance.app.examples import copy_example

    _say(f"Copied. Run it with: fem-resonance run {copy_example(example, folder)}")


def main() -> None:
    tune_process()
    try:
        app(prog_name="fem-resonance")
    except InputError as error:
        _say(f"Error: {error}", error=True)
        sys.exit(2)
    except MemoryError:
        _say(
            "Error: the study does not fit in memory. Loosen the tolerance or narrow the search.",
            error=True,
        )
        sys.exit(2)
    finally:
        gc.freeze()  # the interpreter would search all objects for cycles before it ends
