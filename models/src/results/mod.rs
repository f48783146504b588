//! Results of any solver, as NumPy, VTU or CalculiX files hold them.

mod frd;

use std::path::Path;

use crate::error::unknown_name;
use crate::mesh::vtu::{Array, Grid};
use crate::mesh::{Draft, PointSearch, bounding_box};
use crate::tensor::{Vector, distance};
use crate::{Error, Result, file, npy, refuse};

#[derive(Default)]
pub struct Results {
    /// Empty for a bare array.
    pub points: Vec<Vector>,
    pub arrays: Vec<Array>,
    /// Of a bare array.
    pub shape: Vec<usize>,
    /// The file's elements, where they could be read.
    pub draft: Option<Draft>,
}

impl Results {
    pub fn read(path: &Path) -> Result<Self> {
        match file::extension(path).as_str() {
            "npy" => {
                let mut reader = npy::Reader::open(path)?;
                Ok(Self::bare(reader.shape.clone(), reader.all()?))
            }
            "vtu" => {
                let mut grid = Grid::read(path)?;
                let (points, arrays) = (grid.points.clone(), std::mem::take(&mut grid.nodal));
                if let Some(array) = arrays.iter().find(|array| array.values.len() != array.components * points.len()) {
                    refuse!("{}: the array `{}` does not have a value for each point", path.display(), array.name);
                }
                Ok(Self { points, arrays, shape: Vec::new(), draft: grid.into_draft().ok() })
            }
            "frd" => frd::parse(&file::read_bytes(path)?, &path.display().to_string()),
            _ => refuse!("{}: a snapshot must be a .npy, a .vtu or a .frd file", path.display()),
        }
    }

    pub fn bare(shape: Vec<usize>, values: Vec<f64>) -> Self {
        Self { arrays: vec![Array::new("field", 1, values)], shape, ..Self::default() }
    }

    pub fn find(&self, name: &str) -> Option<&Array> {
        let alias = frd::array_name(&name.to_uppercase());
        self.arrays
            .iter()
            .find(|array| array.name.eq_ignore_ascii_case(name))
            .or_else(|| self.arrays.iter().find(|array| array.name == alias))
    }

    /// The array of that name, or the only one.
    pub fn pick(&self, name: Option<&str>) -> Result<&Array> {
        let names = || self.arrays.iter().map(|array| array.name.as_str());
        match (name, &self.arrays[..]) {
            (Some(name), _) if !self.points.is_empty() => {
                self.find(name).ok_or_else(|| Error::input(unknown_name("array", name, names())))
            }
            (_, [only]) => Ok(only),
            (_, []) => refuse!("it has no nodal arrays"),
            _ => refuse!("it has several arrays ({}); choose one with --field", names().collect::<Vec<_>>().join(", ")),
        }
    }

    /// The index of the point at each of the given places, comparing only the first `dimension` coordinates.
    pub fn locate(&self, places: &[Vector], dimension: usize) -> Result<Vec<usize>> {
        let flat = |point: &Vector| [0, 1, 2].map(|axis| if axis < dimension { point[axis] } else { 0.0 });
        let [low, high] = bounding_box(places);
        // CalculiX prints six digits, and turns an axisymmetric section by a degree.
        let reach = distance(low, [0.0; 3]).max(distance(high, [0.0; 3]));
        let tolerance = (2e-4 * distance(low, high)).max(2e-5 * reach).max(f64::MIN_POSITIVE);
        let near = |(a, b): (&Vector, &Vector)| distance(flat(a), flat(b)) <= 0.1 * tolerance;
        if self.points.len() == places.len() && self.points.iter().zip(places).all(near) {
            return Ok((0..places.len()).collect());
        }
        let search = PointSearch::new((0..).zip(self.points.iter().map(flat)), tolerance);
        let missing = |place: &Vector| {
            Error::input(format!(
                "it has no point at {}; it belongs to another mesh",
                crate::error::brief_point(*place)
            ))
        };
        places
            .iter()
            .map(|place| search.nearest(flat(place)).map(|index| index as usize).ok_or_else(|| missing(place)))
            .collect()
    }
}

impl Array {
    /// The leading components at the given points, which must be finite.
    pub fn gather(&self, points: &[usize], components: usize) -> Result<Vec<f64>> {
        if components > self.components {
            refuse!("the array `{}` has {} components, and {components} are needed", self.name, self.components);
        }
        let values: Vec<f64> =
            points.iter().flat_map(|point| &self.values[point * self.components..][..components]).copied().collect();
        match values.iter().position(|value| !value.is_finite() || value.abs() > 1e150) {
            Some(at) => refuse!(
                "`{}` is {} at entry {}; a snapshot must hold finite numbers",
                self.name,
                values[at],
                points[at / components]
            ),
            None => Ok(values),
        }
    }
}
