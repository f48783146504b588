//! The mesh itself: its nodes, elements and groups, and the simple questions about them.

use std::array::from_fn;
use std::borrow::Cow;
use std::ops::Range;

use super::bounding_box::BoundingBox;
use super::group::{Face, Group};
use super::sets::{marks, sorted};
use crate::element::Kind;
use crate::error::{brief_point, unknown_name};
use crate::tensor::Vector;
use crate::{Error, Result};

/// The name of the group of all elements, which every mesh has without listing it.
const ALL_ELEMENTS: &str = "all";

/// An unstructured mesh. Its elements have one dimension and a positive Jacobian, and it has only the nodes that they
/// use, in the file's order.
///
/// An *index* of a node or an element is its position in these lists. Its *label* is the number that the file gives it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Mesh {
    /// The dimension of the elements: 2 or 3.
    pub dimension: usize,
    /// The position of each node.
    pub nodes: Vec<Vector>,
    /// The label of each node, for messages and for data that are given by node.
    pub node_labels: Vec<u64>,
    /// The label of each element, for messages.
    pub element_labels: Vec<u64>,
    /// The kind of each element.
    pub kinds: Vec<Kind>,
    /// The nodes of element `e` are `connectivity[starts[e]..starts[e + 1]]`.
    starts: Vec<usize>,
    connectivity: Vec<u32>,
    /// The named regions, boundaries and sets of nodes.
    pub groups: Vec<Group>,
    /// For a mesh that was made from an image, the image's corner opposite the origin. In an image, a pore on one side
    /// may face material on the other.
    pub image_extent: Option<Vector>,
    /// Whether it was cut from another mesh by [`Self::piece`], so that its groups list their nodes and faces explicitly.
    pub is_piece: bool,
    /// Messages about what the reader approximated.
    pub warnings: Vec<String>,
}

impl Mesh {
    /// Makes a mesh with no nodes or elements yet.
    pub fn empty(dimension: usize) -> Self {
        Self { dimension, starts: vec![0], ..Self::default() }
    }

    /// Appends an element with these nodes. Nothing is checked but their count.
    pub fn push_element(&mut self, kind: Kind, label: u64, nodes: &[u32]) {
        assert_eq!(nodes.len(), kind.node_count());
        self.kinds.push(kind);
        self.element_labels.push(label);
        self.connectivity.extend(nodes);
        self.starts.push(self.connectivity.len());
    }

    /// Returns the number of elements.
    pub fn element_count(&self) -> usize {
        self.kinds.len()
    }

    /// Returns the range of the elements' indices.
    pub(super) fn element_indices(&self) -> Range<u32> {
        0..self.element_count() as u32
    }

    /// Returns the indices of all elements, in rising order.
    pub fn all_elements(&self) -> Vec<u32> {
        self.element_indices().collect()
    }

    /// Returns the indices of an element's nodes, in the order of its [`Kind`].
    #[inline]
    pub fn element(&self, element: u32) -> &[u32] {
        &self.connectivity[self.starts[element as usize]..self.starts[element as usize + 1]]
    }

    /// Returns the indices of an element's nodes, for reordering.
    pub(super) fn element_mut(&mut self, element: u32) -> &mut [u32] {
        &mut self.connectivity[self.starts[element as usize]..self.starts[element as usize + 1]]
    }

    /// Returns the kind of an element.
    pub fn kind(&self, element: u32) -> Kind {
        self.kinds[element as usize]
    }

    /// Returns the positions of an element's nodes.
    pub fn coordinates(&self, element: u32) -> Vec<Vector> {
        self.element(element).iter().map(|&node| self.nodes[node as usize]).collect()
    }

    /// Returns the mean of the positions of an element's nodes.
    pub fn centre(&self, element: u32) -> Vector {
        let nodes = self.element(element);
        from_fn(|axis| nodes.iter().map(|&node| self.nodes[node as usize][axis]).sum::<f64>() / nodes.len() as f64)
    }

    /// Names an element for a message, by its label and its position.
    pub fn describe_element(&self, element: u32) -> String {
        format!("element {} near {}", self.element_labels[element as usize], brief_point(self.centre(element)))
    }

    /// Names a node for a message, by its label and its position.
    pub fn describe_node(&self, node: u32) -> String {
        format!("node {} at {}", self.node_labels[node as usize], brief_point(self.nodes[node as usize]))
    }

    /// Returns all nodes of a face, in the order that they have in its element.
    pub fn face_nodes(&self, face: Face) -> impl Iterator<Item = u32> {
        let nodes = self.element(face.element);
        self.kind(face.element).side_nodes(face.side.into()).map(|node| nodes[node])
    }

    /// Returns the corner nodes of a face, anticlockwise as seen from outside its element.
    pub fn face_corners(&self, face: Face) -> impl Iterator<Item = u32> {
        let nodes = self.element(face.element);
        self.kind(face.element).family().sides()[usize::from(face.side)].iter().map(|&corner| nodes[corner])
    }

    /// Returns the box round the nodes, or round the image with its pores.
    pub fn bounding_box(&self) -> BoundingBox {
        match self.image_extent {
            Some(extent) => BoundingBox { low: [0.0; 3], high: extent },
            None => BoundingBox::around(&self.nodes),
        }
    }

    /// Returns the length of the bounding box's diagonal.
    pub fn size(&self) -> f64 {
        self.bounding_box().diagonal()
    }

    /// Finds a group by its name, ignoring case.
    ///
    /// Unless the file has a group of that name, `all` is every element, and a bare number such as `3` is the one group
    /// whose name ends in it, such as `surface_3`.
    pub fn group(&self, name: &str) -> Result<Cow<'_, Group>> {
        let lower_case = name.trim().to_lowercase();
        // An imported mesh may have a group for each of many loads, so the usual names are compared without copies.
        let is_named = |other: &str| {
            if other.is_ascii() { other.eq_ignore_ascii_case(&lower_case) } else { other.to_lowercase() == lower_case }
        };
        let named = self.groups.iter().find(|group| is_named(&group.name));
        if let Some(group) = named.or_else(|| self.only_group_numbered(&lower_case)) {
            return Ok(Cow::Borrowed(group));
        }
        if lower_case == ALL_ELEMENTS {
            return Ok(Cow::Owned(Group { name: lower_case, elements: self.all_elements(), ..Group::default() }));
        }
        let known = self.groups.iter().map(|group| group.name.as_str()).chain([ALL_ELEMENTS]);
        Err(Error::input(unknown_name("group", name, known)))
    }

    /// The group whose name ends in `_number`, if `number` is one and exactly one group does.
    fn only_group_numbered(&self, number: &str) -> Option<&Group> {
        number.parse::<u64>().ok()?;
        let ending = format!("_{number}");
        let mut numbered = self.groups.iter().filter(|group| group.name.ends_with(&ending));
        let first = numbered.next()?;
        numbered.next().is_none().then_some(first)
    }

    /// Returns the nodes that a group lists, or else those of its faces, or else those of its elements.
    pub fn group_nodes(&self, group: &Group) -> Vec<u32> {
        let is_explicit = !group.nodes.is_empty() || (self.is_piece && group.name != ALL_ELEMENTS);
        if is_explicit {
            group.nodes.clone()
        } else if !group.faces.is_empty() {
            sorted(group.faces.iter().flat_map(|&face| self.face_nodes(face)).collect())
        } else {
            self.nodes_of(&group.elements)
        }
    }

    /// Returns the nodes of the given elements, in rising order.
    pub fn nodes_of(&self, elements: &[u32]) -> Vec<u32> {
        sorted(elements.iter().flat_map(|&element| self.element(element)).copied().collect())
    }

    /// Returns the elements that have at least one of the given nodes, in rising order.
    pub fn elements_touching(&self, nodes: &[u32]) -> Vec<u32> {
        let is_given = marks(self.nodes.len(), nodes);
        let touches = |&element: &u32| self.element(element).iter().any(|&node| is_given[node as usize]);
        self.element_indices().filter(touches).collect()
    }

    /// Returns the given elements together with those that share a node with them, in rising order.
    pub fn grown(&self, elements: &[u32]) -> Vec<u32> {
        self.elements_touching(&self.nodes_of(elements))
    }

    /// Returns, for each node, whether all elements that have it are among the given ones.
    pub fn nodes_within(&self, elements: &[u32]) -> Vec<bool> {
        let is_given = marks(self.element_count(), elements);
        let mut is_within = vec![true; self.nodes.len()];
        for element in self.element_indices().filter(|&element| !is_given[element as usize]) {
            for &node in self.element(element) {
                is_within[node as usize] = false;
            }
        }
        is_within
    }

    /// Returns a few elements that between them have all the given nodes: for each node, the first element that has it.
    pub fn elements_covering(&self, nodes: &[u32]) -> Vec<u32> {
        let mut is_uncovered = marks(self.nodes.len(), nodes);
        let mut covering = Vec::new();
        for element in self.element_indices() {
            let element_nodes = self.element(element);
            if element_nodes.iter().any(|&node| is_uncovered[node as usize]) {
                covering.push(element);
                for &node in element_nodes {
                    is_uncovered[node as usize] = false;
                }
            }
        }
        covering
    }
}
