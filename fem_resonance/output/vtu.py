"""Fields as VTU files for ParaView.

meshio would write them too, but its compression takes longer than a small run does.
"""

import zlib
from base64 import b64encode
from weakref import WeakKeyDictionary

import numpy as np

from fem_resonance.physics.sampling import Arrays, Grid

_LARGEST_SINGLE = 1e18
_CELL_TYPES = {2: 3, 3: 5, 4: 10}  # VTK's numbers for a line, a triangle and a tetrahedron
_LEVEL = 4  # a higher one takes five times as long for a mesh, and gains a few percent
_BLOCK = 1 << 20  # bytes that are compressed together
_MESHES = WeakKeyDictionary[Grid, str]()  # all fields of a run share one


def magnitude(values: np.ndarray) -> np.ndarray:
    return np.linalg.norm(values, axis=1) if values.ndim == 2 else np.abs(values)


def _compact(values: np.ndarray) -> np.ndarray:
    """Returns values in single precision. Huge ones keep the type whose squares do not overflow."""
    if np.nanmax(np.abs(values), initial=0) < _LARGEST_SINGLE:
        return values.astype(np.float32, order="C")
    bits = np.array(values, float, order="C").view(np.uint64)
    return ((bits + np.uint64(1 << 30)) >> np.uint64(31) << np.uint64(31)).view(float)


def _deflated(block: bytes, repeats: bool) -> bytes:
    stream = zlib.compressobj(_LEVEL, strategy=zlib.Z_DEFAULT_STRATEGY if repeats else zlib.Z_RLE)
    return stream.compress(block) + stream.flush()


def _data_array(name: str, values: np.ndarray, repeats: bool) -> str:
    """Returns the XML of one array: a header with the blocks' sizes, and then the blocks.

    Only in one that `repeats` is it worth searching for more than runs of zeros.
    """
    content = values.astype(values.dtype.newbyteorder("<")).tobytes()
    blocks = [_deflated(content[k : k + _BLOCK], repeats) for k in range(0, len(content), _BLOCK)]
    sizes = [len(blocks), _BLOCK, (len(content) - 1) % _BLOCK + 1, *map(len, blocks)]
    text = b64encode(np.array(sizes, "<u4").tobytes()) + b64encode(b"".join(blocks))
    kind = values.dtype.name.replace("uint", "UInt").replace("int", "Int").replace("float", "Float")
    components = f' NumberOfComponents="{values.shape[1]}"' if values.ndim == 2 else ""
    tag = f'<DataArray type="{kind}" Name="{name}"{components} format="binary">'
    return f"{tag}{text.decode()}</DataArray>"


def _section(tag: str, arrays: Arrays, repeats: bool = True) -> str:
    return "\n".join(
        [f"<{tag}>", *(_data_array(*one, repeats) for one in arrays.items()), f"</{tag}>"]
    )


def _mesh(grid: Grid) -> str:
    """Returns the XML of a grid."""
    if grid not in _MESHES:
        count, corners = grid.cells.shape
        points = np.pad(grid.points, ((0, 0), (0, 3 - grid.points.shape[1])))
        cells = {
            "connectivity": grid.cells.astype(np.int32).ravel(),
            "offsets": corners * np.arange(1, count + 1, dtype=np.int32),
            "types": np.full(count, _CELL_TYPES[corners], np.uint8),
        }
        regions = {"region": grid.regions.astype(np.int32)}
        sections = ("Points", {"Points": points}), ("Cells", cells), ("CellData", regions)
        _MESHES[grid] = "\n".join(_section(*one) for one in sections)
    return _MESHES[grid]


def vtu_file(grid: Grid, fields: Arrays, maps: Arrays | None = None) -> bytes:
    """Writes complex `fields` with their parts, and real `maps` as they are."""
    arrays: Arrays = {}
    for name, values in fields.items():
        parts = {"real": values.real, "imag": values.imag, "abs": magnitude(values)}
        arrays |= {f"{name}_{key}": part for key, part in parts.items()}
    point_data = {name: _compact(values) for name, values in (arrays | (maps or {})).items()}
    lines = [
        '<?xml version="1.0"?>',
        '<VTKFile type="UnstructuredGrid" version="0.1" byte_order="LittleEndian" '
        'compressor="vtkZLibDataCompressor">',
        "<UnstructuredGrid>",
        f'<Piece NumberOfPoints="{len(grid.points)}" NumberOfCells="{len(grid.cells)}">',
        _mesh(grid),
        _section("PointData", point_data, repeats=False),
        "</Piece></UnstructuredGrid></VTKFile>\n",
    ]
    return "\n".join(lines).encode()
