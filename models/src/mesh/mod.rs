//! Meshes with named groups, and their files.

pub mod abaqus;
mod draft;
mod gmsh;
mod grid;
mod image;
mod piece;
mod search;
mod topology;
pub mod vtu;

use std::borrow::Cow;
use std::path::Path;

pub use draft::{Draft, Entity};
pub use image::ImageOptions;
pub use piece::Piece;
pub use search::PointSearch;
pub use topology::{Partition, Sides};

use crate::element::Kind;
use crate::error::{brief_point, unknown_name};
use crate::tensor::{Vector, distance};
use crate::{Error, Result, file, refuse};

/// One side of one element.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Face {
    pub element: u32,
    pub side: u8,
}

/// What a file gathers under one name. An inner face is listed for each element that the file gives it to.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Group {
    pub name: String,
    pub elements: Vec<u32>,
    pub faces: Vec<Face>,
    pub nodes: Vec<u32>,
}

/// Elements of one dimension, all the right way round, and only the nodes that they use, in the file's order.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Mesh {
    pub dimension: usize,
    pub nodes: Vec<Vector>,
    /// The file's own numbers, for messages and for data given by node.
    pub node_labels: Vec<u64>,
    pub element_labels: Vec<u64>,
    pub kinds: Vec<Kind>,
    starts: Vec<usize>,
    connectivity: Vec<u32>,
    pub groups: Vec<Group>,
    /// The far corner of the image that it was made from, if it was. There a pore on one side may face material on the other.
    pub image_extent: Option<Vector>,
    /// Whether it was cut from another mesh, so that its groups list their nodes and faces outright.
    pub is_piece: bool,
    /// What the reader approximated.
    pub warnings: Vec<String>,
}

impl Mesh {
    pub const EXTENSIONS: [&str; 5] = ["msh", "inp", "vtu", "png", "npy"];

    pub fn read(path: &Path) -> Result<Self> {
        Self::read_with(path, &ImageOptions::default())
    }

    pub fn read_with(path: &Path, options: &ImageOptions) -> Result<Self> {
        let name = path.display().to_string();
        let draft = match file::extension(path).as_str() {
            "msh" => return Self::from_gmsh(&file::read_bytes(path)?, &name),
            "inp" => abaqus::Assembly::new(&abaqus::Deck::read(path)?)?.draft,
            "vtu" => vtu::Grid::read(path)?.into_draft().map_err(|error| error.at(&name))?,
            "png" | "npy" => return image::read(path, options),
            _ => {
                refuse!("{name}: a mesh must be a Gmsh .msh, an Abaqus .inp or a .vtu file, or an image (.png or .npy)")
            }
        };
        draft.finish().map_err(|error| error.at(name))
    }

    pub fn from_gmsh(bytes: &[u8], name: &str) -> Result<Self> {
        gmsh::parse(bytes, name)?.finish().map_err(|error| error.at(name))
    }

    /// A mesh with no nodes or elements yet.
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

    pub fn element_count(&self) -> usize {
        self.kinds.len()
    }

    pub fn all_elements(&self) -> Vec<u32> {
        (0..self.element_count() as u32).collect()
    }

    #[inline]
    pub fn element(&self, element: u32) -> &[u32] {
        &self.connectivity[self.starts[element as usize]..self.starts[element as usize + 1]]
    }

    pub fn kind(&self, element: u32) -> Kind {
        self.kinds[element as usize]
    }

    pub fn coordinates(&self, element: u32) -> Vec<Vector> {
        self.element(element).iter().map(|&node| self.nodes[node as usize]).collect()
    }

    pub fn centre(&self, element: u32) -> Vector {
        let nodes = self.element(element);
        [0, 1, 2].map(|i| nodes.iter().map(|&node| self.nodes[node as usize][i]).sum::<f64>() / nodes.len() as f64)
    }

    pub fn describe_element(&self, element: u32) -> String {
        format!("element {} near {}", self.element_labels[element as usize], brief_point(self.centre(element)))
    }

    pub fn describe_node(&self, node: u32) -> String {
        format!("node {} at {}", self.node_labels[node as usize], brief_point(self.nodes[node as usize]))
    }

    pub fn face_nodes(&self, face: Face) -> impl Iterator<Item = u32> {
        let nodes = self.element(face.element);
        self.kind(face.element).side_nodes(face.side.into()).map(|node| nodes[node])
    }

    pub fn bounding_box(&self) -> [Vector; 2] {
        self.image_extent.map_or_else(|| bounding_box(&self.nodes), |extent| [[0.0; 3], extent])
    }

    /// The bounding box's diagonal.
    pub fn size(&self) -> f64 {
        let [low, high] = self.bounding_box();
        distance(low, high)
    }

    /// Case is ignored; `all` is the whole mesh unless the file has such a group, and a bare number is the one unnamed
    /// group that has it.
    pub fn group(&self, name: &str) -> Result<Cow<'_, Group>> {
        let lower = name.trim().to_lowercase();
        let ending = format!("_{lower}");
        let mut numbered =
            self.groups.iter().filter(|group| lower.parse::<u64>().is_ok() && group.name.ends_with(&ending));
        let named = self.groups.iter().find(|group| group.name.to_lowercase() == lower);
        match named.or_else(|| numbered.next().filter(|_| numbered.next().is_none())) {
            Some(group) => Ok(Cow::Borrowed(group)),
            None if lower == "all" => {
                Ok(Cow::Owned(Group { name: lower, elements: self.all_elements(), ..Group::default() }))
            }
            None => {
                let known = self.groups.iter().map(|group| group.name.as_str()).chain(["all"]);
                Err(Error::input(unknown_name("group", name, known)))
            }
        }
    }

    /// The group's own nodes, or else those of its faces, or else those of its elements.
    pub fn group_nodes(&self, group: &Group) -> Vec<u32> {
        if !group.nodes.is_empty() || (self.is_piece && group.name != "all") {
            group.nodes.clone()
        } else if !group.faces.is_empty() {
            sorted(group.faces.iter().flat_map(|&face| self.face_nodes(face)).collect())
        } else {
            self.nodes_of(&group.elements)
        }
    }

    /// The nodes of the given elements, in rising order.
    pub fn nodes_of(&self, elements: &[u32]) -> Vec<u32> {
        sorted(elements.iter().flat_map(|&element| self.element(element)).copied().collect())
    }

    /// The elements that have one of the nodes, in rising order.
    pub fn elements_touching(&self, nodes: &[u32]) -> Vec<u32> {
        let marked = marks(self.nodes.len(), nodes);
        (0..self.element_count() as u32)
            .filter(|&e| self.element(e).iter().any(|&node| marked[node as usize]))
            .collect()
    }
}

impl Group {
    fn tidy(&mut self) {
        self.elements = sorted(std::mem::take(&mut self.elements));
        self.faces = sorted(std::mem::take(&mut self.faces));
        self.nodes = sorted(std::mem::take(&mut self.nodes));
    }
}

pub fn bounding_box(points: &[Vector]) -> [Vector; 2] {
    points.iter().fold([[f64::INFINITY; 3], [f64::NEG_INFINITY; 3]], |[low, high], point| {
        [[0, 1, 2].map(|i| low[i].min(point[i])), [0, 1, 2].map(|i| high[i].max(point[i]))]
    })
}

/// In rising order, and each once.
pub fn sorted<T: Ord>(mut items: Vec<T>) -> Vec<T> {
    items.sort_unstable();
    items.dedup();
    items
}

/// Which of `count` things are among the members.
pub fn marks(count: usize, members: &[u32]) -> Vec<bool> {
    let mut marked = vec![false; count];
    members.iter().for_each(|&member| marked[member as usize] = true);
    marked
}
