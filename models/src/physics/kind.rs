//! The three kinds of field that a problem may have.

use std::ops::{Index, IndexMut};

use crate::Result;
use crate::material::{Material, Principal};

/// A kind of field. They are listed in the order in which they are solved: the current heats the body, and the heat
/// strains it.
///
/// An array of three holds something for each, and is indexed by this type.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Physics {
    /// Steady electric conduction, whose unknown is the potential.
    Electric,
    /// Steady heat conduction, whose unknown is the temperature.
    Heat,
    /// Quasi-static equilibrium at small strain, whose unknown is the displacement.
    Mechanics,
}

impl Physics {
    /// All three, in the order in which they are solved.
    pub const ALL: [Self; 3] = [Self::Electric, Self::Heat, Self::Mechanics];
    /// The two scalar fields, in the order in which they are solved.
    pub const CONDUCTION: [Self; 2] = [Self::Electric, Self::Heat];

    /// The name of the unknown field, in messages and in files.
    pub fn field_name(self) -> &'static str {
        match self {
            Self::Electric => "potential",
            Self::Heat => "temperature",
            Self::Mechanics => "displacement",
        }
    }

    /// A material's electric conductivity for the electric field, and otherwise its thermal one. It is an input error
    /// if the material has none.
    pub fn conductivity(self, material: &Material) -> Result<&Principal> {
        match self {
            Self::Electric => {
                material.electric_conductivity.as_ref().ok_or_else(|| material.missing("`electric_conductivity`"))
            }
            Self::Heat | Self::Mechanics => {
                material.conductivity.as_ref().ok_or_else(|| material.missing("`conductivity`"))
            }
        }
    }
}

impl<T> Index<Physics> for [T; 3] {
    type Output = T;

    fn index(&self, physics: Physics) -> &T {
        &self[physics as usize]
    }
}

impl<T> IndexMut<Physics> for [T; 3] {
    fn index_mut(&mut self, physics: Physics) -> &mut T {
        &mut self[physics as usize]
    }
}
