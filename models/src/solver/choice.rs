//! Chooses between the direct and the iterative solver, from sizes alone.

use std::str::FromStr;

use rom_algebra::BorderedPattern;

use crate::error::unknown_name;
use crate::{Error, Result, memory};

/// An iteration takes as long as so many multiplications of a factorisation do, for each value of the matrix. It is limited by
/// memory, while a factorisation runs in the cache.
const OPERATIONS_PER_ITERATION_AND_ENTRY: f64 = 15.0;
/// A solve takes about so many iterations, and so does building the levels.
const TYPICAL_ITERATIONS: f64 = 50.0;
/// With fewer unknowns than these, in 2D and in 3D, a factor is the quicker whatever the shape of the mesh.
const LEAST_ITERATIVE_UNKNOWNS: [usize; 2] = [200_000, 10_000];
/// A factor's size is foreseen to within this factor.
const FORECAST_UNCERTAINTY: f64 = 2.0;

/// How the finite-element equations are solved.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum SolverChoice {
    /// By whichever of the other two should be quicker and fits in memory.
    #[default]
    Auto,
    /// By a sparse Cholesky factorisation.
    Direct,
    /// By conjugate gradients, with multigrid on a mesh and with Fourier transforms on an image.
    Iterative,
}

impl SolverChoice {
    /// Every choice.
    pub const ALL: [Self; 3] = [Self::Auto, Self::Direct, Self::Iterative];

    /// The word for it on the command line and in Python.
    pub fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::Direct => "direct",
            Self::Iterative => "iterative",
        }
    }
}

impl FromStr for SolverChoice {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let named = Self::ALL.into_iter().find(|choice| choice.name() == name);
        named.ok_or_else(|| Error::input(unknown_name("solver", name, Self::ALL.map(Self::name))))
    }
}

/// What is asked of the solver of one field.
#[derive(Clone, Copy)]
pub(crate) struct Demand {
    pub choice: SolverChoice,
    /// How many iterative solves one factorisation would save.
    pub solves_per_matrix: usize,
}

/// Whether so many unknowns are too few for their pattern to matter to the choice.
pub(crate) fn is_too_small_to_iterate(unknowns: usize, dimension: usize) -> bool {
    unknowns < LEAST_ITERATIVE_UNKNOWNS[usize::from(dimension == 3)]
}

/// How many iterations take as long as a factorisation.
pub(super) fn iterations_per_factorisation(pattern: &BorderedPattern, dimension: usize) -> f64 {
    pattern.factor_cost(dimension).operations / (OPERATIONS_PER_ITERATION_AND_ENTRY * pattern.entries().max(1) as f64)
}

/// The memory that a factor should take.
pub(super) fn factor_bytes(pattern: &BorderedPattern, dimension: usize) -> f64 {
    pattern.factor_cost(dimension).entries * size_of::<f64>() as f64
}

/// Refuses a factor that cannot fit, before the time goes into ordering its equations.
pub(super) fn check_factor_may_fit(pattern: &BorderedPattern, dimension: usize) -> Result<()> {
    let bytes = factor_bytes(pattern, dimension);
    if bytes / FORECAST_UNCERTAINTY <= memory::available() as f64 {
        return Ok(());
    }
    super::direct::check_factor_fits(bytes as usize)
}

impl Demand {
    /// Whether a matrix of this pattern is to be solved with by iteration.
    pub fn is_met_by_iteration(self, pattern: &BorderedPattern, dimension: usize) -> Result<bool> {
        match self.choice {
            SolverChoice::Iterative => Ok(true),
            SolverChoice::Direct => check_factor_may_fit(pattern, dimension).map(|()| false),
            SolverChoice::Auto => {
                let iterations = TYPICAL_ITERATIONS * (1 + self.solves_per_matrix) as f64;
                // Newton's method keeps two factors, and the rest of a solve needs memory too.
                let may_not_fit =
                    3.0 * FORECAST_UNCERTAINTY * factor_bytes(pattern, dimension) > memory::available() as f64;
                Ok(may_not_fit || iterations < iterations_per_factorisation(pattern, dimension))
            }
        }
    }
}
