//! The two places where format 1 does not leave the encoding to serde's defaults, and the conversion of matrices.

use std::borrow::Cow;
use std::cell::Cell;

use serde::de::Error;
use serde::{Deserialize, Deserializer, Serializer};

use super::frozen;
use crate::consistency::{Checked, Inconsistent};

/// Reading recurses, so a false file could overflow the stack. A problem file's expressions are at most 200 deep, and a
/// stored factor is a product of a few of them.
const DEEPEST_EXPRESSION: usize = 1500;

/// Writes numbers as one block of little-endian bytes, which is many times faster than one by one.
pub fn write_block<S: Serializer>(values: &[f64], serializer: S) -> Result<S::Ok, S::Error> {
    if cfg!(target_endian = "little") {
        serializer.serialize_bytes(bytemuck::cast_slice(values))
    } else {
        serializer.serialize_bytes(&values.iter().flat_map(|value| value.to_le_bytes()).collect::<Vec<_>>())
    }
}

/// The inverse of [`write_block`].
pub fn read_block<'de, 'a, D: Deserializer<'de>>(deserializer: D) -> Result<Cow<'a, [f64]>, D::Error> {
    match <&[u8]>::deserialize(deserializer)?.as_chunks() {
        (words, []) => Ok(words.iter().copied().map(f64::from_le_bytes).collect()),
        _ => Err(Error::custom("a block of numbers is cut short")),
    }
}

/// Reads an expression inside another, and refuses one that is nested too deeply.
pub fn read_nested<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Box<frozen::Expr>, D::Error> {
    thread_local!(static DEPTH: Cell<usize> = const { Cell::new(0) });
    let depth = DEPTH.get();
    if depth >= DEEPEST_EXPRESSION {
        return Err(Error::custom("an expression is nested too deeply"));
    }
    DEPTH.set(depth + 1);
    let expression = Box::deserialize(deserializer);
    DEPTH.set(depth);
    expression
}

impl<'a> frozen::Matrix<'a> {
    /// Stores a large matrix without copying it.
    pub fn borrow(matrix: &'a rom_algebra::Matrix) -> Self {
        Self { rows: matrix.rows(), columns: matrix.columns(), values: Cow::Borrowed(matrix.values()) }
    }

    pub fn store(matrix: &rom_algebra::Matrix) -> Self {
        Self { rows: matrix.rows(), columns: matrix.columns(), values: Cow::Owned(matrix.values().to_vec()) }
    }

    pub fn load(self) -> Checked<rom_algebra::Matrix> {
        rom_algebra::Matrix::from_values(self.rows, self.columns, self.values.into_owned())
            .ok_or(Inconsistent("a matrix does not have a value for each row and column"))
    }

    /// Stores indices as one column of numbers.
    pub fn store_indices(indices: impl Iterator<Item = u32>) -> Self {
        let values: Vec<f64> = indices.map(f64::from).collect();
        Self { rows: values.len(), columns: 1, values: Cow::Owned(values) }
    }

    /// The inverse of [`store_indices`](Self::store_indices).
    pub fn load_indices(self) -> Checked<Vec<u32>> {
        let index = |&value: &f64| Some(value as u32).filter(|&index| f64::from(index) == value);
        self.load()?
            .values()
            .iter()
            .map(index)
            .collect::<Option<_>>()
            .ok_or(Inconsistent("an index is no whole number"))
    }
}
