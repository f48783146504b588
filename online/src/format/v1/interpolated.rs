//! Models from snapshots alone, to and from format 1.

use super::frozen;
use crate::consistency::Checked;
use crate::interpolated::{Interpolated, Kernel, RadialFunction, Sensor, Trend};

impl frozen::Interpolated {
    /// The stored form of an interpolated model.
    pub fn store(data: &Interpolated) -> Self {
        let sensor = |&Sensor { index, component, position }| frozen::Sensor { index, component, position };
        Self {
            field: data.field.clone(),
            shape: data.shape.clone(),
            kernel: frozen::Kernel::store(&data.kernel),
            centres: data.centres.clone(),
            weights: frozen::Matrix::store(&data.weights),
            sensors: data.sensors.iter().map(sensor).collect(),
            estimate: data.estimate,
        }
    }

    /// The working form. Whether its parts fit each other is left to [`Interpolated::check`].
    pub fn load(self) -> Checked<Interpolated> {
        let sensor = |frozen::Sensor { index, component, position }| Sensor { index, component, position };
        Ok(Interpolated {
            field: self.field,
            shape: self.shape,
            kernel: self.kernel.load(),
            centres: self.centres,
            weights: self.weights.load()?,
            sensors: self.sensors.into_iter().map(sensor).collect(),
            estimate: self.estimate,
        })
    }
}

impl frozen::Kernel {
    fn store(kernel: &Kernel) -> Self {
        Self {
            axes: kernel.axes.iter().map(frozen::Parameter::store).collect(),
            lengths: kernel.lengths.clone(),
            gaussian: kernel.radial == RadialFunction::Gaussian,
            linear_trend: kernel.trend == Trend::Linear,
        }
    }

    fn load(self) -> Kernel {
        Kernel {
            axes: self.axes.into_iter().map(frozen::Parameter::load).collect(),
            lengths: self.lengths,
            radial: if self.gaussian { RadialFunction::Gaussian } else { RadialFunction::Matern },
            trend: if self.linear_trend { Trend::Linear } else { Trend::Constant },
        }
    }
}
