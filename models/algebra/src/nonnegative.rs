//! Sparse non-negative least squares, for cubature rules.

use crate::{Matrix, add_scaled, norm};

/// Few columns and positive weights with `‖Σ weight * column − target‖ ≤ tolerance * ‖target‖`, by the active-set
/// method of Lawson and Hanson. Where that cannot be met, the best set found.
pub fn nonnegative_least_squares(matrix: &Matrix, target: &[f64], tolerance: f64) -> Vec<(usize, f64)> {
    let lengths: Vec<f64> = matrix.iter_columns().map(norm).collect();
    let right = Matrix::from_columns(target.len(), [target]);
    let mut chosen: Vec<(usize, f64)> = Vec::new();
    let mut residual = right.clone();
    while norm(residual.values()) > tolerance * norm(target) && chosen.len() < matrix.rows() {
        let gains = matrix.transposed_times(&residual);
        let gain = |j: usize| gains[(j, 0)] / lengths[j];
        let open = (0..matrix.columns()).filter(|&j| gain(j) > 0.0 && chosen.iter().all(|&(taken, _)| taken != j));
        let Some(best) = open.max_by(|&a, &b| gain(a).total_cmp(&gain(b))) else { break };
        let Some(trial) = refit(matrix, &right, [&chosen[..], &[(best, 0.0)]].concat()) else { break };
        let mut remainder = right.clone();
        trial.iter().for_each(|&(j, weight)| add_scaled(remainder.column_mut(0), -weight, matrix.column(j)));
        if norm(remainder.values()) >= norm(residual.values()) {
            break;
        }
        (chosen, residual) = (trial, remainder);
    }
    chosen
}

/// Walks from feasible weights towards the unconstrained optimum, dropping each column whose weight reaches zero.
fn refit(matrix: &Matrix, right: &Matrix, mut chosen: Vec<(usize, f64)>) -> Option<Vec<(usize, f64)>> {
    while !chosen.is_empty() {
        let active = Matrix::from_columns(matrix.rows(), chosen.iter().map(|&(j, _)| matrix.column(j)));
        let optimum = active.least_squares(right)?;
        let blocking = (chosen.iter().zip(optimum.values()).enumerate())
            .filter(|(_, (_, goal))| **goal <= 0.0)
            .map(|(k, (&(_, weight), goal))| (k, weight / (weight - goal).max(f64::MIN_POSITIVE)))
            .min_by(|a, b| a.1.total_cmp(&b.1));
        let step = blocking.map_or(1.0, |(_, step)| step);
        chosen.iter_mut().zip(optimum.values()).for_each(|((_, weight), goal)| *weight += step * (goal - *weight));
        match blocking {
            Some((k, _)) => chosen.remove(k),
            None => return Some(chosen),
        };
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_a_short_positive_rule_for_polynomials() {
        let moments = Matrix::from_fn(6, 200, |degree, j| (j as f64 / 199.0).powi(degree as i32));
        let exact: Vec<f64> = (1..=6).map(|k| 1.0 / f64::from(k)).collect();
        let rule = nonnegative_least_squares(&moments, &exact, 1e-12);
        assert!(rule.len() <= 6 && rule.iter().all(|&(_, weight)| weight > 0.0));
        for (degree, exact) in exact.iter().enumerate() {
            let sum: f64 = rule.iter().map(|&(j, weight)| weight * moments[(degree, j)]).sum();
            assert!((sum - exact).abs() < 1e-11);
        }
    }
}
