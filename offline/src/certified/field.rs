//! One field's full-order side of training: its frames, and solves at the moduli of the moment.

use std::time::Instant;

use rayon::prelude::*;
use rom_algebra::{add_scaled, norm};
use rom_models::Result;
use rom_models::discrete::Dofs;
use rom_models::solver::{LinearSolver, singular};
use rom_models::split::Parts;
use rom_online::certified::Column;

use super::frame::Frame;
use crate::journal::{Journal, Key};

/// A defect is measured in floating point too, so its radius is this many times what was found.
const DEFECT_MARGIN: f64 = 4.0;

pub struct FieldWork<'a> {
    pub parts: &'a Parts,
    pub dofs: &'a Dofs,
    journal: &'a Journal,
    pub reference: Vec<f64>,
    /// Those of the next solve.
    pub moduli: Vec<f64>,
    frames: Vec<Frame>,
    /// The matrix of each part, where together they are small.
    part_matrices: Vec<Vec<f64>>,
    factor: Option<(Vec<f64>, Box<dyn LinearSolver>)>,
    pub solver_seconds: f64,
}

/// A stress on its way to equilibrium with a load, or with none.
pub struct Stress<'a> {
    pub rows: Vec<f64>,
    pub load: Option<&'a [f64]>,
    /// The defect that may remain, as a share of the stress.
    pub allowed: f64,
}

impl<'a> FieldWork<'a> {
    pub fn new(parts: &'a Parts, dofs: &'a Dofs, journal: &'a Journal, reference: Vec<f64>) -> Self {
        let frames = parts.parts.iter().map(|part| Frame::new(part.rows.len())).collect();
        let count = reference.len();
        let of_part =
            |part: usize| parts.matrix(dofs, &(0..count).map(|other| f64::from(other == part)).collect::<Vec<_>>());
        let is_small = count <= 8 && count * dofs.pattern().entries() <= 1 << 23;
        let part_matrices = if is_small { (0..count).into_par_iter().map(of_part).collect() } else { Vec::new() };
        Self {
            parts,
            dofs,
            journal,
            moduli: reference.clone(),
            reference,
            frames,
            part_matrices,
            factor: None,
            solver_seconds: 0.0,
        }
    }

    pub fn frame_bytes(&self) -> usize {
        self.frames.iter().map(Frame::bytes).sum()
    }

    fn matrix(&self) -> Vec<f64> {
        if self.part_matrices.is_empty() {
            return self.parts.matrix(self.dofs, &self.moduli);
        }
        let mut values = self.dofs.pattern().zeros();
        self.part_matrices.iter().zip(&self.moduli).for_each(|(part, &modulus)| add_scaled(&mut values, modulus, part));
        values
    }

    /// The fields that balance the forces, zero where values are prescribed.
    pub fn solve(&mut self, forces: &[Vec<f64>]) -> Result<Vec<Vec<f64>>> {
        if forces.is_empty() {
            return Ok(Vec::new());
        }
        let (journal, moduli) = (self.journal, self.moduli.clone());
        let key =
            || forces.iter().fold(Key::new("solve").with_numbers(&moduli), |key, forces| key.with_numbers(forces));
        journal.remember(key, || self.factorise_and_solve(forces))
    }

    fn factorise_and_solve(&mut self, forces: &[Vec<f64>]) -> Result<Vec<Vec<f64>>> {
        let held = self.factor.take();
        let values = held.as_ref().is_none_or(|held| held.0 != self.moduli).then(|| self.matrix());
        let started = Instant::now();
        let factor = match (values, held.map(|held| held.1)) {
            (None, Some(factor)) => factor,
            (values, spent) => {
                self.dofs.method().prepare(&values.unwrap_or_default(), spent).map_err(|_| singular())?
            }
        };
        let fields = self.dofs.solve(&*factor, forces)?;
        self.factor = Some((self.moduli.clone(), factor));
        self.solver_seconds += started.elapsed().as_secs_f64();
        Ok(fields)
    }

    pub fn part_norms(&self, rows: &[f64]) -> Vec<f64> {
        self.parts.parts.iter().map(|part| norm(&rows[part.rows.clone()])).collect()
    }

    fn complementary_norm(&self, part_norms: &[f64]) -> f64 {
        part_norms.iter().zip(&self.moduli).map(|(norm, modulus)| norm * norm / modulus).sum::<f64>().sqrt()
    }

    pub fn absorb(&mut self, vectors: &[Vec<f64>]) -> Vec<Column> {
        let of_part = |(frame, part): (&mut Frame, &rom_models::split::Part)| {
            frame.absorb(&vectors.iter().map(|vector| &vector[part.rows.clone()]).collect::<Vec<_>>())
        };
        let by_part: Vec<_> = self.frames.par_iter_mut().zip(&self.parts.parts).map(of_part).collect();
        let column = |k: usize| {
            let (parts, radii) = by_part.iter().map(|results| results[k].clone()).unzip();
            Column { parts, radii }
        };
        (0..vectors.len()).map(column).collect()
    }

    /// The columns of the fields' strains, with the rounding of `B` in their radii.
    pub fn absorb_fields(&mut self, fields: &[Vec<f64>]) -> Vec<Column> {
        let (strains, magnitudes): (Vec<_>, Vec<_>) =
            fields.par_iter().map(|field| (self.parts.strain(field), self.parts.strain_magnitudes(field))).unzip();
        let mut columns = self.absorb(&strains);
        columns
            .iter_mut()
            .zip(magnitudes)
            .for_each(|(column, magnitudes)| add_scaled(&mut column.radii, 4.0 * f64::EPSILON, &magnitudes));
        columns
    }

    /// The columns' rows. Their radii become the rounding of this step.
    pub fn expand(&self, columns: &mut [Column]) -> Vec<Vec<f64>> {
        let of_part = |(part, frame): (usize, &Frame)| {
            frame.expand(&columns.iter().map(|column| &column.parts[part][..]).collect::<Vec<_>>())
        };
        let by_part: Vec<_> = self.frames.par_iter().enumerate().map(of_part).collect();
        let rows = |(k, column): (usize, &mut Column)| {
            column.radii = by_part.iter().map(|(_, rounding)| rounding[k]).collect();
            by_part.iter().map(|(rows, _)| rows.column(k)).collect::<Vec<_>>().concat()
        };
        columns.iter_mut().enumerate().map(rows).collect()
    }

    /// Projects each stress onto equilibrium until its defect is allowed or stops falling. Returns the radii that the
    /// remaining defect calls for, and whether the stress was changed.
    fn equilibrate(&mut self, stresses: &mut [Stress]) -> Result<Vec<(Vec<f64>, bool)>> {
        let mut results = vec![(Vec::new(), false); stresses.len()];
        let mut open: Vec<(usize, f64)> = (0..stresses.len()).map(|k| (k, f64::INFINITY)).collect();
        while !open.is_empty() {
            let excess = |&(k, _): &(usize, f64)| {
                let mut forces = self.parts.forces(&stresses[k].rows);
                if let Some(load) = stresses[k].load {
                    add_scaled(&mut forces, -1.0, load);
                }
                forces
            };
            let fields = self.solve(&open.par_iter().map(excess).collect::<Vec<_>>())?;
            let defects: Vec<Vec<f64>> =
                fields.par_iter().map(|field| self.parts.stiffen(&self.moduli, self.parts.strain(field))).collect();
            for ((k, before), defect) in std::mem::take(&mut open).into_iter().zip(defects) {
                let norms = self.part_norms(&defect);
                let size = self.complementary_norm(&norms);
                if size > stresses[k].allowed * self.complementary_norm(&self.part_norms(&stresses[k].rows))
                    && size < 0.25 * before
                {
                    add_scaled(&mut stresses[k].rows, -1.0, &defect);
                    results[k].1 = true;
                    open.push((k, size));
                } else {
                    results[k].0 = norms.iter().map(|norm| DEFECT_MARGIN * norm).collect();
                }
            }
        }
        Ok(results)
    }

    /// The stresses' columns once they are in equilibrium. A stress that needs no change keeps the column that it has.
    pub fn admit(&mut self, mut stresses: Vec<Stress>, mut columns: Vec<Column>) -> Result<Vec<Column>> {
        let results = self.equilibrate(&mut stresses)?;
        let changed: Vec<usize> = (0..stresses.len()).filter(|&k| results[k].1).collect();
        let rows: Vec<Vec<f64>> = changed.iter().map(|&k| std::mem::take(&mut stresses[k].rows)).collect();
        changed.iter().zip(self.absorb(&rows)).for_each(|(&k, column)| columns[k] = column);
        columns.iter_mut().zip(&results).for_each(|(column, (radii, _))| add_scaled(&mut column.radii, 1.0, radii));
        Ok(columns)
    }

    /// A stress in equilibrium with each load.
    pub fn lifts(&mut self, loads: &[Vec<f64>]) -> Result<Vec<Column>> {
        let stresses =
            loads.iter().map(|load| Stress { rows: vec![0.0; self.parts.rows()], load: Some(load), allowed: 1e-13 });
        self.admit(stresses.collect(), vec![Column::zeros(self.frames.len()); loads.len()])
    }
}
