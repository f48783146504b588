//! Splits the data of the primal load cases: their loads, prescribed values and initial strains.

use rom_algebra::norm;

use super::builder::{Builder, field_at};
use super::terms::merge_term;
use super::{Case, Coupling, Domain, Part, Parts, Term};
use crate::Result;
use crate::axes::Cylinder;
use crate::discrete::PrescribedValue;
use crate::expression::{Datum, Expr, Product};
use crate::kinematics::Kinematics;
use crate::material::{ExpansionTerm, IsotropicConstants, Material};
use crate::physics::{Field, Loading, MeanForce, Physics, SupportedUnknown};
use crate::tensor::{IDENTITY, Tensor, Vector, apply_transposed, change_of_axes, contract, scaled, unit};

/// Two directions whose contraction is below this are orthogonal but for rounding, as an isotropic expansion is to the
/// directions of a deviatoric part.
const ORTHOGONAL: f64 = 1e-14;

/// The tensor field `amplitude · direction`.
struct StrainField {
    /// An expression in the parameters, the time and the position.
    amplitude: Expr,
    direction: Tensor,
    /// The cylinder in whose directions the `direction` is given, if it turns with one.
    cylinder: Option<Cylinder>,
    /// Where the problem file gives the amplitude, for messages.
    place: String,
}

/// A temperature that a table gives by node, interpolated to the quadrature points.
struct TabulatedTemperature<'a> {
    /// The table's factor, an expression in the parameters and the time.
    scale: &'a Expr,
    at_points: Vec<f64>,
}

impl StrainField {
    /// One term of a material's thermal strain per degree, `expansion · direction`, as one of its parts feels it.
    fn per_degree(
        material: &Material,
        kinematics: Kinematics,
        part: &Part,
        expansion: &Datum,
        direction: Tensor,
    ) -> Self {
        let place = expansion.place.to_string();
        let is_volumetric = part.directions.len() == 1;
        match material.split_in_plane(kinematics) {
            // The expansion that plane strain prevents along z adds to the change of area.
            Some(IsotropicConstants { poisson, .. }) if is_volumetric => {
                let [xx, yy, zz, ..] = direction;
                Self {
                    amplitude: &expansion.expr * (poisson * zz + 0.5 * (xx + yy)),
                    direction: IDENTITY,
                    cylinder: None,
                    place,
                }
            }
            _ => Self { amplitude: expansion.expr.clone(), direction, cylinder: material.cylinder(), place },
        }
    }

    /// This field times a temperature that a formula gives.
    fn times_heating(&self, heating: &Expr) -> Self {
        let place = format!("{}, times the heating,", self.place);
        Self { amplitude: &self.amplitude * heating, place, ..*self }
    }

    /// This field times the factor of a table of temperatures.
    fn times_scale(&self, scale: &Expr) -> Self {
        Self { amplitude: &self.amplitude * scale, place: self.place.clone(), ..*self }
    }

    /// The direction at a position, in the model's axes.
    fn direction_at(&self, position: Vector) -> Tensor {
        let turned =
            |cylinder: Cylinder| apply_transposed(&change_of_axes(&cylinder.axes_at(position)), &self.direction);
        self.cylinder.map_or(self.direction, turned)
    }
}

impl Builder<'_> {
    /// Appends a case for each loading of a field. Only a cell has more than one.
    pub fn add_primal_cases(&mut self, physics: Physics, field: &Field, parts: &Parts) -> Result<()> {
        self.split.primal[physics] = Some(self.split.cases.len());
        for (loading, number) in field.loadings.iter().zip(1..) {
            let name = physics.field_name();
            let name = if self.equations.is_cell { format!("{name} {number}") } else { name.to_owned() };
            let mut case = Case::unloaded(name, physics);
            case.loads = self.split_loads(field, loading)?;
            case.liftings = self.split_prescribed_values(field, loading)?;
            self.add_ambient_temperatures(&mut case, field, parts)?;
            if physics == Physics::Mechanics && self.equations.is_heated(loading) {
                self.add_thermal_strains(&mut case, parts)?;
            }
            self.split.push_case(case);
        }
        Ok(())
    }

    /// The nodal loads of a loading, as terms.
    fn split_loads(&self, field: &Field, loading: &Loading) -> Result<Vec<Term>> {
        let mut terms = Vec::new();
        for load in &loading.loads {
            let place = &load.density.place;
            for product in self.separate(&load.density.expr, load.sites.positions.iter().copied(), place)? {
                let mut forces = vec![0.0; field.operator.unknowns()];
                let density_at = |site: usize| field_at(&product.field, load.sites.positions[site], place);
                load.spread(field.operator.components(), density_at, &mut forces)?;
                merge_term(&mut terms, &product.factor, forces);
            }
        }
        if let Some(MeanForce { unknown, force }) = loading.mean_force {
            let mut forces = vec![0.0; field.operator.unknowns()];
            forces[unknown] = force;
            merge_term(&mut terms, &Expr::ONE, forces);
        }
        Ok(terms)
    }

    /// The liftings of a loading: nodal fields that take its prescribed values, and are zero at every free unknown.
    fn split_prescribed_values(&self, field: &Field, loading: &Loading) -> Result<Vec<Term>> {
        let mut terms = Vec::new();
        for prescribed in &loading.prescribed {
            let place = &prescribed.value.place;
            let positions = prescribed.unknowns.iter().map(|supported| supported.position);
            for product in self.separate(&prescribed.value.expr, positions, place)? {
                let mut lifting = vec![0.0; field.operator.unknowns()];
                let mut values = Vec::new();
                for &SupportedUnknown { unknown, position, .. } in &prescribed.unknowns {
                    values.push(PrescribedValue { unknown, value: field_at(&product.field, position, place)? });
                }
                field.constraints.impose(&mut lifting, &values);
                merge_term(&mut terms, &product.factor, lifting);
            }
        }
        Ok(terms)
    }

    /// Adds the ambient temperature of each convection condition, which is the initial "strain" of that condition's
    /// part.
    fn add_ambient_temperatures(&self, case: &mut Case, field: &Field, parts: &Parts) -> Result<()> {
        for part in &parts.parts {
            if let Domain::Film(film) = part.domain {
                let Datum { expr, place, .. } = &field.films[film].ambient;
                let ambient = StrainField {
                    amplitude: expr.clone(),
                    direction: unit(0),
                    cylinder: None,
                    place: place.to_string(),
                };
                add_initial_strains(case, parts, part, self.split_strain(parts, part, &ambient, None)?);
            }
        }
        Ok(())
    }

    /// Adds the thermal strain of an elastic case. A temperature that is solved for acts through couplings, and any
    /// other gives initial strains.
    fn add_thermal_strains(&mut self, case: &mut Case, parts: &Parts) -> Result<()> {
        let equations = self.equations;
        let mut tables = Vec::new();
        for table in &equations.nodal_temperatures {
            tables.push(TabulatedTemperature {
                scale: &table.scale.expr,
                at_points: equations.at_points(&table.by_node),
            });
        }
        for (index, part) in parts.parts.iter().enumerate() {
            let material = &equations.materials[self.part_materials[index]];
            for ExpansionTerm { coefficient: expansion, direction } in material.expansion_terms()? {
                let per_degree = StrainField::per_degree(material, equations.kinematics, part, expansion, direction);
                if self.solves_temperature() {
                    for Term { factor, value } in self.split_strain(parts, part, &per_degree, None)? {
                        self.split.couplings.push(Coupling { part: index, factor, multipliers: value });
                    }
                }
                for table in &tables {
                    let strain = per_degree.times_scale(table.scale);
                    let terms = self.split_strain(parts, part, &strain, Some(&table.at_points))?;
                    add_initial_strains(case, parts, part, terms);
                }
                let strain = per_degree.times_heating(&self.given_heating());
                add_initial_strains(case, parts, part, self.split_strain(parts, part, &strain, None)?);
                self.add_cancelled_strains(case, parts, index, &per_degree)?;
            }
        }
        if !self.split.couplings.is_empty() {
            case.driver = self.split.primal[Physics::Heat];
        }
        Ok(())
    }

    /// Records how large a part's thermal strain is for each of the two temperatures whose difference is the heating.
    fn add_cancelled_strains(
        &self,
        case: &mut Case,
        parts: &Parts,
        part: usize,
        per_degree: &StrainField,
    ) -> Result<()> {
        for temperature in self.subtracted_temperatures() {
            let strain = per_degree.times_heating(temperature);
            for Term { factor, value } in self.split_strain(parts, &parts.parts[part], &strain, None)? {
                case.cancelled_strains.push(Term { factor, value: parts.only_in_part(part, norm(&value)) });
            }
        }
        Ok(())
    }

    /// One part's rows of a tensor field, as terms. If `multipliers` are given, one for each quadrature point, the
    /// field is multiplied by them.
    fn split_strain(
        &self,
        parts: &Parts,
        part: &Part,
        strain: &StrainField,
        multipliers: Option<&[f64]>,
    ) -> Result<Vec<Term>> {
        if part.directions.iter().all(|direction| contract(direction, &strain.direction).abs() < ORTHOGONAL) {
            return Ok(Vec::new());
        }
        let quadrature_points = &parts.operator(part.domain).quadrature.points;
        let mut terms = Vec::new();
        let positions = part.points.iter().map(|point| quadrature_points[point.index as usize].position);
        for Product { factor, field } in self.separate(&strain.amplitude, positions, &strain.place)? {
            let mut amplitudes = vec![0.0; quadrature_points.len()];
            for point in part.points.iter().map(|point| point.index as usize) {
                amplitudes[point] = field_at(&field, quadrature_points[point].position, &strain.place)?;
                if let Some(multipliers) = multipliers {
                    amplitudes[point] *= multipliers[point];
                }
            }
            let mut rows = vec![0.0; part.rows.len()];
            part.fill(&mut rows, |point| {
                scaled(amplitudes[point], &strain.direction_at(quadrature_points[point].position))
            });
            terms.push(Term { factor, value: rows });
        }
        Ok(terms)
    }
}

/// Adds terms that hold the rows of one part to a case's initial strain.
fn add_initial_strains(case: &mut Case, parts: &Parts, part: &Part, terms: Vec<Term>) {
    for term in terms {
        let mut strain = vec![0.0; parts.rows()];
        strain[part.rows.clone()].copy_from_slice(&term.value);
        merge_term(&mut case.initial_strains, &term.factor, strain);
    }
}
