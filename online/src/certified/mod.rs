//! Certified reduced bases with two fields: kinematic modes, and self-equilibrated stress modes.
//!
//! The load cases are those of `rom_models::split`. Each part of a modulus has an orthonormal *frame* that spans every
//! strain vector in use, and the model keeps only coordinates in those frames. Norms are then sums of squares, with
//! none of the cancellation that Gram matrices bring. `docs/bounds.md` derives the bounds.

mod engine;
mod evaluation;
mod kernel;
mod packed;
mod probe;

pub(crate) use engine::interval;
pub use engine::{Budget, Engine};
pub use evaluation::Workspace;
pub use probe::{Probe, ProbeScratch};
use rom_algebra::{Matrix, add_scaled, dot};
use rom_models::expression::Expr;
use rom_models::physics::Physics;

/// A strain vector by its coordinates in each part's frame; those that are left out are zero.
#[derive(Clone, Debug, Default)]
pub struct Column {
    pub parts: Vec<Vec<f64>>,
    /// By part: the exactly compatible or equilibrated vector that this stands for is no farther away.
    pub radii: Vec<f64>,
}

impl Column {
    pub fn zeros(parts: usize) -> Self {
        Self { parts: vec![Vec::new(); parts], radii: vec![0.0; parts] }
    }

    pub fn part_product(&self, other: &Self, part: usize) -> f64 {
        let length = self.parts[part].len().min(other.parts[part].len());
        dot(&self.parts[part][..length], &other.parts[part][..length])
    }

    /// The inner product with a weight for each part.
    pub fn product(&self, other: &Self, weights: &[f64]) -> f64 {
        weights.iter().enumerate().map(|(part, weight)| weight * self.part_product(other, part)).sum()
    }

    /// Adds another column's coordinates, times a factor for each part. The radii are left as they are.
    pub fn add(&mut self, factor: impl Fn(usize) -> f64, other: &Self) {
        for (part, (own, added)) in self.parts.iter_mut().zip(&other.parts).enumerate() {
            own.resize(own.len().max(added.len()), 0.0);
            add_scaled(&mut own[..added.len()], factor(part), added);
        }
    }
}

/// A column whose coefficient is known before its case is solved.
#[derive(Clone, Debug)]
pub struct Known {
    pub factor: Expr,
    /// The factor also multiplies this coefficient of the driver, counting its liftings and then its modes.
    pub driver_column: Option<usize>,
    pub column: Column,
}

#[derive(Clone, Debug)]
pub struct ReducedCase {
    pub name: String,
    pub physics: Physics,
    pub driver: Option<usize>,
    pub liftings: Vec<Known>,
    pub modes: Vec<Column>,
    pub initial_strains: Vec<Known>,
    /// A stress in equilibrium with each load.
    pub lifts: Vec<Known>,
    pub stress_modes: Vec<Column>,
    /// The work of this case's loads on its own liftings and modes.
    pub work: Work,
}

/// A row for each load and a column for each lifting and mode.
#[derive(Clone, Debug, Default)]
pub struct Work {
    pub values: Matrix,
    /// The sums of the magnitudes that went into the values.
    pub magnitudes: Matrix,
}

/// The reciprocal work of a primal and a dual case.
#[derive(Clone, Debug)]
pub struct Pairing {
    pub cases: [usize; 2],
    /// Of each case's loads on the other's field. Loads that a driver puts on a thermal dual are left out: the elastic
    /// pairing already holds their work on the reduced temperature.
    pub works: [Work; 2],
}

#[derive(Clone, Debug)]
pub enum ReducedOutput {
    /// As `rom_models::split::LinearOutput`.
    Linear {
        offsets: Vec<(Expr, [f64; 2])>,
        sensitivities: Vec<(Expr, Vec<f64>)>,
        thermal: Option<Box<Pairing>>,
        elastic: Option<Box<Pairing>>,
        scale: f64,
        reciprocal: bool,
    },
    Sampled(Box<Probe>),
}

#[derive(Clone, Debug)]
pub struct Modulus {
    pub place: String,
    pub expr: Expr,
    pub reference: f64,
}

/// The initial strain that a temperature `v` gives one elastic part through one coupling has a norm of at most
/// `|factor| · constant · ‖v‖`, in the thermal energy norm at the reference moduli.
#[derive(Clone, Debug)]
pub struct Poincare {
    pub part: usize,
    pub factor: Expr,
    pub constant: f64,
}

#[derive(Clone, Debug, Default)]
pub struct Certified {
    /// By physics, then by part.
    pub moduli: [Vec<Modulus>; 3],
    pub cases: Vec<ReducedCase>,
    pub primal: [Option<usize>; 3],
    pub poincare: Vec<Poincare>,
    pub outputs: Vec<ReducedOutput>,
}

impl ReducedCase {
    pub fn new(name: &str, physics: Physics, driver: Option<usize>) -> Self {
        let (liftings, modes, initial_strains, lifts, stress_modes, work) = Default::default();
        Self { name: name.to_owned(), physics, driver, liftings, modes, initial_strains, lifts, stress_modes, work }
    }

    /// Of the larger of its two bases, without the stress modes that its liftings bring.
    pub fn size(&self) -> usize {
        self.modes.len().max(self.stress_modes.len().saturating_sub(self.liftings.len()))
    }

    /// The liftings, and then the modes.
    pub fn kinematic(&self) -> impl Iterator<Item = &Column> {
        self.liftings.iter().map(|known| &known.column).chain(&self.modes)
    }

    /// Cases are solved in stages, since a driver must come first: the temperature, the elastic cases, the duals they load.
    pub fn stage(&self) -> usize {
        match (self.physics, self.driver) {
            (Physics::Mechanics, _) => 1,
            (_, None) => 0,
            (_, Some(_)) => 2,
        }
    }
}

impl ReducedOutput {
    pub fn kind(&self) -> crate::Accuracy {
        match self {
            Self::Linear { .. } => crate::Accuracy::Bound { lower: 0.0, upper: 0.0 },
            Self::Sampled(_) => crate::Accuracy::Unknown,
        }
    }
}
