"""Mesh a notched bar twice with Gmsh: sound, and with a pore. The two meshes agree outside a box round the pore.

Gmsh meshes each surface from its own boundary, so the surface outside the box is meshed alike whatever is inside.
"""

import sys
from pathlib import Path

import gmsh


def write(path: Path, pore_radius: float) -> None:
    gmsh.clear()
    occ = gmsh.model.occ
    bar = occ.cut([(2, occ.addRectangle(0, 0, 0, 20, 5))], [(2, occ.addDisk(10, 5.5, 0, 2, 2))])[0]
    box = [(2, occ.addRectangle(9, 1, 0, 2, 2))]
    outside = occ.cut(bar, box, removeTool=False)[0]
    if pore_radius > 0:
        box = occ.cut(box, [(2, occ.addDisk(10, 2, 0, pore_radius, pore_radius))])[0]
    _, (outside, box) = occ.fragment(outside, box)
    occ.synchronize()
    gmsh.model.addPhysicalGroup(2, [tag for _, tag in outside + box], name="steel")
    gmsh.model.addPhysicalGroup(2, [tag for _, tag in box], name="box")
    for name, x in [("held", 0), ("pulled", 20)]:
        ends = gmsh.model.getEntitiesInBoundingBox(x - 0.1, -1, -1, x + 0.1, 6, 1, dim=1)
        gmsh.model.addPhysicalGroup(1, [tag for _, tag in ends], name=name)
    for _, curve in gmsh.model.getEntitiesInBoundingBox(9.1, 1.1, -1, 10.9, 2.9, 1, dim=1):
        gmsh.model.mesh.setTransfiniteCurve(curve, 17)
    gmsh.model.mesh.generate(2)
    gmsh.model.mesh.setOrder(2)
    gmsh.write(str(path))


gmsh.initialize()
gmsh.option.setNumber("General.Terminal", 0)
gmsh.option.setNumber("Mesh.MeshSizeMax", 0.4)
folder = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
write(folder / "bar.msh", 0)
write(folder / "bar_pore.msh", 0.3)
