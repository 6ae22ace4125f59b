"""Times whole processes, and takes their peak memory. For Linux and macOS."""

import os
import platform
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from statistics import median

STUDIES = Path(__file__).parent.parent
COMMAND = [sys.executable, "-m", "fem_resonance"]
BARE = ["--no-figures", "--no-fields"]


@dataclass(frozen=True)
class Measured:
    seconds: float
    megabytes: float
    output: str


def measure(line: list, status: int = 0, **environment: str) -> Measured:
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        start = time.perf_counter()
        process = subprocess.Popen(
            list(map(str, line)), stdout=output, stderr=errors, env=os.environ | environment
        )
        _, code, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = time.perf_counter() - start, os.waitstatus_to_exitcode(code)
        output.seek(0), errors.seek(0)
        if process.returncode != status:
            raise SystemExit(f"{line} ended with {process.returncode}:\n{errors.read()}")
        return Measured(
            seconds, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3), output.read()
        )


def typical(runs: list[Measured]) -> Measured:
    return Measured(
        median(r.seconds for r in runs), max(r.megabytes for r in runs), runs[-1].output
    )


def machine() -> str:
    return (
        f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores, Python "
        f"{platform.python_version()}"
    )
