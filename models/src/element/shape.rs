//! Shape functions, found for each element from its nodes and its monomials.

use std::sync::LazyLock;

use rom_algebra::Matrix;

use super::{Family, Kind};
use crate::tensor::{Matrix3, Vector, cofactors, dot3};

pub const MOST_NODES: usize = 27;

/// A shape function's value, then its three derivatives.
pub type ShapeValue = [f64; 4];

/// For each node, the coefficients and exponents of its shape function.
type Polynomials = Vec<Vec<(f64, [usize; 3])>>;

static POLYNOMIALS: LazyLock<[Polynomials; Kind::ALL.len()]> = LazyLock::new(|| Kind::ALL.map(polynomials));

fn monomials(kind: Kind) -> Vec<[usize; 3]> {
    let degree = if kind.is_linear() { 1 } else { 2 };
    let spans = |&[i, j, k]: &[usize; 3]| match (kind.family(), kind.node_count()) {
        (Family::Triangle | Family::Tetrahedron, _) => i + j + k <= degree,
        (Family::Wedge, _) => i + j <= degree && i + j + k <= 3,
        (_, 9 | 27) => true,
        // Serendipity: one square at most.
        _ => i / 2 + j / 2 + k / 2 <= 1,
    };
    let all = (0..27).map(|n| [n % 3, n / 3 % 3, n / 9]);
    all.filter(|power| power.iter().all(|&p| p <= degree) && (kind.dimension() == 3 || power[2] == 0))
        .filter(spans)
        .collect()
}

fn polynomials(kind: Kind) -> Polynomials {
    let (monomials, count) = (monomials(kind), kind.node_count());
    let at_node =
        |node: usize, m: usize| (0..3).map(|i| kind.reference_node(node)[i].powi(monomials[m][i] as i32)).product();
    let inverse = Matrix::from_fn(count, count, at_node)
        .solve(&Matrix::identity(count))
        .expect("the nodes determine the monomials");
    // Every coefficient is a whole number of eighths, so this removes the inversion's rounding.
    let exact = |column: &[f64]| {
        column.iter().map(|c| (8.0 * c).round() / 8.0).zip(monomials.clone()).filter(|t| t.0 != 0.0).collect()
    };
    inverse.iter_columns().map(exact).collect()
}

impl Kind {
    /// The shape functions and their reference derivatives.
    pub fn shapes(self, point: Vector) -> Vec<ShapeValue> {
        let [x, y, z] = point.map(|c| [1.0, c, c * c]);
        let [dx, dy, dz] = point.map(|c| [0.0, 1.0, 2.0 * c]);
        let evaluate = |terms: &Vec<(f64, [usize; 3])>| {
            terms.iter().fold([0.0; 4], |sum, &(c, [i, j, k])| {
                let term = [x[i] * y[j] * z[k], dx[i] * y[j] * z[k], x[i] * dy[j] * z[k], x[i] * y[j] * dz[k]];
                [0, 1, 2, 3].map(|n| sum[n] + c * term[n])
            })
        };
        POLYNOMIALS[self as usize].iter().map(evaluate).collect()
    }

    /// The reference point that an element with these nodes maps to `target`, by Newton's method.
    pub fn locate(self, nodes: &[Vector], target: Vector) -> Option<Vector> {
        let mut point = self.family().centre();
        let relative: Vec<Vector> = nodes.iter().map(|node| [0, 1, 2].map(|i| node[i] - target[i])).collect();
        for _ in 0..30 {
            let (offset, cofactors, determinant) = physical_shapes(self, &relative, &mut self.shapes(point));
            let step = [0, 1, 2]
                .map(|j| (0..self.dimension()).map(|i| cofactors[i][j] * offset[i]).sum::<f64>() / determinant);
            point = [0, 1, 2].map(|j| point[j] - step[j]);
            if dot3(step, step) < 1e-24 {
                return Some(point);
            }
        }
        None
    }
}

/// Turns reference derivatives into physical ones. Returns the position, and the Jacobian's cofactors and determinant.
pub fn physical_shapes(kind: Kind, nodes: &[Vector], shapes: &mut [ShapeValue]) -> (Vector, Matrix3, f64) {
    let (mut position, mut jacobian) = ([0.0; 3], [[0.0; 3]; 3]);
    for (node, shape) in nodes.iter().zip(&*shapes) {
        for i in 0..3 {
            position[i] += shape[0] * node[i];
            // Relative to a node, or a mesh far from the origin would lose digits here.
            (0..3).for_each(|j| jacobian[i][j] += (node[i] - nodes[0][i]) * shape[1 + j]);
        }
    }
    if kind.dimension() == 2 {
        jacobian[2] = [0.0, 0.0, 1.0];
    }
    let cofactors = cofactors(jacobian);
    let determinant = dot3(jacobian[0], cofactors[0]);
    for shape in shapes {
        let [x, y, z] = cofactors.map(|row| dot3(row, [shape[1], shape[2], shape[3]]) / determinant);
        *shape = [shape[0], x, y, z];
    }
    (position, cofactors, determinant)
}
