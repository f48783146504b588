//! Materials, behind one interface: strain, temperature, time step and old state in; stress, new state and tangent out.

mod adjoint;
mod elastic;
mod hardening;
mod mixed;
mod plastic;
mod surface;
pub mod verification;
mod viscoelastic;

pub use adjoint::Linearisation;
pub use elastic::{Elasticity, ModulusPart, Principal};
pub use hardening::Hardening;
pub use plastic::{Plasticity, ReturnMapping};
pub use surface::SurfaceData;
pub use viscoelastic::{PronyTerm, Viscoelasticity, Wlf};

use crate::expression::{Datum, Scope};
use crate::tensor::{Matrix3, Tangent, Tensor, apply, plus};
use crate::{Error, Result};

/// The name of the internal variable `p`, the cumulated plastic strain.
pub const CUMULATED_PLASTIC_STRAIN: &str = "cumulated plastic strain";

#[derive(Clone, Debug)]
pub enum Law {
    Elastic,
    Plastic(Box<Plasticity>),
    Viscoelastic(Box<Viscoelasticity>),
}

/// A property that the file leaves out is an error only where a solve needs it.
#[derive(Clone, Debug)]
pub struct Material {
    pub name: String,
    pub place: String,
    /// The material's own axes, as rows, where they are not the model's.
    pub axes: Option<Matrix3>,
    pub elasticity: Option<Elasticity>,
    pub expansion: Option<Principal>,
    pub law: Law,
    pub conductivity: Option<Principal>,
    pub electric_conductivity: Option<Principal>,
}

/// The circumstances of a point at the end of a time step.
#[derive(Clone, Copy, Debug)]
pub struct Step<'a> {
    pub scope: Scope<'a>,
    /// The temperature less the stress-free one.
    pub heating: f64,
    pub duration: f64,
    /// Whether plastic flow is held back, as in an elastic predictor.
    pub frozen: bool,
}

impl<'a> Step<'a> {
    /// An instant at the stress-free temperature.
    pub fn at(scope: Scope<'a>) -> Self {
        Self { scope, heating: 0.0, duration: 0.0, frozen: false }
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Response {
    /// With the components filled in that a stress condition leaves free.
    pub strain: Tensor,
    pub stress: Tensor,
    /// The derivative of the stress in the strain, consistent with the time integration.
    pub tangent: Tangent,
}

impl Material {
    pub fn missing(&self, keys: &str) -> Error {
        Error::input(format!("{}: this problem needs {keys} of every material, and this one has none", self.place))
    }

    pub fn is_elastic(&self) -> bool {
        matches!(self.law, Law::Elastic)
    }

    pub fn is_plastic(&self) -> bool {
        matches!(self.law, Law::Plastic(_))
    }

    /// The count of internal variables. All are zero in a virgin material.
    pub fn state_size(&self) -> usize {
        match &self.law {
            Law::Elastic => 0,
            Law::Plastic(_) => Plasticity::STATE_SIZE,
            Law::Viscoelastic(law) => law.state_size(),
        }
    }

    /// Where the state holds the internal variable of this name, if the material has one.
    pub fn state_range(&self, name: &str) -> Option<std::ops::Range<usize>> {
        (self.is_plastic() && name == CUMULATED_PLASTIC_STRAIN).then_some(6..7)
    }

    /// The cumulated plastic strain in a state; zero for a material that has none.
    pub fn cumulated_plastic_strain(&self, state: &[f64]) -> f64 {
        self.state_range(CUMULATED_PLASTIC_STRAIN).map_or(0.0, |range| state[range.start])
    }

    /// The same material with its inelastic law left out.
    pub fn elastic_part(&self) -> Self {
        Self { law: Law::Elastic, ..self.clone() }
    }

    /// Every value that the problem file gives for this material.
    pub fn data(&self) -> Vec<&Datum> {
        let mut data = match &self.law {
            Law::Elastic => Vec::new(),
            Law::Plastic(law) => law.data(),
            Law::Viscoelastic(law) => law.data(),
        };
        data.extend(self.elasticity.iter().flat_map(Elasticity::data));
        let properties = [&self.expansion, &self.conductivity, &self.electric_conductivity];
        data.extend(properties.into_iter().flatten().flat_map(Principal::data));
        data
    }

    /// One step of backward Euler from the `old` state. It allocates nothing.
    pub fn update(&self, strain: &Tensor, step: &Step, old: &[f64], new: &mut [f64]) -> Result<Response> {
        if let Law::Viscoelastic(law) = &self.law {
            return law.update(self, strain, step, old, new);
        }
        let stiffness = self.stiffness(&step.scope)?;
        let mechanical = plus(strain, -1.0, &self.thermal_strain(step)?);
        let (stress, tangent) = match &self.law {
            Law::Plastic(law) => law.update(&stiffness, &mechanical, step, old, new)?,
            _ => (apply(&stiffness.matrix, &mechanical), stiffness.matrix),
        };
        Ok(Response { strain: *strain, stress, tangent })
    }
}
