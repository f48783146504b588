//! One field of a snapshot set that comes with no problem file. The first snapshot says what the field is like.

use rom_models::mesh::Mesh;
use rom_models::results::Results;
use rom_models::{Result, refuse};
use rom_online::interpolated::Sensor;

use crate::snapshots::SnapshotSet;

/// Reads one array from every snapshot of a set, with its points in the order of the first snapshot.
pub(super) struct SnapshotField<'a> {
    set: &'a SnapshotSet,
    first: Results,
    /// The array's name.
    pub name: String,
    /// The count of values at each point.
    components: usize,
    /// The count of values in a snapshot.
    pub length: usize,
    /// The first snapshot's mesh, if it has a sound one.
    pub mesh: Option<Mesh>,
}

impl<'a> SnapshotField<'a> {
    /// Takes the array that the set names, or else the only one.
    pub fn new(set: &'a SnapshotSet) -> Result<Self> {
        let mut first = set.read(0)?;
        let array = first.pick(set.field.as_deref()).map_err(|error| set.blame(0, error))?;
        let name = array.name.clone();
        let components = array.components;
        let length = array.values.len();
        let mesh = first.draft.take().and_then(|draft| draft.finish().ok());
        Ok(Self { set, first, name, components, length, mesh })
    }

    /// The count of snapshots in the set.
    pub fn snapshot_count(&self) -> usize {
        self.set.points.len()
    }

    /// The field's values in the snapshot of a row, counted from 0.
    pub fn read(&self, row: usize) -> Result<Vec<f64>> {
        self.values_in(&self.set.read(row)?).map_err(|error| self.set.blame(row, error))
    }

    fn values_in(&self, snapshot: &Results) -> Result<Vec<f64>> {
        let array = snapshot.pick(Some(&self.name))?;
        if array.values.len() != self.length || array.components != self.components {
            refuse!(
                "this snapshot has {} entries, and the first has {}; all must have equal length",
                array.values.len(),
                self.length
            );
        }
        // Points are matched by all three coordinates where both snapshots have them, and else by their order.
        let has_coordinates = !self.first.points.is_empty() && !snapshot.points.is_empty();
        let points =
            if has_coordinates { snapshot.locate(&self.first.points, 3)? } else { (0..self.point_count()).collect() };
        array.gather(&points, self.components)
    }

    fn point_count(&self) -> usize {
        self.length / self.components
    }

    /// The shape of the field as an array: that of a bare array as it came, and otherwise a row for each point.
    pub fn shape(&self) -> Vec<usize> {
        if self.first.points.is_empty() {
            self.first.shape.clone()
        } else if self.components > 1 {
            vec![self.point_count(), self.components]
        } else {
            vec![self.point_count()]
        }
    }

    /// The sensor that reads this entry of the flattened field.
    pub fn sensor(&self, entry: usize) -> Sensor {
        let position = self.first.points.get(entry / self.components).copied();
        Sensor::new(entry, entry % self.components, position)
    }

    /// For each node of the mesh, its point in the snapshots. The mesh leaves out points that no element uses.
    pub fn point_of_each_node(&self) -> Result<Vec<u32>> {
        let Some(mesh) = &self.mesh else { return Ok(Vec::new()) };
        let points = self.first.locate(&mesh.nodes, mesh.dimension)?;
        Ok(points.into_iter().map(|point| point as u32).collect())
    }
}
