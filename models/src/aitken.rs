//! Aitken's relaxation of a fixed-point iteration, for two fields that take turns.
//!
//! A resistance that rises with heat makes plain turns overshoot. So only a share `ω` of each change `d` is kept, by the
//! secant rule `ω ← −ω d_old · (d − d_old) / |d − d_old|²`.

use rom_algebra::{add_scaled, dot, norm};

use crate::{Error, Result};

/// Relaxed turns converge linearly. Those that need more than this many have, in practice, no steady state to find.
const MOST_TURNS: usize = 100;
/// The share is kept above this, so that the turns never stall.
const LEAST_RELAXATION: f64 = 0.05;
/// The share is kept below this, since a secant may extrapolate wildly.
const MOST_RELAXATION: f64 = 2.0;

/// The turns of one solve. They allocate nothing once they are made.
#[derive(Default)]
pub struct Turns {
    count: usize,
    relaxation: f64,
    /// The temperature before the present turn, and then its change in that turn.
    change: Vec<f64>,
    last_change: Vec<f64>,
}

impl Turns {
    /// For a temperature of so many unknowns.
    pub fn new(unknowns: usize) -> Self {
        Self { count: 0, relaxation: 1.0, change: vec![0.0; unknowns], last_change: vec![0.0; unknowns] }
    }

    /// Starts the first turn from this temperature.
    pub fn begin(&mut self, temperature: &[f64]) {
        self.count = 0;
        self.relaxation = 1.0;
        self.change.copy_from_slice(temperature);
    }

    /// Whether the turn that gave this `temperature` changed it by no more than the share `tolerance`. If not, the
    /// temperature is relaxed, and the next turn starts from there.
    pub fn has_settled(&mut self, temperature: &mut [f64], tolerance: f64) -> Result<bool> {
        for (before, after) in self.change.iter_mut().zip(&*temperature) {
            *before = after - *before;
        }
        if norm(&self.change) <= tolerance * norm(temperature) {
            return Ok(true);
        }
        if self.count > 0 {
            let overlap = dot(&self.last_change, &self.change) - dot(&self.last_change, &self.last_change);
            add_scaled(&mut self.last_change, -1.0, &self.change);
            let secant = -self.relaxation * overlap / dot(&self.last_change, &self.last_change);
            self.relaxation = secant.clamp(LEAST_RELAXATION, MOST_RELAXATION);
        }
        self.count += 1;
        if self.count == MOST_TURNS {
            return Err(Error::computation("the current and the temperature did not settle; the heating may run away"));
        }
        add_scaled(temperature, self.relaxation - 1.0, &self.change);
        self.last_change.copy_from_slice(&self.change);
        self.change.copy_from_slice(temperature);
        Ok(false)
    }
}
