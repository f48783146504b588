//! The reduced solve of one step of the mechanics.
//!
//! The unknown is the step's increment `δ` of the present stage's modes. Its residual is
//! `r(δ) = r₀ − K δ − Σ weight · (B Ψ)ᵀ σ(ε₀ + B Φ δ)`, where `K` is the stiffness of the linear regions, and `r₀` and
//! `ε₀` are the form's residual and the strain once the supports have moved.

use rom_algebra::{Matrix, add_scaled, dot, norm};
use rom_models::line_search::line_search;
use rom_models::physics::{Physics, continuation};
use rom_models::tensor::{Tangent, Tensor, scaled};
use rom_models::{Error, Result};

use super::data::{SampledField, Stage, StressSampling};
use super::elastic::ElasticResponse;
use super::form::Circumstances;
use super::kernel::{PackedRows, add_stiffness, padded};
use super::lu::Lu;
use crate::points::{Flow, MaterialPoints, PointLayout};

const MOST_ITERATIONS: usize = 60;
/// The matrix is kept while each correction is at most this share of the one before.
const KEPT_CONTRACTION: f64 = 0.3;
/// A perfectly plastic tangent may be singular on so few points. This share of the elastic one, whose modes are
/// orthonormal, keeps it regular, and changes no solution.
const REGULARISATION: f64 = 1e-6;

/// A stage's points and modes, laid out for the kernels.
pub(super) struct PackedStage {
    trial: PackedRows,
    test: Option<PackedRows>,
}

impl PackedStage {
    pub fn new(sampling: &StressSampling, stage: &Stage) -> Self {
        let components = sampling.points.components();
        let columns = || {
            stage.rule.iter().flat_map(|entry| entry.site as usize * components..(entry.site as usize + 1) * components)
        };
        let pack = |rows: &Matrix| PackedRows::new(rows, columns(), stage.modes.clone());
        Self { trial: pack(&sampling.points.trial), test: sampling.tests.as_ref().map(pack) }
    }
}

/// The equations of one step.
pub(super) struct EquilibriumProblem<'a> {
    pub field: &'a SampledField,
    pub sampling: &'a StressSampling,
    pub layout: &'a PointLayout,
    pub elastic_response: &'a ElasticResponse,
    /// `B Φ` of all points, liftings and modes.
    pub all_rows: &'a PackedRows,
    pub stage_index: usize,
    pub packed: &'a PackedStage,
    /// Its displacement coefficients are not read.
    pub at: Circumstances<'a>,
    /// The count of the stage's leading modes that are in use.
    pub modes: usize,
    pub tolerance: f64,
    pub least_step: f64,
}

impl EquilibriumProblem<'_> {
    fn stage(&self) -> &Stage {
        &self.sampling.stages[self.stage_index]
    }
}

/// What a query remembers from step to step, and the memory that it works in. Vectors over a stage's modes are padded.
#[derive(Default)]
pub(super) struct EquilibriumSolver {
    pub points: MaterialPoints,
    /// By point, at the end of the last step.
    pub strain: Vec<Tensor>,
    pub stress: Vec<Tensor>,
    /// The part of that stress that no exact term holds.
    pub sampled_stress: Vec<Tensor>,
    elastic_points: MaterialPoints,
    /// The stage that the matrices and the last step belong to.
    stage_index: Option<usize>,
    elastic: Lu,
    tangent: Lu,
    /// The last step's elastic predictor, and what plastic flow added to it. Zero if there was none.
    last_predictor: Vec<f64>,
    last_flow: Vec<f64>,
    /// The largest increment so far, in the energy norm.
    largest_increment: f64,

    /// The coefficients of all liftings and modes, at the step's start with the supports moved.
    coefficients: Vec<f64>,
    /// `r₀`, `K` and `ε₀`.
    form_residual: Vec<f64>,
    exact_stiffness: Matrix,
    start_strains: Vec<f64>,
    /// `δ`, and `r(δ)`.
    increment: Vec<f64>,
    residual: Vec<f64>,
    correction: Vec<f64>,
    iterate: Vec<f64>,
    /// By row of the stage: first `B Φ δ`, and then the weighted stress.
    row_values: Vec<f64>,
    moduli: Vec<Tangent>,
    matrix: Vec<f64>,
    panel: Vec<f64>,
}

impl EquilibriumSolver {
    pub fn new(
        field: &SampledField,
        sampling: &StressSampling,
        layout: &PointLayout,
        elastic_response: &ElasticResponse,
        packed: &[PackedStage],
    ) -> Self {
        let width = padded(sampling.stages.iter().map(|stage| stage.modes.len()).max().unwrap_or(0));
        let rule_length = sampling.stages.iter().map(|stage| stage.rule.len()).max().unwrap_or(0);
        let points = sampling.points.count();
        // Ones rather than zeros, so that the memory is mapped before the first query.
        let vector = |length: usize| vec![1.0; length];
        Self {
            points: MaterialPoints::new(layout),
            strain: vec![[1.0; 6]; points],
            stress: vec![[1.0; 6]; points],
            sampled_stress: vec![[1.0; 6]; points],
            elastic_points: elastic_response.workspace(),
            elastic: Lu::with_capacity(width),
            tangent: Lu::with_capacity(width),
            last_predictor: vector(width),
            last_flow: vector(width),
            coefficients: vec![0.0; padded(field.size())],
            form_residual: vector(field.size()),
            exact_stiffness: Matrix::zeros(field.size(), field.size()),
            start_strains: vector(sampling.points.trial.columns()),
            increment: vector(width),
            residual: vector(width),
            correction: vector(width),
            iterate: vector(width),
            row_values: vector(6 * rule_length),
            moduli: vec![[[1.0; 6]; 6]; rule_length],
            matrix: vector(width * width),
            panel: vector(packed.iter().map(|stage| stage.trial.scratch_length()).max().unwrap_or(0)),
            ..Self::default()
        }
    }

    /// Returns to the virgin state.
    pub fn reset(&mut self) {
        self.points.reset();
        self.stage_index = None;
        self.largest_increment = 0.0;
    }

    /// Takes one step from `coefficients`. They and the materials' states change only if it converges.
    pub fn step(&mut self, problem: &EquilibriumProblem, coefficients: &mut [f64]) -> Result<()> {
        self.begin(problem, coefficients)?;
        self.predict(problem)?;
        let outcome = self.iterate_to_equilibrium(problem).and_then(|()| self.update_all_points(problem));
        if outcome.is_err() {
            self.stage_index = None;
        }
        outcome?;
        self.points.accept();
        self.largest_increment = self.largest_increment.max(norm(&self.increment));
        for ((flow, increment), predictor) in self.last_flow.iter_mut().zip(&self.increment).zip(&self.last_predictor) {
            *flow = increment - predictor;
        }
        coefficients.copy_from_slice(&self.coefficients[..coefficients.len()]);
        Ok(())
    }

    /// Moves the supports, and evaluates all that stays the same during the iterations.
    fn begin(&mut self, problem: &EquilibriumProblem, start: &[f64]) -> Result<()> {
        let EquilibriumProblem { field, sampling, at, .. } = problem;
        self.coefficients[..start.len()].copy_from_slice(start);
        field.lift(at, &mut self.coefficients[..field.liftings])?;
        let mut moved = *at;
        moved.coefficients[Physics::Mechanics] = &self.coefficients[..start.len()];
        field.form.residual(Physics::Mechanics, &moved, &mut self.form_residual)?;
        field.form.exact_stiffness(&at.instant.scope, &mut self.exact_stiffness)?;
        problem.all_rows.multiply(&self.coefficients, &mut self.start_strains);

        let nodal_temperature = |point: usize| sampling.points.nodal_temperature(point, at.coefficients[Physics::Heat]);
        self.points.begin_step(problem.layout, at.materials, at.temperatures, &at.instant, nodal_temperature)?;
        problem.elastic_response.begin_step(&mut self.elastic_points, &sampling.points, at)?;

        // These lengths stay within the capacities, so nothing is allocated.
        let width = padded(problem.stage().modes.len());
        for vector in [&mut self.increment, &mut self.residual, &mut self.correction, &mut self.iterate] {
            vector.clear();
            vector.resize(width, 0.0);
        }
        Ok(())
    }

    /// Starts from the elastic solution, since Newton's method from a plastic tangent diverges at a reversal. Where the
    /// loading goes on as before, so will the flow: then that is added.
    ///
    /// The elastic matrix is that of the stage's first step. If the moduli have changed since, the iterations make up for it.
    fn predict(&mut self, problem: &EquilibriumProblem) -> Result<()> {
        if self.stage_index != Some(problem.stage_index) {
            self.factorise(problem, Flow::HeldBack)?;
            // Every factor is made in `tangent`, so this one moves to where it is kept.
            std::mem::swap(&mut self.elastic, &mut self.tangent);
            for vector in [&mut self.last_predictor, &mut self.last_flow] {
                vector.clear();
                vector.resize(self.increment.len(), 0.0);
            }
            self.stage_index = Some(problem.stage_index);
        }
        self.evaluate_residual(problem, Flow::HeldBack)?;
        self.increment.copy_from_slice(&self.residual);
        self.elastic.solve(&mut self.increment);

        let repetition = continuation(&self.last_predictor, &self.increment);
        self.last_predictor.copy_from_slice(&self.increment);
        if let Some(factor) = repetition {
            add_scaled(&mut self.increment, factor, &self.last_flow);
        }
        Ok(())
    }

    /// Newton's method with a line search. A matrix is kept while the corrections shrink quickly.
    fn iterate_to_equilibrium(&mut self, problem: &EquilibriumProblem) -> Result<()> {
        self.evaluate_residual(problem, Flow::Free)?;
        let mut has_tangent = false;
        let mut last_length = f64::INFINITY;
        for _ in 0..MOST_ITERATIONS {
            let allowed = problem.tolerance * self.largest_increment.max(norm(&self.increment)).max(problem.least_step);
            let mut length = self.find_correction(has_tangent);
            // The elastic matrix is the stiffest, so it can understate the correction by far.
            let is_trusted =
                if has_tangent { length <= KEPT_CONTRACTION * last_length } else { length <= 1e-3 * allowed };
            if !is_trusted {
                self.factorise(problem, Flow::Free)?;
                has_tangent = true;
                length = self.find_correction(has_tangent);
            }

            if length <= allowed {
                add_scaled(&mut self.increment, 1.0, &self.correction);
                return Ok(());
            } else if !length.is_finite() {
                break;
            }
            last_length = length;
            self.iterate.copy_from_slice(&self.increment);
            line_search(dot(&self.correction, &self.residual), |share| {
                self.increment.copy_from_slice(&self.iterate);
                add_scaled(&mut self.increment, share, &self.correction);
                self.evaluate_residual(problem, Flow::Free)?;
                Ok(dot(&self.correction, &self.residual))
            })?;
        }
        Err(Error::computation("Newton's method did not converge"))
    }

    /// Solves for the residual, and returns the correction's energy norm.
    fn find_correction(&mut self, by_tangent: bool) -> f64 {
        self.correction.copy_from_slice(&self.residual);
        let matrix = if by_tangent { &self.tangent } else { &self.elastic };
        matrix.solve(&mut self.correction);
        norm(&self.correction)
    }

    /// The strain at the `entry`-th point of the stage's rule, once `row_values` holds `B Φ δ`.
    #[inline]
    fn rule_strain(&self, entry: usize, point: usize, components: usize) -> Tensor {
        let start = &self.start_strains[point * components..][..components];
        let change = &self.row_values[entry * components..][..components];
        std::array::from_fn(|component| if component < components { start[component] + change[component] } else { 0.0 })
    }

    /// Sets `residual` to `r(δ)`.
    fn evaluate_residual(&mut self, problem: &EquilibriumProblem, flow: Flow) -> Result<()> {
        let PackedStage { trial, test } = problem.packed;
        let Stage { modes, rule, .. } = problem.stage();
        let components = problem.sampling.points.components();
        trial.multiply(&self.increment, &mut self.row_values[..trial.count()]);
        for (index, entry) in rule.iter().enumerate() {
            let mut strain = self.rule_strain(index, entry.site as usize, components);
            let stress = self.points.stress(
                problem.layout,
                problem.at.materials,
                &problem.at.instant,
                entry.site as usize,
                flow,
                &mut strain,
            )?;
            let stress = problem.elastic_response.sampled_stress(
                &mut self.elastic_points,
                &problem.at,
                entry.site as usize,
                strain,
                stress,
            )?;
            for (value, stress) in self.row_values[index * components..][..components].iter_mut().zip(stress) {
                *value = -entry.weight * stress;
            }
        }
        self.residual.fill(0.0);
        self.residual[..modes.len()].copy_from_slice(&self.form_residual[modes.clone()]);
        if !problem.field.form.stiffnesses.is_empty() {
            for (mode, &increment) in modes.clone().zip(&self.increment) {
                add_scaled(
                    &mut self.residual[..modes.len()],
                    -increment,
                    &self.exact_stiffness.column(mode)[modes.clone()],
                );
            }
        }
        test.as_ref().unwrap_or(trial).add_weighted(&self.row_values[..trial.count()], &mut self.residual);
        Ok(())
    }

    /// Forms the matrix at the present increment, and factorises it into `tangent`.
    fn factorise(&mut self, problem: &EquilibriumProblem, flow: Flow) -> Result<()> {
        let PackedStage { trial, test } = problem.packed;
        let Stage { modes, rule, .. } = problem.stage();
        let components = problem.sampling.points.components();
        trial.multiply(&self.increment, &mut self.row_values[..trial.count()]);
        for (index, entry) in rule.iter().enumerate() {
            let strain = self.rule_strain(index, entry.site as usize, components);
            let tangent = self.points.tangent(
                problem.layout,
                problem.at.materials,
                &problem.at.instant,
                entry.site as usize,
                flow,
                &strain,
            )?;
            let tangent = problem.elastic_response.sampled_tangent(
                &mut self.elastic_points,
                &problem.at,
                entry.site as usize,
                tangent,
            )?;
            for (weighted, row) in self.moduli[index].iter_mut().zip(&tangent) {
                *weighted = scaled(entry.weight, row);
            }
        }
        let width = self.increment.len();
        let matrix = &mut self.matrix[..width * width];
        matrix.fill(0.0);
        add_stiffness(trial, test.as_ref(), &self.moduli[..rule.len()], &mut self.panel, matrix);
        let regularisation = if flow == Flow::Free && problem.layout.has_memory() { REGULARISATION } else { 0.0 };
        self.tangent.factorise(problem.modes, |row, column| {
            let sampled = if test.is_some() {
                matrix[column * width + row]
            } else {
                matrix[row.min(column) * width + row.max(column)]
            };
            let exact = self.exact_stiffness[(modes.start + row, modes.start + column)];
            sampled + exact + if row == column { regularisation } else { 0.0 }
        })
    }

    /// Brings every sampled point to the converged strain, whether or not it is in the stage's rule.
    fn update_all_points(&mut self, problem: &EquilibriumProblem) -> Result<()> {
        let modes = problem.stage().modes.clone();
        add_scaled(&mut self.coefficients[modes.clone()], 1.0, &self.increment[..modes.len()]);
        problem.all_rows.multiply(&self.coefficients, &mut self.start_strains);
        let components = problem.sampling.points.components();
        for point in 0..self.strain.len() {
            let strain = &mut self.strain[point];
            *strain = [0.0; 6];
            strain[..components].copy_from_slice(&self.start_strains[point * components..][..components]);
            self.stress[point] = self.points.stress(
                problem.layout,
                problem.at.materials,
                &problem.at.instant,
                point,
                Flow::Free,
                strain,
            )?;
            self.sampled_stress[point] = problem.elastic_response.sampled_stress(
                &mut self.elastic_points,
                &problem.at,
                point,
                *strain,
                self.stress[point],
            )?;
        }
        Ok(())
    }
}
