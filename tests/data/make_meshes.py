"""Write the small Gmsh files of this folder, which test the mesh reader. It needs `pip install gmsh`."""

from pathlib import Path

import gmsh

HERE = Path(__file__).parent

# Gmsh knows an entity by its dimension and a number, its tag.
POINT, CURVE, SURFACE, VOLUME = range(4)

# Multiplying by one prime, modulo a larger one, scatters the node numbers and keeps them distinct.
NODE_MULTIPLIER = 7919
NODE_MODULUS = 100_003


def write_mesh(name: str, version: float, binary: bool) -> None:
    """Write the current mesh into this folder, in the given version of Gmsh's format."""
    gmsh.option.setNumber("Mesh.MshFileVersion", version)
    gmsh.option.setNumber("Mesh.Binary", int(binary))
    gmsh.write(str(HERE / name))


def extrude_cube(base: int, recombine: bool) -> int:
    """Extrude a unit square by one layer of elements, and return the volume's tag.

    With `recombine`, quadrilaterals become hexahedra and triangles wedges. Without it, triangles become tetrahedra.
    """
    _top, (_dimension, volume), *_sides = gmsh.model.occ.extrude([(SURFACE, base)], 0, 0, 1, [1], recombine=recombine)
    return int(volume)


def mesh_blocks(complete: bool) -> None:
    """Mesh separate unit cubes with quadratic hexahedra, tetrahedra and wedges, and scatter the node numbers.

    Complete elements also have nodes inside their faces and volumes. With them, the cube of wedges is left out.
    """
    gmsh.clear()
    mesh = gmsh.model.mesh
    shapes = ["hexahedra", "tetrahedra"] if complete else ["hexahedra", "tetrahedra", "wedges"]
    bases = {shape: gmsh.model.occ.addRectangle(2 * index, 0, 0, 1, 1) for index, shape in enumerate(shapes)}
    volumes = {shape: extrude_cube(base, recombine=shape != "tetrahedra") for shape, base in bases.items()}
    gmsh.model.occ.synchronize()

    # Each edge has only its two end nodes, so each base is one quadrilateral or two triangles.
    for _, curve in gmsh.model.getEntities(CURVE):
        mesh.setTransfiniteCurve(curve, 2)
    for base in bases.values():
        mesh.setTransfiniteSurface(base)
    mesh.setRecombine(SURFACE, bases["hexahedra"])

    # The groups include one with a space in its name, two that overlap, and one with a number but no name.
    gmsh.model.addPhysicalGroup(VOLUME, list(volumes.values()), name="Whole body")
    gmsh.model.addPhysicalGroup(VOLUME, [volumes["hexahedra"]], name="first")
    gmsh.model.addPhysicalGroup(SURFACE, list(bases.values()), name="bottom")
    gmsh.model.addPhysicalGroup(POINT, [1], tag=77)

    gmsh.option.setNumber("Mesh.SecondOrderIncomplete", int(not complete))
    mesh.generate(VOLUME)
    mesh.setOrder(2)
    node_tags, _, _ = mesh.getNodes()
    mesh.renumberNodes(node_tags, [int(tag) * NODE_MULTIPLIER % NODE_MODULUS for tag in node_tags])


def main() -> None:
    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)

    mesh_blocks(complete=False)
    for version in (2.2, 4.1):
        write_mesh(f"blocks-{version}-text.msh", version, binary=False)
        write_mesh(f"blocks-{version}-binary.msh", version, binary=True)

    # This file also has the elements that are in no group, and the nodes' parametric coordinates.
    mesh_blocks(complete=True)
    gmsh.option.setNumber("Mesh.SaveAll", 1)
    gmsh.option.setNumber("Mesh.SaveParametric", 1)
    write_mesh("blocks-all.msh", 4.1, binary=False)


if __name__ == "__main__":
    main()
