"""Mesh a notched bar with Gmsh: sound, and with a pore. The two meshes agree outside a box round the pore.

The box is filled twice, by two surfaces with the same boundary. All is meshed at once, and each file takes one filling.

    make_meshes.py [FOLDER [RADIUS]]
"""

import sys
from pathlib import Path

import gmsh

folder = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
radius = float(sys.argv[2]) if len(sys.argv) > 2 else 0.15

gmsh.initialize()
gmsh.option.setNumber("General.Terminal", 0)
gmsh.option.setNumber("Mesh.MeshSizeMax", 0.4)
geo = gmsh.model.geo

corners = [geo.addPoint(x, y, 0) for x, y in [(8, 5), (0, 5), (0, 0), (20, 0), (20, 5), (12, 5)]]
edges = [geo.addLine(a, b) for a, b in zip(corners, corners[1:], strict=False)]
notch = geo.addCircleArc(corners[-1], geo.addPoint(10, 6, 0), corners[0])
corners = [geo.addPoint(x, y, 0) for x, y in [(9, 1), (11, 1), (11, 3), (9, 3)]]
box = geo.addCurveLoop([geo.addLine(corners[k - 1], corners[k]) for k in range(4)])
left, centre, right = (geo.addPoint(10 + side * radius, 2, 0, radius / 2) for side in (-1, 0, 1))
pore = geo.addCurveLoop([geo.addCircleArc(left, centre, right), geo.addCircleArc(right, centre, left)])

outside = geo.addPlaneSurface([geo.addCurveLoop([*edges, notch]), box])
fillings = {"bar.msh": geo.addPlaneSurface([box]), "bar_pore.msh": geo.addPlaneSurface([box, pore])}
geo.synchronize()
gmsh.model.mesh.generate(2)
gmsh.model.mesh.setOrder(2)

for name, filling in fillings.items():
    gmsh.model.removePhysicalGroups()
    groups = [
        (2, [outside, filling], "steel"),
        (2, [filling], "box"),
        (1, edges[1:2], "held"),
        (1, edges[3:4], "pulled"),
    ]
    for dimension, entities, label in groups:
        gmsh.model.removePhysicalName(label)
        gmsh.model.addPhysicalGroup(dimension, entities, name=label)
    gmsh.write(str(folder / name))
