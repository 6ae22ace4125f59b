"""What derivatives add to a run, and what an optimisation takes.

Run: python studies/benchmarks/design.py
"""

import tempfile
import tomllib
from pathlib import Path

import tomli_w
from measure import BARE, COMMAND, STUDIES, machine, measure, typical

study = tomllib.loads((STUDIES / "disk_design.toml").read_text(encoding="utf-8"))
study["parameters"] |= {
    "disk": 10.81,
    "glass": 2.084,
    "oxide": 3.8813,
    "plasma": 3.0305e15,
    "damping": 1.2781e14,
}
study["materials"] = {name: {"epsilon": f"${name}"} for name in study["materials"]}
study["materials"]["oxide"]["drude"] = [{"plasma": "$plasma rad/s", "damping": "$damping rad/s"}]
study["sensitivity"]["parameters"] = list(study["parameters"])

print(machine())
with tempfile.TemporaryDirectory() as out:
    lines = []
    for name, tables in (
        ("plain", {k: v for k, v in study.items() if k != "sensitivity"}),
        ("ten", study),
    ):
        (path := Path(out) / f"{name}.toml").write_text(tomli_w.dumps(tables), encoding="utf-8")
        lines.append([*COMMAND, "run", path, *BARE, "--out", Path(out) / name])
    turns = [list(map(measure, lines)) for _ in range(7)]
    plain, ten = (typical(list(runs)).seconds for runs in zip(*turns, strict=True))
    print(f"The disk: {plain:.2f} s, and {ten:.2f} s with ten parameters: {ten / plain - 1:+.0%}")
    run = measure(
        [*COMMAND, "optimize", STUDIES / "disk_design.toml", *BARE, "--out", f"{out}/best"]
    )
    solves = len((Path(out) / "best" / "history.csv").read_text().splitlines()) - 1
    print(f"Its optimisation: {solves} solves, {run.seconds:.1f} s\n{run.output}")
