//! A cell's problem on its image, checked and ready to solve.

use std::sync::{Arc, OnceLock};

use rom_algebra::{add_scaled, dot};

use super::phases::{PhaseData, mesh_of_phases};
use super::system::Stiffness;
use super::{Grid, ImageState, VoxelSystem};
use crate::mesh::{Image, PORE, sorted};
use crate::physics::{Discretization, Instant, MAIN_LOADING, Measure, Output, Physics};
use crate::problem::{CellBoundary, Problem};
use crate::solver::{SolverChoice, singular};
use crate::tensor::FROM_MANDEL;
use crate::{Result, memory, refuse};

/// A solve holds about so many vectors: the load, four of conjugate gradients, the spectrum, the symbols, and two of the result.
/// The sine transform's spectrum and symbols take two more.
const VECTORS_PER_SOLVE: usize = 11;
/// What the iteration may leave of a solution, in the energy norm. An effective property is wrong by about as much.
const ACCURACY: f64 = 1e-11;

/// The full-order model of a cell that is an image. It is cheap to clone.
#[derive(Clone)]
pub struct ImageCell {
    pub image: Arc<Image>,
    /// The problem on the mesh of phases. It has the materials, the loadings and the outputs, and cannot be solved.
    pub phases: Discretization,
    /// For each [`Physics`] that the cell has.
    pub grids: [Option<Grid>; 3],
    solver: SolverChoice,
    /// The problem on the image's mesh. It is made when something needs it that the pixels cannot do.
    meshed: Arc<OnceLock<Result<Discretization>>>,
    /// Why the direct solver took over, if it has.
    stall: Arc<OnceLock<String>>,
}

impl ImageCell {
    /// Binds a problem, which must suit pixels, to an image.
    pub fn new(problem: Arc<Problem>, image: Arc<Image>) -> Result<Self> {
        let phases = Discretization::new(problem, mesh_of_phases(&image))?.never_solved();
        let grids = Physics::ALL.map(|physics| Grid::new(&image, &phases, physics));
        let cell =
            Self { image, phases, grids, solver: SolverChoice::Auto, meshed: Arc::default(), stall: Arc::default() };
        cell.check_solid_is_held().map_err(|error| error.at(&cell.phases.problem.source.name))?;
        Ok(cell)
    }

    /// The memory that a solve needs for each pixel, with so many components at a node.
    pub fn bytes_per_pixel(components: usize) -> usize {
        VECTORS_PER_SOLVE * components * size_of::<f64>()
    }

    /// Conjugate gradients would not notice a mean strain that has no stiffness and no load, so the solid's shape must show that
    /// there is none.
    fn check_solid_is_held(&self) -> Result<()> {
        let image = &self.image;
        let is_strained = self.grids[Physics::Mechanics].is_some();
        if self.phases.problem.cell == Some(CellBoundary::Periodic) {
            if is_strained && image.periodic_directions < image.dimension() {
                refuse!("the solid does not run through the periodic cell in every direction, so {}", singular());
            }
            return Ok(());
        }
        let mut is_touched = [[false; 2]; 3];
        for pixel in (0..image.phases.len()).filter(|&pixel| image.phases[pixel] != PORE) {
            for ((is_touched, index), count) in is_touched.iter_mut().zip(image.indices(pixel)).zip(&image.counts) {
                *is_touched = [is_touched[0] || index == 0, is_touched[1] || index + 1 == *count];
            }
        }
        let touched_faces = is_touched.as_flattened().iter().filter(|&&is_touched| is_touched).count();
        if touched_faces < 1 + usize::from(is_strained) {
            refuse!("the solid touches {touched_faces} of the cell's faces, so it is free to move in the cell");
        }
        Ok(())
    }

    /// The same model, with another way to solve the equations of its mesh.
    pub fn with_solver(self, solver: SolverChoice) -> Self {
        if solver == self.solver { self } else { Self { solver, meshed: Arc::default(), ..self } }
    }

    /// How its equations are solved. The direct solver needs the mesh.
    pub fn solver(&self) -> SolverChoice {
        self.solver
    }

    /// The same problem on a mesh with an element for each pixel. It is refused if that does not fit in memory.
    pub fn meshed(&self) -> Result<&Discretization> {
        // Building it shares work among threads, so it must not happen under the cell's lock.
        if self.meshed.get().is_none() {
            let meshed = self.image.mesh().and_then(|mesh| Discretization::new(Arc::clone(&self.phases.problem), mesh));
            _ = self.meshed.set(meshed.map(|meshed| meshed.with_solver(self.solver)));
        }
        self.meshed.wait().as_ref().map_err(Clone::clone)
    }

    /// The count of a field's free unknowns. It is zero if there is no such field.
    pub fn unknowns(&self, physics: Physics) -> usize {
        self.grids[physics].as_ref().map_or(0, Grid::free_count)
    }

    /// How many solves fit side by side into the threads and the memory. The answer is at least 1.
    pub fn solves_at_once(&self) -> usize {
        let components = self.grids.iter().flatten().map(|grid| grid.components).max().unwrap_or(1);
        let bytes = Self::bytes_per_pixel(components) * self.image.phases.len();
        (memory::available() / 4 * 3 / bytes).clamp(1, rayon::current_num_threads())
    }

    /// What the user should know of the solves so far.
    pub fn solver_warnings(&self) -> Vec<String> {
        self.stall.get().cloned().into_iter().collect()
    }

    /// The result of a job on the pixels. If that has stalled, the direct solver does the job on the mesh, where it fits.
    pub fn or_directly<T>(
        &self,
        on_pixels: Result<T>,
        on_mesh: impl FnOnce(&Discretization) -> Result<T>,
    ) -> Result<T> {
        match on_pixels {
            Err(stall) if stall.is_stall() => {
                let direct =
                    self.meshed().and_then(|meshed| on_mesh(&meshed.clone().with_solver(SolverChoice::Direct)));
                let result = direct.map_err(|_| stall)?;
                _ = self.stall.set("conjugate gradients stalled on the pixels; the direct solver took over".into());
                Ok(result)
            }
            result => result,
        }
    }

    /// The energy norm `√(uᵀ K u)` of a field on its grid.
    pub fn energy_norm(&self, physics: Physics, field: &[f64], instant: Instant) -> Result<f64> {
        let grid = self.grids[physics].as_ref().expect("the cell has this field");
        let mut forces = vec![0.0; field.len()];
        Stiffness::new(grid, PhaseData::new(&self.phases, physics, MAIN_LOADING, instant)?.moduli).internal_forces(
            field,
            &[],
            &mut forces,
        );
        Ok(dot(field, &forces).abs().sqrt())
    }

    /// The value of each output by iteration on the pixels, and the fields under the main loading at the end time.
    pub fn solve_with_state<'a>(&'a self, parameters: &'a [f64]) -> Result<(Vec<f64>, ImageState<'a>)> {
        let outputs = &self.phases.outputs;
        let mut values = vec![0.0; outputs.len()];
        let mut state = ImageState { cell: self, parameters, time: 0.0, nodal: Default::default() };
        for time in self.phases.problem.output_times() {
            state.time = time;
            for physics in Physics::ALL.into_iter().filter(|&physics| self.grids[physics].is_some()) {
                state.nodal[physics] =
                    self.solve_loadings(physics, Instant::new(parameters, time, 0.0), &mut values)?;
            }
            state.read_field_outputs(&mut values)?;
        }
        if let Some((output, _)) = outputs.iter().zip(&values).find(|(_, value)| !value.is_finite()) {
            refuse!("`{}` overflows; check the sizes and units of the data", output.name);
        }
        Ok((values, state))
    }

    /// Solves one field under each loading that is read at an instant, and sets the effective properties that it gives. Returns the
    /// field of the main loading.
    fn solve_loadings(&self, physics: Physics, instant: Instant, values: &mut [f64]) -> Result<Vec<f64>> {
        let grid = self.grids[physics].as_ref().expect("the cell has this field");
        let entry_of = |output: &Output| match output.measure {
            Measure::Cell(entry) if entry.physics == physics && output.time == instant.scope.time => Some(entry),
            _ => None,
        };
        let read_loadings = self.phases.outputs.iter().filter_map(entry_of).map(|entry| entry.loading);
        // The loadings differ in their loads alone.
        let system = VoxelSystem::new(grid, PhaseData::new(&self.phases, physics, MAIN_LOADING, instant)?.moduli)?;
        let mut field = Vec::new();
        for loading in sorted(read_loadings.chain([MAIN_LOADING]).collect()).into_iter().rev() {
            let data = PhaseData::new(&self.phases, physics, loading, instant)?;
            field = grid.from_phases(&data.prescribed);
            let mut correction = residual(&system.stiffness, grid, &data, &field);
            system.solve(&mut correction, ACCURACY)?;
            add_scaled(&mut field, 1.0, &correction);

            for (output, value) in self.phases.outputs.iter().zip(&mut *values) {
                let Some(entry) = entry_of(output).filter(|entry| entry.loading == loading) else { continue };
                let mean_unknown = grid.nodal_unknowns()
                    + grid.means.iter().take_while(|&&component| component != entry.component).count();
                *value = match physics {
                    Physics::Mechanics if entry.reciprocal => {
                        (field[mean_unknown] * FROM_MANDEL[entry.component]).recip()
                    }
                    Physics::Mechanics => field[mean_unknown] * FROM_MANDEL[entry.component],
                    // The mean gradient is prescribed, and its reaction is the integral of the flux over the cell.
                    _ => -residual(&system.stiffness, grid, &data, &field)[mean_unknown] / entry.volume,
                };
            }
        }
        Ok(field)
    }
}

/// The external less the internal forces of a field.
fn residual(stiffness: &Stiffness, grid: &Grid, data: &PhaseData, field: &[f64]) -> Vec<f64> {
    let mut internal = vec![0.0; field.len()];
    stiffness.internal_forces(field, &data.initial_stresses, &mut internal);
    let mut residual = grid.from_phases(&data.external);
    add_scaled(&mut residual, -1.0, &internal);
    residual
}
