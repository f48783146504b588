//! A field as modes whose coefficients are interpolated over the parameters, or fitted to a few readings.

use std::path::Path;

use rom_algebra::{Matrix, dot, norm};
use rom_models::mesh::vtu::{self, Array};
use rom_models::problem::Parameter;
use rom_models::{Error, Result, file, npy, refuse};

use crate::{Bulk, FieldEstimate};

#[derive(Clone, Debug)]
pub struct Kernel {
    pub axes: Vec<Parameter>,
    /// As shares of the ranges.
    pub lengths: Vec<f64>,
    /// Or else Matérn's, of order 5/2.
    pub gaussian: bool,
    /// Or else a constant one.
    pub linear_trend: bool,
}

/// An entry of the field at which a reading says most.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct Sensor {
    /// Counted from 0 in the flattened field.
    pub index: usize,
    /// Which of a point's values it is.
    pub component: usize,
    /// Where the snapshots have coordinates.
    pub position: Option<[f64; 3]>,
}

impl Sensor {
    #[doc(hidden)]
    pub fn new(index: usize, component: usize, position: Option<[f64; 3]>) -> Self {
        Self { index, component, position }
    }
}

#[derive(Clone, Debug)]
pub struct Interpolated {
    pub field: String,
    pub shape: Vec<usize>,
    pub kernel: Kernel,
    pub centres: Vec<Vec<f64>>,
    /// A row for each feature and a column for each mode.
    pub weights: Matrix,
    /// The first `k` serve the first `k` modes.
    pub sensors: Vec<Sensor>,
    /// The root mean square, over the snapshots, of the error's length when that snapshot is left out.
    pub estimate: f64,
}

impl Kernel {
    pub fn place(&self, point: &[f64]) -> Vec<f64> {
        self.axes.iter().zip(point).map(|(axis, &value)| axis.share(value)).collect()
    }

    /// The kernel at each centre, and then the trend's terms.
    pub fn features(&self, place: &[f64], centres: &[Vec<f64>]) -> Vec<f64> {
        let radial = |centre: &Vec<f64>| {
            let square: f64 =
                place.iter().zip(centre).zip(&self.lengths).map(|((a, b), length)| ((a - b) / length).powi(2)).sum();
            let reach = (5.0 * square).sqrt();
            if self.gaussian { (-0.5 * square).exp() } else { (1.0 + reach + reach * reach / 3.0) * (-reach).exp() }
        };
        let slopes = place
            .iter()
            .zip(&self.axes)
            .filter(|(_, axis)| self.linear_trend && axis.upper > axis.lower)
            .map(|(share, _)| share - 0.5);
        centres.iter().map(radial).chain([1.0]).chain(slopes).collect()
    }
}

/// The combination of modes that fits readings at some rows best. With fewer readings than modes, the leading modes.
pub fn gappy(modes: &Matrix, rows: &[usize], readings: &[f64]) -> Result<Vec<f64>> {
    if let Some(row) = rows.iter().find(|&&row| row >= modes.rows()) {
        refuse!("there is no entry {row}: the field has {}, counted from 0", modes.rows());
    } else if rows.is_empty() || rows.len() != readings.len() {
        refuse!("give at least one reading, and an entry for each");
    }
    let mut seen = modes.select_rows(rows);
    seen.truncate(rom_models::mesh::sorted(rows.to_vec()).len());
    let is_regular = seen
        .clone()
        .left_singular(&mut |_| 0)
        .is_some_and(|(_, values)| values.last().is_some_and(|least| *least > 1e-12 * values[0]));
    let fitted = seen.least_squares(&Matrix::from_columns(rows.len(), [readings])).filter(|_| is_regular);
    Ok(modes.combination(
        fitted
            .ok_or_else(|| Error::input("these readings do not determine the field; take them at the model's sensors"))?
            .values(),
    ))
}

impl Interpolated {
    pub fn coefficients(&self, point: &[f64]) -> Result<Vec<f64>> {
        if let Some((axis, value)) =
            self.kernel.axes.iter().zip(point).find(|(axis, value)| !axis.share(**value).is_finite())
        {
            refuse!("{} is {value}, but it is interpolated on a logarithmic scale and must be positive", axis.name);
        }
        let features = self.kernel.features(&self.kernel.place(point), &self.centres);
        Ok(self.weights.iter_columns().map(|weights| dot(weights, &features)).collect())
    }

    pub fn field_estimate(&self, point: &[f64]) -> Result<FieldEstimate> {
        let relative = self.estimate / norm(&self.coefficients(point)?).max(self.estimate).max(f64::MIN_POSITIVE);
        Ok(FieldEstimate { field: self.field.clone(), estimate: self.estimate, relative })
    }

    /// The field on the nodes of the snapshots' mesh.
    pub fn on_mesh(&self, bulk: &Bulk, values: &[f64]) -> Result<Array> {
        let (points, components): (Vec<usize>, _) =
            (bulk.snapshot_point_of.iter().map(|&point| point as usize).collect(), self.shape[1..].iter().product());
        Ok(Array::new(
            &self.field,
            components,
            Array::new(&self.field, components, values.to_vec()).gather(&points, components)?,
        ))
    }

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
