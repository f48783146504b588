//! How values, their errors and durations are written in the tables that people read.

use rom::report::text::brief_with_digits;
use rom::{Accuracy, Value};

/// Writes a value with ten significant digits, and with an exponent only if it is very small or very large.
pub fn ten_digits(value: f64) -> String {
    if (1e-3..1e7).contains(&value.abs()) {
        let exponent = value.abs().log10().floor();
        let decimals = (9.0 - exponent) as usize;
        format!("{value:.decimals$}")
    } else {
        format!("{value:.9e}")
    }
}

/// Writes a positive value with two significant digits, rounded upwards so that a bound remains a bound.
pub fn rounded_up(value: f64) -> String {
    let nearest = format!("{value:.1e}");
    if nearest.parse().is_ok_and(|shown: f64| shown >= value) {
        return nearest;
    }
    // Adding half a unit of the second digit makes rounding to the nearest go upwards.
    let half_unit = 0.05 * 10f64.powf(value.log10().floor());
    format!("{:.1e}", value + half_unit)
}

/// Says what is known about a value's error.
///
/// A bound is measured from the value as [`ten_digits`] shows it, and is rounded outwards. So it holds as printed.
pub fn describe_error(value: &Value) -> String {
    match value.accuracy {
        Accuracy::Bound { lower, upper } => {
            let shown: f64 = ten_digits(value.value).parse().unwrap_or(value.value);
            let largest_distance = (upper - shown).max(shown - lower);
            format!("bound ± {}", rounded_up(largest_distance))
        }
        Accuracy::Estimate(estimate) => match value.shares {
            Some([thermal, elastic]) => {
                format!("estimate {estimate:.1e} (thermal {thermal:+.1e}, elastic {elastic:+.1e})")
            }
            None => format!("estimate {estimate:.1e}"),
        },
        Accuracy::Unknown => "unknown".into(),
        Accuracy::Reference => "reference (finite elements)".into(),
    }
}

/// Writes a duration with three significant digits, in microseconds, milliseconds or seconds.
pub fn duration(seconds: f64) -> String {
    let (value, unit) = match seconds {
        ..1e-3 => (seconds * 1e6, "µs"),
        ..1.0 => (seconds * 1e3, "ms"),
        _ => (seconds, "s"),
    };
    format!("{} {unit}", brief_with_digits(value, 3))
}
