"""The caller's process is left as it was, and what it hands over is taken as it is meant."""

import os
import subprocess
import sys

import matplotlib.style
import numpy as np
import pytest
import scipy.sparse as sp
from support import eigenvalues, small_study

from fem_resonance import load_material, run_study
from fem_resonance.output.figures.materials import material_fit
from fem_resonance.riesz import solvers

UNTOUCHED = """
import ctypes, locale, os, resource, signal
from fem_resonance import run_study

def state():
    getenv = ctypes.CDLL(None).getenv
    getenv.restype = ctypes.c_char_p
    stack = resource.getrlimit(resource.RLIMIT_STACK)
    return locale.setlocale(locale.LC_ALL), getenv(b"PATH"), stack

signal.signal(signal.SIGHUP, signal.SIG_IGN)
signal.signal(signal.SIGTERM, lambda *_: print("handled"))
before = state()
for _ in range(2):
    assert run_study(STUDY).converged and state() == before
    for number in (signal.SIGHUP, signal.SIGPIPE, signal.SIGTERM):
        os.killpg(0, number)
"""


@pytest.mark.skipif(os.name == "nt", reason="POSIX signals")
def test_signals_locale_path_and_stack_limit_stay():
    line = [sys.executable, "-c", UNTOUCHED.replace("STUDY", repr(small_study()))]
    done = subprocess.run(line, capture_output=True, text=True, start_new_session=True, timeout=200)
    assert (done.returncode, done.stdout.split()) == (0, ["handled"] * 2), done.stderr


def test_figures_ignore_the_callers_style():
    arguments = "silica", load_material("silica"), (2e15, 3e15)
    plain = material_fit(*arguments)
    with matplotlib.style.context("dark_background"):
        assert material_fit(*arguments) == plain
        assert matplotlib.rcParams["text.color"] == "white"


@pytest.mark.parametrize("lines", [[6e15], [6e15, 9e15, 2e16]])
def test_a_function_written_for_one_frequency(lines):
    squares = np.array(lines) ** 2

    def epsilon(omega):
        return 7 + 0 * omega + np.sum(squares / (squares - omega**2))

    model = {"epsilon": 7, "lorentz": [{"strength": 1, "resonance": f"{w} rad/s"} for w in lines]}
    omega = np.array([1e15, 2e15, 3e15])
    np.testing.assert_allclose(
        load_material(epsilon).epsilon(omega), load_material(model).epsilon(omega)
    )
    ours, exact = (run_study(small_study(materials={"rod": m})) for m in (epsilon, model))
    np.testing.assert_allclose(eigenvalues(ours), eigenvalues(exact), rtol=1e-6)


def factorized(matrix):
    upper = sp.triu(sp.csr_matrix(np.array(matrix, complex)), format="csr")
    return solvers.Pattern(upper.indptr, upper.indices).factorize(upper.data)


def test_a_singular_matrix_is_an_error():
    np.testing.assert_allclose(factorized([[1, 1], [1, 2]])(np.array([1, 0])), [2, -1])
    with pytest.raises(np.linalg.LinAlgError, match="singular"):
        factorized([[1, 1], [1, 1]])


SHORT_OF_MEMORY = """
import resource, psutil, scipy.sparse as sp
from fem_resonance.riesz.solvers import Pattern

def cube(n):
    one = sp.diags([-1.0, 2.1, -1.0], [-1, 0, 1], (n, n))
    upper = sp.triu(sp.kronsum(sp.kronsum(one, one), one), format="csr")
    return lambda: Pattern(upper.indptr, upper.indices).factorize(upper.data + 0j)

small, large = cube(4), cube(45)
small()
resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 150_000_000, -1))
large()
"""


@pytest.mark.skipif(sys.platform != "linux", reason="it limits the address space")
def test_pardiso_out_of_memory_is_a_memory_error(monkeypatch):
    pytest.importorskip("pymklpardiso")
    monkeypatch.setenv("FEM_RESONANCE_SOLVER", "pardiso")
    done = subprocess.run([sys.executable, "-c", SHORT_OF_MEMORY], capture_output=True, text=True)
    assert "MemoryError: the sparse factorisation does not fit" in done.stderr
