//! Turns each output's indicator into an estimate, from runs that the model was not built on.
//!
//! The promise is that 95% of queries have an error within three times their estimate. The largest ratio of error to
//! indicator among `n` random runs is passed by a share `1 / (n + 1)` of queries on average. Even where the ratio's tail
//! falls only as its reciprocal, a margin `m` on that ratio divides the share by `m`.
//!
//! The largest ratio is often one outlier. With enough runs the second largest serves, and needs no margin.

use rom_models::newton::SOLVER_NOISE;
use rom_online::hyper::Calibration;
use rom_online::hyper::local::OutputTrust;

use crate::verify::COVERED_ESTIMATES;
/// The margin is set so that at most this share of queries is not covered, on average. That is well under the promised
/// 5%, since the share varies from one calibration to the next.
const UNCOVERED_SHARE: f64 = 0.015;
/// With so many runs, the second largest ratio covers 95% of queries with a confidence of 95%, whatever their distribution (Wilks).
pub const AMPLE_RUNS: usize = 93;
/// An estimate that is this many times the tolerance, and this many times any that the calibration saw, is not trusted.
const TRUSTED_FACTOR: f64 = 10.0;

/// One output at one run.
pub struct Observation {
    pub error: f64,
    pub indicator: f64,
}

/// The calibration of an output whose largest magnitude is `scale`. With no observations, no estimate is trusted.
pub fn calibrate(observations: &[Observation], scale: f64, tolerance: f64) -> OutputTrust {
    let noise = SOLVER_NOISE * scale;
    let mut ratios: Vec<f64> = observations.iter().map(|seen| seen.error / (seen.indicator + noise)).collect();
    ratios.sort_by(|a, b| b.total_cmp(a));
    let covering_ratio = ratios.get(usize::from(ratios.len() >= AMPLE_RUNS)).map_or(0.0, |ratio| ratio.max(0.0));
    let margin = (1.0 / (UNCOVERED_SHARE * (observations.len() + 1) as f64)).max(1.0);
    // Runs with no error at all, as where nothing yields, say nothing of the others. If they are the most, the indicator
    // counts in full.
    let informative = observations.iter().filter(|seen| seen.error > noise).count();
    let least_slope = if 2 * informative < observations.len() { 1.0 } else { 0.0 };
    let slope = (margin * covering_ratio / COVERED_ESTIMATES).max(least_slope);
    let calibration = Calibration { slope, floor: (slope + 1.0) * noise };
    let largest_seen =
        observations.iter().map(|seen| calibration.estimate(seen.indicator)).fold(tolerance * scale, f64::max);
    let largest_estimate = if observations.is_empty() { -1.0 } else { TRUSTED_FACTOR * largest_seen };
    OutputTrust { scale, calibration, largest_estimate }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;

    #[test]
    fn runs_with_no_error_do_not_silence_the_indicator() {
        let elastic_runs: Vec<_> = (0..24).map(|_| Observation { error: 0.0, indicator: 0.0 }).collect();
        assert!(calibrate(&elastic_runs, 1.0, 1e-2).calibration.estimate(0.01) >= 0.01);
    }

    #[test]
    fn the_promise_holds_on_average_for_a_tail_as_heavy_as_cauchys() {
        let mut random = ChaCha8Rng::seed_from_u64(0);
        let mut draw = || Observation { error: (1.57 * random.random::<f64>()).tan(), indicator: 1.0 };
        for runs in [3, 24, AMPLE_RUNS] {
            let mut uncovered = 0;
            for _ in 0..4000 {
                let trust = calibrate(&(0..runs).map(|_| draw()).collect::<Vec<_>>(), 1.0, 1e-2);
                uncovered += usize::from(draw().error > COVERED_ESTIMATES * trust.calibration.estimate(1.0));
            }
            assert!((20..120).contains(&uncovered), "{runs} runs: {uncovered}");
        }
    }
}
