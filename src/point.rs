//! Turns the named settings of a query into a point: a value for each parameter, in the problem's order.

use rom_models::error::unknown_name;
use rom_models::refuse;

use crate::{Error, Parameter, Result};

/// Returns the value of each parameter: the one that `settings` gives for its name, or else its default.
///
/// An unknown name, a value that is not finite, and two different values for one name are refused.
pub fn point(parameters: &[Parameter], settings: &[(&str, f64)]) -> Result<Vec<f64>> {
    let mut point: Vec<f64> = parameters.iter().map(|parameter| parameter.default).collect();
    for (position, &(name, value)) in settings.iter().enumerate() {
        let Some(index) = parameters.iter().position(|parameter| parameter.name == name) else {
            let known_names = parameters.iter().map(|parameter| &parameter.name);
            return Err(Error::input(unknown_name("parameter", name, known_names)));
        };
        require_finite(name, value)?;
        let mut earlier_settings = settings[..position].iter();
        if earlier_settings.any(|&(earlier_name, earlier_value)| earlier_name == name && earlier_value != value) {
            refuse!("the parameter {name} is set twice, to different values");
        }
        point[index] = value;
    }
    Ok(point)
}

/// Checks that a point has one finite value for each parameter.
#[inline]
pub(crate) fn check_point(parameters: &[Parameter], point: &[f64]) -> Result<()> {
    if point.len() != parameters.len() {
        refuse!("a query needs {} parameter values, and this one has {}", parameters.len(), point.len());
    }
    for (parameter, &value) in parameters.iter().zip(point) {
        require_finite(&parameter.name, value)?;
    }
    Ok(())
}

#[inline]
fn require_finite(name: &str, value: f64) -> Result<()> {
    if !value.is_finite() {
        refuse!("the parameter {name} is {value}; it must be a finite number");
    }
    Ok(())
}
