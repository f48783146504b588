//! Runs reduced solutions through the materials and loads at all sites, and sketches the fluxes that they give.

use rayon::prelude::*;
use rom_algebra::{Matrix, add_scaled, dot};
use rom_models::Result;
use rom_models::mesh::{marks, sorted};
use rom_models::physics::{Discretization, Instant, Measure, Physics};
use rom_models::tensor::{Tensor, apply};
use rom_online::points::{Flow, MaterialPoints, PointLayout, PointResults};
use rom_online::sampled::{Circumstances, ElasticResponse, PointSet};

use super::linear::{DenseTerm, Division};

use super::sites::Places;
use super::sketch::Sketch;
use super::{Bases, Build, Trajectory};

/// The sums in a sketch of fluxes. Each gives an equation for every mode.
const FLUX_SUMS: usize = 40;
/// A rule that fits only the snapshots may leave its matrix singular. So it must also give the forces of so many random
/// elastic motions, to within this share. Newton's method converges well with a matrix as good as that.
const STIFFNESS_PROBES: usize = 8;
const STIFFNESS_ACCURACY: f64 = 0.05;
/// The steps whose strains come from one matrix product.
const STEPS_AT_ONCE: usize = 16;

/// The volume points whose stress is sampled or read by an output.
pub struct StressSites {
    /// Each one's index among the volume's points, in rising order.
    pub origins: Vec<usize>,
    pub points: PointSet,
    /// Zero where the stress is projected exactly.
    pub weights: Vec<f64>,
}

impl StressSites {
    /// `mechanics` is nothing for a problem with none.
    pub fn new(
        discretization: &Discretization,
        mechanics: Option<&Division>,
        bases: &Bases,
        temperature_fields: &Matrix,
    ) -> Self {
        let equations = &discretization.equations;
        let (Some(mechanics), Some(basis)) = (mechanics, &bases.fields[Physics::Mechanics]) else {
            let points =
                PointSet { temperatures: Matrix::zeros(temperature_fields.columns(), 0), ..PointSet::default() };
            return Self { origins: Vec::new(), points, weights: Vec::new() };
        };
        let mut origins = mechanics.stress_points.clone();
        for output in &discretization.outputs {
            if let Measure::Field(functional, sites) = &output.measure
                && !functional.quantity.is_nodal()
            {
                origins.extend(sites.points.clone().compact().into_iter().map(|point| point as usize));
            }
        }
        let mut sites = Self { origins: sorted(origins), points: PointSet::default(), weights: Vec::new() };
        let places = sites.places(discretization);
        sites.points = places.point_set(equations, temperature_fields, places.rows(&basis.columns));
        let is_sampled = marks(
            equations.volume.points.len(),
            &mechanics.stress_points.iter().map(|&point| point as u32).collect::<Vec<_>>(),
        );
        let weight = |&point: &usize| if is_sampled[point] { equations.volume.points[point].weight } else { 0.0 };
        sites.weights = sites.origins.iter().map(weight).collect();
        sites
    }

    fn places(&self, discretization: &Discretization) -> Places<'static> {
        let field = discretization.equations.fields[Physics::Mechanics]
            .as_ref()
            .expect("stress is sampled only with mechanics");
        Places::Points { operator: field.operator.clone(), points: self.origins.clone() }
    }

    /// The transposed strains of the given displacement fields at these points.
    pub fn rows(&self, discretization: &Discretization, fields: &Matrix) -> Matrix {
        self.places(discretization).rows(fields)
    }
}

/// The stresses of one window.
pub struct WindowSketch {
    pub stresses: Sketch,
    /// The root of the sum, over its snapshots, of the squared energy norms of the modes' increments.
    pub motion: f64,
}

/// The fluxes along all trajectories.
pub struct Sketches {
    /// By physics, and then as the division lists its sampled terms.
    pub terms: [Vec<Sketch>; 3],
    pub windows: Vec<WindowSketch>,
    /// By physics: as a window's `motion`, over all snapshots. For conduction it is that of the modes themselves.
    pub motions: [f64; 3],
}

/// The state at the end of one replayed step.
pub struct ReplayedStep<'a> {
    pub at: Circumstances<'a>,
    /// At the stress sites.
    pub strain: &'a [Tensor],
    pub stress: &'a [Tensor],
    /// The part of the stress that no exact term holds.
    pub sampled_stress: &'a [Tensor],
    pub plastic_strain: &'a [f64],
    /// The count of steps between this and each output's own, or nothing if that has passed.
    pub steps_before: &'a dyn Fn(f64) -> Option<usize>,
}

/// The materials at the stress sites.
struct Replayer<'a> {
    build: &'a Build<'a>,
    layout: PointLayout,
    materials: MaterialPoints,
    elastic_response: ElasticResponse,
    elastic_points: MaterialPoints,
    sampled_stress: Vec<Tensor>,
    strain: Vec<Tensor>,
    stress: Vec<Tensor>,
    plastic_strain: Vec<f64>,
}

/// Each site's leading components, one site after the other.
fn flattened(tensors: &[Tensor], components: usize) -> Vec<f64> {
    tensors.iter().flat_map(|tensor| &tensor[..components]).copied().collect()
}

impl DenseTerm<'_> {
    fn test_components(&self) -> usize {
        match &self.places {
            Places::Points { operator, .. } => operator.result_components(),
            Places::Load { .. } => 1,
        }
    }

    fn fluxes(&self, at: &Circumstances) -> Result<Vec<f64>> {
        let flux = |site: usize| self.integrand.flux(&self.sites, site, at);
        let fluxes: Vec<Tensor> =
            (0..self.sites.count()).into_par_iter().with_min_len(1024).map(flux).collect::<Result<_>>()?;
        Ok(flattened(&fluxes, self.test_components()))
    }
}

impl Sketches {
    /// Replays the trajectories, and shows `observe` each step too.
    pub fn record(
        build: &Build,
        trajectories: &[Trajectory],
        observe: &mut dyn FnMut(&ReplayedStep) -> Result<()>,
    ) -> Result<Self> {
        let seed = build.accuracy.seed;
        let of_term = |term: &DenseTerm| Sketch::new(term.test_components() * term.sites.count(), FLUX_SUMS, seed);
        let of_window = |_| WindowSketch {
            stresses: Sketch::new(build.stress_sites.points.trial.columns(), FLUX_SUMS, seed),
            motion: 0.0,
        };
        let mut sketches = Self {
            terms: build
                .divisions
                .each_ref()
                .map(|division| division.iter().flat_map(|division| &division.sampled).map(of_term).collect()),
            windows: build.bases.windows.iter().map(of_window).collect(),
            motions: [0.0; 3],
        };
        let mut replayer = Replayer::new(build);
        for trajectory in trajectories {
            sketches.add_motions(build, trajectory);
            replayer.follow(trajectory, &mut |step| {
                sketches.add_fluxes(build, step)?;
                observe(step)
            })?;
        }
        sketches.probe_stiffness(build, &replayer.elastic_response);
        sketches.probe_conductance(build, &trajectories[0])?;
        Ok(sketches)
    }

    fn add_motions(&mut self, build: &Build, trajectory: &Trajectory) {
        let mut before = None;
        for step in &trajectory.steps {
            for physics in build.discretization().physics() {
                let liftings = build.bases.fields[physics].as_ref().map_or(0, |basis| basis.liftings);
                let mut motion = step.coefficients[physics][liftings..].to_vec();
                if physics == Physics::Mechanics {
                    if let Some(before) = before.replace(&step.coefficients[physics]) {
                        add_scaled(&mut motion, -1.0, &before[liftings..]);
                    }
                    let window = &mut self.windows[build.bases.window_at(step.time)];
                    window.motion = window.motion.hypot(dot(&motion, &motion).sqrt());
                }
                self.motions[physics] = self.motions[physics].hypot(dot(&motion, &motion).sqrt());
            }
        }
    }

    fn add_fluxes(&mut self, build: &Build, step: &ReplayedStep) -> Result<()> {
        for (division, sketches) in build.divisions.iter().zip(&mut self.terms) {
            for (term, sketch) in division.iter().flat_map(|division| &division.sampled).zip(sketches) {
                sketch.add(&term.fluxes(&step.at)?);
            }
        }
        if let Some(window) = self.windows.get_mut(build.bases.window_at(step.at.instant.scope.time)) {
            window.stresses.add(&flattened(step.sampled_stress, build.stress_sites.points.components()));
        }
        Ok(())
    }

    /// The energy norm `a` of each probing motion. Modes are orthonormal in energy, so its forces have the norm `a` too. An
    /// error of `STIFFNESS_ACCURACY · a` in every probe then uses up exactly what the rule's tolerance allows.
    fn probe_amplitude(build: &Build, physics: Physics, motion: f64) -> f64 {
        build.accuracy.forces[physics] * motion / (STIFFNESS_ACCURACY * (STIFFNESS_PROBES as f64).sqrt())
    }

    /// Adds the stresses of the probing motions to each window's sketch. Where only the inelastic stress is sampled, they
    /// count only in the zone that has any, so that its softening cannot exceed its stiffness by much.
    fn probe_stiffness(&mut self, build: &Build, elastic_response: &ElasticResponse) {
        let StressSites { origins, points, .. } = &build.stress_sites;
        for (window, sketch) in build.bases.windows.iter().zip(&mut self.windows) {
            let moduli = build.sampler.reference(Physics::Mechanics).tangent.volume_moduli();
            let amplitude = Self::probe_amplitude(build, Physics::Mechanics, sketch.motion);
            let has_stress = |site: usize| {
                sketch.stresses.sums.iter_columns().any(|sum| {
                    sum[site * points.components()..][..points.components()].iter().any(|&entry| entry != 0.0)
                })
            };
            let is_probed: Vec<bool> =
                (0..origins.len()).map(|site| !elastic_response.is_projected(site) || has_stress(site)).collect();
            for _ in 0..STIFFNESS_PROBES {
                let mut coefficients = vec![0.0; points.trial.rows()];
                add_scaled(
                    &mut coefficients[window.modes.clone()],
                    amplitude,
                    &sketch.stresses.random_direction(window.modes.len()),
                );
                let stress = |(site, &origin): (usize, &usize)| {
                    if is_probed[site] {
                        apply(&moduli[origin], &points.trial_value(site, &coefficients))
                    } else {
                        [0.0; 6]
                    }
                };
                let stresses: Vec<Tensor> = origins.par_iter().enumerate().map(stress).collect();
                sketch.stresses.sums.push_column(&flattened(&stresses, points.components()));
            }
        }
    }

    /// The same for the sampled terms of conduction, as the change of their flux near one solution.
    fn probe_conductance(&mut self, build: &Build, trajectory: &Trajectory) -> Result<()> {
        let Some(step) = trajectory.steps.last() else { return Ok(()) };
        let coefficients = build.all_coefficients(&trajectory.parameters, step)?;
        let at = build.circumstances(Instant::new(&trajectory.parameters, step.time, 0.0), &coefficients);
        for physics in [Physics::Electric, Physics::Heat] {
            let (Some(division), Some(basis)) = (&build.divisions[physics], &build.bases.fields[physics]) else {
                continue;
            };
            let amplitude = Self::probe_amplitude(build, physics, self.motions[physics]);
            // A small step, so that the temperature stays where the data are valid.
            let step_length = 1e-4 * rom_algebra::norm(&coefficients[physics]).max(f64::MIN_POSITIVE);
            for (term, sketch) in division.sampled.iter().zip(&mut self.terms[physics]) {
                for _ in (0..STIFFNESS_PROBES).filter(|_| term.integrand.trial_physics() == Some(physics)) {
                    let mut moved = coefficients.clone();
                    let modes = &mut moved[physics][basis.liftings..];
                    add_scaled(modes, step_length, &sketch.random_direction(modes.len()));
                    let mut change = term.fluxes(&build.circumstances(at.instant, &moved))?;
                    add_scaled(&mut change, -1.0, &term.fluxes(&at)?);
                    for entry in &mut change {
                        *entry *= amplitude / step_length;
                    }
                    sketch.sums.push_column(&change);
                }
            }
        }
        Ok(())
    }
}

impl Build<'_> {
    /// A step's coefficients, with the scales of any tables as the temperature coefficients.
    fn all_coefficients(&self, parameters: &[f64], step: &super::TrajectoryStep) -> Result<[Vec<f64>; 3]> {
        let mut coefficients = step.coefficients.clone();
        for table in &self.discretization().equations.nodal_temperatures {
            coefficients[Physics::Heat]
                .push(table.scale.value(&rom_models::expression::Scope::new(parameters, step.time))?);
        }
        Ok(coefficients)
    }

    fn circumstances<'b>(&'b self, instant: Instant<'b>, coefficients: &'b [Vec<f64>; 3]) -> Circumstances<'b> {
        let equations = &self.discretization().equations;
        Circumstances {
            kinematics: equations.kinematics,
            materials: &equations.materials,
            temperatures: &equations.temperatures,
            instant,
            coefficients: coefficients.each_ref().map(Vec::as_slice),
        }
    }
}

impl<'a> Replayer<'a> {
    fn new(build: &'a Build<'a>) -> Self {
        let equations = &build.discretization().equations;
        let points = &build.stress_sites.points;
        let layout = PointLayout::new(
            equations.kinematics,
            &equations.materials,
            &equations.temperatures,
            equations.has_nodal_temperature(),
            points.positions.clone(),
            points.materials.clone(),
        );
        let tensors = vec![[0.0; 6]; points.count()];
        let elastic_response =
            ElasticResponse::new(points, &layout, &equations.materials, &build.is_elastically_projected());
        Self {
            build,
            elastic_points: elastic_response.workspace(),
            elastic_response,
            sampled_stress: tensors.clone(),
            materials: MaterialPoints::new(&layout),
            layout,
            strain: tensors.clone(),
            stress: tensors,
            plastic_strain: vec![0.0; points.count()],
        }
    }

    /// Integrates the materials along a trajectory, and shows `observe` each step.
    fn follow(&mut self, trajectory: &Trajectory, observe: &mut dyn FnMut(&ReplayedStep) -> Result<()>) -> Result<()> {
        let points = &self.build.stress_sites.points;
        let times: Vec<f64> = trajectory.steps.iter().map(|step| step.time).collect();
        self.materials.reset();
        let mut last_time = 0.0;
        for steps in trajectory.steps.chunks(STEPS_AT_ONCE) {
            let displacements = Matrix::from_columns(
                points.trial.rows(),
                steps.iter().map(|step| &step.coefficients[Physics::Mechanics]),
            );
            let strains = points.trial.transposed_times(&displacements);
            for (step, strains) in steps.iter().zip(strains.iter_columns()) {
                let coefficients = self.build.all_coefficients(&trajectory.parameters, step)?;
                let at = self.build.circumstances(
                    Instant::new(&trajectory.parameters, step.time, step.time - last_time),
                    &coefficients,
                );
                self.update(&at, strains)?;
                let index_of = |time: f64| times.partition_point(|&other| other < time);
                let steps_before = |time: f64| index_of(time).checked_sub(index_of(step.time));
                observe(&ReplayedStep {
                    at,
                    strain: &self.strain,
                    stress: &self.stress,
                    sampled_stress: &self.sampled_stress,
                    plastic_strain: &self.plastic_strain,
                    steps_before: &steps_before,
                })?;
                last_time = step.time;
            }
        }
        Ok(())
    }

    fn update(&mut self, at: &Circumstances, strains: &[f64]) -> Result<()> {
        let points = &self.build.stress_sites.points;
        for (strain, components) in self.strain.iter_mut().zip(strains.chunks_exact(points.components().max(1))) {
            *strain = [0.0; 6];
            strain[..components.len()].copy_from_slice(components);
        }
        let nodal_temperature = |point: usize| points.nodal_temperature(point, at.coefficients[Physics::Heat]);
        self.materials.begin_step(&self.layout, at.materials, at.temperatures, &at.instant, nodal_temperature)?;
        let results = PointResults { strains: &mut self.strain, stresses: &mut self.stress, tangents: &mut [] };
        self.materials.update_all(&self.layout, at.materials, &at.instant, Flow::Free, results)?;
        self.elastic_response.begin_step(&mut self.elastic_points, points, at)?;
        for (point, sampled) in self.sampled_stress.iter_mut().enumerate() {
            *sampled = self.elastic_response.sampled_stress(
                &mut self.elastic_points,
                at,
                point,
                self.strain[point],
                self.stress[point],
            )?;
        }
        self.materials.accept();
        self.materials.plastic_strains(&self.layout, &mut self.plastic_strain);
        Ok(())
    }
}
