//! Sites: the places where fields are read or loads act.
//!
//! A nodal field's value at a site is a weighted sum over nodes. Stresses and strains are known only at the volume's
//! quadrature points, so theirs is a weighted sum over those.

use std::collections::HashMap;

use super::{Geometry, Quadrature, Rows};
use crate::element::Kind;
use crate::mesh::{Face, Location, Mesh};
use crate::tensor::Vector;

/// Some places in the body, with the weights of a sum over them and the means to interpolate there.
#[derive(Clone, Debug, Default)]
pub struct Sites {
    /// Each site's weight in a sum over the sites. As they are made it is the volume or area that the site stands for,
    /// and 1 for a node or a single position.
    pub weights: Vec<f64>,
    pub positions: Vec<Vector>,
    /// The outward unit normal at each site on faces. It is empty for other sites.
    pub normals: Vec<Vector>,
    /// A row for each site, which interpolates from the nodes.
    pub nodes: Rows,
    /// A row for each site, which recovers from the volume's points. The rows are empty unless the sites were made with
    /// the volume's quadrature.
    pub points: Rows,
}

/// A site of a cubature rule, which stands in for a sum over many sites.
#[derive(Clone, Copy, Debug)]
pub struct WeightedSite {
    /// Its index among all the sites.
    pub site: u32,
    /// Its weight in the rule, which takes the place of its weight among all the sites.
    pub weight: f64,
}

/// A place in a reference element.
#[derive(PartialEq, Eq, Hash)]
struct ReferencePlace {
    kind_index: usize,
    coordinate_bits: [u64; 3],
}

/// Carries values from the volume's points to other places in their elements.
struct Recovery<'a> {
    mesh: &'a Mesh,
    /// The quadrature on all elements of the mesh, in their order.
    volume: &'a Quadrature,
    /// The weights at each place that was asked for, since all elements of one kind share them.
    cache: HashMap<ReferencePlace, Vec<f64>>,
}

impl<'a> Recovery<'a> {
    fn new(mesh: &'a Mesh, volume: &'a Quadrature) -> Self {
        Self { mesh, volume, cache: HashMap::new() }
    }

    /// The element's points, each with its weight in the value at these reference coordinates.
    fn row(&mut self, element: u32, coordinates: Vector) -> impl Iterator<Item = (u32, f64)> {
        let kind = self.mesh.kind(element);
        let points = &self.volume.patches[element as usize].points;
        let place = ReferencePlace { kind_index: kind as usize, coordinate_bits: coordinates.map(f64::to_bits) };
        let weights = self.cache.entry(place).or_insert_with(|| kind.recovery(points.len() == 1, coordinates));
        (points.start as u32..).zip(weights.iter().copied())
    }
}

impl Sites {
    /// A site at each point of the full quadrature rule in these elements. Given the `volume`, which is the quadrature
    /// on the entire mesh, the sites can read stresses and strains too.
    pub fn on_elements(geometry: Geometry, elements: &[u32], volume: Option<&Quadrature>) -> Self {
        let rules = Kind::ALL.map(Kind::rule);
        let rule_points = elements.iter().flat_map(|&element| &rules[geometry.mesh.kind(element) as usize]);
        let quadrature = Quadrature::on_elements(geometry, elements, false);
        Self::on_quadrature(geometry.mesh, &quadrature, rule_points.map(|point| point.at), volume)
    }

    /// A site at each quadrature point on these faces. `volume` is as for [`on_elements`](Self::on_elements).
    pub fn on_faces(geometry: Geometry, faces: &[Face], volume: Option<&Quadrature>) -> Self {
        let rule_points = faces.iter().flat_map(|face| geometry.mesh.kind(face.element).side_rule(face.side.into()));
        let quadrature = Quadrature::on_faces(geometry, faces);
        Self::on_quadrature(geometry.mesh, &quadrature, rule_points.map(|point| point.at), volume)
    }

    /// A site at each point of a quadrature, whose points have these coordinates in their reference elements.
    fn on_quadrature(
        mesh: &Mesh,
        quadrature: &Quadrature,
        reference_coordinates: impl Iterator<Item = Vector>,
        volume: Option<&Quadrature>,
    ) -> Self {
        let mut sites = Self { normals: quadrature.normals.clone(), ..Self::default() };
        let mut recovery = volume.map(|volume| Recovery::new(mesh, volume));
        for ((patch, point), coordinates) in quadrature.each_point().zip(reference_coordinates) {
            sites.weights.push(quadrature.points[point].weight);
            sites.positions.push(quadrature.points[point].position);
            sites.nodes.push(quadrature.shape_values(patch, point));
            match &mut recovery {
                Some(recovery) => sites.points.push(recovery.row(patch.element, coordinates)),
                None => sites.points.push([]),
            }
        }
        sites
    }

    /// A site at each of these nodes. Such sites read nodal fields alone.
    pub fn on_nodes(mesh: &Mesh, nodes: &[u32]) -> Self {
        let mut sites = Self { weights: vec![1.0; nodes.len()], ..Self::default() };
        for &node in nodes {
            sites.positions.push(mesh.nodes[node as usize]);
            sites.nodes.push([(node, 1.0)]);
            sites.points.push([]);
        }
        sites
    }

    /// One site at a position. Stresses jump between elements, so it reads the mean over the elements that hold the
    /// position. `holders` says where it lies in each of those.
    pub fn at_position(mesh: &Mesh, volume: &Quadrature, position: Vector, holders: &[Location]) -> Self {
        let holder_count = holders.len() as f64;
        let mut recovery = Recovery::new(mesh, volume);
        let mut node_row = Vec::new();
        let mut point_row = Vec::new();
        for &Location { element, reference_point: coordinates, .. } in holders {
            for (&node, [value, ..]) in mesh.element(element).iter().zip(mesh.kind(element).shapes(coordinates)) {
                node_row.push((node, value / holder_count));
            }
            for (point, weight) in recovery.row(element, coordinates) {
                point_row.push((point, weight / holder_count));
            }
        }
        let mut sites = Self { weights: vec![1.0], positions: vec![position], ..Self::default() };
        sites.nodes.push(node_row);
        sites.points.push(point_row);
        sites
    }

    /// The count of sites.
    pub fn count(&self) -> usize {
        self.weights.len()
    }

    /// The nodal forces of one force at each site, all along one axis. The result has `dimension` entries for each of
    /// `node_count` nodes.
    pub fn nodal_forces(&self, forces: &[f64], node_count: usize, axis: usize, dimension: usize) -> Vec<f64> {
        assert!(axis < dimension);
        let mut nodal_forces = vec![0.0; node_count * dimension];
        for (node, force) in self.nodes.transposed_times(forces, node_count).into_iter().enumerate() {
            nodal_forces[node * dimension + axis] = force;
        }
        nodal_forces
    }

    /// The rule that keeps every site with its weight.
    pub fn full_rule(&self) -> Vec<WeightedSite> {
        (0..).zip(&self.weights).map(|(site, &weight)| WeightedSite { site, weight }).collect()
    }

    /// The sites of a rule, with the rule's weights. The selection has no normals.
    pub fn select(&self, rule: &[WeightedSite]) -> Self {
        let mut sites = Self::default();
        for &WeightedSite { site, weight } in rule {
            let site = site as usize;
            sites.weights.push(weight);
            sites.positions.push(self.positions[site]);
            sites.nodes.push(self.nodes.row(site).map(|(node, share)| (node as u32, share)));
            sites.points.push(self.points.row(site).map(|(point, share)| (point as u32, share)));
        }
        sites
    }
}
