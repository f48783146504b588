//! Piecewise linear functions: a load over time, a density over temperature, a yield stress over plastic strain.

use crate::expression::{KnotInterval, bracket};

/// Arguments closer than this, relative to their size, differ by rounding alone. It is a few hundred times the machine
/// epsilon, which allows for a time that is the sum of many step periods.
const ROUNDING_TOLERANCE: f64 = 1e-13;

/// A point of a curve.
#[derive(Clone, Copy)]
pub struct Knot {
    /// The time, temperature or strain.
    pub argument: f64,
    /// The curve's value there.
    pub value: f64,
}

/// A function that is linear between its knots, constant beyond them, and zero if it has none.
#[derive(Clone, Default)]
pub struct Curve {
    /// The knots, by rising argument.
    pub knots: Vec<Knot>,
}

impl FromIterator<Knot> for Curve {
    fn from_iter<I: IntoIterator<Item = Knot>>(knots: I) -> Self {
        Self { knots: knots.into_iter().collect() }
    }
}

impl Curve {
    /// Makes a curve with a single knot.
    pub fn through(argument: f64, value: f64) -> Self {
        Self { knots: vec![Knot { argument, value }] }
    }

    /// Evaluates the curve.
    pub fn at(&self, argument: f64) -> f64 {
        if self.knots.is_empty() {
            return 0.0;
        }
        let KnotInterval { low, high, fraction } = bracket(&self.arguments().collect::<Vec<_>>(), argument);
        self.knots[low].value + fraction * (self.knots[high].value - self.knots[low].value)
    }

    /// Iterates over the arguments of the knots.
    pub fn arguments(&self) -> impl Iterator<Item = f64> {
        self.knots.iter().map(|knot| knot.argument)
    }

    /// Tells whether each knot lies strictly after the one before, which a curve from a deck must be checked for.
    pub fn has_rising_arguments(&self) -> bool {
        self.arguments().is_sorted_by(|earlier, later| earlier < later)
    }

    /// Tells whether the curve is zero everywhere.
    pub fn is_zero(&self) -> bool {
        self.knots.iter().all(|knot| knot.value == 0.0)
    }

    /// Adds two curves, each of which is taken to rise from zero at `start` to its first knot.
    pub fn plus(&self, other: &Self, start: f64) -> Self {
        let first = self.rising_from_zero(start);
        let second = other.rising_from_zero(start);
        let arguments = sorted_distinct(self.arguments().chain(other.arguments()));
        arguments
            .into_iter()
            .map(|argument| Knot { argument, value: first.at(argument) + second.at(argument) })
            .collect()
    }

    fn rising_from_zero(&self, start: f64) -> Self {
        [Knot { argument: start, value: 0.0 }].into_iter().chain(self.knots.iter().copied()).collect()
    }

    /// Returns the curve that follows this one up to `start`, and goes on from there through the knots of `later`.
    pub fn followed_by(&self, later: &Self, start: f64) -> Self {
        let junction = Knot { argument: start, value: self.at(start) };
        let mut joined: Self = self.knots.iter().copied().filter(|knot| knot.argument < start).collect();
        joined.knots.push(junction);
        for &knot in &later.knots {
            // The first of several knots ends a jump, and a jump to the value that the curve already has is none.
            let is_empty_jump =
                later.knots.len() > 1 && knot.argument == later.knots[0].argument && knot.value == junction.value;
            if !is_empty_jump {
                joined.knots.push(knot);
            }
        }
        joined
    }
}

/// Sorts the arguments of curves, and keeps only the first of those that differ by rounding alone.
pub fn sorted_distinct(arguments: impl IntoIterator<Item = f64>) -> Vec<f64> {
    let mut arguments: Vec<f64> = arguments.into_iter().collect();
    arguments.sort_by(f64::total_cmp);
    arguments.dedup_by(|later, earlier| *later - *earlier <= ROUNDING_TOLERANCE * later.abs());
    arguments
}
