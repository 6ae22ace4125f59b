"""Runs a Gmsh script: in this process, in a child process, or through a `gmsh` on PATH."""

import shutil
import subprocess
import sys
import tempfile
import threading
from pathlib import Path
from typing import Any

from fem_resonance.errors import InputError

SCRIPT_NAME = "drawing.geo"
_RESULT_NAME = "result.msh"
_LOCK = threading.Lock()  # Gmsh keeps its state in globals
_CHILD = (
    "import sys, gmsh; gmsh.initialize(readConfigFiles=False); "
    "gmsh.option.setNumber('General.AbortOnError', 1); gmsh.open(sys.argv[1]); gmsh.finalize()"
)


class GmshFailure(Exception):
    """Carries Gmsh's own error lines."""


def _module() -> Any:
    try:
        import gmsh
    except (ImportError, OSError):
        return None
    return gmsh


def run_gmsh(script: str, time_limit: float | None = None) -> bytes:
    """The mesh that the script leaves, in format 4.1. With a time limit Gmsh runs apart."""
    script += (
        f'\nMesh.MshFileVersion = 4.1; Mesh.Binary = 1; Mesh.SaveAll = 1; Save "{_RESULT_NAME}";\n'
    )
    gmsh = _module()
    with tempfile.TemporaryDirectory(prefix="fem-resonance-") as name:
        folder = Path(name)
        (folder / SCRIPT_NAME).write_text(script, encoding="utf-8")
        with _LOCK:
            # A caller's own Gmsh session is left alone.
            here = gmsh is not None and time_limit is None and not gmsh.isInitialized()
            if here:
                _run_here(gmsh, folder)
        if not here:
            _run_apart(gmsh is not None, folder, time_limit)
        if not (folder / _RESULT_NAME).exists():
            raise GmshFailure("Gmsh stopped without writing a mesh")
        return (folder / _RESULT_NAME).read_bytes()


def _run_here(gmsh: Any, folder: Path) -> None:
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.open(str(folder / SCRIPT_NAME))
    except Exception as error:  # Gmsh raises nothing more specific
        raise GmshFailure(str(error)) from None
    finally:
        gmsh.finalize()


def _run_apart(has_module: bool, folder: Path, time_limit: float | None) -> None:
    if has_module:
        command = [sys.executable, "-c", _CHILD, SCRIPT_NAME]
    elif program := shutil.which("gmsh"):
        command = [program, SCRIPT_NAME, "-"]
    else:
        raise InputError(
            "Gmsh is needed to mesh this geometry, and it cannot be loaded. On Debian or Ubuntu "
            "run `apt install libglu1-mesa libgl1 libxcursor1 libxft2 libxinerama1` for the Python "
            "package, or `apt install gmsh` where there is none, as on ARM Linux."
        )
    try:
        done = subprocess.run(
            command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, timeout=time_limit
        )
    except subprocess.TimeoutExpired:
        raise GmshFailure(
            f"Gmsh did not finish within {time_limit:g} s (an endless loop?)"
        ) from None
    lines = (done.stderr + done.stdout).decode(errors="replace").splitlines()
    errors = [
        line.split(":", 1)[1].strip() for line in lines if "Error" in line[:20] and ":" in line
    ]
    if errors or done.returncode:
        raise GmshFailure("; ".join(errors[:3]) or f"Gmsh ended with status {done.returncode}")
