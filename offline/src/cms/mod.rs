//! Training by adaptive component mode synthesis: modes are added where the outputs' duals say that they matter.

mod adaptation;
mod components;
mod division;
mod mesh_free;

use adaptation::{Adaptation, BySubspace, Finding};
pub use components::Components;
pub use division::{CmsOptions, subdomains};
use rom_models::physics::{Discretization, Physics};
use rom_models::{Error, Result, refuse};
use rom_online::{Bulk, Head, Method, Model, Record, Reduced, Round};

use crate::journal::Key;
use crate::reference::Reference;
use crate::snapshots::Runs;
use crate::{Job, Progress, Trained, design};

/// The most modes in any one subspace, unless the user says otherwise.
pub const MOST_MODES: usize = 600;

fn check_problem(discretization: &Discretization) -> Result<()> {
    let equations = &discretization.equations;
    if equations.is_cell || equations.has_memory() || discretization.outputs.is_empty() {
        refuse!(
            "component mode synthesis needs [outputs] to aim at, elastic materials, and no [homogenization]; see `rom info`"
        );
    }
    for (physics, what) in
        [(Physics::Electric, "`electric_conductivity`"), (Physics::Heat, "`conductivity`, or a condition of [heat],")]
    {
        if equations.depends_on_temperature(physics) {
            refuse!("{what} depends on T, which component mode synthesis does not take; use --method hyper");
        }
    }
    Ok(())
}

/// The reference problems, linearised at the finite-element solution in the middle of the ranges.
fn references<'a>(discretization: &'a Discretization, job: &Job) -> Result<Vec<Reference<'a>>> {
    (job.watch)(Progress::Stage("finite elements in the middle of the ranges".into()))?;
    let centre = design::centre(&discretization.problem.parameters);
    let frames = Runs { discretization, job }.solve(&centre)?;
    let last = frames.last().ok_or_else(|| Error::computation("the problem has no time step"))?;
    Reference::all(discretization, &centre, &last.nodal)
}

/// The points at which a model is examined, and what finite elements give at the first of them.
struct Examination {
    points: Vec<Vec<f64>>,
    /// By point, then by output. They show the true error as modes are added.
    truths: Vec<Vec<f64>>,
    /// Each output's largest magnitude among those.
    scales: Vec<f64>,
}

impl Examination {
    fn new(discretization: &Discretization, job: &Job) -> Result<Self> {
        let parameters = &discretization.problem.parameters;
        let points = design::search_points(parameters, 3 * parameters.len() + 2, 0);
        let mut truths = Vec::new();
        for point in &points {
            let key = || Key::of_outputs(point);
            truths.extend(job.journal.remember(key, || Ok(vec![discretization.solve(point)?]))?);
        }
        let scale = |output: usize| truths.iter().map(|truth| truth[output].abs()).fold(f64::MIN_POSITIVE, f64::max);
        Ok(Self { scales: (0..discretization.outputs.len()).map(scale).collect(), points, truths })
    }

    /// The largest relative sum of the indicators' magnitudes, over the outputs at one point.
    fn error(&self, findings: &[Finding]) -> f64 {
        findings.iter().zip(&self.scales).map(|(finding, scale)| finding.magnitude() / scale).fold(0.0, f64::max)
    }

    /// The findings at each point. If all meet the tolerance, fresh points are tried too, and those that fail are kept.
    fn run(&mut self, adaptation: &mut Adaptation, tolerance: f64, round: usize) -> Result<Vec<Vec<Finding>>> {
        let parameters = &adaptation.discretization.problem.parameters;
        let mut all: Vec<Vec<Finding>> =
            self.points.iter().map(|point| adaptation.examine(point)).collect::<Result<_>>()?;
        if all.iter().all(|findings| self.error(findings) <= tolerance) && !parameters.is_empty() {
            for point in design::search_points(parameters, 8 * parameters.len() + 8, round as u64) {
                let findings = adaptation.examine(&point)?;
                if self.error(&findings) > tolerance {
                    self.points.push(point);
                }
                all.push(findings);
            }
        }
        Ok(all)
    }

    /// The record of a round, with the largest true error and the estimate of that same error.
    fn round(&self, all: &[Vec<Finding>], modes: usize) -> Round {
        let mut true_error = 0.0f64;
        let mut signed_estimate = 0.0;
        for (findings, truth) in all.iter().zip(&self.truths) {
            for ((finding, truth), scale) in findings.iter().zip(truth).zip(&self.scales) {
                if ((truth - finding.value) / scale).abs() >= true_error.abs() {
                    true_error = (truth - finding.value) / scale;
                    signed_estimate = finding.signed_estimate / scale;
                }
            }
        }
        let error = all.iter().map(|findings| self.error(findings)).fold(0.0, f64::max).min(1e300);
        Round { modes, error, true_error: Some(true_error), signed_estimate: Some(signed_estimate) }
    }

    /// Each subspace's largest relative indicator, over all points and outputs.
    fn largest_indicators(&self, all: &[Vec<Finding>], adaptation: &Adaptation) -> BySubspace {
        let mut largest: BySubspace =
            adaptation.fields.iter().map(|components| vec![0.0; components.ranks.len()]).collect();
        for (finding, scale) in all.iter().flat_map(|findings| findings.iter().zip(&self.scales)) {
            for (largest, works) in largest.iter_mut().zip(&finding.indicators) {
                for (largest, work) in largest.iter_mut().zip(works) {
                    *largest = largest.max(work.abs() / scale);
                }
            }
        }
        largest
    }
}

/// Adds modes until the indicators meet the tolerance at every point that was tried.
pub fn train(discretization: &Discretization, options: &CmsOptions, job: &Job) -> Result<Trained> {
    check_problem(discretization)?;
    let settings = &job.settings;
    let subdomain_of = subdomains(&discretization.mesh, options)?;
    let references = references(discretization, job)?;
    let mut fields = Vec::new();
    for reference in &references {
        if reference.physics != Physics::Electric {
            fields.push(Components::new(&discretization.mesh, &subdomain_of, reference)?);
        }
    }
    let mut adaptation = Adaptation::new(discretization, options, fields, subdomain_of);
    let mut examination = Examination::new(discretization, job)?;
    let mut record = Record::new(Method::Cms, settings.tolerance, discretization.total_unknowns());
    let goal = settings.tolerance * if options.full_duals { 1.0 } else { 1.0 - mesh_free::SHARE_OF_TOLERANCE };
    for number in 1.. {
        adaptation.rebuild()?;
        let findings = examination.run(&mut adaptation, goal, number)?;
        let round = examination.round(&findings, adaptation.total_modes());
        record.error = round.error;
        (job.watch)(Progress::Round { number, modes: round.modes, error: round.error })?;
        record.rounds.push(round);
        let indicators = examination.largest_indicators(&findings, &adaptation);
        if record.error <= goal || !adaptation.refine(&indicators, settings.max_modes) {
            break;
        }
    }
    if !options.full_duals {
        (job.watch)(Progress::Stage("reducing the duals, and sampling what does not split".into()))?;
        let mesh_free = mesh_free::train(&mut adaptation, &references, examination.points, &examination.scales, job)?;
        let allowances = mesh_free.allowances.iter().zip(&examination.scales);
        record.error += allowances.map(|(allowance, scale)| allowance / scale).fold(0.0, f64::max).min(1e300);
        adaptation.data.mesh_free = Some(Box::new(mesh_free));
    }
    record.reached = record.error <= settings.tolerance;
    record.bases = adaptation.basis_sizes();
    let head = Head::new(&discretization.problem, record, Reduced::Cms(adaptation.data));
    let bulk = Bulk { mesh: Some((*discretization.mesh).clone()), ..adaptation.bulk };
    Ok(Trained { model: Model::new(head, bulk)?, cost: None })
}
