//! Where the loading goes on as before, so will the plastic flow. This shapes only a step's first guess, and so not its
//! answer.

use rom_algebra::{dot, norm};

/// The loading goes on as before if the cosine between two successive increments is above this.
const SAME_DIRECTION_COSINE: f64 = 0.9;
/// The last step's flow is extrapolated by this factor at most, which is how fast a cut step grows again.
const MOST_EXTRAPOLATION: f64 = 2.0;

/// The factor by which the `next` increment of the displacement repeats the `last`. There is none if the loading turns.
pub fn continuation(last: &[f64], next: &[f64]) -> Option<f64> {
    let last_size = norm(last);
    let next_size = norm(next);
    let goes_on = dot(last, next) > SAME_DIRECTION_COSINE * last_size * next_size;
    goes_on.then(|| (next_size / last_size).min(MOST_EXTRAPOLATION))
}
