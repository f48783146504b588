//! How far an output is from its limit, judged by its last changes.
//!
//! A local output can converge far more slowly than the energy does. If each change is a share `ρ` of the one before, those
//! still to come sum to `ρ / (1 − ρ)` times the last.

/// Two changes measure `ρ` only roughly, so it is taken to be at most this.
const MOST_CONTRACTION: f64 = 0.8;

/// One output's values over the iterations of a step.
pub(super) struct Trend {
    pub value: f64,
    last_change: f64,
    /// Nothing until there have been two changes.
    earlier_change: Option<f64>,
    changes: usize,
}

impl Trend {
    /// At the first iterate.
    pub fn new(value: f64) -> Self {
        Self { value, last_change: 0.0, earlier_change: None, changes: 0 }
    }

    /// Takes in the value at the next iterate.
    pub fn push(&mut self, value: f64) {
        self.earlier_change = (self.changes > 0).then_some(self.last_change);
        self.last_change = (value - self.value).abs();
        self.value = value;
        self.changes += 1;
    }

    /// The change that is still to come. The last change may be small by chance, so the one before counts too.
    pub fn remainder(&self) -> f64 {
        let Some(earlier) = self.earlier_change else {
            return self.last_change * MOST_CONTRACTION / (1.0 - MOST_CONTRACTION);
        };
        let contraction = (self.last_change / earlier.max(f64::MIN_POSITIVE)).min(MOST_CONTRACTION);
        (self.last_change * contraction / (1.0 - contraction)).max((self.last_change * earlier).sqrt())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_remainder_of_a_geometric_series_is_its_distance_from_the_limit() {
        let mut trend = Trend::new(0.0);
        for power in 1..5 {
            trend.push(1.0 - 0.75f64.powi(power));
        }
        assert!((trend.remainder() - (1.0 - trend.value)).abs() < 1e-12);
    }
}
