"""The shipped studies as users run them, against their budgets of time and memory."""

import tempfile
from pathlib import Path

from measure import BARE, COMMAND, STUDIES, machine, measure, typical

from fem_resonance import load_results

REPEATS = 3

print(machine())
print(
    "| study | unknowns | factorisations | seconds | MB | of which figures and fields, s |\n"
    + "|---" * 6
    + "|"
)
missed = []
with tempfile.TemporaryDirectory() as out:
    for name in ("nanodisk", "nanowire"):
        line = [*COMMAND, "run", STUDIES / f"{name}.toml", "--out", out]
        full, bare = map(
            typical,
            zip(*((measure(line), measure(line + BARE)) for _ in range(REPEATS)), strict=True),
        )
        cost, extra = load_results(out).cost, full.seconds - bare.seconds
        print(
            f"| {name} | {cost.unknowns:,} | {cost.factorizations} | {full.seconds:.1f} | "
            f"{full.megabytes:.0f} | {extra:.1f} |"
        )
        if full.seconds > 20 or full.megabytes > 1500 or cost.factorizations > 10 or extra > 4:
            missed.append(name)
    typo = Path(out) / "typo.toml"
    typo.write_text(
        (STUDIES / "cylinder.toml").read_text(encoding="utf-8").replace("index", "indx"),
        encoding="utf-8",
    )
    for name, line, status in (("--help", ["--help"], 0), ("A typo", ["run", typo], 2)):
        seconds = typical([measure(COMMAND + line, status) for _ in range(5)]).seconds
        print(f"{name}: {seconds:.2f} s")
        missed += [name] * (seconds > 0.5)
raise SystemExit(f"Over budget: {', '.join(missed)}" if missed else 0)
