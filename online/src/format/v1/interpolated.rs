//! Models from snapshots alone, to and from format 1.

use super::frozen;
use crate::consistency::Checked;
use crate::interpolated::{Interpolated, Kernel, Sensor};

impl frozen::Interpolated {
    pub fn store(data: &Interpolated) -> Self {
        let sensor = |&Sensor { index, component, position }| frozen::Sensor { index, component, position };
        Self {
            field: data.field.clone(),
            shape: data.shape.clone(),
            kernel: frozen::Kernel {
                axes: data.kernel.axes.iter().map(frozen::Parameter::store).collect(),
                lengths: data.kernel.lengths.clone(),
                gaussian: data.kernel.gaussian,
                linear_trend: data.kernel.linear_trend,
            },
            centres: data.centres.clone(),
            weights: frozen::Matrix::store(&data.weights),
            sensors: data.sensors.iter().map(sensor).collect(),
            estimate: data.estimate,
        }
    }

    pub fn load(self) -> Checked<Interpolated> {
        let sensor = |frozen::Sensor { index, component, position }| Sensor { index, component, position };
        Ok(Interpolated {
            field: self.field,
            shape: self.shape,
            kernel: Kernel {
                axes: self.kernel.axes.into_iter().map(frozen::Parameter::load).collect(),
                lengths: self.kernel.lengths,
                gaussian: self.kernel.gaussian,
                linear_trend: self.kernel.linear_trend,
            },
            centres: self.centres,
            weights: self.weights.load()?,
            sensors: self.sensors.into_iter().map(sensor).collect(),
            estimate: self.estimate,
        })
    }
}
