//! Hyper-reduced models with a local sampled model for each cell of the parameters' ranges.
//!
//! A query solves two models of its cell: the main one, which answers, and a companion with fewer modes and another
//! cubature rule. An output's indicator is the difference between the two, plus the size that this difference typically has
//! in the cell, since it may vanish by chance.

use std::sync::Arc;

use rom_algebra::Matrix;
use rom_models::Result;
use rom_models::physics::{Discretization, Frame, Physics};
use rom_models::problem::{Parameter, Problem};

use super::{Calibration, FieldBasis, ReducedRun, Rule, TrainedBases};
use crate::answer::{Accuracy, Answer, Value};
use crate::bulk::Bulk;
use crate::consistency::{Checked, are_below, require};

use crate::sampled::{self, ALL_MODES, SampledModel};

/// A companion with so many points times steps takes about half a millisecond, which is worth waking a thread for.
const THREADED_POINT_STEPS: usize = 1000;

/// A box in the parameters' ranges. Its sides are shares of the ranges, each on its parameter's scale.
#[derive(Clone, Debug, PartialEq)]
pub struct Cell {
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
}

impl Cell {
    /// All of the ranges of so many parameters.
    pub fn everything(parameters: usize) -> Self {
        Self { lower: vec![0.0; parameters], upper: vec![1.0; parameters] }
    }

    /// The lower and the upper half along one parameter.
    pub fn halves(&self, axis: usize) -> [Self; 2] {
        let middle = 0.5 * (self.lower[axis] + self.upper[axis]);
        let mut lower_half = self.clone();
        lower_half.upper[axis] = middle;
        let mut upper_half = self.clone();
        upper_half.lower[axis] = middle;
        [lower_half, upper_half]
    }

    /// The squared distance from a point to the box, in shares of the ranges. It is zero inside.
    pub fn squared_distance(&self, parameters: &[Parameter], point: &[f64]) -> f64 {
        let gap = |axis: usize| {
            // A value that a logarithmic scale cannot take has no share, and counts as the lower end.
            let share = parameters[axis].share(point[axis]);
            let share = if share.is_nan() { 0.0 } else { share.clamp(0.0, 1.0) };
            (self.lower[axis] - share).max(share - self.upper[axis]).max(0.0)
        };
        (0..parameters.len()).map(|axis| gap(axis).powi(2)).sum()
    }
}

/// The index of the first of the `cells` that is nearest to a point.
pub fn nearest_cell<'a>(cells: impl Iterator<Item = &'a Cell>, parameters: &[Parameter], point: &[f64]) -> usize {
    let distances = cells.map(|cell| cell.squared_distance(parameters, point));
    distances.enumerate().min_by(|(_, a), (_, b)| a.total_cmp(b)).map_or(0, |(index, _)| index)
}

/// What answers the queries in one cell.
#[derive(Clone, Debug)]
pub struct LocalModel {
    pub cell: Cell,
    pub main: SampledModel,
    pub companion: SampledModel,
    /// By output: the root mean square, over the cell, of the difference between the two.
    pub typical_differences: Vec<f64>,
    /// By physics: where the main model's liftings and modes start among the bulk's columns.
    pub first_columns: [usize; 3],
    /// The elements in which the main model has a point.
    pub elements: Vec<u32>,
    /// The elements on which a hybrid solve with a condensed region tests the modes.
    pub domain: Vec<u32>,
}

/// What training learnt of one output.
#[derive(Clone, Copy, Debug)]
pub struct OutputTrust {
    /// The output's largest magnitude.
    pub scale: f64,
    pub calibration: Calibration,
    /// A larger estimate is far beyond all that the calibration saw, so the error is then unknown.
    pub largest_estimate: f64,
}

/// The data of a model. Its bulk has the cells' bases side by side.
#[derive(Clone, Debug)]
pub struct HyperModel {
    pub rule: Rule,
    pub locals: Vec<LocalModel>,
    pub outputs: Vec<OutputTrust>,
}

impl LocalModel {
    /// The main model's liftings and modes on the whole mesh.
    fn basis(&self, physics: Physics, bulk: &Bulk) -> Option<FieldBasis> {
        let field = self.main.fields[physics].as_ref()?;
        let all = &bulk.bases[physics];
        let columns = all.iter_columns().skip(self.first_columns[physics]).take(field.size());
        Some(FieldBasis { columns: Matrix::from_columns(all.rows(), columns), liftings: field.liftings })
    }
}

impl HyperModel {
    fn local_index(&self, parameters: &[Parameter], point: &[f64]) -> usize {
        nearest_cell(self.locals.iter().map(|local| &local.cell), parameters, point)
    }

    /// The bases, on the whole mesh, of the cell that holds a point.
    pub(crate) fn trained_bases(&self, bulk: &Bulk, parameters: &[Parameter], point: &[f64]) -> TrainedBases<'_> {
        let local = &self.locals[self.local_index(parameters, point)];
        TrainedBases { fields: Physics::ALL.map(|physics| local.basis(physics, bulk)), domain: &local.domain }
    }

    /// Checks what queries rely on.
    pub(crate) fn check(&self, problem: &Problem) -> Checked<()> {
        require(
            !self.locals.is_empty() && self.outputs.len() == problem.outputs.len(),
            "the outputs are not the problem's",
        )?;
        for local in &self.locals {
            let sides = [local.cell.lower.len(), local.cell.upper.len()];
            require(sides == [problem.parameters.len(); 2], "a cell does not fit the parameters")?;
            require(local.typical_differences.len() == problem.outputs.len(), "a cell does not fit the outputs")?;
            local.main.check(problem)?;
            local.companion.check(problem)?;
        }
        Ok(())
    }

    /// Checks what whole fields and hybrid solves rely on.
    pub(crate) fn check_bulk(&self, bulk: &Bulk, discretization: &Discretization) -> Checked<()> {
        let elements = discretization.mesh.element_count();
        for local in &self.locals {
            require(
                are_below(&local.elements, elements) && are_below(&local.domain, elements),
                "a domain is not part of the mesh",
            )?;
            for physics in Physics::ALL {
                if let (Some(field), Some(sampled)) =
                    (&discretization.equations.fields[physics], &local.main.fields[physics])
                {
                    let basis = &bulk.bases[physics];
                    let end = local.first_columns[physics].saturating_add(sampled.size());
                    require(
                        basis.rows() == field.operator.unknowns() && end <= basis.columns(),
                        "a basis does not fit the mesh",
                    )?;
                }
            }
        }
        bulk.check_support_motions(discretization)
    }
}

/// The two engines of a cell, or what belongs to each.
struct Pair<T> {
    main: T,
    companion: T,
}

/// A model arranged for queries.
pub(crate) struct Engine {
    problem: Arc<Problem>,
    locals: Vec<Pair<sampled::Engine>>,
}

/// The memory that one thread's queries work in.
#[derive(Default)]
pub(crate) struct Workspace {
    locals: Vec<Pair<sampled::Workspace>>,
}

impl Engine {
    pub fn new(data: &HyperModel, problem: Arc<Problem>) -> Self {
        let engine = |model: &SampledModel| sampled::Engine::new(model.clone(), Arc::clone(&problem));
        let locals = data
            .locals
            .iter()
            .map(|local| Pair { main: engine(&local.main), companion: engine(&local.companion) })
            .collect();
        Self { problem, locals }
    }

    pub fn workspace(&self) -> Workspace {
        let of_local = |engines: &Pair<sampled::Engine>| Pair {
            main: engines.main.workspace(),
            companion: engines.companion.workspace(),
        };
        Workspace { locals: self.locals.iter().map(of_local).collect() }
    }

    /// Each output with its estimate. The solves allocate nothing.
    pub fn answer(
        &self,
        data: &HyperModel,
        parameters: &[f64],
        workspace: &mut Workspace,
        answer: &mut Answer,
    ) -> Result<()> {
        let index = data.local_index(&self.problem.parameters, parameters);
        let engines = &self.locals[index];
        let Pair { main, companion } = &mut workspace.locals[index];
        let mut solve_main = || engines.main.solve(parameters, ALL_MODES, main);
        let mut solve_companion = || engines.companion.solve(parameters, ALL_MODES, companion).is_ok();
        // Many queries at once keep all threads busy by themselves.
        let is_threaded =
            engines.companion.point_steps() >= THREADED_POINT_STEPS && rayon::current_thread_index().is_none();
        let (outcome, has_companion) =
            if is_threaded { rayon::join(solve_main, solve_companion) } else { (solve_main(), solve_companion()) };
        outcome?;
        answer.outputs.clear();
        for (output, trust) in data.outputs.iter().enumerate() {
            let value = main.outputs[output];
            let indicator = (value - companion.outputs[output]).abs() + data.locals[index].typical_differences[output];
            let estimate = trust.calibration.estimate(indicator);
            let is_trusted = has_companion && (0.0..=trust.largest_estimate).contains(&estimate);
            answer
                .outputs
                .push(Value::new(value, if is_trusted { Accuracy::Estimate(estimate) } else { Accuracy::Unknown }));
        }
        Ok(())
    }

    /// The main model's solution on the whole mesh.
    pub fn run(&self, data: &HyperModel, parameters: &[f64], bulk: &Bulk) -> Result<ReducedRun> {
        let index = data.local_index(&self.problem.parameters, parameters);
        let bases = Physics::ALL.map(|physics| data.locals[index].basis(physics, bulk));
        reduced_run(&self.locals[index].main, &bases, parameters, &self.problem.times)
    }
}

/// Solves a sampled model through the `times`, and gives its fields on the whole mesh.
pub fn reduced_run(
    engine: &sampled::Engine,
    bases: &[Option<FieldBasis>; 3],
    parameters: &[f64],
    times: &[f64],
) -> Result<ReducedRun> {
    let mut workspace = engine.workspace();
    let mut coefficients = workspace.coefficients.each_ref().map(|coefficients| Matrix::zeros(coefficients.len(), 0));
    engine.follow(parameters, times, ALL_MODES, &mut workspace, &mut |_, at_step| {
        coefficients.iter_mut().zip(at_step).for_each(|(columns, at_step)| columns.push_column(at_step));
    })?;
    let fields =
        Physics::ALL.map(|physics| bases[physics].as_ref().map(|basis| basis.columns.times(&coefficients[physics])));
    let frame = |(step, &time): (usize, &f64)| Frame {
        time,
        nodal: fields
            .each_ref()
            .map(|fields| fields.as_ref().map_or(Vec::new(), |fields| fields.column(step).to_vec())),
    };
    let history = times.iter().enumerate().map(frame).collect();
    Ok(ReducedRun { history, outputs: workspace.outputs })
}
