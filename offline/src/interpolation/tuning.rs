//! Chooses the scheme of an interpolation by cross-validation: the one with the least leave-one-out error.
//!
//! A coarse search tries each kind of kernel with the same length on every axis. A finer one then changes one length,
//! or the nugget, at a time.

use rayon::prelude::*;
use rom_algebra::Matrix;
use rom_models::problem::Parameter;
use rom_online::interpolated::{Kernel, RadialFunction, Trend};

use super::fit::Scheme;

/// The scheme is tuned on at most this many points, since each trial costs the cube of their count.
const MAX_TUNING_POINTS: usize = 200;
/// Those points are taken at this stride round the set. It is a prime above the size of any set, so no point comes
/// twice, and a set that is sorted is still sampled all over.
const TUNING_STRIDE: usize = 7919;
/// A range whose ends are within this ratio looks much the same on both scales, and is left linear.
const MIN_LOGARITHMIC_RATIO: f64 = 3.0;

/// The lengths of the coarse search, as shares of the ranges, are this times 1, 2, 4 and so on.
const SHORTEST_START_LENGTH: f64 = 0.15;
/// The count of those lengths. They reach from a small part of a range to several times the range.
const START_LENGTH_COUNT: i32 = 6;
/// The nugget of the coarse search. The kernel's diagonal is 1, so this only keeps rounding in check.
const START_NUGGET: f64 = 1e-11;
/// A smaller nugget is lost in rounding.
const MIN_NUGGET: f64 = 1e-13;
/// A larger nugget would take the snapshots for mostly noise.
const MAX_NUGGET: f64 = 0.1;

/// For each sweep of the finer search, the ratio by which one step changes a length.
const SWEEP_RATIOS: [f64; 6] = [2.0, 2.0, 2.0, 1.4, 1.4, 1.15];
/// The counts of steps that are tried.
const STEPS: [f64; 4] = [-2.0, -1.0, 1.0, 2.0];
/// The nugget spans many more decades than a length, so one of its steps is this many of a length's.
const NUGGET_STEP: f64 = 6.0;
/// A change must bring the squared error below this share of what it was. A smaller gain is chance, and would flatter
/// the estimate.
const REQUIRED_SHARE: f64 = 0.95;

/// The scheme that best predicts `values`, which has a row for each point. `names` are those of the parameters.
pub(super) fn tune(names: &[String], points: &[Vec<f64>], values: &Matrix) -> Scheme {
    let axes: Vec<Parameter> = (0..names.len()).map(|axis| axis_of(&names[axis], points, axis)).collect();
    let rows: Vec<usize> = (0..points.len().min(MAX_TUNING_POINTS)).map(|k| k * TUNING_STRIDE % points.len()).collect();
    let data =
        TuningData { points: rows.iter().map(|&row| points[row].clone()).collect(), values: values.select_rows(&rows) };

    let mut best = data.best_of(starting_schemes(&axes, rows.len()));
    for ratio in SWEEP_RATIOS {
        for axis in 0..axes.len() {
            best = data.improve(best, |scheme, steps| scheme.kernel.lengths[axis] *= ratio.powf(steps));
        }
        best = data.improve(best, |scheme, steps| {
            scheme.nugget = (scheme.nugget * ratio.powf(NUGGET_STEP * steps)).clamp(MIN_NUGGET, MAX_NUGGET);
        });
    }
    best.scheme
}

/// The range that the points span on one axis, with the scale on which they are spread more evenly.
fn axis_of(name: &str, points: &[Vec<f64>], axis: usize) -> Parameter {
    let values: Vec<f64> = points.iter().map(|point| point[axis]).collect();
    let lower = values.iter().copied().fold(f64::MAX, f64::min);
    let upper = values.iter().copied().fold(f64::MIN, f64::max);
    // How far the values' mean lies from the middle of the range.
    let skew = |scale: &Parameter| {
        let mean_share = values.iter().map(|&value| scale.share(value)).sum::<f64>() / values.len() as f64;
        (mean_share - 0.5).abs()
    };
    let linear = Parameter::new(name, lower, upper, false);
    let logarithmic = Parameter::new(name, lower, upper, true);
    let may_be_logarithmic = lower > 0.0 && upper > MIN_LOGARITHMIC_RATIO * lower;
    if may_be_logarithmic && skew(&logarithmic) < skew(&linear) { logarithmic } else { linear }
}

/// The schemes of the coarse search.
fn starting_schemes(axes: &[Parameter], point_count: usize) -> Vec<Scheme> {
    // A linear trend is tried only with more than two points for each of its terms.
    let has_points_for_slopes = point_count > 2 * (axes.len() + 1);
    let trends: &[Trend] = if has_points_for_slopes { &[Trend::Constant, Trend::Linear] } else { &[Trend::Constant] };
    let mut schemes = Vec::new();
    for doublings in 0..START_LENGTH_COUNT {
        let length = SHORTEST_START_LENGTH * 2f64.powi(doublings);
        for &trend in trends {
            for radial in [RadialFunction::Gaussian, RadialFunction::Matern] {
                let kernel = Kernel { axes: axes.to_vec(), lengths: vec![length; axes.len()], radial, trend };
                schemes.push(Scheme { kernel, nugget: START_NUGGET });
            }
        }
    }
    schemes
}

/// The points and values on which schemes are tried.
struct TuningData {
    points: Vec<Vec<f64>>,
    values: Matrix,
}

/// A scheme that has been tried.
struct Trial {
    scheme: Scheme,
    /// The sum of its squared leave-one-out errors, which is infinite if it could not be fitted.
    squared_error: f64,
}

impl TuningData {
    /// The first of the schemes with the least error.
    fn best_of(&self, schemes: Vec<Scheme>) -> Trial {
        let try_scheme = |scheme: Scheme| {
            let fit = scheme.fit(&self.points, &self.values);
            Trial { squared_error: fit.map_or(f64::INFINITY, |fit| fit.leave_one_out_squares), scheme }
        };
        let trials = schemes.into_par_iter().map(try_scheme);
        trials.min_by(|a, b| a.squared_error.total_cmp(&b.squared_error)).expect("every search has schemes to try")
    }

    /// Tries `change` with each count of steps, and returns the best result if it is clearly better than `best`.
    fn improve(&self, best: Trial, change: impl Fn(&mut Scheme, f64)) -> Trial {
        let mut schemes = vec![best.scheme.clone(); STEPS.len()];
        for (scheme, steps) in schemes.iter_mut().zip(STEPS) {
            change(scheme, steps);
        }
        let challenger = self.best_of(schemes);
        if challenger.squared_error < REQUIRED_SHARE * best.squared_error { challenger } else { best }
    }
}
