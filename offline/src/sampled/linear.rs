//! Divides a field's equations into what can be projected exactly and what must be sampled.
//!
//! A material, a film or a load is exact if it is linear, and its data split into factors of the parameters and the time
//! times fixed fields. A temperature that a formula gives is put in for `T` first, so that temperature-dependent data of
//! an elastic region under a thermal cycle split too.

use rayon::prelude::*;
use rom_algebra::{Matrix, add_scaled};
use rom_models::Result;
use rom_models::discrete::Operator;
use rom_models::expression::{Allowed, ConstantMultiple, Datum, Expr, Product, Scope};
use rom_models::kinematics::Kinematics;
use rom_models::material::{ExpansionTerm, Material, ModulusPart};
use rom_models::physics::{Discretization, Equations, Field, Film, Load, MAIN_LOADING, Physics};
use rom_models::tensor::{Tangent, Tensor, Vector, add_outer, apply, scaled, unit};
use rom_online::sampled::{AffineTerm, Form, Integrand, PointSet};

use super::sites::Places;
use super::{Bases, StressRule};

/// The exact terms of a form, as nodal forces that are not yet tested.
#[derive(Default)]
pub struct NodalForm {
    stiffnesses: Vec<AffineTerm>,
    couplings: Vec<AffineTerm>,
    pub loads: Vec<AffineTerm>,
}

impl NodalForm {
    /// The work of each term on the given nodal fields.
    pub fn tested(&self, tests: &Matrix) -> Form {
        let tested = |terms: &[AffineTerm]| {
            terms
                .iter()
                .map(|term| AffineTerm { factor: term.factor.clone(), matrix: tests.transposed_times(&term.matrix) })
                .collect()
        };
        Form {
            stiffnesses: tested(&self.stiffnesses),
            couplings: tested(&self.couplings),
            loads: tested(&self.loads),
            terms: Vec::new(),
        }
    }
}

/// Adds a term, into an earlier one where their factors differ only by a positive constant.
fn add_term(terms: &mut Vec<AffineTerm>, factor: Datum, mut matrix: Matrix) {
    let ConstantMultiple { constant, remainder: expr } = match factor.expr.factor_out_constant() {
        multiple if multiple.constant > 0.0 => multiple,
        _ => ConstantMultiple { constant: 1.0, remainder: factor.expr.clone() },
    };
    for value in matrix.values_mut() {
        *value *= constant;
    }
    match terms.iter_mut().find(|term| term.factor.expr == expr && term.factor.allowed == factor.allowed) {
        Some(term) => add_scaled(term.matrix.values_mut(), 1.0, matrix.values()),
        None => terms.push(AffineTerm { factor: Datum { expr, ..factor }, matrix }),
    }
}

/// A term that has no memory and must be sampled, on all its sites.
pub struct DenseTerm<'a> {
    pub integrand: Integrand,
    /// Where, and with what of the test fields, it is tested.
    pub places: Places<'a>,
    pub sites: PointSet,
    pub weights: Vec<f64>,
}

/// One field's equations, divided into the terms that are projected exactly and those that are sampled.
pub struct Division<'a> {
    pub exact: NodalForm,
    pub sampled: Vec<DenseTerm<'a>>,
    /// For the mechanics: the volume points whose stress must be sampled.
    pub stress_points: Vec<usize>,
    /// For each of the problem's materials: whether its elastic response is among the exact terms, though it is inelastic.
    pub is_elastically_projected: Vec<bool>,
}

/// One part of a modulus on some points: `factor · density(point) · tangent`.
struct Part<'a> {
    factor: Datum,
    operator: &'a Operator,
    /// For each point of the operator: its weight times the modulus's fixed field, or zero outside the part.
    densities: Vec<f64>,
    tangent: Tangent,
}

impl Part<'_> {
    /// The nodal forces of the part's stress, for a strain that is given at each point.
    fn forces(&self, strain: impl Fn(usize) -> Tensor + Sync) -> Vec<f64> {
        let mut forces = vec![0.0; self.operator.unknowns()];
        let stress = |point: usize| match self.densities[point] {
            0.0 => [0.0; 6],
            density => scaled(density, &apply(&self.tangent, &strain(point))),
        };
        self.operator.add_transposed(&stress, &mut forces);
        forces
    }
}

/// A factor of the parameters and the time, and a fixed field's values at some places.
struct SplitValues {
    factor: Expr,
    values: Vec<f64>,
}

/// An initial strain `factor · value(point) · direction`, times the nodal temperature if it `is_coupled`.
struct InitialStrain {
    term: SplitValues,
    direction: Tensor,
    is_coupled: bool,
}

/// Sorts one field's materials, films and loads into a [`Division`].
struct Divider<'a, 'b> {
    equations: &'a Equations,
    physics: Physics,
    field: &'a Field,
    bases: &'b Bases,
    temperature_fields: &'b Matrix,
    division: Division<'a>,
}

impl<'a> Division<'a> {
    /// Divides the equations of one field that the problem has.
    pub fn new(
        discretization: &'a Discretization,
        physics: Physics,
        bases: &Bases,
        temperature_fields: &Matrix,
        rule: StressRule,
    ) -> Result<Self> {
        let equations = &discretization.equations;
        let field = equations.fields[physics].as_ref().expect("only a field that is there is divided");
        let division = Self {
            exact: NodalForm::default(),
            sampled: Vec::new(),
            stress_points: Vec::new(),
            is_elastically_projected: vec![false; discretization.problem.materials.len()],
        };
        let mut divider = Divider { equations, physics, field, bases, temperature_fields, division };
        for index in equations.materials_in_use() {
            let is_inside = |&point: &usize| {
                equations.material_of[equations.volume.points[point].element as usize] as usize == index
            };
            let points = (0..equations.volume.points.len()).filter(is_inside).collect();
            let material = &equations.materials[index];
            match physics {
                Physics::Mechanics if material.is_elastic() => divider.add_elastic_solid(material, points)?,
                Physics::Mechanics => {
                    if rule == StressRule::InelasticCubature {
                        divider.division.is_elastically_projected[index] =
                            divider.add_elastic_response(material, &points)?;
                    }
                    divider.division.stress_points.extend(points);
                }
                _ => divider.add_conductor(material, points)?,
            }
        }
        for film in &field.films {
            divider.add_film(film);
        }
        for load in &field.loadings[MAIN_LOADING].loads {
            divider.add_load(load)?;
        }
        if physics == Physics::Heat {
            divider.add_joule_heat();
        }
        divider.division.stress_points.sort_unstable();
        Ok(divider.division)
    }
}

impl<'a> Divider<'a, '_> {
    fn columns(&self, physics: Physics) -> &Matrix {
        &self.bases.fields[physics].as_ref().expect("each field has a basis").columns
    }

    /// An expression as a sum of factors times values at the given positions. Nothing if it does not split there.
    fn split(&self, expr: &Expr, positions: &[Vector]) -> Option<Vec<SplitValues>> {
        let expr = match &self.equations.temperatures.given {
            Some(given) if !self.equations.has_nodal_temperature() => expr.with_temperature(&given.expr),
            _ => expr.clone(),
        };
        let evaluate = |Product { factor, field }| {
            let values: Vec<f64> =
                positions.iter().map(|&position| field.evaluate(&Scope::new(&[], 0.0).at(position))).collect();
            values.iter().all(|value| value.is_finite()).then_some(SplitValues { factor, values })
        };
        expr.separate_at(positions.iter().copied())?.into_iter().map(evaluate).collect()
    }

    /// The same at some points of an operator, with zeros at its other points.
    fn split_on(&self, expr: &Expr, operator: &Operator, points: &[usize]) -> Option<Vec<SplitValues>> {
        let all = &operator.quadrature.points;
        let mut terms = self.split(expr, &points.iter().map(|&point| all[point].position).collect::<Vec<_>>())?;
        for term in &mut terms {
            let mut values = vec![0.0; all.len()];
            for (&point, &value) in points.iter().zip(&term.values) {
                values[point] = value;
            }
            term.values = values;
        }
        Some(terms)
    }

    /// The parts of a modulus. Each must be one product with a field that is nowhere negative, so that a query can tell
    /// from its factor alone whether the modulus is valid.
    fn parts(
        &self,
        moduli: &[ModulusPart],
        place: &str,
        allowed: Allowed,
        operator: &'a Operator,
        points: &[usize],
    ) -> Option<Vec<Part<'a>>> {
        let part = |modulus: &ModulusPart| {
            let [SplitValues { factor, values }] =
                <[SplitValues; 1]>::try_from(self.split_on(&modulus.modulus, operator, points)?).ok()?;
            points.iter().all(|&point| allowed.admits(values[point])).then_some(())?;
            let mut tangent = [[0.0; 6]; 6];
            for direction in &modulus.directions {
                add_outer(&mut tangent, 1.0, direction, direction);
            }
            let densities =
                values.iter().zip(&operator.quadrature.points).map(|(value, point)| value * point.weight).collect();
            Some(Part { factor: Datum { expr: factor, place: place.into(), allowed }, operator, densities, tangent })
        };
        moduli.iter().map(part).collect()
    }

    /// Adds the forces `K Φ` of each part's stiffness `K` to the exact terms.
    fn add_stiffness(&mut self, parts: &[Part]) {
        let trial = self.columns(self.physics);
        let of_column = |column: usize| {
            let strains = parts.first().map(|part| part.operator.apply(trial.column(column))).unwrap_or_default();
            parts.iter().map(|part| part.forces(|point| strains[point])).collect::<Vec<_>>()
        };
        let forces: Vec<Vec<Vec<f64>>> = (0..trial.columns()).into_par_iter().map(of_column).collect();
        for (index, part) in parts.iter().enumerate() {
            let matrix = Matrix::from_columns(part.operator.unknowns(), forces.iter().map(|by_part| &by_part[index]));
            add_term(&mut self.division.exact.stiffnesses, part.factor.clone(), matrix);
        }
    }

    /// Adds the loads that the parts make of some initial strains.
    fn add_initial_strains(&mut self, parts: &[Part], strains: &[InitialStrain], place: &str) {
        for (part, InitialStrain { term, direction, is_coupled }) in
            parts.iter().flat_map(|part| strains.iter().map(move |strain| (part, strain)))
        {
            let factor = Datum { expr: &part.factor.expr * &term.factor, place: place.into(), allowed: Allowed::Any };
            let unknowns = part.operator.unknowns();
            if *is_coupled {
                let of_field = |field: &[f64]| {
                    let temperatures = self.equations.at_points(field);
                    part.forces(|point| scaled(term.values[point] * temperatures[point], direction))
                };
                let matrix = Matrix::from_columns(unknowns, self.temperature_fields.iter_columns().map(of_field));
                add_term(&mut self.division.exact.couplings, factor, matrix);
            } else {
                let forces = part.forces(|point| scaled(term.values[point], direction));
                add_term(&mut self.division.exact.loads, factor, Matrix::from_columns(unknowns, [forces]));
            }
        }
    }

    /// Adds a term to those that are sampled. `trial` is what the integrand takes of the field that it depends on, if that
    /// differs from the `places` at which it is tested.
    fn sample(&mut self, integrand: Integrand, places: Places<'a>, trial: Option<&Places>) {
        let rows = integrand.trial_physics().map(|physics| trial.unwrap_or(&places).rows(self.columns(physics)));
        let sites = places.point_set(self.equations, self.temperature_fields, rows.unwrap_or_default());
        self.division.sampled.push(DenseTerm { integrand, weights: places.weights(), places, sites });
    }

    /// The parts of a material's elastic stiffness, if that splits.
    fn stiffness_parts(&self, material: &Material, points: &[usize]) -> Result<Option<Vec<Part<'a>>>> {
        // In plane strain the thermal strain has a part along z, so the stiffness is not split within the plane.
        let kinematics = match self.equations.kinematics {
            Kinematics::PlaneStrain => Kinematics::GeneralizedPlaneStrain,
            other => other,
        };
        let place = format!("{}: the stiffness", material.place);
        // A part here has one tangent for all its points.
        let moduli = material.stiffness_parts(kinematics)?.filter(|_| material.cylinder().is_none());
        Ok(moduli.and_then(|moduli| self.parts(&moduli, &place, Allowed::Positive, &self.field.operator, points)))
    }

    /// Projects the stiffness and the thermal load, each if it splits, and samples the rest.
    fn add_elastic_solid(&mut self, material: &Material, points: Vec<usize>) -> Result<()> {
        if self.add_elastic_response(material, &points)? {
            return Ok(());
        }
        match self.stiffness_parts(material, &points)? {
            Some(parts) => {
                self.add_stiffness(&parts);
                self.sample(
                    Integrand::ThermalStress,
                    Places::Points { operator: self.field.operator.clone(), points },
                    None,
                );
            }
            None => self.division.stress_points.extend(points),
        }
        Ok(())
    }

    /// Projects the material's response as if it were elastic, if both its stiffness and its thermal strain split. Returns
    /// whether they do.
    fn add_elastic_response(&mut self, material: &Material, points: &[usize]) -> Result<bool> {
        let material = &material.elastic_part();
        let (Some(parts), Some(strains)) =
            (self.stiffness_parts(material, points)?, self.thermal_strains(material, points)?)
        else {
            return Ok(false);
        };
        self.add_stiffness(&parts);
        self.add_initial_strains(&parts, &strains, &format!("{}: the thermal load", material.place));
        Ok(true)
    }

    /// `expansion · (given temperature − stress-free temperature + nodal temperature)`, if that splits.
    fn thermal_strains(&self, material: &Material, points: &[usize]) -> Result<Option<Vec<InitialStrain>>> {
        if !self.equations.is_heated(&self.field.loadings[MAIN_LOADING]) {
            return Ok(Some(Vec::new()));
        }
        let expr_of = |datum: &Option<Datum>| datum.as_ref().map_or(Expr::ZERO, |datum| datum.expr.clone());
        let given_heating =
            expr_of(&self.equations.temperatures.given) - expr_of(&self.equations.temperatures.stress_free);
        let mut strains = Vec::new();
        for ExpansionTerm { coefficient: expansion, direction } in material.expansion_terms()? {
            let per_degree = if self.equations.has_nodal_temperature() { expansion.expr.clone() } else { Expr::ZERO };
            for (expr, is_coupled) in [(&expansion.expr * &given_heating, false), (per_degree, true)] {
                let Some(terms) = self.split_on(&expr, &self.field.operator, points) else { return Ok(None) };
                strains.extend(terms.into_iter().map(|term| InitialStrain { term, direction, is_coupled }));
            }
        }
        Ok(Some(strains))
    }

    /// Projects a material's conduction at these points if its conductivity splits, and otherwise samples it.
    fn add_conductor(&mut self, material: &Material, points: Vec<usize>) -> Result<()> {
        let operator = &self.field.operator;
        let moduli = material.conduction_parts(self.physics.conductivity(material)?, operator.result_components());
        let place = format!("{}: the conductivity", material.place);
        let moduli = moduli.filter(|_| material.cylinder().is_none());
        match moduli.and_then(|moduli| self.parts(&moduli, &place, Allowed::Positive, operator, &points)) {
            Some(parts) => self.add_stiffness(&parts),
            None => self.sample(
                Integrand::Conduction(self.physics),
                Places::Points { operator: operator.clone(), points },
                None,
            ),
        }
        Ok(())
    }

    /// Convection is one more region, whose strain is the temperature and whose initial strain is the ambient.
    fn add_film(&mut self, Film { operator, coefficient, ambient }: &'a Film) {
        let points: Vec<usize> = (0..operator.quadrature.points.len()).collect();
        let modulus = ModulusPart { modulus: coefficient.expr.clone(), directions: vec![unit(0)] };
        let parts = self.parts(&[modulus], &coefficient.place, Allowed::NotNegative, operator, &points);
        if let (Some(parts), Some(terms)) = (parts, self.split_on(&ambient.expr, operator, &points)) {
            let ambients: Vec<_> =
                terms.into_iter().map(|term| InitialStrain { term, direction: unit(0), is_coupled: false }).collect();
            self.add_stiffness(&parts);
            self.add_initial_strains(&parts, &ambients, &ambient.place);
        } else {
            let integrand = Integrand::Film { coefficient: coefficient.clone(), ambient: ambient.clone() };
            self.sample(integrand, Places::Points { operator: operator.clone(), points }, None);
        }
    }

    /// Projects a load if its density splits, and otherwise samples it.
    fn add_load(&mut self, load: &'a Load) -> Result<()> {
        let components = self.field.operator.components();
        let Some(terms) = self.split(&load.density.expr, &load.sites.positions) else {
            self.sample(Integrand::Load { density: load.density.clone() }, Places::Load { load, components }, None);
            return Ok(());
        };
        for SplitValues { factor, values } in terms {
            let mut forces = Matrix::zeros(self.field.operator.unknowns(), 1);
            load.spread(components, |site| Ok(values[site]), forces.values_mut())?;
            add_term(&mut self.division.exact.loads, Datum { expr: factor, ..load.density.clone() }, forces);
        }
        Ok(())
    }

    /// Joule heat is quadratic in the potential, so it is always sampled.
    fn add_joule_heat(&mut self) {
        let Some(electric) = &self.equations.fields[Physics::Electric] else { return };
        let points: Vec<usize> = (0..self.equations.volume.points.len()).collect();
        let gradients = Places::Points { operator: electric.operator.clone(), points: points.clone() };
        self.sample(
            Integrand::JouleHeat,
            Places::Points { operator: self.field.operator.values(), points },
            Some(&gradients),
        );
    }
}
