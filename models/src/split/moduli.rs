//! Splits a field's materials and convection coefficients into parts, `D = Σ θ_p D_p`.

use std::sync::Arc;

use super::builder::{Builder, field_at};
use super::{Domain, Part, PartPoint, Parts};
use crate::error::brief_point;
use crate::expression::Product;
use crate::material::{Elasticity, ModulusPart, Principal};
use crate::physics::{Field, Physics};
use crate::tensor::unit;
use crate::{Result, refuse};

impl Builder<'_> {
    /// The parts of one field: those of each material in use, and then one for each convection condition.
    pub fn find_parts(&mut self, physics: Physics, field: &Field) -> Result<Parts> {
        let mut parts = Parts {
            volume: field.operator.clone(),
            films: field.films.iter().map(|film| film.operator.clone()).collect(),
            parts: Vec::new(),
        };
        for material in self.equations.materials_in_use() {
            self.add_material_parts(&mut parts, physics, material)?;
        }
        for (index, film) in field.films.iter().enumerate() {
            let modulus = ModulusPart { modulus: film.coefficient.expr.clone(), directions: vec![unit(0)] };
            self.add_part(&mut parts, Domain::Film(index), &film.coefficient.place, modulus, |_| true)?;
        }
        Ok(parts)
    }

    /// Appends the parts of the stiffness or the conductivity of the material with this index.
    fn add_material_parts(&mut self, parts: &mut Parts, physics: Physics, index: usize) -> Result<()> {
        let equations = self.equations;
        let material = &equations.materials[index];
        let property = if physics == Physics::Mechanics { "stiffness" } else { "conductivity" };
        let place = format!("{}: the {property}", material.place);
        let moduli = if physics == Physics::Mechanics {
            material.stiffness_parts(equations.kinematics)?
        } else {
            material.conduction_parts(physics.conductivity(material)?, parts.volume.result_components())
        };
        let Some(moduli) = moduli else { refuse!("{place} is not one factor times a constant tensor") };
        let has_material = |element: u32| equations.material_of[element as usize] as usize == index;
        let is_isotropic = match physics {
            Physics::Mechanics => matches!(material.elasticity, Some(Elasticity::Isotropic { .. })),
            _ => matches!(physics.conductivity(material)?, Principal::Uniform(_)),
        };
        let cylinder = material.cylinder().filter(|_| !is_isotropic);
        for modulus in moduli {
            self.add_part(parts, Domain::Volume, &place, modulus, has_material)?;
            if let Some(cylinder) = cylinder {
                parts.turn_last_part(cylinder);
            }
            if physics == Physics::Mechanics {
                self.part_materials.push(index);
            }
        }
        Ok(())
    }

    /// Appends a part over the points of `domain` whose elements `covers` accepts.
    ///
    /// The modulus's fixed field is divided by its value at the first point, and its factor is multiplied by that
    /// value. The field is then positive, and the factor has the sign and the units of the modulus.
    fn add_part(
        &self,
        parts: &mut Parts,
        domain: Domain,
        place: &str,
        ModulusPart { modulus, directions }: ModulusPart,
        covers: impl Fn(u32) -> bool,
    ) -> Result<()> {
        let all_points = parts.operator(domain).quadrature.points.iter().zip(0..);
        let covered_points = all_points.filter(|(point, _)| covers(point.element) && point.weight > 0.0);
        let products = self.separate(&modulus, covered_points.clone().map(|(point, _)| point.position), place)?;
        // A sum of products would split the stiffness but not the compliance, which the bound needs too.
        let Ok([Product { factor, field }]) = <[Product; 1]>::try_from(products) else {
            refuse!("{place} is not one factor in the parameters times one fixed field in x, y and z");
        };
        let mut points = Vec::new();
        let mut first_value = None;
        for (point, index) in covered_points {
            let value = field_at(&field, point.position, place)?;
            // A film may vanish on some of its faces.
            if value == 0.0 && domain != Domain::Volume {
                continue;
            }
            let first_value = *first_value.get_or_insert(value);
            let keeps_sign = value / first_value > 0.0;
            if !keeps_sign {
                let position = brief_point(point.position);
                refuse!("{place} must be positive, but it vanishes or changes sign near {position}");
            }
            points.push(PartPoint { index, scale: (point.weight * value / first_value).sqrt() });
        }
        let rows = parts.rows()..parts.rows() + points.len() * directions.len();
        let modulus = factor * first_value.unwrap_or(1.0);
        parts.parts.push(Part {
            place: place.to_owned(),
            modulus,
            domain,
            points,
            directions,
            turns: Arc::default(),
            rows,
        });
        Ok(())
    }
}
