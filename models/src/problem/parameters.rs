//! The `[parameters]` section.

use serde::{Deserialize, Serialize};

use super::document::Node;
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
    #[doc(hidden)]
    pub fn new(name: &str, lower: f64, upper: f64, logarithmic: bool) -> Self {
        let mut parameter = Self { name: name.to_owned(), lower, upper, logarithmic, default: lower };
        parameter.default = parameter.at(0.5);
        parameter
    }

    /// The value at a share of the range, from 0 to 1, on the parameter's own scale.
    pub fn at(&self, share: f64) -> f64 {
        match share {
            1.0 => self.upper,
            _ if self.logarithmic => self.lower * (self.upper / self.lower).powf(share),
            _ => self.lower + share * (self.upper - self.lower),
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

/// `a = 1, b = 2`, for messages.
pub fn describe_point(parameters: &[Parameter], values: &[f64]) -> String {
    let pairs: Vec<String> =
        parameters.iter().zip(values).map(|(p, &value)| format!("{} = {}", p.name, brief(value))).collect();
    pairs.join(", ")
}

pub(super) fn read(node: &Node) -> Result<Vec<Parameter>> {
    node.entries()?.iter().map(|(name, node)| parameter(name, node)).collect()
}

fn parameter(name: &str, node: &Node) -> Result<Parameter> {
    let is_word = name.starts_with(|c: char| !c.is_numeric()) && name.chars().all(|c| c.is_alphanumeric() || c == '_');
    if !is_word || RESERVED_NAMES.contains(&name) {
        let reserved = RESERVED_NAMES.join(", ");
        return Err(node
            .fault(format!("name a parameter with letters, digits and `_`, no digit first, and none of {reserved}")));
    }
    if !node.is_table() {
        return Err(node.fault(format!("write a parameter as {name} = {{ range = [low, high] }}")));
    }
    let section = node.section(&["range", "scale", "default"])?;
    let logarithmic =
        section.optional("scale", |scale| scale.choice(&[("log", true), ("linear", false)]))? == Some(true);
    let range = section.require("range")?;
    let [lower, upper] =
        range.fixed_list(|end| end.number(if logarithmic { Allowed::Positive } else { Allowed::Any }))?;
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
