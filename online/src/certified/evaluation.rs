//! The arithmetic of a query: the reduced solves, the constitutive-relation errors and the outputs' budgets.

use pulp::{Simd, WithSimd};

use super::engine::{Budget, Engine, PackedOutput};
use super::kernel::{dot, padded};
use super::packed::{Batch, PackedCase, PackedPairing, UNDERFLOW};
use super::probe::ProbeScratch;

/// The allowance for rounding in loads, offsets and their sums, as a share of the magnitudes summed.
const ROUNDING: f64 = 64.0 * f64::EPSILON;

/// Energy norms of one solved case.
#[derive(Clone, Copy, Default)]
pub(super) struct Norms {
    /// Of `B u`, and of `B u − e₀`.
    pub field: f64,
    pub strain: f64,
    /// Of the equilibrated stress less the constitutive one.
    pub discrepancy: f64,
    /// How far rounding may have moved the strain, and the discrepancy.
    pub strain_slack: f64,
    pub slack: f64,
}

impl Norms {
    /// The constitutive-relation error, which bounds the case's error in energy.
    pub fn error(&self) -> f64 {
        self.discrepancy + self.slack
    }
}

#[derive(Default)]
pub struct Workspace {
    pub(super) factors: Vec<f64>,
    /// By physics: 1, the moduli, and their reciprocals.
    pub(super) weights: [Vec<f64>; 3],
    pub(super) roots: [Vec<f64>; 3],
    pub(super) coefficients: Vec<f64>,
    pub(super) magnitudes: Vec<f64>,
    /// By case. After a solve: `B u`, then the strain and the discrepancy, scaled so that plain norms are energy norms.
    pub(super) vectors: Vec<Vec<f64>>,
    pub(super) right_sides: Vec<Vec<f64>>,
    /// By case: the rounding in each part of its strain and, after padding, of its stress.
    pub(super) radii: Vec<Vec<f64>>,
    pub(super) scratch: [Vec<f64>; 3],
    pub(super) norms: Vec<Norms>,
    /// The thermal strain of a temperature has at most this times its energy norm.
    pub(super) coupling: f64,
    /// By output; that of a reciprocal is the budget of what is inverted.
    pub(super) budgets: Vec<Budget>,
    pub(super) probe: ProbeScratch,
}

/// Everything below is inlined into one function that is compiled for each instruction set.
pub(super) struct Evaluation<'a> {
    pub engine: &'a Engine,
    pub workspace: &'a mut Workspace,
}

impl WithSimd for Evaluation<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { engine, workspace } = self;
        let cases = &engine.packed.cases;
        for (members, batches) in &engine.packed.stages {
            for &index in members {
                workspace.load(simd, index, &cases[index]);
            }
            for batch in batches {
                workspace.solve_batch(simd, batch, cases);
            }
            for &index in members {
                workspace.measure(simd, index, &cases[index], &engine.packed.rows[cases[index].physics]);
            }
        }
        for (index, output) in engine.outputs.iter().enumerate() {
            let PackedOutput::Linear { offsets, sensitivities, pairings, scale, .. } = output else { continue };
            let mut budget = Budget::default();
            for &(factor, [offset, magnitude]) in offsets {
                budget.value += workspace.factors[factor] * offset;
                budget.rounding += ROUNDING * workspace.factors[factor].abs() * magnitude;
            }
            for (term, pairing) in pairings.iter().enumerate() {
                if let Some(pairing) = pairing {
                    workspace.add_pairing(simd, pairing, term, &mut budget);
                }
            }
            if let Some(elastic) = &pairings[0] {
                for &(factor, part, norm) in sensitivities {
                    budget.rounding += workspace.factors[factor].abs() * norm * workspace.radii[elastic.cases[0]][part];
                }
                engine.add_coupling(&mut budget, workspace.norms[elastic.cases[1]].error(), workspace);
            }
            budget.value *= scale;
            budget.terms.iter_mut().for_each(|term| term.0 *= scale.abs());
            budget.rounding *= scale.abs();
            budget.rounding += ROUNDING * (budget.value.abs() + budget.half_width());
            workspace.budgets[index] = budget;
        }
    }
}

impl Workspace {
    /// Sets a case's known coefficients, and the right sides of its two systems.
    #[inline(always)]
    fn load<S: Simd>(&mut self, simd: S, index: usize, case: &PackedCase) {
        for rule in &case.rules {
            self.coefficients[rule.slot] = self.factors[rule.factor] * self.coefficients[rule.driver];
        }
        for (product, &(slot, weight)) in self.scratch[0].iter_mut().zip(&case.products) {
            *product = self.coefficients[slot] * self.weights[case.physics][weight];
        }
        case.right_sides.multiply(simd, &self.scratch[0], &mut self.right_sides[index]);
    }

    #[inline(always)]
    fn solve_batch<S: Simd>(&mut self, simd: S, batch: &Batch, cases: &[PackedCase]) {
        let ([weights, right, scratch], lanes) = (&mut self.scratch, S::F64_LANES);
        let own_weights = &self.weights[cases[batch.lanes[0].0].physics];
        let parts = own_weights.len() / 2;
        weights[..parts * lanes].fill(1.0);
        right[..batch.systems.size * lanes].fill(0.0);
        let slots = |index: usize, stress: bool| {
            if stress { cases[index].slots.stress_modes.clone() } else { cases[index].slots.modes.clone() }
        };
        for (lane, &(index, stress)) in batch.lanes.iter().enumerate() {
            let (first_weight, first_row) =
                if stress { (1 + parts, padded(cases[index].slots.modes.len())) } else { (1, 0) };
            for (target, &weight) in weights.chunks_exact_mut(lanes).zip(&own_weights[first_weight..][..parts]) {
                target[lane] = weight;
            }
            for (target, &entry) in
                right.chunks_exact_mut(lanes).zip(&self.right_sides[index][first_row..][..slots(index, stress).len()])
            {
                target[lane] = entry;
            }
        }
        batch.systems.solve(simd, weights, right, scratch);
        for (lane, &(index, stress)) in batch.lanes.iter().enumerate() {
            // The bounds hold for any coefficients, so a system that broke down costs sharpness and nothing else.
            for (coefficient, solved) in
                self.coefficients[slots(index, stress)].iter_mut().zip(right.chunks_exact(lanes))
            {
                *coefficient = if solved[lane].is_finite() { solved[lane] } else { 0.0 };
            }
        }
    }

    #[inline(always)]
    fn measure<S: Simd>(&mut self, simd: S, index: usize, case: &PackedCase, rows: &[std::ops::Range<usize>]) {
        for (magnitude, coefficient) in
            self.magnitudes[case.slots.all()].iter_mut().zip(&self.coefficients[case.slots.all()])
        {
            *magnitude = coefficient.abs();
        }
        case.radii.multiply(simd, &self.magnitudes, &mut self.radii[index]);
        case.vectors.multiply(simd, &self.coefficients, &mut self.vectors[index]);
        let length = case.vectors.rows() / 3;
        let (field, rest) = self.vectors[index].split_at_mut(length);
        let (strain, discrepancy) = rest.split_at_mut(length);
        let (mut strain_slack, mut stress_slack) = (0.0, 0.0);
        for (part, (own, &root)) in rows.iter().zip(&self.roots[case.physics]).enumerate() {
            let inverse = root * self.weights[case.physics][1 + rows.len() + part];
            strain_slack += (root * self.radii[index][part]).powi(2);
            stress_slack += (inverse * self.radii[index][padded(rows.len()) + part]).powi(2);
            let (root, inverse) = (simd.splat_f64s(root), simd.splat_f64s(inverse));
            let vectors = S::as_mut_simd_f64s(&mut field[own.clone()])
                .0
                .iter_mut()
                .zip(S::as_mut_simd_f64s(&mut strain[own.clone()]).0);
            for ((field, strain), stress) in vectors.zip(S::as_mut_simd_f64s(&mut discrepancy[own.clone()]).0) {
                *strain = simd.mul_f64s(root, simd.sub_f64s(*field, *strain));
                *field = simd.mul_f64s(root, *field);
                *stress = simd.sub_f64s(simd.mul_f64s(inverse, *stress), *strain);
            }
        }
        let strain_slack = strain_slack.sqrt() + UNDERFLOW;
        self.norms[index] = Norms {
            field: dot(simd, field, field).sqrt(),
            strain: dot(simd, strain, strain).sqrt(),
            discrepancy: dot(simd, discrepancy, discrepancy).sqrt(),
            strain_slack,
            slack: strain_slack + stress_slack.sqrt(),
        };
    }

    /// The hypercircle estimate of a reciprocal work: it lies within `½ η_a η_b` of
    /// `f_a(u_b) + f_b(u_a) − ⟨strain_a, strain_b⟩ + ½ ⟨d_a, d_b⟩`.
    #[inline(always)]
    fn add_pairing<S: Simd>(&mut self, simd: S, pairing: &PackedPairing, term: usize, budget: &mut Budget) {
        for work in &pairing.works {
            let [values, magnitudes, _] = &mut self.scratch;
            work.values.multiply(simd, &self.coefficients, values);
            work.magnitudes.multiply(simd, &self.magnitudes, magnitudes);
            for ((load, value), magnitude) in
                self.coefficients[work.loads.clone()].iter().zip(&*values).zip(&*magnitudes)
            {
                budget.value += load * value;
                budget.rounding += ROUNDING * load.abs() * magnitude;
            }
        }
        let ([a, b], [first, second]) =
            (pairing.cases.map(|case| &self.norms[case]), pairing.cases.map(|case| &self.vectors[case]));
        let length = first.len() / 3;
        budget.value += 0.5 * dot(simd, &first[2 * length..], &second[2 * length..])
            - dot(simd, &first[length..2 * length], &second[length..2 * length]);
        budget.terms[term] = (0.5 * a.discrepancy * b.discrepancy, pairing.cases.map(Some));
        // The slack widens the interval and may have moved its centre by as much again.
        budget.rounding += a.slack * b.error() + b.slack * a.discrepancy;
        budget.rounding += a.strain_slack * (b.strain + b.strain_slack) + b.strain_slack * a.strain;
    }
}
