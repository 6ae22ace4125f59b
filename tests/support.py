"""Helpers that the tests share."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import tomli_w
from scipy.optimize import linear_sum_assignment

ROOT = Path(__file__).parent.parent


def assert_same_set(found, expected, rtol=0.0, atol=0.0):
    """The same number of values, and each near its own partner."""
    found, expected = np.asarray(found, complex), np.asarray(expected, complex)
    assert len(found) == len(expected), f"found {found}, expected {expected}"
    rows, columns = linear_sum_assignment(np.abs(found[:, None] - expected))
    np.testing.assert_allclose(found[rows], expected[columns], rtol=rtol, atol=atol)


def watch(monkeypatch, owner, name):
    """Returns the list of what a function returns from now on."""
    function, results = getattr(owner, name), []

    def watched(*given):
        results.append(result := function(*given))
        return result

    monkeypatch.setattr(owner, name, watched)
    return results


def eigenvalues(results):
    return np.array([mode.eigenvalue for mode in results.modes])


def band(low, high, unit="rad/s", **more):
    return {"band": [f"{low} {unit}", f"{high} {unit}"], **more}


def at(points, unit="rad/s"):
    return {"at": [f"{point} {unit}" for point in points]}


def dipole(position, direction):
    return {"type": "dipole", "position": position, "direction": direction}


def plane_wave(*direction):
    return {"type": "plane_wave", "direction": list(direction)}


def small_study(**tables):
    """A dielectric cylinder with two modes, solved in a fraction of a second."""
    return {
        "problem": {"type": "planar", "polarization": "Ez"},
        "geometry": {"unit": "nm", "shapes": [{"region": "rod", "type": "circle", "radius": 200}]},
        "materials": {"rod": {"index": 3}},
        "search": band(1000, 1800, "nm"),
        "accuracy": {"tolerance": 1e-3},
        **tables,
    }


def write_study(folder, study, name="study.toml"):
    (folder / name).write_text(tomli_w.dumps(study), encoding="utf-8")
    return folder / name


def command(*arguments, **options):
    line = [sys.executable, "-m", "fem_resonance", *map(str, arguments)]
    return subprocess.run(line, capture_output=True, encoding="utf-8", timeout=300, **options)


def gmsh_mesh(path, script, order=1, version=4.1, binary=False):
    """Has Gmsh write a mesh, as a user would."""
    import gmsh

    path.with_suffix(".geo").write_text(script + "\n", encoding="utf-8")
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.open(str(path.with_suffix(".geo")))
        gmsh.model.mesh.generate(gmsh.model.getDimension())
        gmsh.model.mesh.setOrder(order)
        gmsh.option.setNumber("Mesh.MshFileVersion", version)
        gmsh.option.setNumber("Mesh.Binary", binary)
        gmsh.write(str(path))
    finally:
        gmsh.finalize()
    return path


def from_file(path, materials, unit="um", **tables):
    return (
        small_study(geometry={"file": str(path), "unit": unit}, materials=materials, accuracy={})
        | tables
    )
