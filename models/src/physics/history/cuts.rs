//! Cuts a time step that fails into pieces.

use crate::error::brief;
use crate::physics::Instant;
use crate::{Error, ErrorKind, Result};

/// A step is given up once a piece that is this share of it fails. A limit load is then known to that share of a step.
const SHORTEST_PIECE: f64 = 1.0 / 256.0;

/// Takes one step from `start_time` to `end_time`. The first step of a history has no start time.
///
/// `solve` is given the instant at the end of a piece, and the time that the piece reaches. It must change its state only
/// if it succeeds. If the step `may_be_cut`, a piece that fails is halved, and the piece after one that converges is twice
/// as long.
pub fn advance_with_cuts<'a>(
    parameters: &'a [f64],
    start_time: Option<f64>,
    end_time: f64,
    may_be_cut: bool,
    solve: &mut dyn FnMut(Instant<'a>, f64) -> Result<()>,
) -> Result<()> {
    let is_first_step = start_time.is_none();
    let start_time = start_time.unwrap_or(0.0);
    let mut time_reached = start_time;
    // These two are shares of the step.
    let mut completed = 0.0;
    let mut piece = 1.0;
    while completed < 1.0 {
        let target = f64::min(completed + piece, 1.0);
        let time = if target == 1.0 { end_time } else { start_time + target * (end_time - start_time) };
        let duration = time - time_reached;
        let instant = if is_first_step {
            // Loads need not vanish at t = 0, so the first step is cut by scaling those of its end.
            Instant { ramp: target, ..Instant::new(parameters, end_time, duration) }
        } else {
            Instant::new(parameters, time, duration)
        };
        match solve(instant, time) {
            Ok(()) => {
                time_reached = time;
                completed = target;
                piece *= 2.0;
            }
            Err(error) if error.kind() == ErrorKind::Input || !may_be_cut => return Err(error),
            Err(_) if target - completed > SHORTEST_PIECE => piece = (target - completed) / 2.0,
            Err(error) => return Err(no_equilibrium(time_reached, end_time, &error)),
        }
    }
    Ok(())
}

fn no_equilibrium(time_reached: f64, end_time: f64, cause: &Error) -> Error {
    Error::computation(format!(
        "no equilibrium beyond t = {}, on the way to t = {} ({cause}); the load may be past the limit load",
        brief(time_reached),
        brief(end_time)
    ))
}
