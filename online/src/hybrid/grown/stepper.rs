//! One time step: Newton's method in the modes, to which the region's response to the residual is added again and again.

use rom_algebra::{add_scaled, dot, norm};
use rom_models::line_search::line_search;
use rom_models::tensor::Tangent;
use rom_models::{Error, Result};

use super::body::{Body, Iterate, Step};
use super::knob;
use super::modes::{Modes, Origin};
use super::region::RegionSolver;
use super::work::sweep_work;
use crate::hybrid::Hybrid;
use crate::points::{Flow, MaterialPoints};
use crate::projection::Liftings;

/// A step that needs more modes than this is not converging.
const MOST_GROWN_MODES: usize = 60;
/// What was grown in a step is kept as one mode for so many later ones.
const REMEMBERED_STEPS: usize = 4;
/// Newton's method in the old modes alone ends after so many iterations, or once a correction is this share of the step.
const MOST_MODAL_ITERATIONS: usize = 8;
const MODAL_TOLERANCE: f64 = 0.1;
/// Two elastic increments whose cosine is above this continue one loading.
const SAME_DIRECTION: f64 = 0.9;
/// The modes' tangent is formed again after so many corrections.
const CORRECTIONS_PER_TANGENT: usize = 3;
/// A region that grows takes at least this many times its nodes, so that all its factors cost little more than the last.
const GROWTH: f64 = 1.5;

/// When a step has converged.
pub(super) struct Goal<'a> {
    /// The energy norm of the last correction, as a share of the largest increment.
    pub energy: f64,
    /// The indices of the outputs that this step can still affect.
    pub watched: &'a [usize],
    /// How far the last correction may have moved the output of an index, which has this value now.
    pub allowed_change: &'a dyn Fn(usize, f64) -> f64,
}

/// The last step's increment, in two parts.
struct Increment {
    elastic: Vec<f64>,
    inelastic: Vec<f64>,
}

/// What a correction did.
struct Correction {
    /// In the energy norm of the tangent.
    size: f64,
    /// Whether the line search took less than all of it.
    was_cut: bool,
}

/// The state of a solve.
pub(super) struct Stepper<'a> {
    hybrid: &'a Hybrid<'a>,
    body: &'a Body<'a>,
    liftings: &'a Liftings,
    pub modes: Modes<'a>,
    pub region: RegionSolver<'a>,
    pub materials: MaterialPoints,
    pub iterate: Iterate,
    /// The iterates before the last correction from a residual, and before the one before that.
    pub earlier_iterates: [Iterate; 2],
    elastic_moduli: &'a [Tangent],
    tangents: Vec<Tangent>,
    /// The modes' coefficients in the present step's increment.
    coefficients: Vec<f64>,
    last_increment: Option<Increment>,
    /// The largest work of a step's residual on its elastic increment, which is the square of an energy norm.
    largest_energy: f64,
    /// The work of one sweep over the mesh, that of the solve so far, and that of the corrections that a newer factor
    /// might have saved.
    sweep_work: f64,
    pub work: f64,
    avoidable_work: f64,
}

impl<'a> Stepper<'a> {
    /// A stepper at rest, with no modes.
    pub fn new(
        hybrid: &'a Hybrid,
        body: &'a Body,
        liftings: &'a Liftings,
        elastic_moduli: &'a [Tangent],
        region: RegionSolver<'a>,
    ) -> Self {
        let operator = &body.field.operator;
        Self {
            hybrid,
            body,
            liftings,
            modes: Modes::new(operator, elastic_moduli),
            region,
            materials: body.virgin_materials(),
            iterate: Iterate { displacement: vec![0.0; operator.unknowns()], ..Iterate::default() },
            earlier_iterates: Default::default(),
            elastic_moduli,
            tangents: elastic_moduli.to_vec(),
            coefficients: Vec::new(),
            last_increment: None,
            largest_energy: 0.0,
            sweep_work: sweep_work(operator),
            work: 0.0,
            avoidable_work: 0.0,
        }
    }

    /// Returns to rest for another pass. The region and its factor stay.
    pub fn restart(&mut self) {
        self.materials.reset();
        self.iterate.displacement.fill(0.0);
        self.last_increment = None;
    }

    /// The work of one sweep over the mesh.
    pub fn sweep_work(&self) -> f64 {
        self.sweep_work
    }

    /// Adds a mode, and counts the work.
    pub fn add_mode(&mut self, origin: Origin, field: Vec<f64>) {
        self.modes.add(origin, field);
        self.coefficients.resize(self.modes.count(), 0.0);
        self.work += self.sweep_work;
    }

    /// Brings the iterate to equilibrium at the end of a step. The materials' states are not accepted yet.
    pub fn solve(&mut self, step: &Step, goal: &Goal) -> Result<()> {
        self.body.begin_step(step, &mut self.materials)?;
        self.coefficients = vec![0.0; self.modes.count()];
        let start = self.iterate.displacement.clone();
        let predicted = self.predict(step, &start)?;
        self.converge_in_modes(step)?;
        self.grow_modes(step, goal)?;
        self.merge_grown_modes();

        let difference = |later: &[f64], earlier: &[f64]| {
            later.iter().zip(earlier).map(|(later, earlier)| later - earlier).collect()
        };
        let inelastic = difference(&self.iterate.displacement, &predicted);
        self.last_increment = Some(Increment { elastic: difference(&predicted, &start), inelastic });
        Ok(())
    }

    fn evaluate(&mut self, step: &Step, flow: Flow) -> Result<()> {
        self.work += self.sweep_work;
        self.body.evaluate(step, &mut self.materials, flow, &mut self.iterate)
    }

    /// Moves the supports and solves elastically, since Newton's method from a plastic tangent diverges at a reversal. Where
    /// the loading goes on as before, the last step's flow is added. Returns the elastic solution.
    fn predict(&mut self, step: &Step, start: &[f64]) -> Result<Vec<f64>> {
        self.liftings.impose(&mut self.iterate.displacement, &step.loads.prescribed);
        self.body.field.constraints.complete(&mut self.iterate.displacement);
        self.evaluate(step, Flow::HeldBack)?;
        self.modes.set_tangent(&[]);
        let coefficients = self.modes.solve(&self.modes.project(&self.iterate.residual))?;
        add_scaled(&mut self.iterate.displacement, 1.0, &self.modes.combine(&coefficients));
        let predicted = self.iterate.displacement.clone();

        let mut elastic = predicted.clone();
        add_scaled(&mut elastic, -1.0, start);
        self.largest_energy = self.largest_energy.max(self.body.field.operator.energy(self.elastic_moduli, &elastic));
        if let Some(last) = &self.last_increment
            && dot(&elastic, &last.elastic) > SAME_DIRECTION * norm(&elastic) * norm(&last.elastic)
        {
            add_scaled(
                &mut self.iterate.displacement,
                (norm(&elastic) / norm(&last.elastic)).min(2.0),
                &last.inelastic,
            );
        }
        self.evaluate(step, Flow::Free)?;
        Ok(predicted)
    }

    /// Forms the modes' tangent at the iterate.
    fn linearise(&mut self, step: &Step) -> Result<()> {
        self.body.update_stress(step, &mut self.materials, Flow::Free, &mut self.iterate, &mut self.tangents)?;
        self.modes.set_tangent(&self.tangents);
        // Forming the product takes about as long as reading a tensor for each pair of modes would, were it not in cache.
        self.work += 0.5 * self.sweep_work
            + (self.modes.soft_point_count() * self.modes.count() * 3 * size_of::<[f64; 6]>()) as f64;
        Ok(())
    }

    /// One iteration of Newton's method in the modes, with a line search.
    fn correct(&mut self, step: &Step) -> Result<Correction> {
        let works = self.modes.project(&self.iterate.residual);
        let coefficients = self.modes.solve(&works)?;
        let direction = self.modes.combine(&coefficients);
        let energy = dot(&works, &coefficients);
        if !energy.is_finite() {
            return Err(Error::computation("the residual is not finite"));
        }
        let start = self.iterate.displacement.clone();
        let mut taken = 0.0;
        line_search(energy, |share| {
            taken = share;
            self.iterate.displacement.copy_from_slice(&start);
            add_scaled(&mut self.iterate.displacement, share, &direction);
            self.evaluate(step, Flow::Free)?;
            Ok(dot(&direction, &self.iterate.residual))
        })?;
        add_scaled(&mut self.coefficients, taken, &coefficients);
        Ok(Correction { size: energy.max(0.0).sqrt(), was_cut: taken < 1.0 })
    }

    /// A residual far from the modes' own solution would waste a new mode on what the old ones can do.
    fn converge_in_modes(&mut self, step: &Step) -> Result<()> {
        for _ in 0..MOST_MODAL_ITERATIONS {
            self.linearise(step)?;
            let works = self.modes.project(&self.iterate.residual);
            let size = dot(&works, &self.modes.solve(&works)?).max(0.0).sqrt();
            if knob("DEBUG", 0.0) > 0.0 {
                eprintln!("  modal {:.2e} soft {}", size / self.largest_energy.sqrt(), self.modes.soft_point_count());
            }
            if size <= knob("MODAL", MODAL_TOLERANCE) * self.largest_energy.sqrt() {
                break;
            }
            self.correct(step)?;
        }
        Ok(())
    }

    /// Adds the response to the residual as a mode and corrects the iterate, until that changes little.
    fn grow_modes(&mut self, step: &Step, goal: &Goal) -> Result<()> {
        let mut outputs = self.body.outputs(goal.watched, step, &self.materials, &self.iterate)?;
        let mut tangent_age = 0;
        for grown in 0..MOST_GROWN_MODES {
            let work_before = self.work;
            if tangent_age >= CORRECTIONS_PER_TANGENT {
                self.linearise(step)?;
                tangent_age = 0;
            }
            let mode = self.respond(goal)?;
            self.add_mode(Origin::Residual, mode);
            self.remember_iterate(grown == 0);
            let correction = self.correct(step)?;
            tangent_age = if correction.was_cut { CORRECTIONS_PER_TANGENT } else { tangent_age + 1 };
            if grown > 0 && self.modes.soft_point_count() > 0 {
                self.avoidable_work += (self.work - work_before).min(3.0 * self.sweep_work + self.region.work().solve);
            }

            let earlier_outputs =
                std::mem::replace(&mut outputs, self.body.outputs(goal.watched, step, &self.materials, &self.iterate)?);
            let has_settled = |place: usize| {
                (outputs[place] - earlier_outputs[place]).abs()
                    <= (goal.allowed_change)(goal.watched[place], outputs[place])
            };
            if knob("DEBUG", 0.0) > 0.0 {
                eprintln!(
                    "  grown {grown} size {:.2e} cut {} {outputs:.6?}",
                    correction.size / self.largest_energy.sqrt(),
                    correction.was_cut
                );
            }
            if correction.size <= goal.energy * self.largest_energy.sqrt() && (0..outputs.len()).all(has_settled) {
                return Ok(());
            }
        }
        Err(Error::computation("the modes did not converge"))
    }

    fn remember_iterate(&mut self, is_first: bool) {
        self.earlier_iterates.swap(0, 1);
        for earlier in &mut self.earlier_iterates[..if is_first { 2 } else { 1 }] {
            earlier.displacement.clone_from(&self.iterate.displacement);
            earlier.strain.clone_from(&self.iterate.strain);
        }
    }

    /// The response to the present residual. The region grows while the residual outside it matters. Its factor is renewed
    /// once the corrections that a better one might have saved have cost as much as a new one.
    fn respond(&mut self, goal: &Goal) -> Result<Vec<f64>> {
        loop {
            let region_work = self.region.work();
            if !self.region.is_factorised() || self.avoidable_work > knob("RENT", 1.0) * region_work.factorisation {
                self.region.factorise(&self.tangents)?;
                if knob("DEBUG", 0.0) > 0.0 {
                    eprintln!("  factorised {} nodes", self.region.region.nodes.len());
                }
                self.work += region_work.factorisation;
                self.avoidable_work = 0.0;
            }
            let response = self.region.respond(&self.iterate.residual)?;
            self.work += region_work.solve;
            let allowed = goal.energy * goal.energy * self.largest_energy;
            if knob("DEBUG", 0.0) > 0.0 {
                eprintln!(
                    "    inner {:.2e} outer {:.2e}",
                    (response.inner_energy / self.largest_energy).sqrt(),
                    (response.outer_energy / self.largest_energy).sqrt()
                );
            }
            if response.outer_energy <= knob("OUTER", 1.0) * allowed.max(response.inner_energy)
                || self.region.is_whole_mesh()
            {
                return Ok(response.field);
            }
            let larger = self.region.grown(self.hybrid, &self.iterate.residual, GROWTH);
            self.region = RegionSolver::new(self.hybrid, self.body.field, self.elastic_moduli, larger)?;
        }
    }

    /// Replaces the modes that this step grew by their sum, and forgets the oldest such sum.
    fn merge_grown_modes(&mut self) {
        let mut grown = vec![0.0; self.modes.count()];
        for index in self.modes.indices_of(Origin::Residual) {
            grown[index] = self.coefficients[index];
        }
        let sum = self.modes.combine(&grown);
        let earlier = self.modes.indices_of(Origin::EarlierStep);
        let forgotten = &earlier[..(earlier.len() + 1).saturating_sub(REMEMBERED_STEPS)];
        self.modes.retain(|index, origin| origin != Origin::Residual && !forgotten.contains(&index));
        self.add_mode(Origin::EarlierStep, sum);
    }
}
