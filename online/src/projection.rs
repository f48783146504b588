//! Spaces of modes for the full solver's Newton driver, with or without a block of finite-element unknowns.

use rayon::prelude::*;
use rom_algebra::{Matrix, add_scaled};
use rom_models::discrete::{Constraints, Dofs, Operator, PrescribedValue, Restriction};
use rom_models::newton::{Balance, Space, Stiffness};
use rom_models::physics::{Field, FullSpace, fingerprint};
use rom_models::{Error, Result};

/// The coefficients of some modes that fit a field best on some of its unknowns.
pub struct Fit {
    rows: Vec<usize>,
    /// The transposed pseudo-inverse.
    inverse: Matrix,
}

impl Fit {
    pub fn new(modes: &Matrix, rows: Vec<usize>) -> Self {
        let seen = modes.select_rows(&rows);
        let (mut left, values) = seen
            .clone()
            .left_singular(&mut |values| values.iter().filter(|&&value| value > 1e-12 * values[0]).count())
            .unwrap_or_default();
        // With seen = U Σ Vᵀ, the transposed pseudo-inverse is U Σ⁻² (Uᵀ seen).
        let right = left.transposed_times(&seen);
        (0..left.columns())
            .for_each(|k| left.column_mut(k).iter_mut().for_each(|entry| *entry /= values[k] * values[k]));
        Self { rows, inverse: left.times(&right) }
    }

    /// The weights of a field's seen unknowns that give this combination of its coefficients.
    pub fn functional(&self, weights: &[f64]) -> Vec<f64> {
        self.inverse.combination(weights)
    }

    pub fn coefficients(&self, field: &[f64]) -> Vec<f64> {
        self.inverse.transposed_times(&Matrix::from_fn(self.rows.len(), 1, |i, _| field[self.rows[i]])).into_values()
    }
}

/// Smooth fields that carry prescribed values into the body.
pub struct Liftings {
    modes: Matrix,
    fit: Fit,
}

impl Liftings {
    pub fn new(modes: Matrix, constraints: &Constraints) -> Self {
        Self {
            fit: Fit::new(
                &modes,
                (0..constraints.unknowns()).filter(|&unknown| constraints.is_fixed(unknown)).collect(),
            ),
            modes,
        }
    }

    /// The combination that comes nearest to a field where that is fixed.
    pub fn nearest(&self, field: &[f64]) -> Vec<f64> {
        self.modes.combination(&self.fit.coefficients(field))
    }

    /// What the liftings cannot carry is still imposed, at the nodes alone.
    pub fn impose(&self, field: &mut [f64], prescribed: &[PrescribedValue]) {
        let mut change = vec![0.0; field.len()];
        prescribed
            .iter()
            .for_each(|&PrescribedValue { unknown, value }| change[unknown as usize] = value - field[unknown as usize]);
        add_scaled(field, 1.0, &self.nearest(&change));
        prescribed.iter().for_each(|&PrescribedValue { unknown, value }| field[unknown as usize] = value);
    }
}

/// Finite-element unknowns at some nodes.
struct Block {
    dofs: Dofs,
    /// Each of the field's operators on the patches that touch those nodes, with its points' indices in the whole.
    operators: Vec<Restriction>,
}

pub struct Projection {
    liftings: Liftings,
    /// Orthonormal, and zero in the block.
    trial: Matrix,
    /// The same, and zero where equations are not tested.
    test: Matrix,
    tested: Vec<bool>,
    block: Option<Block>,
    /// The imbalance that Newton's method may leave: far below what the modes leave out.
    pub tolerance: f64,
}

/// A field's equations at the marked nodes alone, and with `means` those of a cell's mean too.
pub fn dofs_at(field: &Field, operator: &Operator, marked: &[bool], means: bool) -> Result<Dofs> {
    let stays_free = |unknown: usize| marked.get(unknown / operator.components()).copied().unwrap_or(means);
    Dofs::new(operator, &field.constraints.restricted(stays_free))
}

impl Projection {
    /// `basis` has `liftings` leading columns and then the modes. Equations are tested at the `tested` nodes, and the
    /// `free` nodes have all their freedom; an empty list means all nodes and none. Every neighbour of a free node must
    /// be tested, or the coupling would be lost.
    pub fn new(field: &Field, basis: &Matrix, liftings: usize, tested: &[bool], free: &[bool]) -> Result<Self> {
        let (fixed, components) = (field.constraints.fixed_mask(), field.operator.components());
        let is_free = |unknown: usize| free.get(unknown / components) == Some(&true);
        let modes = Matrix::from_fn(basis.rows(), basis.columns() - liftings, |i, j| {
            if fixed[i] || is_free(i) { 0.0 } else { basis[(i, liftings + j)] }
        });
        let mut keep = |values: &[f64]| values.iter().filter(|&&value| value > 1e-11 * values[0]).count();
        let (mut trial, _) = modes
            .left_singular(&mut keep)
            .ok_or_else(|| Error::computation("the modes could not be orthonormalised"))?;
        let tested: Vec<bool> =
            (0..basis.rows()).map(|unknown| tested.get(unknown / components) != Some(&false)).collect();
        let masked = |matrix: &Matrix, kept: &dyn Fn(usize) -> bool| {
            Matrix::from_fn(matrix.rows(), matrix.columns(), |i, j| if kept(i) { matrix[(i, j)] } else { 0.0 })
        };
        trial = masked(&trial, &|i| !fixed[i] && !is_free(i));
        let mut block = None;
        if free.contains(&true) {
            let operators: Vec<_> = [&field.operator]
                .into_iter()
                .chain(field.films.iter().map(|film| &film.operator))
                .map(|own| own.around(free))
                .collect();
            block = Some(Block { dofs: dofs_at(field, &operators[0].operator, free, false)?, operators });
        }
        let liftings =
            Liftings::new(Matrix::from_columns(basis.rows(), basis.iter_columns().take(liftings)), &field.constraints);
        Ok(Self { liftings, test: masked(&trial, &|i| tested[i]), trial, tested, block, tolerance: 1e-7 })
    }

    pub fn space(&self) -> ProjectedSpace<'_> {
        ProjectedSpace {
            projection: self,
            block: self.block.as_ref().map(|block| FullSpace::new(&block.dofs)),
            prepared: Default::default(),
            current: 0,
        }
    }
}

#[derive(Default)]
struct Prepared {
    name: Option<u64>,
    /// The forces that each mode puts on the block, and the block's answer to them.
    coupling: Matrix,
    response: Matrix,
    /// Of the modes' Schur complement.
    inverse: Matrix,
}

pub struct ProjectedSpace<'a> {
    projection: &'a Projection,
    block: Option<FullSpace>,
    prepared: [Prepared; 2],
    current: usize,
}

impl ProjectedSpace<'_> {
    /// The size of the block that couples the finite-element unknowns to the modes, in the matrix prepared last.
    pub fn coupling_norm(&self) -> f64 {
        rom_algebra::norm(self.prepared[self.current].coupling.values())
    }
}

impl Space for ProjectedSpace<'_> {
    fn impose(&mut self, field: &mut [f64], prescribed: &[PrescribedValue]) {
        self.projection.liftings.impose(field, prescribed);
    }

    /// The block's equations, then the modes'.
    fn test(&self, residual: &[f64]) -> Vec<f64> {
        let mut tested = self.block.as_ref().map_or(Vec::new(), |block| block.test(residual));
        tested.extend(self.projection.test.iter_columns().map(|mode| rom_algebra::dot(mode, residual)));
        tested
    }

    fn prepare(&mut self, balance: &dyn Balance, stiffness: Stiffness) -> Result<()> {
        let (Projection { trial, test, block, .. }, name) = (self.projection, fingerprint(balance));
        if let (Some(space), Some(block)) = (&mut self.block, block) {
            space.prepare_with(name, stiffness, |values| {
                for (inner, term) in block.operators.iter().zip(balance.tangent_terms()) {
                    block.dofs.assemble(&inner.operator, &|q| term.moduli[inner.point_origins[q]], values);
                }
            })?;
        }
        let held = self.prepared.iter().position(|prepared| prepared.name == Some(name));
        self.current = held.unwrap_or(stiffness as usize);
        if held.is_some() {
            return Ok(());
        }
        let forces: Vec<Vec<f64>> =
            (0..trial.columns()).into_par_iter().map(|mode| balance.apply_tangent(trial.column(mode))).collect();
        let mut matrix = test.transposed_times(&Matrix::from_columns(trial.rows(), &forces));
        let (mut coupling, mut response) = (Matrix::zeros(0, trial.columns()), Matrix::zeros(0, trial.columns()));
        if let Some(space) = &self.block {
            coupling = Matrix::from_columns(space.dofs.count(), forces.iter().map(|forces| space.test(forces)));
            response = coupling.clone();
            space.solver().solve_in_place(&mut response)?;
            add_scaled(matrix.values_mut(), -1.0, coupling.transposed_times(&response).values());
        }
        let inverse = matrix
            .solve(&Matrix::identity(trial.columns()))
            .ok_or_else(|| Error::computation("the reduced matrix is singular"))?;
        self.prepared[self.current] = Prepared { name: Some(name), coupling, response, inverse };
        Ok(())
    }

    fn solve(&self, tested: &[f64]) -> Result<Vec<f64>> {
        let Prepared { response, inverse, .. } = &self.prepared[self.current];
        let (in_block, of_modes) = tested.split_at(response.rows());
        let condensed: Vec<f64> = of_modes
            .iter()
            .zip(response.iter_columns())
            .map(|(force, response)| force - rom_algebra::dot(response, in_block))
            .collect();
        let coefficients = inverse.combination(&condensed);
        let mut change = self.projection.trial.combination(&coefficients);
        if let Some(space) = &self.block {
            let mut values = space.solver().solve(in_block)?;
            add_scaled(&mut values, -1.0, &response.combination(&coefficients));
            add_scaled(&mut change, 1.0, &space.dofs.scatter(&values));
        }
        Ok(change)
    }

    fn max_krylov_iterations(&self) -> usize {
        self.projection.trial.columns() / 3 + self.block.as_ref().map_or(0, Space::max_krylov_iterations)
    }

    fn work(&self, change: &[f64], residual: &[f64]) -> f64 {
        change
            .iter()
            .zip(residual)
            .zip(&self.projection.tested)
            .map(|((change, force), &tested)| if tested { change * force } else { 0.0 })
            .sum()
    }

    fn tolerance(&self) -> f64 {
        self.projection.tolerance
    }
}
