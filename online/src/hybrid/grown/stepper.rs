//! One time step: Newton's method in the modes, to which the response to the residual is added again and again.

use rom_algebra::{add_scaled, dot};
use rom_models::line_search::line_search;
use rom_models::tensor::Tangent;
use rom_models::{Error, Result};

use super::body::{Body, Iterate, Step};
use super::modes::{Modes, Origin};
use super::responder::{Responder, Response};
use super::trend::Trend;
use super::work::Work;
use crate::points::{Flow, MaterialPoints};

/// A step that needs more modes than this is not converging.
const MOST_GROWN_MODES: usize = 60;
/// What was grown in a step is kept as one mode for so many later ones. That of the first step, which is the most nearly
/// elastic, is kept for good.
const REMEMBERED_STEPS: usize = 3;
/// Newton's method in the old modes alone ends after so many iterations, or once a correction is this share of the step.
const MOST_MODAL_ITERATIONS: usize = 8;
const MODAL_TOLERANCE: f64 = 0.1;
/// The tangent changes most at a step's first correction. After that it is formed once in so many, or when the line search
/// has had to shorten a correction.
const CORRECTIONS_PER_TANGENT: usize = 3;
/// A correction takes about so many sweeps: for its mode, its residual, and its share of the tangents and the line search.
const SWEEPS_PER_CORRECTION: f64 = 3.0;
/// Where nothing flows, a response below this share of the goal is not worth a correction.
const NEGLIGIBLE_SHARE: f64 = 0.1;

/// When a step has converged.
pub(super) struct Goal<'a> {
    /// The energy norm of the last correction.
    pub correction_size: f64,
    /// The indices of the outputs that this step can still affect.
    pub watched: &'a [usize],
    /// How much change may be still to come in the output of an index, which has this value now.
    pub allowed_change: &'a dyn Fn(usize, f64) -> f64,
}

/// A change of the displacement by one iteration.
#[derive(Clone, Default)]
pub(super) struct Correction {
    pub field: Vec<f64>,
    /// In the energy norm of the tangent.
    pub size: f64,
    was_shortened: bool,
}

/// The state of a solve.
pub(super) struct Stepper<'a> {
    body: &'a Body<'a>,
    pub modes: Modes<'a>,
    pub responder: Responder<'a>,
    pub materials: MaterialPoints,
    pub iterate: Iterate,
    /// The response to the last residual of the last step.
    pub last_response: Correction,
    /// The last correction of the last step.
    pub last_correction: Correction,
    /// The one before that, or the same if there was only one.
    pub earlier_correction: Correction,
    /// At the iterate at which the modes' tangent was formed last.
    tangents: Vec<Tangent>,

    /// For each output that the last step watched.
    pub trends: Vec<Trend>,
    /// The modes' coefficients in the present step's corrections.
    coefficients: Vec<f64>,
    /// The work of each operation.
    pub costs: Work,
    /// The work of the solve so far.
    pub work: f64,
    /// The work of the iterations that a newer matrix might have saved.
    avoidable_work: f64,
}

impl<'a> Stepper<'a> {
    /// A stepper at rest.
    pub fn new(body: &'a Body, elastic_moduli: &'a [Tangent], responder: Responder<'a>) -> Self {
        let operator = &body.field.operator;
        Self {
            body,
            modes: Modes::new(operator, elastic_moduli),
            costs: responder.work(),
            responder,
            materials: body.virgin_materials(),
            iterate: Iterate { displacement: vec![0.0; operator.unknowns()], ..Iterate::default() },
            last_response: Correction::default(),
            last_correction: Correction::default(),
            earlier_correction: Correction::default(),
            tangents: vec![[[0.0; 6]; 6]; elastic_moduli.len()],

            trends: Vec::new(),
            coefficients: Vec::new(),

            work: 0.0,
            avoidable_work: 0.0,
        }
    }

    /// Returns to rest for a stricter pass.
    pub fn restart(&mut self) {
        self.materials.reset();
        self.iterate.displacement.fill(0.0);
    }

    /// Adds a mode, and counts the work.
    fn add_mode(&mut self, field: Vec<f64>) {
        self.modes.add(field);
        self.coefficients.resize(self.modes.count(), 0.0);
        self.work += self.costs.sweep;
    }

    /// Brings the iterate to equilibrium at the end of a step, from a `guess` of its increment. The materials' states are not
    /// accepted yet.
    pub fn solve(&mut self, step: &Step, guess: &[f64], goal: &Goal) -> Result<()> {
        self.body.begin_step(step, &mut self.materials)?;
        self.coefficients = vec![0.0; self.modes.count()];
        add_scaled(&mut self.iterate.displacement, 1.0, guess);
        self.body.field.constraints.impose(&mut self.iterate.displacement, &step.loads.prescribed);
        self.work += self.costs.sweep;
        self.body.evaluate(step, &mut self.materials, Flow::Free, &mut self.iterate, &mut self.tangents)?;
        self.modes.set_tangent(&self.tangents);
        self.converge_in_modes(step)?;
        self.grow_modes(step, goal)?;
        self.merge_grown_modes();
        Ok(())
    }

    /// Finds the residual of the iterate's displacement.
    fn evaluate(&mut self, step: &Step) -> Result<()> {
        self.work += self.costs.sweep;
        self.body.evaluate(step, &mut self.materials, Flow::Free, &mut self.iterate, &mut [])
    }

    /// Forms the modes' tangent at the iterate.
    fn linearise(&mut self, step: &Step) -> Result<()> {
        self.body.update_materials(step, &mut self.materials, Flow::Free, &mut self.iterate, &mut self.tangents)?;
        self.modes.set_tangent(&self.tangents);
        self.work += self.modes.tangent_work();
        Ok(())
    }

    /// One iteration of Newton's method in the modes, with a line search. Nothing if it would be smaller than `least_size`.
    fn correct(&mut self, step: &Step, least_size: f64) -> Result<Option<Correction>> {
        let works = self.modes.project(&self.iterate.residual);
        let coefficients = self.modes.solve(&works)?;
        let energy = dot(&works, &coefficients);
        if !energy.is_finite() {
            return Err(Error::computation("the residual is not finite"));
        } else if energy < least_size * least_size {
            return Ok(None);
        }
        let mut direction = self.modes.combine(&coefficients);
        let mut taken = 0.0;
        line_search(energy, |share| {
            add_scaled(&mut self.iterate.displacement, share - taken, &direction);
            taken = share;
            self.evaluate(step)?;
            Ok(dot(&direction, &self.iterate.residual))
        })?;
        add_scaled(&mut self.coefficients, taken, &coefficients);
        for value in &mut direction {
            *value *= taken;
        }
        Ok(Some(Correction { field: direction, size: (taken * energy).sqrt(), was_shortened: taken < 1.0 }))
    }

    /// A residual far from the modes' own solution would waste a new mode on what the old ones can do.
    fn converge_in_modes(&mut self, step: &Step) -> Result<()> {
        for _ in 0..MOST_MODAL_ITERATIONS {
            if self.correct(step, MODAL_TOLERANCE * step.typical_increment)?.is_none() {
                break;
            }
            self.linearise(step)?;
        }
        Ok(())
    }

    /// Adds the response to the residual as a mode and corrects the iterate, until that changes little.
    fn grow_modes(&mut self, step: &Step, goal: &Goal) -> Result<()> {
        let outputs = self.body.outputs(goal.watched, step, &self.materials, &self.iterate)?;
        self.trends = outputs.into_iter().map(Trend::new).collect();
        for grown in 0..MOST_GROWN_MODES {
            let response = self.respond()?;
            let response_size = response.size;
            self.last_response =
                Correction { field: response.field.clone(), size: response_size, was_shortened: false };
            if self.modes.soft_point_count() == 0 && response_size <= NEGLIGIBLE_SHARE * goal.correction_size {
                self.note_correction(self.last_response.clone(), true);
                return Ok(());
            }
            self.add_mode(response.field);
            let correction = self.correct(step, 0.0)?.unwrap_or_else(|| self.last_response.clone());
            let Correction { size, was_shortened, .. } = correction;
            self.note_correction(correction, grown == 0);

            for (trend, value) in
                self.trends.iter_mut().zip(self.body.outputs(goal.watched, step, &self.materials, &self.iterate)?)
            {
                trend.push(value);
            }
            let has_settled =
                |(trend, &index): (&Trend, &usize)| trend.remainder() <= (goal.allowed_change)(index, trend.value);
            if size <= goal.correction_size && self.trends.iter().zip(goal.watched).all(has_settled) {
                return Ok(());
            }
            if was_shortened || grown % CORRECTIONS_PER_TANGENT == 0 {
                self.linearise(step)?;
            }
            // Even an exact solve needs a second iteration, to show that the first has converged.
            if grown > 0 && self.modes.soft_point_count() > 0 {
                self.avoidable_work += SWEEPS_PER_CORRECTION * self.costs.sweep + response.work;
            }
        }
        Err(Error::computation("the modes did not converge"))
    }

    fn note_correction(&mut self, correction: Correction, is_only_one: bool) {
        self.earlier_correction =
            if is_only_one { correction.clone() } else { std::mem::take(&mut self.last_correction) };
        self.last_correction = correction;
    }

    /// The response to the present residual. The matrix is renewed once the iterations that a better one might have saved have
    /// cost as much as a new one.
    fn respond(&mut self) -> Result<Response> {
        let soft_points = self.modes.soft_point_count();
        let renewal = self.costs.of_renewal(soft_points as f64 / self.tangents.len() as f64);
        if soft_points > 0 && self.avoidable_work > renewal {
            self.responder.renew(&self.tangents, &self.modes.soft_points())?;
            self.work += renewal;
            self.avoidable_work = 0.0;
        }
        let response = self.responder.respond(&self.iterate.residual, soft_points)?;
        self.work += response.work;
        Ok(response)
    }

    /// Replaces the modes that this step grew by their sum, and forgets an old such sum.
    fn merge_grown_modes(&mut self) {
        self.modes.merge(Origin::Residual, &self.coefficients, Origin::EarlierStep);
        let earlier = self.modes.indices_of(Origin::EarlierStep);
        if earlier.len() > REMEMBERED_STEPS + 1 {
            self.modes.retain(|index, _| index != earlier[1]);
        }
    }
}
