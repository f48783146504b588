//! The full-order side of training for one physics: finite-element solves, and the passage between strain vectors on
//! the mesh and their coordinates in the frames. Each step adds its rounding to the radii, as `docs/bounds.md` lists
//! them.

use std::time::Instant;

use rayon::prelude::*;
use rom_algebra::{add_scaled, norm};
use rom_models::Result;
use rom_models::discrete::Dofs;
use rom_models::solver::{LinearSolver, singular};
use rom_models::split::{Part, Parts};
use rom_online::certified::Column;

use super::frame::{Coordinates, Expansion, Frame};
use crate::journal::{Journal, Key};

/// A defect in equilibrium of this share of a stress is near the floor that rounding sets, so none is asked to be
/// smaller.
pub const SMALLEST_DEFECT: f64 = 1e-13;

/// A defect is measured in floating point too, so its radius is this many times what was measured.
const DEFECT_MARGIN: f64 = 4.0;

/// A defect that a correction does not bring below this share of what it was has reached the floor of rounding.
const DEFECT_STAGNATION: f64 = 0.25;

/// The allowance for rounding in a strain `B v`, as a share of the norm of `|B| |v|`.
const STRAIN_ROUNDING: f64 = 4.0 * f64::EPSILON;

/// Summing the stored matrices of the parts is faster than assembling anew, if there are at most this many.
const MOST_STORED_PARTS: usize = 8;

/// The matrices of the parts are stored only if they have at most this many entries together, which take 64 MiB.
const MOST_STORED_ENTRIES: usize = 1 << 23;

/// The frames and the finite-element solver of one physics.
pub struct FullOrderField<'a> {
    /// The parts of the material matrix.
    pub parts: &'a Parts,
    /// The equations that are solved for.
    pub dofs: &'a Dofs,
    /// The modulus of each part at the centre of the parameters' ranges. The bases are orthonormal with these.
    pub reference_moduli: Vec<f64>,
    /// The time spent so far in sparse factorisations and solves.
    pub solver_seconds: f64,
    /// The moduli with which the next solve is done.
    moduli: Vec<f64>,
    journal: &'a Journal,
    /// The frame of each part.
    frames: Vec<Frame>,
    /// The stiffness matrix of each part at a modulus of 1. The list is empty if they would be too many or too large.
    part_matrices: Vec<Vec<f64>>,
    last_factorisation: Option<Factorisation>,
}

/// A solver for the stiffness matrix with certain moduli.
struct Factorisation {
    moduli: Vec<f64>,
    solver: Box<dyn LinearSolver>,
}

/// A stress on its way to equilibrium.
pub struct UnbalancedStress<'a> {
    /// The stress, as a vector on the mesh.
    pub rows: Vec<f64>,
    /// The nodal load that it must balance, or `None` for zero load.
    pub load: Option<&'a [f64]>,
    /// The defect that may remain, as a share of the stress's energy norm.
    pub allowed_defect: f64,
}

/// How far the balancing of one stress has come.
#[derive(Clone)]
struct Balancing {
    /// The energy norm of the last defect that was subtracted from the stress, if any was.
    removed_defect: Option<f64>,
    /// The radius in each part for the defect that remains. It is set when the balancing ends.
    radii: Vec<f64>,
}

impl<'a> FullOrderField<'a> {
    /// A field with empty frames. It solves with the reference moduli until it is given others.
    pub fn new(parts: &'a Parts, dofs: &'a Dofs, journal: &'a Journal, reference_moduli: Vec<f64>) -> Self {
        let count = parts.parts.len();
        assert_eq!(reference_moduli.len(), count);
        let mut part_matrices = Vec::new();
        if count <= MOST_STORED_PARTS && count * dofs.pattern().entries() <= MOST_STORED_ENTRIES {
            let matrix_of = |part: usize| parts.stiffness_matrix(dofs, &parts.only_in_part(part, 1.0));
            part_matrices = (0..count).into_par_iter().map(matrix_of).collect();
        }
        Self {
            parts,
            dofs,
            moduli: reference_moduli.clone(),
            reference_moduli,
            solver_seconds: 0.0,
            journal,
            frames: parts.parts.iter().map(|part| Frame::new(part.rows.len())).collect(),
            part_matrices,
            last_factorisation: None,
        }
    }

    /// The reciprocals of the reference moduli, which weight the parts in the energy norm of a stress.
    pub fn reference_compliances(&self) -> Vec<f64> {
        self.reference_moduli.iter().map(|modulus| modulus.recip()).collect()
    }

    /// The memory that the frames take.
    pub fn frame_bytes(&self) -> usize {
        self.frames.iter().map(Frame::bytes).sum()
    }

    /// Sets the moduli of all later solves. Stresses can be balanced with any moduli, so those solves need no
    /// factorisation beyond the one that the moduli were set for.
    pub fn set_moduli(&mut self, moduli: &[f64]) {
        self.moduli.copy_from_slice(moduli);
    }

    /// The nodal field that balances each vector of nodal forces, and is zero wherever values are prescribed. The
    /// journal keeps the results, so that an interrupted training does not solve for them again.
    pub fn solve(&mut self, forces: &[Vec<f64>]) -> Result<Vec<Vec<f64>>> {
        if forces.is_empty() {
            return Ok(Vec::new());
        }
        let journal = self.journal;
        let moduli = self.moduli.clone();
        let key = || Key::of_solve(&moduli, forces);
        journal.remember(key, || self.factorise_and_solve(forces))
    }

    fn factorise_and_solve(&mut self, forces: &[Vec<f64>]) -> Result<Vec<Vec<f64>>> {
        let factorisation = match self.last_factorisation.take() {
            Some(last) if last.moduli == self.moduli => last,
            outdated => self.factorise(outdated)?,
        };
        let started = Instant::now();
        let fields = self.dofs.solve(&*factorisation.solver, forces)?;
        self.solver_seconds += started.elapsed().as_secs_f64();
        self.last_factorisation = Some(factorisation);
        Ok(fields)
    }

    /// Factorises the stiffness matrix with the present moduli. An outdated factorisation gives its memory to the new
    /// one.
    fn factorise(&mut self, outdated: Option<Factorisation>) -> Result<Factorisation> {
        let matrix = self.stiffness_matrix();
        let started = Instant::now();
        let outdated_solver = outdated.map(|outdated| outdated.solver);
        let solver = self.dofs.method().prepare(&matrix, outdated_solver).map_err(|_| singular())?;
        self.solver_seconds += started.elapsed().as_secs_f64();
        Ok(Factorisation { moduli: self.moduli.clone(), solver })
    }

    fn stiffness_matrix(&self) -> Vec<f64> {
        if self.part_matrices.is_empty() {
            return self.parts.stiffness_matrix(self.dofs, &self.moduli);
        }
        let mut matrix = self.dofs.pattern().zeros();
        for (part_matrix, &modulus) in self.part_matrices.iter().zip(&self.moduli) {
            add_scaled(&mut matrix, modulus, part_matrix);
        }
        matrix
    }

    /// Widens the frames to span some strain or stress vectors, and returns those as columns.
    pub fn absorb(&mut self, vectors: &[Vec<f64>]) -> Vec<Column> {
        let absorb_part = |(frame, part): (&mut Frame, &Part)| {
            frame.absorb(&vectors.iter().map(|vector| &vector[part.rows.clone()]).collect::<Vec<_>>())
        };
        let by_part: Vec<Vec<Coordinates>> =
            self.frames.par_iter_mut().zip(&self.parts.parts).map(absorb_part).collect();
        let mut columns = vec![Column::default(); vectors.len()];
        for part_coordinates in by_part {
            for (column, coordinates) in columns.iter_mut().zip(part_coordinates) {
                column.parts.push(coordinates.values);
                column.radii.push(coordinates.radius);
            }
        }
        columns
    }

    /// Does the same as [`absorb`](Self::absorb) for the strains of nodal fields. The radii allow for the rounding of
    /// `B`.
    pub fn absorb_strains_of(&mut self, fields: &[Vec<f64>]) -> Vec<Column> {
        let (strains, magnitudes): (Vec<_>, Vec<_>) =
            fields.par_iter().map(|field| (self.parts.strain(field), self.parts.strain_magnitudes(field))).unzip();
        let mut columns = self.absorb(&strains);
        for (column, magnitudes) in columns.iter_mut().zip(magnitudes) {
            add_scaled(&mut column.radii, STRAIN_ROUNDING, &magnitudes);
        }
        columns
    }

    /// The vectors on the mesh that some columns stand for. Each column's radii are replaced by the rounding of this
    /// step, so that they are its distance from the returned vector.
    pub fn expand(&self, columns: &mut [Column]) -> Vec<Vec<f64>> {
        let expand_part = |(part, frame): (usize, &Frame)| {
            frame.expand(&columns.iter().map(|column| &column.parts[part][..]).collect::<Vec<_>>())
        };
        let by_part: Vec<Expansion> = self.frames.par_iter().enumerate().map(expand_part).collect();
        let mut vectors = Vec::new();
        for (index, column) in columns.iter_mut().enumerate() {
            column.radii = by_part.iter().map(|expansion| expansion.radii[index]).collect();
            vectors.push(by_part.iter().map(|expansion| expansion.vectors.column(index)).collect::<Vec<_>>().concat());
        }
        vectors
    }

    /// A stress in equilibrium with each nodal load, as a column.
    pub fn load_stresses(&mut self, loads: &[Vec<f64>]) -> Result<Vec<Column>> {
        let mut stresses = Vec::new();
        for load in loads {
            let rows = vec![0.0; self.parts.rows()];
            stresses.push(UnbalancedStress { rows, load: Some(load), allowed_defect: SMALLEST_DEFECT });
        }
        self.equilibrate(stresses, vec![Column::zeros(self.frames.len()); loads.len()])
    }

    /// Brings stresses into equilibrium, and returns their columns, whose radii allow for the defects that remain.
    /// `columns` are those of the stresses as they are given. A stress that needs no change keeps its coordinates.
    pub fn equilibrate(
        &mut self,
        mut stresses: Vec<UnbalancedStress>,
        mut columns: Vec<Column>,
    ) -> Result<Vec<Column>> {
        assert_eq!(stresses.len(), columns.len());
        let balancings = self.remove_defects(&mut stresses)?;
        let changed: Vec<usize> =
            (0..stresses.len()).filter(|&index| balancings[index].removed_defect.is_some()).collect();
        let changed_rows: Vec<Vec<f64>> =
            changed.iter().map(|&index| std::mem::take(&mut stresses[index].rows)).collect();
        for (&index, column) in changed.iter().zip(self.absorb(&changed_rows)) {
            columns[index] = column;
        }
        for (column, balancing) in columns.iter_mut().zip(&balancings) {
            add_scaled(&mut column.radii, 1.0, &balancing.radii);
        }
        Ok(columns)
    }

    /// Subtracts its defect from each stress, again and again, until that defect is allowed or stops falling.
    fn remove_defects(&mut self, stresses: &mut [UnbalancedStress]) -> Result<Vec<Balancing>> {
        let mut balancings = vec![Balancing { removed_defect: None, radii: Vec::new() }; stresses.len()];
        let mut pending: Vec<usize> = (0..stresses.len()).collect();
        while !pending.is_empty() {
            let defects = self.measure_defects(&pending.iter().map(|&index| &stresses[index]).collect::<Vec<_>>())?;
            for (index, defect) in std::mem::take(&mut pending).into_iter().zip(defects) {
                let stress = &mut stresses[index];
                let balancing = &mut balancings[index];
                let part_norms = self.part_norms(&defect);
                let defect_norm = self.energy_norm_of_stress(&part_norms);
                let stress_norm = self.energy_norm_of_stress(&self.part_norms(&stress.rows));
                let is_falling = defect_norm < DEFECT_STAGNATION * balancing.removed_defect.unwrap_or(f64::INFINITY);
                if defect_norm > stress.allowed_defect * stress_norm && is_falling {
                    add_scaled(&mut stress.rows, -1.0, &defect);
                    balancing.removed_defect = Some(defect_norm);
                    pending.push(index);
                } else {
                    balancing.radii = part_norms.iter().map(|part_norm| DEFECT_MARGIN * part_norm).collect();
                }
            }
        }
        Ok(balancings)
    }

    /// The defect of each stress, `θ B K⁻¹ (Bᵀ σ − f)`. Without it, the stress would be in equilibrium.
    fn measure_defects(&mut self, stresses: &[&UnbalancedStress]) -> Result<Vec<Vec<f64>>> {
        let parts = self.parts;
        let excess_forces = |stress: &&UnbalancedStress| {
            let mut forces = parts.forces(&stress.rows);
            if let Some(load) = stress.load {
                add_scaled(&mut forces, -1.0, load);
            }
            forces
        };
        let fields = self.solve(&stresses.par_iter().map(excess_forces).collect::<Vec<_>>())?;
        Ok(fields.par_iter().map(|field| parts.stress(&self.moduli, field)).collect())
    }

    fn part_norms(&self, vector: &[f64]) -> Vec<f64> {
        self.parts.parts.iter().map(|part| norm(&vector[part.rows.clone()])).collect()
    }

    /// The energy norm, with the present moduli, of a stress that has these plain norms in the parts.
    fn energy_norm_of_stress(&self, part_norms: &[f64]) -> f64 {
        part_norms.iter().zip(&self.moduli).map(|(norm, modulus)| norm * norm / modulus).sum::<f64>().sqrt()
    }
}
