//! Shape functions, which are derived for each element from its nodes and the monomials that it spans.

use std::sync::LazyLock;

use rom_algebra::Matrix;

use super::family::Family;
use super::kind::Kind;
use crate::tensor::Vector;

/// A shape function `N` at one point: `[N, ∂N/∂ξ, ∂N/∂η, ∂N/∂ζ]`, or `[N, ∂N/∂x, ∂N/∂y, ∂N/∂z]` once it is mapped to
/// an element of the mesh.
pub type ShapeValue = [f64; 4];

/// The exponents `[i, j, k]` of the monomial `ξⁱ ηʲ ζᵏ`.
type Exponents = [usize; 3];

/// One term of a polynomial.
struct Term {
    coefficient: f64,
    exponents: Exponents,
}

type Polynomial = Vec<Term>;

/// For each kind of element, the shape function of each node.
static SHAPE_FUNCTIONS: LazyLock<[Vec<Polynomial>; Kind::ALL.len()]> = LazyLock::new(|| Kind::ALL.map(shape_functions));

/// The monomials that an element's shape functions span, one per node.
fn monomials(kind: Kind) -> Vec<Exponents> {
    let degree = if kind.is_linear() { 1 } else { 2 };
    let degree_in_zeta = if kind.dimension() == 3 { degree } else { 0 };
    let is_full_lagrange = matches!(kind, Kind::Quadrilateral9 | Kind::Hexahedron27);
    let is_spanned = |exponents @ [i, j, k]: Exponents| match kind.family() {
        Family::Triangle | Family::Tetrahedron => i + j + k <= degree,
        Family::Wedge => i + j <= degree && i + j + k <= 3,
        Family::Quadrilateral | Family::Hexahedron => {
            // A serendipity element has no monomial with more than one square.
            let squares = exponents.iter().filter(|&&exponent| exponent == 2).count();
            is_full_lagrange || squares <= 1
        }
    };
    let mut monomials = Vec::new();
    for k in 0..=degree_in_zeta {
        for j in 0..=degree {
            monomials.extend((0..=degree).map(|i| [i, j, k]).filter(|&exponents| is_spanned(exponents)));
        }
    }
    monomials
}

/// For each node, the polynomial that is 1 there and 0 at the other nodes. Its coefficients are a column of the inverse
/// of the Vandermonde matrix, which holds the value of each monomial at each node.
fn shape_functions(kind: Kind) -> Vec<Polynomial> {
    let monomials = monomials(kind);
    let count = kind.node_count();
    assert_eq!(monomials.len(), count);
    let vandermonde = Matrix::from_fn(count, count, |node, monomial| {
        let point = kind.reference_node(node);
        (0..3).map(|axis| point[axis].powi(monomials[monomial][axis] as i32)).product()
    });
    let inverse = vandermonde.solve(&Matrix::identity(count)).expect("the nodes determine the monomials");
    inverse.iter_columns().map(|coefficients| exact_polynomial(coefficients, &monomials)).collect()
}

/// Every coefficient of a shape function is a multiple of 1/8, so rounding to one removes the error of the inversion.
fn exact_polynomial(coefficients: &[f64], monomials: &[Exponents]) -> Polynomial {
    let mut terms = Vec::new();
    for (approximate, &exponents) in coefficients.iter().zip(monomials) {
        let coefficient = (8.0 * approximate).round() / 8.0;
        if coefficient != 0.0 {
            terms.push(Term { coefficient, exponents });
        }
    }
    terms
}

impl Kind {
    /// Returns each node's shape function and its derivatives in the reference coordinates, at a reference point.
    pub fn shapes(self, point: Vector) -> Vec<ShapeValue> {
        // The powers of each coordinate and their derivatives, indexed by the exponent.
        let [xi, eta, zeta] = point.map(|c| [1.0, c, c * c]);
        let [d_xi, d_eta, d_zeta] = point.map(|c| [0.0, 1.0, 2.0 * c]);
        let evaluate = |polynomial: &Polynomial| {
            let mut shape: ShapeValue = [0.0; 4];
            for &Term { coefficient, exponents: [i, j, k] } in polynomial {
                let monomial: ShapeValue = [
                    xi[i] * eta[j] * zeta[k],
                    d_xi[i] * eta[j] * zeta[k],
                    xi[i] * d_eta[j] * zeta[k],
                    xi[i] * eta[j] * d_zeta[k],
                ];
                for (sum, entry) in shape.iter_mut().zip(monomial) {
                    *sum += coefficient * entry;
                }
            }
            shape
        };
        SHAPE_FUNCTIONS[self as usize].iter().map(evaluate).collect()
    }
}
