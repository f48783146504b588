//! A model made from snapshots alone: a field as a combination of modes, whose coefficients are interpolated over the
//! parameters or fitted to a few readings.

mod check;
mod kernel;
mod readings;

use std::path::Path;

use rom_algebra::{Matrix, dot, norm};
use rom_models::mesh::vtu::{self, Array};
use rom_models::{Result, file, npy, refuse};

use crate::{Bulk, FieldEstimate};
pub use kernel::{Kernel, RadialFunction, Trend};
pub use readings::{Sensor, gappy};

/// The interpolant of the modes' coefficients. The modes themselves grow with the mesh, and are in the [`Bulk`].
#[derive(Clone, Debug)]
pub struct Interpolated {
    /// The field's name.
    pub field: String,
    /// The field's shape as an array. On a mesh it is the count of points and then, for a vector, of its components.
    pub shape: Vec<usize>,
    /// The functions whose weighted sum is each coefficient.
    pub kernel: Kernel,
    /// The snapshots' points, as shares of the parameters' ranges.
    pub centres: Vec<Vec<f64>>,
    /// The weights of those sums: a row for each of the kernel's features, and a column for each mode.
    pub weights: Matrix,
    /// A sensor for each mode. The first `k` serve the first `k` modes.
    pub sensors: Vec<Sensor>,
    /// The root mean square, over the snapshots, of the error's length when that snapshot is left out.
    pub estimate: f64,
}

impl Interpolated {
    /// The coefficient of each mode at a point, which has a value for each parameter.
    pub fn coefficients(&self, point: &[f64]) -> Result<Vec<f64>> {
        for (axis, &value) in self.kernel.axes.iter().zip(point) {
            if !axis.share(value).is_finite() {
                refuse!("{} is {value}, but it is interpolated on a logarithmic scale and must be positive", axis.name);
            }
        }
        let features = self.kernel.features(&self.kernel.shares(point), &self.centres);
        Ok(self.weights.iter_columns().map(|weights| dot(weights, &features)).collect())
    }

    /// The expected error of the field at a point. Its length is the same everywhere, and its relative size at most 1.
    pub fn field_estimate(&self, point: &[f64]) -> Result<FieldEstimate> {
        // The modes are orthonormal, so the field is as long as its coefficients.
        let field_length = norm(&self.coefficients(point)?);
        let relative = self.estimate / field_length.max(self.estimate).max(f64::MIN_POSITIVE);
        Ok(FieldEstimate { field: self.field.clone(), estimate: self.estimate, relative })
    }

    /// Takes the flattened field `values` from the snapshots' points to the nodes of their mesh, which must be there.
    pub fn on_mesh(&self, bulk: &Bulk, values: &[f64]) -> Result<Array> {
        let components = self.shape.iter().skip(1).product();
        let point_of_node: Vec<usize> = bulk.snapshot_point_of.iter().map(|&point| point as usize).collect();
        let at_points = Array::new(&self.field, components, values.to_vec());
        Ok(Array::new(&self.field, components, at_points.gather(&point_of_node, components)?))
    }

    /// Writes the flattened field `values` as a `.npy` array or, if the snapshots had a mesh, as a `.vtu` file.
    pub fn write(&self, bulk: &Bulk, values: &[f64], path: &Path) -> Result<()> {
        match (file::extension(path).as_str(), &bulk.mesh) {
            ("npy", _) => npy::write(path, &self.shape, values),
            ("vtu", Some(mesh)) => vtu::write(path, mesh, &[self.on_mesh(bulk, values)?], &[]),
            (_, Some(_)) => refuse!("{}: the field is written as .npy or .vtu", path.display()),
            (_, None) => {
                refuse!("{}: the snapshots had no mesh, so the field can only be written as .npy", path.display())
            }
        }
    }
}
