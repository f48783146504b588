//! The equations of one field of an image's cell, for given moduli of its phases.
//!
//! Conjugate gradients solve them. The preconditioner is the inverse of a uniform medium `K₀`, so the count of iterations
//! depends on the contrast and on the shape of the pores, and not on the count of pixels.

use std::array::from_fn;

use rom_algebra::conjugate_gradients::{Goal, PositiveSystem, solve};
use rom_algebra::{Matrix, add_scaled, dot};

use super::Grid;
use super::fourier::UniformInverse;
use super::sweep::Action;
use crate::Result;
use crate::problem::CellBoundary;
use crate::solver::{singular, stalled};
use crate::tensor::{Tangent, Tensor, apply, contract, plus, scaled, unit};

/// Where the phases differ by a factor `k`, a solve takes at most about `12 √k` iterations. This allows for `k` near a million.
const MOST_ITERATIONS: usize = 10_000;

/// The stiffness `K` of a field.
pub(super) struct Stiffness {
    grid: Grid,
    /// For each phase.
    moduli: Vec<Tangent>,
    matrices: Vec<Matrix>,
    pixel_counts: [usize; 256],
}

impl Stiffness {
    pub fn new(grid: &Grid, moduli: Vec<Tangent>) -> Self {
        let matrices = moduli.iter().map(|modulus| grid.element.matrix(modulus)).collect();
        Self { grid: grid.clone(), moduli, matrices, pixel_counts: grid.image.pixel_counts() }
    }

    /// Sets `forces` to `Σ weight · Bᵀ σ` at every unknown, for the stress `σ = D (B u + mean) + initial stress`. There is an
    /// initial stress for each phase, or none at all.
    pub fn internal_forces(&self, field: &[f64], initial_stresses: &[Tensor], forces: &mut [f64]) {
        let grid = &self.grid;
        let integrated = grid.element.integrated_strains();
        let mean = grid.mean_of(field);
        let uniform_stress = |phase: usize| {
            plus(&apply(&self.moduli[phase], &mean), 1.0, initial_stresses.get(phase).unwrap_or(&[0.0; 6]))
        };
        let action = |phase: usize| Action::Matrix {
            matrix: self.matrices[phase].values().to_vec(),
            constant: integrated.iter().map(|strain| contract(strain, &uniform_stress(phase))).collect(),
        };
        let actions: Vec<Action> = (0..self.moduli.len()).map(action).collect();
        let (nodal_forces, mean_forces) = forces.split_at_mut(grid.nodal_unknowns());
        let sums = grid.sweep(&actions, &field[..grid.nodal_unknowns()], nodal_forces);

        let mut resultant = [0.0; 6];
        for (phase, sums) in sums.iter().enumerate() {
            let strain =
                integrated.iter().zip(sums).fold([0.0; 6], |strain, (column, &sum)| plus(&strain, sum, column));
            resultant = plus(&resultant, 1.0, &apply(&self.moduli[phase], &strain));
            resultant =
                plus(&resultant, self.pixel_counts[phase] as f64 * grid.element.volume(), &uniform_stress(phase));
        }
        mean_forces.iter_mut().zip(grid.means).for_each(|(force, &component)| *force = resultant[component]);
    }

    /// A modulus in the components that can be strained.
    fn restricted(&self, modulus: &Tangent) -> Matrix {
        let means = self.grid.means;
        Matrix::from_fn(means.len(), means.len(), |i, j| modulus[means[i]][means[j]])
    }
}

/// A stiffness with its preconditioner.
pub struct VoxelSystem {
    pub(super) stiffness: Stiffness,
    /// The modulus `D₀` of the uniform medium. Its size does not matter to conjugate gradients.
    reference: Tangent,
    inverse: UniformInverse,
    /// The Cholesky factor of `D₀` in the components of the mean.
    mean_factor: Matrix,
}

impl VoxelSystem {
    /// `moduli` has the material matrix of each phase.
    ///
    /// In a periodic cell the uniform medium has the solid's mean modulus. Where the faces are held it is a Laplacian, which the
    /// sine transform inverts. A strain that vanishes on the faces has `∫ |ε|² ≥ ½ ∫ |∇u|²`, by Korn's identity. So half the
    /// Laplacian stands for a unit modulus, and is no stiffer than that.
    pub fn new(grid: &Grid, moduli: Vec<Tangent>) -> Result<Self> {
        let stiffness = Stiffness::new(grid, moduli);
        let solid_pixels: usize = stiffness.pixel_counts[..stiffness.moduli.len()].iter().sum();
        let mut mean = [[0.0; 6]; 6];
        for (modulus, &count) in stiffness.moduli.iter().zip(&stiffness.pixel_counts) {
            add_scaled(mean.as_flattened_mut(), count as f64 / solid_pixels as f64, modulus.as_flattened());
        }
        let size =
            grid.means.iter().map(|&component| mean[component][component]).sum::<f64>() / grid.means.len() as f64;
        let reference = if grid.boundary == CellBoundary::Periodic {
            mean.map(|row| scaled(size.recip(), &row))
        } else {
            from_fn(unit)
        };
        let mut element = grid.element.matrix(&reference);
        if grid.boundary == CellBoundary::Kinematic && grid.components > 1 {
            element = half_laplacian(&element, grid.components);
        }
        // The symbols' determinants must stay within the range of numbers, whatever the units.
        let element_size = element[(0, 0)];
        element.values_mut().iter_mut().for_each(|entry| *entry /= element_size);
        let reference = reference.map(|row| scaled(element_size.recip(), &row));
        let mean_factor = stiffness.restricted(&reference).cholesky_factor().ok_or_else(singular)?;
        Ok(Self { inverse: UniformInverse::new(grid, &element), stiffness, reference, mean_factor })
    }

    pub(super) fn grid(&self) -> &Grid {
        &self.stiffness.grid
    }

    /// The material matrix of each phase.
    pub(super) fn moduli(&self) -> &[Tangent] {
        &self.stiffness.moduli
    }

    /// Replaces `forces` by the field that balances them at the free unknowns, and is zero at all others. The share `accuracy` of
    /// it may be wrong, in the energy norm.
    pub fn solve(&self, forces: &mut [f64], accuracy: f64) -> Result<()> {
        self.iterate(forces, Goal { accuracy, most_iterations: MOST_ITERATIONS })
    }

    /// The same by so many iterations, whatever they leave.
    pub fn approximate(&self, forces: &mut [f64], iterations: usize) -> Result<()> {
        self.iterate(forces, Goal { accuracy: 0.0, most_iterations: iterations })
    }

    /// The iteration lets the held node of a periodic cell go, and gives it the reaction that it would have.
    fn iterate(&self, values: &mut [f64], goal: Goal) -> Result<()> {
        let grid = self.grid();
        self.balance(values);
        solve(self, 1, values, goal).map_err(|stall| stalled(stall, "try --solver direct on a smaller image"))?;
        if let Some(node) = grid.held_node {
            let shift = values[node * grid.components..][..grid.components].to_vec();
            values[..grid.nodal_unknowns()]
                .iter_mut()
                .zip(shift.iter().cycle())
                .for_each(|(value, shift)| *value -= shift);
        }
        grid.keep_free(values);
        Ok(())
    }

    /// Keeps the forces at the free unknowns, and adds the reaction of a periodic cell's held node.
    fn balance(&self, forces: &mut [f64]) {
        let grid = self.grid();
        grid.keep_free(forces);
        let Some(node) = grid.held_node else { return };
        for component in 0..grid.components {
            let resultant: f64 = forces[component..grid.nodal_unknowns()].iter().step_by(grid.components).sum();
            forces[node * grid.components + component] = -resultant;
        }
    }

    /// For an image with no pores: an upper bound on `√(rᵀ K⁻¹ r)`, for the part `r` of some forces at the free unknowns.
    ///
    /// If every phase's modulus is at least `κ D₀`, then `K ≥ κ K₀`, and so `rᵀ K⁻¹ r ≤ rᵀ K₀⁻¹ r / κ`.
    pub fn bound_without_pores(&self, mut forces: Vec<f64>) -> f64 {
        assert!(!self.grid().image.has_pores());
        self.balance(&mut forces);
        let mut responses = vec![0.0; forces.len()];
        self.precondition(1, &forces, &mut responses);
        let work = dot(&forces, &responses);
        if work < 0.0 { f64::INFINITY } else { (work / self.extreme_ratios()[0]).sqrt() }
    }

    /// About the most by which that bound magnifies the rounding of forces, relative to their stress. A wave as long as the cell
    /// is softer than one pixel by the square of the ratio of their lengths, and the medium's softest strain is softer than its
    /// stiffest.
    pub fn magnification_without_pores(&self) -> f64 {
        let image = &self.grid().image;
        let shortest = image.spacing[..image.dimension()].iter().copied().fold(f64::INFINITY, f64::min);
        let [least, greatest] = self.extreme_ratios();
        let moduli =
            self.stiffness.restricted(&self.reference).symmetric_eigen().map_or(vec![f64::NAN], |eigen| eigen.values);
        let condition = greatest / least * moduli[moduli.len() - 1] / moduli[0];
        image.extent().into_iter().fold(0.0, f64::max) / shortest * condition.sqrt()
    }

    /// The least and the greatest eigenvalue of `Wᵀ D W` over the phases, where `Wᵀ D₀ W = I`.
    fn extreme_ratios(&self) -> [f64; 2] {
        let whitener = self.stiffness.restricted(&self.reference).symmetric_eigen().map(|eigen| {
            Matrix::from_fn(eigen.values.len(), eigen.values.len(), |row, column| {
                eigen.vectors[(row, column)] / eigen.values[column].sqrt()
            })
        });
        let ratios_of = |modulus: &Tangent| {
            let whitener = whitener.as_ref()?;
            let ratios =
                whitener.transposed_times(&self.stiffness.restricted(modulus).times(whitener)).symmetric_eigen()?;
            Some(ratios.values)
        };
        let ratios = self.stiffness.moduli.iter().flat_map(|modulus| ratios_of(modulus).unwrap_or(vec![0.0]));
        ratios.fold([f64::INFINITY, 0.0], |[least, greatest], ratio| [least.min(ratio.max(0.0)), greatest.max(ratio)])
    }
}

/// Half the Laplacian of each component, from the element matrix of a unit modulus. That is `½ (∇a · ∇b δ_ij + ∂_j a ∂_i b)` for
/// the shape functions `a` and `b`, so the trace of each block is `(components + 1) / 2` times the Laplacian's entry.
fn half_laplacian(unit_matrix: &Matrix, components: usize) -> Matrix {
    let trace = |a: usize, b: usize| {
        (0..components).map(|k| unit_matrix[(a * components + k, b * components + k)]).sum::<f64>()
    };
    Matrix::from_fn(unit_matrix.rows(), unit_matrix.columns(), |row, column| {
        if row % components == column % components {
            trace(row / components, column / components) / (components + 1) as f64
        } else {
            0.0
        }
    })
}

/// The transforms ignore forces on held faces, and give no response there. So those need not be masked.
impl PositiveSystem for VoxelSystem {
    fn multiply(&self, _: usize, field: &[f64], forces: &mut [f64]) {
        self.stiffness.internal_forces(field, &[], forces);
    }

    fn precondition(&self, _: usize, residual: &[f64], response: &mut [f64]) {
        let grid = self.grid();
        let (nodal, at_means) = residual.split_at(grid.nodal_unknowns());
        let (nodal_response, mean_response) = response.split_at_mut(nodal.len());
        self.inverse.apply(nodal, nodal_response);
        let volume = grid.element.volume() * grid.image.phases.len() as f64;
        for (response, strain) in mean_response.iter_mut().zip(self.mean_factor.solve_with_factor(at_means)) {
            *response = if grid.is_mean_free { strain / volume } else { 0.0 };
        }
    }
}
