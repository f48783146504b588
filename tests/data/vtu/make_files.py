"""Write small grids with VTK's own writer, in each form that it offers. It needs the package `vtk`."""

import itertools
from pathlib import Path

import numpy as np
import vtk
from vtk.util.numpy_support import numpy_to_vtk

HERE = Path(__file__).parent
# The 12 points of the voxels take three blocks of this size, so that the last one is full.
BLOCK_BYTES = 96


def grid_of(points, cell_type, cells):
    """Return a grid with the array `height`, which is x + 2 y + 3 z."""
    points = np.array(points, dtype=float)
    grid = vtk.vtkUnstructuredGrid()
    grid.SetPoints(vtk.vtkPoints())
    grid.GetPoints().SetData(numpy_to_vtk(points, deep=True))
    for cell in cells:
        grid.InsertNextCell(cell_type, len(cell), list(cell))
    height = numpy_to_vtk(points @ [1, 2, 3], deep=True)
    height.SetName("height")
    grid.GetPointData().AddArray(height)
    return grid


def write(name, grid, *settings):
    writer = vtk.vtkXMLUnstructuredGridWriter()
    writer.SetInputData(grid)
    writer.SetFileName(str(HERE / f"{name}.vtu"))
    writer.SetBlockSize(BLOCK_BYTES)
    for setting in settings:
        getattr(writer, setting)()
    writer.Write()


def lagrange_cell(cell, point_count):
    """Return a grid of one quadratic cell, with its points where VTK says that they belong."""
    cell.GetPointIds().SetNumberOfIds(point_count)
    cell.GetPoints().SetNumberOfPoints(point_count)
    if hasattr(cell, "SetUniformOrderFromNumPoints"):
        cell.SetUniformOrderFromNumPoints(point_count)
    cell.Initialize()
    points = np.reshape(cell.GetParametricCoords(), (-1, 3))
    return grid_of(points, cell.GetCellType(), [range(point_count)])


def main():
    corners = [(x, y, z / 2) for z, y, x in itertools.product(range(3), range(2), range(2))]
    voxels = grid_of(corners, vtk.VTK_VOXEL, [range(8), range(4, 12)])
    write("voxels-text", voxels, "SetDataModeToAscii")
    write("voxels-inline", voxels, "SetDataModeToBinary", "SetCompressorTypeToNone")
    write("voxels-appended-zlib", voxels, "SetHeaderTypeToUInt64")
    write(
        "voxels-raw-big-endian", voxels, "EncodeAppendedDataOff", "SetCompressorTypeToNone", "SetByteOrderToBigEndian"
    )
    for compressor in ("ZLib", "LZ4", "LZMA"):
        write(f"voxels-raw-{compressor.lower()}", voxels, "EncodeAppendedDataOff", f"SetCompressorTypeTo{compressor}")
    write("pixel", grid_of(corners[:4], vtk.VTK_PIXEL, [range(4)]))
    for shape, point_count in {"Triangle": 6, "Quadrilateral": 9, "Tetra": 10, "Hexahedron": 27}.items():
        write(f"lagrange-{shape.lower()}", lagrange_cell(getattr(vtk, f"vtkLagrange{shape}")(), point_count))


if __name__ == "__main__":
    main()
