"""Runs a Gmsh script in another process: a Python one that is kept, or a `gmsh` on PATH.

Gmsh never starts in the caller's process, whose signal handlers, locale, PATH and stack limit it
would change.
"""

import atexit
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

from fem_resonance.base.deadline import check_time, seconds_left
from fem_resonance.base.errors import InputError
from fem_resonance.geometry.gmsh_words import require_harmless

SCRIPT_NAME = "drawing.geo"
_RESULT_NAME = "result.msh"
_SAVING = f'Mesh.MshFileVersion = 4.1; Mesh.Binary = 1; Mesh.SaveAll = 1; Save "{_RESULT_NAME}";'
_EXIT = re.compile(r"\bExit ;")


class GmshFailure(Exception):
    """Carries Gmsh's own error lines."""


class GmshStall(GmshFailure):
    """Gmsh was stopped at its time limit."""

    def __init__(self, time_limit: float) -> None:
        super().__init__(f"Gmsh did not finish within {time_limit:g} s")


@dataclass(frozen=True)
class Outcome:
    """Holds what a script left behind.

    It may have asked `questions` even if it ended in an `error`.
    """

    content: bytes
    questions: str
    error: str

    def mesh(self) -> bytes:
        """Returns the mesh in format 4.1, or raises `GmshFailure`."""
        if self.error or not self.content:
            raise GmshFailure(self.error or "Gmsh stopped without writing a mesh")
        return self.content


def _module_folder() -> str | None:
    spec = find_spec("gmsh")
    return str(Path(spec.origin).parent) if spec and spec.origin else None


class _Worker:
    """Runs one child process for all scripts of this process. It ends when its input is closed."""

    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        self.lock = threading.Lock()
        self._process: subprocess.Popen[str] | None = None

    def start(self, module_folder: str) -> subprocess.Popen[str]:
        if self._process is None or self._process.poll() is not None:
            self.stop()
            self._process = subprocess.Popen(
                [sys.executable, "-IS", Path(__file__).with_name("gmsh_worker.py"), module_folder],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                text=True,
                start_new_session=True,  # Gmsh would die on a hang-up that the caller ignores
            )
        return self._process

    def stop(self) -> None:
        process, self._process = self._process, None
        if process is not None:
            with suppress(OSError), process:
                process.kill()

    def ask(self, module_folder: str, script: Path, time_limit: float) -> dict[str, str]:
        process, expired = self.start(module_folder), threading.Event()
        assert process.stdin and process.stdout

        def expire() -> None:
            expired.set()
            process.kill()

        timer, answer = threading.Timer(time_limit, expire), {"error": "Gmsh crashed"}
        try:
            timer.start()
            with suppress(OSError, ValueError):
                print(json.dumps(str(script)), file=process.stdin, flush=True)
                answer = json.loads(process.stdout.readline())
        finally:
            timer.cancel()
            if answer:  # a failure may leave state behind
                self.stop()
        if expired.is_set():
            raise subprocess.TimeoutExpired("gmsh", time_limit)
        return answer


_WORKER = _Worker()
atexit.register(_WORKER.stop)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_WORKER.forget)


def start_gmsh() -> None:
    """Lets Gmsh load while the caller does other work."""
    if folder := _module_folder():
        with _WORKER.lock:
            _WORKER.start(folder)


def run_gmsh(script: str, time_limit: float, finish: str = "") -> Outcome:
    """Runs the script, and `finish` at its end or `Exit`. Raises `GmshStall` at the time limit."""
    require_harmless(f"{script}\n{finish}")
    ending = " ".join([*finish.split(), _SAVING])  # on one line, so that lines keep their numbers
    script = _EXIT.sub(f"{ending} Abort;", script) + f"\n{ending}\n"
    with tempfile.TemporaryDirectory(prefix="fem-resonance-") as name:
        folder, error = Path(name), ""
        (folder / SCRIPT_NAME).write_text(script, encoding="ascii")
        try:
            _run(folder, max(min(time_limit, seconds_left()), 0), is_drawing=bool(finish))
        except subprocess.TimeoutExpired:
            check_time()
            raise GmshStall(time_limit) from None
        except GmshFailure as failure:
            error = str(failure)
        content, questions = (
            path.read_bytes() if path.exists() else b""
            for path in (folder / _RESULT_NAME, folder / "questions")
        )
    return Outcome(content, questions.decode(), error)


def _run(folder: Path, time_limit: float, is_drawing: bool) -> None:
    answer = {"unavailable": "its Python package is not installed"}
    if module_folder := _module_folder():
        with _WORKER.lock:
            answer = _WORKER.ask(module_folder, folder / SCRIPT_NAME, time_limit)
            if is_drawing:  # its macros and open loops would outlive it
                _WORKER.stop()
    if "unavailable" in answer:
        _run_program(folder, time_limit, answer["unavailable"])
    elif answer:
        raise GmshFailure(answer["error"])


def _run_program(folder: Path, time_limit: float, why_no_module: str) -> None:
    output, status = "", None
    if program := shutil.which("gmsh"):
        done = subprocess.run(
            [program, SCRIPT_NAME, "-"],
            cwd=folder,
            env=os.environ | {"GMSH_HOME": str(folder)},  # where it looks for saved options
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=time_limit,
        )
        output, status = (done.stderr + done.stdout).decode(errors="replace"), done.returncode
    if errors := re.findall(r"^(?:\x1b\[\d+m)*Error +: (.*?)(?:\x1b|$)", output, re.MULTILINE):
        raise GmshFailure("; ".join(errors[:3]))
    if status != 0 and not re.search(r"^Info +:", output, re.MULTILINE):  # it never started
        raise InputError(
            f"Gmsh is needed to mesh this geometry, and it cannot be loaded ({why_no_module}). On "
            "Debian or Ubuntu run `apt install libglu1-mesa libgl1 libxcursor1 libxft2 "
            "libxinerama1` for the Python package, or `apt install gmsh` where there is none, as "
            "on ARM Linux."
        )
    if status:
        raise GmshFailure(f"Gmsh ended with status {status}")
