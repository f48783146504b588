//! A mesh made from arrays. The Python wrapper has already turned them into lists of numbers and of indices.

use std::path::PathBuf;

use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;
use rom::ElementKind;

use crate::background::run_interruptibly;
use crate::convert::choose;
use crate::errors::InputError;

/// The kinds of element by meshio's names for cell types. meshio has no names for reduced integration.
const CELL_TYPES: [(&str, ElementKind); 18] = [
    ("triangle", ElementKind::Triangle3),
    ("triangle6", ElementKind::Triangle6),
    ("quad", ElementKind::Quadrilateral4),
    ("quad_reduced", ElementKind::Quadrilateral4Reduced),
    ("quad_incompatible", ElementKind::Quadrilateral4Incompatible),
    ("quad8", ElementKind::Quadrilateral8),
    ("quad8_reduced", ElementKind::Quadrilateral8Reduced),
    ("quad9", ElementKind::Quadrilateral9),
    ("tetra", ElementKind::Tetrahedron4),
    ("tetra10", ElementKind::Tetrahedron10),
    ("hexahedron", ElementKind::Hexahedron8),
    ("hexahedron_reduced", ElementKind::Hexahedron8Reduced),
    ("hexahedron_incompatible", ElementKind::Hexahedron8Incompatible),
    ("hexahedron20", ElementKind::Hexahedron20),
    ("hexahedron20_reduced", ElementKind::Hexahedron20Reduced),
    ("hexahedron27", ElementKind::Hexahedron27),
    ("wedge", ElementKind::Wedge6),
    ("wedge15", ElementKind::Wedge15),
];

/// The node indices of each element or face.
type Rows = Vec<Vec<usize>>;

/// A checked mesh.
#[pyclass(frozen, module = "rom._rom")]
pub struct Mesh {
    /// The library's mesh.
    pub inner: rom::Mesh,
}

#[pymethods]
impl Mesh {
    /// Builds a mesh. `cells` pairs each block with its cell type, and each group is paired with its name.
    #[new]
    fn new(
        py: Python<'_>,
        points: Vec<Vec<f64>>,
        cells: Vec<(String, Rows)>,
        element_groups: Vec<(String, Vec<usize>)>,
        node_groups: Vec<(String, Vec<usize>)>,
        face_groups: Vec<(String, Rows)>,
    ) -> PyResult<Self> {
        let mut builder = rom::Mesh::builder(points);
        for (cell_type, rows) in cells {
            builder = builder.elements(element_kind(&cell_type)?, rows);
        }
        for (name, elements) in element_groups {
            builder = builder.element_group(&name, elements);
        }
        for (name, nodes) in node_groups {
            builder = builder.node_group(&name, nodes);
        }
        for (name, faces) in face_groups {
            builder = builder.face_group(&name, faces);
        }
        Ok(Self { inner: run_interruptibly(py, move |_| builder.build())? })
    }

    /// Returns the indices of the nodes that some element uses, in rising order.
    fn used_nodes<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray1<i64>> {
        let indices: Vec<i64> = self.inner.used_nodes().into_iter().map(|node| node as i64).collect();
        indices.into_pyarray(py)
    }
}

fn element_kind(cell_type: &str) -> PyResult<ElementKind> {
    // meshio lists these among the cells of most meshes, where they only mark the boundary.
    if ["vertex", "line", "line3"].contains(&cell_type) {
        let message = format!("cells of the type `{cell_type}` are no elements; give them as a node or face group");
        return Err(InputError::new_err(message));
    }
    choose("cell type", cell_type, &CELL_TYPES)
}

/// An argument that is either a mesh made from arrays or the path of a mesh file.
pub enum MeshSource {
    /// A mesh made from arrays.
    Arrays(rom::Mesh),
    /// The path of a mesh file.
    File(PathBuf),
}

impl MeshSource {
    /// Reads the argument. Anything but a mesh or a path is a `TypeError`.
    pub fn new(argument: &Bound<'_, PyAny>) -> PyResult<Self> {
        match argument.cast::<Mesh>() {
            Ok(mesh) => Ok(Self::Arrays(mesh.get().inner.clone())),
            Err(_) => Ok(Self::File(argument.extract()?)),
        }
    }
}
