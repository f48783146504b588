//! Finds the split from the problem file, or says why there is none.

use super::{Case, Coupling, Part, Parts, Split, Term, add_term};
use crate::error::brief_point;
use crate::expression::{Datum, Expr, Product, Scope};
use crate::material::ModulusPart;
use crate::physics::{Discretization, Equations, Field, Loading, Physics};
use crate::tensor::{IDENTITY, Tensor, Vector, contract, scaled, unit};
use crate::{Error, Result, refuse};

pub(super) struct Builder<'a> {
    pub discretization: &'a Discretization,
    pub equations: &'a Equations,
    pub split: Split,
    /// The material of each elastic part.
    pub part_materials: Vec<usize>,
}

pub(super) fn field_at(field: &Expr, position: Vector, place: &str) -> Result<f64> {
    let value = field.evaluate(&Scope::new(&[], 0.0).at(position));
    if value.is_finite() { Ok(value) } else { refuse!("{place} is not a finite number at {}", brief_point(position)) }
}

impl Split {
    /// The error says what keeps the problem from being certified.
    pub fn new(discretization: &Discretization) -> Result<Self> {
        let equations = &discretization.equations;
        if equations.fields[Physics::Electric].is_some() {
            refuse!("the Joule heat of [electric] is not linear in the potential");
        }
        if let Some(index) = equations
            .materials_in_use()
            .find(|&index| equations.has_memory() && !equations.materials[index].is_elastic())
        {
            refuse!("{} is inelastic", equations.materials[index].place);
        }
        let split = Self {
            parts: [None, None, None],
            cases: Vec::new(),
            primal: [None; 3],
            couplings: Vec::new(),
            outputs: Vec::new(),
        };
        let mut builder = Builder { discretization, equations, split, part_materials: Vec::new() };
        for physics in [Physics::Heat, Physics::Mechanics] {
            let Some(field) = &equations.fields[physics] else { continue };
            let parts = builder.parts(physics, field)?;
            builder.split.primal[physics] = Some(builder.split.cases.len());
            for (loading, number) in field.loadings.iter().zip(1..) {
                let name = physics.field_name();
                let name = if equations.is_cell { format!("{name} {number}") } else { name.to_owned() };
                let case = builder.case(Case::new(name, physics), field, loading, &parts)?;
                builder.split.cases.push(case);
            }
            builder.split.parts[physics] = Some(parts);
        }
        builder.outputs()?;
        Ok(builder.split)
    }
}

impl Case {
    pub(super) fn new(name: String, physics: Physics) -> Self {
        Self {
            name,
            physics,
            loads: Vec::new(),
            liftings: Vec::new(),
            initial_strains: Vec::new(),
            cancelled: Vec::new(),
            driver: None,
        }
    }
}

impl Builder<'_> {
    /// A temperature given by a formula is put in for `T`.
    fn without_temperature(&self, expr: &Expr, place: &str) -> Result<Expr> {
        match &self.equations.temperatures.given {
            _ if !expr.uses_temperature() => Ok(expr.clone()),
            Some(given) if !self.equations.has_nodal_temperature() => Ok(expr.with_temperature(&given.expr)),
            _ => refuse!("{place} depends on the temperature field"),
        }
    }

    pub fn products(&self, expr: &Expr, place: &str) -> Result<Vec<Product>> {
        let fault =
            || Error::input(format!("{place} is no sum of factors in the parameters times fixed fields in x, y and z"));
        self.without_temperature(expr, place)?.separate().ok_or_else(fault)
    }

    fn parts(&mut self, physics: Physics, field: &Field) -> Result<Parts> {
        let equations = self.equations;
        let films = field.films.iter().map(|film| film.operator.clone());
        let mut parts =
            Parts { operators: [field.operator.clone()].into_iter().chain(films).collect(), parts: Vec::new() };
        let components = field.operator.result_components();
        for index in equations.materials_in_use() {
            let material = &equations.materials[index];
            let (what, moduli) = match physics {
                Physics::Mechanics => ("stiffness", material.stiffness_parts(equations.kinematics)?),
                _ => ("conductivity", Some(material.conduction_parts(physics.conductivity(material)?, components))),
            };
            let place = format!("{}: the {what}", material.place);
            let moduli =
                moduli.ok_or_else(|| Error::input(format!("{place} is not one factor times a constant tensor")))?;
            for modulus in moduli {
                self.add_part(&mut parts, 0, &place, modulus, |element| {
                    equations.material_of[element as usize] as usize == index
                })?;
                self.part_materials.extend((physics == Physics::Mechanics).then_some(index));
            }
        }
        for (film, operator) in field.films.iter().zip(1..) {
            let modulus = ModulusPart { modulus: film.coefficient.expr.clone(), directions: vec![unit(0)] };
            self.add_part(&mut parts, operator, &film.coefficient.place, modulus, |_| true)?;
        }
        Ok(parts)
    }

    fn add_part(
        &self,
        parts: &mut Parts,
        operator: usize,
        place: &str,
        part: ModulusPart,
        holds: impl Fn(u32) -> bool,
    ) -> Result<()> {
        // A sum of products would split the stiffness but not the compliance, which the bound needs too.
        let Ok([Product { factor, field }]) = <[Product; 1]>::try_from(self.products(&part.modulus, place)?) else {
            refuse!("{place} is not one factor in the parameters times one fixed field in x, y and z");
        };
        let own = parts.operators[operator].quadrature.points.iter().zip(0..).filter(|(point, _)| holds(point.element));
        let (mut points, mut scale) = (Vec::new(), None);
        for (point, index) in own.filter(|(point, _)| point.weight > 0.0) {
            let value = field_at(&field, point.position, place)?;
            // A film may vanish on a part of its faces.
            if value == 0.0 && operator > 0 {
                continue;
            }
            let scale = *scale.get_or_insert(value);
            if value / scale > 0.0 {
                points.push((index, (point.weight * value / scale).sqrt()));
            } else {
                refuse!(
                    "{place} must be positive, but it vanishes or changes sign near {}",
                    brief_point(point.position)
                );
            }
        }
        let rows = parts.rows()..parts.rows() + points.len() * part.directions.len();
        let modulus = factor * scale.unwrap_or(1.0);
        parts.parts.push(Part {
            place: place.to_owned(),
            modulus,
            operator,
            points,
            directions: part.directions,
            rows,
        });
        Ok(())
    }

    fn case(&mut self, mut case: Case, field: &Field, loading: &Loading, parts: &Parts) -> Result<Case> {
        let zeros = || vec![0.0; parts.unknowns()];
        for load in &loading.loads {
            for product in self.products(&load.density.expr, &load.density.place)? {
                let mut forces = zeros();
                let density = |site: usize| field_at(&product.field, load.sites.positions[site], &load.density.place);
                load.spread(field.operator.components(), density, &mut forces)?;
                add_term(&mut case.loads, &product.factor, forces);
            }
        }
        if let Some(crate::physics::MeanForce { unknown, force }) = loading.mean_force {
            let mut forces = zeros();
            forces[unknown] = force;
            add_term(&mut case.loads, &Expr::ONE, forces);
        }
        for prescribed in &loading.prescribed {
            for product in self.products(&prescribed.value.expr, &prescribed.value.place)? {
                let mut lifting = zeros();
                for &crate::physics::SupportedUnknown { unknown, position } in &prescribed.unknowns {
                    lifting[unknown as usize] = field_at(&product.field, position, &prescribed.value.place)?;
                }
                field.constraints.complete(&mut lifting);
                add_term(&mut case.liftings, &product.factor, lifting);
            }
        }
        for part in parts.parts.iter().filter(|part| part.operator > 0) {
            let ambient = &field.films[part.operator - 1].ambient;
            for term in self.part_strains(parts, part, &ambient.expr, &ambient.place, &unit(0), &|_| 1.0)? {
                add_strain(&mut case, parts, part, term);
            }
        }
        if case.physics == Physics::Mechanics && self.equations.is_heated(loading) {
            self.add_thermal_strain(&mut case, parts)?;
        }
        Ok(case)
    }

    /// The part's rows of the tensor field `expr · multiplier(point) · direction`.
    fn part_strains(
        &self,
        parts: &Parts,
        part: &Part,
        expr: &Expr,
        place: &str,
        direction: &Tensor,
        multiplier: &dyn Fn(usize) -> f64,
    ) -> Result<Vec<Term>> {
        // Isotropic expansion has no deviatoric rows, but for rounding.
        if part.directions.iter().all(|own| contract(own, direction).abs() < 1e-14) {
            return Ok(Vec::new());
        }
        let points = &parts.operators[part.operator].quadrature.points;
        let term = |Product { factor, field }| {
            let (mut rows, mut values) = (vec![0.0; part.rows.len()], vec![0.0; points.len()]);
            for point in part.points.iter().map(|point| point.0 as usize) {
                values[point] = field_at(&field, points[point].position, place)? * multiplier(point);
            }
            part.fill(&mut rows, |point| scaled(values[point], direction));
            Ok(Term { factor, value: rows })
        };
        self.products(expr, place)?.into_iter().map(term).collect()
    }

    /// What formulas give of the temperature less the stress-free one.
    pub fn given_heating(&self) -> Expr {
        let expr = |datum: &Option<Datum>| datum.as_ref().map_or(Expr::ZERO, |datum| datum.expr.clone());
        let equations = self.equations;
        if equations.is_cell {
            Expr::ONE
        } else {
            expr(&equations.temperatures.given) - expr(&equations.temperatures.stress_free)
        }
    }

    /// The given and the stress-free temperature, where there are both.
    pub fn given_temperatures(&self) -> Vec<Expr> {
        let temperatures = &self.equations.temperatures;
        temperatures
            .given
            .iter()
            .zip(&temperatures.stress_free)
            .flat_map(|(given, stress_free)| [given.expr.clone(), stress_free.expr.clone()])
            .collect()
    }

    fn add_thermal_strain(&mut self, case: &mut Case, parts: &Parts) -> Result<()> {
        let equations = self.equations;
        let nodal: Vec<_> = equations
            .nodal_temperatures
            .iter()
            .map(|table| (&table.scale.expr, equations.at_points(&table.by_node)))
            .collect();
        for (index, part) in parts.parts.iter().enumerate() {
            let material = &equations.materials[self.part_materials[index]];
            for (expansion, direction) in material.expansion_terms()? {
                // The expansion that plane strain prevents along z adds to the change of area.
                let (expr, direction) =
                    match material.split_in_plane(equations.kinematics).filter(|_| part.directions.len() == 1) {
                        Some((_, poisson)) => {
                            (&expansion.expr * (poisson * direction[2] + 0.5 * (direction[0] + direction[1])), IDENTITY)
                        }
                        None => (expansion.expr.clone(), direction),
                    };
                let (expr, place) = (&expr, format!("{}, times the heating,", expansion.place));
                let mut terms = Vec::new();
                if equations.fields[Physics::Heat].is_some() && !equations.is_cell {
                    let coupled = self.part_strains(parts, part, expr, &expansion.place, &direction, &|_| 1.0)?;
                    let coupling = |term: Term| Coupling { part: index, factor: term.factor, multipliers: term.value };
                    self.split.couplings.extend(coupled.into_iter().map(coupling));
                }
                for (scale, values) in &nodal {
                    terms.extend(self.part_strains(
                        parts,
                        part,
                        &(expr * *scale),
                        &expansion.place,
                        &direction,
                        &|point| values[point],
                    )?);
                }
                terms.extend(self.part_strains(
                    parts,
                    part,
                    &(expr * self.given_heating()),
                    &place,
                    &direction,
                    &|_| 1.0,
                )?);
                for temperature in self.given_temperatures() {
                    for term in self.part_strains(parts, part, &(expr * temperature), &place, &direction, &|_| 1.0)? {
                        let value = (0..parts.parts.len())
                            .map(|other| f64::from(other == index) * rom_algebra::norm(&term.value))
                            .collect();
                        case.cancelled.push(Term { factor: term.factor, value });
                    }
                }
                terms.into_iter().for_each(|term| add_strain(case, parts, part, term));
            }
        }
        case.driver = self.split.primal[Physics::Heat].filter(|_| !self.split.couplings.is_empty());
        Ok(())
    }
}

fn add_strain(case: &mut Case, parts: &Parts, part: &Part, term: Term) {
    let mut rows = vec![0.0; parts.rows()];
    rows[part.rows.clone()].copy_from_slice(&term.value);
    add_term(&mut case.initial_strains, &term.factor, rows);
}
