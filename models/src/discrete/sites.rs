//! Places where fields are read or loads are put, each a weighted sum over nodes and over volume points.

use std::collections::HashMap;

use super::{Geometry, Quadrature};
use crate::element::Kind;
use crate::mesh::{Face, Mesh, sorted};
use crate::tensor::Vector;

/// A sparse matrix by rows.
#[derive(Clone, Debug, Default)]
pub struct Rows {
    ends: Vec<usize>,
    columns: Vec<u32>,
    values: Vec<f64>,
}

impl Rows {
    pub fn push(&mut self, row: impl IntoIterator<Item = (u32, f64)>) {
        for (column, value) in row.into_iter().filter(|entry| entry.1.abs() > 1e-14) {
            self.columns.push(column);
            self.values.push(value);
        }
        self.ends.push(self.columns.len());
    }

    /// The count of rows.
    pub fn count(&self) -> usize {
        self.ends.len()
    }

    #[inline]
    pub fn row(&self, row: usize) -> impl Iterator<Item = (usize, f64)> {
        let range = row.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[row];
        self.columns[range.clone()].iter().zip(&self.values[range]).map(|(&column, &value)| (column as usize, value))
    }

    #[inline]
    pub fn combine(&self, row: usize, value: impl Fn(usize) -> f64) -> f64 {
        self.row(row).map(|(column, weight)| weight * value(column)).sum()
    }

    pub fn transposed_times(&self, weights: &[f64], columns: usize) -> Vec<f64> {
        let mut sums = vec![0.0; columns];
        for (row, weight) in weights.iter().enumerate() {
            self.row(row).for_each(|(column, share)| sums[column] += weight * share);
        }
        sums
    }

    pub fn renumber(&mut self, new: impl Fn(u32) -> u32) {
        self.columns.iter_mut().for_each(|column| *column = new(*column));
    }

    /// Numbers the columns that are used from zero, and returns what they were.
    pub fn compact(&mut self) -> Vec<u32> {
        let used = sorted(self.columns.clone());
        self.renumber(|column| used.partition_point(|&other| other < column) as u32);
        used
    }
}

#[derive(Clone, Debug, Default)]
pub struct Sites {
    pub weights: Vec<f64>,
    pub positions: Vec<Vector>,
    /// The outward unit normals, on faces.
    pub normals: Vec<Vector>,
    pub nodes: Rows,
    /// Empty rows unless the sites were made with the volume's points.
    pub points: Rows,
}

/// Carries values from the volume's points to other places in their elements.
struct Recovery<'a> {
    mesh: &'a Mesh,
    volume: &'a Quadrature,
    known: HashMap<(usize, [u64; 3]), Vec<f64>>,
}

impl Recovery<'_> {
    fn row(&mut self, element: u32, at: Vector) -> impl Iterator<Item = (u32, f64)> {
        let (kind, points) = (self.mesh.kind(element), &self.volume.patches[element as usize].points);
        let weights = self
            .known
            .entry((kind as usize, at.map(f64::to_bits)))
            .or_insert_with(|| kind.recovery(points.len() == 1, at));
        (points.start as u32..).zip(weights.iter().copied())
    }
}

impl Sites {
    pub fn on_elements(geometry: Geometry, elements: &[u32], volume: Option<&Quadrature>) -> Self {
        let rules = Kind::ALL.map(Kind::rule);
        let places = elements
            .iter()
            .flat_map(|&element| rules[geometry.mesh.kind(element) as usize].iter().map(|point| point.at));
        Self::new(geometry.mesh, &Quadrature::on_elements(geometry, elements, false), places, volume)
    }

    pub fn on_faces(geometry: Geometry, faces: &[Face], volume: Option<&Quadrature>) -> Self {
        let places = faces
            .iter()
            .flat_map(|face| geometry.mesh.kind(face.element).side_rule(face.side.into()))
            .map(|point| point.at);
        Self::new(geometry.mesh, &Quadrature::on_faces(geometry, faces), places, volume)
    }

    fn new(
        mesh: &Mesh,
        quadrature: &Quadrature,
        places: impl Iterator<Item = Vector>,
        volume: Option<&Quadrature>,
    ) -> Self {
        let mut sites = Self { normals: quadrature.normals.clone(), ..Self::default() };
        let mut recovery = volume.map(|volume| Recovery { mesh, volume, known: HashMap::new() });
        for ((patch, point), at) in quadrature.each_point().zip(places) {
            sites.weights.push(quadrature.points[point].weight);
            sites.positions.push(quadrature.points[point].position);
            sites.nodes.push(
                quadrature
                    .nodes(patch)
                    .iter()
                    .zip(quadrature.shapes(patch, point))
                    .map(|(&node, shape)| (node, shape[0])),
            );
            sites.points.push(recovery.iter_mut().flat_map(|recovery| recovery.row(patch.element, at)));
        }
        sites
    }

    pub fn on_nodes(mesh: &Mesh, nodes: &[u32]) -> Self {
        let mut sites = Self { weights: vec![1.0; nodes.len()], ..Self::default() };
        for &node in nodes {
            sites.positions.push(mesh.nodes[node as usize]);
            sites.nodes.push([(node, 1.0)]);
            sites.points.push([]);
        }
        sites
    }

    /// One site for each place: the mean over the elements that hold it, given with its reference coordinates in each.
    pub fn averaged(
        mesh: &Mesh,
        volume: &Quadrature,
        places: impl IntoIterator<Item = (Vector, Vec<(u32, Vector)>)>,
    ) -> Self {
        let (mut sites, mut recovery) = (Self::default(), Recovery { mesh, volume, known: HashMap::new() });
        for (position, holders) in places {
            let share = |(column, weight): (u32, f64)| (column, weight / holders.len() as f64);
            let shapes =
                |&(element, at): &(u32, Vector)| mesh.element(element).iter().zip(mesh.kind(element).shapes(at));
            let points: Vec<_> =
                holders.iter().flat_map(|&(element, at)| recovery.row(element, at).collect::<Vec<_>>()).collect();
            sites.weights.push(1.0);
            sites.positions.push(position);
            sites.nodes.push(holders.iter().flat_map(shapes).map(|(&node, shape)| (node, shape[0])).map(share));
            sites.points.push(points.into_iter().map(share));
        }
        sites
    }

    pub fn count(&self) -> usize {
        self.weights.len()
    }

    /// The nodal forces of the given forces at the sites, all along one axis.
    pub fn nodal_forces(&self, forces: &[f64], nodes: usize, axis: usize, dimension: usize) -> Vec<f64> {
        let by_node = self.nodes.transposed_times(forces, nodes);
        (0..nodes * dimension).map(|k| if k % dimension == axis { by_node[k / dimension] } else { 0.0 }).collect()
    }

    /// Some of the sites, with new weights.
    pub fn select(&self, chosen: &[(usize, f64)]) -> Self {
        let mut sites = Self::default();
        for &(site, weight) in chosen {
            sites.weights.push(weight);
            sites.positions.push(self.positions[site]);
            sites.nodes.push(self.nodes.row(site).map(|(column, value)| (column as u32, value)));
            sites.points.push(self.points.row(site).map(|(column, value)| (column as u32, value)));
        }
        sites
    }
}
