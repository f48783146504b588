//! Steady conduction of heat or of current.

use rayon::prelude::*;

use super::{Equations, Field, Loading, Physics};
use crate::Result;
use crate::discrete::Operator;
use crate::expression::Scope;
use crate::newton::{Balance, TangentTerm};
use crate::tensor::{Tangent, Tensor, apply, contract, scaled, unit};

pub struct Conduction<'a> {
    equations: &'a Equations,
    physics: Physics,
    field: &'a Field,
    loading: &'a Loading,
    scope: Scope<'a>,
    /// The nodal temperature that an electric conductivity sees.
    temperature: &'a [f64],
    /// Joule heat per volume, at each point; empty for none.
    pub source: Vec<f64>,
    /// Whether the data are taken at one fixed temperature, for a first guess.
    pub frozen_at: Option<f64>,
    /// For the volume, then for each film.
    moduli: Vec<Vec<Tangent>>,
    /// The derivative of each point's flux in the temperature, beyond what the modulus gives.
    slopes: Vec<Vec<Tensor>>,
    load_slopes: Vec<Vec<f64>>,
    /// Gradient times flux, at each volume point.
    pub power: Vec<f64>,
    pub fluxes: Vec<Tensor>,
}

impl<'a> Conduction<'a> {
    pub fn new(
        equations: &'a Equations,
        physics: Physics,
        field: &'a Field,
        loading: usize,
        scope: Scope<'a>,
        temperature: &'a [f64],
    ) -> Self {
        Self {
            equations,
            physics,
            field,
            loading: &field.loadings[loading],
            scope,
            temperature,
            source: Vec::new(),
            frozen_at: None,
            moduli: Vec::new(),
            slopes: Vec::new(),
            load_slopes: Vec::new(),
            power: Vec::new(),
            fluxes: Vec::new(),
        }
    }

    fn operators(&self) -> impl Iterator<Item = &'a Operator> + use<'a> {
        [&self.field.operator].into_iter().chain(self.field.films.iter().map(|film| &film.operator))
    }

    fn scope_at(&self, position: [f64; 3], nodal_temperature: f64) -> Result<Scope<'a>> {
        self.equations.temperatures.scope_at(self.scope, position, self.frozen_at.unwrap_or(nodal_temperature))
    }
}

impl Equations {
    /// Whether any datum of a conduction field depends on the temperature.
    pub fn depends_on_temperature(&self, physics: Physics) -> bool {
        let Some(field) = &self.fields[physics] else { return false };
        let conductivities = self.materials_in_use().flat_map(|index| physics.conductivity(&self.materials[index]));
        let films = field.films.iter().flat_map(|film| [&film.coefficient, &film.ambient]);
        let loads = field.loadings[0].loads.iter().map(|load| &load.density);
        conductivities
            .flat_map(|property| property.data())
            .chain(films)
            .chain(loads)
            .any(|datum| datum.expr.uses_temperature())
    }
}

impl Balance for Conduction<'_> {
    fn residual(&mut self, field: &[f64]) -> Result<Vec<f64>> {
        let (equations, volume) = (self.equations, &self.field.operator);
        let nodal = if self.physics == Physics::Heat { field } else { self.temperature };
        let mut forces =
            self.loading.forces(volume, nodal, |position, temperature| self.scope_at(position, temperature))?;
        let temperatures =
            equations.at_points(if equations.depends_on_temperature(self.physics) { nodal } else { &[] });
        let (mut all_moduli, mut all_slopes) = (Vec::new(), Vec::new());
        for (index, operator) in self.operators().enumerate() {
            let (gradients, points) = (operator.apply(field), &operator.quadrature.points);
            let law = |q: usize| {
                let Some(film) = index.checked_sub(1).map(|film| &self.field.films[film]) else {
                    let (material, scope) =
                        (equations.material_at(q), self.scope_at(points[q].position, temperatures[q])?);
                    let [modulus, slope] = material.conduction(self.physics.conductivity(material)?, &scope)?;
                    return Ok((apply(&modulus, &gradients[q]), (modulus, apply(&slope, &gradients[q]))));
                };
                let scope = self.scope_at(points[q].position, gradients[q][0])?;
                let ((coefficient, rise), (ambient, drift)) =
                    (film.coefficient.with_slope(&scope)?, film.ambient.with_slope(&scope)?);
                let (excess, mut modulus) = (gradients[q][0] - ambient, [[0.0; 6]; 6]);
                modulus[0][0] = coefficient;
                Ok((
                    scaled(coefficient * excess, &unit(0)),
                    (modulus, scaled(rise * excess - coefficient * drift, &unit(0))),
                ))
            };
            let (mut fluxes, mut moduli, mut slopes) =
                (vec![[0.0; 6]; points.len()], vec![[[0.0; 6]; 6]; points.len()], vec![[0.0; 6]; points.len()]);
            (&mut fluxes, &mut moduli, &mut slopes).into_par_iter().enumerate().try_for_each(
                |(q, (flux, modulus, slope))| {
                    (*flux, (*modulus, *slope)) = law(q)?;
                    Ok(())
                },
            )?;
            operator.add_transposed(&|q| scaled(-points[q].weight, &fluxes[q]), &mut forces);
            if index == 0 {
                self.power = gradients.iter().zip(&fluxes).map(|(gradient, flux)| contract(gradient, flux)).collect();
                self.fluxes = fluxes;
            }
            all_moduli.push(moduli);
            all_slopes.push(slopes);
        }
        (self.moduli, self.slopes) = (all_moduli, all_slopes);
        if !self.source.is_empty() {
            let heat = |q: usize| scaled(equations.volume.points[q].weight * self.source[q], &unit(0));
            volume.values().add_transposed(&heat, &mut forces);
        }
        if self.has_remainder() {
            let of_load = |load: &super::Load| {
                let scope = |site| {
                    self.scope_at(load.sites.positions[site], load.sites.nodes.combine(site, |node| field[node]))
                };
                (0..load.sites.count()).map(|site| Ok(load.density.with_slope(&scope(site)?)?.1)).collect()
            };
            self.load_slopes = self.loading.loads.iter().map(of_load).collect::<Result<_>>()?;
        }
        Ok(forces)
    }

    fn tangent_terms(&self) -> Vec<TangentTerm<'_>> {
        self.operators().zip(&self.moduli).map(|(operator, moduli)| TangentTerm { operator, moduli }).collect()
    }

    fn has_remainder(&self) -> bool {
        self.physics == Physics::Heat
            && self.frozen_at.is_none()
            && self.equations.depends_on_temperature(Physics::Heat)
    }

    fn add_remainder(&self, change: &[f64], forces: &mut [f64]) {
        if !self.has_remainder() {
            return;
        }
        for (operator, slopes) in self.operators().zip(&self.slopes) {
            let (values, points) = (operator.values().apply(change), &operator.quadrature.points);
            operator.add_transposed(&|q| scaled(points[q].weight * values[q][0], &slopes[q]), forces);
        }
        for (load, slopes) in self.loading.loads.iter().zip(&self.load_slopes) {
            let density = |site: usize| Ok(-slopes[site] * load.sites.nodes.combine(site, |node| change[node]));
            // This density cannot fail.
            _ = load.spread(1, density, forces);
        }
    }
}
