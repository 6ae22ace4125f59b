"""What a run says of its depth, and how it ends when time is short."""

import queue
from itertools import count

import numpy as np
import pytest
from closed_forms import Medium, Particle, band_corners, modes
from support import assert_same_set, band, command, dipole, eigenvalues, small_study, write_study

from fem_resonance import load_results, run_study
from fem_resonance.app import heartbeat
from fem_resonance.base import deadline
from fem_resonance.solve import effort

ROD = Particle(False, [200], [Medium(9)])


def exact_down_to(q):
    found = modes(ROD, band_corners(2e15, 3e15, q), range(9), False)
    return [z for z, _, _ in found]


@pytest.fixture
def stingy(as_large, monkeypatch):
    monkeypatch.setattr(effort, "_DEEP_WORK", 0)
    monkeypatch.setattr(effort, "_SPARSE_LAYER", 0)


def test_a_default_depth_may_be_cut_short_and_says_so(stingy):
    results = run_study(small_study(search=band(2e15, 3e15)))
    assert results.converged and 10 < results.complete_to_q < 100
    assert any("complete down to Q" in text for text in results.warnings)
    found = eigenvalues(results)
    vouched = found[-found.real / found.imag / 2 > results.complete_to_q]
    assert len(vouched) and len(found) < len(exact_down_to(2))
    assert_same_set(vouched, exact_down_to(results.complete_to_q), rtol=1e-3)


def test_a_written_depth_is_honoured(stingy):
    results = run_study(small_study(search=band(2e15, 3e15, min_q=2)))
    assert results.converged and results.complete_to_q == 2
    assert_same_set(eigenvalues(results), exact_down_to(2), rtol=1e-3)


@pytest.mark.parametrize("source", [{}, {"source": dipole([90, 0], [0, 0, 1])}])
def test_max_seconds_ends_with_what_there_is(source, tmp_path):
    study = write_study(tmp_path, small_study(accuracy={"max_seconds": 1e-6}, **source))
    done = command("run", study, "--out", tmp_path / "out", "--no-figures")
    assert done.returncode == 3 and "max_seconds" in done.stderr, done.stderr
    results = load_results(tmp_path / "out")
    assert not results.converged and results.complete_to_q is None


def test_a_slow_run_shows_provisional_modes(monkeypatch):
    monkeypatch.setattr(effort, "_SILENCE", 0)
    lines = []
    results = run_study(small_study(), progress=lines.append)
    shown = [line for line in lines if line.startswith("Provisional modes")]
    wavelength = float(shown[0].split()[2])
    assert np.abs([mode.wavelength_nm / wavelength - 1 for mode in results.modes]).min() < 1e-3
    assert any(line.startswith("Searching down to Q") for line in lines)


@pytest.mark.parametrize("position", [0, 60])
def test_whenever_the_time_runs_out_the_folder_is_written(tmp_path, monkeypatch, position):
    """The clock stands still until it has been looked at so many times."""
    study = Particle(True, [200], [Medium(9)]).study(
        source=dipole([position, 50], [1, 0, 0]),
        search=band(1000, 1400, "nm"),
        far_field={},
        accuracy={"tolerance": 1e-2, "max_seconds": 1000},
    )
    looks = count()

    def run(allowed):
        first = next(looks)

        def seconds_left():
            limited = deadline._END.get() < np.inf
            return -1 if limited and next(looks) - first > allowed else 1

        monkeypatch.setattr(deadline, "seconds_left", seconds_left)
        return run_study(study, tmp_path, figures=False, fields=False), next(looks) - first

    (whole, needed), stages = run(np.inf), set()
    assert whole.converged and whole.modes
    for allowed in [1, *np.linspace(0.5 * needed, needed - 3, 9)]:
        results, _ = run(allowed)
        assert not results.converged and "max_seconds" in results.warnings[-1]
        assert len(load_results(tmp_path).modes) == len(results.modes)
        stages.add((bool(results.modes), "purcell" in results.spectrum))
        for mode in results.modes:
            assert np.abs(eigenvalues(whole) / mode.eigenvalue - 1).min() < 1e-2
        if "purcell" in results.spectrum:
            ours, exact = results.spectrum["purcell"], whole.spectrum["purcell"]
            assert np.all(np.abs(ours.total - exact.total) < 3 * (ours.error + exact.error))
    assert {(False, False), (True, True)} <= stages


def test_modes_are_written_even_if_no_time_is_left_to_estimate_them(monkeypatch):
    def late(*_):
        raise deadline.OutOfTime

    expected = eigenvalues(run_study(small_study()))
    monkeypatch.setattr("fem_resonance.physics.maxwell.estimating.cell_errors", late)
    results = run_study(small_study(accuracy={"max_seconds": 1000}))
    assert np.abs(eigenvalues(results)[:, None] / expected - 1).min(axis=0).max() < 1e-3
    assert all(mode.error >= 1 for mode in results.modes)
    assert "no estimate of its error" in " ".join(results.warnings)


def test_a_long_step_is_not_silent(monkeypatch):
    monkeypatch.setattr(heartbeat, "SILENCE", 0.01)
    lines = queue.SimpleQueue()
    with heartbeat.with_heartbeat(lines.put) as tell:
        tell("Meshing")
        while not lines.get(timeout=60).startswith("Meshing (still at work"):
            pass
    assert tell.ended.is_set()
