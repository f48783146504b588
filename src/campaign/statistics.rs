//! The statistics of each output over a sweep, gathered in one pass and in bounded memory.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::Path;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::json;

use crate::{Accuracy, Error, Model, Result, Solve};

/// Quantiles come from a random sample of at most this many rows. Whatever the distribution, the share of the rows
/// below such a quantile then has a standard error of at most 0.5 / √n, which is 0.16%.
const MAX_SAMPLE_SIZE: usize = 100_000;

/// The statistics of one output over a sweep.
#[derive(Clone, Default)]
pub struct Statistics {
    /// The output's name.
    pub name: String,
    /// What is known of the output's error, as [`Accuracy::word`] says it.
    pub error_word: &'static str,
    /// The number of rows that have a value.
    pub count: usize,
    /// The mean of the values.
    pub mean: f64,
    /// The sum of the squared deviations from the mean.
    squared_deviations: f64,
    /// The smallest value.
    pub min: f64,
    /// The largest value.
    pub max: f64,
    /// The largest half-width of a bound, or the largest estimate. It is `None` if no row has either.
    pub largest_error: Option<f64>,
    /// A uniform random sample of the values. It is sorted once all rows have been read.
    sample: Vec<f64>,
}

impl Statistics {
    /// Returns the sample standard deviation, √(Σ (x − mean)² / (n − 1)). It is zero for fewer than two values.
    pub fn deviation(&self) -> f64 {
        let degrees_of_freedom = self.count.saturating_sub(1).max(1);
        (self.squared_deviations / degrees_of_freedom as f64).sqrt()
    }

    /// Returns the sampled value below which this `share` of the values lie, or zero if there are no values.
    pub fn quantile(&self, share: f64) -> f64 {
        let last_rank = self.sample.len().saturating_sub(1);
        let rank = (share * last_rank as f64).round() as usize;
        self.sample.get(rank).copied().unwrap_or(0.0)
    }

    /// Returns this output's entry in a campaign's `summary.json`.
    pub fn json(&self) -> serde_json::Value {
        json!({
            "count": self.count,
            "mean": self.mean,
            "std": self.deviation(),
            "min": self.min,
            "p05": self.quantile(0.05),
            "median": self.quantile(0.5),
            "p95": self.quantile(0.95),
            "max": self.max,
            "error": self.error_word,
            "largest_error": self.largest_error,
        })
    }

    fn add(&mut self, reading: Reading, random: &mut ChaCha8Rng) {
        self.count += 1;
        self.update_moments(reading.value);
        self.update_extremes(reading);
        self.update_sample(reading.value, random);
    }

    /// Applies Welford's update, which avoids the cancellation in Σx² − (Σx)² / n.
    fn update_moments(&mut self, value: f64) {
        let from_old_mean = value - self.mean;
        self.mean += from_old_mean / self.count as f64;
        self.squared_deviations += from_old_mean * (value - self.mean);
    }

    fn update_extremes(&mut self, Reading { value, error_size }: Reading) {
        let is_first = self.count == 1;
        self.min = if is_first { value } else { self.min.min(value) };
        self.max = if is_first { value } else { self.max.max(value) };
        if let Some(size) = error_size {
            self.largest_error = Some(self.largest_error.map_or(size, |largest| largest.max(size)));
        }
    }

    /// Applies reservoir sampling, which gives every value so far the same chance of being in the sample.
    fn update_sample(&mut self, value: f64, random: &mut ChaCha8Rng) {
        if self.sample.len() < MAX_SAMPLE_SIZE {
            self.sample.push(value);
        } else if let Some(slot) = self.sample.get_mut(random.random_range(0..self.count)) {
            *slot = value;
        }
    }
}

/// One output in one row of the table.
#[derive(Clone, Copy)]
struct Reading {
    value: f64,
    /// The half-width of the bound, or the estimate.
    error_size: Option<f64>,
}

/// Takes all cells of the next output, whose columns are those of its `kind`. Returns `None` if the value is empty.
fn read_output<'a>(cells: &mut impl Iterator<Item = &'a str>, kind: Accuracy) -> Option<Reading> {
    let mut next_number = || cells.next().and_then(|cell| cell.parse::<f64>().ok());
    let value = next_number();
    let error_size = match kind {
        Accuracy::Bound { .. } => {
            let lower = next_number();
            let upper = next_number();
            lower.zip(upper).map(|(lower, upper)| 0.5 * (upper - lower))
        }
        Accuracy::Estimate(_) => next_number(),
        Accuracy::Reference | Accuracy::Unknown => None,
    };
    Some(Reading { value: value?, error_size })
}

/// Returns the statistics of each output in a table that [`sweep`](super::sweep) wrote for this model. Rows whose solve
/// failed do not count.
pub fn statistics(model: &Model, table: &Path) -> Result<Vec<Statistics>> {
    let kinds = model.inner.output_kinds();
    let mut by_output = Vec::new();
    for (name, kind) in model.output_names().into_iter().zip(&kinds) {
        by_output.push(Statistics { name, error_word: kind.word(), ..Statistics::default() });
    }

    // The seed is fixed so that the same table always gives the same quantiles.
    let mut random = ChaCha8Rng::seed_from_u64(0);
    let unreadable = |cause| Error::file("read", table, cause);
    let lines_below_header = BufReader::new(File::open(table).map_err(unreadable)?).lines().skip(1);
    for line in lines_below_header {
        let line = line.map_err(unreadable)?;
        let mut output_cells = line.split(',').skip(model.parameters().len());
        for (statistics, &kind) in by_output.iter_mut().zip(&kinds) {
            if let Some(reading) = read_output(&mut output_cells, kind) {
                statistics.add(reading, &mut random);
            }
        }
    }
    for statistics in &mut by_output {
        statistics.sample.sort_by(f64::total_cmp);
    }
    Ok(by_output)
}
