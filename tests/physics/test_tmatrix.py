"""T-matrices against Mie theory, the conservation of energy, and treams."""

import os
import subprocess

import h5py
import numpy as np
import pytest
from closed_forms import CONDUCTOR, Medium, Particle
from support import band, command, write_study

from fem_resonance import InputError, tmatrix

TABLES = {"search": band(800, 1200, "nm"), "spectrum": {"points": 7}}
# treams pins its own SciPy, so it lives in another environment. This moves its sphere up by 60 nm.
TREAMS = """
import sys, numpy as np, treams, treams.io
treams.config.POLTYPE = "parity"
worst = 0
for ours in treams.io.load_hdf5(sys.argv[1]):
    sphere = treams.TMatrix.sphere(9, ours.k0, 120, [12 + 0.4j, 1.7], poltype="parity")
    moved = treams.TMatrix.cluster([sphere], [[0, 0, 60]]).expand(ours.basis)
    worst = max(worst, np.abs(np.array(moved) - np.array(ours)).max())
print(worst)
"""


@pytest.mark.parametrize("medium", [Medium(12 + 0.4j), Medium(3, mu=2.5), CONDUCTOR])
def test_a_sphere_has_its_mie_coefficients(medium):
    sphere = Particle(True, [120], [medium], 1.7)
    found = tmatrix(sphere.study(**TABLES), 3)
    exact = [
        -sphere.coefficient(n, kind == "electric", found.omega + 0j)
        for n, kind in zip(found.l, found.polarization, strict=True)
    ]
    miss = np.abs(found.matrix - np.transpose(exact)[:, None] * np.eye(30)).max(axis=(1, 2))
    assert found.converged and np.all(miss < 3 * found.error) and found.error.max() < 1e-3


def test_a_lossless_cone_conserves_energy():
    study = Particle(True, [1], [Medium(9)]).study(**TABLES)
    cone = {"region": "layer 0", "type": "polygon", "points": [[0, -60], [130, -60], [0, 110]]}
    study["geometry"]["shapes"] = [cone]
    t = tmatrix(study | {"accuracy": {"tolerance": 1e-4}}, 4).matrix
    s = np.eye(48) + 2 * t
    assert np.abs(s.conj().swapaxes(1, 2) @ s - np.eye(48)).max() < 1e-3 * np.abs(t).max()


def test_the_command_writes_a_file_that_treams_reads(tmp_path):
    study = Particle(True, [120], [Medium(12 + 0.4j)], 1.7).study(**TABLES)
    study["geometry"]["shapes"][0]["center"] = [0, 60]
    file = tmp_path / "ball.h5"
    done = command("tmatrix", write_study(tmp_path, study), "--degree", "3", "--out", file)
    assert done.returncode == 0, done.stderr
    with h5py.File(file) as content:
        assert content["tmatrix"].shape == (7, 30, 30)
        assert content["modes/polarization"][:2].tolist() == [b"electric", b"magnetic"]
    if not (python := os.environ.get("TREAMS_PYTHON")):
        pytest.skip("TREAMS_PYTHON names no Python that has treams")
    assert float(subprocess.check_output([python, "-c", TREAMS, file])) < 1e-4


def test_refusals():
    study = Particle(True, [120], [Medium(4)]).study(**TABLES)
    with pytest.raises(InputError, match="degree = 0"):
        tmatrix(study, 0)
    study["geometry"]["layers"] = [{"region": "layer 0", "y": [-np.inf, -200]}]
    with pytest.raises(InputError, match="uniform host"):
        tmatrix(study, 2)
