//! A linear problem as sums of factors that a query sets, times fixed vectors.
//!
//! Heat and elasticity take one form. A *strain vector* lists, part by part, the components of a gradient at the part's
//! points, scaled so that the energy is `Σ modulus(part) · |rows of part|²`. A load case is then nodal loads `f`,
//! prescribed values and an initial strain `e₀`; its stress is `modulus · (B u − e₀)`, and equilibrium is `Bᵀ stress = f`.
//! Every linear output is the reciprocal work of two cases `a` and `b`:
//! `f_b(u_a) + f_a(u_b) − Σ modulus · (B u_a − e₀_a) · (B u_b − e₀_b)`.

mod build;
mod outputs;
mod parts;

pub use parts::{Part, Parts};

use crate::expression::Expr;
use crate::physics::{Equations, Physics};

#[derive(Clone, Debug)]
pub struct Term<T = Vec<f64>> {
    pub factor: Expr,
    pub value: T,
}

#[derive(Clone, Debug)]
pub struct Case {
    pub name: String,
    pub physics: Physics,
    pub loads: Vec<Term>,
    /// Nodal fields that carry the prescribed values.
    pub liftings: Vec<Term>,
    pub initial_strains: Vec<Term>,
    /// By part: the norms of thermal strains that cancel here, but whose rounding finite elements are left with.
    pub cancelled: Vec<Term>,
    /// The case of the other field that acts on this one through the couplings: the temperature of an elastic case, or
    /// the elastic dual that loads a thermal one.
    pub driver: Option<usize>,
}

/// A solved temperature gives one part an initial strain: `factor · multiplier · temperature` in each of its rows.
#[derive(Clone, Debug)]
pub struct Coupling {
    pub part: usize,
    pub factor: Expr,
    pub multipliers: Vec<f64>,
}

/// `scale` times the sum of the offsets and the reciprocal works, or the reciprocal of that.
#[derive(Clone, Debug, Default)]
pub struct LinearOutput {
    /// Each with the sum of the magnitudes that went into it.
    pub offsets: Vec<Term<[f64; 2]>>,
    /// The primal and the dual case.
    pub thermal: Option<[usize; 2]>,
    pub elastic: Option<[usize; 2]>,
    /// By elastic part: an error in the strain, such as its rounding, changes the value as read by at most this times its norm.
    pub sensitivities: Vec<Term>,
    pub scale: f64,
    pub reciprocal: bool,
}

pub struct Split {
    /// By physics.
    pub parts: [Option<Parts>; 3],
    /// A driver comes before the case that it drives.
    pub cases: Vec<Case>,
    /// By physics: the case whose field is the answer's.
    pub primal: [Option<usize>; 3],
    pub couplings: Vec<Coupling>,
    /// Nothing for an output that is not linear, or whose weight does not split.
    pub outputs: Vec<Option<LinearOutput>>,
}

impl Split {
    /// The initial strain of a temperature field.
    pub fn thermal_strains(&self, equations: &Equations, temperature: &[f64]) -> Vec<Term> {
        let (Some(parts), mut terms) = (&self.parts[Physics::Mechanics], Vec::new()) else { return Vec::new() };
        let at_points = equations.at_points(temperature);
        for coupling in &self.couplings {
            let (part, mut rows) = (&parts.parts[coupling.part], vec![0.0; parts.rows()]);
            for ((row, multiplier), point) in
                rows[part.rows.clone()].iter_mut().zip(&coupling.multipliers).zip(part.row_points())
            {
                *row = multiplier * at_points[point];
            }
            add_term(&mut terms, &coupling.factor, rows);
        }
        terms
    }
}

/// Adds a term, into an earlier one where their factors differ by a constant only.
pub fn add_term(terms: &mut Vec<Term>, factor: &Expr, mut value: Vec<f64>) {
    let (scale, factor) = factor.without_constant();
    value.iter_mut().for_each(|entry| *entry *= scale);
    match terms.iter_mut().find(|term| term.factor == factor) {
        Some(term) => rom_algebra::add_scaled(&mut term.value, 1.0, &value),
        // A factor is kept even with a vector of zeros, since it may not be finite at some query.
        None if factor.uses_query() || value.iter().any(|&entry| entry != 0.0) => terms.push(Term { factor, value }),
        None => {}
    }
}
