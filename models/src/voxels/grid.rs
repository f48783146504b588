//! One field of an image's cell: its unknowns, and the element that every pixel is.
//!
//! The grid has a node for each pixel, at its lower corner, and wraps round, so that opposite faces share their nodes. A field
//! lists the components of the fluctuation at each node, and then those of the mean strain or gradient.

use std::array::from_fn;
use std::sync::Arc;

use rom_algebra::Matrix;

use crate::discrete::{Geometry, Operator, Quadrature};
use crate::mesh::{Image, Mesh, PORE};
use crate::physics::{Discretization, Physics};
use crate::problem::CellBoundary;
use crate::tensor::{Tangent, Tensor, apply, contract, scaled};

/// The grid of one field. It is cheap to clone.
#[derive(Clone)]
pub struct Grid {
    pub image: Arc<Image>,
    pub boundary: CellBoundary,
    /// The count of unknowns at a node.
    pub components: usize,
    /// The component of the strain or gradient that each mean unknown stands for. No other component is ever strained.
    pub means: &'static [usize],
    /// Whether the mean is solved for, as a strain is. A gradient is prescribed.
    pub is_mean_free: bool,
    pub(super) element: Arc<VoxelElement>,
    /// For each node, whether it has unknowns: it must touch the solid, and not be held.
    pub(super) is_free: Arc<[bool]>,
    /// The node that is held in a periodic cell, whose fluctuation is known only up to a constant.
    pub(super) held_node: Option<usize>,
}

/// The element of a pixel. The corner at `(x, y, z)`, each 0 or 1, has the number `x + 2 y + 4 z`.
pub(super) struct VoxelElement {
    /// The volume that each quadrature point stands for.
    pub weight: f64,
    /// The matrix `B` at each point, with a column for each component of each corner.
    pub strains: Vec<Vec<Tensor>>,
}

impl VoxelElement {
    /// Takes `B` from the one element loop, on a mesh of one pixel.
    fn new(image: &Image, operator: &Operator, thickness: f64) -> Self {
        let kind = image.kind();
        let corner_of =
            |reference: &[f64; 3]| (0..image.dimension()).map(|axis| usize::from(reference[axis] > 0.0) << axis).sum();
        let corners: Vec<usize> = kind.family().corners().iter().map(corner_of).collect();
        let mut mesh = Mesh::empty(image.dimension());
        mesh.nodes =
            corners.iter().map(|corner| from_fn(|axis| (corner >> axis & 1) as f64 * image.spacing[axis])).collect();
        mesh.push_element(kind, 1, &(0..corners.len() as u32).collect::<Vec<_>>());
        let geometry = Geometry { mesh: &mesh, kinematics: operator.kinematics, thickness, weights: &[] };
        let quadrature = Arc::new(Quadrature::on_elements(geometry, &[0], false));
        let operator = Operator {
            quadrature,
            node_count: corners.len(),
            means: &[],
            relaxations: Arc::default(),
            ..operator.clone()
        };

        let components = operator.components();
        let mut strains = vec![vec![[0.0; 6]; operator.unknowns()]; operator.quadrature.points.len()];
        for unknown in 0..operator.unknowns() {
            let unit_field: Vec<f64> = (0..operator.unknowns()).map(|other| f64::from(other == unknown)).collect();
            for (at_point, strain) in strains.iter_mut().zip(operator.apply(&unit_field)) {
                at_point[corners[unknown / components] * components + unknown % components] = strain;
            }
        }
        Self { weight: operator.quadrature.points[0].weight, strains }
    }

    /// The count of the element's unknowns.
    pub fn size(&self) -> usize {
        self.strains[0].len()
    }

    pub fn volume(&self) -> f64 {
        self.weight * self.strains.len() as f64
    }

    /// `Σ weight · Bᵀ D B`.
    pub fn matrix(&self, modulus: &Tangent) -> Matrix {
        let entry =
            |i: usize, j: usize| -> f64 { self.strains.iter().map(|b| contract(&b[i], &apply(modulus, &b[j]))).sum() };
        Matrix::from_fn(self.size(), self.size(), |i, j| self.weight * entry(i.max(j), i.min(j)))
    }

    /// `Σ weight · B`, with a column for each unknown.
    pub fn integrated_strains(&self) -> Vec<Tensor> {
        let sum = |unknown: usize| from_fn(|component| self.strains.iter().map(|b| b[unknown][component]).sum());
        (0..self.size()).map(|unknown| scaled(self.weight, &sum(unknown))).collect()
    }
}

impl Grid {
    /// The grid of a field that the cell has. `phases` is the problem on the mesh of its phases.
    pub(super) fn new(image: &Arc<Image>, phases: &Discretization, physics: Physics) -> Option<Self> {
        let operator = &phases.equations.fields[physics].as_ref()?.operator;
        let boundary = phases.problem.cell?;
        let mut grid = Self {
            image: Arc::clone(image),
            boundary,
            components: operator.components(),
            means: operator.means,
            is_mean_free: physics == Physics::Mechanics,
            element: Arc::new(VoxelElement::new(image, operator, phases.problem.thickness)),
            is_free: Arc::default(),
            held_node: None,
        };
        let mut is_free = grid.nodes_touching(|phase| phase != PORE);
        match boundary {
            CellBoundary::Periodic => grid.held_node = is_free.iter().position(|&touches_solid| touches_solid),
            CellBoundary::Kinematic => {
                for (node, is_free) in is_free.iter_mut().enumerate() {
                    *is_free &= !image.indices(node)[..image.dimension()].contains(&0);
                }
            }
        }
        grid.held_node.into_iter().for_each(|node| is_free[node] = false);
        Some(Self { is_free: is_free.into(), ..grid })
    }

    /// The count of the nodes' unknowns, free or not. It is also the index of the first mean unknown.
    pub fn nodal_unknowns(&self) -> usize {
        self.image.phases.len() * self.components
    }

    /// The length of a field.
    pub fn unknowns(&self) -> usize {
        self.nodal_unknowns() + self.means.len()
    }

    /// The count of the unknowns that are solved for.
    pub fn free_count(&self) -> usize {
        let free_means = if self.is_mean_free { self.means.len() } else { 0 };
        self.is_free.iter().filter(|&&is_free| is_free).count() * self.components + free_means
    }

    /// The mean strain or gradient of a field.
    pub fn mean_of(&self, field: &[f64]) -> Tensor {
        let mut mean = [0.0; 6];
        self.means.iter().zip(&field[self.nodal_unknowns()..]).for_each(|(&component, &value)| mean[component] = value);
        mean
    }

    /// The node at a column, a row and a layer, each of which may be one past the last.
    pub fn node_at(&self, indices: [usize; 3]) -> usize {
        let counts = &self.image.counts;
        self.image.pixel(from_fn(|axis| if counts.get(axis) == Some(&indices[axis]) { 0 } else { indices[axis] }))
    }

    /// The node at each of a pixel's corners.
    pub(super) fn corners_of(&self, pixel: usize) -> impl Iterator<Item = usize> {
        let indices = self.image.indices(pixel);
        (0..1 << self.image.dimension())
            .map(move |corner: usize| self.node_at(from_fn(|axis| indices[axis] + (corner >> axis & 1))))
    }

    /// For each node, whether it is a corner of a pixel whose phase `is_picked`.
    pub(super) fn nodes_touching(&self, is_picked: impl Fn(u8) -> bool) -> Vec<bool> {
        let mut marks: Vec<bool> = self.image.phases.iter().map(|&phase| is_picked(phase)).collect();
        // Along each axis in turn, a node takes the mark of the one before it too.
        let mut stride = 1;
        for &count in &self.image.counts {
            for block in marks.chunks_exact_mut(stride * count) {
                let mut before = block.to_vec();
                before.rotate_right(stride);
                block.iter_mut().zip(before).for_each(|(mark, before)| *mark |= before);
            }
            stride *= count;
        }
        marks
    }

    /// Zeroes all entries of a field or of forces that are not solved for.
    pub fn keep_free(&self, values: &mut [f64]) {
        let (nodal, means) = values.split_at_mut(self.nodal_unknowns());
        for (node, _) in self.is_free.iter().enumerate().filter(|(_, is_free)| !**is_free) {
            nodal[node * self.components..][..self.components].fill(0.0);
        }
        if !self.is_mean_free {
            means.fill(0.0);
        }
    }

    /// A field of the phases' mesh, which must have no fluctuation, on this grid. Nodal forces carry over likewise.
    pub fn from_phases(&self, values: &[f64]) -> Vec<f64> {
        let (nodal, means) = values.split_at(values.len() - self.means.len());
        assert!(nodal.iter().all(|&value| value == 0.0), "only the means are the same on both");
        let mut on_grid = vec![0.0; self.unknowns()];
        on_grid[self.nodal_unknowns()..].copy_from_slice(means);
        on_grid
    }

    /// A field of this grid on the image's mesh.
    pub fn on_mesh(&self, mesh: &Mesh, field: &[f64]) -> Vec<f64> {
        let spacing = self.image.spacing;
        let nodes = mesh
            .nodes
            .iter()
            .map(|position| self.node_at(from_fn(|axis| (position[axis] / spacing[axis]).round() as usize)));
        let mut values: Vec<f64> =
            nodes.flat_map(|node| &field[node * self.components..][..self.components]).copied().collect();
        // The mesh holds its first node, which need not be the one that the grid holds.
        if self.held_node.is_some() {
            let at_first = values[..self.components].to_vec();
            values.iter_mut().zip(at_first.iter().cycle()).for_each(|(value, shift)| *value -= shift);
        }
        values.extend(&field[self.nodal_unknowns()..]);
        values
    }
}
