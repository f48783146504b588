//! The `[parameters]` section: the quantities that a query may set, and their ranges.

use serde::{Deserialize, Serialize};

use super::document::{Entry, Section};
use crate::Result;
use crate::error::brief;
use crate::expression::{Allowed, RESERVED_NAMES};

/// A quantity that a query may set.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Parameter {
    /// Its name in the problem file.
    pub name: String,
    /// The lower end of its range.
    pub lower: f64,
    /// The upper end of its range.
    pub upper: f64,
    /// Whether the range is sampled evenly in the logarithm.
    pub logarithmic: bool,
    /// Its value where a query does not set it.
    pub default: f64,
}

impl Parameter {
    /// Makes a parameter whose default is the middle of its range.
    #[doc(hidden)]
    pub fn new(name: &str, lower: f64, upper: f64, logarithmic: bool) -> Self {
        let mut parameter = Self { name: name.to_owned(), lower, upper, logarithmic, default: lower };
        parameter.default = parameter.at(0.5);
        parameter
    }

    /// The value at a share of the range, from 0 to 1, on the parameter's own scale.
    pub fn at(&self, share: f64) -> f64 {
        if share == 1.0 {
            // The formulas below could round to a value beyond the range.
            self.upper
        } else if self.logarithmic {
            self.lower * (self.upper / self.lower).powf(share)
        } else {
            self.lower + share * (self.upper - self.lower)
        }
    }

    /// The inverse of [`at`](Self::at).
    pub fn share(&self, value: f64) -> f64 {
        let [value, lower, upper] = [value, self.lower, self.upper].map(|x| if self.logarithmic { x.ln() } else { x });
        if upper > lower { (value - lower) / (upper - lower) } else { 0.5 }
    }

    /// Whether a value is within the range.
    pub fn contains(&self, value: f64) -> bool {
        (self.lower..=self.upper).contains(&value)
    }
}

/// Writes the `values` of the `parameters` as `a = 1, b = 2`, for messages.
pub fn describe_point(parameters: &[Parameter], values: &[f64]) -> String {
    let setting = |(parameter, &value): (&Parameter, &f64)| format!("{} = {}", parameter.name, brief(value));
    parameters.iter().zip(values).map(setting).collect::<Vec<_>>().join(", ")
}

/// Reads the parameters from the top level of a file, and lets the expressions that are read afterward use their names.
pub(super) fn declare(root: &Section) -> Result<Vec<Parameter>> {
    let Some(node) = root.get("parameters") else { return Ok(Vec::new()) };
    let parameters: Vec<Parameter> = node.entries()?.iter().map(parameter).collect::<Result<_>>()?;
    node.document.parameter_names.replace(parameters.iter().map(|parameter| parameter.name.clone()).collect());
    Ok(parameters)
}

fn parameter(entry: &Entry) -> Result<Parameter> {
    let Entry { key: name, node } = entry;
    if !is_free_identifier(name) {
        let reserved = RESERVED_NAMES.join(", ");
        return Err(node
            .fault(format!("name a parameter with letters, digits and `_`, no digit first, and none of {reserved}")));
    }
    if !node.is_table() {
        return Err(node.fault(format!("write a parameter as {name} = {{ range = [low, high] }}")));
    }
    let section = node.section(&["range", "scale", "default"])?;
    let logarithmic =
        section.optional("scale", |scale| scale.choice(&[("log", true), ("linear", false)]))?.unwrap_or(false);
    let allowed = if logarithmic { Allowed::Positive } else { Allowed::Any };
    let range = section.require("range")?;
    let [lower, upper] = range.fixed_list(|end| end.number(allowed))?;
    if lower > upper {
        return Err(range.fault("the lower end comes first"));
    }
    let mut parameter = Parameter::new(name, lower, upper, logarithmic);
    if let Some(default) = section.get("default") {
        parameter.default = default.number(Allowed::Any)?;
        if !parameter.contains(parameter.default) {
            return Err(default.fault("the default lies outside the range"));
        }
    }
    Ok(parameter)
}

/// Whether an expression could use this name, and it has no other meaning there.
fn is_free_identifier(name: &str) -> bool {
    name.starts_with(|first: char| !first.is_numeric())
        && name.chars().all(|character| character.is_alphanumeric() || character == '_')
        && !RESERVED_NAMES.contains(&name)
}
