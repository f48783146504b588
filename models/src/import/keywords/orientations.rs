//! `*ORIENTATION`: named systems of material axes.

use std::array::from_fn;
use std::collections::HashMap;

use crate::Result;
use crate::mesh::abaqus::{Card, Scope};
use crate::tensor::{Matrix3, Vector, cross, dot3, rotation};

/// The unit vectors along a material's x, y and z.
pub type Axes = [Vector; 3];

/// Each instance has separate names for its orientations.
#[derive(PartialEq, Eq, Hash)]
struct OrientationKey {
    instance: String,
    lowercase_name: String,
}

impl OrientationKey {
    fn new(instance: &str, name: &str) -> Self {
        Self { instance: instance.to_owned(), lowercase_name: name.to_lowercase() }
    }
}

/// The orientations of a deck.
#[derive(Default)]
pub struct Orientations {
    /// The axes in the coordinates of the part, before its instance is turned.
    axes: HashMap<OrientationKey, Axes>,
}

impl Orientations {
    /// Reads `*ORIENTATION`. Its first line gives the axes by three points. A second line may turn them further.
    pub fn read_orientation(&mut self, scope: Scope, card: &Card) -> Result<()> {
        card.allow_options(&["NAME", "SYSTEM", "DEFINITION"])?;
        let lines: Vec<Vec<f64>> = card.lines().map(|line| line.reals()).collect::<Result<_>>()?;
        let axes = axes_from_points(padded_with_zeros(lines.first()));
        let is_rectangular = card.choice("SYSTEM").is_none_or(|system| system.starts_with('R'));
        let is_by_coordinates = card.choice("DEFINITION").is_none_or(|definition| definition == "COORDINATES");
        let are_points_independent = axes.as_flattened().iter().all(|component| component.is_finite());
        if !(is_rectangular && is_by_coordinates && are_points_independent) {
            return Err(
                card.error("only a rectangular system from the coordinates of two independent points is supported")
            );
        }
        let [axis_number, degrees] = padded_with_zeros(lines.get(1));
        let turning_axis = axes[(axis_number as usize).clamp(1, 3) - 1];
        let key = OrientationKey::new(scope.instance, card.required_option("NAME")?);
        self.axes.insert(key, rotated(axes, rotation(turning_axis, degrees)));
        Ok(())
    }

    /// Returns the axes that a name means in a scope, in the coordinates of the assembly. The instance's orientations
    /// come before those of the top level, and turn with the instance.
    pub fn find(&self, scope: Scope, name: &str) -> Option<Axes> {
        [scope.instance, ""].into_iter().find_map(|instance| {
            let axes = self.axes.get(&OrientationKey::new(instance, name))?;
            Some(rotated(*axes, scope.assembly.rotation_of(instance)))
        })
    }
}

/// Returns the first `N` numbers of a line that may be short or missing.
fn padded_with_zeros<const N: usize>(line: Option<&Vec<f64>>) -> [f64; N] {
    from_fn(|index| line.and_then(|numbers| numbers.get(index)).copied().unwrap_or(0.0))
}

/// Returns the axes with origin c whose x passes through a, and whose x-y plane holds b. They are not finite if the
/// three points lie on a line.
fn axes_from_points([ax, ay, az, bx, by, bz, cx, cy, cz]: [f64; 9]) -> Axes {
    let along_x = [ax - cx, ay - cy, az - cz];
    let in_xy_plane = [bx - cx, by - cy, bz - cz];
    let x = normalized(along_x);
    let z = normalized(cross(along_x, in_xy_plane));
    [x, cross(z, x), z]
}

fn normalized(vector: Vector) -> Vector {
    let length = dot3(vector, vector).sqrt();
    vector.map(|component| component / length)
}

fn rotated(axes: Axes, matrix: Matrix3) -> Axes {
    axes.map(|axis| matrix.map(|row| dot3(row, axis)))
}
