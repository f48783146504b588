//! Turns what training has built into a model: the record, the probes, and the bulk that full fields and hybrids need.

use std::sync::Arc;

use rom_algebra::{LeftSingular, Matrix};
use rom_models::Result;
use rom_models::physics::Physics;
use rom_online::certified::{Column, Engine, ReducedOutput};
use rom_online::{BasisSize, Bulk, Head, HybridCase, Model, Record, Reduced, Spectrum};

use super::builder::Builder;
use super::probes;
use crate::{Cost, Progress, Trained, design};

/// The count of the queries whose solutions give a spectrum. It serves only the report.
const SPECTRUM_QUERIES: usize = 256;

/// The count of a case's stress modes that are kept on the mesh for hybrid solves. A hybrid's error comes from its
/// region, so a few do.
const HYBRID_STRESS_MODES: usize = 10;

/// On a large mesh fewer are kept, so that they take at most this much of the model's file.
const HYBRID_STRESS_BYTES: usize = 1 << 29;

impl Builder<'_> {
    /// Ends training, and completes its record with the sizes of the bases, and with spectra if it has none.
    pub fn finish(mut self, mut record: Record) -> Result<Trained> {
        let engine = self.engine();
        if record.spectra.is_empty() {
            record.spectra = self.spectra(&engine)?;
        }
        record.bases =
            self.data.cases.iter().map(|case| BasisSize { name: case.name.clone(), size: case.basis_size() }).collect();
        for warning in self.fields.iter().flatten().filter_map(|field| field.body.warning()) {
            (self.job.watch)(Progress::Warning(warning))?;
        }
        // The pixels have no region that could change alone.
        let is_on_pixels = self.problem.cell.is_some();
        let elastic_cases = self.split.cases_of(Physics::Mechanics).filter(|_| !is_on_pixels);
        let hybrid_cases = elastic_cases.map(|case| self.hybrid_case(case)).collect::<Result<_>>()?;
        let cost = self.cost();
        // The frames and the solvers give their memory back before the bases are copied.
        self.fields = [None, None, None];

        let bases = Physics::ALL.map(|physics| self.primal_basis(physics));
        for (output, reduced) in self.discretization.outputs.iter().zip(&mut self.data.outputs) {
            if let ReducedOutput::Sampled(probe) = reduced {
                **probe = probes::choose(self.discretization, &engine, &bases, output)?;
            }
        }
        let problem = &self.discretization.problem;
        let head = Head {
            source: Some(problem.source.clone()),
            parameters: problem.parameters.clone(),
            record,
            reduced: Reduced::Certified(self.data),
        };
        let image = self.problem.cell.map(|cell| Arc::clone(&cell.image));
        let mesh = image.is_none().then(|| (*self.discretization.mesh).clone());
        let bulk = Bulk { mesh, image, bases, hybrid_cases, ..Bulk::default() };
        Ok(Trained { model: Model::new(head, bulk)?, cost: Some(cost) })
    }

    /// For each primal case, the singular values of its reduced solutions over the parameters' ranges. The modes are
    /// orthonormal, so these are in the reference energy norm.
    fn spectra(&self, engine: &Engine) -> Result<Vec<Spectrum>> {
        let problem = &self.discretization.problem;
        let cases: Vec<usize> = self.split.primal.into_iter().flatten().collect();
        let mut solutions: Vec<Matrix> =
            cases.iter().map(|&case| Matrix::zeros(self.data.cases[case].modes.len(), 0)).collect();
        let mut workspace = engine.workspace();
        for parameters in design::sobol(&problem.parameters, SPECTRUM_QUERIES, 0) {
            engine.solve(&parameters, problem.end_time(), &mut workspace)?;
            for (&case, solutions) in cases.iter().zip(&mut solutions) {
                let liftings = self.data.cases[case].liftings.len();
                solutions.push_column(&engine.coefficients(case, &workspace)[liftings..]);
            }
        }
        let mut spectra = Vec::new();
        for (case, solutions) in cases.into_iter().zip(solutions) {
            // None of the singular vectors is kept.
            if let Some(LeftSingular { values: singular_values, .. }) = solutions.left_singular(&mut |_| 0) {
                spectra.push(Spectrum { name: self.data.cases[case].name.clone(), singular_values });
            }
        }
        Ok(spectra)
    }

    /// What a hybrid solve needs of one elastic case, as vectors on the mesh.
    fn hybrid_case(&mut self, index: usize) -> Result<HybridCase> {
        let case = &self.data.cases[index];
        let field = self.fields[Physics::Mechanics].as_mut().expect("an elastic case has a field");
        let bytes_per_mode = self.split.cases_of(Physics::Mechanics).count() * field.strain_length() * size_of::<f64>();
        let stress_modes = case.stress_modes.iter().take(HYBRID_STRESS_MODES.min(HYBRID_STRESS_BYTES / bytes_per_mode));
        let load_stresses = case.load_stresses.iter().map(|known| &known.column);
        let mut stresses: Vec<Column> = load_stresses.chain(stress_modes).cloned().collect();
        let mut stresses = field.expand(&mut stresses)?;
        field.polish(&mut stresses, &self.nodal[index].loads)?;
        let stresses = Matrix::from_columns(field.strain_length(), stresses);
        Ok(HybridCase {
            displacements: Matrix::from_columns(field.body.unknowns(), &self.nodal[index].fields),
            stresses,
        })
    }

    fn cost(&self) -> Cost {
        let nodal_vectors = self.nodal.iter().flat_map(|case| case.fields.iter().chain(&case.loads));
        let nodal_bytes: usize = nodal_vectors.map(|vector| size_of_val(&vector[..])).sum();
        let frame_bytes: usize = self.fields.iter().flatten().map(|field| field.frame_bytes()).sum();
        Cost {
            solver_seconds: self.fields.iter().flatten().map(|field| field.solver_seconds).sum(),
            basis_bytes: nodal_bytes + frame_bytes,
        }
    }

    /// The nodal liftings and modes of the primal case of a physics. The matrix is empty if the problem lacks that
    /// physics.
    fn primal_basis(&self, physics: Physics) -> Matrix {
        match (self.split.primal[physics], &self.problem.elements[physics]) {
            (Some(case), Some(elements)) => Matrix::from_columns(elements.body().unknowns(), &self.nodal[case].fields),
            _ => Matrix::default(),
        }
    }
}
