//! What a certified model holds for its queries. None of it grows with the mesh.

use rom_algebra::{Matrix, add_scaled, dot};
use rom_models::expression::Expr;
use rom_models::physics::Physics;
use rom_models::split::{CasePair, RoundedSum, Term};

use super::probe::Probe;
use crate::Accuracy;

/// The reduced data of a certified model.
#[derive(Clone, Debug, Default)]
pub struct Certified {
    /// For each physics, the modulus of each of its parts.
    pub moduli: [Vec<Modulus>; 3],
    /// The primal and the dual load cases. A driver comes before the case that it drives.
    pub cases: Vec<ReducedCase>,
    /// For each physics, the index of the case whose field is the answer's.
    pub primal: [Option<usize>; 3],
    /// A constant for each term of the thermal strain. The list is empty unless a solved temperature drives elasticity.
    pub poincare: Vec<Poincare>,
    /// An entry for each of the problem's outputs.
    pub outputs: Vec<ReducedOutput>,
}

/// The scalar modulus `θ_p` of one part of a material matrix.
#[derive(Clone, Debug)]
pub struct Modulus {
    /// Where the problem file gives it, for messages.
    pub place: String,
    /// The modulus as an expression in the parameters and the time.
    pub expr: Expr,
    /// The reference value `θ_p,ref`, which is the value at the centre of the parameters' ranges.
    pub reference: f64,
}

/// The Poincaré constant of one term of the thermal strain. Through that term, a temperature `v` gives an elastic part
/// an initial strain whose norm is at most `|factor| · constant · ‖v‖`, where `‖v‖` is the thermal energy norm at the
/// reference moduli.
#[derive(Clone, Debug)]
pub struct Poincare {
    /// The index of the elastic part.
    pub part: usize,
    /// The term's factor `α_k`, an expression in the parameters and the time.
    pub factor: Expr,
    /// The constant `c_k`.
    pub constant: f64,
}

/// A load case with its two bases. At a query, each of its three vectors is a combination of columns:
///
/// - the total strain `B u_r`, of the liftings and the modes;
/// - the initial strain `e₀`, of the initial strains;
/// - the equilibrated stress `σ̂`, of the load stresses and the stress modes.
#[derive(Clone, Debug)]
pub struct ReducedCase {
    /// The name of the case in `rom_models::split`.
    pub name: String,
    /// Whether this is a case of heat or of elasticity.
    pub physics: Physics,
    /// The index of the case of the other physics whose solution gives this one initial strains or loads.
    pub driver: Option<usize>,
    /// The strains of the fields that take the prescribed values.
    pub liftings: Vec<KnownColumn>,
    /// The strains of the kinematic modes, which vanish wherever values are prescribed.
    pub modes: Vec<Column>,
    /// The terms of the initial strain.
    pub initial_strains: Vec<KnownColumn>,
    /// For each load, a stress in equilibrium with it. The loads that come from a driver are last.
    pub load_stresses: Vec<KnownColumn>,
    /// Stresses in equilibrium with zero load.
    pub stress_modes: Vec<Column>,
    /// The work of all this case's loads on its liftings and modes.
    pub work: Work,
}

/// A strain or stress vector, by its coordinates in the frame of each part.
#[derive(Clone, Debug, Default)]
pub struct Column {
    /// The coordinates in each part's frame. Frames grow in training, so a list may be short; what it leaves out is
    /// zero.
    pub parts: Vec<Vec<f64>>,
    /// For each part, a distance within which the exactly compatible or equilibrated vector lies.
    pub radii: Vec<f64>,
}

/// A column whose coefficient is known before its case is solved.
#[derive(Clone, Debug)]
pub struct KnownColumn {
    /// The coefficient, an expression in the parameters and the time.
    pub factor: Expr,
    /// If present, the factor is multiplied by this coefficient of the driver, counting its liftings and then its
    /// modes.
    pub driver_column: Option<usize>,
    /// What the coefficient multiplies.
    pub column: Column,
}

/// The work `f(u)` of nodal loads on nodal fields, with a row for each load and a column for each lifting and mode.
#[derive(Clone, Debug, Default)]
pub struct Work {
    /// The work of each load on each field.
    pub values: Matrix,
    /// The sum of the magnitudes of the terms of each value, which sets its rounding error.
    pub magnitudes: Matrix,
}

/// When a case is solved within a query. A driver is in an earlier stage than the case that it drives.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Stage {
    /// The temperature, and the other heat cases that nothing drives.
    Heat,
    /// The displacement and the elastic duals.
    Elasticity,
    /// The thermal duals that elastic duals load.
    DrivenHeat,
}

/// How a query answers one output.
#[derive(Clone, Debug)]
pub enum ReducedOutput {
    /// The output is linear, and gets a bound.
    Bounded(Box<BoundedOutput>),
    /// The output is read from the reduced fields at a few sites, and its error is unknown.
    Sampled(Box<Probe>),
}

/// The reduced form of a [`rom_models::split::LinearOutput`]. Its value is `scale · (offsets + reciprocal works)`.
#[derive(Clone, Debug)]
pub struct BoundedOutput {
    /// The terms that depend on no solved field.
    pub offsets: Vec<Term<RoundedSum>>,
    /// Terms with a number for each elastic part: the value's change per unit norm of an error in that part's strain.
    pub sensitivities: Vec<Term>,
    /// The reciprocal work of the temperature and the thermal dual `φ`.
    pub thermal: Option<Pairing>,
    /// The reciprocal work of the displacement and the elastic dual `z`.
    pub elastic: Option<Pairing>,
    /// The factor of the sum.
    pub scale: f64,
    /// Whether the output is one over the scaled sum.
    pub reciprocal: bool,
}

/// What the reciprocal work of a primal case `a` and a dual case `b` needs beside the two cases themselves.
#[derive(Clone, Debug)]
pub struct Pairing {
    /// The indices of the two cases.
    pub cases: CasePair,
    /// The terms of `f_a(u_b)`.
    pub primal_loads_on_dual: Work,
    /// The terms of `f_b(u_a)`. The loads that a driver puts on a thermal dual are left out, because the elastic
    /// pairing already holds their work on the reduced temperature.
    pub dual_loads_on_primal: Work,
}

impl ReducedCase {
    /// A case with no columns yet.
    pub fn new(name: &str, physics: Physics, driver: Option<usize>) -> Self {
        Self {
            name: name.to_owned(),
            physics,
            driver,
            liftings: Vec::new(),
            modes: Vec::new(),
            initial_strains: Vec::new(),
            load_stresses: Vec::new(),
            stress_modes: Vec::new(),
            work: Work::default(),
        }
    }

    /// The count of modes in the larger of the two bases, without the stress mode that each lifting brings.
    pub fn basis_size(&self) -> usize {
        self.modes.len().max(self.stress_modes.len().saturating_sub(self.liftings.len()))
    }

    /// The count of liftings and modes, which is the count of the coefficients of the case's field.
    pub fn kinematic_count(&self) -> usize {
        self.liftings.len() + self.modes.len()
    }

    /// Every column: the liftings, the modes, the initial strains, the load stresses and the stress modes, in that
    /// order.
    pub(super) fn columns(&self) -> impl Iterator<Item = &Column> {
        let liftings = self.liftings.iter().map(|known| &known.column);
        let initial_strains = self.initial_strains.iter().map(|known| &known.column);
        let load_stresses = self.load_stresses.iter().map(|known| &known.column);
        liftings.chain(&self.modes).chain(initial_strains).chain(load_stresses).chain(&self.stress_modes)
    }

    /// The stage of a query in which this case is solved.
    pub fn stage(&self) -> Stage {
        match (self.physics, self.driver) {
            (Physics::Mechanics, _) => Stage::Elasticity,
            (_, None) => Stage::Heat,
            (_, Some(_)) => Stage::DrivenHeat,
        }
    }
}

impl Stage {
    /// The stages in the order in which they are solved.
    pub const ALL: [Self; 3] = [Self::Heat, Self::Elasticity, Self::DrivenHeat];

    /// The physics of the cases of this stage.
    pub fn physics(self) -> Physics {
        match self {
            Self::Heat | Self::DrivenHeat => Physics::Heat,
            Self::Elasticity => Physics::Mechanics,
        }
    }
}

impl Column {
    /// The zero vector of a field with this many parts.
    pub fn zeros(parts: usize) -> Self {
        Self { parts: vec![Vec::new(); parts], radii: vec![0.0; parts] }
    }

    /// The dot product of two columns within one part.
    pub fn part_product(&self, other: &Self, part: usize) -> f64 {
        let length = self.parts[part].len().min(other.parts[part].len());
        dot(&self.parts[part][..length], &other.parts[part][..length])
    }

    /// The inner product with a weight for each part. It is the energy product of two strains if the weights are the
    /// moduli, and of two stresses if they are the moduli's reciprocals.
    pub fn product(&self, other: &Self, weights: &[f64]) -> f64 {
        assert_eq!(weights.len(), self.parts.len());
        weights.iter().enumerate().map(|(part, weight)| weight * self.part_product(other, part)).sum()
    }

    /// The norm that belongs to [`product`](Self::product).
    pub fn norm(&self, weights: &[f64]) -> f64 {
        self.product(self, weights).sqrt()
    }

    /// Adds another column's coordinates, times `factor(part)` in each part. The radii are left as they are.
    pub fn add(&mut self, factor: impl Fn(usize) -> f64, other: &Self) {
        assert_eq!(self.parts.len(), other.parts.len());
        for (part, (coordinates, added)) in self.parts.iter_mut().zip(&other.parts).enumerate() {
            coordinates.resize(coordinates.len().max(added.len()), 0.0);
            add_scaled(&mut coordinates[..added.len()], factor(part), added);
        }
    }
}

impl ReducedOutput {
    /// What this output's answers will say of their error. The numbers in a bound mean nothing here.
    pub fn kind(&self) -> Accuracy {
        match self {
            Self::Bounded(_) => Accuracy::Bound { lower: 0.0, upper: 0.0 },
            Self::Sampled(_) => Accuracy::Unknown,
        }
    }
}
