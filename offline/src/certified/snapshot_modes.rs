//! The two bases of a primal case, from the proper orthogonal decomposition of snapshots.
//!
//! Each snapshot is first projected, in the reference energy: its field onto the fields that vanish wherever values are
//! prescribed, and its stress onto the stresses in equilibrium with zero load. Rough data therefore give poor modes,
//! but never inadmissible ones.

use rom_algebra::add_scaled;
use rom_models::Result;
use rom_models::expression::Scope;
use rom_models::physics::{Frame, Physics};
use rom_models::solver::FULL_ACCURACY;
use rom_models::split::add_evaluated;
use rom_online::certified::{Engine, Workspace};
use rom_online::{Record, Spectrum};

use super::bases::StressCandidate;
use super::builder::{Builder, CaseField};
use crate::Progress;
use crate::pod::{Basis, InnerProduct, Stream, Truncation};

/// Where the user fixes the count of modes, the stresses are still decomposed to this tolerance, and cut to that count
/// afterwards. They may have a lower rank than the fields, and asking for more modes than the rank is an error.
const STRESS_TOLERANCE: f64 = 1e-9;

/// Finite-element runs at some points of the parameters' ranges.
pub struct Snapshots<'a> {
    /// The parameters of each run.
    pub points: &'a [Vec<f64>],
    /// Gives the frames of the run with an index. A process asks only for the runs that are its task.
    pub read_run: &'a dyn Fn(usize) -> Result<Vec<Frame>>,
}

/// The admissible parts of one snapshot.
struct ProjectedSnapshot {
    /// The nodal field less the lifting. It vanishes wherever values are prescribed.
    field: Vec<f64>,
    /// The part of the stress that is in equilibrium with zero load.
    stress: Vec<f64>,
}

/// The decompositions of the fields and of the stresses of one case.
struct Decompositions {
    fields: Basis,
    stresses: Basis,
}

impl Builder<'_> {
    /// Adds the leading modes of the snapshots to a primal case, and their spectra to the record. Returns `false` if
    /// the snapshots lack the case's field.
    pub fn add_snapshot_modes(
        &mut self,
        case: usize,
        snapshots: &Snapshots,
        truncation: Truncation,
        record: &mut Record,
    ) -> Result<bool> {
        let Some(Decompositions { fields, stresses }) = self.decompose_snapshots(case, snapshots, truncation)? else {
            return Ok(false);
        };
        let physics = self.split.cases[case].physics;
        let settings = &self.job.settings;
        let limit = if physics == Physics::Heat { settings.max_thermal_modes } else { settings.max_modes };
        let most_modes = settings.modes.unwrap_or(limit);
        let constraints =
            &self.discretization.equations.fields[physics].as_ref().expect("a case has a field").constraints;
        for mode in fields.modes.iter_columns().take(most_modes) {
            // The decomposition's rounding must not disturb the constraints, so they are applied once more.
            let values = constraints.homogeneous_part(mode);
            self.add_modes(physics, vec![CaseField { case, values }])?;
        }
        for (mode, singular_value) in stresses.modes.iter_columns().take(most_modes).zip(&stresses.singular_values) {
            let stress = self.field_mut(physics).absorb(&[mode.to_vec()])?.remove(0);
            let importance = singular_value / stresses.singular_values[0];
            self.add_stress_modes(physics, vec![StressCandidate { case, stress, importance }])?;
        }
        let stress_name = if physics == Physics::Heat { "heat flux" } else { "stress" };
        record.spectra.extend([
            Spectrum { name: physics.field_name().to_owned(), singular_values: fields.singular_values },
            Spectrum { name: stress_name.to_owned(), singular_values: stresses.singular_values },
        ]);
        Ok(true)
    }

    /// Decomposes the projected snapshots of a case in the reference energy norm, with the runs shared among the
    /// processes. The result is `None` if the snapshots lack the case's field.
    fn decompose_snapshots(
        &mut self,
        case: usize,
        snapshots: &Snapshots,
        truncation: Truncation,
    ) -> Result<Option<Decompositions>> {
        let job = self.job;
        let physics = self.split.cases[case].physics;
        let engine = self.engine();
        let mut workspace = engine.workspace();
        let parts = self.parts(physics);
        let reference_moduli = self.field(physics).reference_moduli.clone();
        self.field_mut(physics).set_moduli(&reference_moduli);

        let stiffness_times = |field: &[f64]| parts.stiffness_times(&reference_moduli, field);
        let row_compliances = parts.by_row(&self.field(physics).reference_compliances());
        let stress_truncation =
            if let Truncation::Count(_) = truncation { Truncation::Tolerance(STRESS_TOLERANCE) } else { truncation };
        let mut fields = Stream::new(parts.unknowns(), InnerProduct::Operator(&stiffness_times), truncation)?;
        let mut stresses = Stream::new(parts.rows(), InnerProduct::Weighted(&row_compliances), stress_truncation)?;

        let mut has_field = false;
        let runs = snapshots.points.len();
        for run in (0..runs).filter(|&run| job.cluster.owns(run)) {
            (job.watch)(Progress::Stage(format!("{} of snapshot {} of {runs}", physics.field_name(), run + 1)))?;
            for frame in (snapshots.read_run)(run)?.into_iter().filter(|frame| !frame.nodal[physics].is_empty()) {
                let projected = self.project_snapshot(case, &snapshots.points[run], frame, &engine, &mut workspace)?;
                fields.push(&projected.field)?;
                stresses.push(&projected.stress)?;
                has_field = true;
            }
        }
        if !self.agree(has_field) {
            return Ok(None);
        }
        Ok(Some(Decompositions {
            fields: job.cluster.merge_streams(fields)?,
            stresses: job.cluster.merge_streams(stresses)?,
        }))
    }

    /// Projects one snapshot `u` with the stress `σ`, by one solve with the reference stiffness `K` for each:
    /// the field becomes `K⁻¹ K (u − lifting)`, and the stress `σ − θ_ref B K⁻¹ Bᵀ σ`, where `K⁻¹` keeps the
    /// constraints.
    fn project_snapshot(
        &mut self,
        case: usize,
        parameters: &[f64],
        mut frame: Frame,
        engine: &Engine,
        workspace: &mut Workspace,
    ) -> Result<ProjectedSnapshot> {
        let physics = self.split.cases[case].physics;
        let parts = self.parts(physics);
        let reference_moduli = self.field(physics).reference_moduli.clone();
        // The present model knows the coefficients of the liftings, the moduli and the temperature.
        engine.solve(parameters, frame.time, workspace)?;
        // A snapshot of a cell may lack the unknowns of the mean, which come last.
        frame.nodal[physics].resize(parts.unknowns(), 0.0);
        let mut strain = parts.strain(&frame.nodal[physics]);

        let lifting_count = self.data.cases[case].liftings.len();
        let lifting = self.nodal_field(case, &engine.coefficients(case, workspace)[..lifting_count]);
        let mut field_forces = parts.forces(&parts.times_moduli(&reference_moduli, strain.clone()));
        add_scaled(&mut field_forces, -1.0, &parts.stiffness_times(&reference_moduli, &lifting));

        self.subtract_initial_strain(case, &Scope::new(parameters, frame.time), engine, workspace, &mut strain);
        let mut stress = parts.times_moduli(engine.moduli(physics, workspace), strain);

        let solutions = self.field_mut(physics).solve(&[field_forces, parts.forces(&stress)], FULL_ACCURACY)?;
        let [field, stress_response] = <[Vec<f64>; 2]>::try_from(solutions).expect("each load has a solution");
        add_scaled(&mut stress, -1.0, &parts.stress(&reference_moduli, &stress_response));
        Ok(ProjectedSnapshot { field, stress })
    }

    /// Subtracts a case's initial strain from a strain vector. A solved temperature is taken from the query in
    /// `workspace`.
    fn subtract_initial_strain(
        &self,
        case: usize,
        scope: &Scope,
        engine: &Engine,
        workspace: &Workspace,
        strain: &mut [f64],
    ) {
        let case = &self.split.cases[case];
        add_evaluated(strain, -1.0, &case.initial_strains, scope);
        if let Some(driver) = case.driver {
            let temperature = self.nodal_field(driver, engine.coefficients(driver, workspace));
            let thermal_strains = self.split.thermal_strains(&self.discretization.equations, &temperature);
            add_evaluated(strain, -1.0, &thermal_strains, scope);
        }
    }
}
