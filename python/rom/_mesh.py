"""A mesh made from arrays, with no file."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rom import _rom
from rom._entries import index_lists, named_items, number_lists, refuse, text


class Mesh:
    """A checked mesh made from arrays, for `Problem.from_dict`, `Problem.from_text` and `Model.solve_on`.

    Nodes and elements are counted from 0 in the order in which they are given, and the elements' count runs on from
    one block to the next. Groups, error messages and tables of nodal temperatures all use these indices.

    Row `i` of a field by element always belongs to element `i`. Row `i` of a field by node belongs to node `i` if every
    node is in some element. Nodes that no element uses are left out of the mesh and its groups, and a problem on such
    a mesh warns of that. Row `i` then belongs to node `used_nodes[i]`.

    Attributes:
        used_nodes: The indices of the nodes that some element uses, in rising order.
    """

    def __init__(
        self,
        points: ArrayLike,
        cells: Mapping[str, ArrayLike] | Iterable[tuple[str, ArrayLike]],
        *,
        element_groups: Mapping[str, ArrayLike] | None = None,
        node_groups: Mapping[str, ArrayLike] | None = None,
        face_groups: Mapping[str, ArrayLike] | None = None,
    ) -> None:
        """Check the arrays and the geometry. An `InputError` names the entry that is wrong.

        Args:
            points: The coordinates of the nodes, with a row of x and y, or of x, y and z, for each.
            cells: Blocks of elements, as a dictionary by cell type or a list of pairs of a cell type and a block. A
                block has a row of node indices for each element. The types and their order of nodes are meshio's:
                "triangle", "triangle6", "quad", "quad8", "quad9", "tetra", "tetra10", "hexahedron", "hexahedron20",
                "hexahedron27", "wedge" and "wedge15". "quad8_reduced" and "hexahedron20_reduced" have reduced
                integration. Types may be mixed, but all must have the same dimension.
            element_groups: The indices of each group's elements, by the group's name.
            node_groups: The indices of each group's nodes, by the group's name.
            face_groups: The faces of each group, by the group's name. In 2D they are the elements' edges. A face is a
                row of node indices: its corners in any order, and then either all of its other nodes or none.
        """
        self._mesh = _rom.Mesh(
            number_lists(points, "points", axes=2),
            _blocks(cells),
            _groups(element_groups, "element_groups", axes=1),
            _groups(node_groups, "node_groups", axes=1),
            _groups(face_groups, "face_groups", axes=2),
        )
        self.used_nodes: NDArray[np.int64] = self._mesh.used_nodes()


def _blocks(cells: object) -> list[tuple[str, list[Any]]]:
    """Return the cell type and the rows of each block of elements."""
    if isinstance(cells, Mapping):
        return _groups(cells, "cells", axes=2)
    if not isinstance(cells, Iterable) or isinstance(cells, str | np.ndarray):
        refuse("cells", "a dictionary by cell type, such as {'quad': rows}, or a list of such pairs", cells)
    blocks = []
    for position, block in enumerate(cells):
        place = f"cells[{position}]"
        if not isinstance(block, Sequence) or len(block) != 2:
            refuse(place, "a pair of a cell type and its rows, such as ('quad', rows)", block)
        cell_type, rows = block
        blocks.append((text(cell_type, f"the cell type {place}[0]"), index_lists(rows, f"{place}[1]", axes=2)))
    return blocks


def _groups(groups: object, place: str, *, axes: int) -> list[tuple[str, list[Any]]]:
    """Return the name and the indices of each entry of a dictionary. `None` stands for an empty one."""
    if groups is None:
        return []
    return [(name, index_lists(rows, f"{place}[{name!r}]", axes=axes)) for name, rows in named_items(groups, place)]
