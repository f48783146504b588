//! Preconditioned conjugate gradients, for one right side or for several side by side.
//!
//! With several, each unknown has a *lane* for each right side, so that they share every pass over the matrix. Each lane has
//! its own step lengths. The directions follow Polak and Ribière's rule, which tolerates a preconditioner that rounds to
//! single precision.

use std::array::from_fn;

use rayon::prelude::*;

use crate::Matrix;

/// The count of lanes, unless there is just one.
pub const LANES: usize = 4;
/// The numbers that one thread takes at a time. It is fixed, so that sums do not depend on the count of threads.
const CHUNK: usize = 1 << 14;
/// Fewer iterations say too little of the rate, since the error often stays level at first.
const ITERATIONS_BEFORE_FORECAST: usize = 40;
/// Convergence speeds up as it goes on. So a solve is given up early only if its present rate would take this many times the
/// iterations that are allowed.
const HOPELESS_FACTOR: f64 = 3.0;

/// A symmetric positive matrix `A`, with an approximation `M⁻¹` of its inverse that is symmetric and positive too.
pub trait PositiveSystem: Sync {
    /// Sets `products` to `A x`, for vectors with so many lanes.
    fn multiply(&self, lanes: usize, vectors: &[f64], products: &mut [f64]);

    /// Sets `responses` to `M⁻¹ r`, likewise.
    fn precondition(&self, lanes: usize, residuals: &[f64], responses: &mut [f64]);
}

/// When an iteration ends.
#[derive(Clone, Copy)]
pub struct Goal {
    /// The error that may remain in the energy norm, as a share of the solution. With 0, all iterations are taken, and
    /// whatever they give is the result.
    pub accuracy: f64,
    pub most_iterations: usize,
}

/// An iteration that did not reach its goal.
#[derive(Clone, Copy, Debug)]
pub struct Stall {
    pub iterations: usize,
    /// The least relative error that it came to. It is infinite if the matrix turned out not to be positive.
    pub error: f64,
}

/// A number for each lane. With one lane, it is repeated.
type PerLane = [f64; LANES];

/// Replaces each column `b` by the solution of `A x = b`, and returns the most iterations that any took.
pub fn solve_columns(system: &dyn PositiveSystem, columns: &mut Matrix, goal: Goal) -> Result<usize, Stall> {
    let rows = columns.rows();
    let mut most_iterations = 0;
    for group in columns.values_mut().chunks_mut(LANES * rows.max(1)) {
        if group.len() == rows {
            most_iterations = most_iterations.max(solve(system, 1, group, goal)?);
            continue;
        }
        let value = |index: usize| group.get(index % LANES * rows + index / LANES).copied().unwrap_or(0.0);
        let mut side_by_side: Vec<f64> = (0..LANES * rows).map(value).collect();
        most_iterations = most_iterations.max(solve(system, LANES, &mut side_by_side, goal)?);
        for (lane, column) in group.chunks_exact_mut(rows).enumerate() {
            for (value, solution) in column.iter_mut().zip(side_by_side.chunks_exact(LANES)) {
                *value = solution[lane];
            }
        }
    }
    Ok(most_iterations)
}

/// Replaces right sides with so many lanes by the solutions, and returns the count of iterations.
pub fn solve(system: &dyn PositiveSystem, lanes: usize, values: &mut [f64], goal: Goal) -> Result<usize, Stall> {
    assert!(lanes == 1 || lanes == LANES);
    // On a worker thread the many short parallel loops need not wake the pool each time.
    rayon::scope(|_| {
        // Right sides of unit size keep single precision within its range.
        let sizes = largest_magnitudes(lanes, values);
        if sizes.iter().any(|size| !size.is_finite()) {
            // The result is then not finite either, as the direct solver's would be.
            values.fill(f64::NAN);
            return Ok(0);
        }
        let mut residuals = vec![0.0; values.len()];
        update(
            &mut residuals,
            [0.0; LANES],
            sizes.map(|size| if size.is_normal() { size.recip() } else { 0.0 }),
            values,
        );
        values.fill(0.0);
        let iterations = iterate(system, lanes, residuals, values, goal)?;
        values.iter_mut().zip(sizes.iter().cycle()).for_each(|(value, size)| *value *= size);
        Ok(iterations)
    })
}

/// The iteration from zero `solutions`.
///
/// The squared error is at most `r · M⁻¹ r` over the least eigenvalue of `M⁻¹ A`, for whose reciprocal the longest step so far
/// stands. The solution's energy is the sum of the steps' `length · r · M⁻¹ r`.
fn iterate(
    system: &dyn PositiveSystem,
    lanes: usize,
    mut residuals: Vec<f64>,
    solutions: &mut [f64],
    goal: Goal,
) -> Result<usize, Stall> {
    let mut responses = vec![0.0; residuals.len()];
    if goal.accuracy == 0.0 && goal.most_iterations == 1 {
        // The one step would only be scaled.
        system.precondition(lanes, &residuals, solutions);
        return Ok(1);
    }
    system.precondition(lanes, &residuals, &mut responses);
    let mut images = vec![0.0; residuals.len()];
    let mut directions = responses.clone();
    let mut works = dots(lanes, &residuals, &responses);
    let mut is_active = works.map(|work| work != 0.0);
    let mut energies = [0.0; LANES];
    let mut longest_steps = [0.0f64; LANES];
    let mut least_errors = vec![1.0];
    while is_active.contains(&true) {
        let iterations = least_errors.len();
        system.multiply(lanes, &directions, &mut images);
        let curvatures = dots(lanes, &directions, &images);
        let is_positive = |lane: usize| works[lane] > 0.0 && curvatures[lane] > 0.0;
        if (0..LANES).any(|lane| is_active[lane] && !is_positive(lane)) {
            return Err(Stall { iterations, error: f64::INFINITY });
        }
        let steps: PerLane = from_fn(|lane| if is_active[lane] { works[lane] / curvatures[lane] } else { 0.0 });
        update(solutions, [1.0; LANES], steps, &directions);
        if goal.accuracy == 0.0 && iterations >= goal.most_iterations {
            return Ok(iterations);
        }
        update(&mut residuals, [1.0; LANES], steps.map(|step| -step), &images);
        system.precondition(lanes, &residuals, &mut responses);

        let new_works = dots(lanes, &residuals, &responses);
        let mut largest_error = 0.0f64;
        for lane in 0..LANES {
            if is_active[lane] {
                energies[lane] += steps[lane] * works[lane];
                longest_steps[lane] = longest_steps[lane].max(steps[lane]);
                let error = (longest_steps[lane] * new_works[lane].abs() / energies[lane]).sqrt();
                is_active[lane] = error > goal.accuracy || error.is_nan();
                largest_error = largest_error.max(error);
            }
        }
        least_errors.push(largest_error.min(least_errors[iterations - 1]));
        if is_active.contains(&true) && goal.accuracy > 0.0 && is_hopeless(&least_errors, goal) {
            return Err(Stall { iterations, error: least_errors[iterations] });
        }

        let overlaps = dots(lanes, &images, &responses);
        let kept = from_fn(|lane| if is_active[lane] { -overlaps[lane] / curvatures[lane] } else { 0.0 });
        update(&mut directions, kept, [1.0; LANES], &responses);
        works = new_works;
    }
    Ok(least_errors.len() - 1)
}

/// Whether the goal is out of reach, at the rate of the later half of the iterations. The list has the least error before the
/// first iteration and after each.
fn is_hopeless(least_errors: &[f64], goal: Goal) -> bool {
    let iterations = least_errors.len() - 1;
    let error = least_errors[iterations];
    let digits_per_iteration = (least_errors[iterations / 2] / error).log10() / iterations.div_ceil(2) as f64;
    let forecast = (error / goal.accuracy).log10() / digits_per_iteration;
    let can_forecast = iterations >= ITERATIONS_BEFORE_FORECAST.max(goal.most_iterations / 5);
    iterations >= goal.most_iterations || (can_forecast && forecast > HOPELESS_FACTOR * goal.most_iterations as f64)
}

/// `target = kept · target + added · source`.
fn update(target: &mut [f64], kept: PerLane, added: PerLane, source: &[f64]) {
    target.par_chunks_mut(CHUNK).zip(source.par_chunks(CHUNK)).for_each(|(target, source)| {
        let (groups, last) = target.as_chunks_mut::<LANES>();
        let (source_groups, last_source) = source.as_chunks::<LANES>();
        for (group, source) in groups.iter_mut().zip(source_groups) {
            *group = from_fn(|lane| kept[lane] * group[lane] + added[lane] * source[lane]);
        }
        for (value, source) in last.iter_mut().zip(last_source) {
            *value = kept[0] * *value + added[0] * source;
        }
    });
}

/// The inner product in each lane.
fn dots(lanes: usize, a: &[f64], b: &[f64]) -> PerLane {
    let of_chunk = |(a, b): (&[f64], &[f64])| {
        if lanes == 1 {
            return [crate::dot(a, b); LANES];
        }
        let groups = a.as_chunks::<LANES>().0.iter().zip(b.as_chunks::<LANES>().0);
        groups.fold([0.0; LANES], |sums, (a, b)| from_fn(|lane| sums[lane] + a[lane] * b[lane]))
    };
    let by_chunk: Vec<PerLane> = a.par_chunks(CHUNK).zip(b.par_chunks(CHUNK)).map(of_chunk).collect();
    from_fn(|lane| by_chunk.iter().map(|sums| sums[lane]).sum())
}

/// The largest magnitude in each lane. It is infinite if a value is not finite.
fn largest_magnitudes(lanes: usize, values: &[f64]) -> PerLane {
    let mut largest = [0.0f64; LANES];
    for group in values.chunks_exact(lanes) {
        for (largest, value) in largest.iter_mut().zip(group) {
            *largest = if value.is_finite() { largest.max(value.abs()) } else { f64::INFINITY };
        }
    }
    from_fn(|lane| largest[lane % lanes])
}
