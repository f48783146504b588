//! Named fields of values on a mesh.

use crate::{Result, refuse};

/// Norms sum the squares of a snapshot's values, which beyond this would overflow.
const MAX_MAGNITUDE: f64 = 1e150;

/// A named field with values for each node or for each element.
#[derive(Clone, Debug, PartialEq)]
pub struct Array {
    /// The name that the field has in a file.
    pub name: String,
    /// The number of values per node or element.
    pub components: usize,
    /// The components of the first node or element, then those of the second, and so on.
    pub values: Vec<f64>,
}

impl Array {
    /// Makes an array from `values` that hold the `components` of each node or element together.
    pub fn new(name: &str, components: usize, values: Vec<f64>) -> Self {
        Self { name: name.to_owned(), components, values }
    }

    /// Returns the first `components` values at each of the given points, in that order. It refuses values that are
    /// not finite, or too large to compute with.
    pub fn gather(&self, points: &[usize], components: usize) -> Result<Vec<f64>> {
        let name = &self.name;
        if components > self.components {
            refuse!("the array `{name}` has {} components, and {components} are needed", self.components);
        }
        let mut gathered = Vec::with_capacity(points.len() * components);
        for point in points {
            for &value in &self.values[point * self.components..][..components] {
                if !value.is_finite() || value.abs() > MAX_MAGNITUDE {
                    refuse!("`{name}` is {value} at entry {point}; a snapshot must hold finite numbers");
                }
                gathered.push(value);
            }
        }
        Ok(gathered)
    }
}
