"""Installs fem-resonance into .venv, then runs a command from there.

python3 start.py fem-resonance run studies/nanodisk.toml
python3 start.py pytest -n 2
"""

import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
HOME = Path(os.environ.get("FEM_RESONANCE_VENV", ROOT / ".venv"))
PROGRAMS = HOME / ("Scripts" if os.name == "nt" else "bin")
EXTRAS = {"pytest": "[test]", "ruff": "[lint]", "mypy": "[lint]", "mkdocs": "[docs]"}
GMSH_LIBRARIES = ["libglu1-mesa", "libgl1", "libxcursor1", "libxft2", "libxinerama1", "libgomp1"]


def succeeds(*line: object) -> bool:
    return subprocess.run(list(map(str, line)), capture_output=True).returncode == 0


def install(extra: str) -> None:
    """Does nothing if this extra was installed for the same pyproject.toml."""
    stamp, project = HOME / f"installed{extra}", (ROOT / "pyproject.toml").read_bytes()
    if stamp.is_file() and stamp.read_bytes() == project:
        return
    print(f"Installing into {HOME}", file=sys.stderr)
    if not (PROGRAMS / "pip").exists() and not (PROGRAMS / "pip.exe").exists():
        venv.create(HOME, with_pip=True, symlinks=os.name != "nt")
    pip = [PROGRAMS / "python", "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    subprocess.run([*pip, "--editable", f".{extra}"], cwd=ROOT, check=True)
    if not succeeds(*pip, "--only-binary", "py-mkl-pardiso", "--editable", f"{ROOT}[pardiso]"):
        print("PARDISO has no wheel for this system, so SuperLU will be used.", file=sys.stderr)
    subprocess.run([PROGRAMS / "python", "-m", "compileall", "-q", ROOT / "fem_resonance"])
    stamp.write_bytes(project)
    provide_gmsh()


def provide_gmsh() -> None:
    """Gmsh links to graphics libraries that servers and containers lack."""
    python = PROGRAMS / "python"
    if succeeds(python, "-c", "import gmsh") or shutil.which("gmsh") or not shutil.which("apt-get"):
        return
    packages = GMSH_LIBRARIES if succeeds(python, "-m", "pip", "show", "gmsh") else ["gmsh"]
    line = ["apt-get", "install", "-y", "-qq", "--no-install-recommends", *packages]
    if os.geteuid():
        print(f"Gmsh needs system packages. Run: sudo {' '.join(line)}", file=sys.stderr)
        return
    print(f"Installing what Gmsh needs: {' '.join(packages)}", file=sys.stderr)
    subprocess.run(["apt-get", "update", "-qq"], stdout=subprocess.DEVNULL)
    subprocess.run(line, stdout=subprocess.DEVNULL)


def main(line: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("fem-resonance needs Python 3.11 or later.")
    try:
        install(EXTRAS.get(line[0], "") if line else "")
    except subprocess.CalledProcessError:
        sys.exit("The installation failed; the messages above say why.")
    if not line:
        return 0
    path = f"{PROGRAMS}{os.pathsep}{os.environ.get('PATH', '')}"
    if not (program := shutil.which(line[0], path=path)):
        sys.exit(f"There is no program {line[0]!r}. Try: fem-resonance --help")
    try:
        return subprocess.run([program, *line[1:]], env=os.environ | {"PATH": path}).returncode
    except KeyboardInterrupt:
        return 130


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
