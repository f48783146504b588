//! The matrix `B`, which takes a field's unknowns to its strain, gradient or value at each quadrature point.
//!
//! This file says what `B` is at one point and on one element. The loops that apply it are in `element_loop`.

use std::array::from_fn;
use std::f64::consts::FRAC_1_SQRT_2;
use std::ops::Range;
use std::sync::Arc;

use super::{IncompatibleModes, Patch, Point, Quadrature};
use crate::element::ShapeValue;
use crate::kinematics::Kinematics;
use crate::tensor::Tensor;

/// What an operator makes of a field. Each result is stored as a [`Tensor`], whose unused components are zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Derivative {
    /// A scalar field itself, in the first component.
    Value,
    /// A scalar field's gradient, in the first three components.
    Gradient,
    /// A displacement's small strain, in Mandel components.
    Strain,
}

/// What one element does to the strains of its shape functions, against locking.
#[derive(Debug)]
pub enum Relaxation {
    None,
    /// Its volume change is averaged over it, which is the B-bar method.
    MeanDilatation,
    IncompatibleModes(Box<IncompatibleModes>),
}

/// The matrix `B` of a field on a quadrature. It is never stored, and it is cheap to clone.
///
/// The field's unknowns are the components of each node in turn, and then those of a cell's mean strain or gradient.
#[derive(Clone)]
pub struct Operator {
    /// The points at which the results are taken.
    pub quadrature: Arc<Quadrature>,
    pub derivative: Derivative,
    pub kinematics: Kinematics,
    /// The count of nodes in the mesh, whether or not the quadrature's patches touch them.
    pub node_count: usize,
    /// For each of a cell's mean unknowns, the component of the result that it adds to. It is empty outside a cell.
    pub means: &'static [usize],
    /// One for each element. The list may be empty if no element has any.
    pub relaxations: Arc<[Relaxation]>,
}

/// An operator on some of another operator's patches. It has the same unknowns.
pub struct Restriction {
    pub operator: Operator,
    /// For each of its points, the index of that point in the other operator.
    pub point_origins: Vec<usize>,
}

impl Operator {
    /// The count of unknowns per node.
    pub fn components(&self) -> usize {
        if self.derivative == Derivative::Strain { self.kinematics.dimension() } else { 1 }
    }

    /// The count of unknowns at nodes, which is also the index of the first mean unknown.
    pub fn nodal_unknowns(&self) -> usize {
        self.node_count * self.components()
    }

    /// The count of all unknowns, free or not.
    pub fn unknowns(&self) -> usize {
        self.nodal_unknowns() + self.means.len()
    }

    /// The count of leading components in which a result can differ from zero.
    pub fn result_components(&self) -> usize {
        match self.derivative {
            Derivative::Value => 1,
            Derivative::Gradient => self.kinematics.dimension().max(self.means.len()),
            Derivative::Strain => 2 * self.kinematics.dimension(),
        }
    }

    /// The unknowns of one node.
    #[inline]
    pub fn unknowns_at(&self, node: usize) -> Range<usize> {
        node * self.components()..(node + 1) * self.components()
    }

    /// The mean strain or gradient that a cell's field holds after its nodal unknowns. It is zero outside a cell.
    pub fn mean_of(&self, field: &[f64]) -> Tensor {
        let mut mean = [0.0; 6];
        for (&component, &value) in self.means.iter().zip(&field[self.nodal_unknowns()..]) {
            mean[component] = value;
        }
        mean
    }

    /// The restriction to the patches that touch a marked node. `marked` has an entry for each node.
    pub fn around(&self, marked: &[bool]) -> Restriction {
        self.select(|patch| self.quadrature.nodes(patch).iter().any(|&node| marked[node as usize]))
    }

    /// The restriction to the chosen patches.
    pub fn select(&self, is_chosen: impl Fn(&Patch) -> bool) -> Restriction {
        let patches: Vec<&Patch> = self.quadrature.patches.iter().filter(|patch| is_chosen(patch)).collect();
        Restriction {
            operator: Self { quadrature: Arc::new(self.quadrature.select(&patches)), ..self.clone() },
            point_origins: patches.iter().flat_map(|patch| patch.points.clone()).collect(),
        }
    }

    /// The operator that gives a scalar nodal field's values at the same points.
    pub fn values(&self) -> Self {
        Self { derivative: Derivative::Value, means: &[], ..self.clone() }
    }
}

/// `B` at one point. `C` is the count of the field's components, and each comes with its derivatives, laid out like a
/// shape function: `[u, ∂u/∂x, ∂u/∂y, ∂u/∂z]`, where the last entry is `u / r` in axisymmetry.
impl Operator {
    /// The result at a point where the field's components have these values and derivatives.
    #[inline(always)]
    pub(super) fn result<const C: usize>(&self, components: &[ShapeValue; C]) -> Tensor {
        let shear = |a: f64, b: f64| (a + b) * FRAC_1_SQRT_2;
        match components[..] {
            [[value, ..]] if self.derivative == Derivative::Value => [value, 0.0, 0.0, 0.0, 0.0, 0.0],
            [[_, d_dx, d_dy, d_dz]] => {
                [d_dx, d_dy, if self.kinematics == Kinematics::Spatial { d_dz } else { 0.0 }, 0.0, 0.0, 0.0]
            }
            [[_, du_dx, du_dy, hoop], [_, dv_dx, dv_dy, _]] => [du_dx, dv_dy, hoop, shear(du_dy, dv_dx), 0.0, 0.0],
            [[_, du_dx, du_dy, du_dz], [_, dv_dx, dv_dy, dv_dz], [_, dw_dx, dw_dy, dw_dz]] => {
                [du_dx, dv_dy, dw_dz, shear(du_dy, dv_dx), shear(dv_dz, dw_dy), shear(dw_dx, du_dz)]
            }
            _ => unreachable!("a field has one, two or three components"),
        }
    }

    /// The transpose of [`result`](Self::result): the parts of a stress or flux that do work on each component's value
    /// and derivatives.
    #[inline(always)]
    pub(super) fn result_transposed<const C: usize>(&self, stress: &Tensor) -> [ShapeValue; C] {
        let [xx, yy, zz, ..] = *stress;
        let [.., xy, yz, zx] = stress.map(|entry| entry * FRAC_1_SQRT_2);
        from_fn(|component| match (C, component) {
            (1, _) if self.derivative == Derivative::Value => [xx, 0.0, 0.0, 0.0],
            (1, _) => [0.0, xx, yy, if self.kinematics == Kinematics::Spatial { zz } else { 0.0 }],
            (2, 0) => [0.0, xx, xy, zz],
            (2, _) => [0.0, xy, yy, 0.0],
            (_, 0) => [0.0, xx, xy, zx],
            (_, 1) => [0.0, xy, yy, yz],
            _ => [0.0, zx, yz, zz],
        })
    }

    /// Relaxes the strains at a patch's points, which lie `stride` apart. With `MAGNITUDES` they are the sizes of sums, and so are
    /// the results.
    #[inline]
    pub(super) fn relax<const MAGNITUDES: bool>(&self, patch: &Patch, strains: &mut [Tensor], stride: usize) {
        match self.relaxation(patch) {
            Relaxation::MeanDilatation if !MAGNITUDES => self.b_bar(patch).apply(strains, stride),
            Relaxation::IncompatibleModes(modes) => modes.apply::<MAGNITUDES>(strains, stride),
            _ => {}
        }
    }

    /// The transpose of [`relax`](Self::relax), for stresses that are multiplied by their points' weights already.
    #[inline]
    pub(super) fn relax_transposed(&self, patch: &Patch, weighted_stresses: &mut [Tensor]) {
        match self.relaxation(patch) {
            Relaxation::MeanDilatation => self.b_bar(patch).apply_transposed(weighted_stresses),
            Relaxation::IncompatibleModes(modes) => modes.apply_transposed(weighted_stresses),
            Relaxation::None => {}
        }
    }

    #[inline]
    pub(super) fn relaxation(&self, patch: &Patch) -> &Relaxation {
        let of_element = self.relaxations.get(patch.element as usize);
        of_element.filter(|_| self.derivative == Derivative::Strain).unwrap_or(&Relaxation::None)
    }

    fn b_bar(&self, patch: &Patch) -> BBar<'_> {
        let axes = if matches!(self.kinematics, Kinematics::Spatial | Kinematics::Axisymmetric) { 3 } else { 2 };
        BBar { points: &self.quadrature.points[patch.points.clone()], axes }
    }
}

/// The B-bar method on one element: each point's strain keeps its deviator and takes the element's mean trace.
struct BBar<'a> {
    points: &'a [Point],
    /// The count of normal components in the trace. In plane strain the method stays within the plane.
    axes: usize,
}

impl BBar<'_> {
    /// Gives each strain the trace `Σ w tr ε / Σ w`, for the points' weights `w`. The strains of successive points lie
    /// `stride` apart.
    pub fn apply(&self, strains: &mut [Tensor], stride: usize) {
        let at_points = strains.iter().step_by(stride).zip(self.points);
        let mean = at_points.map(|(strain, point)| self.trace(strain) * point.weight).sum::<f64>() / self.volume();
        for strain in strains.iter_mut().step_by(stride) {
            self.set_trace(strain, mean);
        }
    }

    /// The transpose of [`apply`](Self::apply), for stresses that are multiplied by their points' weights already.
    pub fn apply_transposed(&self, weighted_stresses: &mut [Tensor]) {
        let mean = weighted_stresses.iter().map(|stress| self.trace(stress)).sum::<f64>() / self.volume();
        for (stress, point) in weighted_stresses.iter_mut().zip(self.points) {
            self.set_trace(stress, mean * point.weight);
        }
    }

    fn volume(&self) -> f64 {
        self.points.iter().map(|point| point.weight).sum()
    }

    fn trace(&self, tensor: &Tensor) -> f64 {
        tensor[..self.axes].iter().sum()
    }

    fn set_trace(&self, tensor: &mut Tensor, trace: f64) {
        let change = (trace - self.trace(tensor)) / self.axes as f64;
        for entry in &mut tensor[..self.axes] {
            *entry += change;
        }
    }
}
