"""Stores a `Scene` as coefficients.npz: plain NumPy arrays, and one JSON text that arranges them.

Reading it runs no code. Only the records in `_KINDS` can be made, and nothing is unpickled.
"""

import io
import json
import zipfile
import zlib
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from fem_resonance.base.errors import InputError
from fem_resonance.geometry.mesh import CurvedMesh
from fem_resonance.geometry.mirror import Mirror
from fem_resonance.physics.field import CellField, Hosts, LineField, Polynomials
from fem_resonance.physics.patterns import Harmonic, Lens, Pattern
from fem_resonance.physics.quantity import Quantity
from fem_resonance.physics.sampling import Grid, Sampling
from fem_resonance.physics.views import CrossSection, Landscape
from fem_resonance.results.driven_field import DrivenField, Term
from fem_resonance.results.mode_fields import ModeFields, StandingWave, Turn
from fem_resonance.results.own_units import OwnUnit
from fem_resonance.results.scene import Description, Excluded, FitCurve, Scene
from fem_resonance.results.spectrum import Spectrum
from fem_resonance.results.structure import Filled, Structure

ARCHIVE = "coefficients.npz"
_FORMAT = 1
# These names and their attributes are part of the file format. Attributes may only be added.
_KINDS: dict[str, Any] = {
    kind.__name__: kind
    for kind in (
        *(Scene, Description, Excluded, FitCurve, OwnUnit, Structure, Filled, Spectrum, Quantity),
        *(CurvedMesh, Mirror, Sampling, Grid, CrossSection, Landscape, Pattern, Harmonic, Lens),
        *(
            ModeFields,
            StandingWave,
            Turn,
            Hosts,
            DrivenField,
            Term,
            CellField,
            LineField,
            Polynomials,
        ),
    )
}


def packed(scene: Scene) -> bytes:
    arrays: list[np.ndarray] = []
    records: list[Any] = []
    known: dict[int, int] = {}

    def plain(value: Any) -> Any:
        if type(value) in _KINDS.values():
            if id(value) not in known:  # fields share their mesh
                names = [f.name for f in fields(value)] if is_dataclass(value) else value._fields
                records.append([type(value).__name__, {k: plain(getattr(value, k)) for k in names}])
                known[id(value)] = len(records) - 1
            return {"record": known[id(value)]}
        if isinstance(value, np.ndarray | bytes):
            kind, array = _stored(value)
            arrays.append(array)
            return {kind: len(arrays) - 1}
        if isinstance(value, dict):
            return {"dict": {key: plain(item) for key, item in value.items()}}
        if isinstance(value, tuple | list):
            return [plain(item) for item in value]
        value = value.item() if isinstance(value, np.generic) else value
        return {"complex": [value.real, value.imag]} if isinstance(value, complex) else value

    plain(scene)
    index = np.frombuffer(json.dumps({"format": _FORMAT, "records": records}).encode(), np.uint8)
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, array in (("index", index), *enumerate(arrays)):
            content = io.BytesIO()
            np.save(content, array, allow_pickle=False)
            archive.writestr(
                zipfile.ZipInfo(f"{name}.npy"), content.getvalue(), zipfile.ZIP_DEFLATED, 1
            )
    return file.getvalue()


def _stored(value: np.ndarray | bytes) -> tuple[str, np.ndarray]:
    """Small whole numbers go byte by byte, with the sign last, so that their high bytes vanish."""
    if isinstance(value, bytes):
        return "bytes", np.frombuffer(value, np.uint8)
    if value.dtype != np.int32:
        return "array", value
    folded = np.ascontiguousarray((value << 1) ^ (value >> 31), "<i4")
    return "planes", np.ascontiguousarray(np.moveaxis(folded[..., None].view(np.uint8), -1, 0))


def unpacked(content: bytes, label: str) -> Scene:
    records: list[Any] = []

    def built(value: Any) -> Any:
        if isinstance(value, list):
            return tuple(map(built, value))
        if not isinstance(value, dict):
            return value
        [(kind, inner)] = value.items()
        if kind in ("record", "complex"):
            return records[inner] if kind == "record" else complex(*inner)
        if kind == "dict":
            return {key: built(item) for key, item in inner.items()}
        array = arrays[str(inner)]
        if kind != "planes":
            return array.tobytes() if kind == "bytes" else array
        folded = np.ascontiguousarray(np.moveaxis(array, 0, -1)).view("<i4")[..., 0]
        return (folded >> 1) ^ -(folded & 1)

    try:
        with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
            index = json.loads(arrays["index"].tobytes())
            if index["format"] > _FORMAT:
                raise InputError(f"{label}: a later release wrote this. Upgrade fem-resonance.")
            for kind, values in index["records"]:
                records.append(_KINDS[kind](**{key: built(one) for key, one in values.items()}))
        if not isinstance(records[-1], Scene):
            raise TypeError("it holds no results")
    except InputError:
        raise
    except (
        zipfile.BadZipFile,
        zlib.error,
        OSError,
        EOFError,
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        RuntimeError,
    ) as error:
        raise InputError(
            f"{label}: this file is damaged ({type(error).__name__}: {error}). Run the study again."
        ) from None
    return records[-1]
