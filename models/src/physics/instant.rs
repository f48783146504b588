//! The moment for which a step's equations are written.

use crate::expression::Scope;

/// The end of a time step.
#[derive(Clone, Copy, Debug)]
pub struct Instant<'a> {
    /// The parameters and the time, at which the data are evaluated.
    pub scope: Scope<'a>,
    /// The length of the step that ends here.
    pub duration: f64,
    /// The share of all mechanical loads and heating that acts. It is below 1 only where the first step is cut.
    pub ramp: f64,
}

impl<'a> Instant<'a> {
    /// The end of a step of this duration, with the loads acting in full.
    pub fn new(parameters: &'a [f64], time: f64, duration: f64) -> Self {
        Self { scope: Scope::new(parameters, time), duration, ramp: 1.0 }
    }
}
