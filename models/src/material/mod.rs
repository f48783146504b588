//! Materials, behind one interface: strain, temperature, time step and old state in; stress, new state and tangent out.
//!
//! Strains are small, and tensors have the Mandel components of [`crate::tensor`]. A [`Material`] is linear elastic
//! unless it has an [`InelasticLaw`], such as [`Plasticity`] or [`Viscoelasticity`]. That trait says how to add a law.

mod adjoint;
mod closed_form;
mod directional;
mod driver;
mod elastic;
mod law;
mod mixed;
mod parts;
mod plastic;
mod state;
pub mod verification;
mod viscoelastic;

use std::ops::Range;

pub use adjoint::Linearisation;
pub use closed_form::{ExactStep, RampControl, RampStep};
pub use directional::{Conductivity, ExpansionTerm, Principal};
pub use driver::{Control, DrivenStep, LoadPath};
pub use elastic::{ANISOTROPIC_ENTRIES, Elasticity, Orthotropic, Stiffness, in_model_axes};
pub use law::{InelasticLaw, Law};
pub use parts::{IsotropicConstants, ModulusPart, ThicknessStrain};
pub use plastic::{
    Hardening, HardeningCurve, IsotropicLaw, IsotropicUpdate, LocusPoint, Plasticity, RateDependence, ReturnMapping,
    SurfaceData, TensileYield, Voce,
};
pub use state::{CUMULATED_PLASTIC_STRAIN, StateReader, StateVariable, StateWriter};
pub use viscoelastic::{PronyTerm, Viscoelasticity, Wlf};

use crate::axes::{Axes, Cylinder};
use crate::expression::{Datum, Scope};
use crate::tensor::{Tangent, Tensor, apply, contract};
use crate::{Error, Result};

/// The Mandel component across the thickness of a plane body.
const ZZ: usize = 2;

/// The properties of one material. A property that the file leaves out is an error only where a solve needs it.
#[derive(Clone, Debug)]
pub struct Material {
    /// The material's name in the problem file.
    pub name: String,
    /// The file, line and key that define the material, for messages.
    pub place: String,
    /// The material's axes, where they are not the model's.
    pub axes: Option<Axes>,
    /// The elastic constants. For a viscoelastic material they are the glassy ones.
    pub elasticity: Option<Elasticity>,
    /// The secant coefficient of thermal expansion, measured from the stress-free temperature.
    pub expansion: Option<Principal>,
    /// The inelastic law. Without one the material is linear elastic.
    pub law: Option<Law>,
    /// The thermal conductivity.
    pub conductivity: Option<Principal>,
    /// The electric conductivity.
    pub electric_conductivity: Option<Principal>,
}

/// The circumstances of a material point at the end of a time step.
#[derive(Clone, Copy, Debug)]
pub struct Step<'a> {
    /// The parameters, position, time and temperature at which the material's data are evaluated.
    pub scope: Scope<'a>,
    /// The temperature less the stress-free one.
    pub heating: f64,
    /// The length of the time step.
    pub duration: f64,
    /// Whether plastic flow is held back, as in an elastic predictor.
    pub frozen: bool,
}

impl<'a> Step<'a> {
    /// Returns a step of no duration at the stress-free temperature.
    pub fn at(scope: Scope<'a>) -> Self {
        Self { scope, heating: 0.0, duration: 0.0, frozen: false }
    }
}

/// What a material point answers at the end of a time step.
#[derive(Clone, Copy, Debug, Default)]
pub struct Response {
    /// The total strain, including the components that were solved for because their stress is given.
    pub strain: Tensor,
    /// The Cauchy stress.
    pub stress: Tensor,
    /// The derivative of the stress in the strain, consistent with the time integration.
    pub tangent: Tangent,
}

impl Material {
    /// Returns the error for a problem that needs `keys`, which this material lacks.
    pub fn missing(&self, keys: &str) -> Error {
        Error::input(format!("{}: this problem needs {keys} of every material, and this one has none", self.place))
    }

    /// Whether the material has no inelastic law, and so no state.
    pub fn is_elastic(&self) -> bool {
        self.law.is_none()
    }

    /// Whether the material can flow plastically.
    pub fn is_plastic(&self) -> bool {
        self.law.as_ref().is_some_and(|law| law.model.flows_plastically())
    }

    /// Whether the material's law reads the temperature even if none of its data depends on `T`.
    pub fn law_needs_temperature(&self) -> bool {
        self.law.as_ref().is_some_and(|law| law.model.needs_temperature())
    }

    /// Returns the material's law if it is an `L`, for what only that law offers, such as a yield locus.
    pub fn law_as<L: InelasticLaw>(&self) -> Option<&L> {
        self.law.as_ref()?.downcast()
    }

    /// Returns how many numbers the state of one point holds. All are zero in a virgin material.
    #[inline]
    pub fn state_size(&self) -> usize {
        self.law.as_ref().map_or(0, |law| law.state_size)
    }

    /// Returns where the state holds the internal variable of this name, if the material has one.
    pub fn state_range(&self, name: &str) -> Option<Range<usize>> {
        state::range_of(name, &self.law.as_ref()?.variables)
    }

    /// Returns the cumulated plastic strain in a state, or zero for a material that has none.
    #[inline]
    pub fn cumulated_plastic_strain(&self, state: &[f64]) -> f64 {
        let index = self.law.as_ref().and_then(|law| law.cumulated_plastic_strain_index);
        index.map_or(0.0, |index| state[index])
    }

    /// Returns the same material with its inelastic law left out.
    pub fn elastic_part(&self) -> Self {
        Self { law: None, ..self.clone() }
    }

    /// Lists every value that the problem file gives for this material.
    pub fn data(&self) -> Vec<&Datum> {
        let mut data = self.law.as_ref().map_or(Vec::new(), |law| law.model.data());
        data.extend(self.elasticity.iter().flat_map(Elasticity::data));
        let properties = [&self.expansion, &self.conductivity, &self.electric_conductivity];
        data.extend(properties.into_iter().flatten().flat_map(Principal::data));
        data
    }

    /// Returns the cylinder that the material's axes turn with, if there is one.
    pub fn cylinder(&self) -> Option<Cylinder> {
        self.axes?.cylinder
    }

    /// Whether any of its data, or its axes, depend on the position.
    pub fn varies_in_space(&self) -> bool {
        self.cylinder().is_some() || self.data().iter().any(|datum| datum.expr.uses_position())
    }

    /// Takes one step of backward Euler from the `old` state to the total `strain`, and writes the `new` state.
    /// It allocates nothing.
    pub fn update(&self, strain: &Tensor, step: &Step, old: &[f64], new: &mut [f64]) -> Result<Response> {
        if let Some(law) = &self.law {
            assert_eq!(old.len(), law.state_size, "the old state has the wrong size");
            assert_eq!(new.len(), law.state_size, "the new state has the wrong size");
            return law.model.update(self, strain, step, old, new);
        }
        let stiffness = self.stiffness(&step.scope)?.matrix;
        let stress = apply(&stiffness, &self.mechanical_strain(strain, step)?);
        Ok(Response { strain: *strain, stress, tangent: stiffness })
    }
}

/// Evaluates each datum in turn, without allocating.
fn evaluate_all<const N: usize>(data: &[Datum; N], scope: &Scope) -> Result<[f64; N]> {
    let mut values = [0.0; N];
    for (value, datum) in values.iter_mut().zip(data) {
        *value = datum.value(scope)?;
    }
    Ok(values)
}

/// Returns the Frobenius norm `√(a : a)`.
#[inline]
fn norm(tensor: &Tensor) -> f64 {
    contract(tensor, tensor).sqrt()
}
