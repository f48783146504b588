//! The phrases and table cells that read the same on a page and in the terminal.

use rom_models::error::{brief, brief_point};
use rom_online::{BasisSize, Record};

use crate::{Model, Sensor};

/// The header of a table whose rows come from [`basis_row`].
pub const BASIS_COLUMNS: [&str; 2] = ["basis", "size"];
/// The header of a table whose rows come from [`sensor_row`].
pub const SENSOR_COLUMNS: [&str; 3] = ["sensor's index", "component", "position"];

/// Returns the cells that describe one of a model's bases.
pub fn basis_row(basis: &BasisSize) -> Vec<String> {
    vec![basis.name.clone(), basis.size.to_string()]
}

/// Returns the cells that describe a sensor. Its position is a dash if the snapshots have no coordinates.
pub fn sensor_row(sensor: &Sensor) -> Vec<String> {
    vec![sensor.index.to_string(), sensor.component.to_string(), sensor.position.map_or("-".into(), brief_point)]
}

/// Says whether the error that training found for a model is a `bound` or an `estimate`.
pub fn training_error_word(model: &Model) -> &'static str {
    if model.inner.is_certified() { "bound" } else { "estimate" }
}

/// Says whether training met its tolerance, in words such as "within the tolerance of 1e-4".
pub fn tolerance_verdict(record: &Record) -> String {
    let relation = if record.reached { "within" } else { "short of" };
    format!("{relation} the tolerance of {:e}", record.tolerance)
}

/// Writes a number with at most six significant digits, or a dash if there is no number.
pub fn brief_or_dash(value: Option<f64>) -> String {
    value.map_or("-".to_owned(), brief)
}

/// Writes a number with at most this many significant digits, from 1 to 6, and with an exponent only where it helps.
pub fn brief_with_digits(value: f64, significant_digits: usize) -> String {
    let decimals = significant_digits - 1;
    let rounded = format!("{value:.decimals$e}").parse().unwrap_or(value);
    brief(rounded)
}
