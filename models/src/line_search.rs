//! The line search that Newton's method uses, on a mesh and at a material point.

use crate::{ErrorKind, Result};

const MOST_ATTEMPTS: usize = 30;
/// A length is accepted once the work has fallen to this share of its initial value.
const SUFFICIENT_DECREASE: f64 = 0.5;

/// A share of the Newton step, and the work of the residual on the step there.
#[derive(Clone, Copy)]
struct Trial {
    length: f64,
    work: f64,
}

/// Seeks the minimum of a convex potential along a Newton step, by regula falsi on the potential's slope.
///
/// `work_at` moves the caller's state to a share of the step, and returns the work of the residual on the step there.
/// `initial_work` is that work at the start. The search ends near where the work changes sign, or at the full step, and
/// leaves the caller's state there. A length at which the computation fails counts as too long.
pub fn line_search(initial_work: f64, mut work_at: impl FnMut(f64) -> Result<f64>) -> Result<()> {
    let mut too_short = Trial { length: 0.0, work: initial_work };
    let mut too_long = Trial { length: 1.0, work: f64::NEG_INFINITY };
    let mut length = 1.0;
    for attempt in 1..=MOST_ATTEMPTS {
        let work = match work_at(length) {
            Ok(work) => work,
            Err(error) if error.kind() == ErrorKind::Input || attempt == MOST_ATTEMPTS => return Err(error),
            Err(_) => f64::NEG_INFINITY,
        };
        let has_decreased = initial_work <= 0.0 || work.abs() <= SUFFICIENT_DECREASE * initial_work;
        let full_step_falls_short = length == 1.0 && work > 0.0;
        if work.is_finite() && (has_decreased || full_step_falls_short) {
            break;
        }
        if work > 0.0 {
            too_short = Trial { length, work };
        } else {
            too_long = Trial { length, work };
        }
        // The clamp keeps one end of the bracket from standing still.
        let secant_share = too_short.work / (too_short.work - too_long.work);
        let share = if secant_share.is_nan() { 0.5 } else { secant_share.clamp(0.1, 0.9) };
        length = too_short.length + (too_long.length - too_short.length) * share;
    }
    Ok(())
}
