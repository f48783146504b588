//! Compares a model with finite elements at points that training has not seen.

use std::time::Instant;

use rom_models::Result;
use rom_models::expression::Scope;
use rom_models::physics::{Physics, State};
use rom_models::problem::describe_point;
use rom_models::split::Split;
use rom_online::{Accuracy, Model};

use crate::design::{self, Design};
use crate::{Progress, Watcher};

/// How one output or field fared.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Comparison {
    /// The name of the output or the field.
    pub name: String,
    /// `bound`, `estimate` or `unknown`.
    pub kind: &'static str,
    /// The largest magnitude of the finite-element values; for a field, of its energy norm.
    pub scale: f64,
    /// The true error at each point.
    pub errors: Vec<f64>,
    /// The half-width of the bound, or the estimate, at each point that has one.
    pub claims: Vec<f64>,
    /// The points at which a bound failed.
    pub violations: usize,
}

impl Comparison {
    fn new(name: &str) -> Self {
        Self {
            name: name.to_owned(),
            kind: "unknown",
            scale: 0.0,
            errors: Vec::new(),
            claims: Vec::new(),
            violations: 0,
        }
    }

    fn relative(&self, values: &[f64]) -> Option<f64> {
        values.iter().copied().reduce(f64::max).map(|largest| largest / if self.scale > 0.0 { self.scale } else { 1.0 })
    }

    /// The largest true error over `scale`.
    pub fn largest_error(&self) -> f64 {
        self.relative(&self.errors).unwrap_or(0.0)
    }

    /// The largest bound or estimate over `scale`.
    pub fn largest_claim(&self) -> Option<f64> {
        self.relative(&self.claims)
    }

    /// The least, the median and the greatest ratio of the bound or estimate to the true error.
    pub fn effectivities(&self) -> Option<[f64; 3]> {
        let mut ratios: Vec<f64> = self
            .claims
            .iter()
            .zip(&self.errors)
            .map(|(claim, error)| claim / error)
            .filter(|ratio| ratio.is_finite())
            .collect();
        ratios.sort_by(f64::total_cmp);
        Some([*ratios.first()?, ratios[ratios.len() / 2], *ratios.last()?])
    }
}

/// A model's answers beside those of finite elements.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Verification {
    /// The count of points.
    pub samples: usize,
    /// One for each output.
    pub outputs: Vec<Comparison>,
    /// One for each field that has a bound, in the energy norm.
    pub fields: Vec<Comparison>,
    /// The mean time of a finite-element solve.
    pub full_seconds: f64,
    /// The mean time of a reduced query.
    pub reduced_seconds: f64,
    /// For component mode synthesis: the part of that time that the error estimate takes.
    pub estimate_seconds: Option<f64>,
}

impl Verification {
    /// The count of bounds that failed. Anything but zero is a defect of rom.
    pub fn violations(&self) -> usize {
        self.outputs.iter().chain(&self.fields).map(|comparison| comparison.violations).sum()
    }
}

pub fn verify(model: &Model, samples: usize, seed: u64, watch: Watcher) -> Result<Verification> {
    // Training draws from small seeds and from Sobol sequences.
    let points: Vec<Vec<f64>> =
        design::points(Design::Random, &model.head.parameters, samples, seed ^ 0x5EED_0000_0000)?.collect();
    verify_at(model, &points, watch)
}

pub fn verify_at(model: &Model, points: &[Vec<f64>], watch: Watcher) -> Result<Verification> {
    let (discretization, mut workspace) = (model.discretization()?, model.workspace());
    discretization.physics().try_for_each(|physics| discretization.dofs(physics).map(drop))?;
    let outputs = model.output_names().iter().map(|name| Comparison::new(name)).collect();
    let mut result = Verification {
        samples: points.len(),
        outputs,
        fields: Vec::new(),
        full_seconds: 0.0,
        reduced_seconds: 0.0,
        estimate_seconds: None,
    };
    let (mut split, end) = (None, discretization.problem.end_time());
    for (point, number) in points.iter().zip(1..) {
        watch(Progress::Stage(format!("finite elements at point {number} of {}", points.len())))?;
        let at_point =
            |error: rom_models::Error| error.at(format!("at {}", describe_point(&model.head.parameters, point)));
        let (started, mut full) = (Instant::now(), State::default());
        let truths = discretization
            .solve_observed(point, false, &mut |state| {
                full.nodal.clone_from(&state.nodal);
                Ok(())
            })
            .map_err(at_point)?;
        result.full_seconds += started.elapsed().as_secs_f64() / points.len() as f64;
        // A query of microseconds is repeated, or the time would be that of refilling the caches.
        let (started, mut repeats) = (Instant::now(), 0.0);
        while repeats == 0.0 || started.elapsed().as_secs_f64() < 5e-4 {
            model.answer(point, &mut workspace).map_err(at_point)?;
            repeats += 1.0;
        }
        result.reduced_seconds += started.elapsed().as_secs_f64() / repeats / points.len() as f64;
        if let Some(seconds) = workspace.cms.estimate_seconds {
            *result.estimate_seconds.get_or_insert(0.0) += seconds / points.len() as f64;
        }
        for ((comparison, output), truth) in result.outputs.iter_mut().zip(&workspace.answer.outputs).zip(truths) {
            (comparison.kind, comparison.scale) = (output.accuracy.word(), comparison.scale.max(truth.abs()));
            comparison.errors.push((output.value - truth).abs());
            match output.accuracy {
                Accuracy::Bound { lower, upper } => {
                    comparison.claims.push(0.5 * (upper - lower));
                    comparison.violations += usize::from(!(lower..=upper).contains(&truth));
                }
                Accuracy::Estimate(estimate) => comparison.claims.push(estimate),
                Accuracy::Reference | Accuracy::Unknown => {}
            }
        }
        if workspace.answer.fields.is_empty() {
            continue;
        }
        let split = match &mut split {
            Some(split) => split,
            empty => empty.insert(Split::new(discretization)?),
        };
        let mut reduced = State::default();
        model.rebuild(point, &[end], &mut |state| {
            reduced.nodal.clone_from(&state.nodal);
            Ok(())
        })?;
        let bounded = Physics::ALL.into_iter().filter_map(|physics| Some((physics, split.parts[physics].as_ref()?)));
        for (k, ((physics, parts), bound)) in bounded.zip(&workspace.answer.fields).enumerate() {
            result.fields.resize_with(result.fields.len().max(k + 1), || Comparison {
                kind: "bound",
                ..Comparison::new(bound.field)
            });
            let (comparison, scope) = (&mut result.fields[k], Scope::new(point, end));
            rom_algebra::add_scaled(&mut reduced.nodal[physics], -1.0, &full.nodal[physics]);
            let error = parts.energy_norm(&reduced.nodal[physics], &scope);
            comparison.scale = comparison.scale.max(parts.energy_norm(&full.nodal[physics], &scope));
            comparison.errors.push(error);
            comparison.claims.push(bound.energy_norm);
            comparison.violations += usize::from(error.is_nan() || error > bound.energy_norm);
        }
    }
    Ok(result)
}
