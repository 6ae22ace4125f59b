"""Ratios of times that users notice, from whole processes that take turns.

Needs the `bench` extra, and a clone with its history.
Run: python studies/benchmarks/targets.py [words that pick rows]
"""

import compileall
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from measure import BARE, COMMAND, STUDIES, Measured, machine, measure, typical

RELEASE = "b111a76"  # the one that the aims refer to
REPEATS, LONG = 3, 60  # seconds, from which one turn is enough
PILLAR, HERE = STUDIES / "micropillar.toml", Path(__file__).parent
LENS = ["--set", "far_field.numerical_aperture=0.8"]


def afresh(line: list, **environment: str) -> Measured:
    """Each run gets an empty folder, since a sweep keeps the points that it finds there."""
    with tempfile.TemporaryDirectory() as out:
        return measure(line + ["--out", out] * (line[:3] == COMMAND), **environment)


def run(study: Path, *more: str, command: str = "run") -> list:
    return [*COMMAND, command, study, *more]


def compare(words: str, line: list, baseline: list, **environment: str) -> None:
    if not all(word in words for word in sys.argv[1:]):
        return
    turns = []
    while len(turns) < REPEATS and not any(a.seconds + b.seconds > LONG for a, b in turns):
        turns.append((afresh(line), afresh(baseline, **environment)))
    ours, other = (typical(list(runs)) for runs in zip(*turns, strict=True))
    times = f"{ours.seconds:.1f} | {other.seconds:.1f} | {ours.seconds / other.seconds:.2f}"
    print(f"| {words} | {ours.megabytes:.0f} | {times} |", flush=True)


def released(folder: Path) -> dict[str, str]:
    """The environment in which the command is that of the release."""
    archive = ["git", "archive", "--output", folder / "release.zip", RELEASE, "fem_resonance"]
    subprocess.run(archive, cwd=STUDIES.parent, check=True)
    shutil.unpack_archive(folder / "release.zip", folder)
    compileall.compile_dir(folder, quiet=1)
    return {"PYTHONPATH": str(folder), "PYTHONSAFEPATH": "1"}


print(machine())
print("| case, and what it is held against | MB | seconds | against | ratio |\n" + "|---" * 5 + "|")
with tempfile.TemporaryDirectory() as out:
    lines = PILLAR.read_text(encoding="utf-8").splitlines()
    one_mode = Path(out) / "one_mode.toml"
    text = "\n".join(line for line in lines if not line.startswith("source"))
    one_mode.write_text(text.replace('"axisymmetric"', '"axisymmetric", azimuthal_order = 1'))
    narrow = ["--set", 'search.band=["923 nm", "926 nm"]', "--set", "search.min_q=1000"]
    peer, pillar = [sys.executable, HERE / "ngsolve_pillar.py", 4], run(PILLAR, *BARE)
    compare("the pillar's one mode; NGSolve's", run(one_mode, *BARE, *narrow), peer)
    compare("the whole pillar study; NGSolve's one mode", pillar, peer)
    wire, strip = run(STUDIES / "silicon_wire.toml", *BARE), HERE / "ngsolve_strip.py"
    compare("the silicon wire; NGSolve's", wire, [sys.executable, strip])
    release, devices = released(Path(out)), HERE / "devices"
    for study in (
        STUDIES / "particle_on_mirror",
        STUDIES / "bullseye",
        *devices.glob("*_dipole.*"),
    ):
        line = run(study.with_suffix(".toml"), *BARE)
        compare(f"`{study.stem}`; {RELEASE}", line, line, **release)
    radii = ["--set", "sweep.radius={ from = 170, to = 245, points = 24 }", "--workers", "1"]
    for name, more in (("nanodisk_sweep", radii), ("bands", [])):
        line = run(STUDIES / f"{name}.toml", *BARE, *more, command="sweep")
        compare(f"`{name}`; {RELEASE}", line, line, **release)
    twice = ["--set", "bottom=50", "--set", "top=40"]
    compare("the pillar with twice the mirror pairs; as shipped", pillar + twice, pillar)
    compare("the pillar with figures and fields; without", run(PILLAR), pillar)
    for name in ("nanodisk", "bullseye", "micropillar"):
        plain = run(STUDIES / f"{name}.toml", *BARE)
        compare(f"the {name} with `[far_field]`; without", plain + LENS, plain)
    optics = ["--set", "far_field.multipoles=3", "--set", "far_field.fibre={}"]
    for name in ("nanodisk", "bullseye"):
        seen = run(STUDIES / f"{name}.toml", *BARE, *LENS)
        compare(
            f"the {name} with multipoles and a fibre too; `[far_field]` alone", seen + optics, seen
        )
