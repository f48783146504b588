//! Checks that an interpolated model from a file fits together, so that no use of it can panic.

use rom_algebra::Matrix;
use rom_models::problem::Parameter;

use super::{Interpolated, Kernel};
use crate::Bulk;
use crate::consistency::{Checked, Inconsistent, require};

/// A mode has unit length, so no entry is above 1 by more than rounding. Far larger ones could overflow a fit.
const MAX_MODE_ENTRY: f64 = 2.0;

impl Interpolated {
    /// Checks all that queries and the list of sensors rely on. `parameters` are those of the model.
    pub fn check(&self, parameters: &[Parameter]) -> Checked<()> {
        self.kernel.check(parameters)?;
        let is_point = |centre: &Vec<f64>| centre.len() == parameters.len() && are_finite(centre);
        require(self.centres.iter().all(is_point), "a centre lacks a finite value for each parameter")?;

        require(self.weights.columns() > 0, "an interpolated model has no modes")?;
        let feature_count = self.kernel.feature_count(self.centres.len());
        require(self.weights.rows() == feature_count, "the interpolation lacks a weight for each of its functions")?;
        require(are_finite(self.weights.values()), "a weight of the interpolation is not finite")?;
        require(self.estimate.is_finite() && self.estimate >= 0.0, "the field's estimate is negative or not finite")?;

        let length = self.field_length()?;
        let components: usize = self.shape.iter().skip(1).product();
        require(self.sensors.len() == self.weights.columns(), "the model lacks a sensor for each mode")?;
        let are_inside = self.sensors.iter().all(|sensor| sensor.index < length && sensor.component < components);
        require(are_inside, "a sensor lies outside the field")
    }

    /// Checks all that fields, fits to readings and the report rely on, beyond what [`check`](Self::check) covers.
    pub fn check_bulk(&self, bulk: &Bulk) -> Checked<()> {
        self.check_modes(&bulk.snapshot_modes)?;
        let Some(mesh) = &bulk.mesh else {
            return require(bulk.snapshot_point_of.is_empty(), "nodes are matched to points, but there is no mesh");
        };
        let (&[point_count] | &[point_count, _]) = self.shape.as_slice() else {
            return Err(Inconsistent("a field on a mesh does not have a row for each point"));
        };
        require(bulk.snapshot_point_of.len() == mesh.nodes.len(), "the mesh lacks a point for each node")?;
        let are_points = bulk.snapshot_point_of.iter().all(|&point| (point as usize) < point_count);
        require(are_points, "a node is matched to a point that is not there")
    }

    fn check_modes(&self, modes: &Matrix) -> Checked<()> {
        // A matrix with no columns can claim any count of rows, and a field of that length would be allocated.
        require(modes.columns() > 0, "an interpolated model has no modes")?;
        require(modes.columns() == self.weights.columns(), "the modes are not as many as their coefficients")?;
        require(modes.rows() == self.field_length()?, "the modes do not have the field's shape")?;
        require(modes.values().iter().all(|entry| entry.abs() <= MAX_MODE_ENTRY), "a mode is no unit vector")
    }

    /// The count of entries in the field. It is positive, so the product of any of its axes cannot overflow either.
    fn field_length(&self) -> Checked<usize> {
        match self.shape.iter().try_fold(1usize, |length, &axis| length.checked_mul(axis)) {
            None => Err(Inconsistent("the field's shape is too large")),
            Some(0) => Err(Inconsistent("the field has no entries")),
            Some(length) => Ok(length),
        }
    }
}

impl Kernel {
    fn check(&self, parameters: &[Parameter]) -> Checked<()> {
        require(self.axes == parameters, "the interpolation's axes are not the model's parameters")?;
        for axis in &self.axes {
            let is_range = are_finite(&[axis.lower, axis.upper]) && axis.lower <= axis.upper;
            require(is_range, "a parameter's range is reversed or not finite")?;
            require(!axis.logarithmic || axis.lower > 0.0, "a logarithmic range is not positive")?;
        }
        require(self.lengths.len() == self.axes.len(), "the interpolation lacks a length for each parameter")?;
        let are_lengths = self.lengths.iter().all(|&length| length.is_finite() && length > 0.0);
        require(are_lengths, "a length of the interpolation is not positive and finite")
    }
}

fn are_finite(numbers: &[f64]) -> bool {
    numbers.iter().all(|number| number.is_finite())
}

#[cfg(test)]
mod tests {
    use std::path::Path;

    use super::*;
    use crate::Model;

    /// A change that leaves a model's parts at odds.
    type Damage = fn(&mut Interpolated, &mut Bulk);

    const DAMAGE_TO_THE_HEAD: [Damage; 12] = [
        |data, _| data.kernel.axes.clear(),
        |data, _| data.kernel.lengths.clear(),
        |data, _| data.kernel.lengths[0] = 0.0,
        |data, _| data.centres[0].clear(),
        |data, _| data.centres.truncate(1),
        |data, _| data.weights.truncate(0),
        |data, _| data.weights[(0, 0)] = f64::NAN,
        |data, _| data.estimate = -1.0,
        |data, _| data.shape = vec![0, usize::MAX, 2],
        |data, _| data.shape = vec![usize::MAX, 2],
        |data, _| data.sensors.clear(),
        |data, _| data.sensors[0].index = usize::MAX,
    ];

    const DAMAGE_TO_THE_BULK: [Damage; 8] = [
        |_, bulk| bulk.snapshot_modes = Matrix::zeros(usize::MAX, 0),
        |_, bulk| bulk.snapshot_modes = bulk.snapshot_modes.select_rows(&[0]),
        |_, bulk| bulk.snapshot_modes.push_column(&vec![0.0; bulk.snapshot_modes.rows()]),
        |_, bulk| bulk.snapshot_modes[(0, 0)] = f64::NAN,
        |_, bulk| bulk.snapshot_point_of.truncate(1),
        |_, bulk| bulk.snapshot_point_of[0] = u32::MAX,
        |_, bulk| bulk.mesh = None,
        |data, _| data.shape.extend([1, 1]),
    ];

    #[test]
    fn a_released_model_passes_and_each_kind_of_damage_is_found() {
        let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../tests/data/format-1/interpolated.rom");
        let model = Model::load(&path).unwrap();
        let sound = model.interpolated().unwrap();
        let sound_bulk = model.bulk().unwrap();
        sound.check(&model.head.parameters).unwrap();
        sound.check_bulk(sound_bulk).unwrap();

        let damaged = |damage: &Damage| {
            let mut data = sound.clone();
            let mut bulk = sound_bulk.clone();
            damage(&mut data, &mut bulk);
            (data, bulk)
        };
        for (index, (data, _)) in DAMAGE_TO_THE_HEAD.iter().map(damaged).enumerate() {
            assert!(data.check(&model.head.parameters).is_err(), "damage {index} to the head");
        }
        for (index, (data, bulk)) in DAMAGE_TO_THE_BULK.iter().map(damaged).enumerate() {
            assert!(data.check_bulk(&bulk).is_err(), "damage {index} to the bulk");
        }
    }
}
