//! Least squares with few, positive weights, for cubature rules.

use crate::vector::divide;
use crate::{Matrix, add_scaled, dot, norm};

/// Ranking every column is the costly step, so each ranking keeps a pool of this many promising columns.
const POOL_SIZE: usize = 200;
/// Up to this many columns are taken from a pool. After that the residual has changed, and all are ranked again.
const PICKS_PER_POOL: usize = 10;
/// The search has stalled when a pool lowers the residual by less than this share.
const MIN_PROGRESS: f64 = 1e-6;
/// A column depends on the chosen ones if less than this share of it, which is rounding, is orthogonal to them.
const MIN_NEW_SHARE: f64 = 1e-13;

/// Chooses columns of a matrix and positive weights with `‖Σ weight * column − target‖ ≤ tolerance * ‖target‖`, by the
/// active-set method of Lawson and Hanson. Returns each chosen column's index and weight.
///
/// It chooses at most `max_columns`. Where the tolerance cannot be met, it returns the best set that it reached.
pub fn nonnegative_least_squares(
    matrix: &Matrix,
    target: &[f64],
    tolerance: f64,
    max_columns: usize,
) -> Vec<WeightedColumn> {
    assert_eq!(target.len(), matrix.rows());
    let mut search = Search {
        matrix,
        target,
        column_lengths: matrix.iter_columns().map(|column| norm(column).max(f64::MIN_POSITIVE)).collect(),
        allowed_residual: tolerance * norm(target),
        max_columns: max_columns.min(matrix.rows()),
        chosen: Vec::new(),
        factors: UpdatedQr::new(target.len()),
        residual: target.to_vec(),
    };
    while search.wants_more_columns() {
        let residual_before = norm(&search.residual);
        search.pick_from(search.promising_columns());
        if norm(&search.residual) >= (1.0 - MIN_PROGRESS) * residual_before {
            break;
        }
    }
    search.chosen
}

/// A column that is in the sum.
pub struct WeightedColumn {
    /// Its index in the matrix.
    pub column: usize,
    /// The factor with which it enters the sum.
    pub weight: f64,
}

/// A column that may join the sum.
struct Candidate {
    column: usize,
    /// See [`Search::gain`].
    gain: f64,
}

/// The first chosen column whose weight reaches zero on the way to the unconstrained optimum.
struct Blocking {
    /// Its place among the chosen columns.
    place: usize,
    /// The share of the way at which that happens.
    step: f64,
}

/// The problem, and the state of the active-set method.
struct Search<'a> {
    matrix: &'a Matrix,
    target: &'a [f64],
    column_lengths: Vec<f64>,
    allowed_residual: f64,
    max_columns: usize,
    chosen: Vec<WeightedColumn>,
    /// The factorisation of the chosen columns.
    factors: UpdatedQr,
    /// The target less the weighted sum of the chosen columns.
    residual: Vec<f64>,
}

impl Search<'_> {
    fn wants_more_columns(&self) -> bool {
        norm(&self.residual) > self.allowed_residual && self.chosen.len() < self.max_columns
    }

    /// The residual's component along a column. Only where it is positive can a positive weight lower the residual.
    fn gain(&self, column: usize) -> f64 {
        dot(self.matrix.column(column), &self.residual) / self.column_lengths[column]
    }

    /// The pool of the columns with the largest gains.
    fn promising_columns(&self) -> Vec<Candidate> {
        let mut pool: Vec<Candidate> =
            (0..self.matrix.columns()).map(|column| Candidate { column, gain: self.gain(column) }).collect();
        pool.sort_by(|a, b| b.gain.total_cmp(&a.gain));
        pool.truncate(POOL_SIZE);
        pool
    }

    /// Adds the pool's best columns one by one, and fits the weights again after each.
    fn pick_from(&mut self, mut pool: Vec<Candidate>) {
        for _ in 0..PICKS_PER_POOL {
            for candidate in &mut pool {
                candidate.gain = self.gain(candidate.column);
            }
            let Some(best) = (0..pool.len()).max_by(|&a, &b| pool[a].gain.total_cmp(&pool[b].gain)) else { break };
            let is_worth_adding = pool[best].gain > 0.0 && self.wants_more_columns();
            if !is_worth_adding {
                break;
            }
            let column = pool.swap_remove(best).column;
            if self.factors.push_if_independent(self.matrix.column(column), self.target) {
                self.chosen.push(WeightedColumn { column, weight: 0.0 });
                self.fit_weights();
                self.update_residual();
            }
        }
    }

    /// Walks from feasible weights towards the unconstrained optimum, dropping each column whose weight reaches zero.
    fn fit_weights(&mut self) {
        loop {
            let optimum = self.factors.least_squares_weights();
            let blocking = self.blocking_column(&optimum);
            let step = blocking.as_ref().map_or(1.0, |blocking| blocking.step);
            for (chosen, goal) in self.chosen.iter_mut().zip(&optimum) {
                chosen.weight += step * (goal - chosen.weight);
            }
            let Some(Blocking { place, .. }) = blocking else { return };
            self.chosen.remove(place);
            self.factors.remove(place);
        }
    }

    fn blocking_column(&self, optimum: &[f64]) -> Option<Blocking> {
        let blocking_at = |place: usize| {
            let weight = self.chosen[place].weight;
            Blocking { place, step: weight / (weight - optimum[place]).max(f64::MIN_POSITIVE) }
        };
        let not_positive = (0..optimum.len()).filter(|&place| optimum[place] <= 0.0);
        not_positive.map(blocking_at).min_by(|a, b| a.step.total_cmp(&b.step))
    }

    fn update_residual(&mut self) {
        self.residual.copy_from_slice(self.target);
        for chosen in &self.chosen {
            add_scaled(&mut self.residual, -chosen.weight, self.matrix.column(chosen.column));
        }
    }
}

/// The factorisation `Q R` of a set of columns, kept up to date as columns come and go.
struct UpdatedQr {
    /// `Q`, whose columns are orthonormal.
    orthonormal: Matrix,
    /// The columns of the upper triangular `R`, each down to its diagonal.
    triangle: Vec<Vec<f64>>,
    /// `Qᵀ target`.
    projected_target: Vec<f64>,
}

impl UpdatedQr {
    fn new(rows: usize) -> Self {
        Self { orthonormal: Matrix::zeros(rows, 0), triangle: Vec::new(), projected_target: Vec::new() }
    }

    /// Appends a column by Gram–Schmidt. Returns false, and changes nothing, if it depends on those that are there.
    fn push_if_independent(&mut self, column: &[f64], target: &[f64]) -> bool {
        let mut remainder = Matrix::from_columns(column.len(), [column]);
        let mut coordinates = vec![0.0; self.triangle.len()];
        // The second pass removes what rounding left of the first.
        for _ in 0..2 {
            let removed = remainder.subtract_projection(&self.orthonormal);
            add_scaled(&mut coordinates, 1.0, removed.values());
        }
        let length = norm(remainder.values());
        if length <= MIN_NEW_SHARE * norm(&coordinates) || length == 0.0 {
            return false;
        }
        divide(remainder.values_mut(), length);
        coordinates.push(length);
        self.orthonormal.push_column(remainder.values());
        self.triangle.push(coordinates);
        self.projected_target.push(dot(remainder.values(), target));
        true
    }

    /// Removes a column. Each later column of `R` then has one entry below the diagonal, which a rotation clears.
    fn remove(&mut self, place: usize) {
        self.triangle.remove(place);
        let rows = self.orthonormal.rows();
        for k in place..self.triangle.len() {
            let rotation = Givens::clearing(self.triangle[k][k], self.triangle[k][k + 1]);
            for column in &mut self.triangle[k..] {
                rotation.turn_neighbours(column, k);
            }
            self.triangle[k].pop();
            rotation.turn_neighbours(&mut self.projected_target, k);
            let (column, later_columns) = self.orthonormal.values_mut()[k * rows..].split_at_mut(rows);
            for (x, y) in column.iter_mut().zip(later_columns) {
                rotation.turn(x, y);
            }
        }
        self.orthonormal.truncate(self.triangle.len());
        self.projected_target.truncate(self.triangle.len());
    }

    /// The weights of any sign that fit the target best: the solution of `R w = Qᵀ target`, by back substitution.
    fn least_squares_weights(&self) -> Vec<f64> {
        let mut weights = self.projected_target.clone();
        for (k, column) in self.triangle.iter().enumerate().rev() {
            weights[k] /= column[k];
            let solved = weights[k];
            add_scaled(&mut weights[..k], -solved, &column[..k]);
        }
        weights
    }
}

/// A plane rotation.
struct Givens {
    cos: f64,
    sin: f64,
}

impl Givens {
    /// The rotation that turns `(x, y)` into `(√(x² + y²), 0)`.
    fn clearing(x: f64, y: f64) -> Self {
        let length = x.hypot(y);
        Self { cos: x / length, sin: y / length }
    }

    #[inline]
    fn turn(&self, x: &mut f64, y: &mut f64) {
        let turned_x = self.cos * *x + self.sin * *y;
        *y = self.cos * *y - self.sin * *x;
        *x = turned_x;
    }

    /// Turns the entries `k` and `k + 1` of a vector.
    #[inline]
    fn turn_neighbours(&self, vector: &mut [f64], k: usize) {
        let (upper, lower) = vector.split_at_mut(k + 1);
        self.turn(&mut upper[k], &mut lower[0]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_a_short_positive_rule_for_polynomials() {
        // The powers of 200 points on the unit interval, and their integrals.
        let powers = Matrix::from_fn(8, 200, |degree, j| (j as f64 / 199.0).powi(degree as i32));
        let integrals: Vec<f64> = (1..=8).map(|k| 1.0 / f64::from(k)).collect();
        let rule = nonnegative_least_squares(&powers, &integrals, 1e-12, 99);
        assert!(rule.len() <= 8);
        assert!(rule.iter().all(|chosen| chosen.weight > 0.0));
        for (degree, integral) in integrals.iter().enumerate() {
            let sum: f64 = rule.iter().map(|chosen| chosen.weight * powers[(degree, chosen.column)]).sum();
            assert!((sum - integral).abs() < 1e-11);
        }
    }
}
