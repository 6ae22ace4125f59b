"""Writes a T-matrix in the format tmat.h5 (Asadova et al., arXiv:2408.10727)."""

import io
from typing import Any

import tomli_w

from fem_resonance.base.errors import InputError
from fem_resonance.base.units import LIGHT_SPEED
from fem_resonance.base.version import __version__
from fem_resonance.geometry.groups import BACKGROUND
from fem_resonance.physics.tmatrix import TMatrix
from fem_resonance.spec.model import Study


def require_h5py() -> Any:
    try:
        import h5py
    except ImportError:
        raise InputError(
            'A T-matrix file needs h5py. Install it with: pip install "fem-resonance[tmatrix]"'
        ) from None
    return h5py


def tmatrix_file(found: TMatrix, study: Study) -> bytes:
    h5py, content = require_h5py(), io.BytesIO()
    with h5py.File(content, "w") as file:
        file.attrs.update(name=study.name, storage_format_version="v1", keywords="czinfinity")
        file.attrs["description"] = "A body of revolution about z, which is the study's y."
        file.create_dataset("tmatrix", data=found.matrix, compression="gzip")
        # Not every reader knows the units of frequency.
        file["angular_vacuum_wavenumber"] = 1e-9 * found.omega / LIGHT_SPEED
        file["angular_vacuum_wavenumber"].attrs["unit"] = "nm^{-1}"
        file["modes/l"], file["modes/m"] = found.l, found.m
        file["modes/polarization"] = found.polarization.tolist()
        mesh = study.geometry.mesh
        host = mesh.names[mesh.regions[mesh.in_pml.argmax()]] if mesh else BACKGROUND
        bodies = {name: one for name, one in study.materials.items() if name != host}
        groups = {"embedding": host} | {
            f"scatterer{f'_{k}' * (len(bodies) > 1)}/material": name
            for k, name in enumerate(bodies, 1)
        }
        for path, name in groups.items():
            group, material = file.create_group(path), study.materials[name]
            group.attrs["name"] = name
            if material.is_isotropic and not material.is_conductor:
                group["relative_permittivity"] = material.mean_epsilon(found.omega + 0j)
                group["relative_permeability"] = material.mu[0]
        computation = file.create_group("computation")
        computation.attrs.update(method="FEM", software=f"fem-resonance={__version__}")
        computation["error"] = found.error
        computation["files/study.toml"] = tomli_w.dumps(study.resolved)
    return content.getvalue()
