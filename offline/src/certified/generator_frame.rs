//! The frame of one part of an image, whose vectors are stored by their generators. [`VoxelParts`] says what those are.
//!
//! A generator may be far larger than its strain, since a rigid motion has none. All rounding is in proportion to the generator's
//! *magnitude*, so each column has an error of its own, and passes it on to the vectors that use that column.

use rom_algebra::{Matrix, dot};
use rom_models::Result;
use rom_models::voxels::VoxelParts;

use super::frame::{Coordinates, Expansion, Frame, NEGLIGIBLE, ROUNDING, STABLE_SHARE};
use super::shelf::{Columns, Shelf};

/// The most passes of orthogonalisation. A remainder that still shrinks after them is rounding.
const MOST_PASSES: usize = 5;

/// A remainder becomes a column only if its rounding is below this share of it. Left out, it costs its own size once. As a
/// column, it would cost this share of each later vector.
const LARGEST_COLUMN_ERROR: f64 = 1e-6;

pub struct GeneratorFrame<'a> {
    parts: &'a VoxelParts<'a>,
    part: usize,
    columns: Columns<'a>,
    /// For each column, how far its strain may be from that of an exactly orthonormal frame.
    errors: Vec<f64>,
}

impl<'a> GeneratorFrame<'a> {
    pub fn new(parts: &'a VoxelParts<'a>, part: usize, shelf: &'a Shelf) -> Self {
        Self { parts, part, columns: Columns::new(parts.ranges()[part].len(), shelf), errors: Vec::new() }
    }

    /// The rounding of what is done with a generator.
    fn rounding(&self, generator: &[f64]) -> f64 {
        ROUNDING * self.parts.magnitude(self.part, generator)
    }

    /// The error that the columns bring into their combination.
    fn inherited_error(&self, coordinates: &[f64]) -> f64 {
        coordinates.iter().zip(&self.errors).map(|(coordinate, error)| coordinate.abs() * error).sum()
    }

    /// Classical Gram–Schmidt passes in the part's metric, until one of them takes little more away.
    fn absorb_one(&mut self, generator: &[f64]) -> Result<Coordinates> {
        if generator.iter().all(|&entry| entry == 0.0) {
            return Ok(Coordinates::default());
        }
        let mut values = vec![0.0; self.columns.count()];
        let mut remainder = Matrix::from_columns(generator.len(), [generator]);
        let mut remainder_in_metric = self.parts.metric_times(self.part, generator);
        let length = remainder_in_metric.norm;
        let mut is_orthogonal = values.is_empty();
        for pass in 0..MOST_PASSES {
            let norm_before = remainder_in_metric.norm;
            if is_orthogonal || norm_before <= NEGLIGIBLE * length {
                break;
            }
            self.project_out(&mut remainder, &remainder_in_metric.product, &mut values)?;
            remainder_in_metric = self.parts.metric_times(self.part, remainder.values());
            is_orthogonal = pass > 0 && remainder_in_metric.norm > STABLE_SHARE * norm_before;
        }

        let remainder_norm = remainder_in_metric.norm;
        let remainder_rounding = self.rounding(remainder.values());
        let radius = self.rounding(generator) + self.inherited_error(&values) + remainder_rounding;
        let is_above_rounding = remainder_norm > radius.max(NEGLIGIBLE * length);
        if !(is_orthogonal && is_above_rounding && remainder_rounding < LARGEST_COLUMN_ERROR * remainder_norm) {
            return Ok(Coordinates { values, radius: radius + remainder_norm });
        }
        remainder.values_mut().iter_mut().for_each(|entry| *entry /= remainder_norm);
        self.columns.push(remainder.values())?;
        self.errors.push(remainder_rounding / remainder_norm);
        values.push(remainder_norm);
        Ok(Coordinates { values, radius })
    }

    /// Moves what a remainder `v` has along the columns into its coordinates, given `G v`.
    fn project_out(&self, remainder: &mut Matrix, metric_product: &[f64], coordinates: &mut [f64]) -> Result<()> {
        self.columns.for_each_block(0, |start, block| {
            let overlaps = Matrix::from_fn(block.columns(), 1, |column, _| dot(block.column(column), metric_product));
            remainder.add_product(-1.0, block, &overlaps);
            coordinates[start..].iter_mut().zip(overlaps.values()).for_each(|(sum, overlap)| *sum += overlap);
        })
    }
}

impl Frame for GeneratorFrame<'_> {
    fn bytes(&self) -> usize {
        self.columns.bytes()
    }

    fn absorb(&mut self, vectors: &[&[f64]]) -> Result<Vec<Coordinates>> {
        vectors.iter().map(|generator| self.absorb_one(generator)).collect()
    }

    fn expand(&self, coordinates: &[&[f64]]) -> Result<Expansion> {
        let radii = coordinates.iter().map(|coordinates| self.inherited_error(coordinates)).collect();
        Ok(Expansion { vectors: self.columns.combinations(coordinates)?, radii })
    }
}
