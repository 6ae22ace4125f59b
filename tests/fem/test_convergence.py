"""The elements on a conducting disc, whose eigenvalues are zeros of Bessel functions."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg
import skfem
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import jn_zeros, jnp_zeros
from skfem.helpers import dot, grad

from fem_resonance import Circle, eigensolve
from fem_resonance.base.polynomials import lobatto, quadrature
from fem_resonance.fem.assembly import Part, Term
from fem_resonance.fem.elements import ElementTriH1, ElementTriHcurl
from fem_resonance.fem.estimate import cell_errors
from fem_resonance.fem.operator import CellOperator
from fem_resonance.fem.space import Space
from fem_resonance.geometry.mesh import CurvedMesh, cross
from fem_resonance.geometry.refine import bisect, grade
from fem_resonance.physics.maxwell.formulations.planar import AlongZ, InPlane
from fem_resonance.physics.maxwell.media import Media
from fem_resonance.riesz.operators import Monomial

TERMS = [Term(0, "curl"), Term(1, "E")]


def disc(levels, geometry_order, seed=0):
    """With vertices numbered, and listed in each cell, at random."""
    flat, rng = skfem.MeshTri.init_circle(levels), np.random.default_rng(seed)
    numbers = rng.permutation(flat.nvertices)
    points = np.empty(flat.nvertices, complex)
    points[numbers] = [1, 1j] @ flat.p
    rim = numbers[flat.facets[:, flat.boundary_facets()].T]
    start, stop = points[rim].T
    arcs = start[:, None] * np.exp(1j * np.outer(np.angle(stop / start), lobatto(geometry_order)))
    triangles = rng.permuted(numbers[flat.t.T], axis=1)
    return CurvedMesh.from_edges(
        points, triangles, np.zeros(len(triangles), int), ("disc",), rim, arcs
    )


def operator(mesh, order, polarization):
    space = Space(mesh, order, (AlongZ if polarization == "Ez" else InPlane)(Media((), 1)), 1)
    parts = [Part(np.arange(len(mesh.triangles)), TERMS)]
    return space, parts, CellOperator(space, parts, [Monomial(1, 0), Monomial(-1, 2)])


def eigenpair(T, guess):
    solve, (stiffness, mass) = T.factorize(guess * (1 + 1e-7)), T.matrices
    u = np.random.default_rng(0).standard_normal(T.size) + 0j
    for _ in range(12):
        u = solve(mass @ u).real
        u /= np.sqrt(u @ mass @ u)
    return np.sqrt(u @ stiffness @ u), u


@pytest.mark.parametrize("polarization", ["Ez", "Hz"])
@pytest.mark.parametrize("order", [1, 2, 3, 4, 6, 8])
def test_eigenvalues_converge_with_twice_the_order(order, polarization):
    # Higher modes for higher orders, so that the error stays above rounding.
    exact = (jn_zeros if polarization == "Ez" else jnp_zeros)(0, 9)[
        (order + 1) // 3 * 2 - (order > 1)
    ]
    levels = (3, 4) if order < 3 else (2, 3)
    errors = [
        abs(eigenpair(operator(disc(n, order + 1), order, polarization)[2], exact)[0] / exact - 1)
        for n in levels
    ]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(2 * order, rel=0.15)


@pytest.mark.parametrize("polarization", ["Ez", "Hz"])
def test_the_estimate_is_the_error(polarization):
    exact = (jn_zeros if polarization == "Ez" else jnp_zeros)(0, 2)[1]
    space, parts, T = operator(disc(2, 6), 3, polarization)
    value, u = eigenpair(T, exact)
    vectors = u[:, None] / np.sqrt(-2 * value + 0j)
    groups = [(np.array([0]), T.coefficients(value))]
    estimate = cell_errors(space, parts, T.coefficients([value]), vectors, groups).sum()
    assert estimate == pytest.approx(exact - value, rel=0.2)


@pytest.mark.parametrize("polarization", ["Ez", "Hz"])
def test_matrices_are_those_of_scikit_fems_own_assembly(polarization):
    mesh = disc(1, 1)
    scalar = polarization == "Ez"
    basis = skfem.Basis(
        mesh.topology, (ElementTriH1 if scalar else ElementTriHcurl)(4), intorder=10
    )
    forms = (
        [lambda u, v, _: dot(grad(u), grad(v)), lambda u, v, _: u * v]
        if scalar
        else [lambda u, v, _: u.curl * v.curl, lambda u, v, _: dot(u, v)]
    )
    free = basis.complement_dofs(basis.get_dofs())
    for ours, form in zip(operator(mesh, 4, polarization)[2].matrices, forms, strict=True):
        np.testing.assert_allclose(
            ours.toarray(),
            skfem.BilinearForm(form).assemble(basis)[free][:, free].toarray(),
            atol=1e-12,
        )


def test_unsorted_cells_are_refused():
    mesh = skfem.MeshTri.init_circle(1)
    with pytest.raises(ValueError, match="sorted"):
        skfem.Basis(replace(mesh, t=mesh.t[::-1], sort_t=False), ElementTriH1(3))


def test_the_kernel_of_the_curl_is_the_gradients():
    mesh = disc(1, 5)
    stiffness, mass = (a.toarray() for a in operator(mesh, 4, "Hz")[2].matrices)
    values = scipy.linalg.eigvalsh(stiffness, mass)
    assert np.sum(values < 1e-8) == operator(mesh, 4, "Ez")[2].size
    assert np.sqrt(values[values > 1e-8][:2]) == pytest.approx(jnp_zeros(1, 1)[0], rel=1e-5)


@pytest.mark.parametrize("solver", ["", "superlu"])
def test_static_condensation_solves_the_full_system(solver, monkeypatch):
    monkeypatch.setenv("FEM_RESONANCE_SOLVER", solver)
    T = operator(disc(2, 4), 5, "Hz")[2]
    loads = np.random.default_rng(1).standard_normal((T.size, 3)) + 1j
    for z in (3 - 0.2j, 5 + 1j):
        np.testing.assert_allclose(T(z) @ T.factorize(z)(loads), loads, atol=1e-8)


@given(st.integers(0, 10**6))
def test_refinement_keeps_the_curved_domain_and_points_are_found(seed):
    rng, mesh = np.random.default_rng(seed), disc(1, 8, seed)
    mesh = bisect(mesh, rng.choice(len(mesh.triangles), 3))
    mesh = grade(mesh, rng.choice(len(mesh.points), 3, replace=False), rng.integers(0, 4, 3))
    points, weights = quadrature(16)
    assert np.sum(np.abs(cross(*mesh.map(slice(None), points)[1:])) @ weights) == pytest.approx(
        np.pi, abs=1e-11
    )
    assert not len(mesh.inverted())
    rim = mesh.edge_points(np.flatnonzero(mesh.edge_cells[:, 1] < 0), 5)
    np.testing.assert_allclose(np.abs(rim), 1, atol=1e-9)
    z = np.array([0.3, 0.999, 1.001]) * np.exp(2j * np.pi * rng.random(3))
    which, cells, reference = mesh.locate(z)
    assert set(which) == {0, 1}
    np.testing.assert_allclose(mesh.map_each(cells, reference)[0], z[which], atol=1e-12)


@pytest.mark.parametrize("solver", ["pardiso", "superlu"])
def test_a_term_that_is_not_symmetric(solver, monkeypatch):
    """−Δu + 3 ∂ₓu = λu has the eigenvalues of −Δ plus 9/4, and left vectors unlike the right."""
    if solver == "pardiso":
        pytest.importorskip("pymklpardiso")
    monkeypatch.setenv("FEM_RESONANCE_SOLVER", solver)
    mesh = disc(1, 6)

    class Drifting(AlongZ):
        def quantities(self, frame):
            plain = super().quantities(frame)
            return plain | {"value": plain["E"][2:], "minus slope": plain["curl"][1:2]}

    space = Space(mesh, 6, Drifting(Media((), 1)), 1)
    terms = [*TERMS, Term(0, "minus slope", -3.0, test="value")]
    T = CellOperator(
        space, [Part(np.arange(len(mesh.triangles)), terms)], [Monomial(1, 0), Monomial(-1, 2)]
    )
    assert not T.symmetric
    matrix, solve = T(2 + 0.3j).toarray(), T.factorize(2 + 0.3j)
    load = np.random.default_rng(0).normal(size=(T.size, 2))
    np.testing.assert_allclose(matrix @ solve(load), load, atol=1e-9)
    np.testing.assert_allclose(matrix.T @ solve(load, True), load, atol=1e-9)
    found = eigensolve(T, Circle(2.8, 0.5))
    assert found.converged
    np.testing.assert_allclose(found.eigenvalues, np.sqrt(jn_zeros(0, 1) ** 2 + 2.25), rtol=1e-6)
