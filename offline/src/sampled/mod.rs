//! Makes a sampled model from bases and from some reduced solutions. `rom_online::sampled` says what such a model is.
//!
//! 1. `linear` projects exactly whatever is linear and splits, and leaves the rest as terms on all their sites.
//! 2. `replay` runs the solutions through those terms, and keeps a sketch of their fluxes.
//! 3. `cubature` finds a few sites with which the sketched fluxes do the same work on the modes.
//! 4. `outputs` does the same for each output.

mod cubature;
mod domain;
mod linear;
mod outputs;
mod replay;
mod sites;
mod sketch;

use std::ops::Range;

use rom_algebra::Matrix;
use rom_models::discrete::WeightedSite;
use rom_models::mesh::sorted;
use rom_models::physics::{Discretization, MAIN_LOADING, Physics};
use rom_models::{Error, Result};
use rom_online::hyper::FieldBasis;
use rom_online::sampled::{
    Form, SampledField, SampledModel, SampledTerm, Stage, StressSampling, SupportSite, Supports,
};

pub use self::domain::integration_domain;
use self::linear::Division;
use self::outputs::OutputFit;
use self::replay::{Sketches, StressSites};
use self::sites::{select_points, select_site_columns};
use crate::pod::deim::deim;
use crate::reference::Reference;

/// A run of time steps with modes of its own.
#[derive(Clone)]
pub struct Window {
    /// Its last time.
    pub end: f64,
    /// Among the displacement's columns.
    pub modes: std::ops::Range<usize>,
}

/// Newton's tolerance is measured against at least this share of a typical step.
const LEAST_STEP_SHARE: f64 = 0.1;

/// The space in which a model seeks its fields.
#[derive(Clone)]
pub struct Bases {
    /// By physics. The modes are orthonormal in the reference energy, within each window.
    pub fields: [Option<FieldBasis>; 3],
    /// For the displacement, in the order of time.
    pub windows: Vec<Window>,
}

/// The reduced coefficients of one solution.
#[derive(Clone)]
pub struct Trajectory {
    pub parameters: Vec<f64>,
    pub steps: Vec<TrajectoryStep>,
}

/// The coefficients at the end of one step.
#[derive(Clone)]
pub struct TrajectoryStep {
    pub time: f64,
    /// By physics; empty for a field that is not solved.
    pub coefficients: [Vec<f64>; 3],
}

/// How closely a model's sums must match those over all sites.
#[derive(Clone)]
pub struct Accuracy {
    /// By physics: the error allowed in the reduced forces, as a share of the elastic forces of the modes' motion.
    pub forces: [f64; 3],
    /// The error allowed in each output.
    pub outputs: Vec<f64>,
    pub newton_tolerance: f64,
    /// Models with different seeds have independent cubature errors.
    pub seed: u64,
}

/// How the stress is sampled and tested.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum StressRule {
    /// With the modes themselves, on points with fitted weights.
    Cubature,
    /// The same for only what the stress differs by from the elastic response, which is projected exactly where it splits.
    InelasticCubature,
    /// With the modes cut off outside a reduced integration domain, which has so many layers round the rows that DEIM picks.
    Domain { layers: usize },
}

/// What stays the same between the models of one problem.
pub struct Sampler<'a> {
    pub discretization: &'a Discretization,
    pub references: &'a [Reference<'a>],
    /// A column for each output, as `Bulk::support_motions` has them.
    pub support_motions: Matrix,
}

/// A model, and where its points lie.
pub struct Sampled {
    pub model: SampledModel,
    /// The elements that have a sampled point.
    pub elements: Vec<u32>,
}

impl Bases {
    /// The nodal fields that the temperature coefficients multiply.
    fn temperature_fields(&self, discretization: &Discretization) -> Matrix {
        let tables = discretization.equations.nodal_temperatures.iter().map(|table| &table.by_node);
        match &self.fields[Physics::Heat] {
            Some(basis) => basis.columns.clone(),
            None => Matrix::from_columns(discretization.mesh.nodes.len(), tables),
        }
    }

    /// The index of the window that holds a time.
    fn window_at(&self, time: f64) -> usize {
        self.windows.partition_point(|window| window.end < time).min(self.windows.len().saturating_sub(1))
    }
}

/// One model while it is made.
struct Build<'a> {
    sampler: &'a Sampler<'a>,
    bases: &'a Bases,
    accuracy: &'a Accuracy,
    temperature_fields: Matrix,
    /// By physics.
    divisions: [Option<Division<'a>>; 3],
    stress_sites: StressSites,
}

impl<'a> Sampler<'a> {
    pub fn new(discretization: &'a Discretization, references: &'a [Reference<'a>]) -> Result<Self> {
        let mut support_motions = Matrix::default();
        if let Some(reference) = references.iter().find(|reference| reference.physics == Physics::Mechanics) {
            support_motions = Matrix::zeros(reference.field.operator.unknowns(), 0);
            for output in &discretization.outputs {
                support_motions.push_column(&match &output.measure {
                    rom_models::physics::Measure::Reaction(motion) => reference.extended(&motion.values)?,
                    _ => vec![0.0; support_motions.rows()],
                });
            }
        }
        Ok(Self { discretization, references, support_motions })
    }

    /// The reference problem of a field that is solved.
    pub fn reference(&self, physics: Physics) -> &Reference<'a> {
        self.references.iter().find(|reference| reference.physics == physics).expect("each field has a reference")
    }

    /// The model in these bases whose sums are accurate along the trajectories.
    pub fn build(
        &self,
        bases: &Bases,
        trajectories: &[Trajectory],
        rule: StressRule,
        accuracy: &Accuracy,
    ) -> Result<Sampled> {
        let temperature_fields = bases.temperature_fields(self.discretization);
        let mut divisions = [None, None, None];
        for physics in self.discretization.physics() {
            divisions[physics] = Some(Division::new(self.discretization, physics, bases, &temperature_fields, rule)?);
        }
        let stress_sites =
            StressSites::new(self.discretization, divisions[Physics::Mechanics].as_ref(), bases, &temperature_fields);
        let build = Build { sampler: self, bases, accuracy, temperature_fields, divisions, stress_sites };

        let mut outputs: Vec<OutputFit> =
            (0..self.discretization.outputs.len()).map(|index| OutputFit::new(&build, index)).collect();
        let sketches = Sketches::record(&build, trajectories, &mut |step| {
            outputs.iter_mut().try_for_each(|output| output.observe(step))
        })?;
        let cut_modes = match (rule, &bases.fields[Physics::Mechanics]) {
            (StressRule::Domain { layers }, Some(basis)) => Some(domain::test_modes(&build, basis, &sketches, layers)?),
            _ => None,
        };
        let mut fields = [None, None, None];
        for physics in self.discretization.physics() {
            let tests = cut_modes.as_ref().filter(|_| physics == Physics::Mechanics);
            fields[physics] = Some(build.field(physics, tests, &sketches, trajectories)?);
        }
        let test_rows = cut_modes.map(|tests| build.stress_sites.rows(self.discretization, &tests));
        let mut stages = build.stages(test_rows.as_ref(), &sketches);
        let mut outputs: Vec<_> = outputs.into_iter().map(|output| output.finish(&build, &sketches)).collect();

        // Only the points that a rule or an output uses are kept.
        let of_rules = stages.iter().flat_map(|stage| &stage.rule).map(|entry| entry.site);
        let kept = sorted(of_rules.chain(outputs.iter().flat_map(outputs::points_read)).collect());
        let renumbered = |point: u32| kept.partition_point(|&other| other < point) as u32;
        for entry in stages.iter_mut().flat_map(|stage| &mut stage.rule) {
            entry.site = renumbered(entry.site);
        }
        for output in &mut outputs {
            outputs::renumber_points(output, &renumbered);
        }
        let all_points = &build.stress_sites.points;
        let stress = StressSampling {
            points: select_points(all_points, &kept),
            tests: test_rows.map(|rows| select_site_columns(&rows, all_points.count(), &kept)),
            is_elastically_projected: build.is_elastically_projected(),
            stages,
        };
        let volume = &self.discretization.equations.volume;
        let elements = kept.iter().map(|&point| volume.points[build.stress_sites.origins[point as usize]].element);
        let step_count: usize = trajectories.iter().map(|trajectory| trajectory.steps.len()).sum();
        let least_step = LEAST_STEP_SHARE * sketches.motions[Physics::Mechanics] / (step_count as f64).sqrt();
        let model = SampledModel { fields, stress, outputs, newton_tolerance: accuracy.newton_tolerance, least_step };
        Ok(Sampled { model, elements: sorted(elements.collect()) })
    }
}

impl Build<'_> {
    fn discretization(&self) -> &Discretization {
        self.sampler.discretization
    }

    /// For each of the problem's materials: whether only its inelastic stress is sampled.
    fn is_elastically_projected(&self) -> Vec<bool> {
        match &self.divisions[Physics::Mechanics] {
            Some(division) => division.is_elastically_projected.clone(),
            None => vec![false; self.discretization().problem.materials.len()],
        }
    }

    /// One field's equations. Without `tests` they are Galerkin's.
    fn field(
        &self,
        physics: Physics,
        tests: Option<&Matrix>,
        sketches: &Sketches,
        trajectories: &[Trajectory],
    ) -> Result<SampledField> {
        let basis = self.bases.fields[physics].as_ref().expect("each field has a basis");
        let allowed = self.accuracy.forces[physics] * sketches.motions[physics];
        let form = self.form(
            physics,
            tests.unwrap_or(&basis.columns),
            basis.liftings..basis.columns.columns(),
            allowed,
            sketches,
        );
        // The displacement starts from rest. The data of conduction are surely valid near a solution.
        let mut start = vec![0.0; basis.columns.columns()];
        for trajectory in trajectories.iter().filter(|_| physics != Physics::Mechanics) {
            rom_algebra::add_scaled(
                &mut start,
                1.0 / trajectories.len() as f64,
                &trajectory.steps[0].coefficients[physics],
            );
        }
        Ok(SampledField { liftings: basis.liftings, start, supports: self.supports(physics)?, form })
    }

    /// A field's residual on the `tests`, with sampled terms whose work on those in `fitted` is within `allowed`.
    fn form(&self, physics: Physics, tests: &Matrix, fitted: Range<usize>, allowed: f64, sketches: &Sketches) -> Form {
        let division = self.divisions[physics].as_ref().expect("each field is divided");
        let mut form = division.exact.tested(tests);
        for (term, sketch) in division.sampled.iter().zip(&sketches.terms[physics]) {
            let test_rows = term.places.rows(tests);
            let rule = cubature::fit_work(&test_rows, fitted.clone(), sketch, &term.weights, allowed);
            let sites: Vec<u32> = rule.iter().map(|entry| entry.site).collect();
            let mut weighted_tests = select_site_columns(&test_rows, term.weights.len(), &sites);
            let site_length = weighted_tests.values().len() / rule.len().max(1);
            for (values, entry) in weighted_tests.values_mut().chunks_mut(site_length.max(1)).zip(&rule) {
                for value in values {
                    *value *= entry.weight;
                }
            }
            form.terms.push(SampledTerm {
                integrand: term.integrand.clone(),
                sites: select_points(&term.sites, &sites),
                weighted_tests,
            });
        }
        form
    }

    /// As many prescribed unknowns as there are liftings, chosen by DEIM so that they tell the liftings apart.
    fn supports(&self, physics: Physics) -> Result<Supports> {
        let Reference { field, prescribed_patterns: values, .. } = self.sampler.reference(physics);
        let prescribed = field.loadings[MAIN_LOADING].prescribed.iter();
        let held: Vec<_> =
            prescribed.flat_map(|support| support.unknowns.iter().map(move |held| (&support.value, held))).collect();
        let rows = deim(values)?;
        let to_liftings = values
            .select_rows(&rows)
            .solve(&Matrix::identity(rows.len()))
            .ok_or_else(|| Error::computation("the prescribed values do not determine the liftings"))?;
        let mut sites = Vec::new();
        let mut nodes = Vec::new();
        for (value, held) in rows.iter().map(|&row| held[row]) {
            sites.push(SupportSite { value: value.clone(), position: held.position });
            // The value at a reference point does not depend on the temperature, so any node will do.
            nodes.push(held.node.unwrap_or(0) as usize);
        }
        Ok(Supports { sites, temperatures: self.temperature_fields.select_rows(&nodes).transposed(), to_liftings })
    }

    /// A rule for each window. With the `test_rows` of a domain it is every point on which they do work.
    fn stages(&self, test_rows: Option<&Matrix>, sketches: &Sketches) -> Vec<Stage> {
        let sites = &self.stress_sites;
        let stage = |(window, sketch): (&Window, &replay::WindowSketch)| {
            let rule = match test_rows {
                None => {
                    let allowed = self.accuracy.forces[Physics::Mechanics] * sketch.motion;
                    cubature::fit_work(
                        &sites.points.trial,
                        window.modes.clone(),
                        &sketch.stresses,
                        &sites.weights,
                        allowed,
                    )
                }
                Some(rows) => {
                    let site_length = rows.values().len() / sites.weights.len().max(1);
                    let is_tested = |site: usize| {
                        rows.values()[site * site_length..][..site_length].iter().any(|&value| value != 0.0)
                    };
                    let tested = (0..sites.weights.len()).filter(|&site| sites.weights[site] > 0.0 && is_tested(site));
                    tested.map(|site| WeightedSite { site: site as u32, weight: sites.weights[site] }).collect()
                }
            };
            Stage { end: window.end, modes: window.modes.clone(), rule }
        };
        self.bases.windows.iter().zip(&sketches.windows).map(stage).collect()
    }
}
