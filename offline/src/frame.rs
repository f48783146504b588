//! A growing basis of nodal fields that is orthonormal in the reference energy. Snapshots are kept as their coordinates
//! in it, so that decomposing and clustering them costs nothing that grows with the mesh.

use rayon::prelude::*;
use rom_algebra::{Eigenpairs, Matrix, add_scaled, dot};
use rom_models::newton::Balance;
use rom_models::{Error, Result};
use rom_online::hyper::FieldBasis;
use rom_online::projection::Liftings;

use crate::reference::Reference;

/// A Gram matrix resolves directions down to this share of its largest eigenvalue. Smaller ones wait for another pass.
const GRAM_RESOLUTION: f64 = 1e-8;
const MOST_PASSES: usize = 4;

/// The frame of one field.
pub struct EnergyFrame<'a> {
    reference: &'a Reference<'a>,
    liftings: Liftings,
    vectors: Matrix,
}

/// Nodal fields, each as a combination of the liftings plus a remainder that vanishes at the supports.
pub struct SplitFields {
    /// The liftings' coefficients for each field.
    pub liftings: Vec<Vec<f64>>,
    /// A column for each field.
    pub remainders: Matrix,
}

impl<'a> EnergyFrame<'a> {
    /// A frame with no vectors yet.
    pub fn new(reference: &'a Reference<'a>) -> Self {
        let liftings = Liftings::new(reference.liftings.clone(), &reference.field.constraints);
        Self { reference, liftings, vectors: Matrix::zeros(reference.liftings.rows(), 0) }
    }

    /// The count of vectors.
    pub fn size(&self) -> usize {
        self.vectors.columns()
    }

    /// Takes the prescribed values out of some fields.
    pub fn split<'f>(&self, fields: impl Iterator<Item = &'f [f64]>) -> SplitFields {
        let mut split = SplitFields { liftings: Vec::new(), remainders: Matrix::zeros(self.vectors.rows(), 0) };
        for field in fields {
            let coefficients = self.liftings.coefficients(field);
            let mut remainder = field.to_vec();
            add_scaled(&mut remainder, -1.0, &self.reference.liftings.combination(&coefficients));
            split.remainders.push_column(&self.reference.field.constraints.homogeneous_part(&remainder));
            split.liftings.push(coefficients);
        }
        split
    }

    /// The reference matrix times each column.
    fn forces(&self, fields: &Matrix) -> Matrix {
        let of_column = |column: usize| self.reference.tangent.apply_tangent(fields.column(column));
        Matrix::from_columns(fields.rows(), (0..fields.columns()).into_par_iter().map(of_column).collect::<Vec<_>>())
    }

    /// The energy norm of a field.
    pub fn norm(&self, field: &[f64]) -> f64 {
        dot(field, &self.reference.tangent.apply_tangent(field)).max(0.0).sqrt()
    }

    /// The coordinates of each column's projection onto the frame.
    pub fn coordinates(&self, fields: &Matrix) -> Matrix {
        self.vectors.transposed_times(&self.forces(fields))
    }

    /// Takes its projection out of each column, and returns the projections' coordinates.
    pub fn remove_from(&self, fields: &mut Matrix) -> Matrix {
        let coordinates = self.coordinates(fields);
        fields.add_product(-1.0, &self.vectors, &coordinates);
        coordinates
    }

    /// Widens the frame until it misses no direction of the columns by more than `negligible` in the energy norm.
    /// Returns each column's coordinates. Those of vectors that are added later count as zero.
    pub fn absorb(&mut self, mut fields: Matrix, negligible: f64) -> Result<Vec<Vec<f64>>> {
        if fields.columns() == 0 {
            return Ok(Vec::new());
        }
        let mut all_coordinates = vec![Vec::new(); fields.columns()];
        let mut add_coordinates = |coordinates: &Matrix, first: usize| {
            for (all, column) in all_coordinates.iter_mut().zip(coordinates.iter_columns()) {
                all.resize(first + column.len(), 0.0);
                add_scaled(&mut all[first..], 1.0, column);
            }
        };
        for _ in 0..MOST_PASSES {
            add_coordinates(&self.remove_from(&mut fields), 0);
            let gram = fields.transposed_times(&self.forces(&fields));
            let Eigenpairs { values, vectors: directions } =
                gram.symmetric_eigen().ok_or_else(|| Error::computation("a snapshot is not finite"))?;
            let resolved = GRAM_RESOLUTION * values[values.len() - 1];
            let kept: Vec<usize> = (0..values.len())
                .rev()
                .filter(|&index| values[index] > resolved.max(negligible * negligible))
                .collect();
            // With the Gram matrix `Fᵀ K F = Q Λ Qᵀ` of the fields `F`, the vectors `F Q Λ^(−½)` are orthonormal, and the fields'
            // coordinates in them are `Λ^½ Qᵀ`.
            let scaled = |power: f64| {
                Matrix::from_fn(values.len(), kept.len(), |row, column| {
                    directions[(row, kept[column])] * values[kept[column]].powf(power)
                })
            };
            let new_vectors = fields.times(&scaled(-0.5));
            let new_coordinates = scaled(0.5).transposed();
            add_coordinates(&new_coordinates, self.size());
            for vector in new_vectors.iter_columns() {
                self.vectors.push_column(vector);
            }
            if resolved <= negligible * negligible {
                break;
            }
            fields.add_product(-1.0, &new_vectors, &new_coordinates);
        }
        Ok(all_coordinates)
    }

    /// The liftings, and then the modes that have these coordinates.
    pub fn basis(&self, modes: &Matrix) -> FieldBasis {
        let padded = Matrix::from_fn(self.size(), modes.columns(), |row, column| {
            modes.column(column).get(row).copied().unwrap_or(0.0)
        });
        let mut columns = self.reference.liftings.clone();
        for mode in self.vectors.times(&padded).iter_columns() {
            columns.push_column(mode);
        }
        FieldBasis { columns, liftings: self.reference.liftings.columns() }
    }
}
