//! A mesh made from arrays, with no file.
//!
//! The caller's indices become the labels of the internal mesh. So messages and tables by node use the caller's
//! numbering, even where unused nodes have been left out.

mod body;
mod element_kind;
mod groups;

use std::sync::Arc;

use body::Element;
pub use element_kind::ElementKind;
use groups::{GivenGroup, Members};

use crate::Result;

/// A checked mesh made from arrays, for [`Problem::from_text`](crate::Problem::from_text) and
/// [`Model::hybrid_on`](crate::Model::hybrid_on). It is cheap to clone.
///
/// ```
/// use rom::{ElementKind, Mesh, Problem, Solve};
///
/// // A strip of length 2 and height 1, made of a quadrilateral and two triangles.
/// let mesh = Mesh::builder([[0.0, 0.0], [1.0, 0.0], [2.0, 0.0], [0.0, 1.0], [1.0, 1.0], [2.0, 1.0]])
///     .elements(ElementKind::Quadrilateral4, [[0, 1, 4, 3]])
///     .elements(ElementKind::Triangle3, [[1, 2, 5], [1, 5, 4]])
///     .element_group("steel", 0..3)
///     .node_group("held", [0, 3])
///     .face_group("pulled", [[2, 5]])
///     .build()?;
///
/// let text = r#"
///     mesh.kinematics = "plane-stress"
///     parameters.load = { range = [10, 100] }
///     materials.steel = { young = 200e3, poisson = 0 }
///     mechanics.conditions = [
///         { on = "held", displacement = { x = 0, y = 0 } },
///         { on = "pulled", traction = { x = "load" } },
///     ]
///     outputs.extension = { mean = "displacement.x", over = "pulled" }
/// "#;
/// let problem = Problem::from_text(text, &mesh)?;
///
/// let extension = problem.solve(&[("load", 50.0)])?.output("extension")?.value;
/// assert!((extension - 50.0 * 2.0 / 200e3).abs() < 1e-15);
/// # Ok::<(), rom::Error>(())
/// ```
///
/// # Numbering
///
/// Nodes and elements are counted from 0 in the order in which they are given, and the elements' count runs on from one
/// block to the next. Groups, error messages and tables of nodal temperatures all use these indices.
///
/// Row `i` of an array by element, as in [`Fields`](crate::Fields), always belongs to element `i`. Row `i` of an array
/// by node belongs to node `i` if every node is in some element. Nodes that no element uses are left out of the mesh
/// and its groups, and [`Problem::warnings`](crate::Problem::warnings) says so. Row `i` then belongs to the node that
/// entry `i` of [`used_nodes`](Self::used_nodes) names.
#[derive(Clone, Debug)]
pub struct Mesh {
    /// The mesh as the solvers know it.
    pub(crate) inner: Arc<rom_models::mesh::Mesh>,
}

impl Mesh {
    /// Starts a mesh from the coordinates of its nodes: a row of x and y, or of x, y and z, for each node.
    ///
    /// Here and in the builder's methods, a row may be an array, a `Vec` or a slice. So `values.chunks(3)` gives the
    /// rows of a flat list.
    pub fn builder(nodes: impl IntoIterator<Item = impl AsRef<[f64]>>) -> MeshBuilder {
        let nodes = nodes.into_iter().map(|row| row.as_ref().to_vec()).collect();
        MeshBuilder { nodes, elements: Vec::new(), groups: Vec::new() }
    }

    /// Returns the indices of the nodes that some element uses, in rising order. Arrays by node have a row for each.
    pub fn used_nodes(&self) -> Vec<usize> {
        self.inner.node_labels.iter().map(|&label| label as usize).collect()
    }
}

/// Collects the elements and the groups of a [`Mesh`]. Nothing is checked until [`build`](Self::build).
///
/// A problem refers to a group by its name in any case, so the names must differ in more than case. The group `all` is
/// the whole body, and need not be given.
#[derive(Clone, Debug)]
#[must_use = "a builder does nothing until `build` is called"]
pub struct MeshBuilder {
    nodes: Vec<Vec<f64>>,
    elements: Vec<Element>,
    groups: Vec<GivenGroup>,
}

impl MeshBuilder {
    /// Adds a block of elements of one kind, with a row of node indices for each element.
    ///
    /// A mesh may mix kinds, but all must have the same dimension. The nodes of a 2D element may run either way round.
    pub fn elements(mut self, kind: ElementKind, rows: impl IntoIterator<Item = impl AsRef<[usize]>>) -> Self {
        let kind = kind.reference_element();
        self.elements.extend(rows.into_iter().map(|row| Element { kind, nodes: row.as_ref().to_vec() }));
        self
    }

    /// Adds a named group of elements, such as the region of a material.
    pub fn element_group(self, name: &str, elements: impl IntoIterator<Item = usize>) -> Self {
        self.group(name, Members::Elements(elements.into_iter().collect()))
    }

    /// Adds a named group of nodes. A condition that needs faces acts on the boundary faces whose nodes are all in it.
    pub fn node_group(self, name: &str, nodes: impl IntoIterator<Item = usize>) -> Self {
        self.group(name, Members::Nodes(nodes.into_iter().collect()))
    }

    /// Adds a named group of the elements' faces, which in 2D are their edges.
    ///
    /// Each face is a row of node indices: its corners in any order, and then either all of its other nodes or none.
    pub fn face_group(self, name: &str, faces: impl IntoIterator<Item = impl AsRef<[usize]>>) -> Self {
        self.group(name, Members::Faces(faces.into_iter().map(|row| row.as_ref().to_vec()).collect()))
    }

    fn group(mut self, name: &str, members: Members) -> Self {
        self.groups.push(GivenGroup { name: name.to_owned(), members });
        self
    }

    /// Checks the arrays and the geometry, and returns the mesh. An error names the node, the element or the entry of a
    /// group that is wrong.
    pub fn build(self) -> Result<Mesh> {
        let mut mesh = body::assemble(&self.nodes, &self.elements)?;
        mesh.groups = groups::resolve(&self.groups, &mesh, self.nodes.len())?;
        Ok(Mesh { inner: Arc::new(mesh) })
    }
}
