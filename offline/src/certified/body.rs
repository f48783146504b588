//! What training needs of one physics' finite elements, whether they are those of a mesh or of an image's pixels.

use std::ops::Range;

use rom_models::{Error, Result};

use super::frame::Frame;
use super::shelf::Shelf;

/// The shares of its diagonal that a stiffness matrix is tried for, in turn. Each factor of 100 costs one more digit in each
/// solve, which is far less than a proof that fails. Below the last, the proof's own rounding would matter.
const DIAGONAL_SHARES: [f64; 2] = [1e-10, 1e-12];

/// Only this part of a proven inequality is used. The rest allows for the rounding of the proof.
pub const TRUSTED_PART: f64 = 0.5;

/// How far a solve goes. A direct solver ignores it.
#[derive(Clone, Copy)]
pub enum Effort {
    /// Until at most this share of the solution is wrong, in the energy norm.
    Accuracy(f64),
    /// For this many iterations.
    Iterations(usize),
}

/// The maps between nodal fields and strain vectors. How a strain vector is stored is up to the body, but it is linear in the
/// strain, and each part has a range of it.
pub trait Body: Sync {
    /// The length of a nodal field.
    fn unknowns(&self) -> usize;

    /// Each part's place in a strain vector.
    fn ranges(&self) -> Vec<Range<usize>>;

    /// Sets the dependent unknowns, if the body has any, of a field that vanishes wherever values are prescribed.
    fn constrain(&self, _field: &mut [f64]) {}

    /// The strain vector `B u` of a nodal field.
    fn strain(&self, field: &[f64]) -> Vec<f64>;

    /// For each part, how far rounding may have moved that vector.
    fn strain_rounding(&self, field: &[f64]) -> Vec<f64>;

    /// The nodal forces `Bᵀ σ` of a stress.
    fn forces(&self, stress: &[f64]) -> Vec<f64>;

    /// The plain norm of one part's range of a strain vector.
    fn part_norm(&self, part: usize, values: &[f64]) -> f64;

    /// The size in proportion to which sums with that range are rounded.
    fn part_magnitude(&self, part: usize, values: &[f64]) -> f64;

    /// An empty frame for one part.
    fn frame<'a>(&'a self, part: usize, shelf: &'a Shelf) -> Box<dyn Frame + 'a>;

    /// Whether its solves are iterations.
    fn is_iterative(&self) -> bool;

    /// Prepares to solve with these moduli of the parts. A `spent` solver gives its memory to the new one.
    fn solver<'a>(
        &'a self,
        moduli: &[f64],
        spent: Option<Box<dyn BodySolver + 'a>>,
    ) -> Result<Box<dyn BodySolver + 'a>>;

    /// Finds a way to bound residuals in the dual norm of the stiffness with these moduli.
    fn residual_bound<'a>(&'a self, moduli: &[f64]) -> Result<ResidualBound<'a>>;

    /// What the user should know of the solves so far.
    fn warning(&self) -> Option<String> {
        None
    }
}

/// One stiffness matrix, prepared for solves.
pub trait BodySolver: Send + Sync {
    /// The nodal field that balances each vector of nodal forces, and is zero wherever values are prescribed.
    fn solve(&self, forces: &[Vec<f64>], effort: Effort) -> Result<Vec<Vec<f64>>>;

    /// The solver of a mesh, which can give its memory to the next.
    fn into_mesh_solver(self: Box<Self>) -> Option<Box<dyn rom_models::solver::LinearSolver>> {
        None
    }
}

/// A function of nodal forces.
type OfForces<'a, T> = Box<dyn Fn(Vec<f64>) -> T + Send + Sync + 'a>;

/// An upper bound on `√(rᵀ K⁻¹ r)`, for the part `r` of any nodal forces at the free unknowns.
pub struct ResidualBound<'a> {
    pub of: OfForces<'a, f64>,
    /// The most by which the bound magnifies the forces' rounding, relative to the stress that they come from.
    pub magnification: f64,
}

impl<'a> ResidualBound<'a> {
    /// If `K − s D` is positive for the diagonal `D` of `K`, then `rᵀ K⁻¹ r ≤ rᵀ D⁻¹ r / s`.
    ///
    /// `exceeds` proves that for a share `s`. `by_equation` takes nodal forces to the order of the `diagonal`, whose entries are
    /// zero where nothing is solved for.
    pub fn by_diagonal(
        diagonal: Vec<f64>,
        exceeds: impl Fn(f64) -> bool,
        by_equation: OfForces<'a, Vec<f64>>,
    ) -> Result<Self> {
        let Some(share) = DIAGONAL_SHARES.into_iter().find(|&share| exceeds(share)) else {
            return Err(Error::stall(
                "the stiffness is too near to singular to bound what an iteration leaves, as it is where a body is very slender or nearly free to move",
            ));
        };
        let magnification = (TRUSTED_PART * share).sqrt().recip();
        let of = move |forces: Vec<f64>| {
            let terms = by_equation(forces).into_iter().zip(&diagonal).filter(|(_, entry)| **entry > 0.0);
            magnification * terms.map(|(force, entry)| force * (force / entry)).sum::<f64>().sqrt()
        };
        Ok(Self { of: Box::new(of), magnification })
    }
}
