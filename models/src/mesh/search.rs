//! Finding points by their coordinates.

use std::collections::HashMap;

use super::{Mesh, bounding_box};
use crate::tensor::{Vector, distance};

/// Points in buckets a few tolerances wide.
pub struct PointSearch {
    buckets: HashMap<[i64; 3], Vec<(u32, Vector)>>,
    tolerance: f64,
}

impl PointSearch {
    pub fn new(points: impl IntoIterator<Item = (u32, Vector)>, tolerance: f64) -> Self {
        let mut search = Self { buckets: HashMap::new(), tolerance };
        points.into_iter().for_each(|point| search.buckets.entry(search.bucket(point.1, 0.0)).or_default().push(point));
        search
    }

    fn bucket(&self, point: Vector, shift: f64) -> [i64; 3] {
        point.map(|c| ((c / self.tolerance + shift) / 8.0).round() as i64)
    }

    /// The points within the tolerance, with their distances.
    pub fn near(&self, target: Vector) -> impl Iterator<Item = (u32, f64)> {
        let (low, high) = (self.bucket(target, -1.0), self.bucket(target, 1.0));
        let keys = (low[0]..=high[0])
            .flat_map(move |i| (low[1]..=high[1]).flat_map(move |j| (low[2]..=high[2]).map(move |k| [i, j, k])));
        let candidates = keys.filter_map(|key| self.buckets.get(&key)).flatten();
        candidates
            .map(move |&(index, point)| (index, distance(point, target)))
            .filter(|found| found.1 <= self.tolerance)
    }

    pub fn nearest(&self, target: Vector) -> Option<u32> {
        self.near(target).min_by(|a, b| a.1.total_cmp(&b.1)).map(|found| found.0)
    }
}

impl Mesh {
    /// The elements that hold a point, each with the point's reference coordinates. A point a hair outside the mesh,
    /// as on a curved boundary, belongs to the nearest.
    pub fn locate(&self, target: Vector) -> Vec<(u32, Vector)> {
        const ON_A_SIDE: f64 = 1e-7;
        const JUST_OUTSIDE: f64 = 0.02;
        let candidate = |element: u32| {
            let nodes = self.coordinates(element);
            let [low, high] = bounding_box(&nodes);
            let margin = 0.25 * distance(low, high);
            (0..self.dimension).all(|i| (low[i] - margin..=high[i] + margin).contains(&target[i])).then_some(())?;
            let point = self.kind(element).locate(&nodes, target)?;
            Some((element, point, self.kind(element).family().excess(point).max(0.0)))
        };
        let found: Vec<_> = (0..self.element_count() as u32).filter_map(candidate).collect();
        let least = found.iter().map(|found| found.2).fold(JUST_OUTSIDE, f64::min);
        found
            .into_iter()
            .filter(|found| found.2 <= least + ON_A_SIDE)
            .map(|(element, point, _)| (element, point))
            .collect()
    }
}
