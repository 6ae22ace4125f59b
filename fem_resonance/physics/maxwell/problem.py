"""A planar or axisymmetric Maxwell study on a mesh, and how that mesh is improved."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from fem_resonance.base.polynomials import lattice
from fem_resonance.base.units import EPSILON_0, nanometres
from fem_resonance.fem.space import Space
from fem_resonance.geometry.corners import find_corners
from fem_resonance.geometry.groups import BACKGROUND
from fem_resonance.geometry.mesh import CurvedMesh
from fem_resonance.geometry.refine import GRADING, bisect, grade
from fem_resonance.physics.maxwell import formulations, grading
from fem_resonance.physics.maxwell.channel import MaxwellChannel, Sampling
from fem_resonance.physics.maxwell.media import Media
from fem_resonance.physics.maxwell.meshing import MeshPlan, length_scale
from fem_resonance.physics.maxwell.singularities import cut_out, material_poles, plasmonic_points
from fem_resonance.physics.maxwell.sources.dipole import Ball, Dipole
from fem_resonance.physics.maxwell.sources.plane_wave import PlaneWave
from fem_resonance.physics.maxwell.sources.source import Source
from fem_resonance.physics.maxwell.support import check_media, check_mesh, host_notes
from fem_resonance.physics.maxwell.symmetry import parity
from fem_resonance.physics.problem import Channel, Grid, Problem, Shortfall
from fem_resonance.riesz.fastpath import Domain
from fem_resonance.riesz.solvers import sparse_backend
from fem_resonance.spec.checks import azimuthal_orders, unit_direction
from fem_resonance.spec.model import Study
from fem_resonance.spec.schema import MAX_ORDER


@dataclass(kw_only=True)
class MaxwellProblem(Problem):
    """Mesh lengths are in units of `scale` times the study's unit.

    `singular` lists the vertices at corners, with their exponents in `alpha`.
    """

    study: Study
    mesh: CurvedMesh
    stretch: complex
    media: Media
    scale: float
    omega: np.ndarray
    dipole: Ball | None
    singular: np.ndarray
    alpha: np.ndarray

    @classmethod
    def of(cls, study: Study) -> MaxwellProblem:
        assert study.geometry.metres is not None
        table, scale = study.table, length_scale(study)
        names = study.geometry.mesh.names if study.geometry.mesh else tuple(study.materials)
        materials = [study.materials[name] for name in names]
        along_wire = table.problem.polarization == "Ez"
        if along_wire:  # this field has no divergence, so the electrons' pressure does not act
            materials = [replace(material, hydrodynamic=None) for material in materials]
        media = Media(tuple(materials), scale * study.geometry.metres)
        check_media(study, names, media)
        whole = Domain([study.search.contour], study.search.squared, quadratic=True)
        domain, met = cut_out(
            whole, list(material_poles(media, names, study.search, study.where / "materials"))
        )
        _require_some(study, domain)
        real = study.real_points if table.source else np.zeros(0)
        omega = np.concatenate([domain.boundary(8), real])
        plan = MeshPlan(study, names, media, scale, omega)
        mesh, stretch = plan.build()
        check_mesh(study, mesh, media)
        corners = find_corners(mesh, plan.axisymmetric)
        if not along_wire:
            points = plasmonic_points(
                media, mesh, corners, study.search, 1.0, not plan.axisymmetric
            )
            domain, more = cut_out(domain, list(points))
            _require_some(study, domain)
            met += more
        alpha = np.array([grading.exponent(corner, media, omega, along_wire) for corner in corners])
        vertices = np.array([corner.vertex for corner in corners], int)
        levels = grading.first_levels(alpha, _sizes_at(mesh, vertices), plan.order, plan.tolerance)
        # Boundary layers taper off at a corner, so its rings must reach their thickness.
        skins = np.array([plan.skins[corner.regions].min() for corner in corners])
        levels = np.maximum(
            levels, grading.levels_for(_sizes_at(mesh, vertices) / skins, np.array(0.5))
        )
        if table.accuracy.corner_levels is not None:
            levels[:] = table.accuracy.corner_levels
        mesh = grade(mesh, vertices, np.minimum(levels, _levels_left(mesh, vertices)))
        warnings = [
            f"The contour holds {box.description} near {box.center:.5g} rad/s "
            f"({nanometres(box.center.real):.5g} nm). "
            "Eigenvalues accumulate there, so the search is split around it and modes within "
            f"{abs((box.high - box.low).real / 2 / box.center):.1e} of that frequency are left out."
            for box in met
        ]
        warnings += [
            f"{study.where / 'geometry'}: the region {name!r} has no cells, since later shapes "
            "cover it. Draw it last, or cut it out of them."
            for index, name in enumerate(names)
            if name in set(study.geometry.regions) - {BACKGROUND} and index not in mesh.regions
        ]
        if plan.hides_modes:
            warnings.append(
                "The contour reaches so far below the real axis that the PML hides modes there. "
                "Raise it."
            )
        problem = cls(
            domain,
            plan.order,
            met,
            warnings,
            study=study,
            mesh=mesh,
            stretch=stretch,
            media=media,
            scale=scale,
            omega=omega,
            dipole=plan.ball,
            singular=vertices,
            alpha=alpha,
        )
        if table.source:
            warnings += host_notes(study, names[problem._host], materials[problem._host])
        if problem.unknowns > table.accuracy.max_unknowns:
            (study.where / "accuracy" / "max_unknowns").refuse(
                table.accuracy.max_unknowns,
                f"the first mesh has about {problem.unknowns:,} unknowns. "
                "Raise this, or loosen the tolerance",
            )
        return problem

    @cached_property
    def _polarizations(self) -> list[formulations.Polarization]:
        problem, source = self.study.table.problem, self.study.table.source
        if problem.polarization:
            sign = parity(self.study, self.mesh.mirror) if self.mesh.mirror else 0
            return [formulations.planar(problem.polarization, self.media.flowing, sign)]
        if source is None:
            return formulations.axisymmetric(problem.azimuthal_order or 0)
        return [formulations.axisymmetric(m)[0] for m in azimuthal_orders(source)]

    @cached_property
    def unknowns(self) -> int:  # type: ignore[override]
        """Those of the largest channel."""
        return max(
            Space(self.mesh, self.order, p.formulation, self.stretch).size
            for p in self._polarizations
        )

    @cached_property
    def _sampling(self) -> Sampling:
        shown = np.flatnonzero(~self.mesh.in_pml | self.study.table.output.include_pml)
        return Sampling(shown, lattice(self._divisions)[0])

    @property
    def _divisions(self) -> int:
        return self.order + 3 if len(self.mesh.triangles) < 5000 else self.order

    @cached_property
    def grid(self) -> Grid:  # type: ignore[override]
        cells, (reference, small) = self._sampling.cells, lattice(self._divisions)
        z = self.mesh.map(cells, reference)[0].ravel()
        turned = np.where(self.mesh.orientation[cells, None, None] > 0, small, small[:, ::-1])
        triangles = (len(reference) * np.arange(len(cells))[:, None, None] + turned).reshape(-1, 3)
        regions = np.repeat(self.mesh.regions[cells], len(small))
        if mirror := self.mesh.mirror:
            triangles, regions = (
                np.vstack([triangles, len(z) + triangles[:, ::-1]]),
                np.tile(regions, 2),
            )
            z = np.concatenate([z, mirror.image(z)])
        return Grid(
            np.column_stack([z.real, z.imag]) * self.scale, triangles, regions, self.mesh.names
        )

    @cached_property
    def channels(self) -> list[Channel]:  # type: ignore[override]
        # One more order removes only a part of the error at a singularity: 1 − (p / (p + 1))^4α.
        at_vertex = np.ones(len(self.mesh.points))
        at_vertex[self.singular] = 1 / (1 - (self.order / (self.order + 1)) ** (4 * self.alpha))
        safety = 1.5 * at_vertex[self.mesh.triangles].max(axis=1)
        source = self.study.table.source
        x, _, z = unit_direction(source) if source and source.type == "dipole" else (1.0, 0.0, 0.0)
        in_plane = (x / np.hypot(x, z), z / np.hypot(x, z)) if x or z else (1.0, 0.0)
        return [
            MaxwellChannel(
                self.mesh,
                self.order,
                self.stretch,
                self.media,
                p,
                self._drive(p),
                safety,
                self._sampling,
                self.scale,
                in_plane,
            )
            for p in self._polarizations
        ]

    @cached_property
    def _host(self) -> int:
        if self.dipole is not None:
            return int(self.mesh.regions[self.mesh.locate(np.array([self.dipole.center]))[1][0]])
        return int(self.mesh.regions[self.mesh.in_pml][0])

    def _drive(self, polarization: formulations.Polarization) -> Source | None:
        source, m = self.study.table.source, polarization.azimuthal_order
        if source is None:
            return None
        x, y, z = unit_direction(source)
        if self.dipole is not None:
            weights = (
                [x, y, z] if m is None else np.hypot(x, z) * np.array([1, 0, 1]) if m else [0, y, 0]
            )
            return Dipole(
                self.media, self._host, self.dipole, np.array(weights, float), polarization
            )
        along_wire = self.study.table.problem.polarization == "Ez"
        amplitude = [1, 0, 1] if m else [0, 0, 1] if along_wire else [-y, x, 0]
        scatters = np.array(
            [material != self.media.materials[self._host] for material in self.media.materials]
        )
        points = self.mesh.map(np.flatnonzero(scatters[self.mesh.regions]), lattice(3)[0])[0]
        if mirror := self.mesh.mirror:
            points = np.concatenate([points, mirror.image(points)])
        return PlaneWave(
            self.media,
            self._host,
            complex(x, y),
            np.array(amplitude, float),
            polarization,
            points.ravel(),
            self.omega,
        )

    def mode_volume(self, value: complex, residue: complex) -> complex | None:
        """From Res E = −i / (2ε₀εV) for a unit current moment."""
        if self.dipole is None:
            return None
        return complex(
            -1j / (2 * EPSILON_0 * self.media.materials[self._host].epsilon(value) * residue)
        )

    def summary(self) -> dict[str, Any]:
        summary = {
            "order": self.order,
            "cells": len(self.mesh.triangles),
            "regions": list(self.mesh.names),
            "mirrored": self.mesh.mirror is not None,
            "solver": sparse_backend(),
        }
        if self.mesh.in_pml.any():
            summary["pml_stretch"] = [self.stretch.real, self.stretch.imag]
            summary["pml_thickness"] = float(np.abs(self.mesh.depth).max() * self.scale)
        return summary

    def landmarks(self) -> np.ndarray:
        outlines = [body.outline for body in self.study.geometry.bodies]
        if not 0 < len(outlines) <= 8:
            outlines = [
                np.concatenate(outlines or [self.mesh.points[self.mesh.depth == 0] * self.scale])
            ]
        # An additive recurrence covers a box evenly and follows no line of symmetry.
        spread = np.outer(np.arange(1, 61 + 100 // len(outlines)), [0.7548776662, 0.5698402910]) % 1
        boxes = []
        for z in outlines:
            x = z.real if self.study.table.problem.polarization else np.maximum(z.real, 0)
            boxes.append([x.min(), z.imag.min()] + spread * [np.ptp(x), np.ptp(z.imag)])
        return np.concatenate(boxes)

    def search_accuracy(self) -> float:
        """Amplitudes go as √(coupling · width), and absorption keeps a mode from being narrow."""
        table = self.study.table
        if table.source is None:
            return 1e-5  # a random load gives every mode an amplitude near 1 / √unknowns
        real = self.study.real_points + 0j
        inner = set(self.mesh.regions) - set(self.mesh.regions[self.mesh.in_pml])
        epsilon = np.array([self.media.materials[region].epsilon(real) for region in inner])
        loss = np.min(epsilon.imag / (np.abs(epsilon) + 1), initial=1)
        narrowest = self.omega.real.min() * max(loss, 1e-8) / 20
        widest = max(-self.omega.imag.min(), narrowest)
        detection = 0.5 * np.sqrt(max(table.search.min_coupling, 1e-10) * narrowest / widest)
        return float(
            min(detection, self.study.spectrum_tolerance if table.output.fields_at else 3e-3)
        )

    def refined(self, shortfall: Shortfall) -> Problem | str:
        accuracy, mesh = self.study.table.accuracy, self.mesh
        stretch, order, cells = (
            self.stretch,
            self.order,
            shortfall.cells.reshape(-1, len(mesh.triangles)).copy(),
        )
        if shortfall.pml > 0.3 and accuracy.pml_stretch is None:
            stretch *= 1 + np.clip(
                np.log(5 * shortfall.pml) / np.log(5 / accuracy.tolerance), 0.15, 0.6
            )
        levels = np.zeros(len(self.singular), int)
        rings = [
            np.flatnonzero(np.any(mesh.triangles == vertex, axis=1)) for vertex in self.singular
        ]
        shares = np.array([cells[:, ring].sum(axis=1).max(initial=0) for ring in rings])
        if len(rings):
            budget = 0.15 / max(1, np.sum(shares > 0.1 * shares.max()))
            levels = np.minimum(
                grading.levels_for(shares / budget, self.alpha), _levels_left(mesh, self.singular)
            )
            if accuracy.corner_levels is not None:
                levels[:] = 0
            for ring in rings:
                cells[:, ring] = 0
        marked = _worst_cells(cells)
        excess = cells.sum(axis=1).max(initial=0)
        # Halving a cell gains about 2^2p, and one more order about 20: take the cheaper way.
        steps = int(np.clip(np.ceil(np.log(max(excess, 1) / 0.4) / np.log(20)), 1, 3))
        steps = 0 if accuracy.order else min(steps, MAX_ORDER - order)
        if shortfall.at_interfaces and mesh.twins.max() >= 0:
            on_interface = mesh.twins == np.arange(len(mesh.twins))
            mesh = bisect(
                mesh, np.union1d(marked, np.flatnonzero(on_interface[mesh.triangles].any(axis=1)))
            )
        elif steps and 1 + 5 * len(marked) / len(mesh.triangles) > (1 + steps / order) ** 3:
            order += steps
        elif len(marked):
            mesh = bisect(mesh, marked)
        mesh = grade(mesh, self.singular, levels)
        if mesh is self.mesh and order == self.order and stretch == self.stretch:
            return (
                "the error sits at a corner or in a PML that is fixed, or that rounding errors "
                "keep from being refined"
            )
        finer = replace(self, mesh=mesh, order=order, stretch=stretch)
        if finer.unknowns > accuracy.max_unknowns:
            return f"a finer mesh would have {finer.unknowns:,} unknowns, over `max_unknowns`"
        return finer


def _require_some(study: Study, domain: Domain) -> None:
    if not domain.contours:
        (study.where / "search").refuse(
            None,
            "the whole contour lies where a material's eigenvalues accumulate (a pole or zero of "
            "ε, the "
            "surface plasmon limit, or a sharp metal corner's range). "
            "Widen or move it, or round the corners",
        )


def _sizes_at(mesh: CurvedMesh, vertices: np.ndarray) -> np.ndarray:
    longest = np.zeros(len(mesh.points))
    np.maximum.at(longest, mesh.edges, mesh.edge_lengths[:, None])
    return longest[vertices]


def _levels_left(mesh: CurvedMesh, vertices: np.ndarray) -> np.ndarray:
    room = np.log(grading.SMALLEST_CELL / _sizes_at(mesh, vertices)) / np.log(GRADING)
    return np.maximum(np.floor(room), 0).astype(int)


def _worst_cells(errors: np.ndarray) -> np.ndarray:
    """The fewest cells without which every goal has errors of a third of what is allowed."""
    marked = np.zeros(errors.shape[1], bool)
    for goal in errors[errors.sum(axis=1) > 0.6]:
        order = np.argsort(goal)
        marked[order[np.cumsum(goal[order]) > 0.3]] = True
    return np.flatnonzero(marked)
