//! Meshes and sites, to and from format 1.

use rom_models::discrete::{Rows, Sites};
use rom_models::element::Kind;
use rom_models::mesh::{Face, Group, Mesh};

use super::{frozen, load_all};
use crate::consistency::{Checked, Inconsistent, are_below, require};

impl frozen::Mesh {
    pub fn store(mesh: &Mesh) -> Self {
        let mut starts = vec![0];
        let mut connectivity = Vec::new();
        for element in mesh.all_elements() {
            connectivity.extend(mesh.element(element));
            starts.push(connectivity.len());
        }
        Self {
            dimension: mesh.dimension,
            nodes: mesh.nodes.clone(),
            node_labels: mesh.node_labels.clone(),
            element_labels: mesh.element_labels.clone(),
            kinds: mesh.kinds.iter().copied().map(frozen::Kind::store).collect(),
            starts,
            connectivity,
            groups: mesh.groups.iter().map(frozen::Group::store).collect(),
            image_extent: mesh.image_extent,
            is_piece: mesh.is_piece,
            warnings: mesh.warnings.clone(),
        }
    }

    pub fn load(self) -> Checked<Mesh> {
        let element_count = self.kinds.len();
        require(matches!(self.dimension, 2 | 3) && element_count > 0, "a mesh has no 2D or 3D elements")?;
        require(self.node_labels.len() == self.nodes.len(), "a mesh lacks a label for each node")?;
        require(self.element_labels.len() == element_count, "a mesh lacks a label for each element")?;
        require(self.starts.len() == element_count + 1, "a mesh lacks the nodes of each element")?;
        require(are_below(&self.connectivity, self.nodes.len()), "an element has a node that is not there")?;
        let coordinates = self.nodes.iter().chain(&self.image_extent).flatten();
        require(coordinates.into_iter().all(|coordinate| coordinate.is_finite()), "a coordinate is not finite")?;

        let mut mesh = Mesh::empty(self.dimension);
        for (element, kind) in self.kinds.into_iter().map(frozen::Kind::load).enumerate() {
            let nodes = self.connectivity.get(self.starts[element]..self.starts[element + 1]).unwrap_or_default();
            let is_sound = nodes.len() == kind.node_count() && kind.dimension() == self.dimension;
            require(is_sound, "an element does not have the nodes of its kind")?;
            mesh.push_element(kind, self.element_labels[element], nodes);
        }
        mesh.nodes = self.nodes;
        mesh.node_labels = self.node_labels;
        mesh.image_extent = self.image_extent;
        mesh.is_piece = self.is_piece;
        mesh.warnings = self.warnings;
        mesh.groups = load_all(self.groups, |group| group.load(&mesh))?;
        Ok(mesh)
    }
}

impl frozen::Group {
    fn store(group: &Group) -> Self {
        Self {
            name: group.name.clone(),
            elements: group.elements.clone(),
            faces: group.faces.iter().map(|face| frozen::Face { element: face.element, side: face.side }).collect(),
            nodes: group.nodes.clone(),
        }
    }

    fn load(self, mesh: &Mesh) -> Checked<Group> {
        require(are_below(&self.elements, mesh.element_count()), "a group has an element that is not there")?;
        require(are_below(&self.nodes, mesh.nodes.len()), "a group has a node that is not there")?;
        let load_face = |frozen::Face { element, side }| {
            let sides = mesh.kinds.get(element as usize).map_or(0, |kind| kind.family().sides().len());
            require(usize::from(side) < sides, "a group has a face that is not there")?;
            Ok(Face { element, side })
        };
        Ok(Group {
            name: self.name,
            elements: self.elements,
            faces: load_all(self.faces, load_face)?,
            nodes: self.nodes,
        })
    }
}

impl frozen::Sites {
    pub fn store(sites: &Sites) -> Self {
        Self {
            weights: sites.weights.clone(),
            positions: sites.positions.clone(),
            normals: sites.normals.clone(),
            nodes: frozen::Rows::store(&sites.nodes),
            points: frozen::Rows::store(&sites.points),
        }
    }

    pub fn load(self) -> Checked<Sites> {
        let counts = [self.positions.len(), self.nodes.ends.len(), self.points.ends.len()];
        require(counts == [self.weights.len(); 3], "the data of an output's sites differ in length")?;
        Ok(Sites {
            weights: self.weights,
            positions: self.positions,
            normals: self.normals,
            nodes: self.nodes.load()?,
            points: self.points.load()?,
        })
    }
}

impl frozen::Rows {
    fn store(rows: &Rows) -> Self {
        let mut stored = Self { ends: Vec::new(), columns: Vec::new(), values: Vec::new() };
        for row in 0..rows.count() {
            for (column, value) in rows.row(row) {
                stored.columns.push(column as u32);
                stored.values.push(value);
            }
            stored.ends.push(stored.columns.len());
        }
        stored
    }

    fn load(self) -> Checked<Rows> {
        let mut rows = Rows::default();
        let mut start = 0;
        for &end in &self.ends {
            let entries = self.columns.get(start..end).zip(self.values.get(start..end));
            let (columns, values) = entries.ok_or(Inconsistent("a site's entries are not there"))?;
            rows.push(columns.iter().copied().zip(values.iter().copied()));
            start = end;
        }
        Ok(rows)
    }
}

impl frozen::Kind {
    pub fn store(working: Kind) -> Self {
        match working {
            Kind::Triangle3 => Self::Triangle3,
            Kind::Triangle6 => Self::Triangle6,
            // Format 3 adds the formulations.
            Kind::Quadrilateral4 | Kind::Quadrilateral4Reduced | Kind::Quadrilateral4Incompatible => {
                Self::Quadrilateral4
            }
            Kind::Quadrilateral8 => Self::Quadrilateral8,
            Kind::Quadrilateral9 => Self::Quadrilateral9,
            Kind::Tetrahedron4 => Self::Tetrahedron4,
            Kind::Tetrahedron10 => Self::Tetrahedron10,
            Kind::Hexahedron8 | Kind::Hexahedron8Reduced | Kind::Hexahedron8Incompatible => Self::Hexahedron8,
            Kind::Hexahedron20 => Self::Hexahedron20,
            Kind::Hexahedron27 => Self::Hexahedron27,
            Kind::Wedge6 => Self::Wedge6,
            Kind::Wedge15 => Self::Wedge15,
            Kind::Quadrilateral8Reduced => Self::Quadrilateral8Reduced,
            Kind::Hexahedron20Reduced => Self::Hexahedron20Reduced,
        }
    }

    pub fn load(self) -> Kind {
        match self {
            Self::Triangle3 => Kind::Triangle3,
            Self::Triangle6 => Kind::Triangle6,
            Self::Quadrilateral4 => Kind::Quadrilateral4,
            Self::Quadrilateral8 => Kind::Quadrilateral8,
            Self::Quadrilateral9 => Kind::Quadrilateral9,
            Self::Tetrahedron4 => Kind::Tetrahedron4,
            Self::Tetrahedron10 => Kind::Tetrahedron10,
            Self::Hexahedron8 => Kind::Hexahedron8,
            Self::Hexahedron20 => Kind::Hexahedron20,
            Self::Hexahedron27 => Kind::Hexahedron27,
            Self::Wedge6 => Kind::Wedge6,
            Self::Wedge15 => Kind::Wedge15,
            Self::Quadrilateral8Reduced => Kind::Quadrilateral8Reduced,
            Self::Hexahedron20Reduced => Kind::Hexahedron20Reduced,
        }
    }
}
