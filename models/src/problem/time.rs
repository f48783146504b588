//! The `[time]` section.

use super::document::Node;
use crate::Result;
use crate::expression::Allowed;

/// The most equal steps that a file may ask for, so that a slip of the pen cannot fill the memory.
const MOST_STEPS: usize = 1_000_000;

/// Reads the time at the end of each step. The times rise, and the first is after `t = 0`.
pub(super) fn read(node: &Node) -> Result<Vec<f64>> {
    let section = node.section(&["end", "steps", "points"])?;
    if let Some(points) = section.get("points") {
        section.forbid(&["end", "steps"], "give either `points`, or `end` and `steps`")?;
        return listed_times(points);
    }
    let end = section.require("end")?.number(Allowed::Positive)?;
    let step_count = section.require("steps")?.count(MOST_STEPS)?;
    // The last time is the end itself, free of rounding errors.
    Ok((1..step_count).map(|step| end * step as f64 / step_count as f64).chain([end]).collect())
}

/// Reads a list of times, which may begin with the start at 0.
fn listed_times(points: &Node) -> Result<Vec<f64>> {
    let listed = points.rising_numbers()?;
    let step_ends = listed.strip_prefix(&[0.0]).unwrap_or(&listed);
    match step_ends.first() {
        Some(&first) if first > 0.0 => Ok(step_ends.to_vec()),
        _ => Err(points.fault("a history starts at t = 0, and needs a later time")),
    }
}
