//! Sparse non-negative least squares, for cubature rules.

use crate::{Matrix, add_scaled, dot, norm};

/// Each pass over the whole matrix keeps this many promising columns, and takes up to `TAKEN` of them.
const POOL: usize = 200;
const TAKEN: usize = 10;

/// The chosen columns with their weights, and their QR factorisation.
struct Active<'a> {
    matrix: &'a Matrix,
    target: &'a [f64],
    chosen: Vec<(usize, f64)>,
    orthonormal: Matrix,
    /// The columns of `R`, each followed by that orthonormal column's product with the target.
    triangle: Vec<Vec<f64>>,
}

/// At most `most` columns and positive weights with `‖Σ weight * column − target‖ ≤ tolerance * ‖target‖`, by the
/// active-set method of Lawson and Hanson. Where that cannot be met, the best set found.
pub fn nonnegative_least_squares(matrix: &Matrix, target: &[f64], tolerance: f64, most: usize) -> Vec<(usize, f64)> {
    let lengths: Vec<f64> = matrix.iter_columns().map(|column| norm(column).max(f64::MIN_POSITIVE)).collect();
    let mut active = Active {
        matrix,
        target,
        chosen: Vec::new(),
        orthonormal: Matrix::zeros(target.len(), 0),
        triangle: Vec::new(),
    };
    let is_open = |active: &Active, residual: &[f64]| {
        norm(residual) > tolerance * norm(target) && active.chosen.len() < most.min(matrix.rows())
    };
    let mut residual = target.to_vec();
    while is_open(&active, &residual) {
        let (before, gain) =
            (norm(&residual), |j: usize, residual: &[f64]| dot(matrix.column(j), residual) / lengths[j]);
        let mut pool: Vec<(f64, usize)> = (0..matrix.columns()).map(|j| (gain(j, &residual), j)).collect();
        pool.sort_by(|a, b| b.0.total_cmp(&a.0));
        pool.truncate(POOL);
        for _ in 0..TAKEN {
            pool.iter_mut().for_each(|entry| entry.0 = gain(entry.1, &residual));
            let best =
                (0..pool.len()).max_by(|&a, &b| pool[a].0.total_cmp(&pool[b].0)).filter(|&best| pool[best].0 > 0.0);
            let Some(best) = best.filter(|_| is_open(&active, &residual)) else { break };
            if active.push(pool.swap_remove(best).1, 0.0) {
                active.refit();
                residual = active.residual();
            }
        }
        if norm(&residual) >= (1.0 - 1e-6) * before {
            break;
        }
    }
    active.chosen
}

impl Active<'_> {
    /// False if the column depends on the chosen ones.
    fn push(&mut self, column: usize, weight: f64) -> bool {
        let (mut rest, mut own) =
            (Matrix::from_columns(self.target.len(), [self.matrix.column(column)]), vec![0.0; self.chosen.len()]);
        for _ in 0..2 {
            let overlaps = self.orthonormal.transposed_times(&rest);
            rest.add_product(-1.0, &self.orthonormal, &overlaps);
            add_scaled(&mut own, 1.0, overlaps.values());
        }
        let length = norm(rest.values());
        if length <= 1e-13 * norm(&own) || length == 0.0 {
            return false;
        }
        rest.values_mut().iter_mut().for_each(|entry| *entry /= length);
        own.extend([length, dot(rest.values(), self.target)]);
        self.orthonormal.push_column(rest.values());
        self.triangle.push(own);
        self.chosen.push((column, weight));
        true
    }

    /// Givens rotations restore the triangle.
    fn remove(&mut self, place: usize) {
        let mut products: Vec<f64> = self.triangle.iter_mut().filter_map(Vec::pop).collect();
        self.chosen.remove(place);
        self.triangle.remove(place);
        for k in place..self.chosen.len() {
            let (a, b) = (self.triangle[k][k], self.triangle[k][k + 1]);
            let (cos, sin) = (a / a.hypot(b), b / a.hypot(b));
            let turn = |x: f64, y: f64| (cos * x + sin * y, cos * y - sin * x);
            self.triangle[k..]
                .iter_mut()
                .chain([&mut products])
                .for_each(|own| (own[k], own[k + 1]) = turn(own[k], own[k + 1]));
            self.triangle[k].pop();
            let (first, second) =
                self.orthonormal.values_mut()[k * self.target.len()..].split_at_mut(self.target.len());
            first.iter_mut().zip(second).for_each(|(x, y)| (*x, *y) = turn(*x, *y));
        }
        self.orthonormal.truncate(self.chosen.len());
        self.triangle.iter_mut().zip(products).for_each(|(own, product)| own.push(product));
    }

    /// Walks from feasible weights towards the unconstrained optimum, dropping each column whose weight reaches zero.
    fn refit(&mut self) {
        loop {
            let mut optimum: Vec<f64> = self.triangle.iter().enumerate().map(|(k, own)| own[k + 1]).collect();
            for (k, own) in self.triangle.iter().enumerate().rev() {
                optimum[k] /= own[k];
                let solved = optimum[k];
                add_scaled(&mut optimum[..k], -solved, &own[..k]);
            }
            let blocking = (self.chosen.iter().zip(&optimum).enumerate())
                .filter(|(_, (_, goal))| **goal <= 0.0)
                .map(|(k, (&(_, weight), goal))| (k, weight / (weight - goal).max(f64::MIN_POSITIVE)))
                .min_by(|a, b| a.1.total_cmp(&b.1));
            let step = blocking.map_or(1.0, |(_, step)| step);
            self.chosen.iter_mut().zip(&optimum).for_each(|((_, weight), goal)| *weight += step * (goal - *weight));
            let Some((place, _)) = blocking else { return };
            self.remove(place);
        }
    }

    fn residual(&self) -> Vec<f64> {
        let mut residual = self.target.to_vec();
        self.chosen.iter().for_each(|&(column, weight)| add_scaled(&mut residual, -weight, self.matrix.column(column)));
        residual
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_a_short_positive_rule_for_polynomials() {
        let moments = Matrix::from_fn(8, 200, |degree, j| (j as f64 / 199.0).powi(degree as i32));
        let exact: Vec<f64> = (1..=8).map(|k| 1.0 / f64::from(k)).collect();
        let rule = nonnegative_least_squares(&moments, &exact, 1e-12, 99);
        assert!(rule.len() <= 8 && rule.iter().all(|&(_, weight)| weight > 0.0));
        for (degree, exact) in exact.iter().enumerate() {
            let sum: f64 = rule.iter().map(|&(j, weight)| weight * moments[(degree, j)]).sum();
            assert!((sum - exact).abs() < 1e-11);
        }
    }
}
