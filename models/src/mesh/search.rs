//! Finds the points near a position, and the elements that hold one.

use std::collections::HashMap;

use super::bounding_box::BoundingBox;
use super::unstructured::Mesh;
use crate::tensor::{Vector, distance};

/// A bucket is this many tolerances wide, so that a search seldom has to look into more than one.
const BUCKET_WIDTH: f64 = 8.0;

/// A set of points, each with an index, that can be searched by position. They are kept in a grid of cubic buckets.
pub struct PointSearch {
    buckets: HashMap<[i64; 3], Vec<IndexedPoint>>,
    tolerance: f64,
}

struct IndexedPoint {
    index: u32,
    position: Vector,
}

impl PointSearch {
    /// Stores `(index, position)` pairs. A search finds those within the distance `tolerance`, which must be positive.
    pub fn new(points: impl IntoIterator<Item = (u32, Vector)>, tolerance: f64) -> Self {
        let mut search = Self { buckets: HashMap::new(), tolerance };
        for (index, position) in points {
            let bucket = search.bucket(position, 0.0);
            search.buckets.entry(bucket).or_default().push(IndexedPoint { index, position });
        }
        search
    }

    /// The bucket of a position that is moved by `shift` tolerances along every axis.
    fn bucket(&self, position: Vector, shift: f64) -> [i64; 3] {
        position.map(|coordinate| ((coordinate / self.tolerance + shift) / BUCKET_WIDTH).round() as i64)
    }

    /// The points of all buckets that come within the tolerance of `target`.
    fn candidates(&self, target: Vector) -> impl Iterator<Item = &IndexedPoint> {
        let [low_i, low_j, low_k] = self.bucket(target, -1.0);
        let [high_i, high_j, high_k] = self.bucket(target, 1.0);
        let buckets = (low_i..=high_i)
            .flat_map(move |i| (low_j..=high_j).flat_map(move |j| (low_k..=high_k).map(move |k| [i, j, k])));
        buckets.filter_map(|bucket| self.buckets.get(&bucket)).flatten()
    }

    /// Returns the index of the point nearest to `target`, if any is within the tolerance.
    pub fn nearest(&self, target: Vector) -> Option<u32> {
        let distance_of = |point: &IndexedPoint| distance(point.position, target);
        let within_tolerance = self.candidates(target).filter(|point| distance_of(point) <= self.tolerance);
        within_tolerance.min_by(|a, b| distance_of(a).total_cmp(&distance_of(b))).map(|point| point.index)
    }
}

/// Where a point lies with respect to one element.
pub struct Location {
    /// The index of the element.
    pub element: u32,
    /// The reference coordinates that the element maps to the point.
    pub reference_point: Vector,
    /// How far it is outside the element, in reference coordinates. It is zero inside.
    pub excess: f64,
}

impl Mesh {
    /// Returns where the point `target` lies in each element that holds it. There are several if it lies on a side.
    ///
    /// A point just outside the mesh, as on a curved boundary, belongs to the nearest element.
    pub fn locate(&self, target: Vector) -> Vec<Location> {
        // Both are in reference coordinates, and so relative to the size of the element.
        /// A point this near to a side is on it, within the rounding of coordinates in single precision.
        const ON_A_SIDE: f64 = 1e-7;
        /// An allowance for the gap between a curved surface and the sides that approximate it.
        const JUST_OUTSIDE: f64 = 0.02;

        let locations: Vec<Location> =
            self.element_indices().filter_map(|element| self.location_in(element, target)).collect();
        let least_excess = locations.iter().map(|location| location.excess).fold(JUST_OUTSIDE, f64::min);
        locations.into_iter().filter(|location| location.excess <= least_excess + ON_A_SIDE).collect()
    }

    /// The location of `target` with respect to an element, unless it is far from it.
    fn location_in(&self, element: u32, target: Vector) -> Option<Location> {
        /// A curved side can bulge beyond the box round the nodes, but by less than this fraction of its diagonal.
        const BULGE: f64 = 0.25;

        let nodes = self.coordinates(element);
        let BoundingBox { low, high } = BoundingBox::around(&nodes);
        let margin = BULGE * distance(low, high);
        if !(0..self.dimension).all(|axis| (low[axis] - margin..=high[axis] + margin).contains(&target[axis])) {
            return None;
        }
        let kind = self.kind(element);
        let reference_point = kind.locate(&nodes, target)?;
        Some(Location { element, reference_point, excess: kind.family().excess(reference_point).max(0.0) })
    }
}
