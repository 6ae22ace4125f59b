import os
import signal
import subprocess
import sys

import pytest
from support import ROOT, command, small_study, write_study

from fem_resonance import load_results, load_study
from fem_resonance.app.examples import copy_example


def test_run_prints_modes_and_writes_the_folder(tmp_path):
    done = command(
        "run",
        write_study(tmp_path, small_study()),
        "--set",
        "materials.rod.index=3.2",
        cwd=tmp_path,
    )
    results = load_results(tmp_path / "results/study")
    assert done.returncode == 0 and "Solving" in done.stderr
    first_table = done.stdout.split("\n\n")[0]
    assert len(first_table.splitlines()) == len(results.modes) + 1
    assert f"{results.modes[0].q:.3g}" in first_table
    assert results.materials["rod"]["model"]["epsilon"] == pytest.approx(3.2**2)


def test_unmet_tolerance_writes_results_and_exits_with_3(tmp_path):
    study = small_study(accuracy={"order": 1, "refine": False})
    done = command(
        "run",
        write_study(tmp_path, study),
        "--out",
        tmp_path / "o",
        "--quiet",
        "--no-figures",
        "--no-fields",
    )
    assert done.returncode == 3 and done.stderr.startswith("Warning: Mode 1")
    assert not load_results(tmp_path / "o").converged
    assert not (tmp_path / "o/fields").exists() and not (tmp_path / "o/figures").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "absent.toml"], "no such file"),
        (["run", "study.toml", "--set", "radius"], "NAME=VALUE"),
        (["run", "study.toml", "--out", "study.toml/results"], "--out"),
        (["check", "study.toml", "--set", "search.bnd=1"], "Did you mean 'band'"),
        (["sweep", "study.toml"], "sweep: this is missing"),
        (["new", "nanodisc", "d"], "Did you mean 'nanodisk'"),
        (["material", "gold", "--band", "500", "900"], "needs a unit"),
    ],
)
def test_bad_input_exits_with_2(tmp_path, arguments, message):
    write_study(tmp_path, small_study())
    done = command(*arguments, cwd=tmp_path)
    assert done.returncode == 2 and message in done.stderr and len(done.stderr.splitlines()) == 1
    assert [path.name for path in tmp_path.iterdir()] == ["study.toml"]


def test_a_typo_is_answered_without_loading_the_solver(tmp_path):
    path = write_study(tmp_path, small_study(materials={"rod": {"indx": 3}}))
    done = command("run", path, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    assert (
        "Did you mean 'index'" in done.stderr
        and "numpy" in done.stderr
        and "scipy" not in done.stderr
    )


@pytest.mark.parametrize("name", sorted(path.stem for path in (ROOT / "studies").glob("*.toml")))
def test_every_example_can_be_copied(tmp_path, name):
    assert (
        load_study(copy_example(name, tmp_path)).resolved
        == load_study(ROOT / f"studies/{name}.toml").resolved
    )


@pytest.mark.parametrize("name", ["bowtie", "double_barrier", "nanodisk"])
def test_new_then_check(tmp_path, name):
    assert command("new", name, tmp_path).returncode == 0
    path = tmp_path / f"{name}.toml"
    done = command("check", path, "--out", tmp_path)
    assert (
        done.returncode == 0
        and "unknowns" in done.stdout
        and (tmp_path / "check.png").stat().st_size > 10_000
    )
    path.write_text("# edited")
    assert command("new", name, tmp_path).returncode == 2 and path.read_text() == "# edited"


@pytest.mark.skipif(os.name == "nt", reason="sends a POSIX signal")
def test_ctrl_c_leaves_earlier_results_whole(tmp_path):
    command("run", write_study(tmp_path, small_study()), "--out", tmp_path / "o", "--no-figures")
    before = {path: path.read_bytes() for path in (tmp_path / "o").rglob("*") if path.is_file()}
    line = [
        sys.executable,
        "-m",
        "fem_resonance",
        "run",
        ROOT / "studies/nanowire.toml",
        "--out",
        tmp_path / "o",
    ]
    default_handler = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
    with subprocess.Popen(
        line, stderr=subprocess.PIPE, text=True, preexec_fn=default_handler
    ) as process:
        next(text for text in process.stderr if text.startswith("Solving"))
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.stderr.read() and process.wait() == 130
    assert {
        path: path.read_bytes() for path in (tmp_path / "o").rglob("*") if path.is_file()
    } == before
