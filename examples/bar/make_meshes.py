"""Mesh a notched bar with Gmsh, once sound (bar.msh) and once with a pore (bar_pore.msh).

    make_meshes.py [FOLDER [RADIUS]]

A hybrid solve needs two meshes that agree outside a box around the pore. So the box is filled twice, by two surfaces
with the same boundary. Everything is meshed at once, and each file takes one of the two fillings.
"""

import sys
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import gmsh

ELEMENT_SIZE = 0.4
DEFAULT_PORE_RADIUS = 0.15
PORE_X = 10
PORE_Y = 2
BOX_CORNERS = [(9, 1), (11, 1), (11, 3), (9, 3)]
# The straight part of the outline runs anticlockwise, from the left end of the notch to its right end.
OUTLINE_CORNERS = [(8, 5), (0, 5), (0, 0), (20, 0), (20, 5), (12, 5)]
NOTCH_CENTRE = (10, 6)

# Gmsh knows an entity by its dimension and a number, its tag.
CURVE = 1
SURFACE = 2

geo = gmsh.model.geo


class Outline(NamedTuple):
    """The tags of the bar's outer curves, and of the two among them that carry boundary conditions."""

    curves: list[int]
    held_end: int
    pulled_end: int


def add_outline() -> Outline:
    """Add the bar's straight edges and its circular notch."""
    corners = [geo.addPoint(x, y, 0) for x, y in OUTLINE_CORNERS]
    top_left, left, bottom, right, top_right = (geo.addLine(start, end) for start, end in pairwise(corners))
    notch = geo.addCircleArc(corners[-1], geo.addPoint(*NOTCH_CENTRE, 0), corners[0])
    return Outline([top_left, left, bottom, right, top_right, notch], held_end=left, pulled_end=right)


def add_box() -> int:
    """Add the edges of the box around the pore, and return the tag of their loop."""
    corners = [geo.addPoint(x, y, 0) for x, y in BOX_CORNERS]
    edges = [geo.addLine(start, end) for start, end in pairwise([corners[-1], *corners])]
    return int(geo.addCurveLoop(edges))


def add_pore(radius: float) -> int:
    """Add the pore's rim as two half circles, and return the tag of their loop."""
    element_size = radius / 2
    left = geo.addPoint(PORE_X - radius, PORE_Y, 0, element_size)
    centre = geo.addPoint(PORE_X, PORE_Y, 0, element_size)
    right = geo.addPoint(PORE_X + radius, PORE_Y, 0, element_size)
    return int(geo.addCurveLoop([geo.addCircleArc(left, centre, right), geo.addCircleArc(right, centre, left)]))


def name_group(name: str, dimension: int, tags: list[int]) -> None:
    """Make a physical group, in place of any earlier one of that name."""
    gmsh.model.removePhysicalName(name)
    gmsh.model.addPhysicalGroup(dimension, tags, name=name)


def write_mesh(path: Path, outline: Outline, outside: int, filling: int) -> None:
    """Write the surface outside the box with one filling. Gmsh saves only the elements of physical groups."""
    gmsh.model.removePhysicalGroups()
    name_group("steel", SURFACE, [outside, filling])
    name_group("box", SURFACE, [filling])
    name_group("held", CURVE, [outline.held_end])
    name_group("pulled", CURVE, [outline.pulled_end])
    gmsh.write(str(path))


def main() -> None:
    folder = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
    radius = float(sys.argv[2]) if len(sys.argv) > 2 else DEFAULT_PORE_RADIUS

    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.option.setNumber("Mesh.MeshSizeMax", ELEMENT_SIZE)

    outline = add_outline()
    box = add_box()
    pore = add_pore(radius)
    # A surface's first loop is its outer boundary, and the others are holes.
    outside = geo.addPlaneSurface([geo.addCurveLoop(outline.curves), box])
    sound_filling = geo.addPlaneSurface([box])
    porous_filling = geo.addPlaneSurface([box, pore])
    geo.synchronize()
    gmsh.model.mesh.generate(SURFACE)
    gmsh.model.mesh.setOrder(2)

    write_mesh(folder / "bar.msh", outline, outside, sound_filling)
    write_mesh(folder / "bar_pore.msh", outline, outside, porous_filling)


if __name__ == "__main__":
    main()
