//! The functions of the parameters from which an interpolant is built: radial basis functions, and a trend.

use rom_models::problem::Parameter;

/// A function of the scaled distance `r` from a centre, which is 1 there and falls to 0 far away.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RadialFunction {
    /// `exp(−r² / 2)`, which suits very smooth data.
    Gaussian,
    /// Matérn's function of order 5/2, which suits rougher data: `(1 + s + s² / 3) exp(−s)` with `s = √5 r`.
    Matern,
}

/// The polynomial that an interpolant follows far from its centres.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Trend {
    /// A constant.
    Constant,
    /// A constant, and a slope along each axis whose range is more than one value.
    Linear,
}

/// The kind of an interpolant. An interpolant is a weighted sum of the kernel's [`features`](Self::features).
#[derive(Clone, Debug)]
pub struct Kernel {
    /// Each parameter's range and scale.
    pub axes: Vec<Parameter>,
    /// For each axis, the share of its range that counts as a distance of 1.
    pub lengths: Vec<f64>,
    /// The function that is placed at each centre.
    pub radial: RadialFunction,
    /// The polynomial that is added to those.
    pub trend: Trend,
}

impl RadialFunction {
    fn value(self, squared_distance: f64) -> f64 {
        match self {
            Self::Gaussian => (-0.5 * squared_distance).exp(),
            Self::Matern => {
                let s = (5.0 * squared_distance).sqrt();
                (1.0 + s + s * s / 3.0) * (-s).exp()
            }
        }
    }
}

impl Kernel {
    /// A point's values as shares of the parameters' ranges, from 0 to 1 within them.
    pub fn shares(&self, point: &[f64]) -> Vec<f64> {
        assert_eq!(point.len(), self.axes.len());
        self.axes.iter().zip(point).map(|(axis, &value)| axis.share(value)).collect()
    }

    /// The features at a point: the radial function about each centre, and then the trend's terms. The point and the
    /// centres are given as [`shares`](Self::shares).
    pub fn features(&self, shares: &[f64], centres: &[Vec<f64>]) -> Vec<f64> {
        let mut features = Vec::with_capacity(self.feature_count(centres.len()));
        features.extend(centres.iter().map(|centre| self.radial.value(self.squared_distance(shares, centre))));
        features.push(1.0);
        for (axis, share) in self.axes.iter().zip(shares) {
            if self.has_slope_along(axis) {
                // Measured from the middle of the range, the slope is nearly orthogonal to the constant.
                features.push(share - 0.5);
            }
        }
        features
    }

    /// The count of features with this many centres.
    pub fn feature_count(&self, centre_count: usize) -> usize {
        let slopes = self.axes.iter().filter(|axis| self.has_slope_along(axis)).count();
        centre_count + 1 + slopes
    }

    fn has_slope_along(&self, axis: &Parameter) -> bool {
        self.trend == Trend::Linear && axis.upper > axis.lower
    }

    /// The square `r² = Σ ((a − b) / length)²` of the scaled distance.
    fn squared_distance(&self, a: &[f64], b: &[f64]) -> f64 {
        a.iter().zip(b).zip(&self.lengths).map(|((a, b), length)| ((a - b) / length).powi(2)).sum()
    }
}
