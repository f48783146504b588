//! Products of dense matrices. Each goes to the kernel that is quickest for its shape.

use faer::Accum;
use faer::linalg::matmul::matmul;

use crate::Matrix;
use crate::narrow_product::{self, MAX_NARROW_COLUMNS};
use crate::threads::parallelism;

impl Matrix {
    /// The product `self * right`.
    pub fn times(&self, right: &Self) -> Self {
        let mut product = Self::zeros(self.rows(), right.columns());
        product.add_product(1.0, self, right);
        product
    }

    /// The product `selfᵀ * right`.
    pub fn transposed_times(&self, right: &Self) -> Self {
        assert_eq!(self.rows(), right.rows());
        let mut product = Self::zeros(self.columns(), right.columns());
        if right.columns() <= MAX_NARROW_COLUMNS {
            narrow_product::add_transposed_product(&mut product, self, right);
        } else {
            let threads = parallelism(self.values().len() * right.columns());
            matmul(product.view_mut(), Accum::Add, self.view().transpose(), right.view(), 1.0, threads);
        }
        product
    }

    /// Computes `self += factor * left * right`.
    pub fn add_product(&mut self, factor: f64, left: &Self, right: &Self) {
        assert_eq!(self.rows(), left.rows());
        assert_eq!(left.columns(), right.rows());
        assert_eq!(self.columns(), right.columns());
        if right.columns() <= MAX_NARROW_COLUMNS {
            narrow_product::add_product(self, factor, left, right);
        } else {
            let threads = parallelism(left.values().len() * right.columns());
            matmul(self.view_mut(), Accum::Add, left.view(), right.view(), factor, threads);
        }
    }

    /// One pass of Gram–Schmidt: computes `self -= Q Qᵀ self` for the basis `Q` with orthonormal columns, and returns
    /// the coordinates `Qᵀ self` that were taken away.
    pub fn subtract_projection(&mut self, orthonormal: &Self) -> Self {
        let coordinates = orthonormal.transposed_times(self);
        self.add_product(-1.0, orthonormal, &coordinates);
        coordinates
    }
}
