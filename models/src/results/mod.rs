//! Nodal results of any solver, as NumPy, VTU or CalculiX files hold them.

mod frd;

use std::array::from_fn;
use std::path::Path;

use crate::error::{brief_point, unknown_name};
use crate::mesh::vtu::{Array, Grid};
use crate::mesh::{BoundingBox, Draft, PointSearch};
use crate::tensor::{Vector, distance};
use crate::{Error, Result, file, npy, refuse};

/// The contents of one result file: named arrays of values at points, or a *bare* array, which has no points.
#[derive(Default)]
pub struct Results {
    /// The position of each point, in the file's order. It is empty for a bare array.
    pub points: Vec<Vector>,
    /// The arrays with values for each point, or the one bare array.
    pub arrays: Vec<Array>,
    /// The shape of a bare array. It is empty otherwise.
    pub shape: Vec<usize>,
    /// The file's mesh, if it has one that could be read.
    pub draft: Option<Draft>,
}

impl Results {
    /// Reads a `.npy`, a `.vtu` or a `.frd` file.
    pub fn read(path: &Path) -> Result<Self> {
        match file::extension(path).as_str() {
            "npy" => {
                let mut reader = npy::Reader::open(path)?;
                Ok(Self::bare(reader.shape.clone(), reader.all()?))
            }
            "vtu" => Self::read_vtu(path),
            "frd" => {
                let frd::Contents { draft, arrays } =
                    frd::parse(&file::read_bytes(path)?, &path.display().to_string())?;
                Ok(Self { points: draft.nodes.clone(), arrays, shape: Vec::new(), draft: Some(draft) })
            }
            _ => refuse!("{}: a snapshot must be a .npy, a .vtu or a .frd file", path.display()),
        }
    }

    fn read_vtu(path: &Path) -> Result<Self> {
        let mut grid = Grid::read(path)?;
        let points = grid.points.clone();
        let arrays = std::mem::take(&mut grid.nodal);
        if let Some(array) = arrays.iter().find(|array| array.values.len() != array.components * points.len()) {
            refuse!("{}: the array `{}` does not have a value for each point", path.display(), array.name);
        }
        Ok(Self { points, arrays, shape: Vec::new(), draft: grid.into_draft().ok() })
    }

    /// Makes results of a bare array, whose values have the last index running fastest.
    pub fn bare(shape: Vec<usize>, values: Vec<f64>) -> Self {
        Self { arrays: vec![Array::new("field", 1, values)], shape, ..Self::default() }
    }

    /// Finds an array by its name, ignoring case, or else by CalculiX's name for it, such as `U` for `displacement`.
    pub fn find(&self, name: &str) -> Option<&Array> {
        self.arrays.iter().find(|array| array.name.eq_ignore_ascii_case(name)).or_else(|| {
            let translated = frd::array_name(&name.to_uppercase());
            self.arrays.iter().find(|array| array.name == translated)
        })
    }

    /// Returns the array of that name, or with no name the only array. A bare array is returned whatever the name.
    pub fn pick(&self, name: Option<&str>) -> Result<&Array> {
        let names = || self.arrays.iter().map(|array| array.name.as_str());
        let is_bare = self.points.is_empty();
        if let Some(name) = name
            && !is_bare
        {
            return self.find(name).ok_or_else(|| Error::input(unknown_name("array", name, names())));
        }
        match &self.arrays[..] {
            [only] => Ok(only),
            [] => refuse!("it has no nodal arrays"),
            _ => refuse!("it has several arrays ({}); choose one with --field", names().collect::<Vec<_>>().join(", ")),
        }
    }

    /// The results in the plane of an axisymmetric model, if they are those of a sector about the y axis. CalculiX expands the model
    /// into such a sector.
    pub fn on_meridian(&self) -> Option<Self> {
        if self.points.iter().all(|point| point[2] == self.points[0][2]) {
            return None;
        }
        let mut arrays = self.arrays.clone();
        for array in arrays.iter_mut().filter(|array| array.components == 3) {
            for (vector, &[x, _, z]) in array.values.as_chunks_mut().0.iter_mut().zip(&self.points) {
                let (sine, cosine) = z.atan2(x).sin_cos();
                let [along_x, axial, along_z] = *vector;
                *vector = [along_x * cosine + along_z * sine, axial, 0.0];
            }
        }
        let points = self.points.iter().map(|&[x, y, z]| [x.hypot(z), y, 0.0]).collect();
        Some(Self { points, arrays, ..Self::default() })
    }

    /// Returns the index of the point at each of the given `places`, comparing only the first `dimension` coordinates.
    pub fn locate(&self, places: &[Vector], dimension: usize) -> Result<Vec<usize>> {
        /// Points in the same order are taken without a search, so they must agree to this fraction of the tolerance.
        const SAME_ORDER_MARGIN: f64 = 0.1;

        let projected = |point: &Vector| -> Vector { from_fn(|axis| if axis < dimension { point[axis] } else { 0.0 }) };
        let tolerance = matching_tolerance(places);
        let agree = |(a, b): (&Vector, &Vector)| distance(projected(a), projected(b)) <= SAME_ORDER_MARGIN * tolerance;
        if self.points.len() == places.len() && self.points.iter().zip(places).all(agree) {
            return Ok((0..places.len()).collect());
        }
        let search = PointSearch::new((0..).zip(self.points.iter().map(projected)), tolerance);
        let index_at = |place: &Vector| match search.nearest(projected(place)) {
            Some(index) => Ok(index as usize),
            None => refuse!("it has no point at {}; it belongs to another mesh", brief_point(*place)),
        };
        places.iter().map(index_at).collect()
    }
}

/// How far a point of a result file may lie from the node that it stands for.
fn matching_tolerance(nodes: &[Vector]) -> f64 {
    /// CalculiX turns an axisymmetric section by a degree, which shortens a radius by `1 − cos 1° = 1.5e-4` of itself.
    const PER_SIZE: f64 = 2e-4;
    /// CalculiX prints six digits of each coordinate.
    const PER_DISTANCE_FROM_ORIGIN: f64 = 2e-5;

    let BoundingBox { low, high } = BoundingBox::around(nodes);
    let distance_from_origin = distance(low, [0.0; 3]).max(distance(high, [0.0; 3]));
    (PER_SIZE * distance(low, high)).max(PER_DISTANCE_FROM_ORIGIN * distance_from_origin).max(f64::MIN_POSITIVE)
}
