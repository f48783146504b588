//! The work of the cases' loads on their liftings and modes, which only the nodal vectors can give.

use std::collections::HashMap;

use rom_algebra::Matrix;
use rom_models::split::RoundedSum;
use rom_online::certified::Work;

/// The nodal vectors of one case. Both lists only ever grow at their ends.
#[derive(Clone, Default)]
pub struct NodalVectors {
    /// The liftings, and then the modes.
    pub fields: Vec<Vec<f64>>,
    /// The loads that the split gives the case, and then those that come from its driver.
    pub loads: Vec<Vec<f64>>,
}

/// Names the work of one load on one field.
#[derive(PartialEq, Eq, Hash)]
struct LoadOnField {
    loaded_case: usize,
    load: usize,
    displaced_case: usize,
    field: usize,
}

/// The works that have been computed. Each takes a pass over the mesh, and every round of training needs them all.
#[derive(Default)]
pub struct WorkCache {
    entries: HashMap<LoadOnField, RoundedSum>,
}

impl WorkCache {
    /// The work of the first `load_count` loads of one case on all the liftings and modes of another, or of the same.
    pub fn work(
        &mut self,
        cases: &[NodalVectors],
        loaded_case: usize,
        load_count: usize,
        displaced_case: usize,
    ) -> Work {
        let loads = &cases[loaded_case].loads[..load_count];
        let fields = &cases[displaced_case].fields;
        let mut values = Matrix::zeros(loads.len(), fields.len());
        let mut magnitudes = values.clone();
        for (field, displacements) in fields.iter().enumerate() {
            for (load, forces) in loads.iter().enumerate() {
                let key = LoadOnField { loaded_case, load, displaced_case, field };
                let work = self.entries.entry(key).or_insert_with(|| RoundedSum::dot(forces, displacements));
                values[(load, field)] = work.value;
                magnitudes[(load, field)] = work.magnitude;
            }
        }
        Work { values, magnitudes }
    }
}
