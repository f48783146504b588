//! A linear problem as sums of factors that a query sets, times fixed vectors. Certified models are trained on this
//! form.
//!
//! Heat and elasticity take one form, which is described here in the words of elasticity, as in `docs/bounds.md`. The
//! material matrix is a sum of *parts*, `D = Σ θ_p D_p`, each a scalar modulus `θ_p` times a fixed matrix field. A
//! *strain vector* lists, part by part, the components of a strain at the part's quadrature points, scaled so that its
//! squared energy norm is `Σ θ_p |rows of part p|²`.
//!
//! A *load case* consists of nodal loads `f`, prescribed values and an initial strain `e₀`. Its stress is
//! `σ = θ (B u − e₀)`, and equilibrium is `Bᵀ σ = f`. Every linear output is the reciprocal work of a primal case `a`
//! and a dual case `b`: `f_b(u_a) + f_a(u_b) − Σ θ_p (B u_a − e₀_a) · (B u_b − e₀_b)`.

mod build;
mod builder;
mod cases;
mod coupling;
mod moduli;
mod outputs;
mod parts;
mod terms;

pub use coupling::Coupling;
pub use parts::{Domain, Part, PartPoint, Parts, is_valid_modulus};
pub use terms::{RoundedSum, Term, add_evaluated};

use crate::physics::Physics;

/// A linear problem and its outputs, with all that depends on the query taken out into scalar factors.
#[derive(Default)]
pub struct Split {
    /// The parts of the material matrix, for each physics that the problem has.
    pub parts: [Option<Parts>; 3],
    /// The primal load cases, and then the duals of the outputs. A driver comes before the case that it drives.
    pub cases: Vec<Case>,
    /// For each physics, the index of the case whose field is the answer's. It is the first case of that physics.
    pub primal: [Option<usize>; 3],
    /// The terms of the thermal strain of a temperature that is solved for.
    pub couplings: Vec<Coupling>,
    /// An entry for each output. It is `None` if the output is not linear, or if its weight does not split.
    pub outputs: Vec<Option<LinearOutput>>,
}

/// A load case. Each of its data is the sum of a list of terms.
#[derive(Clone, Debug)]
pub struct Case {
    /// The name that reports use. A hybrid solve also matches the cases of two meshes by it.
    pub name: String,
    /// Whether this is a case of heat or of elasticity.
    pub physics: Physics,
    /// The nodal loads `f`.
    pub loads: Vec<Term>,
    /// Nodal fields that take the prescribed values.
    pub liftings: Vec<Term>,
    /// The initial strain `e₀`, as strain vectors. The thermal strain of a driver is not among them.
    pub initial_strains: Vec<Term>,
    /// The thermal strains of the given and of the stress-free temperature, each as a norm per part. They may cancel in
    /// `initial_strains`, but the finite-element solver subtracts them in floating point and is left with their
    /// rounding.
    pub cancelled_strains: Vec<Term>,
    /// The case of the other physics that acts on this one through the couplings: the temperature of an elastic case,
    /// or the elastic dual that loads a thermal one.
    pub driver: Option<usize>,
}

/// The indices of two load cases whose reciprocal work is part of an output.
#[derive(Clone, Copy, Debug)]
pub struct CasePair {
    /// The problem as it was posed.
    pub primal: usize,
    /// The case that the output defines, as in the unit-load method.
    pub dual: usize,
}

/// An output whose value is `scale · (offsets + thermal work + elastic work)`, or the reciprocal of that.
#[derive(Clone, Debug, Default)]
pub struct LinearOutput {
    /// The terms that depend on no solved field, such as the mean of a given temperature.
    pub offsets: Vec<Term<RoundedSum>>,
    /// The two cases of the thermal work, if the output depends on a solved temperature.
    pub thermal: Option<CasePair>,
    /// The two cases of the elastic work, if the output depends on the displacement.
    pub elastic: Option<CasePair>,
    /// Terms with a number for each elastic part. An error in that part's strain, such as its rounding, changes the
    /// value that the finite-element solver reads by at most this number times the error's norm.
    pub sensitivities: Vec<Term>,
    /// The factor of the sum.
    pub scale: f64,
    /// Whether the output is one over the scaled sum, as a Young's modulus is one over a compliance.
    pub reciprocal: bool,
}

impl Split {
    /// The indices of the cases of one physics, in rising order.
    pub fn cases_of(&self, physics: Physics) -> impl Iterator<Item = usize> {
        (0..self.cases.len()).filter(move |&index| self.cases[index].physics == physics)
    }

    /// The indices of the cases that the case `driver` drives, in rising order.
    pub fn driven_by(&self, driver: usize) -> impl Iterator<Item = usize> {
        (0..self.cases.len()).filter(move |&index| self.cases[index].driver == Some(driver))
    }

    /// Appends a case, and returns its index.
    fn push_case(&mut self, case: Case) -> usize {
        self.cases.push(case);
        self.cases.len() - 1
    }
}

impl Case {
    /// A case with no data and no driver.
    fn unloaded(name: String, physics: Physics) -> Self {
        Self {
            name,
            physics,
            loads: Vec::new(),
            liftings: Vec::new(),
            initial_strains: Vec::new(),
            cancelled_strains: Vec::new(),
            driver: None,
        }
    }

    /// Whether any load, prescribed value or initial strain is given for this case itself.
    fn has_data(&self) -> bool {
        !(self.loads.is_empty() && self.liftings.is_empty() && self.initial_strains.is_empty())
    }
}
