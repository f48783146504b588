//! Reduces each output to a few sites, from its values at all of them along the trajectories.

use rayon::prelude::*;
use rom_algebra::{Matrix, dot};
use rom_models::Result;
use rom_models::discrete::{Sites, WeightedSite};
use rom_models::mesh::sorted;
use rom_models::physics::{Functional, Measure, Physics, Reading};
use rom_models::problem::Quantity;
use rom_models::tensor::scaled;
use rom_online::projection::unknowns_of;
use rom_online::sampled::{SampledOutput, StressWeight};

use super::replay::{ReplayedStep, Sketches};
use super::sketch::Sketch;
use super::{Build, cubature};

/// An output with so few sites keeps them all.
const FEW_SITES: usize = 64;
/// A sum is fitted to the output's own step and the ones just before it, so many in all, of every trajectory.
const FITTED_STEPS: usize = 4;
const SUMS: usize = 256;
/// A maximum keeps so many of the highest sites of every trajectory.
const PEAK_SITES: usize = 6;

/// One output while the trajectories are replayed.
pub struct OutputFit {
    index: usize,
    time: f64,
    kind: Kind,
}

enum Kind {
    /// Nothing need be learnt.
    Exact(SampledOutput),
    Sum {
        reader: Box<SiteReader>,
        values: Sketch,
    },
    Maximum {
        reader: Box<SiteReader>,
        peaks: Vec<usize>,
    },
    /// With the strains of the supports' motion at the stress sites, and the work of the stress on them.
    Reaction {
        strains: Vec<f64>,
        works: Sketch,
    },
}

/// A functional on some sites, whose volume points are the stress sites.
struct SiteReader {
    functional: Functional,
    sites: Sites,
    /// As `SampledOutput::Sites` has them.
    nodal: [Matrix; 3],
}

impl SiteReader {
    fn new(build: &Build, functional: &Functional, mut sites: Sites) -> Self {
        let nodes = sites.nodes.compact();
        if functional.quantity.is_nodal() {
            sites.points = Default::default();
            for _ in 0..sites.count() {
                sites.points.push([]);
            }
        }
        sites
            .points
            .renumber(|point| build.stress_sites.origins.partition_point(|&other| other < point as usize) as u32);
        let weight_uses_temperature = functional.weight.as_ref().is_some_and(|weight| weight.expr.uses_temperature());
        let basis = |physics: Physics| build.bases.fields[physics].as_ref().map(|basis| &basis.columns);
        let on_nodes = |physics: Physics| {
            let fields = match (physics, functional.quantity) {
                (Physics::Heat, quantity) if quantity == Quantity::Temperature || weight_uses_temperature => {
                    Some(&build.temperature_fields).filter(|fields| fields.columns() > 0)
                }
                (Physics::Electric, Quantity::Potential) | (Physics::Mechanics, Quantity::Displacement(_)) => {
                    basis(physics)
                }
                _ => None,
            };
            let components = if physics == Physics::Mechanics { build.discretization().mesh.dimension } else { 1 };
            let rows = unknowns_of(&nodes, components);
            match fields {
                // A field with no columns is zero.
                Some(fields) if fields.columns() == 0 => Matrix::zeros(rows.len(), 1),
                Some(fields) => fields.select_rows(&rows),
                None => Matrix::default(),
            }
        };
        Self { functional: functional.clone(), nodal: Physics::ALL.map(on_nodes), sites }
    }

    fn values(&self, step: &ReplayedStep) -> Result<Vec<f64>> {
        let nodal = Physics::ALL.map(|physics| match &self.nodal[physics] {
            matrix if matrix.rows() == 0 => Vec::new(),
            matrix => matrix.leading_combination(step.at.coefficients[physics]),
        });
        let reading = Reading {
            scope: step.at.instant.scope,
            dimension: step.at.kinematics.dimension(),
            temperatures: step.at.temperatures,
            nodal: nodal.each_ref().map(Vec::as_slice),
            strain: step.strain,
            stress: step.stress,
            plastic_strain: step.plastic_strain,
        };
        let value = |site: usize| self.functional.integrand(&self.sites, site, &reading);
        (0..self.sites.count()).into_par_iter().with_min_len(2048).map(value).collect()
    }

    /// The output on the chosen sites, with their new weights.
    fn select(&self, chosen: &[WeightedSite], dimension: usize) -> SampledOutput {
        let mut sites = self.sites.select(chosen);
        let nodes = sites.nodes.compact();
        let on_nodes = |physics: Physics| match &self.nodal[physics] {
            matrix if matrix.rows() == 0 => Matrix::default(),
            matrix => {
                matrix.select_rows(&unknowns_of(&nodes, if physics == Physics::Mechanics { dimension } else { 1 }))
            }
        };
        SampledOutput::Sites { nodal: Physics::ALL.map(on_nodes), sites: Box::new(sites) }
    }
}

/// A sum of a solved nodal field with a fixed weight is exactly a product with that field's coefficients.
fn linear_output(build: &Build, functional: &Functional, sites: &Sites) -> Option<SampledOutput> {
    let (physics, axis) = match functional.quantity {
        Quantity::Potential => (Physics::Electric, 0),
        Quantity::Temperature => (Physics::Heat, 0),
        Quantity::Displacement(axis) => (Physics::Mechanics, axis),
        _ => return None,
    };
    let weight = functional.weight.as_ref().map(|weight| &weight.expr);
    if functional.is_maximum || weight.is_some_and(|weight| weight.uses_query() || weight.uses_temperature()) {
        return None;
    }
    let basis = &build.bases.fields[physics].as_ref()?.columns;
    let density = |&position| {
        weight.map_or(1.0, |weight| weight.evaluate(&rom_models::expression::Scope::new(&[], 0.0).at(position)))
    };
    let site_weights: Vec<f64> =
        sites.weights.iter().zip(&sites.positions).map(|(weight, position)| weight * density(position)).collect();
    let nodes = build.discretization().mesh.nodes.len();
    let nodal_weights = sites.nodal_forces(&site_weights, nodes, axis, basis.rows() / nodes);
    Some(SampledOutput::Linear {
        physics,
        weights: basis.iter_columns().map(|column| dot(column, &nodal_weights)).collect(),
    })
}

impl OutputFit {
    pub fn new(build: &Build, index: usize) -> Self {
        let discretization = build.discretization();
        let output = &discretization.outputs[index];
        let sketch = |length: usize| Sketch::new(length, SUMS, build.accuracy.seed);
        let kind = match &output.measure {
            Measure::Field(functional, sites) => match linear_output(build, functional, sites) {
                Some(linear) => Kind::Exact(linear),
                None => {
                    let reader = Box::new(SiteReader::new(build, functional, Sites::clone(sites)));
                    if sites.count() <= FEW_SITES {
                        Kind::Exact(reader.select(&sites.full_rule(), discretization.mesh.dimension))
                    } else if functional.is_maximum {
                        Kind::Maximum { reader, peaks: Vec::new() }
                    } else {
                        Kind::Sum { reader, values: sketch(sites.count()) }
                    }
                }
            },
            Measure::Reaction(_) | Measure::Cell(_) => {
                let strains = build.stress_sites.rows(discretization, &support_motion(build, index)).into_values();
                Kind::Reaction { strains, works: sketch(build.stress_sites.points.count()) }
            }
        };
        Self { index, time: output.time, kind }
    }

    /// Learns from one step.
    pub fn observe(&mut self, step: &ReplayedStep) -> Result<()> {
        let Some(steps_before) = (step.steps_before)(self.time).filter(|&steps| steps < FITTED_STEPS) else {
            return Ok(());
        };
        match &mut self.kind {
            Kind::Sum { reader, values } => values.add(&reader.values(step)?),
            Kind::Maximum { reader, peaks } if steps_before == 0 => {
                let values = reader.values(step)?;
                let mut ranked: Vec<usize> = (0..values.len()).collect();
                ranked.select_nth_unstable_by(PEAK_SITES, |&a, &b| values[b].total_cmp(&values[a]));
                peaks.extend(&ranked[..PEAK_SITES]);
            }
            Kind::Reaction { strains, works } => {
                let components = (strains.len() / step.sampled_stress.len().max(1)).max(1);
                let work = |(strain, stress): (&[f64], &[f64; 6])| dot(strain, &stress[..components]);
                works.add(&strains.chunks_exact(components).zip(step.sampled_stress).map(work).collect::<Vec<_>>());
            }
            Kind::Exact(_) | Kind::Maximum { .. } => {}
        }
        Ok(())
    }

    /// The output on its few sites. Its points are numbered as the stress sites.
    pub fn finish(self, build: &Build, sketches: &Sketches) -> SampledOutput {
        let dimension = build.discretization().mesh.dimension;
        let allowed = |snapshots: usize| build.accuracy.outputs[self.index] * (snapshots as f64).sqrt();
        match self.kind {
            Kind::Exact(output) => output,
            Kind::Maximum { reader, peaks } => {
                let rule = sorted(peaks).into_iter().map(|site| WeightedSite { site: site as u32, weight: 1.0 });
                reader.select(&rule.collect::<Vec<_>>(), dimension)
            }
            Kind::Sum { reader, values } => {
                let rule = cubature::fit_sum(&values, &reader.sites.weights, allowed(values.snapshots));
                reader.select(&rule, dimension)
            }
            Kind::Reaction { strains, works } => {
                let components = build.stress_sites.points.components();
                let weigh = |entry: WeightedSite| {
                    let mut strain = [0.0; 6];
                    strain[..components].copy_from_slice(&strains[entry.site as usize * components..][..components]);
                    StressWeight { point: entry.site, weight: scaled(entry.weight, &strain) }
                };
                let rule = cubature::fit_sum(&works, &build.stress_sites.weights, allowed(works.snapshots));
                let snapshots = sketches.terms[Physics::Mechanics].first().map_or(0, |sketch| sketch.snapshots);
                let form = build.form(
                    Physics::Mechanics,
                    &support_motion(build, self.index),
                    0..1,
                    allowed(snapshots),
                    sketches,
                );
                SampledOutput::Reaction { form, stresses: rule.into_iter().map(weigh).collect() }
            }
        }
    }
}

fn support_motion(build: &Build, output: usize) -> Matrix {
    let motions = &build.sampler.support_motions;
    Matrix::from_columns(motions.rows(), [motions.column(output)])
}

/// The stress sites that an output reads.
pub fn points_read(output: &SampledOutput) -> Vec<u32> {
    match output {
        SampledOutput::Linear { .. } => Vec::new(),
        SampledOutput::Sites { sites, .. } => sites.points.clone().compact(),
        SampledOutput::Reaction { stresses, .. } => stresses.iter().map(|entry| entry.point).collect(),
    }
}

/// Gives those sites their numbers among the kept ones.
pub fn renumber_points(output: &mut SampledOutput, renumbered: &dyn Fn(u32) -> u32) {
    match output {
        SampledOutput::Linear { .. } => {}
        SampledOutput::Sites { sites, .. } => sites.points.renumber(renumbered),
        SampledOutput::Reaction { stresses, .. } => {
            for entry in stresses {
                entry.point = renumbered(entry.point);
            }
        }
    }
}
