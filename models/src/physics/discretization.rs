//! A problem on its entire mesh, checked and ready to solve by finite elements.

use std::sync::{Arc, OnceLock};

use rayon::prelude::*;

use super::binding::{bind_outputs, check_supports, condensation_warnings};
use super::{
    Equations, Field, Frame, FullSpace, MAIN_LOADING, Measure, Observer, Output, Physics, Reading, Solver, Spaces,
    State,
};
use crate::discrete::{Dofs, Geometry};
use crate::element::{Kind, ShapeValue};
use crate::kinematics::Kinematics;
use crate::mesh::{Mesh, sorted};
use crate::newton::Space;
use crate::problem::{Problem, Quantity};
use crate::solver::{Demand, SolverChoice, is_too_small_to_iterate};
use crate::{Error, Result, memory};

/// A solve holds about this many bytes for each volume point: a tangent of 288, and a dozen tensors of 48 in its states
/// and its work arrays.
const BYTES_PER_POINT: usize = 1000;
/// A solve holds each internal variable up to three times: at the start of the step, in the trial state and in the
/// state that an observer keeps.
const BYTES_PER_INTERNAL_VARIABLE: usize = 3 * size_of::<f64>();

/// Newton's method keeps a factor for several iterations, each of which would be an iterative solve. Plastic flow also
/// doubles their length. So in a history with a memory, one factorisation saves about so many elastic solves.
const SOLVES_PER_TANGENT: usize = 6;

/// Each thread that takes some steps of a linear history prepares its own matrices, which fewer steps would not repay.
const LEAST_STEPS_PER_THREAD: usize = 8;

/// An approximate solution, from which finite elements converge sooner.
pub struct GuidingSolution {
    /// It starts each step, as in [`Solver::guided_by`].
    pub history: Vec<Frame>,
    /// The imbalance that the mechanics may leave, as a share of the forces.
    pub tolerance: f64,
}

/// How the steps of a solve are taken.
#[derive(Clone, Copy)]
enum Care<'a> {
    Usual,
    Guided(&'a GuidingSolution),
    /// Linear steps are refined only where outputs are read.
    ForOutputs,
}

/// The full-order model: a problem with its mesh, its equations and its outputs.
#[derive(Clone)]
pub struct Discretization {
    pub problem: Arc<Problem>,
    pub mesh: Arc<Mesh>,
    pub equations: Equations,
    /// The problem's outputs, in the file's order.
    pub outputs: Vec<Output>,
    solver: SolverChoice,
    /// The numbering of each field's equations. It is made when first needed, once for all solves and all clones.
    dofs: Arc<[OnceLock<Result<Dofs>>; 3]>,
}

/// The conduction problems of a [`Discretization`], which can be solved without its mechanics.
pub struct ConductionPart {
    /// The electric and thermal fields, with the outputs that read only those.
    pub discretization: Discretization,
    /// For each of its outputs, the index of that output in the complete model.
    pub output_origins: Vec<usize>,
}

/// About the least memory that a solve needs, judged from the elements' kinds alone: their shape functions and states, and the
/// iterative solver's matrix.
fn least_bytes(problem: &Problem, mesh: &Mesh) -> usize {
    /// Each entry of an element's matrix is shared with about as many again, and takes about 18 bytes in the solver.
    const BYTES_PER_ELEMENT_ENTRY: usize = 9;
    let components = if problem.mechanics.is_some() || problem.cell.is_some() { mesh.dimension } else { 1 };
    let by_kind = Kind::ALL.map(|kind| {
        let points = kind.volume_rule(true).len();
        points * (BYTES_PER_POINT / 2 + kind.node_count() * size_of::<ShapeValue>())
            + BYTES_PER_ELEMENT_ENTRY * (components * kind.node_count()).pow(2)
    });
    mesh.kinds.iter().map(|&kind| by_kind[kind as usize]).sum()
}

/// Making one.
impl Discretization {
    /// Binds a problem to a mesh. It is an input error if they do not fit, or if some part of the body is not held.
    pub fn new(problem: impl Into<Arc<Problem>>, mesh: impl Into<Arc<Mesh>>) -> Result<Self> {
        let problem = problem.into();
        let mesh = mesh.into();
        memory::keep_freed_blocks();
        memory::check_or(
            least_bytes(&problem, &mesh),
            &format!("a solve on {} elements", mesh.element_count()),
            "use a coarser mesh",
        )?;
        let equations = Equations::new(&problem, &mesh)?;
        for physics in Physics::ALL {
            if let Some(field) = &equations.fields[physics] {
                check_supports(&mesh, physics, field).map_err(|error| error.at(&problem.source.name))?;
            }
        }
        let mut discretization =
            Self { problem, mesh, equations, outputs: Vec::new(), solver: SolverChoice::Auto, dofs: Arc::default() };
        discretization.outputs =
            bind_outputs(&discretization.problem, &discretization.equations, discretization.geometry())?;
        Ok(discretization)
    }

    /// The same model, for one whose mesh only stands for another. Any attempt to solve its equations is an error.
    pub(crate) fn never_solved(self) -> Self {
        let refusal = |_| {
            OnceLock::from(Err(Error::computation("this needs the image's mesh, and was given that of its phases")))
        };
        Self { dofs: Arc::new(std::array::from_fn(refusal)), ..self }
    }

    /// The same model with another way to solve its equations.
    pub fn with_solver(self, solver: SolverChoice) -> Self {
        if solver == self.solver { self } else { Self { solver, dofs: Arc::default(), ..self } }
    }

    /// The same model with the fine material in the chosen elements and the base one elsewhere.
    pub fn with_fine(&self, is_chosen: impl Fn(usize) -> bool) -> Result<Self> {
        Ok(Self { equations: self.equations.with_fine(is_chosen)?, ..self.clone() })
    }

    /// The conduction problems alone, with the outputs that need no more.
    pub fn without_mechanics(&self) -> ConductionPart {
        let needs_no_mechanics = |&index: &usize| match &self.outputs[index].measure {
            Measure::Field(functional, _) => matches!(functional.quantity, Quantity::Temperature | Quantity::Potential),
            Measure::Cell(entry) => entry.physics == Physics::Heat,
            Measure::Reaction(_) => false,
        };
        let kept: Vec<usize> = (0..self.outputs.len()).filter(needs_no_mechanics).collect();
        let outputs = kept.iter().map(|&index| self.outputs[index].clone()).collect();
        let mut conduction = Self { outputs, ..self.clone() };
        conduction.equations.fields[Physics::Mechanics] = None;
        ConductionPart { discretization: conduction, output_origins: kept }
    }
}

/// What it consists of.
impl Discretization {
    /// The body that the mesh stands for.
    pub fn geometry(&self) -> Geometry<'_> {
        Geometry {
            mesh: &self.mesh,
            kinematics: self.equations.kinematics,
            thickness: self.problem.thickness,
            weights: &[],
        }
    }

    /// The physics that have a field, in the order in which they are solved.
    pub fn physics(&self) -> impl Iterator<Item = Physics> {
        Physics::ALL.into_iter().filter(|&physics| self.equations.fields[physics].is_some())
    }

    /// The numbering of a field's equations. The first call orders them and analyses their matrix, which takes time.
    pub fn dofs(&self, physics: Physics) -> Result<&Dofs> {
        // Numbering shares work among threads, so it must not happen under the cell's lock.
        if self.dofs[physics].get().is_none() {
            _ = self.dofs[physics].set(self.dofs_for(physics, self.solver));
        }
        self.dofs[physics].wait().as_ref().map_err(Clone::clone)
    }

    /// A new numbering of a field's equations, for any choice of solver.
    pub fn dofs_for(&self, physics: Physics, choice: SolverChoice) -> Result<Dofs> {
        let solves_per_matrix = match physics {
            Physics::Mechanics if self.equations.has_memory() => SOLVES_PER_TANGENT,
            _ => self.field(physics)?.loadings.len() * self.problem.output_times().len(),
        };
        self.number(physics, Demand { choice, solves_per_matrix })
    }

    /// The numbering that suits a job with so many solves for each matrix.
    pub fn dofs_for_solves(&self, physics: Physics, solves_per_matrix: usize) -> Result<Dofs> {
        if self.solver != SolverChoice::Auto || is_too_small_to_iterate(self.unknowns(physics), self.mesh.dimension) {
            return self.dofs(physics).cloned();
        }
        self.number(physics, Demand { choice: self.solver, solves_per_matrix })
    }

    fn number(&self, physics: Physics, demand: Demand) -> Result<Dofs> {
        let field = self.field(physics)?;
        Dofs::on_mesh(&self.mesh, &field.operator, &field.constraints, demand)
    }

    fn field(&self, physics: Physics) -> Result<&Field> {
        self.equations.fields[physics]
            .as_ref()
            .ok_or_else(|| Error::input(format!("the problem has no {}", physics.field_name())))
    }

    /// How its equations are solved.
    pub fn solver(&self) -> SolverChoice {
        self.solver
    }

    /// What the user should know of the solves so far.
    pub fn solver_warnings(&self) -> Vec<String> {
        let numbered = self.dofs.iter().filter_map(|dofs| dofs.get()?.as_ref().ok());
        sorted(numbered.filter_map(|dofs| dofs.method().warning()).collect())
    }

    /// The count of a field's free unknowns. It is zero if there is no such field.
    pub fn unknowns(&self, physics: Physics) -> usize {
        self.equations.fields[physics].as_ref().map_or(0, |field| field.constraints.free_count())
    }

    /// The count of the free unknowns of all fields.
    pub fn total_unknowns(&self) -> usize {
        self.physics().map(|physics| self.unknowns(physics)).sum()
    }

    /// How many solves fit side by side into the threads, and into a `budget` of bytes. The default budget is three
    /// quarters of the memory that is free. The answer is at least 1.
    pub fn solves_at_once(&self, budget: Option<usize>) -> Result<usize> {
        let bytes_per_solve = self.bytes_per_solve()?;
        let budget = budget.unwrap_or_else(|| memory::available() / 4 * 3);
        Ok((budget / bytes_per_solve).clamp(1, rayon::current_num_threads()))
    }

    /// An estimate of the most memory that one solve holds.
    fn bytes_per_solve(&self) -> Result<usize> {
        let mut factor_bytes = 0;
        for physics in self.physics() {
            factor_bytes += self.dofs(physics)?.method().solver_bytes();
        }
        // Materials with memory need a tangent's factor beside the elastic one. Half a factor is for work space.
        let kept_factors = if self.equations.has_memory() { 2 } else { 1 };
        Ok(kept_factors * factor_bytes
            + factor_bytes / 2
            + BYTES_PER_POINT * self.equations.volume.points.len()
            + BYTES_PER_INTERNAL_VARIABLE * self.equations.internal_count())
    }

    /// What the user should know of the mesh: what its reader approximated, and whether its elements lock.
    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = self.mesh.warnings.clone();
        warnings.extend(self.equations.fields.iter().flatten().flat_map(|field| field.warnings.clone()));
        if self.equations.is_cell && self.problem.lattice.is_none() {
            warnings.extend(super::cell::outline_warning(&self.mesh));
        }
        warnings.extend(condensation_warnings(&self.problem, &self.mesh, &self.equations));
        if let Some(kind) = self.locking_kind() {
            warnings.push(format!(
                "the {} locks in plastic flow and overestimates loads; use quadratic elements, quadrilaterals or hexahedra",
                kind.name()
            ));
        }
        warnings
    }

    /// The kind of the first plastic element that is too stiff for flow at constant volume, and that B-bar cannot help.
    /// In plane stress the thickness is free to change, so nothing locks.
    fn locking_kind(&self) -> Option<Kind> {
        if !self.equations.has_memory() || self.equations.kinematics == Kinematics::PlaneStress {
            return None;
        }
        (0..self.mesh.element_count() as u32)
            .filter(|&element| self.equations.element_material(element).is_plastic())
            .map(|element| self.mesh.kind(element))
            .find(|&kind| kind.has_constant_strain() || kind == Kind::Wedge6)
    }
}

/// Solving it.
impl Discretization {
    /// The value of each output at these parameters, by finite elements.
    pub fn solve(&self, parameters: &[f64]) -> Result<Vec<f64>> {
        self.solve_observed(parameters, false, &mut |_| Ok(()))
    }

    /// As [`solve`](Self::solve). The observer sees each step that is solved under the main loading, and after a
    /// failure the last state reached. Without `every_step`, the steps that no output depends on are left out.
    pub fn solve_observed(&self, parameters: &[f64], every_step: bool, observe: Observer) -> Result<Vec<f64>> {
        self.solve_guided(parameters, None, every_step, observe)
    }

    /// The same, and with a guide it is quicker.
    pub fn solve_guided(
        &self,
        parameters: &[f64],
        guide: Option<&GuidingSolution>,
        every_step: bool,
        observe: Observer,
    ) -> Result<Vec<f64>> {
        self.solve_through(
            &self.times_to_solve(every_step),
            parameters,
            guide.map_or(Care::Usual, Care::Guided),
            observe,
        )
    }

    /// Solves every step, and returns the outputs with what `keep` makes of each state under the main loading. Where no step depends
    /// on the one before, threads share them. A step at which no output is read may keep the rounding of its factor in its residual.
    pub fn solve_every_step<T: Send>(
        &self,
        parameters: &[f64],
        keep: impl Fn(&State) -> T + Sync,
    ) -> Result<(Vec<f64>, Vec<T>)> {
        let times = &self.problem.times;
        let is_linear = !self.equations.has_memory()
            && !Physics::CONDUCTION.into_iter().any(|physics| self.equations.depends_on_temperature(physics));
        let threads = if is_linear { self.solves_at_once(None)? } else { 1 };
        let solve_run = |run: &[f64]| {
            let mut kept = Vec::new();
            let values = self.solve_through(run, parameters, Care::ForOutputs, &mut |state| {
                kept.push(keep(state));
                Ok(())
            })?;
            Ok((values, kept))
        };
        let run_length = times.len().div_ceil(threads).max(LEAST_STEPS_PER_THREAD);
        let runs: Vec<Result<(Vec<f64>, Vec<T>)>> = times.par_chunks(run_length).map(solve_run).collect();

        let mut all_values = vec![0.0; self.outputs.len()];
        let mut all_kept = Vec::new();
        for (run, solved) in times.chunks(run_length).zip(runs) {
            let (values, kept) = solved?;
            for (index, _) in self.outputs.iter().enumerate().filter(|(_, output)| run.contains(&output.time)) {
                all_values[index] = values[index];
            }
            all_kept.extend(kept);
        }
        Ok((all_values, all_kept))
    }

    /// Takes a step to each of the `times`. An output of any other time is left at zero.
    fn solve_through(&self, times: &[f64], parameters: &[f64], care: Care, observe: Observer) -> Result<Vec<f64>> {
        // A cell's loadings share the spaces, and so one factorisation.
        let mut spaces = [None, None, None];
        for physics in self.physics() {
            spaces[physics] = Some(FullSpace::new(self.dofs(physics)?));
        }
        if let (Care::Guided(guide), Some(space)) = (care, &mut spaces[Physics::Mechanics]) {
            space.tolerance = guide.tolerance.max(space.tolerance);
        }

        let mut values = vec![0.0; self.outputs.len()];
        for loading in sorted(self.outputs.iter().map(Output::loading).chain([MAIN_LOADING]).collect()) {
            let solver = Solver::new(&self.equations, self.spaces_under(loading, &mut spaces), parameters, loading);
            let solver = match care {
                Care::Usual => solver,
                Care::Guided(guide) => solver.guided_by(&guide.history),
                Care::ForOutputs => solver.refining_only_at(self.problem.output_times()),
            };
            solver.follow(times, &mut |state| {
                self.read_outputs(parameters, state, loading, &mut values)?;
                if loading == MAIN_LOADING { observe(state) } else { Ok(()) }
            })?;
        }
        Ok(values)
    }

    /// The spaces of those fields that have a loading of this index.
    fn spaces_under<'s>(&self, loading: usize, spaces: &'s mut [Option<FullSpace>; 3]) -> Spaces<'s> {
        let mut loaded: Spaces = [None, None, None];
        for (physics, space) in Physics::ALL.into_iter().zip(spaces) {
            if self.equations.fields[physics].as_ref().is_some_and(|field| loading < field.loadings.len()) {
                loaded[physics] = space.as_mut().map(|space| space as &mut dyn Space);
            }
        }
        loaded
    }

    /// Runs a solver through the problem's times. Unless `every_step` is set or the materials have memory, it visits
    /// only the times of outputs and the end.
    pub fn follow(&self, solver: Solver, every_step: bool, observe: Observer) -> Result<()> {
        solver.follow(&self.times_to_solve(every_step), observe)
    }

    fn times_to_solve(&self, every_step: bool) -> Vec<f64> {
        if every_step || self.equations.has_memory() { self.problem.times.clone() } else { self.problem.output_times() }
    }

    /// Evaluates the outputs that are read at this state's time and under this loading. `values` has an entry for each
    /// output, and the others keep theirs.
    pub fn read_outputs(&self, parameters: &[f64], state: &State, loading: usize, values: &mut [f64]) -> Result<()> {
        assert_eq!(values.len(), self.outputs.len());
        let is_due = |output: &Output| output.time == state.time && output.loading() == loading;
        if !self.outputs.iter().any(is_due) {
            return Ok(());
        }
        let plastic_strain = state.points.plastic_strains(&self.equations);
        let reading = Reading::new(&self.equations, parameters, state, &plastic_strain);
        for (output, value) in self.outputs.iter().zip(values) {
            if is_due(output) {
                *value = output.evaluate(state, &reading)?;
            }
        }
        Ok(())
    }
}
