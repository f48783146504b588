"""Write the small Gmsh files of this folder (pip install gmsh)."""

from pathlib import Path

import gmsh

HERE = Path(__file__).parent


def write(name: str, version: float, binary: bool) -> None:
    gmsh.option.setNumber("Mesh.MshFileVersion", version)
    gmsh.option.setNumber("Mesh.Binary", int(binary))
    gmsh.write(str(HERE / name))


def blocks(complete: bool) -> None:
    """Three separate unit cubes, of hexahedra, tetrahedra and (unless complete) wedges, with scattered node numbers."""
    gmsh.clear()
    occ, mesh = gmsh.model.occ, gmsh.model.mesh
    bases = [occ.addRectangle(2 * k, 0, 0, 1, 1) for k in range(2 if complete else 3)]
    volumes = [occ.extrude([(2, base)], 0, 0, 1, [1], recombine=k != 1)[1][1] for k, base in enumerate(bases)]
    occ.synchronize()
    for _, curve in gmsh.model.getEntities(1):
        mesh.setTransfiniteCurve(curve, 2)
    for base in bases:
        mesh.setTransfiniteSurface(base)
    mesh.setRecombine(2, bases[0])
    gmsh.model.addPhysicalGroup(3, volumes, name="Whole body")
    gmsh.model.addPhysicalGroup(3, volumes[:1], name="first")
    gmsh.model.addPhysicalGroup(2, bases, name="bottom")
    gmsh.model.addPhysicalGroup(0, [1], tag=77)
    gmsh.option.setNumber("Mesh.SecondOrderIncomplete", int(not complete))
    mesh.generate(3)
    mesh.setOrder(2)
    tags = mesh.getNodes()[0]
    mesh.renumberNodes(tags, [int(tag) * 7919 % 100_003 for tag in tags])


gmsh.initialize()
gmsh.option.setNumber("General.Terminal", 0)
blocks(complete=False)
for version in (2.2, 4.1):
    write(f"blocks-{version}-text.msh", version, binary=False)
    write(f"blocks-{version}-binary.msh", version, binary=True)
blocks(complete=True)
gmsh.option.setNumber("Mesh.SaveAll", 1)
gmsh.option.setNumber("Mesh.SaveParametric", 1)
write("blocks-all.msh", 4.1, binary=False)
