//! The full-order side of training for one physics: finite-element solves, and the passage between strain vectors and
//! their coordinates in the frames. Each step adds its rounding to the radii, as `docs/bounds.md` lists them.

use std::ops::Range;
use std::time::Instant;

use rayon::prelude::*;
use rom_algebra::add_scaled;
use rom_models::Result;
use rom_online::certified::Column;

use super::body::{Body, BodySolver, Effort, ResidualBound};
use super::frame::{Coordinates, Expansion, Frame};
use super::shelf::Shelf;
use crate::Job;
use crate::journal::Key;

/// The frames and the finite-element solver of one physics.
pub struct FullOrderField<'a> {
    pub body: &'a dyn Body,
    pub job: &'a Job<'a>,
    /// The modulus of each part at the centre of the parameters' ranges. The bases are orthonormal with these.
    pub reference_moduli: Vec<f64>,
    /// The moduli with which the next solve is done.
    pub moduli: Vec<f64>,
    /// Where solves are iterations, this bounds what they leave, with the reference moduli.
    pub residual_bound: Option<ResidualBound<'a>>,
    /// The relative error `η` that the tolerances allow a field.
    pub wanted_error: f64,
    /// The time spent so far in preparing solvers, in solves and in proofs.
    pub solver_seconds: f64,
    /// Each part's place in a strain vector.
    ranges: Vec<Range<usize>>,
    /// The frame of each part.
    frames: Vec<Box<dyn Frame + 'a>>,
    last_solver: Option<PreparedSolver<'a>>,
}

/// A solver for the stiffness matrix with certain moduli.
struct PreparedSolver<'a> {
    moduli: Vec<f64>,
    solver: Box<dyn BodySolver + 'a>,
}

/// The reciprocals of the moduli, which weight the parts in the energy norm of a stress.
pub fn compliances(moduli: &[f64]) -> Vec<f64> {
    moduli.iter().map(|modulus| modulus.recip()).collect()
}

impl<'a> FullOrderField<'a> {
    /// A field with empty frames. It solves with the reference moduli until it is given others.
    pub fn new(
        body: &'a dyn Body,
        shelf: &'a Shelf,
        job: &'a Job<'a>,
        reference_moduli: Vec<f64>,
        wanted_error: f64,
    ) -> Result<Self> {
        let ranges = body.ranges();
        assert_eq!(reference_moduli.len(), ranges.len());
        let started = Instant::now();
        let residual_bound = body.is_iterative().then(|| body.residual_bound(&reference_moduli)).transpose()?;
        Ok(Self {
            body,
            job,
            moduli: reference_moduli.clone(),
            reference_moduli,
            solver_seconds: if residual_bound.is_some() { started.elapsed().as_secs_f64() } else { 0.0 },
            residual_bound,
            wanted_error,
            frames: (0..ranges.len()).map(|part| body.frame(part, shelf)).collect(),
            ranges,
            last_solver: None,
        })
    }

    /// The compliances of the reference moduli.
    pub fn reference_compliances(&self) -> Vec<f64> {
        compliances(&self.reference_moduli)
    }

    /// The size of the frames.
    pub fn frame_bytes(&self) -> usize {
        self.frames.iter().map(|frame| frame.bytes()).sum()
    }

    /// The length of a strain vector.
    pub fn strain_length(&self) -> usize {
        self.ranges.last().map_or(0, |range| range.end)
    }

    /// The stress `θ B u` of a nodal field.
    pub fn stress(&self, moduli: &[f64], field: &[f64]) -> Vec<f64> {
        let mut stress = self.body.strain(field);
        for (range, modulus) in self.ranges.iter().zip(moduli) {
            stress[range.clone()].iter_mut().for_each(|entry| *entry *= modulus);
        }
        stress
    }

    /// The reference stiffness times a nodal field.
    pub fn reference_forces(&self, field: &[f64]) -> Vec<f64> {
        self.body.forces(&self.stress(&self.reference_moduli, field))
    }

    /// A measure of each part of a strain vector, such as [`Body::part_norm`].
    pub fn by_part(&self, vector: &[f64], measure: impl Fn(usize, &[f64]) -> f64) -> Vec<f64> {
        self.ranges.iter().enumerate().map(|(part, range)| measure(part, &vector[range.clone()])).collect()
    }

    /// Sets the moduli of all later solves. Stresses can be balanced with any moduli, so those solves need no
    /// solver beyond the one that the moduli were set for.
    pub fn set_moduli(&mut self, moduli: &[f64]) {
        self.moduli.copy_from_slice(moduli);
    }

    /// The nodal field that balances each vector of nodal forces, and is zero wherever values are prescribed. An
    /// iteration may leave the share `accuracy` of each. The journal keeps the results, so that an interrupted training
    /// does not solve for them again.
    pub fn solve(&mut self, forces: &[Vec<f64>], accuracy: f64) -> Result<Vec<Vec<f64>>> {
        if forces.is_empty() {
            return Ok(Vec::new());
        }
        let job = self.job;
        let moduli = self.moduli.clone();
        let is_iterative = self.body.is_iterative();
        let key = || {
            let key = Key::of_solve(&moduli, forces);
            // What a direct solve returns is trusted, so it must never be taken from an iteration.
            if is_iterative { key.with_numbers(&[accuracy]) } else { key }
        };
        let effort = job.settings.iterations.map_or(Effort::Accuracy(accuracy), Effort::Iterations);
        job.journal.remember(key, || self.prepare_and_solve(forces, effort))
    }

    fn prepare_and_solve(&mut self, forces: &[Vec<f64>], effort: Effort) -> Result<Vec<Vec<f64>>> {
        let started = Instant::now();
        let solver = match self.last_solver.take() {
            Some(last) if last.moduli == self.moduli => last.solver,
            outdated => self.body.solver(&self.moduli, outdated.map(|outdated| outdated.solver))?,
        };
        let fields = solver.solve(forces, effort)?;
        self.solver_seconds += started.elapsed().as_secs_f64();
        self.last_solver = Some(PreparedSolver { moduli: self.moduli.clone(), solver });
        Ok(fields)
    }

    /// Widens the frames to span some strain or stress vectors, and returns those as columns.
    pub fn absorb(&mut self, vectors: &[Vec<f64>]) -> Result<Vec<Column>> {
        let absorb_part = |(frame, range): (&mut Box<dyn Frame + 'a>, &Range<usize>)| {
            frame.absorb(&vectors.iter().map(|vector| &vector[range.clone()]).collect::<Vec<_>>())
        };
        let by_part: Vec<Vec<Coordinates>> =
            self.frames.par_iter_mut().zip(&self.ranges).map(absorb_part).collect::<Result<_>>()?;
        let mut columns = vec![Column::default(); vectors.len()];
        for part_coordinates in by_part {
            for (column, coordinates) in columns.iter_mut().zip(part_coordinates) {
                column.parts.push(coordinates.values);
                column.radii.push(coordinates.radius);
            }
        }
        Ok(columns)
    }

    /// Does the same as [`absorb`](Self::absorb) for the strains of nodal fields. The radii allow for the rounding of
    /// `B`.
    pub fn absorb_strains_of(&mut self, fields: &[Vec<f64>]) -> Result<Vec<Column>> {
        let body = self.body;
        let (strains, roundings): (Vec<_>, Vec<_>) =
            fields.par_iter().map(|field| (body.strain(field), body.strain_rounding(field))).unzip();
        let mut columns = self.absorb(&strains)?;
        for (column, rounding) in columns.iter_mut().zip(roundings) {
            add_scaled(&mut column.radii, 1.0, &rounding);
        }
        Ok(columns)
    }

    /// The strain vectors that some columns stand for. Each column's radii are replaced by the rounding of this
    /// step, so that they are its distance from the returned vector.
    pub fn expand(&self, columns: &mut [Column]) -> Result<Vec<Vec<f64>>> {
        let expand_part = |part: usize| {
            self.frames[part].expand(&columns.iter().map(|column| &column.parts[part][..]).collect::<Vec<_>>())
        };
        let by_part: Vec<Expansion> = (0..self.frames.len()).into_par_iter().map(expand_part).collect::<Result<_>>()?;
        let mut vectors = Vec::new();
        for (index, column) in columns.iter_mut().enumerate() {
            column.radii = by_part.iter().map(|expansion| expansion.radii[index]).collect();
            vectors.push(by_part.iter().map(|expansion| expansion.vectors.column(index)).collect::<Vec<_>>().concat());
        }
        Ok(vectors)
    }
}
