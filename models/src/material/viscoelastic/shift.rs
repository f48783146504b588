//! The WLF-lag shift, which turns the duration of a step into reduced time.
//!
//! The Williams–Landel–Ferry (WLF) formula gives `Δξ = Δt · 10^(c1 N / (c2 + N))`. Here `N` is the fictive temperature
//! less the reference one, called the *offset* below. Below the pole of the formula, `N ≤ −c2`, the material is frozen.
//! The fictive temperature `T − Σ w J[θ]` at the end of a step depends on `Δξ` in turn, so each step solves for `N`.

use std::f64::consts::LN_10;

use super::prony::{Decay, PronyTerm};
use crate::expression::{Datum, Scope};
use crate::material::Step;
use crate::{Error, Result};

/// Bisection alone would reach the tolerance in under 50 iterations.
const MOST_ITERATIONS: usize = 200;
/// The error of the offset at convergence, relative to the temperatures involved. It is a few hundred rounding errors.
const TOLERANCE: f64 = 1e-13;
/// A cap on the decades of the shift that keeps the reduced time finite. Every term has relaxed long before it.
const MOST_DECADES: f64 = 200.0;
/// A Newton step is taken only if it is at most this share of the step before, since it could otherwise cycle.
const REQUIRED_CONTRACTION: f64 = 0.7;

/// The constants of the Williams–Landel–Ferry shift factor.
#[derive(Clone, Debug)]
pub struct Wlf {
    /// The number of decades by which relaxation speeds up at an infinite temperature.
    pub c1: Datum,
    /// The distance from the reference temperature down to the pole of the formula.
    pub c2: Datum,
    /// The temperature at which reduced time is time.
    pub reference: Datum,
}

impl Wlf {
    /// Returns the reduced time of a step, with the shift taken at the fictive temperature at its end.
    /// `relaxed_heating` holds the old state's value for each term of the volumetric `series`.
    pub(super) fn lagging_reduced_time(
        &self,
        step: &Step,
        series: &[PronyTerm],
        relaxed_heating: &[f64],
    ) -> Result<f64> {
        assert_eq!(series.len(), relaxed_heating.len());
        let equation = LagEquation {
            c1: self.c1.value(&step.scope)?,
            c2: self.c2.value(&step.scope)?,
            actual_offset: step.scope.temperature - self.reference.value(&step.scope)?,
            step,
            series,
            relaxed_heating,
        };
        let unconverged = || Error::computation(format!("{}: the shift factor did not converge", self.c1.place));
        equation.solve()?.ok_or_else(unconverged)
    }

    /// Returns the reduced time of a step in which nothing lags. It serves the closed form, and so shares no code with
    /// the update that it checks.
    pub(super) fn isothermal_reduced_time(&self, step: &Step) -> Result<f64> {
        let offset = step.scope.temperature - self.reference.value(&step.scope)?;
        let c2 = self.c2.value(&step.scope)?;
        let speed = if offset > -c2 { 10f64.powf(self.c1.value(&step.scope)? * offset / (c2 + offset)) } else { 0.0 };
        Ok(step.duration * speed)
    }
}

/// The equation `N − (T − reference) + Σ w · retained(Δξ(N)) · lag = 0` for the offset `N` at the end of a step.
/// A term's *lag* is the heating less the part of it that had relaxed at the start of the step.
struct LagEquation<'a> {
    c1: f64,
    c2: f64,
    /// The actual temperature less the reference one.
    actual_offset: f64,
    step: &'a Step<'a>,
    series: &'a [PronyTerm],
    relaxed_heating: &'a [f64],
}

/// A guess of the offset, and bounds that hold the solution.
struct Bracket {
    low: f64,
    guess: f64,
    high: f64,
}

/// The equation at one offset.
struct Evaluation {
    reduced_time: f64,
    residual: f64,
    /// The derivative of the residual in the offset.
    slope: f64,
}

impl LagEquation<'_> {
    fn scope(&self) -> &Scope<'_> {
        &self.step.scope
    }

    /// Returns the reduced time at the solution, by Newton's method within a bracket, or nothing if that fails.
    fn solve(&self) -> Result<Option<f64>> {
        let Bracket { mut low, guess: mut offset, mut high } = self.bracket()?;
        let tolerance = TOLERANCE * (self.c2 + high.abs() + low.abs());
        let mut last_change = f64::INFINITY;
        for _ in 0..MOST_ITERATIONS {
            let Evaluation { reduced_time, residual, slope } = self.evaluate(offset)?;
            if residual.abs() <= tolerance || high - low <= tolerance {
                return Ok(Some(reduced_time));
            }
            if residual > 0.0 {
                high = offset;
            } else {
                low = offset;
            }
            let newton = offset - residual / slope;
            let is_contracting = (newton - offset).abs() < REQUIRED_CONTRACTION * last_change;
            let next = if low <= newton && newton <= high && is_contracting { newton } else { 0.5 * (low + high) };
            last_change = (next - offset).abs();
            offset = next;
        }
        Ok(None)
    }

    /// Bounds the offset, since each term retains between none and all of its lag. The guess is that all is retained.
    fn bracket(&self) -> Result<Bracket> {
        let mut bracket = Bracket { low: self.actual_offset, guess: self.actual_offset, high: self.actual_offset };
        for (term, relaxed) in self.series.iter().zip(self.relaxed_heating) {
            let weighted_lag = term.weight.value(self.scope())? * (self.step.heating - relaxed);
            bracket.low -= weighted_lag.max(0.0);
            bracket.high -= weighted_lag.min(0.0);
            bracket.guess -= weighted_lag;
        }
        Ok(bracket)
    }

    #[inline]
    fn evaluate(&self, offset: f64) -> Result<Evaluation> {
        let above_pole = self.c2 + offset;
        let reduced_time = if above_pole > 0.0 {
            self.step.duration * 10f64.powf((self.c1 * offset / above_pole).min(MOST_DECADES))
        } else {
            0.0
        };
        // The derivative of ln Δξ in the offset.
        let log_time_slope = if reduced_time > 0.0 { LN_10 * self.c1 * self.c2 / above_pole.powi(2) } else { 0.0 };
        let mut residual = offset - self.actual_offset;
        let mut slope = 1.0;
        for (term, relaxed) in self.series.iter().zip(self.relaxed_heating) {
            let lag = self.step.heating - relaxed;
            let Decay { weight, retained } = term.decay(reduced_time, self.scope())?;
            residual += weight * retained * lag;
            slope -= weight * retained * (1.0 - retained) * lag * log_time_slope;
        }
        Ok(Evaluation { reduced_time, residual, slope })
    }
}
