//! Thermal expansion and conduction: the properties that are second-order tensors, diagonal in the material's axes.

use super::{Material, Step};
use crate::Result;
use crate::expression::{Datum, Scope, ValueAndSlope};
use crate::tensor::{IDENTITY, Tangent, Tensor, Vector, add_outer, plus, symmetric_product};

const MODEL_AXES: [Vector; 3] = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];

/// The principal values of a property such as the expansion or a conductivity.
#[derive(Clone, Debug)]
pub enum Principal {
    /// The property is the same in all directions.
    Uniform(Datum),
    /// The property is given along the material's axes x, y and z.
    ByAxis([Datum; 3]),
}

impl Principal {
    /// Returns the one uniform value, or the three values by axis.
    pub fn data(&self) -> &[Datum] {
        match self {
            Self::Uniform(datum) => std::slice::from_ref(datum),
            Self::ByAxis(data) => data,
        }
    }

    /// Returns the same values as [`data`](Self::data), to be changed.
    pub fn data_mut(&mut self) -> &mut [Datum] {
        match self {
            Self::Uniform(datum) => std::slice::from_mut(datum),
            Self::ByAxis(data) => data,
        }
    }
}

/// One term of a secant expansion tensor, which is the sum of `coefficient * direction` over its terms.
pub struct ExpansionTerm<'a> {
    /// A coefficient of thermal expansion.
    pub coefficient: &'a Datum,
    /// The identity, or `a ⊗ a` for the material's axis `a` along which the coefficient holds.
    pub direction: Tensor,
}

/// A thermal or electric conductivity at one point. Each matrix uses its leading 3 × 3 block, in the model's axes.
pub struct Conductivity {
    /// The conductivity tensor.
    pub tensor: Tangent,
    /// Its derivative in the temperature.
    pub slope: Tangent,
}

impl Material {
    /// Returns one of the material's axes, as a unit vector in the model's axes.
    fn axis(&self, index: usize) -> Vector {
        self.axes.as_ref().unwrap_or(&MODEL_AXES)[index]
    }

    /// Returns one of the material's axes padded with zeros, as conduction stores a gradient in the place of a strain.
    pub(super) fn padded_axis(&self, index: usize) -> Tensor {
        let [x, y, z] = self.axis(index);
        [x, y, z, 0.0, 0.0, 0.0]
    }

    /// Returns the coefficient of thermal expansion, or an error if the file gives none.
    pub fn expansion(&self) -> Result<&Principal> {
        self.expansion.as_ref().ok_or_else(|| self.missing("`expansion` (it may be 0)"))
    }

    /// Returns the secant expansion tensor as a sum of terms.
    pub fn expansion_terms(&self) -> Result<impl Iterator<Item = ExpansionTerm<'_>>> {
        let expansion = self.expansion()?;
        let direction = move |k: usize| match expansion {
            Principal::Uniform(_) => IDENTITY,
            Principal::ByAxis(_) => symmetric_product(self.axis(k), self.axis(k)),
        };
        Ok(expansion
            .data()
            .iter()
            .enumerate()
            .map(move |(k, coefficient)| ExpansionTerm { coefficient, direction: direction(k) }))
    }

    /// Returns `α (T − T₀)`, with `α` the secant expansion tensor. A point that is not heated needs no `expansion`.
    pub fn thermal_strain(&self, step: &Step) -> Result<Tensor> {
        let mut strain = [0.0; 6];
        if step.heating != 0.0 {
            for ExpansionTerm { coefficient, direction } in self.expansion_terms()? {
                strain = plus(&strain, coefficient.value(&step.scope)? * step.heating, &direction);
            }
        }
        Ok(strain)
    }

    /// Returns the total `strain` less the thermal strain.
    #[inline]
    pub fn mechanical_strain(&self, strain: &Tensor, step: &Step) -> Result<Tensor> {
        Ok(plus(strain, -1.0, &self.thermal_strain(step)?))
    }

    /// Evaluates `property`, which is the material's thermal or electric conductivity.
    pub fn conductivity_at(&self, property: &Principal, scope: &Scope) -> Result<Conductivity> {
        let mut conductivity = [[0.0; 6]; 6];
        let mut temperature_slope = [[0.0; 6]; 6];
        for (k, datum) in property.data().iter().enumerate() {
            let ValueAndSlope { value, slope } = datum.with_slope(scope)?;
            self.add_principal_value(&mut conductivity, property, k, value);
            self.add_principal_value(&mut temperature_slope, property, k, slope);
        }
        Ok(Conductivity { tensor: conductivity, slope: temperature_slope })
    }

    /// Adds to a conduction `matrix` what the `k`th datum of `property` contributes when it has this `value`.
    #[inline]
    fn add_principal_value(&self, matrix: &mut Tangent, property: &Principal, k: usize, value: f64) {
        if value == 0.0 {
            return;
        }
        match property {
            Principal::Uniform(_) => {
                for (i, row) in matrix.iter_mut().enumerate().take(3) {
                    row[i] += value;
                }
            }
            Principal::ByAxis(_) => add_outer(matrix, value, &self.padded_axis(k), &self.padded_axis(k)),
        }
    }
}
