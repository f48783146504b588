//! Linear outputs, each as the dual load case that does reciprocal work with the primal one.

use rom_algebra::{dot, norm};

use super::build::{Builder, field_at};
use super::{Case, LinearOutput, Part, Parts, Term, add_term};
use crate::discrete::Point;
use crate::expression::{Expr, Product};
use crate::kinematics::Kinematics;
use crate::physics::{Functional, Measure, Output, Physics};
use crate::problem::Quantity;
use crate::tensor::{FROM_MANDEL, IDENTITY, Tensor, contract, scaled, unit};
use crate::{Result, refuse};

/// An output's two duals and its offsets, as they are gathered.
struct Duals {
    elastic: Case,
    thermal: Case,
    offsets: Vec<Term<[f64; 2]>>,
    sensitivities: Vec<Term>,
}

impl Duals {
    /// The value is the work of the stress on this strain vector.
    fn add_stress_sensitivity(&mut self, parts: &Parts, factor: &Expr, rows: &[f64]) {
        for (index, part) in parts.parts.iter().enumerate() {
            let value = (0..parts.parts.len())
                .map(|other| f64::from(other == index) * norm(&rows[part.rows.clone()]))
                .collect();
            self.sensitivities.push(Term { factor: factor * &part.modulus, value });
        }
    }

    fn add_offset(&mut self, factor: Expr, weights: &[f64], values: &[f64]) {
        let magnitude = weights.iter().zip(values).map(|(weight, value)| (weight * value).abs()).sum();
        self.offsets.push(Term { factor, value: [dot(weights, values), magnitude] });
    }
}

impl Builder<'_> {
    pub fn outputs(&mut self) -> Result<()> {
        let mut thermal_duals = Vec::new();
        for (index, output) in self.discretization.outputs.iter().enumerate() {
            if let Measure::Cell(entry) = &output.measure {
                let first = self.split.primal[entry.physics].unwrap_or_default();
                let pair = Some([first + entry.loading, first + entry.dual_loading]);
                let (thermal, elastic, sign) =
                    if entry.physics == Physics::Heat { (pair, None, -1.0) } else { (None, pair, 1.0) };
                let scale = sign / entry.volume;
                self.split.outputs.push(Some(LinearOutput {
                    thermal,
                    elastic,
                    scale,
                    reciprocal: entry.reciprocal,
                    ..LinearOutput::default()
                }));
                continue;
            }
            let Ok(Duals { elastic, mut thermal, offsets, sensitivities }) = self.duals(output) else {
                self.split.outputs.push(None);
                continue;
            };
            let mut linear = LinearOutput { offsets, sensitivities, scale: 1.0, ..LinearOutput::default() };
            let acts = !(elastic.loads.is_empty() && elastic.liftings.is_empty() && elastic.initial_strains.is_empty());
            if let (true, Some(primal)) = (acts, self.split.primal[Physics::Mechanics]) {
                linear.elastic = Some([primal, self.split.cases.len()]);
                thermal.driver = self.split.cases[primal].driver.map(|_| self.split.cases.len());
                self.split.cases.push(elastic);
            }
            if thermal.driver.is_some() || !thermal.loads.is_empty() {
                thermal_duals.push((index, thermal));
            }
            self.split.outputs.push(Some(linear));
        }
        for (index, dual) in thermal_duals {
            if let (Some(output), Some(primal)) = (&mut self.split.outputs[index], self.split.primal[Physics::Heat]) {
                output.thermal = Some([primal, self.split.cases.len()]);
                self.split.cases.push(dual);
            }
        }
        Ok(())
    }

    /// An error means that the output is not linear, or does not split.
    fn duals(&self, output: &Output) -> Result<Duals> {
        let dual = |kind: &str, physics| Case::new(format!("{kind} dual of {}", output.name), physics);
        let mut duals = Duals {
            elastic: dual("elastic", Physics::Mechanics),
            thermal: dual("thermal", Physics::Heat),
            offsets: Vec::new(),
            sensitivities: Vec::new(),
        };
        match &output.measure {
            Measure::Reaction(unknowns) => {
                let mut lifting =
                    vec![0.0; self.split.parts[Physics::Mechanics].as_ref().map_or(0, |parts| parts.unknowns())];
                unknowns.iter().for_each(|&unknown| lifting[unknown as usize] = -1.0);
                self.split.parts[Physics::Mechanics]
                    .iter()
                    .for_each(|parts| duals.add_stress_sensitivity(parts, &Expr::ONE, &parts.strain(&lifting)));
                add_term(&mut duals.elastic.liftings, &Expr::ONE, lifting);
            }
            Measure::Field(Functional { quantity, largest: false, weight }, sites) => {
                for product in self.products(weight.as_ref().map_or(&Expr::ONE, |weight| &weight.expr), "")? {
                    let density: Vec<f64> =
                        sites.positions.iter().map(|&at| field_at(&product.field, at, "")).collect::<Result<_>>()?;
                    let weights: Vec<f64> =
                        sites.weights.iter().zip(&density).map(|(weight, density)| weight * density).collect();
                    let nodes = self.discretization.mesh.nodes.len();
                    let point_weights = || sites.points.transposed_times(&weights, self.equations.volume.points.len());
                    match *quantity {
                        Quantity::Displacement(axis) => {
                            let forces = sites.nodal_forces(&weights, nodes, axis, self.discretization.mesh.dimension);
                            add_term(&mut duals.elastic.loads, &product.factor, forces);
                        }
                        Quantity::Temperature => {
                            self.add_nodal_temperature(
                                &mut duals,
                                &product.factor,
                                sites.nodes.transposed_times(&weights, nodes),
                            );
                            let given =
                                self.equations.temperatures.given.as_ref().map_or(&Expr::ZERO, |given| &given.expr);
                            for term in self.products(given, "")? {
                                let values: Vec<f64> = sites
                                    .positions
                                    .iter()
                                    .map(|&at| field_at(&term.field, at, ""))
                                    .collect::<Result<_>>()?;
                                duals.add_offset(&product.factor * term.factor, &weights, &values);
                            }
                        }
                        Quantity::Stress(k) => self.add_stress(&mut duals, &product.factor, &point_weights(), k)?,
                        Quantity::Strain(k) => self.add_strain(&mut duals, &product.factor, &point_weights(), k)?,
                        Quantity::PlasticStrain => {}
                        Quantity::VonMises | Quantity::Potential => refuse!("not linear"),
                    }
                }
            }
            _ => refuse!("not linear"),
        }
        Ok(duals)
    }

    /// A weighted sum of the temperature that the nodes carry, solved or given.
    fn add_nodal_temperature(&self, duals: &mut Duals, factor: &Expr, weights: Vec<f64>) {
        for table in &self.equations.nodal_temperatures {
            duals.add_offset(factor * &table.scale.expr, &weights, &table.by_node);
        }
        if self.split.primal[Physics::Heat].is_some() && !self.equations.is_cell {
            add_term(&mut duals.thermal.loads, factor, weights);
        }
    }

    /// A weighted sum of stresses is the work of the stress on an initial strain.
    fn add_stress_work(&self, duals: &mut Duals, factor: &Expr, weights: &[f64], direction: &Tensor) {
        let (Some(parts), points) = (&self.split.parts[Physics::Mechanics], &self.equations.volume.points) else {
            return;
        };
        let mut rows = vec![0.0; parts.rows()];
        parts.parts.iter().for_each(|part| {
            part.fill(&mut rows[part.rows.clone()], |q| scaled(weights[q] / points[q].weight, direction))
        });
        duals.add_stress_sensitivity(parts, factor, &rows);
        add_term(&mut duals.elastic.initial_strains, factor, rows);
    }

    fn add_strain_work(&self, duals: &mut Duals, factor: &Expr, weights: &[f64], direction: &Tensor) {
        let Some(parts) = &self.split.parts[Physics::Mechanics] else { return };
        let mut forces = vec![0.0; parts.unknowns()];
        parts.operators[0].add_transposed(&|q| scaled(weights[q], direction), &mut forces);
        let of_part = |part: &Part| {
            let shortest = part.directions.iter().map(|own| norm(own)).fold(f64::INFINITY, f64::min);
            norm(direction) / shortest
                * part.points.iter().map(|&(q, scale)| (weights[q as usize] / scale).powi(2)).sum::<f64>().sqrt()
        };
        duals.sensitivities.push(Term { factor: factor.clone(), value: parts.parts.iter().map(of_part).collect() });
        add_term(&mut duals.elastic.loads, factor, forces);
    }

    /// The terms of `expr` times the points' weights, within one material.
    fn material_terms(&self, material: usize, expr: &Expr, weights: &[f64]) -> Result<Vec<Term>> {
        let term = |product: Product| {
            let own = |(point, weight): (&Point, &f64)| {
                let inside = self.equations.material_of[point.element as usize] as usize == material;
                if inside { Ok(weight * field_at(&product.field, point.position, "")?) } else { Ok(0.0) }
            };
            Ok(Term {
                value: self.equations.volume.points.iter().zip(weights).map(own).collect::<Result<_>>()?,
                factor: product.factor,
            })
        };
        self.products(expr, "")?.into_iter().map(term).collect()
    }

    /// The heating, times what `per_strain` makes of the material's expansion along each direction.
    fn add_heating(
        &self,
        duals: &mut Duals,
        factor: &Expr,
        weights: &[f64],
        material: usize,
        per_strain: impl Fn(&Tensor) -> Expr,
    ) -> Result<()> {
        let equations = self.equations;
        let Some(field) =
            equations.fields[Physics::Mechanics].as_ref().filter(|field| equations.is_heated(&field.loadings[0]))
        else {
            return Ok(());
        };
        for (expansion, direction) in equations.materials[material].expansion_terms()? {
            let per_degree = &expansion.expr * per_strain(&direction);
            for term in self.material_terms(material, &(&per_degree * self.given_heating()), weights)? {
                duals.add_offset(factor * term.factor, &term.value, &vec![1.0; weights.len()]);
            }
            for temperature in self.given_temperatures() {
                let cancelled = |term: Term| Term {
                    factor: factor * term.factor,
                    value: [0.0, term.value.iter().map(|own| own.abs()).sum()],
                };
                duals.offsets.extend(
                    self.material_terms(material, &(&per_degree * temperature), weights)?.into_iter().map(cancelled),
                );
            }
            for term in self.material_terms(material, &per_degree, weights)? {
                let mut nodal = vec![0.0; field.operator.nodes];
                field.operator.values().add_transposed(&|q| scaled(term.value[q], &unit(0)), &mut nodal);
                self.add_nodal_temperature(duals, &(factor * term.factor), nodal);
            }
        }
        Ok(())
    }

    /// Where the split stays within the plane, the stress zz is `ν (σ_xx + σ_yy) − E · thermal strain zz`.
    fn add_stress(&self, duals: &mut Duals, factor: &Expr, weights: &[f64], component: usize) -> Result<()> {
        self.add_stress_work(duals, factor, weights, &scaled(FROM_MANDEL[component], &unit(component)));
        for index in self.equations.materials_in_use().filter(|_| component == 2) {
            let Some((young, poisson)) = self.equations.materials[index].split_in_plane(self.equations.kinematics)
            else {
                continue;
            };
            for term in self.material_terms(index, poisson, weights)? {
                self.add_stress_work(duals, &(factor * term.factor), &term.value, &IDENTITY);
            }
            self.add_heating(duals, factor, weights, index, |direction| young * -direction[2])?;
        }
        Ok(())
    }

    /// In plane stress the strain zz is its own thermal strain, plus a ratio times the elastic strain in the plane.
    fn add_strain(&self, duals: &mut Duals, factor: &Expr, weights: &[f64], component: usize) -> Result<()> {
        self.add_strain_work(duals, factor, weights, &scaled(FROM_MANDEL[component], &unit(component)));
        for index in self
            .equations
            .materials_in_use()
            .filter(|_| component == 2 && self.equations.kinematics == Kinematics::PlaneStress)
        {
            let Some((ratio, in_plane)) = self.equations.materials[index].thickness_strain()? else {
                refuse!("does not split")
            };
            for term in self.material_terms(index, &ratio, weights)? {
                self.add_strain_work(duals, &(factor * term.factor), &term.value, &in_plane);
            }
            self.add_heating(duals, factor, weights, index, |direction| {
                &ratio * -contract(&in_plane, direction) + direction[2]
            })?;
        }
        Ok(())
    }
}
