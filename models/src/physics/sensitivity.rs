//! The derivatives of outputs, and of the elastic equations in the temperature.

use rayon::prelude::*;

use super::{Equations, Instant, Measure, Output, Physics, Reading, State};
use crate::Result;
use crate::expression::Scope;
use crate::problem::Quantity;
use crate::tensor::{FROM_MANDEL, Tensor, contract, deviator, plus, scaled, unit, von_mises};

/// An output's derivatives in the nodal fields and in what the points hold, each with the others fixed.
#[derive(Clone, Debug)]
pub struct Sensitivity {
    pub nodal: [Vec<f64>; 3],
    pub strain: Vec<Tensor>,
    pub stress: Vec<Tensor>,
    pub plastic_strain: Vec<f64>,
}

impl Output {
    /// A maximum has no derivative where its place jumps.
    pub fn is_smooth(&self) -> bool {
        !matches!(&self.measure, Measure::Field(functional, _) if functional.largest)
    }

    /// That of a maximum is the derivative at its present place. Effective properties have none here.
    pub fn sensitivity(&self, equations: &Equations, state: &State, reading: &Reading) -> Result<Sensitivity> {
        let (points, nodal) = (&equations.volume.points, state.nodal.each_ref().map(|values| vec![0.0; values.len()]));
        let tensors = vec![[0.0; 6]; points.len()];
        let mut found =
            Sensitivity { nodal, strain: tensors.clone(), stress: tensors, plastic_strain: vec![0.0; points.len()] };
        match (&self.measure, &equations.fields[Physics::Mechanics]) {
            (Measure::Reaction(unknowns), Some(field)) => {
                let mut supports = vec![0.0; field.operator.unknowns()];
                unknowns.iter().for_each(|&unknown| supports[unknown as usize] = 1.0);
                found.stress = field
                    .operator
                    .apply(&supports)
                    .iter()
                    .zip(points)
                    .map(|(strain, point)| scaled(point.weight, strain))
                    .collect();
            }
            (Measure::Field(functional, sites), _) => {
                let mut chosen: Vec<(usize, f64)> = sites.weights.iter().copied().enumerate().collect();
                if functional.largest {
                    let values: Vec<f64> = (0..sites.count())
                        .map(|site| functional.integrand(sites, site, reading))
                        .collect::<Result<_>>()?;
                    chosen = (0..values.len())
                        .max_by(|&a, &b| values[a].total_cmp(&values[b]))
                        .map(|site| (site, 1.0))
                        .into_iter()
                        .collect();
                }
                for (site, share) in chosen {
                    let (weight, slope) = functional.weight_at(sites, site, reading)?;
                    let mut add_nodal = |physics: Physics, stride: usize, offset: usize, amount: f64| {
                        let own = sites.nodes.row(site).filter(|_| !state.nodal[physics].is_empty());
                        own.for_each(|(node, part)| {
                            found.nodal[physics][node * stride + offset] += share * amount * part
                        });
                    };
                    if slope != 0.0 {
                        add_nodal(Physics::Heat, 1, 0, slope * functional.quantity_at(sites, site, reading)?);
                    }
                    let add_tensor = |all: &mut [Tensor], direction: Tensor| {
                        sites
                            .points
                            .row(site)
                            .for_each(|(q, part)| all[q] = plus(&all[q], share * weight * part, &direction));
                    };
                    match functional.quantity {
                        Quantity::Temperature => add_nodal(Physics::Heat, 1, 0, weight),
                        Quantity::Potential => add_nodal(Physics::Electric, 1, 0, weight),
                        Quantity::Displacement(axis) => add_nodal(Physics::Mechanics, reading.dimension, axis, weight),
                        Quantity::Strain(k) => add_tensor(&mut found.strain, scaled(FROM_MANDEL[k], &unit(k))),
                        Quantity::Stress(k) => add_tensor(&mut found.stress, scaled(FROM_MANDEL[k], &unit(k))),
                        Quantity::VonMises => {
                            let stress = reading.stress_at(sites, site);
                            add_tensor(
                                &mut found.stress,
                                scaled(1.5 / von_mises(&stress).max(f64::MIN_POSITIVE), &deviator(&stress)),
                            );
                        }
                        Quantity::PlasticStrain => sites
                            .points
                            .row(site)
                            .for_each(|(q, part)| found.plastic_strain[q] += share * weight * part),
                    }
                }
            }
            _ => {}
        }
        Ok(found)
    }
}

impl Equations {
    /// For elastic materials: how each point's strain and stress change with its temperature, at a fixed displacement.
    /// Central differences through the material update take in every property that depends on the temperature, and are
    /// exact where none does.
    pub fn thermal_slopes(&self, parameters: &[f64], state: &State) -> Result<Vec<[Tensor; 2]>> {
        let (instant, temperatures) =
            (Instant::new(parameters, state.time, 0.0), self.at_points(&state.nodal[Physics::Heat]));
        let half = 1e-5 * temperatures.iter().fold(1.0f64, |largest, temperature| largest.max(temperature.abs()));
        let of_point = |(q, strain): (usize, &Tensor)| {
            let at = |shift: f64| {
                let step = self.temperatures.step_at(
                    &instant,
                    false,
                    self.volume.points[q].position,
                    temperatures[q] + shift,
                )?;
                self.material_at(q).update_in(self.kinematics, strain, &step, &[], &mut [])
            };
            let (warmer, cooler) = (at(half)?, at(-half)?);
            Ok([(warmer.strain, cooler.strain), (warmer.stress, cooler.stress)]
                .map(|(a, b)| scaled(0.5 / half, &plus(&a, -1.0, &b))))
        };
        state.points.strain.par_iter().enumerate().map(of_point).collect()
    }

    /// The derivative, in the nodal temperature, of an output plus the work of the elastic residual on the output's `dual`.
    pub fn thermal_dual_load(
        &self,
        parameters: &[f64],
        state: &State,
        slopes: &[[Tensor; 2]],
        output: &Sensitivity,
        dual: &[f64],
    ) -> Result<Vec<f64>> {
        let mut load = output.nodal[Physics::Heat].clone();
        let Some(field) = &self.fields[Physics::Mechanics] else { return Ok(load) };
        let (strains, points) = (field.operator.apply(dual), &self.volume.points);
        let at_point = |q: usize| {
            contract(&output.strain[q], &slopes[q][0])
                + contract(&plus(&output.stress[q], -points[q].weight, &strains[q]), &slopes[q][1])
        };
        field.operator.values().add_transposed(&|q| scaled(at_point(q), &unit(0)), &mut load);
        for own in field.loadings[0].loads.iter().filter(|own| own.density.expr.uses_temperature()) {
            for site in 0..own.sites.count() {
                let temperature = own.sites.nodes.combine(site, |node| state.nodal[Physics::Heat][node]);
                let (_, slope) = own.density.with_slope(
                    &Scope::new(parameters, state.time).at(own.sites.positions[site]).heated_to(temperature),
                )?;
                let work = own.sites.weights[site] * slope * own.along(site, field.operator.components(), dual);
                own.sites.nodes.row(site).for_each(|(node, share)| load[node] += share * work);
            }
        }
        Ok(load)
    }
}
