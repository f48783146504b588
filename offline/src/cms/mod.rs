//! Adaptive component mode synthesis: modes are added where the outputs' duals say that they matter.

mod components;

pub use components::Components;
use rom_algebra::partition;
use rom_models::physics::{Discretization, Physics};
use rom_models::{Error, Result, refuse};
use rom_online::cms::{self, Cms, CmsField, Engine, Workspace};
use rom_online::{Bulk, Head, Method, Model, Record, Reduced, Round};

use crate::journal::Key;
use crate::reference::Reference;
use crate::snapshots::Runs;
use crate::{Job, Progress, Trained, design};

/// Modes that a subspace gains at a time.
const STEP: usize = 10;
const SUBDOMAINS: usize = 16;
/// In any one subspace, unless the user says otherwise.
pub const MOST_MODES: usize = 600;

/// How component mode synthesis divides a mesh and estimates its errors. Start from the default and set what you need.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct CmsOptions {
    /// How many subdomains METIS makes. By default 16, or fewer on a small mesh.
    pub subdomains: Option<usize>,
    /// Groups of elements that are the subdomains instead. Elements in none of them form one more.
    pub regions: Vec<String>,
    /// Solve the duals in a richer reduced space. That is cheaper than in full, but the estimate misses what lies beyond it.
    pub reduced_duals: bool,
    /// Add modes to all subspaces alike, for comparison.
    #[doc(hidden)]
    pub even: bool,
}

/// Each element's subdomain, numbered from zero without gaps.
pub fn subdomains(discretization: &Discretization, options: &CmsOptions) -> Result<Vec<u32>> {
    let (mesh, elements) = (&discretization.mesh, discretization.mesh.element_count());
    let mut subdomain_of = vec![options.regions.len() as u32; elements];
    for (name, index) in options.regions.iter().zip(0..) {
        let group = mesh.group(name)?;
        if group.elements.is_empty() {
            refuse!("the group `{name}` has no elements, so it cannot be a subdomain");
        }
        group.elements.iter().for_each(|&element| subdomain_of[element as usize] = index);
    }
    if options.regions.is_empty() {
        let count = options.subdomains.unwrap_or(SUBDOMAINS.min(elements.div_ceil(20)));
        if count == 0 || count > elements {
            refuse!(
                "{count} subdomains were asked for, but the mesh has {elements} elements; ask for between 1 and that many"
            );
        }
        let neighbours: Vec<Vec<u32>> =
            rom_models::mesh::Sides::new(mesh).pairs().map(|pair| pair.map(|face| face.element).to_vec()).collect();
        subdomain_of = partition(elements, &neighbours, count);
    }
    let used = rom_models::mesh::sorted(subdomain_of.clone());
    Ok(subdomain_of.iter().map(|own| used.partition_point(|other| other < own) as u32).collect())
}

fn check(discretization: &Discretization) -> Result<()> {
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

/// What one query shows, by output: the value, and by field and subspace the indicator.
struct Finding {
    values: Vec<f64>,
    estimates: Vec<f64>,
    indicators: Vec<Vec<Vec<f64>>>,
}

struct Adaptation<'a> {
    discretization: &'a Discretization,
    options: &'a CmsOptions,
    fields: Vec<Components<'a>>,
    data: Cms,
    bulk: Bulk,
    workspace: Workspace,
}

impl Adaptation<'_> {
    /// Finds the modes that the counts call for, and makes the workspace use them.
    fn rebuild(&mut self) -> Result<()> {
        for components in &mut self.fields {
            let physics = components.reference.physics;
            let Some(own) = &mut self.data.fields[physics] else { continue };
            let richer = |(&kept, &rank): (&usize, &usize)| {
                if self.options.reduced_duals { (3 * kept + 2 * STEP).min(rank) } else { kept }
            };
            own.stored = own.kept.iter().zip(&components.ranks).map(richer).collect();
            components.require(&own.stored)?;
            self.bulk.bases[physics] = components.stored(own);
            self.workspace.primal[physics] = None;
            self.workspace.dual[physics].take_if(|_| self.options.reduced_duals);
        }
        Engine::new(&self.data, self.discretization, &self.bulk).equip(self.discretization, &mut self.workspace)
    }

    fn examine(&mut self, point: &[f64]) -> Result<Finding> {
        let mut indicators = vec![vec![Vec::new(); self.fields.len()]; self.discretization.outputs.len()];
        let mut observe = |output: usize, physics: Physics, dual: &[f64], residual: &[f64]| {
            let own = self.fields.iter().enumerate().filter(|(_, components)| components.reference.physics == physics);
            for (field, components) in own {
                indicators[output][field] = components.indicators(dual, residual)?;
            }
            Ok(())
        };
        let answers = cms::solve(self.discretization, &mut self.workspace, point, &mut observe);
        let answers = answers.map_err(|error| {
            error.at(format!(
                "at {}",
                rom_models::problem::describe_point(&self.discretization.problem.parameters, point)
            ))
        })?;
        let (values, estimates) =
            answers.iter().map(|own| (own.value, own.shares.unwrap_or_default().iter().sum::<f64>())).unzip();
        Ok(Finding { values, estimates, indicators })
    }

    /// Adds modes wherever an indicator passes half the largest. `weights` are by field and subspace. False if none could be added.
    fn refine(&mut self, weights: &[Vec<f64>], most: usize) -> bool {
        let mut open = Vec::new();
        for (components, weights) in self.fields.iter().zip(weights) {
            let kept = self.data.fields[components.reference.physics].as_ref().map_or(&[][..], |own| &own.kept);
            let room = |subspace: usize| components.ranks[subspace].min(most).saturating_sub(kept[subspace]);
            open.extend(
                (0..kept.len())
                    .filter(|&subspace| room(subspace) > 0)
                    .map(|subspace| (components.reference.physics, subspace, weights[subspace], room(subspace))),
            );
        }
        let largest = open.iter().map(|entry| entry.2).fold(0.0, f64::max);
        // What is left to gain may be nothing beside what a full subspace still misses.
        let is_worthwhile = largest > 0.01 * weights.iter().flatten().fold(0.0f64, |a, &b| a.max(b));
        for &(physics, subspace, _, room) in
            open.iter().filter(|entry| is_worthwhile && (self.options.even || entry.2 >= 0.5 * largest))
        {
            self.data.fields[physics].iter_mut().for_each(|own| own.kept[subspace] += room.min(STEP));
        }
        is_worthwhile
    }

    fn total(&self) -> usize {
        self.data.fields.iter().flatten().flat_map(|own| &own.kept).sum()
    }
}

pub fn train(discretization: &Discretization, options: &CmsOptions, job: &Job) -> Result<Trained> {
    check(discretization)?;
    let (parameters, settings, subdomain_of) =
        (&discretization.problem.parameters, &job.settings, subdomains(discretization, options)?);
    (job.watch)(Progress::Stage("finite elements in the middle of the ranges".into()))?;
    let centre = design::centre(parameters);
    let nodal = Runs { discretization, job }
        .solve(&centre)?
        .pop()
        .ok_or_else(|| Error::computation("the problem has no time step"))?
        .nodal;
    let references = Reference::all(discretization, &centre, &nodal)?
        .into_iter()
        .filter(|reference| reference.physics != Physics::Electric);
    let fields: Vec<Components> = references
        .map(|reference| Components::new(&discretization.mesh, &subdomain_of, reference))
        .collect::<Result<_>>()?;
    let mut data = Cms { fields: [None, None, None], full_duals: !options.reduced_duals };
    for components in &fields {
        let (liftings, kept) =
            (components.reference.liftings.columns(), components.ranks.iter().map(|&rank| rank.min(1)).collect());
        data.fields[components.reference.physics] = Some(CmsField { liftings, kept, stored: Vec::new() });
    }
    let bulk = Bulk { subdomain_of, ..Bulk::default() };
    let mut adaptation = Adaptation { discretization, options, fields, data, bulk, workspace: Workspace::default() };

    let mut points = design::searching(parameters, 3 * parameters.len() + 2, 0);
    let truth = |point: &Vec<f64>| {
        job.journal
            .remember(|| Key::new("outputs").with_numbers(point), || Ok(vec![discretization.solve(point)?]))
            .map(|mut own| own.swap_remove(0))
    };
    // The finite-element values at the first points set the outputs' scales, and show the true error as modes are added.
    let truths: Vec<Vec<f64>> = points.iter().map(truth).collect::<Result<_>>()?;
    let scales: Vec<f64> = (0..discretization.outputs.len())
        .map(|k| truths.iter().map(|own| own[k].abs()).fold(f64::MIN_POSITIVE, f64::max))
        .collect();
    let magnitude = |finding: &Finding| {
        (finding.indicators.iter().zip(&scales))
            .map(|(own, scale)| own.iter().flatten().map(|work| work.abs()).sum::<f64>() / scale)
            .fold(0.0, f64::max)
    };
    let mut record = Record::new(Method::Cms, settings.tolerance, discretization.total_unknowns());
    loop {
        adaptation.rebuild()?;
        let mut findings: Vec<Finding> = points.iter().map(|point| adaptation.examine(point)).collect::<Result<_>>()?;
        // The error does not fall monotonically and its terms cancel, so the test is on the sum of their magnitudes.
        if findings.iter().all(|finding| magnitude(finding) <= settings.tolerance) && !parameters.is_empty() {
            for point in design::searching(parameters, 8 * parameters.len() + 8, record.rounds.len() as u64 + 1) {
                let finding = adaptation.examine(&point)?;
                points.extend((magnitude(&finding) > settings.tolerance).then_some(point));
                findings.push(finding);
            }
        }
        record.error = findings.iter().map(magnitude).fold(0.0, f64::max).min(1e300);
        let known = findings.iter().zip(&truths).flat_map(|(finding, truth)| {
            (0..scales.len()).map(move |k| (k, truth[k] - finding.values[k], finding.estimates[k]))
        });
        let worst = known
            .map(|(k, error, estimate)| (error / scales[k], estimate / scales[k]))
            .max_by(|a, b| a.0.abs().total_cmp(&b.0.abs()))
            .unwrap_or_default();
        record.rounds.push(Round {
            modes: adaptation.total(),
            error: record.error,
            true_error: Some(worst.0),
            signed_estimate: Some(worst.1),
        });
        (job.watch)(Progress::Round { number: record.rounds.len(), modes: adaptation.total(), error: record.error })?;
        let mut weights: Vec<Vec<f64>> =
            adaptation.fields.iter().map(|components| vec![0.0; components.ranks.len()]).collect();
        for (own, scale) in findings.iter().flat_map(|finding| finding.indicators.iter().zip(&scales)) {
            for (weights, works) in weights.iter_mut().zip(own) {
                weights.iter_mut().zip(works).for_each(|(weight, work)| *weight = weight.max(work.abs() / scale));
            }
        }
        if record.error <= settings.tolerance || !adaptation.refine(&weights, settings.max_modes) {
            break;
        }
    }
    record.reached = record.error <= settings.tolerance;
    for (physics, own) in
        Physics::ALL.into_iter().filter_map(|physics| Some((physics, adaptation.data.fields[physics].as_ref()?)))
    {
        let name = |subspace: usize| {
            if subspace + 1 == own.kept.len() { "interface".to_owned() } else { format!("subdomain {}", subspace + 1) }
        };
        record.bases.extend(own.kept.iter().enumerate().map(|(subspace, &kept)| rom_online::BasisSize {
            name: format!("{}, {}", physics.field_name(), name(subspace)),
            size: kept,
        }));
    }
    let head = Head {
        source: Some(discretization.problem.source.clone()),
        parameters: parameters.clone(),
        record,
        reduced: Reduced::Cms(adaptation.data),
    };
    Ok(Trained {
        model: Model::new(head, Bulk { mesh: Some((*discretization.mesh).clone()), ..adaptation.bulk })?,
        cost: None,
    })
}
