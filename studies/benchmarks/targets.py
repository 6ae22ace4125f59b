"""Ratios of times that users notice, from whole processes that take turns.

Needs the `bench` extra. Run: python studies/benchmarks/targets.py
"""

import sys
import tempfile
from pathlib import Path

from measure import BARE, COMMAND, STUDIES, machine, measure, typical

REPEATS = 3
PILLAR, HERE = STUDIES / "micropillar.toml", Path(__file__).parent
LENS = ["--set", "far_field.numerical_aperture=0.8"]


def compare(words: str, line: list, baseline: list) -> None:
    turns = [(measure(line), measure(baseline)) for _ in range(REPEATS)]
    ours, other = (typical(list(runs)) for runs in zip(*turns, strict=True))
    times = f"{ours.seconds:.1f} | {other.seconds:.1f} | {ours.seconds / other.seconds:.2f}"
    print(f"| {words} | {times} |", flush=True)


print(machine())
print("| case, and what it is held against | seconds | against | ratio |\n" + "|---" * 4 + "|")
with tempfile.TemporaryDirectory() as out:

    def run(study: Path, *more: str) -> list:
        return [*COMMAND, "run", study, "--out", Path(out) / "results", *more]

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
