//! The interval that a page shows around an output's value.

use crate::{Accuracy, Value};

/// One half, plus a tenth of that. A half-width is printed with two digits, and rounding to them lowers it by at most
/// 5%, so with this factor the printed number is never too small.
const PADDED_HALF: f64 = 0.55;

/// The interval of a bound, or the value plus and minus its estimated error.
pub struct ErrorBand {
    pub lower: f64,
    pub upper: f64,
}

impl ErrorBand {
    /// Returns the band around an output, or `None` if the output has neither a bound nor an estimate.
    pub fn of(output: &Value) -> Option<Self> {
        match output.accuracy {
            Accuracy::Bound { lower, upper } => Some(Self { lower, upper }),
            Accuracy::Estimate(error) => Some(Self { lower: output.value - error, upper: output.value + error }),
            Accuracy::Reference | Accuracy::Unknown => None,
        }
    }

    /// Returns the number to print after "±": half the width, with an allowance for rounding it to two digits.
    pub fn padded_half_width(&self) -> f64 {
        PADDED_HALF * (self.upper - self.lower)
    }
}
