//! Writes a mesh and fields on it as a `.vtu` file.

use std::io;
use std::path::Path;

use vtkio::model::{
    Attribute, Attributes, ByteOrder, Cells, DataSet, UnstructuredGridPiece, Version, VertexNumbers, Vtk,
};

use super::array::Array;
use super::cell_type::cell_type;
use crate::mesh::unstructured::Mesh;
use crate::{Result, file};

/// Writes a mesh with the fields that have values for each node, and those that have values for each element.
pub fn write(path: &Path, mesh: &Mesh, nodal: &[Array], by_element: &[Array]) -> Result<()> {
    let piece = UnstructuredGridPiece {
        points: mesh.nodes.concat().into(),
        cells: cells(mesh),
        data: Attributes { point: attributes(nodal), cell: attributes(by_element) },
    };
    let vtk = Vtk {
        version: Version::new_xml(1, 0),
        title: String::new(),
        byte_order: ByteOrder::LittleEndian,
        data: DataSet::inline(piece),
        file_path: None,
    };
    file::write_atomically(path, |out| vtk.write_xml(out).map_err(|cause| io::Error::other(cause.to_string())))
}

fn cells(mesh: &Mesh) -> Cells {
    let mut connectivity = Vec::new();
    // VTK's offset of a cell is where its nodes end.
    let mut offsets = Vec::with_capacity(mesh.element_count());
    for element in mesh.element_indices() {
        connectivity.extend(mesh.element(element).iter().map(|&node| u64::from(node)));
        offsets.push(connectivity.len() as u64);
    }
    let types = mesh.kinds.iter().map(|&kind| cell_type(kind)).collect();
    Cells { cell_verts: VertexNumbers::XML { connectivity, offsets }, types }
}

fn attributes(arrays: &[Array]) -> Vec<Attribute> {
    let attribute =
        |array: &Array| Attribute::generic(&array.name, array.components as u32).with_data(array.values.clone());
    arrays.iter().map(attribute).collect()
}
