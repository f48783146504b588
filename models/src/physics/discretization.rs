//! A problem on its whole mesh, checked and ready to solve.

use std::sync::{Arc, OnceLock};

use super::loading::Binder;
use super::{
    Equations, FullSpace, Measure, Observer, Output, Physics, Reading, Solver, Spaces, State, outputs, support,
};
use crate::discrete::{Dofs, Geometry};
use crate::kinematics::Kinematics;
use crate::mesh::Mesh;
use crate::newton::Space;
use crate::problem::{Problem, Quantity};
use crate::{Error, Result};

#[derive(Clone)]
pub struct Discretization {
    pub problem: Arc<Problem>,
    pub mesh: Arc<Mesh>,
    pub equations: Equations,
    pub outputs: Vec<Output>,
    /// Ordered and analysed when first needed, once for all solves.
    dofs: Arc<[OnceLock<Result<Dofs>>; 3]>,
}

impl Discretization {
    pub fn new(problem: impl Into<Arc<Problem>>, mesh: impl Into<Arc<Mesh>>) -> Result<Self> {
        let (problem, mesh) = (problem.into(), mesh.into());
        let equations = Equations::new(&problem, &mesh)?;
        for physics in Physics::ALL {
            let check = |field| support::check(&mesh, physics, field).map_err(|error| error.at(&problem.source.name));
            equations.fields[physics].iter().try_for_each(check)?;
        }
        let mut discretization = Self { problem, mesh, equations, outputs: Vec::new(), dofs: Arc::default() };
        discretization.outputs = outputs::bind(
            &discretization.problem,
            &discretization.equations,
            &Binder::new(discretization.geometry(), false),
        )?;
        Ok(discretization)
    }

    /// The same with the fine material in the chosen elements and the base one elsewhere.
    pub fn with_fine(&self, chosen: impl Fn(usize) -> bool) -> Result<Self> {
        Ok(Self { equations: self.equations.with_fine(chosen)?, ..self.clone() })
    }

    /// The conduction problems alone, and the indices here of the outputs that they answer.
    pub fn without_mechanics(&self) -> (Self, Vec<usize>) {
        let is_conducted = |&index: &usize| match &self.outputs[index].measure {
            Measure::Field(functional, _) => matches!(functional.quantity, Quantity::Temperature | Quantity::Potential),
            Measure::Cell(entry) => entry.physics == Physics::Heat,
            Measure::Reaction(_) => false,
        };
        let kept: Vec<usize> = (0..self.outputs.len()).filter(is_conducted).collect();
        let mut rest =
            Self { outputs: kept.iter().map(|&index| self.outputs[index].clone()).collect(), ..self.clone() };
        rest.equations.fields[Physics::Mechanics] = None;
        (rest, kept)
    }

    pub fn geometry(&self) -> Geometry<'_> {
        Geometry {
            mesh: &self.mesh,
            kinematics: self.equations.kinematics,
            thickness: self.problem.thickness,
            weights: &[],
        }
    }

    pub fn physics(&self) -> impl Iterator<Item = Physics> {
        Physics::ALL.into_iter().filter(|&physics| self.equations.fields[physics].is_some())
    }

    pub fn dofs(&self, physics: Physics) -> Result<&Dofs> {
        let field = self.equations.fields[physics].as_ref();
        let field = field.ok_or_else(|| Error::input(format!("the problem has no {}", physics.field_name())))?;
        // Nothing here hands work to other threads, so a parallel caller cannot deadlock.
        self.dofs[physics].get_or_init(|| Dofs::new(&field.operator, &field.constraints)).as_ref().map_err(Clone::clone)
    }

    /// The count of a field's free unknowns.
    pub fn unknowns(&self, physics: Physics) -> usize {
        self.equations.fields[physics].as_ref().map_or(0, |field| field.constraints.free_count())
    }

    pub fn total_unknowns(&self) -> usize {
        self.physics().map(|physics| self.unknowns(physics)).sum()
    }

    /// How many solves fit side by side into the threads, and into a budget of bytes or else the memory that is free.
    pub fn solves_at_once(&self, budget: Option<usize>) -> Result<usize> {
        let factors: usize =
            self.physics().map(|physics| Ok(self.dofs(physics)?.method().solver_bytes())).sum::<Result<_>>()?;
        let (points, internal) = (self.equations.volume.points.len(), self.equations.state_starts.last().unwrap_or(&0));
        let one = factors * if self.equations.has_memory() { 5 } else { 3 } / 2 + 1000 * points + 24 * internal;
        Ok((budget.unwrap_or(crate::memory::available() / 4 * 3) / one).clamp(1, rayon::current_num_threads()))
    }

    pub fn warnings(&self) -> Vec<String> {
        let equations = &self.equations;
        let flows = |element: &u32| equations.materials[equations.material_of[*element as usize] as usize].is_plastic();
        let stiff = |element: &u32| {
            self.mesh.kind(*element).has_constant_strain() || self.mesh.kind(*element) == crate::element::Kind::Wedge6
        };
        let locking = self.mesh.all_elements().into_iter().filter(flows).find(stiff).filter(|_| equations.has_memory());
        let warning = locking.filter(|_| equations.kinematics != Kinematics::PlaneStress).map(|element| {
            let name = self.mesh.kind(element).name();
            format!("the {name} locks in plastic flow and overestimates loads; use quadratic elements, quadrilaterals or hexahedra")
        });
        self.mesh.warnings.iter().cloned().chain(warning).collect()
    }

    /// The outputs, by finite elements.
    pub fn solve(&self, parameters: &[f64]) -> Result<Vec<f64>> {
        self.solve_observed(parameters, false, &mut |_| Ok(()))
    }

    /// The observer sees each step that is solved, and after a failure the last state reached. Without `every_step`,
    /// steps that no output depends on are left out.
    pub fn solve_observed(&self, parameters: &[f64], every_step: bool, observe: Observer) -> Result<Vec<f64>> {
        let mut spaces = [None, None, None];
        for physics in self.physics() {
            spaces[physics] = Some(FullSpace::new(self.dofs(physics)?));
        }
        let loadings =
            |physics: Physics| self.equations.fields[physics].as_ref().map_or(0, |field| field.loadings.len());
        let mut values = vec![0.0; self.outputs.len()];
        for loading in crate::mesh::sorted(self.outputs.iter().map(Output::loading).chain([0]).collect()) {
            let mut active: Spaces = spaces.each_mut().map(|space| space.as_mut().map(|space| space as &mut dyn Space));
            Physics::ALL
                .into_iter()
                .filter(|&physics| loadings(physics) <= loading)
                .for_each(|physics| active[physics] = None);
            self.follow(Solver::new(&self.equations, active, parameters, loading), every_step, &mut |state| {
                self.read_outputs(parameters, state, loading, &mut values)?;
                if loading == 0 { observe(state) } else { Ok(()) }
            })?;
        }
        Ok(values)
    }

    /// Runs a solver through the problem's times.
    pub fn follow(&self, solver: Solver, every_step: bool, observe: Observer) -> Result<()> {
        let times =
            if every_step || self.equations.has_memory() { &self.problem.times } else { &self.problem.output_times() };
        solver.follow(times, observe)
    }

    /// Fills in the values of the outputs that are taken from this state.
    pub fn read_outputs(&self, parameters: &[f64], state: &State, loading: usize, values: &mut [f64]) -> Result<()> {
        let mut due = self
            .outputs
            .iter()
            .zip(values)
            .filter(|(output, _)| output.time == state.time && output.loading() == loading)
            .peekable();
        let plastic_strain = due.peek().map(|_| state.points.plastic_strains(&self.equations)).unwrap_or_default();
        let reading = Reading::new(&self.equations, parameters, state, &plastic_strain);
        due.try_for_each(|(output, value)| output.evaluate(state, &reading).map(|found| *value = found))
    }
}
