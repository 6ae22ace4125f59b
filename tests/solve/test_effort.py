"""What a run says of its depth, and how it ends when time is short."""

import numpy as np
import pytest
from closed_forms import Medium, Particle, band_corners, modes
from support import assert_same_set, band, command, dipole, eigenvalues, small_study, write_study

from fem_resonance import load_results, run_study
from fem_resonance.solve import effort

ROD = Particle(False, [200], [Medium(9)])


def exact_down_to(q):
    found = modes(ROD, band_corners(2e15, 3e15, q), range(9), False)
    return [z for z, _, _ in found]


@pytest.fixture
def stingy(monkeypatch):
    """Makes a small study count as a large one."""
    monkeypatch.setattr(effort, "_LARGE", 0)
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
