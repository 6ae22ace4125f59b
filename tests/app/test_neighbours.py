"""The points of a sweep and the designs of an optimisation start from a neighbour's mesh."""

import numpy as np
import pytest
from closed_forms import Medium, Particle, band_corners, modes
from hypothesis import given, settings
from hypothesis import strategies as st
from support import assert_same_set, band, dipole, eigenvalues, small_study

from fem_resonance import load_study, optimize_study, run_study, run_sweep
from fem_resonance.app import design
from fem_resonance.app.scheduling import Schedule, runs_in
from fem_resonance.app.workers import Job, Outcome
from fem_resonance.fem.elements import rule
from fem_resonance.geometry.mesh import cross
from fem_resonance.physics.setup import first_problem
from fem_resonance.solve.carrying import Start

COARSE = {"tolerance": 1e-6, "order": 4, "cell_size": 110}
ANY = load_study(small_study())


def with_shapes(*shapes, **tables):
    geometry = {"unit": "nm", "shapes": [{"region": "rod", **shape} for shape in shapes]}
    return small_study(geometry=geometry, **tables)


def cells(points):
    return [point.results.discretization["cells"] for point in points]


def test_a_sweep_on_one_refined_mesh_has_mies_modes_and_honest_errors():
    """The second mode enters the band on the way."""
    study = with_shapes(
        {"type": "circle", "radius": "$r"},
        search=band(1e15, 1.8e15),
        accuracy=COARSE,
        parameters={"r": 200},
        sweep={"r": [192, 196, 200, 204]},
    )
    points = run_sweep(study, workers=1)
    assert [len(point.results.modes) for point in points][::3] == [1, 2]
    assert cells(points)[1] == cells(points)[2]
    assert points[2].results.cost.solves < points[1].results.cost.solves
    for point in points:
        rod = Particle(False, [point.parameters["r"]], [Medium(9)])
        found = modes(rod, band_corners(1e15, 1.8e15), range(6), False)
        exact = np.array([z for z, n, _ in found])
        assert point.status == "converged"
        assert_same_set(eigenvalues(point.results), exact, rtol=1e-6)
        for mode in point.results.modes:
            assert np.abs(exact / mode.eigenvalue - 1).min() < 2 * mode.error


@settings(max_examples=8)
@given(st.floats(0.93, 1.07), st.floats(0.93, 1.07), st.floats(-20, 20))
def test_a_moved_mesh_has_the_new_outline(a, b, shift):
    def problem(a, b, shift, start=None):
        ellipse = {"type": "ellipse", "radii": [200 * a, 150 * b]}
        bar = {"type": "rectangle", "x": [300 + shift, 400], "y": [-100, 100]}
        return first_problem(load_study(with_shapes(ellipse, bar)), start=start)

    moved = problem(a, b, shift, problem(1, 1, 0).mesh_start())
    mesh, (points, weights) = moved.mesh, rule(16)
    _, du, dv = mesh.map(np.flatnonzero(mesh.regions == mesh.names.index("rod")), points)
    area = np.sum(np.abs(cross(du, dv)) @ weights) * moved.scale**2
    assert area == pytest.approx(np.pi * 200 * 150 * a * b + (100 - shift) * 200, rel=1e-6)
    assert not len(mesh.inverted())
    assert moved.is_moved or max(abs(a - 1), abs(b - 1), abs(shift) / 200) > 0.02


def test_a_change_of_topology_gets_a_new_mesh():
    circles = ({"type": "circle", "radius": 150, "center": [x, 0]} for x in ("-$d", "$d"))
    study = with_shapes(*circles, parameters={"d": 160}, sweep={"d": [147, 158, 160]})
    points = run_sweep(study, workers=1)
    alone = [run_study(load_study(study, point.parameters)) for point in points]
    assert cells(points)[1] == cells(points)[2] != cells(points)[0]
    assert_same_set(eigenvalues(points[0].results), eigenvalues(alone[0]), rtol=1e-12)
    assert_same_set(eigenvalues(points[2].results), eigenvalues(alone[2]), rtol=1e-3)


def test_a_swept_setting_of_the_mesh_is_obeyed():
    square = {"type": "rectangle", "x": [-150, 150], "y": [-150, 150]}
    accuracy = {"tolerance": 1e-3, "refine": False, "corner_levels": "$n"}
    study = with_shapes(square, accuracy=accuracy, parameters={"n": 1}, sweep={"n": [1, 2, 3]})
    assert np.all(np.diff(cells(run_sweep(study, workers=1))) > 0)


@given(
    st.lists(st.integers(1, 30), min_size=1, max_size=2),
    st.integers(1, 5),
    st.booleans(),
    st.randoms(),
)
def test_every_point_is_scheduled_once_and_after_those_it_needs(shape, workers, large, random):
    runs = runs_in(shape)
    needed = {index for run in runs for index in run if random.random() < 0.8}
    schedule = Schedule(runs, lambda k: Job(k, ANY, None, False, False) if k in needed else None)
    running, starts = [], {}

    def finish():
        """A point's number stands for the mesh and the anchor that it leaves."""
        job = running.pop(random.randrange(len(running)))
        start = Start(job.index, 0, suits_anchors=large) if job.leads else None
        anchor = (job.index,) if job.start and job.start.is_anchor else None
        schedule.report(Outcome(job.index, [], start, anchor))

    for job in schedule.jobs():
        if job:
            assert job.index not in starts
            starts[job.index] = job.start
            running.append(job)
        if not job or len(running) > workers:
            finish()
    assert set(starts) == needed
    for run in filter(None, ([k for k in run if k in needed] for run in runs)):
        [leader] = [k for k in run if starts[k] is None]
        run.remove(leader)
        assert all(starts[k].mesh == leader for k in run)
        anchors = [k for k in run if starts[k].is_anchor]
        assert len(anchors) == 4 * (large and len(run) >= 6)
        for k in set(run) - set(anchors) if anchors else ():
            before, after, *others = (number for (number,) in starts[k].anchors)
            assert before < k < after and anchors.index(after) == anchors.index(before) + 1
            assert sorted([before, after, *others]) == anchors


@pytest.mark.parametrize("source", [{}, {"source": dipole([120, 0], [0, 0, 1])}])
def test_only_the_last_design_claims_to_have_all_modes(monkeypatch, source):
    solve_study, solved = design.solve_study, []

    def watched(study, progress, start):
        results, found = solve_study(study, progress, start=start)
        solved.append((results, bool(start and start.fields and found.final.problem.is_moved)))
        return results, found

    monkeypatch.setattr(design, "solve_study", watched)
    optimize = {"vary": {"r": [150, 260]}, "mode": 1 if source else 2}
    optimize["wavelength"] = "1037.4 nm" if source else "1100 nm"
    circle = {"type": "circle", "radius": "$r"}
    results = optimize_study(
        with_shapes(circle, parameters={"r": 200}, optimize=optimize, **source)
    )
    followed = [one for one, follows in solved if follows]
    assert followed and all(one.complete_to_q is None for one in followed)
    rod = Particle(False, [results.parameters["r"]], [Medium(9)])
    exact = modes(
        rod, band_corners(*2e9 * np.pi * 299792458 / np.array([1800, 1000])), range(6), False
    )
    assert results.converged and results.complete_to_q == 2
    assert_same_set(eigenvalues(results), [z for z, _, _ in exact], rtol=1e-3)
