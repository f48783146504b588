//! A problem's full-order model, which is on a mesh or on an image's pixels.

use std::path::Path;
use std::sync::Arc;

use super::{Discretization, Observer, Physics};
use crate::Result;
use crate::mesh::{Image, is_image};
use crate::problem::{Effective, OutputKind, Problem};
use crate::solver::SolverChoice;
use crate::voxels::{ImageCell, suits_pixels};

/// Up to so many pixels, in 2D and in 3D, an image's mesh is solved about as quickly as its pixels, and can do more.
const MOST_MESHED_PIXELS: [usize; 2] = [160 * 160, 14 * 14 * 14];

/// The finite-element equations of a problem.
#[derive(Clone)]
pub enum FullOrder {
    Mesh(Box<Discretization>),
    /// Those of the image's mesh, with no mesh.
    Pixels(Box<ImageCell>),
}

impl From<Discretization> for FullOrder {
    fn from(discretization: Discretization) -> Self {
        Self::Mesh(Box::new(discretization))
    }
}

impl FullOrder {
    /// Reads the mesh or the image that a problem names, or an `other` in its place, and binds the problem to it.
    pub fn read(problem: Arc<Problem>, other: Option<&Path>) -> Result<Self> {
        let named = problem.mesh_file.as_ref().filter(|_| other.is_none());
        let path =
            other.or(named.map(|file| file.path.as_path())).filter(|path| is_image(path) && suits_pixels(&problem));
        let Some(path) = path else {
            let mesh = problem.read_mesh(other)?;
            return Discretization::new(problem, mesh).map(Self::from);
        };
        let is_conductivity = |kind: &OutputKind| matches!(kind, OutputKind::Effective(Effective::Conductivity { .. }));
        let is_scalar = problem.outputs.iter().all(|output| is_conductivity(&output.kind));
        let bytes_per_pixel = |dimension: usize| ImageCell::bytes_per_pixel(if is_scalar { 1 } else { dimension });
        let image = Image::read(path, &problem.image, &bytes_per_pixel);
        let image = image.map_err(|error| named.into_iter().fold(error, |error, file| error.at(&file.place)))?;
        Ok(Self::Pixels(Box::new(ImageCell::new(problem, Arc::new(image))?)))
    }

    /// The same model with another way to solve its equations.
    pub fn with_solver(self, solver: SolverChoice) -> Self {
        match self {
            Self::Mesh(discretization) => discretization.with_solver(solver).into(),
            Self::Pixels(cell) => Self::Pixels(Box::new(cell.with_solver(solver))),
        }
    }

    /// The cell, if its equations are to be solved on its pixels.
    pub fn on_pixels(&self) -> Option<&ImageCell> {
        let Self::Pixels(cell) = self else { return None };
        let is_small = cell.image.phases.len() <= MOST_MESHED_PIXELS[usize::from(cell.image.dimension() == 3)];
        match cell.solver() {
            SolverChoice::Auto => (!is_small).then_some(cell),
            solver => (solver == SolverChoice::Iterative).then_some(cell),
        }
    }

    /// The problem on its mesh. An image is meshed when this is first asked for, and refused if that does not fit in memory.
    pub fn meshed(&self) -> Result<&Discretization> {
        match self {
            Self::Mesh(discretization) => Ok(discretization),
            Self::Pixels(cell) => cell.meshed(),
        }
    }

    /// The problem on its mesh, or on the mesh of an image's phases. Either has its materials, its fields and its outputs.
    pub fn outline(&self) -> &Discretization {
        match self {
            Self::Mesh(discretization) => discretization,
            Self::Pixels(cell) => &cell.phases,
        }
    }

    /// The counts of the mesh's nodes and of its elements.
    pub fn node_and_element_counts(&self) -> [usize; 2] {
        match self {
            Self::Mesh(discretization) => [discretization.mesh.nodes.len(), discretization.mesh.element_count()],
            Self::Pixels(cell) => [cell.image.nodes().count(), cell.image.element_count()],
        }
    }

    /// The count of a field's free unknowns. It is zero if there is no such field.
    pub fn unknowns(&self, physics: Physics) -> usize {
        match self {
            Self::Mesh(discretization) => discretization.unknowns(physics),
            Self::Pixels(cell) => cell.unknowns(physics),
        }
    }

    /// The count of the free unknowns of all fields.
    pub fn total_unknowns(&self) -> usize {
        Physics::ALL.into_iter().map(|physics| self.unknowns(physics)).sum()
    }

    /// What the user should know of the mesh or the image.
    pub fn warnings(&self) -> Vec<String> {
        match self {
            Self::Mesh(discretization) => discretization.warnings(),
            Self::Pixels(cell) => cell.image.warnings.clone(),
        }
    }

    /// The value of each output at these parameters.
    pub fn solve(&self, parameters: &[f64]) -> Result<Vec<f64>> {
        match self.on_pixels() {
            Some(cell) => cell.or_directly(cell.solve_with_state(parameters).map(|(values, _)| values), |meshed| {
                meshed.solve(parameters)
            }),
            None => self.meshed()?.solve(parameters),
        }
    }

    /// As [`Discretization::solve_observed`]. The states are on the mesh, even where the pixels were solved.
    pub fn solve_observed(&self, parameters: &[f64], every_step: bool, observe: Observer) -> Result<Vec<f64>> {
        let meshed = self.meshed()?;
        let Some(cell) = self.on_pixels().filter(|_| meshed.problem.times.len() == 1) else {
            return meshed.solve_observed(parameters, every_step, observe);
        };
        let on_pixels = cell
            .solve_with_state(parameters)
            .and_then(|(values, state)| observe(&state.on_mesh(meshed)?).map(|()| values));
        cell.or_directly(on_pixels, |meshed| meshed.solve_observed(parameters, every_step, observe))
    }

    /// How many solves fit side by side into the threads and the memory.
    pub fn solves_at_once(&self) -> Result<usize> {
        match self.on_pixels() {
            Some(cell) => Ok(cell.solves_at_once()),
            None => self.meshed()?.solves_at_once(None),
        }
    }

    /// What the user should know of the solves so far.
    pub fn solver_warnings(&self) -> Vec<String> {
        match self.on_pixels() {
            Some(cell) => cell.solver_warnings(),
            None => self.meshed().map_or(Vec::new(), Discretization::solver_warnings),
        }
    }
}
