//! Solutions of a problem at several points, from a snapshot set or from our own finite elements.

use rayon::prelude::*;
use rom_models::mesh::vtu::{self, Array};
use rom_models::physics::{Discretization, Frame, Physics, State};
use rom_models::problem::describe_point;
use rom_models::results::Results;
use rom_models::{Result, refuse};

use super::SnapshotSet;
use crate::Job;
use crate::journal::Key;

pub struct Runs<'a> {
    pub discretization: &'a Discretization,
    pub job: &'a Job<'a>,
}

impl Runs<'_> {
    /// The frames of a finite-element solve. In a cell the fields include their mean part.
    pub fn solve(&self, point: &[f64]) -> Result<Vec<Frame>> {
        let discretization = self.discretization;
        let compute = || {
            let mut vectors = Vec::new();
            let mut keep = |state: &State| {
                let results = Results {
                    points: discretization.mesh.nodes.clone(),
                    arrays: discretization.nodal_arrays(point, state)?,
                    ..Results::default()
                };
                vectors.extend([vec![state.time]].into_iter().chain(self.fields(&results, None)?));
                Ok(())
            };
            discretization.solve_observed(point, false, &mut keep).map(|_| vectors)
        };
        let vectors = self.job.journal.remember(|| Key::new("run").with_numbers(point), compute);
        let vectors = vectors
            .map_err(|error| error.at(format!("at {}", describe_point(&discretization.problem.parameters, point))))?;
        Ok(vectors
            .as_chunks::<4>()
            .0
            .iter()
            .map(|[time, nodal @ ..]| Frame { time: time[0], nodal: nodal.clone() })
            .collect())
    }

    /// Solves this process's share of the points side by side. The others get nothing.
    pub fn solve_all(&self, points: &[Vec<f64>]) -> Result<Vec<Option<Result<Vec<Frame>>>>> {
        let own: Vec<usize> = (0..points.len()).filter(|&task| self.job.cluster.owns(task)).collect();
        let mut runs = vec![None; points.len()];
        for chunk in own.chunks(self.discretization.solves_at_once(None)?) {
            (self.job.watch)(crate::Progress::Stage(format!(
                "finite-element run {} of {}",
                chunk[0] + 1,
                points.len()
            )))?;
            let solved: Vec<_> = if let [task] = chunk {
                vec![self.solve(&points[*task])]
            } else {
                chunk.par_iter().map(|&task| self.solve(&points[task])).collect()
            };
            chunk.iter().zip(solved).for_each(|(&task, run)| runs[task] = Some(run));
        }
        Ok(runs)
    }

    /// A row's file is the state at the end. Where a `.pvd` of the same name lies beside it, that gives the whole history.
    pub fn read(&self, set: &SnapshotSet, row: usize) -> Result<Vec<Frame>> {
        let frame = |time, results: Results| {
            Ok(Frame {
                time,
                nodal: self.fields(&results, set.field.as_deref()).map_err(|error| set.blame(row, error))?,
            })
        };
        match set.file(row).map(|path| path.with_extension("pvd")).filter(|path| path.is_file()) {
            None => Ok(vec![frame(self.discretization.problem.end_time(), set.read(row)?)?]),
            Some(series) => vtu::read_collection(&series)?
                .into_iter()
                .map(|(time, path)| frame(time, Results::read(&path)?))
                .collect(),
        }
    }

    /// As `read`, with every field, and every step if the materials have a memory.
    pub fn read_history(&self, set: &SnapshotSet, row: usize) -> Result<Vec<Frame>> {
        let (problem, mut frames) = (&self.discretization.problem, self.read(set, row)?);
        frames.iter_mut().for_each(|frame| {
            frame.time = problem
                .times
                .iter()
                .copied()
                .find(|time| (time - frame.time).abs() <= 1e-9 * time)
                .unwrap_or(frame.time)
        });
        let needed =
            if self.discretization.equations.has_memory() { problem.times.clone() } else { problem.output_times() };
        let has_all = needed.iter().all(|&time| frames.iter().any(|frame| frame.time == time));
        if !has_all
            || frames.iter().any(|frame| self.discretization.physics().any(|physics| frame.nodal[physics].is_empty()))
        {
            return Err(set.blame(
                row,
                rom_models::Error::input(
                    "hyper-reduction needs every field at every step, as `rom sample` writes them in a .pvd series",
                ),
            ));
        }
        Ok(frames)
    }

    fn fields(&self, results: &Results, chosen: Option<&str>) -> Result<[Vec<f64>; 3]> {
        let (mesh, mut nodal) = (&self.discretization.mesh, [Vec::new(), Vec::new(), Vec::new()]);
        let components = |physics: Physics| if physics == Physics::Mechanics { mesh.dimension } else { 1 };
        let named = |physics: Physics| chosen.is_some_and(|name| name.eq_ignore_ascii_case(physics.field_name()));
        let solved: Vec<Physics> = self
            .discretization
            .physics()
            .filter(|&physics| named(physics) || !Physics::ALL.into_iter().any(named))
            .collect();
        if results.points.is_empty() {
            let (array, count) = (results.pick(None)?, mesh.nodes.len());
            let width =
                if results.shape.len() > 1 && results.shape[0] != count { 0 } else { array.values.len() / count };
            let scalars = solved.iter().filter(|&&physics| physics != Physics::Mechanics).count();
            let is_vector =
                |width: usize| solved.contains(&Physics::Mechanics) && (width == mesh.dimension || width == 3);
            let layout: &[Physics] = match width {
                _ if array.values.len() != width * count => &[],
                1 if scalars > 0 => &solved[scalars - 1..scalars],
                // In 2D, three columns are a displacement if the last is zero, and else a temperature and a displacement.
                _ if is_vector(width)
                    && (width == mesh.dimension || array.values.chunks(3).all(|node| node[2] == 0.0)) =>
                {
                    &[Physics::Mechanics]
                }
                _ if is_vector(width.saturating_sub(scalars)) => &solved,
                _ => &[],
            };
            if layout.is_empty() {
                refuse!(
                    "an array of shape {:?} is no temperature or displacement on the {count} nodes of the mesh",
                    results.shape
                );
            }
            for (first, &physics) in layout.iter().enumerate() {
                let own = array
                    .values
                    .chunks(width)
                    .flat_map(|node| &node[first..first + components(physics)])
                    .copied()
                    .collect();
                nodal[physics] = Array::new(physics.field_name(), components(physics), own)
                    .gather(&(0..count).collect::<Vec<_>>(), components(physics))?;
            }
            return Ok(nodal);
        }
        let places = results.locate(&mesh.nodes, mesh.dimension)?;
        let picked =
            chosen.filter(|_| !Physics::ALL.into_iter().any(named)).map(|name| results.pick(Some(name))).transpose()?;
        for &physics in &solved {
            let fits = |array: &&Array| {
                (array.components == 1) == (physics != Physics::Mechanics)
                    && (physics != Physics::Electric || solved.len() == 1)
            };
            if let Some(array) = picked.filter(fits).or(results.find(physics.field_name())) {
                nodal[physics] = array.gather(&places, components(physics))?;
            }
        }
        if nodal.iter().all(Vec::is_empty) {
            let names: Vec<&str> = results.arrays.iter().map(|array| array.name.as_str()).collect();
            refuse!(
                "it has no array `temperature` or `displacement` of this problem, only: {}; choose one with --field",
                names.join(", ")
            );
        }
        Ok(nodal)
    }
}
