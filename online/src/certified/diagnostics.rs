//! What training reads of a solved query, beyond its answer. Each method needs [`Engine::solve`] to have run in the
//! workspace that it is given.

use rom_models::Result;
use rom_models::physics::{Physics, Reading};

use super::budget::Budget;
use super::data::Column;
use super::engine::Engine;
use super::packed::PackedOutput;
use super::probe::{Probe, ProbeScratch};
use super::workspace::Workspace;

/// Where the interval `v ± h` of a reciprocal's denominator comes near zero, `v² − h²` is kept above this share of
/// `v²`. The reciprocal then gets a very wide interval, rather than one of infinite or negative width.
const LEAST_DENOMINATOR: f64 = 1e-6;

/// What a case's bases miss at one query.
pub struct Discrepancy {
    /// The equilibrated stress less the constitutive one, `d = σ̂ − σ_r`. Its radii are zero.
    pub stress: Column,
    /// How far rounding may have moved that stress, in the energy norm.
    pub rounding: f64,
    /// The size of the case itself: the larger of the energy norms of its field and its stress.
    pub case_size: f64,
}

impl Engine {
    /// The budget of an output, or `None` if it has no bound. That of a reciprocal is in the units of the reciprocal:
    /// the inverse of `v ± h` has the half-width `h / (v² − h²)`.
    pub fn output_budget(&self, index: usize, workspace: &Workspace) -> Option<Budget> {
        let PackedOutput::Bounded(output) = &self.packed.outputs[index] else { return None };
        let mut budget = workspace.budgets[index];
        if output.reciprocal {
            let square = budget.value.powi(2);
            let denominator = (square - budget.half_width().powi(2)).max(LEAST_DENOMINATOR * square);
            budget.value = budget.value.recip();
            budget.scale_widths(denominator.recip());
        }
        Some(budget)
    }

    /// The most by which a linear output changes if the fields change by their own size in the energy norm, to first order. That is
    /// the product of the sizes of its primal and its dual case. It is zero for any other output.
    pub fn output_reach(&self, index: usize, workspace: &Workspace) -> f64 {
        let PackedOutput::Bounded(output) = &self.packed.outputs[index] else { return 0.0 };
        let size = |case: usize| {
            let norms = &workspace.cases[case].norms;
            norms.strain.max(norms.field)
        };
        let pairings = output.elastic.iter().chain(&output.thermal);
        let reach = output.scale.abs()
            * pairings.map(|pairing| size(pairing.cases.primal) * size(pairing.cases.dual)).sum::<f64>();
        if output.reciprocal { reach / workspace.budgets[index].value.powi(2) } else { reach }
    }

    /// Whether a case's `η` stands above its rounding, so that more modes could shrink it.
    pub fn can_improve(&self, case: usize, workspace: &Workspace) -> bool {
        let norms = &workspace.cases[case].norms;
        norms.discrepancy > norms.discrepancy_rounding
    }

    /// A case's `η` as a share of the case's size. It is at most 1.
    pub fn relative_error(&self, case: usize, workspace: &Workspace) -> f64 {
        let norms = &workspace.cases[case].norms;
        norms.discrepancy / norms.strain.max(norms.field).max(norms.discrepancy).max(f64::MIN_POSITIVE)
    }

    /// The discrepancy between a case's two stresses.
    pub fn discrepancy(&self, case: usize, workspace: &Workspace) -> Discrepancy {
        let physics = self.packed.cases[case].physics;
        let solution = &workspace.cases[case];
        let mut parts = Vec::new();
        for (rows, root) in self.packed.part_rows[physics].iter().zip(&workspace.moduli[physics].roots) {
            // The workspace holds `d / √θ`.
            parts.push(solution.discrepancy[rows.clone()].iter().map(|entry| entry * root).collect());
        }
        Discrepancy {
            stress: Column { radii: vec![0.0; parts.len()], parts },
            rounding: solution.norms.discrepancy_rounding,
            case_size: solution.norms.strain.max(solution.norms.field),
        }
    }

    /// The modulus `θ_p` of each part of one physics.
    pub fn moduli<'a>(&self, physics: Physics, workspace: &'a Workspace) -> &'a [f64] {
        &workspace.moduli[physics].values
    }

    /// The coefficients of a case's liftings, and then of its modes.
    pub fn coefficients<'a>(&self, case: usize, workspace: &'a Workspace) -> &'a [f64] {
        self.packed.field_coefficients(case, &workspace.coefficients)
    }

    /// The reduced fields at the nodes and points of a probe, which need not be one of the model's. The parameters and
    /// the time must be those that were solved for.
    pub fn read_probe<'a>(
        &'a self,
        probe: &Probe,
        parameters: &'a [f64],
        time: f64,
        workspace: &'a Workspace,
        scratch: &'a mut ProbeScratch,
    ) -> Result<Reading<'a>> {
        probe.read(&self.reduced_solution(parameters, time, &workspace.coefficients), scratch)
    }
}
