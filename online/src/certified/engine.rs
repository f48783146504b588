//! A certified query, from the parameters to the intervals.

use std::sync::Arc;

use pulp::Arch;
use rom_algebra::Matrix;
use rom_models::error::brief;
use rom_models::expression::Scope;
use rom_models::physics::{Physics, Temperatures};
use rom_models::problem::Problem;
use rom_models::{Result, refuse};

use super::evaluation::{Evaluation, Norms, Workspace};
use super::kernel::{self, padded};
use super::packed::{Factors, Packed, PackedPairing};
use super::probe::{Probe, ProbeScratch};
use super::{Certified, Column, Modulus, ReducedOutput};
use crate::{Accuracy, Answer, FieldBound, Value};

/// A value, and the terms of its error bound.
#[derive(Clone, Copy, Debug, Default)]
pub struct Budget {
    pub value: f64,
    /// What the bases leave out: in elasticity, in heat, and through the coupling. Each term comes with the cases whose
    /// bases would shrink it.
    pub terms: [(f64, [Option<usize>; 2]); 3],
    pub rounding: f64,
}

impl Budget {
    pub fn half_width(&self) -> f64 {
        self.terms[0].0 + self.terms[1].0 + self.terms[2].0 + self.rounding
    }
}

pub(super) enum PackedOutput {
    Linear {
        offsets: Vec<(usize, [f64; 2])>,
        /// A factor, a part and a norm.
        sensitivities: Vec<(usize, usize, f64)>,
        pairings: Box<[Option<PackedPairing>; 2]>,
        scale: f64,
        reciprocal: bool,
    },
    Sampled(Box<Probe>),
}

pub struct Engine {
    arch: Arch,
    pub(super) problem: Arc<Problem>,
    pub(super) temperatures: Temperatures,
    times: Vec<f64>,
    factors: Factors,
    moduli: [Vec<(usize, Modulus)>; 3],
    /// By elastic part: its couplings' factors and constants.
    poincare: Vec<Vec<(usize, f64)>>,
    primal: [Option<usize>; 3],
    is_coupled: bool,
    pub(super) packed: Packed,
    pub(super) outputs: Vec<PackedOutput>,
}

impl Engine {
    pub fn new(data: &Certified, problem: Arc<Problem>) -> Self {
        let (arch, mut factors) = (Arch::new(), Factors::default());
        let packed = Packed::new(data, &mut factors, kernel::lanes(arch));
        let moduli = data
            .moduli
            .each_ref()
            .map(|moduli| moduli.iter().map(|modulus| (factors.index(&modulus.expr), modulus.clone())).collect());
        let mut poincare = vec![Vec::new(); data.moduli[Physics::Mechanics].len()];
        data.poincare.iter().for_each(|term| poincare[term.part].push((factors.index(&term.factor), term.constant)));
        let output = |output: &ReducedOutput| match output {
            ReducedOutput::Sampled(probe) => PackedOutput::Sampled(probe.clone()),
            ReducedOutput::Linear { offsets, sensitivities, thermal, elastic, scale, reciprocal } => {
                PackedOutput::Linear {
                    offsets: offsets.iter().map(|(factor, offset)| (factors.index(factor), *offset)).collect(),
                    sensitivities: (sensitivities.iter().flat_map(|(factor, norms)| {
                        norms.iter().enumerate().map(move |(part, &norm)| (factor, part, norm))
                    }))
                    .filter(|entry| entry.2 > 0.0)
                    .map(|(factor, part, norm)| (factors.index(factor), part, norm))
                    .collect(),
                    pairings: Box::new(
                        [elastic, thermal].map(|pairing| pairing.as_ref().map(|pairing| packed.pairing(pairing))),
                    ),
                    scale: *scale,
                    reciprocal: *reciprocal,
                }
            }
        };
        let outputs = data.outputs.iter().map(output).collect();
        let (temperatures, times, is_coupled) =
            (Temperatures::of(&problem), problem.output_times(), !data.poincare.is_empty());
        Self {
            arch,
            problem,
            temperatures,
            times,
            factors,
            moduli,
            poincare,
            primal: data.primal,
            is_coupled,
            packed,
            outputs,
        }
    }

    pub fn workspace(&self) -> Workspace {
        let (cases, zeros) = (&self.packed.cases, |length: usize| vec![0.0; length]);
        let slots = cases.last().map_or(1, |last| last.slots.all().end);
        let batches = self.packed.stages.iter().flat_map(|stage| &stage.1);
        let parts = self.moduli.iter().map(Vec::len).sum::<usize>();
        let longest = (batches.map(|batch| batch.systems.scratch()).chain([parts]).max().unwrap_or(0)
            * kernel::lanes(self.arch))
        .max(cases.iter().map(|case| case.products.len()).sum::<usize>() + padded(slots) + 2 * padded(parts));
        let probes = self
            .outputs
            .iter()
            .filter_map(|output| if let PackedOutput::Sampled(probe) = output { Some(&**probe) } else { None });
        Workspace {
            factors: zeros(self.factors.0.len()),
            weights: self.moduli.each_ref().map(|moduli| vec![1.0; 1 + 2 * moduli.len()]),
            roots: self.moduli.each_ref().map(|moduli| zeros(moduli.len())),
            coefficients: vec![1.0; slots],
            magnitudes: zeros(slots),
            vectors: cases.iter().map(|case| zeros(case.vectors.rows())).collect(),
            right_sides: cases.iter().map(|case| zeros(case.right_sides.rows())).collect(),
            radii: cases.iter().map(|case| zeros(case.radii.rows())).collect(),
            scratch: [longest; 3].map(zeros),
            norms: vec![Norms::default(); cases.len()],
            coupling: 0.0,
            budgets: vec![Budget::default(); self.outputs.len()],
            probe: ProbeScratch::new(probes, &self.problem),
        }
    }

    pub fn answer(&self, parameters: &[f64], workspace: &mut Workspace, answer: &mut Answer) -> Result<()> {
        answer.outputs.resize(self.outputs.len(), Value::new(0.0, Accuracy::Unknown));
        for &time in &self.times {
            self.solve(parameters, time, workspace)?;
            for (index, request) in self.problem.outputs.iter().enumerate().filter(|(_, request)| request.time == time)
            {
                let value = match &self.outputs[index] {
                    PackedOutput::Linear { reciprocal, .. } => interval(&workspace.budgets[index], *reciprocal),
                    PackedOutput::Sampled(probe) => {
                        let coefficients = self.primal.map(|case| {
                            case.map_or(&[][..], |case| {
                                &workspace.coefficients[self.packed.cases[case].slots.kinematic.clone()]
                            })
                        });
                        Value::new(
                            probe.evaluate(self, request, parameters, coefficients, &mut workspace.probe)?,
                            Accuracy::Unknown,
                        )
                    }
                };
                if !value.value.is_finite() {
                    refuse!("{}: the value overflows at these parameters; check their sizes and units", request.place);
                }
                answer.outputs[index] = value;
            }
        }
        answer.fields.clear();
        for physics in Physics::ALL {
            answer.fields.extend(self.field_budget(physics, workspace).map(|budget| {
                let energy_norm = budget.half_width();
                FieldBound {
                    field: physics.field_name(),
                    energy_norm,
                    relative: energy_norm / budget.value.max(f64::MIN_POSITIVE),
                }
            }));
        }
        Ok(())
    }

    /// Solves every case at one instant, and bounds every linear output there.
    pub fn solve(&self, parameters: &[f64], time: f64, workspace: &mut Workspace) -> Result<()> {
        let scope = Scope::new(parameters, time);
        self.problem.query_data.iter().try_for_each(|datum| datum.value(&scope).map(drop))?;
        workspace.factors.iter_mut().zip(&self.factors.0).for_each(|(value, factor)| *value = factor.evaluate(&scope));
        for physics in Physics::ALL {
            for (part, (factor, modulus)) in self.moduli[physics].iter().enumerate() {
                let value = workspace.factors[*factor];
                if !(value.is_normal() && value > 0.0) {
                    refuse!("{} is {}; a certified model needs it positive", modulus.place, brief(value));
                }
                let weights = &mut workspace.weights[physics];
                (weights[1 + part], weights[1 + self.moduli[physics].len() + part]) = (value, value.recip());
                workspace.roots[physics][part] = value.sqrt();
            }
        }
        self.bound_coupling(workspace);
        self.arch.dispatch(Evaluation { engine: self, workspace });
        let errors = workspace.norms.iter().map(|norms| norms.error() * (1.0 + workspace.coupling));
        if !errors.chain(workspace.budgets.iter().map(Budget::half_width)).all(f64::is_finite) {
            refuse!("{}: the data are not finite, or overflow, at these parameters", self.problem.source.name);
        }
        Ok(())
    }

    /// `C² = Σ modulus · (Σ |factor| · constant)² / (least ratio of a thermal modulus to its reference)`.
    fn bound_coupling(&self, workspace: &mut Workspace) {
        let ratios =
            self.moduli[Physics::Heat].iter().map(|(factor, modulus)| workspace.factors[*factor] / modulus.reference);
        let of_part = |terms: &Vec<(usize, f64)>| {
            terms.iter().map(|&(factor, constant)| workspace.factors[factor].abs() * constant).sum::<f64>()
        };
        let energy: f64 = self
            .poincare
            .iter()
            .zip(&workspace.roots[Physics::Mechanics])
            .map(|(terms, root)| (root * of_part(terms)).powi(2))
            .sum();
        workspace.coupling = (energy / ratios.fold(f64::INFINITY, f64::min)).sqrt();
    }

    /// The bound on a primal field's error in energy; the value is the field's own norm.
    pub fn field_budget(&self, physics: Physics, workspace: &Workspace) -> Option<Budget> {
        let norms = &workspace.norms[self.primal[physics]?];
        // A clamped body that is heated has stress but no displacement.
        let value = if norms.field > 1e-6 * norms.strain { norms.field } else { norms.strain };
        let mut budget = Budget { value, rounding: norms.slack, ..Budget::default() };
        budget.terms[0] = (norms.discrepancy, [self.primal[physics], None]);
        if physics == Physics::Mechanics {
            self.add_coupling(&mut budget, 1.0, workspace);
        }
        Some(budget)
    }

    /// Adds `C η_T` times a norm.
    pub(super) fn add_coupling(&self, budget: &mut Budget, norm: f64, workspace: &Workspace) {
        if let (true, Some(thermal)) = (self.is_coupled, self.primal[Physics::Heat]) {
            budget.terms[2] = (workspace.coupling * norm * workspace.norms[thermal].discrepancy, [Some(thermal), None]);
            budget.rounding += workspace.coupling * norm * workspace.norms[thermal].slack;
        }
    }

    /// A linear output's budget after `solve`, in the output's own terms.
    pub fn output_budget(&self, index: usize, workspace: &Workspace) -> Option<Budget> {
        let (PackedOutput::Linear { reciprocal, .. }, budget) = (&self.outputs[index], workspace.budgets[index]) else {
            return None;
        };
        let square = budget.value.powi(2);
        let scale = if *reciprocal { (square - budget.half_width().powi(2)).max(1e-6 * square).recip() } else { 1.0 };
        let value = if *reciprocal { budget.value.recip() } else { budget.value };
        Some(Budget {
            value,
            terms: budget.terms.map(|(term, cases)| (scale * term, cases)),
            rounding: scale * budget.rounding,
        })
    }

    /// After `solve`: whether a case's discrepancy stands above rounding, so that more modes could shrink it.
    pub fn can_improve(&self, case: usize, workspace: &Workspace) -> bool {
        workspace.norms[case].discrepancy > workspace.norms[case].slack
    }

    /// After `solve`: a case's constitutive-relation error beside its own size.
    pub fn relative_error(&self, case: usize, workspace: &Workspace) -> f64 {
        let norms = &workspace.norms[case];
        norms.discrepancy / norms.strain.max(norms.field).max(norms.discrepancy).max(f64::MIN_POSITIVE)
    }

    /// After `solve`: the equilibrated stress less the constitutive one, with the rounding in it and the stress's size,
    /// both as energy norms.
    pub fn discrepancy(&self, case: usize, workspace: &Workspace) -> (Column, [f64; 2]) {
        let (physics, norms) = (self.packed.cases[case].physics, &workspace.norms[case]);
        let scaled = &workspace.vectors[case][workspace.vectors[case].len() / 3 * 2..];
        let part = |(rows, root): (&std::ops::Range<usize>, &f64)| {
            scaled[rows.clone()].iter().map(|entry| entry * root).collect()
        };
        let parts: Vec<Vec<f64>> = self.packed.rows[physics].iter().zip(&workspace.roots[physics]).map(part).collect();
        (Column { radii: vec![0.0; parts.len()], parts }, [norms.slack, norms.strain.max(norms.field)])
    }

    /// After `solve`: the moduli of a field's parts.
    pub fn moduli<'a>(&self, physics: Physics, workspace: &'a Workspace) -> &'a [f64] {
        &workspace.weights[physics][1..=self.moduli[physics].len()]
    }

    /// After `solve`: the coefficients of a case's liftings and modes.
    pub fn coefficients<'a>(&self, case: usize, workspace: &'a Workspace) -> &'a [f64] {
        &workspace.coefficients[self.packed.cases[case].slots.kinematic.clone()]
    }

    pub fn nodal_fields(&self, parameters: &[f64], time: f64, bases: &[Matrix; 3]) -> Result<[Vec<f64>; 3]> {
        let mut workspace = self.workspace();
        self.solve(parameters, time, &mut workspace)?;
        Ok(Physics::ALL.map(|physics| {
            self.primal[physics]
                .map_or(Vec::new(), |case| bases[physics].combination(self.coefficients(case, &workspace)))
        }))
    }
}

pub(crate) fn interval(budget: &Budget, reciprocal: bool) -> Value {
    let (lower, upper) = (budget.value - budget.half_width(), budget.value + budget.half_width());
    match reciprocal {
        false => Value::new(budget.value, Accuracy::Bound { lower, upper }),
        true if lower > 0.0 => {
            Value::new(budget.value.recip(), Accuracy::Bound { lower: upper.recip(), upper: lower.recip() })
        }
        true => Value::new(budget.value.recip(), Accuracy::Unknown),
    }
}
