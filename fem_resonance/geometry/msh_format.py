"""Parses Gmsh's .msh formats 2.2 and 4.1, as text or binary.

meshio is no help here: it fails on files saved with Mesh.SaveAll or with parametric nodes, and
keeps only the first of a cell's unnamed groups.
"""

import re
from dataclasses import dataclass, field

import numpy as np

from fem_resonance.base.text import decode

# Gmsh's element types: number → (dimension, corners, order, nodes).
ELEMENT_TYPES = {15: (0, 1, 1, 1)}
for _order, (_line, _triangle, _quad) in enumerate(
    zip(
        (1, 8, 26, 27, 28, 62, 63, 64, 65, 66),
        (2, 9, 21, 23, 25, 42, 43, 44, 45, 46),
        (3, 10, 36, 37, 38, 47, 48, 49, 50, 51),
        strict=True,
    ),
    start=1,
):
    ELEMENT_TYPES[_line] = (1, 2, _order, _order + 1)
    ELEMENT_TYPES[_triangle] = (2, 3, _order, (_order + 1) * (_order + 2) // 2)
    ELEMENT_TYPES[_quad] = (2, 4, _order, (_order + 1) ** 2)
for _order, _triangle in enumerate((20, 22, 24, 52, 53, 54, 55, 56), start=3):
    ELEMENT_TYPES[_triangle] = (2, 3, _order, 3 * _order)
for _order, _quad in enumerate((16, 39, 40, 41, 57, 58, 59, 60, 61), start=2):
    ELEMENT_TYPES[_quad] = (2, 4, _order, 4 * _order)
_SECTION = re.compile(rb"^(?:\xef\xbb\xbf)?[ \t]*\$(?!End)(\w+)[ \t]*\r?\n", re.MULTILINE)


class MshError(ValueError):
    """Says what is wrong with the file, and the remedy."""


@dataclass(frozen=True)
class Block:
    """Holds elements of one type with the same physical groups; `nodes` holds node tags."""

    kind: int
    entity: int
    groups: tuple[int, ...]
    nodes: np.ndarray


@dataclass
class MshFile:
    version: str
    periodic: list[np.ndarray] = field(default_factory=list)  # for each curve, pairs of node tags
    corner_tags: list[int] = field(default_factory=list)  # nodes at the drawing's points, if known
    tags: np.ndarray = field(default_factory=lambda: np.zeros(0, int))
    coordinates: np.ndarray = field(default_factory=lambda: np.zeros((0, 3)))
    blocks: list[Block] = field(default_factory=list)
    names: dict[tuple[int, int], str] = field(default_factory=dict)
    groups: dict[tuple[int, int], tuple[int, ...]] = field(default_factory=dict)
    boundaries: dict[tuple[int, int], np.ndarray] = field(default_factory=dict)
    parameters: dict[int, np.ndarray] = field(default_factory=dict)  # of each curve's inner nodes

    def rows(self, tags: np.ndarray) -> np.ndarray:
        """Returns the rows of `coordinates` for node tags."""
        order = np.argsort(self.tags)
        rows = order[np.minimum(np.searchsorted(self.tags, tags, sorter=order), len(order) - 1)]
        if np.any(self.tags[rows] != tags):
            raise MshError("a cell names a node that the file lacks. Export the mesh again")
        return rows


class _Reader:
    """Reads numbers from the body of one section."""

    def __init__(self, body: bytes, binary: bool, endian: str) -> None:
        self.body, self.binary, self.endian, self.position = body, binary, endian, 0
        self._words = np.zeros(0) if binary else np.array(body.split(), float)

    def array(self, count: int, kind: str | list) -> np.ndarray:
        count = int(count)
        if count < 0:
            raise ValueError
        if self.binary:
            dtype = np.dtype(kind).newbyteorder(self.endian)  # type: ignore[arg-type]
            values = np.frombuffer(self.body, dtype, count, self.position)
            self.position += values.nbytes
            return values.astype(np.int64) if kind in ("i4", "u8") else values
        values = self._words[self.position : self.position + count]
        if len(values) < count:
            raise ValueError
        self.position += count
        if kind != "f8" and not np.all(np.abs(values) < 2.0**62):
            raise ValueError
        return values if kind == "f8" else values.astype(np.int64)

    def ints(self, count: int, kind: str = "i4") -> list[int]:
        return self.array(count, kind).tolist()

    def count_line(self) -> int:
        """Format 2.2 gives its counts as text even in binary files."""
        if not self.binary:
            return self.ints(1)[0]
        self.position = self.body.index(b"\n") + 1
        return int(self.body[: self.position])


def _sections(content: bytes) -> dict[bytes, bytes]:
    """Yields the sections one after another, so that nothing in a comment is taken for the start of
    a section.
    """
    sections: dict[bytes, bytes] = {}
    position = 0
    while start := _SECTION.search(content, position):
        position = start.end()
        if (end := content.find(b"$End" + start[1], position)) >= 0:
            sections.setdefault(start[1], content[position:end])
            position = end + 1
        elif start[1] in (b"MeshFormat", b"Entities", b"Nodes", b"ParametricNodes", b"Elements"):
            raise ValueError
    return sections


def parse_msh(content: bytes) -> MshFile:
    if b"$MeshFormat" not in content[:4096]:
        content = decode(content).encode()
    content = content.replace(b"\r", b"\n") if b"\n" not in content else content
    try:
        section = _sections(content).get
        header = section(b"MeshFormat")
        if header is None:
            raise MshError("this is not a Gmsh mesh. Export it from Gmsh in format 4.1 or 2.2")
        version, binary = header.split()[0].decode(), header.split()[1] == b"1"
        if version != "4.1" and not version.startswith("2"):
            raise MshError(
                f"format {version} is not supported. Export the mesh in format 4.1 or 2.2"
            )
        if section(b"PartitionedEntities") is not None:
            raise MshError("the mesh is partitioned. Export it in one piece")
        endian = ">" if b"\n\0\0\0\1" in header else "<"
        result = MshFile(version=version)
        if links := section(b"Periodic"):
            result.periodic = (
                _links(_Reader(links, binary, endian)) if version == "4.1" else _links_2(links)
            )
        for match in re.finditer(
            r'(\d+)\s+(\d+)\s+"(.*)"', decode(section(b"PhysicalNames") or b"")
        ):
            result.names[int(match[1]), int(match[2])] = match[3]
        if version == "4.1" and (entities := section(b"Entities")):
            _entities(_Reader(entities, binary, endian), result)
        parametric = section(b"ParametricNodes")
        nodes = _Reader(parametric or section(b"Nodes") or b"", binary, endian)
        elements = _Reader(section(b"Elements") or b"", binary, endian)
        if version == "4.1":
            _version_4(nodes, elements, result)
        else:
            (_parametric_nodes_2 if parametric else _nodes_2)(nodes, result)
            _elements_2(elements, result)
    except MshError:
        raise
    except (ValueError, IndexError, OverflowError, MemoryError):
        raise MshError("the file is cut short or damaged. Export the mesh again") from None
    return result


def _links(reader: _Reader) -> list[np.ndarray]:
    found = []
    for _ in range(reader.ints(1, "u8")[0]):
        dimension, _, _ = reader.ints(3)
        reader.array(reader.ints(1, "u8")[0], "f8")
        pairs = reader.array(2 * reader.ints(1, "u8")[0], "u8").reshape(-1, 2)
        found += [pairs] * (dimension == 1 and len(pairs) > 0)
    return found


def _links_2(body: bytes) -> list[np.ndarray]:
    """This section is text even in a binary file."""
    reader, found = _Reader(re.sub(rb"Affine.*", b"", body), False, "<"), []
    for _ in range(reader.ints(1)[0]):
        dimension, _, _, count = reader.ints(4)
        pairs = reader.array(2 * count, "i4").reshape(-1, 2)
        found += [pairs] * (dimension == 1 and count > 0)
    return found


def _node_count(kind: int) -> int:
    if kind not in ELEMENT_TYPES:
        raise MshError(
            f"it holds 3D cells (Gmsh element type {kind}). Mesh only the cross-section: `gmsh -2`"
        )
    return ELEMENT_TYPES[kind][3]


def _entities(reader: _Reader, result: MshFile) -> None:
    for dimension, count in enumerate(reader.ints(4, "u8")):
        for _ in range(count):
            [tag] = reader.ints(1)
            reader.array(6 if dimension else 3, "f8")
            result.groups[dimension, tag] = tuple(map(abs, reader.ints(reader.ints(1, "u8")[0])))
            if dimension:
                result.boundaries[dimension, tag] = reader.array(reader.ints(1, "u8")[0], "i4")


def _version_4(nodes: _Reader, elements: _Reader, result: MshFile) -> None:
    tags, coordinates = [result.tags], [result.coordinates]
    for _ in range(nodes.ints(4, "u8")[0] if nodes.body else 0):
        dimension, entity, parametric = nodes.ints(3)
        [count] = nodes.ints(1, "u8")
        tags.append(nodes.array(count, "u8"))
        result.corner_tags += tags[-1].tolist() if dimension == 0 else []
        width = 3 + dimension * parametric
        table = nodes.array(count * width, "f8").reshape(count, width)
        coordinates.append(table[:, :3])
        if dimension == 1 and parametric:
            result.parameters[entity] = table[:, 3]
    result.tags = np.concatenate(tags)
    result.coordinates = np.concatenate(coordinates)
    for _ in range(elements.ints(4, "u8")[0] if elements.body else 0):
        dimension, entity, kind = elements.ints(3)
        [count] = elements.ints(1, "u8")
        width = 1 + _node_count(kind)
        table = elements.array(count * width, "u8").reshape(count, width)
        groups = result.groups.get((dimension, entity), ())
        result.blocks.append(Block(kind, entity, groups, table[:, 1:]))


def _parametric_nodes_2(nodes: _Reader, result: MshFile) -> None:
    """Each node is followed by its entity, and by one parameter on a curve or two on a surface."""
    tags, coordinates = [], []
    for _ in range(nodes.count_line()):
        tags += nodes.ints(1)
        coordinates.append(nodes.array(3, "f8"))
        dimension, _ = nodes.ints(2)
        nodes.array(dimension if dimension in (1, 2) else 0, "f8")
        result.corner_tags += tags[-1:] * (dimension == 0)
    result.tags = np.array(tags, np.int64)
    result.coordinates = np.reshape(coordinates, (-1, 3))


def _nodes_2(nodes: _Reader, result: MshFile) -> None:
    count = nodes.count_line()
    if nodes.binary:
        table = nodes.array(count, [("tag", "i4"), ("xyz", "f8", 3)])
        result.tags, result.coordinates = table["tag"].astype(np.int64), table["xyz"]
    else:
        table = nodes.array(4 * count, "f8").reshape(count, 4)
        result.tags, result.coordinates = table[:, 0].astype(np.int64), table[:, 1:]


def _elements_2(elements: _Reader, result: MshFile) -> None:
    rows: dict[tuple[int, int], list[np.ndarray]] = {}
    left = elements.count_line()
    while left > 0:
        first, second, labels = elements.ints(3)
        kind, count, numbered = (first, second, 1) if elements.binary else (second, 1, 0)
        if labels < 0:
            raise ValueError
        width = numbered + labels + _node_count(kind)
        for row in elements.array(count * width, "i4").reshape(count, width)[:, numbered:]:
            rows.setdefault((kind, int(row[0]) if labels else 0), []).append(row[labels:])
        left -= count
    for (kind, group), cells in rows.items():
        result.blocks.append(Block(kind, 0, (group,) if group else (), np.array(cells)))
