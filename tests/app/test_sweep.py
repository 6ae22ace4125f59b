import csv
import socket
import subprocess
import sys
import threading
import time
from contextlib import ExitStack

import numpy as np
import pytest
from support import command, eigenvalues, small_study, write_study

from fem_resonance import (
    Circle,
    InputError,
    discretize,
    load_results,
    riesz_method,
    run_sweep,
    sample_contour,
)

BARE = {"figures": False, "fields": False}


def rods(radii, **tables):
    study = small_study(parameters={"radius": 200}, sweep={"radius": radii}, **tables)
    study["geometry"]["shapes"][0]["radius"] = "$radius"
    return study


def stamps(folder):
    return {path.parent.name: path.stat().st_mtime_ns for path in folder.glob("*/results.json")}


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_modes_are_followed_through_a_crossing(tmp_path):
    """An ellipse's two dipole modes swap their order as it passes through the circle."""
    study = small_study(parameters={"a": 200}, sweep={"a": [170, 190, 210, 230]})
    study["geometry"]["shapes"] = [{"region": "rod", "type": "ellipse", "radii": ["$a", 200]}]
    study["search"] = {"center": "1.15e15-0.1e15j rad/s", "radius": "0.3e15 rad/s"}
    points = run_sweep(study, tmp_path, workers=1, fields=False, figures=False)
    assert [point.mode_ids for point in points] == [(1, 2), (1, 2), (2, 1), (2, 1)]
    assert {match for point in points[1:] for match in point.matches} == {"followed"}


def test_modes_enter_and_leave_and_big_steps_are_marked(tmp_path):
    points = run_sweep(
        rods({"from": 180, "to": 300, "points": 7}), tmp_path / "a", workers=1, **BARE
    )
    sizes = {}
    for point in points:
        for number, mode in zip(point.mode_ids, point.results.modes, strict=True):
            sizes.setdefault(number, []).append(mode.eigenvalue * point.parameters["radius"])
    assert set(points[0].mode_ids) != set(points[-1].mode_ids) and len(sizes) == len(
        {round(values[0].real, -16) for values in sizes.values()}
    )
    for values in sizes.values():  # without dispersion ω·R is constant along a mode
        np.testing.assert_allclose(values, values[0], rtol=2e-3)
    wells = {
        "problem": {"type": "schroedinger"},
        "geometry": {
            "unit": "1",
            "segments": [
                {"region": r, "length": d} for r, d in zip("babcb", [1, 1, 0.8, 1, 1], strict=True)
            ],
        },
        "materials": {
            "background": {"potential": 0},
            "a": {"potential": "$v"},
            "b": {"potential": 30},
            "c": {"potential": 0},
        },
        "search": {"band": [1.5, 3]},
        "parameters": {"v": 0},
        "sweep": {"v": [-1, 0]},
    }
    assert run_sweep(wells, tmp_path / "b", workers=1, **BARE)[1].matches == (
        "uncertain",
        "uncertain",
    )


def test_failed_points_resuming_and_changed_input(tmp_path):
    path, out = write_study(tmp_path, rods([190, -5, 200, 2e7])), tmp_path / "out"
    done = command("sweep", path, "--out", out, "--workers", 2, "--no-fields")
    assert done.returncode == 3 and "radius = -5" in done.stderr and "over the limit" in done.stderr
    with open(out / "sweep.csv", newline="") as file:
        assert [row["radius"] for row in csv.DictReader(file) if row["status"] == "failed"] == [
            "-5",
            "20000000.0",
        ]
    assert (out / "sweep.png").exists()
    before = stamps(out)
    (out / "radius_200/modes.csv").unlink()
    run_sweep(rods([190, 200, 210]), out, workers=1, fields=False)
    after = stamps(out)
    assert (
        after["radius_190"] == before["radius_190"] and after["radius_200"] != before["radius_200"]
    )
    run_sweep(rods([190], materials={"rod": {"index": 3.1}}), out, workers=1, fields=False)
    assert list(stamps(out)) == ["radius_190"] and stamps(out)["radius_190"] != before["radius_190"]


def test_two_parameters_and_text_values(tmp_path):
    study = rods([190, 200], materials={"rod": "$glass"})
    study["parameters"]["glass"], study["sweep"]["glass"] = "silica", ["silica", "=1+1"]
    points = run_sweep(study, tmp_path, workers=1, fields=False)
    assert [point.status for point in points] == ["converged", "failed"] * 2
    assert ",'=1+1," in (tmp_path / "sweep.csv").read_text()
    with pytest.raises(InputError, match="never uses"):
        run_sweep(small_study(parameters={"x": 1}, sweep={"x": [1, 2]}), tmp_path)


def test_a_mode_that_enters_a_grid_at_its_side_keeps_one_name():
    study = rods([190, 200], materials={"rod": {"index": "$n"}})
    study["parameters"]["n"], study["sweep"]["n"] = 3, [3, 3.1]
    ids = [set(point.mode_ids) for point in run_sweep(study, workers=1)]
    assert ids[0] < ids[1] == ids[2]


def test_a_killed_sweep_resumes(tmp_path):
    path, out = write_study(tmp_path, rods(list(range(180, 228, 2)))), tmp_path / "out"
    line = ["sweep", path, "--out", out, "--workers", 2, "--no-figures", "--no-fields"]
    with subprocess.Popen(
        [sys.executable, "-m", "fem_resonance", *map(str, line)], stderr=subprocess.PIPE
    ) as process:
        wait_for(lambda: len(stamps(out)) >= 3)
        process.kill()
        process.communicate(timeout=60)  # ends only when the workers have gone too
    before = stamps(out)
    assert len(before) < 24 and command(*line).returncode == 0
    after = stamps(out)
    assert (
        len(after) == 24
        and sum(after[name] == stamp for name, stamp in before.items()) >= len(before) - 1
    )


@pytest.fixture
def cluster(tmp_path):
    """A real scheduler and two workers on loopback, in a folder of their own."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address, home = f"tcp://127.0.0.1:{port}", tmp_path / "cluster"
    home.mkdir()
    scheduler = [
        "scheduler",
        "--host",
        "127.0.0.1",
        "--port",
        str(port),
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
    ]
    worker = [
        "worker",
        address,
        "--host",
        "127.0.0.1",
        "--nthreads",
        "1",
        "--no-nanny",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
    ]
    with ExitStack() as stack:
        processes = []
        for line in (scheduler, worker, worker):
            processes.append(
                stack.enter_context(
                    subprocess.Popen(
                        [sys.executable, "-m", "dask", *line], cwd=home, stderr=subprocess.DEVNULL
                    )
                )
            )
            stack.callback(processes[-1].kill)
        from distributed import Client

        client = stack.enter_context(Client(address, timeout=60, set_as_default=False))
        client.wait_for_workers(2, timeout=60)
        yield address, client, processes[1:]


def test_dask_cluster_that_loses_a_worker(tmp_path, cluster):
    address, _, workers = cluster
    write_study(tmp_path, {"index": 3}, "rod.toml")
    path = write_study(tmp_path, rods(list(range(180, 228, 3)), materials={"rod": "rod.toml"}))
    line = [
        sys.executable,
        "-m",
        "fem_resonance",
        "sweep",
        path.name,
        "--out",
        "dask",
        "--scheduler",
        address,
        "--no-figures",
    ]
    with subprocess.Popen(line, cwd=tmp_path) as process:
        wait_for(lambda: len(stamps(tmp_path / "dask")) >= 2)
        workers[0].kill()
        assert len(stamps(tmp_path / "dask")) < 16
        assert process.wait(120) == 0
    for point in run_sweep(path, tmp_path / "serial", workers=1, **BARE):
        remote = load_results(tmp_path / "dask" / point.folder.name)
        np.testing.assert_allclose(eigenvalues(remote), eigenvalues(point.results), rtol=1e-12)
    assert (tmp_path / "dask/radius_180/fields/mode_1.vtu").exists()


def test_the_same_client_serves_the_papers_method(cluster, monkeypatch):
    client, T = cluster[1], discretize(small_study())[0].operator
    sent, getstate = [], type(T).__getstate__
    monkeypatch.setattr(type(T), "__getstate__", lambda self: sent.append(1) or getstate(self))
    circles = [Circle(1.15e15 - 1e14j, 1e14), Circle(1.8e15 - 5e13j, 7e13)]
    serial = sample_contour(T, circles[0], 32).values
    over_points = riesz_method(T, circles[0], 32, executor=client)
    assert 1 <= len(sent) <= 2
    np.testing.assert_allclose(over_points.samples.values, serial, rtol=1e-10)
    over_contours = riesz_method(T, circles, 32, executor=client.get_executor())
    np.testing.assert_allclose(over_contours[0].samples.values, serial, rtol=1e-10)


NOTEBOOK = """
from fem_resonance import run_sweep
import threading
index, lock = 3, threading.Lock()
def named(omega):
    return index**2 + 0 * omega
for material in (named, lambda omega: index**2, lambda omega: lock and 9):
    study = STUDY | {"materials": {"rod": material}}
    print(*(p.failure or p.status for p in run_sweep(study, "out", workers=2, figures=False)))
"""


def test_functions_from_a_notebook(tmp_path):
    script = NOTEBOOK.replace("STUDY", repr(rods([190, 200])))
    done = subprocess.run(
        [sys.executable, "-"],
        input=script,
        cwd=tmp_path,
        capture_output=True,
        text=True,
        timeout=200,
    )
    named, anonymous, locked = done.stdout.splitlines()
    assert named == anonymous == "converged converged" and "workers=1" in locked


def test_a_dask_cluster_object(tmp_path):
    from distributed import LocalCluster

    study = rods([190, 200], materials={"rod": lambda omega: 9})
    with LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as local:
        points = run_sweep(study, tmp_path, scheduler=local, **BARE)
    assert [point.status for point in points] == ["converged"] * 2


def test_an_executor_waits_for_its_first_worker_and_survives_its_loss():
    from distributed import Client, LocalCluster

    from fem_resonance.riesz.parallel import SharedMap

    options = {"n_workers": 0, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(**options) as local, Client(local) as client:
        threading.Timer(0.5, local.scale, [1]).start()
        spread = SharedMap(client, np.arange(3))
        assert spread(np.dot, [[1, 1, 1]]) == [3]
        local.scale(0)
        wait_for(lambda: not client.nthreads())
        local.scale(1)
        assert spread(np.dot, [[0, 0, 2]]) == [4]
