//! Thermal expansion and conduction: the properties that are second-order tensors.

use super::{Material, Step};
use crate::axes::Axes;
use crate::expression::{Datum, Scope, ValueAndSlope};
use crate::tensor::{
    COMPONENT_AXES, IDENTITY, Matrix3, Tangent, Tensor, Vector, add_outer, cofactors, dot3, padded, plus, scaled,
    symmetric_product,
};
use crate::{Result, refuse};

/// A property such as the expansion or a conductivity, in the material's axes.
#[derive(Clone, Debug)]
pub enum Principal {
    /// The property is the same in all directions.
    Uniform(Datum),
    /// The property is given along the material's axes x, y and z.
    ByAxis([Datum; 3]),
    /// The material's axes are not the principal ones, and the tensor's components are given, in the order of [`crate::tensor`].
    Components(Box<[Datum; 6]>),
}

impl Principal {
    /// Returns the one uniform value, the three values by axis, or the six components.
    pub fn data(&self) -> &[Datum] {
        match self {
            Self::Uniform(datum) => std::slice::from_ref(datum),
            Self::ByAxis(data) => data,
            Self::Components(data) => &data[..],
        }
    }

    /// Returns the same values as [`data`](Self::data), to be changed.
    pub fn data_mut(&mut self) -> &mut [Datum] {
        match self {
            Self::Uniform(datum) => std::slice::from_mut(datum),
            Self::ByAxis(data) => data,
            Self::Components(data) => &mut data[..],
        }
    }

    /// The tensor that the `k`th datum multiplies, for a material with these axes.
    #[inline]
    fn direction(&self, axes: &Matrix3, k: usize) -> Tensor {
        let (i, j) = COMPONENT_AXES[k];
        match self {
            Self::Uniform(_) => IDENTITY,
            _ => scaled(if i == j { 1.0 } else { 2.0 }, &symmetric_product(axes[i], axes[j])),
        }
    }

    /// Adds to a conduction `matrix` what the `k`th datum contributes when it has this `value`.
    #[inline]
    pub(super) fn add_to_conductivity(&self, matrix: &mut Tangent, axes: &Matrix3, k: usize, value: f64) {
        if value == 0.0 {
            return;
        }
        if let Self::Uniform(_) = self {
            for (i, row) in matrix.iter_mut().enumerate().take(3) {
                row[i] += value;
            }
            return;
        }
        let (i, j) = COMPONENT_AXES[k];
        add_outer(matrix, value, &padded(axes[i]), &padded(axes[j]));
        if i != j {
            add_outer(matrix, value, &padded(axes[j]), &padded(axes[i]));
        }
    }
}

/// One term of a secant expansion tensor, which is the sum of `coefficient * direction` over its terms.
pub struct ExpansionTerm<'a> {
    /// A coefficient of thermal expansion.
    pub coefficient: &'a Datum,
    /// The thermal strain of a unit of it, such as `a ⊗ a` for the material's axis `a`.
    pub direction: Tensor,
}

/// A thermal or electric conductivity at one point. Each matrix uses its leading 3 × 3 block, in the model's axes.
pub struct Conductivity {
    /// The conductivity tensor.
    pub tensor: Tangent,
    /// Its derivative in the temperature.
    pub slope: Tangent,
}

/// Sylvester's criterion, for the leading 3 × 3 block.
fn is_positive_definite(tensor: &Tangent) -> bool {
    let block: Matrix3 = std::array::from_fn(|i| [tensor[i][0], tensor[i][1], tensor[i][2]]);
    let minors = cofactors(block);
    block[0][0] > 0.0 && minors[2][2] > 0.0 && dot3(block[0], minors[0]) > 0.0
}

impl Material {
    /// Returns the material's axes as rows: in the directions of its cylinder if it has one, and otherwise in the model's.
    pub(super) fn fixed_axes(&self) -> Matrix3 {
        self.axes.unwrap_or(Axes::MODEL).rotation
    }

    #[inline]
    fn axes_at(&self, position: Vector) -> Matrix3 {
        self.axes.as_ref().unwrap_or(&Axes::MODEL).at(position)
    }

    /// Returns the coefficient of thermal expansion, or an error if the file gives none.
    pub fn expansion(&self) -> Result<&Principal> {
        self.expansion.as_ref().ok_or_else(|| self.missing("`expansion` (it may be 0)"))
    }

    /// Returns the secant expansion tensor as a sum of terms. If the material has a cylinder, they are in its directions.
    pub fn expansion_terms(&self) -> Result<impl Iterator<Item = ExpansionTerm<'_>>> {
        let expansion = self.expansion()?;
        let axes = self.fixed_axes();
        let term = move |(k, coefficient)| ExpansionTerm { coefficient, direction: expansion.direction(&axes, k) };
        Ok(expansion.data().iter().enumerate().map(term))
    }

    /// Returns `α (T − T₀)`, with `α` the secant expansion tensor. A point that is not heated needs no `expansion`.
    pub fn thermal_strain(&self, step: &Step) -> Result<Tensor> {
        let mut strain = [0.0; 6];
        if step.heating != 0.0 {
            let expansion = self.expansion()?;
            let axes = self.axes_at(step.scope.position);
            for (k, coefficient) in expansion.data().iter().enumerate() {
                strain = plus(&strain, coefficient.value(&step.scope)? * step.heating, &expansion.direction(&axes, k));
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
        let axes = self.axes_at(scope.position);
        let mut conductivity = [[0.0; 6]; 6];
        let mut temperature_slope = [[0.0; 6]; 6];
        for (k, datum) in property.data().iter().enumerate() {
            let ValueAndSlope { value, slope } = datum.with_slope(scope)?;
            property.add_to_conductivity(&mut conductivity, &axes, k, value);
            property.add_to_conductivity(&mut temperature_slope, &axes, k, slope);
        }
        if matches!(property, Principal::Components(_)) && !is_positive_definite(&conductivity) {
            refuse!("{}: these components give no positive conductivity", self.place);
        }
        Ok(Conductivity { tensor: conductivity, slope: temperature_slope })
    }
}
