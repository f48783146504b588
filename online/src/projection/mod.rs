//! Spaces of modes for the finite-element solver's Newton driver, with or without a block of finite-element unknowns.
//!
//! With the block `F` the basis is `[I_F | V]`, as in Ryckelynck's hybrid formulation. The block is condensed out, which
//! leaves the Schur complement `Wᵀ K V − (K V)_Fᵀ K_FF⁻¹ (K V)_F` for the modes. The test modes `W` are the trial modes
//! `V` with zeros wherever equations are not tested.

mod extension;
mod fit;

pub(crate) use extension::Extension;
pub use extension::unknowns_of;
pub use fit::{Fit, Liftings};
use rayon::prelude::*;
use rom_algebra::{Matrix, add_scaled, dot, norm};
use rom_models::discrete::{Dofs, Operator, PrescribedValue, Restriction};
use rom_models::newton::{Balance, Space, Stiffness};
use rom_models::physics::{Equations, Field, FullSpace, MAIN_LOADING, Observer, Solver, fingerprint};
use rom_models::solver::FULL_ACCURACY;
use rom_models::{Error, ErrorKind, Result};

/// The imbalance that Newton's method may leave unless the caller says otherwise: far below what modes leave out.
const DEFAULT_TOLERANCE: f64 = 1e-7;
/// Modes that vanish outside the block, or repeat others there, have singular values below this share of the largest.
const DEPENDENT_MODE: f64 = 1e-11;
/// Forming the reduced matrix takes a product with the tangent for each mode, and a Krylov iteration about three.
const PRODUCTS_PER_KRYLOV_ITERATION: usize = 3;

/// The finite-element unknowns at some nodes.
struct Block {
    dofs: Dofs,
    /// The volume's operator and then each film's, on the patches that touch those nodes.
    operators: Vec<Restriction>,
}

/// The trial and test spaces of one field.
pub struct Projection {
    liftings: Liftings,
    /// Orthonormal in the free unknowns, and zero in the block.
    trial: Matrix,
    /// The same, and zero where equations are not tested.
    test: Matrix,
    /// By unknown.
    is_tested: Vec<bool>,
    block: Option<Block>,
    /// The imbalance that Newton's method may leave, as a share of the forces.
    pub tolerance: f64,
}

/// A field's equations at the `marked` nodes alone, with all other unknowns held. With `means`, a cell's mean unknowns
/// stay free too. `operator` needs only the patches that touch those nodes.
pub fn dofs_at(field: &Field, operator: &Operator, marked: &[bool], means: bool) -> Result<Dofs> {
    let stays_free = |unknown: usize| marked.get(unknown / operator.components()).copied().unwrap_or(means);
    Dofs::new(operator, &field.constraints.restricted(stays_free))
}

/// The matrix with zeros in the rows that `is_kept` does not pick.
fn masked(matrix: &Matrix, is_kept: impl Fn(usize) -> bool) -> Matrix {
    Matrix::from_fn(
        matrix.rows(),
        matrix.columns(),
        |row, column| if is_kept(row) { matrix[(row, column)] } else { 0.0 },
    )
}

impl Block {
    fn new(field: &Field, is_free: &[bool]) -> Result<Self> {
        let films = field.films.iter().map(|film| &film.operator);
        let operators: Vec<Restriction> =
            [&field.operator].into_iter().chain(films).map(|operator| operator.around(is_free)).collect();
        Ok(Self { dofs: dofs_at(field, &operators[0].operator, is_free, false)?, operators })
    }

    fn assemble(&self, balance: &dyn Balance, values: &mut [f64]) {
        for (restriction, term) in self.operators.iter().zip(balance.tangent_terms()) {
            self.dofs.assemble(&restriction.operator, &|point| term.moduli[restriction.point_origins[point]], values);
        }
    }
}

impl Projection {
    /// `basis` has `liftings` leading columns and then the modes.
    ///
    /// Equations are tested at the nodes marked in `tested`, or at all if it is empty. The nodes marked in `free` have
    /// finite-element freedom; it may be empty too. Every neighbour of a free node must be tested, or the coupling
    /// would be lost.
    pub fn new(field: &Field, basis: &Matrix, liftings: usize, tested: &[bool], free: &[bool]) -> Result<Self> {
        let components = field.operator.components();
        let is_modal =
            |unknown: usize| field.constraints.is_free(unknown) && free.get(unknown / components) != Some(&true);
        let is_tested: Vec<bool> =
            (0..basis.rows()).map(|unknown| tested.get(unknown / components) != Some(&false)).collect();

        let modes = masked(&Matrix::from_columns(basis.rows(), basis.iter_columns().skip(liftings)), is_modal);
        let mut rank = |values: &[f64]| values.iter().filter(|&&value| value > DEPENDENT_MODE * values[0]).count();
        let factors = modes
            .left_singular(&mut rank)
            .ok_or_else(|| Error::computation("the modes could not be orthonormalised"))?;
        // The decomposition leaves rounding in the rows that were zero.
        let mut trial = masked(&factors.vectors, is_modal);
        (0..trial.columns()).for_each(|mode| field.constraints.complete(trial.column_mut(mode)));

        let lifting_fields = Matrix::from_columns(basis.rows(), basis.iter_columns().take(liftings));
        Ok(Self {
            liftings: Liftings::new(lifting_fields, &field.constraints),
            test: masked(&trial, |unknown| is_tested[unknown]),
            trial,
            is_tested,
            block: free.contains(&true).then(|| Block::new(field, free)).transpose()?,
            tolerance: DEFAULT_TOLERANCE,
        })
    }

    /// A space for one solve, with no matrix prepared yet.
    pub fn space(&self) -> ProjectedSpace<'_> {
        let block = self.block.as_ref().map(|block| FullSpace::new(&block.dofs));
        ProjectedSpace { projection: self, block, prepared: Default::default(), current: 0 }
    }
}

/// Steps the equations through the given times, with each field in the space of its projection.
pub(crate) fn follow(
    equations: &Equations,
    projections: &[Option<Projection>; 3],
    parameters: &[f64],
    times: &[f64],
    observe: Observer,
) -> Result<()> {
    let mut spaces = projections.each_ref().map(|projection| projection.as_ref().map(Projection::space));
    let spaces = spaces.each_mut().map(|space| space.as_mut().map(|space| space as &mut dyn Space));
    Solver::new(equations, spaces, parameters, MAIN_LOADING).follow(times, observe).map_err(blame_reduced_solve)
}

/// Says of a computation's failure that it was the reduced solve's, since finite elements may well converge.
pub(crate) fn blame_reduced_solve(error: Error) -> Error {
    match error.kind() {
        ErrorKind::Computation => error.at("the reduced solve did not converge, so there is no answer"),
        _ => error,
    }
}

/// One tangent with the block condensed out.
#[derive(Default)]
struct Condensed {
    fingerprint: Option<u64>,
    /// `(K V)_F`: the forces that each mode puts on the block.
    coupling: Matrix,
    /// `K_FF⁻¹ (K V)_F`: the block's answer to those forces.
    response: Matrix,
    /// The inverse of the modes' Schur complement.
    inverse: Matrix,
}

/// A [`Projection`] with the matrices that one solve has prepared.
pub struct ProjectedSpace<'a> {
    projection: &'a Projection,
    block: Option<FullSpace>,
    /// Indexed by [`Stiffness`].
    prepared: [Condensed; 2],
    /// The one of those that solves use.
    current: usize,
}

impl ProjectedSpace<'_> {
    /// The size of the forces that the modes put on the block, in the matrix prepared last.
    pub fn coupling_norm(&self) -> f64 {
        norm(self.prepared[self.current].coupling.values())
    }

    /// The block's matrix must be prepared for the same tangent.
    fn condense(&self, balance: &dyn Balance, fingerprint: u64) -> Result<Condensed> {
        let Projection { trial, test, .. } = self.projection;
        let forces: Vec<Vec<f64>> =
            (0..trial.columns()).into_par_iter().map(|mode| balance.apply_tangent(trial.column(mode))).collect();
        let mut schur_complement = test.transposed_times(&Matrix::from_columns(trial.rows(), &forces));
        let mut coupling = Matrix::zeros(0, trial.columns());
        let mut response = coupling.clone();
        if let Some(block) = &self.block {
            coupling = Matrix::from_columns(block.dofs.count(), forces.iter().map(|forces| block.test(forces)));
            response = coupling.clone();
            block.solver().solve_in_place(&mut response)?;
            add_scaled(schur_complement.values_mut(), -1.0, coupling.transposed_times(&response).values());
        }
        let inverse = schur_complement
            .solve(&Matrix::identity(trial.columns()))
            .ok_or_else(|| Error::computation("the reduced matrix is singular"))?;
        Ok(Condensed { fingerprint: Some(fingerprint), coupling, response, inverse })
    }
}

impl Space for ProjectedSpace<'_> {
    fn impose(&mut self, field: &mut [f64], prescribed: &[PrescribedValue]) {
        self.projection.liftings.impose(field, prescribed);
    }

    /// The block's equations, and then the modes'.
    fn test(&self, residual: &[f64]) -> Vec<f64> {
        let mut tested = self.block.as_ref().map_or(Vec::new(), |block| block.test(residual));
        tested.extend(self.projection.test.iter_columns().map(|mode| dot(mode, residual)));
        tested
    }

    fn prepare(&mut self, balance: &dyn Balance, stiffness: Stiffness) -> Result<()> {
        let fingerprint = fingerprint(balance);
        if let (Some(space), Some(block)) = (&mut self.block, &self.projection.block) {
            space.prepare_with(fingerprint, stiffness, |values| block.assemble(balance, values))?;
        }
        match self.prepared.iter().position(|prepared| prepared.fingerprint == Some(fingerprint)) {
            Some(slot) => self.current = slot,
            None => {
                self.current = stiffness as usize;
                self.prepared[self.current] = self.condense(balance, fingerprint)?;
            }
        }
        Ok(())
    }

    fn solve(&self, tested: &[f64]) -> Result<Vec<f64>> {
        let Condensed { response, inverse, .. } = &self.prepared[self.current];
        let (block_forces, modal_forces) = tested.split_at(response.rows());
        let condensed_forces: Vec<f64> = modal_forces
            .iter()
            .zip(response.iter_columns())
            .map(|(force, response)| force - dot(response, block_forces))
            .collect();
        let coefficients = inverse.combination(&condensed_forces);
        let mut change = self.projection.trial.combination(&coefficients);
        if let Some(block) = &self.block {
            let mut block_change = block.solver().solve(block_forces, FULL_ACCURACY)?;
            add_scaled(&mut block_change, -1.0, &response.combination(&coefficients));
            add_scaled(&mut change, 1.0, &block.dofs.scatter(&block_change));
        }
        Ok(change)
    }

    fn max_krylov_iterations(&self) -> usize {
        let for_block = self.block.as_ref().map_or(0, Space::max_krylov_iterations);
        self.projection.trial.columns() / PRODUCTS_PER_KRYLOV_ITERATION + for_block
    }

    fn work(&self, change: &[f64], residual: &[f64]) -> f64 {
        let works = change.iter().zip(residual).zip(&self.projection.is_tested);
        works.map(|((change, force), &is_tested)| if is_tested { change * force } else { 0.0 }).sum()
    }

    fn tolerance(&self) -> f64 {
        self.projection.tolerance
    }
}
