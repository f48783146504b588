//! Makes sure that every element has a positive Jacobian.

use rayon::prelude::*;

use super::bounding_box::BoundingBox;
use super::unstructured::Mesh;
use crate::element::{Kind, ShapeValue, physical_shapes};
use crate::{Result, refuse};

/// A Jacobian determinant below this fraction of `(element size)^dimension` cannot be told from rounding error.
const MIN_RELATIVE_DETERMINANT: f64 = 1e-13;

/// What the Jacobian determinants at an element's quadrature points say about the order of its nodes.
#[derive(Clone, Copy, PartialEq)]
enum Orientation {
    /// All are positive.
    Proper,
    /// All are negative in a 2D element, which is then only seen from behind.
    Clockwise,
    InvertedOrFlat,
}

/// Turns clockwise 2D elements round, and refuses any other element whose Jacobian is not positive at every quadrature
/// point. Returns, for each element, whether it was turned round.
pub(super) fn orient_elements(mesh: &mut Mesh) -> Result<Vec<bool>> {
    let shapes_by_kind = Kind::ALL.map(shapes_at_quadrature_points);
    let orientation_of = |element| orientation(mesh, element, &shapes_by_kind[mesh.kind(element) as usize]);
    let orientations: Vec<Orientation> = mesh.element_indices().into_par_iter().map(orientation_of).collect();

    let elements_that_are =
        |wanted| (0..).zip(&orientations).filter_map(move |(element, &actual)| (actual == wanted).then_some(element));
    let mut unusable = elements_that_are(Orientation::InvertedOrFlat);
    if let Some(first) = unusable.next() {
        refuse!(
            "{} is inverted or flat (its Jacobian is not positive), and so are {} others; \
             check the order of its nodes, or mesh this place again",
            mesh.describe_element(first),
            unusable.count()
        );
    }
    let mirrored_orders = Kind::ALL.map(Kind::mirrored);
    for element in elements_that_are(Orientation::Clockwise) {
        let order = &mirrored_orders[mesh.kind(element) as usize];
        let nodes = mesh.element_mut(element);
        let mirrored: Vec<u32> = order.iter().map(|&node| nodes[node]).collect();
        nodes.copy_from_slice(&mirrored);
    }
    Ok(orientations.iter().map(|&orientation| orientation == Orientation::Clockwise).collect())
}

/// The reference shape functions at each quadrature point. One point suffices where the Jacobian is constant.
fn shapes_at_quadrature_points(kind: Kind) -> Vec<Vec<ShapeValue>> {
    kind.volume_rule(true).iter().map(|point| kind.shapes(point.at)).collect()
}

fn orientation(mesh: &Mesh, element: u32, shapes_at_points: &[Vec<ShapeValue>]) -> Orientation {
    let nodes = mesh.coordinates(element);
    let mut min_determinant = f64::MAX;
    let mut max_determinant = f64::MIN;
    for shapes in shapes_at_points {
        let determinant = physical_shapes(mesh.kind(element), &nodes, &mut shapes.clone()).determinant;
        min_determinant = min_determinant.min(determinant);
        max_determinant = max_determinant.max(determinant);
    }
    let rounding = MIN_RELATIVE_DETERMINANT * BoundingBox::around(&nodes).diagonal().powi(mesh.dimension as i32);
    if min_determinant > rounding {
        Orientation::Proper
    } else if mesh.dimension == 2 && max_determinant < -rounding {
        Orientation::Clockwise
    } else {
        Orientation::InvertedOrFlat
    }
}
